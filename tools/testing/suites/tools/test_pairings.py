# SPDX-License-Identifier: GPL-2.0
"""Each pairing of a client's libiio with an iiod gives the same pictures and the same endings.

Debian has only libiio 0.x. The tests with 1.0 are skipped unless $WM8199_LIBIIO_1 names the
prefix of a copy that is installed for arm64. Each iiod runs in the guest, on its loopback.
"""

import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from afetools import FAILED, LOST, OK, PATIENT, SHORT, SOURCES, picture, read_image, wired
from afevm import root
from afevm.host import JOBS, call
from datasheet import Array
from guest import Board, Result, as_user, boot
from sanetools import scanimage
from scans import NOISE, Design, assert_same, write_scene

pytestmark = pytest.mark.long

PREFIX = Path(os.environ["WM8199_LIBIIO_1"]) if os.environ.get("WM8199_LIBIIO_1") else None
NEEDS_1 = pytest.mark.skipif(not PREFIX, reason="WM8199_LIBIIO_1 is not set")
DESIGN = Design("wm8199", afe=wired("blue", "green", "red"))
LINE_BYTES = 68 * 6
PORTS = (30431, 30432)
IIODS = ("iiod", "/opt/1/iiod")
PRELUDE = """T=$(echo /sys/bus/platform/devices/*.line-timer$BOARD/iio:device*)
    await_file() { until [ -s "$1" ]; do kill -0 $! && usleep 5000 || break; done; }
    rm -rf /tmp/scan; mkdir -m 777 /tmp/scan; cd /tmp/scan
    """
MOTOR = "--scan-command 'echo >>log'"


@dataclass(frozen=True)
class Pairing:
    """The major versions of libiio in the tools and in iiod, which is None for a local scan"""

    client: int
    iiod: int | None

    def __str__(self) -> str:
        return f"{self.client}-" + ("local" if self.iiod is None else f"iiod-{self.iiod}")

    @property
    def uri(self) -> str:
        return "local:" if self.iiod is None else f"ip:127.0.0.1:{PORTS[self.iiod]}"

    @property
    def capture(self) -> str:
        return f"/opt/{self.client}/afe-capture -u {self.uri} -d $ID"


PAIRINGS = [pytest.param(Pairing(client, iiod), marks=[NEEDS_1] * (1 in (client, iiod)))
            for client in (0, 1) for iiod in (None, 0, 1)]
EACH = pytest.mark.parametrize("pairing", PAIRINGS, ids=str)
EACH_IIOD = pytest.mark.parametrize(
    "pairing", [each for each in PAIRINGS if "iiod" in str(each.values[0])], ids=str)


def built(major: int, into: Path, *flags: str) -> dict[str, Path]:
    """Build for the guest, where the Makefile must choose libiio by itself."""
    call("make", "-C", SOURCES, JOBS, f"O={into}", "CFLAGS=-O1 -Werror",
         f"CC={' '.join([*root.compiler(), *flags])}")
    names = "afe-capture", "afe-calibrate", "libsane-afe.so.1"
    for name in names:
        assert re.findall(r"libiio\.so\.(\d)", call("readelf", "-d", into / name)) == [str(major)]
    return {f"/opt/{major}/{name}": into / name for name in names}


def guest_files(folder: Path) -> dict[str, Path]:
    files = built(0, folder / "0") | {"/sane.tar": scanimage()}
    if not PREFIX:
        return files
    library = next(PREFIX.glob("lib*/**/libiio.so.1"))
    return files | built(1, folder / "1", f"-I{PREFIX}/include", f"-L{library.parent}") | {
        "/usr/lib/libiio.so.1": library, "/opt/layer/libiio.so.0": library.with_suffix(".0"),
        "/opt/1/iiod": PREFIX / "sbin/iiod", "/usr/bin/iio_rwdev": PREFIX / "bin/iio_rwdev"}


def start_iiod(board: Board, major: int) -> None:
    board.run(f"""{IIODS[major]} -p {PORTS[major]} >/dev/null 2>&1 & echo $! >/run/iiod-{major}.pid
        until netstat -ltn | grep -q :{PORTS[major]}; do kill -0 $!; usleep 5000; done""")


@pytest.fixture(scope="module")
def boards() -> Iterator[list[Board]]:
    with tempfile.TemporaryDirectory() as folder, boot(
            DESIGN.dts(), "tcd1304", ideal=True, files=guest_files(Path(folder)),
            scene=write_scene(Path(folder, "scene.ppm"), NOISE)) as vm:
        vm.run("""tar -xf /sane.tar -C /
            printf '%s\\n' root:x:0: video:x:44: scanner:x:50: >/etc/group
            printf '%s::/:/bin/sh\\n' root:x:0:0 member:x:1000:50 >/etc/passwd""")
        for major in range(1 + bool(PREFIX)):
            start_iiod(vm.boards[0], major)
        yield vm.boards
        assert {board.violations() for board in vm.boards} == {""}


def settled(board: Board) -> Iterator[Board]:
    """Each test leaves the device free, which also shows that no iiod still waits for a line."""
    board.run(f"""echo wait >$SIM/pace; echo none >$SIM/fault
        afe-capture -d $ID {PATIENT} -n 1 -o /dev/null""")
    yield board
    board.run("await $D/stream_in_use 0")


@pytest.fixture
def board(boards: list[Board]) -> Iterator[Board]:
    yield from settled(boards[0])


@pytest.fixture
def timed(boards: list[Board]) -> Iterator[Board]:
    for board in settled(boards[1]):
        board.sim(steps=0)
        yield board


@pytest.fixture(scope="module")
def timed_picture(boards: list[Board]) -> Array:
    """The suite "timer" compares a local scan with the scene."""
    return read_image(boards[1].run(f"afe-capture -d $ID {PATIENT} -n 30 -o -").out).pixels


def run(board: Board, script: str) -> Result:
    return board.run(PRELUDE + script, check=False)


def saved(board: Board) -> Array:
    return read_image(board.run("cat /tmp/scan/a.pnm").out).pixels


def good_lines(board: Board) -> int:
    """The input that is labelled red sees the scene's blue."""
    pixels = saved(board)
    assert_same(pixels, picture(DESIGN, len(pixels))[..., ::-1], within=1)
    return len(pixels)


def steps(board: Board) -> int:
    return int(board.run("cat $SIM/steps").text)


@EACH
def test_colors_follow_the_labels_on_standard_output(board: Board, pairing: Pairing) -> None:
    result = run(board, f"{pairing.capture} {PATIENT} -q -n 50 -o -")
    assert (result.status, result.err) == (OK, "")
    image = read_image(result.out)
    assert_same(image.pixels, picture(DESIGN, 50)[..., ::-1], within=1)
    assert image.comments["inputs"] == "red green blue"


@EACH
@pytest.mark.parametrize("label, channel", [("green", 1), ("red", 2)])
def test_input_by_label(board: Board, pairing: Pairing, label: str, channel: int) -> None:
    assert run(board, f"{pairing.capture} {PATIENT} -i {label} -n 9 -o a.pnm").status == OK
    assert_same(saved(board), picture(DESIGN, 9)[..., [channel]], within=1)


@EACH
def test_sane(board: Board, pairing: Pairing) -> None:
    result = run(board, f"""echo afe >dll.conf
        printf '%s\\n' 'timeout 300' 'resolution 254' 'uri {pairing.uri}' "device $ID" >afe.conf
        export SANE_CONFIG_DIR=. LD_LIBRARY_PATH=/opt/{pairing.client}
        scanimage -d afe --mode Color --depth 16 --gamma-curve linear --resolution 254 -y 2 \
            --format pnm >a.pnm""")
    assert (result.status, result.err, good_lines(board)) == (OK, "", 20)


@EACH
def test_ctrl_c(board: Board, pairing: Pairing) -> None:
    result = run(board, f"""{pairing.capture} {PATIENT} -o a.pnm &
        await_file a.pnm; kill -INT $!; wait $!""")
    assert result.status == OK and f"interrupted after {good_lines(board)} " in result.err


@EACH
def test_ctrl_c_ends_the_wait_for_a_silent_source(board: Board, pairing: Pairing) -> None:
    """The device is free at once, although a read has a day to go."""
    board.sim(fault=f"stop {18 * LINE_BYTES}")
    result = run(board, f"""{pairing.capture} --timeout 86400 --skip 1 -n 59 {MOTOR} -o a.pnm &
        until grep -qs '^37 17 ' a.pnm; do kill -0 $! || exit; usleep 5000; done
        kill -INT $!; wait $!; echo $? $(cat log); await $D/stream_in_use 0""")
    assert result.text == f"{SHORT} start stop" and "interrupted after 17 of 59" in result.err


@EACH
def test_the_source_stops(board: Board, pairing: Pairing) -> None:
    board.sim(fault=f"stop {18 * LINE_BYTES}")
    result = run(board, f"{pairing.capture} --timeout 5 -n 60 -o a.pnm")
    assert (result.status, good_lines(board)) == (SHORT, 18)
    assert "the source stopped after 18 of 60 lines" in result.err


@EACH
def test_overflow(board: Board, pairing: Pairing) -> None:
    board.sim(pace="realtime")
    result = run(board, f"""{pairing.capture} {PATIENT} -o a.pnm & await_file a.pnm
        kill -STOP $!; await $D/stream_error overflow; kill -CONT $!; wait $!""")
    assert result.status == LOST
    assert re.search(rf"lost at line {good_lines(board)}: .*\(overflow\)", result.err)


@EACH
def test_a_refused_stream_leaves_the_device_free(boards: list[Board], pairing: Pairing) -> None:
    """The chip cannot sample three colors at once while it takes them line by line."""
    result = run(boards[0], f"""{pairing.capture} {PATIENT} --mode line-by-line -n 1 -o a.pnm
        {pairing.capture} {PATIENT} -n 3 -o a.pnm""")
    assert "refuses several inputs in this mode" in result.err
    assert (result.status, good_lines(boards[0])) == (OK, 3)


@EACH
def test_the_stream_of_a_killed_scan(board: Board, pairing: Pairing) -> None:
    result = run(board, f"""{pairing.capture} {PATIENT} -o a.pnm & await_file a.pnm
        kill -KILL $!; wait $!; await $D/stream_in_use 0; start 0
        {pairing.capture} {PATIENT} -n 3 -o a.pnm""")
    assert (result.status, good_lines(board)) == (OK, 3)


@EACH
def test_a_second_scan_is_turned_away(board: Board, pairing: Pairing) -> None:
    other = pairing.capture.replace("127.0.0.1", "127.0.0.2")
    result = run(board, f"""{pairing.capture} {PATIENT} -o a.pnm & await_file a.pnm
        {other} -n 1 -o b.pnm; kill -INT $!; wait $!""")
    assert "is in use by another program" in result.err
    assert result.status == OK and good_lines(board)


@EACH
def test_the_heartbeat_keeps_the_steps_going(timed: Board, timed_picture: Array,
                                             pairing: Pairing) -> None:
    """The scan lasts 3 s, and the steps would end after 1.4 s without a heartbeat."""
    timed.sim(pace="realtime")
    result = run(timed, f"""{pairing.capture} {PATIENT} -q --line-rate 10 -n 30 -o a.pnm
        echo $?; echo 0 >$T/sampling_frequency""")
    assert (result.text, result.err, steps(timed)) == (str(OK), "", 30)
    assert_same(saved(timed), timed_picture)


@EACH
def test_triggers_with_a_pause(timed: Board, timed_picture: Array, pairing: Pairing) -> None:
    """The pause outlasts the time-out, and no trigger follows the last line."""
    result = run(timed, f"""{pairing.capture} --timeout 4 --trigger external -q -n 12 {MOTOR} \
            -o a.pnm &
        await $SIM/armed Y; echo 6 >$SIM/triggers; sleep 6; echo 6 >$SIM/triggers
        wait $!; echo $? $(cat log $T/trigger_mode $D/buffer/enable)""")
    assert (result.text, result.err, steps(timed)) == (f"{OK} start stop free 0", "", 12)
    assert_same(saved(timed), timed_picture[:12])


@EACH
def test_ctrl_c_ends_the_wait_for_a_trigger(timed: Board, timed_picture: Array,
                                            pairing: Pairing) -> None:
    result = run(timed, f"""{pairing.capture} {PATIENT} --trigger external {MOTOR} -o a.pnm &
        await $SIM/armed Y; echo 5 >$SIM/triggers; await $SIM/steps 5; await_file a.pnm
        kill -INT $!; wait $!; echo $? $(cat log $T/trigger_mode $D/buffer/enable)""")
    assert result.text == f"{OK} start stop free 0" and "interrupted after 5 " in result.err
    assert_same(saved(timed), timed_picture[:5])


@EACH
def test_a_triggered_line_that_does_not_come(timed: Board, pairing: Pairing) -> None:
    timed.sim(fault="stop 100")
    result = run(timed, f"""{pairing.capture} --timeout 4 --trigger external -n 1 -o a.pnm &
        await $SIM/armed Y; echo 1 >$SIM/triggers; wait $!; echo $? $(cat $T/trigger_mode)""")
    assert result.text == f"{LOST} free" and "a triggered line did not arrive" in result.err


@EACH_IIOD
def test_no_read_outlasts_a_stream_that_was_switched_off(timed: Board, pairing: Pairing) -> None:
    result = run(timed, f"""{pairing.capture} {PATIENT} --trigger external -o a.pnm &
        await $SIM/armed Y; stop; wait $!""")
    assert result.status == LOST and "another program switched the stream off" in result.err


@NEEDS_1
def test_a_client_of_1_0_connects_during_a_triggered_scan(timed: Board) -> None:
    """iiod 1.0 then restarts the stream of an older client, here during the stop command."""
    result = run(timed, f"""{Pairing(0, 1).capture} {PATIENT} --trigger external \
            --scan-command 'sleep 1; :' -o a.pnm &
        await $SIM/armed Y; {Pairing(1, 1).capture} --list >/dev/null; wait $!""")
    assert result.status == LOST and "another program" in result.err


@NEEDS_1
def test_the_manuals_remedy_for_a_killed_triggered_scan(timed: Board) -> None:
    result = run(timed, f"""{Pairing(0, 1).capture} {PATIENT} --trigger external -o a.pnm &
        await $SIM/armed Y; kill -KILL $!; wait $!
        echo canceled >$D/stream_error; await $D/stream_in_use 0
        {Pairing(0, 1).capture} {PATIENT} -n 2 -o a.pnm""")
    assert (result.status, len(saved(timed))) == (OK, 2)


@EACH
def test_calibration(timed: Board, pairing: Pairing) -> None:
    """Its many short streams each end with a read that iiod 1.0 may have begun."""
    lamp = "f() { [ $1 = on ] && v=1 || v=0; echo $v | tee $LED >$SIM/white_strip; }; f"
    result = run(timed, f"""export SIM LED=$(echo /sys/class/leds/*lamp$BOARD)/brightness
        settings() {{ cat $D/*gain $D/*bias $D/out_*_raw $D/out_*_scale $T/*_time; }}
        before=$(settings)
        {pairing.capture.replace("capture", "calibrate")} {PATIENT} -q --settle 0 \
            --lamp-command '{lamp}' -o a.cal &&
        echo 1 | tee $LED >$SIM/white_strip &&
        {pairing.capture} {PATIENT} -c a.cal -n 2 -o a.pnm; status=$?
        echo 0 >$SIM/white_strip; set -- $before
        for file in $D/*gain $D/*bias $D/out_*_raw $D/out_*_scale $T/*_time; do
            echo $1 >$file; shift
        done
        exit $status""")
    assert result.status == OK, result.err
    assert saved(timed).min() > 0.99 * 65535


@EACH
def test_a_user_who_is_only_in_the_group_scanner(board: Board, pairing: Pairing) -> None:
    """The files get what the udev rule gives. Raspberry Pi OS keeps its DMA heap for "video"."""
    heap = "mkdir /dev/dma_heap; H=/dev/dma_heap/system; : >$H; chgrp video $H; chmod 660 $H"
    result = run(board, f"""{heap if pairing.iiod is None else ""}
        files=$(find $D $DEV -perm -0200 ! -type d ! -type l)
        chgrp scanner $files; chmod g+rw $DEV; chmod g+w $files
        {as_user("member")} "{pairing.capture} {PATIENT} -q -n 5 -o a.pnm"; status=$?
        chgrp root $files; rm -rf /dev/dma_heap; exit $status""")
    assert (result.status, result.err, good_lines(board)) == (OK, "", 5)


@EACH_IIOD
def test_iiod_is_killed(board: Board, pairing: Pairing) -> None:
    assert pairing.iiod is not None
    result = run(board, f"""{pairing.capture} {PATIENT} {MOTOR} -o a.pnm & await_file a.pnm
        kill -KILL $(cat /run/iiod-{pairing.iiod}.pid); wait $!; echo $? $(cat log)
        while netstat -ltn | grep -q :{PORTS[pairing.iiod]}; do usleep 5000; done""")
    start_iiod(board, pairing.iiod)
    assert result.text == f"{LOST} start stop"
    assert f"lost at line {good_lines(board)}: the connection to iiod broke" in result.err


@EACH_IIOD
@pytest.mark.parametrize("options, then", [("--timeout 5", ""),
                                           ("--timeout 86400", "sleep 2; kill -INT $!")],
                         ids=["time-out", "ctrl-c"])
def test_iiod_freezes(board: Board, pairing: Pairing, options: str, then: str) -> None:
    result = run(board, f"""iiod=$(cat /run/iiod-{pairing.iiod}.pid)
        {pairing.capture} {options} {MOTOR} -o a.pnm & await_file a.pnm
        kill -STOP $iiod; {then}
        wait $!; echo $? $(cat log); kill -CONT $iiod""")
    assert result.text == f"{LOST} start stop"
    assert f"lost at line {good_lines(board)}: the connection to iiod broke" in result.err


@NEEDS_1
def test_the_compatibility_layer_is_refused(board: Board) -> None:
    result = run(board, """export LD_LIBRARY_PATH=/opt/layer:/opt/0 SANE_CONFIG_DIR=.
        /opt/0/afe-capture -d $ID -n 1 -o a.pnm >/dev/null; echo $?
        /opt/0/afe-calibrate -d $ID --dark-only -o a.cal >/dev/null; echo $?
        echo afe >dll.conf; scanimage -d afe >/dev/null || ls""")
    assert result.text.split() == [str(FAILED)] * 2 + ["dll.conf"]
    assert result.err.count("rebuild it against libiio 1.0") >= 3


@NEEDS_1
def test_iio_rwdev_as_in_the_manual(board: Board) -> None:
    result = board.run("iio_rwdev -T 600000 -s 680 $ID voltage1")
    assert_same(np.frombuffer(result.out, "<u2").astype(np.int64),
                DESIGN.expect([1], 680)[:, 0], within=1)
