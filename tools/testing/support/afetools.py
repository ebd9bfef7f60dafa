# SPDX-License-Identifier: GPL-2.0
"""What the tests of afe-capture and afe-calibrate share."""

import functools
import os
import pty
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pytest

from afevm import cache
from afevm.host import JOBS, TOP, call
from datasheet import Array
from guest import Board, Result, boot
from scans import NOISE, Design, write_scene

Floats = npt.NDArray[np.float64]

SOURCES = TOP / "tools/afe"
FIXTURES = TOP / "tools/testing/suites/tools"
INCLUDES = [f"-I{SOURCES}/include", f"-I{SOURCES}/lib"]
VERSION_1 = Path(__file__).with_name("version-1.cal")
VERSION_2 = Path(__file__).with_name("version-2.cal")
SANITIZE = ["-O1", "-g", "-Werror", "-fsanitize=address,undefined",
            "-fsanitize=float-cast-overflow", "-fno-sanitize-recover=all"]
SANITIZE_THREADS = ("-O1", "-g", "-Werror", "-fsanitize=thread")
# No tool has this status of its own.
SANITIZED = os.environ | {"ASAN_OPTIONS": "exitcode=99", "LC_ALL": "C",
                          "UBSAN_OPTIONS": "exitcode=99"}
# On a busy host the emulated source can fall silent for a while.
PATIENT = "--timeout 300"
OK, FAILED, USAGE, LOST, SHORT, WRONG = range(6)


@dataclass(frozen=True)
class Image:
    pixels: Array  # by row, column and color
    maxval: int
    comments: dict[str, str]


def read_image(data: bytes) -> Image:
    """Have netpbm read a file that must be one image and nothing more."""
    pam = subprocess.run(["pamtopam"], input=data, capture_output=True)
    assert (pam.returncode, pam.stderr) == (0, b"")
    head, raster = pam.stdout.split(b"ENDHDR\n", 1)
    width, height, depth, maxval = map(int, head.split()[2:9:2])
    assert data.endswith(b"\n%d\n" % maxval + raster)
    pixels = np.frombuffer(raster, ">u2" if maxval > 255 else "u1")
    lines = data[:-len(raster)].decode().splitlines()
    comments = (line[2:].partition(" ") for line in lines if line[0] == "#")
    return Image(pixels.reshape(height, width, depth).astype(np.int64), maxval,
                 {name: value for name, _, value in comments})


@dataclass(frozen=True)
class Calibration:
    settings: dict[str, str]
    # By input, pixel, and dark or white. Dead pixels are not a number.
    levels: Floats


def read_calibration(path: Path) -> Calibration:
    head, *inputs = path.read_text().removesuffix("end\n").split("\ninput ")
    tables = [[["nan"] * 2 if "dead" in line else line.split()[1:]
               for line in text.splitlines() if line[:1].isdigit()]
              for text in inputs]
    return Calibration(
        {line.split()[1]: line.split()[2] for line in head.splitlines()
         if line.startswith("set ")},
        np.array([[list(map(float, pair)) for pair in t] for t in tables]))


def capture(board: Board, options: str) -> Result:
    return board.run(f"afe-capture -d $ID {PATIENT} {options}", check=False)


def scan(board: Board, options: str, name: str = "scan.pnm") -> Image:
    result = board.run(f"afe-capture -d $ID {PATIENT} {options} -o /tmp/{name}"
                       f"\ncat /tmp/{name}; rm /tmp/{name}")
    return read_image(result.out)


def settings(board: Board) -> dict[str, str]:
    """Return what the tools may change, by the attributes' names."""
    text = board.run("cd $D; grep -H . *_mode *_invert *_frequency *gain "
                     "*_calibbias out_*_raw out_*_scale", check=False).text
    pairs = (line.partition(":") for line in text.splitlines())
    return {name: value for name, _, value in pairs}


@contextmanager
def changed(board: Board, **sim: object) -> Iterator[None]:
    """Change the virtual board's conditions, then undo that and all else."""
    before = settings(board)
    was = {name: board.run(f"cat $SIM/{name}").text for name in sim}
    board.sim(**sim)
    try:
        yield
    finally:
        board.sim(**was)
        board.set(**before)


def long(*cases: object) -> Iterable[object]:
    """Mark the cases of a parametrized test that only "make test-long" runs."""
    return [pytest.param(*(case if isinstance(case, tuple) else (case,)),
                         marks=pytest.mark.long) for case in cases]


_HELD_PORTS: list[socket.socket] = []


def free_port() -> int:
    """Return a port that a server can ask for, and that the kernel gives to nobody else."""
    held = socket.socket()
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    held.bind(("127.0.0.1", 0))
    _HELD_PORTS.append(held)
    return int(held.getsockname()[1])


@functools.cache
def host_build(flags: tuple[str, ...] = tuple(SANITIZE)) -> Path:
    """Return a folder with the tools and libafe.a, with sanitizers."""
    def make(path: Path) -> None:
        call("make", "-C", SOURCES, JOBS, f"O={path}", "CC=gcc", f"CFLAGS={' '.join(flags)}")

    files = [SOURCES / "Makefile", *sorted(SOURCES.rglob("*.[ch]"))]
    key = cache.digest(*flags, *map(Path.read_bytes, files))
    return cache.entry(f"build-host-{key}", make)


def host_program(source: str, into: Path, flags: tuple[str, ...] = tuple(SANITIZE)) -> Path:
    """Build a program of FIXTURES on libafe, with sanitizers."""
    program = into / Path(source).stem
    call("gcc", *flags, *INCLUDES, FIXTURES / source,
         host_build(flags) / "libafe.a", "-liio", "-lpng", "-ltiff", "-lm",
         "-o", program)
    return program


def start(tool: str | Path, *args: str | Path, cwd: Path,
          env: Mapping[str, str] = SANITIZED) -> "subprocess.Popen[bytes]":
    """Start one of the tools on the host, or a program with a whole path."""
    return subprocess.Popen([host_build() / tool, *args], cwd=cwd, env=env,
                            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.PIPE, bufsize=0)


def finish(child: "subprocess.Popen[bytes]", head: bytes = b"", limit_s: float = 600) -> Result:
    """Wait for a child, of whose output `head` has been read already."""
    try:
        out, err = child.communicate(timeout=limit_s)
    finally:
        child.kill()
    return Result(child.returncode, head + out, err.decode())


def first_byte(child: "subprocess.Popen[bytes]") -> bytes:
    """Wait until a scan is under way."""
    assert child.stdout
    head = child.stdout.read(1)
    assert head, finish(child).err
    return head


def wait_until(condition: Callable[[], object]) -> None:
    """The limit, of minutes, only turns a hang into a failure."""
    for _ in range(24_000):
        if condition():
            return
        time.sleep(0.005)
    raise AssertionError("it never happened")


def open_files(pid: int, folder: Path | str) -> list[os.stat_result]:
    """Return the files that a process has open in a folder, even those without a name."""
    found = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            if os.readlink(link).startswith(f"{folder}/"):
                found.append(link.stat())
    return found


def await_file(path: Path, child: "subprocess.Popen[bytes]") -> None:
    """Wait until a scan has given its file a name, which it does with the first lines."""
    while not path.exists():
        assert child.poll() is None, finish(child).err
        time.sleep(0.01)


def on_host(tool: str | Path, *args: str | Path, cwd: Path,
            env: Mapping[str, str] = SANITIZED) -> Result:
    return finish(start(tool, *args, cwd=cwd, env=env))


def wired(*labels: str) -> str:
    """Return the lines for a Design's `afe` that label its inputs."""
    return "#address-cells = <1>; #size-cells = <0>;" + "".join(
        f'channel@{n} {{ reg = <{n}>; label = "{label}"; }};'
        for n, label in enumerate(labels))


@contextmanager
def served(port: int, *designs: Design, cpus: int = 1,
           files: Mapping[str, Path | bytes] | None = None) -> Iterator[list[Board]]:
    """Boot boards whose ideal sensors look at NOISE, behind iiod."""
    with tempfile.NamedTemporaryFile() as scene, boot(
            *(design.dts() for design in designs), ideal=True, iiod_port=port, cpus=cpus,
            scene=write_scene(Path(scene.name), NOISE), files=files) as vm:
        yield vm.boards


def picture(design: Design, lines: int, gain: float = 1, dac: int = 128) -> Array:
    """Return the active pixels of NOISE by the datasheet's equations."""
    codes = design.expect(range(design.part.channels), 23 * 68, gain=gain, dac=dac)
    once = codes.reshape(-1, 68, 1 if design.part.name == "wm8216" else 3)[:23, 24:61]
    return np.resize(once, (lines, *once.shape[1:]))


def srgb(linear: Floats) -> Floats:
    """The curve of IEC 61966-2-1"""
    return np.where(linear <= 0.0031308, 12.92 * linear,
                    1.055 * linear ** (1 / 2.4) - 0.055)


def german() -> dict[str, str]:
    """Return an environment whose locale has a decimal comma."""
    name = "de_DE.ISO-8859-1"

    def make(path: Path) -> None:
        call("localedef", "-i", "de_DE", "-f", "ISO-8859-1", path / name)

    return {"LOCPATH": str(cache.entry("locale-de", make)), "LC_ALL": name}


class Terminal:
    """A tool on the host, with a terminal for all three of its streams."""

    def __init__(self, tool: str, *args: str, cwd: Path,
                 size: tuple[int, int] = (24, 80)) -> None:
        self.fd, theirs = pty.openpty()
        subprocess.run(["stty", "rows", str(size[0]), "cols", str(size[1])],
                       stdin=theirs, check=True)
        self.child = subprocess.Popen(
            ["timeout", "-k", "5", "600", host_build() / tool, *args], cwd=cwd,
            env=SANITIZED, stdin=theirs, stdout=theirs, stderr=theirs)
        os.close(theirs)

    def read(self, until: str = "\0") -> str:
        """Return the text up to `until`, or to the tool's end."""
        text = b""
        with suppress(OSError):
            while not text.endswith(until.encode()):
                text += os.read(self.fd, 1) or b"\0"
        return text.decode()

    def finish(self) -> tuple[int, str]:
        text = self.read()
        os.close(self.fd)
        return self.child.wait(), text
