# SPDX-License-Identifier: GPL-2.0
"""The chip is down while idle, and its settings survive a loss of power."""

from collections.abc import Iterator

import pytest

from datasheet import PARTS
from guest import Board, boot
from scans import assert_same, capture

pytestmark = pytest.mark.long

ASLEEP = "await $SPI/power/runtime_status suspended"


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot(*PARTS, ideal=True) as vm:
        yield dict(zip(PARTS, vm.boards))


@pytest.mark.parametrize("name", PARTS)
def test_down_while_idle(boards: dict[str, Board], name: str) -> None:
    board = boards[name]
    assert board.get("../power/autosuspend_delay_ms") == "1000"
    board.run("echo 0 >$SPI/power/autosuspend_delay_ms; start 1")
    assert board.registers()[0x01] & 1
    assert board.stats()["mclk_hz"] and board.stats()["outputs_on"]

    board.run(f"stop; {ASLEEP}")
    # SELPD would override EN, on the parts that have it.
    assert not board.registers()[0x01] & (1 if name in ("wm8152", "wm8216") else 9)
    assert board.stats()["mclk_hz"] == 0
    # WM8152 cannot switch its outputs off.
    assert board.stats()["outputs_on"] == (name == "wm8152")


@pytest.mark.parametrize("name, channels, reg, down", [
    ("wm8141", "1", 0x09, 0b101), ("wm8198", "0 2", 0x09, 0b010),
    ("wm8199", "2", 0x09, 0b011), ("wm8213", "0 2", 0x07, 0b010),
    ("wm8216", "0", 0x07, 0b10)])
def test_unused_channels_are_down(boards: dict[str, Board], name: str,
                                  channels: str, reg: int, down: int) -> None:
    board = boards[name]
    board.run(f"start {channels}")
    registers = board.registers()
    board.run("stop")
    assert registers[reg] == down
    # SELDIS needs SELPD.
    assert registers[0x01] & 8 or reg != 0x09


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("control", ["auto", "on"])
def test_suspend(boards: dict[str, Board], name: str, control: str) -> None:
    board = boards[name]
    board.set(in_voltage1_hardwaregain=1.25, in_voltage1_calibbias=131,
              output_invert=1, out_voltage0_raw=9)
    before = capture(board, [1], 2000)
    settle = ASLEEP if control == "auto" else ""
    board.run(f"echo {control} >$SPI/power/control; {settle}")
    registers, power_ups = board.registers(), board.stats()["power_ups"]

    board.run(f"system_sleep; {settle}")
    assert board.stats()["power_ups"] == power_ups + 1
    assert board.registers() == registers
    assert_same(capture(board, [1], 2000), before)
    assert board.violations() == ""
