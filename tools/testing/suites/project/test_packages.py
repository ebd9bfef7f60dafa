# SPDX-License-Identifier: GPL-2.0
"""The Debian packages: lintian, DKMS, and a scan with nothing but them.

Nothing is installed on the host. DKMS is unpacked and runs on private trees.
"""

import platform
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

import checkout
import guest
from afetools import PATIENT, read_image
from afevm import cache, debian, kernels, root, scene
from afevm.host import CROSS, JOBS, TOP, call
from guest import as_user
from sanetools import scanimage
from scans import assert_same

pytestmark = pytest.mark.long

PARTS = ("wm8141", "wm8152", "wm8198", "wm8199", "wm8213", "wm8214", "wm8216")


def make_deb(folder: Path, *arguments: str) -> dict[str, Path]:
    copy = checkout.copy(folder / "a checkout")
    call("make", "-C", copy, "deb", *arguments, doing="building packages")
    assert list(folder.iterdir()) == [copy]
    debs = {deb.name.split("_")[0]: deb for deb in copy.glob("build/deb/*")}
    assert debs.keys() >= {"wm8199-dkms", "wm8199-tools", "libsane-afe"}
    return debs


@pytest.fixture(scope="module")
def native(tmp_path_factory: pytest.TempPathFactory) -> dict[str, Path]:
    return make_deb(tmp_path_factory.mktemp("native"))


@pytest.fixture(scope="module")
def arm64(tmp_path_factory: pytest.TempPathFactory) -> dict[str, Path]:
    return make_deb(tmp_path_factory.mktemp("arm64"), f"CROSS_COMPILE={CROSS}",
                    *root.compiler_flags())


def driver_source(debs: dict[str, Path], into: Path) -> Path:
    call("dpkg-deb", "-x", debs["wm8199-dkms"], into)
    source, = into.glob("usr/src/*")
    return source


def test_lintian(native: dict[str, Path]) -> None:
    call("lintian", "--fail-on=error,warning", "--allow-root",
         native["wm8199-dkms"], native["wm8199-tools"], native["libsane-afe"])


def test_dependencies(native: dict[str, Path], arm64: dict[str, Path]) -> None:
    assert "dkms" in call("dpkg-deb", "-f", native["wm8199-dkms"], "Depends")
    for debs in (native, arm64):
        needs = call("dpkg-deb", "-f", debs["wm8199-tools"], "Depends")
        assert "libiio0" in needs and "libc6" in needs
        assert "libpng16" in needs and "libtiff6" in needs
        needs = call("dpkg-deb", "-f", debs["libsane-afe"], "Depends")
        assert "libiio0" in needs and "libsane1" in needs


def test_backend_is_packaged(native: dict[str, Path], tmp_path: Path) -> None:
    call("dpkg-deb", "-R", native["libsane-afe"], tmp_path / "deb")
    assert (tmp_path / "deb/usr/share/man/man5/sane-afe.5.gz").exists()
    assert (tmp_path / "deb/DEBIAN/conffiles").read_text().split() == [
        "/etc/sane.d/afe.conf", "/etc/sane.d/dll.d/afe"]


def test_manual_is_packaged(native: dict[str, Path], tmp_path: Path) -> None:
    call("dpkg-deb", "-x", native["wm8199-dkms"], tmp_path)
    names = {path.name for path in tmp_path.glob("usr/share/doc/**/*")}
    assert names >= {path.name for path in
                     checkout.files("CHANGELOG.md", "*.rst", "*.dtso", "dt-bindings/*/*/*")}


@pytest.mark.parametrize("getent_status, said", [
    (0, ""), (2, "--quiet --system scanner\n")])
def test_group_is_made_once(getent_status: int, said: str,
                            native: dict[str, Path], tmp_path: Path) -> None:
    call("dpkg-deb", "-e", native["wm8199-tools"], tmp_path)
    for name, text in (("getent", f"exit {getent_status}"),
                       ("addgroup", 'echo "$*"')):
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    assert call("env", f"PATH={tmp_path}", tmp_path / "postinst",
                "configure") == said


@pytest.mark.skipif(platform.machine() != "x86_64",
                    reason="needs an amd64 compiler")
def test_dkms(native: dict[str, Path], tmp_path: Path) -> None:
    dkms = cache.entry("dkms", lambda path: debian.unpack(["dkms"], path))
    kdir = kernels.headers("6.1", "amd64")
    source = driver_source(native, tmp_path)
    (tmp_path / "state").mkdir()

    # Under the name of an installed kernel, DKMS would make a signing key.
    call(dkms / "usr/sbin/dkms", "build", source.name.replace("-", "/"),
         "-k", "6.1.test.0", "--kernelsourcedir", kdir,
         "--sourcetree", source.parent, "--dkmstree", tmp_path / "state",
         "--installtree", tmp_path / "modules")

    module, = tmp_path.glob("state/**/module/wm8199.ko*")
    log, = tmp_path.glob("state/**/log/make.log")
    assert "warning" not in log.read_text().lower()
    facts = call("/sbin/modinfo", module).split()
    assert kdir.name.removeprefix("linux-headers-") in facts
    for part in PARTS:
        assert f"spi:{part}" in facts and f"of:N*T*Cwlf,{part}" in facts
    timer, = tmp_path.glob("state/**/module/wm8199-timer.ko*")
    assert "of:N*T*Cwlf,wm8199-timer" in call("/sbin/modinfo", timer).split()


def udev() -> Path:
    """Return an archive of Debian's udev, and the find that the rule runs."""
    packages = ["udev:arm64", "findutils:arm64"]

    def make(path: Path) -> None:
        debian.unpack(packages + debian.libraries(packages), path / "tree")
        call("tar", "-cf", path / "udev.tar", "-C", path / "tree",
             "--exclude=gconv", "--exclude=hwdb.d", "--exclude=./usr/share",
             ".")
        shutil.rmtree(path / "tree")

    return cache.entry("udev-arm64", make) / "udev.tar"


def board_files(debs: dict[str, Path], folder: Path) -> Path:
    """Return an archive of what the packages leave on a board."""
    kdir = kernels.headers("6.12", "arm64")
    release = kdir.name.removeprefix("linux-headers-")
    source = driver_source(debs, folder / "dkms")
    tree = folder / "tree"
    modules = tree / "lib/modules" / release

    for package in "wm8199-tools", "libsane-afe":
        call("dpkg-deb", "-x", debs[package], tree)
    call("make", JOBS, "-C", kdir, f"M={source}", "CONFIG_WM8199=m",
         "CONFIG_WM8199_TIMER=m", "KCFLAGS=-g0", "modules")
    modules.mkdir(parents=True)
    call(CROSS + "strip", "-g", "-o", modules / "wm8199.ko",
         source / "wm8199.ko")
    call(CROSS + "strip", "-g", "-o", modules / "wm8199-timer.ko",
         source / "timer/wm8199-timer.ko")
    call("/sbin/depmod", "-b", tree, release)
    call("tar", "-cf", folder / "packages.tar", "-C", tree, ".")
    return folder / "packages.tar"


@pytest.fixture(scope="module")
def packages(arm64: dict[str, Path], tmp_path_factory: pytest.TempPathFactory) -> Path:
    return board_files(arm64, tmp_path_factory.mktemp("board"))


@contextmanager
def installed_on(name: str, packages: Path) -> Iterator[guest.Board]:
    """A board with no checkout, after the packages came and udev started."""
    files = {"/udev.tar": udev(), "/sane.tar": scanimage(), "/packages.tar": packages}
    with guest.boot(name, checkout=False, files=files) as vm:
        assert vm.run(f"ls -d {TOP} /sys/module/wm8199 /usr/bin/afe-*",
                      check=False).out == b""
        vm.run("""
            tar -xf /udev.tar -C /
            tar -xf /sane.tar -C /
            tar -xf /packages.tar -C /
            printf '%s\\n' root:x:0: scanner:x:50:member users:x:100: >/etc/group
            printf '%s::/:/bin/sh\\n' root:x:0:0 member:x:1000:100 \\
                other:x:1001:100 >/etc/passwd
            /lib/systemd/systemd-udevd --daemon >/dev/null 2>&1
            udevadm trigger --action=add --subsystem-match=spi --subsystem-match=leds
            udevadm trigger --action=add --sysname-match='*.line-timer'
            udevadm settle --timeout=600
        """)
        yield vm.boards[0]


@pytest.fixture(scope="module")
def board(packages: Path) -> Iterator[guest.Board]:
    with installed_on("wm8199", packages) as booted:
        yield booted


def test_group_can_use_the_line_timer(packages: Path) -> None:
    with installed_on("cis", packages) as board:
        board.run(f'{as_user("member")} "afe-capture {PATIENT} --exposure 2ms -n 1 -o /tmp/a.ppm"')
        assert board.run("cat /sys/bus/iio/devices/*/*red_integration_time").text == "0.002000000"


def test_module_autoloads(board: guest.Board) -> None:
    assert board.get("name") == "wm8199"


def test_group_can_scan(board: guest.Board) -> None:
    photograph = scene.load(scene.photograph())
    board.run(f"""
        afe-calibrate {PATIENT} -o /tmp/calibration
        echo 1 >$D/in_voltage0_hardwaregain
        lamp=$(echo /sys/class/leds/*lamp/brightness); echo 0 >$lamp
        {as_user("member")} "afe-capture {PATIENT} --calibration /tmp/calibration \\
            -n {photograph.height} -o /tmp/scan.ppm"
        [ $(cat $lamp) = 0 ]; echo 1 >$lamp
        cp /tmp/scan.ppm .
    """)
    decibels = subprocess.check_output(
        ["pnmpsnr", "-rgb", "-machine", "-", board.guest.dir / "scan.ppm"],
        input=photograph.ppm).split()
    assert len(decibels) == 3 and min(map(float, decibels)) > 30


def test_group_can_use_sane(board: guest.Board) -> None:
    """The package's dll.d entry is all that names a backend on this board."""
    scan = f"""scanimage --format pnm --depth 16 --gamma-curve linear -y {20 * 25.4 / 300}"""
    board.run(f"""
        afe-calibrate {PATIENT} -o /etc/sane.d/scanner.cal
        printf '%s\\n' 'calibration scanner.cal' 'timeout 300' >>/etc/sane.d/afe.conf
        afe-capture {PATIENT} -c /etc/sane.d/scanner.cal -n 20 -o ours.ppm
        {as_user("member")} "{scan}" >theirs.ppm
    """)
    ours, theirs = (read_image((board.guest.dir / name).read_bytes()).pixels
                    for name in ("ours.ppm", "theirs.ppm"))
    assert_same(theirs, ours)
    assert "afe:wm8199" in board.run("scanimage -L").text

    result = board.run(f'{as_user("other")} "{scan}"', check=False)
    assert result.status and "Access to resource has been denied" in result.err


def test_others_cannot(board: guest.Board) -> None:
    for user, script in (("other", ": <$DEV"),
                         ("other", "echo 1 >$D/in_voltage0_hardwaregain"),
                         ("other", "echo 1 >$(echo /sys/class/leds/*lamp/brightness)"),
                         ("member", "echo on >$D/power/control"),
                         ("member", "echo add >$D/uevent")):
        result = board.run(f'{as_user(user)} "{script}"', check=False)
        assert result.status and "Permission denied" in result.err, script
