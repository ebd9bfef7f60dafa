# SPDX-License-Identifier: GPL-2.0
"""However a program ends, its scan command's stop runs once. No kernel runs."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

import pytest

from afetools import OK, wait_until
from standin import FrontEnd, Machine, Sensor
from standin.iiod import Iiod

CAPTURE = "afe-capture -q --scan-command ./motor -o a.ppm"
SAY = 'echo $1 ${AFE_LINES-no} ${AFE_STEPS-no} >>log'
# A SANE program whose scan waits for a trigger, and which then does the rest of its script
PYTHON = """import os, sane, signal
sane.init(); d = sane.open("afe"); d.br_y = 1; d.trigger = "external"; d.start()
"""


@pytest.fixture
def afe() -> FrontEnd:
    return FrontEnd(Sensor(width=37), "shutter")


@pytest.fixture
def host(afe: FrontEnd) -> Iterator[Machine]:
    with Machine(afe) as machine:
        machine.configure_sane(f"resolution 254\nscan-command {machine.script('motor', SAY)}\n")
        yield machine


def log(host: Machine) -> list[str]:
    path = host.dir / "log"
    return path.read_text().splitlines() if path.exists() else []


def start_python(host: Machine, rest: str) -> "subprocess.Popen[bytes]":
    (host.dir / "scan.py").write_text(PYTHON + rest)
    return host.start_sane("/usr/bin/prlimit --core=0 /usr/bin/python3 scan.py")


# finish() waits for the end of standard error, and so for the standby and all that it runs.
@pytest.mark.parametrize("name", ["KILL", "QUIT", "ABRT", "USR1"])
@pytest.mark.parametrize("group", [False, True], ids=["process", "group"])
def test_a_signal_that_ends_the_tool(host: Machine, afe: FrontEnd, name: str, group: bool) -> None:
    number = getattr(signal, f"SIG{name}")
    afe.at_line(200, lambda: (os.killpg if group else os.kill)(host.child.pid, number))
    result = host.run(f"/usr/bin/setsid prlimit --core=0 env --default-signal {CAPTURE} -n 900000")
    assert (result.status, result.err) == (-number, "")
    assert log(host) == ["start 900000 no", "stop 900000 no"]


@pytest.mark.parametrize("ending", ["os._exit(0)", "os.abort()", "os.kill(os.getpid(), 15)", ""])
def test_a_sane_program_that_ends_in_a_scan(host: Machine, ending: str) -> None:
    host.finish(start_python(host, ending))
    assert [line.split()[0] for line in log(host)] == ["start", "stop"]


@pytest.mark.parametrize("during", ["start", "stop"])
def test_a_kill_during_the_command(host: Machine, during: str) -> None:
    """The command goes on until the test has seen the tool die. No stop overtakes it."""
    host.script("motor", f"""echo $1 >>log; [ $1 = {during} ] || exit 0
        until [ -e dead ]; do sleep 0.01; done; sleep 0.1; echo end >>log""")
    child = host.start(f"{CAPTURE} -n 10")
    wait_until(lambda: during in log(host))
    child.kill()
    child.wait()
    (host.dir / "dead").touch()
    assert host.finish(child).err == ""
    assert " ".join(log(host)) == "start stop".replace(during, f"{during} end")


@pytest.mark.parametrize("during, trap, expected", [
    ("start", "trap '' TERM", "start end stop"), ("stop", "trap '' TERM", "start stop end"),
    ("stop", ":", "start stop stop end")])
def test_a_sigterm_to_the_group_during_the_command(host: Machine, during: str, trap: str,
                                                   expected: str) -> None:
    """A stop that the signal has ended runs again, and one that outlives it does not."""
    host.script("motor", f"""{trap}; echo $1 >>log; [ $1 = {during} ] || exit 0
        until [ -e sent ]; do sleep 0.01; done; sleep 0.1; echo end >>log""")
    child = host.start(f"/usr/bin/setsid {CAPTURE} -n 10")
    wait_until(lambda: during in log(host))
    os.killpg(child.pid, signal.SIGTERM)
    (host.dir / "sent").touch()
    host.finish(child)
    assert " ".join(log(host)) == expected


def test_the_last_row_comes_after_the_stop(host: Machine) -> None:
    """A consumer that has every row may not ask whether the stop has failed."""
    host.script("motor", "[ $1 = start ] || { until [ -s a.ppm ]; do sleep 0.01; done\n"
                "sleep 0.2; cp a.ppm before.ppm; }")
    assert host.run(f"{CAPTURE} -n 400").status == OK
    assert 0 < (host.dir / "before.ppm").stat().st_size < (host.dir / "a.ppm").stat().st_size


def test_a_daemon_of_the_start_does_not_hold_up_the_stop(host: Machine, afe: FrontEnd) -> None:
    host.script("motor", f"""{SAY}; [ $1 = stop ] ||
        (until grep -q stop log || [ ! -e log ]; do sleep 0.01; done) >/dev/null 2>&1 &""")
    afe.at_line(200, lambda: host.signal(signal.SIGKILL))
    host.run(CAPTURE)
    assert log(host) == ["start no no", "stop no no"]


@pytest.mark.parametrize("remote", [False, True], ids=["local", "iiod"])
@pytest.mark.parametrize("ending", ["os._exit(0)", "d.cancel(); d.close()"])
def test_a_forked_child_keeps_neither_motor_nor_device(host: Machine, remote: bool,
                                                       ending: str) -> None:
    uri = host.iiod() if remote else "local:"
    host.configure_sane(f"uri {uri}\nresolution 254\nscan-command {host.dir}/motor\n")
    parent = start_python(host, "if not (pid := os.fork()):\n    signal.pause(); os._exit(0)\n"
                          f"os.write(1, b'%d\\n' % pid); {ending}")
    assert parent.stdout
    forked = int(parent.stdout.readline())
    try:
        assert parent.wait(120) == 0
        wait_until(lambda: len(log(host)) == 2)
        wait_until(lambda: host.run(f"afe-capture -u {uri} -n 1 -o a.ppm").status == OK)
    finally:
        with suppress(ProcessLookupError):
            os.kill(forked, signal.SIGKILL)
    host.finish(parent)
    assert len(log(host)) == 2


def test_a_forked_child_that_closes_the_scanner_leaves_the_scan_alone(host: Machine,
                                                                      afe: FrontEnd) -> None:
    parent = start_python(host, """if not os.fork():
    d.cancel(); d.close(); sane.exit(); os._exit(0)
os.wait(); os.write(1, b"forked\\n"); print(d.snap().size)""")
    assert parent.stdout and parent.stdout.readline() == b"forked\n" and afe.timer
    assert len(log(host)) == 1
    with host.kernel.lock:
        afe.timer.trigger(10)
    result = host.finish(parent)
    assert (result.status, result.text, len(log(host))) == (0, "(37, 10)", 2)


@pytest.mark.parametrize("trigger", ["free", "external"])
def test_the_stop_does_not_wait_for_iiod_to_close_the_stream(host: Machine, afe: FrontEnd,
                                                             trigger: str) -> None:
    """iiod 1.0 does not close a stream until the driver has ended the read that it has begun."""
    at_close = []

    class Watching(Iiod):
        def answer(self, line: str, client: BinaryIO) -> bytes:
            if line.startswith("CLOSE"):
                at_close.append((afe.get("stream_error"), log(host)))
            return super().answer(line, client)

    assert afe.timer
    afe.timer.trigger(5)
    assert host.run(f"{CAPTURE} -u {host.iiod(Watching)} --trigger {trigger} -n 5").status == OK
    assert at_close == [("canceled", ["start 5 no", "stop 5 5"])]


def test_each_stream_has_closed_before_the_next_step() -> None:
    """A new gain takes a stream before the motor starts, and the command's lamp one after."""
    class Late(Iiod):
        close_s = 1.5

        def answer(self, line: str, client: BinaryIO) -> bytes:
            if line.startswith("CLOSE"):
                self.kernel.after(self.close_s, note_close)
            return super().answer(line, client)

    def note_close() -> None:
        with open(host.dir / "log", "a") as file:
            print("close", file=file)

    with Machine(afe := FrontEnd(Sensor(width=37))) as host:
        host.script("motor", SAY)
        result = host.run(f"{CAPTURE} -u {host.iiod(Late)} --gain 1.5 -n 2")
        assert (result.status, result.err, afe.get("stream_count")) == (OK, "", "3")
        assert [line.split()[0] for line in log(host)] == "close start close stop close".split()
        assert not afe.stream


@pytest.mark.parametrize("name", ["INT", "TERM"])
def test_a_second_signal_ends_a_tool_that_cannot_go_on(host: Machine, afe: FrontEnd,
                                                       name: str) -> None:
    """The tool waits for a stop that hangs. That stop still finishes, and runs only once."""
    number = getattr(signal, f"SIG{name}")
    host.script("motor", f"[ $1 = start ] || {{ : >hangs; read _ <fifo; }}; {SAY}")
    os.mkfifo(host.dir / "fifo")
    afe.at_line(200, lambda: host.signal(number))
    tool = host.start(CAPTURE)
    wait_until((host.dir / "hangs").exists)
    time.sleep(0.2)
    tool.send_signal(number)
    try:
        assert tool.wait(60) == -number
    finally:
        (host.dir / "fifo").write_text("\n")
    host.finish(tool)
    assert [line.split()[0] for line in log(host)] == ["start", "stop"]
