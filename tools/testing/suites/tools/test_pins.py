# SPDX-License-Identifier: GPL-2.0
"""Boards with time at their pins or with a miswired bus, and afe-calibrate --check-bus."""

from collections.abc import Iterator
from dataclasses import replace

import pytest

from afetools import FAILED, OK, PATIENT, changed, settings
from guest import Board, Result
from scans import CYCLE, LINE, RGB, Design, assert_same, boot_designs, capture, read_to_the_end

pytestmark = pytest.mark.long


def clock(hz: int) -> str:
    return f"clock-frequency = <{hz}>;"


LAMP = f"{PATIENT} --lamp lamp$BOARD --settle 0"
BYTES = Design("wm8141", CYCLE, layout="beats", width=8)
SLOW_OUTPUTS = clock(12_000_000) + "output-delay-ns = <75>;"
NIBBLES = Design("wm8199", layout="packed", width=4)

DESIGNS = {
    "falling edge": replace(BYTES, sim=SLOW_OUTPUTS + "acyc-late-pixels = <1>;"),
    "rising edge": replace(BYTES, sim=SLOW_OUTPUTS + "port-on-rising-edge;"),
    "early ACYC": replace(BYTES, sim="acyc-late-pixels = <(-1)>;"),
    # One masked pixel, and one active one, get the wrong color.
    "ACYC at the start": replace(BYTES, sim="acyc-late-pixels = <5>;"),
    "ACYC at the end": replace(BYTES, sim="acyc-late-pixels = <(-8)>;"),
    "60 MHz": Design("wm8216", ratio=2, sim=clock(60_000_000) + "vsmp-ns = <(-10) (-2)>;"),
    "stretched": Design("wm8216", ratio=2, layout="beats",
                        sim=clock(20_000_000) + "vsmp-ns = <(-20) 10>;"),
    "short set-up": Design("wm8198", sim=clock(12_000_000) + "vsmp-ns = <(-7) 40>;"),
    "one input": Design("wm8152", LINE, polarity="positive", layout="beats", ratio=3),
    "nibbles": replace(NIBBLES, sim="wlf,latency-trim = <3>; wlf,low-nibble-first;",
                       afe="wlf,active-pixels = <0 37>; wlf,masked-pixels = <44 16>;"),
    "core": Design("wm8198", sim="capture-trim = <2>;"),
    "open": replace(NIBBLES, sim="open-pins = <0x20>;"),
    "flags": Design("wm8141", "wlf,flag-lanes; data-shift = <2>;", "stuck-high-pins = <0x10>;",
                    layout="beats", width=6),
}

VERDICTS = {
    "rising edge": "wlf,latency-trim = <1>;\n",
    "stretched": "wlf,latency-trim = <1>;\n",
    "nibbles": "needs:\nwlf,latency-trim = <3>;\nwlf,low-nibble-first;\n",
    "core": "Change the FPGA core's LATENCY by -1.\n",
    "open": "OP[5] is stuck or open.\n",
    "flags": "leave out wlf,flag-lanes.\n",
}


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot_designs(DESIGNS) as booted:
        yield booted


def check_scans(boards: dict[str, Board], name: str, channels: tuple[int, ...]) -> None:
    assert_same(capture(boards[name], channels, 500), DESIGNS[name].expect(channels, 500))
    assert boards[name].violations() == ""


def test_a_slow_byte_must_be_taken_at_the_falling_edge(boards: dict[str, Board]) -> None:
    check_scans(boards, "falling edge", RGB)
    assert len(read_to_the_end(boards["rising edge"], RGB)) == 0
    assert boards["rising edge"].get("stream_error") == "bus-slip"


@pytest.mark.parametrize("name", ["falling edge", "early ACYC"])
def test_acyc_may_be_off_in_the_blanking(boards: dict[str, Board], name: str) -> None:
    with changed(boards[name]):
        boards[name].set(color_mode="line-by-line")
        got = capture(boards[name], RGB, 680).reshape(10, 68, 3)
    assert_same(got[:, 4:61], DESIGNS[name].expect(RGB, 680).reshape(10, 68, 3)[:, 4:61])


@pytest.mark.parametrize("name", ["ACYC at the start", "ACYC at the end"])
def test_acyc_may_not_be_off_in_the_picture(boards: dict[str, Board], name: str) -> None:
    board = boards[name]
    board.set(color_mode="line-by-line")
    board.sim(fault="short-block 100000")
    assert len(read_to_the_end(board, RGB)) < 2 * 68


@pytest.mark.parametrize("channel", [0, 1])
def test_one_input_of_a_wm8216_at_60_mhz(boards: dict[str, Board], channel: int) -> None:
    check_scans(boards, "60 MHz", (channel,))


def test_a_stretched_vsmp_swaps_odd_and_even(boards: dict[str, Board]) -> None:
    got = capture(boards["stretched"], (0, 1), 500)
    assert_same(got[:, [1]], DESIGNS["stretched"].expect([0], 500))


def test_a_short_set_up_time_is_recorded_once(boards: dict[str, Board]) -> None:
    capture(boards["short set-up"], RGB, 500)
    assert boards["short set-up"].violations() == "VSMP set-up time"


def lamp(board: Board) -> str:
    return board.run("cat /sys/class/leds/lamp$BOARD/brightness").text


def check_bus(board: Board) -> Result:
    """The sensor's flaws are on, and the settings and the lamp must come back."""
    with changed(board, ideal=0):
        board.set(in_voltage0_calibbias=77, in_voltage0_hardwaregain=2)
        before = settings(board), lamp(board)
        result = board.run(f"afe-calibrate --check-bus -d $ID {LAMP}", False)
        assert before == (settings(board), lamp(board))
    return result


@pytest.mark.parametrize("name", ["early ACYC", "60 MHz", "one input"])
def test_a_sound_bus(boards: dict[str, Board], name: str) -> None:
    result = check_bus(boards[name])
    assert (result.status, result.text[:17], result.err) == (OK, "The bus is sound.", "")


@pytest.mark.parametrize("name", VERDICTS)
def test_a_wrong_bus(boards: dict[str, Board], name: str) -> None:
    result = check_bus(boards[name])
    assert (result.status, result.err) == (FAILED, "")
    assert result.out.decode().endswith(VERDICTS[name])


@pytest.mark.parametrize("name, black_uv", [
    ("nibbles", 900_000), ("open", -900_000), ("core", -600_000), ("core", 700_000)])
def test_the_clamp_level_is_found_on_a_wrong_bus(boards: dict[str, Board], name: str,
                                                 black_uv: int) -> None:
    with changed(boards[name], dark_uv=black_uv):
        boards[name].set(sampling_mode="single-ended")
        assert check_bus(boards[name]).out.decode().endswith(VERDICTS[name])


def test_masked_pixels_serve_without_a_lamp(boards: dict[str, Board]) -> None:
    board = boards["nibbles"]
    board.run("mount -t tmpfs none /sys/class/leds")
    result = board.run(f"afe-calibrate --check-bus -d $ID {PATIENT}; umount /sys/class/leds", False)
    assert result.out.decode().endswith(VERDICTS["nibbles"])


def test_a_failed_check_leaves_normal_streams(boards: dict[str, Board]) -> None:
    board = boards["early ACYC"]
    board.sim(fault="overrun 100")
    result = check_bus(board)
    assert result.status == FAILED and "data was lost" in result.err
    check_scans(boards, "early ACYC", RGB)


@pytest.mark.parametrize("name", ["nibbles", "rising edge"])
def test_a_calibration_suggests_the_check(boards: dict[str, Board], name: str) -> None:
    with changed(boards[name], ideal=0, white_strip=1):
        result = boards[name].run(
            f"afe-calibrate -d $ID {LAMP} -o -", False)
    assert result.status == FAILED and "--check-bus" in result.err, result.err
