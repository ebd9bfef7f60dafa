# SPDX-License-Identifier: GPL-2.0
"""A SANE program may be as slow as it likes. These run on the stand-in, without a boot."""

import errno
import os
import signal
import socket
import stat
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from afetools import SANITIZED, finish, first_byte, long, read_image, start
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


def wait_until(condition: Callable[[], object]) -> None:
    end_s = time.monotonic() + LIMIT_S
    while not condition():
        assert time.monotonic() < end_s
        time.sleep(0.01)


def log(host: Machine) -> list[str]:
    path = host.dir / "log"
    return path.read_text().split() if path.exists() else []


def spools(host: Machine, pid: int) -> list[os.stat_result]:
    found = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            if os.readlink(link).startswith(host.env["TMPDIR"]):
                found.append(link.stat())
    return found


def is_stuck(pid: int) -> bool:
    """Return whether all its threads sleep, and none waits for the stand-in."""
    return not any(place == "0" or "unix" in place for place in (
        path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/wchan")))


def test_reader_a_tenth_as_fast_as_the_sensor(host: Machine, afe: FrontEnd) -> None:
    expected, taken = page(host, 3000), bytearray()

    def take() -> None:
        assert child.stdout and afe.stream
        while missing := afe.stream.lines // 10 * LINE_BYTES - len(taken):
            taken.extend(data := child.stdout.read(missing))
            assert data

    for line in range(500, 3000, 500):
        afe.at_line(line, take)
    with host.kernel.lock:
        child = host.start_sane(f"/usr/bin/scanimage {RAW} -y 300")
    wait_until(lambda: log(host) == ["start", "stop"])
    host.sleep(3600)

    result = host.finish(child)
    assert (result.status, result.err) == (0, "") and len(result.out) > 2700 * LINE_BYTES
    assert taken and np.array_equal(read_image(bytes(taken) + result.out).pixels, expected)


def test_device_is_free_while_the_page_waits(host: Machine, afe: FrontEnd) -> None:
    expected = page(host, 2000)
    child = host.start_sane(f"/usr/bin/scanimage {RAW} -y 200")
    wait_until(lambda: log(host) == ["start", "stop"])
    wait_until(lambda: host.run("afe-capture -q -n 1 -o other.ppm").status == 0)

    [spool] = spools(host, child.pid)
    assert (spool.st_nlink, stat.S_IMODE(spool.st_mode)) == (0, 0o600)
    assert np.array_equal(read_image(host.finish(child).out).pixels, expected)


def test_room_is_taken_before_the_paper_moves(host: Machine) -> None:
    host.script("motor", "[ $1 = stop ] || stat -Lc '%s %b %B' /proc/$APP/fd/* >room 2>&1 || :")
    host.configure_sane(CONF + "scan-command ./motor\n")
    result = host.finish(host.start_sane(
        f"/bin/sh -c 'APP=$$ exec scanimage {RAW} -y 100 -o /dev/null'"))
    assert result.status == 0
    [(blocks, size)] = [line.split()[1:] for line in (host.dir / "room").read_text().splitlines()
                        if line.startswith(f"{1000 * LINE_BYTES} ")]
    assert int(blocks) * int(size) >= 1000 * LINE_BYTES


@pytest.mark.parametrize("before, lines, error, megabytes", [
    ("/usr/bin/env TMPDIR=missing", 3500, errno.ENOENT, 4),
    *long(("/usr/bin/prlimit --fsize=15000000", 7000, errno.EFBIG, 5))])
def test_smaller_ring(host: Machine, before: str, lines: int, error: int, megabytes: int) -> None:
    """The ring fills before the reader starts, and again across its end when that pauses."""
    expected = page(host, lines)
    child = host.start_sane(f"{before} scanimage {RAW} -y {lines / 10}")
    afe, = host.kernel.front_ends()
    wait_until(lambda: afe.stream and afe.stream.bytes_read > megabytes * 1e6)
    wait_until(lambda: is_stuck(child.pid))
    head = b""
    while len(head) < 1_500_000:
        data = child.stdout.read(65536) if child.stdout else b""
        assert data
        head += data
    wait_until(lambda: is_stuck(child.pid))

    result = host.finish(child)
    folder = "missing" if error == errno.ENOENT else host.env["TMPDIR"]
    assert result.status == 0 and result.err.count("\n") == 2
    assert f"in {folder}: {os.strerror(error)}; " in result.err and f" {megabytes} MB" in result.err
    assert np.array_equal(read_image(head + result.out).pixels, expected)


@pytest.mark.long
def test_too_slow_for_a_smaller_ring_is_an_error(host: Machine, afe: FrontEnd) -> None:
    expected = page(host, 7000)
    child = host.start_sane(f"/usr/bin/scanimage {RAW} -y 700", TMPDIR="missing")
    wait_until(lambda: afe.stream and afe.stream.bytes_read > 4e6)
    host.sleep(60)

    result = host.finish(child)
    assert result.status == IO_ERROR and "[afe] data was lost" in result.err
    good = result.out.split(b"65535\n", 1)[1]
    assert len(good) > 3e6 and expected.astype(">u2").tobytes().startswith(good)


def test_cancel_frees_the_disk_at_once(host: Machine) -> None:
    """scanimage cancels in its signal handler, and then goes on waiting for the pipe."""
    child = host.start_sane(f"/usr/bin/scanimage {RAW} -y 200")
    wait_until(lambda: log(host) == ["start", "stop"])
    assert spools(host, child.pid)[0].st_size > 1000 * LINE_BYTES
    child.send_signal(signal.SIGINT)
    wait_until(lambda: not any(spool.st_size for spool in spools(host, child.pid)))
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
