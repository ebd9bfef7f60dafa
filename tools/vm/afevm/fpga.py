# SPDX-License-Identifier: GPL-2.0
"""The iCEBreaker's Verilog under Verilator, as a program beside the machine."""

import shutil
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from . import cache
from .host import JOBS, TOP, call, need

DESIGN = "tools/fpga/ice40"
_C_FILES = ("tools/vm/ice40/*.c", "tools/vm/sim/model/*.c", "tools/vm/sim/board/sensor.c")
_OTHERS = ("tools/vm/ice40/*.h", "tools/vm/ice40/top.cpp", "tools/vm/sim/model/*.h",
           "tools/vm/sim/board/sensor.h", "tools/vm/sim/board/fpga-link.h",
           "tools/testing/host/include/linux/*.h")
_VERILOG = (f"{DESIGN}/*.v", "tools/fpga/rtl/timer/*.v", "tools/fpga/rtl/wm8199_demux.v",
            "tools/fpga/rtl/wm8199_fifo.v")
# In place of a parameter: run what Yosys makes of the source
NETLIST = "netlist"


def _read(*patterns: str) -> dict[Path, bytes]:
    return {path.relative_to(TOP): path.read_bytes()
            for pattern in patterns for path in sorted(TOP.glob(pattern))}


def _write(sources: dict[Path, bytes], folder: Path) -> None:
    """Make cannot take a path with a space, which the checkout may have."""
    for path, text in sources.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(text)


def _synthesize(parameters: Sequence[str], folder: Path) -> list[str | Path]:
    """Return Verilator's arguments for the netlist."""
    need("yosys", "yosys")
    call("make", "-C", folder / DESIGN, f"O={folder}", *parameters, folder / "netlist.v",
         doing="synthesizing the FPGA")
    cells = Path(shutil.which("yosys") or "").resolve().parents[1] / "share/yosys"
    return ["-Wno-fatal", "-Wno-lint", "-Wno-style", "-DNO_ICE40_DEFAULT_ASSIGNMENTS",
            "netlist.v", "-v", cells / "ice40/cells_sim.v", "-v", cells / "simcells.v"]


def _verilate(parameters: Sequence[str]) -> Path:
    """Return a folder with the design's objects. Any warning about the source fails it."""
    sources = _read(*_VERILOG, f"{DESIGN}/Makefile", "tools/vm/ice40/top.*")

    def make(folder: Path) -> None:
        need("verilator", "verilator")
        need("g++", "g++")
        _write(sources, folder)
        if NETLIST in parameters:
            design = _synthesize([p for p in parameters if p != NETLIST], folder)
        else:
            design = ["-Wall", "--default-language", "1364-2005",
                      *(f"-G{parameter}" for parameter in parameters), *_read(*_VERILOG)]
        call("verilator", "--cc", "--exe", "--Mdir", ".", "-O3", "--output-split", "0",
             "--top-module", "icebreaker", *design, "tools/vm/ice40/top.cpp", cwd=folder)
        call("make", JOBS, "-f", "Vicebreaker.mk", "VM_PARALLEL_BUILDS=0", "OPT_GLOBAL=-O1",
             f"OPT_FAST={'-Og' if NETLIST in parameters else '-O2'}", "Vicebreaker__ALL.a",
             "top.o", "verilated.o", "verilated_threads.o", cwd=folder,
             doing="compiling the FPGA's Verilog")

    return cache.entry(f"build-fpga-{cache.digest(repr(sources), *parameters)}", make)


def program(parameters: Sequence[str] = ()) -> Path:
    """Return tools/vm/ice40 around a design with some parameters, each NAME=VALUE."""
    design = _verilate(parameters)
    sources = _read(*_C_FILES, *_OTHERS)

    def make(folder: Path) -> None:
        _write(sources, folder)
        call("gcc", "-O2", "-flto", "-Wall", "-Wextra", "-Werror", "-fno-strict-aliasing",
             "-Itools/testing/host/include", "-iquote", "tools/vm/sim/board", *_read(*_C_FILES),
             design / "top.o", design / "Vicebreaker__ALL.a", *design.glob("verilated*.o"),
             "-lstdc++", "-lm", "-pthread", "-o", "ice40", cwd=folder)

    return cache.entry(f"build-ice40-{cache.digest(design.name, repr(sources))}", make) / "ice40"


def in_tree(tree: Path) -> dict[str, list[str]]:
    """Return the parameters of each board that has an FPGA, by the name of its node."""
    if b"fpga-parameters" not in tree.read_bytes():
        return {}
    return {node: call("fdtget", "-ts", tree, f"/{node}", "fpga-parameters").split()
            for node in call("fdtget", "-l", tree, "/").split() if node.startswith("afe-sim")
            and "fpga-parameters" in call("fdtget", "-p", tree, f"/{node}").split()}


@contextmanager
def start(parameters: Sequence[str], scene: Path) -> Iterator[socket.socket]:
    """Yield the other end of the program's input and output."""
    argv = [program(parameters), scene]
    ours, theirs = socket.socketpair()
    with theirs:
        child = subprocess.Popen(argv, stdin=theirs.fileno(), stdout=theirs.fileno())
    try:
        yield ours
    finally:
        ours.close()
        child.kill()
        child.wait()
