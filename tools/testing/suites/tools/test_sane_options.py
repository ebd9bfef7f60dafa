# SPDX-License-Identifier: GPL-2.0
"""SANE's options offer what works and mean what they say. These run on the stand-in."""

import json
import re
from collections.abc import Iterator

import numpy as np
import pytest

from afetools import read_image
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


def record_rates(host: Machine) -> list[float]:
    """Return a list that gets the line rate of each stream from now on."""
    rates: list[float] = []
    host.kernel.front_ends()[0].on_start = lambda: rates.append(
        timer_value(host, "sampling_frequency"))
    return rates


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
    for options, expected in {"": PAGE.mean(axis=2), "--color-filter Red": PAGE[..., 0],
                              "--color-filter Green": PAGE[..., 1],
                              "--color-filter Blue": PAGE[..., 2]}.items():
        gray = scan(host, f"{LINEAR} --mode Gray {options}", CALIBRATED)
        assert gray.shape == (4, WIDTH, 1) and abs(gray[..., 0] / 65535 - expected).max() < 0.002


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
    ("lights", "--mode Lineart"), ("lights", "--mode Lineart --color-filter Red"),
    *(("lights", f"--blue-exposure 3000 --mode Gray --color-filter {color}")
      for color in ("Red", "Green", "Blue")),
    ("shutter", "--exposure 2000"), ("line", "")])
def test_the_top_line_rate_is_true(timer: str, options: str) -> None:
    with machine(timer) as host:
        top = float(re.findall(r"\.\.([\d.]+)", offered(host, options)["line-rate"])[0])
        rates = record_rates(host)
        # The rate may come before the options that make it possible.
        result = host.scanimage(f"-d afe --format pnm -y 1 --line-rate {top} {options}")
        assert result.status == 0 and rates[-1] == pytest.approx(top, rel=1e-4)

        result = host.scanimage(f"-d afe --format pnm {options} --line-rate {1.02 * top}")
        assert result.status == INVAL and "[afe] a line rate of" in result.err


def test_line_rate_in_the_file(host: Machine) -> None:
    conf = CONF + "line-rate 100\n"
    for options, rate in ("", 100), ("--line-rate 50", 50), ("--line-rate 50 --line-rate -1", 100):
        scan(host, options, conf)
        assert timer_value(host, "sampling_frequency") == pytest.approx(rate, rel=1e-3)


def test_a_line_rate_too_high_for_color_leaves_green(host: Machine) -> None:
    """With exposures of 1 ms, gray can have 500 lines a second and color cannot."""
    conf, rates = CONF + "line-rate 500\n", record_rates(host)
    assert offered(host, "--mode Gray", conf)["color-filter"].endswith("[Green]")
    for mode in "Gray", "Lineart":
        picture(host, f"--mode {mode}", conf)
        assert rates[-1] == pytest.approx(500, rel=2e-3)


# This saves the options as Skanlite does: by name, and with each fraction rounded.
SAVING = """
import json, os, sys, sane
sane.init()
scanner = sane.open("afe")
scanner.br_y = 0.4
for name, value in (json.load(open("saved")) if os.path.exists("saved") else {}).items():
    if scanner[name].is_active():
        setattr(scanner, name, round(value, 1) if isinstance(value, float) else value)
for name, value in zip(sys.argv[1::2], sys.argv[2::2]):
    setattr(scanner, name, int(value))
json.dump({name: getattr(scanner, name) for name in sorted(scanner.optlist)
           if name and scanner[name].is_settable() and scanner[name].is_active()},
          open("saved", "w"))
json.dump(scanner.arr_scan().tolist(), sys.stdout)
"""


def scan_and_save(host: Machine, conf: str, options: str = "") -> Array:
    host.configure_sane(conf)
    (host.dir / "saving.py").write_text(SAVING)
    result = host.finish(host.start_sane(f"/usr/bin/python3 saving.py {options}"))
    assert (result.status, result.err) == (0, "")
    return np.array(json.loads(result.out))


@pytest.mark.parametrize("timer", [None, "lights", "shutter", "line"])
@pytest.mark.parametrize("conf", [CONF, CALIBRATED], ids=["raw", "calibrated"])
def test_saved_options_outlast_a_new_calibration(timer: str | None, conf: str) -> None:
    """Each calibration leaves other gains, offsets, exposures and another line rate."""
    with machine(timer) as host:
        afe = host.kernel.front_ends()[0]
        rates = record_rates(host) if timer else []
        for white_mv in [1200, 1000, 800], [500, 700, 600]:
            afe.sensor.scene, afe.sensor.white_mv = 1, np.array(white_mv, float)
            calibrate(host)
            expected, rate = scan(host, "", conf), rates[-1:]
            for _ in range(2):
                assert np.array_equal(scan_and_save(host, conf), expected)
                assert rates[-1:] == rate


def test_saved_exposures_come_back_in_any_order(host: Machine) -> None:
    scan_and_save(host, CONF, "exposure 700 blue_exposure 400")
    scan(host, "--exposure 900")
    scan_and_save(host, CONF)
    assert exposures_us(host) == [700, 700, 400]


def test_the_only_line_rate_is_no_option() -> None:
    with machine("line") as host:
        calibrate(host)
        assert offered(host)["line-rate"].endswith("[-1]")
        assert offered(host, conf=CALIBRATED)["line-rate"].endswith("[inactive]")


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
    assert np.array_equal(color, expected) and np.array_equal(gray, scan(host, "--mode Gray"))


@pytest.mark.long
@pytest.mark.parametrize("timer, conf", [("lights", CONF), ("shutter", CALIBRATED)],
                         ids=["raw", "calibrated"])
def test_tstbackend(timer: str, conf: str) -> None:
    with machine(timer) as host:
        calibrate(host)
        host.configure_sane(f"{conf}length 4\n")
        assert_no_complaint(host.finish(host.start_sane(f"{tstbackend()} -d afe -l 2 -r 1")))
