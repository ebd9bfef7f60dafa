# SPDX-License-Identifier: GPL-2.0
"""The tools' command lines, as far as they need no boot."""

import re
import shlex
import socket
import subprocess
from pathlib import Path

import pytest

from afetools import FAILED, OK, SOURCES, USAGE, Terminal, host_build, on_host
from standin import FrontEnd, Machine

TOOLS = ["afe-capture", "afe-calibrate"]


@pytest.mark.parametrize("tool", TOOLS)
def test_help_version_and_manual_page_agree(tool: str, tmp_path: Path) -> None:
    page = (SOURCES / f"cli/{tool}.1").read_text().replace("\\-", "-")
    version = on_host(tool, "--version", cwd=tmp_path)
    usage = on_host(tool, "--help", cwd=tmp_path)
    assert (version.status, usage.status, usage.err) == (OK, OK, "")
    assert re.fullmatch(rf"{tool} \d+\.\d+\.\d+", version.text)
    number = version.text.split()[1]
    # Only the changelog has the version, so no page can fall behind.
    assert (SOURCES / "../../debian/changelog").read_text().startswith(f"wm8199 ({number})")
    assert not re.search(r"(?m)^\.TH .*\d\.\d", page)

    helped = re.findall(r"(?m)^  (?:-\w,|   ) (--[\w-]+)", usage.text)
    described = re.findall(r"(?m)^\.TP\n.*?(--[\w-]+)", page)
    assert len(helped) > 15 and sorted(helped) == sorted(described)


@pytest.mark.parametrize("tool, args, words", [
    *((tool, *case) for tool in TOOLS for case in [
        ("-n ten", "--lines: 'ten'"),
        ("-n 10x", "--lines: '10x'"),
        ("-n 0", "--lines: '0'"),
        ("-n -1", "--lines: '-1'"),
        ("-n 1,000", "--lines: '1,000'"),
        ("-n 1.000", "--lines: '1.000'"),
        ("-n 4294967297", "--lines: '4294967297'"),
        ("-n ''", "--lines: the argument is empty"),
        ("--clamp 0x3", "--clamp: '0x3'"),
        ("--timeout 0", "--timeout: '0'"),
        ("--mode a --mode b --mode c", "--mode: give at most"),
        ("--exposure 2min", "--exposure: '2min' is not a time"),
        ("--exposure ms", "--exposure: 'ms'"),
        ("--exposure 0", "--exposure: '0'"),
        ("--exposure -1ms", "--exposure: '-1ms'"),
        ("--exposure red=1ms,blue=2ms", "is a list"),
        ("--exposure =2ms", "names no input"),
        ("--exposure 1 " * 7, "--exposure: given too often"),
        ("--exposure 1,500ms", "--exposure: '1,500' is ambiguous"),
        ("--line-rate 1,200", "--line-rate: '1,200' is ambiguous"),
        ("--line-rate fast", "--line-rate: 'fast'"),
        ("--trigger on", "--trigger: 'on' is neither free nor external"),
        ("--colour", "'--colour'"),
        ("--input", "'--input' requires an argument"),
        ("b.pgm", "unexpected argument 'b.pgm'"),
    ]),
    *(("afe-capture", *case) for case in [
        ("--gain nan", "--gain: 'nan'"),
        ("--gain 1e1", "--gain: '1e1'"),
        ("--gain 6dB", "--gain: '6dB'"),
        ("--gain -1", "--gain: '-1'"),
        ("--gain 1,2,3", "--gain: '1,2,3' is a list"),
        ("--gain red=1,blue=2", "is a list"),
        ("--gain =2", "--gain: '=2' names no input"),
        ("--gain red=", "--gain: ''"),
        ("--gain 1 " * 13, "--gain: given too often"),
        ("--offset 1,5", "--offset: '1,5' is not a whole number"),
        ("--width 0", "--width: '0'"),
        ("--skip -1", "--skip: '-1'"),
        ("--depth 12", "--depth: '12'"),
        ("--row-distance 257", "--row-distance: '257'"),
        ("--row-distance automatic", "--row-distance: 'automatic'"),
        ("--raw --depth 8", "--raw cannot be combined"),
        ("-c x --raw", "cannot be combined with --raw"),
        ("-c x --all-pixels", "cannot be combined with --all-pixels"),
        ("-c x --gain 2", "--calibration sets gain"),
        ("-c x --exposure 2ms", "--calibration holds only at its own exposure"),
        ("--live", "give one of"),
        ("-o a.jpg", "'a.jpg' must end in .pgm, .ppm or .pnm, or in .png"),
        ("--gamma 2.2", "--gamma: '2.2' is neither linear nor srgb"),
        ("--raw --gamma srgb", "--raw cannot be combined with --gamma"),
        ("--ga x", "'--ga' is ambiguous"),
        ("--gam x", "--gamma: 'x'"),
        ("--dpi 1,200", "'1,200' is ambiguous; write 1200 if its mark separates thousands"),
        ("--dpi 0", "--dpi: '0'"),
        ("--scan-command ''", "--scan-command: the argument is empty"),
    ]),
    *(("afe-calibrate", *case) for case in [
        ("--white 100", "--white: '100'"),
        ("--white-pixels 24", "--white-pixels: '24' is not FIRST:COUNT"),
        ("--white-pixels 24:0", "--white-pixels: '0'"),
        ("--check-bus", "--check-bus writes no file"),
        ("--settle soon", "--settle: 'soon'"),
        ("-n 65537", "--lines: 65537"),
        ("--lamp a --lamp-command b", "--lamp cannot be combined"),
    ]),
])
def test_junk_is_refused_by_name(tool: str, args: str, words: str,
                                 tmp_path: Path) -> None:
    result = on_host(tool, "-o", "a.pgm", *shlex.split(args), cwd=tmp_path)
    assert (result.status, result.out) == (USAGE, b"")
    assert words in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option, attribute, value", [
    ("--exposure 0,005", "integration_time", 0.005),
    ("--exposure 1.500ms", "integration_time", 0.0015),
    ("--line-rate 1.250", "sampling_frequency", 1.25),
    ("--line-rate 1,2500", "sampling_frequency", 1.25),
    ("--gain 1,155", "in_voltage0_hardwaregain", 1.155),
    ("--gain 1,000", "in_voltage0_hardwaregain", 1)])
def test_a_number_with_one_reading_reaches_the_device(option: str, attribute: str,
                                                      value: float) -> None:
    with Machine(afe := FrontEnd(timer="shutter")) as host:
        host.scan(f"{option} -n 1")
        assert afe.timer
        assert float(dict(afe.writes + afe.timer.writes)[attribute]) == value


@pytest.mark.parametrize("tool", TOOLS)
def test_no_arguments(tool: str, tmp_path: Path) -> None:
    result = on_host(tool, cwd=tmp_path)
    assert result.status == USAGE and "-o FILE" in result.err


@pytest.mark.parametrize("tool", TOOLS)
def test_missing_folder(tool: str, tmp_path: Path) -> None:
    result = on_host(tool, "-o", "none/a.pgm", cwd=tmp_path)
    assert (result.status, result.err) == (FAILED, (
        f"{tool}: cannot write none/a.pgm: No such file or directory\n"))


@pytest.mark.parametrize("tool", TOOLS)
def test_no_iiod_leaves_the_old_file(tool: str, tmp_path: Path) -> None:
    old = tmp_path / "a.pgm"
    old.write_text("old")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        uri = f"ip:127.0.0.1:{deaf.getsockname()[1]}"
        result = on_host(tool, "-u", uri, "-o", old, cwd=tmp_path)
    assert result.status == FAILED
    assert result.err.startswith(f"{tool}: cannot reach {uri}: ")
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"


@pytest.mark.parametrize("tool", TOOLS)
def test_closed_stderr_leaves_the_old_file(tool: str, tmp_path: Path) -> None:
    old = tmp_path / "a.pgm"
    old.write_text("old")
    assert subprocess.run(f"exec {host_build() / tool} -u junk -o a.pgm 2>&-",
                          shell=True, cwd=tmp_path).returncode == FAILED
    assert old.read_text() == "old"


def test_no_image_to_a_terminal(tmp_path: Path) -> None:
    status, text = Terminal("afe-capture", "-n", "1", "-o", "-",
                            cwd=tmp_path).finish()
    assert status == FAILED and "will not write an image to a terminal" in text


def test_pipe_needs_a_line_count(tmp_path: Path) -> None:
    result = on_host("afe-capture", "-o", "-", cwd=tmp_path)
    assert (result.status, result.out) == (FAILED, b"")
    assert "give -n LINES" in result.err


def test_too_tall_a_png_is_refused_before_the_scan(tmp_path: Path) -> None:
    result = on_host("afe-capture", "-n", "1000001", "-o", "a.png", cwd=tmp_path)
    assert result.status == FAILED and "a PNG has a limit of 1000000 lines" in result.err
