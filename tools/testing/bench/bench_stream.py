#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Rate, cost, latency and memory of a stream on the emulated board."""

import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median, quantiles

sys.path[:0] = [str(Path(__file__).resolve().parents[2] / name)
                for name in ("testing/support", "vm")]

from afevm import build, kernels  # noqa: E402
from afevm.host import TOP  # noqa: E402
from guest import Board  # noqa: E402
from scans import Design, boot_designs  # noqa: E402

SECONDS = 30
GB = 1 << 30
QUEUED, CYCLIC = "WM8199, 4x4 beats", "the same, cyclic DMA"
# Enough pairs of runs to see through the noise of a shared machine
PAIRS = 15
PAIR_SECONDS = 5
# Reads of 4 MiB are only reported, as the emulator's noise is as large as their margin.
JUDGED_READS = (1 << 18, 1 << 20)


def clock(hz: int) -> str:
    return f"clock-frequency = <{hz}>;"


# Each board, its channels and its samples a second
TOP_RATES = {
    "WM8141, 4+4+4 beats": (Design("wm8141", sim=clock(12_000_000), width=4,
                                   layout="beats"), "0 1 2", 6_000_000),
    "WM8152, packed": (Design("wm8152", sim=clock(24_000_000), ratio=2,
                              layout="packed"), "0", 12_000_000),
    "WM8198, 8+8 beats": (Design("wm8198", sim=clock(24_000_000),
                                 layout="beats"), "0 1 2", 12_000_000),
    QUEUED: (Design("wm8199", sim=clock(40_000_000), width=4,
                    layout="beats"), "0 1 2", 20_000_000),
    CYCLIC: (Design("wm8199", sim=clock(40_000_000), width=4, layout="beats",
                    more=(TOP / "tools/vm/boards/soc-fifo.dts").read_text().replace(
                        '#include "wm8199.dts"', "")), "0 1 2", 20_000_000),
    "WM8216, samples": (Design("wm8216", sim=clock(60_000_000), ratio=2),
                        "0 1", 60_000_000),
}
LINE = 5000
DESIGNS = {name: replace(design, line=LINE)
           for name, (design, _, _) in TOP_RATES.items()}
FASTEST = "WM8216, samples"
DESIGNS["stock"] = replace(
    DESIGNS[FASTEST], sim=clock(60_000_000) + 'part = "wm8216";',
    afe='compatible = "linux,afe-baseline"; /delete-property/ capture-gpios;')
DESIGNS["latency"] = Design("wm8199", line=100, width=4, layout="beats")


@dataclass(frozen=True)
class Reading:
    whole: bool
    wall_s: float
    cpu_s: float
    output: str


def read(board: Board, channels: str, size: int, options: str = "") -> Reading:
    result = board.run(f"""trap stop EXIT; choose {channels}
        reader -e $D/buffer/enable -o nothing -b 1048576 {options} $DEV {size}""")
    end, _, wall_us, cpu_us = result.err.split()
    return Reading(end == "done", int(wall_us) / 1e6, int(cpu_us) / 1e6,
                   result.text)


def cpu_in_turn(sides: list[tuple[Board, str]], size: int,
                options: str = "") -> list[list[float]]:
    """Read each board's channels in turn, and return the CPU seconds of each round."""
    runs = [[read(board, channels, size, options) for board, channels in sides]
            for _ in range(PAIRS)]
    assert all(run.whole for pair in runs for run in pair)
    return [[run.cpu_s for run in pair] for pair in runs]


def warm_up(board: Board, channels: str) -> None:
    """The board works each line out once, more slowly than it sends it."""
    read(board, channels, 6 * LINE * 300)


def verdict(text: str, met: bool) -> bool:
    print(f"{text}: {'met' if met else 'MISSED'}\n", flush=True)
    return met


def top_rates(boards: dict[str, Board]) -> bool:
    print(f"{SECONDS} s in real time, with a 250 ms stall of the reader")
    print(f"{'':22}{'MSPS':>6}{'took s':>8}{'reader CPU':>12}"
          f"{'board lag ms':>14}{'lost':>6}")
    met = True
    for name, (_, channels, rate) in TOP_RATES.items():
        board = boards[name]
        warm_up(board, channels)
        board.sim(pace="realtime")
        got = read(board, channels, 2 * rate * SECONDS, "-s 250")
        stats = board.stats()
        print(f"{name:22}{rate / 1e6:6.0f}{got.wall_s:8.2f}"
              f"{got.cpu_s / got.wall_s:12.0%}{stats['max_lag_us'] / 1000:14.0f}"
              f"{stats['lost_bytes']:6}", flush=True)
        met &= (got.whole and not stats["lost_bytes"]
                and got.wall_s < 1.01 * SECONDS)
    return verdict("Nothing lost", met)


def cyclic_against_queued(boards: dict[str, Board]) -> None:
    _, channels, rate = TOP_RATES[QUEUED]
    sides = [(boards[QUEUED], channels), (boards[CYCLIC], channels)]
    for board, _ in sides:
        board.sim(pace="realtime")

    print(f"The reader's CPU time for {PAIR_SECONDS} s in real time, {PAIRS} runs in turn")
    runs = cpu_in_turn(sides, 2 * rate * PAIR_SECONDS)
    low, ratio, high = quantiles(cyclic / queued for queued, cyclic in runs)
    print(f"Cyclic DMA takes {ratio:.2f}x as much as queued, quartiles {low:.2f} and {high:.2f}\n")


def against_the_stock_buffer(boards: dict[str, Board]) -> bool:
    stock = boards["stock"]
    module = build.module(kernels.get("6.12"), "tools/testing/bench/baseline")
    shutil.copy(module, stock.guest.dir)
    stock.run(f"insmod {module.name}")
    stock.sim(pace="flood")
    boards[FASTEST].sim(pace="wait")
    sides = [(stock, "0"), (boards[FASTEST], "0 1")]

    print(f"The reader's CPU seconds for 2 GiB, medians of {PAIRS} runs in turn")
    print(f"{'read size':>10}{'stock':>8}{'ours':>8}{'ratio':>8}{'its quartiles':>16}")
    worst = 0.0
    for size in (*JUDGED_READS, 1 << 22):
        # The stock buffer has two blocks, and this one's samples are 2 bytes.
        stock.set(**{"buffer/length": size})
        runs = cpu_in_turn(sides, 2 * GB, f"-b {size}")
        theirs, mine = (median(side) for side in zip(*runs))
        low, ratio, high = quantiles(ours / other for other, ours in runs)
        print(f"{size:10}{theirs:8.2f}{mine:8.2f}{ratio:8.2f}{low:11.2f}{high:5.2f}",
              flush=True)
        if size in JUDGED_READS:
            worst = max(worst, ratio)
    return verdict(f"Up to 1 MiB, at worst {worst:.2f}x, target 1.1x", worst <= 1.1)


def latency(board: Board) -> bool:
    print("From a line's last pixel until read() has returned it")
    print(f"{'lines/s':>8}{'worst ms':>10}{'limit ms':>10}")
    board.sim(pace="realtime")
    met = True
    for rate in (1, 10, 100, 1000, 10_000):
        board.set(sampling_frequency=100 * rate)
        got = read(board, "0 1 2", 600 * 3 * rate, "-o times")
        worst_ms, lines = 0.0, 0
        for size, time_us in (map(int, row.split())
                              for row in got.output.splitlines()):
            if size // 600 > lines:
                worst_ms = max(worst_ms, time_us / 1000 - 1000 * (lines + 1) / rate)
                lines = size // 600
        limit_ms = max(100, 2000 / rate)
        print(f"{rate:8}{worst_ms:10.0f}{limit_ms:10.0f}", flush=True)
        met &= got.whole and worst_ms <= limit_ms
    return verdict("In time", met)


def scaling(board: Board) -> bool:
    print(f"WM8199, 4x4 beats, unpaced\n{'MB':>6}{'seconds':>9}{'kernel MiB':>12}")
    board.sim(pace="wait")
    warm_up(board, "0 1 2")
    rows = []
    for size in (60_000_000, 600_000_000):
        # Pages of the per-CPU lists are free too.
        result = board.run(f"""free() {{
                awk '/pages free|count:/ {{ n += $NF }} END {{ print n }}' /proc/zoneinfo
            }}
            trap stop EXIT; choose 0 1 2; before=$(free)
            time -f %e reader -e $D/buffer/enable -o nothing $DEV {size}
            echo $((before - $(free)))""")
        assert result.err.startswith("done")
        rows.append((float(result.err.split()[-1]), int(result.text) / 256))
        print(f"{size / 1e6:6.0f}{rows[-1][0]:9.2f}{rows[-1][1]:12.1f}")
    (short_s, short_mib), (long_s, long_mib) = rows
    # The rest of the guest moves its free memory by up to a MiB.
    return verdict(f"Ten times the data takes {long_s / short_s:.1f}x the time "
                   "and no more memory",
                   long_s <= 10 * short_s and long_mib <= short_mib + 1)


def main() -> int:
    with boot_designs(DESIGNS, cpus=2) as boards:
        met = top_rates(boards)
        cyclic_against_queued(boards)
        return not all([met, against_the_stock_buffer(boards), latency(boards["latency"]),
                        scaling(boards[QUEUED])])


if __name__ == "__main__":
    sys.exit(main())
