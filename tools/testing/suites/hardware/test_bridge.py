# SPDX-License-Identifier: GPL-2.0
"""The SPI bridge's frames at the pins of the iCEBreaker's Verilog, and its bitstream."""

import re
import socket
import struct
import subprocess
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pytest

import checkout
from afevm import fpga
from afevm.host import TOP, call

# From Documentation/iio/wm8199/bridge.rst and timer-core.rst
READ, WRITE, ENABLE, FETCH = 1, 2, 3, 4
ENABLED, OVERRUN, TIMER_SET = 1, 2, 4
CONTROL, FIRST, LAST, SHORTEST, PERIOD = 0x14, 0x1c, 0x24, 0x28, 0x2c
# From fpga-link.h. Without a world there is no chip and no sensor.
WAIT, TRANSFER, DESELECTED = 0, 2, 3
REQUEST, REPLY = struct.Struct("<4I4x"), struct.Struct("<2I3?65x")


def crc(data: bytes) -> bytes:
    """CRC-32/MPEG-2 is zlib's in a mirror, without its last inversion."""
    mirrored = zlib.crc32(bytes(int(f"{byte:08b}"[::-1], 2) for byte in data))
    return int(f"{mirrored ^ 0xffffffff:032b}"[::-1], 2).to_bytes(4, "big")


def frame(command: int, argument: int = 0, value: int = 0, words: int = 0) -> bytes:
    head = struct.pack(">HHI", command, argument, value)
    return head + crc(head) + bytes(8 + 4 * words)


@dataclass(frozen=True)
class Answer:
    taken: bool
    id: bytes
    flags: int
    position: int
    level: int
    build: int
    data: bytes


@dataclass
class Bridge:
    link: socket.socket
    sck_hz: int = 16_000_000
    ready: bool = False

    def act(self, action: int, data: bytes = b"", wait_us: int = 0) -> bytes:
        self.link.sendall(REQUEST.pack(action, wait_us, self.sck_hz, len(data)) + data)
        reply = self.link.recv(REPLY.size + len(data), socket.MSG_WAITALL)
        self.ready = REPLY.unpack_from(reply)[2]
        return reply[REPLY.size:]

    def send(self, data: bytes) -> Answer:
        reply = self.act(TRANSFER, data)
        name, flags, position, level, build = struct.unpack_from(">4sIHHI", reply)
        return Answer(crc(reply[:-4]) == reply[-4:], name, flags, position, level, build,
                      reply[16:-4])

    def do(self, command: int, argument: int = 0, value: int = 0, words: int = 0) -> Answer:
        answer = self.send(frame(command, argument, value, words))
        assert answer.taken
        return answer

    def stream(self) -> None:
        """Start lines of 100 pixels, which give a word every 4 us."""
        for register, value in {FIRST: 1, LAST: 101, SHORTEST: 101, PERIOD: 101,
                                CONTROL: 1}.items():
            self.do(WRITE, register, value)
        self.do(ENABLE, value=1)


@pytest.fixture
def bridge(tmp_path: Path) -> Iterator[Bridge]:
    (tmp_path / "scene").write_bytes(b"P6\n1 1\n65535\n" + bytes(6))
    with fpga.start([], tmp_path / "scene") as link:
        yield Bridge(link)


def test_the_crc_is_the_named_one() -> None:
    assert crc(b"123456789").hex() == "0376e6e7"


@pytest.mark.parametrize("sck_hz", [100_000, 11_999_000, 16_000_000, 32_000_000])
def test_registers_at_any_clock(bridge: Bridge, sck_hz: int) -> None:
    bridge.sck_hz = sck_hz
    assert bridge.do(READ, 0, words=1) == Answer(
        True, b"WLB1", 0, 0, 0, 8199 << 16 | 24 << 8 | 1, b"WLT1")
    assert bridge.do(READ, 4, words=1).data == struct.pack(">HH", 1, 24)
    bridge.do(WRITE, FIRST, 1)
    assert bridge.do(FETCH).flags == TIMER_SET


@pytest.mark.parametrize("good", [frame(WRITE, FIRST, 1), frame(ENABLE, value=1)],
                         ids=["write", "enable"])
def test_a_spoiled_command_does_nothing(bridge: Bridge, good: bytes) -> None:
    for bit in range(96):
        bad = bytearray(good)
        bad[bit // 8] ^= 0x80 >> bit % 8
        assert not bridge.send(bytes(bad)).taken
    for length in range(1, 13):
        bridge.act(TRANSFER, good[:length])
    bridge.act(DESELECTED, good)
    assert not bridge.send(frame(5)).taken

    assert bridge.send(good).flags == 0
    assert bridge.do(FETCH).flags != 0


def test_only_words_that_are_there_can_be_fetched(bridge: Bridge) -> None:
    bridge.stream()
    bridge.act(WAIT, wait_us=1000)
    level = bridge.do(FETCH).level
    assert not bridge.send(frame(FETCH, level + 100, words=level + 100)).taken
    assert bridge.do(FETCH, level, words=level).position == 0
    assert bridge.do(FETCH).position == level > 100


def test_the_last_word_can_be_fetched_and_not_one_more(bridge: Bridge) -> None:
    bridge.stream()
    bridge.act(WAIT, wait_us=1000)
    # A timer that stops ends the stream, so the level stands still.
    bridge.do(WRITE, CONTROL, 0)
    bridge.act(WAIT, wait_us=100)
    level = bridge.do(FETCH).level
    assert not bridge.send(frame(FETCH, level + 1, words=level + 1)).taken
    bridge.do(FETCH, level, words=level)
    assert not bridge.send(frame(FETCH, 1, words=1)).taken
    last = bridge.do(FETCH)
    assert (last.flags, last.position, last.level) == (ENABLED | OVERRUN | TIMER_SET, level, 0)


def test_ready_rises_when_samples_have_waited(bridge: Bridge) -> None:
    bridge.act(WAIT, wait_us=6000)
    assert not bridge.ready
    bridge.stream()
    bridge.act(WAIT, wait_us=6000)
    bridge.do(FETCH)
    assert bridge.ready

    bridge.do(FETCH, 1, words=1)
    bridge.act(WAIT, wait_us=5400)
    assert not bridge.ready
    bridge.act(WAIT, wait_us=100)
    assert bridge.ready


def test_the_fifo_holds_128_kib_until_the_stream_ends(bridge: Bridge) -> None:
    bridge.stream()
    bridge.act(WAIT, wait_us=130_000)
    assert bridge.do(FETCH).flags == ENABLED | TIMER_SET
    bridge.act(WAIT, wait_us=5000)
    full = bridge.do(ENABLE, value=0)
    assert (full.flags, full.level) == (ENABLED | OVERRUN | TIMER_SET, 128 * 1024 // 4)
    empty = bridge.do(FETCH)
    assert (empty.flags, empty.level, bridge.ready) == (TIMER_SET, 0, False)


@pytest.mark.long
def test_miso_is_left_to_other_devices_while_deselected() -> None:
    """Verilator has no third state, so Yosys works the level out. Version 0.23 prints z as x."""
    said = call("yosys", "-p", "read_verilog icebreaker.v; eval -set cs_n 1 -set bit_out 0 "
                "-show miso; eval -set cs_n 0 -set bit_out 0 -show miso; "
                "tribuf; select -assert-count 1 t:$tribuf", cwd=TOP / fpga.DESIGN)
    assert re.findall(r"miso = 1'(.)", said) in (["z", "0"], ["x", "0"])


def make_bitstream(top: Path, *variables: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(["env", "-u", "MAKEFLAGS", "make", "bitstream", *variables], cwd=top,
                          text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


@pytest.mark.long
def test_make_bitstream(tmp_path: Path) -> None:
    checkout.copy(tmp_path)
    bitstream = tmp_path / "build/fpga/icebreaker.bin"
    done = make_bitstream(tmp_path)
    assert done.returncode == 0, done.stdout
    # Every bitstream of a UP5K has this word to start it.
    assert b"\x7e\xaa\x99\x7e" in bitstream.read_bytes()[:100]
    assert re.search(r"ICESTORM_SPRAM: +4/", done.stdout)
    assert set(re.findall(r"PASS at (\d+)", done.stdout)) == {"12", "32"}

    # What the budgets in bridge.rst allow for the paths that nextpnr does not limit
    log = (tmp_path / "build/fpga/nextpnr.log").read_text().split("Routing complete")[1]
    delays = re.findall(r"Max delay (?:negedge sck\S* +-> <async>|<async> +-> \w+ late_mclk\S*)"
                        r" *: ([\d.]+)", log)
    assert len(delays) == 3 and max(map(float, delays)) <= 10

    pins = tmp_path / fpga.DESIGN / "icebreaker.pcf"
    pins.write_text(pins.read_text().replace("late_mclk 12", "late_mclk 120"))
    done = make_bitstream(tmp_path)
    assert done.returncode and "FAIL at 120" in done.stdout and not bitstream.exists()

    done = make_bitstream(tmp_path, "PART=8216")
    assert done.returncode and "BUS_WIDTH_must_be_one_that_this_part_has" in done.stdout
