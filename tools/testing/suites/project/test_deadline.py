# SPDX-License-Identifier: GPL-2.0
"""A test that waits for ever fails, and the run goes on."""

import os
import subprocess
import sys
from pathlib import Path

from afevm.host import TOP

SUITE = """
import os, subprocess, time, deadline
from afevm import cache
deadline.LIMIT_S = 2

def test_read():
    with subprocess.Popen(["sh", "-c", "sleep 900; :"], stdout=subprocess.PIPE) as child:
        child.stdout.read()

def test_loop_after_a_build():
    with cache.locked("build"):
        time.sleep(2.1)
        open("built", "w").close()
    while True:
        pass
"""


def test_endless_waits_fail(tmp_path: Path) -> None:
    (tmp_path / "test_stuck.py").write_text(SUITE)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "pytest", "-p", "deadline", "-n", "1", "--tb=line"],
        cwd=tmp_path, text=True, capture_output=True, timeout=300, env=os.environ | {
            "PYTHONPATH": f"{TOP}/tools/vm:{TOP}/tools/testing/support",
            "WM8199_CACHE": str(tmp_path / "cache")})
    assert "2 failed" in done.stdout and "has reached its time limit" in done.stdout
    assert (tmp_path / "built").exists()
