# SPDX-License-Identifier: GPL-2.0
"""afe-calibrate --dark-only, for a sensor that never sees a white strip. On the stand-in."""

import numpy as np
import pytest

from afetools import FAILED, OK, USAGE, Floats, long, read_image
from standin import FrontEnd, Machine, Sensor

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
    """Nor is a scan in the dark, or one that fills the ADC's range, worth a warning."""
    with Machine(afe := spectrometer()) as host:
        host.lamp.write_text("0\n")
        result = host.run(f"afe-calibrate -u {host.iiod()} --timeout 60 --dark-only -o a.cal")
        assert result.status == OK and "so the sensor must be in the dark" in result.err
        assert afe.timer and not afe.timer.steps
        assert host.scan("-c a.cal -n 20").pixels.mean() < 10

        host.lamp.write_text("1\n")
        afe.sensor.scene = 20
        result = host.scanimage("-d afe --format pnm --depth 16 -y 1", "calibration a.cal\n")
        assert (result.status, result.err) == (OK, "")
        assert read_image(result.out).pixels.min() > 0.95 * 65535


def test_light_is_told() -> None:
    with Machine(afe := spectrometer()) as host:
        afe.sensor.stray = spectrum(30)
        result = host.run("afe-calibrate -q --dark-only -o a.cal")
        assert result.status == OK and "light in the dark" in result.err


@pytest.mark.parametrize("timer", [None, *long("shutter")])
@pytest.mark.parametrize("width, floor", [(1.5, 0), (6, 0), (20, 0), (6, 0.02)])
def test_a_spectrum_is_told_of_the_option(timer: str | None, width: float, floor: float) -> None:
    with Machine(FrontEnd(Sensor(WIDTH, colors=1, scene=spectrum(width, floor)), timer)) as host:
        result = host.run("afe-calibrate -o a.cal")
        assert "--dark-only" in result.err and "bus" not in result.err
        assert result.status == FAILED or floor


@pytest.mark.parametrize("options, status, words", [
    ("--gain 2", USAGE, "--dark-only"), ("--dark-only --white 80", USAGE, "--white"),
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
