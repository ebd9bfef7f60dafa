# SPDX-License-Identifier: GPL-2.0
"""afe-capture when all goes well, and what it refuses to start with."""

import re
import signal
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest

from afetools import (FAILED, OK, PATIENT, VERSION_1, WRONG, Terminal, capture,
                      changed, free_port, long, on_host, read_calibration,
                      read_image, scan, settings)
from datasheet import PARTS, Array
from guest import Board, boot
from scans import NOISE, RGB, Design, as_scans, assert_same, write_scene

DESIGNS = {name: Design(name) for name in PARTS} | {
    "wm8152": Design("wm8152", polarity="positive",
                     afe="line-gpios = <&sim PIN_LINE GPIO_ACTIVE_HIGH>;"),
    "wm8198": Design("wm8198", afe="wlf,auto-cycle;"),
}
# scanner.dtsi puts the picture's 37 pixels into a line of 68.
LINE, ACTIVE = 68, slice(24, 61)
LINES = 30
PORT = free_port()
REMOTE = ("-u", f"ip:127.0.0.1:{PORT}", *PATIENT.split())

Boards = dict[str, Board]


@pytest.fixture(scope="module")
def boards(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Boards]:
    scene = write_scene(tmp_path_factory.mktemp("scene") / "noise.ppm", NOISE)
    with boot(*(design.dts() for design in DESIGNS.values()), scene=scene,
              ideal=True, iiod_port=PORT,
              files={"/version-1.cal": VERSION_1}) as vm:
        yield dict(zip(DESIGNS, vm.boards))
        assert [board.violations() for board in vm.boards] == [""] * len(PARTS)


@pytest.fixture
def board(boards: Boards) -> Iterator[Board]:
    """The WM8199, for a test that changes its settings"""
    with changed(boards["wm8199"], ideal=1, level_uv="off"):
        yield boards["wm8199"]


def codes(part: str, lines: int = LINES, gain: float = 1,
          dac: int = 128) -> Array:
    """Return whole lines by the datasheet's equations."""
    design = DESIGNS[part]
    samples = design.expect(range(design.part.channels), lines * LINE,
                            gain=gain, dac=dac)
    return samples.reshape(-1, LINE, 1 if part == "wm8216" else 3)[:lines]


@pytest.mark.parametrize("part", PARTS)
def test_depths(boards: Boards, part: str) -> None:
    top = PARTS[part].top
    raw = scan(boards[part], f"-n {LINES} --raw")
    assert raw.maxval == top
    assert_same(raw.pixels, codes(part)[:, ACTIVE], within=1)

    for options, maxval in ("", 65535), ("--depth 8", 255):
        image = scan(boards[part], f"-n {LINES} {options}")
        assert image.maxval == maxval
        error = image.pixels - raw.pixels * maxval / top
        assert abs(error).max() < (1 if maxval > top else 0.51)


@pytest.mark.parametrize("part", ["wm8141", "wm8216"])
def test_top_code_becomes_white(boards: Boards, part: str) -> None:
    with changed(boards[part], level_uv=-5_000_000):
        assert (scan(boards[part], "-n 1").pixels == 65535).all()


@pytest.mark.parametrize("part", ["wm8199", "wm8216", *long("wm8141", "wm8152", "wm8198")])
def test_iiod_gives_the_same_file(boards: Boards, part: str,
                                  tmp_path: Path) -> None:
    local = capture(boards[part], "-n 101 -o - | cat")
    remote = on_host("afe-capture", *REMOTE, "-d", part, "-n", "101", "-o", "-",
                     cwd=tmp_path)
    assert (remote.status, remote.err) == (OK, "")
    assert remote.out == local.out
    assert_same(read_image(local.out).pixels >> 16 - PARTS[part].bits,
                codes(part, 101)[:, ACTIVE], within=1)


@pytest.mark.parametrize("part", ["wm8199", "wm8216"])
def test_all_pixels_are_those_of_iio_readdev(boards: Boards,
                                             part: str) -> None:
    image = scan(boards[part], f"-n {LINES} --all-pixels --raw")
    assert_same(image.pixels, codes(part), within=1)
    scans = image.pixels.size // PARTS[part].channels
    theirs = boards[part].run(f"iio_readdev -T 300000 -s {scans} $ID").out
    assert image.pixels.astype("<u2").tobytes() == theirs


def test_extension_chooses_the_format(boards: Boards) -> None:
    color = codes("wm8199", 3)[:, ACTIVE]
    assert_same(scan(boards["wm8199"], "-n 3", "a.PpM").pixels, color, 1)
    assert_same(scan(boards["wm8199"], "-n 3", "a.ppm.PGM").pixels,
                color[..., 1:2], 1)
    assert_same(scan(boards["wm8216"], "-n 3", "a.ppm").pixels >> 6,
                codes("wm8216", 3)[:, ACTIVE].repeat(3, axis=2), 1)


@pytest.mark.parametrize("part, name, color", [
    ("wm8199", "red", 0), ("wm8199", "1", 1), ("wm8199", "BLUE", 2),
    ("wm8152", "voltage2", 2)])
def test_one_input(boards: Boards, part: str, name: str, color: int) -> None:
    assert_same(scan(boards[part], f"-n {LINES} -i {name}").pixels,
                codes(part)[:, ACTIVE, [color]], within=1)


def test_odd_or_even_alone(boards: Boards) -> None:
    for name, first in ("odd", 24), ("even", 25):
        image = scan(boards["wm8216"], f"-n 3 --raw -i {name}")
        assert_same(image.pixels, codes("wm8216", 3)[:, first:61:2], within=1)
        assert image.comments["first_pixel"] == str(first)


def test_width_and_skip(boards: Boards) -> None:
    stream = codes("wm8199").reshape(-1, 51, 3)
    assert_same(scan(boards["wm8199"], "-n 9 --width 51 --skip 4").pixels,
                stream[4:13], within=1)


@pytest.mark.long
def test_twenty_captures_agree(boards: Boards) -> None:
    lengths = np.random.default_rng(20).integers(1, 200, 20)
    board = boards["wm8199"]
    board.run("".join(f"afe-capture -d $ID {PATIENT} -n {lines} -o {i}.ppm\n"
                      for i, lines in enumerate(lengths)))
    whole = np.resize(scan(board, "-n 23").pixels, (200, 37, 3))
    for i, lines in enumerate(lengths):
        image = read_image((board.guest.dir / f"{i}.ppm").read_bytes())
        assert_same(image.pixels, whole[:lines])


def test_settings_are_taken_reported_and_recorded(board: Board) -> None:
    result = capture(board, f"-n {LINES} -o - --gain 1,25 --gain blue=0.9 "
                     "--offset 120 --offset red=131")
    image = read_image(result.out)
    for color, (gain, dac) in enumerate([(1.25, 131), (1.25, 120), (.9, 120)]):
        assert_same(image.pixels[..., color],
                    codes("wm8199", LINES, gain, dac)[:, ACTIVE, color], 1)

    # 208 / (283 - code), at the codes 117 and 52
    assert "green: gain 1.253012\n" in result.err
    assert "blue: gain 0.900433\n" in result.err
    assert "red: offset 131\n" in result.err
    assert image.comments.items() >= settings(board).items() | {
        ("part", "wm8199"), ("inputs", "red green blue"), ("calibrated", "no"),
        ("in_voltage2_hardwaregain", "0.900433")}


def test_mode_and_clamp(boards: Boards) -> None:
    board = boards["wm8198"]
    with changed(board):
        result = capture(board, f"-n {LINES} -o - --mode line-by-line")
        assert board.get("color_mode") == "line-by-line"
        assert_same(read_image(result.out).pixels,
                    codes("wm8198")[:, ACTIVE], within=1)

        result = capture(board, "-n 1 -o - --mode single-ended --clamp 12")
        assert board.get("sampling_mode") == "single-ended"
        assert board.registers()[0x03] & 0x0f == 12
        assert re.search(r"clamp 12, which is \d+ mV", result.err)


def test_bad_first_line_after_a_change_is_not_recorded(board: Board) -> None:
    board.sim(ideal=0)
    scan(board, "-n 1")
    first = scan(board, "-n 2 --gain 1.1").pixels
    assert_same(first, scan(board, "-n 2").pixels)

    # The driver tells of another program's change, and a stream must prepare for it.
    board.set(in_voltage0_calibbias=127)
    streams = board.stats()["streams"]
    assert scan(board, "-n 2").pixels[0].mean() > 0.95 * first[0].mean()
    assert board.stats()["streams"] == streams + 2

    # Without that stream the line is bad. A new rate needs none.
    board.set(in_voltage0_calibbias=128)
    line = as_scans(board.run(f"iio_readdev -T 300000 -s {LINE} $ID").out, RGB)
    assert line[ACTIVE].mean() < 0.7 * first[0].mean()
    board.set(sampling_frequency=20_000)
    assert_same(first, scan(board, "-n 2").pixels)
    assert board.stats()["streams"] == streams + 4


@pytest.mark.parametrize("options, words", [
    ("--gain 2 --gain blue=7.6", "gain 7.6 is out of range: wm8199 takes "
                                 "0.735 to 7.43"),
    ("--gain 2 --offset 256", "offset 256 is out of range"),
    ("--mode single-ended --clamp 16", "clamp 16 is out of range"),
    ("--mode fast", "mode 'fast' is not available; this wm8199 has: single"),
    ("--gain 2 --gain pink=2", "no input 'pink'; it has red, green, blue"),
    ("--gain 2 --mode line-by-line", "refuses several inputs in this mode"),
    ("-d wm8200", "no scanner front end is called 'wm8200'"),
])
def test_refusal_changes_nothing(board: Board, options: str,
                                 words: str) -> None:
    before = settings(board)
    result = capture(board, f"-n 1 -o - {options}")
    assert (result.status, result.out) == (FAILED, b"")
    assert words in result.err
    assert settings(board) == before


def test_several_devices_need_a_choice(board: Board) -> None:
    result = board.run("afe-capture -n 1 -o -", check=False)
    assert result.status == FAILED and "-d iio:device" in result.err


def test_list(board: Board) -> None:
    board.set(in_voltage1_calibbias=77)
    text = board.run("afe-capture --list").text
    assert sorted(re.findall(r"(?m)^iio:device\d: (\w+), (\d+) bits", text)) \
        == [(name, str(part.bits)) for name, part in PARTS.items()]
    assert text.count("68 pixels, of which 37 from pixel 24 on") == len(PARTS)
    assert len(re.findall(r"in_voltage1_calibbias +77\n", text)) == 1


def test_reader_that_is_behind(board: Board) -> None:
    """The pipe is not read until the stream has ended, so /var/tmp gets most of 11 MB."""
    board.set(sampling_frequency=6_666_666)
    image = read_image(board.run(f"""afe-capture -d $ID {PATIENT} -n 50000 -o - | {{
        dd bs=1 count=1 status=none; await $D/buffer/enable 0; cat; }}""").out)
    assert_same(image.pixels, np.resize(image.pixels[:23], (50000, 37, 3)))
    assert_same(image.pixels[:LINES], codes("wm8199")[:, ACTIVE], within=1)


def test_top_rate_needs_no_options(board: Board) -> None:
    board.set(sampling_frequency=6_666_666)
    image = scan(board, "-n 5000")
    assert_same(image.pixels, np.resize(image.pixels[:23], (5000, 37, 3)))
    assert_same(image.pixels[:LINES], codes("wm8199")[:, ACTIVE], within=1)


@pytest.mark.long
def test_one_line_a_second_needs_no_options(boards: Boards) -> None:
    local, remote = boards["wm8199"], boards["wm8198"]
    with changed(local, pace="realtime"), changed(remote, pace="realtime"):
        local.set(sampling_frequency=LINE)
        remote.set(sampling_frequency=LINE)
        local.run("afe-capture -d wm8199 -n 3 -o wm8199.ppm &\n"
                  "afe-capture -u ip:127.0.0.1 -d wm8198 -n 3 -o wm8198.ppm\n"
                  "wait $!")
    for part in "wm8199", "wm8198":
        image = read_image((local.guest.dir / f"{part}.ppm").read_bytes())
        assert_same(image.pixels, codes(part, 3)[:, ACTIVE], within=1)


@pytest.mark.long
def test_time_out_allows_for_three_lines_a_row(boards: Boards) -> None:
    board = boards["wm8152"]
    with changed(board):
        board.set(sampling_frequency=10 * LINE)
        board.sim(fault="stop 0")
        result = board.run("afe-capture -d $ID -o /tmp/a.ppm", check=False)
    # Two seconds, and three rows of 0.3
    assert "no data for 2.9 s" in result.err


def test_progress_only_on_a_terminal(board: Board, tmp_path: Path) -> None:
    args = ("afe-capture", *REMOTE, "-d", "wm8199", "-n", "50", "-o", "a.ppm")
    status, text = Terminal(*args, cwd=tmp_path).finish()
    assert status == OK
    assert re.search(r"50 of 50 lines, [\d.]+ lines/s, [\d.]+ MB/s", text)
    assert Terminal(*args, "-q", cwd=tmp_path).finish() == (OK, "")
    assert on_host(*args, cwd=tmp_path).err == ""


def test_live_figures(board: Board) -> None:
    """A figure covers the lines since the last frame: here 4 or fewer."""
    board.set(in_voltage0_hardwaregain=2)
    lines = scan(board, "-n 4").pixels
    frames = capture(board, "--live -n 4").text.split("wm8199, line ")[1:]
    ends = [0] + [int(frame.split()[0]) for frame in frames]
    assert ends[-1] == 4

    for color, label in enumerate(["red", "green", "blue"]):
        seen = lines[ends[-2]:, :, color]
        changes = np.diff(lines[max(ends[-2] - 1, 0):, :, color], axis=0)
        row = re.findall(rf"(?m)^{label} (.*)", frames[-1])[0]
        assert list(map(float, row.replace("%", "").split())) == pytest.approx([
            seen.min(), seen.mean(), seen.max(),
            np.sqrt(np.mean(changes ** 2) / 2), 100 * np.mean(seen == 65535),
            np.sqrt(np.mean(np.diff(seen) ** 2))], abs=0.051)
    assert (lines[..., 0] == 65535).any(axis=1).all()


def test_live_profile_fills_a_terminal_until_ctrl_c(board: Board,
                                                    tmp_path: Path) -> None:
    board.sim(level_uv=-1_600_000)
    tool = Terminal("afe-capture", *REMOTE, "-d", "wm8199", "--live", "-i",
                    "blue", cwd=tmp_path, size=(15, 30))
    frame = tool.read("\033[J").split("\033[K\r\n")
    tool.child.send_signal(signal.SIGINT)
    assert tool.finish()[0] == OK
    board.run("await $D/buffer/enable 0")

    # 1.6 V of 3 V is in the sixth of ten bands.
    assert [row[7:] for row in frame[1:11]] == [
        ("b" if band == 5 else " ") * 22 for band in range(9, -1, -1)]
    assert len(frame) == 15


@pytest.mark.parametrize("distance", [2, -3, 0.5, -1.25])
def test_row_distance(boards: Boards, distance: float) -> None:
    lines = codes("wm8199", 2 * LINES)[:, ACTIVE]
    image = scan(boards["wm8199"], f"-n {LINES} --row-distance {distance}")
    assert image.comments["row_distance"] == str(distance)
    for color in range(3):
        whole, part = divmod(color * distance - min(2 * distance, 0), 1)
        late = lines[int(whole):, :, color]
        assert_same(image.pixels[..., color],
                    late[:LINES] * (1 - part) + late[1:LINES + 1] * part, 1)


def test_version_1_calibration_is_applied(board: Board) -> None:
    stored = read_calibration(VERSION_1)
    dark, white = stored.levels.T
    board.set(sampling_mode="single-ended", output_invert=0)
    board.sim(ideal=0)

    # Its sensor is another one, and this light goes past both ends.
    with changed(board, light_percent=150, dark_uv=-200_000):
        result = capture(board, "-n 23 -c /version-1.cal -o -")
        assert result.status == WRONG and "washed out" in result.err
        image = read_image(result.out)
        raw = scan(board, "-n 23").pixels
        assert settings(board).items() <= stored.settings.items()
    assert image.comments["calibrated"] == "yes"

    flat = (raw - dark) / (white - dark) * 65535
    assert np.nanmin(flat) < -1000 and np.nanmax(flat) > 70000
    flat = flat.clip(0, 65535)
    [[x, color]] = np.argwhere(np.isnan(dark))
    flat[:, x, color] = (flat[:, x - 1, color] + flat[:, x + 1, color]) / 2
    assert_same(image.pixels, flat, within=1)


def test_calibration_need_not_know_every_mode(board: Board) -> None:
    board.run("sed /reset_sample_position/d /version-1.cal >/tmp/older.cal")
    with changed(board):
        assert scan(board, "-n 1 -c /tmp/older.cal").comments["calibrated"] == "yes"


@pytest.mark.parametrize("edit, options, words", [
    ("head -c 1000", "", "is truncated"),
    ("sed s/wm8199/wm8198/", "", "made for another part: wm8198, not wm8199"),
    ("sed 's/line_length 68/line_length 70/'", "", "made for another width"),
    ("cat", "--width 68", "made for another width"),
    ("cat", "--mode single-ended", "made for another mode: cds and pixel"),
    ("sed '/input voltage2/,/^$/d'", "", "another mode: it lacks the blue"),
    ("sed 's/2_calibbias .*/2_calibbias 256/'", "", "is out of range"),
    ("sed /1_hardwaregain/d", "", "lacks the setting in_voltage1_hardwaregain"),
    ("sed 's/^set color_mode/set gain_law/'", "", "has no setting gain_law"),
])
def test_wrong_calibration_is_refused(board: Board, edit: str, options: str,
                                      words: str) -> None:
    before = settings(board)
    board.run(f"{edit} /version-1.cal >/tmp/wrong.cal")
    result = capture(board, f"-n 1 -o - -c /tmp/wrong.cal {options}")
    assert (result.status, result.out) == (FAILED, b"")
    assert words in result.err
    assert settings(board) == before
