# SPDX-License-Identifier: GPL-2.0
"""Makes afevm and support/ importable, limits each test's time, and prints the count of tests."""

import sys
from pathlib import Path

import pytest

TOOLS = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(TOOLS / "vm"), str(TOOLS / "testing/support")]
pytest.register_assert_rewrite("guest", "datasheet", "scans", "dtschemas")

from deadline import pytest_runtest_logfinish, pytest_runtest_setup  # noqa: E402, F401
from dtschemas import bindings, schema  # noqa: E402, F401


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", 'long: belongs to "make test-long" and not to "make test"')


def pytest_unconfigure(config: pytest.Config) -> None:
    if hasattr(config, "workerinput"):
        return
    reporter = config.pluginmanager.getplugin("terminalreporter")
    passed, failed, errors, skipped = (
        len(reporter.stats.get(outcome, ()))
        for outcome in ("passed", "failed", "error", "skipped"))
    if skipped:
        print(f"{skipped} skipped")
    print(f"{passed} passed, {failed + errors} failed")
