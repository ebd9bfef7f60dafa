# SPDX-License-Identifier: GPL-2.0
"""The devices of one machine, and its clock. Whoever calls this holds its lock."""

import errno
import math
import mmap
import struct
import threading
from collections.abc import Callable
from pathlib import Path

from .device import Device, refuse
from .frontend import NANO, FrontEnd

SYSFS = "/sys/bus/iio/devices/"


class Kernel:
    def __init__(self, folder: Path) -> None:
        self.lock = threading.RLock()
        self.folder = folder
        self.devices: dict[str, Device] = {}
        self.now_ns = self._until_ns = 1000 * NANO
        self._asleep = False
        self._alarms: list[tuple[int, Callable[[], object]]] = []
        (folder / "clock").write_bytes(struct.pack("q", self.now_ns))
        with open(folder / "clock", "r+b") as file:
            self._clock = memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
        (folder / SYSFS[1:]).mkdir(parents=True)

    def add(self, device: Device) -> None:
        device.id = f"iio:device{len(self.devices)}"
        self.devices[device.id] = device
        for name in device.files:
            path = self.folder / SYSFS[1:] / device.id / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    def front_ends(self) -> list[FrontEnd]:
        return [device for device in self.devices.values() if isinstance(device, FrontEnd)]

    def front_end(self, name: str) -> FrontEnd:
        device = self.devices.get(name.removeprefix("/dev/"))
        if not isinstance(device, FrontEnd):
            raise OSError(errno.ENOENT, name)
        return device

    def attribute(self, path: str) -> tuple[Device, str]:
        owner, _, name = path.removeprefix(SYSFS).partition("/")
        refuse(errno.ENOENT, owner not in self.devices or name not in self.devices[owner].files)
        return self.devices[owner], name

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        self._alarms.append((self.now_ns + round(seconds * NANO), action))

    def sleep(self, ns: int) -> None:
        """Move the clock. From within an action this lengthens the sleep that ran it."""
        self._until_ns += ns
        if self._asleep:
            return
        self._asleep = True
        while self.now_ns < self._until_ns:
            step = min([self._until_ns, *(when for when, _ in self._alarms)])
            for afe in self.front_ends():
                while afe.advance(step):
                    pass
                afe.now_ns = step
            self.now_ns = self._clock[0] = step
            for alarm in [alarm for alarm in self._alarms if alarm[0] <= step]:
                self._alarms.remove(alarm)
                alarm[1]()
        self._asleep = False

    def poll(self, afe: FrontEnd, seconds: float) -> bool:
        """Wait for the watermark. An endless wait gives up if nothing is to come."""
        end = self.now_ns + seconds * NANO
        while afe.wait_ns() and self.now_ns < end:
            ns = min(afe.wait_ns(), end - self.now_ns,
                     *(max(when - self.now_ns, 1) for when, _ in self._alarms))
            if ns == math.inf:
                break
            self.sleep(math.ceil(ns))
        return not afe.wait_ns()

    def open(self, afe: FrontEnd, reader: object) -> None:
        refuse(errno.ENOENT, not afe.bound)
        afe.use("node", "open")
        refuse(errno.EBUSY, afe.readers)
        afe.readers.add(reader)

    def close(self, reader: object) -> None:
        """A reader has died. Its buffers stay enabled."""
        for afe in self.front_ends():
            afe.readers.discard(reader)
