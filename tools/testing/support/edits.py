# SPDX-License-Identifier: GPL-2.0
"""What editors do to a text file without changing its meaning, and what a fuzzer does."""

import random
import re
from collections.abc import Callable, Sequence


def _windows(text: bytes, encoding: str) -> bytes:
    return ("# \u00e4 \U0001f5a8\n" + text.decode()).replace("\n", "\r\n").encode(encoding)


EDITS: dict[str, Callable[[bytes], bytes]] = {
    "stored": lambda text: text,
    "crlf": lambda text: text.replace(b"\n", b"\r\n"),
    "cr": lambda text: text.replace(b"\n", b"\r"),
    "bom": lambda text: b"\xef\xbb\xbf" + text,
    "utf-16": lambda text: _windows(text, "utf-16"),
    "utf-16-be": lambda text: b"\xfe\xff" + _windows(text, "utf-16-be"),
    "utf-16-bare": lambda text: text.decode().replace(" ", "\u00a0").encode("utf-16-le"),
    "utf-16-be-bare": lambda text: text.decode().encode("utf-16-be"),
    "comments": lambda text: b"# scanner \xc3\xa4\r\n" + text.replace(b"\n", b" # x\r\n"),
    "blanks": lambda text: text.replace(b" ", b" \t ").replace(b"\n", b" \n\n  "),
    "no-break": lambda text: text.replace(b" ", b"\xc2\xa0").replace(b"\n", b"\xe2\x80\xaf\n"),
    "latin-1": lambda text: text.replace(b" ", b"\xa0"),
    "commas": lambda text: re.sub(rb"(?<= )(\d+)\.(\d+)\b(?!\.)", rb"\1,\2", text),
    "capitals": bytes.upper,
    "no-last-newline": bytes.rstrip,
}


def mutate(rng: random.Random, text: bytes, words: Sequence[bytes]) -> bytes:
    unit = rng.choice([rb"(?s).", rb"\S+|\s+", rb"\S+|\s+", rb".*\n|.+"])
    parts = re.findall(unit, text) or [b""]
    # Half of them hit the head, which is short and has most of the rules.
    at = rng.randrange(len(parts) // rng.choice([1, 6]) or 1)
    parts[at:at + rng.choice([0, 1, 1, 1, 50])] = rng.choice([
        [], [rng.choice(words)], [rng.choice(words)], [rng.choice(parts)],
        [rng.randbytes(1)], [b"%d" % rng.randrange(70000)], parts[at:at + 50],
        [b"set s%d 1\n" % i for i in range(rng.randrange(30))]])
    return b"".join(parts)
