# SPDX-License-Identifier: GPL-2.0
"""afe-calibrate's lamp, strip, options and failures. See test_picture.py too."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest

from afetools import (FAILED, OK, PATIENT, Terminal, changed, free_port, long,
                      on_host, read_calibration, scan, settings)
from guest import Board, Result, boot
from scans import Design, write_scene

PORT = free_port()
REMOTE = ("-u", f"ip:127.0.0.1:{PORT}", "-d", "wm8199", *PATIENT.split())
# Wide enough for a dead pixel in each color
RAMP = np.linspace(0, 65535, 256).astype(np.int64)[None, :, None].repeat(3, 2)
LAMP = "/sys/class/leds/*lamp/brightness"
# A --lamp-command. It notes the captures so far, and the levels.
SWITCH = f"""echo $1 $(grep streams /sys/kernel/debug/afe-sim/stats) \
    $(cat $D/*gain $D/*calibbias) >>/tmp/log
    eval "$MEANWHILE"
    [ $1 = on ]; echo $((!$?)) | tee {LAMP} >/dev/null"""
OTHERS = {
    "bipolar": Design("wm8198", polarity="bipolar"),
    "3v3": Design("wm8141-3v3", polarity="positive"),
}

Boards = dict[str, Board]


@pytest.fixture(scope="module")
def boards(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Boards]:
    scene = write_scene(tmp_path_factory.mktemp("scene") / "ramp.ppm", RAMP)
    with boot("wm8199", *(design.dts() for design in OTHERS.values()),
              scene=scene, iiod_port=PORT,
              files={"/usr/bin/switch": SWITCH.encode()}) as vm:
        yield dict(zip(["wm8199", *OTHERS], vm.boards))


@pytest.fixture
def board(boards: Boards) -> Iterator[Board]:
    board = boards["wm8199"]
    board.run(f"rm -f /tmp/log *.cal; echo 1 | tee {LAMP}")
    with changed(board, light_percent=100, dark_uv=0, white_strip=0):
        yield board


@pytest.fixture(scope="module")
def usual(boards: Boards) -> bytes:
    """The file that the default options give"""
    with changed(boards["wm8199"]):
        return boards["wm8199"].run(f"afe-calibrate -d $ID {PATIENT} -o -").out


def without_led(file: bytes) -> bytes:
    """Return the file of a calibration whose lamp is a command or the user."""
    return re.sub(rb"\nlamp .*", b"", file)


def calibrate(board: Board, options: str = "", meanwhile: str = "") -> Result:
    """With `meanwhile`, run that whenever the lamp is to be switched."""
    if meanwhile:
        options += " --lamp-command switch"
    return board.run(f"export D SIM MEANWHILE='{meanwhile}'\n"
                     f"sh -c 'export TOOL=$$; exec afe-calibrate -d '$ID'"
                     f" {PATIENT} --settle 0 -o a.cal {options}'", check=False)


def worst_error(board: Board, options: str = "") -> float:
    pixels = scan(board, f"-c a.cal -n 32 {options}").pixels
    return float(abs(pixels.mean(axis=0) - RAMP[0]).max() / 65535)


def test_five_captures_set_the_levels(board: Board) -> None:
    start = board.stats()["streams"]
    assert calibrate(board, meanwhile=":").status == OK
    final = board.run("cat $D/*gain $D/*calibbias").text.split()
    log = [line.split() for line in board.run("cat /tmp/log").text.split("\n")]
    first = next(line for line in log if line[0] == "off" and line[3:] == final)
    assert int(first[2]) - start <= 5
    assert board.stats()["streams"] - start == 7
    assert log[-1][0] == "on"


def test_levels_are_as_reported(board: Board) -> None:
    result = calibrate(board, "--white 80,5")
    assert result.status == OK
    assert board.run(f"cat $SIM/white_strip {LAMP}").text == "N\n1"

    board.sim(white_strip=1)
    white = scan(board, "-n 64").pixels / 65535
    board.run(f"echo 0 | tee {LAMP}")
    dark = scan(board, "--skip 1 -n 64").pixels / 65535
    assert 0 < dark.min() and white.max() < 1

    for color, line in enumerate(result.err.splitlines()[1:]):
        _, gain, dac, black, lit, _, dead = line.replace("%", "").split()
        name = f"in_voltage{color}"
        assert float(gain) == pytest.approx(
            float(board.get(f"{name}_hardwaregain")), abs=0.0005)
        assert (dac, dead) == (board.get(f"{name}_calibbias"), "1")
        measured = [dark[..., color].mean(axis=0).min(),
                    white[..., color].mean(axis=0).max()]
        assert [float(black), float(lit)] == pytest.approx(
            [100 * level for level in measured], abs=0.15)
        assert measured[1] == pytest.approx(0.805, rel=0.02)
    assert color == 2


@pytest.mark.long
@pytest.mark.parametrize("name", OTHERS)
def test_other_polarities(boards: Boards, name: str) -> None:
    board = boards[name]
    led = board.run(f"basename /sys/class/leds/*lamp-{board.index}").text
    assert calibrate(board, f"--lamp {led}").status == OK
    assert worst_error(board) < 0.003


@pytest.mark.long
@pytest.mark.parametrize("sim, options", [
    ({"light_percent": 25}, ""), ({"light_percent": 115}, ""),
    ({"dark_uv": 150_000}, ""), ({"dark_uv": -220_000}, ""),
    ({}, "--mode single-ended"), ({}, "--mode line-by-line"), ({}, "-i blue"),
], ids=str)
def test_other_conditions(board: Board, sim: dict[str, int],
                          options: str) -> None:
    board.sim(**sim)
    assert calibrate(board, options).status == OK
    assert worst_error(board, options) < (0.01 if sim else 0.003)


def test_color_calibration_serves_a_gray_scan(board: Board,
                                              usual: bytes) -> None:
    (board.guest.dir / "a.cal").write_bytes(usual)
    gray = scan(board, "-c a.cal -n 4", "a.pgm").pixels
    assert (gray == scan(board, "-c a.cal -n 4").pixels[..., 1:2]).all()


def test_dead_pixels_marked_by_hand(board: Board, usual: bytes) -> None:
    """A run in the line is bridged, and one at an end gets its neighbor."""
    (board.guest.dir / "a.cal").write_bytes(usual)
    board.run("sed -Ei 's/^(24|25|12[0-4]|279) .*/\\1 dead/' a.cal")
    [line] = scan(board, "-c a.cal -n 1").pixels
    assert (line[:2] == line[2]).all() and (line[255] == line[254]).all()
    assert abs(line[95:102] - np.linspace(line[95], line[101], 7)).max() <= 1


MORE_FAILURES = [
    ({"light_percent": 5}, "", "", "too little light"),
    # White would take the input below ground, on a few pixels or on all.
    ({"light_percent": 130}, "", "", "or the input is at its limit, 2.7"),
    ({"light_percent": 300}, "", "", "or the input is at its limit, 2.7"),
    ({"dark_uv": -400_000}, "", "", "offset out of reach: black stays too low"),
    ({"dark_uv": 300_000}, "", "", "out of reach: black stays too high"),
    ({"dark_uv": 4_000_000}, "--mode single-ended --clamp 3", "",
     "out of reach: black stays too"),
    ({}, "--reference-command false", "", "'false strip' failed"),
    ({"fault": "overrun 5000"}, "", "", "data was lost"),
    ({}, "", "[ $1 = off ] || kill -INT $TOOL", "interrupted"),
    ({}, "", "echo $((100 + 2 * $(wc -l </tmp/log))) >$SIM/light_percent",
     "does the lamp need --settle?"),
    ({}, "", "[ $(wc -l </tmp/log) != 5 ] || afe-capture -u ip:127.0.0.1 "
     f"-d wm8199 {PATIENT} --gain 3 -n 1 -o /dev/null",
     "another program changed in_voltage0_hardwaregain"),
]


@pytest.mark.parametrize("sim, options, meanwhile, words", [
    ({"light_percent": 0}, "", "", "no light"),
    ({}, "--lamp-command false", "", "'false off' failed with status 1"),
    ({}, "", "[ $1 = on ] || kill -INT $TOOL", "interrupted"),
    *long(*MORE_FAILURES),
], ids=lambda value: str(value)[:20])
def test_failure_puts_everything_back(board: Board, sim: dict[str, object],
                                      options: str, meanwhile: str,
                                      words: str) -> None:
    board.set(in_voltage1_hardwaregain=2.5, in_voltage2_calibbias=99)
    before = settings(board)
    board.run("echo old >a.cal")
    with changed(board, **sim):
        result = calibrate(board, options, meanwhile)
        assert settings(board) == before
    assert result.status == FAILED and words in result.err
    assert board.run(f"cat a.cal $SIM/white_strip {LAMP}").text == "old\nN\n1"
    assert not list(board.guest.dir.glob(".afe-*"))


@pytest.mark.long
def test_full_disk_keeps_the_old_file(board: Board) -> None:
    before = settings(board)
    board.run("mkdir /disk; mount -t tmpfs -o size=8k disk /disk\n"
              "echo old >/disk/a.cal")
    result = calibrate(board, "-o /disk/a.cal")
    assert result.status == FAILED and "No space left" in result.err
    assert board.run("ls -A /disk; cat /disk/a.cal").text == "a.cal\nold"
    assert settings(board) == before


@pytest.mark.long
def test_no_scan_slips_in_between_captures(board: Board, usual: bytes) -> None:
    result = calibrate(board, meanwhile="[ $1 = off ] || "
                       "afe-capture -d wm8199 --gain 3 -n 1 -o /dev/null")
    assert result.status == OK and "in use by another program" in result.err
    assert (board.guest.dir / "a.cal").read_bytes() == without_led(usual)


@pytest.mark.long
def test_lamp_that_was_off_is_off_again(board: Board, usual: bytes) -> None:
    board.run(f"echo 0 | tee {LAMP}")
    result = calibrate(board, "-q --settle 0.1")
    assert (result.status, result.err) == (OK, "")
    assert board.run(f"cat {LAMP} a.cal").out == b"0\n" + usual


def test_no_lamp_and_nobody_to_ask(board: Board, tmp_path: Path) -> None:
    result = on_host("afe-calibrate", *REMOTE, "-o", "a.cal", cwd=tmp_path)
    assert result.status == FAILED and "found no lamp" in result.err
    result = calibrate(board, "--lamp torch")
    assert result.status == FAILED and "/sys/class/leds/torch" in result.err


@pytest.mark.long
def test_user_is_asked_and_iiod_equals_local(board: Board, usual: bytes,
                                             tmp_path: Path) -> None:
    actions = {"white strip": "echo 1 >$SIM/white_strip",
               "light off": f"echo 0 | tee {LAMP}",
               "light on": f"echo 1 | tee {LAMP}"}
    tool = Terminal("afe-calibrate", *REMOTE, "-o", "a.cal", cwd=tmp_path)
    while (text := tool.read("press Enter. ")).endswith("press Enter. "):
        [action] = [actions[words] for words in actions if words in text]
        board.run(action)
        os.write(tool.fd, b"\n")
    assert tool.finish()[0] == OK, text
    assert (tmp_path / "a.cal").read_bytes() == without_led(usual)
    assert read_calibration(tmp_path / "a.cal").levels.shape == (3, 256, 2)

    board.sim(white_strip=0)
    (board.guest.dir / "a.cal").write_bytes(usual)
    options = "-c a.cal -n 50 --row-distance 1,5 -o -"
    remote = on_host("afe-capture", *REMOTE, *options.split(), cwd=tmp_path)
    assert (remote.status, remote.out) == (
        OK, board.run(f"afe-capture -d $ID {PATIENT} {options}").out)
