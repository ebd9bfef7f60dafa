# SPDX-License-Identifier: GPL-2.0
"""Merges boards, which are device-tree overlays, into QEMU's machine."""

import re
from collections.abc import Sequence
from pathlib import Path

from . import cache, kernels
from .arch import ARM64, Arch
from .host import TOP, Error, call, need

FOLDER = TOP / "tools/vm/boards"
MEMORY_MIB = 2048
CPUS = 2


def names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.dts"))


def find(board: str) -> Path:
    if board in names():
        return FOLDER / f"{board}.dts"
    if not board.endswith((".dts", ".dtso")):
        raise Error(f"unknown board '{board}': give a .dts file or one of "
                    + ", ".join(names()))
    if not Path(board).is_file():
        raise Error(f"there is no board file {board}")
    return Path(board).resolve()


def suffix(index: int) -> str:
    """Return what ends the node names of one of several boards."""
    return f"-{index}" if index else ""


def qemu(arch: Arch, memory_mib: int, cpus: int) -> list[str]:
    """On QEMU 7.2 a rare boot (1 of 87 measured) scans 2 to 12 times slower than the rest.

    QEMU can keep translated code for a page that the guest has freed and cleared. If that
    page becomes a kernel stack, each store to it takes a slow path, and perf on the host
    shows page_collection_lock(). A new boot cures it.
    """
    return [*arch.qemu, "-smp", str(cpus), "-m", str(memory_mib), "-nodefaults",
            "-display", "none"]


def _machine_tree(arch: Arch, cpus: int) -> Path:
    """QEMU corrects the size of the memory in this tree when it boots."""
    argv = qemu(arch, MEMORY_MIB, cpus)
    need(argv[0], "qemu-system-arm")
    version = call(argv[0], "--version")

    def make(path: Path) -> None:
        call("timeout", "60", *argv, "-M", f"dumpdtb={path}/padded.dtb")
        call("dtc", "-q", "-o", path / "virt.dtb", path / "padded.dtb")

    name = f"machine-{cache.digest(version, *argv)}"
    return cache.entry(name, make) / "virt.dtb"


def _compile(board: Path, index: int, scene_width: int, overlay: Path,
             arch: Arch) -> None:
    headers = kernels.headers("6.12", arch.name, arch.kernel_flavour).parent
    include = next(headers.glob("*-common/include"))
    source = overlay.with_suffix(".dts")
    try:
        call(arch.cross + "gcc", "-E", "-nostdinc", "-undef", "-D__DTS__",
             "-x", "assembler-with-cpp", f"-I{FOLDER}", f"-I{include}",
             f"-DSCENE_WIDTH={scene_width}", f"-DBOARD_INDEX={index}",
             f"-DNODE(name)=name{suffix(index)}", "-o", source, board)
        call("dtc", "-q", "-O", "dtb", "-o", overlay, source)
    except Error as error:
        text = str(error).split(": ", 1)[1]
        first = re.search(r".*error.*", text, re.I)
        raise Error(f"cannot compile {board}: {first[0] if first else text}")


def write_tree(boards: Sequence[Path], scene_width: int, to: Path,
               arch: Arch = ARM64, cpus: int = CPUS) -> None:
    need("fdtoverlay", "device-tree-compiler")
    arch.need_compiler()
    overlays = [to.with_name(f"board{i}.dtbo") for i in range(len(boards))]
    for index, board in enumerate(boards):
        _compile(board, index, scene_width, overlays[index], arch)
    try:
        call("fdtoverlay", "-i", _machine_tree(arch, cpus), "-o", to, *overlays)
    except Error as error:
        if "fdtoverlay" not in str(error):
            raise
        raise Error(f"{boards[0]} does not fit the virtual machine: a board "
                    'includes "scanner.dtsi" and refers only to its labels')
