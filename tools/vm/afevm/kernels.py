# SPDX-License-Identifier: GPL-2.0
"""Debian's stock kernels, and the debug kernel built from Debian's source."""

import platform
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from . import cache, debian
from .arch import ARM64, Arch
from .host import CROSS, JOBS, TOP, Error, call, need

LATEST = ("latest", "latest-rt")
NAMES = ("6.1", "6.12", *LATEST, "debug")

# What the guest loads from a stock kernel, unless it is built in.
_MODULES = ("virtio_mmio", "virtio_console", "virtio_net", "9pnet_virtio",
            "9p", "fixed", "spi-gpio", "leds-gpio",
            "industrialio", "industrialio-buffer-dmaengine")
# This is kept beside the image of a stock kernel, to try an overlay on.
PI_4_TREE = "bcm2711-rpi-4-b.dtb"
# No memory of the driver reaches these folders of the debug kernel, which build a third faster
# without the sanitizers. Kbuild expands the condition for each folder.
_NO_SANITIZERS = [f"{name}_SANITIZE=$(if $(filter net net/% fs/9p fs/netfs kernel/trace,$(obj)),n)"
                  for name in ("KASAN", "UBSAN")]


@dataclass(frozen=True)
class Kernel:
    name: str
    arch: Arch
    image: Path
    kdir: Path
    modules: list[Path]  # in loading order

    @property
    def release(self) -> str:
        """What a stock kernel's packages have in their names"""
        return self.kdir.name.removeprefix("linux-headers-")


def newest_headers(served: list[str], flavour: str) -> tuple[str, str]:
    """Pick the two packages of a kernel's headers from those of its series, newest first.

    Debian's metapackages would not do. They come with the signed kernels, so for a
    while after each update they depend on headers that have gone.
    """
    for name in served:
        common = name.removesuffix(f"-{flavour}") + "-common"
        if name.endswith(f"-{flavour}") and common in served:
            return name, common
    raise Error(f"Debian serves no kernel headers for {flavour}")


def _archive(name: str) -> debian.Archive:
    return debian.BACKPORTS if name in LATEST else debian.GUEST


def _edit(file: Path, pattern: str, replacement: str) -> None:
    file.write_text(re.sub(pattern, replacement, file.read_text()))


def _need_new_host(name: str) -> None:
    """The kernels of backports come with build tools for the stable release."""
    if tuple(map(int, re.findall(r"\d+", platform.libc_ver()[1]))) < (2, 38):
        raise Error(f"the kernel '{name}' needs a host as new as Debian 13")


def headers(name: str, arch: str, flavour: str = "") -> Path:
    """Return a KDIR for a stock kernel that builds with the host's tools."""
    archive = _archive(name)
    prefix = "linux-headers-" if name in LATEST else f"linux-headers-{name}."
    flavour = "rt-" * name.endswith("-rt") + (flavour or arch)

    def make(path: Path) -> None:
        package, common = newest_headers(archive.names(prefix), flavour)
        kbuild = archive.dependency(f"{package}:{arch}", "linux-kbuild-")
        archive.unpack([f"{package}:{arch}", common, kbuild], path)
        kdir = path / "usr/src" / package
        _edit(kdir / "Makefile", r"(?<=[ =])/usr/src/", f"{path}/usr/src/")
        # The host need not have the very compiler that built the kernel.
        _edit(kdir / ".kernelvariables", r"gcc-\d+", "gcc")
        # Without vmlinux the build skips BTF, which would need pahole.
        (kdir / "vmlinux").unlink(missing_ok=True)
        (path / "kdir").symlink_to(kdir)

    if name in LATEST:
        _need_new_host(name)
    return (cache.entry(f"kdir-{name}-{arch}", make) / "kdir").resolve()


def _keep_modules(tree: Path, into: Path) -> None:
    """Copy _MODULES and what they depend on, numbered in loading order."""
    files = {f.name.split(".")[0].replace("-", "_"): f
             for f in tree.rglob("*.ko*")}
    kept: list[str] = []

    def keep(name: str) -> None:
        name = name.replace("-", "_")
        if name in kept or name not in files:
            return
        module = files[name]
        if module.suffix == ".xz":
            call("xz", "-d", module)
            module = module.with_suffix("")
        found = re.search(rb"\0depends=([^\0]*)", module.read_bytes())
        for other in found[1].decode().split(",") if found else ():
            keep(other)
        shutil.copy(module, into / f"{len(kept):02}-{name}.ko")
        kept.append(name)

    for wanted in _MODULES:
        keep(wanted)


def _image_packages(archive: debian.Archive, release: str) -> list[str]:
    """An unsigned image is served first. Newer kernels have their modules apart."""
    served = archive.names("linux-")
    for choice in ([f"linux-binary-unsigned-{release}", f"linux-modules-{release}"],
                   [f"linux-binary-{release}", f"linux-modules-{release}"],
                   [f"linux-image-{release}-unsigned"], [f"linux-image-{release}"]):
        if set(choice) <= set(served):
            return choice
    raise Error(f"Debian no longer serves Linux {release}: delete {cache.root()}")


def _stock(name: str, arch: Arch) -> Kernel:
    kdir = headers(name, arch.name, arch.kernel_flavour)
    release = kdir.name.removeprefix("linux-headers-")

    def make(path: Path) -> None:
        need("xz", "xz-utils")
        tree, archive = path / "package", _archive(name)
        archive.unpack([f"{package}:{arch.name}"
                        for package in _image_packages(archive, release)], tree)
        image = next(file for file in tree.rglob("vmlinuz*") if not file.is_symlink())
        image.rename(path / "Image")
        _keep_modules(tree, path)
        for dtb in tree.rglob(PI_4_TREE):
            shutil.copy(dtb, path)
        shutil.rmtree(tree)

    path = cache.entry(f"linux-{release}-{cache.digest(*_MODULES, PI_4_TREE)}", make)
    return Kernel(name, arch, path / "Image", kdir, sorted(path.glob("*.ko")))


def source() -> Path:
    """Return Debian's 6.12 source tree. Builds leave it clean."""
    def make(path: Path) -> None:
        debian.unpack(["linux-source-6.12"], path / "package")
        call("tar", "-xf", path / "package/usr/src/linux-source-6.12.tar.xz",
             "-C", path, doing="unpacking the kernel source")
        shutil.rmtree(path / "package")

    return cache.entry("source-6.12", make) / "linux-source-6.12"


def _debug() -> Kernel:
    fragment = TOP / "tools/vm/debug.config"
    wanted = re.findall(r"^(?:CONFIG_.*|# CONFIG_.* is not set)$",
                        fragment.read_text(), re.M)
    tree = source()
    version = (tree / "Makefile").read_text()[:200]

    def make(path: Path) -> None:
        ARM64.need_compiler()
        for program in ("flex", "bison", "bc"):
            need(program, program)
        kbuild = ["env", *_NO_SANITIZERS, "make", "-C", str(tree), f"O={path}", "ARCH=arm64",
                  f"CROSS_COMPILE={CROSS}", JOBS]
        call(*kbuild, "tinyconfig")
        call(tree / "scripts/kconfig/merge_config.sh", "-m", "-O", path,
             path / ".config", fragment, cwd=path)
        call(*kbuild, "olddefconfig")
        have = (path / ".config").read_text().splitlines()
        lost = [line for line in wanted if line not in have]
        if lost:
            raise Error(f"Kconfig dropped from debug.config: {lost}")
        call(*kbuild, "Image", "modules",
             doing="building the debug kernel, once, in about 10 minutes")

    path = cache.entry(f"debug-{cache.digest(version, *wanted, *_NO_SANITIZERS)}", make)
    return Kernel("debug", ARM64, path / "arch/arm64/boot/Image", path, [])


def get(name: str, arch: Arch = ARM64) -> Kernel:
    if name != "debug":
        return _stock(name, arch)
    assert arch == ARM64
    return _debug()
