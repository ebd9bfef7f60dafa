# SPDX-License-Identifier: GPL-2.0
"""The linters, each over every file of its kind: this is "make lint"."""

import graphlib
import os
import re
import subprocess
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import pytest

import checkout
from afevm import build, cache, kernels
from afevm.host import CROSS, JOBS, TOP, call

Item = TypeVar("Item")
PYTHON = "/usr/bin/python3"
DRIVER, TIMER = "drivers/iio/adc/wm8199/wm8199", "drivers/iio/adc/wm8199/timer/wm8199-timer"
MODULES = (DRIVER, TIMER, f"{build.BOARD}/afe-sim")


def complaints(*argv: str | Path, cwd: Path = TOP) -> str:
    """Run a linter that is silent when it is content."""
    done = subprocess.run(argv, cwd=cwd, stdout=subprocess.PIPE, text=True,
                          stderr=subprocess.STDOUT, stdin=subprocess.DEVNULL,
                          env=os.environ | {"LC_ALL": "C.UTF-8"})
    status = f"exit status {done.returncode}\n" if done.returncode else ""
    return done.stdout + status


def expect_none(text: str) -> None:
    if text:
        pytest.fail(text, pytrace=False)


def expect_each_clean(items: list[Item], lint: Callable[[Item], str]) -> None:
    assert items
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        expect_none("".join(pool.map(lint, items)))


def scripts(interpreter: str) -> list[Path]:
    return [path for path in checkout.files("*") if re.match(
        rf"#!.*\b{interpreter}\b".encode(), (TOP / path).read_bytes())]


def python_files() -> list[Path]:
    return sorted({*checkout.files("*.py"), *scripts("python3")})


def test_checkpatch() -> None:
    tree = kernels.source()
    script = tree / "scripts/checkpatch.pl"
    # If it sees a repository, it takes it for the kernel's.
    command = ("env", "GIT_DIR=/nonexistent", str(script), f"--root={tree}",
               "--strict", "--terse", "--show-types", "--no-summary", "--file",
               # It looks in the kernel's bindings; test_binding.py has ours.
               "--ignore=UNDOCUMENTED_DT_STRING")
    # It takes a second for a file, so note the contents that it has passed.
    passed = cache.root() / "checkpatch-passed"
    passed.mkdir(exist_ok=True)
    checker = cache.digest(*command, script.read_bytes())

    def lint(paths: list[Path]) -> str:
        notes = {path: passed / cache.digest(checker, str(path), (copy / path).read_bytes())
                 for path in paths}
        new = [path for path in paths if not notes[path].exists()]
        more = ["--ignore=CAMELCASE"] * (paths == mixed_case)
        text = complaints(*command, *more, *new, cwd=copy) if new else ""
        for path in [] if text else new:
            notes[path].touch()
        return text

    # These two files call libraries whose names are in mixed case.
    mixed_case = checkout.files("png.c", "tiff.c")
    others = [path for path in checkout.files("*.[ch]") if path not in mixed_case]
    # checkpatch leaves a file where it runs, so it runs in a copy. Starting takes half its time.
    with checkout.kept_copy("checkpatch") as copy:
        expect_each_clean([mixed_case, *(others[n::16] for n in range(16))], lint)


def test_licence_lines() -> None:
    paths = {*scripts(""), *checkout.files(
        "*.[chv1]", "*.cpp", "*.py", "*.dts*", "*.rst", "*.yaml", "*.rules",
        "Makefile", "Kbuild", "Kconfig")}
    assert [path for path in sorted(paths) if b"SPDX-License-Identifier: "
            not in (TOP / path).read_bytes()[:200]] == []


def test_shellcheck() -> None:
    expect_none(complaints("shellcheck", "--external-sources", *sorted(
        {*checkout.files("*.sh"), *scripts("(ba)?sh")})))


def test_flake8() -> None:
    expect_none(complaints(PYTHON, "-m", "flake8", *python_files()))


def test_mypy() -> None:
    with cache.locked("mypy") as state:
        expect_none(complaints(
            PYTHON, "-m", "mypy", "--strict", "--no-error-summary",
            "--scripts-are-modules", "--cache-dir", state, *python_files()))


def test_no_suite_imports_another() -> None:
    expect_each_clean(python_files(), lambda path: "".join(
        f"{path}: {line}\n" for line in
        re.findall(r"(?m)^(?:from|import) test_.*", (TOP / path).read_text())))


def test_yamllint() -> None:
    rules = kernels.source() / "Documentation/devicetree/bindings/.yamllint"
    expect_none(complaints(PYTHON, "-m", "yamllint", "--strict", "-c", rules,
                           *checkout.files("*.yaml")))


def test_manual(tmp_path: Path) -> None:
    """The pages are built as in a kernel tree, which highlights nothing by default."""
    expect_none(complaints("/usr/bin/sphinx-build", "-W", "--keep-going", "-q", "-C",
                           "-Dhighlight_language=none", "Documentation/iio/wm8199", tmp_path))
    assert len(list(tmp_path.glob("_sources/*"))) == len(checkout.files("*.rst"))


def test_manual_pages() -> None:
    expect_each_clean(checkout.files("*.[1-8]"), lambda path: complaints(
        "groff", "-man", "-t", "-k", "-Tutf8", "-ww", "-z", path))


@contextmanager
def built(kernel: str) -> Iterator[Path]:
    """Yield a copy that W=1, and sparse from 6.12, have nothing to say about."""
    targets = {".": ["modules"], build.BOARD: ["modules"]}
    if kernel == "6.12":
        # This sparse does not see a guard() release its lock.
        sparse = ["C=1", "CF=-Wno-context"]
        # The suites cannot be linked to a kernel without KUnit, only compiled.
        targets = {".": ["CONFIG_WM8199_KUNIT_TEST=m", "KCFLAGS=-g0 -DCONFIG_KUNIT", *sparse,
                         *(f"{module}.o" for module in (DRIVER, TIMER, "kunit/wm8199-kunit"))],
                   build.BOARD: [*sparse, "afe-sim.o"]}
    kdir = kernels.headers(kernel, "arm64")

    with checkout.kept_copy(f"warnings-{kernel}") as copy:
        # Warnings come only when a file is compiled: keep none that had any.
        clean = copy / ".no-warnings"
        if not clean.exists():
            call("make", "-C", copy, "clean")
        clean.unlink(missing_ok=True)
        text = "".join(call("make", "-s", JOBS, "-C", kdir, f"M={copy / folder}", "ARCH=arm64",
                            f"CROSS_COMPILE={CROSS}", "W=1", "KCFLAGS=-g0", *options)
                       for folder, options in targets.items())
        expect_none(re.sub(r"(?m)^Skipping BTF generation.*\n", "", text))
        clean.touch()
        yield copy


@pytest.mark.parametrize("kernel", ["6.1", "6.12"])
def test_kernel_warnings(kernel: str) -> None:
    with built(kernel) as copy:
        assert all((copy / f"{module}.o").exists() for module in MODULES)


@pytest.mark.parametrize("module", MODULES)
def test_no_files_call_each_other_in_a_circle(module: str) -> None:
    with built("6.12") as copy:
        objects = [copy / path.with_suffix(".o") for path in checkout.files("*.c")
                   if path.is_relative_to(Path(module).parent)]
        symbols = {o: (call(CROSS + "nm", "-gj", "--defined-only", o).split(),
                       call(CROSS + "nm", "-uj", o).split()) for o in objects}
    homes = {name: o for o in objects for name in symbols[o][0]}
    calls = {o: {homes[name] for name in symbols[o][1] if name in homes}
             for o in objects}
    assert any(calls.values())
    graphlib.TopologicalSorter(calls).prepare()
