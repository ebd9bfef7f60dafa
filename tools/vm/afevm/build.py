# SPDX-License-Identifier: GPL-2.0
"""Cross-builds the checkout's modules and tools, in the cache."""

import shutil
from collections.abc import Callable
from pathlib import Path

from . import cache, root
from .host import CROSS, JOBS, TOP, call, need
from .kernels import Kernel

_KEPT_BUILDS = 60


def _sources(*places: str) -> dict[Path, bytes]:
    found = (f for place in places
             for f in (TOP / place, *sorted((TOP / place).rglob("*"))))
    return {f.relative_to(TOP): f.read_bytes() for f in found if f.is_file()
            and (f.suffix in (".c", ".h") or f.name in ("Makefile", "Kbuild"))
            and not f.name.endswith(".mod.c")}


def _build(target: str, sources: dict[Path, bytes],
           make: Callable[[Path, Path], None]) -> Path:
    """Return what make(copy, results) gives for these very sources.

    Each checkout keeps its copy, so that an edit rebuilds little.
    """
    def fresh(results: Path) -> None:
        need("make", "make")
        need(CROSS + "gcc", "gcc-aarch64-linux-gnu")
        name = f"build-copy-{cache.digest(target, str(TOP))}"
        copy = cache.entry(name, lambda _: None)
        with cache.locked(name):
            for path, text in sources.items():
                file = copy / path
                if not file.exists() or file.read_bytes() != text:
                    file.parent.mkdir(parents=True, exist_ok=True)
                    file.write_bytes(text)
            make(copy, results)
        cache.prune("build-", _KEPT_BUILDS)

    return cache.entry(f"build-{cache.digest(target, repr(sources))}", fresh)


def _kbuild(kernel: Kernel, folder: str, places: list[str],
            options: list[str]) -> list[Path]:
    def make(copy: Path, results: Path) -> None:
        call("make", "-C", kernel.kdir, f"M={copy / folder}", JOBS,
             "ARCH=arm64", f"CROSS_COMPILE={CROSS}", *options, "modules",
             doing=f"building modules for the {kernel.name} kernel")
        for line in (copy / folder / "modules.order").read_text().split():
            module = (copy / folder / line).with_suffix(".ko")
            call(CROSS + "strip", "-g", "-o", results / module.name, module)

    built = _build(f"{kernel.kdir} {folder}", _sources(*places), make)
    return sorted(built.glob("*.ko"))


def modules(kernel: Kernel) -> list[Path]:
    """Return the driver and the board, and for the debug kernel the suites."""
    places, options = ["Kbuild", "drivers"], ["CONFIG_AFE_SIM=m"]
    if kernel.name == "debug" and (TOP / "kunit").exists():
        places.append("kunit")
        options.append("CONFIG_WM8199_KUNIT_TEST=m")
    return _kbuild(kernel, ".", places, options)


def module(kernel: Kernel, folder: str) -> Path:
    """Return the one module that a folder of the checkout makes."""
    return _kbuild(kernel, folder, [folder], [])[0]


def programs(folder: str = "tools/afe") -> list[Path]:
    """Return the programs that a folder's Makefile leaves in $(O)."""
    def make(copy: Path, results: Path) -> None:
        call("make", "-C", copy / folder, JOBS, f"O={copy}/out",
             f"CC={CROSS}gcc", *root.compiler_flags(),
             doing=f"building {folder}")
        for file in (copy / "out").iterdir():
            if file.is_file() and not file.suffix:
                shutil.copy(file, results)

    if not (TOP / folder).exists():
        return []
    return sorted(_build(folder, _sources(folder), make).glob("[!.]*"))
