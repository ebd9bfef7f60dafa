# SPDX-License-Identifier: GPL-2.0
"""--frame-lines, on the stand-in."""

import os
import re
import signal
import subprocess
import sys
import textwrap
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from PIL import Image as Pillow

from afetools import FAILED, LOST, OK, SHORT, Image, first_byte, read_image, wait_until
from afevm.host import TOP
from datasheet import Array
from scans import NOISE, assert_same
from standin import FrontEnd, Machine, Sensor


def ideal() -> FrontEnd:
    """The scene has 23 rows, so a lost line shows in frames of any other height."""
    return FrontEnd(Sensor(width=37, spread=0, noise_mv=0, scene=NOISE / 65535))


def split(data: bytes) -> list[Image]:
    return [read_image(frame) for frame in re.split(b"(?=P6\n# afe-capture)", data)[1:]]


def check(host: Machine, frames: list[Image], height: int) -> int:
    """Check that the frames are a scan from its first line on, and count its lines."""
    assert [int(frame.comments["first_line"]) for frame in frames] == [
        height * n for n in range(len(frames))]
    assert all(len(frame.pixels) == height for frame in frames[:-1])
    pixels = np.concatenate([frame.pixels for frame in frames])
    assert_same(pixels, host.scan(f"-n {len(pixels)}").pixels)
    return len(pixels)


@pytest.mark.parametrize("name", ["-", "/dev/stdout", "- >file; cat file",
                                  "fifo & cat fifo; wait $!"])
def test_stream(name: str) -> None:
    with Machine(ideal()) as host:
        os.mkfifo(host.dir / "fifo")
        result = host.run(f"/bin/sh -c 'afe-capture -n 25 --frame-lines 10 -o {name}'")
        assert (result.status, result.err) == (OK, "")
        assert check(host, split(result.out), 10) == 25


@pytest.mark.parametrize("pattern, names", [
    ("f%03d.ppm", "f000.ppm f001.ppm f002.ppm"),
    ("5%s%d%n.ppm", "5%s0%n.ppm 5%s1%n.ppm 5%s2%n.ppm"),
    ("a.b.ppm", "a.b-000000.ppm a.b-000001.ppm a.b-000002.ppm")])
def test_numbered_files(pattern: str, names: str) -> None:
    with Machine(ideal()) as host:
        assert host.run(f"afe-capture -n 30 --frame-lines 10 -o {pattern}").status == OK
        files = sorted(host.dir.iterdir())
        assert [file.name for file in files] == names.split()
        assert check(host, [read_image(file.read_bytes()) for file in files], 10) == 30


def test_frame_that_is_higher_than_the_scan() -> None:
    with Machine(ideal()) as host:
        result = host.run("afe-capture -n 5 --frame-lines 2000000000 -o -")
        assert result.status == OK and check(host, split(result.out), 5) == 5


def test_frames_that_are_encoded() -> None:
    with Machine(ideal()) as host:
        for name in "%d.png --depth 8", "%d.csv":
            assert host.run(f"afe-capture -n 6 --average 2 --frame-lines 4 -o {name}").status == OK
        assert sorted(os.listdir(host.dir)) == ["0.csv", "0.png", "1.csv", "1.png"]
        with Pillow.open(host.dir / "1.png") as png:
            assert "\nfirst_line 4\n" in png.info["Comment"]
            assert_same(np.array(png), host.scan("-n 6 --average 2 --depth 8").pixels[4:])
        assert (host.dir / "1.csv").read_text().startswith("pixel,line4_red,")


@pytest.mark.parametrize("ending, status", [
    (signal.SIGTERM, OK), (signal.SIGINT, OK), ("silence", SHORT), ("dma-error", LOST)])
def test_every_ending_leaves_whole_frames(ending: int | str, status: int) -> None:
    with Machine(afe := ideal()) as host:
        if ending == "silence":
            afe.source_lines = 1234
        else:
            afe.at_line(1234, lambda: afe.end(ending) if isinstance(ending, str) else
                        host.signal(ending))
        result = host.run("afe-capture --frame-lines 500 -o -")
        assert result.status == status, result.err
        afe.source_lines = np.inf
        lines = check(host, split(result.out), 500)
        assert lines > 500 and re.search(rf"(after|line) {lines}\b", result.err)


def test_signal_before_the_lines_asked_for() -> None:
    with Machine(afe := ideal()) as host:
        afe.at_line(1000, lambda: host.signal(signal.SIGTERM))
        assert host.run("afe-capture -n 9000 --frame-lines 500 -o -").status == SHORT


def test_a_second_signal_does_not_wait_for_the_reader() -> None:
    with Machine(afe := ideal()) as host:
        child = host.start("afe-capture -q --frame-lines 1000 -o -")
        first_byte(child)
        host.signal(signal.SIGINT)
        wait_until(lambda: not afe.stream)
        time.sleep(0.2)
        host.signal(signal.SIGINT)
        result = host.finish(child)
        assert result.status in (FAILED, SHORT) and len(result.out) < 1000 * 37 * 6


@pytest.mark.parametrize("reader", [
    "slow", "leaves too", "left", pytest.param("stuck", marks=pytest.mark.long)])
def test_signal_while_the_pipe_is_full(reader: str) -> None:
    with Machine(afe := ideal()) as host:
        child = host.start("afe-capture -q --frame-lines 1000 -o -")
        head = first_byte(child)
        if reader != "left":
            host.signal(signal.SIGTERM)
        if reader == "stuck":
            child.wait(120)
        elif reader != "slow":
            assert child.stdout
            child.stdout.close()
        result = host.finish(child)

        assert not afe.stream
        assert result.status == (OK if reader in ("slow", "leaves too") else FAILED), result.err
        assert ("cannot write standard output" in result.err) == (result.status == FAILED)
        if reader == "slow":
            assert check(host, split(head + result.out), 1000) >= 1000


def test_a_percent_sign_in_a_folder_is_a_character() -> None:
    with Machine(ideal()) as host:
        (host.dir / "my%20docs").mkdir()
        for name in "a%02d.ppm", "b.ppm":
            assert host.run(f"afe-capture -n 4 --frame-lines 2 -o my%20docs/{name}").status == OK
        assert sorted(os.listdir(host.dir / "my%20docs")) == [
            "a00.ppm", "a01.ppm", "b-000000.ppm", "b-000001.ppm"]


@pytest.mark.parametrize("pattern, older, refused", [
    ("f.pgm", "f-000004.pgm", True), ("f%d.png", "f70.png.pnm", True),
    ("2%02d1.pgm", "21231.pgm", True), ("f.pgm", "f.pgm", False), ("f.pgm", "f-2026.pgm", False),
    ("f%02d.pgm", "f007.pgm", False), ("f.pgm", "f-000004.png", False)])
def test_an_earlier_series_is_never_joined(pattern: str, older: str, refused: bool) -> None:
    with Machine(afe := ideal()) as host:
        (host.dir / older).write_text("old")
        result = host.run(f"afe-capture -q -n 6 --frame-lines 2 -o {pattern}")
        assert (host.dir / older).read_text() == "old"
        assert (result.status, len(os.listdir(host.dir))) == ((FAILED, 1) if refused else (OK, 4))
        assert (f"{older} is a frame of an earlier" in result.err) == refused == (not afe.writes)


def test_a_frame_that_appears_during_the_scan_is_not_overwritten() -> None:
    with Machine(afe := ideal()) as host:
        afe.on_start = lambda: (host.dir / "1.ppm").write_text("theirs")
        result = host.run("afe-capture --frame-lines 10 -o %d.ppm")
        assert result.status == FAILED and "this frame is in 1.partial.ppm" in result.err
        assert "the frame from line 10 on" in result.err and not afe.stream
        assert (host.dir / "1.ppm").read_text() == "theirs"
        frames = [(host.dir / name).read_bytes() for name in ("0.ppm", "1.partial.ppm")]
        assert check(host, list(map(read_image, frames)), 10) == 20


@pytest.mark.parametrize("options", ["", "--row-distance auto --skip 3 --average 2"])
def test_a_frame_has_the_time_of_its_first_line_however_late_it_is_written(options: str) -> None:
    """The sensor takes 20 ms of real time between some lines, and the pipe is read at the end."""
    def mark() -> None:
        marks.append(time.time())
        time.sleep(0.02)

    marks: list[float] = []
    afe = FrontEnd(Sensor(width=37, scene=NOISE / 65535), "shutter")
    per_frame = 800 if options else 400
    with Machine(afe) as host:
        for line in range(1, 3 * per_frame, per_frame // 2):
            afe.at_line(line, mark)
        child = host.start(f"afe-capture -q {options} --line-rate 250 -n 1200 "
                           "--frame-lines 400 -o -")
        wait_until(lambda: len(marks) == 6 and not afe.stream)
        frames = split(host.finish(child).out)

    assert [frame.comments["line_rate"] for frame in frames] == ["250"] * 3
    for n, frame in enumerate(frames):
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", frame.comments["time"])
        assert (marks[2 * n] < datetime.fromisoformat(frame.comments["time"]).timestamp() <
                marks[2 * n + 1])


def test_one_picture_has_no_time() -> None:
    with Machine(ideal()) as host:
        assert not {"time", "line_rate"} & set(host.scan("-n 3").comments)


def frames_and_picture(options: str) -> tuple[bytes, Array]:
    with Machine(ideal()) as host:
        result = host.run(f"afe-capture {options} -n 40 --frame-lines 10 -o -")
        assert result.status == OK
        return result.out, host.scan(f"{options} -n 40").pixels


@pytest.mark.parametrize("options", ["", "-i red --depth 8"])
def test_the_manuals_python(options: str, tmp_path: Path) -> None:
    page = (TOP / "Documentation/iio/wm8199/recipes.rst").read_text()
    code = textwrap.dedent(re.findall(r"^  import sys\n(?:  .*\n|\n)*", page, re.M)[0])
    data, picture = frames_and_picture(options)
    code += ("headers, arrays = zip(*frames(sys.stdin.buffer)); np.save('a', arrays); "
             "print(*(header['first_line'] + header['time'][-1] for header in headers))")
    said = subprocess.check_output([sys.executable, "-c", code], input=data, cwd=tmp_path,
                                   timeout=120)
    assert said == b"0Z 10Z 20Z 30Z\n"
    assert_same(np.load(tmp_path / "a.npy"), picture.reshape(4, 10, 37, -1))


@pytest.mark.long
@pytest.mark.parametrize("options, layout, kind", [
    ("", "rgb48le", "<u2"), ("-i red --depth 8", "gray", "u1")])
def test_ffmpeg(options: str, layout: str, kind: str) -> None:
    data, picture = frames_and_picture(options)
    done = subprocess.run(f"ffmpeg -v warning -i - -f rawvideo -pix_fmt {layout} -".split(),
                          input=data, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    assert_same(np.frombuffer(done.stdout, kind).reshape(picture.shape), picture)


@pytest.mark.long
def test_a_million_lines_in_flat_memory() -> None:
    """The lines between the two looks have 14 MB. The sanitizer itself grows by 1 or 2."""
    afe = FrontEnd(Sensor(width=8, colors=1, noise_mv=0), pixel_hz=4_000_000)
    sizes: list[int] = []

    def look() -> None:
        status = Path(f"/proc/{child.pid}/status").read_text()
        sizes.append(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]))

    with Machine(afe) as host:
        afe.at_line(100_000, look)
        afe.at_line(1_000_000, look)
        with host.kernel.lock:
            child = host.start("afe-capture -n 1100000 --frame-lines 10000 -o /dev/null",
                               ASAN_OPTIONS=host.env["ASAN_OPTIONS"] + ":quarantine_size_mb=0")
        assert host.finish(child).status == OK
    assert sizes[1] - sizes[0] < 7000
