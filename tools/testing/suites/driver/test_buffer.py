# SPDX-License-Identifier: GPL-2.0
"""The buffer works with any line, engine, buffer length and reader."""

from collections.abc import Iterator

import pytest

from guest import Board
from scans import (CYCLE, RGB, Design, as_scans, assert_same, boot_designs,
                   capture, ending)

pytestmark = pytest.mark.long

FAST = "clock-frequency = <24000000>;"
DESIGNS = {
    "copied": Design("wm8199"),
    "unpacked": Design("wm8199", CYCLE, layout="beats", width=4),
    "64k-segments": Design("wm8199", sim=FAST + "max-segment-bytes = <65536>;"),
    "odd-segments": Design("wm8199", sim=FAST + "max-segment-bytes = <65535>;",
                           layout="packed", width=4),
    "aligned": Design("wm8199", sim="align-bytes = <8>;"
                      "clock-frequency = <66>;"),
    "packets": Design("wm8199", "wlf,packet-bytes = <4096>;",
                      "max-segment-bytes = <4096>; align-bytes = <4096>;"),
    "no-capture-gpio": Design("wm8199", "/delete-property/ capture-gpios;"
                              "/delete-property/ interrupts-extended; wlf,engine-reports-loss;"),
} | {
    f"line-{line}": Design("wm8199", CYCLE, layout="packed", width=4, line=line)
    for line in (1, 2, 4097, 65536)
}
# With -d, through the buffer's own descriptor
MODES = ["block", "poll", "block -d", "poll -d"]


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot_designs(DESIGNS) as booted:
        yield booted
        assert {board.violations() for board in booted.values()} == {""}


def check(boards: dict[str, Board], name: str, scans: int,
          options: str = "") -> None:
    assert_same(capture(boards[name], RGB, scans, options),
                DESIGNS[name].expect(RGB, scans))


@pytest.mark.parametrize("name", ["copied", "unpacked"])
@pytest.mark.parametrize("mode", MODES)
def test_read_sizes(boards: dict[str, Board], name: str, mode: str) -> None:
    for size in (1, 5, 6, 7, 4096, 1_000_003):
        check(boards, name, min(1000 * size, 40_000), f"-m {mode} -b {size}")


@pytest.mark.parametrize("name", ["copied", "unpacked"])
def test_buffer_lengths(boards: dict[str, Board], name: str) -> None:
    for length, watermark in ((1, 1), (3, 2), (50_000, 50_000), (4096, 1)):
        boards[name].set(**{"buffer/length": length,
                            "buffer/watermark": watermark})
        check(boards, name, 100_000, "-m poll")


@pytest.mark.parametrize("name, scans", [
    ("64k-segments", 200_000), ("odd-segments", 200_000), ("aligned", 9000),
    ("packets", 50_000), ("no-capture-gpio", 50_000)])
def test_engines(boards: dict[str, Board], name: str, scans: int) -> None:
    check(boards, name, scans)


@pytest.mark.parametrize("line", [1, 2, 4097, 65536])
@pytest.mark.parametrize("mode", ["pixel-by-pixel", "line-by-line"])
def test_line_lengths(boards: dict[str, Board], line: int, mode: str) -> None:
    boards[f"line-{line}"].set(color_mode=mode)
    check(boards, f"line-{line}", 2 * line + 100)


def test_too_long_a_buffer_is_refused(boards: dict[str, Board]) -> None:
    board = boards["copied"]
    board.run("choose 0 1 2; echo 50000000 >$D/buffer/length")
    assert board.refusal("buffer/enable", 1) == "File too large"
    assert "buffer/length needs more than 256 MiB" in board.log()

    board.set(**{"buffer/length": 4096})
    check(boards, "copied", 1000)


def test_unread_scans_are_counted(boards: dict[str, Board]) -> None:
    board = boards["copied"]
    board.sim(fault="stop 606")
    result = board.run("""trap stop EXIT; start 0 1 2
        await $D/buffer/data_available 101
        reader $DEV 6
        await $D/buffer/data_available 100
        reader -m try $DEV 1000""")
    assert ending(result) == "EAGAIN"
    assert_same(as_scans(result.out, RGB), DESIGNS["copied"].expect(RGB, 101))


@pytest.mark.parametrize("mode", MODES)
def test_error_reaches_a_reader_below_its_watermark(boards: dict[str, Board], mode: str) -> None:
    board = boards["copied"]
    board.set(**{"buffer/watermark": 4000})
    board.sim(fault="short-block 606")
    result = board.run(f"""trap stop EXIT; choose 0 1 2
        reader -m {mode} $DEV 60000 & await /proc/$!/stat '*(reader) S*'
        echo 1 >$D/buffer/enable; wait; await $D/buffer/data_available 0""")
    assert board.get("buffer/watermark") == "4000"
    board.set(**{"buffer/watermark": 1})
    assert ending(result) == "EPIPE"
    assert_same(as_scans(result.out, RGB), DESIGNS["copied"].expect(RGB, 101))
