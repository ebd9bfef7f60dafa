# SPDX-License-Identifier: GPL-2.0
"""A kernel source tree with the driver in it, where make redoes only what changed."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from afevm import cache, kernels
from afevm.host import TOP, call

SCRIPT = TOP / "tools/install/into-kernel"
DRIVER = "drivers/iio/adc/wm8199"
EDITED = ("drivers/iio/adc/Kconfig", "drivers/iio/adc/Makefile",
          "Documentation/iio/index.rst")


def copy_edited(into: Path) -> None:
    for name in EDITED:
        (into / name).parent.mkdir(parents=True, exist_ok=True)
        (into / name).unlink(missing_ok=True)
        shutil.copy(kernels.source() / name, into / name)


@contextmanager
def with_the_driver() -> Iterator[Path]:
    """Yield a cached folder with the tree, fresh from the script, in "linux"."""
    source = kernels.source()

    def make(path: Path) -> None:
        # Hard links cost nothing, and the files that change get their own.
        call("cp", "-al", source, path / "linux")

    name = f"kernel-tree-{cache.digest((source / 'Makefile').read_bytes())}"
    tree = cache.entry(name, make) / "linux"
    with cache.locked(name) as path:
        ours = [tree / name for name in EDITED] + [
            file for file in (tree / DRIVER).rglob("*") if file.is_file()]
        before = {f: (f.read_bytes(), f.stat().st_mtime_ns) for f in ours}
        shutil.rmtree(tree / DRIVER, ignore_errors=True)
        copy_edited(tree)
        call(SCRIPT, tree)
        # So that make redoes only what has changed since the last run
        for file, (text, time) in before.items():
            if file.exists() and file.read_bytes() == text:
                os.utime(file, ns=(time, time))
        yield path
