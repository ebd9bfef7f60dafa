# SPDX-License-Identifier: GPL-2.0
"""A newcomer's first commands: git clone, then make demo. test_debian13.py scans the photograph."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest

import checkout
from afevm import cache
from afevm.host import Error, call

pytestmark = pytest.mark.long


@pytest.fixture
def home() -> Iterator[Path]:
    """A folder with the checkout as "origin"."""
    with tempfile.TemporaryDirectory() as folder:
        origin = checkout.copy(Path(folder, "origin"))
        (origin / ".copied").unlink()
        git = ["env", "-i", "git", "-C", str(origin), "-c", "user.name=test",
               "-c", "user.email="]
        for command in ("init", "add -A", "commit -m test"):
            call(*git, *command.split())
        yield Path(folder)


def clone_and_demo(home: Path, name: str, *arguments: str) -> Path:
    prefix = ["env", f"HOME={home}", "PATH=/usr/bin:/bin", f"WM8199_CACHE={cache.root()}"]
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


def test_own_scene_and_spaces(home: Path) -> None:
    scene = home / "my scene.pgm"
    scene.write_bytes(b"P5 64 16 255\n" + (b"\x20" * 32 + b"\xe0" * 32) * 16)
    scan = clone_and_demo(home, "my scanner", f"SCENE={scene}")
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
