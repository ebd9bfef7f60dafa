# SPDX-License-Identifier: GPL-2.0
"""A photograph goes through each default board and Debian's libiio tools."""

import random
import re
from collections.abc import Iterator, Sequence

import pytest

from afevm.scene import photograph
from datasheet import PARTS, Array
from guest import Board, boot
from scans import READDEV, RGB, Design, as_scans, assert_same, read_picture

# Of the default boards, only that of WM8152 has positive video.
DESIGNS = {name: Design(name, polarity="positive" if name == "wm8152"
                        else "negative") for name in PARTS}
LINE = 632
ROWS = 400


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot(*PARTS, ideal=True) as vm:
        yield dict(zip(PARTS, vm.boards))
        assert [board.violations() for board in vm.boards] == [""] * len(PARTS)


@pytest.fixture(scope="module")
def scene() -> Array:
    return read_picture(photograph())


def readdev(board: Board, channels: Sequence[int], scans: int,
            options: str = "") -> Array:
    names = " ".join(f"voltage{ch}" for ch in channels)
    return as_scans(board.run(f"{READDEV} {options} -s {scans} $ID {names}").out,
                    channels)


@pytest.mark.parametrize("name", PARTS)
def test_all_inputs(boards: dict[str, Board], scene: Array, name: str) -> None:
    part = PARTS[name]
    channels = RGB[:part.channels]
    scans = LINE * ROWS // (2 if name == "wm8216" else 1)
    got = as_scans(boards[name].run(f"{READDEV} -s {scans} {name}").out, channels)
    assert_same(got, DESIGNS[name].expect(channels, scans, scene), within=1)
    assert 0 < got.min() < part.top / 20 and part.top / 2 < got.max() < part.top


@pytest.mark.parametrize("channel", RGB)
def test_mono(boards: dict[str, Board], scene: Array, channel: int) -> None:
    assert_same(readdev(boards["wm8199"], [channel], LINE * ROWS),
                DESIGNS["wm8199"].expect([channel], LINE * ROWS, scene),
                within=1)


def test_afe_capture_gives_the_same(boards: dict[str, Board],
                                    scene: Array) -> None:
    board = boards["wm8199"]
    board.run(f"afe-capture -d $ID --timeout 600 -n {ROWS} -o scan.ppm")
    expected = DESIGNS["wm8199"].expect(RGB, LINE * ROWS, scene)
    assert_same(read_picture(board.guest.dir / "scan.ppm"),
                expected.reshape(ROWS, LINE, 3)[:, 24:624], within=1)


def test_twenty_captures_are_identical(boards: dict[str, Board]) -> None:
    rng = random.Random(20)
    longest = readdev(boards["wm8199"], RGB, 10_000)
    for _ in range(20):
        scans = rng.randrange(1, 10_000)
        size = rng.choice([7, 256, 1000, 4096, 65536])
        assert_same(readdev(boards["wm8199"], RGB, scans, f"-b {size}"),
                    longest[:scans])


@pytest.mark.parametrize("name", PARTS)
def test_libiio_shows_every_attribute(boards: dict[str, Board],
                                      name: str) -> None:
    board = boards[name]
    info = board.run("iio_info").text.split(f": {name} (buffer")[1]
    info = info.split("\tiio:device")[0]
    files = set(board.run("cd $D; find * -maxdepth 0 -type f").text.split())
    files -= {"dev", "name", "uevent"}

    assert re.findall(r"^\t{3}(\w+):.*\((input|output)", info, re.M) == [
        *((f"voltage{ch}", "input") for ch in range(PARTS[name].channels)),
        ("voltage0", "output")]
    assert "ERROR" not in info

    attributes = {re.sub(r"^(in|out)_voltage\d?_", "", f) for f in files}
    assert attributes <= set(re.findall(r"attr +\d+: (\w+) value", info))
    shown = board.run(f"iio_attr -d {name}; iio_attr -c {name} . .").text
    assert attributes <= set(re.findall(r"attr '(\w+)'", shown))


@pytest.mark.parametrize("name", PARTS)
def test_description(boards: dict[str, Board], name: str) -> None:
    board, part = boards[name], PARTS[name]
    labels = ["odd", "even"] if name == "wm8216" else ["red", "green", "blue"]
    assert board.get("name") == name
    assert board.get("in_voltage?_label").split() == labels
    assert board.get("in_voltage?_label_text").split() == labels
    assert board.get("scan_elements/in_voltage0_type") == f"le:u{part.bits}/16>>0"
    assert [int(board.get(f"line_{what}")) for what in (
        "length", "active_start", "active_length", "masked_start",
        "masked_length", "interleave")] == [LINE, 24, 600, 4, 16,
                                            2 if name == "wm8216" else 1]


def test_what_a_remote_client_asks(boards: dict[str, Board]) -> None:
    board = boards["wm8199"]
    node = board.run("readlink -f $D/of_node").text.partition("/devicetree/base")[2]
    assert node.endswith("/adc@0") and board.get("fwnode_path") == node
    assert board.get("stream_all_channels") == "1"
