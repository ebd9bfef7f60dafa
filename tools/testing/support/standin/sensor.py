# SPDX-License-Identifier: GPL-2.0
"""A line sensor with its lamp, from light to millivolts."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt

from datasheet import Array

Floats = npt.NDArray[np.float64]
# A number, or an array that broadcasts to (pixel, color)
Level = float | Floats


@dataclass
class Sensor:
    """A test may change any field but the first five, at any time."""

    width: int = 64
    colors: int = 3
    # So many masked pixels start at pixel 4. The active ones start at 24.
    masked: int = 16
    seed: int = 1
    # The rms of each pixel's own response as a share, and of its own black in 100 mV
    spread: float = 0.02
    # What is in view, where 1 is the white strip. An array of three dimensions has
    # rows, which repeat. A function gets the numbers of some lines of the stream.
    scene: Level | Callable[[Array], Level] = 1.0
    # The response to the strip. With a line timer it is that to one millisecond.
    white_mv: Level = 1200.0
    # Light that comes whether or not the lamp is on, as a share of the lamp's
    stray: Level = 0.0
    black_mv: float = 60.0
    # What masked and active pixels have on top of that
    masked_mv: Level = 0.0
    dark_mv: Level = 0.0
    saturation_mv: Level = np.inf
    noise_mv: float = 0.3
    # The rms of the lamp from line to line, as a share
    flicker: float = 0.0
    # The rows of the scene by which each color lags the one before. The tree says the same.
    row_distance: int = 0
    # The share of the first active pixel's light that each masked pixel gets
    leak: Level = 0.0
    response: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.active = slice(24, 24 + self.width)
        self.length = self.width + 32
        self._rng = np.random.default_rng(self.seed)
        self.response = self._rng.normal(1, self.spread, (self.width, self.colors))
        self._pattern_mv = self._rng.normal(0, 100 * self.spread, (self.length, self.colors))

    def _view(self, lines: Array) -> Level:
        if callable(self.scene):
            return self.scene(lines)
        scene = np.asarray(self.scene, float)
        if scene.ndim < 3:
            return scene
        scene = np.broadcast_to(scene, (*scene.shape[:2], self.colors))
        return np.dstack([scene[(lines - n * self.row_distance) % len(scene), :, n]
                          for n in range(self.colors)])

    def lines_mv(self, lines: Array, lamp: Level, exposure: Level) -> Floats:
        """Return the signal by line, pixel and color. `exposure` multiplies all light."""
        lit = lamp * self._rng.normal(1, self.flicker, (len(lines), 1, 1))
        light = (lit * self._view(lines) + self.stray) * exposure
        signal = self._rng.normal(self.black_mv, self.noise_mv,
                                  (len(lines), self.length, self.colors))
        signal[:, 4:4 + self.masked] += self.masked_mv + self.leak * (light * self.white_mv)[:, :1]
        signal[:, self.active] += np.minimum(
            light * self.response * self.white_mv + self.dark_mv, self.saturation_mv)
        return signal + self._pattern_mv
