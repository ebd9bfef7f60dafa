# SPDX-License-Identifier: GPL-2.0
"""Attributes set the chip's registers, and the signal follows the equations."""

import csv
import random
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pytest

from datasheet import PARTS, PGAFS, VARIANTS
from guest import Board, parse_registers
from scans import CYCLE, LINE, Design, boot_designs, capture, words

pytestmark = pytest.mark.long

VECTORS = Path(__file__).with_name("vectors")
EINVAL, EBUSY = "Invalid argument", "Device or resource busy"


def design(variant: str, polarity: str) -> Design:
    name = VARIANTS[variant].name
    return Design(variant, {"wm8152": LINE, "wm8216": ""}.get(name, CYCLE),
                  polarity=polarity)


DESIGNS = {f"{variant} {polarity}": design(variant, polarity)
           for variant in (*PARTS, "wm8141-3v3", "wm8214") for polarity in PGAFS}


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot_designs(DESIGNS) as booted:
        yield booted


def fresh(boards: dict[str, Board], variant: str,
          polarity: str = "negative") -> Board:
    part = VARIANTS[variant]
    board = boards.get(f"{variant} {polarity}") or boards[f"{part.name} {polarity}"]
    board.run("unbind; bind")
    board.set(**part.settings)
    return board


def rows(file: str, variant: str) -> list[dict[str, str]]:
    with open(VECTORS / file) as text:
        found = [row for row in csv.DictReader(text) if row["part"] == variant]
    assert found
    return found


def gain_code(board: Board, variant: str, ch: int) -> int:
    regs = board.registers()
    if VARIANTS[variant].gain_codes == 256:
        return regs[0x28 + ch]
    return 2 * regs[0x28 + ch] + regs[0x24 + ch]


@pytest.mark.parametrize("variant", VARIANTS)
def test_gain_vectors(boards: dict[str, Board], variant: str) -> None:
    board = fresh(boards, variant)
    table = rows("gain.csv", variant)
    for row in table:
        board.set(in_voltage1_hardwaregain=row["gain"])
        assert gain_code(board, variant, 1) == int(row["code"])
        assert board.get("in_voltage1_hardwaregain") == row["gain"]
        assert board.get("in_voltage1_scale") == row["scale_mv"]

        # libiio writes six decimals.
        board.set(in_voltage0_scale=row["scale_mv"][:-3])
        assert gain_code(board, variant, 0) == int(row["code"])

    low, _, high = board.get("in_voltage_hardwaregain_available")[1:-1].split()
    assert (low, high) == (table[0]["gain"], table[-1]["gain"])


@pytest.mark.parametrize("variant", VARIANTS)
def test_output_vectors(boards: dict[str, Board], variant: str) -> None:
    part = VARIANTS[variant]
    for row in rows("output.csv", variant):
        # PGAFS 0 and 1 are the same setting.
        polarity = {"2": "negative", "3": "positive"}.get(row["pgafs"], "bipolar")
        board = fresh(boards, variant, polarity)
        board.sim(level_uv=row["v1_uv"])
        board.set(in_voltage1_calibbias=row["dac"], output_invert=row["invop"],
                  in_voltage1_hardwaregain=f"{float(part.gain(int(row['pga']))):f}")
        assert abs(capture(board, [1], 10) - int(row["code"])).max() <= 1, row


@pytest.mark.parametrize("variant", VARIANTS)
def test_scale_and_offset_give_millivolts(boards: dict[str, Board],
                                          variant: str) -> None:
    for polarity, level_mv in (("negative", -200), ("positive", 200),
                               ("bipolar", 200)):
        board = fresh(boards, variant, polarity)
        board.sim(level_uv=level_mv * 1000)
        for invert, gain in ((0, 1.3), (1, 2.5)):
            board.set(output_invert=invert, in_voltage0_hardwaregain=gain)
            offset, scale = map(float, board.get(
                "in_voltage_offset $D/in_voltage0_scale").split())
            raw = capture(board, [0], 1)[0, 0]
            # Code 128 of the offset DAC is half a step, 1.02 mV, from zero.
            assert abs((raw + offset) * scale - 200) <= 1.02 + abs(scale)


@pytest.mark.parametrize("name", PARTS)
def test_gain_ends_and_junk(boards: dict[str, Board], name: str) -> None:
    board, part = fresh(boards, name), PARTS[name]
    last = part.gain_codes - 1
    for code, factor in ((0, 0.991), (last, 1.009)):
        board.set(in_voltage0_hardwaregain=f"{float(part.gain(code)) * factor:f}")
        assert gain_code(board, name, 0) == code

    board.run("await $SPI/power/runtime_status suspended")
    before = board.registers()
    for attribute, junk in {
        "in_voltage0_hardwaregain": [f"{float(part.gain(0)) * 0.989:f}",
                                     f"{float(part.gain(last)) * 1.011:f}",
                                     "-1", "0", "one", "1,5", "2147483647"],
        "in_voltage0_scale": ["0", "-0.05", "100"],
        "in_voltage0_calibbias": ["-1", "256", "1.5"],
        "out_voltage0_raw": ["-1", "16"],
        "out_voltage0_scale": ["1", "0"],
        "sampling_frequency": ["0", "-5", "11000000"],
        "sampling_mode": ["CDS", "1"],
    }.items():
        for value in junk:
            assert board.refusal(attribute, value) == EINVAL, (attribute, value)
    assert board.registers() == before


@pytest.mark.parametrize("name, ends_mv", [
    ("wm8141", [(250, 2850), (400, 4200)]),
    ("wm8141-3v3", [(200, 1700), (250, 2750)]),
    ("wm8152", [(260, 2660), (390, 4160)]),
    ("wm8198", [(260, 2810), (390, 4140)]),
    ("wm8199", [(260, 2810), (390, 4140)]),
    ("wm8213", [(400, 2050), (400, 3000)]),
    ("wm8216", [(400, 2050), (400, 3000)])])
def test_clamp_dac(boards: dict[str, Board], name: str,
                   ends_mv: list[tuple[int, int]]) -> None:
    board = fresh(boards, name)
    scales = board.get("out_voltage0_scale_available").split()
    for (wide, scale), end in product(enumerate(scales), (0, 1)):
        board.set(out_voltage0_scale=scale, out_voltage0_raw=15 * end)
        regs = board.registers()
        assert (regs[2] >> 5 & 1, regs[3] & 15) == (1 - wide, 15 * end)
        mv = (15 * end + float(board.get("out_voltage0_offset"))) * float(scale)
        assert mv == pytest.approx(ends_mv[wide][end], abs=0.01)


@pytest.mark.parametrize("name, mclk_mhz", [
    ("wm8141", 12), ("wm8141-3v3", 8), ("wm8152", 24), ("wm8198", 24),
    ("wm8199", 40), ("wm8213", 24), ("wm8214", 40), ("wm8216", 60)])
def test_sampling_frequency(boards: dict[str, Board], name: str,
                            mclk_mhz: int) -> None:
    board, most = fresh(boards, name), mclk_mhz * 1_000_000 // 6
    assert board.get("sampling_frequency_available") == f"[1 1 {most}]"
    assert board.refusal("sampling_frequency", most + 1) == EINVAL
    assert "MCLK must be at most" in board.log()

    board.set(sampling_frequency=most)
    assert board.get("sampling_frequency") == str(most)
    assert f"mclk_hz {6 * most}" in board.run(
        "trap stop EXIT; start 0 1; reader $DEV 4 >/dev/null; cat $SIM/stats").text
    board.set(sampling_frequency=10_000)
    assert board.violations() == ""


def test_highspeed_follows_mclk(boards: dict[str, Board]) -> None:
    board = fresh(boards, "wm8198")
    for pixel_hz, special in ((2_000_000, 0), (2_000_001, 2), (10_000, 0)):
        board.set(sampling_frequency=pixel_hz)
        assert board.registers()[0x0c] == special


def test_test_clock(boards: dict[str, Board]) -> None:
    board = fresh(boards, "wm8152")
    board.run("echo 1 >/sys/kernel/debug/iio/$ID/test_clock; choose 0")
    assert board.registers()[0x09] == 0x80
    board.run("echo 0 >$SPI/power/autosuspend_delay_ms")
    assert board.get("../power/runtime_status") == "active"
    assert board.refusal("buffer/enable", 1) == EINVAL
    assert "test clocks" in board.log()
    board.run("echo 0 >/sys/kernel/debug/iio/$ID/test_clock")
    board.run("await $SPI/power/runtime_status suspended")


def test_what_may_change_during_a_stream(boards: dict[str, Board]) -> None:
    board = fresh(boards, "wm8198")
    board.run("start 0 1 2")
    reads = board.stats()["reads"]
    for attribute, value in dict(
            sampling_mode="single-ended", color_mode="line-by-line",
            sampling_frequency=5000, output_invert=0, gain_law="linear").items():
        assert board.refusal(attribute, value) == EBUSY, attribute
    board.set(in_voltage0_hardwaregain=2, in_voltage0_calibbias=3,
              out_voltage0_raw=4)

    board.run("iio_info; cat /sys/kernel/debug/regmap/${SPI##*/}/registers")
    peek = ("F=/sys/kernel/debug/iio/$ID/direct_reg_access; echo 0x20 >$F;"
            "cat $F")
    assert EBUSY in board.run(peek, check=False).err
    assert board.stats()["reads"] == reads

    assert board.run(f"stop; {peek}").text == "0x3"
    assert board.stats()["reads"] == reads + 1


def random_step(rng: random.Random, choices: dict[str, list[str]],
                channels: int) -> str:
    kind = rng.random()
    if kind < 0.1:
        subset = rng.sample(range(channels), rng.randint(1, channels))
        return (f"stop; echo stop 4096 >$SIM/fault; start {words(subset)} &&"
                "reader $DEV 6 >/dev/null && await_silence")
    if kind < 0.2:
        return "stop"
    if kind < 0.25:
        return f"echo {rng.choice(['on', 'auto'])} >$SPI/power/control"
    attribute = rng.choice(sorted(choices))
    return f"echo {rng.choice(choices[attribute])} >$D/{attribute}"


@pytest.mark.parametrize("name", [*PARTS, "wm8141-3v3"])
def test_random_walk(boards: dict[str, Board], name: str) -> None:
    board, rng = fresh(boards, name), random.Random(name)
    board.sim(level_uv="off", violations=0)
    values = {
        "hardwaregain": [f"{rng.uniform(0.5, 9):f}" for _ in range(99)],
        "scale": [f"{10 ** rng.uniform(-2.3, 0.4):.9f}" for _ in range(99)],
        "calibbias": list(map(str, range(260))),
        "out_voltage0_raw": list(map(str, range(17))),
        "out_voltage0_scale": board.get("out_voltage0_scale_available").split(),
        "sampling_frequency": ["1000", "10000", "1333334", "2100000", "9000000"],
        "sampling_mode": ["cds", "single-ended"],
        "color_mode": ["pixel-by-pixel", "line-by-line"],
        "reset_sample_position": ["-1", "0", "1", "2"],
        "output_invert": ["0", "1"],
        "clamp_mode": ["off", "reset-level", "black-pixels"],
        "gain_law": ["reciprocal", "linear"],
        "reference_range": ["normal", "low"],
    }
    files = board.run("cd $D; ls").text.split()
    choices = {file: values[key] for file in files
               if (key := file[12:] if file.startswith("in_voltage") else file)
               in values}
    # Between the two dumps the chip must not fall asleep, nor a line switch its color.
    script = """echo 0 >$SPI/power/autosuspend_delay_ms
        await_silence() {
            until grep -qx 'bytes 4096' $SIM/stats || ! grep -q none $D/stream_error; do
                usleep 5000
            done
        }
        dump() {
            grep -q 1 $D/buffer/enable || grep -q on $SPI/power/control ||
                await $SPI/power/runtime_status suspended
            cat $SIM/registers; echo -
            cat /sys/kernel/debug/regmap/${SPI##*/}/registers; echo =
        }\n"""
    for _ in range(10):
        script += "".join(random_step(rng, choices, VARIANTS[name].channels)
                          + "\n" for _ in range(15)) + "dump\n"
    dumps = board.run(script + "stop; echo auto >$SPI/power/control\n"
                      "echo 10000 >$D/sampling_frequency", check=False).text

    seen = set()
    for dump in dumps.split("=")[:-1]:
        chip, cache = (parse_registers(half.strip()) for half in dump.split("-"))
        # The two resets hold no value, and the chip has read-only registers too.
        cache = {reg: cache[reg] for reg in cache.keys() - {0x04, 0x05}}
        assert len(cache) > 10 and cache.items() <= chip.items()
        seen.add(str(chip))
    assert len(seen) == 10
    assert board.violations() == ""
