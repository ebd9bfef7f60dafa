# SPDX-License-Identifier: GPL-2.0
"""Line sensors at their pins. Each notes every rule that is broken, and what it puts out.

The figures are those that Documentation/iio/wm8199/sensor.rst gives with their sources.
Times are periods of MCLK.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpga_harness import Numbers
from timer_harness import Board


@dataclass(frozen=True)
class Readout:
    """A line, from its transfer on"""
    time: int
    # Pixel n is at the output after starts[n] and before ends[n].
    starts: Numbers
    ends: Numbers
    # How long it was exposed; for a contact sensor, to each LED
    exposure: tuple[int, ...]


class Sensor:
    """It watches the pins from `begin` on, which is after the timer has started."""

    def __init__(self, board: Board, pins: dict[str, Numbers], begin: int) -> None:
        self.board, self.pins, self.begin = board, pins, begin
        self.broken: set[str] = set()
        self.readouts: list[Readout] = []
        {"tcd1304": self._tcd1304, "tcd1708": self._tcd1708,
         "toshiba-two-phase-ccd": self._tcd1708, "two-phase-ccd": self._ccd,
         "contact": self._contact}[board.sensor]()

    def edges(self, pin: str, level: int) -> Numbers:
        """Return when a pin goes to a level."""
        times = np.flatnonzero(np.diff(self.pins[pin]) == 2 * level - 1) + 1
        return times[times >= self.begin]

    def pulses(self, pin: str, level: int = 1) -> tuple[Numbers, Numbers]:
        """Return the starts and the ends of its whole pulses."""
        starts, ends = self.edges(pin, level), self.edges(pin, 1 - level)
        ends = ends[ends > starts[0]] if len(starts) else starts
        return starts[:len(ends)], ends

    def _rule(self, name: str, kept: ArrayLike) -> None:
        if not np.all(kept):
            self.broken.add(name)

    def _ns(self, mclks: Numbers) -> Numbers:
        return mclks * 10 ** 9 // self.board.mclk_hz

    def _read_out(self, time: int, starts: Numbers, ends: Numbers, *exposure: int) -> None:
        count = self.board.pixels
        self.readouts.append(Readout(time, starts[:count], ends[:count], exposure))

    def _tcd1304(self) -> None:
        clock = self.edges("clock0", 1)
        rises, falls = self.pulses("pulse0")
        opens, closes = self.pulses("pulse1", 0)
        period = self._ns(np.diff(clock))
        self._rule("the clock has 0.8 to 4 MHz", (250 <= period) & (period <= 1250))
        self._rule("SH lasts 1 us", self._ns(falls - rises) >= 1000)
        self._rule("SH repeats after 10 us or more", self._ns(np.diff(falls)) >= 10000)
        self._rule("ICG rises while the clock is high",
                   self.pins["clock0"][closes - 1] & self.pins["clock0"][closes])

        sh = np.minimum(np.searchsorted(rises, opens), len(rises) - 1)
        delay = self._ns(rises[sh] - opens)
        self._rule("SH rises 100 to 1000 ns after ICG falls", (100 <= delay) & (delay <= 1000))
        self._rule("ICG rises 1 us after SH falls", self._ns(closes - falls[sh]) >= 1000)

        # A pixel takes four clocks, and has settled after two.
        first = np.searchsorted(clock, closes, "right") - 1
        self._rule("all pixels are clocked out",
                   np.searchsorted(clock, opens[1:]) - first[:-1] >= 4 * 3694)
        for time, n, at in zip(opens, sh, first):
            self._read_out(int(time), clock[at + 2::4], clock[at + 4::4],
                           falls[n] - falls[n - 1] if n else 0)

    def _holds(self, pin: str, level: int, starts: Numbers, ends: Numbers) -> bool:
        return all((self.pins[pin][start:end] == level).all() for start, end in zip(starts, ends))

    def _tcd1708(self) -> None:
        """By pages 6 to 9 of its datasheet, and their symbols. Its kin have other lengths."""
        self._tcd1708_pixels()
        rises, falls = self.pulses("pulse0")
        width, guard = self._ns(falls - rises), int(np.ceil(self.board.mclks(200)))
        self._rule("t3: SH lasts 1 to 5 us", (1000 <= width) & (width <= 5000))
        for name, pin, level, starts, ends in (
                ("t1: phase 1 is high from 200 ns before SH", "clock0", 1, rises - guard, falls),
                ("t5: phase 1 is high until 200 ns after SH", "clock0", 1, rises, falls + guard),
                ("t18: CP is low from 200 ns before SH", "clock3", 0, rises - guard, falls),
                ("t19: RS is low until 200 ns after SH", "clock2", 0, rises, falls + guard)):
            self._rule(name, self._holds(pin, level, starts, ends))

        # D0 and D1 are out before phase 2 moves. Each of its falls brings the next pair,
        # which has settled after t11 and stays until the next reset.
        shifts, resets = self.edges("clock1", 0), self.edges("clock2", 1)
        first = np.searchsorted(shifts, falls)
        pairs = 3796 if self.board.sensor == "tcd1708" else self.board.pixels
        self._rule("all pixels are clocked out", np.diff(first) >= pairs)
        for n, at in enumerate(first):
            self._read_out(rises[n], shifts[at:] + int(self.board.mclks(20)),
                           resets[np.searchsorted(resets, falls[n]) + 1:],
                           falls[n] - falls[n - 1] if n else 0)

    def _tcd1708_pixels(self) -> None:
        rises, falls = self.pulses("clock1")
        self._rule("the clock has at most 15 MHz",
                   np.diff(rises) * 15_000_000 >= self.board.mclk_hz)
        self._rule("the phases are opposite",
                   (self.pins["clock0"] != self.pins["clock1"])[self.begin:])

        rs_rises, rs_falls = self.pulses("clock2")
        cp_rises, cp_falls = self.pulses("clock3")
        self._rule("t9: RS lasts 10 ns", self._ns(rs_falls - rs_rises) >= 10)
        self._rule("t13: CP lasts 10 ns", self._ns(cp_falls - cp_rises) >= 10)

        # The first and the last pixel of the record may lack an edge.
        whole = (rs_rises > falls[0]) & (rs_rises < min(falls[-1], cp_falls[-1]))
        rs_rises, rs_falls = rs_rises[whole], rs_falls[whole]
        shift = np.searchsorted(falls, rs_rises, "right")
        self._rule("RS comes once while phase 2 is high",
                   self.pins["clock1"][rs_rises].all() and (np.diff(shift) == 1).all())
        cp = np.searchsorted(cp_falls, rs_rises, "right")
        self._rule("t16: CP does not rise before RS", cp_rises[cp] >= rs_rises)
        self._rule("t17: CP falls 10 ns after RS", self._ns(cp_falls[cp] - rs_falls) >= 10)
        self._rule("t15: CP falls before phase 2", cp_falls[cp] <= falls[shift])

    def _ccd(self) -> None:
        board = self.board
        phase1, phase2, reset, clamp = (self.pins[f"clock{n}"] for n in range(4))
        rises, falls = self.pulses("pulse0")
        self._rule("SH is long enough", self._ns(falls - rises) >= board.pulse_ns)
        self._rule("the phases are opposite", (phase1 != phase2)[self.begin:])

        guard = int(np.ceil(board.mclks(board.guard_ns)))
        parked = phase1 & (1 - reset) & (1 - clamp)
        self._rule("the clocks stand still around SH",
                   [parked[rise - guard:fall + guard].all() for rise, fall in zip(rises, falls)])

        # The charge comes out when the first phase falls, until the next reset.
        shifts, resets, clamps = (self.edges("clock0", 0), self.edges("clock2", 1),
                                  self.edges("clock3", 1))
        order = np.concatenate([3 * resets, 3 * clamps + 1, 3 * shifts + 2])
        steps = np.diff(np.sort(order) % 3) % 3
        self._rule("reset and then clamp come before each pixel",
                   (steps == 1).all() and not (reset & clamp)[self.begin:].any())

        first = np.searchsorted(shifts, falls)
        self._rule("all pixels are clocked out", np.diff(first) >= board.pixels)
        for n, at in enumerate(first):
            self._read_out(rises[n], shifts[at:], self.edges("clock0", 1)[
                np.searchsorted(self.edges("clock0", 1), falls[n]):],
                falls[n] - falls[n - 1] if n else 0)

    def _contact(self) -> None:
        clock = self.edges("clock0", 1)
        rises, falls = self.pulses("pulse0")
        lights = np.array([self.pins[f"light{n}"] for n in range(3)])
        self._rule("the start pulse is long enough",
                   self._ns(falls - rises) >= self.board.pulse_ns)
        self._rule("the start pulse is steady at the clock's rise",
                   ~np.isin([rises, falls], clock))
        self._rule("one LED is on at a time", lights.sum(axis=0)[self.begin:] <= 1)
        self._rule("the LEDs are off during the start pulse",
                   ~(lights & self.pins["pulse0"]).astype(bool)[:, self.begin:])

        first = np.searchsorted(clock, falls)
        self._rule("all pixels are clocked out",
                   np.searchsorted(clock, rises[1:]) - first[:-1] > self.board.pixels)
        for n, at in enumerate(first):
            since = rises[n - 1] if n else self.begin
            self._read_out(rises[n], clock[at:], clock[at + 1:],
                           *lights[:, since:rises[n]].sum(axis=1))

    def stored(self, words: Numbers) -> list[Readout]:
        """Return the readouts that make up a stream, which must hold nothing else."""
        core, count = self.board.core, self.board.pixels
        samples = np.flatnonzero(self.pins["sample"])
        mask = 1023 if core.part == 8216 else 65535
        readouts = (r for r in self.readouts if len(r.ends) == count)
        found = []
        size = count * core.slots
        for line in words[:len(words) // size * size].reshape(-1, size):
            for readout in readouts:
                taken = np.searchsorted(samples, readout.starts, "right")
                numbers = (taken[:, None] * core.slots + np.arange(core.slots)).ravel()
                if np.array_equal(numbers & mask, line):
                    assert (samples[taken] < readout.ends).all(), "a sample is too late"
                    found.append(readout)
                    break
            else:
                raise AssertionError(f"line {len(found)} of the stream is no line of the sensor")
        return found
