# SPDX-License-Identifier: GPL-2.0
"""Cross-builds the checkout's modules and tools, in the cache."""

import shutil
from collections.abc import Callable
from pathlib import Path

from . import cache, root
from .arch import ARM64, Arch
from .host import JOBS, TOP, call, need
from .kernels import Kernel

BOARD = "tools/vm/sim"
_KEPT_BUILDS = 200
# Debian's modpost misreads 32-bit device tables on a 64-bit host. They serve
# only to load a module by itself, which the guest does not need.
_NO_DEVICE_TABLES = """#include <linux/module.h>
#undef MODULE_DEVICE_TABLE
#define MODULE_DEVICE_TABLE(type, name)
"""


def _sources(*places: str) -> dict[Path, bytes]:
    found = (f for place in places
             for f in (TOP / place, *sorted((TOP / place).rglob("*"))))
    return {f.relative_to(TOP): f.read_bytes() for f in found if f.is_file()
            and (f.suffix in (".c", ".h") or f.name in ("Makefile", "Kbuild", "changelog"))
            and not f.name.endswith(".mod.c")}


def _build(target: str, sources: dict[Path, bytes],
           make: Callable[[Path, Path], None]) -> Path:
    """Return what make(copy, results) gives for these very sources.

    Each checkout keeps its copy, so that an edit rebuilds little.
    """
    def fresh(results: Path) -> None:
        need("make", "make")
        name = f"build-copy-{cache.digest(target, str(TOP))}"
        copy = cache.entry(name, lambda _: None)
        with cache.locked(name):
            for path, text in sources.items():
                file = copy / path
                if not file.exists() or file.read_bytes() != text:
                    file.parent.mkdir(parents=True, exist_ok=True)
                    file.write_bytes(text)
            # A Makefile's wildcard would still find a source that the checkout has lost.
            for file in copy.rglob("*.c"):
                if file.relative_to(copy) not in sources and not file.name.endswith(".mod.c"):
                    file.unlink()
            make(copy, results)
        cache.prune("build-", _KEPT_BUILDS)

    return cache.entry(f"build-{cache.digest(target, repr(sources))}", fresh)


def _kbuild(kernel: Kernel, folder: str, sources: dict[Path, bytes],
            options: list[str]) -> Path:
    """Return a folder with the modules and their Module.symvers."""
    arch = kernel.arch

    def make(copy: Path, results: Path) -> None:
        arch.need_compiler()
        # Debugging information would take a fifth of the time, and the guest has no use for it.
        flags = "KCFLAGS=-g0"
        if arch != ARM64:
            (copy / "no-tables.h").write_text(_NO_DEVICE_TABLES)
            flags += f" -include {copy}/no-tables.h"
        call("make", "-C", kernel.kdir, f"M={copy / folder}", JOBS, flags,
             f"ARCH={arch.kernel_name}", f"CROSS_COMPILE={arch.cross}", *options,
             "modules", doing=f"building modules for the {kernel.name} kernel")
        shutil.copy(copy / folder / "Module.symvers", results)
        for line in (copy / folder / "modules.order").read_text().split():
            module = (copy / folder / line).with_suffix(".ko")
            shutil.copy(module, results)

    return _build(f"{kernel.kdir} {folder}", sources, make)


def _board(kernel: Kernel) -> Path:
    return _kbuild(kernel, BOARD, _sources(BOARD), [])


def board(kernel: Kernel) -> Path:
    """Return the module afe-sim, which is the virtual board."""
    return _board(kernel) / "afe-sim.ko"


def modules(kernel: Kernel) -> list[Path]:
    """Return the product's modules, and for the debug kernel the KUnit suites."""
    places, options = ["Kbuild", "drivers"], []
    if kernel.name == "debug":
        places += ["kunit", f"{BOARD}/model"]
        options.append("CONFIG_WM8199_KUNIT_TEST=m")
    return sorted(_kbuild(kernel, ".", _sources(*places), options).glob("*.ko"))


def module(kernel: Kernel, folder: str) -> Path:
    """Return the one module that a folder of the checkout makes."""
    return next(_kbuild(kernel, folder, _sources(folder), []).glob("*.ko"))


def modules_on_the_board(kernel: Kernel, folder: str,
                         more: dict[Path, bytes]) -> list[Path]:
    """Return a folder's modules, which have more sources and call the board's."""
    symbols = (_board(kernel) / "Module.symvers").read_bytes()
    sources = _sources(folder) | more | {Path(folder, "board.symvers"): symbols}
    return sorted(_kbuild(kernel, folder, sources, []).glob("*.ko"))


def programs(folder: str = "tools/afe", arch: Arch = ARM64) -> list[Path]:
    """Return the programs that a folder's Makefile leaves in $(O)."""
    def make(copy: Path, results: Path) -> None:
        call("make", "-C", copy / folder, JOBS, f"O={copy}/out", f"CC={compiler}",
             "CFLAGS=-O2", doing=f"building {folder}")
        for file in (copy / "out").iterdir():
            if file.is_file() and not file.suffix:
                shutil.copy(file, results)

    if not (TOP / folder).exists():
        return []
    compiler = " ".join(root.compiler(arch))
    # The changelog has the version.
    built = _build(f"{compiler} {folder}", _sources(folder, "debian/changelog"), make)
    return sorted(built.glob("[!.]*"))
