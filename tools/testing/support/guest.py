# SPDX-License-Identifier: GPL-2.0
"""A booted virtual machine that runs one shell script after another.

    with boot("wm8199", "wm8216", ideal=True) as vm:
        vm.boards[1].run("echo 2 >$D/in_voltage0_hardwaregain")
        vm.run("afe-capture -d wm8199 -n 10 -o a.ppm")
        picture = (vm.dir / "a.ppm").read_bytes()

A board's scripts have $D (its IIO device in sysfs), $ID (that device's id),
$DEV (its node in /dev), $SPI (its SPI device), $SIM (its debugfs folder), and
the functions of board.sh. The guest has the programs of programs/.
"""

import os
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from afevm import boards, build, machine
from afevm.arch import ARCHES
from afevm.host import Error

_PROGRAMS = "tools/testing/support/programs"
_BOARD_SH = Path(__file__).with_name("board.sh")
# If this is set, every test boots that kernel, whichever it asks for.
KERNEL = os.environ.get("WM8199_KERNEL")


@dataclass(frozen=True)
class Result:
    status: int
    out: bytes
    err: str

    @property
    def text(self) -> str:
        return self.out.decode().strip()


class Guest:
    def __init__(self, vm: machine.Machine, folder: Path, count: int) -> None:
        self.machine = vm
        self._answers = vm.stdout.makefile("rb")
        # The scripts run in this folder, which the host has too.
        self.dir = folder
        self.boards = [Board(self, index) for index in range(count)]

    def _agent_ended(self) -> Error:
        said = b""
        with self.machine.stderr.makefile("rb") as errors:
            while self.machine.end_mark not in said and (line := errors.readline()):
                said += line
        self.machine.check()
        why = said.partition(self.machine.end_mark)[0].decode(errors="replace")
        return Error(f"the guest's agent did not start, or has ended: {why}")

    def run(self, script: str, check: bool = True) -> Result:
        """Run a script. With `check` it must succeed, under set -e."""
        request = ("set -e\n" * check + script + "\n").encode()
        try:
            self.machine.stdin.sendall(b"%d\n" % len(request) + request)
            line = self._answers.readline()
            if self.machine.end_mark in line:
                raise self._agent_ended()
            head = line.split()
            if len(head) != 3:
                raise self.machine.died()
            status, *sizes = map(int, head)
            out, err = map(self._answers.read, sizes)
        except ConnectionError:
            raise self.machine.died()
        except pytest.fail.Exception:
            # The test's time is up. The tests that share this machine must not each wait as long.
            self.machine.qemu.terminate()
            raise
        self.machine.check()
        result = Result(status, out, err.decode(errors="replace"))
        assert not (check and result.status), f"{script}\n{result.err}"
        return result

    def leaks(self) -> str:
        """Unload the driver from the debug kernel, and return kmemleak's report."""
        # kmemleak reports what is 5 s old and was unchanged for two scans.
        return self.run("""rmmod wm8199; cd /sys/kernel/debug
            echo scan >kmemleak; sleep 5; echo scan >kmemleak; cat kmemleak""").text


@dataclass(frozen=True)
class Board:
    guest: Guest
    index: int

    def run(self, script: str, check: bool = True) -> Result:
        return self.guest.run(f"BOARD={boards.suffix(self.index)}\n"
                              f". /etc/board.sh\n{script}", check)

    @property
    def id(self) -> str:
        """The IIO device's, which a new bind can change"""
        return self.run("echo $ID").text

    def get(self, attribute: str) -> str:
        return self.run(f"cat $D/{attribute}").text

    def set(self, **attributes: object) -> None:
        self.run("\n".join(f"echo {shlex.quote(str(value))} >$D/{name}"
                           for name, value in attributes.items()))

    def sim(self, **files: object) -> None:
        self.run("\n".join(f"echo {value} >$SIM/{name}"
                           for name, value in files.items()))

    def refusal(self, attribute: str, value: object) -> str:
        """Return the error that a write gets, or nothing if it works."""
        return self.run(f"echo {shlex.quote(str(value))} >$D/{attribute}",
                        check=False).err.strip().rpartition(": ")[2]

    def log(self) -> str:
        """Return the driver's messages about this board."""
        return self.run('dmesg | grep "wm8199 ${SPI##*/}: "', check=False).text

    def violations(self) -> str:
        return self.run("cat $SIM/violations").text

    def registers(self) -> dict[int, int]:
        return parse_registers(self.run("cat $SIM/registers").text)

    def stats(self) -> dict[str, int]:
        words = self.run("cat $SIM/stats").text.split()
        return dict(zip(words[::2], map(int, words[1::2])))


def as_user(name: str) -> str:
    """Return what stands in for "su NAME -c", which this busybox lacks."""
    return f"start-stop-daemon -S -p /none -c {name} -x /bin/sh -- -c"


def parse_registers(text: str) -> dict[int, int]:
    pairs = (line.split(": ") for line in text.splitlines())
    return {int(reg, 16): int(value, 16) for reg, value in pairs}


@contextmanager
def boot(*fitted: str, kernel: str = "6.12", scene: Path | None = None,
         ideal: bool = False, pace: str = "wait", timeout_s: int = 2400,
         iiod_port: int = 0, checkout: bool = True, arch: str = "arm64",
         memory_mib: int = boards.MEMORY_MIB, old_dma_drivers: bool = False,
         append: str = "", cpus: int = 1,
         files: Mapping[str, Path | bytes] | None = None) -> Iterator[Guest]:
    """Boot with some boards, each a name or the text of a .dts file.

    QEMU takes about half the time with one CPU. Ask for two to test races or to measure speed.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        paths = []
        for index, board in enumerate(fitted):
            if "#include" in board:
                paths.append(folder / f".board{index}.dts")
                paths[-1].write_text(board)
            else:
                paths.append(boards.find(board))
        ours = {f"/usr/bin/{program.name}": program
                for program in build.programs(_PROGRAMS, ARCHES[arch])}
        options = machine.Options(
            command="agent", cwd=folder, boards=paths, kernel=KERNEL or kernel, append=append,
            scene=scene, ideal=ideal, timeout_s=timeout_s,
            iiod_port=iiod_port, checkout=checkout, arch=ARCHES[arch],
            memory_mib=memory_mib, cpus=cpus, old_dma_drivers=old_dma_drivers,
            files={"/etc/board.sh": _BOARD_SH, **ours, **(files or {})})
        with machine.start(options) as vm:
            guest = Guest(vm, folder, len(fitted))
            guest.run("for sim in /sys/kernel/debug/afe-sim*; do\n"
                      f"echo {pace} >$sim/pace; done")
            yield guest
            vm.check()
