#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The SPI bridge: the lines a second at each SCK, and the longest stall of the host.

The shipped driver runs on the real Verilog, and all times are the FPGA's own.
"""

import sys
from pathlib import Path

TOOLS = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(TOOLS / "vm"), str(TOOLS / "testing/support")]

from guest import Board, boot  # noqa: E402

LINE_BYTES = 2 * 3694
# A TCD1304 at 2 MHz, whose line is three pixel periods longer than its pixels
FULL_RATE = 500_000 / 3697
MIN_STALL_MS = 100
# At 16:1 the sensor is faster than most of these can carry, so the bus sets the pace.
FAST = """#include "ice40.dts"
    &sim { fpga-parameters = "MCLK_PER_PIXEL=16"; };
    &afe { wlf,mclk-per-pixel = <16>; };
    &bridge { spi-max-frequency = <%d>; };
    &fpga_bus { max-transfer-bytes = <%d>; };"""
# SCK in MHz, and the controller's longest transfer
BUSES = ((4, 8192), (8, 8192), (10, 8192), (16, 8192), (16, 256), (16, 64))


def stream(board: Board, lines: int) -> bool:
    """Return whether all the lines came."""
    return board.run(f"""start 0; head -c {lines * LINE_BYTES} $DEV | wc -c; stop""",
                     check=False).text == str(lines * LINE_BYTES)


def lines_per_s(board: Board, lines: int) -> tuple[float, bool]:
    whole = stream(board, lines)
    fetching_s = int(board.run("cat $SIM/fetching_us").text) / 1e6
    return board.stats()["bytes"] / LINE_BYTES / fetching_s, whole


def longest_stall_ms(board: Board) -> int:
    survived, failed = 0, 256
    while failed - survived > 1:
        ms = (survived + failed) // 2
        board.sim(stall_us=1000 * ms, fault=f"stall {5 * LINE_BYTES}")
        survived, failed = (ms, failed) if stream(board, 30) else (survived, ms)
    return survived


def main() -> int:
    with boot("ice40", *(FAST % (mhz * 10 ** 6, size) for mhz, size in BUSES), cpus=2) as vm:
        print("Lines of a TCD1304 in a second, from a sensor that could give 203")
        for (mhz, size), board in zip(BUSES, vm.boards[1:]):
            print(f"SCK {mhz:2} MHz, transfers of up to {size:4} bytes: "
                  f"{lines_per_s(board, 40)[0]:3.0f}", flush=True)

        rate, whole = lines_per_s(vm.boards[0], 200)
        rate_met = whole and rate > 0.99 * FULL_RATE
        print(f"At 2 MHz with an SCK of 16 MHz: {rate:.0f}; target: {FULL_RATE:.0f}  "
              f"{'met' if rate_met else 'MISSED'}", flush=True)

        ms = longest_stall_ms(vm.boards[0])
        print(f"The longest stall at that rate: {ms} ms; target: {MIN_STALL_MS} ms  "
              f"{'met' if ms >= MIN_STALL_MS else 'MISSED'}")
    return int(not rate_met or ms < MIN_STALL_MS)


if __name__ == "__main__":
    sys.exit(main())
