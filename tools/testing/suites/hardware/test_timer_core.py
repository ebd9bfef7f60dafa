# SPDX-License-Identifier: GPL-2.0
"""The line timer's Verilog, on the driver's register values, against models of the sensors."""

import subprocess
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import timer_harness
from afetools import long
from fpga_harness import VERILATOR
from sensor_models import Readout, Sensor
from timer_harness import CORES, RTL, Board, Core, Record

TCD = Board(CORES[0], "tcd1304", 16_000_000, 3694)
CCD = Board(CORES[1], "two-phase-ccd", 12_000_000, 41, pulse_ns=1000, guard_ns=500)
CIS = Board(CORES[2], "contact", 2_000_000, 50, pulse_ns=1500)
CIS_WM8216 = Board(CORES[3], "contact", 3_000_000, 50, pulse_ns=1)
ID, LAYOUT, TRIGGERS, MISSED = range(0, 16, 4)
CONTROL, SHORTEST, SHUTTER_FIRST, LIGHT_END, PULSE, PATTERN = 0x14, 0x28, 0x30, 0x38, 0x44, 0x50
APPLY = ["stage", "release"]
RGB = ["exposure 0 30000", "exposure 1 77000", "exposure 2 9000"]

Bench = Callable[[Board, list[str]], Record]


@pytest.fixture
def bench(tmp_path: Path) -> Bench:
    return lambda board, commands: timer_harness.run(
        timer_harness.build(), board, commands, tmp_path)


def watch(bench: Bench, board: Board, first: list[str], then: list[str]
          ) -> tuple[Record, Sensor]:
    """Start the timer after the `first` commands, and show a sensor the rest."""
    record = bench(board, [*first, *APPLY, "run 200", *then])
    assert not any(answer for answer in record.answers if not answer.isdigit())
    return record, Sensor(board, record.pins, record.times[len(first) + 3])


def stream(bench: Bench, board: Board, first: list[str], then: list[str]
           ) -> tuple[Record, Sensor, list[Readout]]:
    record, sensor = watch(bench, board, first, then)
    assert sensor.broken == set()
    return record, sensor, sensor.stored(record.words)


def run(board: Board, us: float) -> str:
    return f"run {round(board.mclks(1000 * us))}"


def exposures_us(board: Board, lines: list[Readout]) -> list[tuple[float, ...]]:
    return [tuple(1e6 * int(mclks) / board.mclk_hz for mclks in line.exposure) for line in lines]


def periods_us(board: Board, lines: list[Readout]) -> set[float]:
    return set(1e6 * np.diff([line.time for line in lines]) / board.mclk_hz)


# A line of 3699 us has room for 1000 and 10, leaves too little beside 1232 and 3695, and is
# shorter than 4000.
@pytest.mark.parametrize("mclk_hz, exposure_us", [
    (16_000_000, 1232), *long((16_000_000, 10), (16_000_000, 1000), (16_000_000, 3695),
                              (16_000_000, 4000), (3_200_000, 10), (8_000_000, 150))])
def test_tcd1304(bench: Bench, mclk_hz: int, exposure_us: int) -> None:
    board = replace(TCD, mclk_hz=mclk_hz, inverted=0b110001)
    _, _, lines = stream(bench, board, [f"exposure 0 {1000 * exposure_us}"],
                         ["enable 1", "run 250000"])
    assert exposures_us(board, lines) == [(exposure_us,)] * 2


@pytest.mark.long
def test_tcd1304_keeps_its_rules_when_a_stream_ends_at_a_shutter_pulse(bench: Bench) -> None:
    _, sensor = watch(bench, TCD, ["exposure 0 10000", "row 1000000000"],
                      ["enable 1", "run 130000", "enable 0", "run 130000"])
    assert sensor.broken == set() and len(sensor.readouts) == 3


def test_ccd_exposes_for_a_line(bench: Bench) -> None:
    _, _, lines = stream(bench, CCD, ["row 100000"], ["enable 1", run(CCD, 690)])
    assert exposures_us(CCD, lines) == [(100,)] * 6
    assert periods_us(CCD, lines) == {100}


@pytest.mark.parametrize("board", [CIS, CIS_WM8216, replace(CIS, inverted=0x7ff)])
def test_red_is_red(bench: Bench, board: Board) -> None:
    _, sensor, lines = stream(bench, board, [*RGB, "row 300000", "steps 1"],
                              ["enable 1", run(board, 720)])
    assert exposures_us(board, lines) == [(30, 0, 0), (0, 77, 0), (0, 0, 9)] * 2
    assert periods_us(board, lines) == {100}
    assert set(np.diff(sensor.edges("step", 1))) == {board.mclks(300_000)}


@pytest.mark.parametrize("setting, exposure", [("color 1", (0, 77, 0)), ("lights 0", (0, 0, 0))])
def test_other_lights(bench: Bench, setting: str, exposure: tuple[int, ...]) -> None:
    _, sensor, lines = stream(bench, CIS, [*RGB, setting], ["enable 1", run(CIS, 450)])
    assert exposures_us(CIS, lines) == [exposure] * 4
    assert not sensor.pins["step"].any()


@pytest.mark.parametrize("board", [CIS, CCD])
def test_the_color_changes_between_stored_lines(bench: Bench, board: Board) -> None:
    _, sensor, lines = stream(bench, board, RGB if board == CIS else ["row 50000"],
                              ["enable 1", run(board, 450)])
    samples = np.flatnonzero(sensor.pins["sample"])
    taken = [samples[np.searchsorted(samples, line.starts, "right")] for line in lines]
    acyc, (lead_starts, lead_ends) = sensor.edges("acyc", 1), sensor.pulses("line_lead")
    assert len(lines) > 3
    for n, (old, new) in enumerate(zip(taken, taken[1:])):
        assert old[-1] <= acyc[n] < new[0] and old[-1] - 1 <= lead_starts[n] < new[0]
        assert new[board.lead_pixels - 1] - 1 <= lead_ends[n] < new[board.lead_pixels]
    # A chip that does not cycle would clamp at a VSMP that comes with ACYC.
    assert not np.isin(acyc + 1, samples).any()


def test_rsmp_comes_between_the_samples(bench: Bench) -> None:
    _, sensor, _ = stream(bench, CIS_WM8216, RGB, ["run 30"])
    assert set(sensor.edges("rsmp", 1) % 3) == set((sensor.edges("sample", 1) + 1) % 3)


def test_settings_change_together_between_rows(bench: Bench) -> None:
    other = ["exposure 0 5000", "exposure 1 6000", "exposure 2 7000"]
    _, _, lines = stream(bench, CIS, RGB, [
        "enable 1", *other, "stage", run(CIS, 300), "release", run(CIS, 700)])
    rows = np.sum(np.reshape(exposures_us(CIS, lines)[:12], (4, 3, 3)), axis=1)
    assert rows.tolist() == [[30, 77, 9]] * 2 + [[5, 6, 7]] * 2


@pytest.mark.parametrize("delay", range(0, 330, 47))
def test_a_new_stream_has_the_new_exposure_at_once(bench: Bench, delay: int) -> None:
    """The old stream ends at any place of a readout, in a line of a second."""
    record, sensor = watch(bench, CCD, ["row 30000"], [
        "enable 1", "run 300", "row 1000000000", *APPLY, f"run {100 + delay}", "row 40000",
        *APPLY, "enable 0", "run 4", "enable 1", run(CCD, 200)])
    assert sensor.broken == set()
    old = len(bench(CCD, [
        "row 30000", *APPLY, "run 200", "enable 1", "run 300", "row 1000000000", *APPLY,
        f"run {100 + delay}", "row 40000", *APPLY, "enable 0", "run 4"]).words)
    assert exposures_us(CCD, sensor.stored(record.words[old:]))[:3] == [(40,)] * 3


def test_a_ccd_is_clocked_between_streams(bench: Bench) -> None:
    record, sensor, _ = stream(bench, CCD, ["row 1000000000", "steps 1"], [run(CCD, 200)])
    assert len(sensor.readouts) >= 8
    assert not len(record.words) and not sensor.pins["step"].any()


def triggers(count: int, mclks: int, level: int = 1) -> list[str]:
    return [f"trigger {level}", "run 2", f"trigger {1 - level}", f"run {mclks - 2}"] * count


@pytest.mark.parametrize("level", [1, 0])
def test_each_trigger_makes_one_whole_row(bench: Bench, level: int) -> None:
    board = replace(CIS, inverted=(1 - level) << 11)
    record, sensor, lines = stream(bench, board, [
        *RGB, "row 300000", "external 1", "steps 1", f"trigger {1 - level}"], [
        *triggers(1, 50, level), "enable 1", "run 1000", *triggers(2, 1500, level),
        *triggers(5, 600, level), "run 1000", f"read {TRIGGERS}", f"read {MISSED}"])
    assert exposures_us(board, lines) == [(30, 0, 0), (0, 77, 0), (0, 0, 9)] * 7
    assert len(record.words) == 21 * board.pixels and len(sensor.edges("step", 1)) == 7
    assert record.answers[-2:] == ["7", "0"]


def test_a_slow_line_rate_does_not_hold_up_a_triggered_row(bench: Bench) -> None:
    record, _, _ = stream(bench, CIS, [*RGB, "row 3000000", "external 1"],
                          ["enable 1", "run 1000", *triggers(1, 1500)])
    assert len(record.words) == 3 * CIS.pixels


def test_early_triggers_are_counted(bench: Bench) -> None:
    """Of 400, some come at the very edge at which a row starts."""
    board = replace(CCD, pixels=42)
    record, _, lines = stream(bench, board, ["row 30000", "external 1"], [
        "enable 1", "run 10", *triggers(400, 7), "run 1500", f"read {TRIGGERS}", f"read {MISSED}"])
    taken, missed = map(int, record.answers[-2:])
    assert taken == len(lines) == 9 and taken + missed == 400


def test_a_stream_does_not_start_before_its_trigger(bench: Bench) -> None:
    record, _, _ = stream(bench, CCD, [], ["external 1", *APPLY, "enable 1", "run 3000"])
    assert not len(record.words)


def test_the_core_tells_how_it_was_built(bench: Bench) -> None:
    answers = bench(CCD, [f"read {ID}", f"read {LAYOUT}"]).answers
    assert list(map(int, answers[1:])) == [int.from_bytes(b"WLT1", "big"), 3 << 16 | 6]


def pulse(start: int, end: int) -> int:
    return end << 16 | start


@pytest.mark.parametrize("board, register, value, rule", [
    *long((TCD, PATTERN, 0x5555, "the clock has 0.8 to 4 MHz"),
          (TCD, PULSE, pulse(7, 22), "SH lasts 1 us"),
          (TCD, SHUTTER_FIRST, 9, "SH repeats after 10 us or more"),
          (TCD, PATTERN, 0xcccc, "ICG rises while the clock is high"),
          (TCD, PULSE, pulse(1, 39), "SH rises 100 to 1000 ns after ICG falls"),
          (TCD, PULSE, pulse(17, 39), "SH rises 100 to 1000 ns after ICG falls"),
          (TCD, PULSE, pulse(7, 66), "ICG rises 1 us after SH falls"),
          (TCD, 0x2c, 3698, "all pixels are clocked out")),
    (CCD, PULSE, pulse(6, 17), "SH is long enough"),
    (CCD, PATTERN + 4, 0b111100, "the phases are opposite"),
    (CCD, PULSE, pulse(7, 19), "the clocks stand still around SH"),
    (CCD, PATTERN + 12, 0b010000, "reset and then clamp come before each pixel"),
    (CCD, SHORTEST, 44, "all pixels are clocked out"),
    (CIS, PULSE, pulse(3, 5), "the start pulse is long enough"),
    (CIS, PULSE, pulse(0, 5), "the start pulse is steady at the clock's rise"),
    (CIS, CONTROL, 0x71, "one LED is on at a time"),
    (CIS, LIGHT_END, 9999, "the LEDs are off during the start pulse"),
    (CIS, SHORTEST, 52, "all pixels are clocked out")])
def test_the_models_notice(bench: Bench, board: Board, register: int, value: int,
                           rule: str) -> None:
    _, sensor = watch(bench, board, [f"spoil {register} {value}", *RGB[:3 * (board == CIS)]],
                      ["run 600", "enable 1", f"run {125_000 if board == TCD else 2000}"])
    assert rule in sensor.broken


@pytest.mark.parametrize("board, command, rule", [
    (replace(TCD, pixels=3693), "", "at least 3694"),
    (replace(TCD, core=Core(8199, 8, 8, 1)), "", "16, 24 or 32"),
    (replace(TCD, core=Core(8199, 8, 20, 1)), "", "16, 24 or 32"),
    (replace(TCD, mclk_hz=16_000_001), "", "0.8 to 4 MHz"),
    (replace(TCD, mclk_hz=3_199_999), "", "0.8 to 4 MHz"),
    (replace(CCD, core=CORES[2]), "", "at least 6"),
    (replace(CCD, mclk_hz=60_000_000, guard_ns=1_000_000), "", "must fit"),
    (replace(CIS, mclk_hz=0), "", "1000 pixels a second"),
    (TCD, "exposure 0 9000", "shutter"),
    (TCD, "exposure 0 17000000000", "longer than the timer can count"),
    (TCD, f"exposure 0 {2 ** 61}", "longer than the timer can count"),
    (TCD, "row 3690000", "shorter than its readout"),
    (TCD, "row 17000000000", "longer than the timer can count"),
    (CCD, "exposure 0 20000", "at least one readout"),
    (CIS, "exposure 1 0", "at least one pixel period"),
    (CIS, "row 2900000", "shorter than its exposure")])
def test_the_driver_names_the_rule(bench: Bench, board: Board, command: str, rule: str) -> None:
    assert rule in bench(board, [command]).answers[-1]


@pytest.mark.parametrize("parameter", ["MCLK_PER_PIXEL=34", "MCLK_PER_PIXEL=4", "INVERTED=4096"])
def test_a_wrong_parameter_is_named(parameter: str) -> None:
    done = subprocess.run([*VERILATOR, "--lint-only", "--top-module", "wm8199_scanner",
                           f"-G{parameter}", *map(str, RTL)], text=True, capture_output=True)
    assert done.returncode and f"{parameter.split('=')[0]}_must" in done.stderr
