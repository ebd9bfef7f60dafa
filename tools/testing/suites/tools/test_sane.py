# SPDX-License-Identifier: GPL-2.0
"""The SANE backend, under Debian's scanimage and SANE's own tstbackend.

SANE's folder names this backend alone, as others would search the network.
"""

import io
import re
import signal
import socket
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from afetools import (FIXTURES, SANITIZE, SANITIZED, SOURCES, VERSION_1, changed, finish,
                      first_byte, free_port, german, host_build, on_host, picture,
                      read_image, scan, served, srgb, start)
from afevm.host import TOP, call
from datasheet import Array
from guest import Board, Result
from sanetools import assert_no_complaint, tstbackend
from scans import NOISE, Design, assert_same, write_scene

PORT = free_port()
URI = f"ip:127.0.0.1:{PORT}"
COLOR, GRAY = Design("wm8199"), Design("wm8216")
# At 254 dpi a pixel is 0.1 mm.
CONF = f"resolution 254\ntimeout 300\nuri {URI}\ndevice wm8199\n"
LINEAR = "--depth 16 --gamma-curve linear"
LINE_BYTES = 68 * 6
CANCELLED, DEVICE_BUSY, INVAL, IO_ERROR = 2, 3, 4, 9


@dataclass(frozen=True)
class Sane:
    folder: Path

    def env(self, conf: str | bytes) -> dict[str, str]:
        (self.folder / "dll.conf").write_text("afe\n")
        (self.folder / "afe.conf").write_bytes(conf.encode() if isinstance(conf, str) else conf)
        return SANITIZED | {"SANE_CONFIG_DIR": str(self.folder),
                            "LD_LIBRARY_PATH": str(host_build())}

    def start(self, options: str, conf: str | bytes = CONF,
              **env: str) -> "subprocess.Popen[bytes]":
        """scanimage is not built with the sanitizers, and leaks."""
        return start("/usr/bin/scanimage", *options.split(), cwd=self.folder, env=self.env(conf) | {
            "LD_PRELOAD": call("gcc", "-print-file-name=libasan.so").strip(),
            "ASAN_OPTIONS": "exitcode=99:detect_leaks=0", **env})

    def run(self, options: str, conf: str | bytes = CONF) -> Result:
        return finish(self.start(options, conf))

    def scan(self, options: str, conf: str | bytes = CONF) -> Array:
        result = self.run(f"-d afe --format pnm {options}", conf)
        assert (result.status, result.err) == (0, "")
        return read_image(result.out).pixels


@pytest.fixture(scope="module")
def boards() -> Iterator[list[Board]]:
    with served(PORT, COLOR, GRAY, files={"/version-1.cal": VERSION_1}) as booted:
        yield booted


@pytest.fixture
def board(boards: list[Board]) -> Board:
    return boards[0]


@pytest.fixture
def sane(tmp_path: Path) -> Sane:
    return Sane(tmp_path)


def test_list(board: Board, sane: Sane) -> None:
    result = sane.run("-f %d,%m%n", f"uri {URI}\n")
    assert sorted(result.text.split()) == [f"afe:{URI}/{part},{part}"
                                           for part in ("wm8199", "wm8216")]
    name = f"afe:{URI}/{board.id}"
    assert "--mode Gray|Color|Lineart [Color]" in sane.run(f"-d {name} -A", f"uri {URI}\n").text
    assert "failed: Invalid argument" in sane.run("-d afe:wm8141 -n").err


def test_a_board_that_does_not_answer_is_no_wrong_name(board: Board, sane: Sane) -> None:
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        off = f"uri ip:127.0.0.1:{closed.getsockname()[1]}\n"
        result = sane.run("-d afe -n", off)
        assert "[afe] cannot reach" in result.err
        assert "failed: Error during device I/O" in result.err
        assert sane.run("-d afe -n", off + CONF).status == 0


@pytest.mark.parametrize("kind", ["pnm", "png", "tiff", "jpeg"])
def test_default_scan(board: Board, sane: Sane, kind: str) -> None:
    result = sane.run(f"--format {kind}", CONF.replace("resolution 254\n", ""))
    assert (result.status, result.err) == (0, "")
    pixels = np.array(Image.open(io.BytesIO(result.out)))
    expected = 255 * srgb(picture(COLOR, 37) / 65535)
    assert pixels.shape == (37, 37, 3)
    if kind == "jpeg":
        luma = [0.299, 0.587, 0.114]
        assert abs(pixels @ luma - expected @ luma).mean() < 8
    else:
        assert abs(pixels - expected).max() < 0.53


def test_area_mode_and_preview(board: Board, sane: Sane) -> None:
    area = "-l 0.5 -t 0.3 -x 2 -y 4"
    expected = picture(COLOR, 43)[3:, 5:25]
    assert_same(sane.scan(f"{LINEAR} {area}"), expected, within=1)
    preview = sane.scan(f"{LINEAR} {area} --mode Gray --preview=yes")
    assert abs(preview - expected.mean(axis=2, keepdims=True) / 257).max() < 0.51


@pytest.mark.parametrize("design, bin_", [(COLOR, 2), (GRAY, 6)])
def test_lower_resolution_is_a_mean(board: Board, sane: Sane, design: Design, bin_: int) -> None:
    conf = CONF.replace("254", "600").replace("wm8199", design.part.name)
    pixels = sane.scan(f"{LINEAR} --resolution {600 // bin_}", conf)
    size, step = 37 // bin_, 65535 / design.part.top
    # The board may be a step off the datasheet, so the mean is of what it really gives.
    fine = np.rint(sane.scan(LINEAR, conf) / step)[:size * bin_, :size * bin_]
    assert abs(fine - picture(design, size * bin_)[:, :size * bin_]).max() <= 1
    mean = fine.reshape(size, bin_, size, bin_, -1).mean(axis=(1, 3))
    assert pixels.shape == mean.shape and abs(pixels - mean * step).max() < 0.501


def test_gain_and_offset(board: Board, sane: Sane) -> None:
    with changed(board):
        assert_same(sane.scan(f"{LINEAR} --gain 1.25 --offset 120"),
                    picture(COLOR, 37, gain=1.25, dac=120), within=1)
        board.set(in_voltage0_calibbias=99)
        sane.scan("-y 0.1")
        assert board.get("in_voltage0_calibbias") == "99"


def test_conf_as_people_write_it(board: Board, sane: Sane) -> None:
    (sane.folder / "my #1.cal").write_bytes(VERSION_1.read_bytes())
    conf = (f'\ufeff# M\u00fcller\r\n\r\n  URI\t{URI} # here\r\nDevice wm8199\r\nTimeout 300\r\n'
            'Calibration "my #1.cal"\r\nROW-DISTANCE 1,75\r\nMirror\r\nskip 2')
    with changed(board, light_percent=60):
        pixels = sane.scan(LINEAR, conf)
        assert_same(pixels, scan(
            board, "-c /version-1.cal -n 37 --skip 2 --row-distance 1.75").pixels[:, ::-1])
    assert re.search(r"--gain .*\[inactive\]", sane.run("-d afe -A", conf).text)


@pytest.mark.parametrize("line, words", [
    (b"calibartion a.cal", "'calibartion' is no keyword"),
    (b"calibration", "calibration needs a value"),
    (b"resolution 300dpi", "resolution: '300dpi' is not a whole number from 1 to 100000"),
    (b"resolution 1,200", "resolution: '1,200' is not a whole number"),
    (b"row-distance 257", "row-distance: '257' is not a number from -256 to 256"),
    (b"source feeder", "source: 'feeder' is neither adf nor flatbed"),
    (b"uri scanner", "'scanner' is no URI; try ip:scanner"),
    (b"device " + b"x" * 1024, "the value is too long"),
    (b"\0", "this is not UTF-8 text"),
], ids=lambda value: str(value)[:16])
def test_bad_line_is_named(sane: Sane, line: bytes, words: str) -> None:
    result = sane.run("-f %d", f"# A comment\nuri {URI}\n".encode() + line + b"\n")
    assert (result.status, result.out) == (0, b"")
    assert result.err.startswith(f"[afe] {sane.folder}/afe.conf:3: {words}")


def test_uri_needs_an_address(sane: Sane) -> None:
    """The second line keeps the first from being used, should it ever be taken."""
    for uri in "ip:", "ip::30431":
        assert "afe.conf:1: " in sane.run("-L", f"uri {uri}\nnonsense\n").err


def test_stray_conf_runs_no_command(sane: Sane) -> None:
    (sane.folder / "here").mkdir()
    (sane.folder / "here/afe.conf").write_text("scan-command touch\n")
    env = sane.env("")
    (sane.folder / "afe.conf").unlink()
    # This asks the backend itself, as SANE's loader would add the machine's others.
    script = "import ctypes; ctypes.CDLL('libsane-afe.so.1').sane_afe_init(None, None)"
    result = on_host("/usr/bin/python3", "-c", script, cwd=sane.folder / "here", env=env | {
        "SANE_CONFIG_DIR": f"{sane.folder}:", "ASAN_OPTIONS": "detect_leaks=0",
        "LD_PRELOAD": call("gcc", "-print-file-name=libasan.so").strip()})
    assert result.err.startswith("[afe] ./afe.conf:1: a scan-command is run only if")


@pytest.mark.parametrize("fault, timeout, words", [
    ("overrun", 300, r"data was lost at line \d+: the capture hardware's FIFO ran over"),
    ("stop", 1, "no data for 1.0 s")])
def test_loss_is_an_error(board: Board, sane: Sane, fault: str, timeout: int, words: str) -> None:
    sane.scan("-y 0.1")
    board.sim(fault=f"{fault} {30 * LINE_BYTES}")
    # Without a skip, a short stream after the command would take the fault.
    result = sane.run("-d afe --format pnm",
                      f"{CONF}timeout {timeout}\nskip 1\nscan-command echo >>log")
    assert result.status == IO_ERROR and re.search(rf"\[afe\] {words}", result.err)
    assert (sane.folder / "log").read_text() == "start\nstop\n"


@pytest.mark.parametrize("line, options, status, words", [
    ("calibration none.cal", "", IO_ERROR, "none.cal: No such file"),
    ("scan-command test start =", "", IO_ERROR, "stop' failed with status 1"),
    ("", "-x 0", INVAL, "less than a pixel")])
def test_failure_is_named(board: Board, sane: Sane, line: str, options: str, status: int,
                          words: str) -> None:
    result = sane.run(f"-d afe --format pnm {options}", CONF + line)
    assert result.status == status and words in result.err
    assert len(result.out) < 37 * 37 * 3


def test_other_programs_in_a_scan(board: Board, sane: Sane) -> None:
    """At the sensor's own pace, these lines take minutes."""
    conf = f"{CONF}calibration {VERSION_1}\nlength 30000\n"
    with changed(board, pace="realtime"):
        scanning = sane.start(f"-d afe --format pnm {LINEAR} -y 30000", conf)
        first_byte(scanning)
        assert sane.run("-d afe --format pnm", conf).status == DEVICE_BUSY
        board.run("echo 3 >$D/out_voltage0_raw; echo 15 >$D/out_voltage0_raw")
        result = finish(scanning)
    assert result.status == IO_ERROR and "[afe] another program changed" in result.err


def test_ctrl_c_in_scanimage(board: Board, sane: Sane) -> None:
    scanning = sane.start("-d afe --format pnm -y 30000",
                          f"{CONF}length 30000\nscan-command echo >>log")
    first_byte(scanning)
    scanning.send_signal(signal.SIGINT)
    assert finish(scanning).status == CANCELLED
    assert (sane.folder / "log").read_text() == "start\nstop\n"
    board.run("await $D/buffer/enable 0")


def test_cancel_from_a_handler_in_a_german_front_end(board: Board, sane: Sane) -> None:
    program = sane.folder / "front_end"
    call("gcc", *SANITIZE, FIXTURES / "front_end.c", "-lsane", "-o", program)
    conf = f"{CONF}calibration {VERSION_1}\nrow-distance 1.75\nskip 1\nscan-command touch\n"
    with changed(board, light_percent=60):
        expected = sane.scan("", conf)
        (sane.folder / "stop").unlink()
        board.sim(fault="stop 0")
        result = on_host(program, cwd=sane.folder, env=sane.env(conf) | german())
    assert (result.status, result.err) == (0, "")
    assert result.out == 2 * expected.astype("u1").tobytes()


def test_self_test_of_scanimage(board: Board, sane: Sane) -> None:
    result = sane.run("-d afe -T")
    assert result.status == 0 and "PASS" in result.err and "FAIL" not in result.err


def test_only_the_entry_points_are_exported() -> None:
    names = call("nm", "-Dj", "--defined-only", host_build() / "libsane-afe.so.1").split()
    assert len([name for name in names if name.startswith("sane_afe_")]) == len(names) == 13


def test_manual_page_and_example_have_every_keyword(sane: Sane) -> None:
    known = re.findall(r'(?m)^\t\{ "([\w-]+)",', (SOURCES / "sane/config.c").read_text())
    page = (SOURCES / "sane/sane-afe.5").read_text().replace("\\-", "-")
    assert sorted(known) == sorted(re.findall(r"(?m)^\.TP\n\.B[IR]? ([a-z][\w-]*)(?: |$)", page))

    example = re.sub(r"(?m)^#(?!uri)(\w)", r"\1", (SOURCES / "sane/afe.conf").read_text())
    assert "\nrow-distance" in example and sane.run("-L", example).err == ""


@pytest.mark.long
def test_tstbackend(board: Board, sane: Sane) -> None:
    with changed(board):
        result = on_host(tstbackend(), "-d", "afe", "-l", "2", "-r", "1", cwd=sane.folder,
                         env=sane.env(f"{CONF}length 4\n") | {
            "LD_PRELOAD": call("gcc", "-print-file-name=libasan.so").strip(),
            "ASAN_OPTIONS": "exitcode=99:detect_leaks=0"})
        board.run("await $D/buffer/enable 0")
    assert_no_complaint(result)


@pytest.mark.long
def test_duplex_scanner_from_the_runner(sane: Sane) -> None:
    """Two like boards without labels, and one whose bus is too slow for color"""
    port = free_port()
    (sane.folder / "fast.dts").write_text(Design("wm8199", 'label = "fast";', ratio=2).dts())
    conf = f"resolution 254\ntimeout 300\nuri ip:127.0.0.1:{port}\n"
    with subprocess.Popen(
            [TOP / "tools/vm/run", "--board", "cis", "--board", "cis", "--board", "fast.dts",
             "--scene", write_scene(sane.folder / "scene.ppm", NOISE), "--iiod", str(port),
             "--timeout", "900", "--",
             "echo wait | tee /sys/kernel/debug/afe-sim*/pace >/dev/null; echo; cat"],
            cwd=sane.folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as vm:
        assert vm.stdout and vm.stdout.readline()
        names = sorted(sane.run("-f %d%n", conf).text.split())
        assert [name.rpartition("/")[2] for name in names] == [
            "fast", "wm8199.spi-1.adc@0", "wm8199.spi.adc@0"]

        assert "--mode Gray|Lineart [Gray]" in sane.run("-d afe:fast -A", conf).text
        assert [read_image(sane.run(f"-d {name} --format pnm -y 1", conf).out).pixels.shape
                for name in names] == [(10, 37, 1), (10, 37, 3), (10, 37, 3)]

        for options in "--exposure 20", "--mode Gray --exposure 3000":
            options = f"-d {names[1]} --format pnm -y 0.2 {options}"
            [top] = re.findall(r"--line-rate -1\.\.([\d.]+)", sane.run(f"{options} -A", conf).text)
            assert [sane.run(f"{options} --line-rate {float(top) * more}", conf).status
                    for more in (1, 1.02)] == [0, INVAL]
    assert vm.returncode == 0
