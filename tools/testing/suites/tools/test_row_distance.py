# SPDX-License-Identifier: GPL-2.0
"""The tree's row distance, in color and gray and with means. These run on the stand-in."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pytest

from afetools import OK, Floats, read_image
from standin import FrontEnd, Machine, Sensor

SCENE = np.random.default_rng(33).uniform(0, 1, (50, 20, 3))


@contextmanager
def ccd(distance: int) -> Iterator[tuple[Machine, FrontEnd]]:
    with Machine(afe := FrontEnd(Sensor(20, row_distance=distance), "shutter")) as host:
        assert host.run("afe-calibrate -o a.cal").status == OK
        afe.sensor.scene, afe.has_stepper = SCENE, True
        yield host, afe


def scan(host: Machine, options: str) -> Floats:
    return host.scan(f"-c a.cal -n 20 {options}").pixels / 65535


@pytest.mark.parametrize("distance", [3, -3])
def test_every_mode_shows_the_same_area(distance: int) -> None:
    """The picture starts where the first of the colors looks when the scan starts."""
    expected = SCENE[-2 * min(distance, 0):][:20]
    with ccd(distance) as (host, afe):
        for options in "", "--average 4", "--average 4 --skip 3", f"--row-distance {distance}":
            assert scan(host, options) == pytest.approx(expected, abs=0.003)
            for n in range(3):
                assert scan(host, f"{options} -i {n}") == pytest.approx(expected[..., [n]],
                                                                        abs=0.003)
        assert scan(host, "--row-distance 0")[..., 0] == pytest.approx(SCENE[:20, :, 0], abs=0.003)
        assert abs(scan(host, "--row-distance 0") - SCENE[:20]).max() > 0.5


def test_gray_is_interpolated_as_its_color_is() -> None:
    with ccd(0) as (host, _):
        color = scan(host, "--row-distance 1.3")
        for n in range(3):
            assert scan(host, f"--row-distance 1.3 -i {n}") == pytest.approx(color[..., [n]],
                                                                             abs=0.004)


def test_a_mean_is_one_pixel_of_travel() -> None:
    with ccd(3) as (host, afe):
        host.script("motor", "[ $1 = start ] || echo $AFE_AVERAGE $AFE_LINES $AFE_STEPS >>log")
        assert host.scan("-c a.cal -n 10 --average 16 --scan-command ./motor").comments[
            "row_distance"] == "48"
        for conf in "", "row-distance 0\n":
            result = host.scanimage(
                "-d afe --format pnm --depth 16 --gamma-curve linear --resolution 127 -y 2",
                f"resolution 254\ncalibration a.cal\nscan-command ./motor\n{conf}")
            error = read_image(result.out).pixels / 65535 - SCENE[:20].reshape(
                10, 2, 10, 2, 3).mean(axis=(1, 3))
            assert (abs(error).max() < 0.003) == (not conf)
        assert (host.dir / "log").read_text() == "16 256 16\n1 26 26\n1 20 20\n"
