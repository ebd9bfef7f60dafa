# SPDX-License-Identifier: GPL-2.0
"""A front end of any part, with the virtual board's model of its errors, inputs and clamp."""

import ctypes
import errno
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import host_model
from datasheet import VARIANTS

from .device import decimal, refuse
from .frontend import FrontEnd, Stream
from .sensor import Floats, Sensor

NARROW, WIDE = 1, 0


class State(ctypes.Structure):
    """struct bench of chip.c"""

    _fields_ = [
        ("part", ctypes.c_char * 16),
        *((name, ctypes.c_int) for name in """seed worst inputs
          positive level_uv has_reset_level capacitors vrlc_uv
          cds clamp_range clamp gain_law lowrefs""".split()),
        ("gain", ctypes.c_int * 3), ("offset", ctypes.c_int * 3)]


@functools.cache
def _model() -> ctypes.CDLL:
    model = ctypes.CDLL(str(host_model.program([Path(__file__).with_name("chip.c")],
                                               "-shared", "-fPIC")))
    model.true_level.restype = ctypes.c_double
    return model


@dataclass(frozen=True)
class Wiring:
    """How the sensor reaches the chip, and what the tree says of that"""

    # The sensor's reset level, from which its signal counts
    level_mv: float = 2800
    positive: bool = False
    has_reset_level: bool = True
    # The tree has wlf,no-reset-level.
    single_ended: bool = False
    # The sensor is behind capacitors, and is clamped in each pixel.
    capacitors: bool = False
    # The voltage of vrlc-supply, if there is one
    vrlc_mv: int = 0


class Chip(FrontEnd):
    """`variant` is one of datasheet.VARIANTS. A WM8152 or a WM8216 takes a gray sensor."""

    def __init__(self, variant: str, sensor: Sensor, wiring: Wiring, seed: int = 1,
                 worst: bool = False, timer: str | None = None) -> None:
        super().__init__(sensor, timer, part=VARIANTS[variant])
        self.wiring, self._sign = wiring, 1 if wiring.positive else -1
        self._noise = np.random.default_rng(seed)
        self._state = State(
            (variant if variant.endswith("3v3") else self.part.name).encode(), seed, worst,
            sensor.colors, wiring.positive, round(1000 * wiring.level_mv), wiring.has_reset_level,
            wiring.capacitors, 1000 * wiring.vrlc_mv, clamp_range=NARROW,
            gain_law=variant.endswith("linear"), lowrefs=variant.endswith("lowrefs"))

        self.add_choice("output_invert", str(int(not wiring.positive)), self._while_idle)
        self.files["sampling_mode"] = "single-ended" if wiring.single_ended else "cds"
        if wiring.vrlc_mv:
            self.files["external_clamp_level"] = f"{wiring.vrlc_mv:.3f}"
            return
        self.files |= {
            "out_voltage0_raw": "15", "out_voltage0_raw_available": "[0 1 15]",
            "out_voltage0_scale": self._scale(NARROW),
            "out_voltage0_scale_available": f"{self._scale(NARROW)} {self._scale(WIDE)}",
            "out_voltage0_offset": self._clamp_offset}
        self.setters |= {"out_voltage0_raw": self._set_clamp, "out_voltage0_scale": self._set_range}

    def _scale(self, clamp_range: int) -> str:
        bottom, top = self.part.clamp_mv[clamp_range]
        return f"{(top - bottom) / 15:.9f}"

    def _clamp_offset(self) -> str:
        bottom, top = self.part.clamp_mv[self._state.clamp_range]
        return f"{15 * bottom / (top - bottom):.9f}"

    def _set_clamp(self, text: str) -> None:
        refuse(errno.EINVAL, not text.isdigit() or int(text) > 15)
        self._set_analog("out_voltage0_raw", text)

    def _set_range(self, text: str) -> None:
        fits = [n for n in (NARROW, WIDE) if abs(decimal(text) / float(self._scale(n)) - 1) < 0.01]
        refuse(errno.EINVAL, not fits)
        self._state.clamp_range = fits[0]
        self._set_analog("out_voltage0_scale", self._scale(fits[0]))

    def _digitize(self, stream: Stream, mv: Floats) -> bytes:
        state = self._state
        state.cds = self.get("sampling_mode") == "cds"
        state.clamp = int(str(self.files.get("out_voltage0_raw", 0)))
        for n in range(self.sensor.colors):
            state.gain[n] = int(abs(self.gains - self.gain(n)).argmin())
            state.offset[n] = int(self.get(f"in_voltage{n}_calibbias"))

        signal_uv = np.ascontiguousarray(self._sign * 1000 * mv, np.int32)
        codes = np.empty(mv.shape, "<u2")
        _model().convert(ctypes.byref(state), int(self._noise.integers(1 << 31)),
                         mv.size // self.sensor.colors, signal_uv.ctypes, codes.ctypes)
        return codes[..., stream.inputs].tobytes()

    def true_level(self, n: int, signal_mv: float, gain_code: int, offset: int,
                   clamp: tuple[int, int]) -> float:
        """Return an input's level with any settings. `clamp` is a range and a code."""
        state = State.from_buffer_copy(self._state)
        state.cds = self.wiring.has_reset_level and not self.wiring.single_ended
        state.gain[n], state.offset[n] = gain_code, offset
        state.clamp_range, state.clamp = clamp
        return float(self._sign * _model().true_level(
            ctypes.byref(state), n, round(self._sign * 1000 * signal_mv)))
