# SPDX-License-Identifier: GPL-2.0
"""The cache outside the checkout. Any part of it may be deleted."""

import fcntl
import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .host import Error


def root() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    path = Path(os.environ.get("WM8199_CACHE") or Path(base) / "wm8199")
    path = path.resolve()
    if re.search(r"[\s:,]", str(path)):
        raise Error(f"a kernel cannot be built in '{path}': set WM8199_CACHE "
                    "to a path with no space, colon or comma")
    path.mkdir(parents=True, exist_ok=True)
    return path


def digest(*parts: str | bytes) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@contextmanager
def locked(name: str) -> Iterator[Path]:
    """Yield the path of an entry that no other run touches meanwhile."""
    with open(root() / f".{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield root() / name


def entry(name: str, make: Callable[[Path], None]) -> Path:
    """Return a folder that make() fills once; a half-made one starts over."""
    with locked(name) as path:
        if not (path / ".complete").exists():
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir()
            make(path)
        (path / ".complete").touch()
    return path


def prune(prefix: str, keep: int) -> None:
    """Delete all but the entries with this prefix that were used last."""
    marks = sorted(root().glob(f"{prefix}*/.complete"),
                   key=lambda mark: -mark.stat().st_mtime)
    for mark in marks[keep:]:
        shutil.rmtree(mark.parent, ignore_errors=True)
        (root() / f".{mark.parent.name}.lock").unlink(missing_ok=True)
