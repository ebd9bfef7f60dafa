# SPDX-License-Identifier: GPL-2.0
"""The calibration file's parser, under ASan and UBSan."""

import random
import re
import struct
import subprocess
from collections.abc import Callable, Sequence

import pytest

from afetools import SANITIZED, VERSION_1, VERSION_2, host_program, long
from afevm.host import TOP
from edits import EDITS, NO_BREAK_SPACES, UTF_16, converted, mutate

# Made by release 0.1.0. Every later one must read it: never change it.
GOOD = VERSION_1.read_bytes()
# The same holds for this one, from the first release that tracks black.
TRACKED = VERSION_2.read_bytes()
# This has all that version 3 adds: a label, a line rate and no white.
DARK_ONLY = VERSION_2.with_name("version-3.cal").read_bytes()
# Version 4 adds a lamp and a saturation.
NEWEST = (DARK_ONLY.replace(b"calibration 3", b"calibration 4")
          .replace(b"65535\n", b"65535\nlamp 255 0.25 white:my lamp \\x231\n", 1)
          .replace(b"\nmasked", b"\nsaturation 70000\nmasked", 1))
REFUSAL = re.compile(rb"try_calibrations: FILE[^\n]+\n")
WORDS = [b"", b"0", b"-0", b"-1", b"+7", b".", b",5", b"32", b"65535", b"65536",
         b"65503.001", b"1048576", b"1048577", b"4294967320", b"9" * 20, b"nan",
         b"inf", b"1e9", b"0x10", b"1" * 47, b"a" * 63, b"a" * 64, b"a" * 255,
         b"a" * 5000, b"%s%n", b"dead", b"end", b"input", b"set", b"voltage0",
         b"#", b"\0", b"\r", b"\n", b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"\xc2\xa0",
         b"\xa0", b"masked", b"white", b"offset_step", b"1,234", b"DEAD",
         b"label", b"line_rate", b"span", b"-65535", b"lamp"]

Reader = Callable[[Sequence[bytes]], list[bytes]]


@pytest.fixture(scope="module")
def read(tmp_path_factory: pytest.TempPathFactory) -> Reader:
    """For each file, return what was understood, or the refusal."""
    program = host_program("try_calibrations.c",
                           tmp_path_factory.mktemp("calfile"))

    def run(files: Sequence[bytes]) -> list[bytes]:
        done = subprocess.run(
            [program], env=SANITIZED, capture_output=True, timeout=900,
            input=b"".join(struct.pack("I", len(f)) + f for f in files))
        *answers, rest = done.stderr.split(b"\0")
        assert (done.returncode, rest.decode(errors="replace")) == (0, "")
        assert len(answers) == len(files)
        return answers

    return run


def as_written(file: bytes) -> bytes:
    """Return what is written for a file. An offset_step of 0 is none."""
    file = re.sub(rb"(input .*\n)(?!offset_step)", rb"\1offset_step 0.00\n", file)
    file = re.sub(rb"(line_rate \d+\.\d{6})\n", rb"\g<1>000\n", file)
    return re.sub(rb"^afe-calibration \d", b"afe-calibration 4", file)


@pytest.mark.parametrize("good", [GOOD, TRACKED, DARK_ONLY, NEWEST], ids=["1", "2", "3", "4"])
@pytest.mark.parametrize("edit", EDITS)
def test_same_meaning(read: Reader, good: bytes, edit: str) -> None:
    assert read([EDITS[edit](good)]) == [as_written(good)]


@pytest.mark.parametrize("good", [GOOD, TRACKED, DARK_ONLY], ids=["1", "2", "3"])
@pytest.mark.parametrize("form", UTF_16)
def test_utf_16_is_refused_with_a_command_that_converts_it(read: Reader, good: bytes,
                                                           form: str) -> None:
    file = UTF_16[form](good.decode())
    [answer] = read([file])
    assert b"FILE:1: this is not UTF-8 text" in answer
    assert read([converted(file, answer.decode()),
                 converted(file, (TOP / "CHANGELOG.md").read_text())]) == [as_written(good)] * 2


@pytest.mark.parametrize("space", NO_BREAK_SPACES)
def test_a_no_break_space_is_named(read: Reader, space: bytes) -> None:
    for answer in read([GOOD.replace(b"\n25 ", b"\n25" + space),
                        GOOD.replace(b"\n25 ", b"\n25 1" + space)]):
        assert b"FILE:24: this line has a no-break space" in answer


def test_a_label_may_hold_utf_8(read: Reader) -> None:
    [answer] = read([re.sub(rb"label .*", "label voil\u00e0".encode(), DARK_ONLY)])
    assert rb"label voil\xc3\xa0" + b"\n" in answer


@pytest.mark.parametrize("line, understood", [
    (b"25 900,125 40000.125", b"25 900.12 40000.12"), (b"25 0,125 65,536", b"25 0.12 65.54"),
    (b"25 1,4730 41195", b"25 1.47 41195.00"),
    (b"set in_voltage0_hardwaregain 1,155", b"set in_voltage0_hardwaregain 1.155")])
def test_three_decimals_with_one_reading_in_range(read: Reader, line: bytes,
                                                  understood: bytes) -> None:
    start = line.rsplit(maxsplit=1 if line.startswith(b"set") else 2)[0]
    [answer] = read([re.sub(b"\n%s .*" % start, b"\n" + line, TRACKED, count=1)])
    assert b"\n%s\n" % understood in answer


@pytest.mark.parametrize("good", [GOOD, TRACKED], ids=["1", "2"])
@pytest.mark.parametrize("falling", [False, True], ids=["rising", "falling"])
@pytest.mark.parametrize("form, words", [
    ("{1:.2f} {0:.2f}", "swapped"), ("{0:,.0f} {1:,.0f}", "thousands"),
    ("{0:,.0f} {1:.2f}", "thousands"), ("{0:.2f} {1:,.0f}", "thousands"),
    ("{0:,.2f} {1:,.2f}", "is not a number"), ("{2} {3}", "thousands"),
])
def test_spoiled_row_is_named(read: Reader, good: bytes, falling: bool, form: str,
                              words: str) -> None:
    lines = good.decode().split("\n")
    rows = {n: row for n, line in enumerate(lines)
            if (row := re.fullmatch(r"((?:white )?\d+) (\S+) (\S+)", line))}

    def written(form: str, spoiled: Sequence[int]) -> bytes:
        new = list(lines)
        for n, row in rows.items():
            levels = [abs(65535 * falling - float(level)) for level in row.groups()[1:]]
            spaced = [f"{level:,.0f}".replace(",", " ") for level in levels]
            chosen = form if n in spoiled else "{:.2f} {:.2f}"
            new[n] = f"{row[1]} {chosen.format(*levels, *spaced)}"
        return "\n".join(new).encode()

    assert read([written(form, [])]) == [as_written(written(form, []))]
    cases = [[n] for n in list(rows)[::9]] + [list(rows)] * (words != "swapped")
    for spoiled, answer in zip(cases, read([written(form, spoiled) for spoiled in cases])):
        assert f"FILE:{spoiled[0] + 1}: " in answer.decode() and words in answer.decode()


@pytest.mark.parametrize("new, words", [
    (b"masked 68 100", "no such pixel"), (b"masked 4 100", "out of order"),
    (b"masked 5", "expected 'offset_step CODES'"), (b"masked 5 1,473", "thousands"),
    (b"masked 5 dead", "delete its line"), (b"white 62 dead", "delete its line"),
    (b"offset_step much", "'much' is not a number"), (b"offset_step -53,250", "ambiguous"),
])
def test_refusal_in_version_2(read: Reader, new: bytes, words: str) -> None:
    [answer] = read([re.sub(rb"masked 5 .*", new, TRACKED, count=1)])
    assert b"FILE:25: " in answer and words in answer.decode()


@pytest.mark.parametrize("old, new, words", [
    (rb"calibration 3", b"calibration 2", "FILE:6: this line needs version 3"),
    (rb"label .*", b"label", "FILE:6: expected one line 'label TEXT'"),
    (rb"line_rate .*", b"line_rate 0", "FILE:7: '0' is not a number from 1e-06"),
    (rb"line_rate .*", b"line_rate 1,200", "FILE:7: '1,200' is ambiguous; write 1200 if"),
    (rb"span .*", b"span 65,535", "FILE:8: '65,535' is ambiguous"),
    (rb"span .*", b"span 31", "FILE:8: the span must be"),
    (rb"frequency .*", b"frequency 250.000", "FILE:12: '250.000' is ambiguous"),
    (rb"span .*\n", b"", "expected 'PIXEL DARK WHITE'"),
    (rb"\n25 .*", b"\n25 1400 50000", "expected 'PIXEL DARK' "),
    (rb"\n25 .*", b"\n25 1,400", "thousands"), (rb"\n25 .*", b"\n25 65535", "too close"),
])
def test_refusal_in_version_3(read: Reader, old: bytes, new: bytes, words: str) -> None:
    [answer] = read([re.sub(old, new, DARK_ONLY, count=1)])
    assert REFUSAL.fullmatch(answer) and words in answer.decode()


def test_every_truncation_is_named(read: Reader) -> None:
    answers = read([GOOD[:size] for size in range(len(GOOD) - 1)])
    assert b"is empty" in answers[0]
    assert [size for size, answer in enumerate(answers)
            if size and b"FILE is truncated" not in answer] == []


@pytest.mark.parametrize("old, new, words", [
    (rb"calibration 1", b"calibration 5", "has format version 5"),
    (rb"^afe-", b"P6 ", "is no calibration file"),
    (rb" ", b";", "save a spreadsheet with tabs"),
    (rb"^afe-calibration ", b'"afe-calibration"\t', "and no quotes"),
    (rb"\n25 .*", b"\nmasked 5 100", "FILE:24: expected 'PIXEL DARK WHITE'"),
    (rb"\npart", b"\n\0", "FILE:2: this is not UTF-8 text"),
    (rb"length 68", b"length 68.5", "FILE:3: expected 'line_length PIXELS'"),
    (rb"set output_invert", b"set color_mode", "FILE:8: this setting was given"),
    (rb"\n25 .*", b"\n25 100 65536", "FILE:24: '65536' is not a number from 0 to 65535"),
    (rb"\n25 .*", b"\n25 100 131", "FILE:24: white is too close to dark"),
    (rb"\n25 .*", b"\n25 100 200 300", "FILE:24: expected 'PIXEL DARK WHITE'"),
    (rb"\n25 .*", b"", "pixel 25 of input voltage0 is missing"),
    (rb"\n60 .*", b"", "pixel 60 of input voltage0 is missing"),
    (rb"\n25 ", b"\n25 dead\n25 ", "more pixels than line_active_length"),
    (rb"input voltage1", b"input voltage0", "this input was given before"),
    (rb"\n24 (.+\n)+", b"".join(b"\n%d dead" % x for x in range(24, 61)),
     "every pixel of an input is dead"),
    (rb"\nend\n", b"\nend\nend\n", "text after 'end'"),
])
def test_refusal_gives_the_reason(read: Reader, old: bytes, new: bytes,
                                  words: str) -> None:
    [answer] = read([re.sub(old, lambda _: new, GOOD, count=1)])
    assert REFUSAL.fullmatch(answer) and words in answer.decode()


@pytest.mark.parametrize("rounds", [500, *long(5000)])
def test_fuzz(read: Reader, rounds: int) -> None:
    rng = random.Random(5)
    files: list[bytes] = []
    starts = [GOOD, TRACKED, DARK_ONLY] * 6 + [EDITS["notepad"](GOOD), EDITS["cr"](TRACKED)]
    for _ in range(rounds):
        files.append(mutate(rng, rng.choice(starts), WORDS))
        files.append(mutate(rng, files[-1], WORDS))
        files.append(mutate(rng, files[-1], WORDS))

    answers = read(files)
    taken = [answer for answer in answers if not REFUSAL.fullmatch(answer)]
    assert rounds / 10 < len(taken) < len(files) / 2
    assert all(answer.startswith(b"afe-calibration ") for answer in taken)
    # What was taken has one meaning.
    assert read(taken) == taken
