# SPDX-License-Identifier: GPL-2.0
"""The driver counts what programs do, so that no other one spoils a scan unseen."""

import re
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

from afetools import (FAILED, FIXTURES, LOST, OK, PATIENT, SANITIZED, SHORT, VERSION_1,
                      WRONG, await_file, changed, finish, first_byte, free_port, on_host, picture,
                      read_image, scan, served, start)
from afevm.host import CROSS, call
from guest import Board, Result
from scans import Design, assert_same, capture

pytestmark = pytest.mark.long

PORT = free_port()
URI = f"ip:127.0.0.1:{PORT}"
REMOTE = ("-u", URI, "-d", "wm8199")
DESIGN = Design("wm8199")
CYCLING = Design("wm8198", afe="wlf,auto-cycle;")
LINE_BYTES = 68 * 6
GAIN = "$D/in_voltage1_hardwaregain"


@pytest.fixture(scope="module")
def boards() -> Iterator[list[Board]]:
    with served(PORT, DESIGN, CYCLING, files={"/version-1.cal": VERSION_1}) as booted:
        yield booted


@pytest.fixture
def board(boards: list[Board]) -> Iterator[Board]:
    with changed(boards[0], pace="wait"):
        yield boards[0]


@pytest.fixture(scope="module")
def preloaded(tmp_path_factory: pytest.TempPathFactory) -> dict[str, str]:
    library = tmp_path_factory.mktemp("waits") / "waits.so"
    call("gcc", "-Wall", "-Werror", "-shared", "-fPIC", FIXTURES / "waits.c", "-o", library)
    return SANITIZED | {"LD_PRELOAD": str(library),
                        "ASAN_OPTIONS": "exitcode=99:verify_asan_link_order=0"}


def interfere(board: Board, remote: bool, options: str, script: str) -> Result:
    """Run a script while an endless scan is stopped, and return the scan's file."""
    return board.run(f"""rm -f /tmp/a.ppm
        afe-capture {"-u ip:127.0.0.1" * remote} -d $ID {PATIENT} {options} -o /tmp/a.ppm &
        tool=$!; until [ -s /tmp/a.ppm ]; do kill -0 $tool || exit; usleep 5000; done
        kill -STOP $tool; await_stopped $tool
        {script}
        kill -CONT $tool; wait $tool; status=$?; cat /tmp/a.ppm; exit $status""", check=False)


@pytest.mark.parametrize("remote, attribute, value", [
    (False, GAIN, 1.8), (True, "$D/in_voltage2_calibbias", 9),
    (False, "$D/out_voltage0_raw", 3)])
def test_change_and_back_ends_a_calibrated_scan(board: Board, remote: bool,
                                                attribute: str, value: float) -> None:
    result = interfere(board, remote, "-c /version-1.cal", f"""old=$(cat {attribute})
        echo {value} >{attribute}; echo $old >{attribute}""")
    assert result.status == FAILED
    assert "another program changed a gain, an offset or the clamp level" in result.err

    # The lines until then are good.
    kept = read_image(result.out).pixels
    assert_same(kept, scan(board, f"-c /version-1.cal -n {len(kept)}").pixels)


def test_change_and_back_makes_a_raw_scan_wrong(board: Board) -> None:
    result = interfere(board, False, "", f"echo 1.8 >{GAIN}; echo 1 >{GAIN}; kill -INT $tool")
    assert result.status == WRONG and "another program changed a gain" in result.err


@pytest.mark.parametrize("remote, script", [
    (False, "stop; start 0 1 2"),
    (True, "iio_readdev -u ip:127.0.0.1 -T 300000 -b 100 -s 100 $ID >/dev/null"),
], ids=["sysfs", "iiod"])
def test_restart_is_a_loss(board: Board, remote: bool, script: str) -> None:
    result = interfere(board, remote, "", script)
    kept = read_image(result.out).pixels
    assert result.status == LOST
    assert f"lost at line {len(kept)}: another program restarted the stream" in result.err
    assert_same(kept, picture(DESIGN, len(kept)), within=1)


def test_a_reader_of_the_buffers_own_descriptor_keeps_its_stream(board: Board) -> None:
    """It has closed the device node, as iio_generic_buffer and libiio 1.0 may."""
    hold = board.guest.dir / "hold"
    call(CROSS + "gcc", "-Wall", "-Werror", "-static", FIXTURES / "hold.c", "-o", hold)
    result = board.run(f"""start 0; : >/tmp/held; {hold} $DEV >/tmp/held & await /tmp/held held
        for way in '' '-u ip:127.0.0.1'; do
            afe-capture $way -d $ID -n 4 -o /tmp/a.ppm || echo $?
        done
        cat $D/buffer/enable $D/stream_in_use; kill $!; await $D/stream_in_use 0
        afe-capture -u ip:127.0.0.1 -d $ID {PATIENT} -n 4 -o /tmp/a.ppm""")
    assert result.text.split() == ["1", "1", "1", "1"]
    assert result.err.count("is in use by another program") == 2


@contextmanager
def frozen(board: Board) -> Iterator[None]:
    board.run("kill -STOP $(pidof iiod)")
    try:
        yield
    finally:
        board.run("kill -CONT $(pidof iiod); await $D/buffer/enable 0")


def waited_s(folder: Path) -> float:
    """Return the sum of the waits that ran out, which no load on the host changes."""
    log = folder / "waits.log"
    return sum(map(int, log.read_text().split())) / 1000 if log.exists() else 0


def test_frozen_iiod_costs_one_time_out(board: Board, preloaded: dict[str, str],
                                        tmp_path: Path) -> None:
    tool = start("afe-capture", *REMOTE, "--timeout", "10", "-n", "9999999", "-o", "-",
                 cwd=tmp_path, env=preloaded | {"WAITS": "logged"})
    first_byte(tool)
    with frozen(board):
        result = finish(tool)
    assert 10 <= waited_s(tmp_path) < 2 * 10
    assert result.status == LOST and "the connection to iiod broke" in result.err


def test_iiod_reports_a_source_that_stops(board: Board, preloaded: dict[str, str],
                                          tmp_path: Path) -> None:
    """iiod's own time-out ends the scan, however late a busy machine delivers that."""
    scan(board, "-n 1")
    board.sim(fault=f"stop {10 * LINE_BYTES}")
    result = on_host("afe-capture", *REMOTE, "--timeout", "5", "-o", "a.ppm", cwd=tmp_path,
                     env=preloaded | {"WAITS": "patient"})
    [doubt] = re.findall(r"up to (\d+) last lines may be missing", result.err)
    pixels = read_image((tmp_path / "a.ppm").read_bytes()).pixels
    assert result.status == SHORT and 10 - int(doubt) <= len(pixels) <= 10
    assert_same(pixels, picture(DESIGN, len(pixels)), within=1)


def test_ctrl_c_does_not_wait_for_a_frozen_iiod(board: Board, preloaded: dict[str, str],
                                                tmp_path: Path) -> None:
    board.sim(fault=f"stop {16 * LINE_BYTES}")
    tool = start("afe-capture", *REMOTE, *PATIENT.split(), "-n", "60", "-o", "a.ppm",
                 "--skip", "1", "--scan-command", "echo >>log", cwd=tmp_path,
                 env=preloaded | {"WAITS": "logged"})
    await_file(tmp_path / "a.ppm", tool)
    with frozen(board):
        # Lines must be overdue by a second at least, or the silence is no loss.
        time.sleep(3)
        tool.send_signal(signal.SIGINT)
        before_s = waited_s(tmp_path)
        result = finish(tool)
    assert waited_s(tmp_path) - before_s <= 1.1
    assert result.status == LOST and "the connection to iiod broke" in result.err
    assert (tmp_path / "log").read_text() == "start\nstop\n"


def test_ctrl_c_ends_the_wait_for_a_connection(board: Board, tmp_path: Path) -> None:
    with frozen(board):
        tool = start("afe-calibrate", *REMOTE, "-o", "a.cal", cwd=tmp_path)
        while len(list(Path(f"/proc/{tool.pid}/task").iterdir())) < 2:
            time.sleep(0.01)
        tool.send_signal(signal.SIGINT)
        result = finish(tool)
    assert result.status == FAILED and "Interrupted" in result.err


def test_listing_does_not_end_a_slow_scan(board: Board, tmp_path: Path) -> None:
    """A line takes longer than the 2.5 s that a new client asks of iiod."""
    board.set(sampling_frequency=22)
    board.sim(pace="realtime")
    tool = start("afe-capture", *REMOTE, "-n", "2", "-o", "-", cwd=tmp_path)
    # No client can renew its time-out and begin a read in one step, so let the read begin.
    # It is iiod's only ppoll(), which is call 73, with a time-out as the third argument.
    board.run("""await $D/buffer/enable 1
        until grep -qsE '^73 [^ ]+ [^ ]+ 0x[^0]' /proc/$(pidof iiod)/task/*/syscall; do
            grep -q 1 $D/buffer/enable; usleep 5000
        done""")
    assert on_host("afe-capture", "-u", URI, "--list", cwd=tmp_path).status == OK
    result = finish(tool)
    assert (result.status, result.err) == (OK, "")
    assert_same(read_image(result.out).pixels, picture(DESIGN, 2), within=1)


def test_scan_command(board: Board, tmp_path: Path) -> None:
    """It notes the streams so far, and whether one is running."""
    note = "note() { echo $1 $(cat $D/stream_count $D/buffer/enable); }; note"
    streams = int(board.get("stream_count"))
    result = board.run(f"export D; afe-capture -d $ID {PATIENT} -q --gain 1.5 -n 2 -o - "
                       f"--scan-command '{note}'")
    assert result.err == f"start {streams + 1} 0\nstop {streams + 3} 0\n"
    assert_same(read_image(result.out).pixels, picture(DESIGN, 2, gain=1.5), within=1)


def test_ctrl_c_cannot_cut_the_stop_short(board: Board) -> None:
    command = "f() { [ $1 = start ] || kill -INT $$; echo $1; }; f"
    result = board.run(f"afe-capture -d $ID {PATIENT} -q -n 1 -o - --scan-command '{command}'")
    assert result.err == "start\nstop\n"


@pytest.mark.parametrize("fault, options, failing, status, log", [
    (f"dma-error {20 * LINE_BYTES}", "--skip 1", "", LOST, "start stop"),
    ("none", "-o /dev/full", "", FAILED, "start stop"),
    ("none", "--live -n 1", "", OK, "start stop"),
    ("none", "", "start", FAILED, "start stop"),
    ("none", "", "stop", FAILED, "start stop"),
    ("none", "--gain 9", "", FAILED, ""),
], ids=["loss", "full disk", "live", "start fails", "stop fails", "refused"])
def test_stop_follows_every_start(board: Board, tmp_path: Path, fault: str, options: str,
                                  failing: str, status: int, log: str) -> None:
    scan(board, "-n 1")
    board.sim(fault=fault)
    (tmp_path / "log").touch()
    output = [] if "live" in options else ["-n", "100", "-o", "a.ppm"]
    result = on_host("afe-capture", *REMOTE, *PATIENT.split(), *output, *options.split(),
                     "--scan-command", f'f() {{ echo $1 >>log; [ $1 != "{failing}" ]; }}; f',
                     cwd=tmp_path)
    assert (result.status, (tmp_path / "log").read_text().split()) == (status, log.split())
    assert (f"f {failing}' failed with status 1" in result.err) == bool(failing)


def counts(board: Board) -> list[int]:
    return [int(word) for word in board.run(
        "cd $D; cat stream_count analog_change_count analog_settled").text.split()]


def test_driver_counts(boards: list[Board]) -> None:
    board = boards[1]
    board.run("unbind; bind")
    assert counts(board) == [0, 0, 1]

    board.set(sampling_frequency=5000, color_mode="line-by-line", output_invert=0,
              in_voltage0_calibbias=128)
    assert board.refusal("in_voltage0_calibbias", 256)
    assert counts(board) == [0, 0, 1]

    scale = board.get("out_voltage0_scale_available").split()[1]
    board.set(in_voltage2_hardwaregain=2, in_voltage1_calibbias=9, out_voltage0_raw=3,
              out_voltage0_scale=scale, reset_sample_position=1, gain_law="linear",
              sampling_mode="single-ended", clamp_mode="reset-level")
    assert counts(board) == [0, 8, 0]

    capture(board, [0, 1, 2], 67)
    assert counts(board) == [1, 8, 0]
    capture(board, [0, 1, 2], 68)
    assert counts(board) == [2, 8, 1]

    # The lines after a change in a stream may never be read.
    board.run("start 0 1 2; echo 4 >$D/out_voltage0_raw; reader $DEV 4080; stop")
    assert counts(board) == [3, 9, 0]
