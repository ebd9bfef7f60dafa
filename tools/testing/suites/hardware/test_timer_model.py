# SPDX-License-Identifier: GPL-2.0
"""The virtual board's model of the line timer against the Verilog, under the same events.

Each event comes early in a pixel period, so that the core's synchronizers have passed it on
before that period ends. The two must then agree in every period.
"""

import random
import subprocess
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest

import host_model
import timer_harness
from afetools import long
from afevm.host import TOP
from fpga_harness import Numbers
from timer_harness import CORES, Board, Reg

BOARD = Board(CORES[0], "contact", 16_000_000, 50, pulse_ns=1000)
RATIO = BOARD.core.ratio
REVISION = 2
Event = tuple[str, int, int]


def settings(dice: random.Random) -> Iterator[Event]:
    first = dice.randint(1, 3)
    last = first + dice.randint(2, 9)
    period = last + dice.choice([0, 1, 5, 40])
    control = 1 | dice.choice([0, 0, 2]) | dice.choice([0, 4, 4]) | dice.getrandbits(4) << 3
    registers: dict[int, int] = {
        Reg.HOLD: 1, Reg.CONTROL: control, Reg.FIRST: first, Reg.LEAD: first, Reg.LAST: last,
        Reg.SHORTEST: last + dice.randint(0, 2), Reg.PERIOD: period,
        Reg.SHUTTER_FIRST: dice.randint(0, period), Reg.SHUTTER_PERIOD: dice.randint(0, 9),
        **{Reg.LIGHT_END + 4 * led: dice.randint(first + 1, period) for led in range(3)},
        Reg.STEP_LIMIT: dice.choice([0, 1, 2, 5]), Reg.TRIGGER_SKIP: dice.choice([0, 0, 1, 3]),
        Reg.STEP_SKIP: dice.choice([0, 0, 1, 2]) | dice.choice([0, 0, 1]) << 16}
    yield from (("write", int(reg), value) for reg, value in registers.items())
    yield "write", Reg.HOLD, 0


def story(dice: random.Random, chapters: int) -> Iterator[Event]:
    # A pulse at each line's start, and one that the shutter repeats
    yield from (("write", Reg.PULSE + 4 * n, 1 << 16) for n in range(2))
    yield "write", Reg.INVERT, dice.getrandbits(1) << 11
    yield from settings(dice)
    for _ in range(chapters):
        chance = dice.random()
        if chance < 0.06:
            yield from settings(dice)
        elif chance < 0.16:
            yield from [("enable", 0, 0), ("stall", 0, 0), ("enable", 1, 0)]
        elif chance < 0.18:
            yield "enable", 0, 0
        elif chance < 0.21:
            yield "stall", 1, 0
        elif chance < 0.23:
            yield from [("write", Reg.CONTROL, 0), *[("read", Reg.STOPPED, 0)] * 5]
            yield from settings(dice)
        elif chance < 0.8:
            yield from [("trigger", 1, 0), ("trigger", 0, 0)]
        else:
            yield "read", dice.choice([Reg.ID, Reg.LAYOUT, Reg.REVISION, Reg.STOPPED,
                                       *[Reg.TRIGGERS, Reg.MISSED, Reg.GAPLESS, Reg.STEPS] * 3]), 0


def run_model(events: list[tuple[int, Event]]) -> Numbers:
    program = host_model.program([TOP / "tools/testing/fpga/timer/model.c"])
    said = subprocess.run(
        [str(program), str(REVISION), str(RATIO), str(BOARD.core.slots)], text=True, check=True,
        input="".join(f"{at} {name} {a:d} {b}\n" for at, (name, a, b) in events),
        stdout=subprocess.PIPE, timeout=600).stdout
    return np.array(said.split(), np.int64).reshape(-1, 10).T


def rises(levels: Numbers) -> Numbers:
    """Return the pixel periods in which a pin goes high."""
    return np.flatnonzero(np.diff(levels, prepend=0) == 1) // RATIO


@pytest.mark.parametrize("seed", [0, *long(*range(1, 9))])
def test_the_model_does_what_the_verilog_does(seed: int, tmp_path: Path) -> None:
    dice = random.Random(seed)
    told = list(story(dice, 700))
    times = list(accumulate(dice.choice([1, 1, 1, 2, 5, 17]) for _ in told))
    events = list(zip(times, told))

    commands = ["hurry"]
    for at, (name, a, b) in events:
        commands += [f"until {RATIO * at + 2}", f"{name} {a:d}" + f" {b}" * (name == "write")]
    record = timer_harness.run(timer_harness.build(), BOARD,
                               [*commands, f"until {RATIO * (times[-1] + 1)}"], tmp_path)
    pins = record.pins
    level = {name: levels[RATIO - 2::RATIO] for name, levels in pins.items()}

    # The model has no FIFO: on the board, too, it is told when that is full.
    overruns = [(int(at), ("overrun", 0, 0)) for at in rises(pins["fifo_full"])]
    starts, steps, halted, stored, answers, not_first, since_shutter, *lit = run_model(
        sorted([*overruns, *events, (times[-1] + 1, ("end", 0, 0))], key=lambda event: event[0]))

    lines = rises(pins["pulse1"])
    assert lines.tolist() == np.flatnonzero(starts).tolist()
    assert rises(pins["step"]).tolist() == np.flatnonzero(np.diff(steps, prepend=0)).tolist()
    assert np.array_equal(level["stored"], stored)
    assert np.array_equal(level["overrun"], halted)
    assert [int(answer) for answer in record.answers if answer.isdigit()] == [
        answers[at] for at, (name, _, _) in events if name == "read"]

    shutters, acyc = rises(pins["pulse0"]), rises(pins["acyc"])
    stores = np.flatnonzero(np.diff(stored, prepend=0) == 1)
    for at in stores:
        before, start = lines[int(np.searchsorted(lines, at)) - 2:][:2]
        assert start - shutters[shutters < start][-1] == since_shutter[at]
        assert [level[f"light{n}"][before:start].sum() for n in range(3)] == [
            periods[at] for periods in lit]
        assert (start in acyc) == not_first[at]

    assert len(stores) > 50 and steps[-1] > 5 and halted.any() and overruns
