# SPDX-License-Identifier: GPL-2.0
"""A stream is right or ends with an error, and the next one starts clean.

On the debug kernel, where a warning fails the test that caused it.
"""

from collections.abc import Iterator

import numpy as np
import pytest

from guest import KERNEL, Board
from scans import (LINE, READDEV, RGB, Design, as_scans, assert_same,
                   boot_designs, capture, ending, read_to_the_end)

pytestmark = pytest.mark.long

SLOW = "clock-frequency = <24000>;"
DESIGNS = {
    "copied": Design("wm8198", sim=SLOW),
    "unpacked": Design("wm8199", sim=SLOW, layout="packed", width=4),
    "flags-8+4": Design("wm8141", sim=SLOW, layout="beats", width=8),
    "flags-6+6": Design("wm8141", "data-shift = <2>; wlf,flag-lanes;", SLOW,
                        layout="beats", width=6),
    "flags-4+4+4": Design("wm8141", sim=SLOW, layout="beats", width=4),
    "switched": Design("wm8152", LINE, SLOW),
    # A block holds several of its lines.
    "short-lines": Design("wm8152", LINE, SLOW, line=5),
}
# All but one of these store 6 bytes a pixel, in blocks of this many pixels.
BLOCK = 256 // 6 + 1
EITHER = pytest.mark.parametrize("name", ["copied", "unpacked"])


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    """Whichever tests have run, they must leave no DMA mapping and no memory behind."""
    with boot_designs(DESIGNS, "debug", cpus=2) as booted:
        yield booted
        if KERNEL in (None, "debug"):
            count = "grep -c afe-sim /sys/kernel/debug/dma-api/dump || true"
            assert int(booted["copied"].run(f"trap stop EXIT; start 0; {count}").text)
            assert booted["copied"].run(count).text == "0"
            assert booted["copied"].guest.leaks() == ""


@pytest.fixture
def board(boards: dict[str, Board], name: str) -> Iterator[Board]:
    """The board `name`, which must work as new after the test"""
    board = boards[name]
    yield board
    board.sim(pace="wait")
    assert_same(capture(board, RGB, 300), DESIGNS[name].expect(RGB, 300))
    assert board.get("stream_error") == "none"
    assert board.violations() == ""


def good_scans(board: Board, name: str, error: str, options: str = "",
               first: str = "") -> int:
    got = read_to_the_end(board, RGB, options, first)
    assert board.get("stream_error") == error
    assert_same(got, DESIGNS[name].expect(RGB, len(got)))
    return len(got)


@EITHER
@pytest.mark.parametrize("pace", ["flood", "realtime"])
def test_stalled_reader(board: Board, name: str, pace: str) -> None:
    board.sim(pace=pace)
    scans = good_scans(board, name, "overflow",
                       first="await $D/stream_error overflow; await_capture_off")
    # A second of pixels, and buffer/length
    assert scans >= 4000 + 4096


@EITHER
@pytest.mark.parametrize("mode", ["block", "poll -d"])
@pytest.mark.parametrize("fault, lost", [
    ("dma-error", BLOCK), ("short-block", 4), ("overrun", BLOCK)])
def test_engine_faults(board: Board, name: str, mode: str, fault: str,
                       lost: int) -> None:
    board.sim(fault=f"{fault} 60003")
    scans = good_scans(board, name, fault, f"-m {mode}")
    assert 10_000 - lost - 4 <= scans <= 10_000


@EITHER
def test_no_descriptor(board: Board, name: str) -> None:
    board.sim(fault="no-descriptor 60000")
    assert 5000 < good_scans(board, name, "no-descriptor") <= 10_000


@EITHER
def test_no_descriptor_at_the_start(board: Board, name: str) -> None:
    board.sim(fault="no-descriptor 600")
    board.run("choose 0 1 2")
    assert board.refusal("buffer/enable", 1) == "Input/output error"
    assert board.get("stream_error") == "no-descriptor"


@pytest.mark.parametrize("name, stride", [
    ("flags-8+4", 6), ("flags-6+6", 6), ("flags-4+4+4", 12)])
def test_slipped_beat(board: Board, name: str, stride: int) -> None:
    for byte in (0, 1, stride - 2):
        board.sim(fault=f"slip {1000 * stride + byte}")
        # One read meets both the good scans and the slip.
        assert 900 < good_scans(board, name, "bus-slip", first="""
            await $D/buffer/data_available '[2-9]???*'""") <= 1000

    # What came after the slip is in the ring, and no read() will give it.
    board.sim(fault=f"slip {1000 * stride}")
    assert board.run("""trap stop EXIT; start 0 1 2
        await $D/buffer/data_available '[2-9]???*'
        reader -o nothing $DEV 60000; cat $D/buffer/data_available""").text == "0"


@pytest.mark.parametrize("name", ["short-lines"])
@pytest.mark.parametrize("fault", ["late-write", "missed-line"])
def test_late_write(board: Board, name: str, fault: str) -> None:
    # In the red line of row 20, early in a block; a row has 90 bytes.
    board.sim(fault=f"{fault} 1810")
    assert 17 * 5 <= good_scans(board, name, "late-line") <= 20 * 5


@pytest.mark.parametrize("name, pixels", [("switched", 68), ("short-lines", 5)])
def test_missed_line_with_unequal_gains(board: Board, name: str, pixels: int) -> None:
    """A line in the wrong color shows only by its gain.

    A long line fills a block, which gives its missing interrupt away. After a short
    one only the count of edges does, which a threaded handler would get wrong.
    """
    gains = {0: 1.0, 1: 1.1, 2: 1.2}
    truth = np.hstack([DESIGNS[name].expect([c], 1000, gain=gains[c]) for c in RGB])
    board.set(**{f"in_voltage{c}_hardwaregain": gains[c] for c in RGB})
    try:
        for line in range(18, 24):
            board.sim(fault=f"missed-line {6 * pixels * line + 10}")
            result = board.run(f"trap stop EXIT; start 0 1 2; reader $DEV {6 * len(truth)}")
            got = as_scans(result.out, RGB)
            assert_same(got, truth[:len(got)])
            assert (ending(result), board.get("stream_error")) == ("EPIPE", "late-line")
            # The block that holds the fault may take up to three rows with it.
            assert len(got) >= (line // 3 - 3) * pixels
    finally:
        board.set(**{f"in_voltage{c}_hardwaregain": 1 for c in RGB})


@pytest.mark.parametrize("name", ["switched"])
def test_masked_pixels_of_a_late_line_are_withheld(board: Board, name: str) -> None:
    # The line is row 2's blue one, and a block ends at its pixel 10.
    board.sim(fault="missed-line 2900")
    assert good_scans(board, name, "late-line") == 2 * 68


@EITHER
@pytest.mark.parametrize("scans", [0, 1001])
def test_source_stops(board: Board, name: str, scans: int) -> None:
    """What came can be read, and a reader that waits for more can leave."""
    # The port stores 17 bytes before pixel 0.
    lead = 17 if name == "unpacked" else 0
    board.sim(fault=f"stop {lead + 6 * scans}")
    result = board.run(f"""trap stop EXIT; start 0 1 2
        reader $DEV {6 * scans}
        for size in 1 4096; do
            reader -b $size $DEV 6 & await /proc/$!/stat '*(reader) S*'
            kill $!; wait $! || true
        done
        reader -m try $DEV 6""")
    assert ending(result) == "EAGAIN"
    assert_same(as_scans(result.out, RGB), DESIGNS[name].expect(RGB, scans))


@EITHER
def test_killed_reader(board: Board, name: str) -> None:
    """libiio leaves the buffer enabled, and its next user starts afresh."""
    result = board.run(f"""mkfifo /tmp/pipe; exec 6<>/tmp/pipe; rm /tmp/pipe
        {READDEV} $ID >&6 &
        head -c 1 <&6 >/dev/null
        kill -9 $!; wait $! || true
        await $D/buffer/enable 1
        {READDEV} -s 1000 $ID""")
    assert_same(as_scans(result.out, RGB), DESIGNS[name].expect(RGB, 1000))


@pytest.mark.parametrize("name", ["copied", "unpacked", "switched"])
def test_unbind_under_a_blocked_reader(board: Board, name: str) -> None:
    board.sim(fault="stop 0")
    result = board.run("""start 0 1 2
        reader $DEV 6 & await /proc/$!/stat '*(reader) S*'
        unbind; wait; grep supplied $SIM/stats; bind""")
    assert ending(result) == "ENODEV"
    assert result.text == "supplied 0"


@pytest.mark.parametrize("name", ["copied", "unpacked", "switched"])
def test_suspend_during_a_stream(board: Board, name: str) -> None:
    assert good_scans(board, name, "suspend", first="""
        await $D/buffer/data_available '????*'; system_sleep""") >= 1000


@pytest.mark.parametrize("name", ["unpacked", "switched"])
def test_gain_changes_during_a_stream(board: Board, name: str) -> None:
    part, design = DESIGNS[name].part, DESIGNS[name]
    reads = board.stats()["reads"]
    # Each read is longer than the ring, so each gain shows.
    got = as_scans(board.run("""trap stop EXIT; start 0 1 2
        for gain in 1.2 1 1.2 1; do
            echo $gain >$D/in_voltage1_hardwaregain
            reader $DEV 60000
        done""").out, RGB)
    low, high = (design.expect(RGB, 40_000, gain=gain) for gain in (1, 1.2))

    assert part.gain_code(1) != part.gain_code(1.2)
    assert_same(got[:, [0, 2]], low[:, [0, 2]])
    is_high = got[:, 1] == high[:, 1]
    assert_same(got[~is_high], low[~is_high])
    assert list(is_high[9999::10_000]) == [True, False, True, False]
    assert np.count_nonzero(np.diff(is_high)) <= 4
    assert board.stats()["reads"] == reads


@pytest.mark.parametrize("name", ["unpacked"])
def test_100_streams(board: Board, name: str) -> None:
    before = board.stats()["streams"]
    # Half of them stop at once, and half when data flows.
    board.run("""choose 0 1 2
        for _ in $(seq 50); do
            echo 1 >$D/buffer/enable; stop
            echo 1 >$D/buffer/enable; read -r -n 1 _ <$DEV; stop
        done""")
    assert board.stats()["streams"] >= before + 50


@pytest.mark.parametrize("name", ["switched"])
def test_10_binds(board: Board, name: str) -> None:
    before = board.stats()["power_ups"]
    board.run("for _ in $(seq 10); do start 0 1 2; unbind; bind; done")
    assert board.stats()["power_ups"] == before + 10
