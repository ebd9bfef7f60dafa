# SPDX-License-Identifier: GPL-2.0
"""The checkout's files, and copies of them to build in."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from afevm import cache
from afevm.host import TOP

_BUILT = ("*.o", "*.ko", "*.mod", "*.mod.c", ".*.cmd", ".*.d", "modules.order",
          "Module.symvers")
_NOT_SOURCE = {".git", "build", "__pycache__", ".mypy_cache", ".pytest_cache"}


def files(*patterns: str) -> list[Path]:
    """Return the source files, relative to the top, that match any pattern."""
    found = []
    for folder, folders, names in os.walk(TOP):
        folders[:] = set(folders) - _NOT_SOURCE
        found += [Path(folder, name).relative_to(TOP)
                  for name in set(names) - _NOT_SOURCE]
    return sorted(path for path in found if any(map(path.match, patterns))
                  and not any(map(path.match, _BUILT)))


def copy(into: Path) -> Path:
    """Bring a copy up to date, touching only the files that differ."""
    sources = files("*")
    listing = into / ".copied"
    before = listing.read_text().splitlines() if listing.exists() else []
    for gone in set(map(Path, before)) - set(sources):
        (into / gone).unlink(missing_ok=True)
    for path in sources:
        old = into / path
        if not old.exists() or old.read_bytes() != (TOP / path).read_bytes():
            old.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(TOP / path, old)
    listing.write_text("\n".join(map(str, sources)))
    return into


@contextmanager
def kept_copy(name: str) -> Iterator[Path]:
    """Yield a copy in the cache, where make redoes only what has changed."""
    with cache.locked(f"check-{name}") as path:
        yield copy(path)
