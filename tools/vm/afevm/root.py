# SPDX-License-Identifier: GPL-2.0
"""The guest's root file system, from Debian's arm64 packages."""

import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

from . import cache, debian

_PACKAGES = ["busybox:arm64", "libiio-utils:arm64", "iiod:arm64",
             "libiio-dev:arm64"]
_LIBS = ("lib/aarch64-linux-gnu", "usr/lib/aarch64-linux-gnu")
_UNUSED = ("etc", "var", "usr/share", "usr/lib/aarch64-linux-gnu/gconv")


def _record(name: str, mode: int, data: bytes) -> bytes:
    """One member of a "newc" cpio archive."""
    path = os.fsencode(name) + b"\0"
    fields = (0, mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(path), 0)
    head = b"070701" + b"".join(b"%08x" % f for f in fields) + path
    return head + bytes(-len(head) % 4) + data + bytes(-len(data) % 4)


def _tree_records(tree: Path) -> Iterator[bytes]:
    for path in sorted(tree.rglob("*")):
        if path.is_symlink():
            data = os.fsencode(os.readlink(path))
        else:
            data = b"" if path.is_dir() else path.read_bytes()
        yield _record(str(path.relative_to(tree)), path.lstat().st_mode, data)


def _make(path: Path) -> None:
    tree = path / "tree"
    debian.unpack(_PACKAGES + debian.libraries(_PACKAGES), tree)
    for unused in _UNUSED:
        shutil.rmtree(tree / unused, ignore_errors=True)
    (path / "root.cpio").write_bytes(b"".join(_tree_records(tree)))


def _entry() -> Path:
    return cache.entry(f"root-{cache.digest(*_PACKAGES, *_UNUSED)}", _make)


def sysroot() -> Path:
    return _entry() / "tree"


def compiler_flags() -> list[str]:
    """Return the make variables that cross-build a program on libiio."""
    libs = [sysroot() / folder for folder in _LIBS]
    return [f"CPPFLAGS=-isystem {sysroot()}/usr/include",
            f"LDFLAGS=-L{libs[1]} -Wl,-rpath-link={libs[0]}:{libs[1]}"]


def write_initramfs(to: Path, files: Mapping[str, Path | bytes]) -> None:
    """Write the root with more files, each under its path in the guest."""
    folders = {str(folder) for name in files
               for folder in PurePosixPath(name.lstrip("/")).parents}
    shutil.copyfile(_entry() / "root.cpio", to)
    with open(to, "ab") as archive:
        for folder in sorted(folders - {"."}):
            archive.write(_record(folder, stat.S_IFDIR | 0o755, b""))
        for name, content in files.items():
            if isinstance(content, Path):
                content = content.read_bytes()
            archive.write(
                _record(name.lstrip("/"), stat.S_IFREG | 0o755, content))
        archive.write(_record("TRAILER!!!", 0, b""))
