#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The line timer: its core's size and speed on an iCE40, and how soon triggers give lines."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench_fpga import FOLDER, Design, measure

TOOLS = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(TOOLS / "vm"), str(TOOLS / "testing/support")]

from afetools import SOURCES, free_port  # noqa: E402
from afevm.host import JOBS, call  # noqa: E402
from guest import Board, boot  # noqa: E402

MAX_LATENCY_MS = 100
TRIGGERS = 20
BURST = 250
RUNS = 3
MAX_BURST_RATIO = 1.5
ON_AN_ENGINE = """#include "tcd1304.dts"
    #include "soc.dtsi"
    #include "../../fpga/zynq/%s.dtsi"
    &afe { wlf,line-length = <4096>; wlf,packet-bytes = <%d>; };"""
# Each board, with its channels
BOARDS = {"tcd1304": ("tcd1304", "0"), "cis": ("cis", "0 1 2"),
          "tcd1304 on dma-axi-dmac": (ON_AN_ENGINE % ("adi-axi-dmac", 8192), "0"),
          "tcd1304 on xilinx_dma": (ON_AN_ENGINE % ("xilinx-axi-dma", 512), "0")}

SCANNER = Design(
    top="wm8199_scanner",
    files=[*sorted(FOLDER.glob("timer/*.v")), FOLDER / "wm8199_demux.v", FOLDER / "wm8199_fifo.v"],
    chip="hx8k", package="ct256", max_luts=1500,
    cores={
        "TCD1304, 16:1": {"BUS_WIDTH": 8, "MCLK_PER_PIXEL": 16, "STORED_SLOTS": 1},
        "nibbles, 32:1, TLAST": {"MCLK_PER_PIXEL": 32, "PACKET_BYTES": 8192},
    })


def measure_triggers() -> bool:
    """Print the figures, and return whether the target was missed."""
    print(f"From a trigger until its line is read, of {TRIGGERS}; target: {MAX_LATENCY_MS} ms")
    missed = False
    with boot(*(board for board, _ in BOARDS.values()), pace="realtime", cpus=2) as vm:
        for (name, (_, channels)), board in zip(BOARDS.items(), vm.boards):
            row_bytes = 2 * len(channels.split()) * int(board.get("line_length"))
            # The reader writes a 1 to the file that it is given, which here is a trigger.
            said = board.run(f"""
                echo external | tee /sys/bus/iio/devices/*/trigger_mode >/dev/null
                trap stop EXIT; start {channels}
                for n in $(seq {TRIGGERS}); do
                    usleep $((50000 + 3000 * n))
                    reader -e $SIM/triggers -o nothing $DEV {row_bytes}
                done""").err.splitlines()
            ms = sorted(round(int(line.split()[2]) / 1000) for line in said)
            missed |= ms[-1] > MAX_LATENCY_MS
            print(f"{name:24} median {ms[len(ms) // 2]:3} ms, at most {ms[-1]:3} ms  "
                  f"{'MISSED' if ms[-1] > MAX_LATENCY_MS else 'met'}", flush=True)
    return missed


def burst_s(board: Board, remote_tool: list[str]) -> float:
    """Time a scan from its first trigger to its stream's end. With no tool given, it is local."""
    options = f"-q --timeout 60 --trigger external -n {BURST} -o /dev/null"
    with subprocess.Popen(remote_tool + options.split() if remote_tool else ["true"]) as tool:
        if not remote_tool:
            board.run(f"(afe-capture {options}; echo $?) >/tmp/status 2>&1 &")
        board.run("await $SIM/armed Y")
        start = time.monotonic()
        board.run(f"""echo {BURST} >$SIM/triggers
            while read -r on <$D/buffer/enable && [ $on = 1 ]; do usleep 20000; done""")
        took = time.monotonic() - start
    assert not tool.returncode
    if not remote_tool:
        board.run("await /tmp/status 0; rm /tmp/status")
    return took


def measure_bursts() -> bool:
    print(f"Seconds for a burst of {BURST} triggers, the least of {RUNS} runs; "
          f"target through iiod: {MAX_BURST_RATIO}x")
    port, missed = free_port(), False
    with tempfile.TemporaryDirectory() as tools, boot("cis", iiod_port=port, cpus=2) as vm:
        call("make", "-C", SOURCES, JOBS, f"O={tools}", "CC=gcc", f"{tools}/afe-capture")
        board, tool = vm.boards[0], [f"{tools}/afe-capture", "-u", f"ip:127.0.0.1:{port}"]
        for pace, words in ("realtime", "at the sensor's pace"), ("wait", "unpaced"):
            board.sim(pace=pace)
            local = min(burst_s(board, []) for _ in range(RUNS))
            remote = min(burst_s(board, tool) for _ in range(RUNS))
            late = remote > MAX_BURST_RATIO * local
            missed |= late
            print(f"{words:24} local {local:.2f}, iiod {remote:.2f} ({remote / local:.2f}x)  "
                  f"{'MISSED' if late else 'met'}", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(int(measure(SCANNER) | measure_triggers() | measure_bursts()))
