# SPDX-License-Identifier: GPL-2.0
"""The line timer. It counts in pixel periods."""

import errno
from collections.abc import Callable
from functools import partial

import numpy as np

from datasheet import Array

from .device import Device, decimal, refuse
from .sensor import Floats

COLORS = ["red", "green", "blue"]
MAX_PERIODS = (1 << 24) - 1
MAX_TIMEOUT_S = 3600
NO_LIMIT = 1 << 62
STEP_COUNTS = {"step_limit": range(1 << 32), "step_divider": range(1, 65537),
               "step_delay": range(65536)}
NO_STEPS = {"step_enable": "0", "step_limit": "0", "step_divider": "1", "step_delay": "0",
            "step_timeout": "0.000"}


class Timer(Device):
    """`kind` says what ends an exposure: a "shutter", the "line" or the "lights"."""

    def __init__(self, kind: str, pixel_hz: int, line_length: int) -> None:
        super().__init__("wm8199-timer")
        self.kind, self._hz, self._readout = kind, pixel_hz, line_length + 2
        self._least = {"shutter": 3, "line": self._readout, "lights": 1}[kind]
        self._most = MAX_PERIODS - self._readout
        self._exposures = [max(pixel_hz // 1000, self._least)] * 3
        self._row = 0
        # The motor's steps so far, and the triggers that wait for their lines
        self.steps = 0
        self.triggers = 0
        self._steps_left = NO_LIMIT
        # The stream's rows before its next step, and its steps so far
        self._rows_to_skip = self._position = 0
        self._streaming = self._in_row = self._has_gap = False

        self.files |= {
            "trigger_count": 0, "trigger_missed_count": 0, "trigger_gapless_count": 0,
            "exposure_change_count": 0,
            "sensor": {"shutter": "tcd1304", "line": "two-phase-ccd", "lights": "contact"}[kind],
            "sampling_frequency": lambda: f"{1 / self.row_s():.9f}",
            "sampling_frequency_available": self._rates,
            "integration_time_available":
                "[%.9f %.9f %.9f]" % (self._least / pixel_hz, 1 / pixel_hz, self._most / pixel_hz)}
        self.setters["sampling_frequency"] = self._set_rate
        self.add_choice("trigger_mode", "free external", self._moves)
        self.add_choice("step_enable", "0 1", self._moves, listed=False)
        # The tools renew step_timeout in real time, so it runs out only through time_out().
        self.files |= {"step_count": 0, "motion_change_count": 0} | NO_STEPS
        self.setters |= {"step_timeout": self._set_timeout} | {
            name: partial(self._set_count, name) for name in STEP_COUNTS}

        names = ["integration_time"]
        if kind == "lights":
            names = [f"in_intensity_{color}_integration_time" for color in COLORS]
            self.add_choice("light_color", "red green blue cycle", self._changes)
            self.files["light_color"] = "cycle"
            self.setters["light_color"] = partial(self._set_color, self.setters["light_color"])
            self.add_choice("light_enable", "1 0", self._changes, listed=False)
        for n, name in enumerate(names):
            self.files[name] = partial(self._exposure_text, n)
            self.setters[name] = partial(self._set_exposure, n)

    def _changes(self, differs: bool) -> None:
        self.count("exposure_change_count", differs)

    def _moves(self, differs: bool) -> None:
        self.count("motion_change_count", differs)

    def _set_count(self, name: str, text: str) -> None:
        refuse(errno.EINVAL, not text.isdigit())
        refuse(errno.ERANGE, int(text) >> 32)
        refuse(errno.EINVAL, int(text) not in STEP_COUNTS[name])
        self._moves(text != self.files[name])
        self.files[name] = text

    def _set_timeout(self, text: str) -> None:
        refuse(errno.EINVAL, not 0 <= decimal(text) < MAX_TIMEOUT_S)
        self.files["step_timeout"] = f"{decimal(text):.3f}"

    def _set_color(self, choose: Callable[[str], None], text: str) -> None:
        row_s = self.row_s()
        choose(text)
        self._moves(self.row_s() != row_s)

    def _lights(self) -> list[int]:
        color = self.files.get("light_color", "red")
        return [n for n in range(3) if color in (COLORS[n], "cycle")]

    def _line(self, row: float) -> int:
        line = max(round(row / len(self._lights())), self._readout)
        exposure = max(self._exposures[n] for n in self._lights())
        if self.kind == "lights":
            return max(line, exposure + 3)
        if self.kind == "line" or line <= exposure:
            return exposure
        return max(line, exposure + self._least)

    def _exposure_text(self, n: int) -> str:
        return f"{self._exposures[n] / self._hz:.9f}"

    def _expose(self, n: int, periods: int) -> None:
        refuse(errno.EINVAL, not self._least <= periods <= self._most)
        self._changes(periods != self._exposures[n])
        row_s = self.row_s()
        self._exposures[n] = periods
        self._moves(self.row_s() != row_s)

    def _set_exposure(self, n: int, text: str) -> None:
        self._expose(n, round(decimal(text) * self._hz))

    def _set_rate(self, text: str) -> None:
        row = round(self._hz / decimal(text)) if decimal(text) else 0
        if self.kind == "line":
            return self._expose(0, row if decimal(text) else self._least)
        line = round(row / len(self._lights()))
        refuse(errno.EINVAL, decimal(text) and not self._line(0) <= line <= MAX_PERIODS)
        row_s = self.row_s()
        self._row = row
        self._moves(self.row_s() != row_s)

    def _rates(self) -> str:
        most, least = ((self._most, self._least) if self.kind == "line" else
                       (MAX_PERIODS, self._line(0)))
        hz = self._hz / len(self._lights())
        return f"[{hz / most:.9f} 0.000000001 {hz / least:.9f}]"

    def row_s(self) -> float:
        return len(self._lights()) * self._line(self._row) / self._hz

    def exposures_ms(self) -> Floats:
        """Return each color's time in the light."""
        lights = self._lights() * 3
        return np.array([self._exposures[n] for n in lights[:3]]) * 1000 / self._hz

    def trigger(self, count: int = 1) -> None:
        """Give triggers that are far enough apart to get a line each."""
        self.triggers += count
        self._start_row()

    def miss(self) -> None:
        """Give a trigger that comes too early for a line."""
        self.count("trigger_missed_count")
        self._has_gap = True

    def _count_triggers(self, count: int) -> None:
        self.count("trigger_count", count)
        self.count("trigger_gapless_count", 0 if self._has_gap else count)

    def _start_row(self) -> None:
        """A trigger is counted before its line has been exposed."""
        if (self._streaming and self.get("trigger_mode") == "external" and self.triggers and
                not self._in_row):
            self._in_row = True
            self._count_triggers(1)

    def time_out(self) -> None:
        """Nobody has written step_timeout in time."""
        self.files |= NO_STEPS

    def note_start(self) -> None:
        self._steps_left = int(self.get("step_limit")) or NO_LIMIT
        self._rows_to_skip, self._position = int(self.get("step_delay")), 0
        self._streaming = True
        self._start_row()

    def note_stop(self) -> None:
        self._streaming = self._in_row = self._has_gap = False

    def _due(self, rows: Array) -> Array:
        """Return the steps that are due up to each of the next rows, which count from 0."""
        return np.maximum((rows - self._rows_to_skip) // int(self.get("step_divider")) + 1, 0)

    def _made(self, due: Array) -> Array:
        return np.minimum(due * int(self.get("step_enable")), self._steps_left)

    def places(self, count: int) -> Array:
        """Return the scene's row that the steps bring into view in each of the next lines."""
        return np.maximum(self._position + self._made(self._due(np.arange(count))) - 1, 0)

    def note_lines(self, count: int) -> None:
        due = self._due(np.array(count - 1))
        steps = int(self._made(due))
        self._rows_to_skip += int(due) * int(self.get("step_divider")) - count
        self._steps_left -= steps
        self._position += steps
        self.steps += steps
        self.count("step_count", steps)
        if self.get("trigger_mode") == "external":
            self.triggers -= count
            self._count_triggers(count - self._in_row)
            self._in_row = False
            self._start_row()
