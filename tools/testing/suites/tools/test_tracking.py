# SPDX-License-Identifier: GPL-2.0
"""Following black and the lamp, and finding the row distance, on lines made up here."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from afetools import SANITIZED, Floats, host_program
from afevm import scene
from guest import Result
from scans import read_picture

LINES, LENGTH = 400, 140
MASKED, ACTIVE, WHITE = range(4, 20), range(23, 120), range(120, 136)
NOISE = 65.0
RNG = np.random.default_rng(14)
# Masked pixels sit higher than the others.
DARK = RNG.uniform(3000, 3400, (LENGTH, 3)) + 900 * np.isin(range(LENGTH), MASKED)[:, None]
SPAN = RNG.uniform(40000, 48000, (LENGTH, 3))
STEADY = np.zeros((LINES, 1, 1))


@pytest.fixture(scope="module")
def stages(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return host_program("stages.c", tmp_path_factory.mktemp("stages"))


def run(stages: Path, stage: str, argument: object, codes: Floats) -> Result:
    done = subprocess.run([stages, stage, str(argument)], env=SANITIZED, capture_output=True,
                          input=codes.round().clip(0, 65535).astype("=u2").tobytes())
    return Result(done.returncode, done.stdout, done.stderr.decode())


def correct(stages: Path, black: Floats = STEADY, lamp: Floats = STEADY + 1, *,
            masked: bool = True, white: bool = False, falling: bool = False,
            gray: float = 0.5) -> tuple[Floats, Result]:
    """Return the errors of a scan of even gray, as shares of white."""
    def code(level: Floats) -> Floats:
        return 65535 - level if falling else level

    dark, lit = code(DARK), code(DARK + SPAN)
    text = (f"afe-calibration 2\npart wm8199\nline_length {LENGTH}\n"
            f"line_active_start {ACTIVE.start}\nline_active_length {len(ACTIVE)}\n")
    for n in range(3):
        text += f"input voltage{n}\n" + "".join(
            [f"masked {x} {dark[x, n]:.2f}\n" for x in MASKED if masked]
            + [f"white {x} {dark[x, n]:.2f} {lit[x, n]:.2f}\n" for x in WHITE if white]
            + [f"{x} {dark[x, n]:.2f} {lit[x, n]:.2f}\n" for x in ACTIVE])
    stages.with_suffix(".cal").write_text(text + "end\n")

    seen = gray * np.isin(range(LENGTH), ACTIVE) + np.isin(range(LENGTH), WHITE)
    levels = DARK + black + lamp * SPAN * seen[:, None]
    levels = levels + np.random.default_rng(1).normal(0, NOISE, levels.shape)
    result = run(stages, "track", stages.with_suffix(".cal"), code(levels))
    rows = np.frombuffer(result.out, "=u2").reshape(-1, len(ACTIVE), 3)
    return rows / 65535 - gray, result


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values ** 2)))


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("shape", ["step", "ramp", "from the start"])
def test_each_input_and_parity_has_its_own_black(stages: Path, shape: str, falling: bool) -> None:
    time = np.arange(LINES)[:, None, None] / LINES
    amounts = np.resize([[1500, -1200, 400], [900, -1900, -400]], (LENGTH, 3))
    black = amounts * {"step": time > 0.3, "ramp": time}.get(shape, time * 0 + 1)

    error, result = correct(stages, black, falling=falling)
    assert (result.status, result.err, len(error)) == (0, "", LINES)
    for parity in 0, 1:
        bands = error[:, parity::2].mean(axis=1)
        assert rms(bands) < 0.0006 and abs(bands).max() < 0.0025
    assert rms(correct(stages, black, masked=False, falling=falling)[0]) > 0.01


def test_jumps_are_followed_and_noise_is_not(stages: Path) -> None:
    untracked = rms(correct(stages, masked=False)[0])
    # Each line's own 8 masked pixels would add 6 %.
    assert rms(correct(stages)[0]) < 1.015 * untracked

    jumps = np.random.default_rng(2).normal(0, 0.002 * 65535, STEADY.shape)
    assert rms(correct(stages, jumps)[0].mean(axis=1)) < 0.0005
    assert rms(correct(stages, jumps, masked=False)[0].mean(axis=1)) > 0.0025


@pytest.mark.parametrize("falling", [False, True])
def test_black_that_clips_is_seen_at_once(stages: Path, falling: bool) -> None:
    """The masked pixels are still in range then."""
    black = STEADY - 3300 * (np.arange(LINES) >= 70)[:, None, None]
    error, result = correct(stages, black, falling=falling)
    assert (len(error), result.err) == (70, "clipped")


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("gray", [0.2, 0.98])
def test_flicker_and_sag(stages: Path, gray: float, falling: bool) -> None:
    lamp = (np.random.default_rng(3).uniform(0.9, 1.1, (LINES, 1, 3))
            * np.linspace(1.05, 0.8, LINES)[:, None, None])
    error, result = correct(stages, STEADY + 700, lamp, white=True, gray=gray, falling=falling)
    assert result.err == "" and abs(error.mean(axis=1)).max() < 0.003
    assert rms(correct(stages, STEADY + 700, lamp, gray=gray)[0]) > 0.05 * gray


@pytest.mark.parametrize("white", [False, True])
@pytest.mark.parametrize("black", [-2500, 2500])
def test_glare_stays_white_and_a_hole_black(stages: Path, black: int, white: bool) -> None:
    for gray, expected in (3, 1), (-1, 0):
        error, _ = correct(stages, STEADY + black, white=white, gray=gray)
        assert len(error) == LINES and (error + gray == expected).all()


def test_lamp_that_goes_out_is_told_once(stages: Path) -> None:
    _, result = correct(stages, lamp=STEADY + 0.1, white=True)
    assert result.err.count("under a quarter of their light") == 1


def apart(picture: Floats, distance: float, flicker: float = 0) -> Floats:
    """What a CCD sees whose rows are so far apart, with noise"""
    rng = np.random.default_rng(4)
    seen = np.empty(picture.shape)
    for color in range(3):
        whole, part = divmod(color * distance, 1)
        early, late = (np.roll(picture[..., color], int(whole) + n, 0) for n in (0, 1))
        seen[..., color] = (1 - part) * early + part * late
    lamp = 1 + rng.uniform(-flicker, flicker, (len(seen), 1, 1))
    return np.array(1500 + 0.8 * lamp * seen + rng.normal(0, 100, seen.shape))


@pytest.fixture(scope="module")
def photograph() -> Floats:
    return read_picture(scene.photograph()).astype(float)


@pytest.mark.parametrize("distance", [0, 0.25, -0.6, 1.5, 4, -7.35, 19.8, 32, -32])
@pytest.mark.parametrize("lines, flicker", [(400, 0.1), (130, 0)])
def test_distance_is_found(stages: Path, photograph: Floats, distance: float,
                           lines: int, flicker: float) -> None:
    # Away from its middle, the photograph's own lens shifts the colors by 0.1 line.
    top = (len(photograph) - lines) // 2
    result = run(stages, "distance", 600, apart(photograph, distance, flicker)[top:top + lines])
    assert float(result.err.removeprefix("row distance ")) == pytest.approx(distance, abs=0.1)


def test_a_nearly_whole_distance_is_taken_as_whole(stages: Path, photograph: Floats) -> None:
    gray = photograph[..., 1:2] * np.ones(3)
    for distance in 3.96, 4.04:
        assert float(run(stages, "distance", 600, apart(gray, distance)).err.split()[-1]) == 4


def test_distance_from_bars_alone(stages: Path) -> None:
    bars = np.random.default_rng(5).uniform(0, 65535, (200, 1, 1)) * np.ones((1, 50, 3))
    result = run(stages, "distance", 50, apart(bars, 2.3))
    assert float(result.err.split()[-1]) == pytest.approx(2.3, abs=0.1)


@pytest.mark.parametrize("column", [
    np.full(300, 0.5), np.linspace(0, 1, 900), np.arange(300) % 10 < 5, np.arange(3) / 3,
], ids=["blank", "ramp", "grating", "three-lines"])
def test_too_little_detail(stages: Path, column: Floats) -> None:
    picture = 65535.0 * column[:, None, None] * np.ones((1, 200, 3))
    result = run(stages, "distance", 200, apart(picture, 3)[len(column) // 10:])
    has_edges = column.dtype == bool
    assert result.status == 0 and ("have color fringes" if has_edges else "using 0") in result.err


def test_at_most_16_mb_are_held_and_all_come_back(stages: Path, photograph: Floats) -> None:
    gray = photograph[:, 1:, 1:2] * [1, 0.8, 0.5]
    wide = np.tile(apart(gray, 5)[140:260].clip(0, 65535), (1, 40, 1))
    result = run(stages, "distance", 40 * 599, wide)
    assert 15e6 < len(result.out) <= 16e6
    assert float(result.err.split()[-1]) == pytest.approx(5, abs=0.1)
    assert wide.round().astype("=u2").tobytes().startswith(result.out)


def test_black_that_rises_is_wrong_once_the_picture_clips_below_white(stages: Path) -> None:
    room = 65535 - (DARK + SPAN)[ACTIVE].max()
    assert correct(stages, STEADY + room, gray=0.99)[1].err == ""
    assert correct(stages, STEADY + room + 3000, gray=0.5)[1].err == ""
    assert "clips below white" in correct(stages, STEADY + room + 3000, gray=0.99)[1].err


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("lit", [[19], [17, 18, 19], [4, 5, 6, 18, 19], [15, 17, 19]])
@pytest.mark.parametrize("shape", ["steady", "pulsed", "rising"])
def test_a_few_masked_pixels_that_see_light_do_not_move_black(
        stages: Path, shape: str, lit: list[int], falling: bool) -> None:
    """Light that is lost in one sample's noise cannot be left out, and moves black little."""
    time = np.arange(LINES)[:, None, None]
    light = {"steady": time * 0 + 1, "pulsed": time % 7 == 0, "rising": time / LINES}[shape]
    for codes in 100, 200, 300, 500, 3000, 70000:
        black = 800 + codes * light * np.isin(range(LENGTH), lit)[:, None]
        error, result = correct(stages, black, falling=falling)
        assert (result.err, len(error)) == ("", LINES)
        assert abs(error.mean()) * SPAN.mean() < NOISE * (len(lit) / 3 if codes < 3000 else 0.1)
