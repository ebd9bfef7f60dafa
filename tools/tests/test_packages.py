# SPDX-License-Identifier: GPL-2.0
"""The Debian packages: lintian, DKMS, and a scan with nothing but them.

Nothing is installed on the host. DKMS is unpacked and runs on private trees.
"""

import platform
import shutil
from pathlib import Path

import pytest

import checkout
from afevm import cache, debian, kernels, root
from afevm.host import CROSS, JOBS, call

PARTS = ("wm8141", "wm8152", "wm8198", "wm8199", "wm8216")


def make_deb(folder: Path, *arguments: str) -> dict[str, Path]:
    copy = checkout.copy(folder / "a checkout")
    call("make", "-C", copy, "deb", *arguments, doing="building packages")
    assert list(folder.iterdir()) == [copy]
    debs = {deb.name.split("_")[0]: deb for deb in copy.glob("build/deb/*")}
    assert debs.keys() >= {"wm8199-dkms", "wm8199-tools"}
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
         native["wm8199-dkms"], native["wm8199-tools"])


def test_dependencies(native: dict[str, Path], arm64: dict[str, Path]) -> None:
    assert "dkms" in call("dpkg-deb", "-f", native["wm8199-dkms"], "Depends")
    for debs in (native, arm64):
        needs = call("dpkg-deb", "-f", debs["wm8199-tools"], "Depends")
        assert "libiio0" in needs and "libc6" in needs


@pytest.mark.skipif(platform.machine() != "x86_64",
                    reason="needs an amd64 compiler")
@pytest.mark.parametrize("series", ["6.1", "6.12"])
def test_dkms(series: str, native: dict[str, Path], tmp_path: Path) -> None:
    dkms = cache.entry("dkms", lambda path: debian.unpack(["dkms"], path))
    kdir = kernels.headers(series, "amd64")
    source = driver_source(native, tmp_path)
    (tmp_path / "state").mkdir()

    # Under the name of an installed kernel, DKMS would make a signing key.
    call(dkms / "usr/sbin/dkms", "build", source.name.replace("-", "/"),
         "-k", f"{series}.test.0", "--kernelsourcedir", kdir,
         "--sourcetree", source.parent, "--dkmstree", tmp_path / "state",
         "--installtree", tmp_path / "modules")

    module, = tmp_path.glob("state/**/module/wm8199.ko*")
    log, = tmp_path.glob("state/**/log/make.log")
    assert "warning" not in log.read_text().lower()
    facts = call("/sbin/modinfo", module).split()
    assert kdir.name.removeprefix("linux-headers-") in facts
    for part in PARTS:
        assert f"spi:{part}" in facts and f"of:N*T*Cwlf,{part}" in facts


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
    """Return an archive of what the two packages leave on a board."""
    kdir = kernels.headers("6.12", "arm64")
    release = kdir.name.removeprefix("linux-headers-")
    source = driver_source(debs, folder / "dkms")
    tree = folder / "tree"
    modules = tree / "lib/modules" / release

    call("dpkg-deb", "-x", debs["wm8199-tools"], tree)
    call("make", JOBS, "-C", kdir, f"M={source}", "CONFIG_WM8199=m", "modules")
    modules.mkdir(parents=True)
    call(CROSS + "strip", "-g", "-o", modules / "wm8199.ko",
         source / "wm8199.ko")
    call("/sbin/depmod", "-b", tree, release)
    call("tar", "-cf", folder / "packages.tar", "-C", tree, ".")
    return folder / "packages.tar"
