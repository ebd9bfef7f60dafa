# SPDX-License-Identifier: GPL-2.0
"""Build the FPGA test bench around many cores at once, and run it on one."""

import os
import subprocess
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import host_model
from afevm import cache
from afevm.host import TOP

_SIM = TOP / "tools/testing/fpga"
RTL = sorted((TOP / "tools/fpga/rtl").glob("*.v"))
VERILATOR = ("verilator", "-Wall", "--default-language", "1364-2005")
MCLK_HALF = 100  # BOARD_MCLK_HALF

_C_FILES = [_SIM / "main.c", _SIM / "board.c", *host_model.SOURCES]
# Compiling takes longer than running, and each file's headers most of all.
_MAKE = "VM_PARALLEL_BUILDS=0 OPT_FAST=-Og OPT_GLOBAL=-O0"
# In the order of their bits in the file of pins
_PINS = ("vsmp", "rsmp", "acyc", "line_start", "line_lead")
_OUTPUTS = (*_PINS, "overrun", "m_axis_tvalid", "m_axis_tlast", "m_axis_tdata")

Numbers = NDArray[np.int64]


@dataclass(frozen=True)
class Core:
    """A core and its board. None leaves a parameter at its default."""
    part: int
    width: int
    ratio: int
    line_periods: int = 13
    stored_slots: int = 0
    latency: int | None = None
    trim: int = 0
    start_periods: int = 1
    lead_periods: int = 2
    rsmp_delay: int | None = None
    fifo_bytes: int = 64
    packet_bytes: int = 0
    # Of the board: the chip's DEL, and half periods on the way to the core
    output_delay: int = 0
    bus_delay: int = 0
    # Of the board too. The manual asks for this skew on a WM8216.
    mclk_hz: int = 8_000_000
    delay_ns: int = 0
    wm8216_skew_ps: int = 2000

    def parameters(self) -> dict[str, int]:
        values = {
            "PART": self.part, "BUS_WIDTH": self.width,
            "MCLK_PER_PIXEL": self.ratio, "LINE_PERIODS": self.line_periods,
            "STORED_SLOTS": self.stored_slots, "LATENCY": self.latency,
            "CAPTURE_TRIM": self.trim, "START_PERIODS": self.start_periods,
            "LEAD_PERIODS": self.lead_periods, "RSMP_DELAY": self.rsmp_delay,
            "FIFO_BYTES": self.fifo_bytes, "PACKET_BYTES": self.packet_bytes}
        return {k: v for k, v in values.items() if v is not None}


@dataclass(frozen=True)
class Stream:
    """struct stream of main.c"""
    channels: int
    line_by_line: bool
    aclk_half: int
    ready_percent: int
    mclks: int
    stalled_mclks: int
    idle_aclks: int
    idle_stops_mclk: bool


@dataclass(frozen=True)
class Capture:
    stream: Stream
    # The half periods of MCLK at which enable rose and fell
    start: int
    end: int
    overrun: bool
    words: Numbers
    tlast: Numbers
    # What the driver's unpacker made of the words, a row for each scan
    scans: Numbers


@dataclass(frozen=True)
class Record:
    captures: list[Capture]
    # Each pin's level in each half period; MCLK is high in the even ones.
    pins: dict[str, Numbers]
    # What the virtual board's port stores, from the first line_start on
    port_words: Numbers


def _call(*argv: str | Path, cwd: Path, text: str = "") -> str:
    # A build that we start is no part of a make that started us.
    env = {k: v for k, v in os.environ.items() if k != "MAKEFLAGS"}
    done = subprocess.run(argv, cwd=cwd, env=env, input=text, text=True,
                          capture_output=True, timeout=900)
    if done.returncode:
        raise RuntimeError(f"{argv[0]} ended with status {done.returncode}:\n"
                           f"{done.stderr[-4000:]}")
    return done.stdout


def _top(cores: Sequence[Core]) -> str:
    """Return a module in which only core `number` is clocked and seen."""
    names = ", ".join(name.removeprefix("m_axis_") for name in _OUTPUTS[:-1])
    text = f"""module cores(input [7:0] number, input [11:0] op,
        input mclk, aclk, enable, tready, output {names}, output [31:0] tdata);
    wire [39:0] outputs[0:255];
    assign {{tdata, {names}}} = outputs[number];
    """
    for i, core in enumerate(cores):
        values = ", ".join(f".{k}({v})" for k, v in core.parameters().items())
        ports = "".join(f".{name}(outputs[{i}][{7 - bit}]), "
                        for bit, name in enumerate(_OUTPUTS[:-1]))
        text += f"""wm8199_capture #({values}) core{i} ({ports}
            .m_axis_tdata(outputs[{i}][39:8]), .m_axis_tready(tready),
            .mclk(mclk && number == {i}), .m_axis_aclk(aclk && number == {i}),
            .enable(enable), .op(op[{core.width - 1}:0]));
        """
    return text + "endmodule\n"


def _verilate(cores: Sequence[Core]) -> Path:
    """Return a folder with the cores' objects. Any warning of the lint fails it."""
    # Make cannot take a path with a space, which the checkout may have.
    sources = {path.name: path.read_text()
               for path in (_SIM / "core.h", _SIM / "core.cpp", *RTL)}
    sources["cores.v"] = _top(cores)

    def make(folder: Path) -> None:
        for name, text in sources.items():
            (folder / name).write_text(text)
        _call(*VERILATOR, "--cc", "--exe", "--Mdir", ".", "--flatten", "--output-split", "0",
              "--top-module", "cores", "cores.v", *(path.name for path in RTL),
              "core.cpp", cwd=folder)
        _call("make", "-j2", "-f", "Vcores.mk", *_MAKE.split(), "Vcores__ALL.a", "core.o",
              "verilated.o", "verilated_threads.o", cwd=folder)

    return cache.entry(f"build-cores-{cache.digest(repr(sources), _MAKE)}", make)


def build(cores: Sequence[Core], folder: Path) -> Path:
    """Return the bench."""
    _call("gcc", "-c", "-O1", *host_model.FLAGS, *_C_FILES, cwd=folder)
    built = _verilate(cores)
    _call("g++", *(f"{path.stem}.o" for path in _C_FILES), built / "core.o",
          built / "Vcores__ALL.a", *built.glob("verilated*.o"), "-pthread",
          "-o", "bench", cwd=folder)
    return folder / "bench"


def run(bench: Path, number: int, core: Core, offsets: Sequence[int],
        scene_uv: Numbers, streams: Sequence[Stream], folder: Path) -> Record:
    """Scan scene_uv[line, period, input] at gain code 0, as positive video."""
    def load(name: str, kind: str) -> Numbers:
        return np.fromfile(folder / name, kind).astype(np.int64)

    scene_uv.astype(np.int32).tofile(folder / "scene")
    board = (number, f"wm{core.part}", core.width, core.ratio,
             core.stored_slots, core.line_periods, core.output_delay,
             core.bus_delay, core.mclk_hz, core.delay_ns,
             core.wm8216_skew_ps * (core.part == 8216), *offsets)
    lines = [board, *(tuple(map(int, astuple(s))) for s in streams)]
    said = _call(bench, cwd=folder, text="".join(
        " ".join(map(str, line)) + "\n" for line in lines)).splitlines()

    captures = []
    for i, (stream, line) in enumerate(zip(streams, said, strict=True)):
        start, end, overrun = map(int, line.split())
        tdata, tlast = load(f"beats{i}", "u4").reshape(-1, 2).T
        captures.append(Capture(
            stream, start, end, bool(overrun),
            np.column_stack((tdata & 0xffff, tdata >> 16)).ravel(), tlast,
            load(f"scans{i}", "u2").reshape(-1, stream.channels.bit_count())))
    levels = load("pins", "u1")
    return Record(captures,
                  {name: levels >> bit & 1 for bit, name in enumerate(_PINS)},
                  load("port", "<u2"))
