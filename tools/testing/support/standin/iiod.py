# SPDX-License-Identifier: GPL-2.0
"""What iiod 0.24 says to one connection."""

import errno
import re
from contextlib import suppress
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

from .device import Device, refuse
from .frontend import FrontEnd
from .kernel import Kernel

# libiio checks the document against this.
DTD = "<!DOCTYPE context [" + "".join(
    f"<!ELEMENT {tag} ANY><!ATTLIST {tag} " +
    " ".join(f"{name} CDATA #IMPLIED" for name in names.split()) + ">"
    for tag, names in {"context": "name", "device": "id name label", "channel": "id type",
                       "scan-element": "index format", "attribute": "name filename"}.items()) + "]>"
TIMEOUT_S = 2.5


def channels(device: Device) -> dict[tuple[str, str], dict[str, str]]:
    """Return the files of each channel by their short names. The device's are under ("", "")."""
    found: dict[tuple[str, str], dict[str, str]] = {("", ""): {}}
    for name in device.files:
        if match := re.fullmatch(r"(in|out)_(voltage\d|intensity_[a-z]+)_(.*)", name):
            found.setdefault((f"{match[1]}put", match[2]), {})[match[3]] = name
        elif not re.match(r"in_|.*/|name$|label$", name):
            found["", ""][name] = name
    for (way, channel), files in found.items():
        if way == "input" and channel.startswith("voltage"):
            files |= {name.removeprefix("in_voltage_"): name for name in device.files
                      if name.startswith("in_voltage_")}
    return found


def describe(device: Device) -> str:
    names = " ".join(f"{name}={quoteattr(device.get(name))}" for name in ("name", "label")
                     if name in device.files)
    text = f'<device id="{device.id}" {names} >'
    for (way, channel), files in sorted(channels(device).items(), key=lambda item: not item[0][0]):
        inner = "".join(f'<attribute name="{short}" filename="{name}" />' if way else
                        f'<attribute name="{short}" />' for short, name in sorted(files.items()))
        if way == "input" and f"scan_elements/in_{channel}_type" in device.files:
            form = quoteattr(device.get(f"scan_elements/in_{channel}_type"))
            inner = f'<scan-element index="{channel[-1]}" format={form} />{inner}'
        text += f'<channel id="{channel}" type="{way}" >{inner}</channel>' if way else inner
    return text + "</device>"


class Iiod:
    """It lists the devices once, at its start, and has one time-out for all its clients."""

    close_s = 0.005

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.timeout_s = TIMEOUT_S
        self.xml = (f'<?xml version="1.0" encoding="utf-8"?>{DTD}<context name="local" >' +
                    "".join(map(describe, kernel.devices.values())) + "</context>").encode()

    def _file(self, words: list[str]) -> tuple[Device, str]:
        device = self.kernel.devices[words[0]]
        channel = (words[1].lower(), words[2]) if len(words) > 2 else ("", "")
        name = channels(device).get(channel, {}).get(words[-1], "")
        refuse(errno.ENOENT, not name or not device.bound)
        return device, name

    def _open(self, afe: FrontEnd, scans: int, mask: int, client: object) -> None:
        self.kernel.open(afe, client)
        try:
            for name, value in [
                    ("buffer/enable", 0), ("buffer/length", 4 * scans), ("buffer/watermark", scans),
                    *((f"scan_elements/in_voltage{n}_en", mask >> n & 1)
                      for n in range(afe.sensor.colors)), ("buffer/enable", 1)]:
                afe.use(name, "write")
                afe.set(name, value)
        except OSError:
            self.kernel.close(client)
            raise

    def close(self, client: object) -> None:
        """The stream ends a little after iiod has said so."""
        def end() -> None:
            for afe in self.kernel.front_ends():
                if client in afe.readers:
                    afe.set("buffer/enable", 0)
            self.kernel.close(client)

        self.kernel.after(self.close_s, end)

    def _refill(self, afe: FrontEnd, size: int) -> bytes:
        """A time-out or an error drops what was read."""
        data, end_ns = b"", self.kernel.now_ns + self.timeout_s * 1e9
        while len(data) < size:
            refuse(errno.ETIMEDOUT, not self.kernel.poll(afe, (end_ns - self.kernel.now_ns) / 1e9))
            with suppress(BlockingIOError):
                data += afe.read(size - len(data))
        assert afe.stream
        return b"%d\n%08x\n" % (size, sum(1 << n for n in afe.stream.inputs)) + data

    def answer(self, line: str, client: BinaryIO) -> bytes:
        verb, *words = line.split()
        if verb == "PRINT":
            return b"%d\n%s\n" % (len(self.xml), self.xml)
        if verb == "VERSION":
            return b"0.24.v0.24  \n"
        if verb == "READ":
            device, name = self._file(words)
            device.use(name, "read")
            text = device.get(name).encode() + b"\0"
            return b"%d\n%s\n" % (len(text), text)
        if verb == "WRITE":
            text = client.read(int(words.pop()))
            device, name = self._file(words)
            device.use(name, "write")
            device.set(name, text.decode().rstrip("\0\n"))
            return b"%d\n" % len(text)
        if verb == "READBUF":
            return self._refill(self.kernel.front_end(words[0]), int(words[1]))

        if verb == "TIMEOUT":
            self.timeout_s = int(words[0]) / 1000
        elif verb == "OPEN":
            self._open(self.kernel.front_end(words[0]), int(words[1]), int(words[2], 16), client)
        elif verb == "CLOSE":
            self.close(client)
        else:
            refuse(errno.EINVAL)
        return b"0\n"
