# SPDX-License-Identifier: (GPL-2.0-only OR BSD-2-Clause)
%YAML 1.2
---
$id: http://devicetree.org/schemas/iio/adc/wlf,wm8199.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: Wolfson WM8199 and similar scanner front ends

maintainers:
  - Linuxdriver maintainers <maintainers@users.noreply.linuxdriver.example>

description: |
  These parts clamp, sample, amplify and digitize the output of a CCD or a
  contact image sensor. A serial port controls them. The samples leave on a
  parallel bus, which an FPGA or a parallel port stores through a DMA channel,
  from the start of a line. That FPGA or port is the capture hardware.

  The board makes the sensor's clocks, the master clock MCLK, and VSMP, which
  pulses once in each pixel period to have the inputs sampled. A beat is one
  value on the output bus, such as a nibble or a byte. A slot is the bus time of
  one conversion. It lasts 2 MCLK periods, or 3 where wlf,mclk-per-pixel is 3,
  and always 1 on WM8216. The latency is the time from a VSMP pulse to that
  pixel's first slot.

    part    bits  inputs                         bus widths
    WM8141  12    red, green, blue               4, 6, 8, 12
    WM8152  16    one, with three register sets  4
    WM8198  16    red, green, blue               4, 8
    WM8199  16    red, green, blue               4, 8
    WM8213  16    red, green, blue               4, 8
    WM8214  16    red, green, blue               4, 8
    WM8216  10    odd, even                      10

  WM8213 and WM8214 are wired for their LEGACY timing, in which RSMP is the
  RLC/ACYC pin.

properties:
  compatible:
    enum:
      - wlf,wm8141
      - wlf,wm8152
      - wlf,wm8198
      - wlf,wm8199
      - wlf,wm8213
      - wlf,wm8214
      - wlf,wm8216

  reg:
    maxItems: 1

  label:
    description:
      A name for this scanner, such as "front", by which programs find it.

  spi-cs-high:
    description:
      Set this if SEN is on the chip select, and not on sen-gpios. SEN is a
      latch that idles low and pulses high after a frame, so the controller must
      be able to send a word without selecting the device.

  spi-rx-bus-width:
    description:
      Set this to 0 if SDO, the top pin of the output bus, does not reach MISO.

  spi-lsb-first: false

  clocks:
    items:
      - description: MCLK

  avdd-supply:
    description:
      This is the analog supply. On WM8141 its voltage, 3.3 V or 5 V, decides
      the signal ranges and the limit of MCLK.

  dvdd1-supply:
    description: This supplies the digital core.

  dvdd2-supply:
    description: This supplies the digital pins.

  vrlc-supply:
    description:
      This sets the clamp level on the VRLC/VBIAS pin, in place of the chip's
      own clamp DAC.

  vrt-supply:
    description: This drives VRT, the ADC's upper reference.

  vrb-supply:
    description: This drives VRB, the ADC's lower reference.

  vrx-supply:
    description: This drives VRX, the bias of the inputs.

  sen-gpios:
    description:
      This drives SEN, the serial port's latch, if that is not on the chip
      select. It is active high.
    maxItems: 1

  oeb-gpios:
    description:
      This drives OEB, which enables the output bus. It is active low.
    maxItems: 1

  reset-gpios:
    description: This drives NRESET. It is active low.
    maxItems: 1

  capture-gpios:
    description:
      This enables the capture hardware. While it is inactive the hardware holds
      no data, and once it is active the hardware starts with the next line.
    maxItems: 1

  line-gpios:
    description:
      This input marks the time in which the next color must be selected, where
      the sensor gives one color in each line. It is active from the start of a
      line until its first masked or active pixel, in each line of a stream but
      the first. It must be able to interrupt.
    maxItems: 1

  interrupts:
    items:
      - description: An edge means that the capture hardware has lost data.

  wlf,engine-reports-loss:
    type: boolean
    description:
      The DMA engine fails a transfer whenever the capture hardware has lost
      data, so the board needs no interrupt for that.

  dmas:
    maxItems: 1

  dma-names:
    const: rx

  io-backends:
    description:
      The samples go to this wlf,wm8199-spi-bridge, in place of a DMA channel.
    $ref: /schemas/types.yaml#/definitions/phandle-array
    maxItems: 1

  bus-width:
    description:
      This many of the OP pins, counted from the top one, carry data to the
      capture hardware.
    $ref: /schemas/types.yaml#/definitions/uint32
    enum: [4, 6, 8, 10, 12]

  data-shift:
    description:
      The lowest data line is in this bit of each stored beat. A beat is stored
      in 8 bits, or in 16 for a bus wider than that.
    $ref: /schemas/types.yaml#/definitions/uint32
    maximum: 6
    default: 0

  wlf,capture-layout:
    description: |
      This says how the capture hardware stores the output bus.
        samples: It drops the chip's latency, and stores a right-aligned
                 little-endian 16-bit word for each slot.
        beats:   It stores each beat in a byte, or in a little-endian 16-bit
                 word if the bus is wider than that.
        packed:  It stores two beats of a 4-bit bus in each byte.
    enum: [samples, beats, packed]

  wlf,low-nibble-first:
    description: The earlier beat of each packed byte is in bits 3 to 0.
    type: boolean

  wlf,flag-lanes:
    description:
      The two pins below the WM8141's 6-bit bus, which carry its color and
      over-range flags, are stored too.
    type: boolean

  wlf,stored-slots:
    description:
      The capture hardware waits out the chip's latency, and then stores only
      this many slots from the start of each pixel period. Without this property
      it stores them all, the idle ones included. The value cannot exceed the
      slots that a pixel period has.
    $ref: /schemas/types.yaml#/definitions/uint32
    minimum: 1
    maximum: 1024

  wlf,latency-trim:
    description:
      This corrects for registers between the chip and memory. If each line
      starts N beats late, set N. With the samples layout it counts samples. A
      negative value means that the line starts early, by no more than the
      chip's latency.
    $ref: /schemas/types.yaml#/definitions/int32
    minimum: -64
    maximum: 64
    default: 0

  wlf,packet-bytes:
    description:
      The capture hardware ends a packet after this many bytes, so each DMA
      transfer must have exactly this size.
    $ref: /schemas/types.yaml#/definitions/uint32
    enum: [8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768,
           65536, 131072, 262144, 524288, 1048576]

  wlf,fifo-address:
    description:
      The capture hardware is a FIFO with a request line to a general-purpose
      DMA controller, which reads it at this address. The controller must be
      able to do cyclic transfers and to report its position within one.
    $ref: /schemas/types.yaml#/definitions/uint64

  wlf,fifo-width-bytes:
    description:
      Each read of the FIFO gives this many bytes, the earliest in the lowest
      bits.
    $ref: /schemas/types.yaml#/definitions/uint32
    enum: [1, 2, 4, 8]

  wlf,fifo-burst-words:
    description:
      The DMA controller may read the FIFO this many times for each request.
    $ref: /schemas/types.yaml#/definitions/uint32
    enum: [1, 2, 4, 8, 16, 32, 64, 128, 256]

  wlf,mclk-per-pixel:
    description:
      A pixel period, from one VSMP pulse to the next, lasts this many MCLK
      periods. Converting all inputs in each pixel period takes at least 6, or 2
      on WM8216.
    $ref: /schemas/types.yaml#/definitions/uint32
    minimum: 1
    maximum: 1024

  wlf,output-delay:
    description:
      The chip must delay its output by this many slots (DEL), because the
      capture hardware expects the data that much later.
    $ref: /schemas/types.yaml#/definitions/uint32
    maximum: 3
    default: 0

  wlf,vsmp-edge:
    description:
      The signal on the VSMP pin is not a pulse of one MCLK period, so the chip
      must make its own pulse from this edge of the signal.
    enum: [rising, falling]

  wlf,vsmp-delay:
    description:
      The chip must delay the pulse that it makes for wlf,vsmp-edge by this many
      MCLK periods (VDEL).
    $ref: /schemas/types.yaml#/definitions/uint32
    maximum: 7
    default: 0

  wlf,8-bit-linearity:
    description:
      The board needs no more than 8-bit linearity, which raises the limit of
      MCLK from 40 MHz to 60 MHz.
    type: boolean

  wlf,auto-cycle:
    description:
      The board pulses the RLC/ACYC pin at the start of each line of a stream
      but the first, which steps the chip to the next color. The pin then does
      not control the clamp.
    type: boolean

  wlf,forced-input:
    description:
      The sensor has one output, which is wired to this input for all colors. 0 is
      RINP, 1 is GINP and 2 is BINP. WM8213 and WM8214 can take such a sensor
      only on RINP.
    $ref: /schemas/types.yaml#/definitions/uint32
    maximum: 2

  wlf,video-polarity:
    description:
      The sensor's output moves this way from its reference level as the light
      grows. It is negative for a CCD and positive for most contact sensors.
      With bipolar, the reference level is in the middle of the ADC's range.
    enum: [negative, positive, bipolar]

  wlf,no-reset-level:
    description:
      The sensor's output holds the video level for the whole pixel period, and
      does not return to a reset level in between. There is so nothing for
      correlated double sampling to subtract, or for the chip to clamp.
    type: boolean

  wlf,line-length:
    description:
      A line has this many sensor pixels from its start to that of the next, the
      dummy ones included. A pause in which the capture hardware stores nothing
      does not count. A WM8216 with both inputs takes two pixels in each pixel
      period.
    $ref: /schemas/types.yaml#/definitions/uint32
    minimum: 1
    maximum: 65536

  wlf,active-pixels:
    description:
      These pixels hold the picture. They are counted from 0 at the start of the
      line. By default the whole line is the picture.
    $ref: /schemas/types.yaml#/definitions/uint32-array
    items:
      - description: first pixel
        maximum: 65535
      - description: number of pixels
        minimum: 1
        maximum: 65536

  wlf,masked-pixels:
    description:
      These pixels are shielded from light, and so show the black level. They
      must lie outside the active pixels.
    $ref: /schemas/types.yaml#/definitions/uint32-array
    items:
      - description: first pixel
        maximum: 65535
      - description: number of pixels
        minimum: 1
        maximum: 65536

  wlf,row-distance:
    description:
      The distance between a color CCD's rows, in pixel pitches. Green sees a
      place of the original so much later than red, and blue as much later than
      green. The distance is negative if blue sees it first.
    $ref: /schemas/types.yaml#/definitions/int32
    minimum: -256
    maximum: 256
    default: 0

  '#address-cells':
    const: 1

  '#size-cells':
    const: 0

patternProperties:
  '^channel@[0-2]$':
    $ref: adc.yaml#
    description:
      Each node names a channel that is in use. Without such nodes all channels
      are in use, except on a board with one input and nothing to switch its
      color, which has only channel 0.
    type: object
    additionalProperties: false

    properties:
      reg:
        description: 0 is red or odd, 1 is green or even, and 2 is blue.
        maximum: 2

      label: true

    required:
      - reg

required:
  - compatible
  - reg
  - clocks
  - avdd-supply
  - dvdd1-supply
  - dvdd2-supply
  - bus-width
  - wlf,capture-layout
  - wlf,mclk-per-pixel
  - wlf,video-polarity
  - wlf,line-length

dependencies:
  vrb-supply: [vrt-supply]
  vrt-supply: [vrb-supply]
  wlf,fifo-address: [capture-gpios, 'wlf,fifo-burst-words', 'wlf,fifo-width-bytes']
  wlf,fifo-burst-words: ['wlf,fifo-address']
  wlf,fifo-width-bytes: ['wlf,fifo-address']
  wlf,flag-lanes: [data-shift]
  wlf,masked-pixels: ['wlf,active-pixels']
  wlf,vsmp-delay: ['wlf,vsmp-edge']

allOf:
  - $ref: /schemas/spi/spi-peripheral-props.yaml#

  - anyOf:
      - required: [sen-gpios]
      - required: [spi-cs-high]

  - if:
      required: [io-backends]
    then:
      properties:
        bus-width:
          const: 4
        capture-gpios: false
        dmas: false
        interrupts: false
        wlf,capture-layout:
          const: samples
        wlf,packet-bytes: false
    else:
      required: [dmas, dma-names]
      anyOf:
        - required: [interrupts]
        - required: [interrupts-extended]
        - required: ['wlf,engine-reports-loss']

  - if:
      required: ['wlf,fifo-address']
    then:
      properties:
        wlf,packet-bytes: false

  # The parts

  - if:
      properties:
        compatible:
          contains:
            const: wlf,wm8141
    then:
      properties:
        spi-max-frequency:
          maximum: 12000000
        bus-width:
          enum: [4, 6, 8, 12]
    else:
      properties:
        reset-gpios: false

  - if:
      properties:
        compatible:
          contains:
            const: wlf,wm8152
    then:
      properties:
        spi-max-frequency:
          maximum: 24000000
        bus-width:
          const: 4
        oeb-gpios: false
        wlf,auto-cycle: false
        wlf,forced-input: false

  - if:
      properties:
        compatible:
          contains:
            const: wlf,wm8198
    then:
      properties:
        spi-max-frequency:
          maximum: 12000000
        bus-width:
          enum: [4, 8]

  - if:
      properties:
        compatible:
          contains:
            const: wlf,wm8199
    then:
      properties:
        spi-max-frequency:
          maximum: 24000000
        bus-width:
          enum: [4, 8]
    else:
      properties:
        wlf,8-bit-linearity: false

  - if:
      properties:
        compatible:
          contains:
            const: wlf,wm8213
    then:
      properties:
        spi-max-frequency:
          maximum: 12000000

  - if:
      properties:
        compatible:
          contains:
            enum: ['wlf,wm8213', 'wlf,wm8214']
    then:
      properties:
        bus-width:
          enum: [4, 8]
        wlf,forced-input:
          const: 0

  - if:
      properties:
        compatible:
          contains:
            enum: ['wlf,wm8141', 'wlf,wm8152', 'wlf,wm8198', 'wlf,wm8199']
    then:
      properties:
        vrb-supply: false
        vrt-supply: false
        vrx-supply: false

  - if:
      properties:
        compatible:
          contains:
            const: wlf,wm8216
    then:
      properties:
        spi-max-frequency:
          maximum: 12000000
        bus-width:
          const: 10
        line-gpios: false
        wlf,auto-cycle: false
        wlf,forced-input: false
        wlf,vsmp-edge: false
        channel@2: false
      patternProperties:
        '^channel@[01]$':
          properties:
            reg:
              maximum: 1
    else:
      properties:
        wlf,mclk-per-pixel:
          anyOf:
            - enum: [2, 3, 6]
            - minimum: 8
              multipleOf: 2

  # Odd and even inputs take the pixels in pairs.
  - if:
      properties:
        compatible:
          contains:
            const: wlf,wm8216
      dependencies:
        channel@0: [channel@1]
        channel@1: [channel@0]
    then:
      properties:
        wlf,line-length:
          multipleOf: 2

  # Several colors on one input need something that switches between them.
  - if:
      anyOf:
        - required: [channel@0, channel@1]
        - required: [channel@0, channel@2]
        - required: [channel@1, channel@2]
    then:
      if:
        anyOf:
          - required: ['wlf,forced-input']
          - properties:
              compatible:
                contains:
                  const: wlf,wm8152
      then:
        anyOf:
          - required: [line-gpios]
          - required: ['wlf,auto-cycle']

  - if:
      required: ['wlf,auto-cycle']
    then:
      properties:
        line-gpios: false

  # The layouts

  - if:
      properties:
        wlf,capture-layout:
          const: packed
    then:
      properties:
        bus-width:
          const: 4
    else:
      properties:
        wlf,low-nibble-first: false

  - if:
      properties:
        wlf,capture-layout:
          enum: [samples, packed]
    then:
      properties:
        data-shift: false

  # Nothing is stored before the first pixel once the latency is removed.
  - if:
      anyOf:
        - properties:
            wlf,capture-layout:
              const: samples
        - required: ['wlf,stored-slots']
    then:
      properties:
        wlf,latency-trim:
          minimum: 0

  # A beat has to fit its byte or word.

  - if:
      properties:
        bus-width:
          enum: [4, 12]
    then:
      properties:
        data-shift:
          maximum: 4

  - if:
      properties:
        bus-width:
          const: 6
    then:
      properties:
        data-shift:
          maximum: 2
    else:
      properties:
        wlf,flag-lanes: false

  - if:
      properties:
        bus-width:
          const: 8
    then:
      properties:
        data-shift:
          const: 0

  - if:
      required: ['wlf,flag-lanes']
    then:
      properties:
        data-shift:
          const: 2

unevaluatedProperties: false

examples:
  - |
    /* A color CCD on the nibble bus, behind an FPGA that demultiplexes it */
    #include <dt-bindings/gpio/gpio.h>
    #include <dt-bindings/interrupt-controller/irq.h>

    spi {
        #address-cells = <1>;
        #size-cells = <0>;

        adc@0 {
            compatible = "wlf,wm8199";
            reg = <0>;
            spi-max-frequency = <1000000>;
            clocks = <&mclk>;
            avdd-supply = <&reg_5v0>;
            dvdd1-supply = <&reg_5v0>;
            dvdd2-supply = <&reg_3v3>;
            sen-gpios = <&gpio 0 GPIO_ACTIVE_HIGH>;
            oeb-gpios = <&gpio 1 GPIO_ACTIVE_LOW>;
            capture-gpios = <&gpio 2 GPIO_ACTIVE_HIGH>;
            interrupt-parent = <&gpio>;
            interrupts = <3 IRQ_TYPE_EDGE_RISING>;
            dmas = <&dma 0>;
            dma-names = "rx";
            bus-width = <4>;
            wlf,capture-layout = "samples";
            wlf,mclk-per-pixel = <6>;
            wlf,video-polarity = "negative";
            wlf,line-length = <5400>;
            wlf,masked-pixels = <16 32>;
            wlf,active-pixels = <64 5300>;
            wlf,row-distance = <4>;
        };
    };
  - |
    /* A gray contact sensor on GINP, with the bus on lanes 2 to 7 of a port */
    spi {
        #address-cells = <1>;
        #size-cells = <0>;

        adc@0 {
            compatible = "wlf,wm8141";
            reg = <0>;
            spi-cs-high;
            spi-max-frequency = <1000000>;
            spi-rx-bus-width = <0>;
            clocks = <&mclk>;
            avdd-supply = <&reg_3v3>;
            dvdd1-supply = <&reg_3v3>;
            dvdd2-supply = <&reg_3v3>;
            dmas = <&dma 0>;
            dma-names = "rx";
            wlf,engine-reports-loss;
            bus-width = <6>;
            data-shift = <2>;
            wlf,capture-layout = "beats";
            wlf,flag-lanes;
            wlf,latency-trim = <(-1)>;
            wlf,mclk-per-pixel = <2>;
            wlf,video-polarity = "positive";
            wlf,line-length = <2592>;
            #address-cells = <1>;
            #size-cells = <0>;

            channel@1 {
                reg = <1>;
                label = "gray";
            };
        };
    };
