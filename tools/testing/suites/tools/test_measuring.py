# SPDX-License-Identifier: GPL-2.0
"""Shadows, --average, --headroom and CSV, on the stand-in."""

import csv
from collections.abc import Iterator

import numpy as np
import pytest

from afetools import (FAILED, OK, SHORT, USAGE, WRONG, Floats, german, read_calibration,
                      read_image)
from datasheet import Array
from scans import NOISE
from standin import FrontEnd, Machine, Sensor

Bench = tuple[Machine, Sensor]
# The noise of a sample is then about 140 of 65535, and its half below black has a mean of 56.
NOISE_MV = 2.5


@pytest.fixture(scope="module")
def calibrated() -> Iterator[Bench]:
    """lamp.cal also follows the lamp, by the first 8 active pixels."""
    sensor = Sensor(width=200, noise_mv=NOISE_MV)
    with Machine(FrontEnd(sensor, pixel_hz=2_000_000)) as host:
        for options in "-n 1024 -o a.cal", "-n 256 --white-pixels 24:8 -o lamp.cal":
            result = host.run(f"afe-calibrate -q {options}")
            assert (result.status, result.err) == (OK, "")
        yield host, sensor


@pytest.fixture
def bench(calibrated: Bench) -> Bench:
    calibrated[1].noise_mv = NOISE_MV
    return calibrated


def patch(share: float) -> Floats:
    """The first pixels see light, or the scan would ask for the lamp."""
    return np.where(np.arange(200) < 10, 0.5, share)[:, None]


def ideal() -> FrontEnd:
    return FrontEnd(Sensor(width=37, spread=0, noise_mv=0, scene=NOISE / 65535))


def table(host: Machine, options: str, status: int = OK,
          **env: str) -> tuple[list[str], Array, Floats]:
    """Return a CSV's names, its pixel numbers, and its values by pixel and column."""
    result = host.run(f"afe-capture -q {options} -o a.csv", **env)
    assert result.status == status and bool(result.err) == bool(status), result.err
    assert not (host.dir / "a.csv.pnm").exists()
    data = np.genfromtxt(host.dir / "a.csv", delimiter=",", names=True, encoding="utf-8")
    names = list(data.dtype.names or ())
    with (host.dir / "a.csv").open(encoding="utf-8") as file:
        assert next(csv.reader(file)) == names
    rows = np.array(data.tolist())
    return names, rows[:, 0].astype(int), rows[:, 1:]


def as_table(pixels: Floats | Array) -> Floats:
    return np.array(pixels.transpose(1, 0, 2).reshape(pixels.shape[1], -1), float)


def test_a_mean_of_black_is_black(bench: Bench) -> None:
    host, sensor = bench
    sensor.scene = patch(0)
    assert 45 < host.scan("-c a.cal -n 64").pixels[:, 10:].mean() < 70
    # What is left is the upper half of the mean's own noise.
    assert host.scan("-c a.cal -n 4 --average 100").pixels[:, 10:].mean() < 8
    assert host.scan("-c a.cal -n 64 --row-distance 0.5").pixels[:, 10:, 1].mean() < 45

    result = host.scanimage("-d afe --depth 16 --gamma-curve linear --resolution 30 --format pnm",
                            conf="calibration a.cal\n")
    assert result.status == OK and read_image(result.out).pixels[:, 1:].mean() < 8


def test_gray_from_three_colors_is_clipped_last(bench: Bench) -> None:
    host, sensor = bench
    sensor.scene = np.array([-0.01, 0.5, 1.04])
    result = host.scanimage("-d afe --mode Gray --color-filter None --depth 16 -y 2 "
                            "--gamma-curve linear --format pnm", conf="calibration a.cal\n")
    assert result.status == OK
    assert read_image(result.out).pixels.mean() / 65535 == pytest.approx(0.51, abs=0.001)


def test_a_mean_near_white_is_not_too_dark(bench: Bench) -> None:
    host, sensor = bench
    sensor.scene = np.array([0.9, 1.04]).reshape(2, 1, 1)
    pixels = host.scan("-c a.cal -n 20 --average 2").pixels
    assert pixels.mean() / 65535 == pytest.approx(0.97, abs=0.001)


def test_density_of_3_5(bench: Bench) -> None:
    host, sensor = bench
    sensor.scene = patch(10 ** -3.5)
    image = host.scan("-c a.cal -n 1 --average 1024")
    assert image.comments["average"] == "1024"
    assert -np.log10(image.pixels[0, 10:].mean(axis=0) / 65535) == pytest.approx(3.5, abs=0.1)


@pytest.mark.parametrize("depth, black, white", [(16, 4112, 57568), (8, 16, 224)])
def test_headroom(bench: Bench, depth: int, black: int, white: int) -> None:
    host, sensor = bench
    shares = np.array([-0.01, 0, 0.5, 1, 1.03])
    sensor.scene = shares.reshape(-1, 1, 1)
    image = host.scan(f"-c a.cal -n 100 --headroom --depth {depth}")
    assert [image.comments[f"{name}_level"] for name in ("black", "white")] == [
        str(black), str(white)]
    found = (image.pixels.reshape(20, 5, -1).mean(axis=(0, 2)) - black) / (white - black)
    assert found == pytest.approx(shares, abs=0.0002 if depth == 16 else 0.001)
    assert "black_level" not in host.scan("-c a.cal -n 1 --average 5").comments


@pytest.mark.parametrize("lamp", [0.5, 1.04])
def test_headroom_while_the_lamp_is_followed(bench: Bench, lamp: float) -> None:
    host, sensor = bench
    shares = np.repeat([1, -0.01, 0, 0.5, 1], 40)
    sensor.scene = lamp * shares[:, None]
    pixels = host.scan("-c lamp.cal -n 200 --headroom").pixels
    found = (pixels.reshape(200, 5, -1).mean(axis=(0, 2)) - 4112) / (57568 - 4112)
    assert found == pytest.approx(shares[::40], abs=0.001)


@pytest.mark.parametrize("options", ["", "--mirror --row-distance 1 --skip 3"])
def test_average_counts_the_output(options: str) -> None:
    with Machine(ideal()) as host:
        lines = host.scan(f"{options} -n 35").pixels
        means = host.scan(f"{options} -n 7 --average 5").pixels
        assert abs(means - lines.reshape(7, 5, -1, 3).mean(axis=1)).max() <= 0.5


def test_csv_has_every_code_and_exact_means() -> None:
    with Machine(ideal()) as host:
        lines = host.scan("-n 6").pixels
        names, numbers, values = table(host, "-n 6 --raw")
        assert names[:5] == ["pixel", "line0_red", "line0_green", "line0_blue", "line1_red"]
        assert list(numbers) == list(range(24, 61)) and (values == as_table(lines)).all()

        _, numbers, values = table(host, "-n 2 --average 3 --mirror", OK, **german())
        means = lines.reshape(2, 3, -1, 3).mean(axis=1)[:, ::-1]
        assert list(numbers) == list(range(60, 23, -1))
        assert values == pytest.approx(as_table(means), abs=0.0001)


def test_csv_is_not_clipped(bench: Bench) -> None:
    """Whatever the ADC gives is there, from its lowest code to its highest."""
    host, sensor = bench
    sensor.scene, sensor.noise_mv = np.r_[-1, 3, np.linspace(0, 1, 18)].reshape(-1, 1, 1), 0
    values = table(host, "-c a.cal -n 20", WRONG)[2]
    codes = host.scan("-n 20").pixels
    dark, white = read_calibration(host.dir / "a.cal").levels.T
    assert (codes[0] == 0).all() and (codes[1] == 65535).all()
    assert values == pytest.approx(as_table(65535 * (codes - dark) / (white - dark)), abs=4)


def test_spectrum() -> None:
    """A line of a quarter of the noise shows, on a floor of zero."""
    with Machine(afe := FrontEnd(Sensor(colors=1, noise_mv=NOISE_MV), pixel_hz=2_000_000)) as host:
        assert host.run("afe-calibrate --dark-only -n 1024 -o a.cal").status == OK
        afe.sensor.scene = (np.arange(64) == 30)[:, None] * NOISE_MV / 4 / 1200
        _, numbers, values = table(host, "-c a.cal --average 4096 -n 1")
        assert numbers[values.argmax()] == 24 + 30
        assert values.min() < 0 and abs(np.median(values)) < values.max() / 5


@pytest.mark.parametrize("label, name", [
    ("=1+2", "line0__1_2"), ('a,"b" #c', "line0_a__b___c"), ("grün", "line0_grün")])
def test_labels_stay_text(label: str, name: str) -> None:
    afe = FrontEnd(Sensor(colors=1))
    afe.files["in_voltage0_label"] = label
    with Machine(afe) as host:
        assert table(host, "-n 1")[0] == ["pixel", name]


def test_widest_csv() -> None:
    """It is turned on its side in several blocks."""
    scene = np.random.default_rng(1).uniform(0, 1, (5, 70, 3))
    with Machine(FrontEnd(Sensor(width=70, noise_mv=0, scene=scene))) as host:
        assert host.run("afe-capture -n 5461 -o a.csv").status == OK
        values = np.loadtxt(host.dir / "a.csv", delimiter=",", skiprows=1)
        assert values.shape == (70, 16384)
        assert (values[:, 1:] == as_table(host.scan("-n 5461").pixels)).all()


def test_csv_of_a_scan_that_ends_early() -> None:
    with Machine(afe := ideal()) as host:
        afe.source_lines = 11
        assert host.run("afe-capture -n 5 --average 4 -o a.csv").status == SHORT
        assert np.loadtxt(host.dir / "a.csv", delimiter=",", skiprows=1).shape == (37, 7)


@pytest.mark.parametrize("options, status, message", [
    ("-n 5462 -o a.csv", FAILED, "16384 columns hold 5461 color lines"),
    ("-i red --frame-lines 16384 -o a.csv", FAILED, "16384 columns hold 16383 lines"),
    ("-o a.csv", FAILED, "so give -n"),
    ("-n 1 --depth 8 -o a.csv", USAGE, "takes no --depth 8"),
    ("-n 1 --gamma srgb -o a.csv", USAGE, "takes no --gamma srgb"),
    ("--average 65537 -o a.pnm", USAGE, "--average"),
    ("--headroom -o a.pnm", USAGE, "needs --calibration"),
    ("-c x --headroom --gamma srgb -o a.pnm", USAGE, "cannot be combined"),
    ("--frame-lines 5 --live", USAGE, "needs -o"),
])
def test_refused_before_the_scan(options: str, status: int, message: str) -> None:
    with Machine(ideal()) as host:
        result = host.run(f"afe-capture --scan-command touch {options}")
        assert result.status == status and message in result.err
        assert not list(host.dir.iterdir())
