# SPDX-License-Identifier: GPL-2.0
"""The parser of afe.conf, under ASan and UBSan. No URI here is ever opened."""

import random
import re
from collections.abc import Callable, Sequence

import pytest

from afetools import host_program, long, on_host
from edits import EDITS, NO_BREAK_SPACES, UTF_16, converted, mutate

GOOD = b"""resolution 600
length 297.5
uri ip:127.0.0.1
device wm8199
calibration /a.cal
row-distance -1.75
mirror yes
source adf
uri local:
scan-command motor
row-distance auto
timeout 2.5
skip 3
line-rate 62.5
"""
MEANING = (b"ip:127.0.0.1|wm8199|/a.cal||-1.75|0|1|0|600|297.5|0|-1|1\n"
           b"local:|||motor|0|1|0|2.5|600|297.5|3|62.5|0\n")
WORDS = [b"", b"uri", b"mirror", b"auto", b'"', b"#", b":", b"-", b"1,200", b"9" * 400, b"nan",
         b"a" * 1023, b"a" * 3000, b"%s%n", b"\0", b"\r", b"\xc2\xa0", b"\xa0", b"\xff\xfe",
         b"uri local:\n" * 16]

Reader = Callable[[Sequence[bytes]], list[bytes]]


@pytest.fixture(scope="module")
def read(tmp_path_factory: pytest.TempPathFactory) -> Reader:
    folder = tmp_path_factory.mktemp("conf")
    program = host_program("try_configs.c", folder)

    def run(files: Sequence[bytes]) -> list[bytes]:
        for n, text in enumerate(files):
            (folder / str(n)).mkdir(exist_ok=True)
            (folder / f"{n}/afe.conf").write_bytes(text)
        result = on_host(program, *map(str, range(len(files))), cwd=folder)
        assert (result.status, result.err) == (0, "")
        return result.out.split(b"\0")[:-1]

    return run


@pytest.mark.parametrize("edit", EDITS)
def test_same_meaning(read: Reader, edit: str) -> None:
    """Names and commands keep their case."""
    text = (re.sub(rb"(?m)^\S+|yes|auto", lambda word: word[0].upper(), GOOD)
            if edit == "capitals" else EDITS[edit](GOOD))
    assert read([text]) == [MEANING]


@pytest.mark.parametrize("form", UTF_16)
def test_utf_16_is_refused_with_a_command_that_converts_it(read: Reader, form: str) -> None:
    file = UTF_16[form](GOOD.decode())
    [answer] = read([file])
    assert answer.startswith(b"refused: 0/afe.conf:1: this is not UTF-8 text")
    assert read([converted(file, answer.decode())]) == [MEANING]


def test_names_keep_their_letters(read: Reader) -> None:
    name = "/voil\u00e0\u00a0\u20ac\U0001f5a8"
    [answer] = read([f'calibration "{name}"\nmirror\ndevice \u00e0'.encode()])
    assert answer.decode() == f"local:|\u00e0|{name}||0|0|1|0|300|0|0|-1|0\n"


def test_three_decimals_with_one_reading_in_range(read: Reader) -> None:
    assert read([b"timeout 0.500\nlength 297.500\nrow-distance -1,750\nline-rate 1234,500"]) == [
        b"local:||||-1.75|0|0|0.5|300|297.5|0|1234.5|0\n"]


@pytest.mark.parametrize("line, words", [
    (b"length 1,200", "length: '1,200' is ambiguous; write 1200 if"),
    (b"length 30.000", "length: '30.000' is ambiguous"),
    (b"timeout 3.600", "timeout: '3.600' is ambiguous"),
    (b"resolution 1.200", "resolution: '1.200' is not a whole number"),
    *((b"length%s297" % space, "this line has a no-break space") for space in NO_BREAK_SPACES),
    (b"mirror maybe", "mirror: 'maybe' is neither yes nor no"),
])
def test_refusal(read: Reader, line: bytes, words: str) -> None:
    assert read([b"\r" + line])[0].decode().startswith(f"refused: 0/afe.conf:2: {words}")


@pytest.mark.parametrize("rounds", [300, *long(3000)])
def test_fuzz(read: Reader, rounds: int) -> None:
    rng = random.Random(6)
    files: list[bytes] = []
    for _ in range(rounds):
        files.append(mutate(rng, rng.choice(list(EDITS.values()))(GOOD), WORDS))
        files.append(mutate(rng, files[-1], WORDS))

    answers = read(files)
    refused = [answer for answer in answers if answer.startswith(b"refused")]
    assert len(answers) == len(files) and rounds / 2 < len(refused) < 1.9 * rounds
    assert all(re.fullmatch(rb"refused: \d+/afe.conf:\d+: [^\n]+", answer) for answer in refused)
