# SPDX-License-Identifier: GPL-2.0
"""SANE's options offer what works and mean what they say. These run on the stand-in."""

import io
import json
import re
from collections.abc import Iterator

import numpy as np
import pytest
from PIL import Image

from afetools import read_image, srgb
from datasheet import Array
from sanetools import assert_no_complaint, tstbackend
from standin import FrontEnd, Machine, Sensor

CONF = "resolution 254\n"
CALIBRATED = CONF + "calibration a.cal\n"
LINEAR = "--depth 16 --gamma-curve linear"
INVAL = 4
WIDTH = 61
# A ramp, and bars of red, green and blue ink
PAGE = np.ones((4, WIDTH, 3)) * np.linspace(0.01, 0.9, WIDTH)[:, None]
PAGE[1:] = 0.05 + 0.85 * np.eye(3)[:, None]


def machine(timer: str | None = "lights") -> Machine:
    return Machine(FrontEnd(Sensor(width=WIDTH, noise_mv=0), timer=timer))


@pytest.fixture
def host() -> Iterator[Machine]:
    with machine() as made:
        yield made


def calibrate(host: Machine, options: str = "") -> None:
    assert host.run(f"afe-calibrate -q {options} -o a.cal").status == 0
    host.kernel.front_ends()[0].sensor.scene = PAGE


def picture(host: Machine, options: str, conf: str = CONF) -> bytes:
    result = host.scanimage(f"-d afe --format pnm -y 0.4 {options}", conf)
    assert (result.status, result.err) == (0, "")
    return result.out


def scan(host: Machine, options: str, conf: str = CONF) -> Array:
    return read_image(picture(host, options, conf)).pixels


def offered(host: Machine, options: str = "", conf: str = CONF) -> dict[str, str]:
    text = host.scanimage(f"-d afe {options} -A", conf).text
    return dict(re.findall(r"(?m)^ +--([\w-]+) (.*)$", text))


def timer_value(host: Machine, name: str) -> float:
    timer = host.kernel.front_ends()[0].timer
    assert timer
    return float(timer.get(name))


def exposures_us(host: Machine) -> list[int]:
    return [round(1e6 * timer_value(host, f"in_intensity_{color}_integration_time"))
            for color in ("red", "green", "blue")]


def test_the_exposure_set_last_wins(host: Machine) -> None:
    for options, expected in [("--red-exposure 2000", [2000, 1000, 1000]),
                              ("--exposure 1000", [1000, 1000, 1000]),
                              ("--red-exposure 1200 --exposure 800", [800, 800, 800]),
                              ("--exposure 600 --blue-exposure 400", [600, 600, 400])]:
        scan(host, options)
        assert exposures_us(host) == expected


def test_color_filter(host: Machine) -> None:
    calibrate(host)
    for options, expected in {"": PAGE[..., 1], "--color-filter Red": PAGE[..., 0],
                              "--color-filter Blue": PAGE[..., 2],
                              "--color-filter None": PAGE.mean(axis=2)}.items():
        gray = scan(host, f"{LINEAR} --mode Gray {options}", CALIBRATED)
        assert gray.shape == (4, WIDTH, 1) and abs(gray[..., 0] / 65535 - expected).max() < 0.002


def test_lineart(host: Machine) -> None:
    calibrate(host)
    for options, gray, limit in [("", srgb(PAGE[..., 1]), 0.5),
                                 ("--threshold 0", PAGE[..., 1], 0),
                                 ("--threshold 25 --gamma-curve linear", PAGE[..., 1], 0.25),
                                 ("--threshold 70 --color-filter None", srgb(PAGE.mean(2)), 0.7)]:
        image = Image.open(io.BytesIO(picture(host, f"--mode Lineart {options}", CALIBRATED)))
        sure = abs(gray - limit) > 0.005
        assert image.mode == "1" and np.array_equal(np.array(image)[sure], (gray > limit)[sure])


@pytest.mark.parametrize("color", ["Red", "Green"])
def test_a_gray_calibration_offers_gray(host: Machine, color: str) -> None:
    calibrate(host, f"-i {color}")
    options = offered(host, conf=CALIBRATED)
    assert options["mode"] == "Gray|Lineart [Gray]"
    assert options["color-filter"] == f"{color} [{color}]"
    gray = scan(host, LINEAR, CALIBRATED)[..., 0] / 65535
    assert abs(gray - PAGE[..., int(color == "Green")]).max() < 0.002


def test_a_board_too_fast_for_color_offers_gray(host: Machine) -> None:
    host.kernel.front_ends()[0].files["stream_all_channels"] = 0
    options = offered(host)
    assert options["mode"] == "Gray|Lineart [Gray]"
    assert options["color-filter"] == "Red|Green|Blue [Green]"


@pytest.mark.parametrize("timer, options", [
    ("lights", ""), ("lights", "--mode Gray --exposure 100"), ("lights", "--blue-exposure 3000"),
    *(("lights", f"--blue-exposure 3000 --mode Gray --color-filter {color}")
      for color in ("Red", "Green", "Blue")),
    ("shutter", "--exposure 2000"), ("line", "")])
def test_the_top_line_rate_is_true(timer: str, options: str) -> None:
    with machine(timer) as host:
        top = float(re.findall(r"\.\.([\d.]+)", offered(host, options)["line-rate"])[0])
        rates: list[float] = []
        host.kernel.front_ends()[0].on_start = lambda: rates.append(
            timer_value(host, "sampling_frequency"))
        # The rate may come before the options that make it possible.
        result = host.scanimage(f"-d afe --format pnm -y 1 --line-rate {top} {options}")
        assert result.status == 0 and rates[-1] == pytest.approx(top, rel=1e-4)

        result = host.scanimage(f"-d afe --format pnm {options} --line-rate {1.02 * top}")
        assert result.status == INVAL and "[afe] a line rate of" in result.err


def test_line_rate_in_the_file(host: Machine) -> None:
    conf = CONF + "line-rate 100\n"
    assert offered(host, conf=conf)["line-rate"].endswith("[100]")
    for options, rate in ("", 100), ("--line-rate 50", 50):
        scan(host, options, conf)
        assert timer_value(host, "sampling_frequency") == pytest.approx(rate, rel=1e-3)


def test_the_calibrations_line_rate_is_shown(host: Machine) -> None:
    """A program that writes back what it has read would otherwise ask for another."""
    calibrate(host, "--line-rate 50")
    scan(host, "--line-rate 80", CALIBRATED)
    # Three lines of 1667 pixel periods come nearest to the rate.
    assert offered(host, conf=CALIBRATED)["line-rate"].endswith("[49.99]")


PYTHON = """
import json, sys, _sane, sane
sane.init()
scanner = sane.open(sane.get_devices()[0][0])
reload = scanner.dev.set_option(scanner["exposure"].index, 700) & _sane.INFO_RELOAD_OPTIONS
red = scanner.red_exposure
for name in scanner.optlist:
    if name and scanner[name].is_settable() and scanner[name].is_active():
        setattr(scanner, name, getattr(scanner, name))
scanner.br_y = 0.4
pictures = []
for scanner.mode in "Color", "Gray":
    pictures.append(scanner.arr_scan().tolist())
json.dump([bool(reload), red, pictures], sys.stdout)
"""


def test_python_sane(host: Machine) -> None:
    """It writes back every value that it reads, as graphical programs do."""
    host.kernel.front_ends()[0].sensor.scene = PAGE
    host.configure_sane(CONF)
    (host.dir / "scan.py").write_text(PYTHON)
    result = host.finish(host.start_sane("/usr/bin/python3 scan.py"))
    assert result.status == 0, result.err

    reload, red, (color, gray) = json.loads(result.out)
    assert reload and red == 700 and exposures_us(host) == [700] * 3
    expected = scan(host, "")
    assert np.array_equal(color, expected) and np.array_equal(gray, expected[..., 1:2])


@pytest.mark.long
@pytest.mark.parametrize("timer, conf", [("lights", CONF), ("shutter", CALIBRATED)],
                         ids=["raw", "calibrated"])
def test_tstbackend(timer: str, conf: str) -> None:
    with machine(timer) as host:
        calibrate(host)
        host.configure_sane(f"{conf}length 4\n")
        assert_no_complaint(host.finish(host.start_sane(f"{tstbackend()} -d afe -l 2 -r 1")))
