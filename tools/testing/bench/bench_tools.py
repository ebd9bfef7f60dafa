#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""afe-capture's time beside iio_readdev's, its memory, and its top rate."""

import sys
from dataclasses import dataclass
from pathlib import Path

sys.path[:0] = [str(Path(__file__).resolve().parents[2] / name)
                for name in ("testing/support", "vm")]

from bench_stream import verdict  # noqa: E402
from guest import Board  # noqa: E402
from scans import Design, boot_designs  # noqa: E402

LINE = 5000
BYTES = 300_000_000
RUNS = 3
MAX_MB = 32
# The samples layout costs the kernel least, so the tool's share is largest.
DESIGNS = {
    "WM8199, 16-bit color": Design("wm8199", line=LINE,
                                   sim="clock-frequency = <40000000>;"),
    "WM8216, 10-bit gray": Design("wm8216", line=LINE, ratio=2,
                                  sim="clock-frequency = <60000000>;"),
}


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float


def measure(board: Board, command: str) -> Cost:
    result = board.run(f"time -f '%e %U %S' {command} >/tmp/out\n"
                       "stat -c %s /tmp/out; rm /tmp/out")
    # iio_readdev's status says nothing.
    assert int(result.text) >= BYTES, result.err
    times = next(line for line in result.err.splitlines() if line[0].isdigit())
    wall, user, system = map(float, times.split())
    return Cost(wall, user + system)


def line_bytes(design: Design) -> int:
    return 2 * LINE * (3 if design.part.channels == 3 else 1)


def capture(lines: int, calibrated: bool, output: str = "-") -> str:
    return (f"afe-capture -d $ID -n {lines} -o {output}"
            + " -c /tmp/$ID.cal" * calibrated)


def compare(board: Board, design: Design) -> None:
    scans = BYTES // (2 * design.part.channels)
    lines = BYTES // line_bytes(design)
    theirs = [f"iio_readdev -b {size} -s {scans} $ID"
              for size in (1 << 14, 1 << 16, 1 << 18)]
    commands = [*theirs, capture(lines, False), capture(lines, True)]
    rounds = [[measure(board, command) for command in commands] for _ in range(RUNS)]
    walls = [min(cost.wall_s for cost in costs) for costs in zip(*rounds)]
    cpus = [min(cost.cpu_s for cost in costs) for costs in zip(*rounds)]
    base_wall, base_cpu = min(walls[:-2]), min(cpus[:-2])

    print(f"  {'iio_readdev':14}{base_wall:8.2f}{base_cpu:16.2f}")
    for name, wall, cpu in zip(("afe-capture", "calibrated"), walls[-2:], cpus[-2:]):
        print(f"  {name:14}{wall:8.2f} ({wall / base_wall:4.2f}x)"
              f"{cpu:8.2f} ({cpu / base_cpu:4.2f}x)", flush=True)


def times(boards: dict[str, Board]) -> None:
    print(f"Seconds and CPU seconds for {BYTES // 10**6} MB to a file, the least of "
          f"{RUNS} runs; iio_readdev at its best buffer size")
    for name, design in DESIGNS.items():
        print(name)
        compare(boards[name], design)
    print()


def show_memory(what: str, kib: str) -> float:
    megabytes = int(kib) * 1024 / 1e6
    print(f"  {what:24}{megabytes:6.1f} MB")
    return megabytes


def memory(board: Board, design: Design) -> bool:
    print("Peak resident memory, with calibration and a row distance of 8")
    most = 0.0
    for lines in 100, 20_000:
        # The last ten lines hold the tool in a write while we look.
        kib = board.run(f"""rm -f /tmp/pipe; mkfifo /tmp/pipe
            {capture(lines, True)} --row-distance 8 >/tmp/pipe &
            {{ dd bs={line_bytes(design)} count={lines - 10} iflag=fullblock
              grep VmHWM /proc/$!/status >&3; cat; }} 3>&1 </tmp/pipe >/dev/null
            wait $!""").text.split()[1]
        most = max(most, show_memory(f"{lines} lines to a pipe", kib))
    for name, lines in ("a.png", 2000), ("a.tif", 20_000):
        # The time of this busybox takes Linux's KiB for pages, and so reports four times as much.
        said = board.run(f"time -f %M {capture(lines, True, f'/tmp/{name}')} --row-distance 8\n"
                         f"rm /tmp/{name}").err
        most = max(most, show_memory(f"{lines} lines to {name}", str(int(said) // 4)))
    return verdict(f"Under {MAX_MB} MB", most < MAX_MB)


def top_rate(board: Board) -> bool:
    board.sim(pace="realtime")
    result = board.run(capture(120_000, False) + " >/dev/null", check=False)
    print(result.err, end="")
    tiff = board.run(capture(60_000, False, "/tmp/a.tif") + "&& rm /tmp/a.tif", check=False)
    print(tiff.err, end="")
    return all([verdict("10 s at 60 MSPS in real time with nothing lost", not result.status),
                verdict("5 s of that to a TIFF in tmpfs", not tiff.status)])


def main() -> int:
    color, gray = DESIGNS
    with boot_designs(DESIGNS, cpus=2) as boards:
        for board in boards.values():
            board.sim(ideal=0)
            # The scan lets the board work out its lines before the clock runs.
            board.run(f"""afe-calibrate -d $ID -n 16 --timeout 60 \
                    --lamp $(basename /sys/class/leds/*lamp$BOARD) -o /tmp/$ID.cal
                {capture(600, False)} --timeout 60 >/dev/null""")
        times(boards)
        results = [memory(boards[color], DESIGNS[color]), top_rate(boards[gray])]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
