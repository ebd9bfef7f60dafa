#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The work on a line: its time beside SANE's genesys backend's, and its instructions."""

import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path[:0] = [str(Path(__file__).resolve().parents[2] / name)
                for name in ("testing/support", "vm")]

import cpus  # noqa: E402
from afetools import INCLUDES  # noqa: E402
from afevm import cache, debian  # noqa: E402
from afevm.host import call  # noqa: E402
from bench_stream import verdict  # noqa: E402

PROGRAM = Path(__file__).with_name("bench_line.c")
MIN_SPEEDUP = 20
# What a path may add to the instructions of "shading"
MAX_ADDED = {"rows-4-apart": 0.5, "mirror": 0.5, "rows-2.4-apart": 1, "average-2": 1,
             "average-8": 1}
# The first is the host's kind.
COUNTED = [name for name in cpus.CPUS if name != "sse2"]
SCALAR = "armhf-no-neon"
SETS_UP = r"_(add|init|new)\b|^(layout_|afe_to_srgb|add_terms|set_terms|plan_repairs)"
GENESYS_FILES = ["image_pipeline", "image_pixel", "image_buffer", "image", "error"]


def genesys() -> Path:
    """Return a folder with the backend's source, and the objects of its stages."""
    def make(path: Path) -> None:
        call("tar", "-xf", debian.oldest_source("sane-backends", path), "-C", path,
             "--strip-components=1", "--wildcards", "*/backend/genesys/*", "*/include/*")
        # These two come from configure, and the stages need nothing of them.
        (path / "include/sane/config.h").write_text("#include <sys/time.h>\n#include <stdint.h>\n")
        (path / "include/_stdint.h").touch()
        for name in GENESYS_FILES:
            call("g++", "-O2", "-w", "-DBACKEND_NAME=genesys", "-ffunction-sections",
                 f"-I{path}/include", f"-I{path}/include/sane", "-c",
                 path / f"backend/genesys/{name}.cpp", cwd=path)

    return cache.entry(f"genesys-{call('g++', '-dumpfullversion').strip()}", make)


def race(folder: Path) -> bool:
    theirs = genesys()
    call("gcc", "-O2", "-Wall", "-Werror", "-DWITH_GENESYS", *INCLUDES, "-c", PROGRAM, cwd=folder)
    call("g++", "-O2", "-DBACKEND_NAME=genesys", "-DDEBUG_DECLARE_ONLY", f"-I{theirs}/include",
         f"-I{theirs}/backend/genesys", PROGRAM.with_name("genesys.cpp"), "bench_line.o",
         *theirs.glob("*.o"), cpus.library(None), "-Wl,--gc-sections", "-lsane",
         "-o", "race", cwd=folder)

    print("Microseconds of the host's CPU time for a line of 5000 color pixels")
    print(f"  {'':16}{'genesys':>9}{'libafe':>9}{'ratio':>9}")
    ratios = []
    for name, *times in map(str.split, call(folder / "race").splitlines()):
        genesys_us, our_us = (float(ns) / 1000 for ns in times)
        ratios.append(genesys_us / our_us)
        print(f"  {name:16}{genesys_us:9.1f}{our_us:9.1f}{ratios[-1]:9.1f}")
    return verdict(f"At least {MIN_SPEEDUP} times as fast on each path", min(ratios) >= MIN_SPEEDUP)


def ranges(program: Path, library: Path) -> str:
    """Return the addresses of the code that works on lines. A log of the rest takes gigabytes."""
    names = {"mark", *re.findall(r"(?m)^\w+ [tT] (\S+)$", call("nm", library))}
    return ",".join(f"0x{int(start, 16) & ~1:x}+0x{size}" for start, size, name in
                    re.findall(r"(?m)^(\w+) (\w+) [tT] (\S+)$", call("nm", "-S", program))
                    if (name in names and not re.search(SETS_UP, name)) or
                    re.search("mem(cpy|move)", name))


def count(cpu: cpus.Cpu, folder: Path) -> dict[str, float]:
    """Return each path's instructions for a sample.

    QEMU logs a block's instructions when it translates it, and the block each time it runs.
    """
    log, program = folder / "log", cpus.build(PROGRAM, cpu.arch, folder)
    said = call(*cpu.qemu, "-d", "op,exec,nochain", "-D", log,
                "-dfilter", ranges(program, cpus.library(cpu.arch)), program)
    text = log.read_bytes()
    lengths = {block: ops.count(b"\n ---- ") for ops, block in
               re.findall(rb"OP:((?:\n[^T\n].*|\n(?=\n))*)\nTrace \d+: (\S+)", text)}
    runs = text.split(b"] mark\n")[1::2]
    paths = [line.split() for line in said.splitlines()]
    assert len(runs) == len(paths)
    return {name: sum(lengths[block] * times for block, times in
                      Counter(re.findall(rb"Trace \d+: (\S+)", run)).items()) / int(samples)
            for (name, samples), run in zip(paths, runs)}


def instructions(folder: Path) -> bool:
    counts = {name: count(cpus.CPUS[name], folder) for name in COUNTED}
    print("Instructions for a sample of the sensor, and what they add to those of shading")
    print(f"  {'':16}", *(f"{name:>15}" for name in counts))
    for path in counts[SCALAR]:
        print(f"  {path:16}", *(f"{each[path]:7.2f} ({each[path] / each['shading'] - 1:+5.0%})"
                                for each in counts.values()))

    host = counts[COUNTED[0]]
    cheap = all(host[path] <= (1 + most) * host["shading"] for path, most in MAX_ADDED.items())
    vectors = all(2 * counts[name][path] < scalar for name in ("arm64", "armhf")
                  for path, scalar in counts[SCALAR].items())
    return all([verdict(f"On {COUNTED[0]}, a whole distance or a mirror adds at most 50 %, "
                        "and a fraction or a mean 100 %", cheap),
                verdict("NEON at least halves each path on ARM", vectors)])


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        return 0 if all([race(Path(name)), instructions(Path(name))]) else 1


if __name__ == "__main__":
    sys.exit(main())
