# SPDX-License-Identifier: GPL-2.0
"""Finds the Debian mirror that the guest's packages come from."""

import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from .host import Error, call, need

SETTING = "WM8199_MIRROR"
_DEBOOTSTRAP = Path("/usr/sbin/debootstrap")


@dataclass(frozen=True)
class Mirror:
    main: str
    security: str


def _origins(*options: str) -> list[list[str]]:
    """Return the origin, label and URI of each list of packages that apt has."""
    text = call("apt-get", *options, "indextargets", "--format",
                "$(ORIGIN)|$(LABEL)|$(REPO_URI)", "Identifier: Packages")
    return [line.split("|", 2) for line in text.splitlines() if line.count("|") >= 2]


def _of_the_host() -> dict[str, str]:
    """Return the first URI for each label among the host's sources that are Debian's own."""
    need("apt-get", "apt")
    origins = _origins()
    if not origins:
        # Only a list tells whose it is, and images of a system often come without them.
        with tempfile.TemporaryDirectory() as state:
            Path(state, "lists/partial").mkdir(parents=True)
            options = (f"-oDir::State={state}", f"-oDir::Cache={state}",
                       "-oDebug::NoLocking=1", "-oAPT::Sandbox::User=root")
            try:
                call("apt-get", *options, "update")
            except Error:
                pass  # One broken source need not hide the others.
            origins = _origins(*options)
    return {label: uri.rstrip("/") for origin, label, uri in reversed(origins)
            if origin == "Debian" and not uri.startswith("cdrom:")}


def default() -> str:
    """Return the mirror that debootstrap takes when it is given none."""
    text = _DEBOOTSTRAP.read_text() if _DEBOOTSTRAP.exists() else ""
    found = re.search(r'(?m)^DEF_MIRROR="(\S+/debian)"', text)
    if not found:
        raise Error("apt's sources have no Debian mirror: install the package "
                    f"debootstrap, which names one, or set {SETTING}")
    return found[1]


def find() -> Mirror:
    """Unless it is named, the security archive is taken to lie beside the main one."""
    named = [uri.rstrip("/") for uri in os.environ.get(SETTING, "").split()]
    if len(named) > 2 or not all(re.match(r"[a-z+]+:/", uri) for uri in named):
        raise Error(f"{SETTING} must be the URI of a Debian mirror, and may go on "
                    "with that of its security archive")
    host = dict(zip(("Debian", "Debian-Security"), named)) or _of_the_host()
    main = host.get("Debian") or default()
    return Mirror(main, host.get("Debian-Security", f"{main}-security"))
