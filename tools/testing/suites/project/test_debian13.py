# SPDX-License-Identifier: GPL-2.0
"""As a plain user on a bare Debian 13: the demo, and a scan and faults on the newest kernel."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import pytest

import checkout
import debian13
from afevm import cache, scene
from afevm.host import call
from quality import errors, psnr_db
from scans import read_picture

pytestmark = [pytest.mark.long,
              pytest.mark.skipif(os.geteuid() != 0, reason="the tests do not run as root")]

DRIVER = "tools/testing/suites/driver"
# The real-time kernel has the plain one's interfaces, and threads and locks of its own.
KERNEL = "latest-rt"
# These are the faults that meet the kernel's DMA, interrupt, sleep and IIO code.
FAULTS = [f"{DRIVER}/test_engines.py::test_no_descriptor[arm64-{KERNEL}-xilinx-dma]",
          *(f"{DRIVER}/test_faults.py::test_{name}" for name in (
              "stalled_reader[realtime-unpacked]", "engine_faults", "no_descriptor",
              "late_write", "missed_line_with_unequal_gains", "source_stops", "killed_reader",
              "unbind_under_a_blocked_reader", "suspend_during_a_stream"))]
SCAN = """set -e
echo wait >/sys/kernel/debug/afe-sim/pace
afe-calibrate --timeout 300 -o /tmp/a.cal
afe-capture --timeout 300 -c /tmp/a.cal -n 400 -o scan.ppm
cat /proc/version /proc/cmdline"""


def inside(root: Path, *argv: str, user: str = "nobody") -> str:
    return call(*debian13.command(root, user, "timeout", "1500", "env", *argv))


@pytest.fixture(scope="module")
def root() -> Iterator[Path]:
    """The root, once it has done what the README says"""
    path = debian13.root()
    with cache.locked("debian-13-in-use"):
        checkout.copy(path / "home/checkout")
        inside(path, "chown", "-R", "nobody", "/home", user="root")
        assert inside(path, "cat", "/etc/debian_version").startswith("13.")
        inside(path, "tools/vm/install-packages", "demo", user="root")
        yield path


def test_demo(root: Path) -> None:
    scan = root / "home/checkout/build/demo/scan.ppm"
    scan.unlink(missing_ok=True)
    inside(root, "make", "demo")
    photograph = scene.load(scene.photograph(), srgb=True)
    scan.with_name("scene.ppm").write_bytes(photograph.ppm)
    assert psnr_db(errors(read_picture(scan), read_picture(scan.with_name("scene.ppm")))) > 40


def test_photograph(root: Path) -> None:
    said = inside(root, "tools/vm/run", "--kernel", KERNEL, "--board", "xilinx-dma",
                  "--append", "afe_test=1", "--timeout", "600", "--", SCAN)
    version = re.search(r"Linux version (\d+)\.(\d+)", said)
    assert version and tuple(map(int, version.groups())) > (6, 12)
    assert "PREEMPT_RT" in said and " afe_test=1" in said
    scan = read_picture(root / "home/checkout/scan.ppm")
    assert psnr_db(errors(scan, read_picture(scene.photograph()))) > 45


def test_the_plain_kernel_is_found(root: Path) -> None:
    kdir = inside(root, "PYTHONPATH=tools/vm", "python3", "-Bc",
                  "from afevm import kernels; print(kernels.headers('latest', 'arm64'))"
                  ).split()[-1]
    config = (root / kdir[1:] / ".config").read_text()
    assert "CONFIG_ARM64=y" in config and "CONFIG_PREEMPT_RT=y" not in config


def test_faults(root: Path) -> None:
    inside(root, "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "-y",
           "--no-install-recommends", "python3-pytest-timeout", "python3-numpy", user="root")
    said = inside(root, f"WM8199_KERNEL={KERNEL}", "python3", "-Bm", "pytest", "-q",
                  "-p", "no:cacheprovider", *FAULTS)
    assert re.search(r"\n[1-9]\d+ passed, 0 failed\n$", said), said
