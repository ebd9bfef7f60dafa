# SPDX-License-Identifier: GPL-2.0
"""The guest's root file system, from Debian's packages.

Large files stay on the host, behind links into a read-only share. That halves
the time of a boot, and lets a board have little memory.
"""

import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

from . import cache, debian
from .arch import ARM64, Arch

_PACKAGES = ("busybox-static", "libiio-utils", "iiod", "libiio-dev",
             "libpng16-16", "libtiff6")
# These are unpacked for their headers, without all that they depend on.
_HEADERS = ("libc6-dev", "linux-libc-dev", "libpng-dev", "libtiff-dev", "zlib1g-dev",
            "libsane-dev")
_UNUSED = ("etc", "var", "usr/share", "usr/lib/{triplet}/gconv",
           "usr/lib/{triplet}/sane")
# guest/init mounts sysroot() here, and needs nothing from /usr until then.
_SHARE = "/.root"
_LARGE_BYTES = 256 << 10


def _record(name: str, mode: int, data: bytes) -> bytes:
    """One member of a "newc" cpio archive."""
    path = os.fsencode(name) + b"\0"
    fields = (0, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(path), 0)
    head = b"070701" + b"".join(b"%08x" % f for f in fields) + path
    return head + bytes(-len(head) % 4) + data + bytes(-len(data) % 4)


def _tree_records(tree: Path) -> Iterator[bytes]:
    for path in sorted(tree.rglob("*")):
        name, mode = str(path.relative_to(tree)), path.lstat().st_mode
        if name.startswith("usr/include/") or path.suffix in (".a", ".o"):
            continue
        if path.is_symlink():
            yield _record(name, mode, os.fsencode(os.readlink(path)))
        elif path.is_dir():
            yield _record(name, mode, b"")
        elif name.startswith("usr/") and path.stat().st_size > _LARGE_BYTES:
            yield _record(name, stat.S_IFLNK | 0o777, os.fsencode(f"{_SHARE}/{name}"))
        else:
            yield _record(name, mode, path.read_bytes())


def _entry(arch: Arch) -> Path:
    packages = [f"{name}:{arch.name}" for name in _PACKAGES]
    headers = [f"{name}:{arch.name}" for name in _HEADERS]

    def make(path: Path) -> None:
        tree = path / "tree"
        debian.unpack(packages + debian.libraries(packages) + headers, tree)
        for unused in _UNUSED:
            shutil.rmtree(tree / unused.format(triplet=arch.triplet),
                          ignore_errors=True)
        # The linker must not follow a link out of the tree, to the host's libraries.
        for link in tree.rglob("*.so"):
            if link.is_symlink() and (target := link.readlink()).is_absolute():
                link.unlink()
                link.symlink_to(os.path.relpath(tree / target.relative_to("/"), link.parent))
        (path / "root.cpio").write_bytes(b"".join(_tree_records(tree)))

    key = cache.digest(*packages, *headers, *_UNUSED, _SHARE)
    return cache.entry(f"root-{key}", make)


def sysroot(arch: Arch = ARM64) -> Path:
    return _entry(arch) / "tree"


def _flags(arch: Arch) -> tuple[list[str], list[str]]:
    """Return the flags that compile and that link against the guest's C library.

    A cross compiler looks at its own before the sysroot, and that may be newer.
    """
    tree = sysroot(arch)
    libs = [tree / folder / arch.triplet for folder in ("lib", "usr/lib")]
    return (["-isystem", f"{tree}/usr/include", "-isystem", f"{tree}/usr/include/{arch.triplet}"],
            [f"--sysroot={tree}", f"-B{libs[1]}", f"-L{libs[1]}", f"-L{libs[0]}",
             f"-Wl,-rpath-link={libs[0]}:{libs[1]}"])


def compiler(arch: Arch = ARM64) -> list[str]:
    """Return the command that builds a program for the guest."""
    arch.need_compiler()
    compiling, linking = _flags(arch)
    return [arch.cross + "gcc", *compiling, *linking]


def compiler_flags(arch: Arch = ARM64) -> list[str]:
    """Return the make variables that do the same."""
    compiling, linking = _flags(arch)
    return [f"CPPFLAGS={' '.join(compiling)}", f"LDFLAGS={' '.join(linking)}"]


def write_initramfs(to: Path, files: Mapping[str, Path | bytes],
                    arch: Arch) -> None:
    """Write the root with more files, each under its path in the guest."""
    folders = {str(folder) for name in files
               for folder in PurePosixPath(name.lstrip("/")).parents}
    shutil.copyfile(_entry(arch) / "root.cpio", to)
    with open(to, "ab") as archive:
        for folder in sorted(folders - {"."}):
            archive.write(_record(folder, stat.S_IFDIR | 0o755, b""))
        for name, content in files.items():
            if isinstance(content, Path):
                content = content.read_bytes()
            archive.write(
                _record(name.lstrip("/"), stat.S_IFREG | 0o755, content))
        archive.write(_record("TRAILER!!!", 0, b""))
