# SPDX-License-Identifier: GPL-2.0
"""The names that the SANE backend lists and opens, on the stand-in."""

import re
import socket

import pytest

from standin import FrontEnd, Machine, Sensor


def scanner(pixels: int, label: str | None = None, node: str = "/spi/adc@0") -> FrontEnd:
    """The width tells which one was opened."""
    afe = FrontEnd(Sensor(width=pixels), label=label)
    afe.files["fwnode_path"] = node
    return afe


def listed(host: Machine, conf: str = "", field: str = "%d") -> list[str]:
    result = host.scanimage(f"-f {field}%n", conf)
    assert (result.status, result.err) == (0, "")
    return result.text.splitlines()


def width(host: Machine, name: str, conf: str = "") -> int:
    result = host.scanimage(f"-d '{name}' --format pnm -y 0.1", conf)
    assert (result.status, result.err) == (0, "")
    return int(re.findall(rb"(?m)^(\d+) 1$", result.out)[0])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("labels, names", [
    (["front", "back/left side"], ["front", "back/left side"]),
    ([None, None], ["wm8199.spi@10.adc@0", "wm8199.spi@20.adc@0"]),
    (["same", "same"], ["wm8199.spi@10.adc@0", "wm8199.spi@20.adc@0"])], ids=str)
def test_names_outlast_the_order_of_probing(labels: list[str | None], names: list[str],
                                            order: int) -> None:
    pair = [scanner(10 * n, label, f"/spi@{n}0/adc@0") for n, label in enumerate(labels, 1)]
    with Machine(*pair[::order]) as host:
        assert listed(host, field="%d=%m") == [f"afe:{name}=wm8199 ({name})"
                                               for name in names[::order]]
        assert [width(host, f"afe:{name}") for name in names] == [10, 20]


def test_every_way_to_name_a_device() -> None:
    with Machine(scanner(10, "front"), scanner(20, "back")) as host:
        uri = host.iiod()
        conf = f"timeout 60\nuri {uri}\n"
        assert listed(host, conf) == [f"afe:{uri}/front", f"afe:{uri}/back"]
        for name, pixels in {"": 10, ":wm8199": 10, f":{uri}": 10, f":{uri}/iio:device1": 20,
                             ":back": 20, f":{uri}/back": 20}.items():
            assert width(host, f"afe{name}", conf) == pixels
        assert width(host, "afe:iio:device1") == 20


def test_a_listed_name_opens_its_own_device() -> None:
    with Machine(scanner(10, "front")) as near, Machine(scanner(20, "front")) as far:
        # The program waits by the near machine's clock, so the far one ends a stream at once.
        setattr(far.kernel, "after", lambda _, action: action())
        conf = f"timeout 60\nuri {far.iiod()}\nuri local:\n"
        assert [width(near, name, conf) for name in listed(near, conf)] == [20, 10]


def test_no_name_comes_twice() -> None:
    with Machine(scanner(10), scanner(20)) as host:
        conf = "uri local:\ndevice iio:device1\nuri local:\n"
        assert listed(host, conf) == ["afe:iio:device1", "afe:iio:device0"]


def test_a_name_that_fits_nothing() -> None:
    with Machine(scanner(10, "front")) as host:
        for name in "back", "local:/back", "ip:127.0.0.1:1/front":
            result = host.scanimage(f"-d afe:{name} -n")
            assert f"is called '{name}'" in result.err and "Invalid argument" in result.err


def test_a_list_without_a_scanner_is_silent() -> None:
    with Machine() as host, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        conf = f"uri local:\ndevice front\nuri ip:127.0.0.1:{closed.getsockname()[1]}\n"
        assert "[afe]" not in host.scanimage("-L", conf).err
        said = host.finish(host.start_sane("/usr/bin/scanimage -L", SANE_DEBUG_AFE="1")).err
        assert "[afe] cannot reach ip:127.0.0.1" in said
        assert "[afe] " in host.scanimage("-d afe -n").err
