# SPDX-License-Identifier: GPL-2.0
"""Makes afevm and support/ importable, and prints the count of tests."""

import sys
from pathlib import Path

import pytest

TOOLS = Path(__file__).resolve().parents[2]
sys.path[:0] = [str(TOOLS / "vm"), str(TOOLS / "testing/support")]
pytest.register_assert_rewrite("guest", "datasheet", "scans", "dtschemas")

from dtschemas import bindings, schema  # noqa: E402, F401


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
