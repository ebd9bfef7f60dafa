# SPDX-License-Identifier: GPL-2.0
"""dt-schema accepts the binding and each tree we ship, and rejects wrong ones.

The driver's probe gets the same right and wrong trees, and has to agree. The
Zynq trees are in test_fpga.py.

Debian's dt-schema is too old for "make dt_binding_check", so these tests call
its programs on a copy of the schemas that the binding refers to.
"""

import re
from pathlib import Path

import pytest

import guest
from afevm import boards, kernels
from afevm.host import TOP, call
from dtschemas import BINDING, validate

PARTS = ("wm8141", "wm8152", "wm8198", "wm8199", "wm8213", "wm8214", "wm8216")
OVERLAYS = TOP / "dt-bindings/overlays"

BOARD = """/dts-v1/;
/ {
    compatible = "foo";
    model = "test";
    #address-cells = <1>;
    #size-cells = <1>;
    gpio0: gpio {
        gpio-controller;
        #gpio-cells = <2>;
        interrupt-controller;
        #interrupt-cells = <2>;
        #address-cells = <0>;
    };
    capture_dma: dma-controller { #dma-cells = <1>; };
    clk: clock { #clock-cells = <0>; };
    reg: regulator { };
    %s
};
"""
SPI = "%s { #address-cells = <1>; #size-cells = <0>; %s };\n"

LEAST = """reg=<0> sen-gpios=G clocks=<&clk> avdd-supply=R dvdd1-supply=R
dvdd2-supply=R dmas=<&capture_dma,0> dma-names="rx" bus-width=<4>
wlf,capture-layout="beats" wlf,mclk-per-pixel=<6> wlf,line-length=<100>
wlf,video-polarity="negative" wlf,engine-reports-loss
"""

FIFO = ("wm8199 capture-gpios=G wlf,fifo-address=<0,0x7e60000c> "
        "wlf,fifo-width-bytes=<4> wlf,fifo-burst-words=<8>")

# A part, then changes to LEAST: name=value, a flag, -name, or @channel.
RIGHT = [
    *PARTS,
    "wm8141 reset-gpios=G oeb-gpios=G spi-max-frequency=<12000000>",
    "wm8141 bus-width=<6> wlf,flag-lanes data-shift=<2>",
    "wm8141 bus-width=<8> data-shift=<0>",
    "wm8141 bus-width=<12> data-shift=<4>",
    "wm8141 wlf,auto-cycle wlf,forced-input=<2> @0 @1 @2",
    "wm8152 line-gpios=G @0 @1 @2 spi-max-frequency=<24000000>",
    "wm8141 line-gpios=G",
    "wm8198 line-gpios=G wlf,forced-input=<0> @0 @1 @2",
    "wm8152 @2 vrlc-supply=R",
    'wm8152 wlf,vsmp-edge="rising" wlf,vsmp-delay=<7>',
    "wm8198 bus-width=<8> wlf,forced-input=<1> @0",
    "wm8199 -sen-gpios spi-cs-high spi-rx-bus-width=<0>",
    "wm8199 wlf,8-bit-linearity spi-max-frequency=<24000000> @0 @2",
    "wm8199 data-shift=<4> wlf,latency-trim=<(-3)> wlf,output-delay=<3>",
    'wm8199 wlf,capture-layout="packed" wlf,low-nibble-first',
    'wm8199 wlf,capture-layout="samples" wlf,latency-trim=<64>',
    "wm8199 wlf,stored-slots=<3> wlf,packet-bytes=<1048576>",
    "wm8199 capture-gpios=G interrupts-extended=<&gpio0,1,1> -wlf,engine-reports-loss",
    *(f"wm8199 wlf,row-distance=<({n})>" for n in (-256, 256)),
    "wm8199 wlf,line-length=<65536> wlf,active-pixels=<0,65536>",
    "wm8199 wlf,line-length=<1> wlf,no-reset-level",
    "wm8199 wlf,active-pixels=<10,90> wlf,masked-pixels=<0,10>",
    *(f"wm8199 wlf,mclk-per-pixel=<{n}>" for n in (2, 3, 8, 10, 1024)),
    "wm8213 oeb-gpios=G wlf,auto-cycle wlf,forced-input=<0> spi-max-frequency=<12000000>",
    'wm8213 bus-width=<8> vrt-supply=R vrb-supply=R vrx-supply=R wlf,vsmp-edge="falling"',
    "wm8214 line-gpios=G wlf,forced-input=<0> spi-max-frequency=<25000000>",
    *(f"wm8216 wlf,mclk-per-pixel=<{n}>" for n in (1, 5, 9)),
    "wm8216 vrt-supply=R vrb-supply=R vrx-supply=R vrlc-supply=R",
    "wm8216 data-shift=<6> oeb-gpios=G @0 @1",
    "wm8216 wlf,line-length=<101> @1",
]

# The same, then the word that dt-schema's complaint must hold.
WRONG = [
    *(f"wm8199 -{name} {name}" for name in (
        "reg", "clocks", "avdd-supply", "dvdd1-supply", "dvdd2-supply", "dmas",
        "dma-names", "bus-width", "wlf,capture-layout", "wlf,mclk-per-pixel",
        "wlf,line-length", "wlf,video-polarity", "sen-gpios", "wlf,engine-reports-loss")),
    *(f"{part} {prop} {prop.split('=')[0]}" for prop, parts in {
        "oeb-gpios=G": "wm8152",
        "reset-gpios=G": "wm8152 wm8198 wm8199 wm8213 wm8216",
        "line-gpios=G": "wm8216",
        "vrx-supply=R": "wm8141 wm8152 wm8198 wm8199",
        "wlf,auto-cycle": "wm8152 wm8216",
        "wlf,forced-input=<0>": "wm8152 wm8216",
        "wlf,forced-input=<1>": "wm8213 wm8214",
        'wlf,vsmp-edge="rising"': "wm8216",
        "wlf,8-bit-linearity": "wm8141 wm8152 wm8198 wm8214 wm8216",
        "spi-max-frequency=<12000001>": "wm8141 wm8198 wm8213 wm8216",
        "spi-max-frequency=<24000001>": "wm8152 wm8199",
        "bus-width=<4>": "wm8216",
        "bus-width=<6>": "wm8152 wm8198 wm8199 wm8213",
        "bus-width=<8>": "wm8152 wm8216",
        "bus-width=<10>": "wm8141 wm8199 wm8214",
        "bus-width=<12>": "wm8198 wm8199",
        "wlf,mclk-per-pixel=<0>": "wm8216",
        "wlf,mclk-per-pixel=<1>": "wm8141 wm8199 wm8213",
        "wlf,mclk-per-pixel=<4>": "wm8152 wm8198 wm8214",
        "wlf,mclk-per-pixel=<9>": "wm8199",
        "wlf,mclk-per-pixel=<1026>": "wm8199 wm8216",
        "wlf,line-length=<101>": "wm8216",
    }.items() for part in parts.split()),
    *(f"wm8199 {prop} {prop.split('=')[0]}" for prop in (
        "spi-cpol", "spi-cpha", "spi-lsb-first",
        'dma-names="tx"', "wlf,misspelled", 'wlf,capture-layout="words"',
        'wlf,video-polarity="up"', 'wlf,vsmp-edge="both"',
        "wlf,vsmp-delay=<1>", "wlf,output-delay=<4>", "wlf,forced-input=<3>",
        "wlf,low-nibble-first", "data-shift=<5>", "wlf,stored-slots=<0>",
        "wlf,latency-trim=<65>", "wlf,latency-trim=<(-65)>",
        "wlf,row-distance=<257>", "wlf,row-distance=<(-257)>",
        "wlf,packet-bytes=<3000>", "wlf,packet-bytes=<4>",
        "wlf,line-length=<0>", "wlf,line-length=<65537>",
        "wlf,active-pixels=<5>", "wlf,active-pixels=<5,0>",
        "wlf,masked-pixels=<0,10>")),
    *(f"{FIFO} -{name} {name}" for name in (
        "capture-gpios", "wlf,fifo-address", "wlf,fifo-width-bytes",
        "wlf,fifo-burst-words")),
    *(f"{FIFO} {prop} {prop.split('=')[0]}" for prop in (
        "wlf,fifo-width-bytes=<3>", "wlf,fifo-width-bytes=<32>",
        "wlf,fifo-burst-words=<0>", "wlf,fifo-burst-words=<12>",
        "wlf,packet-bytes=<4096>")),
    "wm8141 bus-width=<6> data-shift=<3> data-shift",
    "wm8141 bus-width=<6> wlf,flag-lanes data-shift",
    "wm8141 bus-width=<6> wlf,flag-lanes data-shift=<1> data-shift",
    "wm8141 bus-width=<12> data-shift=<5> data-shift",
    "wm8141 wlf,flag-lanes data-shift=<2> wlf,flag-lanes",
    "wm8152 @0 @1 line-gpios",
    'wm8199 wlf,capture-layout="samples" io-backends=<&clk> dmas',
    "wm8198 wlf,forced-input=<0> @1 @2 wlf,auto-cycle",
    "wm8199 wlf,auto-cycle line-gpios=G line-gpios",
    "wm8199 @3 channel@3",
    "wm8199 bus-width=<8> data-shift=<1> data-shift",
    'wm8199 bus-width=<8> wlf,capture-layout="packed" bus-width',
    'wm8199 wlf,capture-layout="samples" data-shift=<0> data-shift',
    'wm8199 wlf,capture-layout="samples" wlf,latency-trim=<(-1)> latency-trim',
    "wm8199 wlf,stored-slots=<3> wlf,latency-trim=<(-1)> latency-trim",
    'wm8199 wlf,vsmp-edge="rising" wlf,vsmp-delay=<8> wlf,vsmp-delay',
    "wm8199 vrt-supply=R vrb-supply=R vrt-supply",
    "wm8216 vrt-supply=R vrb-supply",
    "wm8216 vrb-supply=R vrt-supply",
    "wm8216 data-shift=<7> data-shift",
    "wm8216 @2 channel@2",
    "wm8216 @0 @1 wlf,line-length=<101> wlf,line-length",
]


# What only dt-schema rejects: the kernel skips or makes up for these.
PROBE_OVERLOOKS = {"reg", "avdd-supply", "dvdd1-supply", "dvdd2-supply",
                   "wlf,misspelled"}

# What only probe rejects: a schema cannot compare two values, or see the engine.
SCHEMA_OVERLOOKS = [
    f"{FIFO} cyclic",
    f"{FIFO} wlf,fifo-address=<0x7e60000c> wlf,fifo-address",
    "wm8199 wlf,stored-slots=<4> wlf,stored-slots",
    "wm8199 wlf,latency-trim=<(-35)> wlf,latency-trim",
    "wm8199 wlf,active-pixels=<10,91> wlf,active-pixels",
    "wm8199 wlf,active-pixels=<10,90> wlf,masked-pixels=<0,11> masked-pixels",
]

# Where the virtual board has what the cases refer to
WIRES = {
    "sen-gpios": "<&sim PIN_SEN 0>", "oeb-gpios": "<&sim PIN_OEB 1>",
    "reset-gpios": "<&sim PIN_NRESET 1>", "line-gpios": "<&sim PIN_LINE 0>",
    "capture-gpios": "<&sim PIN_CAPTURE 0>", "clocks": "<&sim>",
    "interrupts-extended": "<&sim PIN_OVERRUN 1>", "dmas": "<&sim 0>",
    "io-backends": "<&sim>",
    "avdd-supply": "<&avdd>", "vrt-supply": "<&dvdd2>",
    **dict.fromkeys(("dvdd1-supply", "dvdd2-supply", "vrb-supply",
                     "vrx-supply", "vrlc-supply"), "<&low>"),
}
MANY_CHIPS = """#include "wm8199.dts"
&bus { status = "disabled"; };
&{/} {
    low: regulator-low { SUPPLY(low, 1000000); };
    cases {
        compatible = "spi-gpio";
        #address-cells = <1>;
        #size-cells = <0>;
        sck-gpios = <&sim PIN_SPARE0 0>;
        mosi-gpios = <&sim PIN_SPARE1 0>;
        cs-gpios = <%s>;
        %s
    };
};
"""


def without_word(case: str) -> str:
    return case if case in RIGHT else case.rsplit(maxsplit=1)[0]


def node(name: str, case: str, wires: dict[str, str] | None = None) -> str:
    part, *changes = case.split()
    least = LEAST.replace("<4>", "<10>") if part == "wm8216" else LEAST
    props = {"compatible": f'"wlf,{part}"'}
    children = ""
    for word in least.split() + changes:
        key, _, value = word.partition("=")
        if word[0] == "-":
            del props[word[1:]]
        elif word[0] == "@":
            props |= {"#address-cells": "<1>", "#size-cells": "<0>"}
            children += f"channel{word} {{ reg = <{word[1:]}>; }};"
        else:
            props[key] = {"G": "<&gpio0 0 0>", "R": "<&reg>"}.get(
                value, value.replace(",", " "))
    props |= {k: v for k, v in (wires or {}).items() if k in props}
    text = "".join(f"{k} = {v};" if v else f"{k};" for k, v in props.items())
    return f"{name}@0 {{ {text} {children} }};"


def compile_tree(source: Path, dtb: Path) -> Path:
    plain = dtb.with_suffix(".plain")
    call("cpp", "-nostdinc", "-undef", "-D__DTS__", "-x", "assembler-with-cpp",
         "-I", kernels.source() / "scripts/dtc/include-prefixes",
         source, "-o", plain)
    call("dtc", "-q", "-@", "-o", dtb, plain)
    return dtb


def compile_text(text: str, dtb: Path) -> Path:
    dtb.with_suffix(".dts").write_text(text)
    return compile_tree(dtb.with_suffix(".dts"), dtb)


@pytest.fixture(scope="module")
def complaints(schema: Path) -> dict[str, str]:
    """What dt-schema says of each case. One tree holds them all, for speed."""
    cases = [without_word(case) for case in RIGHT + WRONG]
    buses = "".join(SPI % (f"spi-{i}", node(f"case{i}", case))
                    for i, case in enumerate(cases))
    dtb = compile_text(BOARD % buses, schema.parent / "cases.dtb")
    count, text = validate(schema, dtb, only=BINDING)
    assert count == len(cases)
    said = dict.fromkeys(RIGHT + WRONG, "")
    for message in text.split(f"{dtb}:")[1:]:
        number = re.search(r"case(\d+)@0", message)
        assert number, message
        said[(RIGHT + WRONG)[int(number[1])]] += message
    return said


@pytest.fixture(scope="module")
def refusals() -> dict[str, str | None]:
    """What the real driver logs as it refuses each case; None if it binds."""
    cases = RIGHT + WRONG + SCHEMA_OVERLOOKS
    nodes = "".join(node(f"case{i}", without_word(case) + " spi-rx-bus-width=<0>",
                         WIRES | {"reg": f"<{i}>"})
                    for i, case in enumerate(cases))
    # 6.12 has a limit on a controller's chip selects.
    with guest.boot(MANY_CHIPS % ("0 " * len(cases), nodes), kernel="6.1") as vm:
        # They share the board's wires, so they take turns.
        lines = vm.run("""
            echo 0 >/sys/bus/spi/drivers_autoprobe
            rmmod wm8199
            insmod /lib/modules/afe/wm8199.ko
            driver=/sys/bus/spi/drivers/wm8199
            cd /sys/devices/platform/cases/spi_master/spi*
            dmesg -c >/dev/null
            for chip in spi*.*; do
                if echo $chip 2>/dev/null >$driver/bind; then
                    echo $chip binds
                    echo $chip >$driver/unbind
                fi
            done
            dmesg
        """).text.splitlines()
    return {case: None if any(line.endswith(f".{i} binds") for line in lines)
            else "\n".join(line for line in lines if f".{i}: " in line)
            for i, case in enumerate(cases)}


def test_binding_is_valid(bindings: Path) -> None:
    assert call("dt-doc-validate", "-u", bindings, bindings / BINDING) == ""


def test_binding_names_what_the_driver_reads() -> None:
    driver = "".join(path.read_text() for path in (TOP / "drivers/iio/adc/wm8199").rglob("*.c")
                     if path.name != "bridge.c" and path.parent.name != "timer")
    binding = (TOP / "dt-bindings" / BINDING).read_text()
    assert (set(re.findall(r'"(wlf,[\w-]+)"', driver)) ==
            set(re.findall(r"^ +(?:- )?(wlf,[\w-]+):?$", binding, re.M)))
    assert (set(re.findall(r'gpiod_get\w*\(dev, "(\w+)"', driver)) ==
            set(re.findall(r"^  (\w+)-gpios:", binding, re.M)))


def test_examples(bindings: Path, schema: Path, tmp_path: Path) -> None:
    text = call("dt-extract-example", bindings / BINDING)
    dtb = compile_text(text, tmp_path / "examples.dtb")
    assert validate(schema, dtb) == (2, "")


@pytest.mark.parametrize("name", [*PARTS, "wm8199-fifo"])
def test_overlay(name: str, schema: Path, tmp_path: Path) -> None:
    base = compile_text(BOARD % (SPI % ("spi0: spi", "")), tmp_path / "in.dtb")
    overlay = compile_tree(OVERLAYS / f"{name}.dtso", tmp_path / "part.dtbo")
    dtb = tmp_path / "out.dtb"
    call("fdtoverlay", "-i", base, "-o", dtb, overlay)
    assert call("fdtget", dtb, "/spi/adc@0", "compatible") == f"wlf,{name[:6]}\n"
    assert validate(schema, dtb) == (1, "")


@pytest.mark.parametrize("board", boards.names())
def test_virtual_board(board: str, schema: Path, tmp_path: Path) -> None:
    boards.write_tree([boards.find(board)], 601, tmp_path / "board.dtb")
    assert validate(schema, tmp_path / "board.dtb", only=BINDING) == (1, "")


@pytest.mark.parametrize("case", RIGHT)
def test_right_tree(case: str, complaints: dict[str, str]) -> None:
    assert complaints[case] == ""


@pytest.mark.parametrize("case", WRONG)
def test_wrong_tree(case: str, complaints: dict[str, str]) -> None:
    assert case.split()[-1] in complaints[case]


def test_probe_takes_right_trees(refusals: dict[str, str | None]) -> None:
    assert {c: refusals[c] for c in RIGHT if refusals[c] is not None} == {}


def test_probe_names_what_is_wrong(refusals: dict[str, str | None]) -> None:
    missed = {}
    for case in WRONG + SCHEMA_OVERLOOKS:
        word = case.split()[-1].split("@")[0]
        if word not in PROBE_OVERLOOKS and word not in (refusals[case] or ""):
            missed[case] = refusals[case]
    assert missed == {}


TIMER = "iio/adc/wlf,wm8199-timer.yaml"


@pytest.mark.parametrize("name", [TIMER, "iio/adc/wlf,wm8199-spi-bridge.yaml"])
def test_other_bindings_are_valid(name: str, bindings: Path, schema: Path,
                                  tmp_path: Path) -> None:
    assert call("dt-doc-validate", "-u", bindings, bindings / name) == ""
    example = compile_text(call("dt-extract-example", bindings / name), tmp_path / "example.dtb")
    assert call("dt-validate", "-s", schema, example) == ""


def test_timer_trees(schema: Path, tmp_path: Path) -> None:
    pulse, guard = "wlf,transfer-pulse-ns = <1000>;", "wlf,transfer-guard-ns = <500>;"
    # The sensor, more properties, and the word that the complaint must hold
    cases = [("tcd1304", 'wlf,inverted-pins = "step", "trigger";', ""), ("contact", pulse, ""),
             ("two-phase-ccd", pulse + guard, ""), ("tcd1305", pulse, "wlf,sensor"),
             ("tcd1304", pulse, "pulse-ns"), ("contact", "", "pulse-ns"),
             ("contact", pulse + guard, "guard-ns"), ("two-phase-ccd", pulse, "guard-ns"),
             ("tcd1708", "", ""), ("tcd1708", guard, "guard-ns"),
             ("toshiba-two-phase-ccd", pulse + guard, ""),
             ("toshiba-two-phase-ccd", pulse, "guard-ns"),
             ("tcd1304", "wlf,trigger-divider = <65536>;", ""),
             ("tcd1304", "wlf,trigger-divider = <0>;", "trigger-divider"),
             ("tcd1304", 'wlf,inverted-pins = "clock4";', "inverted-pins")]
    nodes = "".join(f"""timer@{i:x} {{ compatible = "wlf,wm8199-timer"; reg = <{i} 1>;
        clocks = <&clk>; wlf,front-end = <&reg>; wlf,sensor = "{sensor}"; {more} }};"""
                    for i, (sensor, more, _) in enumerate(cases))
    said = call("dt-validate", "-s", schema, "-l", TIMER,
                compile_text(BOARD % nodes, tmp_path / "timers.dtb")).splitlines()
    for i, (_, _, word) in enumerate(cases):
        complaint = "".join(line for line in said if f"timer@{i:x}:" in line)
        assert word in complaint and bool(word) == bool(complaint), cases[i]
