# SPDX-License-Identifier: GPL-2.0
"""libafe as users build it, for each kind of vector unit, and QEMU to run its programs."""

import platform
from dataclasses import dataclass
from pathlib import Path

from afetools import INCLUDES, SOURCES
from afevm import cache, root
from afevm.arch import ARM64, ARMHF, Arch
from afevm.host import JOBS, call


@dataclass(frozen=True)
class Cpu:
    # None is the host's own.
    arch: Arch | None
    qemu: tuple[str, ...]


CPUS = {"arm64": Cpu(ARM64, ("qemu-aarch64", "-cpu", "cortex-a53")),
        "armhf": Cpu(ARMHF, ("qemu-arm", "-cpu", "cortex-a9")),
        "armhf-no-neon": Cpu(ARMHF, ("qemu-arm", "-cpu", "cortex-a9,neon=off"))}
if platform.machine() == "x86_64":
    CPUS = {"avx2": Cpu(None, ("qemu-x86_64", "-cpu", "max")),
            "sse2": Cpu(None, ("qemu-x86_64", "-cpu", "qemu64"))} | CPUS


def library(arch: Arch | None) -> Path:
    def make(path: Path) -> None:
        cross = [f"CC={arch.cross}gcc", *root.compiler_flags(arch)] if arch else ["CC=gcc"]
        call("make", "-s", "-C", SOURCES, JOBS, f"O={path}", "CFLAGS=-O2", *cross,
             path / "libafe.a")

    files = [SOURCES / "Makefile", *sorted(SOURCES.glob("include/*.h")),
             *sorted(SOURCES.glob("lib/*/*.[ch]"))]
    key = cache.digest(arch.name if arch else "host", call("gcc", "-dumpfullversion"),
                       *map(Path.read_bytes, files))
    return cache.entry(f"build-libafe-{key}", make) / "libafe.a"


def build(source: Path, arch: Arch | None, into: Path) -> Path:
    """Build a static program, which can use the parts of libafe that need no other library."""
    program = into / f"{source.stem}-{arch.name if arch else 'host'}"
    if not program.exists():
        call(*(root.compiler(arch) if arch else ["gcc"]), "-O2", "-Wall", "-Werror", "-static",
             "-D_FILE_OFFSET_BITS=64", *INCLUDES, source, library(arch), "-lm", "-o", program)
    return program
