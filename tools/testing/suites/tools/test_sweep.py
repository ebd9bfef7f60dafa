# SPDX-License-Identifier: GPL-2.0
"""A mishap at every access of a scan, from the open to the last tidying up. No kernel runs.

Each run gives the right picture or a status that is not 0. Its scan command has
stopped if it has started, and its steps are off or their watchdog is armed.
"""

import errno
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
import pytest

from afetools import OK, read_image
from guest import Result
from standin import FrontEnd, Machine, Sensor
from standin.device import Device, refuse

pytestmark = pytest.mark.long

LINES = 30
SCENE = np.random.default_rng(7).uniform(0.1, 0.9, (LINES, 8, 3))
ROW_BYTES = 8 * 6
MOTOR = "echo $AFE_LINE_RATE >>log"
# libiio reads these itself while it looks for devices.
UNCOUNTED = ("name", "label")


@dataclass(frozen=True)
class Use:
    """A calibrated scan, which has 250 lines a second and so takes three reads"""

    program: str
    timer: str | None
    remote: bool = False
    triggered: bool = False

    def __str__(self) -> str:
        return " ".join([self.program, self.timer or "plain", *["iiod"] * self.remote,
                         *["triggered"] * self.triggered])

    def front_end(self) -> FrontEnd:
        return FrontEnd(Sensor(width=8, noise_mv=0), self.timer,
                        pixel_hz=250_000 if self.timer else 10_000)

    def run(self, host: Machine, output: str = "-", before: str = "/usr/bin/env") -> Result:
        uri = host.iiod() if self.remote else "local:"
        timing = "--line-rate 250" * bool(self.timer) + " --trigger external" * self.triggered
        if self.program == "afe-capture":
            return host.run(f"{before} afe-capture -q -u {uri} -c a.cal {timing} -n {LINES} "
                            f"--scan-command '{MOTOR}' -o {output}")
        host.configure_sane(f"uri {uri}\nresolution 254\ncalibration a.cal\nscan-command {MOTOR}\n")
        return host.finish(host.start_sane(
            f"{before} scanimage -d afe --format pnm --depth 16 --gamma-curve linear {timing} "
            f"-y {LINES / 10}" + f" -o {output}" * (output != "-")))


class Bench:
    def __init__(self, use: Use) -> None:
        self.use = use
        with Machine(use.front_end()) as host:
            assert host.run("afe-calibrate -q -n 4 -o a.cal").status == OK
            self.calibration = (host.dir / "a.cal").read_bytes()

    @contextmanager
    def machine(self) -> Iterator[tuple[Machine, FrontEnd]]:
        afe = self.use.front_end()
        afe.sensor.scene = SCENE
        if afe.timer:
            afe.timer.trigger(LINES)
        with Machine(afe) as host:
            (host.dir / "a.cal").write_bytes(self.calibration)
            yield host, afe

    def faults(self, host: Machine, afe: FrontEnd, result: Result, data: bytes) -> list[str]:
        """Return the broken promises of a run whose picture is `data`."""
        log = host.dir / "log"
        said = log.read_text().split() if log.exists() else []
        timer = afe.timer
        promises = {
            "no crash": result.status < 90,
            "a message": result.status <= 0 or result.err,
            "the changed setting's name": not (self.in_scan and "a gain, an" in result.err),
            "one stop for each start": said[1::2] in ([], ["start", "stop"]),
            "steps off or watched": not timer or timer.get("step_enable") == "0" or
            float(timer.get("step_timeout"))}
        if result.status == OK:
            pixels = read_image(data).pixels / 65535
            promises |= {
                "the picture": pixels.shape == SCENE.shape and abs(pixels - SCENE).max() < 0.002,
                "the motor's rate": abs(float(said[0]) - 250) < 0.5,
                "the sensor's rate": self.line_s and abs(self.line_s - 1 / 250) < 1e-5,
                "a step for each line": not timer or timer.steps == LINES}
        return [promise for promise, kept in promises.items() if not kept]

    def sweep(self, mishap: Callable[[FrontEnd], object]) -> None:
        """Let the mishap come at the first access, at the second and so on, until none is left."""
        faults, failures, k = [], 0, 0
        while True:
            with self.machine() as (host, afe):
                accesses = self.watch(host, afe, k, mishap)
                result = self.use.run(host)
                faults += [(k, accesses[k:k + 1], fault, result.status, result.err)
                           for fault in self.faults(host, afe, result, result.out)]
            if len(accesses) <= k:
                break
            failures += result.status != OK
            k += 1
        assert faults == []
        assert result.status == OK and 3 < failures and 60 < k

    def watch(self, host: Machine, afe: FrontEnd, k: int,
              mishap: Callable[[FrontEnd], object]) -> list[str]:
        accesses: list[str] = []

        def count(name: str, how: str) -> None:
            heartbeat = name == "step_timeout" and afe.timer and afe.timer.get("step_enable") == "1"
            if name not in UNCOUNTED and not heartbeat:
                accesses.append(f"{how} {name}")
                if len(accesses) == k + 1:
                    # The tool undoes a change that comes before the scan command starts.
                    self.in_scan = bool(afe.stream) and (host.dir / "log").exists()
                    mishap(afe)

        def note_rate() -> None:
            self.line_s = afe.line_ns() / 1e9

        self.line_s, self.in_scan = 0.0, False
        afe.at_line(LINES - 1, note_rate)
        for device in host.kernel.devices.values():
            device.on_use = count
        return accesses


def other_program(*writes: tuple[str, object]) -> Callable[[FrontEnd], None]:
    """Return a mishap in which each attribute is written, on the device that has it."""
    def interfere(afe: FrontEnd) -> None:
        for name, value in writes:
            device: Device = afe.timer if afe.timer and name in afe.timer.files else afe
            with suppress(OSError):
                device.set(name, value)

    return interfere


def restart(afe: FrontEnd) -> None:
    if afe.stream:
        other_program(("buffer/enable", 0), ("buffer/enable", 1))(afe)


MISHAPS = {
    "failure": lambda afe: refuse(errno.EIO),
    "gain": other_program(("in_voltage1_hardwaregain", 3)),
    "restart": restart,
    "exposure": other_program(("integration_time", 0.0001)),
    "rate": other_program(("sampling_frequency", 100)),
    "steps": other_program(("step_enable", 0)),
}
PLAIN, TIMED = Use("afe-capture", None), Use("afe-capture", "shutter")
SWEEPS = [
    *((use, mishap) for use in (PLAIN, TIMED, Use("scanimage", None), Use("scanimage", "shutter"))
      for mishap in ("failure", "gain")),
    (PLAIN, "restart"), (TIMED, "rate"), (TIMED, "steps"), (TIMED, "exposure"),
    (Use("afe-capture", "shutter", remote=True, triggered=True), "failure")]


@pytest.mark.parametrize("use, mishap", SWEEPS, ids=str)
def test_a_mishap_at_every_access(use: Use, mishap: str) -> None:
    Bench(use).sweep(MISHAPS[mishap])


@pytest.mark.parametrize("timer", [None, "shutter"])
@pytest.mark.parametrize("program, output", [
    ("afe-capture", "a.ppm"), ("afe-capture", "a.tif"), ("scanimage", "a.ppm")])
def test_a_sink_that_fails_at_every_row(program: str, timer: str | None, output: str) -> None:
    """The file's size is limited. The older file is replaced only if all has gone well."""
    bench, statuses = Bench(Use(program, timer)), []
    for size in range(96, 6000, 5 * ROW_BYTES) if "tif" in output else range(96, 2100, ROW_BYTES):
        with bench.machine() as (host, afe):
            (host.dir / output).write_text("old")
            bench.watch(host, afe, -1, lambda afe: None)
            result = bench.use.run(host, output, f"/usr/bin/prlimit --core=0 --fsize={size}")
            data = (host.dir / output).read_bytes()
            assert program == "scanimage" or (data == b"old") == (result.status != OK)
            if output == "a.tif" and result.status == OK:
                data = subprocess.check_output(["tifftopnm", "-quiet", "-byrow", host.dir / output])
            assert bench.faults(host, afe, result, data) == [], (size, result)
        statuses.append(result.status)
    assert statuses[0] != OK and statuses[-1] == OK
