# SPDX-License-Identifier: GPL-2.0
"""The data bus on the host: output delays, and --check-bus against many miswired boards."""

import functools
import random
import re
import subprocess
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pytest

import host_model
from afetools import INCLUDES, SOURCES
from afevm.host import TOP

SAMPLES, BEATS, PACKED = range(3)
# From the datasheets: the OP pins, and the widths of the bus
PINS = {8141: 12, 8152: 4, 8198: 8, 8199: 8, 8213: 8, 8214: 8, 8216: 10}
WIDTHS = {8141: (4, 6, 8, 12), 8152: (4,), 8198: (4, 8), 8199: (4, 8), 8213: (4, 8), 8216: (10,)}


@dataclass(frozen=True)
class Bus:
    """The options of miswired.c"""
    part: int
    width: int
    layout: int
    ratio: int = 6
    mclk_hz: int = 5_000_000
    stored_slots: int = 0
    flag_lanes: int = 0
    polarity: int = 0
    inputs: int = 1
    seed: int = 0
    noise_uv: int = 0
    tree_trim: int = 0
    tree_shift: int = 0
    tree_low_first: int = 0
    port_trim: int = 0
    port_shift: int = 0
    port_low_first: int = 0
    delay_ns: int = 0
    rising_edge: int = 0
    late_halves: int = 0
    stuck_low: int = 0
    stuck_high: int = 0
    open: int = 0
    swapped: int = 0

    @property
    def lines(self) -> range:
        return range(PINS[self.part] - self.width, PINS[self.part])

    @property
    def beat_halves(self) -> int:
        return 1 if self.width == 4 else 2

    @property
    def shifts(self) -> range:
        return range(2 * self.flag_lanes, -self.width % 8 + 1 if self.layout == BEATS else 1)


@dataclass(frozen=True)
class Verdict:
    sound: bool
    # The driver delivers the chip's codes.
    right: bool
    text: str


FORMATS = [Bus(part, width, layout) for part in WIDTHS for width in WIDTHS[part]
           for layout in (SAMPLES, BEATS, PACKED)[:2 + (width == 4)]]
each_format = pytest.mark.parametrize("bus", FORMATS, ids=lambda bus: (
    f"wm{bus.part}-{bus.width}-{('samples', 'beats', 'packed')[bus.layout]}"))


@pytest.fixture(params=[range(2), pytest.param(range(2, 10), marks=pytest.mark.long)],
                ids=["few", "many"])
def boards(request: pytest.FixtureRequest, bus: Bus) -> list[tuple[Bus, random.Random]]:
    """Sound boards of the format, each with the source of chance for its fault"""
    rngs = [random.Random(f"{request.node.name} {seed}") for seed in request.param]
    return [(sound_board(bus, rng), rng) for rng in rngs]


def sound_board(bus: Bus, rng: random.Random) -> Bus:
    ratio = rng.choice((1, 2, 3, 4) if bus.part == 8216 else (2, 3, 6, 6, 8, 10))
    slots = ratio if bus.part == 8216 else max(ratio // 2, 1)
    most = {8152: 1, 8216: 2}.get(bus.part, 3)
    inputs = most if slots >= most and rng.random() < 0.8 else 1
    bus = replace(
        bus, ratio=ratio, inputs=inputs, seed=rng.getrandbits(30),
        polarity=rng.randrange(2), stored_slots=rng.choice((0, 0, inputs)),
        flag_lanes=int(bus.width == 6 and bus.layout == BEATS and rng.random() < 0.5))
    trim, shift = rng.choice((0, 0, 1, 5)), rng.choice(bus.shifts)
    low_first = int(bus.layout == PACKED and rng.random() < 0.5)
    return replace(bus, tree_trim=trim, port_trim=trim, tree_shift=shift, port_shift=shift,
                   tree_low_first=low_first, port_low_first=low_first)


@functools.cache
def program() -> Path:
    judge = [SOURCES / f"lib/{name}.c"
             for name in ("buscheck/fit", "buscheck/record", "buscheck/verdict", "base/util")]
    return host_model.program([Path(__file__).with_name("miswired.c"),
                               host_model.SENSOR, *judge], "-D_GNU_SOURCE", *INCLUDES)


def check(bus: Bus) -> Verdict:
    done = subprocess.run([program(), *(f"{k}={v}" for k, v in asdict(bus).items())],
                          capture_output=True, text=True, timeout=600)
    assert done.returncode in (0, 1), f"{bus} {done.stderr}"
    samples, text = done.stdout.split("\n", 1)
    return Verdict(not done.returncode, samples == "right", text)


def follow(bus: Bus, advice: str) -> Bus:
    """Do as the verdict says, as a user would."""
    if "several" in advice:
        return bus
    if found := re.search(r"^wlf,latency-trim = <\(?(-?\d+)\)?>;$", advice, re.M):
        bus = replace(bus, tree_trim=int(found[1]))
    if found := re.search(r"^data-shift = <(\d)>;$", advice, re.M):
        bus = replace(bus, tree_shift=int(found[1]))
    if found := re.search(r"^(/delete-property/ )?wlf,low-nibble-first;$", advice, re.M):
        bus = replace(bus, tree_low_first=int(not found[1]))
    if found := re.search(r"core's (LATENCY|CAPTURE_TRIM) by ([-+]\d+)", advice):
        halves = int(found[2]) * (2 if found[1] == "LATENCY" else 1)
        bus = replace(bus, late_halves=bus.late_halves + halves)
    return bus


def assert_mended(bus: Bus) -> Bus:
    """A fault that spoils no sample, such as a trim of a whole pixel, needs no advice."""
    verdict = check(bus)
    assert verdict.sound == verdict.right, f"{bus} {verdict.text}"
    if verdict.sound:
        return bus
    # A core that drops slots may drop the evidence, and one that drops flags may leave two causes.
    if bus.layout == SAMPLES and bus.stored_slots and "is not stored" in verdict.text:
        return bus
    if (bus.part, bus.layout, bus.ratio) == (8141, SAMPLES, 3) and "several causes" in verdict.text:
        assert any(check(follow(bus, line)).right for line in verdict.text.splitlines()[1:])
        return bus
    mended = follow(bus, verdict.text)
    again = check(mended)
    assert again.sound and again.right, f"{bus} {verdict} {again}"
    return mended


def pins_named(text: str) -> list[int]:
    return [int(pin) for pin in re.findall(r"OP\[(\d+)\]", text)]


Boards = list[tuple[Bus, random.Random]]


@each_format
def test_a_sound_board_gets_no_advice(boards: Boards) -> None:
    for bus, rng in boards:
        bus = replace(bus, polarity=rng.randrange(2 if bus.part == 8216 else 3),
                      delay_ns=rng.choice((0, 10, 75)), noise_uv=rng.choice((0, 0, 8000)))
        verdict = check(bus)
        assert verdict.right and verdict.sound, f"{bus} {verdict.text}"
        assert follow(bus, verdict.text) == bus


@each_format
def test_a_wrong_latency_is_mended(boards: Boards) -> None:
    for bus, rng in boards:
        off = rng.choice((-3, -2, -1, 1, 2, 3, 5, 7))
        if bus.layout == SAMPLES:
            assert_mended(replace(bus, late_halves=off * bus.beat_halves))
        else:
            # Hardware that knows the slots cannot store less than nothing before pixel 0.
            trim = bus.tree_trim + off
            wrong = replace(bus, port_trim=abs(trim) if bus.stored_slots else trim)
            moved = assert_mended(wrong).tree_trim - bus.tree_trim
            assert bus.stored_slots or abs(moved) <= abs(off)


@pytest.mark.parametrize("bus", [bus for bus in FORMATS if bus.layout == PACKED],
                         ids=lambda bus: f"wm{bus.part}")
def test_a_wrong_nibble_order_is_mended(boards: Boards) -> None:
    for bus, rng in boards:
        wrong = replace(bus, port_low_first=1 - bus.port_low_first,
                        port_trim=bus.port_trim + rng.choice((0, 0, 1, 2)))
        assert not check(wrong).sound
        assert_mended(wrong)


@pytest.mark.parametrize("bus", [bus for bus in FORMATS if len(bus.shifts) > 1],
                         ids=lambda bus: f"wm{bus.part}-{bus.width}")
def test_a_wrong_shift_is_mended(boards: Boards) -> None:
    for bus, rng in boards:
        bus = replace(bus, flag_lanes=0)
        shift = rng.choice([shift for shift in bus.shifts if shift != bus.tree_shift])
        assert assert_mended(replace(bus, port_shift=shift)).tree_shift == shift


@each_format
def test_a_dead_line_is_named(boards: Boards) -> None:
    for bus, rng in boards:
        pin = rng.choice(bus.lines)
        bus = replace(bus, **{rng.choice(("stuck_low", "stuck_high", "open")): 1 << pin})
        assert check(bus) == Verdict(False, False, f"OP[{pin}] is stuck or open.\n"), bus


@each_format
def test_swapped_lines_are_named(boards: Boards) -> None:
    """Where they lie within the noise, the verdict must say that it cannot see them."""
    for bus, rng in boards:
        low, high = sorted(rng.sample(bus.lines, 2))
        bus = replace(bus, swapped=1 << low | 1 << high)
        verdict = check(bus)
        if verdict.text != f"OP[{low}] and OP[{high}] are swapped.\n":
            assert bus.width >= 10 and high - bus.lines[0] < 4, f"{bus} {verdict.text}"
            assert "hide" in verdict.text and {low, high} <= set(pins_named(verdict.text))


@each_format
def test_the_edge_of_the_window_is_not_taken_for_noise(boards: Boards) -> None:
    for bus, rng in boards:
        # The outputs settle 1 ns after the edge that takes them.
        whole = bus.part == 8216 or (bus.width > 4 and bus.layout != SAMPLES)
        bus = replace(bus, delay_ns=201 if whole else 101)
        verdict = check(bus)
        # A slot may repeat its one beat, and the second is then good.
        assert "while it changes" in verdict.text or verdict.right, f"{bus} {verdict.text}"


@each_format
def test_it_does_not_guess_in_noise(boards: Boards) -> None:
    for bus, rng in boards:
        bus = replace(bus, noise_uv=rng.choice((30_000, 100_000, 300_000)))
        verdict = check(bus)
        assert "noise" in verdict.text and "while it changes" not in verdict.text, bus
        assert follow(bus, verdict.text) == bus, f"{bus} {verdict.text}"
        assert not re.search("are swapped|stuck", verdict.text), f"{bus} {verdict.text}"


@each_format
def test_two_faults_get_no_wrong_advice(boards: Boards) -> None:
    for bus, rng in boards:
        pin = rng.choice(bus.lines)
        bus = replace(bus, stuck_high=1 << pin, late_halves=bus.beat_halves)
        verdict = check(bus)
        assert not verdict.sound
        if follow(bus, verdict.text) != bus:
            assert check(replace(follow(bus, verdict.text), stuck_high=0)).right, f"{bus} {verdict}"
        assert pins_named(verdict.text) in ([], [pin]), f"{bus} {verdict.text}"


# From the datasheets: the typical output delay, or half the largest, and the largest
DELAYS_NS = {8141: (38, 75), 8152: (10, 20), 8198: (15, 30), 8199: (18, 30),
             8213: (5, 10), 8214: (5, 10), 8216: (5, 10)}
TREES = [*sorted(TOP.glob("dt-bindings/overlays/*.dtso")), TOP / "tools/fpga/zynq/scanner.dtsi"]


def works_on_every_chip(bus: Bus) -> bool:
    least, most = DELAYS_NS[bus.part]
    return all(check(replace(bus, delay_ns=ns)).right for ns in (least, (least + most) // 2, most))


@pytest.mark.parametrize("tree", TREES, ids=[path.name for path in TREES])
def test_a_shipped_tree_suits_every_chip(tree: Path) -> None:
    def value(pattern: str) -> str:
        [found] = re.findall(pattern, tree.read_text())
        return str(found)

    assert works_on_every_chip(Bus(
        int(value(r'"wlf,wm(\d+)"')), int(value(r"\tbus-width = <(\d+)>")),
        ("samples", "beats", "packed").index(value(r'capture-layout = "(\w+)"')),
        int(value(r"mclk-per-pixel = <(\d+)>")),
        int(value(r"(?:clock-frequency|assigned-clock-rates) = <(\d+)>"))))


@pytest.mark.parametrize("bus, at_its_limit", [
    (Bus(8141, 4, BEATS, mclk_hz=6_600_000), False),
    (Bus(8141, 8, BEATS, mclk_hz=6_600_000, rising_edge=1), False),
    (Bus(8141, 8, SAMPLES, mclk_hz=6_600_000), False),
    (Bus(8141, 8, BEATS, mclk_hz=12_000_000), True),
    (Bus(8141, 8, SAMPLES, mclk_hz=12_000_000, late_halves=1), True),
    (Bus(8152, 4, PACKED, mclk_hz=24_000_000), True),
    (Bus(8198, 4, SAMPLES, mclk_hz=16_600_000), False),
    (Bus(8198, 8, BEATS, mclk_hz=16_600_000, rising_edge=1), False),
    (Bus(8198, 8, BEATS, mclk_hz=24_000_000), True),
    (Bus(8199, 4, BEATS, mclk_hz=16_600_000), False),
    (Bus(8199, 8, SAMPLES, mclk_hz=16_600_000), False),
    (Bus(8199, 8, BEATS, mclk_hz=33_000_000), False),
    (Bus(8199, 8, SAMPLES, mclk_hz=33_000_000, late_halves=1), False),
    (Bus(8199, 8, SAMPLES, mclk_hz=40_000_000, late_halves=2), True),
    (Bus(8213, 4, BEATS, mclk_hz=24_000_000), True),
    (Bus(8213, 8, SAMPLES, mclk_hz=24_000_000), True),
    (Bus(8216, 10, SAMPLES, ratio=2, mclk_hz=60_000_000), True)], ids=lambda _: "")
def test_the_manuals_clocks(bus: Bus, at_its_limit: bool) -> None:
    """Each clock is the highest that works, unless the part allows no more."""
    assert works_on_every_chip(bus)
    assert at_its_limit or not works_on_every_chip(replace(bus, mclk_hz=bus.mclk_hz * 51 // 50))
