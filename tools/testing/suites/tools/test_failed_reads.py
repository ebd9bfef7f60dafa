# SPDX-License-Identifier: GPL-2.0
"""On the stand-in: the tools refuse a driver that lacks an attribute, and no failed read passes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import pytest

from afetools import FAILED, OK, long
from guest import Result
from standin import FrontEnd, Machine, Sensor
from standin.device import Device

CALIBRATE = "afe-calibrate -q -n 4 -o a.cal"
# These files are read by libiio itself, and the tools do not use the scale.
LIBIIO = re.compile(r"node|name|label|.*/.*|in_voltage\d_scale")
# The kind of the board's line timer, and a command. {iiod} stands for its URI.
USES = {
    "raw": (None, "afe-capture -q --gain 2 -n 300 -o a.ppm"),
    "calibrated": ("shutter", "afe-capture -q -c a.cal -n 100 -o a.ppm"),
    "endless": (None, "afe-capture -q -o a.ppm"),
    "triggered": ("lights", "afe-capture -q --trigger external -n 3 -o a.ppm"),
    "iiod": ("shutter", "afe-capture -q -u {iiod} --timeout 60 -c a.cal -n 100 -o a.ppm"),
    "calibration": ("shutter", CALIBRATE),
    "sane": ("lights", "scanimage -d afe --format pnm -y 1"),
}


@pytest.fixture(scope="module")
def calibration() -> bytes:
    with Machine(FrontEnd(Sensor(width=37), "shutter")) as host:
        assert host.run(CALIBRATE).status == OK
        return (host.dir / "a.cal").read_bytes()


@contextmanager
def board(timer: str | None, calibration: bytes) -> Iterator[tuple[Machine, list[Device]]]:
    afe = FrontEnd(Sensor(width=37), timer)
    afe.source_lines = 400
    if afe.timer:
        afe.timer.trigger(3)
    with Machine(afe) as host:
        (host.dir / "a.cal").write_bytes(calibration)
        yield host, list(host.kernel.devices.values())


def run(host: Machine, command: str) -> Result:
    if command.startswith("scanimage"):
        return host.scanimage(command.removeprefix("scanimage"))
    return host.run(command.format(iiod=host.iiod()))


@pytest.mark.parametrize("use", [*list(USES)[:2], *long(*list(USES)[2:])])
def test_one_failed_read_is_an_error_that_names_the_attribute(calibration: bytes, use: str) -> None:
    """The first, second and last read of each attribute fails, each in a run of its own."""
    timer, command = USES[use]
    with board(timer, calibration) as (host, devices):
        assert run(host, command).status == OK
        cases = [(n, name, after) for n, device in enumerate(devices)
                 for name, count in device.reads.items() if count and not LIBIIO.fullmatch(name)
                 for after in {0, min(1, count - 1), count - 1}]
    assert len(cases) > 30

    passed = []
    for n, name, after in cases:
        with board(timer, calibration) as (host, devices):
            devices[n].fail(name, on="read", after=after, times=1)
            result = run(host, command)
            named = result.status in range(1, 10) and name in result.err
            if devices[n].reads[name] > after and not named:
                passed.append((name, after, result.status, result.err))
    assert passed == []


@pytest.mark.parametrize("name, advice", [
    *((name, "upgrade wm8199 to") for name in (
        "stream_count", "stream_all_channels", "analog_change_count", "analog_settled",
        "fwnode_path", "stream_in_use")),
    *((name, "upgrade wm8199-timer to") for name in ("motion_change_count", "step_timeout")),
    *((name, "rebuild the bitstream") for name in (
        "step_limit", "step_count", "trigger_gapless_count"))])
def test_a_driver_without_an_attribute_is_refused(name: str, advice: str) -> None:
    afe = FrontEnd(timer="shutter")
    assert afe.timer
    del (afe if name in afe.files else afe.timer).files[name]
    with Machine(afe) as host:
        remote = host.run(f"afe-capture -u {host.iiod()} -n 1 -o a.ppm")
        for result in remote, host.run(CALIBRATE), host.scanimage("-d afe -n"):
            assert result.status == FAILED and f"has no {name};" in result.err
            assert advice in result.err
        assert "iiod" in remote.err and afe.writes == afe.timer.writes == []
