# SPDX-License-Identifier: GPL-2.0
"""What editors do to a text file, and what a fuzzer does."""

import random
import re
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

# These edits keep a file's meaning.
EDITS: dict[str, Callable[[bytes], bytes]] = {
    "stored": lambda text: text,
    "crlf": lambda text: text.replace(b"\n", b"\r\n"),
    "cr": lambda text: text.replace(b"\n", b"\r"),
    "bom": lambda text: b"\xef\xbb\xbf" + text,
    "comments": lambda text: b"# scanner \xc3\xa4\r\n" + text.replace(b"\n", b" # x\r\n"),
    "blanks": lambda text: text.replace(b" ", b" \t ").replace(b"\n", b" \n\n  "),
    "notepad": lambda text: b"\xef\xbb\xbf#\xc2\xa0\r\n" + text.replace(b"\n", b"\r\n"),
    "spreadsheet": lambda text: text.replace(b" ", b"\t").replace(b"\n", b"\t\t\r\n"),
    "long comment": lambda text: b"#" * 9000 + b"\n" + text,
    "commas": lambda text: re.sub(rb"(?<= )(\d+)\.(\d+)\b(?!\.)", rb"\1,\2", text),
    "capitals": bytes.upper,
    "no-last-newline": bytes.rstrip,
}

# These forms are refused. Each function is given the text as a string.
UTF_16: dict[str, Callable[[str], bytes]] = {
    "notepad": lambda text: ("# \u00e4 \U0001f5a8\n" + text).replace("\n", "\r\n").encode("utf-16"),
    "blank first line": lambda text: ("\n" + text).encode("utf-16"),
    "big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "no mark": lambda text: text.encode("utf-16-le"),
}
NO_BREAK_SPACES = [b"\xc2\xa0", b"\xe2\x80\x87", b"\xe2\x80\xaf", b"\xa0"]


def converted(file: bytes, advice: str) -> bytes:
    """Run the iconv command that is given in some advice."""
    [command] = set(re.findall(r"iconv .*>NEW", advice))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "OLD").write_bytes(file)
        subprocess.run(command, shell=True, check=True, cwd=folder)
        return Path(folder, "NEW").read_bytes()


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
