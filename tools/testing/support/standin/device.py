# SPDX-License-Identifier: GPL-2.0
"""An IIO device's files in sysfs, which a test can watch and make fail."""

import errno
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass


def refuse(number: int, condition: object = True) -> None:
    if condition:
        raise OSError(number, errno.errorcode[number])


def decimal(text: str) -> float:
    refuse(errno.EINVAL, not re.fullmatch(r"[-+]?\d*\.?\d*", text) or not re.search(r"\d", text))
    return float(text)


@dataclass
class Fault:
    name: str
    on: str
    error: int
    after: int
    times: float


class Device:
    def __init__(self, name: str, label: str | None = None) -> None:
        self.id = ""
        self.bound = True
        # Each file's value, or a function that gives it.
        self.files: dict[str, object] = {"name": name}
        if label:
            self.files["label"] = label
        # For each file that can be written, a function that checks and takes the text
        self.setters: dict[str, Callable[[str], None]] = {}
        # All writes that worked, in order
        self.writes: list[tuple[str, str]] = []
        self.faults: list[Fault] = []
        # How often programs have read each file
        self.reads: Counter[str] = Counter()
        # This is called before each use of a file or of the node, and may raise an OSError.
        self.on_use: Callable[[str, str], object] = lambda name, how: None

    def get(self, name: str) -> str:
        value = self.files[name]
        return str(value() if callable(value) else value)

    def set(self, name: str, value: object) -> None:
        """Write as another program would."""
        refuse(errno.EACCES, name not in self.setters)
        self.setters[name](str(value))
        self.writes.append((name, str(value)))

    def settings(self) -> dict[str, str]:
        """Return what a program can change, apart from the buffer."""
        return {name: self.get(name) for name in self.setters if "/" not in name}

    def fail(self, name: str, error: int = errno.EIO, on: str = "read write", after: int = 0,
             times: float = math.inf) -> None:
        """Let a program's use of a file fail so many times, after so many that work."""
        assert name in self.files
        self.faults.append(Fault(name, on, error, after, times))

    def use(self, name: str, how: str) -> None:
        """A program is about to read or write a file, or to open or read the "node"."""
        self.on_use(name, how)
        refuse(errno.ENODEV, not self.bound)
        self.reads[name] += how == "read"
        for fault in self.faults:
            if fault.name == name and how in fault.on:
                fault.after -= 1
                refuse(fault.error, -fault.times <= fault.after < 0)

    def add_choice(self, name: str, items: str, before: Callable[[bool], None] | None = None,
                   listed: bool = True) -> None:
        """The first of the items is the default. `before` learns whether a write differs."""
        def take(text: str) -> None:
            refuse(errno.EINVAL, text not in items.split())
            if before:
                before(text != self.files[name])
            self.files[name] = text

        self.files[name] = items.split()[0]
        self.setters[name] = take
        if listed:
            self.files[f"{name}_available"] = items

    def count(self, name: str, more: int = 1) -> None:
        self.files[name] = (int(self.get(name)) + more) % 2 ** 32
