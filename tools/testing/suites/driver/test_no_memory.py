# SPDX-License-Identifier: GPL-2.0
"""Any allocation may fail: the driver gives an error, leaks nothing, and then works as new.

This has a boot of its own, because a failed allocation can switch DMA API debugging off.
"""

from collections.abc import Iterator

import pytest

from guest import Board
from scans import LINE, RGB, Design, assert_same, boot_designs, capture

pytestmark = pytest.mark.long

SLOW = "clock-frequency = <24000>;"
DESIGNS = {
    "unpacked": Design("wm8199", sim=SLOW, layout="packed", width=4),
    "switched": Design("wm8152", LINE, SLOW),
}


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot_designs(DESIGNS, "debug") as booted:
        yield booted
        assert booted["unpacked"].guest.leaks() == ""


@pytest.fixture
def board(boards: dict[str, Board], name: str) -> Iterator[Board]:
    board = boards[name]
    yield board
    assert_same(capture(board, RGB, 300), DESIGNS[name].expect(RGB, 300))
    assert (board.get("stream_error"), board.violations()) == ("none", "")


def starve(board: Board, do: str, undo: str, pages: bool = False) -> list[str]:
    """Fail each kmalloc() in turn, or else each allocation of pages.

    Only the first come in the same order every time. The kernel's checkers take pages,
    and objects from caches of their own, at random.
    """
    return board.run(f"""cd /sys/kernel/debug
        for knob in fail*/verbose fail*/ignore-gfp-wait; do echo 0 >$knob; done
        echo 1 >failslab/cache-filter
        for knob in /sys/kernel/slab/kmalloc-*/failslab; do echo {int(not pages)} >$knob; done
        echo {0 if pages else 99} >fail_page_alloc/min-order
        choose 0 1 2
        starve {do} {undo}""").text.split()


@pytest.mark.parametrize("name", ["unpacked", "switched"])
def test_no_memory_to_enable(board: Board, name: str) -> None:
    results = starve(board, "$D/buffer/enable 1", "$D/buffer/enable 0")
    # A stream cannot start without its first four descriptors, and can without any other.
    assert results.count("EIO") == 4
    assert set(results) == {"ENOMEM", "EIO", "ok"} and results[-1] == "ok"


@pytest.mark.parametrize("name", ["unpacked"])
def test_no_page_for_the_ring(board: Board, name: str) -> None:
    """The ring has at least 12 pages. Without one of them, a smaller ring will do."""
    results = starve(board, "$D/buffer/enable 1", "$D/buffer/enable 0", pages=True)
    assert results.count("ok") > 12 and results[-1] == "ok"


@pytest.mark.parametrize("name", ["switched"])
def test_no_memory_to_probe(board: Board, name: str) -> None:
    results = starve(board, "$(unbind)$DRIVER/bind ${SPI##*/}",
                     "$DRIVER/unbind ${SPI##*/}")
    assert results.count("ENOMEM") >= 10 and results[-1] == "ok"
    assert board.stats()["supplied"] == 0
    board.run("bind")
