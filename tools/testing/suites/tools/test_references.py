# SPDX-License-Identifier: GPL-2.0
"""A calibration does not trust its black and white too far. These run on the stand-in."""

import re

import numpy as np
import pytest

from afetools import FAILED, OK, WRONG, Floats, long, read_image
from datasheet import Array
from guest import Result
from standin import FrontEnd, Machine, Sensor

WIDTH = 200
# The light behind a lens
FALL_OFF = (1 - 0.3 * np.linspace(-1, 1, WIDTH) ** 2)[:, None]
SANE_SCAN = "-d afe --format pnm -y 2"


def calibrate(host: Machine, options: str = "") -> Result:
    return host.run(f"afe-calibrate -q {options} -o a.cal")


def calibrate_well(host: Machine, options: str = "") -> None:
    result = calibrate(host, options)
    assert (result.status, result.err) == (OK, "")


def assert_forced(host: Machine, words: str, options: str = "") -> None:
    """After a refusal with these words there is no file, and --force makes it with a warning."""
    assert (host.dir / "a.cal").exists() == (not words)
    result = calibrate(host, f"--force {options}")
    assert result.status == OK and (host.dir / "a.cal").exists(), result.err
    assert words in result.err and ("warning" in result.err) == bool(words)


def gray_error(host: Machine, afe: FrontEnd) -> float:
    """Return the worst column's error in a scan of mid gray."""
    afe.sensor.scene = 0.5
    return float(abs(host.scan("-c a.cal -n 32").pixels.mean(axis=0) / 65535 - 0.5).max())


def both_scans(host: Machine, conf: str = "") -> list[Result]:
    return [host.run("afe-capture -q -c a.cal -n 24 -o -"),
            host.scanimage(SANE_SCAN, f"calibration a.cal\n{conf}")]


@pytest.mark.parametrize("masked_mv", [-30, -50])
def test_masked_pixels_below_black_stay_in_range(masked_mv: int) -> None:
    """At this gain the usual pedestal is 27 mV."""
    with Machine(afe := FrontEnd(Sensor(masked_mv=masked_mv))) as host:
        calibrate_well(host)
        assert (host.dir / "a.cal").read_text().count("\nmasked ") == 3 * 16
        assert host.scan("--all-pixels -n 20").pixels[:, 4:20].min() > 0.005 * 65535

        afe.sensor.scene = 0.1
        afe.sensor.black_mv += 10
        assert abs(host.scan("-c a.cal -n 20").pixels / 65535 - 0.1).max() < 0.002


@pytest.mark.parametrize("timer, options, saturation_mv", [
    (None, "", 1100), (None, "", 500), ("shutter", "--exposure 1ms", 1100),
    ("lights", "--exposure 3ms", 1000), ("line", "--line-rate 100", 2000),
    # This one cannot expose for less than its readout.
    ("line", "", 900)])
def test_saturated_white_is_refused(timer: str | None, options: str, saturation_mv: int) -> None:
    sensor = Sensor(WIDTH, white_mv=1200 * FALL_OFF, saturation_mv=saturation_mv)
    with Machine(afe := FrontEnd(sensor, timer)) as host:
        before = afe.settings(), afe.timer and afe.timer.settings()
        result = calibrate(host, options)
        assert result.status == FAILED and "the sensor saturates" in result.err
        assert (afe.settings(), afe.timer and afe.timer.settings()) == before


@pytest.mark.parametrize("saturation_mv, status, words", [
    (1250, OK, ""), (1160, FAILED, "3 % short of linear"), (1000, FAILED, "saturates")])
def test_a_second_exposure_needs_no_plateau(saturation_mv: int, status: int, words: str) -> None:
    """All pixels respond alike, and each has a full well of its own."""
    wells = saturation_mv * np.random.default_rng(1).uniform(1, 1.02, (64, 3))
    with Machine(FrontEnd(Sensor(spread=0, saturation_mv=wells), "shutter")) as host:
        result = calibrate(host, "--exposure 1ms")
        assert result.status == status and words in result.err and bool(result.err) == bool(words)
        assert_forced(host, words, "--exposure 1ms")


@pytest.mark.long
@pytest.mark.parametrize("timer", [None, "shutter", "line", "lights"])
def test_no_sound_bench_is_blamed(timer: str | None) -> None:
    """The most uniform real sensors have a spread of 0.3 %, and this light is perfectly even."""
    rng = np.random.default_rng(7)
    for seed in range(12):
        sensor = Sensor(int(rng.choice([40, 300])), seed=seed, spread=rng.choice([0.003, 0.02]),
                        white_mv=rng.choice([450, 1500]), noise_mv=rng.choice([0.3, 2]),
                        masked_mv=rng.uniform(-4, 12), flicker=rng.choice([0, 0.05]))
        with Machine(FrontEnd(sensor, timer)) as host:
            result = calibrate(host, f"-n {rng.choice([16, 64])}")
        told = [line for line in result.err.splitlines() if "flickers" not in line]
        assert (result.status, told) == (OK, []), result.err
        assert bool(result.err) == bool(sensor.flicker), seed


@pytest.mark.parametrize("stray, status, words", [
    (0.01, OK, ""), (0.04, FAILED, "light in the dark"), (0.3, FAILED, "light in the dark"),
    *((0.05 * (abs(np.arange(WIDTH) - middle) < 35)[:, None], FAILED, "light in the dark")
      for middle in (0, WIDTH // 2, WIDTH)),
], ids=["faint", "some", "gross", "at the start", "in the middle", "at the end"])
def test_light_in_the_dark(stray: Floats, status: int, words: str) -> None:
    with Machine(FrontEnd(Sensor(WIDTH, stray=stray, white_mv=600))) as host:
        result = calibrate(host)
        assert result.status == status and words in result.err and bool(result.err) == bool(words)
        assert_forced(host, words)


@pytest.mark.parametrize("stray, words", [(0, ""), (0.03, "light in the dark, about 3 %")])
def test_light_in_the_dark_shows_without_masked_pixels(stray: float, words: str) -> None:
    """Odd pixels have both more black and more response, which is no light."""
    odd: Floats = np.resize([0.0, 1.0], (2000, 1))
    with Machine(FrontEnd(Sensor(2000, masked=0, stray=stray, white_mv=1200.0 + 60.0 * odd,
                                 dark_mv=8.0 * odd), pixel_hz=2_000_000)) as host:
        result = calibrate(host)
        assert bool(result.status) == bool(result.err) == bool(words) and words in result.err


@pytest.mark.parametrize("timer", [None, "shutter"])
@pytest.mark.parametrize("columns", [slice(90, 93), slice(None)], ids=["narrow", "wide"])
@pytest.mark.parametrize("first", [0, *long(30)])
def test_specks_in_a_third_of_the_lines(timer: str | None, columns: slice, first: int) -> None:
    strip = np.ones((64, WIDTH, 1))
    strip[first:first + 21, columns] = 0.47
    sensor = Sensor(WIDTH, colors=1, scene=strip)
    sensor.response[91] = 1.15
    with Machine(afe := FrontEnd(sensor, timer)) as host:
        calibrate_well(host)
        assert gray_error(host, afe) < 0.001


@pytest.mark.long
def test_a_lamp_that_never_settles_is_refused() -> None:
    with Machine(afe := FrontEnd(Sensor(16, colors=1), pixel_hz=20_000)) as host:
        afe.sensor.scene = lambda _: 1 - host.now_s % 7 / 50
        result = calibrate(host)
        assert result.status == FAILED and "still not steady after 30 s" in result.err
        assert_forced(host, "still not steady after 30 s")


@pytest.mark.parametrize("flicker", [0, 0.02])
def test_noise_is_not_taken_for_flicker(flicker: float) -> None:
    with Machine(FrontEnd(Sensor(16, white_mv=360, noise_mv=3.5, flicker=flicker))) as host:
        result = calibrate(host, "--white 80")
        told = [float(rms) / 100 for rms in re.findall(r"flickers by (\S+)", result.err)]
        assert result.status == OK
        assert told == pytest.approx([flicker] if flicker else [], rel=0.25)


@pytest.mark.parametrize("made_for, given_to, fits", [
    ("front", "back", False), ("front", None, False), (None, "back", True),
    ("B\u00e4ck #1, 100%", "B\u00e4ck #1, 100%", True), ("side #1", "side #2", False)])
def test_a_file_is_for_one_label(made_for: str | None, given_to: str | None, fits: bool) -> None:
    with Machine(FrontEnd(label=made_for)) as host:
        calibrate_well(host)
        file = (host.dir / "a.cal").read_bytes()
    assert file.startswith(b"afe-calibration 4\n")

    with Machine(afe := FrontEnd(label=given_to)) as host:
        (host.dir / "a.cal").write_bytes(file)
        for result in both_scans(host):
            assert (result.status == OK) == fits
            for label in [] if fits else [made_for, given_to]:
                assert (label or "no label").replace("#", "\\x23") in result.err
        assert fits or afe.gain(0) == 1


def test_lists_and_messages_show_labels() -> None:
    with Machine(FrontEnd(label="front"), back := FrontEnd(label="back")) as host:
        assert re.findall("front|back", host.run("afe-capture -l").text) == ["front", "back"]
        assert "as front and back; choose" in host.run("afe-capture -o a.ppm").err
        host.kernel.open(back, "another program")
        assert re.search("back.* in use", host.run("afe-capture -d back -o a.ppm").err)


@pytest.mark.parametrize("timer", ["lights", *long("shutter")])
def test_a_file_keeps_its_line_rate(timer: str) -> None:
    with Machine(afe := FrontEnd(timer=timer)) as host:
        assert afe.timer
        line_timer = afe.timer
        calibrate_well(host, "--line-rate 50")
        rates: list[float] = []
        afe.on_start = lambda: rates.append(float(line_timer.get("sampling_frequency")))
        for options, hz in [("", 50), ("--mode Gray", 50), ("--line-rate 80", 80)]:
            line_timer.set("sampling_frequency", 0)
            assert host.scanimage(f"{SANE_SCAN} {options}", "calibration a.cal\n").status == OK
            assert rates[-1] == pytest.approx(hz, rel=0.001)
        for options, hz in [("", 50), ("--line-rate 20", 20), ("-i red", 50)]:
            host.scan(f"-c a.cal -n 4 {options}")
            assert rates[-1] == pytest.approx(hz, rel=0.001)


@pytest.mark.parametrize("timer", ["shutter", *long("lights", "line")])
def test_no_earlier_line_rate_reaches_a_calibration_or_its_scans(timer: str) -> None:
    with Machine(afe := FrontEnd(Sensor(white_mv=300), timer)) as host:
        host.script("motor", "[ $1 = stop ] || echo $AFE_LINE_RATE >>log")
        for _ in range(2):
            calibrate_well(host)
            for _ in range(2):
                host.scan("-c a.cal -n 4 --scan-command ./motor")
                assert afe.timer
                fastest = afe.timer.get("sampling_frequency_available").split()[-1][:-1]
                host.scan("-n 2 --line-rate 20")
        [rate] = set((host.dir / "log").read_text().split())
        assert float(rate) > 30
        assert timer == "line" or float(rate) == pytest.approx(float(fastest))


def test_no_other_line_rate_where_it_is_the_exposure() -> None:
    with Machine(FrontEnd(Sensor(white_mv=100), "line")) as host:
        calibrate_well(host, "--line-rate 70")
        host.scan("-c a.cal -n 4")
        result = host.run("afe-capture -c a.cal --line-rate 80 -n 4 -o a.ppm")
        assert result.status == FAILED and "no shutter" in result.err


def page(margin: int, distance: int) -> tuple[Floats, Floats]:
    """Return a page with bars below its margin, and what a CCD sees of it."""
    rng = np.random.default_rng(margin)
    ink = rng.random((40, 8, 1)).repeat(5, 0).repeat(8, 1) < 0.4
    paper = np.pad(np.where(ink, 0.04, 0.84), ((margin, 300), (0, 0), (0, 0)),
                   constant_values=0.84)
    return paper, np.dstack([np.roll(paper, n * distance - min(2 * distance, 0), 0)
                             for n in range(3)])


@pytest.mark.parametrize("margin, distance, flicker", [
    (600, 4, 0), *long((500, 20, 0), (1270, -7, 0), (900, 4, 0.005))])
def test_the_row_distance_is_found_below_a_blank_margin(margin: int, distance: int,
                                                        flicker: float) -> None:
    with Machine(afe := FrontEnd()) as host:
        calibrate_well(host)
        paper, afe.sensor.scene = page(margin, distance)
        afe.sensor.flicker = flicker
        lines = margin + 230
        for result in [
                host.run(f"afe-capture -q -c a.cal --row-distance auto -n {lines} -o -"),
                host.scanimage(f"-d afe --format pnm --depth 16 --gamma-curve linear "
                               f"-y {lines / 10}",
                               "resolution 254\ncalibration a.cal\nrow-distance auto\n")]:
            assert (result.status, result.err) == (OK, "")
            assert abs(read_image(result.out).pixels / 65535 - paper[:lines]).max() < 0.03


@pytest.mark.parametrize("bars, detail, status, words", [
    (False, False, OK, "the 1500 lines have too little detail"),
    (True, False, WRONG, "their edges have color fringes"),
    (True, True, WRONG, "keep their color fringes")])
def test_a_row_distance_that_comes_late_or_never(bars: bool, detail: bool, status: int,
                                                 words: str) -> None:
    """Regular bars have edges but fit many distances. A blank page needs no distance."""
    def scene(lines: Array) -> Floats:
        below = page(1000, 4)[1][lines % 1500] if detail else 0.84
        return np.where(lines[:, None, None] < bars * (700 if detail else 1500),
                        0.8 * (lines % 10 < 5)[:, None, None], below)

    with Machine(FrontEnd(Sensor(scene=scene))) as host:
        result = host.run("afe-capture --row-distance auto -n 1436 -o -")
        assert result.status == status and words in result.err and "warning" not in result.err
        assert len(read_image(result.out).pixels) == 1436


@pytest.mark.long
@pytest.mark.parametrize("late, options", [
    ("driver", ""), ("driver", "-d wm8199"), ("timer", "-c a.cal"), ("timer", "--exposure 1ms")])
def test_iiod_may_need_a_restart(late: str, options: str) -> None:
    with Machine(FrontEnd(timer="shutter")) as host:
        calibrate_well(host)
        file = (host.dir / "a.cal").read_bytes()

    with Machine(*[FrontEnd()] * (late == "timer")) as host:
        (host.dir / "a.cal").write_bytes(file)
        uri = host.iiod()
        for where in "", f"-u {uri}":
            result = host.run(f"afe-capture {where} {options} -n 1 -o a.ppm")
            assert result.status == FAILED and ("restart" in result.err) == bool(where)
            assert late == "driver" or "no line timer" in result.err
        result = host.scanimage(SANE_SCAN, f"uri {uri}\ncalibration a.cal\n")
        assert result.status and "iiod" in result.err and "restart" in result.err
