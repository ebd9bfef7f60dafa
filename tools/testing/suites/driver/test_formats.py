# SPDX-License-Identifier: GPL-2.0
"""Each part streams bit-exact in each of its layouts."""

from collections.abc import Iterator
from itertools import combinations

import pytest

from guest import Board
from scans import (CYCLE, LINE, RGB, Design, assert_same, boot_designs,
                   capture, read_to_the_end)

pytestmark = pytest.mark.long

LOW_FIRST = "wlf,low-nibble-first;"
# The whole scene and the start of its second pass
SCANS = 1700


def delay(output: int, vsmp: int = 0) -> str:
    edge = f'wlf,vsmp-edge = "rising"; wlf,vsmp-delay = <{vsmp}>;'
    return f"wlf,output-delay = <{output}>;" + (edge if vsmp else "")


def lanes(shift: int) -> str:
    return f"data-shift = <{shift}>;"


def trim(beats: int) -> str:
    return f"wlf,latency-trim = <({beats})>;"


DESIGNS = {
    "wm8141-samples": Design("wm8141", CYCLE, width=6),
    "wm8141-12": Design("wm8141", lanes(3) + delay(1), layout="beats"),
    "wm8141-8+4": Design("wm8141", CYCLE + delay(2), layout="beats", width=8,
                         ratio=8),
    "wm8141-6+6": Design("wm8141", lanes(2) + "wlf,flag-lanes;",
                         layout="beats", width=6),
    "wm8141-6+6-no-flags": Design("wm8141-3v3", lanes(1), layout="beats",
                                  width=6, ratio=3),
    "wm8141-4+4+4": Design("wm8141", lanes(1) + delay(3, 5), layout="beats",
                           width=4),
    "wm8141-packed": Design("wm8141", CYCLE + trim(1), layout="packed",
                            width=4, ratio=10),
    "wm8141-line": Design("wm8141", LINE, layout="beats", width=8, ratio=2),
    "wm8152-samples": Design("wm8152", LINE, ratio=2, polarity="positive"),
    "wm8152-beats": Design("wm8152", LINE + lanes(2) + delay(1),
                           layout="beats", ratio=3),
    "wm8152-packed": Design("wm8152", LINE + LOW_FIRST + delay(0, 3),
                            layout="packed"),
    "wm8198-samples": Design("wm8198", "wlf,stored-slots = <3>;", ratio=12),
    "wm8198-8+8": Design("wm8198", CYCLE + delay(2), layout="beats", ratio=3),
    "wm8198-4x4": Design("wm8198", LINE + lanes(4) + trim(-3), layout="beats",
                         width=4, polarity="bipolar"),
    "wm8198-packed": Design("wm8198", LOW_FIRST + trim(-1), layout="packed",
                            width=4),
    "wm8199-samples": Design("wm8199", CYCLE, width=4, ratio=8),
    "wm8199-8+8": Design("wm8199", "wlf,stored-slots = <3>;", layout="beats",
                         ratio=1024),
    "wm8199-line": Design("wm8199", LINE + "wlf,forced-input = <1>;", ratio=3),
    "wm8199-4x4": Design("wm8199", CYCLE, layout="beats", width=4, ratio=2),
    "wm8199-packed": Design("wm8199", CYCLE + delay(3), layout="packed",
                            width=4),
    "wm8213-samples": Design("wm8213", delay(1), width=4, ratio=8),
    "wm8213-8+8": Design("wm8213", delay(3), layout="beats", ratio=3),
    "wm8213-cycle": Design("wm8213", CYCLE + "wlf,forced-input = <0>;" + delay(0, 2),
                           layout="packed", width=4, polarity="positive"),
    "wm8214-line": Design("wm8214", LINE + "wlf,forced-input = <0>;", layout="beats", ratio=2),
    "wm8216-samples": Design("wm8216", ratio=2),
    "wm8216-beats": Design("wm8216", lanes(6) + delay(3), layout="beats",
                           ratio=5, polarity="positive"),
}


# Most suites run on 6.12, so this one tries every set of channels on the older IIO core.
@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot_designs(DESIGNS, "6.1") as booted:
        yield booted


def modes(design: Design) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield each color mode with each set of channels that it can take."""
    count = design.part.channels
    subsets = [subset for size in range(1, count + 1)
               for subset in combinations(RGB[:count], size)]
    if design.part.name != "wm8152" and "forced" not in design.afe:
        in_color = design.ratio >= (6 if count == 3 else 2)
        for subset in subsets if in_color else subsets[:count]:
            yield "pixel-by-pixel", subset
    if CYCLE in design.afe or LINE in design.afe:
        for subset in subsets:
            yield "line-by-line", subset


@pytest.mark.parametrize("name", DESIGNS)
def test_every_mode(boards: dict[str, Board], name: str) -> None:
    board, design = boards[name], DESIGNS[name]
    # Unequal offsets show a sample that was taken with another's registers.
    dacs = [120, 128, 133][:design.part.channels]
    board.set(**{f"in_voltage{ch}_calibbias": dac
                 for ch, dac in enumerate(dacs)})

    for mode, channels in modes(design):
        board.set(color_mode=mode)
        got = capture(board, channels, SCANS)
        for column, ch in enumerate(channels):
            assert_same(got[:, [column]],
                        design.expect([ch], SCANS, dac=dacs[ch]))
        assert (board.get("stream_all_channels") == "1") == (
            (mode, tuple(RGB[:design.part.channels])) in modes(design))
    assert board.violations() == ""


@pytest.mark.parametrize("name", ["wm8141-8+4", "wm8141-6+6", "wm8141-4+4+4",
                                  "wm8141-packed"])
def test_over_range_is_counted(boards: dict[str, Board], name: str) -> None:
    board, design = boards[name], DESIGNS[name]
    board.set(color_mode="pixel-by-pixel", in_voltage1_calibbias=128,
              in_voltage1_hardwaregain=2)
    # The stream ends, so the driver unpacks no more than the reader gets.
    board.sim(fault="short-block 9000")
    got = read_to_the_end(board, [1])
    board.set(in_voltage1_hardwaregain=1)

    assert_same(got, design.expect([1], len(got), gain=2))
    assert int(board.get("overrange_count")) == (got == 4095).sum() > 50
