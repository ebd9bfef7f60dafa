# SPDX-License-Identifier: GPL-2.0
"""Random histories on the stand-in: earlier programs, a mishap, and a scan with some options.

The one rule is that the status is not 0, or else the output is the scene. Without a mishap
the status must be 0, with no warning. The mishaps are those that software can see, and
limits.rst names the others. $HISTORIES is the number of histories in all.
"""

import errno
import io
import os
import random
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest

from afetools import OK, Floats, long, read_image
from guest import Result
from standin import FrontEnd, Machine, Sensor
from standin.device import Device

PER_BENCH = 25
BENCHES = int(os.environ.get("HISTORIES", 400)) // PER_BENCH // 2
WIDTH, WHITE_PIXELS, ROWS = 48, 8, 61
COLORS = ["red", "green", "blue"]
# As a share of white
TOLERANCE = 0.02
# By the datasheet, in millivolts
FULL_SCALE, OFFSET_STEP = 3000, 520 / 255
Action = Callable[[], object]


@dataclass
class Request:
    sane: bool
    remote: bool
    # "white.cal", "dark.cal", or nothing for a raw scan
    file: str
    # The one input to use, or None for all
    input: int | None
    lines: int
    skip: int
    mirror: bool
    triggered: bool
    lights_lamp: bool
    line_rate: int
    average: int = 1
    bin: int = 1
    left: int = 0
    # "", "--headroom", "csv" or "frames"
    form: str = ""
    gives_distance: bool = False


class Bench:
    """A scanner with both kinds of calibration. Each history on it is also the next one's past."""

    def __init__(self, seed: int) -> None:
        self.dice = dice = random.Random(seed)
        self.rng = np.random.default_rng(seed)
        timer = [None, "shutter", "line", "lights"][seed % 4]
        colors = 3 if timer == "lights" else dice.choice([1, 3, 3])
        self.sensor = Sensor(
            WIDTH, colors, dice.choice([0, 13, 16]), seed, white_mv=dice.choice([700, 1200]),
            noise_mv=dice.choice([0.3, 1]),
            row_distance=dice.choice([0, 2, -3]) if colors == 3 and timer != "lights" else 0)
        self.distance = self.sensor.row_distance
        self.afe = FrontEnd(self.sensor, timer)
        self.afe.has_stepper = True
        self.host = Machine(self.afe)
        self.has_white_pixels = dice.random() < 0.5
        self.uri = self.host.iiod()
        self.number = 0

    def calibrate(self) -> None:
        self.host.lamp.write_text(self.dice.choice("01"))
        white = f"--white-pixels 24:{WHITE_PIXELS}" * self.has_white_pixels
        for options in f"{white} -o white.cal", "--dark-only -o dark.cal":
            result = self.host.run(f"afe-calibrate -q {options}")
            assert (result.status, result.err) == (OK, "")
        self.calibrated = self.mv_per_light(), self.codes_per_mv()
        self.rate = self.afe.line_ns()

    def mv_per_light(self) -> Floats:
        """Return each pixel's response to white at the present exposure."""
        timer, exposure = self.afe.timer, [1.0]
        if timer and timer.kind == "lights":
            exposure = [1000 * float(timer.get(f"in_intensity_{color}_integration_time"))
                        for color in COLORS]
        elif timer:
            exposure = [1000 * float(timer.get("integration_time"))]
        return np.array(self.sensor.response * self.sensor.white_mv * exposure)

    def codes_per_mv(self) -> Floats:
        return np.array([self.afe.gain(n) / FULL_SCALE for n in range(self.sensor.colors)])

    def meddlings(self) -> list[Action]:
        """Return what another program may do to the settings, at any time."""
        afe, timer, dice = self.afe, self.afe.timer, self.dice
        name = f"in_voltage{dice.randrange(self.sensor.colors)}"
        writes: list[tuple[Device, str, object]] = [
            (afe, f"{name}_hardwaregain", dice.choice([0.8, 1, 2])),
            (afe, f"{name}_calibbias", dice.choice([100, 120, 128])),
            (afe, "sampling_mode", dice.choice(["cds", "single-ended"]))]
        if timer:
            values = {
                "sampling_frequency": dice.choice([0, 100, 200]), "step_enable": dice.randrange(2),
                "step_limit": 3, "step_divider": 5, "step_delay": 2, "light_enable": 0,
                "trigger_mode": "external", "light_color": dice.choice(COLORS),
                "integration_time": 0.0005, "in_intensity_green_integration_time": 0.0005}
            writes += [(timer, attr, value) for attr, value in values.items()
                       if attr in timer.files]

        def write(device: Device, attr: str, value: object) -> None:
            with suppress(OSError):
                device.set(attr, value)

        return [partial(write, *what) for what in writes]

    def at_line(self, line: int, action: Action) -> None:
        """Act only if the line comes during the present history."""
        number = self.number
        self.afe.at_line(line, lambda: number == self.number and action())

    def run_earlier_programs(self) -> None:
        dice, host = self.dice, self.host
        for meddle in dice.sample(self.meddlings(), dice.randrange(4)):
            meddle()
        host.lamp.write_text(dice.choice("00112"))

        chance = dice.random()
        if chance < 0.04:
            self.at_line(20, lambda: host.signal(signal.SIGKILL))
            host.run("afe-capture --average 3 -o killed.pnm")
        elif chance < 0.1:
            timing = dice.choice(["--line-rate 100", "--exposure 0.5ms"]) * bool(self.afe.timer)
            host.run(f"afe-capture {timing} -i 0 --gain 1.5 -n 2 -o earlier.pgm")
        self.number += 1

    def choose_request(self) -> Request:
        def maybe(chance: float) -> bool:
            return self.dice.random() < chance

        dice, timer = self.dice, self.afe.timer
        request = Request(
            sane=maybe(0.3), remote=maybe(0.2),
            file=dice.choice(["white.cal"] * 4 + ["dark.cal", ""]),
            input=dice.randrange(3) if self.sensor.colors == 3 and maybe(0.3) else None,
            lines=dice.randint(10, 40), skip=dice.choice([0, 0, 0, 1, 6]), mirror=maybe(0.3),
            triggered=bool(timer) and maybe(0.15), lights_lamp=maybe(0.3),
            line_rate=50 if timer and timer.kind != "line" and maybe(0.2) else 0,
            gives_distance=maybe(0.2))
        if request.sane:
            return replace(request, bin=dice.choice([1, 1, 2]), left=dice.choice([0, 10]))
        forms = ["", "", "csv", "frames"] + ["--headroom"] * bool(request.file)
        return replace(request, average=dice.choice([1, 1, 2, 4]), form=dice.choice(forms))

    def choose_scene(self, request: Request) -> Floats:
        """A sound bench may look at any of these. A measurement must stay within the ADC."""
        shape = ROWS, WIDTH, self.sensor.colors
        pages = [self.rng.uniform(0, 1, shape)] * 3 + [
            np.full(shape, 0.02), self.rng.uniform(0.002, 0.01, shape)]
        if request.file == "white.cal" and request.form in ("", "frames"):
            pages += [np.full(shape, 1.08), np.where(self.rng.random(shape) < 0.03, 4, 0.8)]
        scene = np.array(self.dice.choice(pages))
        if self.has_white_pixels:
            scene[:, :WHITE_PIXELS] = 1
        return scene

    def show(self, request: Request, scene: Floats) -> None:
        """A board without a step pin has a free motor, which obeys AFE_AVERAGE."""
        lines = 1 if self.afe.timer else request.average
        self.sensor.scene = scene.repeat(lines, axis=0)
        self.sensor.row_distance = self.distance * lines

    def choose_mishap(self, request: Request, scene: Floats) -> str:
        """Have one thing go wrong, and say what and when. This may change the scene."""
        afe, sensor, host, dice = self.afe, self.sensor, self.host, self.dice
        white, timer = request.file == "white.cal", afe.timer
        follows_lamp = white and self.has_white_pixels
        strength = dice.choice([0, 0.1, 0.5, 0.9, 1.3, 2.5])

        def change(**fields: object) -> Action:
            return partial(sensor.__dict__.update, **fields)

        def glare() -> None:
            scene[:, WHITE_PIXELS + dice.randrange(30):][:, :dice.choice([1, 40])] *= 4
            self.show(request, scene)

        def cover(count: int, paper: float) -> None:
            sensor.scene = np.where(np.arange(WIDTH)[:, None] < count, paper,
                                    np.array(sensor.scene))

        any_time = dice.sample(self.meddlings(), 2)
        before: list[Action] = [glare, partial(setattr, afe, "source_lines", dice.randrange(60))]
        during: list[Action] = [partial(afe.end, "overrun"),
                                partial(afe.fail, "stream_count", errno.EIO, times=1)]
        if timer:
            during.append(timer.time_out)
        if timer and request.triggered:
            during.append(timer.miss)
        if white:
            before.append(change(white_mv=0))
        if follows_lamp:
            any_time += [change(white_mv=sensor.white_mv * strength),
                         partial(cover, dice.randint(1, 6), dice.choice([0.05, 0.5, 0.8]))]
        if white and (follows_lamp or not request.remote):
            during.append(partial(host.lamp.write_text, "0"))
        if request.file and sensor.masked:
            leak = np.zeros((sensor.masked, 1))
            leak[-dice.randint(1, 4):] = dice.choice([0.02, 0.3, 1])
            any_time += [change(black_mv=sensor.black_mv + dice.choice([-80, -15, 60, 250])),
                         change(leak=leak)]

        mishap = dice.choice(any_time + before + during)
        if mishap in before or (mishap in any_time and dice.random() < 0.3):
            mishap()
            return f"before the scan: {mishap}"
        line = dice.randint(6, request.lines * request.average)
        self.at_line(line, mishap)
        return f"at line {line}: {mishap}"

    def scan(self, r: Request) -> Result:
        distance = self.distance * r.average
        conf = {"uri": self.uri * r.remote, "calibration": r.file, "skip": r.skip,
                "scan-command": f"{self.host.lamp_command}" * r.lights_lamp,
                "line-rate": r.line_rate, "row-distance": f"{distance}" * r.gives_distance}
        conf = {name: value for name, value in conf.items() if value}
        trigger = "--trigger external" * r.triggered
        if r.sane:
            mode = ("" if self.sensor.colors == 1 else "--mode Color" if r.input is None else
                    f"--mode Gray --color-filter {COLORS[r.input].title()}")
            return self.host.scanimage(
                f"-d afe --format pnm --depth 16 --gamma-curve linear {mode} {trigger} "
                f"--resolution {254 // r.bin} -l {r.left / 10} -x {(WIDTH - r.left - 2) / 10} "
                f"-y {r.lines * r.bin / 10}",
                "".join(f"{name} {value}\n" for name, value in conf.items()) +
                "resolution 254\n" + "mirror\n" * r.mirror)

        form = {"csv": "-o a.csv", "frames": "--frame-lines 64 -o -"}.get(r.form, f"{r.form} -o -")
        result = self.host.run(
            " ".join(["afe-capture -q", *(f"--{name}={value}" for name, value in conf.items()),
                      "--mirror" * r.mirror, "" if r.input is None else f"-i {r.input}",
                      f"-n {r.lines} --average {r.average} {trigger} {form}"]))
        if r.form == "csv" and result.status == OK:
            return Result(OK, (self.host.dir / "a.csv").read_bytes(), result.err)
        return result

    def raw_levels(self, light: Floats) -> Floats:
        """Return what the present settings make of the light, by the datasheet's equations."""
        dark_mv = replace(self.sensor, noise_mv=0, leak=0).lines_mv(np.arange(1), 0, 1)
        dac = np.array([int(self.afe.get(f"in_voltage{n}_calibbias"))
                        for n in range(self.sensor.colors)])
        mv = light * self.mv_per_light() + dark_mv[:, self.sensor.active]
        return np.array((mv - OFFSET_STEP * (dac - 127.5)) * self.codes_per_mv())

    def expect(self, r: Request, scene: Floats) -> Floats:
        """Return the picture, in which the top of the output's scale is 1."""
        levels = (scene if r.file == "white.cal" else
                  scene * self.calibrated[0] * self.calibrated[1] if r.file else
                  self.raw_levels(scene))
        if r.input is not None:
            levels = levels[..., r.input:r.input + 1]

        # A step pin holds the original still during a mean, and a free motor does not.
        first = r.skip - r.skip % r.average * bool(self.afe.timer)
        rows = (first + np.arange(r.lines * r.average * r.bin)) // r.average
        levels = levels[(rows - 2 * min(self.distance, 0)) % ROWS]
        levels = (levels[:, ::-1] if r.mirror else levels)[:, r.left:WIDTH - 2 * r.sane]
        levels = levels.reshape(r.lines, r.average * r.bin, -1, r.bin, levels.shape[2])
        # A picture's highlights may clip, and a mean of such a highlight is not judged.
        if r.form != "csv" and r.form != "--headroom" and r.file != "dark.cal":
            top = 1.1 if r.file else 1
            clips = ((levels > top) | (levels < 0)).any(axis=(1, 3)) & (r.average * r.bin > 1)
            return np.where(clips, np.nan, levels.mean(axis=(1, 3)).clip(0, 1))
        return np.array(levels.mean(axis=(1, 3)))

    def live(self, with_mishap: bool) -> None:
        """Make one history, and judge it."""
        afe, sensor, host, timer = self.afe, self.sensor, self.host, self.afe.timer
        sound = dict(sensor.__dict__)
        self.run_earlier_programs()
        r = self.choose_request()
        scene = self.choose_scene(r)
        # Only a local scan with a white calibration sets the lamp. Otherwise the user does.
        if r.remote or r.file != "white.cal" or r.lights_lamp:
            host.lamp.write_text("0" if r.lights_lamp else "1")
        if not r.file and r.form == "csv":
            scene *= 0.2
            for n in range(sensor.colors):
                afe.set(f"in_voltage{n}_calibbias", 120)
                afe.set(f"in_voltage{n}_hardwaregain", 1)

        lamp_before = host.lamp.read_text().strip()
        self.show(r, scene)
        mishap = self.choose_mishap(r, scene) if with_mishap else "no mishap"
        expected: list[Floats] = []
        rates: list[int] = []

        def on_start() -> None:
            expected[:] = [self.expect(r, scene)]
            rates.append(afe.line_ns())
            if timer:
                timer.triggers = 0
                timer.trigger(1000 * (timer.get("trigger_mode") == "external"))

        afe.on_start = on_start
        result = self.scan(r)
        story = f"history {self.number}: {r}, {mishap}\n{result.err}"
        if not with_mishap:
            assert (result.status, result.err) == (OK, ""), story
            assert r.lights_lamp or host.lamp.read_text().strip() == lamp_before, story
            assert not r.file or r.line_rate or rates[-1] == pytest.approx(self.rate, 0.002), story
        if result.status == OK:
            error = abs(read_levels(r, result.out, expected[0].shape) - expected[0])
            wrong = np.argwhere(error > TOLERANCE).tolist()
            assert not wrong, f"{story}{wrong[0]} to {wrong[-1]}, by {np.nanmax(error):.3f}"

        self.number += 1
        sensor.__dict__.update(sound)
        afe.faults.clear()
        afe.source_lines, afe.on_start = np.inf, lambda: None


def read_levels(request: Request, output: bytes, shape: tuple[int, ...]) -> Floats:
    if request.form == "csv":
        table = np.loadtxt(io.BytesIO(output), delimiter=",", skiprows=1)[:, 1:]
        return table.reshape(shape[1], shape[0], shape[2]).swapaxes(0, 1) / 65535

    pixels = read_image(output).pixels
    assert pixels.shape == shape
    return (pixels - 4112) / (57568 - 4112) if request.form == "--headroom" else pixels / 65535


@pytest.mark.parametrize("seed", [3, *long(*(n for n in range(BENCHES) if n != 3))])
@pytest.mark.parametrize("with_mishaps", [False, True], ids=["sound", "mishaps"])
def test_histories(with_mishaps: bool, seed: int) -> None:
    bench = Bench(seed + 1_000_000 * with_mishaps)
    with bench.host:
        bench.calibrate()
        for _ in range(PER_BENCH):
            bench.live(with_mishaps)
