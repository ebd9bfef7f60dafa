# SPDX-License-Identifier: GPL-2.0
"""The datasheets' equations, in exact arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction as F

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.int64]

PGAFS = {"bipolar": 0, "negative": 2, "positive": 3}


@dataclass(frozen=True)
class Part:
    name: str
    bits: int
    channels: int
    gain_codes: int
    gain: Callable[[int], F]
    full_scale_uv: int
    offset_range_uv: int = 260_000
    avdd_uv: int = 5_000_000
    # The attributes that choose this variant of the part
    settings: dict[str, str] = field(default_factory=dict)
    # Codes 0 and 15 of the clamp DAC, in its wide and in its narrow range
    clamp_mv: tuple[tuple[float, float], ...] = ((390, 4140), (260, 2810))

    @property
    def top(self) -> int:
        return (1 << self.bits) - 1

    def gain_code(self, gain: float) -> int:
        return min(range(self.gain_codes),
                   key=lambda code: abs(self.gain(code) - gain))

    def output(self, v1_uv: Array, pga: int, dac: int = 128,
               polarity: str = "negative", invert: bool = True) -> Array:
        """Equations 4 to 10"""
        v2 = 255 * v1_uv.astype(object) + self.offset_range_uv * (2 * dac - 255)
        per_v2 = self.gain(pga) * self.top / (255 * self.full_scale_uv)
        size = abs(v2) * per_v2.numerator // per_v2.denominator
        zero = {"bipolar": self.top // 2, "negative": self.top, "positive": 0}
        d1 = np.clip(np.sign(v2) * size + zero[polarity], 0, self.top)
        return np.array(self.top - d1 if invert else d1, np.int64)


_WM8199 = Part("wm8199", 16, 3, 256, lambda c: F(208, 283 - c), 3_000_000)
_WM8141 = replace(_WM8199, name="wm8141", bits=12, clamp_mv=((400, 4200), (250, 2850)))
_WM8198 = Part("wm8198", 16, 3, 512, lambda c: F(416, 566 - c), 3_000_000,
               settings={"gain_law": "reciprocal"})
_WM8216 = Part("wm8216", 10, 2, 512, lambda c: F("0.66") + F("7.34") * c / 511,
               2_000_000, 255_000, 3_300_000, {"reference_range": "normal"},
               ((400, 3000), (400, 2050)))
_WM8213 = replace(_WM8216, name="wm8213", bits=16, channels=3, offset_range_uv=260_000)
# The narrow range is assumed to shrink in proportion with VRT.
_LOWREFS_CLAMP_MV = (400, 3000), (400 * 1850 / 2050, 1850)

# Each of these has a virtual board of its name.
PARTS = {
    "wm8141": _WM8141,
    "wm8152": Part("wm8152", 16, 3, 256,
                   lambda c: F("0.78") + F("7.57") * c / 255, 2_500_000,
                   clamp_mv=((390, 4160), (260, 2660))),
    "wm8198": _WM8198,
    "wm8199": _WM8199,
    "wm8213": _WM8213,
    "wm8216": _WM8216,
}

VARIANTS = PARTS | {
    "wm8141-3v3": replace(_WM8141, full_scale_uv=1_500_000,
                          offset_range_uv=130_000, avdd_uv=3_300_000,
                          clamp_mv=((250, 2750), (200, 1700))),
    "wm8198-linear": replace(_WM8198, gain=lambda c: 1 + F(4 * c, 511),
                             settings={"gain_law": "linear"}),
    "wm8213-lowrefs": replace(_WM8213, full_scale_uv=1_200_000,
                              settings={"reference_range": "low"}, clamp_mv=_LOWREFS_CLAMP_MV),
    "wm8214": replace(_WM8213, name="wm8214"),
    "wm8216-lowrefs": replace(_WM8216, full_scale_uv=1_200_000,
                              settings={"reference_range": "low"}, clamp_mv=_LOWREFS_CLAMP_MV),
}
