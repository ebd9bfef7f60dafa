# SPDX-License-Identifier: GPL-2.0
"""libafe on the host: its manners, its arithmetic and its image files."""

import graphlib
import io
import os
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms

from afetools import (FAILED, SANITIZED, SOURCES, german, host_build, host_program,
                      on_host, read_image, srgb)
from afevm.host import JOBS, call
from datasheet import Array
from guest import Result

LAYERS = ["calibrate", "buscheck", "scan", "image", "calfile", "device", "base"]
PUBLIC = {path.name for path in (SOURCES / "include").iterdir()}
EVERY_CODE = np.arange(65536).reshape(256, 256)
READERS = {"png": ["pngtopam"], "tif": ["tifftopnm", "-quiet", "-byrow"], "pgm": ["cat"]}


@pytest.fixture(scope="module")
def pipeline(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return host_program("pipeline.c", tmp_path_factory.mktemp("pipeline"))


def write(pipeline: Path, path: Path, rows: Array, options: str = "16 16 linear",
          env: Mapping[str, str] = SANITIZED, limit: str = "unlimited") -> Result:
    done = subprocess.run(
        ["env", "--ignore-signal=XFSZ", "prlimit", f"--fsize={limit}", pipeline, path.name,
         str(rows.shape[1]), *options.split()], input=rows.astype("=u2").tobytes(),
        cwd=path.parent, env=env, capture_output=True)
    return Result(done.returncode, done.stdout, done.stderr.decode())


def decode(path: Path) -> Array:
    reader = READERS.get(path.suffix[1:], ["cat"])
    return read_image(subprocess.check_output([*reader, path])).pixels[..., 0]


def test_manners() -> None:
    """It neither prints, exits, redirects, handles signals nor keeps state."""
    text = call("nm", "-A", host_build() / "libafe.a")
    symbols = re.findall(r"(?m):([\w-]+)\.o:\w* +(\w) (\S+)$", text)
    used = {name for _, kind, name in symbols if kind == "U"}
    assert "iio_buffer_refill" in used and not used & {
        "stdout", "stderr", "printf", "puts", "putchar", "perror", "dprintf", "warn", "warnx",
        "err", "errx", "exit", "_exit", "abort", "__assert_fail", "dup2", "dup3", "freopen",
        "signal", "sigaction", "raise", "kill", "system", "setlocale", "umask", "chdir"}
    assert {file for file, _, name in symbols if name.startswith("iio_")} == {
        "link", "discovery", "local", "libiio-0"}

    # The sanitizers add variables of their own, so look at the source for ours.
    code = "".join(path.read_text() for path in SOURCES.glob("lib/*/*.[ch]"))
    assert "afe_scan_wait" in code
    assert re.findall(r"(?m)^\t*static (?!const )[^(\n]*[=;].*", code) == []
    assert [name for _, kind, name in symbols if kind in "BDC" and "asan" not in name] == []


def test_only_the_library_starts_threads() -> None:
    text = call("nm", "-Au", *host_build().rglob("*.o"))
    assert re.findall(r"(\w+/\w+)\.o: +U pthread_create", text) == ["base/worker"]


def test_no_include_points_up() -> None:
    paths = sorted((SOURCES / "lib").rglob("*.[ch]"))
    assert {path.parent for path in paths} == {SOURCES / "lib" / layer for layer in LAYERS}
    for path in paths:
        allowed = LAYERS[LAYERS.index(path.parent.name):]
        for name in set(re.findall(r'#include "(.*)"', path.read_text())) - PUBLIC:
            assert name.rpartition("/")[0] in allowed, f"{path} includes {name}"


@pytest.mark.parametrize("folder", ["lib", "cli", "sane"])
def test_no_files_call_each_other_in_a_circle(folder: str) -> None:
    text = call("nm", "-Ag", *(host_build() / folder).rglob("*.o"))
    symbols = re.findall(r"(?m)^(.*\.o):\w* +(\w) (\S+)$", text)
    homes = {name: file for file, kind, name in symbols if kind == "T"}
    calls: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for file, kind, name in symbols:
        if kind == "U" and name in homes:
            calls.add(file, homes[name])
    assert len(list(calls.static_order())) > 3


def test_only_the_programs_name_their_options() -> None:
    paths = [*SOURCES.glob("lib/*/*.[ch]"), *SOURCES.glob("sane/*.c")]
    # A message may give this iconv command, whose options are not ours.
    texts = {path: path.read_text().replace("iconv -f UTF-16 -t UTF-8", "") for path in paths}
    assert paths and [path for path in paths
                      if re.search(r'"[^"\n]*(--[a-z]| -[a-z] )', texts[path])] == []


def test_programs_use_only_the_public_headers() -> None:
    for folder in "cli", "sane":
        own = {path.name for path in (SOURCES / folder).glob("*.h")}
        text = "".join(path.read_text() for path in (SOURCES / folder).glob("*.[ch]"))
        assert set(re.findall(r'#include "(.*)"', text)) - PUBLIC == own


@pytest.mark.parametrize("order", [1, -1], ids=["rising", "falling"])
def test_shading_of_every_code_in_any_locale(pipeline: Path, tmp_path: Path, order: int) -> None:
    rng = np.random.default_rng(13)
    spans = np.geomspace(32.1, 65000, 70)
    darks = rng.uniform(0, 65535 - spans)
    levels = np.array([(0, 65535), (40, 72), (65503, 65535), *zip(darks, darks + spans)]).round(2)
    levels = levels[:, ::order]
    text = ("afe-calibration 4\npart wm8199\nline_length {0}\nline_active_start 0\n"
            "line_active_length {0}\n\n\ninput voltage0\noffset_step 0.00\n"
            "# pixel, dark, white\n".format(len(levels))
            + "".join(f"{x} {dark:.2f} {white:.2f}\n" for x, (dark, white) in enumerate(levels))
            + "\nend\n")
    (tmp_path / "a.cal").write_text(text)

    result = on_host(pipeline, "shade", "a.cal", cwd=tmp_path, env=SANITIZED | german())
    assert (result.status, result.err) == (0, text)
    # The file's levels are kept in single precision.
    dark, white = levels.astype(np.float32).astype(float).T
    exact = ((np.arange(65536)[:, None] - dark) / (white - dark) * 65535).clip(0, 65535)
    got = np.frombuffer(result.out, "=u2").reshape(exact.shape)
    assert abs(got - exact).max() <= 1
    assert (got == exact)[(exact == 0) | (exact == 65535)].all()


@pytest.mark.parametrize("gamma", ["linear", "srgb"])
@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("name, adc", [("a.png", 16), ("a.tif", 12), ("a.pgm", 10)])
def test_every_code_in_a_file(pipeline: Path, tmp_path: Path, name: str, adc: int,
                              bits: int, gamma: str) -> None:
    rows = EVERY_CODE >> 16 - adc
    result = write(pipeline, tmp_path / name, rows, f"{adc} {bits} {gamma}")
    assert (result.status, result.err) == (0, "")
    assert os.listdir(tmp_path) == [name]

    linear = rows / (2 ** adc - 1)
    exact = (srgb(linear) if gamma == "srgb" else linear) * (2 ** bits - 1)
    repeats_bits = gamma == "linear" and adc < 16
    assert abs(decode(tmp_path / name) - exact).max() < (
        0.5001 + repeats_bits * (0.5 if bits == 16 else 0.01))


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("gamma, gray", [("linear", 46), ("srgb", 118)])
def test_tags(pipeline: Path, tmp_path: Path, name: str, gamma: str, gray: int) -> None:
    """A viewer that honors the tags shows 18 % as 118, whatever the file holds."""
    path = tmp_path / name
    rows = np.full((2, 3), round(0.18 * 65535))
    assert write(pipeline, path, rows, f"16 8 {gamma}", SANITIZED | german()).status == 0
    image = Image.open(path)
    assert image.getpixel((0, 0)) == gray
    assert list(map(float, image.info["dpi"])) == pytest.approx([72.5] * 2, abs=0.02)
    assert f"made by a test\ngamma {gamma}\ndpi 72.5\n" == (
        image.info["Comment"] if name == "a.png" else image.getexif()[270])

    if name == "a.png":
        assert call("pngcheck", path).splitlines()[-1].startswith("OK")
        assert image.info["gamma"] == (1 if gamma == "linear" else 0.45455)
        assert ("srgb" in image.info) == (gamma == "srgb")
    else:
        assert "warning" not in call("tiffinfo", "-D", path).lower()
    if (name, gamma) != ("a.png", "srgb"):
        shown = ImageCms.profileToProfile(image, io.BytesIO(image.info["icc_profile"]),
                                          ImageCms.createProfile("sRGB"), outputMode="RGB")
        assert shown and shown.getpixel((0, 0)) == pytest.approx([118] * 3, abs=1)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("options, words", [
    ("16 16 linear cancel", "interrupted"), ("16 16 linear", "File too large")])
def test_failed_encoding_loses_nothing(pipeline: Path, tmp_path: Path, name: str,
                                       options: str, words: str) -> None:
    """The limit has room for the PNM, but noise and tags make the others larger."""
    rows = np.random.default_rng(4).integers(0, 65536, (300, 100))
    (tmp_path / name).write_text("old")
    (tmp_path / f"{name}.pnm").write_text("an earlier scan")
    result = write(pipeline, tmp_path / name, rows, options, limit="60100")
    assert (result.status, result.err) == (
        1, f"cannot write {name}: {words}\nthe 300 lines are kept in {name}.2.pnm")
    assert sorted(os.listdir(tmp_path)) == [name, f"{name}.2.pnm", f"{name}.pnm"]
    assert (tmp_path / name).read_text() == "old"
    assert (tmp_path / f"{name}.pnm").read_text() == "an earlier scan"
    assert (decode(tmp_path / f"{name}.2.pnm") == rows).all()


def test_limit_of_png(pipeline: Path, tmp_path: Path) -> None:
    rows = np.arange(1_000_001)[:, None] % 65536
    result = write(pipeline, tmp_path / "a.png", rows)
    assert result.status == 1 and "limit of 1000000 lines" in result.err
    assert os.listdir(tmp_path) == ["a.png.pnm"]
    assert (decode(tmp_path / "a.png.pnm") == rows).all()

    assert write(pipeline, tmp_path / "a.png", rows[1:]).status == 0
    assert "1x1000000" in call("pngcheck", tmp_path / "a.png")


@pytest.mark.long
def test_tiff_past_4_gib(pipeline: Path, tmp_path: Path) -> None:
    width, height = 30_000, 71_600
    try:
        said = call("sh", "-c", f"{{ head -c {2 * width * height - 2} /dev/zero; printf AB; }} |"
                    f"'{pipeline}' a.tif {width} 16 16 linear", cwd=tmp_path)
        assert "past TIFF's limit of 4 GiB, so it is a BigTIFF" in said
        info = call("tiffinfo", "-s", tmp_path / "a.tif")
        assert f"Image Width: {width} Image Length: {height}" in info
        strips = [list(map(int, pair)) for pair in re.findall(r"\[ *(\d+), *(\d+)\]", info)]
        assert sum(size for _, size in strips) == 2 * width * height > 1 << 32
        with open(tmp_path / "a.tif", "rb") as file:
            file.seek(sum(strips[-1]) - 4)
            assert file.read(4) == b"\0\0BA"
    finally:
        for path in tmp_path.iterdir():
            path.unlink()


@pytest.mark.long
def test_build_without_the_optional_libraries(tmp_path: Path) -> None:
    (tmp_path / "sane").mkdir()
    for header in "png.h", "tiffio.h", "sane/sane.h":
        (tmp_path / header).write_text("#error this machine lacks it\n")
    out = tmp_path / "out"
    said = call("make", "-s", "-C", SOURCES, JOBS, f"O={out}", "CFLAGS=-Werror",
                f"CPPFLAGS=-I{tmp_path}")
    assert re.findall(r"WITHOUT.*\((.*)\)", said) == ["libpng-dev", "libtiff-dev", "libsane-dev"]
    assert not list(out.glob("*.so*"))
    for name, library in ("a.png", "libpng"), ("a.tiff", "libtiff"):
        result = on_host(out / "afe-capture", "-o", name, cwd=tmp_path)
        assert result.status == FAILED and f"needs {library}, and this program" in result.err
