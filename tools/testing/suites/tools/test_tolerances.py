# SPDX-License-Identifier: GPL-2.0
"""afe-calibrate with no options, on many chips that the datasheets allow. On the stand-in.

The model's true figures say which benches the chip's ranges can serve. A bench within a
margin of a limit may go either way, but is then right or refused for that limit.
"""

import re
from bisect import bisect
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest

from afetools import FAILED, OK, read_calibration
from datasheet import VARIANTS
from standin import Chip, Machine, Sensor, Wiring
from standin.chip import NARROW, WIDE

BENCHES_PER_PART = 100
WIDTH = 48
FALL_OFF = (1 - 0.25 * np.linspace(-1, 1, WIDTH) ** 2)[:, None]
# The manual's levels, as shares of the ADC's range
BLACK, WHITE = 0.02, 0.9
MAX_GRAY_ERROR = 0.005
# The captures of release 0.2.0. A line timer added one, and the exposure search's captures.
OLD_CAPTURES = 7
# Within these margins of a limit, a bench may go either way.
LIGHT_MARGIN, REACH_MARGIN_MV = 0.035, 100

DIM, BRIGHT, REACH = "too little light", "saturat", "offset out of reach"


@dataclass(frozen=True)
class Bench:
    chip: Chip
    # The range and code that --clamp gives, if it is used
    clamp: tuple[int, int] | None


def draw_bench(variant: str, seed: int) -> Bench:
    """Return a TCD1304, a contact sensor or a CCD with a reset level. Half have worst chips."""
    part = VARIANTS[variant]
    rng = np.random.default_rng([seed, *variant.encode()])
    colors = 1 if part.name in ("wm8152", "wm8216") else 3
    light = 5 ** -rng.random()
    white_mv = 0.75 * part.full_scale_uv / 1000 * light
    supply_mv, saturation_mv, timer = part.avdd_uv / 1000, np.inf, None

    kind = ["tcd1304", "contact", "ccd"][seed % 3]
    if kind == "tcd1304":
        colors, timer, saturation_mv = 1, "shutter", rng.uniform(450, 1500)
        wiring = Wiring(rng.uniform(1500, 3500), has_reset_level=False)
    elif kind == "contact":
        timer = "lights" if colors == 3 and rng.random() < 0.3 else None
        wiring = Wiring(rng.uniform(300, supply_mv - 1.15 * white_mv - 100), True, False)
    else:
        wiring = Wiring(rng.uniform(1.15 * white_mv + 100, supply_mv - 400),
                        capacitors=rng.random() < 0.5)
    # One tree in five forgets wlf,no-reset-level.
    wiring = replace(wiring, single_ended=not wiring.has_reset_level and rng.random() < 0.8)

    clamp, fixed = None, rng.random()
    if not wiring.has_reset_level and fixed < 0.1:
        wiring = replace(wiring, vrlc_mv=max(round(wiring.level_mv + rng.uniform(-700, 700)), 50))
    elif not wiring.has_reset_level and fixed < 0.2:
        clamp = NARROW, int(rng.integers(16))

    sensor = Sensor(WIDTH, colors, masked=int(rng.choice([0, 16])), seed=seed,
                    white_mv=white_mv * rng.uniform(0.7, 1, colors) * FALL_OFF,
                    black_mv=rng.uniform(0, 60), saturation_mv=saturation_mv)
    return Bench(Chip(variant, sensor, wiring, seed, worst=bool(seed % 2), timer=timer), clamp)


def limits(bench: Bench) -> dict[str, float]:
    """Return how far the bench is inside each limit of the chip's ranges, in margins."""
    chip, sensor = bench.chip, bench.chip.sensor
    codes = range(chip.part.gain_codes)
    clamps = [bench.clamp] if bench.clamp else [
        (clamp_range, code) for clamp_range in (NARROW, WIDE) for code in range(16)]
    roomy = (WIDE, 15) if chip.wiring.capacitors else clamps[0]
    whites_mv = np.max(sensor.response * sensor.white_mv, axis=0)
    if chip.timer:
        # The exposure gives white 80 % of the saturation, or 75 % of the range at the lowest gain.
        most_mv = 0.75 * chip.part.full_scale_uv / 1000 / chip.gains[0]
        room_mv = (chip.part.avdd_uv / 1000 - chip.wiring.level_mv if chip.wiring.positive else
                   chip.wiring.level_mv) - sensor.black_mv
        whites_mv[:] = min(0.8 * float(np.min(sensor.saturation_mv)), 0.8 * room_mv, most_mv)

    found = {DIM: np.inf, BRIGHT: np.inf}
    reach_mv = np.full(len(clamps), np.inf)
    for n, white_mv in enumerate(whites_mv):
        def swing(code: int) -> float:
            return (chip.true_level(n, sensor.black_mv + white_mv, code, 128, roomy) -
                    chip.true_level(n, sensor.black_mv, code, 128, roomy))

        if not chip.timer:
            found[DIM] = min(found[DIM], (swing(codes[-1]) + BLACK - WHITE) / LIGHT_MARGIN)
            found[BRIGHT] = min(found[BRIGHT], (WHITE - BLACK - swing(0)) / LIGHT_MARGIN)
        code = min(bisect(codes, WHITE - BLACK, key=swing), codes[-1])
        for i, clamp in enumerate(clamps):
            low, high = sorted(chip.true_level(n, sensor.black_mv, code, offset, clamp)
                               for offset in (0, 255))
            mv_per_level = 2 * chip.part.offset_range_uv / 1000 / (high - low)
            reach_mv[i] = min(reach_mv[i], mv_per_level * min(BLACK - low, high - BLACK))

    return found | {REACH: float(reach_mv.max()) / REACH_MARGIN_MV}


def check_voltage(chip: Chip, message: str) -> None:
    """A clamp level that a message asks for must be the sensor's black, or a true bound of it."""
    black_v = (chip.wiring.level_mv + chip.sensor.black_mv * (2 * chip.wiring.positive - 1)) / 1000
    if asked := re.search(r"from (\S+) V to (about|at least|at most) (\S+) V", message):
        now_v, error_v = float(asked[1]), float(asked[3]) - black_v
        error_v = {"about": abs(error_v), "at least": error_v, "at most": -error_v}[asked[2]]
        assert error_v < 0.25 + 0.1 * abs(now_v - black_v), message


def judge(variant: str, seed: int) -> tuple[str, int, float]:
    """Check a bench's calibration. Return its outcome, its extra captures and its gray error."""
    bench = draw_bench(variant, seed)
    chip, inside = bench.chip, limits(bench)
    probes: list[bool] = []
    with Machine(chip) as host:
        chip.on_start = lambda: probes.append(
            chip.gain(0) == chip.gains[0] and host.lamp.read_text() != "0\n")
        before = chip.settings()
        result = host.run("afe-calibrate -o a.cal" +
                          (f" --clamp {bench.clamp[1]}" if bench.clamp else ""))
        case = f"{variant} {seed}: {chip.wiring} {inside}\n{result.err}"

        if result.status != OK:
            causes = [cause for cause in inside if cause in result.err]
            assert result.status == FAILED and chip.settings() == before, case
            assert causes and all(inside[cause] < 1 for cause in causes), case
            assert re.search(r"\d V", result.err), case
            assert re.search("raise|lower|more light|less light", result.err), case
            check_voltage(chip, result.err)
            return causes[0] + " at a limit" * (inside[causes[0]] > 0), 0, 0

        assert min(inside.values()) > -1, case
        forgot = not chip.wiring.has_reset_level and not chip.wiring.single_ended
        assert ("wlf,no-reset-level" in result.err) == forgot, case
        assert result.err.count("warning") <= forgot, case
        more = len(probes) - OLD_CAPTURES - (1 + sum(probes) if chip.timer else 0)
        if bench.clamp:
            assert read_calibration(host.dir / "a.cal").settings["out_voltage0_raw"] == str(
                bench.clamp[1]), case

        chip.sensor.scene = 0.5
        error = abs(host.scan("-c a.cal -n 64").pixels.mean(axis=0) / 65535 - 0.5).max()
        assert error < MAX_GRAY_ERROR, case
        return ("without the line", 0, error) if forgot else ("sound", more, error)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_few_chips_of_each_part(variant: str) -> None:
    first = 2 * list(VARIANTS).index(variant)
    assert all(judge(variant, seed)[1] <= 2 for seed in (first, first + 1))


@pytest.mark.long
def test_many_chips() -> None:
    outcomes, more, errors = zip(*(judge(variant, seed) for variant in VARIANTS
                                   for seed in range(100, 100 + BENCHES_PER_PART)))
    extras = Counter(count for outcome, count in zip(outcomes, more) if outcome == "sound")
    print(f"{Counter(outcomes)}, extra captures {sorted(extras.items())}, "
          f"gray within {100 * max(errors):.2f} %")
    assert len(outcomes) >= 1000 and {"sound", "without the line", DIM, REACH} <= set(outcomes)
    # The target of two is missed on a few benches, nearly all with every error at a limit.
    assert max(more) <= 5 and sum(count > 2 for count in more) < 0.02 * extras.total()


@pytest.mark.parametrize("wiring, white_mv, options, words", [
    (Wiring(4500), 4400, "", r"saturated at the lowest gain: white is \S+ V or more"),
    (Wiring(1000), 1500, "", r"the input is at its limit, 0\.9\d V from black"),
    (Wiring(capacitors=True), 1500, "--clamp 4", r"raise the clamp level from 0\.94 V"),
    (Wiring(capacitors=True, vrlc_mv=1000), 1500, "", r"raise vrlc-supply from 1\.00 V"),
    (Wiring(2060, has_reset_level=False, vrlc_mv=3000), 1000, "",
     r"lower vrlc-supply from 3\.00 V to about (1\.9|2\.0)"),
    (Wiring(4800, has_reset_level=False), 1000, "--mode single-ended",
     r"no nearer than 4\.14 V, so lower the sensor's output by at least")])
def test_a_failure_names_its_limit(wiring: Wiring, white_mv: float, options: str,
                                   words: str) -> None:
    with Machine(Chip("wm8199", Sensor(WIDTH, white_mv=white_mv * FALL_OFF), wiring)) as host:
        result = host.run(f"afe-calibrate {options} -o a.cal")
        assert result.status == FAILED and re.search(words, result.err), result.err


@pytest.mark.parametrize("black_mv", [20, 500])
def test_single_ended_behind_capacitors(black_mv: float) -> None:
    """No clamp level brings this black nearer, and only the highest leaves white its room."""
    sensor = Sensor(WIDTH, white_mv=3000 * FALL_OFF, black_mv=black_mv)
    with Machine(Chip("wm8199", sensor, Wiring(capacitors=True))) as host:
        result = host.run("afe-calibrate --mode single-ended -o a.cal")
        assert result.status == (OK if black_mv < 260 else FAILED), result.err
        assert black_mv < 260 or "V below the reset level" in result.err


def specimens(variant: str, worst: bool) -> list[Chip]:
    return [Chip(variant, Sensor(4, noise_mv=0), Wiring(3000, single_ended=True), seed, worst)
            for seed in range(60)]


@pytest.mark.parametrize("worst", [False, True])
def test_the_model_keeps_to_the_limits_of_the_wm8141(worst: bool) -> None:
    """Its datasheet has the references and the gain, and the WM8152's has the rest."""
    def figures(chip: Chip, n: int) -> list[float]:
        def level(mv: float = 0, offset: int = 128, clamp: int = 15) -> float:
            return chip.true_level(n, mv, 75, offset, (WIDE, clamp))

        per_mv = (level(1000) - level()) / 1000
        return [3000 * per_mv, (level(offset=0) - level(offset=255)) / per_mv,
                (level() - level(clamp=0)) / per_mv]

    found = np.array([[figures(chip, n) for n in range(3)] for chip in specimens("wm8141", worst)])
    # The slope at unit gain, and the spans of the offset DAC and of the clamp DAC in mV
    lowest = np.array([0.95 * (1 - 100 / 3000) * 1.5 / 1.6, 2 * 247, 4040 - 450])
    highest = np.array([1.05 * (1 + 100 / 3000) * 1.5 / 1.4, 2 * 273, 4340 - 350])
    shares = (found - lowest) / (highest - lowest)
    assert shares.min() > -0.01 and shares.max() < 1.01
    if worst:
        assert (shares.min(axis=(0, 1)) < 0.01).all() and (shares.max(axis=(0, 1)) > 0.99).all()
    else:
        assert (shares.std(axis=(0, 1)) > 0.08).all() and np.ptp(found[..., 0], axis=1).min() > 0


@pytest.mark.parametrize("variant, least, most", [("wm8199", 5, 25), ("wm8213", 12.4, 105)])
def test_the_models_noise_grows_with_the_gain(variant: str, least: float, most: float) -> None:
    chip = Chip(variant, Sensor(colors=1, noise_mv=0, scene=0.1), Wiring())
    with Machine(chip) as host:
        found = [np.sqrt(host.scan(f"--gain {gain:.3f} -n 200").pixels.var(axis=0).mean())
                 for gain in chip.gains[[0, -1]]]
    assert found == pytest.approx([least, most], rel=0.06)
