# SPDX-License-Identifier: GPL-2.0
"""The steps and the scan command of the tools and of SANE, on the stand-in."""

import errno
import signal
import subprocess
from functools import partial

import numpy as np
import pytest

from afetools import FAILED, LOST, OK, SHORT, read_image, wait_until
from standin import FrontEnd, Machine, Sensor
from standin.timer import Timer

IO_ERROR = 9
EITHER_WAY = pytest.mark.parametrize("remote", [False, True], ids=["local", "iiod"])
SAY = 'echo "$1 ${AFE_DEVICE-no} ${AFE_LINES-no} ${AFE_LINE_RATE-no} ${AFE_STEPS-no}" >>log'


def scanner(kind: str = "shutter") -> tuple[FrontEnd, Timer]:
    """Its rows differ, and come 1000 times a second from a CCD."""
    scene = np.random.default_rng(1).uniform(0.1, 0.9, (97, 37, 3))
    afe = FrontEnd(Sensor(width=37, spread=0, noise_mv=0, scene=scene), kind)
    assert afe.timer
    return afe, afe.timer


def address(host: Machine, remote: bool) -> str:
    return f"-u {host.iiod()} --timeout 60" if remote else ""


def log(host: Machine) -> list[str]:
    path = host.dir / "log"
    return path.read_text().splitlines() if path.exists() else []


def height(host: Machine) -> int:
    return len(read_image((host.dir / "a.ppm").read_bytes()).pixels)


@EITHER_WAY
@pytest.mark.parametrize("options, steps", [
    ("-n 100", 100), ("-n 1", 1), ("-n 100 --skip 7 --row-distance 2", 111),
    ("-n 10 --width 207", 30), ("-n 10 --width 50", 8),
    ("-n 10 --average 7 --row-distance 1.5", 11), ("-n 10 --average 16", 10),
    ("-n 10 --average 4 --skip 3", 10), ("-n 10 --average 4 --skip 9", 12)])
def test_one_step_for_each_line(remote: bool, options: str, steps: int) -> None:
    afe, timer = scanner()
    with Machine(afe) as host:
        afe.at_line(1, lambda: host.sleep(0.5))
        host.scan(f"{address(host, remote)} {options}")
        assert timer.steps == steps
        assert {float(timer.get(f"step_{name}")) for name in ("enable", "limit", "timeout")} == {0}
        assert (timer.get("step_divider"), timer.get("step_delay")) == ("1", "0")


@pytest.mark.parametrize("rows", [400, 600], ids=["held to the end", "found on the way"])
def test_a_row_distance_that_is_found_takes_the_lines_that_were_announced(rows: int) -> None:
    """At this rate a read has 4 lines, so the picture is whole long before the last step."""
    afe, timer = scanner()
    afe.sensor.scene = np.random.default_rng(1).uniform(0.1, 0.9, (97, 37, 1))
    with Machine(afe) as host:
        host.script("motor", SAY)
        picture = host.scan(f"-n {rows} --line-rate 100 --row-distance auto --scan-command ./motor")
        _, _, lines, _, steps = log(host)[1].split()
        assert int(lines) == int(steps) == timer.steps > len(picture.pixels) == rows


@EITHER_WAY
@pytest.mark.parametrize("calibrated", [False, True], ids=["raw", "calibrated"])
@pytest.mark.parametrize("name, value", [
    ("step_enable", "0"), ("trigger_mode", "external"), ("sampling_frequency", "500")])
def test_a_change_of_the_motion_ends_the_scan(remote: bool, calibrated: bool, name: str,
                                              value: str) -> None:
    afe, timer = scanner()
    with Machine(afe) as host:
        if calibrated:
            afe.sensor.scene = 1
            assert host.run("afe-calibrate -n 8 --exposure 1ms -o a.cal").status == OK
            afe.sensor.scene = 0.5
        afe.at_line(200, lambda: timer.set(name, value))
        result = host.run(f"afe-capture {address(host, remote)} {'-c a.cal' * calibrated} "
                          "-n 400 -o a.ppm")
        assert result.status == FAILED and name in result.err and "stretched" in result.err
        assert 100 < height(host) <= 200


def test_a_rate_that_changes_after_the_motor_was_told_ends_the_scan() -> None:
    """The first count of the steps is read between the start command and the stream."""
    afe, timer = scanner()
    timer.on_use = lambda name, how: (timer.set("sampling_frequency", 500)
                                      if name == "step_count" else None)
    with Machine(afe) as host:
        host.script("motor", SAY)
        result = host.run("afe-capture -n 40 --scan-command ./motor -o a.ppm")
        assert result.status == FAILED and "changed the line rate" in result.err
        assert len(log(host)) == 2


def test_a_change_for_a_moment_ends_the_scan_too() -> None:
    afe, timer = scanner()
    with Machine(afe) as host:
        afe.at_line(200, lambda: timer.set("step_enable", 0))
        afe.at_line(201, lambda: timer.set("step_enable", 1))
        result = host.run("afe-capture -n 400 -o a.ppm")
        assert result.status == FAILED and ("steps" in result.err and "changed" in result.err)


@EITHER_WAY
@pytest.mark.parametrize("back", [False, True], ids=["gone", "back"])
def test_a_rebind_of_the_timer_is_named(remote: bool, back: bool) -> None:
    def rebind() -> None:
        timer.bound = back
        timer.time_out()
        timer.files["motion_change_count"] = 0
        afe.end("overrun")

    afe, timer = scanner()
    with Machine(afe) as host:
        afe.at_line(200, rebind)
        result = host.run(f"afe-capture {address(host, remote)} -n 400 -o a.ppm")
        assert result.status == FAILED and "timer's driver was unbound" in result.err


@pytest.mark.parametrize("back", [False, True], ids=["gone", "back"])
@pytest.mark.parametrize("name", ["motion_change_count", "step_count"])
def test_a_rebind_between_two_checks_is_named(name: str, back: bool) -> None:
    """It comes just after the tool has read `name`."""
    def rebind_after(value: object) -> object:
        timer.files |= {name: value, "motion_change_count": 0}
        timer.bound = back
        timer.time_out()
        return value

    def arm() -> None:
        timer.files[name] = partial(rebind_after, timer.files[name])

    afe, timer = scanner()
    with Machine(afe) as host:
        afe.at_line(200, arm)
        result = host.run("afe-capture -n 400 -o a.ppm")
        assert result.status == FAILED and "timer's driver was unbound" in result.err


@EITHER_WAY
@pytest.mark.parametrize("option, at, status", [
    ("-n 400", 217, FAILED), ("", 217, FAILED), ("-n 400", 399, FAILED), ("-n 400", 400, OK)])
def test_a_program_that_was_held_up_keeps_the_lines_that_had_steps(
        remote: bool, option: str, at: int, status: int) -> None:
    def hold_up() -> None:
        timer.time_out()
        host.sleep(0.3)

    afe, timer = scanner()
    with Machine(afe) as host:
        afe.at_line(at, hold_up)
        result = host.run(f"afe-capture {address(host, remote)} {option} -o a.ppm")
        assert (result.status, height(host), timer.steps) == (status, at, at)
        assert ("steps were missed" in result.err) == (status == FAILED)


@pytest.mark.parametrize("name", ["step_timeout", "step_limit", "step_count"])
def test_no_scan_starts_without_its_safeguards(name: str) -> None:
    afe, timer = scanner()
    with Machine(afe) as host:
        timer.fail(name, errno.EIO)
        result = host.run("afe-capture -n 10 -o a.ppm")
        assert result.status == FAILED and name in result.err
        assert (timer.steps, timer.get("step_enable")) == (0, "0")


def test_a_scan_clears_what_a_killed_one_left() -> None:
    afe, timer = scanner("lights")
    with Machine(afe) as host:
        before = timer.settings()
        timer.trigger(50)
        afe.at_line(20, lambda: host.signal(signal.SIGKILL))
        host.run("afe-capture --trigger external -i blue -n 400 -o a.ppm")
        assert 1 < float(timer.get("step_timeout")) < 2 and timer.get("trigger_mode") == "external"

        host.scan("-n 10")
        assert timer.settings() == before


@EITHER_WAY
def test_the_time_out_is_renewed_while_no_line_comes(remote: bool) -> None:
    afe, timer = scanner()
    with Machine(afe) as host:
        child = host.start(f"afe-capture {address(host, remote)} --trigger external -n 1 -o a.ppm")
        wait_until(lambda: afe.stream)
        timer.writes.clear()
        wait_until(lambda: len(timer.writes) >= 2)
        assert {name for name, _ in timer.writes} == {"step_timeout"}
        with host.kernel.lock:
            timer.trigger()
        assert host.finish(child).status == OK


def start_until_stop(host: Machine, options: str) -> "subprocess.Popen[bytes]":
    """Return when the stop command has run. Nobody has read the output by then."""
    child = host.start(f"afe-capture -q {options} --scan-command ./motor -o -")
    wait_until(lambda: len(log(host)) == 2)
    assert child.poll() is None
    return child


@EITHER_WAY
@pytest.mark.parametrize("timed", [False, True], ids=["plain", "timer"])
def test_stop_does_not_wait_for_the_reader(remote: bool, timed: bool) -> None:
    """What the command then does to the device spoils nothing."""
    afe = scanner()[0]
    afe.timer = afe.timer if timed else None
    with Machine(afe) as host:
        wanted = host.scan("-n 2000").pixels
        host.script("motor", SAY)
        child = start_until_stop(host, f"{address(host, remote)} -n 2000")
        afe.set("in_voltage0_hardwaregain", 2)

        result = host.finish(child)
        assert (result.status, result.err, len(log(host))) == (OK, "", 2)
        assert np.array_equal(read_image(result.out).pixels, wanted)


@EITHER_WAY
def test_stop_follows_a_failure_while_the_output_is_blocked(remote: bool) -> None:
    afe = scanner()[0]
    with Machine(afe) as host:
        host.script("motor", SAY + '; [ "$1" = start ]')
        afe.at_line(2000, lambda: afe.end("dma-error"))
        result = host.finish(start_until_stop(host, f"{address(host, remote)} -n 90000"))
        assert result.status == FAILED and "'./motor stop' failed" in result.err
        assert "(dma-error)" in result.err and len(result.out) > 1900 * 37 * 6


@EITHER_WAY
def test_stop_follows_a_silent_source_while_the_output_is_blocked(remote: bool) -> None:
    afe = scanner()[0]
    afe.source_lines = 2000
    with Machine(afe) as host:
        host.script("motor", SAY)
        began_s = host.now_s
        child = start_until_stop(host, f"{address(host, remote)} --timeout 60 -n 4000")
        assert 62 < host.now_s - began_s < 63
        result = host.finish(child)
        assert result.status == SHORT and "the source stopped after 2000 of" in result.err


def test_ctrl_c_does_not_hide_that_iiod_froze() -> None:
    def freeze() -> None:
        host.sleep(1.5)
        host.signal(signal.SIGINT)
        wait_until(lambda: len(log(host)) == 2)

    def arm() -> None:
        afe.on_use = lambda name, how: freeze() if name == "stream_count" else None

    afe = scanner()[0]
    with Machine(afe) as host:
        host.script("motor", SAY)
        afe.at_line(200, arm)
        result = host.run(f"afe-capture {address(host, True)} --scan-command ./motor -o a.ppm")
        assert result.status == LOST and "the connection to iiod broke" in result.err


@pytest.mark.parametrize("before", [0, 7, 3 << 30])
@pytest.mark.parametrize("at", [1, 300])
def test_the_steps_are_not_known_after_a_reset(before: int, at: int) -> None:
    def reset() -> None:
        timer.time_out()
        timer.files["step_count"] = 0
        afe.end("dma-error")

    afe, timer = scanner()
    timer.files["step_count"] = before
    with Machine(afe) as host:
        host.script("motor", SAY)
        afe.at_line(at, reset)
        assert host.run("afe-capture --scan-command ./motor -n 400 -o a.ppm").status != OK
        assert log(host)[1] == "stop iio:device0 400 1000.000000 no"


def test_the_count_of_steps_may_wrap() -> None:
    afe, timer = scanner()
    timer.files["step_count"] = 2 ** 32 - 101
    with Machine(afe) as host:
        host.script("motor", SAY)
        host.scan("--scan-command ./motor -n 400")
        assert log(host)[1] == "stop iio:device0 400 1000.000000 400"


def test_the_commands_environment() -> None:
    afe, timer = scanner()
    with Machine(afe, FrontEnd(pixel_hz=96_000)) as host:
        host.script("motor", SAY)
        capture = "afe-capture --scan-command ./motor -o a.ppm"
        host.run(f"{capture} -d iio:device0 --line-rate 250 --skip 2 -n 10", AFE_STEPS="5")
        afe.at_line(30, lambda: afe.end("dma-error"))
        assert host.run(f"{capture} -d iio:device0", AFE_LINES="5").status == LOST
        host.run(f"{capture} -d iio:device2 -n 3")
        assert log(host) == [
            "start iio:device0 12 250.000000 no", "stop iio:device0 12 250.000000 12",
            "start iio:device0 no 250.000000 no",
            f"stop iio:device0 no 250.000000 {timer.steps - 12}",
            "start iio:device2 3 1000.000000 no", "stop iio:device2 3 1000.000000 no"]


def test_sane() -> None:
    afe, timer = scanner()
    with Machine(afe) as host:
        conf = f"resolution 254\nscan-command {host.script('motor', SAY)}\n"
        assert host.scanimage("-d afe --format pnm --resolution 127 -y 20", conf).status == OK
        assert log(host) == ["start iio:device0 200 1000.000000 no",
                             "stop iio:device0 200 1000.000000 200"] and timer.steps == 200

        afe.at_line(100, lambda: timer.set("sampling_frequency", 500))
        result = host.scanimage("-d afe --format pnm -y 40", conf)
        assert result.status == IO_ERROR and "line rate" in result.err
