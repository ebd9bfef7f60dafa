# SPDX-License-Identifier: GPL-2.0
"""An exact chip with negative video behind its driver: the attributes, the ring and the node."""

import errno
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial

import numpy as np

from datasheet import PARTS, Part

from .device import Device, decimal, refuse
from .sensor import Floats, Level, Sensor
from .timer import COLORS, Timer

NANO = 10 ** 9
BATCH_LINES = 4096


@cache
def _gains(law: Callable[[int], Fraction], codes: int) -> Floats:
    return np.array([float(law(code)) for code in range(codes)])


@dataclass
class Stream:
    inputs: list[int]
    # The ring's size in bytes, and what is unread in it
    room: int
    # The buffer's watermark, which reads 0 from an error to the end of the stream
    watermark: int
    ring: bytearray = field(default_factory=bytearray)
    # The lines that the sensor has given, and when the last of them ended
    lines: int = 0
    last_ns: int = 0
    bytes_read: int = 0


class FrontEnd(Device):
    def __init__(self, sensor: Sensor | None = None, timer: str | None = None,
                 label: str | None = None, pixel_hz: int = 250_000,
                 part: Part = PARTS["wm8199"]) -> None:
        super().__init__(part.name, label)
        self.part, self.gains = part, _gains(part.gain, part.gain_codes)
        self.sensor = sensor = sensor or Sensor()
        self.timer = Timer(timer, pixel_hz, sensor.length) if timer else None
        self.stream: Stream | None = None
        # The processes and iiod connections that hold the device node
        self.readers: set[object] = set()
        # The ring holds this much on top of buffer/length.
        self.slack_s = 1.0
        # Each stream's source falls silent after so many lines.
        self.source_lines: float = math.inf
        # The timer's steps move the scene. Otherwise a free motor moves it by a row in each line.
        self.has_stepper = False
        # This is called as each stream starts.
        self.on_start: Callable[[], object] = lambda: None
        # The machine keeps these up to date.
        self.now_ns = 0
        self.lamp: Callable[[], float] = lambda: 1
        self._last_lamp: float | None = None
        self._events: list[tuple[int, Callable[[], object]]] = []
        self._changes = self._changes_settled = self._changes_at_start = 0
        self._pixel_hz = pixel_hz

        self.files |= {
            "line_length": sensor.length, "line_interleave": 1,
            "line_active_start": sensor.active.start, "line_active_length": sensor.width,
            "line_masked_start": 4 if sensor.masked else 0, "line_masked_length": sensor.masked,
            "line_row_distance": sensor.row_distance,
            "stream_error": "none", "stream_count": 0, "stream_all_channels": 1,
            "fwnode_path": "/spi/adc@0", "stream_in_use": lambda: int(bool(self.readers)),
            "analog_change_count": lambda: self._changes,
            "analog_settled": lambda: int(self._changes == self._changes_settled),
            "sampling_frequency_available": f"[{pixel_hz} 1 {pixel_hz}]",
            "in_voltage_offset": 0, "in_voltage_calibbias_available": "[0 1 255]",
            "in_voltage_calibbias_scale": f"{part.offset_range_uv / 127_500:.3f}",
            "in_voltage_hardwaregain_available":
                f"[{self.gains[0]:.6f} 0.000001 {self.gains[-1]:.6f}]",
            "sampling_frequency": pixel_hz, "buffer/enable": lambda: int(bool(self.stream)),
            "buffer/data_available": self._unread_scans}
        self.setters |= {"sampling_frequency": self._set_frequency, "buffer/enable": self._enable,
                         "stream_error": self._cancel}
        self.add_choice("sampling_mode", "single-ended cds", self._while_idle)
        self.files["sampling_mode"] = "single-ended" if timer == "shutter" else "cds"
        self.add_choice("color_mode", "pixel-by-pixel", self._while_idle)
        self.add_choice("output_invert", "1", self._while_idle)
        for name, scans in ("buffer/length", 4096), ("buffer/watermark", 1):
            self.files[name] = scans
            self.setters[name] = partial(self._set_size, name)
        for n in range(sensor.colors):
            self._add_input(n)

    def _add_input(self, n: int) -> None:
        name, part = f"in_voltage{n}", self.part
        self.files |= {
            f"{name}_label": COLORS[n] if self.sensor.colors == 3 else "gray",
            f"{name}_label_text": lambda: self.get(f"{name}_label"),
            f"{name}_hardwaregain": f"{self._nearest_gain(1):.6f}", f"{name}_calibbias": "128",
            f"{name}_scale": lambda: f"{part.full_scale_uv / 1000 / part.top / self.gain(n):.9f}",
            f"scan_elements/{name}_index": n,
            f"scan_elements/{name}_type": f"le:u{part.bits}/16>>0"}
        self.setters |= {f"{name}_hardwaregain": partial(self._set_gain, n),
                         f"{name}_calibbias": partial(self._set_offset, n)}
        self.add_choice(f"scan_elements/{name}_en", "0 1",
                        lambda differs: self._while_idle(False), listed=False)

    def _nearest_gain(self, gain: float) -> float:
        return float(self.gains[abs(self.gains - gain).argmin()])

    def gain(self, n: int) -> float:
        """Return the exact gain of an input. Its attribute has only six decimals."""
        return self._nearest_gain(float(self.get(f"in_voltage{n}_hardwaregain")))

    def _while_idle(self, changes: bool) -> None:
        refuse(errno.EBUSY, self.stream)
        self._changes += changes

    def _set_frequency(self, text: str) -> None:
        """The clock is fixed, so its one rate is the nearest to any."""
        hz = decimal(text)
        self._while_idle(False)
        refuse(errno.EINVAL, hz < 1)

    def _set_analog(self, name: str, text: str) -> None:
        self._changes += text != self.files[name]
        self.files[name] = text

    def _set_gain(self, n: int, text: str) -> None:
        gain = decimal(text)
        refuse(errno.EINVAL, not 0.99 * self.gains[0] <= gain <= 1.01 * self.gains[-1])
        self._set_analog(f"in_voltage{n}_hardwaregain", f"{self._nearest_gain(gain):.6f}")

    def _set_offset(self, n: int, text: str) -> None:
        refuse(errno.EINVAL, not text.isdigit() or int(text) > 255)
        self._set_analog(f"in_voltage{n}_calibbias", str(int(text)))

    def _set_size(self, name: str, text: str) -> None:
        refuse(errno.EINVAL, not text.isdigit())
        self._while_idle(False)
        refuse(errno.EINVAL, name == "buffer/watermark" and
               not 0 < int(text) <= int(self.get("buffer/length")))
        self.files[name] = int(text)

    def _enable(self, text: str) -> None:
        if text == "0" and self.stream:
            if self.stream.bytes_read >= self._line_bytes(self.stream):
                self._changes_settled = self._changes_at_start
            self.files["buffer/watermark"] = self.stream.watermark
            self.stream = None
            if self.timer:
                self.timer.note_stop()
        elif text != "0" and not self.stream:
            inputs = [n for n in range(self.sensor.colors)
                      if self.get(f"scan_elements/in_voltage{n}_en") == "1"]
            refuse(errno.EINVAL, not inputs)
            scans = int(self.get("buffer/length")) + int(self.slack_s * self._pixel_hz)
            self.stream = Stream(inputs, 2 * len(inputs) * scans, int(self.get("buffer/watermark")),
                                 last_ns=self.now_ns)
            self.files["stream_error"] = "none"
            self._changes_at_start = self._changes
            self.count("stream_count")
            if self.timer:
                self.timer.note_start()
            self.on_start()

    def at_line(self, line: int, action: Callable[[], object]) -> None:
        """Act once, when the sensor has next given so many lines of a stream."""
        self._events.append((line, action))

    def end(self, error: str) -> None:
        """End the stream with this stream_error. What is in the ring can still be read."""
        if not self._failed():
            self.files |= {"stream_error": error, "buffer/watermark": 0}

    def _cancel(self, text: str) -> None:
        refuse(errno.EINVAL, text != "canceled")
        if self.stream:
            self.end(text)
            self.stream.ring.clear()

    def _failed(self) -> bool:
        return self.files["stream_error"] != "none"

    def _line_bytes(self, stream: Stream) -> int:
        return 2 * len(stream.inputs) * self.sensor.length

    def line_ns(self) -> int:
        return round(NANO * (self.timer.row_s() if self.timer else
                             self.sensor.length / self._pixel_hz))

    def _triggered(self) -> bool:
        return bool(self.timer and self.timer.get("trigger_mode") == "external")

    def _lines_to_come(self, stream: Stream) -> float:
        if self.timer and self._triggered():
            return min(self.timer.triggers, self.source_lines - stream.lines)
        return self.source_lines - stream.lines

    def _convert(self, stream: Stream, count: int) -> bytes:
        lamp: Level = self.lamp()
        exposure: Level = 1
        if self.timer:
            exposure = self.timer.exposures_ms()[:self.sensor.colors]
            lamp = float(self.timer.get("light_enable")) if self.timer.kind == "lights" else lamp
        lines = stream.lines + np.arange(count)
        if self.timer and self.has_stepper:
            lines = self.timer.places(count)
        mv = self.sensor.lines_mv(lines, lamp, exposure)
        # A sensor's first line after a change is bad.
        if not stream.lines and self._changes != self._changes_settled:
            mv[0] /= 2
        # A timer's first exposure starts with the stream, or with a trigger.
        elif self._last_lamp not in (None, self.lamp()) and not (
                self._triggered() or (self.timer and not stream.lines)):
            mv[0, self.sensor.active] *= 0.6
        self._last_lamp = self.lamp()
        return self._digitize(stream, mv)

    def _digitize(self, stream: Stream, mv: Floats) -> bytes:
        """Equations 4 to 10 of the datasheet, for an inverted output"""
        part = self.part
        dac = np.array([int(self.get(f"in_voltage{n}_calibbias")) for n in stream.inputs])
        mv = mv[..., stream.inputs] - part.offset_range_uv / 1000 * (2 * dac - 255) / 255
        codes = mv * [self.gain(n) for n in stream.inputs] * part.top / (part.full_scale_uv / 1000)
        return bytes(codes.clip(0, part.top).astype("<u2").tobytes())

    def advance(self, until_ns: int) -> bool:
        """Let the sensor give some of the lines that are due. Return whether there were any."""
        stream = self.stream
        if not stream:
            self._last_lamp = self.lamp()
            return False
        if self._lines_to_come(stream) <= 0:
            stream.last_ns = until_ns
        count = int(min((until_ns - stream.last_ns) // self.line_ns(), self._lines_to_come(stream),
                        *(line - stream.lines for line, _ in self._events if line > stream.lines),
                        math.inf if self._failed() else BATCH_LINES))
        if count <= 0:
            return False

        if not self._failed():
            stream.ring += self._convert(stream, count)
        if len(stream.ring) > stream.room:
            del stream.ring[stream.room:]
            self.end("overflow")
        stream.lines += count
        stream.last_ns += count * self.line_ns()
        self.now_ns = stream.last_ns
        if self.timer:
            self.timer.note_lines(count)
        for event in [event for event in self._events if event[0] == stream.lines]:
            self._events.remove(event)
            event[1]()
        return True

    def _readable(self, stream: Stream) -> int:
        """An engine gives up the end of a line only when more follows, or nothing will."""
        held = 0 if self._failed() or self._lines_to_come(stream) <= 0 else self.sensor.length // 3
        return max(len(stream.ring) - 2 * len(stream.inputs) * held, 0)

    def _unread_scans(self) -> int:
        return self._readable(self.stream) // (2 * len(self.stream.inputs)) if self.stream else 0

    def wait_ns(self) -> float:
        """Return how long poll() has to wait at least."""
        stream = self.stream
        if not stream or not self.bound:
            return math.inf
        watermark = 2 * len(stream.inputs) * int(self.get("buffer/watermark"))
        missing = watermark - self._readable(stream)
        if missing <= 0 or self._failed():
            return 0
        if self._lines_to_come(stream) <= 0:
            return math.inf
        lines = min(math.ceil(missing / self._line_bytes(stream)), self._lines_to_come(stream))
        return max(stream.last_ns + lines * self.line_ns() - self.now_ns, 1)

    def read(self, size: int) -> bytes:
        self.use("node", "read")
        stream = self.stream
        if not stream or not self._readable(stream):
            raise OSError(errno.EPIPE if stream and self._failed() else errno.EAGAIN, "no data")
        size = min(size, self._readable(stream))
        size = size - size % (2 * len(stream.inputs)) or size
        data = bytes(stream.ring[:size])
        del stream.ring[:size]
        stream.bytes_read += size
        return data
