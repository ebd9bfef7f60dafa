# SPDX-License-Identifier: GPL-2.0
"""tools/vm/run behaves like ssh, and explains its failures in one line."""

import os
import pty
import subprocess
from pathlib import Path

import pytest

from afevm import build, debian, kernels, mirror
from afevm.host import TOP, Error, call
from afevm.scene import photograph
from guest import boot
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
    # The runner tells of what it has to build.
    build.modules(kernels.get("6.12"))
    build.programs()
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


@pytest.mark.long
def test_a_guest_program_that_cannot_start() -> None:
    with pytest.raises(Error, match="did not start.*agent: not found"):
        with boot("wm8199", timeout_s=300, files={"/usr/bin/agent": b"#!/no/such/loader\n"}):
            pass


def archive(folder: Path, origin: str, label: str) -> str:
    """Make an empty archive with no signature, and return its line for apt."""
    lists = folder / "dists/bookworm/main/binary-all"
    lists.mkdir(parents=True)
    (lists / "Packages").write_text("Package: any\nVersion: 1\nArchitecture: all\n")
    digest = call("sha256sum", lists / "Packages").split()[0]
    (folder / "dists/bookworm/Release").write_text(
        f"Origin: {origin}\nLabel: {label}\nCodename: bookworm\nArchitectures: all\n"
        f"Components: main\nDate: Thu, 01 Jan 2026 00:00:00 UTC\nSHA256:\n"
        f" {digest} {(lists / 'Packages').stat().st_size} main/binary-all/Packages\n")
    return f"deb [trusted=yes] file:{folder} bookworm main\n"


def give_the_host(sources: str, folder: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """From here on apt has these sources, no lists, and no care for signatures."""
    (folder / "sources.list").write_text(sources)
    (folder / "apt.conf").write_text(
        f'Dir::Etc::sourcelist "{folder}/sources.list"; Dir::Etc::sourceparts "-";\n'
        'Acquire::AllowInsecureRepositories "true";\n')
    monkeypatch.setenv("APT_CONFIG", str(folder / "apt.conf"))
    monkeypatch.setenv("WM8199_CACHE", str(folder / "cache"))
    monkeypatch.delenv(mirror.SETTING, raising=False)


def test_the_mirror_is_the_hosts_own(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    give_the_host(archive(tmp_path / "pi", "Raspberry Pi Foundation", "Debian")
                  + archive(tmp_path / "fixes", "Debian", "Debian-Security")
                  + archive(tmp_path / "main", "Debian", "Debian"), tmp_path, monkeypatch)
    assert mirror.find() == mirror.Mirror(f"file:{tmp_path}/main", f"file:{tmp_path}/fixes")
    monkeypatch.setenv(mirror.SETTING, "file:/mine/")
    assert mirror.find() == mirror.Mirror("file:/mine", "file:/mine-security")
    monkeypatch.setenv(mirror.SETTING, "file:/mine file:/other")
    assert mirror.find() == mirror.Mirror("file:/mine", "file:/other")
    monkeypatch.setenv(mirror.SETTING, "mine")
    with pytest.raises(Error, match="must be the URI of a Debian mirror"):
        mirror.find()


def test_a_host_with_no_debian_source(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    give_the_host(archive(tmp_path / "ubuntu", "Ubuntu", "Ubuntu"), tmp_path, monkeypatch)
    sources = [line.split()[2:4] for line in debian.GUEST.sources().splitlines()]
    uri = sources[0][0]
    assert f'\nDEF_MIRROR="{uri}"\n' in Path("/usr/sbin/debootstrap").read_text()
    assert sources == [[uri, "bookworm"], [uri, "bookworm-updates"],
                       [f"{uri}-security", "bookworm-security"]]


def test_a_mirror_must_be_signed(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    give_the_host(archive(tmp_path / "main", "Debian", "Debian"), tmp_path, monkeypatch)
    with pytest.raises(Error, match="cannot read Debian's lists.* is not signed"):
        debian.Archive(("bookworm",)).names("any")
