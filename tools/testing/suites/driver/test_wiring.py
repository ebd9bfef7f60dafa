# SPDX-License-Identifier: GPL-2.0
"""What the device tree says is wired reaches the chip, or fails the probe."""

from collections.abc import Iterator
from dataclasses import dataclass

import pytest

from afetools import VERSION_1
from guest import Board
from scans import (CYCLE, READDEV, RGB, Design, assert_same, boot_designs,
                   capture)

pytestmark = pytest.mark.long

SEN_GPIO = ("/delete-property/ spi-cs-high;"
            "sen-gpios = <&sim PIN_SEN GPIO_ACTIVE_HIGH>;")
SPARE_CS = "&bus { cs-gpios = <&sim PIN_SPARE0 GPIO_ACTIVE_LOW>; };"
NO_SDO = "spi-rx-bus-width = <0>;"
FORCED = CYCLE + "wlf,forced-input = <0>;"


def neighbor(first_cs: str) -> str:
    return f"""&bus {{
        cs-gpios = <&sim {first_cs}>, <&sim PIN_SPARE1 GPIO_ACTIVE_LOW>;
        num-chipselects = <2>;
        dac@1 {{
            compatible = "lineartechnology,ltc2488";
            reg = <1>;
            spi-max-frequency = <1000000>;
        }};
    }};"""


def supplies(**uv: int) -> tuple[str, str]:
    """Return the properties and the nodes of more supplies."""
    return ("".join(f"{name}-supply = <&{name}>;" for name in uv),
            "&{/} {" + "".join(
                f"{name}: NODE(regulator-{name}) {{ SUPPLY({name}, {value}); }};"
                for name, value in uv.items()) + "};")


VRLC, VRLC_NODES = supplies(vrlc=1_000_000)
REFERENCES, REFERENCE_NODES = supplies(vrt=1_900_000, vrb=1_150_000,
                                       vrx=1_500_000, vrlc=1_000_000)


@dataclass(frozen=True)
class Application:
    """Setup 1 to 6 in hex, as they must be during a stream; -- is any value."""

    setups: str
    design: Design
    settings: dict[str, object]
    channels: tuple[int, ...] = RGB
    offsets: tuple[int, ...] = ()
    gains: tuple[int, ...] = ()


# The WM8141 datasheet's tables 8 to 10, and what SANE's genesys backend writes
# to scanners with the WM8199's registers
APPLICATIONS = {
    "mono CCD": Application("2f 20 1f 00 00 06", Design("wm8141"),
                            dict(output_invert=0), (0,)),
    "color CCD": Application("23 20 1f 00 00 00", Design("wm8141"),
                             dict(output_invert=0)),
    "line by line": Application("23 20 1f 0f 00 00", Design("wm8141", FORCED),
                                dict(output_invert=0, clamp_mode="reset-level")),
    "CanoScan 4400F": Application(
        "23 24 2f -- -- --", Design("wm8199"), dict(reset_sample_position=1),
        RGB, (0x6d, 0x67, 0x5b), (0xd8, 0xd1, 0xb9)),
    "ScanJet G4050": Application("23 24 1f -- -- --", Design("wm8199"), {},
                                 RGB, (0x45,) * 3, (0x4b,) * 3),
    "LiDE 35": Application(
        "3d 08 00 00 19 06",
        Design("wm8199", VRLC + 'wlf,vsmp-edge = "rising"; wlf,vsmp-delay = <4>;',
               more=VRLC_NODES, polarity="positive"),
        dict(sampling_mode="single-ended", reset_sample_position=-1),
        (0,), (0xe1,) * 3, (0x93,) * 3),
    # SANE has 35 in Setup 1: MONO, which does nothing line by line.
    "XP300": Application(
        "31 20 14 07 00 00", Design("wm8199", FORCED, polarity="positive"),
        dict(sampling_mode="single-ended", out_voltage0_raw=4),
        RGB, (0xe1,) * 3, (0x93,) * 3),
}

WORKING = {
    "SEN on the chip select": Design(
        "wm8199", more=neighbor("PIN_SEN GPIO_ACTIVE_HIGH")),
    "SEN on a GPIO": Design(
        "wm8199", SEN_GPIO, more=neighbor("PIN_SPARE0 GPIO_ACTIVE_LOW")),
    "no SDO": Design("wm8199", NO_SDO),
    "no reset level": Design("wm8199", "wlf,no-reset-level;"),
    "8-bit linearity": Design("wm8199", "wlf,8-bit-linearity;",
                              "clock-frequency = <60000000>;"),
}

REFUSED = {
    "no chip answers": Design("wm8199", sim="chip-missing;"),
    "if SDO is not wired": Design("wm8216", sim=NO_SDO),
    "register 0x01 reads 0x0f, on a wm8199 0x03": Design(
        "wm8199", sim='part = "wm8152";', width=4),
    "a different part than compatible says": Design(
        "wm8198", sim='part = "wm8199";'),
    "at most 40000000 without wlf,8-bit-linearity": Design(
        "wm8199", sim="clock-frequency = <40000001>;"),
    "must give at most 8000000": Design(
        "wm8141-3v3", sim="clock-frequency = <12000000>;"),
    "wlf,mclk-per-pixel must be 2, 3, 6, or even from 8": Design(
        "wm8199", ratio=4),
    "wlf,line-length must be 1 to 65536": Design("wm8199", line=65537),
    "SEN needs sen-gpios, or spi-cs-high": Design(
        "wm8199", "/delete-property/ spi-cs-high;", more=SPARE_CS),
}

OTHERS = {
    "inverted SEN": Design("wm8199", NO_SDO + SEN_GPIO.replace("HIGH", "LOW"),
                           more=SPARE_CS),
    "one input": Design("wm8199", """#address-cells = <1>; #size-cells = <0>;
        channel@1 { reg = <1>; label = "gray"; };"""),
    "fixed clock": Design("wm8199", "clocks = <&fixed>;", more="""&{/} {
        fixed: NODE(clock) {
            compatible = "fixed-clock";
            #clock-cells = <0>;
            clock-frequency = <120000>;
        }; };"""),
    "references": Design("wm8216", REFERENCES, more=REFERENCE_NODES),
}


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    designs = {name: use.design for name, use in APPLICATIONS.items()}
    with boot_designs(designs | WORKING | REFUSED | OTHERS) as booted:
        yield booted


@pytest.mark.parametrize("name", APPLICATIONS)
def test_application(boards: dict[str, Board], name: str) -> None:
    board, use = boards[name], APPLICATIONS[name]
    board.set(**use.settings)
    wanted = {reg: int(text, 16) for reg, text in
              zip((1, 2, 3, 6, 8, 9), use.setups.split()) if text != "--"}
    for ch, (offset, gain) in enumerate(zip(use.offsets, use.gains)):
        board.set(**{f"in_voltage{ch}_calibbias": offset,
                     f"in_voltage{ch}_hardwaregain": f"{208 / (283 - gain):f}"})
        wanted |= {0x20 + ch: offset, 0x28 + ch: gain}

    board.run(f"start {' '.join(map(str, use.channels))}; reader $DEV 6")
    registers = board.registers()
    assert {reg: registers[reg] for reg in wanted} == wanted
    assert board.violations() == ""


@pytest.mark.parametrize("name", WORKING)
def test_scans(boards: dict[str, Board], name: str) -> None:
    assert_same(capture(boards[name], RGB, 500), WORKING[name].expect(RGB, 500))
    assert boards[name].violations() == ""
    assert (boards[name].stats()["reads"] == 0) == (name == "no SDO")


@pytest.mark.parametrize("name", ["SEN on the chip select", "SEN on a GPIO"])
def test_beside_a_busy_device(boards: dict[str, Board], name: str) -> None:
    result = boards[name].run("""other=${SPI##*/spi}
        while :; do printf '\\377\\377\\377'; done >/dev/spidev${other%.0}.1 &
        for code in $(seq 128 255); do
            echo $code >$D/in_voltage2_calibbias
            while read -r reg value; do
                [ $reg != 22: ] || echo $value
            done <$SIM/registers
        done
        kill $!
        echo 128 >$D/in_voltage2_calibbias""")
    assert result.text.split() == [f"{code:x}" for code in range(128, 256)]
    assert boards[name].violations() == ""


@pytest.mark.parametrize("message", REFUSED)
def test_probe_fails(boards: dict[str, Board], message: str) -> None:
    board = boards[message]
    assert message in board.log()
    board.run("[ ! -e $SPI/driver ]")
    assert board.stats()["supplied"] == 0


def test_a_wrong_serial_sequence_is_recorded(boards: dict[str, Board]) -> None:
    assert "SCK rose while SEN was high" in boards["inverted SEN"].violations()


def test_cds_needs_a_reset_level(boards: dict[str, Board]) -> None:
    board = boards["no reset level"]
    assert board.get("sampling_mode") == "single-ended"
    board.set(sampling_mode="cds")
    scans = capture(board, RGB, 500)
    board.set(sampling_mode="single-ended")
    assert not scans.any()


def test_one_wired_input(boards: dict[str, Board]) -> None:
    board = boards["one input"]
    assert board.get("in_voltage?_label") == board.get("in_voltage?_label_text") == "gray"
    assert (board.run(f"{READDEV} -s 500 $ID").out
            == OTHERS["one input"].expect([1], 500).astype("<u2").tobytes())


def test_fixed_clock(boards: dict[str, Board]) -> None:
    board = boards["fixed clock"]
    assert board.get("sampling_frequency_available") == "[20000 1 20000]"
    result = board.run(f"afe-capture -d $ID -c '{VERSION_1}' -n 1 -o -", False)
    assert "another sampling_frequency: 10000, not 20000" in result.err


def test_external_references(boards: dict[str, Board]) -> None:
    board = boards["references"]
    # VRLCDACPD, ADCREFPD and VRXPD
    assert board.registers()[0x07] == 0x70
    assert board.run("ls $D | grep -e ^out_ -e ^reference", False).text == ""
    assert board.get("external_clamp_level") == "1000.000"
    assert board.get("in_voltage_calibbias_scale") == "2.000"

    board.sim(level_uv=-900_000)
    board.set(in_voltage0_hardwaregain=0.66)
    assert float(board.get("in_voltage0_scale")) == pytest.approx(
        2 * (1900 - 1150) / 1023 / 0.66)
    assert capture(board, [0], 1)[0, 0] == pytest.approx(
        899 * 0.66 / 1500 * 1023, abs=1)
    assert board.violations() == ""
