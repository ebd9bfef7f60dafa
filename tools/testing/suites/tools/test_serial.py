# SPDX-License-Identifier: GPL-2.0
"""A scan that a serial: URI cannot carry is refused before the motor starts. No kernel runs."""

from collections.abc import Iterator
from typing import BinaryIO

import pytest

from afetools import FAILED, OK, read_image
from guest import Result
from standin import FrontEnd, Machine, Sensor
from standin.iiod import Iiod

# A line of 69 pixels has 414 bytes, and 115200 baud carry 27.8 of those in a second.
SENSOR = Sensor(width=37)
READS: list[int] = []


class Recording(Iiod):
    def answer(self, line: str, client: BinaryIO) -> bytes:
        if line.startswith("READBUF"):
            READS.append(int(line.split()[2]))
        return super().answer(line, client)


@pytest.fixture
def host() -> Iterator[Machine]:
    READS.clear()
    with Machine(FrontEnd(SENSOR, "shutter")) as machine:
        yield machine


def capture(host: Machine, speed: str, options: str) -> Result:
    return host.run(f"afe-capture -q -u serial:no-port{speed} --scan-command 'echo >>log' "
                    f"{options} -o a.ppm", STANDIN_SERIAL=host.iiod(Recording))


@pytest.mark.parametrize("speed, options, cause", [
    (",3000000", "--line-rate 10 --trigger external -n 5", "cannot wait for a trigger"),
    ("", "--line-rate 2.5 -n 5", "needs at least 3 lines a second, and this scan has 2.5"),
    (",2400,8n1", "--line-rate 4 -n 1", "must carry a line in 1 s, which needs 4140 baud"),
    ("", "--line-rate 40", "carries 27.8 lines a second, so 40 would overflow"),
    (",57600", "--line-rate 40 -n 70", "carries 13.9 lines a second, so 40 would overflow")])
def test_refused(host: Machine, speed: str, options: str, cause: str) -> None:
    result = capture(host, speed, options)
    assert result.status == FAILED and cause in result.err
    assert not list(host.dir.iterdir())


@pytest.mark.parametrize("speed, rate, lines", [
    ("", 4, 9), ("", 25, 200), (",57600", 40, 55), (",9600", 1000, 30)])
def test_no_read_takes_more_than_a_second(host: Machine, speed: str, rate: int, lines: int) -> None:
    """The last two fall behind, by less than the second that the driver's ring holds."""
    result = capture(host, speed, f"--line-rate {rate} -n {lines}")
    assert (result.status, result.err) == (OK, "")
    assert len(read_image((host.dir / "a.ppm").read_bytes()).pixels) == lines
    assert 0 < 10 * max(READS) <= int(speed[1:] or 115200)
