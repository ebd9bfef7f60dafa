#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The driver's unpacker on the host, beside plain loops and memcpy."""

import platform
import subprocess
import sys
import tempfile
from pathlib import Path

TOP = Path(__file__).resolve().parents[3]
DRIVER = TOP / "drivers/iio/adc/wm8199"
TARGET = 3.0

# Those flags of a 6.12 kernel that shape the code. They rule out SIMD.
KERNEL_FLAGS = [
    "-std=gnu11", "-O2", "-fno-PIE", "-no-pie", "-fno-strict-aliasing",
    "-fno-strict-overflow", "-fno-delete-null-pointer-checks",
    "-fno-allow-store-data-races", "-fconserve-stack", "-funsigned-char",
    "-fstack-protector-strong", "-ftrivial-auto-var-init=zero",
    "-mgeneral-regs-only"]
if platform.machine() == "x86_64":
    KERNEL_FLAGS += ["-mno-red-zone", "-falign-jumps=1", "-falign-loops=1"]


def measure() -> str:
    sources = [Path(__file__).with_suffix(".c")]
    sources += [DRIVER / f"{name}.c"
                for name in ("analog", "chips", "modes", "capture/unpack")]
    with tempfile.TemporaryDirectory() as folder:
        program = f"{folder}/bench_unpack"
        subprocess.run(["gcc", *KERNEL_FLAGS, "-Wall", "-Wextra", "-Werror",
                        "-Wno-sign-compare", f"-I{TOP}/tools/testing/host/include",
                        f"-I{DRIVER}", *sources, "-o", program], check=True)
        return subprocess.check_output([program], text=True)


def main() -> int:
    try:
        rows = [line.split("\t") for line in measure().splitlines()]
    except subprocess.CalledProcessError as error:
        sys.exit(f"bench_unpack: {Path(error.cmd[0]).name} failed")

    print(f"Unpacking a 1 MiB block on {platform.machine()}, "
          "in million samples a second of CPU time")
    print(f"{'':30}{'driver':>8}{'per beat':>16}{'per sample':>16}"
          f"{'memcpy':>8}")
    ratios = []
    for name, nibbles, samples, *times in rows:
        driver, per_beat, per_sample, memcpy = (
            1000 * int(samples) / int(ns) for ns in times)
        loops = "".join(f"{rate:8.0f} ({driver / rate:4.1f}x)"
                        for rate in (per_beat, per_sample))
        print(f"{name:30}{driver:8.0f}{loops}{memcpy:8.0f}")
        if nibbles == "1":
            ratios.append(driver / per_beat)

    met = min(ratios) >= TARGET
    print(f"Nibble formats against the per-beat loop: {min(ratios):.1f}x or "
          f"more, target {TARGET:.0f}x: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
