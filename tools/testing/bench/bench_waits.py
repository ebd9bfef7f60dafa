#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""How long a PC waits for a scan through iiod, and for a PNG of one."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

sys.path[:0] = [str(Path(__file__).resolve().parents[2] / name)
                for name in ("testing/support", "vm")]

from afetools import SOURCES, free_port, served  # noqa: E402
from afevm.host import JOBS, call  # noqa: E402
from bench_stream import verdict  # noqa: E402
from guest import Board  # noqa: E402
from scans import Design  # noqa: E402

LINE = 5000
LINE_BYTES = 6 * LINE
# This is 20 MSPS, or 40 MB a second.
FAST = Design("wm8199", line=LINE, sim="clock-frequency = <40000000>;")
# The emulated iiod cannot carry that in real time, so the PNG's scan has half the rate.
STEADY = Design("wm8199", line=LINE, sim="clock-frequency = <20000000>;")
LINES = 10_000
PNG_LINES = 7000
BUFFER_SCANS = (1 << 18, 1 << 20)
DELAY_S = 0.005
RUNS = 2
# The emulated network's speed varies by a fifth from run to run.
IIOD_RUNS = 5
MAX_IIOD_RATIO = 1.15
MAX_PNG_RATIO = 1.2
LIMIT_S = 600


def forward(source: socket.socket, sink: socket.socket, delay_s: float) -> None:
    room = memoryview(bytearray(1 << 20))
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while size := source.recv_into(room):
            if delay_s:
                time.sleep(delay_s)
            sink.sendall(room[:size])
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def relay(port: int) -> int:
    """Return a port on loopback that leads to `port`, and holds each request for DELAY_S."""
    server = socket.create_server(("127.0.0.1", 0))

    def accept() -> None:
        while True:
            client, iiod = server.accept()[0], socket.create_connection(("127.0.0.1", port))
            for args in (client, iiod, DELAY_S), (iiod, client, 0):
                threading.Thread(target=forward, args=args, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    return int(server.getsockname()[1])


def seconds(board: Board, command: str, folder: Path, lines: int) -> float:
    """Time a command that must take so many lines from the board."""
    board.run("until [ $(cat $D/buffer/enable) = 0 ]; do sleep 0.1; done")
    start = time.monotonic()
    result = subprocess.run(command.split(), cwd=folder, stdout=subprocess.DEVNULL,
                            stderr=subprocess.PIPE, timeout=LIMIT_S)
    took = time.monotonic() - start
    # iio_readdev's status says nothing.
    assert not result.returncode and board.stats()["bytes"] >= lines * LINE_BYTES, result.stderr
    return took


def capture(board: Board, port: int, lines: int, output: str) -> str:
    return (f"afe-capture -q -u ip:127.0.0.1:{port} -d {board.id} --timeout 60 "
            f"-n {lines} -o {output}")


def through_iiod(board: Board, port: int, folder: Path) -> bool:
    print(f"Seconds for {LINES * LINE_BYTES // 10**6} MB through iiod, "
          f"the least of {IIOD_RUNS} runs")
    ratios = []
    for name, way in ("loopback", port), (f"{1000 * DELAY_S:g} ms more", relay(port)):
        commands = [*(f"iio_readdev -u ip:127.0.0.1:{way} -T 60000 -b {scans} -s {LINES * LINE} "
                      f"{board.id}" for scans in BUFFER_SCANS),
                    capture(board, way, LINES, "-")]
        rounds = [[seconds(board, command, folder, LINES) for command in commands]
                  for _ in range(IIOD_RUNS)]
        *theirs, ours = (min(times) for times in zip(*rounds))
        ratios.append(ours / min(theirs))
        print(f"  {name:11}iio_readdev", *(f"{each:.2f} (-b {scans})"
                                           for each, scans in zip(theirs, BUFFER_SCANS)),
              f" afe-capture {ours:.2f} ({ratios[-1]:.2f}x)", flush=True)
    return verdict(f"At most {MAX_IIOD_RATIO}x iio_readdev at its best buffer size",
                   max(ratios) <= MAX_IIOD_RATIO)


def png(board: Board, port: int, folder: Path) -> bool:
    """The encoding's own time is the CPU time that a PNG takes more than a PNM."""
    def cost(name: str) -> tuple[float, float]:
        before = os.times()
        took = seconds(board, capture(board, port, PNG_LINES, name), folder, PNG_LINES)
        return took, os.times().children_user - before.children_user

    board.sim(pace="realtime")
    rounds = [[*cost("a.pnm"), *cost("a.png")] for _ in range(RUNS)]
    scan, scan_cpu, beside, beside_cpu = (min(times) for times in zip(*rounds))
    encoding = beside_cpu - scan_cpu
    ratio = beside / max(scan, encoding)
    print(f"Seconds for {PNG_LINES * LINE_BYTES // 10**6} MB in real time, the least of {RUNS} "
          f"runs\n  scan {scan:.2f}, encoding {encoding:.2f}, both at once {beside:.2f} "
          f"({ratio:.2f}x; one after the other {(scan + encoding) / max(scan, encoding):.2f}x)")
    # A fast host would meet the ratio even with no overlap.
    return verdict(f"A PNG within {MAX_PNG_RATIO}x the longer of the two, and half the shorter "
                   "saved", ratio <= MAX_PNG_RATIO and
                   scan + encoding - beside >= min(scan, encoding) / 2)


def main() -> int:
    port = free_port()
    # The files go to memory if there is room, so that no disk is measured.
    place = "/dev/shm" if shutil.disk_usage("/dev/shm").free > 2 << 30 else None
    with (tempfile.TemporaryDirectory() as tools, tempfile.TemporaryDirectory(dir=place) as name,
          served(port, FAST, STEADY, cpus=2) as [fast, steady]):
        call("make", "-C", SOURCES, JOBS, f"O={tools}", "CC=gcc", f"{tools}/afe-capture")
        os.environ["PATH"] = f"{tools}:{os.environ['PATH']}"
        folder = Path(name)
        # The first scan lets the board work out its lines.
        for board in fast, steady:
            seconds(board, capture(board, port, 600, "-"), folder, 600)
        return 0 if all([through_iiod(fast, port, folder), png(steady, port, folder)]) else 1


if __name__ == "__main__":
    sys.exit(main())
