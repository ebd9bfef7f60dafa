# SPDX-License-Identifier: GPL-2.0
"""A PNG that is encoded while the scan goes on."""

import os
import signal
from collections.abc import Iterator

import numpy as np
import pytest

from afetools import LOST, OK, SHORT, open_files, read_image, wait_until
from afevm.host import call
from datasheet import Array
from standin import FrontEnd, Machine, Sensor

LINES = 1000
# Noise of so many lines fills the encoder's buffers several times.
MIDDLE = 600
BEGUN_BYTES = 20_000


@pytest.fixture
def afe() -> FrontEnd:
    scene = np.random.default_rng(24).uniform(size=(97, 200, 3))
    return FrontEnd(Sensor(width=200, spread=0, noise_mv=0, scene=scene))


@pytest.fixture
def host(afe: FrontEnd) -> Iterator[Machine]:
    with Machine(afe) as machine:
        yield machine


def wait_until_begun(host: Machine) -> None:
    """Wait for the PNM and the PNG to have content. The scan stands still meanwhile."""
    wait_until(lambda: len({file.st_ino for file in open_files(host.child.pid, host.dir)
                            if file.st_size > BEGUN_BYTES}) == 2)


def decoded(host: Machine) -> Array:
    assert sorted(os.listdir(host.dir)) == ["a.png", "scan.pnm"]
    assert call("pngcheck", host.dir / "a.png").splitlines()[-1].startswith("OK")
    call("sh", "-c", "pngtopam a.png >a.ppm", cwd=host.dir)
    return read_image((host.dir / "a.ppm").read_bytes()).pixels


def test_it_is_begun_during_the_scan(afe: FrontEnd, host: Machine) -> None:
    expected = host.scan(f"-n {LINES}").pixels
    afe.at_line(MIDDLE, lambda: wait_until_begun(host))
    assert host.run(f"afe-capture -n {LINES} -o a.png").status == OK
    assert np.array_equal(decoded(host), expected)


@pytest.mark.parametrize("status", [SHORT, LOST])
def test_an_early_end_leaves_a_png_of_the_good_lines(afe: FrontEnd, host: Machine,
                                                     status: int) -> None:
    expected = host.scan(f"-n {LINES}").pixels
    afe.at_line(MIDDLE, lambda: wait_until_begun(host))
    afe.at_line(MIDDLE, lambda: afe.end("overrun") if status == LOST else
                host.signal(signal.SIGTERM))
    assert host.run(f"afe-capture -n {LINES} -o a.png").status == status
    pixels = decoded(host)
    assert 500 < len(pixels) < LINES and np.array_equal(pixels, expected[:len(pixels)])
