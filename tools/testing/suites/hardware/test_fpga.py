# SPDX-License-Identifier: GPL-2.0
"""The FPGA core, under Verilator, between the chip model and the unpacker."""

import math
import random
import re
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fpga_harness
from afevm import kernels
from afevm.host import TOP, call
from dtschemas import BINDING, validate
from fpga_harness import (MCLK_HALF, RTL, VERILATOR, Capture, Core, Numbers,
                          Record, Stream)

MANUAL = TOP / "Documentation/iio/wm8199/fpga.rst"
ZYNQ = TOP / "tools/fpga/zynq"

# From the datasheets: bits, inputs, gain at code 0, volts of full scale and
# of offset range.
PARTS = {
    8141: (12, 3, 208 / 283, 3.0, 0.260),
    8152: (16, 3, 0.78, 2.5, 0.260),
    8198: (16, 3, 416 / 566, 3.0, 0.260),
    8199: (16, 3, 208 / 283, 3.0, 0.260),
    8213: (16, 3, 0.66, 2.0, 0.260),
    8214: (16, 3, 0.66, 2.0, 0.260),
    8216: (10, 2, 0.66, 2.0, 0.255),
}
FORMATS = [(8141, 4), (8141, 6), (8141, 8), (8141, 12), (8152, 4), (8198, 4),
           (8198, 8), (8199, 4), (8199, 8), (8216, 10)]
# Unequal, so that a sample taken with another color's registers is wrong
OFFSETS = (128, 100, 160)
SCENE_LINES = 4


def slot_mclks(core: Core) -> int:
    return 1 if core.part == 8216 else 3 if core.ratio == 3 else 2


def slots(core: Core) -> int:
    return core.stored_slots or core.ratio // slot_mclks(core)


def latency(core: Core) -> int:
    base = 8 if core.part == 8216 else 24 if core.ratio == 3 else 17
    return base + core.output_delay * slot_mclks(core)


def varied(core: Core, trim: int) -> Core:
    """Give every parameter that has a default a seeded value of its own."""
    rng = random.Random(f"{core} {trim}")
    core = replace(core, output_delay=rng.randint(0, 3))
    periods = rng.randint(5, 17)
    return replace(
        core, latency=latency(core), trim=trim, bus_delay=trim,
        stored_slots=rng.randint(1, slots(core)), line_periods=periods,
        start_periods=rng.randrange(1, periods),
        lead_periods=rng.randint(core.part == 8152, 3),
        rsmp_delay=rng.randrange(core.ratio) if core.part == 8216 else None,
        fifo_bytes=rng.choice((64, 128)),
        packet_bytes=rng.choice((8, 32, 256)))


# Every part, format and kind of ratio with the default latency; then each
# format with trims, of which the odd ones take other logic.
CORES = [
    *(Core(part, width, ratio) for part, width in FORMATS
      for ratio in ((1, 2, 3, 4, 7) if part == 8216 else (2, 3, 6, 8, 10))),
    *(varied(Core(part, width, ratio), trim) for part, width in FORMATS
      for ratio, trim in ((3, 1), (8, (-1, 2, 3, -2)[(part + width) % 4]))),
    varied(Core(8199, 4, 2), 3),
    # These two take the WM8199's logic.
    Core(8213, 4, 6), Core(8214, 8, 3),
    varied(Core(8216, 10, 1), -1),
    Core(8199, 4, 1024, line_periods=2, lead_periods=1, stored_slots=3,
         fifo_bytes=16),
]
LONG_LINE = Core(8216, 10, 1, line_periods=65536, start_periods=40000,
                 lead_periods=65535, fifo_bytes=4096, packet_bytes=65536)

Bench = Callable[[Core, Sequence[Stream]], Record]


def name(core: Core) -> str:
    return (f"wm{core.part}-{core.width}bit-{core.ratio}to1"
            + (f"-trim{core.trim}" if core.trim else ""))


def scene(core: Core) -> Numbers:
    """The code of each line, pixel period and input"""
    return np.random.default_rng(core.part).integers(
        1 << PARTS[core.part][0], size=(SCENE_LINES, core.line_periods, 3))


def scene_uv(core: Core) -> Numbers:
    """The middle of each code, by equations 4, 5 and 7 backwards"""
    bits, _, gain, full_scale, offset_range = PARTS[core.part]
    v2 = (scene(core) + 0.5) / (2 ** bits - 1) * full_scale / gain
    v1 = v2 - offset_range * (np.array(OFFSETS) - 127.5) / 127.5
    return np.array(np.rint(v1 * 1e6), np.int64)


@pytest.fixture(scope="module")
def program(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return fpga_harness.build([*CORES, LONG_LINE],
                              tmp_path_factory.mktemp("fpga"))


@pytest.fixture
def bench(program: Path, tmp_path: Path) -> Bench:
    def run(core: Core, streams: Sequence[Stream]) -> Record:
        built = [(other.parameters(), other.output_delay) for other in (*CORES, LONG_LINE)]
        return fpga_harness.run(program, built.index((core.parameters(), core.output_delay)),
                                core, OFFSETS, scene_uv(core), streams, tmp_path)
    return run


def modes(core: Core) -> list[tuple[int, bool]]:
    """Each set of channels that the core allows, and whether line by line"""
    inputs = PARTS[core.part][1]
    sets = range(1, 1 << inputs)
    together = core.ratio // slot_mclks(core) >= inputs
    by_pixel = [(s, False) for s in sets if s.bit_count() == 1
                or together and s.bit_length() <= slots(core)]
    by_line = [(s, True) for s in sets]
    return {8152: by_line, 8216: by_pixel}.get(core.part, by_pixel + by_line)


def beats_per_mclk(core: Core) -> float:
    return slots(core) / core.ratio / 2


def stream(core: Core, mode: tuple[int, bool], rng: random.Random) -> Stream:
    """A few lines, with an engine that is often not ready but keeps up"""
    need = 2.5 * beats_per_mclk(core)
    aclk_half = rng.randint(37, min(400, int(MCLK_HALF / need)))
    least = max(10, math.ceil(100 * need * aclk_half / MCLK_HALF))
    line = core.line_periods * core.ratio
    lines = 8 if mode[1] and mode[0].bit_count() > 1 else 4
    return Stream(*mode, aclk_half, rng.randint(least, 100),
                  mclks=lines * line + 200 + rng.randrange(line),
                  stalled_mclks=0, idle_aclks=rng.choice((4, 5, 30, 100)),
                  idle_stops_mclk=rng.random() < 0.5)


def rises(levels: Numbers) -> Numbers:
    return np.flatnonzero(np.diff(levels, prepend=0) == 1)


def first_lines(core: Core, record: Record, capture: Capture) -> list[int]:
    """The lines that the stream may have started with, judging by its words

    That is the next after enable. Enable takes three periods of each clock to
    arrive, so a line that starts within those may or may not be missed.
    """
    arrived = capture.start + 7 + 6 * capture.stream.aclk_half / MCLK_HALF
    early, late = np.searchsorted(rises(record.pins["line_start"]),
                                  [capture.start, arrived])
    per_line = core.line_periods * slots(core)
    lines = [line for line in range(early, late + 1) if np.array_equal(
        capture.words,
        record.port_words[line * per_line:][:len(capture.words)])]
    assert lines, "the words are not those that the virtual board stores"
    return lines


def check_data(core: Core, record: Record, capture: Capture) -> None:
    line, periods = first_lines(core, record, capture)[0], core.line_periods

    ends = 4 * np.arange(1, len(capture.tlast) + 1)
    assert np.array_equal(capture.tlast, ends % core.packet_bytes == 0
                          if core.packet_bytes else 0 * ends)

    inputs = [i for i in range(3) if capture.stream.channels >> i & 1]
    row, x = np.divmod(np.arange(len(capture.scans)), periods)
    cycles = capture.stream.line_by_line and len(inputs) > 1
    used = x >= (core.lead_periods if cycles and core.part == 8152 else 0)
    for column, i in enumerate(inputs):
        y = (line + (3 * row + i if cycles else row)) % SCENE_LINES
        assert np.array_equal(capture.scans[used, column],
                              scene(core)[y, x, i][used])

    pixels = len(capture.words) // slots(core)
    rows = pixels // (3 * periods) * periods if cycles else pixels
    assert len(capture.scans) >= rows


def check_complete(core: Core, record: Record, capture: Capture) -> None:
    """All has come out but what the chip and the FIFO may hold."""
    line = first_lines(core, record, capture)[0]
    start = rises(record.pins["line_start"])[line]
    mclks = ((capture.end - start) / 2 - 2 * core.ratio - latency(core)
             - 6 * capture.stream.aclk_half / MCLK_HALF - 6)
    assert not capture.overrun
    assert (len(capture.tlast) >=
            mclks * beats_per_mclk(core) - core.fifo_bytes / 4 - 2)
    assert len(capture.scans) >= core.line_periods


def pulses(size: int, starts: Numbers, halves: int) -> Numbers:
    levels = np.zeros(size, np.int64)
    for start in starts:
        levels[start:start + halves] = 1
    return levels


def check_pins(core: Core, record: Record) -> None:
    """Compare each pin, in each half period, with the manual's table."""
    pins = record.pins
    size, pixel = len(pins["vsmp"]), 2 * core.ratio
    first = rises(pins["line_start"])[0]
    lines = np.arange(first, size, pixel * core.line_periods)
    # The rising edges that end the pixel periods
    zeros = np.arange(first, size + pixel, pixel)
    assert first % 2 == 0

    def same(pin: str, starts: Numbers, halves: int,
             span: slice = slice(first, None)) -> bool:
        return np.array_equal(pins[pin][span],
                              pulses(size, starts, halves)[span])

    assert same("line_start", lines, pixel * core.start_periods)
    if core.part == 8216:
        delay = core.ratio // 2 if core.rsmp_delay is None else core.rsmp_delay
        assert same("vsmp", zeros - 1, 1)
        assert same("rsmp", zeros + 2 * delay, 1 if delay else 0)
        assert not (pins["vsmp"] & pins["rsmp"]).any()
    else:
        assert same("vsmp", zeros - 1, 2)
        assert not pins["rsmp"].any()
        assert not (pins["vsmp"] & pins["acyc"]).any()

    lead_halves = pixel * core.lead_periods
    acyc_at = 1 if core.ratio == 2 else 3
    acyc_halves = 0 if core.part == 8216 else 2
    # From the end of one stream to the end of the next, but for the few
    # periods in which the former stops
    settled = 0
    for capture in record.captures:
        span = slice(settled, capture.end)
        assert any(
            same("line_lead", lines[line + 1:], lead_halves, span)
            and same("acyc", lines[line + 1:] + acyc_at, acyc_halves, span)
            for line in first_lines(core, record, capture))
        settled = capture.end + 7 * capture.stream.aclk_half // MCLK_HALF + 2


@pytest.mark.parametrize("core", CORES, ids=name)
def test_scans_the_scene(core: Core, bench: Bench) -> None:
    rng = random.Random(str(core))
    chosen = modes(core) if core.ratio < 1024 else [(7, False), (7, True)]
    rng.shuffle(chosen)
    record = bench(core, [stream(core, mode, rng) for mode in chosen])
    for capture in record.captures:
        check_data(core, record, capture)
        check_complete(core, record, capture)
    check_pins(core, record)


@pytest.mark.parametrize("core", CORES[:-1], ids=name)
def test_overrun_and_restart(core: Core, bench: Bench) -> None:
    rng = random.Random(str(core))
    line = core.line_periods * core.ratio
    fill = int(core.fifo_bytes / 4 / beats_per_mclk(core))

    def any_stream() -> Stream:
        return stream(core, rng.choice(modes(core)), rng)

    stall = line + 2 * fill + 100
    stalled = replace(any_stream(), stalled_mclks=stall, mclks=stall + 400,
                      ready_percent=100)
    # Half the rate of the source, so that the FIFO moves while nearly full
    slow = replace(any_stream(), aclk_half=97, mclks=line + 8 * fill,
                   ready_percent=math.ceil(50 * beats_per_mclk(core)))
    # These stop with a full FIFO, or at any point of their start.
    abandoned = replace(stalled, mclks=stall)
    cut = [replace(any_stream(), mclks=rng.randrange(1, line + 60))
           for _ in range(10)]
    record = bench(core, [stalled, slow, abandoned, *cut, any_stream()])

    for capture in record.captures:
        check_data(core, record, capture)
    assert ([capture.overrun for capture in record.captures]
            == [True] * 3 + [False] * 11)
    # The FIFO and the beat on offer, and nothing after the loss
    assert 2 * len(record.captures[0].words) == core.fifo_bytes + 4
    check_complete(core, record, record.captures[-1])
    check_pins(core, record)


def test_longest_line_at_half_the_clock(bench: Bench) -> None:
    record = bench(LONG_LINE, [
        Stream(1, False, 2 * MCLK_HALF - 1, 100, 140000, 0, 4, False)])
    check_data(LONG_LINE, record, record.captures[0])
    check_complete(LONG_LINE, record, record.captures[0])
    check_pins(LONG_LINE, record)


@pytest.mark.parametrize("late", (-1, 1))
@pytest.mark.parametrize("core", [Core(8199, 4, 6), Core(8199, 8, 3),
                                  Core(8141, 12, 2), Core(8216, 10, 2)],
                         ids=name)
def test_bench_sees_a_wrong_trim(core: Core, late: int, bench: Bench) -> None:
    record = bench(replace(core, bus_delay=late),
                   [stream(core, (1, False), random.Random(1))])
    with pytest.raises(AssertionError):
        check_data(core, record, record.captures[0])


def scan_in_time(core: Core, bench: Bench) -> None:
    record = bench(core, [stream(core, modes(core)[-1], random.Random(1))])
    check_data(core, record, record.captures[0])


@pytest.mark.parametrize("core", [
    Core(8141, 12, 2, mclk_hz=12_000_000), Core(8152, 4, 2, mclk_hz=24_000_000, delay_ns=20),
    Core(8198, 8, 2, mclk_hz=24_000_000), Core(8199, 8, 2, mclk_hz=40_000_000),
    Core(8213, 4, 6, mclk_hz=24_000_000, delay_ns=10),
    Core(8216, 10, 1, mclk_hz=45_000_000, delay_ns=10),
    Core(8216, 10, 2, mclk_hz=60_000_000, delay_ns=10),
    Core(8199, 4, 6, mclk_hz=16_600_000, delay_ns=18),
    Core(8199, 4, 6, mclk_hz=16_600_000, delay_ns=30),
    Core(8141, 8, 6, mclk_hz=6_600_000, delay_ns=75)], ids=name)
def test_the_chip_accepts_the_pins_at_its_limits(core: Core, bench: Bench) -> None:
    scan_in_time(core, bench)


def test_a_nibble_can_come_too_late(bench: Bench) -> None:
    core = Core(8199, 4, 6, mclk_hz=24_000_000, delay_ns=18)
    scan_in_time(core, bench)
    for delay_ns in (22, 30):
        with pytest.raises(AssertionError):
            scan_in_time(replace(core, delay_ns=delay_ns), bench)


def test_a_wm8216_needs_its_clock_later(bench: Bench) -> None:
    with pytest.raises(RuntimeError, match="VSMP falling to MCLK rising"):
        scan_in_time(Core(8216, 10, 2, wm8216_skew_ps=500), bench)


def lint(*parameters: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [*VERILATOR, "--lint-only", "--top-module", "wm8199_capture",
         *(f"-G{parameter}" for parameter in parameters), *RTL],
        capture_output=True, text=True)


def test_lint() -> None:
    """Of the defaults. Building the bench lints each of CORES."""
    done = lint()
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("parameters", [
    "PART=8200", "BUS_WIDTH=6", "PART=8152 BUS_WIDTH=8",
    "PART=8216 BUS_WIDTH=4", "PART=8141 BUS_WIDTH=10", "MCLK_PER_PIXEL=1",
    "MCLK_PER_PIXEL=4", "MCLK_PER_PIXEL=9", "STORED_SLOTS=4", "LATENCY=0",
    "CAPTURE_TRIM=-35", "LINE_PERIODS=1", "START_PERIODS=0",
    "START_PERIODS=2752", "LEAD_PERIODS=2752", "RSMP_DELAY=1",
    "PART=8216 BUS_WIDTH=10 RSMP_DELAY=6", "FIFO_BYTES=8", "FIFO_BYTES=3000",
    "PACKET_BYTES=4", "PACKET_BYTES=6000"])
def test_wrong_parameter_is_named(parameters: str) -> None:
    done = lint(*parameters.split())
    assert done.returncode
    assert f"'{parameters.split()[-1].split('=')[0]}_must_" in done.stderr


@pytest.mark.parametrize("engine", ("adi-axi-dmac", "xilinx-axi-dma"))
def test_zynq_tree(engine: str, schema: Path, tmp_path: Path) -> None:
    source = kernels.source()
    plain, dtb = tmp_path / "zynq.dts", tmp_path / "zynq.dtb"
    call("cpp", "-nostdinc", "-undef", "-x", "assembler-with-cpp",
         "-I", source / "include", "-I", source / "arch/arm/boot/dts/xilinx",
         ZYNQ / f"{engine}.dts", "-o", plain)
    assert call("dtc", "-@", "-Wno-interrupt_provider", "-o", dtb, plain) == ""
    assert validate(schema, dtb, only=BINDING) == (1, "")

    def get(label: str, prop: str, child: str = "") -> str:
        node = call("fdtget", dtb, "/__symbols__", label).strip()
        return call("fdtget", "-d", "", dtb, node + child, prop).strip()

    # The engines' bindings are prose, so hold the tree against their drivers.
    driver = (source / "drivers/dma" / {
        "adi-axi-dmac": "dma-axi-dmac.c",
        "xilinx-axi-dma": "xilinx/xilinx_dma.c"}[engine]).read_text()
    node = (ZYNQ / f"{engine}.dtsi").read_text().split("&afe")[0]
    words = re.findall(r"\b(?:adi|xlnx),[\w.-]+|\w+_aclk", node)
    assert len(words) >= 6
    assert [word for word in words if f'"{word}"' not in driver] == []

    phandle, channel = get("afe", "dmas").split()
    assert phandle == get("dma", "phandle")
    if engine == "adi-axi-dmac":
        assert channel == "0"
        assert get("dma", "adi,source-bus-width",
                   "/adi,channels/dma-channel@0") == "32"
    else:
        # S2MM is channel 1, and a packet must fit one descriptor and the
        # 64 KiB of a driver that states no segment limit.
        assert channel == "1"
        assert get("dma", "xlnx,datawidth", "/dma-channel") == "32"
        packet = int(get("afe", "wlf,packet-bytes"))
        assert packet < 1 << int(get("dma", "xlnx,sg-length-width"))
        assert packet <= 65536


def test_manual_lists_ports_and_parameters() -> None:
    header = (TOP / "tools/fpga/rtl/wm8199_capture.v").read_text()
    names = re.findall(r"^\t(?:parameter integer|(?:in|out)put wire) "
                       r"(?:\[.*?\] )?(\w+)", header, re.M)
    assert names
    assert re.findall(r"^``(\w+)``  ", MANUAL.read_text(), re.M) == names
