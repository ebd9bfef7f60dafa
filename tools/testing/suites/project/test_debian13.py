# SPDX-License-Identifier: GPL-2.0
"""On a bare Debian 13: the demo, and scans and faults on the newest kernels."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import pytest

import checkout
import debian13
from afevm import cache, kernels, scene
from afevm.host import call
from quality import errors, psnr_db
from scans import read_picture

pytestmark = [pytest.mark.long,
              pytest.mark.skipif(os.geteuid() != 0, reason="the tests do not run as root")]

DRIVER = "tools/testing/suites/driver"
FAULTS = [f"{DRIVER}/test_faults.py", f"{DRIVER}/test_engines.py::test_no_descriptor"]
SCAN = """set -e
echo wait >/sys/kernel/debug/afe-sim/pace
afe-calibrate --timeout 300 -o /tmp/a.cal
afe-capture --timeout 300 -c /tmp/a.cal -n 400 -o scan.ppm
cat /proc/version /proc/cmdline"""


def inside(root: Path, *argv: str) -> str:
    return call(*debian13.command(root, "timeout", "1500", "env", *argv))


@pytest.fixture(scope="module")
def root() -> Iterator[Path]:
    """The root, once it has done what the README says"""
    path = debian13.root()
    with cache.locked("debian-13-in-use"):
        checkout.copy(path / "root/checkout")
        assert inside(path, "cat", "/etc/debian_version").startswith("13.")
        inside(path, "tools/vm/install-packages", "demo")
        yield path


def test_demo(root: Path) -> None:
    scan = root / "root/checkout/build/demo/scan.ppm"
    scan.unlink(missing_ok=True)
    inside(root, "make", "demo")
    photograph = scene.load(scene.photograph(), srgb=True)
    scan.with_name("scene.ppm").write_bytes(photograph.ppm)
    assert psnr_db(errors(read_picture(scan), read_picture(scan.with_name("scene.ppm")))) > 40


@pytest.mark.parametrize("kernel", kernels.LATEST)
def test_photograph(root: Path, kernel: str) -> None:
    said = inside(root, "tools/vm/run", "--kernel", kernel, "--board", "xilinx-dma",
                  "--append", "afe_test=1", "--timeout", "600", "--", SCAN)
    version = re.search(r"Linux version (\d+)\.(\d+)", said)
    assert version and tuple(map(int, version.groups())) > (6, 12)
    assert ("PREEMPT_RT" in said) == (kernel == "latest-rt") and " afe_test=1" in said
    scan = read_picture(root / "root/checkout/scan.ppm")
    assert psnr_db(errors(scan, read_picture(scene.photograph()))) > 45


@pytest.mark.parametrize("kernel", kernels.LATEST)
def test_faults(root: Path, kernel: str) -> None:
    inside(root, "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "-y",
           "--no-install-recommends", "python3-pytest-timeout", "python3-numpy")
    said = inside(root, f"WM8199_KERNEL={kernel}", "python3", "-Bm", "pytest", "-q",
                  "-p", "no:cacheprovider", *FAULTS)
    assert re.search(r"\n[1-9]\d+ passed, 0 failed\n$", said), said
