# SPDX-License-Identifier: GPL-2.0
"""Streams through the kernel's own DMA drivers, unedited, over models of their registers."""

import random
import shutil
from collections.abc import Iterator
from dataclasses import dataclass

import pytest

from afevm import build, kernels
from afevm.arch import ARCHES
from afevm.scene import photograph
from datasheet import Array
from guest import KERNEL, Board, boot
from scans import (READDEV, RGB, Design, as_scans, assert_same, capture, ending,
                   read_picture, read_to_the_end)

ENGINES = ("adi-dmac", "xilinx-dma", "soc-fifo")
# Stored bytes in a pixel period
STRIDES = {"adi-dmac": 6, "xilinx-dma": 6, "soc-fifo": 12}
LINE, ROWS = 632, 400
# The cyclic ring watches the clock. With these a lap takes half a minute.
PIXEL_HZ, LENGTH = 2000, 60_000
TRIES = 10


@dataclass(frozen=True)
class Machine:
    arch: str = "arm64"
    kernel: str = "6.12"
    old_dma_drivers: bool = False
    cpus: int = 1

    def __str__(self) -> str:
        return f"{self.arch}-{self.kernel}{'-old' * self.old_dma_drivers}"


OTHER_MACHINES = [Machine("armhf"), Machine(kernel="6.1", cpus=2),
                  Machine(old_dma_drivers=True), Machine(kernel="debug")]
MACHINES = [pytest.param(Machine(kernel=KERNEL, cpus=2))] if KERNEL else [
    pytest.param(Machine()), *(pytest.param(m, marks=pytest.mark.long) for m in OTHER_MACHINES)]
Boards = dict[str, Board]


@pytest.fixture(scope="module", ids=str, params=MACHINES)
def machine(request: pytest.FixtureRequest) -> Machine:
    assert isinstance(request.param, Machine)
    return request.param


@pytest.fixture(scope="module")
def boards(machine: Machine) -> Iterator[Boards]:
    names = ("wm8199", *ENGINES)
    with boot(*names, ideal=True, kernel=machine.kernel, arch=machine.arch,
              old_dma_drivers=machine.old_dma_drivers,
              cpus=machine.cpus) as vm:
        assert vm.run("uname -m").text == {"arm64": "aarch64", "armhf": "armv7l"}[machine.arch]
        yield dict(zip(names, vm.boards))


@pytest.fixture(scope="module")
def truth(boards: Boards, machine: Machine) -> Array:
    """The photograph through the plain engine, or its top on the slow debug kernel"""
    scans = LINE * (ROWS if machine.kernel != "debug" else 50)
    got = capture(boards["wm8199"], RGB, scans)
    assert_same(got, Design("wm8199").expect(RGB, scans, read_picture(photograph())), within=1)
    return got


def repeated(truth: Array, scans: int) -> Array:
    return truth[[i % len(truth) for i in range(scans)]]


def set_up(board: Board, length: int = LENGTH) -> None:
    board.sim(pace="wait", fault="none")
    board.set(**{"buffer/enable": 0, "sampling_frequency": PIXEL_HZ,
                 "buffer/length": length, "buffer/watermark": 1})


@pytest.fixture(params=ENGINES)
def name(request: pytest.FixtureRequest) -> str:
    return str(request.param)


@pytest.fixture
def board(boards: Boards, name: str, truth: Array) -> Iterator[Board]:
    """The board `name`, which must work as new after the test"""
    board = boards[name]
    board.run("dmesg -c >/dev/null")
    set_up(board)
    yield board
    set_up(board)
    assert_same(capture(board, RGB, 3000), truth[:3000])
    assert (board.get("stream_error"), board.violations()) == ("none", "")


def needs_a_quick_stop(machine: Machine, name: str) -> None:
    if machine.old_dma_drivers and name == "xilinx-dma":
        pytest.skip("this xilinx_dma polls for minutes once its source is silent")


def good_scans(board: Board, truth: Array, error: str, options: str = "",
               first: str = "") -> int:
    got = read_to_the_end(board, RGB, options, first)
    assert board.get("stream_error") == error
    assert_same(got[:len(truth)], truth[:len(got)])
    if len(truth) == LINE * ROWS:
        assert_same(got, repeated(truth, len(got)))
    return len(got)


def test_photograph(board: Board, truth: Array) -> None:
    rows = len(truth) // LINE
    board.set(sampling_frequency=25_000)
    theirs = board.run(f"{READDEV} -b {len(truth)} -s {len(truth)} $ID").out
    assert_same(as_scans(theirs, RGB), truth)

    # The tool's ring has a lap of about a second, for which a starved machine may stand still.
    board.run(f"""for try in 1 2 3; do
            afe-capture -d $ID --timeout 600 -n {rows} -o /tmp/a.ppm && break
            [ $try != 3 ]; grep -qx lost-position $D/stream_error
        done; cp /tmp/a.ppm .""")
    assert_same(read_picture(board.guest.dir / "a.ppm"),
                truth.reshape(rows, LINE, 3)[:, 24:624])


def test_restarts(board: Board, truth: Array, machine: Machine, name: str) -> None:
    """Every fourth reader is killed, which leaves its stream for the next to stop."""
    rng = random.Random(20)
    for i in range(8):
        scans, size = rng.randrange(1, 9000), [7, 1001, 4097, 65537][i // 2]
        if i % 4 == 0:
            board.run(f"""start 0 1 2; mkfifo /tmp/pipe; exec 6<>/tmp/pipe; rm /tmp/pipe
                reader -b {size} $DEV 1000000 >&6 &
                head -c 1 <&6 >/dev/null; kill -9 $!; wait $! || true; stop""")
        scans = min(scans, 100 * size)
        assert_same(capture(board, RGB, scans, f"-b {size}"), truth[:scans])
    assert "Cannot stop" not in board.run("dmesg").text

    # An older xilinx_dma mixes up its 512 descriptors if it is stopped with one batch
    # running and the next waiting, as it is at this pace. That shows a lap later.
    if name == "xilinx-dma" and (machine.old_dma_drivers or machine.kernel == "6.1"):
        board.sim(pace="realtime")
        board.run("start 0 1 2; stop")
        board.sim(pace="wait")
        scans = 600 * 16384 // STRIDES[name]
        assert_same(capture(board, RGB, scans), repeated(truth, scans))


def test_stalled_reader(board: Board, truth: Array) -> None:
    """The capture hardware stops before the reader is back, and the good scans stay."""
    set_up(board, 25_000)
    board.sim(pace="flood")
    assert good_scans(board, truth, "overflow",
                      first="await $D/stream_error overflow; await_capture_off") >= 25_000


@pytest.mark.parametrize("fault, mode", [("overrun", "block"), ("dma-error", "poll")])
def test_loss(board: Board, truth: Array, machine: Machine, name: str, fault: str,
              mode: str) -> None:
    """None of these drivers reports an engine that has halted, but the port overflows."""
    if fault == "overrun":
        needs_a_quick_stop(machine, name)
    board.sim(fault=f"{fault} {30_000 * STRIDES[name]}")
    scans = good_scans(board, truth, "overrun", f"-m {mode}")
    # xilinx_dma withholds a batch of packets.
    assert (10_000 if name == "xilinx-dma" else 29_000) < scans <= 30_000

    # A hung bus outlasts the stream, until the FPGA is reset.
    if (name, fault) == ("adi-dmac", "dma-error"):
        board.sim(pace="realtime")
        assert good_scans(board, truth, "overrun") == 0
        board.run("""unbind; cd /sys/bus/platform/drivers/dma-axi-dmac
            for engine in *dma-controller*; do echo $engine >unbind; echo $engine >bind; done
            [ -e $SPI/driver ] || bind""")


@pytest.mark.parametrize("name", ENGINES[:2])
def test_short_block(board: Board, truth: Array) -> None:
    board.sim(fault="short-block 60004")
    assert good_scans(board, truth, "short-block") == 10_000


@pytest.mark.parametrize("name", ENGINES[:2])
def test_no_descriptor(board: Board, truth: Array) -> None:
    board.sim(fault="no-descriptor 60000")
    assert good_scans(board, truth, "no-descriptor") >= 10_000


def test_unbind_under_a_reader(board: Board) -> None:
    result = board.run("""start 0 1 2
        reader -o nothing $DEV 1000000000 &
        until ls -l /proc/$!/fd | grep -q iio:; do :; done
        unbind; wait; bind""")
    assert ending(result) == "ENODEV"


def test_suspend(board: Board, truth: Array) -> None:
    assert good_scans(board, truth, "suspend", first="""
        await $D/buffer/data_available '????*'; system_sleep""") >= 1000


@pytest.mark.parametrize("name", ENGINES[:2])
def test_late_interrupts_end_a_queue(board: Board, truth: Array, machine: Machine,
                                     name: str) -> None:
    needs_a_quick_stop(machine, name)
    board.set(sampling_frequency=250_000)
    board.sim(fault="late-irq 600000")
    assert 50_000 < good_scans(board, truth, "overrun") <= 100_000


@pytest.mark.parametrize("name", ["soc-fifo"])
def test_late_interrupts_cannot_spoil_a_cyclic_stream(board: Board, truth: Array) -> None:
    """A lap takes about a second of real time, and the reader gets five of them whole."""
    def five_laps() -> bool:
        board.sim(fault="late-irq 6000")
        result = board.run("trap stop EXIT; start 0 1 2; reader $DEV 150000")
        got = as_scans(result.out, RGB)
        assert_same(got, truth[:len(got)])
        return (ending(result), board.get("stream_error"), len(got)) == ("done", "none", 25_000)

    def one_lap_unread() -> bool:
        """With no interrupt and no reader, only the driver's own timer can see the lap."""
        board.sim(fault="late-irq 120")
        got = read_to_the_end(board, RGB, first="await $D/stream_error '[ol]*'")
        assert_same(got, truth[:len(got)])
        return board.get("stream_error") == "overflow" and len(got) >= 5000

    set_up(board, 1)
    board.set(sampling_frequency=5000)
    # A machine that stands still for a lap rightly gets an error, and so another try.
    assert any(five_laps() for _ in range(TRIES))
    assert any(one_lap_unread() for _ in range(TRIES))


@pytest.mark.parametrize("name", ["soc-fifo"])
def test_queued_transfers_lose_data_on_a_fifo(board: Board, machine: Machine) -> None:
    module = build.module(kernels.get(machine.kernel, ARCHES[machine.arch]),
                          "tools/testing/suites/driver/fifo-client")
    shutil.copy(module, board.guest.dir)
    board.set(sampling_frequency=250_000)
    # This client has no IIO buffer, whose reader the source could wait for.
    board.sim(pace="flood")
    overruns = board.run(f"""insmod {module.name}; unbind
        echo fifo-client >$SPI/driver_override
        cd /sys/module/fifo_client/parameters; ours=$DRIVER
        for cyclic in 0 1; do
            echo $cyclic >cyclic
            DRIVER=/sys/bus/spi/drivers/fifo-client; bind; unbind; cat overruns
        done
        rmmod fifo_client; echo >$SPI/driver_override; DRIVER=$ours; bind
        echo 0 >$SIM/violations""").text.split()
    assert int(overruns[0]) >= 7 and overruns[1] == "0"


@pytest.mark.long
def test_narrow_engine_needs_no_bounce_buffer() -> None:
    """The engine reaches only the first half of the memory."""
    with boot('''#include "adi-dmac.dts"
                 &amba { dma-ranges = <0x40000000 0 0x40000000 0x10000000>; };''',
              ideal=True, memory_mib=512) as vm:
        [board] = vm.boards
        truth = Design("wm8199").expect(RGB, 3000, read_picture(photograph()))
        assert_same(capture(board, RGB, 3000), truth, within=1)
        assert board.run("""cd /sys/kernel/debug/swiotlb
            [ $(cat io_tlb_nslabs) != 0 ]; start 0 1 2; cat io_tlb_used""").text == "0"


@pytest.mark.long
@pytest.mark.parametrize("arch", ARCHES)
@pytest.mark.parametrize("name", ["wm8199", "soc-fifo"])
def test_small_board(name: str, arch: str) -> None:
    """At 20 MSPS a stream starts in 128 MiB, and leaves its reader room to work."""
    with boot(name, ideal=True, arch=arch, memory_mib=128, pace="flood") as vm:
        assert "CmaTotal: 16384 kB" in " ".join(vm.run("cat /proc/meminfo").text.split())
        truth = Design("wm8199").expect(RGB, LINE * ROWS, read_picture(photograph()))
        [board] = vm.boards
        board.set(sampling_frequency=6_666_666)
        # A lap takes no longer than a starved machine may stand still.
        for _ in range(20):
            result = board.run("""trap stop EXIT; start 0 1 2
                await $D/stream_error '[ol]*'; cat $D/buffer/data_available >&2
                reader $DEV 600000""")
            if ending(result) == "done":
                break
        assert_same(as_scans(result.out, RGB), truth[:100_000], within=1)
        stall_ms = int(result.err.split()[0]) / 6667
        print(f"{arch}, {name}: {stall_ms:.0f} ms")
        assert stall_ms >= 50

        # Of these, only this kernel leaves so little that the ring must give way.
        if (name, arch) == ("wm8199", "arm64"):
            for _ in range(10):
                assert ending(board.run("""head -c 500000 /dev/zero >>/run/ballast
                    trap stop EXIT; start 0 1 2; reader $DEV 600000""")) == "done"

            # Nor may buffer/length take the last pages. These are steps of 480 kB.
            board.run("rm /run/ballast")
            for length in range(400_000, 2_000_000, 40_000):
                board.set(**{"buffer/length": length})
                if board.refusal("buffer/enable", 1):
                    break
                assert ending(board.run("""trap stop EXIT
                    head -c 1000000 /dev/zero >/run/ballast; rm /run/ballast
                    reader $DEV 600000""")) == "done"
            assert length > 400_000 and "lower buffer/length" in board.log()
