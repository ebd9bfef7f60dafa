# SPDX-License-Identifier: GPL-2.0
"""Strips, lamps and black levels as they are on real benches. See test_picture.py too."""

import re
from collections.abc import Iterator

import numpy as np
import pytest

from afetools import (FAILED, OK, PATIENT, WRONG, Floats, capture, changed, read_calibration,
                      read_image, scan, settings)
from guest import Board, Result, boot
from scans import Design, write_scene

pytestmark = pytest.mark.long

# The scene is three strips, one in each color. Most boards see only WIDTH of its columns.
WIDTH, START = 256, 24
X = np.arange(320)

# Red: the ends fall to 7 %, on top of the sensor's own fall, between steps and weak joins.
DIM = np.minimum(0.07 + np.minimum(X, abs(WIDTH - 1 - X)) ** 2 / 350, 1)
DIM *= np.where(X // 32 == 3, 0.77, np.where(X // 32 % 2, 0.9, 1))
DIM[[64, 160]] *= [0.12, 0.3]

# Green: specks in a third of the lines, half of them off the strip, a smudge, and less than half
DIRTY = np.ones((66, len(X)))
DIRTY[20:41, 100:130] = np.geomspace(0.02, 0.99, 30)
DIRTY[::3, 140:170] = np.geomspace(0.02, 0.99, 30)
DIRTY[33:, :80] = 0.02
DIRTY[:, 200:212] = 0.5
DIRTY[12:, 280:300] = 0.6

# Blue: no light beyond the strip's ends
UNLIT = np.where((X < 5) | (X >= WIDTH - 4), 0.01, 1)

Boards = dict[str, Board]


def design(part: str = "wm8199", width: int = WIDTH, more: str = "") -> str:
    return Design(part, afe=f"wlf,active-pixels = <{START} {width}>; {more}", ratio=6,
                  sim="clock-frequency = <600000>;").dts()


@pytest.fixture(scope="module")
def boards(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Boards]:
    strips = np.stack(np.broadcast_arrays(DIM, DIRTY, UNLIT), axis=2)
    scene = write_scene(tmp_path_factory.mktemp("scene") / "strips.ppm",
                        (strips * 65535).round().astype(np.int64))
    designs = {"usual": design(), "wide": design(width=len(X)),
               "unmasked": design(more="/delete-property/ wlf,masked-pixels;")}
    with boot(*designs.values(), scene=scene) as vm:
        yield dict(zip(designs, vm.boards))


@pytest.fixture
def board(boards: Boards) -> Iterator[Board]:
    with changed(boards["usual"], light_percent=100, dark_uv=0, white_strip=0, flaws=""):
        yield boards["usual"]


def calibrate(board: Board, options: str) -> Result:
    return board.run(f"afe-calibrate -d $ID {PATIENT} --settle 0 -o a.cal {options} "
                     "--lamp $(basename /sys/class/leds/*lamp$BOARD)", check=False)


def on_scene(board: Board, color: str) -> Result:
    return calibrate(board, f"-q --reference-command true -i {color}")


def gray(board: Board, percent: int, options: str = "") -> Floats:
    """Return the columns of a calibrated scan of an even gray."""
    board.sim(white_strip=1, light_percent=percent)
    return np.array(scan(board, f"-c a.cal -n 48 {options}").pixels.mean(axis=0)[:, 0] / 65535)


def test_dim_ends_are_corrected_and_named(board: Board) -> None:
    result = on_scene(board, "red")
    assert result.status == OK
    [warning] = result.err.splitlines()
    assert re.search(r"red: pixels 24 to 3\d, 88, (184, )?2[67]\d to 279 are dim, and up to 2\d ",
                     warning)

    [dead] = np.isnan(read_calibration(board.guest.dir / "a.cal").levels[0, :, 0]).nonzero()
    assert len(dead) == 1
    assert np.delete(gray(board, 5, "-i red") * DIM[:WIDTH], dead) == pytest.approx(0.05, rel=0.03)


def test_specks_are_ignored_and_a_smudge_is_named(board: Board) -> None:
    result = on_scene(board, "green")
    assert result.status == OK
    [warning] = result.err.splitlines()
    assert "warning: green: pixels 224 to 235 are darker in every line; a smudge" in warning
    assert np.delete(gray(board, 40, "-i green"), range(200, 212)) == pytest.approx(0.4, rel=0.01)


def test_strip_mostly_out_of_view_is_refused(boards: Boards) -> None:
    result = on_scene(boards["wide"], "green")
    assert result.status == FAILED
    assert "green: pixels 304 to 323 see white in too few lines" in result.err


@pytest.mark.parametrize("name, status, last", [("wide", FAILED, 343), ("usual", OK, 279)])
def test_unlit_ends_are_named(boards: Boards, name: str, status: int, last: int) -> None:
    result = on_scene(boards[name], "blue")
    assert result.status == status
    assert (f"blue: pixels 24 to 28, 276 to {last} get no usable light; "
            "wlf,active-pixels = <29 247> would fit") in result.err


@pytest.mark.parametrize("invert", [1, 0])
def test_black_between_calibration_and_scan(board: Board, invert: int) -> None:
    board.set(output_invert=invert)
    assert calibrate(board, "-i green").status == OK
    offset = board.get("in_voltage1_calibbias")

    for uv, moves in (30_000, False), (-200_000, True), (150_000, True):
        board.sim(dark_uv=uv)
        for percent in 2, 98:
            columns = gray(board, percent, "-i green")
            assert columns.mean() == pytest.approx(percent / 100, abs=0.001)
        assert (board.get("in_voltage1_calibbias") != offset) == moves

    board.sim(dark_uv=-900_000)
    before = settings(board)
    result = capture(board, "-c a.cal -i green -n 1 -o far.pgm")
    assert result.status == FAILED and "out of the offset's reach" in result.err
    assert settings(board) == before


def test_black_that_clips_ends_the_scan(board: Board) -> None:
    assert calibrate(board, "-i green").status == OK
    board.sim(white_strip=1, light_percent=2)
    # The pipe holds the scan until the level has changed.
    result = board.run(f"""
        {{ afe-capture -d $ID {PATIENT} -c a.cal -i green -n 1000000 -o -; echo status $? >&2; }} |
        {{ head -c 1 >/dev/null; echo -100000 >$SIM/dark_uv; cat >/dev/null; }}""", check=False)
    assert "black drifted out of the ADC's range" in result.err
    assert result.err.endswith(f"status {FAILED}\n")


def test_nothing_is_tracked_without_masked_pixels(boards: Boards) -> None:
    board = boards["unmasked"]
    assert calibrate(board, "-i green").status == OK
    assert "masked" not in (board.guest.dir / "a.cal").read_text()
    with changed(board, dark_uv=30_000, white_strip=0, light_percent=100):
        assert gray(board, 2, "-i green").mean() > 0.03


def test_version_1_is_applied_without_tracking(board: Board) -> None:
    assert calibrate(board, "-i green").status == OK
    board.run("sed -i '1s/.*/afe-calibration 1/; /^masked/d; /^offset_step/d; /^lamp/d' a.cal")
    board.sim(dark_uv=30_000)
    assert gray(board, 2, "-i green").mean() > 0.03
    assert "a new calibration would also track black" in capture(
        board, "-c a.cal -i green -n 1 -o /dev/null").err


def test_calibration_waits_for_the_lamp(board: Board) -> None:
    board.sim(flaws="sag")
    result = calibrate(board, "-i green")
    assert result.status == OK and "for the lamp to become steady" in result.err
    assert "not steady" not in result.err
    board.sim(flaws="")
    assert gray(board, 45, "-i green").mean() == pytest.approx(0.5, abs=0.001)


def test_the_wait_for_the_lamp_has_a_limit(board: Board) -> None:
    """The lamp sags for 400 lines, which take 40 s of the sensor's time at this rate."""
    board.sim(flaws="sag")
    board.set(sampling_frequency=10 * (START + WIDTH + 8))
    result = calibrate(board, "-q -i green")
    assert result.status == FAILED and "the lamp was still not steady after 30 s" in result.err


def test_flicker_is_reported(board: Board) -> None:
    board.sim(flaws="flicker")
    result = calibrate(board, "-q -i green")
    found = re.fullmatch(r".*warning: .* flickers by (.*) % rms.*--white-pixels\n", result.err)
    assert result.status == OK and found
    assert float(found[1]) == pytest.approx(10 / np.sqrt(3), rel=0.2)


def test_white_pixels_within_the_picture(board: Board) -> None:
    assert calibrate(board, "-i green --white-pixels 130:16").status == OK
    board.sim(flaws="flicker sag", light_percent=95)
    result = capture(board, "-c a.cal -i green -n 20 -o -")
    # The smudge of the scene, which is half as bright as those pixels are in its first lines
    smudge = read_image(result.out).pixels[:20, 201:211, 0] / 65535
    assert result.status == OK and abs(smudge.mean(axis=1) - 0.5).max() < 0.003

    # The scene's specks then come over those pixels.
    result = capture(board, "-c a.cal -i green -n 100 -o -")
    assert result.status == WRONG and "line 20 on, the white pixels" in result.err


@pytest.mark.parametrize("pixels, words", [
    ("350:3", "350 to 352 do not fit the line of 352"),
    ("0:5", "0 to 4 overlap the masked 4 to 19"),
    ("300:8", "green: the white pixels 300 to 307 are unlit"),
])
def test_wrong_white_pixels(board: Board, pixels: str, words: str) -> None:
    result = calibrate(board, f"-i green --white-pixels {pixels}")
    assert result.status == FAILED and words in result.err


def test_mirror(board: Board) -> None:
    for options in "", "-i red":
        plain = scan(board, f"-n 3 --skip 1 {options}")
        turned = scan(board, f"-n 3 --skip 1 --mirror {options}")
        assert (turned.pixels == plain.pixels[:, ::-1]).all()
        assert turned.comments["mirrored"] == "yes"
