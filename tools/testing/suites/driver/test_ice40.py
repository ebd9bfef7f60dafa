# SPDX-License-Identifier: GPL-2.0
"""The driver and the tools on the iCEBreaker's real Verilog, and the Raspberry Pi's overlay."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest

from afetools import LOST, PATIENT, capture, changed, long, read_image, scan
from afevm import kernels, scene
from afevm.host import TOP, call
from datasheet import Array
from dtschemas import validate
from guest import Board, boot
from quality import errors, psnr_db
from scans import read_picture

ICE40 = '#include "ice40.dts"\n'
BOARDS = {
    "ice40": "ice40",
    "short transfers": ICE40 + """&fpga_bus { max-transfer-bytes = <64>; };
        &bridge { /delete-property/ interrupts-extended; };""",
    "contact": ICE40 + """
        &sim { fpga-parameters = "PART=8198", "MCLK_PER_PIXEL=16"; };
        &timer { wlf,sensor = "contact"; wlf,transfer-pulse-ns = <1000>;
                 /delete-property/ wlf,inverted-pins; };
        &afe { compatible = "wlf,wm8198"; wlf,mclk-per-pixel = <16>;
               wlf,video-polarity = "positive"; wlf,forced-input = <0>; wlf,auto-cycle;
               wlf,line-length = <640>; /delete-node/ channel@0; };""",
    "netlist": ICE40 + '&sim { fpga-parameters = "netlist"; };',
    "slow": ICE40 + "&bridge { spi-max-frequency = <4000000>; };",
    "other ratio": ICE40 + "&afe { wlf,mclk-per-pixel = <16>; };",
    "slow mclk": ICE40 + "&oscillator { clock-frequency = <4000000>; };",
    "other part": ICE40 + '&afe { compatible = "wlf,wm8198"; };',
    "other slots": ICE40 + "&afe { /delete-property/ wlf,stored-slots; };",
    "bytes": ICE40 + "&afe { bus-width = <8>; };",
    "no bridge": ICE40 + "&afe { io-backends = <&oscillator>; };",
    "shared bus": ICE40 + """&fpga_bus { adc@1 {
        compatible = "wlf,wm8199"; reg = <1>; spi-cs-high; sen-gpios = <&sim PIN_SPARE0 0>;
        clocks = <&oscillator>; avdd-supply = <&avdd>; io-backends = <&bridge>; bus-width = <4>;
        wlf,capture-layout = "samples"; wlf,mclk-per-pixel = <24>; wlf,stored-slots = <1>;
        wlf,video-polarity = "negative"; wlf,line-length = <3694>; }; };""",
}
# $B is the bridge's SPI device, and $T the timer's IIO device.
NAMES = """B=$(echo /sys/devices/platform/afe-sim$BOARD/spi_master/spi*/spi*.0)
    T=$(echo $B/*line-timer/iio:device*)
    """
LINE_BYTES = 2 * 3694
Boards = dict[str, Board]


@pytest.fixture(scope="module")
def boards() -> Iterator[Boards]:
    with boot(*BOARDS.values()) as vm:
        yield dict(zip(BOARDS, vm.boards))
        assert {board.violations() for board in vm.boards} == {""}


@pytest.fixture(scope="module")
def photograph() -> Array:
    return read_picture(scene.photograph())


def bus_log(board: Board) -> str:
    """Return the messages about the devices on the FPGA's bus."""
    return board.run(NAMES + r'B=${B##*/}; dmesg | grep " ${B%.0}\.[01]: "', check=False).text


def ideal_scan(board: Board, lines: int) -> Array:
    with changed(board, ideal=1):
        board.set(in_voltage0_calibbias=128, out_voltage0_scale=170, out_voltage0_raw=15)
        return scan(board, f"--exposure 3ms --gain 4 -n {lines}").pixels


def assert_is_the_photograph(pixels: Array, photograph: Array) -> None:
    """An ideal sensor's codes are a straight line over the luma, which spans half their range."""
    luma = (photograph[:len(pixels)] @ [0.299, 0.587, 0.114]).ravel()
    line = np.polyfit(luma, pixels.ravel(), 1)
    assert line[0] > 0.5 and np.abs(np.polyval(line, luma) - pixels.ravel()).max() < 3


def assert_at_rest(board: Board) -> None:
    assert board.run("cat $SIM/steps; echo 30000 >$SIM/run_us; cat $SIM/steps").text.split(
        ) == [board.run("cat $SIM/steps").text] * 2


def test_a_few_lines_and_a_flipped_bit(photograph: Array) -> None:
    with boot("ice40", ideal=True) as vm:
        board = vm.boards[0]
        board.sim(fault=f"flipped-bit {10 * LINE_BYTES}")
        result = board.run("""echo 0.003 | tee /sys/bus/iio/devices/*/integration_time >/dev/null
            start 0; cat $DEV >lines || cat $D/stream_error; stop""")
        assert result.text == "dma-error" and "a transfer was spoiled" in bus_log(board)
        assert 9 * LINE_BYTES < (vm.dir / "lines").stat().st_size <= 10 * LINE_BYTES
        assert_is_the_photograph(ideal_scan(board, 10), photograph)
        assert board.violations() == ""


@pytest.mark.long
@pytest.mark.parametrize("name, lines", [("ice40", 100), ("contact", 20)])
def test_calibrated_scan(boards: Boards, photograph: Array, name: str, lines: int) -> None:
    board = boards[name]
    board.sim(steps=0)
    board.run(f"afe-calibrate -d $ID {PATIENT} --lamp lamp$BOARD -o a.cal")
    assert board.run("cat $SIM/steps").text == "0"

    error = errors(scan(board, f"-c a.cal -n {lines}").pixels, photograph)
    print(f"{name}: {psnr_db(error):.1f} dB")
    assert psnr_db(error) >= 45
    assert int(board.run("cat $SIM/steps").text) >= lines


@pytest.mark.long
def test_a_peak_stays_below_the_sensors_saturation(boards: Boards) -> None:
    """The head stands on the photograph's first row. The sensor saturates at 0.6 V."""
    board = boards["ice40"]
    with changed(board, dark_uv=700_000, white_strip=0):
        result = board.run(f"afe-calibrate -d $ID {PATIENT} --lamp lamp$BOARD --dark-only "
                           "--exposure auto -n 8 -o a.cal")
        assert float(re.findall(r"saturates (\S+) V", result.err)[0]) == pytest.approx(0.59, 0.06)
        [saturation] = re.findall(r"\nsaturation (\d+)\n", (board.guest.dir / "a.cal").read_text())
        line = scan(board, "-c a.cal -n 1").pixels
        with changed(board, light_percent=50):
            half = scan(board, "-c a.cal -n 1").pixels
    assert line.max() == pytest.approx(0.88 * 65535, rel=0.04)
    assert line.max() == pytest.approx(0.8 * int(saturation), rel=0.05)
    assert line.max() == pytest.approx(2 * half.max(), rel=0.01)


@pytest.mark.long
def test_the_head_stands_still_during_each_mean(boards: Boards, photograph: Array) -> None:
    board = boards["ice40"]
    with changed(board, ideal=1, steps=0):
        board.set(in_voltage0_calibbias=128, out_voltage0_scale=170, out_voltage0_raw=15)
        pixels = scan(board, "--exposure 3ms --gain 4 --average 3 --skip 2 -n 5").pixels
        assert board.run("cat $SIM/steps").text == "5"
    assert abs(pixels - ideal_scan(board, 5)).max() <= 1


@pytest.mark.long
def test_the_netlist_gives_the_same_lines(boards: Boards, photograph: Array) -> None:
    lines = ideal_scan(boards["netlist"], 4)
    assert np.array_equal(lines, ideal_scan(boards["ice40"], 4))
    assert_is_the_photograph(lines, photograph)


@pytest.mark.long
def test_short_transfers_without_an_interrupt(boards: Boards, photograph: Array) -> None:
    board = boards["short transfers"]
    assert_is_the_photograph(ideal_scan(board, 4), photograph)
    assert board.log() == bus_log(board) == ""


# A stall costs none of the 17 lines that the FIFO holds.
@pytest.mark.long
@pytest.mark.parametrize("fault, lines, error, message", [
    ("flipped-bit", 5, "dma-error", "a transfer was spoiled"),
    ("dropped-transfer", 5, "dma-error", "a transfer was lost or repeated"),
    ("fpga-reset", 5, "dma-error", "the FPGA was reset during the stream"),
    ("stall", 5 + 17, "overrun", "")])
def test_a_fault_ends_the_scan(boards: Boards, photograph: Array, fault: str, lines: int,
                               error: str, message: str) -> None:
    board = boards["ice40"]
    with changed(board, ideal=1):
        # The change of gain takes a stream of its own, which must not get the fault.
        scan(board, "--exposure 3ms --gain 4 -n 1")
        board.sim(fault=f"{fault} {LINE_BYTES * 11 // 2 + 2048}", steps=0)
        board.run("rm -f cut.pgm")
        result = capture(board, "-n 200 --scan-command 'echo ${AFE_STEPS-no} >told' -o cut.pgm")
    assert result.status == LOST and f"({error})" in result.err
    told, _, made = board.run("cat told $SIM/steps").text.split()
    assert told == ("no" if fault == "fpga-reset" else made)
    assert bus_log(board).rpartition("\n")[2].count(message)

    pixels = read_image((board.guest.dir / "cut.pgm").read_bytes()).pixels
    assert lines <= len(pixels) <= lines + 1
    assert_is_the_photograph(pixels, photograph)
    assert_at_rest(board)
    assert_is_the_photograph(ideal_scan(board, 2), photograph)


@pytest.mark.long
def test_a_stall_of_100_ms_loses_nothing(boards: Boards, photograph: Array) -> None:
    """The scan also takes the FIFO's positions round."""
    board = boards["ice40"]
    with changed(board, ideal=1, stall_us=100_000):
        scan(board, "--exposure 3ms --gain 4 -n 1")
        board.sim(fault=f"stall {3 * LINE_BYTES}")
        assert_is_the_photograph(scan(board, "-n 40").pixels, photograph)


@pytest.mark.long
def test_the_motor_stops_when_the_fpga_cannot_be_told(boards: Boards) -> None:
    board = boards["ice40"]
    board.run(NAMES + """echo 1 >$T/step_enable; echo 0 >$SIM/steps; start 0
        await $SIM/steps '[1-9]*'; echo 1000000 >$SIM/spoiled_commands
        await $D/stream_error dma-error; stop; echo 150000 >$SIM/run_us""")
    assert "cannot end the stream" in bus_log(board)
    assert board.run("cat $SIM/green_led $SIM/red_led").text.split() == ["Y", "Y"]
    assert_at_rest(board)
    board.run(NAMES + "echo 0 >$SIM/spoiled_commands; echo 0 >$T/step_enable")
    scan(board, "-n 1")
    # The chip may have gone to sleep under the stream that was left.
    board.sim(violations=0)


@pytest.mark.long
def test_the_watchdog_outlasts_a_spoiled_bus(boards: Boards) -> None:
    """No stream runs at first, so the spoiled commands are the watchdog's. It fails twice."""
    board = boards["ice40"]
    board.run(NAMES + """echo 1 >$T/step_enable; echo 6 >$SIM/spoiled_commands
        echo 0.1 >$T/step_timeout; await $SIM/spoiled_commands 0; await $T/step_enable 0""")

    # In a stream, the driver's own transfers are spoiled too.
    board.run(NAMES + """echo 1 >$T/step_enable; echo 0 >$SIM/steps; start 0; trap stop EXIT
        await $SIM/steps '[1-9]*'; echo 0.3 >$T/step_timeout; echo 1000000 >$SIM/spoiled_commands
        await $T/step_timeout 0.100; usleep 300000; [ $(cat $T/step_enable) = 1 ]
        echo 0 >$SIM/spoiled_commands
        await $T/step_enable 0""")
    assert_at_rest(board)
    board.run("echo 0 >$SIM/steps; start 0; reader -o nothing $DEV 20000; stop")
    assert board.run("cat $SIM/steps").text == "0"
    board.sim(violations=0)


@pytest.mark.long
def test_a_reader_that_stalls_gets_an_overflow(boards: Boards) -> None:
    """Once the ring holds a second, the FIFO gets more than there is room for."""
    size = boards["ice40"].run("""start 0; trap stop EXIT
        await $D/buffer/data_available '[5-9]?????'; echo 200000 >$SIM/run_us
        await $D/stream_error overflow; cat $DEV | wc -c""").text
    assert int(size) >= 1_000_000


@pytest.mark.long
def test_register_writes_are_checked(boards: Boards) -> None:
    board = boards["ice40"]
    board.run(NAMES + "echo 2 >$SIM/spoiled_commands; echo 0.002 >$T/integration_time")
    assert "a command had to be repeated" in bus_log(board)
    result = board.run(NAMES + "echo 3 >$SIM/spoiled_commands; echo 0.004 >$T/integration_time",
                       check=False)
    assert "Input/output error" in result.err
    assert board.run(NAMES + "cat $T/integration_time").text == "0.002000000"


@pytest.mark.long
def test_triggers_and_sleep(boards: Boards, photograph: Array) -> None:
    board = boards["ice40"]
    board.run("start 0; system_sleep; [ $(cat $D/stream_error) = suspend ]; stop")
    with changed(board, ideal=1, triggers=0):
        scan(board, "--exposure 3ms --gain 4 -n 1")
        board.sim(triggers=3)
        assert_is_the_photograph(scan(board, "--trigger external -n 3").pixels, photograph)


@pytest.mark.long
def test_a_missing_fpga_and_its_return(boards: Boards) -> None:
    board = boards["ice40"]
    rebind = NAMES + """[ ! -e $B/driver ] || echo ${B##*/} >$B/driver/unbind
        echo ${B##*/} >/sys/bus/spi/drivers_probe
        """
    board.sim(loaded=0)
    board.run(rebind + "[ ! -e $SPI/driver ]")
    assert "no FPGA answers (read 0xffffffff)" in bus_log(board)

    board.sim(loaded=1, spoiled_commands=3)
    board.run(rebind)
    assert "takes no command: check MOSI" in bus_log(board)

    # The write returns at once if the kernel's own deferred probe is under way.
    board.run(rebind + """echo ${SPI##*/} >/sys/bus/spi/drivers_probe
        while find_device; [ -e $SPI/driver ] && [ ! -e "$DEV" ]; do usleep 5000; done""")
    scan(board, "-n 1")

    # Between streams a reset goes unseen, and takes the timer's settings.
    board.run("echo 0 >$SIM/loaded; echo 1 >$SIM/run_us; echo 1 >$SIM/loaded")
    assert board.run("start 0", check=False).status
    assert "the line timer is not set up" in bus_log(board)
    scan(board, "-n 1")


@pytest.mark.parametrize("name, words", long(
    ("slow", "carries at most 67 of the sensor's 135 lines a second"),
    ("other ratio", "built with PART=8199 MCLK_PER_PIXEL=24 STORED_SLOTS=1, "
                    "and this tree needs 8199, 16 and 1"),
    ("slow mclk", "spi-max-frequency must be below 15000000"),
    ("other part", "needs 8198, 24 and 1"),
    ("other slots", "needs 8199, 24 and 12"),
    ("bytes", "io-backends needs bus-width 4"),
    ("no bridge", "io-backends must point to a wlf,wm8199-spi-bridge"),
    ("shared bus", "it must stay off MISO")))
def test_probe_says_what_is_wrong(boards: Boards, name: str, words: str) -> None:
    assert words in boards[name].log() + bus_log(boards[name])


def test_the_overlay_fits_debians_pi_4(schema: Path, tmp_path: Path) -> None:
    overlay, tree = tmp_path / "scanner.dtbo", tmp_path / "pi.dtb"
    assert call("dtc", "-@", "-o", overlay, TOP / "dt-bindings/overlays/rpi4-icebreaker.dtso") == ""
    call("fdtoverlay", "-i", kernels.get("6.12").image.with_name(kernels.PI_4_TREE), "-o", tree,
         overlay)
    assert validate(schema, tree, only="wlf,wm8199") == (1, "")
    assert call("fdtget", tree, "/soc/spi@7e204000", "status", "/soc/spi@7e204000/fpga@0",
                "compatible").split() == ["okay", "wlf,wm8199-spi-bridge"]


def test_the_manuals_wires_are_those_of_the_pin_file_and_the_overlay() -> None:
    page = (TOP / "Documentation/iio/wm8199/ice40.rst").read_text()
    pins = (TOP / "tools/fpga/ice40/icebreaker.pcf").read_text()
    assert (set(re.findall(r"(?m)(\S+) \d+\s+# P(1A|1B|2)_?(\d+)$", pins))
            == {(name, pmod, pin) for pmod, pin, name in
                re.findall(r"\b(1A|1B|2)\.(\d+) ``(\S+)``", page)})

    overlay = (TOP / "dt-bindings/overlays/rpi4-icebreaker.dtso").read_text()
    gpios = re.findall(r"<&gpio (\d+)", overlay) + re.findall(r"brcm,pins = <(.*)>",
                                                              overlay)[0].split()
    assert sorted(gpios) == sorted(re.findall(r"\bGPIO(\d+)", page))
