# SPDX-License-Identifier: GPL-2.0
"""The manual's recipes, as they are written, with the other programs that they name."""

import os
import re
import signal
import subprocess
import textwrap
from pathlib import Path

import numpy as np
import pytest
from PIL import Image as Pillow

import checkout
from afetools import LOST, OK, PATIENT, free_port
from afevm import cache, debian, scene
from afevm.host import TOP
from standin import FrontEnd, Machine, Sensor
from standin.sensor import Floats

pytestmark = pytest.mark.long

PAGE = TOP / "Documentation/iio/wm8199/recipes.rst"
# From the film scanner's red, green and blue to XYZ. They are far from those of sRGB.
PRIMARIES = np.array([[0.66, 0.15, 0.154], [0.30, 0.65, 0.05], [0.0, 0.06, 0.765]])


def recipe(title: str) -> list[str]:
    """Return the blocks of a section."""
    section = PAGE.read_text().split(f"\n{title}\n{'=' * len(title)}\n")[1].split("\n==")[0]
    return [textwrap.dedent(block).strip() + "\n" for block in
            re.findall(r"(?m)^\.\. code-block:: \w+\n((?:(?:  .*)?\n)+)", section)]


def save(block: str, folder: Path) -> Path:
    """Write a block under the name in its first line."""
    path = folder / Path(block.split()[1]).name
    path.write_text(block)
    return path


def shell(host: Machine, block: str) -> str:
    result = host.run(f"/bin/sh -e {host.script('step', block)}",
                      PATH=host.env["PATH"].replace(":", ":/usr/bin:", 1))
    assert result.status == OK and "warning" not in result.err.lower(), result.err
    return result.text


def pixels(path: Path) -> Floats:
    with Pillow.open(path) as image:
        return np.array(image.convert("RGB"), float)


def test_spectrum() -> None:
    calibrate, capture, program, run = recipe("A spectrum")
    line = np.exp(-(np.arange(200.0)[:, None] - 130) ** 2 / 8)
    sensor = Sensor(width=200, colors=1, white_mv=30, scene=line, saturation_mv=600)
    with Machine(FrontEnd(sensor, timer="shutter")) as host:
        shell(host, calibrate)
        shell(host, capture)
        save(program, host.dir)
        assert shell(host, run) == f"The peak is at pixel {sensor.active.start + 130}"

        # The curve is the plot's only color, and lies low but for its peak.
        rows, columns = np.nonzero(np.ptp(pixels(host.dir / "spectrum.png")[40:], axis=2) > 50)
        peak = (columns[rows.argmin()] - columns.min()) / np.ptp(columns)
        assert peak == pytest.approx(130 / 200, abs=0.02)


def it8_target() -> tuple[Floats, str]:
    """Draw the patches where ISO 12641 has them, and list their true colors."""
    size, margin = 25.625, 15
    picture = np.full((450, 648, 3), 0.9)
    picture[margin:margin + 410, margin:margin + 615] = 0.2
    rng = np.random.default_rng(1)
    patches = [(f"{row}{x:02}", x, y, 1, rng.uniform(0.15, 0.9, 3) ** 2)
               for y, row in enumerate("ABCDEFGHIJKL", 1) for x in range(1, 23)]
    patches += [(f"GS{x:02}", x, 14, 2, np.full(3, 0.85 * 0.8 ** x)) for x in range(24)]
    rows = []
    for name, x, y, height, color in patches:
        left, right, top, bottom = (margin + round(n * size) for n in (x, x + 1, y, y + height))
        picture[top:bottom, left:right] = color
        rows.append(" ".join([name, *map(str, 100 * PRIMARIES @ color)]))
    return picture, "\n".join([
        "IT8.7/1", "NUMBER_OF_FIELDS 4", "BEGIN_DATA_FORMAT", "SAMPLE_ID XYZ_X XYZ_Y XYZ_Z",
        "END_DATA_FORMAT", f"NUMBER_OF_SETS {len(rows)}", "BEGIN_DATA", *rows, "END_DATA\n"])


def test_film() -> None:
    calibrate, profile, scan = recipe("A dense film")
    target, colors = it8_target()
    color, density = np.array([0.5, 0.1, 0.3]), 3
    film = np.where(np.arange(648)[:, None] < 324, color, 10.0 ** -density)
    with Machine(FrontEnd(sensor := Sensor(width=648, noise_mv=2))) as host:
        shell(host, calibrate)
        sensor.scene = lambda lines: np.asarray(target[lines // 16 % len(target)], float)
        (host.dir / "target.txt").write_text(colors)
        shell(host, profile)
        sensor.scene = film
        shell(host, scan)

        with Pillow.open(host.dir / "film.tif") as image:
            assert image.info["icc_profile"] == (host.dir / "target.icc").read_bytes()
        before, after = (subprocess.check_output(
            ["ffmpeg", "-loglevel", "error", "-i", host.dir / name, "-f", "rawvideo",
             "-pix_fmt", "rgb48le", "-"], timeout=120) for name in ("scan.tif", "film.tif"))
        assert before == after
        left, right = np.frombuffer(after, "<u2").reshape(450, 2, 324, 3).mean((0, 2)) / 65535
        assert -np.log10(right) == pytest.approx(density, abs=0.05)
        xyz = subprocess.check_output(["icclu", "-v0", "-ia", "-px", host.dir / "target.icc"],
                                      input=" ".join(map(str, left)) + "\n", text=True, timeout=120)
        assert np.array(xyz.split(), float) == pytest.approx(PRIMARIES @ color, abs=0.005)


@pytest.mark.parametrize("status", [OK, LOST], ids=["stopped", "lost"])
def test_endless_scan(status: int) -> None:
    script, _ = recipe("An endless scan")
    with Machine(afe := FrontEnd()) as host:
        assert host.run("afe-calibrate -o belt.cal").status == OK
        afe.sensor.scene = lambda lines: 0.1 + 0.8 * (lines // 480 % 2)[:, None, None]
        # With KillMode=mixed, systemd signals the shell alone.
        afe.at_line(2000, lambda: host.signal(signal.SIGTERM) if status == OK else
                    afe.end("dma-error"))
        result = host.run(f"/bin/bash {save(script.replace('/etc/', ''), host.dir)}")
        assert result.status == status and not afe.stream, result.err

        [video] = host.dir.glob("belt-*.mkv")
        frames = np.frombuffer(subprocess.check_output(
            ["ffmpeg", "-loglevel", "error", "-i", video, "-f", "rawvideo", "-pix_fmt", "rgb24",
             "-"], timeout=120), np.uint8).reshape(-1, 480 * 64 * 3)
        lines = int(re.findall(r"(?:after|line) (\d+)", result.err)[0])
        assert len(frames) == -(-lines // 480) > 3
        # These are 10 % and 90 % in sRGB.
        assert frames.mean(1) == pytest.approx(np.resize([89, 243], len(frames)), abs=2)


def test_unit(tmp_path: Path) -> None:
    """systemd is only unpacked, and runs on its own C library."""
    tree = cache.entry("systemd", lambda path: debian.unpack(
        ["systemd", *debian.libraries(["systemd"])], path))
    [loader] = tree.glob("lib/*-gnu/ld-linux*")
    libraries = [*tree.glob("**/lib/*-gnu"), *tree.glob("usr/lib/*-gnu/systemd")]
    result = subprocess.run(
        [loader, "--library-path", ":".join(map(str, libraries)), tree / "usr/bin/systemd-analyze",
         "verify", "--man=no", save(recipe("An endless scan")[1], tmp_path)],
        env={"SYSTEMD_UNIT_PATH": f"{tmp_path}:{tree}/lib/systemd/system"},
        capture_output=True, text=True, timeout=120)
    # An unknown key is only a warning.
    assert result.returncode == 0 and "belt" not in result.stderr, result.stderr


def test_duplex() -> None:
    calibrate, capture, conf, sane = recipe("Both sides of a sheet")
    back, front = (FrontEnd(Sensor(seed=seed), label=label)
                   for seed, label in enumerate(("back", "front")))
    # Either program moves the clock for both.
    back.slack_s = front.slack_s = 100
    with Machine(back, front) as host:
        shell(host, calibrate)
        front.sensor.scene, back.sensor.scene = 0.9, 0.1

        def check(height: int) -> None:
            for name, level in ("front.png", 243), ("back.png", 89):
                picture = pixels(host.dir / name)
                assert len(picture) == height and abs(picture.mean(0) - level).max() < 2
                (host.dir / name).unlink()

        shell(host, capture)
        check(4000)
        for options in re.findall(r"scanimage ([^&\n]*)", sane):
            # At this resolution the sensors are as wide as a page.
            assert host.scanimage(options, f"resolution 8\n{conf}").status == OK
        check(round(297 / 25.4 * 8))


def test_sane_without_a_scanner() -> None:
    port = str(free_port())
    first, second = recipe("SANE without a scanner")
    first = first.replace("30431", port).replace("afe-calibrate", f"afe-calibrate {PATIENT}")
    first = first.replace("'uri", "'timeout 600' 'uri")
    with checkout.kept_copy("recipe") as top, subprocess.Popen(
            ["timeout", "900", "sh", "-ec", first], cwd=top, text=True,
            env=os.environ | {"MAKEFLAGS": ""},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE) as board:
        assert board.stdout and "Ready\n" in board.stdout
        subprocess.run(["sh", "-ec", second], cwd=top, check=True, timeout=600)
        board.communicate()
        assert board.returncode == 0
        scan = pixels(top / "scan.png")
        (top / "scan.png").unlink()
    original = pixels(scene.photograph())
    assert np.abs(scan[:len(original)] - original[:len(scan)]).mean() < 3
