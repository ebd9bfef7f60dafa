# SPDX-License-Identifier: (GPL-2.0-only OR BSD-2-Clause)
%YAML 1.2
---
$id: http://devicetree.org/schemas/iio/adc/wlf,wm8199-spi-bridge.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: SPI bridge for Wolfson scanner front ends

maintainers:
  - Linuxdriver maintainers <maintainers@users.noreply.linuxdriver.example>

description: |
  This FPGA design demultiplexes the 4-bit output bus of a scanner front end,
  keeps the samples in a FIFO, and gives them to an SPI controller. It also holds
  a line timer, whose registers are behind the same SPI port. The front end
  points to it with io-backends, and keeps a serial port of its own.

properties:
  compatible:
    const: wlf,wm8199-spi-bridge

  reg:
    maxItems: 1

  spi-max-frequency:
    maximum: 16000000

  spi-lsb-first: false

  clocks:
    description: This is the FPGA's clock, which it passes on as MCLK.
    maxItems: 1

  interrupts:
    items:
      - description: The ready pin rises when samples are waiting.

  '#io-backend-cells':
    const: 0

  line-timer:
    $ref: wlf,wm8199-timer.yaml#
    type: object

required:
  - compatible
  - reg
  - clocks
  - '#io-backend-cells'
  - line-timer

allOf:
  - $ref: /schemas/spi/spi-peripheral-props.yaml#

unevaluatedProperties: false

examples:
  - |
    #include <dt-bindings/interrupt-controller/irq.h>

    spi {
        #address-cells = <1>;
        #size-cells = <0>;

        fpga@0 {
            compatible = "wlf,wm8199-spi-bridge";
            reg = <0>;
            spi-max-frequency = <16000000>;
            clocks = <&mclk>;
            interrupt-parent = <&gpio>;
            interrupts = <25 IRQ_TYPE_EDGE_RISING>;
            #io-backend-cells = <0>;

            line-timer {
                compatible = "wlf,wm8199-timer";
                clocks = <&mclk>;
                wlf,front-end = <&afe>;
                wlf,sensor = "tcd1304";
                wlf,inverted-pins = "clock0", "pulse0", "pulse1";
            };
        };
    };
...
