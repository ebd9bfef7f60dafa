# SPDX-License-Identifier: GPL-2.0
"""Every line that was triggered is delivered, and what iiod sends is checked. No kernel runs."""

import signal
import time
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np
import pytest

from afetools import FAILED, LOST, OK, SHORT, read_image, wait_until
from datasheet import Array
from standin import FrontEnd, Machine, Sensor
from standin.iiod import Iiod
from standin.timer import Timer

IO_ERROR = 9
EITHER_WAY = pytest.mark.parametrize("remote", [False, True], ids=["local", "iiod"])
SCENE = np.random.default_rng(31).uniform(0.1, 0.9, (97, 37, 3))


@pytest.fixture
def afe() -> FrontEnd:
    return FrontEnd(Sensor(width=37, spread=0, noise_mv=0, scene=SCENE), "shutter")


@pytest.fixture
def timer(afe: FrontEnd) -> Timer:
    assert afe.timer
    return afe.timer


@pytest.fixture
def host(afe: FrontEnd) -> Iterator[Machine]:
    with Machine(afe) as machine:
        yield machine


def capture(host: Machine, remote: bool, options: str = "") -> str:
    where = f"-u {host.iiod()} --timeout 60" if remote else ""
    return f"afe-capture {where} --trigger external {options} -o a.ppm"


def kept(host: Machine) -> Array:
    return read_image((host.dir / "a.ppm").read_bytes()).pixels


def burst(host: Machine, afe: FrontEnd, count: int, then: Callable[[], object]) -> None:
    """So many lines come before the program has read one, and then something happens."""
    assert afe.timer
    afe.timer.trigger(count)
    afe.at_line(1, lambda: host.sleep(0.5))
    afe.at_line(count, then)


def test_a_burst_takes_one_round_trip_for_each_line(host: Machine, afe: FrontEnd) -> None:
    requests: list[str] = []

    class Counting(Iiod):
        def answer(self, line: str, client: BinaryIO) -> bytes:
            if afe.stream and "step_timeout" not in line:
                requests.append("cancel" if "WRITE" in line and "stream_error" in line else
                                line.split()[0])
            return super().answer(line, client)

    expected = host.scan("-n 250").pixels
    burst(host, afe, 250, lambda: None)
    scanned = host.scan(f"-u {host.iiod(Counting)} --trigger external -n 250")
    assert np.array_equal(scanned.pixels, expected)
    assert requests.count("READBUF") == 250 and requests.count("cancel") == 2
    assert len(requests) - 2 < 290


@EITHER_WAY
@pytest.mark.parametrize("options, status", [("", OK), ("-n 300", SHORT), ("-n 200", OK)])
def test_a_signal_loses_no_line(host: Machine, afe: FrontEnd, remote: bool, options: str,
                                status: int) -> None:
    expected = host.scan("-n 200" if options == "-n 200" else "-n 250").pixels
    burst(host, afe, 250, lambda: host.signal(signal.SIGTERM))
    assert host.run(capture(host, remote, options)).status == status
    assert np.array_equal(kept(host), expected)


@EITHER_WAY
def test_a_signal_waits_for_the_line_that_is_being_exposed(host: Machine, afe: FrontEnd,
                                                           timer: Timer, remote: bool) -> None:
    timer.trigger(2)
    afe.at_line(1, lambda: host.signal(signal.SIGINT))
    assert host.run(capture(host, remote, "--exposure 3s")).status == OK and len(kept(host)) == 2


@EITHER_WAY
@pytest.mark.parametrize("fault, words", [
    ("miss", "a trigger came too early"), ("miss and signal", "a trigger came too early"),
    ("dma-error", "a DMA or SPI transfer failed")])
def test_a_loss_is_named_at_its_line(host: Machine, afe: FrontEnd, timer: Timer, remote: bool,
                                     fault: str, words: str) -> None:
    def fail() -> None:
        (timer.miss if "miss" in fault else lambda: afe.end(fault))()
        timer.trigger(20)
        if "signal" in fault:
            host.signal(signal.SIGTERM)

    expected = host.scan("-n 150").pixels
    burst(host, afe, 150, fail)
    result = host.run(capture(host, remote))
    assert result.status == LOST and f"data was lost at line 150: {words}" in result.err
    assert np.array_equal(kept(host), expected)


@EITHER_WAY
def test_a_miss_after_the_last_line_is_no_loss(host: Machine, afe: FrontEnd, timer: Timer,
                                               remote: bool) -> None:
    burst(host, afe, 150, timer.miss)
    assert host.run(capture(host, remote, "-n 150")).status == OK


class Slow(Iiod):
    """Each line takes 10 ms."""

    def answer(self, line: str, client: BinaryIO) -> bytes:
        if line.startswith("READBUF"):
            self.kernel.sleep(10_000_000)
        return super().answer(line, client)


@pytest.mark.parametrize("end, options, status", [
    ("signal", "", OK), ("miss", "", LOST), ("last trigger", "-n 400", OK)])
def test_the_motor_does_not_wait_for_a_backlog(host: Machine, afe: FrontEnd, timer: Timer,
                                               end: str, options: str, status: int) -> None:
    """The lines take four seconds. A change of gain after the motor's stop spoils none."""
    def look(name: str, how: str) -> None:
        if afe.stream and not read and name == "node" and (host.dir / "stopped").exists():
            read.append((afe.stream.bytes_read, timer.get("step_enable")))
            afe.set("in_voltage0_hardwaregain", 2)

    def trigger() -> None:
        ends = {"signal": lambda: host.signal(signal.SIGINT), "miss": timer.miss}
        if timer.get("trigger_mode") == "external":
            burst(host, afe, 400, ends.get(end, lambda: None))

    read: list[tuple[int, str]] = []
    afe.sensor.scene = 1
    assert host.run("afe-calibrate -n 4 --exposure 1ms -o a.cal").status == OK
    afe.sensor.scene = SCENE
    expected = host.scan("-c a.cal -n 400").pixels
    afe.on_use = look
    afe.on_start = trigger
    motor = host.script("motor", "[ $1 = start ] || echo $AFE_STEPS >stopped")
    result = host.run(f"afe-capture -q -u {host.iiod(Slow)} -c a.cal --trigger external {options} "
                      f"--scan-command {motor} -o a.ppm")
    [(size, steps_on)] = read
    assert (result.status, steps_on, (host.dir / "stopped").read_text()) == (status, "0", "400\n")
    assert size < 100 * 6 * afe.sensor.length and np.array_equal(kept(host), expected)


def test_a_second_signal_that_drops_a_backlog_replaces_no_file(host: Machine,
                                                               afe: FrontEnd) -> None:
    def signal_again(name: str, how: str) -> None:
        if afe.stream and afe.stream.bytes_read == 100 * 6 * afe.sensor.length and name == "node":
            time.sleep(0.2)
            host.signal(signal.SIGTERM)

    (host.dir / "a.ppm").write_text("old")
    afe.on_use = signal_again
    burst(host, afe, 400, lambda: host.signal(signal.SIGTERM))
    result = host.run(f"afe-capture -u {host.iiod(Slow)} --trigger external -o a.ppm")
    assert (result.status, (host.dir / "a.ppm").read_text()) == (SHORT, "old")


def test_sane_names_the_line_too(host: Machine, afe: FrontEnd, timer: Timer) -> None:
    burst(host, afe, 150, timer.miss)
    result = host.scanimage("-d afe --format pnm --depth 16 --trigger external -y 20",
                            f"uri {host.iiod()}\nresolution 254\n")
    assert result.status == IO_ERROR and "lost at line 150: a trigger" in result.err
    assert len(result.out.split(b"65535\n", 1)[1]) == 150 * 37 * 6


def test_a_change_spares_the_lines_that_an_earlier_check_has_seen() -> None:
    """A buffer holds 69 of these lines. The last three may have been on their way."""
    afe = FrontEnd(Sensor(width=5000), "shutter", pixel_hz=3_000_000)

    def change(name: str, how: str) -> None:
        if afe.timer and afe.stream and afe.stream.bytes_read > 100 * 6 * afe.sensor.length:
            afe.timer.set("step_enable", 0)

    afe.on_use = change
    with Machine(afe) as host:
        burst(host, afe, 200, lambda: None)
        result = host.run(capture(host, True))
        assert result.status == FAILED and "step_enable" in result.err, result.err
        assert len(kept(host)) == 197, result.err


@EITHER_WAY
@pytest.mark.parametrize("event, words", [
    ("off", "switched the stream off"), ("suspend", "the system went to sleep")])
def test_a_stream_that_ends_between_triggers(host: Machine, afe: FrontEnd, timer: Timer,
                                             remote: bool, event: str, words: str) -> None:
    timer.trigger(5)
    child = host.start(capture(host, remote))
    wait_until(lambda: (host.dir / "a.ppm").exists() and afe.stream and
               afe.stream.bytes_read == 5 * 6 * afe.sensor.length)
    with host.kernel.lock:
        afe.set("buffer/enable", 0) if event == "off" else afe.end(event)
    result = host.finish(child)
    assert result.status == LOST and words in result.err and len(kept(host)) == 5


def test_a_stream_that_a_killed_iiod_has_left(host: Machine, afe: FrontEnd, timer: Timer) -> None:
    """It waits for triggers, so it never overflows."""
    timer.set("trigger_mode", "external")
    afe.set("scan_elements/in_voltage0_en", 1)
    afe.set("buffer/enable", 1)
    assert len(host.scan(f"-u {host.iiod()} -n 3").pixels) == 3


@pytest.mark.parametrize("spoil, words", [
    (lambda reply: b"0\n", "did not have the length"),
    (lambda reply: b"60\n00000007\n" + bytes(60) + b"0\n", "did not have the length"),
    (lambda reply: reply.replace(b"00000007", b"00000003", 1), "asked for other inputs")],
    ids=["empty", "short", "other inputs"])
def test_a_wrong_reply_to_a_read_is_a_loss(host: Machine, afe: FrontEnd, words: str,
                                           spoil: Callable[[bytes], bytes]) -> None:
    class Spoiling(Iiod):
        reads = 0

        def answer(self, line: str, client: BinaryIO) -> bytes:
            reply = super().answer(line, client)
            self.reads += line.startswith("READBUF")
            return spoil(reply) if line.startswith("READBUF") and self.reads == 3 else reply

    result = host.run(f"afe-capture -u {host.iiod(Spoiling)} -n 400 -o a.ppm")
    assert result.status == LOST and "at line 80" in result.err and words in result.err


@pytest.mark.parametrize("reply", [b"0\n\n", b"1\n\0\n"], ids=["nothing", "no digit"])
def test_an_empty_count_is_no_zero(host: Machine, timer: Timer, reply: bytes) -> None:
    class Empty(Iiod):
        def answer(self, line: str, client: BinaryIO) -> bytes:
            return reply if "trigger_missed_count" in line else super().answer(line, client)

    timer.trigger(3)
    result = host.run(f"afe-capture -u {host.iiod(Empty)} --trigger external -n 3 -o a.ppm")
    assert result.status == FAILED and "trigger_missed_count: Bad message" in result.err


def test_iiod_may_wait_for_days_in_a_triggered_scan(host: Machine, afe: FrontEnd,
                                                    timer: Timer) -> None:
    """iiod 1.0 reads ahead under its time-out, which each client that connects resets."""
    limits_s = []

    class Visited(Iiod):
        def answer(self, line: str, client: BinaryIO) -> bytes:
            if afe.stream and "trigger_gapless_count" in line:
                limits_s.append(self.timeout_s)
                if len(limits_s) == 5:
                    self.timeout_s = 2.5
                if len(limits_s) == 60:
                    timer.trigger(1)
            return super().answer(line, client)

    host.scan(f"-u {host.iiod(Visited)} --trigger external -n 1")
    assert limits_s[5] == 2.5 and min(limits_s[0], limits_s[59]) > 10 * 86400
