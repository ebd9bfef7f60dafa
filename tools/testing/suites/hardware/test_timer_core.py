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
from timer_harness import CORES, RTL, Board, Core, Record, Reg

TCD = Board(CORES[0], "tcd1304", 16_000_000, 3694)
CCD = Board(CORES[1], "two-phase-ccd", 12_000_000, 41, pulse_ns=1000, guard_ns=500)
TCD1708 = Board(CORES[4], "tcd1708", 60_000_000, 3797)
TOSHIBA = replace(CCD, sensor="toshiba-two-phase-ccd")
CIS = Board(CORES[2], "contact", 2_000_000, 50, pulse_ns=1500)
CIS_WM8216 = Board(CORES[3], "contact", 3_000_000, 50, pulse_ns=1)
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


@pytest.mark.parametrize("mclk_hz", [60_000_000, *long(6_000_000, 240_000)])
def test_tcd1708(bench: Bench, mclk_hz: int) -> None:
    board, row_us = replace(TCD1708, mclk_hz=mclk_hz), 24_000 * 10 ** 6 // mclk_hz
    _, sensor, lines = stream(bench, board, [f"row {1000 * row_us}"], ["enable 1", "run 100000"])
    assert exposures_us(board, lines) == [(row_us,)] * 2

    # CDS takes the reset level after the clamp pulse, and before the video comes.
    rsmp = sensor.edges("rsmp", 1)
    rsmp = rsmp[(rsmp > lines[0].starts[0]) & (rsmp < lines[0].starts[-1])]
    assert len(rsmp) == board.pixels - 1
    assert [set(sensor.pins[f"clock{n}"][rsmp]) for n in (1, 2, 3)] == [{1}, {0}, {0}]


def test_a_tcd1708_cannot_take_the_other_two_phase_waveform(bench: Bench) -> None:
    record, sensor = watch(bench, CCD, [], ["run 2000"])
    assert "RS comes once while phase 2 is high" in Sensor(
        TOSHIBA, record.pins, sensor.begin).broken


def test_the_tcd1708_model_notices_short_pulses(bench: Bench) -> None:
    """No register can make them, so the model is told of a faster MCLK."""
    record, sensor = watch(bench, TOSHIBA, [], ["run 2000"])
    for mclk_hz, short in (100_000_000, False), (101_000_000, True):
        broken = Sensor(replace(TOSHIBA, mclk_hz=mclk_hz), record.pins, sensor.begin).broken
        assert ("t9: RS lasts 10 ns" in broken) == ("t13: CP lasts 10 ns" in broken) == short


@pytest.mark.parametrize("board", [CCD, TOSHIBA])
def test_ccd_exposes_for_a_line(bench: Bench, board: Board) -> None:
    _, _, lines = stream(bench, board, ["row 100000"], ["enable 1", run(board, 690)])
    assert exposures_us(board, lines) == [(100,)] * 6
    assert periods_us(board, lines) == {100}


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


def read(*registers: Reg) -> list[str]:
    return [f"read {register:d}" for register in registers]


def triggers(count: int, mclks: int, level: int = 1) -> list[str]:
    return [f"trigger {level}", "run 2", f"trigger {1 - level}", f"run {mclks - 2}"] * count


@pytest.mark.parametrize("level", [1, 0])
def test_each_trigger_makes_one_whole_row(bench: Bench, level: int) -> None:
    board = replace(CIS, inverted=(1 - level) << 11)
    record, sensor, lines = stream(bench, board, [
        *RGB, "row 300000", "external 1", "steps 1", f"trigger {1 - level}"], [
        *triggers(1, 50, level), "enable 1", "run 1000", *triggers(2, 1500, level),
        *triggers(5, 600, level), "run 1000", *read(Reg.TRIGGERS, Reg.MISSED)])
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
        "enable 1", "run 10", *triggers(400, 7), "run 1500", *read(Reg.TRIGGERS, Reg.MISSED)])
    taken, missed = map(int, record.answers[-2:])
    assert taken == len(lines) == 9 and taken + missed == 400


def test_the_gapless_count_stops_at_each_streams_first_miss(bench: Bench) -> None:
    """Of the three close triggers, the first starts a row, one waits, and the last is missed."""
    counts = read(Reg.TRIGGERS, Reg.MISSED, Reg.GAPLESS)
    record, _, _ = stream(bench, CIS, [*RGB, "external 1"], [
        "enable 1", "run 1000", *triggers(3, 1500), *triggers(1, 200), *triggers(2, 5),
        "run 1500", *triggers(4, 1500), "enable 0", "run 500", *counts,
        "enable 1", "run 1000", *triggers(2, 1500), *counts])
    assert [int(text) for text in record.answers if text][-6:] == [9, 1, 5, 11, 1, 7]


def test_a_stream_does_not_start_before_its_trigger(bench: Bench) -> None:
    record, _, _ = stream(bench, CCD, [], ["external 1", *APPLY, "enable 1", "run 3000"])
    assert not len(record.words)


@pytest.mark.parametrize("divider", [2, 5])
def test_every_nth_edge_counts_from_the_first_of_each_stream(bench: Bench, divider: int) -> None:
    """Each stream leaves the divider in the middle of its count."""
    edges = 3 * divider + 1
    one = ["enable 1", "run 20", *triggers(edges, 500), "enable 0", *triggers(1, 50)]
    record, sensor = watch(bench, CCD, ["row 30000", "external 1", "steps 1",
                                        f"skip {divider - 1}"], one * 3 + read(Reg.TRIGGERS))
    times = [at for at, command in zip(record.times[8:], one * 3) if command == "trigger 1"]
    follows = np.searchsorted(times, sensor.edges("step", 1)) - 1
    assert follows.tolist() == [n * (edges + 1) + edge for n in range(3)
                                for edge in range(0, edges, divider)]
    assert record.answers[-1] == "12"


@pytest.mark.parametrize("board, limit", [(CIS, 1), (CIS, 3), (CCD, 4)])
def test_each_stream_makes_its_steps_and_its_lines_go_on(bench: Bench, board: Board,
                                                         limit: int) -> None:
    first = [*(RGB if board == CIS else ["row 50000"]), "steps 1", f"limit {limit}"]
    record, sensor = watch(bench, board, first, [
        "enable 1", "run 5000", "enable 0", "run 1"] * 3 + read(Reg.STEPS))
    starts = np.array(record.times[len(first) + 4:-1:4])
    assert np.bincount(np.searchsorted(starts, sensor.edges("step", 1))).tolist() == [
        0, limit, limit, limit]
    assert record.answers[-1] == str(3 * limit)
    assert len(record.words) > 3 * (limit + 1) * 3 * board.pixels


@pytest.mark.parametrize("board, divider, delay, rows", [
    (CCD, 3, 0, [0, 3, 6]), (CCD, 2, 3, [3, 5, 7]), (CIS, 2, 1, [1, 3, 5]),
    (CCD, 2**15 + 1, 0, [0]), (CCD, 1, 2**15, [])])
def test_each_stream_divides_its_steps_anew(bench: Bench, board: Board, divider: int, delay: int,
                                            rows: list[int]) -> None:
    """The limit of 3 counts steps, and not rows."""
    def steps(*settings: str) -> list[int]:
        first = [*(RGB if board == CIS else []), "row 300000", "steps 1", *settings]
        _, sensor = watch(bench, board, first, [
            "enable 1", run(board, 1400), "enable 0", run(board, 900), "enable 1",
            run(board, 3000)])
        edges = sensor.edges("step", 1)
        return [int(at) for at in edges]

    every = steps()
    second = every[int(np.diff(every).argmax()) + 1:]
    divided = [at for at in steps(f"divider {divider} {delay}", "limit 3") if at >= second[0]]
    assert divided == [second[row] for row in rows]


def test_the_top_bits_of_the_step_limit_and_the_divider_count(bench: Bench) -> None:
    """Without them the limit would be one step, and every edge would count."""
    first = ["row 30000", "steps 1", f"limit {2**31 + 1}"]
    _, sensor = watch(bench, CCD, first, ["enable 1", "run 2000"])
    assert len(sensor.edges("step", 1)) > 1

    record, _ = watch(bench, CCD, ["row 30000", "external 1", f"skip {2**15}"],
                      ["enable 1", "run 20", *triggers(3, 500), *read(Reg.TRIGGERS)])
    assert record.answers[-1] == "1"


def test_the_driver_knows_how_long_an_idle_line_is(bench: Bench) -> None:
    """It goes by that when it waits for the timer to stop."""
    record, sensor = watch(bench, CCD, ["row 1000000"], ["run 1000", "readout"])
    assert set(np.diff(sensor.edges("pulse0", 1))) == {round(CCD.mclks(int(record.answers[-1])))}


@pytest.mark.parametrize("delay", [0, 170, 333])
def test_each_stream_starts_red_and_with_no_acyc(bench: Bench, delay: int) -> None:
    """The chip's driver sets its cycle to red for each stream, so a first ACYC would shift it."""
    one = ["enable 1", f"run {1500 + delay}", "enable 0", "run 40"]
    record, sensor = watch(bench, CIS, [*RGB, "row 300000"], one * 3)
    assert sensor.broken == set()
    for start, end in zip(record.times[8::4], record.times[10::4]):
        stores = [at for at in sensor.edges("stored", 1) if start < at < end]
        lines = [[line for line in sensor.readouts if line.time < at][-1] for at in stores]
        assert exposures_us(CIS, lines[:6]) == [(30, 0, 0), (0, 77, 0), (0, 0, 9)] * 2
        for pin in ("acyc", "line_lead"):
            pulses = [at for at in sensor.edges(pin, 1) if start < at < stores[-1]]
            assert np.searchsorted(stores, pulses).tolist() == list(range(1, len(stores)))


def assert_halted(record: Record, until: int) -> None:
    """From the overrun on no step starts, and the lights are out within the pins' delay."""
    at = np.flatnonzero(record.pins["overrun"])[0]
    assert record.pins["overrun"][at:until].all() and at + 1000 < until
    assert (np.diff(record.pins["step"][at + 3:until]) <= 0).all()
    assert not any(record.pins[f"light{n}"][at + 3:until].any() for n in range(3))


@pytest.mark.parametrize("delay", range(0, 600, 101))
def test_nothing_moves_after_an_overrun(bench: Bench, delay: int) -> None:
    record, sensor = watch(bench, CIS, [*RGB, "row 300000", "steps 1"], [
        "enable 1", f"run {900 + delay}", "stall 1", "run 500", "stall 0", "run 2000", "enable 0",
        "run 20", "enable 1", "run 1400"])
    assert sensor.broken == set()
    assert_halted(record, record.times[-4])
    assert sum(sensor.edges("step", 1) > record.times[-5]) == 3
    assert not record.pins["overrun"][record.times[-3]:].any()


@pytest.mark.parametrize("delay", range(0, 330, 47))
def test_a_stop_fails_the_stream_and_soon_rests_the_pins(bench: Bench, delay: int) -> None:
    """The lines last a second, and a readout 270 MCLK periods."""
    polls = read(Reg.STOPPED) * 200
    board = replace(CCD, inverted=0b10000010110)
    record, _ = watch(bench, board, ["row 1000000000", "steps 1"], [
        "enable 1", f"run {400 + delay}", f"write {Reg.CONTROL:d} 0", *polls, "run 1000", *APPLY,
        "run 2000"])
    asked = record.times[8]
    stopped = record.times[record.answers.index("1") - 1]
    assert stopped < asked + 300 and record.answers[9] == "0"
    # The answer is taken at the edge after that time.
    assert not any(record.pins[pin][stopped:record.times[-4]].any()
                   for pin in timer_harness.PINS[:11])
    assert_halted(record, record.times[-1])


@pytest.mark.parametrize("states", [range(0, 64, 9), *long(range(64))])
def test_the_phase_ring_recovers_from_any_state(bench: Bench, states: range) -> None:
    """One token is a state of the ring that cannot be told from the right one."""
    for state in states:
        before = ["enable 1", f"run {1000 + 7 * state}", f"upset {state}", "run 1200", "enable 0",
                  "run 20"]
        old, _ = watch(bench, CCD, ["row 30000", "steps 1"], before)
        new, _ = watch(bench, CCD, ["row 30000", "steps 1"], [*before, "enable 1", "run 2000"])
        if bin(state).count("1") != 1:
            assert_halted(old, old.times[-2])
            early = Sensor(CCD, {pin: levels[:old.times[7] + 100] for pin, levels in
                                 old.pins.items()}, old.times[5])
            assert len(early.stored(old.words)) == len(old.words) // (3 * CCD.pixels) > 0

        sensor = Sensor(CCD, new.pins, old.times[-1] - 600)
        assert sensor.broken <= {"all pixels are clocked out"}
        assert exposures_us(CCD, sensor.stored(new.words[len(old.words):]))[:3] == [(30,)] * 3


def test_a_line_outlasts_two_tokens_at_its_end(bench: Bench) -> None:
    """They count two pixel periods between two looks at the count."""
    for delay in range(0, 270, 6):
        _, sensor = watch(bench, CCD, [], [f"run {delay}", "upset 3", "run 700"])
        assert sensor.edges("pulse0", 1)[-1] > len(sensor.pins["pulse0"]) - 280


def test_the_core_tells_how_it_was_built(bench: Bench) -> None:
    answers = bench(CCD, read(Reg.ID, Reg.LAYOUT, Reg.REVISION)).answers
    assert list(map(int, answers[1:])) == [int.from_bytes(b"WLT1", "big"), 3 << 16 | 6, 2]


def pulse(start: int, end: int) -> int:
    return end << 16 | start


@pytest.mark.parametrize("board, register, value, rule", [
    *long((TCD, Reg.PATTERN, 0x5555, "the clock has 0.8 to 4 MHz"),
          (TCD, Reg.PULSE, pulse(7, 22), "SH lasts 1 us"),
          (TCD, Reg.SHUTTER_FIRST, 9, "SH repeats after 10 us or more"),
          (TCD, Reg.PATTERN, 0xcccc, "ICG rises while the clock is high"),
          (TCD, Reg.PULSE, pulse(1, 39), "SH rises 100 to 1000 ns after ICG falls"),
          (TCD, Reg.PULSE, pulse(17, 39), "SH rises 100 to 1000 ns after ICG falls"),
          (TCD, Reg.PULSE, pulse(7, 66), "ICG rises 1 us after SH falls"),
          (TCD, Reg.PERIOD, 3698, "all pixels are clocked out")),
    *long((TCD1708, Reg.PATTERN + 4, 0b010101, "the clock has at most 15 MHz"),
          (TCD1708, Reg.PATTERN + 4, 0b001111, "the phases are opposite"),
          (TCD1708, Reg.PATTERN + 8, 0b001000, "RS comes once while phase 2 is high"),
          (TCD1708, Reg.PATTERN + 8, 0b000101, "RS comes once while phase 2 is high"),
          (TCD1708, Reg.PATTERN + 12, 0b001110, "t15: CP falls before phase 2"),
          (TCD1708, Reg.PATTERN + 12, 0b100011, "t16: CP does not rise before RS"),
          (TCD1708, Reg.PATTERN + 12, 0b000001, "t17: CP falls 10 ns after RS"),
          (TCD1708, Reg.PULSE, pulse(30, 89), "t3: SH lasts 1 to 5 us"),
          (TCD1708, Reg.PULSE, pulse(30, 331), "t3: SH lasts 1 to 5 us"),
          (TCD1708, Reg.PULSE, pulse(8, 98), "t1: phase 1 is high from 200 ns before SH"),
          (TCD1708, Reg.PULSE, pulse(49, 139), "t5: phase 1 is high until 200 ns after SH"),
          (TCD1708, Reg.PULSE, pulse(7, 97), "t18: CP is low from 200 ns before SH"),
          (TCD1708, Reg.PULSE, pulse(49, 139), "t19: RS is low until 200 ns after SH"),
          (TCD1708, Reg.PERIOD, 25 + 3795, "all pixels are clocked out")),
    (CCD, Reg.PULSE, pulse(6, 17), "SH is long enough"),
    (CCD, Reg.PATTERN + 4, 0b111100, "the phases are opposite"),
    (CCD, Reg.PULSE, pulse(7, 19), "the clocks stand still around SH"),
    (CCD, Reg.PATTERN + 12, 0b010000, "reset and then clamp come before each pixel"),
    (CCD, Reg.SHORTEST, 44, "all pixels are clocked out"),
    (CIS, Reg.PULSE, pulse(3, 5), "the start pulse is long enough"),
    (CIS, Reg.PULSE, pulse(0, 5), "the start pulse is steady at the clock's rise"),
    (CIS, Reg.CONTROL, 0x71, "one LED is on at a time"),
    (CIS, Reg.LIGHT_END, 9999, "the LEDs are off during the start pulse"),
    (CIS, Reg.SHORTEST, 52, "all pixels are clocked out")])
def test_the_models_notice(bench: Bench, board: Board, register: int, value: int,
                           rule: str) -> None:
    mclks = {TCD: 125_000, TCD1708: 50_000}.get(board, 2000)
    _, sensor = watch(bench, board, [f"spoil {register:d} {value}", *RGB[:3 * (board == CIS)]],
                      ["run 600", "enable 1", f"run {mclks}"])
    assert rule in sensor.broken


@pytest.mark.parametrize("board, command, rule", [
    (replace(TCD, pixels=3693), "", "at least 3694"),
    (replace(TCD, core=Core(8199, 8, 8, 1)), "", "16, 24 or 32"),
    (replace(TCD, core=Core(8199, 8, 20, 1)), "", "16, 24 or 32"),
    (replace(TCD, mclk_hz=16_000_001), "", "0.8 to 4 MHz"),
    (replace(TCD, mclk_hz=3_199_999), "", "0.8 to 4 MHz"),
    (replace(TCD1708, pixels=3796), "", "at least 7594"),
    (replace(TCD1708, core=Core(8216, 10, 4, 2)), "", "at least 6"),
    (replace(TCD1708, mclk_hz=90_000_001), "", "0.04 to 15 MHz"),
    (replace(TCD1708, mclk_hz=239_999), "", "0.04 to 15 MHz"),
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


@pytest.mark.parametrize("part", [8213, 8214])
def test_a_part_with_the_wm8199s_timing_is_taken(part: int) -> None:
    done = subprocess.run([*VERILATOR, "--lint-only", "--top-module", "wm8199_scanner",
                           f"-GPART={part}", *map(str, RTL)], text=True, capture_output=True)
    assert (done.returncode, done.stderr) == (0, "")
