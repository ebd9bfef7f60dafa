# SPDX-License-Identifier: GPL-2.0
"""Turns a picture into what the virtual sensor reads."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from . import cache, debian
from .host import Error, need

_MAX_BYTES = 512 << 20
_READERS = {
    b"\x89PNG": ["pngtopam", "-mix", "-background=rgb:ff/ff/ff"],
    b"\xff\xd8": ["jpegtopnm", "-quiet"],
    b"P": ["pamtopnm"],
}


@dataclass(frozen=True)
class Scene:
    ppm: bytes  # raw, 16 bits
    width: int
    height: int


def photograph() -> Path:
    """Return a CC0 photograph by Rachel Michetti, from scikit-image."""
    def make(path: Path) -> None:
        debian.unpack(["python3-skimage"], path / "package")
        next(path.rglob("coffee.png")).rename(path / "coffee.png")
        shutil.rmtree(path / "package")

    return cache.entry("photograph", make) / "coffee.png"


def load(path: Path) -> Scene:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise Error(f"cannot read the scene {path}: {error.strerror}")

    readers = [r for magic, r in _READERS.items() if data.startswith(magic)]
    if not readers:
        raise Error(f"the scene {path} is not a PNM, PNG or JPEG picture")

    for argv in (readers[0], ["ppmtoppm"], ["pamdepth", "-quiet", "65535"]):
        need(argv[0], "netpbm")
        done = subprocess.run(argv, input=data, capture_output=True)
        if done.returncode:
            why = done.stderr.decode(errors="replace").strip().split("\n")[0]
            raise Error(f"cannot read the scene {path}: {why}")
        data = done.stdout

    width, height = map(int, data[:32].split()[1:3])
    size = len(b"P6\n%d %d\n65535\n" % (width, height)) + 6 * width * height
    if size > _MAX_BYTES:
        raise Error(f"the scene {path} has {width} x {height} pixels, and "
                    f"the board has room for {_MAX_BYTES // 6_000_000} million")
    return Scene(data[:size], width, height)
