# SPDX-License-Identifier: GPL-2.0
"""Whole pages through SANE: the default area, resolutions and a feeder, on the stand-in."""

import re
from collections.abc import Iterator

import numpy as np
import pytest

from afetools import read_image
from pages import area_means
from standin import FrontEnd, Machine, Sensor

WIDTH = 200
IO_ERROR, NO_DOCS = 9, 7
# The feeder logs each call, and has as many sheets as there are files in its tray.
FEEDER = """echo $1 $AFE_LINES >>log
[ $1 = start ] || exit 0
set -- tray/*
[ -e $1 ] || exit 7
rm $1"""


@pytest.fixture
def host() -> Iterator[Machine]:
    with Machine(FrontEnd(Sensor(width=WIDTH, noise_mv=0), timer="lights")) as made:
        yield made


def size(host: Machine, options: str, conf: str) -> tuple[int, ...]:
    """Return the width and the height."""
    result = host.scanimage(f"-d afe --format pnm {options}", conf)
    assert (result.status, result.err) == (0, "")
    return read_image(result.out).pixels.shape[1::-1]


@pytest.mark.parametrize("conf, lines", [
    # The sensor is 212 mm wide, so the page has 297 mm.
    ("resolution 24", 281), ("resolution 24\nlength 355.6", 336),
    ("resolution 24\nlength 127", 120),
    # The sensor is 51 mm wide, or 508 mm.
    ("resolution 100", WIDTH), ("resolution 100\nlength 76.2", 300), ("resolution 10", WIDTH)])
def test_the_default_area(host: Machine, conf: str, lines: int) -> None:
    assert size(host, "", conf) == (WIDTH, lines)


@pytest.mark.parametrize("optical, offered", [
    (300, "25|30|50|60|75|100|150|200|300"), (203, "29|75|100|150|200|203"), (72, "36|72"),
    (3175, "25|75|100|127|150|200|300|400|600|635|1200|2400|3175")])
def test_the_usual_resolutions_are_offered(host: Machine, optical: int, offered: str) -> None:
    text = host.scanimage("-d afe -A", f"resolution {optical}").text
    assert f"--resolution {offered}dpi [{optical}]" in text


@pytest.mark.parametrize("optical, dpi", [(300, 200), (254, 75), (3175, 2400), (600, 150)])
def test_the_size_is_right_to_a_pixel(host: Machine, optical: int, dpi: int) -> None:
    for x, y in np.random.default_rng(dpi).uniform(0.1, 1, (4, 2)) * WIDTH * 25.4 / optical:
        pixels = size(host, f"--resolution {dpi} -x {x:.4f} -y {y:.4f}", f"resolution {optical}")
        assert abs(pixels - np.array([x, y]) * dpi / 25.4).max() < 1


@pytest.mark.parametrize("mode", ["Color", "Gray"])
def test_a_pixel_is_the_mean_of_its_light(host: Machine, mode: str) -> None:
    assert host.run("afe-calibrate -q -o a.cal").status == 0
    page = np.random.default_rng(1).uniform(0, 1, (100, WIDTH, 3))
    host.kernel.front_ends()[0].sensor.scene = page
    result = host.scanimage(
        f"-d afe --format pnm --mode {mode} --depth 16 --gamma-curve linear --resolution 100 "
        "-l 1.1 -t 0.7 -x 15.3 -y 6.4", "resolution 254\ncalibration a.cal\nmirror\n"
        f"scan-command {host.script('motor', 'echo $AFE_LINES >lines')}")

    expected = area_means(page[7:71, ::-1][:, 11:164], 254, 100)
    expected = expected if mode == "Color" else expected.mean(axis=2, keepdims=True)
    pixels = read_image(result.out).pixels
    assert pixels.shape == expected.shape and abs(pixels / 65535 - expected).max() < 0.002
    # The 25 rows end in the middle of the 64th line.
    assert (host.dir / "lines").read_text() == f"{7 + 64}\n"


def load(host: Machine, sheets: int, script: str = FEEDER) -> str:
    """Return an afe.conf for a feeder with so many sheets."""
    (host.dir / "tray").mkdir()
    for sheet in range(sheets):
        (host.dir / f"tray/{sheet}").touch()
    return f"resolution 254\nlength 2\nscan-command {host.script('feeder', script)}\n"


@pytest.mark.parametrize("source, name, kind", [("", "Flatbed", "flatbed"),
                                                ("source adf", "ADF", "sheetfed")])
@pytest.mark.parametrize("program", [
    "scanimage --format pnm --batch=%d.pnm", "scanimage --batch=%d.pnm --mode Lineart",
    "scanadf -o %d.pnm"])
def test_a_batch_ends_with_the_paper(host: Machine, program: str, source: str, name: str,
                                     kind: str) -> None:
    conf = load(host, 3) + source
    assert f"--source {name} [{name}]" in host.scanimage("-d afe -A", conf).text
    assert host.scanimage("-f %t", conf).text == f"{kind} scanner"

    result = host.finish(host.start_sane(f"/usr/bin/{program} -d afe"))
    assert result.status == 0, result.err
    pages = sorted(host.dir.glob("*.pnm"))
    assert [page.name for page in pages] == ["1.pnm", "2.pnm", "3.pnm"]
    assert all(re.search(rb"(?m)^200 20$", page.read_bytes()) for page in pages)
    assert (host.dir / "log").read_text() == "start 20\nstop 20\n" * 4


@pytest.mark.parametrize("trigger", ["free", "external"])
def test_an_empty_feeder(host: Machine, trigger: str) -> None:
    conf = load(host, 0)
    assert host.scanimage(f"-d afe --format pnm --trigger {trigger}", conf).status == NO_DOCS

    result = host.run(f"afe-capture -q --trigger {trigger} --scan-command ./feeder -n 9 -o a.png")
    assert (result.status, result.err) == (1, "afe-capture: there is no paper\n")
    assert not list(host.dir.glob("a.*"))


@pytest.mark.parametrize("script, words", [
    ("[ $1 = start ] && exit 7; exit 1", "stop' failed with status 1"),
    ("[ $1 = start ] || exit 7", "stop' failed with status 7"),
    ("[ $1 = stop ] || exit 6", "start' failed with status 6")])
def test_a_fault_of_the_feeder_is_no_good_end(host: Machine, script: str, words: str) -> None:
    result = host.scanimage("-d afe --batch=%d.pnm", load(host, 0, script))
    assert result.status == IO_ERROR and words in result.err
