# SPDX-License-Identifier: GPL-2.0
"""One run of QEMU. tools/vm/guest/init is its other end."""

import re
import secrets
import shlex
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from . import boards, build, dma, fpga, kernels, root, scene
from .arch import ARM64, Arch
from .boards import CPUS, MEMORY_MIB
from .host import TOP, Error

MAX_LINE = 65536
# scanner.dtsi adds this many pixels to the picture's.
DUMMY_PIXELS = 32

_TROUBLE = re.compile(r"Call trace:|WARNING:|BUG:|Internal error|Kernel panic"
                      r"|UBSAN:|DMA-API: \S+ \S+:|detected stall")
# A shared folder that is one of these, or above one, would hide the guest's.
_GUEST_FOLDERS = ("/bin", "/dev", "/etc/afe-calibrate", "/lib/modules",
                  "/proc", "/run", "/sbin", "/sys", "/usr/bin", "/usr/sbin",
                  "/usr/lib/aarch64-linux-gnu", "/usr/lib/arm-linux-gnueabihf",
                  "/usr/local/bin")
_TIMED_OUT = (124, 137)


@dataclass(frozen=True)
class Options:
    command: str
    cwd: Path
    boards: Sequence[Path]
    kernel: str = "6.12"
    # More words for the kernel's command line
    append: str = ""
    arch: Arch = ARM64
    memory_mib: int = MEMORY_MIB
    cpus: int = CPUS
    # The kernel's DMA drivers come from the oldest source that Debian serves.
    old_dma_drivers: bool = False
    scene: Path | None = None
    srgb: bool = False
    ideal: bool = False
    timeout_s: int = 3600
    # The command gets a terminal, which is QEMU's standard input and output.
    terminal: bool = False
    iiod_port: int = 0
    # Without the checkout, `files` must hold the driver and the tools.
    checkout: bool = True
    # More files, or other contents, by their path in the guest
    files: Mapping[str, Path | bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Machine:
    stdin: socket.socket
    stdout: socket.socket
    stderr: socket.socket
    # Both outputs end with this, one byte for the command's exit status, and a new line.
    end_mark: bytes
    console: Path
    qemu: "subprocess.Popen[bytes]"
    timeout_s: int

    def check(self) -> None:
        """Raise an error if the kernel has warned or crashed."""
        log = self.console.read_text(errors="replace")
        found = _TROUBLE.search(log)
        if found:
            lines = log.splitlines()
            first = max(log.count("\n", 0, found.start()) - 25, 0)
            raise Error("the kernel reported a fault:\n"
                        + "\n".join(lines[first:first + 150]))

    def died(self) -> Error:
        """Explain why the outputs closed before their end mark."""
        status = self.qemu.wait()
        self.check()
        why = (f"at the time limit of {self.timeout_s} s"
               if status in _TIMED_OUT else "early")
        tail = self.console.read_text(errors="replace").splitlines()[-15:]
        return Error("\n".join([f"the machine stopped {why}", *tail]))


def _shares(options: Options) -> list[tuple[Path, Path]]:
    """Return host folders with their places in the guest, the caller's last."""
    cwd = options.cwd
    hides = any(Path(f).is_relative_to(cwd) for f in _GUEST_FOLDERS)
    shares = [(TOP, TOP)] if options.checkout and cwd != TOP else []
    return shares + [(cwd, Path("/host") if hides else cwd)]


def _files(options: Options, kernel: kernels.Kernel, picture: scene.Scene,
           end_mark: str, tree: bytes) -> dict[str, Path | bytes]:
    places = [str(place) for _, place in _shares(options)]
    settings = (f"command={shlex.quote(options.command)}\n"
                f"end_mark={end_mark}\nideal={options.ideal:d}\n"
                f"terminal={options.terminal:d}\niiod={options.iiod_port}\n"
                f"set -- {shlex.join(places)}\n")
    files: dict[str, Path | bytes] = {
        "/init": TOP / "tools/vm/guest/init",
        "/etc/afe-calibrate/reference": TOP / "tools/vm/guest/reference",
        "/etc/vm": settings.encode(errors="surrogateescape"),
        "/lib/firmware/afe-sim/scene.ppm": picture.ppm,
    }
    files |= {f"/lib/modules/base/{m.name}": m for m in kernel.modules}
    files["/lib/modules/afe/afe-sim.ko"] = build.board(kernel)
    if any(compatible in tree for compatible in dma.COMPATIBLES):
        files |= {f"/lib/modules/dma/{m.name}": m
                  for m in dma.modules(kernel, options.old_dma_drivers)}
    if options.checkout:
        files |= {f"/lib/modules/afe/{m.name}": m for m in build.modules(kernel)}
        files |= {f"/usr/bin/{p.name}": p for p in build.programs(arch=options.arch)}
    return files | dict(options.files)


def _devices(options: Options, ports: dict[str, socket.socket]) -> list[str]:
    argv = ["-device", "virtio-serial-device"]
    for name, end in ports.items():
        argv += ["-chardev", f"socket,id={name},fd={end.fileno()}",
                 "-device", f"virtserialport,chardev={name},name={name}"]
    if options.terminal:
        argv += ["-chardev", "stdio,id=terminal,signal=off",
                 "-device", "virtconsole,chardev=terminal"]
    for index, (folder, _) in enumerate(_shares(options)):
        argv += ["-fsdev", f"local,id=share{index},security_model=none,"
                 f"multidevs=remap,path={str(folder).replace(',', ',,')}",
                 "-device",
                 f"virtio-9p-device,fsdev=share{index},mount_tag=share{index}"]
    argv += ["-fsdev", "local,id=root,security_model=none,readonly=on,"
             f"path={root.sysroot(options.arch)}",
             "-device", "virtio-9p-device,fsdev=root,mount_tag=root"]
    if options.iiod_port:
        argv += ["-netdev", "user,id=net,restrict=on,"
                 f"hostfwd=tcp:127.0.0.1:{options.iiod_port}-:30431",
                 "-device", "virtio-net-device,netdev=net"]
    return argv


def _stop(qemu: "subprocess.Popen[bytes]") -> None:
    qemu.terminate()
    qemu.wait()


@contextmanager
def start(options: Options) -> Iterator[Machine]:
    if options.iiod_port and options.kernel == "debug":
        raise Error("the debug kernel has no network for iiod")
    if options.arch.name != "arm64" and options.kernel == "debug":
        raise Error("the debug kernel is for arm64 only")
    picture = scene.load(options.scene or scene.photograph(), options.srgb)
    if picture.width > MAX_LINE - DUMMY_PIXELS:
        raise Error(f"the scene is {picture.width} pixels wide, and a line "
                    f"has room for {MAX_LINE - DUMMY_PIXELS}")

    with ExitStack() as stack:
        work = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        boards.write_tree(options.boards, picture.width, work / "dtb", options.arch, options.cpus)
        kernel = kernels.get(options.kernel, options.arch)
        end_mark = "@" + secrets.token_hex(16)
        files = _files(options, kernel, picture, end_mark, (work / "dtb").read_bytes())
        root.write_initramfs(work / "initramfs", files, options.arch)
        # Debian's arm64 kernel has 64 MiB of CMA, and a small board has less.
        # On 32-bit ARM it must lie in low memory, which starts at 1 GiB here.
        cma = f"{min(64, options.memory_mib // 8)}M@0-0x60000000"

        ours, theirs = {}, {}
        for name in ("stdin", "stdout", "stderr"):
            ours[name], theirs[name] = socket.socketpair()
            stack.enter_context(ours[name])
        for node, parameters in fpga.in_tree(work / "dtb").items():
            (work / f"{node}.ppm").write_bytes(picture.ppm)
            theirs[node] = stack.enter_context(fpga.start(parameters, work / f"{node}.ppm"))
        with open(work / "console", "ab") as console:
            qemu = subprocess.Popen(
                ["timeout", "--foreground", "-k", "5", str(options.timeout_s),
                 *boards.qemu(options.arch, options.memory_mib, options.cpus),
                 "-no-reboot", "-kernel", kernel.image,
                 "-dtb", work / "dtb", "-initrd", work / "initramfs",
                 "-append", "console=ttyAMA0 loglevel=5 panic=-1 oops=panic "
                 "no_console_suspend cryptomgr.notests mitigations=off "
                 f"rootfstype=ramfs rodata=off norandmaps cma={cma} {options.append}",
                 "-chardev", f"file,id=log,append=on,path={work}/console",
                 "-serial", "chardev:log", *_devices(options, theirs)],
                stdin=None if options.terminal else subprocess.DEVNULL,
                stdout=None if options.terminal else console, stderr=console,
                pass_fds=[end.fileno() for end in theirs.values()])
        stack.callback(_stop, qemu)
        for end in theirs.values():
            end.close()
        yield Machine(ours["stdin"], ours["stdout"], ours["stderr"],
                      end_mark.encode(), work / "console", qemu,
                      options.timeout_s)
