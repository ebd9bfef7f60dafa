# SPDX-License-Identifier: GPL-2.0
"""The colors of office pages as light, and what a lower resolution makes of a page."""

import numpy as np

from afetools import Floats


def light(*srgb: int) -> Floats:
    """Undo the curve of IEC 61966-2-1 on a color of 8 bits."""
    value = np.array(srgb) / 255
    return np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)


def area_means(page: Floats, optical: int, dpi: int) -> Floats:
    """Return the mean of `page`, by line, pixel and color, in each whole pixel at `dpi`."""
    def weights(count: int) -> Floats:
        edges = np.arange(count * dpi // optical + 1) * optical / dpi
        return np.diff((edges[:, None] - np.arange(count)).clip(0, 1), axis=0) * dpi / optical

    rows = np.tensordot(weights(len(page)), page, 1)
    return np.asarray(weights(page.shape[1]) @ rows)
