# SPDX-License-Identifier: GPL-2.0
"""tools/vm/run behaves like ssh, and explains its failures in one line."""

import os
import pty
import subprocess
from pathlib import Path

import pytest

from afevm import kernels
from afevm.host import TOP, Error
from afevm.scene import photograph
from scans import read_picture

RUN = [str(TOP / "tools/vm/run"), "--timeout", "300"]


def run(folder: Path, *args: str, stdin: bytes = b"",
        path: str = os.environ["PATH"]) -> "subprocess.CompletedProcess[bytes]":
    return subprocess.run([*RUN, *args], cwd=folder, input=stdin,
                          capture_output=True, env=os.environ | {"PATH": path})


def test_passes_everything_through(tmp_path: Path) -> None:
    subprocess.run("ppmmake rgb:ff/80/00 1001 3 | pnmtojpeg >my.jpg",
                   shell=True, check=True, cwd=tmp_path)
    data = bytes(range(256)) * 1000
    done = run(tmp_path, "--scene", "my.jpg", "--ideal", "--board", "wm8198",
               "--", "sh", "-c", "cat; echo wait >/sys/kernel/debug/afe-sim/pace;"
               "afe-capture -q --timeout 300 -n 2 -o a.ppm;"
               'echo "$1" >&2; exit 7', "sh", "two  words", stdin=data)

    assert (done.returncode, done.stdout, done.stderr) == (7, data, b"two  words\n")
    scan = read_picture(tmp_path / "a.ppm") / 65535
    assert scan.shape == (2, 1001, 3)
    assert list(scan[1, 1000]) == pytest.approx([0.77, 0.396, 0.02], abs=0.01)


@pytest.mark.long
def test_no_command_gives_a_shell(tmp_path: Path) -> None:
    ours, theirs = pty.openpty()
    with subprocess.Popen(RUN, cwd=tmp_path, stdin=theirs, stdout=theirs) as vm:
        os.close(theirs)
        seen = b""
        while b"# " not in seen:
            seen += os.read(ours, 1000)
        os.write(ours, b"[ -t 0 ] && exit 3\n")
        assert vm.wait() == 3
    os.close(ours)


@pytest.mark.long
def test_a_kernel_crash_fails(tmp_path: Path) -> None:
    done = run(tmp_path, "--", "echo c >/proc/sysrq-trigger")
    assert done.returncode == 255
    assert b"Kernel panic" in done.stderr


@pytest.mark.long
def test_a_kernel_warning_fails(tmp_path: Path) -> None:
    done = run(tmp_path, "--", "echo '<4>WARNING: CPU: 0 PID: 1' >/dev/kmsg")
    assert done.returncode == 255
    assert b"the kernel reported a fault" in done.stderr


def test_time_limit(tmp_path: Path) -> None:
    done = run(tmp_path, "--timeout", "1", "--", "sleep", "1000")
    assert done.returncode == 255
    assert b"at the time limit of 1 s" in done.stderr


def one_line(done: "subprocess.CompletedProcess[bytes]") -> str:
    assert (done.returncode, done.stdout) == (255, b"")
    [line] = done.stderr.decode().splitlines()
    return line


@pytest.mark.parametrize("args, message", [
    ("--board wm9999", "unknown board 'wm9999'"),
    ("--board none.dts", "there is no board file none.dts"),
    ("--board bad.dts", "cannot compile"),
    ("--scene none.png", "cannot read the scene none.png: No such file"),
    ("--scene bad.dts", "is not a PNM, PNG or JPEG picture"),
    ("--scene cut.png", "cannot read the scene cut.png"),
    ("--scene wide.pgm", "a line has room for 65504"),
    ("--memory 64", "--memory must be 128 to 3072"),
    ("--arch armhf --kernel debug", "the debug kernel is for arm64 only"),
    ("--kernel 2.6", "invalid choice")])
def test_bad_input(tmp_path: Path, args: str, message: str) -> None:
    (tmp_path / "bad.dts").write_text("/dts-v1/; / { oops };")
    (tmp_path / "cut.png").write_bytes(photograph().read_bytes()[:5000])
    (tmp_path / "wide.pgm").write_bytes(b"P5 65505 1 255\n" + bytes(65505))
    assert message in one_line(run(tmp_path, *args.split(), "--", "true"))


@pytest.mark.parametrize("program, package", [
    ("qemu-system-aarch64", "qemu-system-arm"), ("pngtopam", "netpbm"),
    ("fdtoverlay", "device-tree-compiler")])
def test_missing_package(tmp_path: Path, program: str, package: str) -> None:
    for file in set(Path("/usr/bin").iterdir()) - {Path("/usr/bin", program)}:
        (tmp_path / file.name).symlink_to(file)
    assert f"install the package {package}" in one_line(
        run(tmp_path, "--", "true", path=str(tmp_path)))


def test_a_kernel_is_chosen_while_debian_updates_it() -> None:
    served = [f"linux-headers-6.12.{name}" for name in (
        "9+deb12-armmp", "8+deb12-rt-arm64", "8+deb12-arm64", "8+deb12-common-rt",
        "8+deb12-common", "7+deb12-armmp", "7+deb12-common")]
    assert kernels.newest_headers(served, "arm64") == (served[2], served[4])
    assert kernels.newest_headers(served, "armmp") == (served[5], served[6])
    with pytest.raises(Error, match="no kernel headers for amd64"):
        kernels.newest_headers(served, "amd64")
