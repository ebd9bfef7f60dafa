# SPDX-License-Identifier: GPL-2.0
"""A newcomer's first commands: git clone, then make demo."""

import os
import pwd
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

import checkout
from afevm import cache
from afevm.host import Error, call

pytestmark = pytest.mark.long

NOBODY = pwd.getpwnam("nobody")


@pytest.fixture
def home() -> Iterator[Path]:
    """A folder that any user can reach, with the checkout as "origin"."""
    with tempfile.TemporaryDirectory() as folder:
        origin = checkout.copy(Path(folder, "origin"))
        (origin / ".copied").unlink()
        git = ["env", "-i", "git", "-C", str(origin), "-c", "user.name=test",
               "-c", "user.email="]
        for command in ("init", "add -A", "commit -m test"):
            call(*git, *command.split())
        yield Path(folder)


def cache_of_nobody() -> Path:
    """Root's cache is closed to others, so it only points to this one."""
    with cache.locked("cache-of-nobody") as link:
        if not link.exists() or link.stat().st_uid != NOBODY.pw_uid:
            folder = tempfile.mkdtemp(prefix="wm8199-", dir="/var/tmp")
            shutil.chown(folder, NOBODY.pw_uid)
            link.unlink(missing_ok=True)
            link.symlink_to(folder)
    return link.resolve()


def clone_and_demo(home: Path, name: str, *arguments: str,
                   nobody: bool = False) -> Path:
    prefix = ["env", f"HOME={home}", "PATH=/usr/bin:/bin",
              f"WM8199_CACHE={cache_of_nobody() if nobody else cache.root()}"]
    if nobody:
        call("chown", "-R", str(NOBODY.pw_uid), home)
        prefix += ["setpriv", f"--reuid={NOBODY.pw_uid}",
                   f"--regid={NOBODY.pw_gid}", "--clear-groups"]

    clone = home / name
    call(*prefix, "git", "clone", f"file://{home}/origin", clone, cwd=home)
    text = call(*prefix, "timeout", "1500", "make", "demo", *arguments,
                cwd=clone, doing="running make demo in a clone")
    assert "build/demo/scan.ppm" in text and len(text.splitlines()) <= 12
    assert "board# afe-calibrate" in (clone / "build/demo/demo.log").read_text()
    assert call(*prefix, "git", "status", "--porcelain", cwd=clone) == ""
    assert list(clone.glob("build/demo/*.png"))
    assert "PGM raw" in call("pamfile", clone / "build/demo/scan.pgm")
    return clone / "build/demo/scan.ppm"


def mean(picture: Path, left: int, width: int) -> float:
    part = subprocess.check_output(
        ["pamcut", f"-left={left}", f"-width={width}", picture])
    return float(subprocess.check_output(
        ["pamsumm", "-mean", "-normalize", "-brief"], input=part))


@pytest.mark.skipif(os.geteuid() != 0, reason="the tests do not run as root")
def test_as_root(home: Path) -> None:
    scan = clone_and_demo(home, "scanner")
    assert "PPM raw" in call("pamfile", scan)
    assert 0.1 < mean(scan, 0, 400) < 0.9


def test_as_user_with_spaces(home: Path) -> None:
    scene = home / "my scene.pgm"
    scene.write_bytes(b"P5 64 16 255\n" + (b"\x20" * 32 + b"\xe0" * 32) * 16)
    scan = clone_and_demo(home, "my scanner", f"SCENE={scene}",
                          nobody=os.geteuid() == 0)
    assert "PPM raw, 64 by 16" in call("pamfile", scan)
    assert mean(scan, 0, 32) + 0.3 < mean(scan, 32, 32)

    # The curve is applied once, so the PNG has the scene's values again.
    shown = home / "shown.ppm"
    shown.write_bytes(subprocess.check_output(["pngtopam", scan.with_suffix(".png")]))
    assert [255 * mean(shown, left, 24) for left in (4, 36)] == pytest.approx([0x20, 0xe0], abs=2)


def test_failure_shows_the_log(home: Path) -> None:
    scene = home / "too wide.pgm"
    scene.write_bytes(b"P5 65505 1 255\n" + bytes(65505))
    with pytest.raises(Error, match="a line has room for 65504"):
        clone_and_demo(home, "scanner", f"SCENE={scene}")
