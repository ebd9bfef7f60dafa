# SPDX-License-Identifier: GPL-2.0
"""A time limit for each test, so that no read or wait in any of them can hang the run.

When the time is up the test fails where it waits, and its programs are killed. That
includes a virtual machine that it shares, so the rest of its suite fails at once.
"""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from afevm import cache

LIMIT_S, LONG_LIMIT_S = 600, 1200
# These suites start whole builds of their own.
PROJECT_LIMIT_S = 2400
# The clean-up after a failure may wait too.
AGAIN_S = 60

_locked = cache.locked


def _descendants(pid: int) -> list[int]:
    children: dict[int, list[int]] = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            parent = int(stat.read_bytes().rpartition(b")")[2].split()[1])
            children.setdefault(parent, []).append(int(stat.parent.name))
    found = [pid]
    for parent in found:
        found += children.get(parent, [])
    return found[1:]


def _expire(*_: object) -> None:
    for pid in _descendants(os.getpid()):
        with suppress(OSError):
            os.kill(pid, signal.SIGKILL)
    pytest.fail("the test has reached its time limit")


@contextmanager
def _locked_without_limit(name: str) -> Iterator[Path]:
    """The first test to need a kernel builds it, or waits for another run that does."""
    left = signal.setitimer(signal.ITIMER_REAL, 0)
    try:
        with _locked(name) as path:
            yield path
    finally:
        signal.setitimer(signal.ITIMER_REAL, *left)


def pytest_runtest_setup(item: pytest.Item) -> None:
    limit_s = (PROJECT_LIMIT_S if item.path.parent.name == "project" else
               LONG_LIMIT_S if item.get_closest_marker("long") else LIMIT_S)
    cache.locked = _locked_without_limit
    signal.signal(signal.SIGALRM, _expire)
    signal.setitimer(signal.ITIMER_REAL, limit_s, AGAIN_S)


def pytest_runtest_logfinish() -> None:
    signal.setitimer(signal.ITIMER_REAL, 0)
