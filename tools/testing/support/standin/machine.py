# SPDX-License-Identifier: GPL-2.0
"""Runs programs on the host against some front ends, and answers their requests."""

import errno
import functools
import math
import os
import re
import shlex
import socket
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from afetools import SANITIZED, Image, finish, host_build, read_image, start
from afevm import cache
from afevm.host import call
from guest import Result

from .device import refuse
from .frontend import NANO, FrontEnd
from .iiod import Iiod
from .kernel import Kernel

# No program needs more than a second or so of real time.
LIMIT_S = 120
START_S = 0.01
# A main thread that is at work, or that sleeps with a signal pending
UNHANDLED = r"(?s)State:\s*R|State:\s*S.*ShdPnd:\s*0*[1-9a-f]"


@functools.cache
def _preload() -> str:
    source = Path(__file__).with_name("preload.c")

    def make(path: Path) -> None:
        # glibc 2.36 wrongly declares that poll() only writes to its array.
        call("gcc", "-O1", "-g", "-Wall", "-Wextra", "-Werror", "-Wno-maybe-uninitialized",
             *(f"-Wl,--defsym={name}64={name}" for name in ("open", "fopen", "pread")),
             "-shared", "-fPIC", source, "-o", path / "standin.so")

    return str(cache.entry(f"build-standin-{cache.digest(source.read_bytes())}", make) /
               "standin.so")


@functools.cache
def _libasan() -> str:
    return call("gcc", "-print-file-name=libasan.so").strip()


class Machine:
    """The programs run in `dir`. The clock moves only while one of them waits or sleeps."""

    def __init__(self, *front_ends: FrontEnd) -> None:
        self._stack = ExitStack()
        root = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self.kernel = Kernel(root)
        self.dir = root / "work"
        self.dir.mkdir()
        self._children: list["subprocess.Popen[bytes]"] = []
        self._errors: list[BaseException] = []

        # The LED that afe-calibrate finds by itself, and a command that switches it
        self.lamp = root / "sys/class/leds/lamp/brightness"
        self.lamp.parent.mkdir(parents=True)
        for name in "brightness", "max_brightness":
            self.lamp.with_name(name).write_text("1\n")
        self.lamp_command = self.script(
            root / "lamp", f"case $1 in on|start) echo 1;; *) echo 0;; esac >{self.lamp}")

        self.env = SANITIZED | {
            "STANDIN": str(root), "TMPDIR": str(root), "LD_PRELOAD": _preload(),
            "PATH": f"{host_build()}:{os.environ['PATH']}",
            "ASAN_OPTIONS": "exitcode=99:verify_asan_link_order=0",
            "SANE_CONFIG_DIR": str(self.dir), "LD_LIBRARY_PATH": str(host_build())}
        for afe in front_ends:
            self.add(afe)
        self._listen(socket.create_server(str(root / "socket"), family=socket.AF_UNIX),
                     self._serve_program)

    def __enter__(self) -> "Machine":
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.kill()
            child.wait(LIMIT_S)
        self._stack.close()
        if self._errors:
            raise self._errors[0]

    def add(self, afe: FrontEnd) -> None:
        """Probe a front end and its timer, with the files that they have now."""
        with self.kernel.lock:
            self.kernel.add(afe)
            afe.now_ns = self.kernel.now_ns
            afe.lamp = lambda: float(self.lamp.read_text() or 0)
            if afe.timer:
                afe.timer.files["front_end"] = afe.id
                self.kernel.add(afe.timer)

    def script(self, name: str | Path, text: str) -> Path:
        path = self.dir / name
        path.write_text(f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)
        return path

    @property
    def now_s(self) -> float:
        return self.kernel.now_ns / NANO

    def sleep(self, seconds: float) -> None:
        """Let time pass without a read. From within an action, this stalls the reader."""
        with self.kernel.lock:
            self.kernel.sleep(round(seconds * NANO))

    @property
    def child(self) -> "subprocess.Popen[bytes]":
        """The program that was started last"""
        return self._children[-1]

    def signal(self, number: int) -> None:
        """Signal the last program, and wait until its main thread has dealt with that."""
        self.child.send_signal(number)
        status = Path(f"/proc/{self.child.pid}/status")
        with suppress(FileNotFoundError, ProcessLookupError):
            while re.search(UNHANDLED, status.read_text()):
                time.sleep(0.001)

    def start(self, command: str, **env: str) -> "subprocess.Popen[bytes]":
        """Start a tool, or a program with a whole path. No shell reads the command."""
        self.sleep(START_S)
        tool, *args = shlex.split(command)
        # An action that signals the program must find it in the list.
        with self.kernel.lock:
            self._children.append(start(tool, *args, cwd=self.dir, env=self.env | env))
        return self._children[-1]

    def finish(self, child: "subprocess.Popen[bytes]") -> Result:
        result = finish(child, limit_s=LIMIT_S)
        with self.kernel.lock:
            self.kernel.close(child.pid)
        return result

    def run(self, command: str, **env: str) -> Result:
        return self.finish(self.start(command, **env))

    def scan(self, options: str) -> Image:
        """Return the picture of an afe-capture that succeeds and has nothing to warn of."""
        result = self.run(f"afe-capture -q {options} -o scan.pnm")
        assert (result.status, result.err) == (0, ""), result
        return read_image((self.dir / "scan.pnm").read_bytes())

    def configure_sane(self, conf: str) -> None:
        """SANE gets this backend alone, as others would search the network."""
        (self.dir / "dll.conf").write_text("afe\n")
        (self.dir / "afe.conf").write_text(conf)

    def sane_env(self) -> dict[str, str]:
        """SANE's programs are not built with the sanitizers, and leak."""
        return {"LD_PRELOAD": f"{_preload()} {_libasan()}",
                "ASAN_OPTIONS": self.env["ASAN_OPTIONS"] + ":detect_leaks=0"}

    def start_sane(self, command: str, **env: str) -> "subprocess.Popen[bytes]":
        assert (self.dir / "dll.conf").exists()
        return self.start(command, **self.sane_env(), **env)

    def scanimage(self, options: str, conf: str = "") -> Result:
        self.configure_sane(conf)
        return self.finish(self.start_sane(f"/usr/bin/scanimage {options}"))

    def iiod(self, kind: type[Iiod] = Iiod) -> str:
        """Serve the devices that there are now on loopback, and return the URI."""
        server = socket.create_server(("127.0.0.1", 0))
        self._listen(server, functools.partial(self._serve_client, kind(self.kernel)))
        return f"ip:127.0.0.1:{server.getsockname()[1]}"

    def _listen(self, server: socket.socket,
                serve: Callable[[socket.socket, BinaryIO], None]) -> None:
        def talk(peer: socket.socket) -> None:
            try:
                with peer, peer.makefile("rb") as requests, suppress(ConnectionError):
                    serve(peer, requests)
            except BaseException as error:
                self._errors.append(error)

        def accept() -> None:
            with server, suppress(OSError):
                while True:
                    threading.Thread(target=talk, args=(server.accept()[0],), daemon=True).start()

        threading.Thread(target=accept, daemon=True).start()
        self._stack.callback(server.shutdown, socket.SHUT_RDWR)

    def _serve_client(self, iiod: Iiod, peer: socket.socket, requests: BinaryIO) -> None:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            while (line := requests.readline().decode()) not in ("", "EXIT\r\n"):
                with self.kernel.lock:
                    try:
                        answer = iiod.answer(line, requests) if line.strip() else b""
                    except OSError as error:
                        answer = b"%d\n" % -(error.errno or errno.EIO)
                peer.sendall(answer)
        finally:
            with self.kernel.lock:
                iiod.close(requests)

    def _serve_program(self, peer: socket.socket, requests: BinaryIO) -> None:
        pid = struct.unpack("3i", peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[0]
        try:
            while line := requests.readline():
                verb, path, number = line.decode().split()
                text = os.fsdecode(requests.read(int(number))) if verb == "write" else ""
                with self.kernel.lock:
                    try:
                        result = self._answer(pid, verb, path, int(number), text)
                    except OSError as error:
                        result = -(error.errno or errno.EIO)
                peer.sendall(struct.pack("q", result) if isinstance(result, int) else
                             struct.pack("q", len(result)) + result)
        finally:
            with self.kernel.lock:
                self.kernel.close(pid)

    def _answer(self, pid: int, verb: str, path: str, number: int, text: str) -> int | bytes:
        kernel = self.kernel
        if verb == "sleep":
            kernel.sleep(number * NANO // 1000)
        elif path.startswith("/dev/"):
            afe = kernel.front_end(path)
            if verb == "read":
                return afe.read(number)
            if verb == "poll":
                return int(kernel.poll(afe, number / 1000 if number >= 0 else math.inf))
            if verb == "open":
                kernel.open(afe, pid)
            elif verb == "inherit":
                afe.readers.add(pid)
            else:
                afe.readers.discard(pid)
        else:
            device, name = kernel.attribute(path)
            if verb == "open":
                refuse(errno.ENOENT, not device.bound)
                refuse(errno.EACCES, number and name not in device.setters)
                return 0
            device.use(name, verb)
            if verb == "read":
                return os.fsencode(device.get(name) + "\n")[:number]
            device.set(name, text.rstrip("\0\n"))
            return number
        return 0
