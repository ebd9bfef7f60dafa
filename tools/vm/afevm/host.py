# SPDX-License-Identifier: GPL-2.0
"""Errors, progress messages and child processes on the host."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TOP = Path(__file__).resolve().parents[3]
CROSS = "aarch64-linux-gnu-"
JOBS = f"-j{os.cpu_count() or 1}"

# A build that we start is no part of a make that started us.
_MAKE_STATE = ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES")


class Error(Exception):
    """A failure whose text is all that the user needs."""


def say(message: str) -> None:
    print(f"vm: {message}", file=sys.stderr, flush=True)


def need(program: str, package: str) -> None:
    if not shutil.which(program):
        raise Error(f"{program} is missing: install the package {package}, "
                    "or run tools/vm/install-packages")


def call(*argv: str | Path, cwd: Path | None = None, doing: str = "") -> str:
    """Run a program and return its output; with `doing`, report progress."""
    env = {k: v for k, v in os.environ.items() if k not in _MAKE_STATE}
    env["LC_ALL"] = "C"
    if doing:
        say(doing)
    start = time.monotonic()
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(argv, cwd=cwd, env=env, stdout=log,
                                 stderr=log, stdin=subprocess.DEVNULL)
        while child.returncode is None:
            try:
                child.wait(30)
            except subprocess.TimeoutExpired:
                if doing:
                    say(f"{doing} ({time.monotonic() - start:.0f} s so far)")
        log.seek(0)
        output = log.read().decode(errors="replace")
    if child.returncode:
        tail = "\n".join(output.splitlines()[-60:])
        raise Error(f"{Path(argv[0]).name} failed: {tail}")
    return output
