# SPDX-License-Identifier: GPL-2.0
"""Status 5, for a scan that is whole but wrong, and the scans just short of it. On the stand-in."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pytest

from afetools import FAILED, OK, SHORT, WRONG, Floats, read_image
from datasheet import Array
from standin import Chip, FrontEnd, Machine, Sensor, Wiring

WIDTH, WHITE_PIXELS, DEAD = 200, 16, 150
X = np.arange(WIDTH)[:, None]
IO_ERROR = 9
Bench = tuple[Machine, FrontEnd]


@pytest.fixture(scope="module")
def calibrated() -> Iterator[Bench]:
    """A sample's noise is 0.1 % of white. lamp.cal follows the lamp by the first pixels."""
    sensor = Sensor(WIDTH, noise_mv=1.2, white_mv=np.where(X < 190, 1200.0, 600.0))
    sensor.response[DEAD] = 0
    with Machine(afe := FrontEnd(sensor)) as host:
        for options in ("-o a.cal", f"--white-pixels 24:{WHITE_PIXELS} -o lamp.cal",
                        "--dark-only -o dark.cal"):
            assert host.run(f"afe-calibrate {options}").status == OK
        yield host, afe


@pytest.fixture
def bench(calibrated: Bench) -> Iterator[Bench]:
    sensor = calibrated[1].sensor
    sound = dict(sensor.__dict__)
    yield calibrated
    sensor.__dict__.update(sound)


def assert_verdict(host: Machine, words: str, file: str = "a.cal", lines: int = 24) -> None:
    """Both programs fail with these words, or with none they succeed in silence."""
    ours = host.run(f"afe-capture -q -c {file} -n {lines} -o -")
    sane = host.scanimage(f"-d afe --format pnm -y {lines / 10}",
                          f"resolution 254\ncalibration {file}\n")
    assert (ours.status, sane.status) == ((WRONG, IO_ERROR) if words else (OK, OK)), ours.err
    assert len(read_image(ours.out).pixels) == lines
    for result in ours, sane:
        assert words in result.err and bool(result.err) == bool(words)


def spot(level: float) -> Floats:
    scene = np.zeros((24, WIDTH, 1))
    scene[13, 77] = level
    return scene


@pytest.mark.parametrize("scene, words", [
    (0, "saw no light"), (0.001, ""), (0.02, ""), (0.03 * (X == 77), ""), (spot(0.5), ""),
    (1, ""), (1.12, ""), (1.25, "washed out"), (3, "washed out"),
    (np.where(X < 40, 3, 0.5), ""), (np.where(X < 60, 3, 0.5), "washed out: 3"),
    (np.where(X < 60, [0.5, 3, 0.5], 0.5), "washed out: 3"),
], ids=["dark", "dense slide", "black page", "faint stripe", "one spot", "white", "whiter",
        "much whiter", "glare", "a large glint", "a third", "a third in green"])
def test_the_light_of_a_picture(bench: Bench, scene: Floats, words: str) -> None:
    host, afe = bench
    afe.sensor.scene = scene
    afe.sensor.black_mv += 20
    assert_verdict(host, words)


@pytest.mark.parametrize("lines", [1, 3, 1000])
def test_the_dark_is_known_in_a_scan_of_any_length(bench: Bench, lines: int) -> None:
    host, afe = bench
    afe.sensor.scene = 0
    assert_verdict(host, "saw no light", lines=lines)


def test_white_pixels_vouch_for_a_page_that_reflects_nothing(bench: Bench) -> None:
    host, afe = bench
    afe.sensor.scene = 1.0 * (X < WHITE_PIXELS)
    assert_verdict(host, "", "lamp.cal")


@pytest.mark.parametrize("file", ["a.cal", "dark.cal"])
def test_a_black_that_the_masked_pixels_cannot_follow(bench: Bench, file: str) -> None:
    host, afe = bench
    afe.sensor.scene, afe.sensor.leak = np.where(X < 20, 0.8, 0.02), 0.06
    assert_verdict(host, "far below black", file)


@pytest.mark.parametrize("mirror, left, status", [(0, 0, IO_ERROR), (0, 10, OK), (1, 0, OK)])
def test_only_the_scan_area_is_judged(bench: Bench, mirror: int, left: int, status: int) -> None:
    host, afe = bench
    afe.sensor.scene = np.where(X < 100, 3, 0.5)
    for file in "a.cal", "dark.cal":
        assert host.scanimage(f"-d afe --format pnm -l {left} -x 10 -y 2",
                              f"resolution 254\ncalibration {file}\n" + "mirror" * mirror
                              ).status == status


def from_line_100(lamp: float, covered: int = 0, paper: float = 1) -> Callable[[Array], Floats]:
    before = np.where(X < WHITE_PIXELS, 1, 0.3)
    after = lamp * np.where(X < covered, paper, before)
    return lambda lines: np.where(lines[:, None, None] < 100, before, after)


@pytest.mark.parametrize("scene, words", [
    (from_line_100(0), "line 100 on, the white pixels have under a quarter"),
    (from_line_100(0.3), ""), (from_line_100(1.5), "too much light"),
    (from_line_100(1, 1, 0.05), "does the original cover some"),
    (from_line_100(1, 6, 0.9), "does the original cover some"),
    (from_line_100(1, 15, 0.8), "does the original cover some"), (from_line_100(1, 1, 0.9), ""),
], ids=["out", "dim", "bright", "ink on one", "paper on some", "paper on most", "dust on one"])
def test_the_white_pixels(bench: Bench, scene: Callable[[Array], Floats], words: str) -> None:
    host, afe = bench
    afe.sensor.scene = scene
    assert_verdict(host, words, "lamp.cal", 200)


@pytest.mark.parametrize("count", [2, 16])
def test_noise_does_not_look_like_covered_white_pixels(count: int) -> None:
    """These white pixels have 3 % of noise."""
    sensor = Sensor(noise_mv=10, white_mv=np.where(X[:64] < 16, 330, 1200), flicker=0.02)
    with Machine(FrontEnd(sensor)) as host:
        assert host.run(f"afe-calibrate --white 70 --white-pixels 24:{count} -o a.cal").status == OK
        host.scan("-c a.cal -n 20000")


@pytest.mark.parametrize("options", [
    "-c a.cal -o a.csv", "-c a.cal --headroom -o a.ppm", "-c dark.cal -o a.ppm", "-o a.csv",
    "-c lamp.cal --mirror -o a.csv"])
def test_one_clipped_sample_spoils_a_measurement(bench: Bench, options: str) -> None:
    host, afe = bench
    afe.sensor.scene = scene = np.where(X < WHITE_PIXELS, 1, np.full((64, WIDTH, 3), 0.3))
    command = f"afe-capture -q --average 64 -n 1 {options}"
    assert host.run(command).status == OK

    scene[37, 60:63, 1] = scene[5, 120, 2] = 2
    result = host.run(command)
    assert result.status == WRONG and "clips or saturates at pixels 84 to 86, 144;" in result.err
    host.scan("-c a.cal --average 64 -n 1")


def test_a_dead_pixel_may_clip(bench: Bench) -> None:
    host, afe = bench
    afe.sensor.dark_mv = 3000.0 * (X == DEAD)
    host.scan("-c a.cal --headroom -n 8")


def test_a_dim_pixel_can_leave_the_headroom_before_it_clips(bench: Bench) -> None:
    host, afe = bench
    afe.sensor.scene = np.where(X == 195, 1.3, 0.5)
    result = host.run("afe-capture -c a.cal --headroom -n 8 -o -")
    assert result.status == WRONG and "at pixels 219;" in result.err


@pytest.mark.parametrize("drift_mv", [0, 40])
def test_the_recorded_saturation_counts_from_the_present_black(drift_mv: int) -> None:
    """The peak is put at 80 % of the saturation, and the ADC has room for twice as much."""
    sensor = Sensor(WIDTH, colors=1, scene=1.0 * (X == 70), saturation_mv=600)
    with Machine(afe := FrontEnd(sensor, "shutter")) as host:
        assert host.run("afe-calibrate --dark-only --exposure auto --white 50 -o a.cal").status == 0
        afe.at_line(20, lambda: setattr(sensor, "black_mv", sensor.black_mv + drift_mv))
        sensor.scene = 1.15 * (X == 70)
        host.scan("-c a.cal -n 1 --average 64")

        sensor.scene = lambda lines: np.where(X == 70, 1.0 + (lines[:, None, None] == 40), 0)
        result = host.run("afe-capture -c a.cal -n 1 --average 64 -o a.csv")
        assert result.status == WRONG and "saturates at pixels 94;" in result.err


@pytest.mark.parametrize("seed", range(4))
def test_an_input_that_reaches_ground_before_the_adc_clips(seed: int) -> None:
    """Black is at 2.4 V, and the ADC takes 3 V."""
    sensor = Sensor(WIDTH, colors=1, white_mv=1000)
    with Machine(Chip("wm8199", sensor, Wiring(2460, has_reset_level=False), seed,
                      timer="shutter")) as host:
        assert host.run("afe-calibrate --dark-only -o a.cal").status == OK
        for volts, status in (1.75, OK), (3, WRONG):
            sensor.scene = volts * (X == 70)
            result = host.run("afe-capture -q -c a.cal -n 4 -o a.csv")
            assert result.status == status and bool(result.err) == bool(status)


@pytest.mark.parametrize("options, status, lines", [
    ("-o -", WRONG, 400), ("-c a.cal -o -", FAILED, 100), ("--live", OK, 0)])
def test_a_level_that_another_program_changes(bench: Bench, options: str, status: int,
                                              lines: int) -> None:
    host, afe = bench
    afe.at_line(100, lambda: afe.set("in_voltage1_calibbias",
                                     int(afe.get("in_voltage1_calibbias")) + 1))
    result = host.run(f"afe-capture -n 400 {options.replace('-o -', '-o level.ppm')}")
    assert result.status == status and ("in_voltage1_calibbias" in result.err) == bool(status)
    for file in host.dir.glob("level.ppm"):
        height = len(read_image(file.read_bytes()).pixels)
        assert height == lines if status == WRONG else height <= lines
        file.unlink()


def test_a_wrong_picture_is_kept_and_replaces_nothing(bench: Bench) -> None:
    host, afe = bench
    afe.sensor.scene = 3
    (host.dir / "old.png").write_text("older")
    for name, kept in ("new.png", "new.png"), ("old.png", "old.partial.png"):
        assert host.run(f"afe-capture -c a.cal -n 8 -o {name}").status == WRONG
        assert (host.dir / kept).read_bytes().startswith(b"\x89PNG")
    assert (host.dir / "old.png").read_text() == "older"


@pytest.mark.parametrize("options, status", [("", WRONG), ("-n 900", SHORT)])
def test_missing_lines_outrank_wrong_levels(bench: Bench, options: str, status: int) -> None:
    host, afe = bench
    afe.sensor.scene, afe.source_lines = 3, 300
    result = host.run(f"afe-capture -c a.cal {options} -o cut.ppm")
    afe.source_lines = np.inf
    assert result.status == status and re.search("(?s)source stopped.*washed out", result.err)
