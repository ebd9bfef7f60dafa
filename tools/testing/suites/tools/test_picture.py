# SPDX-License-Identifier: GPL-2.0
"""A calibrated scan of a photograph through a flawed sensor, on every part."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pytest

from afetools import FAILED, PATIENT, Floats, changed, read_calibration, read_image, scan
from afevm import scene
from datasheet import PARTS, Array
from guest import Board, Result, boot
from quality import errors, psnr_db
from scans import capture, read_picture, write_scene

pytestmark = pytest.mark.long

MIN_PSNR_DB = 40
MIN_CLEAN_PSNR_DB = 45
MAX_STRIPES = 0.003
ENGINES = "adi-dmac", "xilinx-dma", "soc-fifo"
WHITE_PIXELS = "--white-pixels 624:32"
BACKWARDS_CCD = """#include "wm8199.dts"
    &sim { row-distance-millirows = <(-2500)>; };"""
WM8213_FORMATS = {
    f"{width}-{layout}": f"""#include "wm8213.dts"
        &afe {{ bus-width = <{width}>; wlf,capture-layout = "{layout}";
                /delete-property/ data-shift; }};"""
    for width, layout in ((4, "samples"), (4, "beats"), (4, "packed"), (8, "samples"),
                          (8, "beats"))}


@pytest.fixture(scope="module")
def photograph() -> Array:
    return read_picture(scene.photograph())


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    sources = {name: name for name in (*PARTS, *ENGINES, "bench")} | WM8213_FORMATS | {
        "forwards": "wm8199-ccd", "backwards": BACKWARDS_CCD}
    with boot(*sources.values()) as vm:
        yield dict(zip(sources, vm.boards))
        assert [board.violations() for board in vm.boards] == [""] * len(sources)


def lamp_of(board: Board) -> str:
    return board.run("echo /sys/class/leds/*lamp$BOARD").text


def calibrate(board: Board, options: str = "", check: bool = True) -> Result:
    return board.run(f"afe-calibrate -d $ID {PATIENT} --lamp $(basename {lamp_of(board)}) "
                     f"--settle 0 -o a.cal {options}", check)


def stripes(error: Floats) -> float:
    """The rms of each column's mean error, in the worst color"""
    return float(np.sqrt(np.mean(error.mean(axis=0) ** 2, axis=0)).max())


def best_levels(pixels: Array, photograph: Array) -> Floats:
    """Give each color the gain and offset that suit it best."""
    wanted = pixels - 65535 * errors(pixels, photograph)
    return np.stack([np.polyval(np.polyfit(got.ravel(), want.ravel(), 1), got).T
                     for got, want in zip(pixels.T, wanted.T)], axis=2)


# Seeds 2 and 3 start with the picture clipped, at one end or the other. The parts take turns.
@pytest.mark.parametrize("part, seed, dac, inverted", [
    (part, *start) for n, part in enumerate(PARTS)
    for start in ((1, None, False), [(2, 0, True), (3, 255, False)][n % 2])])
def test_calibrated_scan(boards: dict[str, Board], part: str, photograph: Array,
                         seed: int, dac: int | None, inverted: bool) -> None:
    board = boards[part]

    def set_levels(gain: float, dac: int) -> None:
        board.run(f"for f in $D/*gain; do echo {gain} >$f; done\n"
                  f"for f in $D/*calibbias; do echo {dac} >$f; done")

    def invert() -> None:
        board.set(output_invert=int(board.get("output_invert")) ^ inverted)

    top = PARTS[board.get("name")].top
    board.sim(seed=seed)
    set_levels(1, 128)
    raw = scan(board, "--skip 1 -n 50").pixels
    error = errors(best_levels(raw, photograph[1:]), photograph[1:])
    print(f"raw {psnr_db(error):.1f} dB, {100 * stripes(error):.2f} %")
    assert psnr_db(error) < MIN_PSNR_DB and stripes(error) > MAX_STRIPES

    if dac is not None:
        invert()
        set_levels(7.4, dac)
        lamp = f"{lamp_of(board)}/brightness"
        towards_white = (dac == 255) == (board.get("name") == "wm8152")
        board.run(f"echo {towards_white:d} | tee {lamp}")
        board.sim(white_strip=1)
        second_line = capture(board, [0], 1264)[656:1256]
        assert np.isin(second_line, [0, top]).mean() > 0.9
        board.run(f"echo 1 | tee {lamp}")

    streams = board.stats()["streams"]
    calibrate(board)
    assert board.stats()["streams"] - streams <= 7

    levels = read_calibration(board.guest.dir / "a.cal").levels / top
    dark, white = (1 - levels if inverted else levels).T
    assert np.nanmin(dark, axis=0) == pytest.approx(0.02, abs=0.01)
    assert np.nanmax(white, axis=0) == pytest.approx(0.9, rel=0.02)

    # The file alone must be enough.
    invert()
    set_levels(2, 100)
    lines = len(photograph) if seed == 1 else 150
    error = errors(scan(board, f"-c a.cal -n {lines}").pixels, photograph)
    invert()
    print(f"calibrated {psnr_db(error):.1f} dB, {100 * stripes(error):.3f} %")
    assert psnr_db(error) >= MIN_CLEAN_PSNR_DB and stripes(error) < MAX_STRIPES
    # No dead pixel is left, and no bad first line.
    assert abs(error.mean(axis=0)).max() < 0.02
    assert abs(error.mean(axis=1)).max() < MAX_STRIPES


@pytest.mark.parametrize("name", [*PARTS, "bench"])
def test_a_picture_is_not_taken_for_the_strip(boards: dict[str, Board], name: str) -> None:
    boards[name].sim(white_strip=0)
    result = calibrate(boards[name], "--reference-command true", check=False)
    assert result.status == FAILED and "is the white strip in view?" in result.err


def test_row_distance(boards: dict[str, Board], photograph: Array) -> None:
    def quality(board: Board, distance: float, top: int = 0) -> float:
        image = scan(board, f"-c a.cal -n 100 --row-distance {distance}")
        return psnr_db(errors(image.pixels, photograph[top:]))

    forwards, backwards = boards["forwards"], boards["backwards"]
    calibrate(forwards)
    assert quality(forwards, 0) < 30 < MIN_CLEAN_PSNR_DB <= quality(forwards, 4)

    # A source that stops before the lines that are held back still gives its picture.
    forwards.sim(fault=f"stop {300 * 632 * 12 + 1000}")
    cut = forwards.run("afe-capture -d $ID --timeout 10 --skip 1 --row-distance auto -o cut.ppm")
    assert "row distance 4\n" in cut.err
    assert len(read_image((forwards.guest.dir / "cut.ppm").read_bytes()).pixels) == 300 - 1 - 8

    # Both have the same flaws. Blue comes first, so red's start is lost.
    assert quality(backwards, -2.5, top=5) > max(
        MIN_PSNR_DB, quality(backwards, -2, top=4),
        quality(backwards, -3, top=6))


def test_nothing_needs_to_be_set(boards: dict[str, Board], photograph: Array) -> None:
    """The lamp is off, the tree has the row distance, and a raw stream has been asked for."""
    board = boards["forwards"]
    lamp = f"{lamp_of(board)}/brightness"
    board.run(f"echo 0 >{lamp}")
    calibrate(board)
    for options, colors in ("", slice(3)), ("-i blue", slice(2, 3)):
        board.run("echo 1 >/sys/kernel/debug/iio/$ID/next_stream_raw")
        pixels = scan(board, f"-c a.cal -n 100 {options}").pixels
        error = (pixels - photograph[:100, :, colors]) / 65535
        assert psnr_db(error) >= MIN_CLEAN_PSNR_DB and abs(error[0].mean()) < MAX_STRIPES
    assert board.run(f"cat {lamp}; echo 1 >{lamp}").text == "0"

    with changed(board, ideal=1):
        pixels = scan(board, "--gain 1 --offset 128 -n 50").pixels
    assert psnr_db(errors(best_levels(pixels, photograph), photograph)) > 80


def test_row_distance_is_found(boards: dict[str, Board]) -> None:
    board = boards["forwards"]
    found = board.run(f"afe-capture -d $ID {PATIENT} --skip 130 -n 70 --row-distance auto -o -")
    assert found.err == "afe-capture: row distance 4\n"
    given = scan(board, "--skip 130 -n 70 --row-distance 4")
    assert (read_image(found.out).pixels == given.pixels).all()


def test_density(tmp_path: Path) -> None:
    """One line of 1,024, of a patch that lets 21 parts of 65535 through"""
    with boot("wm8199", scene=write_scene(tmp_path / "a.ppm", np.full((1, 600, 3), 21))) as vm:
        calibrate(vm.boards[0], "-n 1024")
        pixels = scan(vm.boards[0], "-c a.cal --skip 1 --average 1024 -n 1").pixels
    density = -np.log10(pixels.mean(axis=(0, 1)) / 65535)
    print(f"density {density.round(3)}")
    assert density == pytest.approx(-np.log10(21 / 65535), abs=0.1)


def is_clean(board: Board, photograph: Array, name: str, lines: int = 400) -> bool:
    error = errors(scan(board, f"-c {name} -n {lines}").pixels, photograph)
    bands = stripes(error.swapaxes(0, 1))
    print(f"{name}: {psnr_db(error):.1f} dB, stripes {100 * stripes(error):.3f} %, "
          f"bands {100 * bands:.3f} %")
    return psnr_db(error) >= MIN_CLEAN_PSNR_DB and max(stripes(error), bands) < MAX_STRIPES


@pytest.mark.parametrize("name", WM8213_FORMATS)
def test_each_bus_format_of_a_wm8213(boards: dict[str, Board], photograph: Array,
                                     name: str) -> None:
    checked = boards[name].run(f"afe-calibrate --check-bus -d $ID {PATIENT} "
                               "--lamp lamp$BOARD --settle 0")
    assert checked.text.startswith("The bus is sound.")
    calibrate(boards[name])
    assert is_clean(boards[name], photograph, "a.cal", lines=150)


@pytest.mark.parametrize("name", ENGINES)
def test_each_dma_engine(boards: dict[str, Board], photograph: Array, name: str) -> None:
    calibrate(boards[name])
    assert is_clean(boards[name], photograph, "a.cal", lines=60)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("seed, flaws, light_percent, black_uv", [
    (4, "worst-chip", 100, 0), (5, "worst-chip", 40, 0), (6, "", 40, 500_000)])
def test_other_chips(boards: dict[str, Board], photograph: Array, part: str, seed: int, flaws: str,
                     light_percent: int, black_uv: int) -> None:
    """A black that is far from the clamp level is sampled single-ended."""
    board = boards[part]
    with changed(board, seed=seed, flaws=flaws, light_percent=light_percent, dark_uv=black_uv):
        streams = board.stats()["streams"]
        calibrate(board, "--mode single-ended" * bool(black_uv))
        assert board.stats()["streams"] - streams <= 9
        error = errors(scan(board, "-c a.cal -n 60").pixels, photograph)
    print(f"{flaws or 'typical'} at {light_percent} %: {psnr_db(error):.1f} dB")
    assert psnr_db(error) >= MIN_CLEAN_PSNR_DB and abs(error.mean()) < MAX_STRIPES


@pytest.fixture(scope="module")
def bench(boards: dict[str, Board]) -> Board:
    calibrate(boards["bench"], f"{WHITE_PIXELS} -o bench.cal")
    return boards["bench"]


def test_rough_bench(bench: Board, photograph: Array) -> None:
    assert is_clean(bench, photograph, "bench.cal")


def rescaled(text: str, factor: Callable[[Floats], Floats]) -> str:
    """Multiply the active pixels' responses by what `factor` makes of them all."""
    rows = list(re.finditer(r"(?m)^(\d+) (?:dead|(\S+) (\S+))$", text))
    spans = np.array([float(row[3] or "nan") - float(row[2] or "nan") for row in rows])
    new = iter(spans * factor(spans.reshape(3, -1)).ravel())

    def edit(row: re.Match[str]) -> str:
        span = next(new)
        return f"{row[1]} {row[2]} {float(row[2]) + span:.2f}" if row[2] else row[0]

    return rows[0].re.sub(edit, text)


@pytest.mark.parametrize("without", ["masked", "white", "specks", "ends", "segments"])
def test_each_correction_is_needed(bench: Board, photograph: Array, without: str) -> None:
    text = (bench.guest.dir / "bench.cal").read_text()
    if without == "specks":
        # What a plain mean of the strip would have lost in each column
        bench.sim(white_strip=1)
        strip = scan(bench, "-c bench.cal -n 64").pixels.mean(axis=0) / 65535
        bench.sim(white_strip=0)
        text = rescaled(text, lambda _: np.where(strip < 0.98, strip, 1).T)
    elif without == "ends":
        # As if no pixel were amplified more than three times
        text = rescaled(text, lambda spans: np.maximum(np.nanmax(spans) / 3 / spans, 1))
    elif without == "segments":
        text = rescaled(text, lambda spans: spans * 0 + 1 + np.arange(600) * 16 // 600 % 2 / 9)
    else:
        text = re.sub(rf"(?m)^{without} .*\n", "", text)

    (bench.guest.dir / f"no-{without}.cal").write_text(text)
    assert not is_clean(bench, photograph, f"no-{without}.cal")


@pytest.fixture(scope="module")
def rough_boards() -> Iterator[dict[str, Board]]:
    with boot(*(f'#include "{part}.dts"\n#include "rough.dtsi"' for part in PARTS)) as vm:
        yield dict(zip(PARTS, vm.boards))


@pytest.mark.parametrize("seed, part", list(enumerate(PARTS, 2)))
def test_every_part_on_a_rough_bench(rough_boards: dict[str, Board], part: str,
                                     photograph: Array, seed: int) -> None:
    board = rough_boards[part]
    board.sim(seed=seed)
    calibrate(board, WHITE_PIXELS)
    assert is_clean(board, photograph, "a.cal")
