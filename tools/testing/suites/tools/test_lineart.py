# SPDX-License-Identifier: GPL-2.0
"""Line art keeps what a reader can read, and nothing else. scanimage runs on the stand-in."""

import io
from collections.abc import Callable, Iterator

import numpy as np
import numpy.typing as npt
import pytest
from PIL import Image

from afetools import Floats
from pages import area_means, light
from standin import FrontEnd, Machine, Sensor

Mask = npt.NDArray[np.bool_]
Scan = Callable[..., Mask]

# At 300 dpi, the page is 20 by 10 mm.
WIDTH, HEIGHT = 240, 120
Y, X = np.mgrid[:HEIGHT, :WIDTH]
# Upright and level strokes of 0.34 mm
PRINT = ((X % 20 < 4) | (Y % 30 < 4)) & (abs(Y - 60) < 50)
# An area of 10 by 5 mm, which begins and ends between two strokes, and within a cell
AREA = (X > 49) & (X < 170) & (Y > 22) & (Y < 82)
WHITE, BLACK, PINK = light(240, 240, 240), light(40, 40, 40), light(250, 110, 160)
INKS = {"black": BLACK, "green": light(0, 176, 80), "blue": light(46, 116, 181),
        "light blue": light(0, 176, 240), "orange": light(237, 125, 49),
        "red": light(200, 30, 30), "yellow": light(240, 220, 0), "pencil": light(175, 175, 175)}
PAPERS = {"pink": PINK, "yellow": light(250, 240, 20), "blue": light(120, 180, 240),
          "red": light(220, 50, 50), "brown": light(165, 125, 80), "gray": light(130, 130, 130),
          "shaded": WHITE * np.linspace(1, 0.3, WIDTH)[:, None]}
HIGHLIGHTERS = {"yellow": light(255, 255, 0), "green": light(120, 240, 90),
                "blue": light(110, 210, 240), "orange": light(245, 180, 70)}


def draw(mask: Mask, ink: Floats, paper: Floats = WHITE) -> Floats:
    return np.where(mask[..., None], ink, paper)


def scanner(sensor: Sensor, host: Machine) -> Scan:
    assert host.run("afe-calibrate -q -o a.cal").status == 0

    def scan(page: Floats, options: str = "", optical: int = 300,
             conf: str = "calibration a.cal") -> Mask:
        """Return the black pixels of a page whose paper has a grain of 2 %."""
        page = page * np.random.default_rng(1).normal(1, 0.02, (*page.shape[:2], 1))
        sensor.scene = page if sensor.colors == 3 else page.mean(axis=2, keepdims=True)
        result = host.scanimage(
            f"-d afe --format pnm --mode Lineart {options}",
            f"resolution {optical}\nlength {len(page) * 25.4 / optical:.4f}\n{conf}\n")
        assert (result.status, result.err) == (0, "")
        return ~np.array(Image.open(io.BytesIO(result.out)))

    return scan


@pytest.fixture(scope="module")
def scan() -> Iterator[Scan]:
    sensor = Sensor(width=WIDTH, noise_mv=3)
    with Machine(FrontEnd(sensor, timer="lights")) as host:
        yield scanner(sensor, host)


@pytest.mark.parametrize("ink", INKS)
def test_ink_of_any_color_stays(scan: Scan, ink: str) -> None:
    assert np.array_equal(scan(draw(PRINT, INKS[ink])), PRINT)


@pytest.mark.parametrize("paper", PAPERS)
def test_tinted_paper_is_white(scan: Scan, paper: str) -> None:
    assert np.array_equal(scan(draw(PRINT, BLACK * PAPERS[paper], PAPERS[paper])), PRINT)
    assert not scan(draw(X < 0, BLACK, PAPERS[paper])).any()


def test_ink_that_is_bluer_than_its_pink_paper(scan: Scan) -> None:
    assert np.array_equal(scan(draw(PRINT, light(30, 60, 220), PINK)), PRINT)


def test_the_print_on_the_back_is_left_out(scan: Scan) -> None:
    assert not scan(draw(PRINT, 0.9 * WHITE)).any()


@pytest.mark.parametrize("dpi", [600, 400, 300, 200, 150, 100, 75, 50, 25])
@pytest.mark.parametrize("ink", [BLACK, INKS["light blue"], light(150, 150, 150)],
                         ids=["black", "light blue", "pencil"])
def test_a_stroke_of_one_pixel_stays(scan: Scan, dpi: int, ink: Floats) -> None:
    """Each stroke lies an eighth of a pixel further on. The first page has them upright."""
    pixel, pitch = 600 / dpi, 4.125 + dpi // 100
    for length, turn in (WIDTH, (0, 1, 2)), (round(10 * pitch * pixel), (1, 0, 2)):
        starts = pixel * (1.5 + pitch * np.arange(length / pixel // pitch))[:-1, None]
        cover = np.diff((np.arange(length + 1) - starts).clip(0, pixel)).sum(axis=0)[:, None]
        page = np.broadcast_to(WHITE + cover * (ink - WHITE), (WIDTH, length, 3))
        black = scan(page.transpose(turn), f"--resolution {dpi}", 600).transpose(turn[:2])

        touched = area_means(np.broadcast_to(cover, (WIDTH, length, 1)), 600, dpi)[..., 0] > 0
        assert not (black & ~touched).any()
        assert (np.diff(black * 1) > 0).sum(axis=1).tolist() == [len(starts)] * len(black)


@pytest.mark.parametrize("highlighter", HIGHLIGHTERS)
@pytest.mark.parametrize("options", ["", "--color-filter Green", "--color-filter Blue"])
def test_print_under_a_highlighter(scan: Scan, highlighter: str, options: str) -> None:
    paper = draw(AREA, HIGHLIGHTERS[highlighter])
    assert np.array_equal(scan(draw(PRINT, BLACK, paper), options), PRINT)
    # Pencil is too light to be black by its level alone.
    inner = scan(draw(PRINT, 0.45 * paper, paper), options)[AREA]
    assert np.array_equal(inner, PRINT[AREA])


@pytest.mark.parametrize("color", [PINK, light(255, 0, 255), INKS["orange"], INKS["light blue"]])
def test_a_wide_area_of_a_medium_color_has_an_outline(scan: Scan, color: Floats) -> None:
    """It may be a highlighter or a large letter, and either stays legible."""
    inner = (X > 52) & (X < 167) & (Y > 25) & (Y < 79)
    assert np.array_equal(scan(draw(PRINT, BLACK, draw(AREA, color))), PRINT | AREA & ~inner)


@pytest.mark.parametrize("color", [BLACK, light(85, 85, 85), INKS["red"], light(46, 80, 160)])
def test_a_dark_area_is_black_around_white_print(scan: Scan, color: Floats) -> None:
    assert np.array_equal(scan(draw(AREA, color)), AREA)
    assert np.array_equal(scan(draw(AREA & ~PRINT, color)), AREA & ~PRINT)


def test_a_page_that_is_black_at_the_top_or_all_over(scan: Scan) -> None:
    for area in Y < 70, Y >= 0:
        assert np.array_equal(scan(draw(area, BLACK)), area)


@pytest.mark.parametrize("color, dropped", [("Red", {"red", "orange", "yellow"}),
                                            ("Green", {"green", "light blue", "yellow"}),
                                            ("Blue", {"blue", "light blue"})])
def test_a_filter_drops_its_ink_alone(scan: Scan, color: str, dropped: set[str]) -> None:
    for ink in dropped | {"black", "pencil", "red", "green"}:
        black = scan(draw(PRINT, INKS[ink]), f"--color-filter {color}")
        assert np.array_equal(black, PRINT & (ink not in dropped)), ink
    assert not scan(draw(AREA, INKS[color.lower()]), f"--color-filter {color}").any()


def test_the_threshold_makes_the_page_darker_or_lighter(scan: Scan) -> None:
    page = draw(PRINT, WHITE * np.linspace(0, 1, WIDTH)[:, None])
    shares = [scan(page, f"--threshold {percent}").mean() for percent in (0, 25, 40, 50, 70, 100)]
    assert shares[0] == 0 and shares[-1] > 0.9 and min(np.diff(shares)) > 0.01
    # Half of the sRGB curve is 21.4 % of the light.
    assert (scan(page, "--gamma-curve linear --threshold 21.4") != scan(page)).mean() < 0.001


def test_without_a_calibration(scan: Scan) -> None:
    assert np.array_equal(scan(draw(PRINT, 0.8 * INKS["green"], 0.8 * WHITE), conf=""), PRINT)


def test_a_gray_sensor() -> None:
    sensor = Sensor(width=WIDTH, colors=1)
    with Machine(FrontEnd(sensor)) as host:
        scan = scanner(sensor, host)
        assert np.array_equal(scan(draw(PRINT, INKS["pencil"] * PINK, PINK)), PRINT)
        assert np.array_equal(scan(draw(AREA, BLACK)), AREA)
