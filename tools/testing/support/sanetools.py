# SPDX-License-Identifier: GPL-2.0
"""SANE's own programs, from Debian's packages."""

import re
import shutil
from pathlib import Path

from afevm import cache, debian
from afevm.host import call
from guest import Result


def scanimage() -> Path:
    """Return an archive of Debian's scanimage, without SANE's other backends."""
    packages = ["sane-utils:arm64", "libsane1:arm64"]

    def make(path: Path) -> None:
        debian.unpack(packages, path / "tree")
        call("tar", "-cf", path / "sane.tar", "-C", path / "tree", "--exclude=*/sane",
             "./usr/bin/scanimage", "./usr/lib")
        shutil.rmtree(path / "tree")

    return cache.entry("scanimage-arm64", make) / "sane.tar"


def tstbackend() -> Path:
    def make(path: Path) -> None:
        call("tar", "-xf", debian.oldest_source("sane-backends", path), "-C", path,
             "--strip-components=1", "--wildcards", "*/tstbackend.c", "*/include/sane/*")
        # It would take its seed from the clock.
        (path / "include/sane/config.h").write_text(
            "#define __sane_unused__\n#include <stdlib.h>\n#define srandom(now) srandom(8199)\n")
        call("gcc", "-w", f"-I{path}/include", path / "frontend/tstbackend.c", "-lsane",
             "-o", path / "tstbackend")

    return cache.entry("tstbackend-seeded", make) / "tstbackend"


def assert_no_complaint(result: Result) -> None:
    """tstbackend's status says nothing. It scans at random settings within the length."""
    assert "TEST: scan test" in result.text, result
    [totals] = re.findall(r"warnings: (\d+)  error: (\d+)  checks: (\d+)", result.text)
    assert totals[:2] == ("0", "0") and int(totals[2]) > 1000, result.text
