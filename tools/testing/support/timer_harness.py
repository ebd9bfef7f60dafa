# SPDX-License-Identifier: GPL-2.0
"""Build the bench of wm8199_scanner around a few cores, and run it on one."""

import subprocess
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from afevm import cache
from afevm.host import TOP, call
from fpga_harness import VERILATOR, Numbers

RTL = [*sorted((TOP / "tools/fpga/rtl/timer").glob("*.v")),
       *(TOP / f"tools/fpga/rtl/wm8199_{name}.v" for name in ("demux", "fifo"))]
_BENCH = TOP / "tools/testing/fpga/timer/bench.cpp"
_DRIVER = TOP / "drivers/iio/adc/wm8199/timer"
_HOST = TOP / "tools/testing/host/include"
# In the order of their bits in the file of pins
PINS = ("clock0", "clock1", "clock2", "clock3", "pulse0", "pulse1", "pulse2", "light0",
        "light1", "light2", "step", "acyc", "line_lead", "sample", "rsmp", "overrun",
        # These two are inside the core.
        "stored", "fifo_full")
_UPSETS = '`verilator_config\npublic_flat_rw -module "wm8199_timer" -var "phase"\n'


class Reg(IntEnum):
    """From Documentation/iio/wm8199/timer-core.rst"""
    ID, LAYOUT, TRIGGERS, MISSED, HOLD, CONTROL, INVERT, FIRST = range(0x00, 0x20, 4)
    LEAD, LAST, SHORTEST, PERIOD, SHUTTER_FIRST, SHUTTER_PERIOD, LIGHT_END = range(0x20, 0x3c, 4)
    PULSE, PATTERN, STEP_LIMIT, TRIGGER_SKIP, STEP_SKIP = 0x44, 0x50, 0x60, 0x64, 0x68
    REVISION, STEPS, STOPPED, GAPLESS = range(0x70, 0x80, 4)


@dataclass(frozen=True)
class Core:
    part: int
    width: int
    ratio: int
    slots: int


CORES = (Core(8199, 8, 16, 1), Core(8199, 4, 6, 3), Core(8199, 8, 2, 1), Core(8216, 10, 3, 1),
         Core(8216, 10, 6, 2))


@dataclass(frozen=True)
class Board:
    core: Core
    sensor: str
    mclk_hz: int
    pixels: int
    pulse_ns: int = 0
    guard_ns: int = 0
    lead_pixels: int = 5
    inverted: int = 0

    def mclks(self, ns: float) -> float:
        return ns * self.mclk_hz / 1e9


@dataclass(frozen=True)
class Record:
    # For each command, the period of MCLK at which it ended, and its answer
    times: list[int]
    answers: list[str]
    # Each pin's level after each rising edge of MCLK, behind the board's inverters
    pins: dict[str, Numbers]
    words: Numbers


def _top() -> str:
    """Return a module in which only core `number` is clocked and seen."""
    text = """module cores(input [2:0] number, input [9:0] op, input [6:0] address,
        input [31:0] wdata, input mclk, enable, trigger, awvalid, wvalid, arvalid, ready, stall,
        output [31:0] tdata, rdata, output [10:0] pins, output [2:0] status,
        output vsmp, rsmp, acyc, line_lead, tvalid, wready, bvalid, arready, rvalid);
    wire [86:0] outputs[0:4];
    assign {status, tdata, rdata, pins, vsmp, rsmp, acyc, line_lead, tvalid, wready, bvalid,
        arready, rvalid} = outputs[number];
    /* verilator lint_off PINCONNECTEMPTY */
    """
    widths = {"s_axi_rvalid": 1, "s_axi_arready": 1, "s_axi_bvalid": 1, "s_axi_wready": 1,
              "m_axis_tvalid": 1, "line_lead": 1, "acyc": 1, "rsmp": 1, "vsmp": 1, "clock": 4,
              "pulse": 3, "light": 3, "step": 1, "s_axi_rdata": 32, "m_axis_tdata": 32,
              "overrun": 1}
    lowest = np.cumsum([0, *widths.values()])
    for i, core in enumerate(CORES):
        ports = "".join(f".{name}(outputs[{i}][{low}+:{width}]), "
                        for (name, width), low in zip(widths.items(), lowest))
        text += f"""wire clock{i} = mclk && number == {i};
        wm8199_scanner #(.PART({core.part}), .BUS_WIDTH({core.width}), .FIFO_BYTES(64),
            .MCLK_PER_PIXEL({core.ratio}), .STORED_SLOTS({core.slots})) core{i} ({ports}
            .mclk(clock{i}), .m_axis_aclk(clock{i}), .op(op[{core.width - 1}:0]),
            .enable(enable), .trigger(trigger), .s_axi_aresetn(1'b1), .m_axis_tready(!stall),
            .s_axi_awaddr(address), .s_axi_araddr(address), .s_axi_wdata(wdata),
            .s_axi_awvalid(awvalid), .s_axi_wvalid(wvalid), .s_axi_arvalid(arvalid),
            .s_axi_bready(ready), .s_axi_rready(ready), .s_axi_awready(), .s_axi_bresp(),
            .s_axi_rresp(), .m_axis_tlast());
        assign outputs[{i}][86:85] = {{core{i}.fifo.overrun, core{i}.stored}};
        """
    return text + "endmodule\n"


def build() -> Path:
    """Return the bench. Any warning of Verilator's lint fails it."""
    # Make cannot take a path with a space, which the checkout may have.
    sources = {path.name: path.read_text() for path in (
        _BENCH, *RTL, *(_DRIVER / name for name in ("timing.h", "timing.c", "sensors.c")))}
    sources |= {str(path.relative_to(_HOST.parent)): path.read_text()
                for path in _HOST.rglob("*.h")}
    sources["cores.v"] = _top()
    sources["upsets.vlt"] = _UPSETS

    def make(folder: Path) -> None:
        for name, text in sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        call("gcc", "-c", "-Wall", "-Wextra", "-Werror", "-Iinclude", "timing.c", "sensors.c",
             cwd=folder)
        call(*VERILATOR, "--cc", "--exe", "--Mdir", ".", "--flatten", "--output-split", "0",
             "-CFLAGS", "-Iinclude", "-LDFLAGS", "timing.o sensors.o", "--top-module", "cores",
             "upsets.vlt", "cores.v", *(path.name for path in RTL), _BENCH.name, cwd=folder)
        call("env", "-u", "MAKEFLAGS", "make", "-j2", "-f", "Vcores.mk", "VM_PARALLEL_BUILDS=0",
             "OPT_FAST=-Og", "OPT_GLOBAL=-O0", cwd=folder)

    key = cache.digest(repr(sorted(sources.items())))
    return cache.entry(f"build-timer-{key}", make) / "Vcores"


def run(bench: Path, board: Board, commands: list[str], folder: Path) -> Record:
    """The record's first answer is that of fitting the board."""
    core = board.core
    fit = ("fit", CORES.index(core) if core in CORES else 0, core.part, core.width, core.slots,
           core.ratio, board.sensor, board.pulse_ns, board.guard_ns, board.pixels,
           board.lead_pixels, board.inverted, board.mclk_hz)
    said = subprocess.run([bench], input="\n".join([" ".join(map(str, fit)), *commands]),
                          cwd=folder, text=True, stdout=subprocess.PIPE, check=True, timeout=600)
    pairs = [line.split(" ", 1) for line in said.stdout.splitlines()]
    levels = np.fromfile(folder / "pins", "u4").astype(np.int64) ^ (board.inverted & 0x7ff)
    return Record([int(time) for time, _ in pairs], [answer for _, answer in pairs],
                  {name: levels >> bit & 1 for bit, name in enumerate(PINS)},
                  np.fromfile(folder / "words", "<u2").astype(np.int64))
