# SPDX-License-Identifier: GPL-2.0
"""A scan lights the LED of its calibration, and puts it back. These run on the stand-in."""

import re
import signal
from collections.abc import Iterator

import numpy as np
import pytest

from afetools import FAILED, OK, WRONG, read_image, wait_until
from standin import FrontEnd, Machine, Sensor

Bench = tuple[Machine, FrontEnd]
GRAY = pytest.approx(0.5 * 65535, abs=200)


@pytest.fixture
def bench() -> Iterator[Bench]:
    """The LED is off, as after a boot. The sensor has no masked pixels, and so no first stream."""
    with Machine(afe := FrontEnd(Sensor(masked=0))) as host:
        host.lamp.write_text("0\n")
        assert host.run("afe-calibrate --settle 2 -o a.cal").status == OK
        afe.sensor.scene = 0.5
        yield host, afe


@pytest.mark.parametrize("found, waits", [("0", True), ("1", False), ("2", True)])
def test_the_lamp_is_lit_settled_and_put_back(bench: Bench, found: str, waits: bool) -> None:
    host, _ = bench
    host.lamp.write_text(found)
    began_s = host.now_s
    assert host.scan("-c a.cal -n 4").pixels == GRAY
    assert (host.now_s - began_s > 2) == waits and host.lamp.read_text().strip() == found

    result = host.scanimage("-d afe --format pnm --depth 16 --gamma-curve linear -y 1",
                            "calibration a.cal\n")
    assert read_image(result.out).pixels == GRAY and host.lamp.read_text().strip() == found


@pytest.mark.parametrize("mishap", ["loss", "signal", "failed start"])
def test_every_ending_puts_the_lamp_back(bench: Bench, mishap: str) -> None:
    host, afe = bench
    afe.at_line(50, lambda: afe.end("overrun") if mishap == "loss" else host.signal(signal.SIGINT))
    command = "--scan-command false" * (mishap == "failed start")
    assert host.run(f"afe-capture -c a.cal {command} -n 9000 -o a.ppm").status
    assert host.lamp.read_text() == "0\n"


def test_the_wait_for_a_slow_lamp_is_recorded() -> None:
    with Machine(afe := FrontEnd(Sensor(16, colors=1), pixel_hz=20_000)) as host:
        afe.sensor.scene = lambda _: float(1 - 0.2 * np.exp((1000 - host.now_s) / 2))
        assert host.run("afe-calibrate -o a.cal").status == OK
        [seconds] = re.findall(r"\nlamp 1 (\S+) lamp\n", (host.dir / "a.cal").read_text())
        assert 3 < float(seconds) < 20


def test_an_odd_name_is_found_again(bench: Bench) -> None:
    host, afe = bench
    host.lamp = host.lamp.parent.rename(host.lamp.parent.with_name("A b:#1")) / "brightness"
    afe.sensor.scene = 1
    assert host.run("afe-calibrate --lamp 'A b:#1' -o b.cal").status == OK
    afe.sensor.scene = 0.5
    assert host.scan("-c b.cal -n 4").pixels == GRAY


@pytest.mark.parametrize("options", ["--dark-only", "--lamp lamp -u"])
def test_no_lamp_is_recorded_that_a_scan_must_not_light(bench: Bench, options: str) -> None:
    host, _ = bench
    uri = host.iiod() if options.endswith("-u") else ""
    assert host.run(f"afe-calibrate {options} {uri} -o b.cal").status == OK
    assert "lamp" not in (host.dir / "b.cal").read_text()


def test_a_remote_scan_leaves_this_machines_lamp_alone(bench: Bench) -> None:
    host, _ = bench
    result = host.run(f"afe-capture -u {host.iiod()} -c a.cal -n 40 -o a.ppm")
    assert result.status == WRONG and "saw no light" in result.err


@pytest.mark.parametrize("lines", ["-n 2000", ""])
def test_a_lamp_that_another_program_switches(bench: Bench, lines: str) -> None:
    host, afe = bench
    afe.source_lines = 2000
    afe.at_line(500, lambda: host.lamp.write_text("0\n"))
    afe.at_line(1500, lambda: host.lamp.write_text("1\n"))
    result = host.run(f"afe-capture -c a.cal {lines} -o a.ppm")
    assert result.status == WRONG and "another program switched the lamp" in result.err
    assert ("warning: the scan goes on" in result.err) == (not lines)


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_two_sides_share_a_lamp(first_to_end: int) -> None:
    """Each scan waits in its command's start until a file lets it go."""
    sides = [FrontEnd(label="side0"), FrontEnd(label="side1")]
    with Machine(*sides) as host:
        host.script("hold", 'touch $1.$2; until [ $2 = stop -o -e $1.go ]; do sleep 0.01; done')
        host.lamp.write_text("0\n")
        children = []
        for n in range(2):
            assert host.run(f"afe-calibrate -d side{n} -o {n}.cal").status == OK
        for n, side in enumerate(sides):
            side.sensor.scene = 0.5
            children.append(host.start(
                f"afe-capture -d side{n} -c {n}.cal --scan-command './hold {n}' -n 20 -o -"))
            wait_until((host.dir / f"{n}.start").exists)

        for n, brightness in (first_to_end, "1\n"), (1 - first_to_end, "0\n"):
            (host.dir / f"{n}.go").touch()
            result = host.finish(children[n])
            assert result.status == OK and read_image(result.out).pixels == GRAY
            assert host.lamp.read_text() == brightness


def test_two_sides_cannot_have_two_brightnesses() -> None:
    with Machine(FrontEnd(label="front"), FrontEnd(label="back")) as host:
        for side, brightness in ("front", "1"), ("back", "2"):
            host.lamp.write_text(brightness)
            assert host.run(f"afe-calibrate -d {side} -o {side}.cal").status == OK
        host.script("other", "[ $1 = stop ] || afe-capture -d back -c back.cal -n 1 -o b.ppm")
        result = host.run("afe-capture -d front -c front.cal --scan-command ./other -n 1 -o a.ppm")
        assert result.status == FAILED and "at brightness 1, and this calibration" in result.err


@pytest.mark.parametrize("timer", [None, "shutter"])
def test_a_lamp_that_a_command_lights_needs_no_skip(timer: str | None) -> None:
    scene = np.linspace(0.2, 1, 8)[:, None, None]
    with Machine(afe := FrontEnd(Sensor(scene=scene, noise_mv=0), timer)) as host:
        steady = host.scan("-n 8").pixels
        host.lamp.write_text("0\n")
        assert (host.scan(f"-n 8 --scan-command {host.lamp_command}").pixels == steady).all()
        assert not afe.timer or afe.timer.steps == 2 * 8
