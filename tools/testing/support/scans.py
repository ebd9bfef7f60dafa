# SPDX-License-Identifier: GPL-2.0
"""Boards made to order, their streams, and what those should hold."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from afevm import scene as scenes
from datasheet import VARIANTS, Array, Part
from guest import Board, Result, boot

RGB = (0, 1, 2)
# Its own time-out of a second would fail on a starved machine.
READDEV = "iio_readdev -T 600000"
CYCLE = "wlf,auto-cycle;"
LINE = "line-gpios = <&sim PIN_LINE GPIO_ACTIVE_HIGH>;"
# Every bit of every sample is unpredictable, and no size is a round one.
NOISE: Array = np.random.default_rng(8199).integers(0, 65536, (23, 37, 3))

# The others have 8 bits.
_WIDEST = {"wm8141": 12, "wm8152": 4, "wm8216": 10}


def write_scene(path: Path, pixels: Array) -> Path:
    height, width, _ = pixels.shape
    path.write_bytes(b"P6 %d %d 65535\n" % (width, height)
                     + pixels.astype(">u2").tobytes())
    return path


def read_picture(path: Path) -> Array:
    picture = scenes.load(path)
    shape = (picture.height, picture.width, 3)
    samples = np.frombuffer(picture.ppm[-2 * int(np.prod(shape)):], ">u2")
    return samples.reshape(shape).astype(np.int64)


@dataclass(frozen=True)
class Design:
    """A board. `afe` and `sim` are lines for those nodes, `more` for others."""

    variant: str
    afe: str = ""
    sim: str = ""
    more: str = ""
    layout: str = "samples"
    width: int = 0
    ratio: int = 6
    polarity: str = "negative"
    # A line of active pixels only; 0 keeps the line of scanner.dtsi.
    line: int = 0

    @property
    def part(self) -> Part:
        return VARIANTS[self.variant]

    def dts(self) -> str:
        line = (f"wlf,line-length = <{self.line}>;"
                "/delete-property/ wlf,active-pixels;"
                "/delete-property/ wlf,masked-pixels;") if self.line else ""
        return f"""#define AVDD_UV {self.part.avdd_uv}
            #include "scanner.dtsi"
            &sim {{ clock-frequency = <{self.ratio * 10_000}>; }};
            &afe {{
                compatible = "wlf,{self.part.name}";
                bus-width = <{self.width or _WIDEST.get(self.part.name, 8)}>;
                wlf,capture-layout = "{self.layout}";
                wlf,mclk-per-pixel = <{self.ratio}>;
                wlf,video-polarity = "{self.polarity}";
                {line}
            }};
            &afe {{ {self.afe} }};
            &sim {{ {self.sim} }};
            {self.more}"""

    def video_uv(self, scene: Array) -> Array:
        """V1 of the ideal sensor, by row, pixel of the line and color"""
        height, width, _ = scene.shape
        if self.part.name == "wm8216":
            scene = (scene @ np.array([[299], [587], [114]], np.int64) + 500) // 1000
        if self.line:
            scene = scene[:, np.arange(self.line) % width]
        else:
            scene = np.pad(scene, ((0, 0), (24, 8 - width % 2), (0, 0)))

        full = VARIANTS[self.variant.removesuffix("-lowrefs")].full_scale_uv
        uv = full // 50 + full * 3 // 4 * scene // 65535
        return {"negative": -uv, "positive": uv,
                "bipolar": uv - full * 2 // 5}[self.polarity]

    def expect(self, channels: Sequence[int], scans: int, scene: Array = NOISE,
               gain: float = 1, dac: int = 128) -> Array:
        """Return the first scans of a stream from the ideal sensor."""
        uv = self.video_uv(scene)
        uv = uv.reshape(-1, self.part.channels)[:, list(channels)]
        codes = self.part.output(uv, self.part.gain_code(gain), dac,
                                 self.polarity, self.polarity == "negative")
        return np.resize(codes, (scans, len(channels)))


@contextmanager
def boot_designs(designs: Mapping[str, Design], kernel: str = "6.12",
                 pace: str = "wait", cpus: int = 1) -> Iterator[dict[str, Board]]:
    """Boot boards whose ideal sensors look at NOISE."""
    with NamedTemporaryFile() as scene:
        path = write_scene(Path(scene.name), NOISE)
        with boot(*(design.dts() for design in designs.values()), pace=pace,
                  kernel=kernel, scene=path, ideal=True, cpus=cpus) as vm:
            yield dict(zip(designs, vm.boards))


def as_scans(data: bytes, channels: Sequence[int]) -> Array:
    return np.frombuffer(data, "<u2").reshape(-1, len(channels)).astype(np.int64)


def words(numbers: Sequence[int]) -> str:
    return " ".join(map(str, numbers))


def ending(result: Result) -> str:
    """Return how the last `reader` of a script ended."""
    return result.err.splitlines()[-1].split()[0]


def capture(board: Board, channels: Sequence[int], scans: int,
            options: str = "") -> Array:
    """Start a stream, read it with these options of `reader`, and stop it."""
    result = board.run(f"""trap stop EXIT; start {words(channels)}
        reader {options} $DEV {2 * len(channels) * scans}""")
    assert ending(result) == "done", board.get("stream_error")
    return as_scans(result.out, channels)


def read_to_the_end(board: Board, channels: Sequence[int], options: str = "",
                    first: str = "") -> Array:
    """Start a stream, run `first`, and return what comes before EPIPE."""
    result = board.run(f"""trap stop EXIT; start {words(channels)}; {first}
        reader {options} $DEV 10000000""")
    assert ending(result) == "EPIPE"
    return as_scans(result.out, channels)


def assert_same(got: Array, expected: Array, within: int = 0) -> None:
    assert got.shape == expected.shape
    np.testing.assert_allclose(got, expected, rtol=0, atol=within)
