# SPDX-License-Identifier: GPL-2.0
"""A Debian 13 root in the cache, for commands to run in. It needs root's rights."""

import shutil
from pathlib import Path

from afevm import cache, debian, mirror
from afevm.host import call

# The mounts are private, so they end with the command and the cache can be deleted.
_ENTER = """set -e
root=$1 user=$2; shift 2
mount --rbind /dev "$root/dev"
mount -t proc proc "$root/proc"
exec chroot --userspec="$user" "$root" env -i -C /home/checkout HOME=/home \\
    PATH=/usr/sbin:/usr/bin "$@"
"""
# How this machine reaches the mirror
_NETWORK = ("etc/hosts", "etc/resolv.conf")


def root() -> Path:
    """Return a root that starts as bare as debootstrap makes one."""
    def make(path: Path) -> None:
        uri = mirror.find().main
        if not uri.startswith(("http:", "https:", "file:")):
            uri = mirror.default()
        call("unshare", "--mount", "/usr/sbin/debootstrap", "--variant=minbase",
             f"--keyring={debian.KEYRING}", "trixie", path / "root", uri,
             doing="making a Debian 13 root")

    path = cache.entry("debian-13", make) / "root"
    for name in _NETWORK:
        shutil.copyfile(Path("/", name), path / name)
    (path / "etc/apt/apt.conf.d/50host").write_text(call("apt-config", "dump", "Acquire::http",
                                                         "Acquire::https", "Acquire::Check-Date",
                                                         "Acquire::Check-Valid-Until"))
    return path


def command(path: Path, user: str, *argv: str) -> list[str]:
    """Return what runs a command in /home/checkout of that root."""
    return ["unshare", "--mount", "sh", "-c", _ENTER, "sh", str(path), user, *argv]
