# SPDX-License-Identifier: GPL-2.0
"""afe-capture's PNG and TIFF files, and the order of its colors. See test_library.py too."""

import io
import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import pytest
from PIL import Image, ImageCms

import afetools
from afetools import (FAILED, LOST, OK, PATIENT, VERSION_1, Terminal, changed, finish,
                      free_port, on_host, picture, read_image, served, srgb, start, wired)
from guest import Board
from scans import Design, assert_same

PORT = free_port()
COLOR, GRAY = Design("wm8199"), Design("wm8216")
TURNED = Design("wm8198", afe=wired("Green", "blue", "RED"))
LINE_BYTES = 68 * 6


@pytest.fixture(scope="module")
def board() -> Iterator[Board]:
    with served(PORT, COLOR, GRAY, TURNED) as boards:
        yield boards[0]


def command(options: str, design: Design = COLOR) -> list[str]:
    return ["afe-capture", "-u", f"ip:127.0.0.1:{PORT}", "-d", design.part.name,
            *PATIENT.split(), *options.split()]


def decode(path: Path) -> afetools.Image:
    reader = {".png": ["pngtopam"], ".tif": ["tifftopnm", "-quiet", "-byrow"]}
    return read_image(subprocess.check_output(
        [*reader.get(path.suffix.lower()[:4], ["cat"]), path]))


def scan(path: Path, options: str, design: Design = COLOR) -> afetools.Image:
    tool, *args = command(f"-o {path.name} {options}", design)
    result = on_host(tool, *args, cwd=path.parent)
    assert (result.status, result.err) == (OK, "")
    return decode(path)


@pytest.mark.parametrize("name", ["a.PNG", "a.tiff"])
def test_color_and_gray(board: Board, tmp_path: Path, name: str) -> None:
    path = tmp_path / name
    assert_same(scan(path, "-n 30 --dpi 300").pixels, picture(COLOR, 30), within=1)
    image = Image.open(path)
    assert list(map(float, image.info["dpi"])) == pytest.approx([300] * 2, abs=0.02)
    assert {"part wm8199", "in_voltage2_calibbias 128", "gamma linear"} <= set(
        (image.info.get("Comment") or image.getexif()[270]).split("\n"))

    # A viewer that honors the profile applies the curve, and changes no hue.
    shown = ImageCms.profileToProfile(image, io.BytesIO(image.info["icc_profile"]),
                                      ImageCms.createProfile("sRGB"))
    assert shown and shown.getpixel((0, 0)) == pytest.approx(
        255 * srgb(picture(COLOR, 1)[0, 0] / 65535), abs=3)

    assert_same(scan(path, "-n 30 --raw", GRAY).pixels, picture(GRAY, 30), within=1)
    assert os.listdir(tmp_path) == [name]


def test_default_gamma(board: Board, tmp_path: Path) -> None:
    calibrated = f"-q -n 5 -c {VERSION_1}"
    with changed(board, light_percent=60):
        linear = scan(tmp_path / "a.png", calibrated).pixels / 65535
        for name, options, curved in (
                ("a.png", "", True), ("a.tif", "", True), ("a.ppm", "", False),
                ("a.png", "--gamma linear", False), ("a.ppm", "--gamma srgb", True)):
            image = scan(tmp_path / name, f"{calibrated} --depth 8 {options}")
            assert abs(image.pixels - 255 * (srgb(linear) if curved else linear)).max() < 0.51
        assert image.comments["gamma"] == "srgb"

    raw = scan(tmp_path / "a.png", "-n 5 --depth 8").pixels
    assert abs(raw - picture(COLOR, 5) / 257).max() < 0.51


def test_colors_follow_the_labels(board: Board, tmp_path: Path) -> None:
    green, blue, red = picture(TURNED, 12).transpose(2, 0, 1)
    image = scan(tmp_path / "a.ppm", "-n 10 --row-distance 1", TURNED)
    assert image.comments["inputs"] == "RED Green blue"
    for color, plane in enumerate([red, green, blue]):
        assert_same(image.pixels[..., color], plane[color:color + 10], within=1)
    assert_same(scan(tmp_path / "a.pgm", "-n 12", TURNED).pixels[..., 0], green, within=1)


def test_loss_leaves_a_png_of_the_good_lines(board: Board, tmp_path: Path) -> None:
    board.sim(fault=f"overrun {100 * LINE_BYTES}")
    tool, *args = command("-n 200 -o a.png")
    result = on_host(tool, *args, cwd=tmp_path)
    pixels = decode(tmp_path / "a.png").pixels
    assert result.status == LOST and f"a.png has the {len(pixels)} good lines" in result.err
    assert_same(pixels, picture(COLOR, len(pixels)), within=1)


@pytest.mark.parametrize("number, name", [(signal.SIGINT, "a.png"), (signal.SIGKILL, "a.png.pnm")])
def test_signal_leaves_an_image(board: Board, tmp_path: Path, number: int, name: str) -> None:
    (tmp_path / "a.png").write_text("old")
    board.sim(fault=f"stop {8 * LINE_BYTES}")
    tool, *args = command("-o a.png")
    child = start(tool, *args, cwd=tmp_path)
    while not (tmp_path / "a.png.pnm").exists():
        assert child.poll() is None
        time.sleep(0.01)
    child.send_signal(number)

    assert finish(child).status == (OK if name == "a.png" else -number)
    pixels = decode(tmp_path / name).pixels
    assert_same(pixels, picture(COLOR, len(pixels)), within=1)
    assert ((tmp_path / "a.png").read_bytes() == b"old") == (name != "a.png")
    board.run("await $D/buffer/enable 0")


def test_encoding_shows_its_progress(board: Board, tmp_path: Path) -> None:
    tool, *args = command("-n 50 -o a.tif")
    status, text = Terminal(tool, *args, cwd=tmp_path).finish()
    assert status == OK and re.search(r"(?s)50 of 50 lines, .*encoded 50 of 50 lines", text)


def test_on_the_board(board: Board) -> None:
    for name in "a.png", "a.tif":
        board.run(f"afe-capture -d $ID {PATIENT} -n 30 -o {name}")
        assert_same(decode(board.guest.dir / name).pixels, picture(COLOR, 30), within=1)


@pytest.mark.long
def test_a_png_gives_way_on_a_full_disk(board: Board) -> None:
    """There is room for the PNM, but not for what is encoded beside it too."""
    result = board.run(f"""mkdir /tmp/disk; mount -t tmpfs -o size=1312k disk /tmp/disk
        afe-capture -d $ID {PATIENT} -n 6000 -o /tmp/disk/a.png; status=$?
        cat /tmp/disk/a.png.pnm; umount /tmp/disk; exit $status""", check=False)
    assert result.status == FAILED and "the 6000 lines are kept" in result.err, result.err
    assert_same(read_image(result.out).pixels, picture(COLOR, 6000), within=1)
