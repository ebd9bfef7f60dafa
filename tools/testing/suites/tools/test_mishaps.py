# SPDX-License-Identifier: GPL-2.0
"""The tools and SANE on the stand-in: stalled readers, silent sources and failing attributes."""

import errno
import signal
from typing import BinaryIO

import numpy as np
import pytest

from afetools import FAILED, LOST, OK, SHORT, WRONG, Floats, read_calibration, read_image
from datasheet import PARTS, Array
from scans import NOISE, assert_same
from standin import FrontEnd, Machine, Sensor
from standin.iiod import Iiod

IO_ERROR = 9
EITHER_WAY = pytest.mark.parametrize("remote", [False, True], ids=["local", "iiod"])


def ideal(timer: str | None = None) -> FrontEnd:
    return FrontEnd(Sensor(width=37, spread=0, noise_mv=0, scene=NOISE / 65535), timer)


def picture(lines: int) -> Array:
    """Return what an ideal sensor gives, by the datasheet's equations."""
    part = PARTS["wm8199"]
    codes = part.output(-60_000 - 1_200_000 * NOISE // 65535, part.gain_code(1))
    return np.resize(codes, (lines, *codes.shape[1:]))


def address(host: Machine, remote: bool) -> str:
    return f"-u {host.iiod()} --timeout 60" if remote else ""


def kept(host: Machine) -> int:
    """Check that all lines of a.ppm are right, and count them."""
    pixels = read_image((host.dir / "a.ppm").read_bytes()).pixels
    assert_same(pixels, picture(len(pixels)), within=1)
    return len(pixels)


@EITHER_WAY
@pytest.mark.parametrize("stall_s, status", [(0.9, OK), (1.5, LOST)])
def test_stalled_reader(remote: bool, stall_s: float, status: int) -> None:
    """The ring holds a second, which is 3623 lines."""
    with Machine(afe := ideal()) as host:
        afe.at_line(200, lambda: host.sleep(stall_s))
        result = host.run(f"afe-capture {address(host, remote)} -n 6000 -o a.ppm")
        assert result.status == status, result.err
        assert ("(overflow)" in result.err) == (status == LOST)
        assert kept(host) == 6000 if status == OK else 3623 < kept(host) < 6000
        assert not afe.stream


@EITHER_WAY
def test_silent_source(remote: bool) -> None:
    with Machine(afe := ideal()) as host:
        afe.source_lines = 300
        began_s = host.now_s
        result = host.run(f"afe-capture {address(host, remote)} --timeout 40 -n 1000 -o a.ppm")
        assert result.status == SHORT, result.err
        assert kept(host) > 150 if remote else kept(host) == 300
        assert 40 <= host.now_s - began_s < 41


@pytest.mark.parametrize("error", ["dma-error", "overrun", "suspend", "of-a-later-driver"])
def test_every_good_line_comes_before_an_error(error: str) -> None:
    with Machine(afe := ideal()) as host:
        afe.at_line(333, lambda: afe.end(error))
        result = host.run("afe-capture -n 1000 -o a.ppm")
        assert result.status == LOST and f"({error})" in result.err
        assert kept(host) == 333


def test_a_raw_scan_tells_of_a_mode_that_no_count_covers() -> None:
    with Machine(afe := ideal()) as host:
        afe.on_start = lambda: afe.files.update(output_invert="0")
        result = host.run("afe-capture -n 10 -o a.ppm")
        assert result.status == WRONG and "another program changed output_invert" in result.err


def test_sane_reports_a_loss() -> None:
    with Machine(afe := ideal()) as host:
        options = "-d afe --format pnm --depth 16 --gamma-curve linear -y 50"
        result = host.scanimage(options, "resolution 254\n")
        assert (result.status, result.err) == (OK, "")
        assert_same(read_image(result.out).pixels, picture(500), within=1)

        afe.at_line(333, lambda: afe.end("overrun"))
        result = host.scanimage(options, "resolution 254\n")
        assert result.status == IO_ERROR and "(overrun)" in result.err


def test_the_next_scan_clears_up_after_a_killed_one() -> None:
    with Machine(afe := ideal()) as host:
        afe.at_line(200, lambda: host.signal(signal.SIGKILL))
        assert host.run("afe-capture -o b.ppm").status == -signal.SIGKILL
        assert afe.stream
        assert_same(host.scan("-n 30").pixels, picture(30), within=1)


@EITHER_WAY
def test_no_line_is_kept_that_the_counts_cannot_confirm(remote: bool) -> None:
    with Machine(afe := ideal()) as host:
        afe.at_line(700, lambda: afe.fail("stream_count"))
        result = host.run(f"afe-capture {address(host, remote)} -n 9000 -o a.ppm")
        assert result.status == LOST, result.err
        assert kept(host) <= 700


@pytest.mark.parametrize("after", [0, 2, 3])
def test_a_failed_write_undoes_a_calibration(after: int) -> None:
    with Machine(afe := FrontEnd(timer="shutter")) as host:
        assert afe.timer
        before = afe.settings(), afe.timer.settings()
        afe.fail("in_voltage2_calibbias", errno.ETIMEDOUT, on="write", after=after, times=1)
        result = host.run("afe-calibrate -o a.cal")
        assert result.status == FAILED and "cannot set in_voltage2_calibbias" in result.err
        assert (afe.settings(), afe.timer.settings()) == before
        assert not list(host.dir.iterdir()) and host.lamp.read_text() == "1\n"


@pytest.mark.long
def test_a_calibration_of_more_lines_than_it_can_hold_averages_them_all() -> None:
    """These lines have 34 MB. A millivolt is 21.8 codes, and so 0.033 % of the range."""
    def calibrate(noise_mv: float, lines: int) -> tuple[str, Floats]:
        with Machine(FrontEnd(Sensor(width=5000, noise_mv=noise_mv, masked=0),
                              pixel_hz=10_000_000)) as host:
            result = host.run(f"afe-calibrate --dark-only -n {lines} -o a.cal")
            assert result.status == OK, result.err
            return result.err, read_calibration(host.dir / "a.cal").levels[..., 0]

    said, dark = calibrate(3, 1125)
    error = dark - calibrate(0, 1)[1]
    assert np.nanstd(error, axis=1) == pytest.approx([3 * 21.8 / 1125 ** 0.5] * 3, rel=0.05)
    assert said.count(" 0.10 % ") == 3


@pytest.mark.long
@EITHER_WAY
@pytest.mark.parametrize("timer", [None, "shutter", "line", "lights"])
def test_a_sound_bench_gives_a_flat_picture(timer: str | None, remote: bool) -> None:
    with Machine(afe := FrontEnd(timer=timer)) as host:
        where = address(host, remote)
        lamp = f"--lamp-command {host.lamp_command}" if remote else ""
        result = host.run(f"afe-calibrate -q {where} {lamp} -o a.cal")
        assert (result.status, result.err) == (OK, "")
        afe.sensor.scene = 0.5
        assert abs(host.scan(f"{where} -c a.cal -n 20").pixels / 65535 - 0.5).max() < 0.002


@pytest.mark.parametrize("limit_s, status, words", [
    (4.2, SHORT, "the source stopped after "),
    (2.5, LOST, "another client of iiod shortened its time-out")])
def test_iiod_times_out_early(limit_s: float, status: int, words: str) -> None:
    """iiod 1.0 begins a read before it is asked to, and a new client sets 2.5 s."""
    class Early(Iiod):
        def answer(self, line: str, client: BinaryIO) -> bytes:
            self.timeout_s = limit_s
            return super().answer(line, client)

    with Machine(afe := ideal()) as host:
        afe.source_lines = 500
        result = host.run(f"afe-capture -u {host.iiod(Early)} --timeout 5 -n 1000 -o a.ppm")
        assert result.status == status and words in result.err
