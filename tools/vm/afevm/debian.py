# SPDX-License-Identifier: GPL-2.0
"""Unpacks Debian packages of any architecture, without root or installing.

Each archive has an apt state and sources of its own, so that what it gives does
not depend on the host's release.
"""

import os
import re
import shutil
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from . import cache, mirror
from .host import Error, call, need, say

KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_LISTS_KEPT_S = 6 * 3600
# These undo what the host's own settings may say.
_SETTINGS = (
    "Dir::Etc::sourceparts=-", "Dir::Etc::preferences=-", "Dir::Etc::preferencesparts=-",
    "Dir::State::status=/dev/null", "Dir::Cache::pkgcache=pkgcache.bin", "APT::Default-Release=",
    "Acquire::AllowInsecureRepositories=false", "APT::Get::AllowUnauthenticated=false",
    "Acquire::Languages=none", "Acquire::Retries=3", "Debug::NoLocking=1",
    "APT::Sandbox::User=root")


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


@dataclass(frozen=True)
class Archive:
    suites: tuple[str, ...]
    kind: str = "deb"

    def sources(self) -> str:
        if not KEYRING.exists():
            raise Error("Debian's keys are missing: install the package debian-archive-keyring")
        uris = mirror.find()
        return "".join(
            f"{self.kind} [signed-by={KEYRING}] "
            f"{uris.security if suite.endswith('-security') else uris.main} {suite} main\n"
            for suite in self.suites)

    def _update(self, state: Path, options: list[str]) -> None:
        stamp = state / "updated"
        if stamp.exists() and time.time() - stamp.stat().st_mtime < _LISTS_KEPT_S:
            return
        (state / "lists/partial").mkdir(parents=True, exist_ok=True)
        (state / "sources.list").write_text(self.sources())
        try:
            call("apt-get", *options, "update", "--error-on=any",
                 doing=f"reading Debian's lists for {self.suites[0]}")
            stamp.touch()
        except Error as error:
            why = (re.findall(r"(?m)^E: (.*)", str(error)) or [str(error)])[0]
            if not stamp.exists():
                raise Error(f"cannot read Debian's lists ({mirror.SETTING} names "
                            f"another mirror): {why}")
            say(f"going on with the lists at hand: {why}")

    def _apt(self, program: str, *args: str, cwd: Path | None = None, doing: str = "") -> str:
        need(program, "apt")
        native = call("dpkg", "--print-architecture").strip()
        key = cache.digest(repr(self), os.environ.get(mirror.SETTING, ""))
        with cache.locked(f"apt-{key}") as state:
            options = [f"-o{setting}" for setting in (
                *_SETTINGS, f"Dir::State={state}", f"Dir::Cache={state}",
                f"Dir::Etc::sourcelist={state}/sources.list",
                f"APT::Architectures={native},arm64,amd64,armhf")]
            self._update(state, options)
            return call(program, *options, *args, cwd=cwd, doing=doing)

    def dependency(self, package: str, prefix: str) -> str:
        """Name the package, starting with `prefix`, that `package` depends on."""
        text = self._apt("apt-cache", "depends", package)
        found = re.search(rf"Depends: <?({re.escape(prefix)}[^\s:>]*)", text)
        if not found:
            raise Error(f"{self.suites[0]} has no {package} that depends on {prefix}*")
        return found[1]

    def names(self, prefix: str) -> list[str]:
        """Name the packages of any architecture that start with `prefix`, newest first."""
        text = self._apt("apt-cache", "search", "--names-only", "^" + re.escape(prefix))
        found = {name for name in re.findall(r"(?m)^\S+", text) if name.startswith(prefix)}
        return sorted(found, key=_numbers, reverse=True)

    def libraries(self, packages: list[str]) -> list[str]:
        """Name the library packages that `packages` need, directly or not."""
        text = self._apt("apt-cache", "depends", "--recurse", "--important", *packages)
        needs: dict[str, list[str]] = {}
        for block in re.split(r"\n(?=\S)", text):
            needs[block.split()[0]] = re.findall(r"Depends: (z?lib\S+)", block)
        found = list(packages)
        for package in found:
            found += [p for p in needs.get(package, ()) if p not in found]
        return found[len(packages):]

    def unpack(self, packages: list[str], into: Path) -> None:
        with tempfile.TemporaryDirectory(dir=cache.root()) as debs:
            more = f" and {len(packages) - 1} more" if packages[1:] else ""
            self._apt("apt-get", "download", *packages, cwd=Path(debs),
                      doing=f"downloading {packages[0]}{more}")
            for deb in sorted(Path(debs).glob("*.deb")):
                call("dpkg-deb", "-x", deb, into)
        shutil.rmtree(into / "usr/share/doc", ignore_errors=True)

    def oldest_source(self, package: str, into: Path) -> Path:
        """Download a package's oldest upstream source."""
        sources = Archive(self.suites, "deb-src")
        versions = re.findall(r"(?m)^Version: (\S+)",
                              sources._apt("apt-cache", "showsrc", "--only-source", package))
        if not versions:
            raise Error(f"{self.suites[0]} has no source of {package}")
        wanted = f"{package}={min(versions, key=_numbers)}"
        into.mkdir(parents=True, exist_ok=True)
        sources._apt("apt-get", "source", "--only-source", "--download-only", wanted, cwd=into,
                     doing=f"downloading the source of {wanted}")
        return next(path for path in into.glob("*.orig.tar.*") if path.suffix != ".asc")


# The guest is Debian 12 on every host. Its programs also run on any later C library.
GUEST = Archive(("bookworm", "bookworm-updates", "bookworm-security"))
BACKPORTS = Archive(("stable-backports",))

libraries, unpack, oldest_source = GUEST.libraries, GUEST.unpack, GUEST.oldest_source
