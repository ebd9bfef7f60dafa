# SPDX-License-Identifier: GPL-2.0
"""The kernel's own DMA drivers, built unedited over the board's register models."""

import re
import shutil
from pathlib import Path

from . import build, cache, debian, kernels
from .host import call

FOLDER = f"{build.BOARD}/engines/kernel"
# A board that has one of these needs the drivers.
COMPATIBLES = (b"adi,axi-dmac-1.00.a", b"xlnx,axi-dma-1.00.a",
               b"linux,afe-sim-bcm2835-dma")
_FILES = ("bcm2835-dma.c", "dma-axi-dmac.c", "xilinx/xilinx_dma.c",
          "dmaengine.h", "virt-dma.h")
_SOURCE_PACKAGES = {"6.1": "linux", "6.12": "linux-6.12"}


def _extract(archive: Path, into: Path) -> None:
    call("tar", "-xf", archive, "-C", into, "--strip-components=3", "--occurrence",
         "--wildcards", "--no-wildcards-match-slash",
         *(f"*/drivers/dma/{file}" for file in _FILES), doing="unpacking the DMA drivers")
    shutil.rmtree(into / "package")


def _oldest(series: str) -> Path:
    def make(path: Path) -> None:
        _extract(debian.oldest_source(_SOURCE_PACKAGES[series], path / "package"), path)

    return cache.entry(f"oldest-dma-{series}", make)


def _latest(kernel: kernels.Kernel) -> Path:
    major, minor, patch = re.findall(r"\d+", kernel.release)[:3]

    def make(path: Path) -> None:
        package = f"linux-source-{major}.{minor}"
        debian.BACKPORTS.unpack([package], path / "package")
        _extract(path / f"package/usr/src/{package}.tar.xz", path)

    return cache.entry(f"dma-{major}.{minor}.{patch}", make)


def modules(kernel: kernels.Kernel, oldest: bool) -> list[Path]:
    """Build the drivers of the kernel's series. Those of 6.1 are always its oldest."""
    series = "6.12" if kernel.name == "debug" else kernel.name
    if series in kernels.LATEST:
        source = _latest(kernel)
    elif series == "6.1" or oldest:
        source = _oldest(series)
    else:
        source = kernels.source() / "drivers/dma"
    return build.modules_on_the_board(kernel, FOLDER, {
        Path(FOLDER, file): (source / file).read_bytes() for file in _FILES})
