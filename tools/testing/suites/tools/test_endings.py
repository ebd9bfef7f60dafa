# SPDX-License-Identifier: GPL-2.0
"""However afe-capture ends, its file is a true image of whole lines."""

import re
from collections.abc import Iterator

import pytest

import afetools
from afetools import (FAILED, FIXTURES, INCLUDES, LOST, OK, PATIENT, SHORT,
                      SOURCES, read_image, scan, settings)
from afevm import root
from afevm.arch import ARCHES
from afevm.host import JOBS, call
from datasheet import Array
from guest import Board, Result
from scans import Design, assert_same, boot_designs

pytestmark = pytest.mark.long

ARM_GCC = "arm-linux-gnueabihf-gcc"
DESIGN = Design("wm8199")
LINE_BYTES = 68 * 6
WAYS = {"local": "", "iiod": "-u ip:127.0.0.1"}
# In the guest, where each script makes it anew
FOLDER = "/tmp/endings"

PRELUDE = f"""CAPTURE="afe-capture {PATIENT}"
    await_file() {{ until [ -s "$1" ]; do kill -0 $! && usleep 5000 || break
                    done; }}
    rm -rf {FOLDER}; mkdir {FOLDER}; cd {FOLDER}
    """
START_IIOD = """iiod >/run/iiod.log 2>&1 & echo $! >/run/iiod.pid
    until netstat -ltn | grep -q :30431; do kill -0 $! && usleep 5000; done"""


@pytest.fixture(scope="module")
def board() -> Iterator[Board]:
    with boot_designs({"only": DESIGN}) as boards:
        boards["only"].run(START_IIOD)
        yield boards["only"]


@pytest.fixture(autouse=True)
def no_fault(board: Board) -> None:
    """After a change of level, a stream that only prepares would take the fault."""
    board.run(f"""echo wait >$SIM/pace; echo none >$SIM/fault; read -r settled <$D/analog_settled
        [ $settled = 1 ] || afe-capture {PATIENT} -n 1 -o /dev/null""")


def picture(lines: int) -> Array:
    return afetools.picture(DESIGN, lines)


def run(board: Board, script: str) -> Result:
    """Run a script in an empty folder in the guest's memory."""
    return board.run(PRELUDE + script, check=False)


def good_lines(board: Board, name: str = "a.ppm") -> int:
    pixels = read_image(board.run(f"cat {FOLDER}/{name}").out).pixels
    assert_same(pixels, picture(len(pixels)), within=1)
    return len(pixels)


def assert_lost(board: Board, result: Result, why: str) -> int:
    lines = good_lines(board)
    assert result.status == LOST
    assert re.search(rf"data was lost at line {lines}: .*{why}", result.err)
    return lines


@pytest.mark.parametrize("signal, options, status", [
    ("INT", "", OK), ("INT", WAYS["iiod"], OK), ("TERM", "", OK),
    ("HUP", "-n 1000000000", SHORT)])
def test_signal(board: Board, signal: str, options: str, status: int) -> None:
    result = run(board, f"""$CAPTURE {options} -o a.ppm &
        await_file a.ppm; kill -{signal} $!; wait $!""")
    board.run("await $D/buffer/enable 0")
    assert result.status == status
    assert f"interrupted after {good_lines(board)} " in result.err


def test_sigkill_leaves_an_image_and_a_usable_device(board: Board) -> None:
    board.sim(fault=f"stop {10 * LINE_BYTES}")
    run(board, """$CAPTURE -o a.ppm & await_file a.ppm
        until grep -q '^37 10 ' a.ppm; do usleep 5000; done
        kill -KILL $!; wait $!""")
    assert good_lines(board) == 10
    assert board.get("buffer/enable") == "1"
    assert_same(scan(board, "-n 3").pixels, picture(3), within=1)


@pytest.mark.parametrize("options, status, words", [
    ("", OK, "after 10 lines"), ("-n 11", SHORT, "after 10 of 11 lines")])
def test_source_stops(board: Board, options: str, status: int,
                      words: str) -> None:
    board.sim(fault=f"stop {10 * LINE_BYTES + 60}")
    result = run(board, f"afe-capture {options} -o a.ppm")
    assert (result.status, good_lines(board)) == (status, 10)
    assert f"the source stopped {words}" in result.err
    assert "last line was not finished" in result.err


def test_no_read_through_iiod_passes_the_last_line(board: Board) -> None:
    board.sim(fault=f"stop {10 * LINE_BYTES}")
    result = run(board, f"$CAPTURE {WAYS['iiod']} -n 10 -o a.ppm")
    assert (result.status, good_lines(board)) == (OK, 10)

    board.sim(fault=f"stop {12 * LINE_BYTES}")
    assert run(board, f"afe-capture {WAYS['iiod']} --timeout 60 -n 10 "
               "--row-distance 1 -o a.ppm").status == OK


@pytest.mark.parametrize("way, fault", [
    ("", "dma-error"), ("", "short-block"), (WAYS["iiod"], "overrun")])
def test_lost_data(board: Board, way: str, fault: str) -> None:
    board.sim(fault=f"{fault} {100 * LINE_BYTES + 60}")
    result = run(board, f"$CAPTURE {way} -n 200 -o a.ppm")
    # The fault takes its own block of 1 KiB with it, and iiod one more read.
    assert 92 <= assert_lost(board, result, rf"\({fault}\)") <= 100


def test_reader_too_slow(board: Board) -> None:
    board.sim(pace="realtime")
    result = run(board, """$CAPTURE -o a.ppm & await_file a.ppm
        kill -STOP $!; await $D/stream_error overflow
        kill -CONT $!; wait $!""")
    assert_lost(board, result, "faster than they were read")


def test_live_view_outlasts_an_overflow(board: Board) -> None:
    board.sim(pace="realtime")
    result = run(board, """$CAPTURE --live >view & await_file view
        kill -STOP $!; await $D/stream_error overflow; kill -CONT $!
        until grep -q restarted view; do kill -0 $! || exit; usleep 5000; done
        kill -INT $!; wait $!""")
    assert (result.status, result.err) == (OK, "")


def test_unbind(board: Board) -> None:
    result = run(board, """$CAPTURE -o a.ppm & await_file a.ppm
        unbind; wait $!; status=$?; bind; exit $status""")
    assert_lost(board, result, "the device has gone")


def test_iiod_goes_away(board: Board) -> None:
    result = run(board, f"""$CAPTURE {WAYS["iiod"]} -o a.ppm &
        await_file a.ppm; kill -KILL $(cat /run/iiod.pid); wait $!""")
    board.run("while netstat -ltn | grep -q :30431; do usleep 5000; done\n" + START_IIOD)
    assert_lost(board, result, "the connection to iiod broke")
    assert_same(scan(board, "-n 3").pixels, picture(3), within=1)


def test_full_disk(board: Board) -> None:
    result = run(board, """mkdir disk; mount -t tmpfs -o size=100k disk disk
        $CAPTURE -n 1000 -o disk/a.ppm; status=$?
        echo --- >&2; $CAPTURE -n 1 -o disk/a.ppm
        ls -A disk; cp disk/a.ppm .; umount disk; exit $status""")
    lines = good_lines(board)
    first, second = result.err.split("---")
    assert (result.status, result.text) == (FAILED, "a.ppm")
    assert 100 * 1024 - 1000 < lines * 37 * 6 < 100 * 1024
    assert f"after {lines} lines: No space left on device" in first
    assert "after 0 lines: No space left on device" in second


def test_the_spool_leaves_half_of_its_disk_free(board: Board) -> None:
    """The ring in memory holds 4 to 5 MB, and the disk 4096 KiB. The stop looks at the disk."""
    result = run(board, """mkdir disk; mount -t tmpfs -o size=4m disk disk; : >used
        { TMPDIR=disk $CAPTURE -n 100000 -o - --scan-command \
            'f() { [ $1 = start ] || df -k disk | tail -n 1 >used; }; f'; echo $? >status; } |
            { await used 'disk*'; cat >raw; }
        umount disk; cat used; exit $(cat status)""")
    [lines] = map(int, re.findall(r"lost at line (\d+): .* in disk: No space left", result.err))
    assert result.status == LOST and 1536 < int(result.text.split()[2]) <= 2048
    raster = board.run(f"cat {FOLDER}/raw").out.split(b"\n65535\n", 1)[1]
    assert_same(read_image(b"P6 37 %d\n65535\n" % lines + raster).pixels, picture(lines), within=1)


def test_file_size_limit(board: Board) -> None:
    result = run(board, "ulimit -f 20; $CAPTURE -n 1000 -o a.ppm")
    assert result.status == FAILED
    assert f"after {good_lines(board)} lines: File too large" in result.err


def test_closed_pipe(board: Board) -> None:
    result = run(board, "set -o pipefail; $CAPTURE -n 9999 -o - | head -c 2")
    assert (result.status, result.text) == (FAILED, "P6")
    assert "Broken pipe" in result.err


def test_redirected_output_gets_its_height(board: Board) -> None:
    board.sim(fault=f"overrun {100 * LINE_BYTES}")
    assert_lost(board, run(board, "$CAPTURE -o - >a.ppm"), "overrun")


@pytest.mark.parametrize("fault, command, status, words", [
    ("stop 0", "afe-capture --timeout 0,2 -o a.ppm", FAILED, "no data for 0.2"),
    ("dma-error 0", "$CAPTURE -o a.ppm", LOST, "lost at line 0"),
    ("stop 0", """$CAPTURE -o a.ppm & await $D/buffer/enable 1
                  kill -INT $!; wait $!""", FAILED, "interrupted"),
], ids=["silence", "error", "ctrl-c"])
def test_old_file_survives_an_empty_run(board: Board, fault: str, command: str,
                                        status: int, words: str) -> None:
    board.sim(fault=fault)
    result = run(board, f"""echo old >a.ppm; {command}
        status=$?; ls -A; cat a.ppm; exit $status""")
    assert (result.status, result.text) == (status, "a.ppm\nold")
    assert words in result.err


def test_replacing_keeps_link_and_mode(board: Board) -> None:
    result = run(board, """echo old >a.ppm; chmod 640 a.ppm; ln -s a.ppm b.ppm
        $CAPTURE -n 2 -o b.ppm; stat -c %a a.ppm; readlink b.ppm""")
    assert (result.text, good_lines(board)) == ("640\na.ppm", 2)


@pytest.mark.parametrize("way", WAYS.values(), ids=list(WAYS))
def test_second_tool_is_turned_away(board: Board, way: str) -> None:
    """The first waits for a source that has stopped."""
    before = settings(board)
    board.sim(fault=f"stop {16 * LINE_BYTES}")
    result = run(board, f"""$CAPTURE {way} -o a.ppm & await_file a.ppm
        for way in '' '{WAYS["iiod"]}'; do
            $CAPTURE $way --gain 3 -n 1 -o b.ppm; echo $?
            afe-calibrate $way --lamp-command false -o b.cal; echo $?
        done
        kill -INT $!; wait $!; echo $?; ls -A""")
    assert result.text.split() == ["1"] * 4 + ["0", "a.ppm"]
    assert result.err.count("is in use by another program\n") == 4
    assert 0 < good_lines(board) <= 16
    assert settings(board) == before


def test_other_programs_do_not_go_unnoticed(board: Board) -> None:
    start = "-o a.ppm & await_file a.ppm\n"
    result = run(board, f"$CAPTURE --timeout 2 {start} stop; wait $!")
    assert_lost(board, result, "another program switched the stream off")

    result = run(board, f"""$CAPTURE {start} echo 3 >$D/out_voltage0_raw
        kill -INT $!; wait $!; echo 15 >$D/out_voltage0_raw""")
    assert "another program changed out_voltage0_raw during" in result.err


def test_another_client_of_iiod(board: Board) -> None:
    """It stays. If it joins between a read and its check, only the restart shows."""
    result = run(board, f"""$CAPTURE {WAYS["iiod"]} --input green -o a.pgm & tool=$!
        await_file a.pgm
        kill -STOP $tool; await_stopped $tool
        iio_readdev {WAYS["iiod"]} -T 300000 $ID >/dev/null &
        await $D/scan_elements/in_voltage0_en 1
        kill -CONT $tool; wait $tool; status=$?
        kill -KILL $!; await $D/buffer/enable 0; exit $status""")
    assert result.status == LOST and re.search("asked for other inputs|restarted", result.err)


def test_over_4_gib_on_32_bit(board: Board) -> None:
    """The guest runs 32-bit programs, and most of the file is a hole."""
    out = board.guest.dir
    call("make", "-C", SOURCES, JOBS, f"O={out}", f"CC={ARM_GCC}",
         "CFLAGS=-Werror", *root.compiler_flags(ARCHES["armhf"]))
    call(ARM_GCC, "-static", "-D_FILE_OFFSET_BITS=64", *INCLUDES,
         FIXTURES / "tall_image.c", out / "libafe.a", "-lm",
         "-o", out / "tall_image")

    # The second run replaces a large file. Both end on a full disk.
    result = run(board, f"""mkdir disk; mount -t tmpfs -o size=1m disk disk
        {out}/tall_image disk/a.pgm; mount -o remount,size=2m disk
        {out}/tall_image disk/a.pgm
        stat -c %s disk/a.pgm; head -n 3 disk/a.pgm; tail -c 6000 disk/a.pgm
        umount disk""")
    size, magic, shape, maxval, last_row = result.out.split(b"\n", 4)
    width, height = map(int, shape.split())
    header = len(magic + shape + maxval) + 3
    assert int(size) == header + 2 * width * height > 1 << 32
    assert last_row == (height - 1).to_bytes(4, "big")[2:] * width
    assert result.err.count("No space left on device") == 2
    assert f"after {height} lines" in result.err
