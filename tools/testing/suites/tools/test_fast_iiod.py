# SPDX-License-Identifier: GPL-2.0
"""A fast stream through iiod, whose next read runs while the last one is verified."""

import errno
from collections.abc import Iterator

import numpy as np
import pytest

from afetools import FAILED, LOST, OK, read_image
from standin import FrontEnd, Machine, Sensor

WIDTH = 1000
# A read takes a 25th of a second, which is 0.6 MB. LINES are five reads.
PIXEL_HZ = 2_500_000
LINES = 485


@pytest.fixture
def afe() -> FrontEnd:
    scene = np.random.default_rng(24).uniform(size=(23, WIDTH, 3))
    return FrontEnd(Sensor(width=WIDTH, spread=0, noise_mv=0, scene=scene), pixel_hz=PIXEL_HZ)


@pytest.fixture
def host(afe: FrontEnd) -> Iterator[Machine]:
    with Machine(afe) as machine:
        yield machine


def remote(host: Machine) -> str:
    return f"-u {host.iiod()} --timeout 60"


def test_few_large_reads_and_none_past_the_end(afe: FrontEnd, host: Machine) -> None:
    expected = host.scan(f"-n {LINES}").pixels
    streams = []
    afe.on_start = lambda: streams.append((afe.stream, int(afe.get("buffer/watermark"))))
    assert (host.scan(f"{remote(host)} -n {LINES}").pixels == expected).all()
    [(stream, scans)] = streams
    assert 5 * scans == LINES * afe.sensor.length
    assert stream and stream.bytes_read == 6 * LINES * afe.sensor.length


@pytest.mark.parametrize("timeout, reads", [(60, 1), (1.9, 4)])
def test_at_30_mb_a_second_reads_are_longer_if_the_time_out_allows(timeout: float,
                                                                   reads: int) -> None:
    """760 lines take 160 ms."""
    afe = FrontEnd(Sensor(width=WIDTH, spread=0, noise_mv=0), pixel_hz=2 * PIXEL_HZ)
    scans = []
    afe.on_start = lambda: scans.append(int(afe.get("buffer/watermark")))
    with Machine(afe) as host:
        assert len(host.scan(f"-u {host.iiod()} --timeout {timeout} -n 760").pixels) == 760
    assert scans == [760 // reads * afe.sensor.length]


def test_a_board_that_is_short_of_memory_gets_smaller_reads(afe: FrontEnd, host: Machine) -> None:
    expected = host.scan(f"-n {LINES}").pixels
    afe.fail("buffer/length", errno.ENOMEM, on="write", times=1)
    assert (host.scan(f"{remote(host)} -n {LINES}").pixels == expected).all()


def test_no_row_from_after_a_restart(afe: FrontEnd, host: Machine) -> None:
    afe.at_line(350, lambda: afe.count("stream_count"))
    result = host.run(f"afe-capture {remote(host)} -n {LINES} -o a.ppm")
    assert result.status == LOST and "another program restarted the stream" in result.err
    assert 150 < len(read_image((host.dir / "a.ppm").read_bytes()).pixels) <= 350


def test_no_row_from_after_a_change(afe: FrontEnd, host: Machine) -> None:
    scene, afe.sensor.scene = afe.sensor.scene, 1
    assert host.run("afe-calibrate -n 8 -o a.cal").status == OK
    afe.sensor.scene = scene
    afe.at_line(350, lambda: afe.set("in_voltage0_calibbias", 7))
    result = host.run(f"afe-capture {remote(host)} -c a.cal -n {LINES} -o a.ppm")
    assert result.status == FAILED and "changed in_voltage0_calibbias" in result.err
    assert 150 < len(read_image((host.dir / "a.ppm").read_bytes()).pixels) <= 350
