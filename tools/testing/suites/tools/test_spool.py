# SPDX-License-Identifier: GPL-2.0
"""A consumer may be as slow as it likes, behind afe-capture and SANE. No kernel runs."""

import errno
import os
import re
import signal
import socket
import stat
import subprocess
from collections.abc import Iterator
from functools import partial

import numpy as np
import pytest

from afetools import (LOST, OK, SANITIZED, finish, first_byte, open_files, read_image, start,
                      wait_until)
from datasheet import Array
from standin import FrontEnd, Machine, Sensor
from standin.machine import LIMIT_S

# At 254 dpi a line is 0.1 mm.
CONF = "resolution 254\nlength 3000\ntimeout 60\nscan-command echo >>log\n"
RAW = "-d afe --format pnm --depth 16 --gamma-curve linear"
WIDTH = 500
LINE_BYTES = 6 * WIDTH
CANCELLED, DEVICE_BUSY, IO_ERROR = 2, 3, 9
SCENE = np.random.default_rng(23).uniform(0, 1, (101, WIDTH, 3))
EITHER_PROGRAM = pytest.mark.parametrize("sane", [False, True], ids=["afe-capture", "scanimage"])


@pytest.fixture
def afe() -> FrontEnd:
    return FrontEnd(Sensor(width=WIDTH, scene=SCENE, noise_mv=0), timer="shutter")


@pytest.fixture
def host(afe: FrontEnd) -> Iterator[Machine]:
    with Machine(afe) as machine:
        (machine.dir / "spool").mkdir()
        machine.env["TMPDIR"] = str(machine.dir / "spool")
        machine.configure_sane(CONF)
        yield machine


def page(host: Machine, lines: int) -> Array:
    return np.resize(host.scan(f"-n {len(SCENE)}").pixels, (lines, WIDTH, 3))


def log(host: Machine) -> list[str]:
    path = host.dir / "log"
    return path.read_text().split() if path.exists() else []


def spools(host: Machine) -> list[os.stat_result]:
    return open_files(host.child.pid, host.env["TMPDIR"])


def start_scan(host: Machine, sane: bool, lines: int, before: str = "/usr/bin/env",
               **env: str) -> "subprocess.Popen[bytes]":
    """Either program writes the same PNM to a pipe, and logs its scan command."""
    if sane:
        return host.start_sane(f"{before} scanimage {RAW} -y {lines / 10}", **env)
    return host.start(f"{before} afe-capture -q -n {lines} --scan-command 'echo >>log' -o -", **env)


def read(child: "subprocess.Popen[bytes]", size: int) -> bytes:
    data = b""
    while len(data) < size:
        assert child.stdout and (more := child.stdout.read(size - len(data)))
        data += more
    return data


@EITHER_PROGRAM
def test_reader_a_tenth_as_fast_as_the_sensor(host: Machine, afe: FrontEnd, sane: bool) -> None:
    expected, taken = page(host, 3000), bytearray()
    for line in range(500, 3000, 500):
        afe.at_line(line, lambda: taken.extend(read(host.child, 50 * LINE_BYTES)))
    child = start_scan(host, sane, 3000)
    wait_until(lambda: log(host) == ["start", "stop"])
    host.sleep(3600)

    result = host.finish(child)
    assert (result.status, result.err) == (0, "") and len(result.out) > 2700 * LINE_BYTES
    assert taken and np.array_equal(read_image(bytes(taken) + result.out).pixels, expected)


@EITHER_PROGRAM
def test_the_page_waits_in_a_private_file_that_shrinks(host: Machine, sane: bool) -> None:
    """The device is free meanwhile. The ring in memory holds between 4 and 5 MB of the 12."""
    expected = page(host, 4000)
    child = start_scan(host, sane, 4000)
    wait_until(lambda: log(host) == ["start", "stop"])
    [spool] = spools(host)
    assert (spool.st_nlink, stat.S_IMODE(spool.st_mode)) == (0, 0o600)
    assert 6.5e6 < 512 * spool.st_blocks < 8.5e6

    head = read(child, 4_000_000)
    assert 512 * spools(host)[0].st_blocks < 4.5e6
    assert host.run("afe-capture -q -n 1 -o other.ppm").status == OK
    assert np.array_equal(read_image(head + host.finish(child).out).pixels, expected)


@pytest.mark.parametrize("output", ["a.ppm", "-", "- --frame-lines 2000"])
def test_no_file_while_the_consumer_keeps_up(host: Machine, afe: FrontEnd, output: str) -> None:
    """A frame is larger than the usual ring."""
    seen: list[object] = []
    afe.at_line(5900, lambda: seen.append(spools(host)))
    assert host.run(f"afe-capture -q -n 6000 -o {output}").status == OK
    assert seen == [[]]


def test_frames_leave_the_file_when_the_consumer_has_caught_up(host: Machine,
                                                               afe: FrontEnd) -> None:
    """Some rows of the next frame are always waiting, and must not keep the file in use."""
    def catch_up() -> None:
        assert spools(host)[0].st_size
        taken.extend(read(host.child, 3000 * LINE_BYTES))

    sizes, taken = [], bytearray()
    afe.at_line(3200, catch_up)
    afe.at_line(3450, lambda: sizes.append(spools(host)[0].st_size))
    child = host.start("afe-capture -q -n 3500 --frame-lines 500 -o -")
    wait_until(lambda: sizes)
    result = host.finish(child)
    assert (result.status, sizes) == (OK, [0])
    frames = re.split(b"(?=P6\n# afe-capture)", bytes(taken) + result.out)[1:]
    assert np.array_equal(np.concatenate([read_image(frame).pixels for frame in frames]),
                          page(host, 3500))


@pytest.mark.parametrize("sane, before, error", [
    (False, "/usr/bin/env TMPDIR=missing", errno.ENOENT),
    (True, "/usr/bin/prlimit --fsize=1000000", errno.EFBIG)])
def test_a_backlog_that_has_no_room_is_an_error(host: Machine, sane: bool, before: str,
                                                error: int) -> None:
    expected = page(host, 3000)
    child = start_scan(host, sane, 3000, before)
    wait_until(lambda: log(host) == ["start", "stop"])

    result = host.finish(child)
    [lines] = map(int, re.findall(r"data was lost at line (\d+): the output fell", result.err))
    assert result.status == (IO_ERROR if sane else LOST)
    assert f": {os.strerror(error)}; set TMPDIR" in result.err and lines * LINE_BYTES > 4e6
    assert result.out.split(b"65535\n", 1)[1] == expected[:lines].astype(">u2").tobytes()


@pytest.mark.long
def test_an_endless_scan_may_fall_a_gibibyte_behind(monkeypatch: pytest.MonkeyPatch) -> None:
    afe = FrontEnd(Sensor(width=5000), pixel_hz=10_000_000)
    monkeypatch.setattr(afe, "_convert", lambda _, count: bytes(6 * afe.sensor.length * count))
    with Machine(afe) as host:
        child = host.start("afe-capture -q --frame-lines 10 --scan-command 'echo >>log' -o -")
        wait_until(lambda: log(host) == ["start", "stop"])
        assert child.stdout
        size = sum(map(len, iter(partial(child.stdout.read, 1 << 20), b"")))
        result = host.finish(child)
    assert result.status == LOST and "fell behind by 1024 MiB, the limit" in result.err
    assert 1 << 30 < size < 1.01 * (1 << 30)


def test_cancel_frees_the_disk_at_once(host: Machine) -> None:
    """scanimage cancels in its signal handler, and then goes on waiting for the pipe."""
    child = start_scan(host, True, 2000)
    wait_until(lambda: log(host) == ["start", "stop"])
    assert spools(host)[0].st_size
    child.send_signal(signal.SIGINT)
    wait_until(lambda: not any(spool.st_size for spool in spools(host)))
    assert host.finish(child).status == CANCELLED


def test_batch(host: Machine) -> None:
    expected = page(host, 150)
    assert host.scanimage(f"{RAW} -y 15 --batch=%d.ppm --batch-count=3", CONF).status == 0
    assert log(host) == 3 * ["start", "stop"]
    for n in 1, 2, 3:
        assert np.array_equal(read_image((host.dir / f"{n}.ppm").read_bytes()).pixels, expected)


def test_busy_comes_after_a_pause(host: Machine, afe: FrontEnd) -> None:
    host.kernel.open(afe, "another program")
    before_s = host.now_s
    assert host.scanimage(RAW).status == DEVICE_BUSY
    assert host.now_s - before_s >= 1


class Saned:
    """Debian's saned as inetd would start it, and clients that have only the backend "net"."""

    def __init__(self, host: Machine, server: socket.socket) -> None:
        self.host, self.server = host, server
        self.children: list["subprocess.Popen[bytes]"] = []
        self.folder = host.dir / "client"
        self.folder.mkdir()
        (self.folder / "dll.conf").write_text("net\n")
        (self.folder / "net.conf").write_text("127.0.0.1\n")

    def connect(self, options: str) -> "subprocess.Popen[bytes]":
        """Without a system bus, neither side can ask Avahi to search or to announce."""
        no_bus = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.folder}/none"}
        self.children.append(start(
            "/usr/bin/scanimage", *options.split(), cwd=self.folder,
            env=SANITIZED | no_bus | {"SANE_CONFIG_DIR": str(self.folder)}))
        with self.server.accept()[0] as peer:
            self.children.append(subprocess.Popen(
                ["/usr/sbin/saned"], stdin=peer.fileno(), stdout=peer.fileno(), cwd=self.host.dir,
                env=self.host.env | self.host.sane_env() | no_bus))
        return self.children[-2]

    def wait(self) -> None:
        assert self.children[-1].wait(LIMIT_S) == 0


@pytest.fixture
def saned(host: Machine) -> Iterator[Saned]:
    try:
        server = socket.create_server(("127.0.0.1", 6566))
    except OSError:
        pytest.skip("SANE's clients know only one port, and that is in use")
    with server:
        server.settimeout(LIMIT_S)
        daemon = Saned(host, server)
        yield daemon
    for child in daemon.children:
        child.kill()
        child.wait(LIMIT_S)


@pytest.mark.long
def test_through_saned(host: Machine, afe: FrontEnd, saned: Saned) -> None:
    name = finish(saned.connect("-f %d")).text
    assert name == "net:127.0.0.1:afe:wm8199"
    options = RAW.replace("afe", name)
    expected = page(host, 6000)

    # The page stays half scanned, as the triggers end. Then its client disappears.
    assert afe.timer
    afe.on_start = partial(afe.timer.trigger, 300)
    client = saned.connect(f"{options} -y 600 --trigger external")
    first_byte(client)
    assert log(host) == ["start"]
    client.kill()
    saned.wait()
    assert log(host) == ["start", "stop"] and not afe.stream

    # The next one reads nothing until the sensor has long finished.
    afe.on_start = lambda: None
    client = saned.connect(f"{options} -y 600")
    wait_until(lambda: len(log(host)) == 4)
    host.sleep(3600)
    result = finish(client)
    assert result.status == 0 and np.array_equal(read_image(result.out).pixels, expected)
    saned.wait()

    assert finish(saned.connect(f"{options} -y 10 --batch=%d.ppm --batch-count=2")).status == 0
    assert np.array_equal(read_image((saned.folder / "2.ppm").read_bytes()).pixels, expected[:100])
    saned.wait()
