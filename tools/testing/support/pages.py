# SPDX-License-Identifier: GPL-2.0
"""The colors of office pages, as light."""

import numpy as np

from afetools import Floats


def light(*srgb: int) -> Floats:
    """Undo the curve of IEC 61966-2-1 on a color of 8 bits."""
    value = np.array(srgb) / 255
    return np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)
