# SPDX-License-Identifier: GPL-2.0
"""How far a scan is from the photograph."""

import numpy as np

from afetools import Floats
from datasheet import Array


def errors(pixels: Array | Floats, photograph: Array) -> Floats:
    original = photograph[:len(pixels)] / 65535
    if pixels.shape[2] == 1:
        original = original @ [[0.299], [0.587], [0.114]]
    return np.array(pixels / 65535 - original)


def psnr_db(error: Floats) -> float:
    return float(-10 * np.log10(np.mean(error ** 2)))
