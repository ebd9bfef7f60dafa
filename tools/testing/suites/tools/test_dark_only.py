# SPDX-License-Identifier: GPL-2.0
"""afe-calibrate --dark-only, for a sensor that never sees a white strip. On the stand-in."""

import re

import numpy as np
import pytest

from afetools import FAILED, OK, USAGE, Floats, long, read_image
from standin import Chip, FrontEnd, Machine, Sensor, Wiring

WIDTH = 300
X = np.arange(WIDTH)[:, None]
HOT = [40, 41, 250]
# One millivolt at a gain of 1, by the datasheet
CODES_PER_MV = 65535 / 3000


def spectrum(width: float, floor: float = 0) -> Floats:
    lines = [height * np.exp(-((X - at) / width) ** 2)
             for at, height in [(70, 1), (140, 0.3), (200, 0.6)]]
    return np.array(floor + np.sum(lines, axis=0))


def spectrometer(timer: str | None = "shutter") -> FrontEnd:
    return FrontEnd(Sensor(WIDTH, colors=1, scene=spectrum(5), white_mv=300,
                           dark_mv=np.where(np.isin(X, HOT), 50.0, 0)), timer)


@pytest.mark.parametrize("timer, options, gain, exposure_ms", [
    ("shutter", "--gain 2 --exposure 3ms", 2, 3), ("shutter", "", 1.3, 2),
    ("line", "--line-rate 250", 1.3, 4), (None, "-g gray=6.5", 6.5, 1)])
def test_black_is_taken_off_and_followed(timer: str | None, options: str, gain: float,
                                         exposure_ms: float) -> None:
    with Machine(afe := spectrometer(timer)) as host:
        afe.set("in_voltage0_hardwaregain", 1.3)
        if afe.timer:
            afe.timer.set("integration_time", 0.002)
        result = host.run(f"afe-calibrate -q --dark-only {options} -o a.cal")
        assert (result.status, result.err) == (OK, "")
        assert host.lamp.read_text() == "1\n"
        assert [int(line.split()[0]) - 24 for line in (host.dir / "a.cal").read_text().splitlines()
                if line.endswith(" dead")] == HOT

        afe.set("in_voltage0_hardwaregain", 1)
        afe.sensor.black_mv += 15
        afe.sensor.dark_mv = 2 * afe.sensor.dark_mv
        mean = host.scan("-c a.cal -n 64").pixels.mean(axis=0)
        assert afe.gain(0) == gain
        mv = spectrum(5) * afe.sensor.response * 300 * exposure_ms
        assert abs(mean / gain / CODES_PER_MV - mv).max() < 0.4


def test_it_needs_no_lamp_and_moves_nothing() -> None:
    """Nor is a scan in the dark, or one that nearly fills the ADC's range, worth a warning."""
    with Machine(afe := spectrometer()) as host:
        host.lamp.write_text("0\n")
        result = host.run(f"afe-calibrate -u {host.iiod()} --timeout 60 --dark-only -o a.cal")
        assert result.status == OK and "so the sensor must be in the dark" in result.err
        assert afe.timer and not afe.timer.steps
        assert host.scan("-c a.cal -n 20").pixels.mean() < 10

        host.lamp.write_text("1\n")
        afe.sensor.scene = 9
        result = host.scanimage("-d afe --format pnm --depth 16 -y 1", "calibration a.cal\n")
        assert (result.status, result.err) == (OK, "")
        assert read_image(result.out).pixels.min() > 0.8 * 65535


@pytest.mark.parametrize("width, white_mv, saturation_mv, worst, black_mv, white", [
    (0.1, 300, 600, False, 1600, 90), (5, 3, 1500, True, 3400, 90),
    (0.1, 20_000, 900, True, 2500, 60), (5, 300, np.inf, False, 3900, 90)])
def test_the_highest_peak_sets_the_exposure(width: float, white_mv: float, saturation_mv: float,
                                            worst: bool, black_mv: float, white: int) -> None:
    sensor = Sensor(WIDTH, colors=1, scene=spectrum(width), white_mv=white_mv, spread=0,
                    saturation_mv=saturation_mv, dark_mv=np.where(np.isin(X, HOT), 50.0, 0))
    wiring = Wiring(black_mv, has_reset_level=False)
    with Machine(Chip("wm8199", sensor, wiring, worst=worst, timer="shutter")) as host:
        result = host.run(f"afe-calibrate --dark-only --exposure auto --white {white} -o a.cal")
        assert result.status == OK and not re.search("warning|waited", result.err), result.err
        line = host.scan("-c a.cal -n 1 --average 64").pixels.ravel()
        text = (host.dir / "a.cal").read_text()

    assert line.max() / 65535 == pytest.approx(white / 100 - 0.02, abs=0.03)
    assert line[[140, 200]] / line[70] == pytest.approx([0.3, 0.6], abs=0.005)
    recorded = [int(codes) for codes in re.findall(r"\nsaturation (\d+)\n", text)]
    assert recorded == pytest.approx([line[70] / 0.8] * (saturation_mv < np.inf), rel=0.05)


@pytest.mark.parametrize("old, new, words", [
    ("afe-calibration 4", "afe-calibration 3", "needs version 4"),
    ("\nsaturation ", "\nsaturation 1 ", "expected 'saturation CODES'")])
def test_a_bad_saturation_line_is_refused(old: str, new: str, words: str) -> None:
    with Machine(afe := spectrometer()) as host:
        afe.sensor.saturation_mv = 600
        assert host.run("afe-calibrate --dark-only --exposure auto -o a.cal").status == OK
        (host.dir / "b.cal").write_text((host.dir / "a.cal").read_text().replace(old, new))
        result = host.run("afe-capture -c b.cal -n 1 -o a.pgm")
        assert result.status == FAILED and words in result.err


def test_all_inputs_get_the_gain_of_the_one_with_the_peak() -> None:
    """Without a line timer, the gain is all that can be chosen."""
    sensor = Sensor(WIDTH, scene=spectrum(2) * [0, 1, 0.1], spread=0)
    with Machine(afe := FrontEnd(sensor)) as host:
        assert host.run("afe-calibrate --dark-only --exposure AUTO -o a.cal").status == OK
        assert [afe.gain(n) for n in range(3)] == pytest.approx([0.88 * 3000 / 1200] * 3, rel=0.02)


@pytest.mark.parametrize("white_mv, flicker, words", [
    (1e6, 0, "0.60 V from black, as even the shortest exposure shows"), (0, 0, "no light"),
    (0.1, 0, "too little light"), (300, 0.1, "clips in some lines; see --white")])
def test_a_peak_that_cannot_be_served(white_mv: float, flicker: float, words: str) -> None:
    sensor = Sensor(WIDTH, colors=1, scene=spectrum(0.1), white_mv=white_mv, flicker=flicker,
                    saturation_mv=np.inf if flicker else 600)
    with Machine(FrontEnd(sensor, "shutter")) as host:
        result = host.run("afe-calibrate --dark-only --exposure auto -o a.cal")
        assert result.status == FAILED and words in result.err


@pytest.mark.parametrize("black_mv", [1500, 2100, 3500])
def test_the_clamp_level_is_found_in_the_dark(black_mv: int) -> None:
    chip = Chip("wm8199", Sensor(colors=1, scene=0.0), Wiring(black_mv, has_reset_level=False),
                seed=black_mv, worst=True, timer="shutter")
    with Machine(chip) as host:
        assert host.run("afe-calibrate --dark-only --gain 7 -o a.cal").status == OK
        assert 0.005 < host.scan("-n 16").pixels.mean(axis=0).min() / 65535 < 0.035


@pytest.mark.parametrize("stray, masked", [
    (spectrum(1.2), 16), (spectrum(2), 0), (0.2 * spectrum(8), 16), (spectrum(30), 0),
    (np.array(0.5), 16), (np.array(X % 10 == 0, float), 16), (15 * spectrum(2), 16),
], ids=["narrow", "no masked pixels", "faint", "broad", "even", "a comb", "clipping"])
def test_a_source_that_is_on_is_refused(stray: Floats, masked: int) -> None:
    sensor = Sensor(WIDTH, colors=1, masked=masked, white_mv=300, stray=stray)
    with Machine(FrontEnd(sensor, "shutter")) as host:
        result = host.run("afe-calibrate -q --dark-only -o a.cal")
        assert result.status == FAILED and re.search("(?s)light in the dark.*--force", result.err)
        assert not list(host.dir.iterdir())
        result = host.run("afe-calibrate -q --dark-only --force -o a.cal")
        assert result.status == OK and "warning: gray: there is light in the dark" in result.err


def test_dark_current_that_rises_along_the_line_is_no_source() -> None:
    with Machine(FrontEnd(Sensor(WIDTH, colors=1, dark_mv=80 * (X / WIDTH) ** 3))) as host:
        result = host.run("afe-calibrate -q --dark-only -o a.cal")
        assert (result.status, result.err) == (OK, "")


@pytest.mark.parametrize("timer", [None, *long("shutter")])
@pytest.mark.parametrize("width, floor", [(1.5, 0), (6, 0), (20, 0), (6, 0.02)])
def test_a_spectrum_is_told_of_the_option(timer: str | None, width: float, floor: float) -> None:
    with Machine(FrontEnd(Sensor(WIDTH, colors=1, scene=spectrum(width, floor)), timer)) as host:
        result = host.run("afe-calibrate -o a.cal")
        assert "--dark-only" in result.err and "bus" not in result.err
        assert result.status == FAILED or floor


@pytest.mark.parametrize("options, status, words", [
    ("--gain 2", USAGE, "--dark-only"), ("--dark-only --white 80", USAGE, "--white"),
    ("--dark-only --exposure auto --gain 2", USAGE, "--gain"),
    ("--dark-only --exposure auto --exposure 1ms", USAGE, "either auto or a time"),
    ("--dark-only --white-pixels 24:4", USAGE, "--white-pixels"),
    ("--dark-only --reference-command true", USAGE, "--reference-command"),
    ("--dark-only --gain 9", FAILED, "gain 9 is out of range"),
    ("--dark-only --gain red=2", FAILED, "no input 'red'")])
def test_refusals(options: str, status: int, words: str) -> None:
    with Machine(afe := spectrometer()) as host:
        before = afe.settings()
        result = host.run(f"afe-calibrate {options} -o a.cal")
        assert result.status == status and words in result.err
        assert afe.settings() == before and not list(host.dir.iterdir())
