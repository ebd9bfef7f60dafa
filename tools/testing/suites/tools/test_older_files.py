# SPDX-License-Identifier: GPL-2.0
"""Only a good scan replaces a file, and no new file is more readable. No kernel runs."""

import os
import signal
import stat
import struct
from collections.abc import Iterator
from pathlib import Path

import pytest

from afetools import FAILED, LOST, OK, SHORT, read_image, wait_until
from standin import FrontEnd, Machine

ACL = "system.posix_acl_access"
AS_ROOT = pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")


@pytest.fixture
def afe() -> FrontEnd:
    return FrontEnd()


@pytest.fixture(params=["O_TMPFILE", "FAT"])
def host(afe: FrontEnd, request: pytest.FixtureRequest) -> Iterator[Machine]:
    """On the second kind of file system no file can be without a name."""
    with Machine(afe) as machine:
        if request.param == "FAT":
            machine.env["STANDIN_NO_TMPFILE"] = "1"
        yield machine


def older(host: Machine, name: str, mode: int = 0o644) -> Path:
    path = host.dir / name
    path.write_text("old")
    path.chmod(mode)
    return path


def modes(host: Machine) -> dict[str, int]:
    return {path.name: stat.S_IMODE(path.stat().st_mode) for path in host.dir.iterdir()}


def acl(user: int, allowed: int) -> bytes:
    """The owner and one more user have access, and neither the group nor others."""
    entries = [(0x01, 6, -1), (0x02, allowed, user), (0x04, 0, -1), (0x10, allowed, -1),
               (0x20, 0, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


@pytest.mark.parametrize("kind", ["ppm", "png", "tif", "csv"])
def test_a_failed_scan_gets_the_partial_name(host: Machine, afe: FrontEnd, kind: str) -> None:
    path, command = older(host, f"a.{kind}"), f"afe-capture -n 200 -o a.{kind}"
    for name in f"a.partial.{kind}", f"a.partial.2.{kind}":
        afe.at_line(3, lambda: afe.end("dma-error"))
        result = host.run(command)
        assert result.status == LOST and f"this scan's 3 lines are in {name}\n" in result.err
        assert path.read_text() == "old"

    kept = {path: path.read_bytes() for path in host.dir.glob("a.partial*")}
    assert host.run(command).status == OK and len(path.read_bytes()) > 200 * 64 * 3
    assert {other: other.read_bytes() for other in host.dir.iterdir() if other != path} == kept


@pytest.mark.parametrize("options, ending, status", [
    ("", "signal", OK), ("-n 9000", "signal", SHORT), ("", "silence", OK),
    ("-n 9000", "silence", SHORT), ("-n 300 --scan-command 'test start ='", "", FAILED)])
def test_the_status_decides(host: Machine, afe: FrontEnd, options: str, ending: str,
                            status: int) -> None:
    path = older(host, "a.ppm")
    if ending == "signal":
        afe.at_line(300, lambda: host.signal(signal.SIGINT))
    afe.source_lines = 400
    assert host.run(f"afe-capture {options} -o a.ppm").status == status
    assert len(os.listdir(host.dir)) == 1 + (status != OK) == 1 + (path.read_bytes() == b"old")
    assert len(read_image(path.with_stem("a.partial" if status else "a").read_bytes()).pixels) > 100


def test_a_free_name_is_taken_even_by_a_failed_scan(host: Machine, afe: FrontEnd) -> None:
    afe.at_line(3, lambda: afe.end("dma-error"))
    result = host.run("afe-capture -n 200 -o a.png")
    assert "a.png has the 3 good lines" in result.err and os.listdir(host.dir) == ["a.png"]


def test_the_partial_file_lies_beside_a_links_target(host: Machine, afe: FrontEnd) -> None:
    (host.dir / "far").mkdir()
    (host.dir / "a.ppm").symlink_to(older(host, "far/b.ppm").relative_to(host.dir))
    afe.at_line(3, lambda: afe.end("dma-error"))
    assert "lines are in far/b.partial.ppm" in host.run("afe-capture -o a.ppm").err


@pytest.mark.parametrize("name, lines", [("a.png", "a.png.pnm"), ("a.ppm", "a.partial.ppm")])
def test_a_killed_scan_leaves_a_private_picture(host: Machine, afe: FrontEnd, name: str,
                                                lines: str) -> None:
    path = older(host, name, 0o600)
    afe.at_line(500, lambda: wait_until(lambda: (host.dir / lines).exists() and
                                        (host.dir / lines).stat().st_size > 100 * 64 * 6))
    afe.at_line(500, lambda: host.signal(signal.SIGKILL))
    host.run(f"afe-capture -n 2000 -o {name}")
    unfinished = ["a.partial.png"] * (name == "a.png" and "STANDIN_NO_TMPFILE" in host.env)
    assert modes(host) == dict.fromkeys([name, lines, *unfinished], 0o600)
    assert path.read_text() == "old" and (host.dir / lines).read_bytes().startswith(b"P6\n")


def test_files_that_appear_during_the_scan(host: Machine, afe: FrontEnd) -> None:
    afe.on_start = lambda: (older(host, "a.png", 0o600), older(host, "a.png.pnm"))
    assert host.run("afe-capture -n 20 -o a.png").status == OK
    assert modes(host) == {"a.png": 0o600, "a.png.pnm": 0o644}
    assert (host.dir / "a.png.pnm").read_text() == "old"


@AS_ROOT
@pytest.mark.parametrize("command, name", [
    ("afe-capture -n 2", "a.png"), ("afe-capture -n 2", "a.ppm"), ("afe-calibrate", "a.cal")])
def test_the_owner_stays(host: Machine, command: str, name: str) -> None:
    os.chown(older(host, name, 0o640), 1234, 4321)
    assert host.run(f"{command} -o {name}").status == OK
    new = (host.dir / name).stat()
    assert (new.st_uid, new.st_gid, modes(host)) == (1234, 4321, {name: 0o640}) and new.st_size > 3


@AS_ROOT
@pytest.mark.parametrize("before, after", [(0o640, 0o600), (0o604, 0o600), (0o664, 0o644)])
def test_another_group_gets_no_more_than_it_had(host: Machine, before: int, after: int) -> None:
    os.chown(older(host, "a.ppm", before), 1234, 4321)
    result = host.run("/usr/bin/setpriv --bounding-set -chown afe-capture -n 2 -o a.ppm")
    assert (result.status, modes(host)) == (OK, {"a.ppm": after})


def test_an_acl_is_kept_and_the_folders_is_not_added(host: Machine) -> None:
    plain, listed = older(host, "a.ppm", 0o640), older(host, "b.ppm")
    try:
        os.setxattr(listed, ACL, acl(1234, 4))
    except OSError:
        pytest.skip("the temporary folder has no ACLs")
    os.setxattr(host.dir, "system.posix_acl_default", acl(4321, 6))

    for path in plain, listed:
        assert host.run(f"afe-capture -n 2 -o {path.name}").status == OK
    assert ACL not in os.listxattr(plain) and os.getxattr(listed, ACL) == acl(1234, 4)
