# SPDX-License-Identifier: GPL-2.0
"""tools/install/into-kernel, and the driver in the tree that it leaves."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

import checkout
from afevm.host import JOBS, TOP, call
from kernel_tree import DRIVER, EDITED, SCRIPT, copy_edited, with_the_driver


@pytest.fixture
def work() -> Iterator[Path]:
    with with_the_driver() as folder:
        yield folder


def contents(folder: Path) -> dict[str, bytes]:
    return {str(path.relative_to(folder)): path.read_bytes()
            for path in folder.rglob("*") if path.is_file()}


def test_copies_everything_once(tmp_path: Path) -> None:
    tree = tmp_path / "a tree"
    copy_edited(tree)
    old = contents(tree)
    call(SCRIPT, tree.name, cwd=tmp_path)
    new = contents(tree)

    places = {path: str(path) for path in checkout.files("*")
              if path.parts[0] == "Documentation"}
    places[Path("dt-bindings/iio/adc/wlf,wm8199.yaml")] = (
        "Documentation/devicetree/bindings/iio/adc/wlf,wm8199.yaml")
    for path, place in places.items():
        assert new[place] == (TOP / path).read_bytes()
    assert "Documentation/ABI/testing/sysfs-bus-iio-wm8199" in new
    assert "Documentation/iio/wm8199/index.rst" in new
    for name in EDITED:
        lines = new[name].splitlines()
        assert sum(b"wm8199" in line for line in lines) == 1
        assert ([line for line in lines if line and b"wm8199" not in line] ==
                [line for line in old[name].splitlines() if line])

    call(SCRIPT, tree)
    assert contents(tree) == new


@pytest.mark.parametrize("arguments, message", [
    ([], "usage"), (["--help"], "usage"), (["none"], "not a folder"),
    (["."], "no kernel source tree")])
def test_refuses(arguments: list[str], message: str, tmp_path: Path) -> None:
    done = subprocess.run([str(SCRIPT), *arguments], cwd=tmp_path, text=True,
                          capture_output=True)
    assert done.returncode == 1
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert not any(tmp_path.iterdir())


@pytest.mark.long
def test_as_modules(work: Path) -> None:
    """For 32-bit ARM and without CONFIG_PM, where a warning is an error.

    No kernel is linked, so modpost cannot check the imported symbols.
    """
    out = work / "modules"
    out.mkdir(exist_ok=True)
    wanted = re.sub(r"(WM8199\w*)=y", r"\1=m", (
        work / "linux" / DRIVER / "tests/.kunitconfig").read_text())
    (out / "wanted").write_text(
        wanted + "CONFIG_MODULES=y\nCONFIG_MMU=y\nCONFIG_WM8199_TIMER=m\n"
        "CONFIG_OF=y\nCONFIG_WM8199_SPI_BRIDGE=y\n")
    modules = [f"{DRIVER}/wm8199.ko", f"{DRIVER}/tests/wm8199-kunit.ko",
               f"{DRIVER}/timer/wm8199-timer.ko"]
    for module in modules:
        (out / module).unlink(missing_ok=True)

    make = ["make", "-C", f"{work}/linux", f"O={out}", JOBS, "ARCH=arm",
            "CROSS_COMPILE=arm-linux-gnueabihf-"]
    call(*make, f"KCONFIG_ALLCONFIG={out}/wanted", "allnoconfig")
    assert "CONFIG_PM=y" not in (out / ".config").read_text()
    call(*make, "W=1", "KCFLAGS=-Werror", "KBUILD_MODPOST_WARN=1", *modules)
    assert "ldivmod" not in call("arm-linux-gnueabihf-nm", "-u", *modules, cwd=out)

    driver, suites, timer = ((out / module).read_bytes() for module in modules)
    assert b"alias=spi:wm8216\0" in driver and b"Cwlf,wm8199-timer\0" in timer
    assert b"Cwlf,wm8199-spi-bridge\0" in driver
    assert b".kunit_test_suites" in suites and b"depends=wm8199\0" in suites
