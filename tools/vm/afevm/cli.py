# SPDX-License-Identifier: GPL-2.0
"""The command line of tools/vm/run, and the passing on of input and output."""

import argparse
import os
import select
import shlex
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from . import boards, kernels, machine
from .arch import ARCHES
from .host import Error, say

# As with ssh, any other status is the command's.
FAILED = 255


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Error(f"{message} (see --help)")


def _parse() -> machine.Options:
    parser = _Parser(
        prog="tools/vm/run", allow_abbrev=False,
        description="Run a command on the virtual scanner board, in the "
        "present directory. Without a command, give a shell.",
        epilog=f"The exit status is the command's, or {FAILED} if the board "
        "cannot run or its kernel warns.")
    parser.add_argument("--board", action="append", metavar="NAME|FILE.dts",
                        help=", ".join(boards.names())
                        + " (default: wm8199); twice gives two boards")
    parser.add_argument("--scene", type=Path, metavar="FILE",
                        help="the PNM, PNG or JPEG picture to scan")
    parser.add_argument("--srgb", action="store_true",
                        help="decode the scene, whose values are otherwise linear")
    parser.add_argument("--ideal", action="store_true",
                        help="remove the sensor's flaws and the chip's errors")
    parser.add_argument("--kernel", choices=kernels.NAMES, default="6.12",
                        help="latest is the newest of Debian's stable backports (default: 6.12)")
    parser.add_argument("--append", action="append", default=[], metavar="WORDS",
                        help="add to the kernel's command line")
    parser.add_argument("--arch", choices=ARCHES, default="arm64",
                        help="of the kernel and the tools (default: arm64)")
    parser.add_argument("--memory", type=int, default=boards.MEMORY_MIB,
                        metavar="MIB", help="an eighth of it, up to 64 MiB, is "
                        f"CMA (default: {boards.MEMORY_MIB})")
    parser.add_argument("--iiod", type=int, default=0, metavar="PORT",
                        help="serve the device at ip:127.0.0.1:PORT")
    parser.add_argument("--timeout", type=int, default=3600, metavar="SECONDS",
                        help="stop the machine after this (default: 3600)")
    parser.add_argument("command", nargs=argparse.REMAINDER,
                        metavar="-- COMMAND",
                        help="a program and its arguments, or one shell line")
    args = parser.parse_args()
    if args.timeout < 1:
        parser.error("--timeout must be 1 or more")
    # The engines have 32-bit addresses, and the memory starts at 1 GiB.
    if not 128 <= args.memory <= 3072:
        parser.error("--memory must be 128 to 3072")
    if not 0 <= args.iiod <= 65535:
        parser.error("--iiod must be a TCP port")

    words = args.command[args.command[:1] == ["--"]:]
    return machine.Options(
        command=words[0] if len(words) == 1 else shlex.join(words or ["sh"]),
        cwd=Path.cwd(), kernel=args.kernel,
        boards=[boards.find(board) for board in args.board or ["wm8199"]],
        append=" ".join(args.append), srgb=args.srgb, arch=ARCHES[args.arch],
        memory_mib=args.memory,
        scene=args.scene, ideal=args.ideal, timeout_s=args.timeout,
        terminal=not words and os.isatty(0), iiod_port=args.iiod)


def _feed(port: socket.socket) -> None:
    with suppress(OSError):
        while data := os.read(0, 1 << 16):
            port.sendall(data)
    with suppress(OSError):
        port.shutdown(socket.SHUT_WR)


def _write(fd: int, data: bytes) -> None:
    while data:
        select.select([], [fd], [])
        data = data[os.write(fd, data):]


def drain(vm: machine.Machine) -> int:
    """Pass on both outputs up to their end marks; return the exit status."""
    mark = vm.end_mark
    fds = {vm.stdout: 1, vm.stderr: 2}
    held = dict.fromkeys(fds, b"")
    while True:
        for port in select.select(list(fds), [], [])[0]:
            try:
                data = port.recv(1 << 18)
            except ConnectionError:
                data = b""
            if not data:
                raise vm.died()
            data = held[port] + data
            # What may be the start of the mark waits for the rest.
            cut = data.find(mark)
            if cut < 0:
                cut = data.rfind(mark[:1])
            if cut < 0 or not mark.startswith(data[cut:cut + len(mark)]):
                cut = len(data)
            _write(fds[port], data[:cut])
            held[port] = data[cut:]
        if all(len(rest) > len(mark) for rest in held.values()):
            return held[vm.stdout][len(mark)]


def main() -> int:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        options = _parse()
        with machine.start(options) as vm:
            if not options.terminal:
                threading.Thread(target=_feed, args=(vm.stdin,),
                                 daemon=True).start()
            status = drain(vm)
            vm.check()
            return status
    except Error as error:
        say(str(error))
        return FAILED
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
