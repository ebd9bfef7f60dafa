# SPDX-License-Identifier: (GPL-2.0-only OR BSD-2-Clause)
%YAML 1.2
---
$id: http://devicetree.org/schemas/iio/adc/wlf,wm8199-timer.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: Line timer for sensors on Wolfson scanner front ends

maintainers:
  - Linuxdriver maintainers <maintainers@users.noreply.linuxdriver.example>

description: |
  The FPGA core wm8199_scanner makes a line sensor's pixel clocks and line
  pulses, its shutter, the windows of three lights and the steps of a motor. It
  also times the front end that digitizes the sensor. The line's length and the
  pixel period are described once, in the node of that front end.

properties:
  compatible:
    const: wlf,wm8199-timer

  reg:
    description:
      A timer in a wlf,wm8199-spi-bridge has none, as the bridge reaches its
      registers.
    maxItems: 1

  clocks:
    description: This is MCLK, which is the front end's clock too.
    maxItems: 1

  wlf,front-end:
    description: The sensor's output goes to this front end.
    $ref: /schemas/types.yaml#/definitions/phandle

  wlf,sensor:
    description: |
      This names the sensor, and so decides the use of the core's pins.
        tcd1304: Toshiba TCD1304. clock0 is its master clock, pulse0 is SH and
          pulse1 is ICG.
        toshiba-two-phase-ccd: a CCD without a shutter. clock0 and clock1 are
          its two phases, clock2 is the reset pulse, clock3 the clamp pulse, and
          pulse0 is SH. The first phase is high during SH, and the second during
          reset and clamp.
        tcd1708: Toshiba TCD1708D, which is such a CCD. Its outputs OS1 and OS2
          go to the odd and the even input of a WM8216.
        two-phase-ccd: a CCD with the same pins, whose first phase is high
          during SH and during reset and clamp too.
        contact: a contact image sensor. clock0 is its clock, pulse0 its start
          pulse, and light0 to light2 switch its red, green and blue LEDs.
    $ref: /schemas/types.yaml#/definitions/string
    enum: [tcd1304, tcd1708, toshiba-two-phase-ccd, two-phase-ccd, contact]

  wlf,transfer-pulse-ns:
    description:
      SH, or the start pulse, must last at least this long. A start pulse is
      rounded up to whole periods of the sensor's clock.
    minimum: 1
    maximum: 1000000

  wlf,transfer-guard-ns:
    description:
      The clocks must stand still for at least this long before SH, and again
      after it.
    minimum: 1
    maximum: 1000000

  wlf,inverted-pins:
    description:
      These pins of the core have an inverter on their way, or a load that is
      active low. For the trigger it chooses the falling edge.
    $ref: /schemas/types.yaml#/definitions/string-array
    minItems: 1
    maxItems: 12
    items:
      enum: [clock0, clock1, clock2, clock3, pulse0, pulse1, pulse2, light0,
             light1, light2, step, trigger]

  wlf,trigger-divider:
    description:
      The encoder, or the motor controller's step pin, gives this many edges on
      the trigger pin for each line of the picture.
    $ref: /schemas/types.yaml#/definitions/uint32
    minimum: 1
    maximum: 65536
    default: 1

required:
  - compatible
  - clocks
  - wlf,front-end
  - wlf,sensor

allOf:
  - if:
      properties:
        wlf,sensor:
          enum: [tcd1304, tcd1708]
    then:
      properties:
        wlf,transfer-pulse-ns: false
    else:
      required:
        - wlf,transfer-pulse-ns

  - if:
      properties:
        wlf,sensor:
          enum: [toshiba-two-phase-ccd, two-phase-ccd]
    then:
      required:
        - wlf,transfer-guard-ns
    else:
      properties:
        wlf,transfer-guard-ns: false

additionalProperties: false

examples:
  - |
    line-timer@43c00000 {
        compatible = "wlf,wm8199-timer";
        reg = <0x43c00000 0x80>;
        clocks = <&mclk>;
        wlf,front-end = <&afe>;
        wlf,sensor = "tcd1304";
        wlf,inverted-pins = "clock0", "pulse0", "pulse1";
    };
...
