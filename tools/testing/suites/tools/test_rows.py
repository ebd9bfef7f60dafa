# SPDX-License-Identifier: GPL-2.0
"""The vectorized passes over a row, against exact arithmetic, on each kind of vector unit."""

import math
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

import cpus
from afetools import FIXTURES, SANITIZED, Floats, host_program, long, srgb
from pages import area_means

# These leave every kind of remainder after the vectors, or are too short for one.
WIDTHS = [1, 2, 3, 16, 53, 203]
ROOM = (4112, 57568)
Rows = Callable[..., Floats]


@pytest.fixture(scope="module", params=["sanitized", *long(*cpus.CPUS)])
def rows(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Rows:
    folder = tmp_path_factory.mktemp("rows")
    cpu = cpus.CPUS.get(request.param)
    command: list[str | Path] = (
        [*cpu.qemu, cpus.build(FIXTURES / "rows.c", cpu.arch, folder)] if cpu else
        [host_program("rows.c", folder)])

    def run(lines: Floats, planes: str = "012", distance: float = 0, mirror: int = 0,
            dpi: tuple[int, int] = (1, 1), average: int = 1, levels: tuple[int, int] = (0, 0),
            bits: int = 16, curve: int = 0, triple: int = 0) -> Floats:
        """`dpi` is the sensor's resolution and the picture's."""
        _, width, colors = lines.shape
        args = width, colors, planes, distance, mirror, *dpi, average, *levels, bits, curve
        out = subprocess.check_output([*command, *map(str, args), str(triple)], timeout=120,
                                      input=lines.astype("<u2").tobytes(), env=SANITIZED)
        samples, width = np.frombuffer(out, ">u2" if bits > 8 else "u1"), width * dpi[1] // dpi[0]
        if bits == 1:
            return np.unpackbits(samples.reshape(-1, -(-width // 8)), 1, width).astype(float)
        return samples.reshape(-1, width, 3 if triple else colors).astype(float)

    return run


def noise(height: int, width: int, colors: int = 3) -> Floats:
    """A third of the samples are at the ends of the range."""
    values = np.random.default_rng(width).integers(-16384, 81920, (height, width, colors))
    return values.clip(0, 65535).astype(float)


def stretched(means: Floats) -> Floats:
    return (means.clip(*ROOM) - ROOM[0]) * 65535 / (ROOM[1] - ROOM[0])


@pytest.mark.parametrize("width", WIDTHS)
def test_moves_are_exact(rows: Rows, width: int) -> None:
    color, gray = noise(12, width), noise(2, width, 1)
    assert np.array_equal(rows(color, planes="201", mirror=1), color[:, ::-1, [2, 0, 1]])
    assert np.array_equal(rows(gray, mirror=1, triple=1), gray[:, ::-1].repeat(3, axis=2))
    assert np.array_equal(rows(color, distance=-2), np.dstack(
        [color[4:, :, 0], color[2:-2, :, 1], color[:-4, :, 2]]))


@pytest.mark.parametrize("distance", [1, 0.25, 0.5, 0.75, -1.5, 2.375, -3.125])
def test_a_color_between_two_lines(rows: Rows, distance: float) -> None:
    lines = noise(20, 53)
    numbers = np.arange(20 - math.ceil(2 * abs(distance)))
    exact = np.empty((len(numbers), 53, 3))
    for color in range(3):
        lag = abs(distance) * (color if distance > 0 else 2 - color)
        early, late = (lines[numbers + each, :, color] for each in (int(lag), math.ceil(lag)))
        exact[..., color] = early + (late - early) * (lag % 1)
    errors = rows(lines, distance=distance) - exact
    assert abs(errors).max() < 1 and abs(errors.mean()) < 0.1


@pytest.mark.parametrize("colors", [1, 3])
@pytest.mark.parametrize("across, average", [(1, 2), (1, 7), (2, 1), (3, 2), (16, 256)])
def test_means_are_the_nearest(rows: Rows, colors: int, across: int, average: int) -> None:
    down, width = across * average, 101 // across
    lines = noise(2 * down, 101, colors)
    lines[:, :across] = 65535
    exact = lines[:, :width * across].reshape(2, down, width, across, colors).mean(axis=(1, 3))
    assert abs(rows(lines, dpi=(across, 1), average=average) - exact).max() < 0.501
    assert abs(rows(lines, dpi=(across, 1), average=average, levels=ROOM) -
               stretched(exact)).max() < 0.501


@pytest.mark.parametrize("colors", [1, 3])
@pytest.mark.parametrize("optical, dpi", [(600, 400), (400, 300), (254, 100), (3175, 2400),
                                          (3175, 75), (2363, 1200), (3181, 75)])
def test_each_pixel_is_the_mean_of_its_area(rows: Rows, colors: int, optical: int,
                                            dpi: int) -> None:
    """Where the ratio needs numbers above 256, an edge may be off by 1/256 of a pixel."""
    within = 0.501 if optical // math.gcd(optical, dpi) <= 256 else 65535 / 256
    for width in 101, 102, 104:
        lines = noise(90, width, colors)
        lines[:43, :43] = 65535
        exact, means = area_means(lines, optical, dpi), rows(lines, dpi=(optical, dpi))
        assert means.shape == exact.shape and abs(means - exact).max() < within
        assert means[0, 0, 0] == 65535
        assert abs(rows(lines, dpi=(optical, dpi), levels=ROOM) - stretched(exact)).max() < (
            within if within < 1 else 2 * within)


@pytest.mark.parametrize("width", WIDTHS[3:])
@pytest.mark.parametrize("colors", [1, 3])
@pytest.mark.parametrize("height", [1, 31, 100])
def test_line_art_keeps_each_dot(rows: Rows, width: int, colors: int, height: int) -> None:
    """Each dot lacks only one color. The heights are below, near and above the rows held back."""
    dots = (np.arange(width) + 3 * np.arange(height)[:, None]) % 7 == 0
    page = np.full((height, width, colors), 50000.0)
    page[dots, np.arange(dots.sum()) % colors] = 15000
    assert np.array_equal(rows(page, dpi=(300, 300), bits=1), dots)


def test_every_code_is_clipped_and_encoded(rows: Rows) -> None:
    codes = np.resize(np.arange(65536.0), (323, 203, 1))
    clipped, exact = rows(codes, levels=ROOM), stretched(codes)
    assert abs(clipped - exact).max() < 1
    assert (clipped == exact)[(exact == 0) | (exact == 65535)].all()
    assert abs(rows(codes, bits=8) - codes / 257).max() < 0.5
    assert abs(rows(codes, bits=8, curve=1) - 255 * srgb(codes / 65535)).max() < 0.5001
