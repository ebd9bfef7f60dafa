#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""How well tesseract reads line art and gray at 150 dpi, from a stand-in sensor of 600 dpi.

With a folder as its argument, this leaves the pages there.
"""

import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

sys.path[:0] = [str(Path(__file__).resolve().parents[2] / name)
                for name in ("testing/support", "vm")]

import numpy as np  # noqa: E402
from PIL import Image, ImageDraw, ImageFilter, ImageFont  # noqa: E402

from afetools import Floats  # noqa: E402
from bench_stream import verdict  # noqa: E402
from pages import light  # noqa: E402
from standin import FrontEnd, Machine, Sensor  # noqa: E402

OPTICAL, DPI = 600, 150
WIDTH, HEIGHT, MARGIN = 3600, 3600, 100
FONTS = Path("/usr/share/fonts/truetype/liberation")
# Each has a quarter of the page, with its size in points.
FACES = [("Serif", 10), ("Serif", 12), ("Sans", 9), ("Sans", 11)]
# The lens blurs by this many pixels rms, and the paper's grain has this share rms.
BLUR, GRAIN = 1, 0.02
INK = 0.05
PAPERS = {"white": light(240, 240, 240), "pink": light(250, 110, 160),
          "yellow": light(250, 240, 120), "blue": light(150, 200, 240),
          "shaded": light(240, 240, 240) * np.linspace(1, 0.3, WIDTH)[:, None]}
MAX_LOSS = 0.01


def typeset() -> tuple[str, Floats]:
    """Return a text, and the share of each pixel that its ink covers."""
    words = Path("/usr/share/common-licenses/GPL-2").read_text().partition("Preamble")[2].split()
    lines = iter(textwrap.wrap(" ".join(words), 74, break_on_hyphens=False))
    page, printed, y = Image.new("L", (WIDTH, HEIGHT)), [], MARGIN
    for n, (face, points) in enumerate(FACES, 1):
        size = round(points * OPTICAL / 72)
        font = ImageFont.truetype(str(FONTS / f"Liberation{face}-Regular.ttf"), size)
        while y + size < n * (HEIGHT - MARGIN) / len(FACES):
            printed.append(next(lines))
            ImageDraw.Draw(page).text((MARGIN, y), printed[-1], 255, font)
            y += round(1.2 * size)
    return " ".join(printed), np.array(page.filter(ImageFilter.GaussianBlur(BLUR))) / 255


def edits(right: str, read: str) -> int:
    """Return the Levenshtein distance."""
    letters, steps = np.array([*map(ord, read)]), np.arange(len(read) + 1)
    row = steps
    for letter in right:
        row = np.r_[row[0] + 1, np.minimum(row[1:] + 1, row[:-1] + (letters != ord(letter)))]
        row = np.minimum.accumulate(row - steps) + steps
    return int(row[-1])


def share_read(host: Machine, mode: str, text: str, path: Path) -> float:
    result = host.scanimage(f"-d afe --format png --mode {mode} --resolution {DPI}",
                            f"resolution {OPTICAL}\ncalibration a.cal\n")
    assert result.status == 0, result.err
    path.write_bytes(result.out)
    read = subprocess.check_output(["tesseract", path, "-", "--dpi", str(DPI)], text=True,
                                   env=os.environ | {"OMP_THREAD_LIMIT": "1"})
    # Tesseract takes straight quotes for curly ones.
    read = read.translate(str.maketrans("\u2018\u2019\u201c\u201d", "''\"\""))
    return 1 - edits(text, " ".join(read.split())) / len(text)


def main(folder: Path) -> int:
    text, cover = typeset()
    grain = np.random.default_rng(1).normal(1, GRAIN, cover.shape)
    sensor = Sensor(width=WIDTH, noise_mv=3)
    shares = []
    print(f"Percent of {len(text)} characters that are read right\n  {'':8}{'gray':>8}  line art")
    with Machine(FrontEnd(sensor)) as host:
        assert host.run("afe-calibrate -q -o a.cal").status == 0
        for name, paper in PAPERS.items():
            sensor.scene = (grain * (1 - cover + INK * cover))[..., None] * paper
            gray, lineart = (share_read(host, mode, text, folder / f"{name}-{mode}.png")
                             for mode in ("Gray", "Lineart"))
            print(f"  {name:8}{100 * gray:8.2f}{100 * lineart:10.2f}")
            shares.append((gray, lineart))
    grays, linearts = zip(*shares)
    return 0 if verdict("Line art on any paper is read within 1 % as well as the best gray",
                        max(grays) - min(linearts) <= MAX_LOSS) else 1


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
