# SPDX-License-Identifier: GPL-2.0
"""The tools among odd neighbors: callers, labels, commands and links. No kernel runs."""

import os
import pty
from collections.abc import Iterator
from pathlib import Path

import pytest
from PIL import Image

from afetools import FAILED, OK, SANITIZE_THREADS, host_program, read_image
from afevm.host import call
from standin import FrontEnd, Machine, Sensor


@pytest.fixture
def host() -> Iterator[Machine]:
    with Machine(FrontEnd(Sensor(width=64, colors=3))) as machine:
        yield machine


@pytest.fixture(scope="module")
def any_order(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return host_program("any_order.c", tmp_path_factory.mktemp("any_order"))


def check_any_order(host: Machine, program: str, seed: int, **env: str) -> None:
    result = host.run(f"{program} {seed} 1500 {host.lamp}", **env)
    assert (result.status, result.err) == (0, "")
    rows, refusals, completions, calibrations = map(int, result.out.split())
    assert rows >= 600 and refusals > 100 and completions > 2 and calibrations


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.long) for n in (2, 3))])
def test_calls_in_any_order(host: Machine, any_order: Path, seed: int) -> None:
    check_any_order(host, str(any_order), seed)


@pytest.mark.long
@pytest.mark.parametrize("remote", [False, True], ids=["local", "iiod"])
def test_calls_in_any_order_have_no_race(remote: bool, tmp_path: Path) -> None:
    """ThreadSanitizer cannot start under every kernel's random addresses.

    It sees only half of what the two libraries do: the kernel orders the stand-in's table of
    descriptors, and libiio drops bytes with a recv() into no buffer. ThreadSanitizer must
    see the stand-in's close(), or the reuse of a descriptor looks like a race.
    """
    (tmp_path / "foreign").write_text("race:standin.so\ncalled_from_lib:libiio.so\n")
    program = host_program("any_order.c", tmp_path, SANITIZE_THREADS)
    with Machine(FrontEnd(timer="shutter")) as host:
        check_any_order(host, f"/usr/bin/setarch -R {program}", 4,
                        TSAN_OPTIONS=f"suppressions={tmp_path}/foreign",
                        **({"IIOD_REMOTE": host.iiod()} if remote else {}))


@pytest.mark.parametrize("label, ascii_, utf8", [
    ("red\r", r"red\x0d", r"red\x0d"), ("a\nb", r"a\x0ab", r"a\x0ab"),
    ("gr\u00fcn", r"gr\xc3\xbcn", "gr\u00fcn"), ("\u0085\x1b", r"\xc2\x85\x1b", r"\xc2\x85\x1b")])
def test_a_label_stays_text(label: str, ascii_: str, utf8: str) -> None:
    afe = FrontEnd(Sensor(width=64, colors=3))
    afe.files["in_voltage0_label"] = label
    with Machine(afe) as host:
        for name in "a.ppm", "a.tif", "a.png":
            assert host.run(f"afe-capture -q -n 2 -o {name}").status == OK
        pnm = read_image((host.dir / "a.ppm").read_bytes())
        assert pnm.pixels.shape == (2, 64, 3)
        assert pnm.comments["inputs"] == f"{ascii_} green blue"
        assert f"\ninputs {ascii_} green blue\n" in Image.open(host.dir / "a.tif").getexif()[270]
        assert f"\ninputs {utf8} green blue\n" in Image.open(host.dir / "a.png").info["Comment"]
        assert call("pngcheck", host.dir / "a.png").splitlines()[-1].startswith("OK")


def test_a_command_leaves_piped_input_alone(host: Machine) -> None:
    host.script("motor", "cat >>eaten")
    host.script("loop", "printf 'a\\nb\\n' | while read -r name; do\n"
                "afe-capture -q -n 2 --scan-command ./motor -o $name.pgm || exit; done")
    assert host.run("/bin/sh loop").status == OK
    assert (host.dir / "eaten").read_text() == "" and (host.dir / "b.pgm").exists()


def test_a_command_gets_the_terminal(host: Machine) -> None:
    ours, theirs = pty.openpty()
    try:
        host.script("motor", "tty >>log")
        result = host.run("/bin/sh -c 'afe-capture -q -n 2 --scan-command ./motor -o a.pgm "
                          f"<{os.ttyname(theirs)}'")
        assert result.status == OK
        assert (host.dir / "log").read_text().split() == [os.ttyname(theirs)] * 2
    finally:
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("body, status, words", [
    ("true", OK, ""), ("exit 6", FAILED, "'./motor start' failed with status 6"),
    ("kill -TERM $$", FAILED, "'./motor start' did not finish")])
def test_commands_while_sigchld_is_ignored(host: Machine, body: str, status: int,
                                           words: str) -> None:
    host.script("motor", body)
    result = host.run("/usr/bin/env --ignore-signal=CHLD "
                      "afe-capture -q -n 2 --scan-command ./motor -o a.pgm")
    assert result.status == status and words in result.err


@pytest.mark.parametrize("command, name", [
    ("afe-capture -q -n 2", "a.pgm"), ("afe-capture -q -n 2", "a.png"),
    ("afe-calibrate -q", "a.cal")])
def test_output_follows_dangling_links(host: Machine, command: str, name: str) -> None:
    (host.dir / "far").mkdir()
    (host.dir / name).symlink_to(host.dir / "far/middle")
    (host.dir / "far/middle").symlink_to("target")
    assert host.run(f"{command} -o {name}").status == OK
    assert (host.dir / name).is_symlink() and (host.dir / "far/middle").is_symlink()
    assert (host.dir / "far/target").stat().st_size > 100


def test_a_link_into_no_folder_is_kept(host: Machine) -> None:
    (host.dir / "a.pgm").symlink_to("none/target")
    result = host.run("afe-capture -n 2 -o a.pgm")
    assert result.status == FAILED and "cannot write a.pgm: No such file" in result.err
    assert (host.dir / "a.pgm").is_symlink()
