# SPDX-License-Identifier: GPL-2.0
"""The line timer's driver, and exposure, line rate and trigger in the tools and in SANE."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest

from afetools import (FAILED, LOST, OK, PATIENT, SANITIZED, WRONG, Floats, capture, changed,
                      finish, free_port, host_build, long, on_host, read_calibration, read_image,
                      scan, start)
from afevm import scene
from afevm.host import TOP, call
from datasheet import Array
from guest import Board, Result, boot
from quality import errors, psnr_db
from scans import read_picture

PORT = free_port()
URI = f"ip:127.0.0.1:{PORT}"
ON_AN_ENGINE = """#include "tcd1304.dts"
    #include "soc.dtsi"
    #include "../../fpga/zynq/%s.dtsi"
    &afe { wlf,line-length = <%d>; %s };"""
BOARDS = {
    "tcd1304": "tcd1304",
    "tcd1304-2mhz": "tcd1304-2mhz",
    "tcd1708": "tcd1708",
    "cis": "cis",
    "ccd": """#include "wm8198.dts"
        #include "timer.dtsi"
        &sim { clock-frequency = <6000000>; };
        &timer { wlf,sensor = "two-phase-ccd"; wlf,transfer-pulse-ns = <1000>;
                 wlf,transfer-guard-ns = <500>; };""",
    "cis-wm8152": """#include "wm8152.dts"
        #include "timer.dtsi"
        &afe { wlf,capture-layout = "samples"; };
        &timer { wlf,sensor = "contact"; wlf,transfer-pulse-ns = <1000>; };""",
    "plain": "wm8198",
    "forgetful": '#include "cis.dts"\n&sim { wlf,no-reset-level; };',
    "adi": ON_AN_ENGINE % ("adi-axi-dmac", 4096, "wlf,packet-bytes = <8192>;"),
    "xilinx": ON_AN_ENGINE % ("xilinx-axi-dma", 4096, "wlf,packet-bytes = <512>;"),
    "adi-unpadded": ON_AN_ENGINE % ("adi-axi-dmac", 3694, ""),
    "ragged": '#include "tcd1304.dts"\n&afe { wlf,line-length = <3695>; };',
    "short": '#include "tcd1304.dts"\n&afe { wlf,line-length = <3693>; };',
    "one-output": '#include "tcd1708.dts"\n&timer { wlf,sensor = "tcd1304"; };',
    "two-outputs": '#include "tcd1304.dts"\n&timer { wlf,sensor = "tcd1708"; };',
    "short-pairs": '#include "tcd1708.dts"\n&afe { wlf,line-length = <7592>; };',
    "no-pulse": '#include "cis.dts"\n&timer { /delete-property/ wlf,transfer-pulse-ns; };',
    "no-sensor": '#include "cis.dts"\n&timer { wlf,sensor = "s11639"; };',
    "no-cycle": """#include "cis.dts"
        &afe { /delete-property/ wlf,auto-cycle; /delete-property/ wlf,forced-input; };""",
    "slots": '#include "cis.dts"\n&sim { wlf,stored-slots = <2>; };',
    "no-pin": '#include "cis.dts"\n&timer { wlf,inverted-pins = "clock0", "clock4"; };',
}
# $T is the timer's device, as $D is the front end's.
TIMER = "T=$(echo /sys/bus/platform/devices/*.line-timer$BOARD/iio:device*)\n"
TRIGGERED = f"afe-capture -d $ID {PATIENT} --trigger external"
Boards = dict[str, Board]


@pytest.fixture(scope="module")
def boards() -> Iterator[Boards]:
    with boot(*BOARDS.values(), iiod_port=PORT) as vm:
        yield dict(zip(BOARDS, vm.boards))
        assert {board.violations() for board in vm.boards} == {""}


@pytest.fixture(scope="module")
def photograph() -> Array:
    return read_picture(scene.photograph())


def timer(board: Board, script: str) -> str:
    return board.run(TIMER + script).text


def timer_log(board: Board) -> str:
    return board.run('dmesg | grep "line-timer$BOARD: "', check=False).text


def triggered(board: Board, command: str, edges: int) -> Result:
    return board.run(f"{command} & await $SIM/armed Y; echo {edges} >$SIM/triggers; wait $!",
                     check=False)


def calibrate(board: Board, options: str = "") -> dict[str, str]:
    board.run(f"afe-calibrate -d $ID {PATIENT} --lamp lamp$BOARD --settle 0 {options} -o a.cal")
    return read_calibration(board.guest.dir / "a.cal").settings


def signal(board: Board, options: str, lines: int = 1) -> Floats:
    """Return each line's white above its masked pixels, by color, as a share of the range."""
    pixels = scan(board, f"--all-pixels --gain 1 -n {lines} {options}").pixels / 65535
    return np.array(pixels[:, 100:500].mean(axis=1) - pixels[:, 16:20].mean(axis=1))


@pytest.mark.parametrize("name", ["tcd1304", "cis"])
def test_the_first_line_follows_the_exposure(boards: Boards, name: str) -> None:
    board, times = boards[name], np.array([2000, 100, 730])
    with changed(board, ideal=1, white_strip=1):
        per_us = np.array([signal(board, f"--exposure {us}us")[0] for us in times]).T / times
    assert per_us == pytest.approx(per_us[0, 0], rel=0.01) and per_us[0, 0] > 1e-4


@pytest.mark.long
def test_white_saturates(boards: Boards) -> None:
    board = boards["tcd1304"]
    with changed(board, ideal=1, white_strip=1):
        # The longest exposure is over 16 s, and 2 ** 32 ns are just under 4295 ms.
        low, high, *higher = (signal(board, f"--gain 0.75 --exposure {ms}ms")[0, 0]
                              for ms in (2, 10, 20, 1000, 4295, 16_000))
    assert 1.5 * low < high < 0.9 and set(higher) == {high}


@pytest.mark.long
def test_a_dim_light_follows_a_long_exposure(boards: Boards) -> None:
    board = boards["tcd1304"]
    with changed(board, ideal=1, white_strip=1, light_percent=1):
        short, longer = (signal(board, f"--exposure {ms}ms")[0, 0] for ms in (100, 200))
    assert longer == pytest.approx(2 * short, rel=0.01)


def test_noise_differs_from_stream_to_stream(boards: Boards) -> None:
    first, second = (scan(boards["cis"], "--exposure 1ms -n 1").pixels for _ in range(2))
    assert 10 < np.std(first.astype(float) - second) < 500


@pytest.mark.parametrize("name", ["cis", *long("cis-wm8152")])
def test_red_is_red(boards: Boards, name: str) -> None:
    board = boards[name]
    with changed(board, ideal=1, white_strip=1):
        lines = signal(board, "--exposure 1ms --exposure red=0,2ms --exposure 2=0.0005", 2)
        assert lines / lines[0, 1] == pytest.approx(np.array([[0.2, 1, 0.5]] * 2), rel=0.01)
        assert signal(board, "-i blue", 3) == pytest.approx(lines[0, 2], rel=0.01)
    assert timer(board, "cat $T/light_color") == "cycle"


@pytest.mark.parametrize("name, lines", [("cis", 400), *long(
    ("tcd1304", 400), ("tcd1304-2mhz", 60), ("tcd1708", 100), ("ccd", 60))])
def test_calibrated_scan(boards: Boards, photograph: Array, name: str, lines: int) -> None:
    board = boards[name]
    board.sim(steps=0)
    settings = calibrate(board, "--trigger external")
    assert board.run("cat $SIM/steps").text == "0"

    # The exposure does the work, and the LEDs' windows make up for their strengths.
    gains = [float(value) for key, value in settings.items() if key.endswith("gain")]
    assert name != "cis" or max(gains) < 1.05 * min(gains)
    # White gets 80 % of the volts from black to the input's limit, where that comes first.
    if room_v := {"cis": 2.13, "tcd1304": 2.75, "tcd1304-2mhz": 2.75}.get(name):
        assert max(gains) == pytest.approx(0.88 * 3 / (0.8 * room_v), rel=0.05)
    else:
        assert max(gains) < (1.5 if name == "ccd" else 1.2)

    timer(board, "for f in $T/*integration_time; do echo 0.02 >$f; done")
    error = errors(scan(board, f"-c a.cal -n {lines}").pixels, photograph)
    print(f"{name}: {psnr_db(error):.1f} dB")
    assert psnr_db(error) >= 45 and abs(error[0].mean()) < 0.003
    assert int(board.run("cat $SIM/steps").text) == lines
    assert timer(board, "cat $T/step_enable") == "0"


def quality_db(board: Board, photograph: Array) -> float:
    return psnr_db(errors(scan(board, "-c a.cal -n 24").pixels, photograph))


@pytest.mark.long
@pytest.mark.parametrize("black_v, flaws", [(1.5, ""), (3.5, "worst-chip")])
def test_a_tcd1304_with_any_black(boards: Boards, photograph: Array, black_v: float,
                                  flaws: str) -> None:
    board = boards["tcd1304-2mhz"]
    with changed(board, dark_uv=round(1e6 * (2.75 - black_v)), flaws=flaws):
        checked = board.run(f"afe-calibrate --check-bus -d $ID {PATIENT} --lamp lamp$BOARD")
        assert checked.text.startswith("The bus is sound.")

        calibrate(board, "-n 16")
        raw, offset, scale = (float(board.get(f"out_voltage0_{name}"))
                              for name in ("raw", "offset", "scale"))
        assert (raw + offset) * scale / 1000 == pytest.approx(black_v, abs=0.4)
        board.set(out_voltage0_raw=0)
        assert quality_db(board, photograph) >= 45


@pytest.mark.long
def test_a_tree_that_forgets_the_reset_level(boards: Boards, photograph: Array) -> None:
    board = boards["forgetful"]
    command = f"afe-calibrate -d $ID {PATIENT} --lamp lamp$BOARD --settle 0 -n 16 -o a.cal"
    refused = board.run(f"{command} --mode cds --exposure 1ms", check=False)
    assert refused.status == FAILED and "no light" in refused.err

    assert "lacks the line 'wlf,no-reset-level;'" in board.run(command).err
    board.set(sampling_mode="cds")
    assert quality_db(board, photograph) >= 45


@pytest.mark.long
def test_a_tcd1304_starts_single_ended_unless_told_otherwise(boards: Boards) -> None:
    board = boards["tcd1304"]
    with changed(board):
        calibrate(board, "--mode cds --dark-only -n 4")
        for options, mode in ("", "single-ended"), ("-c a.cal", "cds"), ("--mode cds", "cds"):
            assert scan(board, f"{options} -n 1").comments["sampling_mode"] == mode


@pytest.mark.long
def test_each_setting_of_the_clamp_shows_behind_capacitors(boards: Boards,
                                                           photograph: Array) -> None:
    board = boards["tcd1708"]
    with changed(board):
        # This clamp level leaves 0.7 V for a signal of over a volt, so the tool must move it.
        board.set(out_voltage0_raw=0)
        calibrate(board, "-n 16")
        good = (board.guest.dir / "a.cal").read_text()

        def quality_with(**settings: object) -> float:
            text = good
            for name, value in settings.items():
                text, found = re.subn(rf"(?m)^(set {name}) .*", rf"\1 {value}", text)
                assert found == 1
            # Without its masked pixels, the scan goes on whatever black does.
            (board.guest.dir / "b.cal").write_text(re.sub(r"(?m)^masked .*\n", "", text))
            result = capture(board, "-c b.cal -n 24 -o -")
            assert result.status in ((OK, WRONG) if settings else (OK,))
            return psnr_db(errors(read_image(result.out).pixels, photograph))

        assert quality_with() >= 45
        assert quality_with(clamp_mode="off") < 30 and quality_with(out_voltage0_raw=0) < 30
        assert quality_with(clamp_mode="black-pixels", sampling_mode="single-ended") < 30
        for position in -1, 1, 2:
            assert quality_with(reset_sample_position=position) < 30, position

        board.set(clamp_mode="off", sampling_mode="cds", reset_sample_position=0)
        result = board.run(f"afe-calibrate -d $ID {PATIENT} --lamp lamp$BOARD --line-rate 200 -o -",
                           check=False)
        assert result.status == FAILED and "behind capacitors is clamped" in result.err


@pytest.mark.long
@pytest.mark.parametrize("name", ["tcd1304", "cis"])
def test_exposure_beats_gain_in_poor_light(boards: Boards, name: str) -> None:
    def noise(options: str) -> float:
        calibrate(board, f"-n 16 {options}")
        board.sim(white_strip=1, light_percent=5)
        pixels = scan(board, "-c a.cal -n 16").pixels
        board.sim(light_percent=10)
        return float(np.sqrt(pixels.var(axis=0).mean()) / pixels.mean())

    board = boards[name]
    with changed(board, light_percent=10, white_strip=0):
        gained = 20 * np.log10(noise("--exposure 3ms --white 35") / noise(""))
    print(f"{name}: {gained:.1f} dB less noise")
    assert gained >= 10


@pytest.mark.long
def test_a_calibration_keeps_to_its_line_rate_and_exposure(boards: Boards) -> None:
    board = boards["cis"]
    timer(board, "echo 1 >$T/in_intensity_blue_integration_time")
    settings = calibrate(board, "-n 8 --line-rate 200 --exposure red=1ms")
    assert settings["timer_in_intensity_red_integration_time"] == "0.001000000"
    assert float(timer(board, "cat $T/sampling_frequency; echo 0 >$T/sampling_frequency")
                 ) == pytest.approx(200, rel=0.001)

    result = capture(board, "-c a.cal --line-rate 300 -n 1 -o a.ppm")
    assert result.status == FAILED and "line rate of 300 is out of range" in result.err

    board.run("grep -v integration_time a.cal >b.cal")
    result = capture(board, "-c b.cal -n 1 -o a.ppm")
    assert result.status == FAILED and "lacks the setting timer_in_intensity" in result.err

    result = board.run(TIMER + f"""
        {TRIGGERED} -c a.cal -n 2 -o a.ppm &
        await $SIM/armed Y; echo 1 >$SIM/triggers; await $SIM/triggers 0
        echo 0.0001 >$T/in_intensity_red_integration_time; echo 1 >$SIM/triggers
        wait $!""", check=False)
    assert result.status == FAILED and "changed timer_in_intensity_red" in result.err


@pytest.mark.long
def test_a_failed_calibration_puts_the_timer_back(boards: Boards) -> None:
    board, state = boards["cis"], "cat $T/*_time $T/*_frequency $T/*_enable $T/*_mode"
    before = timer(board, state)
    with changed(board, light_percent=0):
        result = board.run(f"afe-calibrate -d $ID {PATIENT} --lamp lamp$BOARD --line-rate 50 "
                           "-o none.cal", check=False)
    assert result.status == FAILED and "no light" in result.err
    assert timer(board, state) == before


@pytest.mark.long
def test_the_timers_lights_need_no_lamp(boards: Boards, tmp_path: Path) -> None:
    """Through iiod the tool knows of no lamp."""
    board = boards["cis"]
    with changed(board, white_strip=1):
        result = on_host("afe-calibrate", "-u", URI, "-d", board.id,
                         *PATIENT.split(), "-n", "8", "-o", "a.cal", cwd=tmp_path)
        assert result.status == OK, result.err
        result = on_host("afe-calibrate", "-u", URI, "-d", board.id,
                         *PATIENT.split(), "--check-bus", cwd=tmp_path)
        assert result.status == OK, result.err + result.text


@pytest.mark.parametrize("name, options, words", [
    ("plain", "--exposure 1ms", "has no line timer, so its exposure"),
    ("tcd1304", "--exposure 5us", "5 us is out of range: this sensor takes 10 us to 16."),
    ("tcd1304", "--exposure 20ms --line-rate 100", "allow 0.0596 to 50"),
    *long(("plain", "--line-rate 10", "has no line timer, so its line rate"),
          ("plain", "--trigger free", "has no line timer, so its trigger"),
          ("ccd", "--exposure red=2ms", "one exposure for all colors"),
          ("ccd", "--exposure 2ms --line-rate 100", "2 ms needs a line rate of 500"),
          ("cis", "--exposure pink=2ms", "has no input 'pink'"),
          ("ragged", "--trigger external", "refuses trigger_mode external"))])
def test_refusals_change_nothing(boards: Boards, name: str, options: str, words: str) -> None:
    board = boards[name]
    state = TIMER + "cat $T/*_time $T/sampling_frequency $T/*_mode"
    before = board.run(state, check=False).out
    result = capture(board, f"{options} -n 1 -o no.pnm")
    assert result.status == FAILED and words in result.err
    assert board.run(state, check=False).out == before


def test_the_driver_names_the_rule(boards: Boards) -> None:
    assert "at least 3694" in timer_log(boards["short"])
    assert "at least 7594" in timer_log(boards["short-pairs"])
    assert "give the WM8216 one channel" in timer_log(boards["one-output"])
    assert "a WM8216 with both channels" in timer_log(boards["two-outputs"])
    assert "wlf,transfer-pulse-ns is missing" in timer_log(boards["no-pulse"])
    assert re.search('"s11639", and must be one of "tcd1304" .* "contact"$',
                     timer_log(boards["no-sensor"]), re.M)
    result = capture(boards["no-cycle"], "-n 1 -o a.ppm")
    assert result.status == FAILED and "needs wlf,auto-cycle" in result.err
    assert "--input" not in result.err and "needs wlf,auto-cycle" in boards["no-cycle"].log()
    assert "wlf,stored-slots must be 2" in timer_log(boards["slots"])
    assert 'no pin "clock4"' in timer_log(boards["no-pin"])

    board = boards["tcd1304"]
    assert board.refusal("sampling_frequency", 1_100_000)
    assert "0.8 to 4 MHz" in timer_log(board)


@pytest.mark.long
def test_times_outlast_another_clock_and_sleep(boards: Boards) -> None:
    board = boards["tcd1304"]
    assert timer(board, """echo 0.001 >$T/integration_time; echo 0 >$T/sampling_frequency
        echo 500000 >$D/sampling_frequency
        cat $T/integration_time $T/integration_time_available""").split()[:3] == [
        "0.001000000", "[0.000010000", "0.000002000"]
    with changed(board, ideal=1, white_strip=1):
        slow = signal(board, "")
        board.run("echo 1000000 >$D/sampling_frequency; system_sleep")
        assert signal(board, "") == pytest.approx(slow, rel=0.01)
    board.set(sampling_frequency=1_000_000)


@pytest.mark.parametrize("name", ["adi", *long("cis", "xilinx")])
def test_each_trigger_gives_its_line_before_the_next(boards: Boards, name: str) -> None:
    """The script reads each line before it triggers again. A change of gain adds a stream."""
    board = boards[name]
    size = 600 * (6 if name == "cis" else 2)
    board.run(f"""echo 0 >$SIM/steps
        {TRIGGERED} --gain 1.1 --exposure 1ms -n 3 -o /tmp/t.pnm & trap 'kill $!' EXIT
        await $SIM/armed Y
        for line in 1 2 3; do
            echo 1 >$SIM/triggers
            tries=3000
            until [ "$(stat -c %s /tmp/t.pnm 2>/dev/null || echo 0)" -gt $((line * {size})) ]; do
                [ $((tries -= 1)) != 0 ]; usleep 10000
            done
        done
        wait $!; trap - EXIT; rm /tmp/t.pnm""")
    assert timer(board, "cat $SIM/steps $T/trigger_mode").split() == ["3", "free"]

    # This engine had to be reset in mid-packet, and must be none the worse for it.
    if name == "xilinx":
        assert "Cannot stop channel" in board.run("dmesg").text
        with changed(board, ideal=1):
            lines = signal(board, "--exposure 1ms", 3)
        with changed(boards["adi"], ideal=1):
            assert np.array_equal(lines, signal(boards["adi"], "--exposure 1ms", 3))


@pytest.mark.long
def test_waiting_for_a_trigger_is_no_time_out(boards: Boards, tmp_path: Path) -> None:
    board = boards["cis"]
    wait = "await $SIM/armed Y; sleep 5; echo 2 >$SIM/triggers\n"
    scan(board, "-n 1")
    board.run("afe-capture -d $ID --timeout 4 --trigger external -n 2 -o a.ppm &\n"
              + wait + "wait $!")

    child = start("afe-capture", "-u", URI, "-d", board.id, "--timeout", "4",
                  "--trigger", "external", "-n", "2", "-o", "a.ppm", cwd=tmp_path)
    board.run(wait)
    assert finish(child).status == OK


def test_an_early_trigger_ends_the_scan(boards: Boards) -> None:
    board = boards["cis"]
    board.sim(trigger_interval_us=1000)
    result = triggered(board, f"{TRIGGERED} --exposure 1ms -n 20 -o a.ppm", 30)
    assert result.status == LOST and "a trigger came too early" in result.err

    # A line takes three exposures and a little more.
    board.sim(trigger_interval_us=3100)
    assert triggered(board, f"{TRIGGERED} -n 20 -o a.ppm", 20).status == OK
    board.sim(trigger_interval_us=0)


@pytest.mark.long
def test_a_line_that_stays_in_the_engine_is_reported(boards: Boards) -> None:
    board = boards["adi-unpadded"]
    scan(board, "-n 1")
    result = triggered(board, "afe-capture -d $ID --trigger external -n 1 -o a.pgm", 1)
    assert result.status == LOST and "wlf,packet-bytes" in result.err


@pytest.mark.long
def test_sane(boards: Boards, tmp_path: Path) -> None:
    def scanimage(board: Board, options: str) -> "subprocess.Popen[bytes]":
        (tmp_path / "dll.conf").write_text("afe\n")
        (tmp_path / "afe.conf").write_text(
            f"resolution 254\ntimeout 300\nuri {URI}\ndevice {board.id}\n")
        return start("/usr/bin/scanimage", "-d", "afe", "--format", "pnm", *options.split(),
                     cwd=tmp_path, env=SANITIZED | {
                         "SANE_CONFIG_DIR": str(tmp_path), "LD_LIBRARY_PATH": str(host_build()),
                         "LD_PRELOAD": call("gcc", "-print-file-name=libasan.so").strip(),
                         "ASAN_OPTIONS": "exitcode=99:detect_leaks=0"})

    board = boards["cis"]
    board.sim(ideal=1)
    child = scanimage(board, "--exposure 900 --blue-exposure 300 --line-rate 50 "
                      "--trigger external --depth 16 --gamma-curve linear -y 0.2")
    board.run("await $SIM/armed Y; echo 2 >$SIM/triggers")
    result = finish(child)
    assert (result.status, result.err) == (OK, "")
    assert timer(board, "cat $SIM/triggers $T/*_time").split() == [
        "0", "0.000300000", "0.000900000", "0.000900000"]
    assert float(timer(board, "cat $T/sampling_frequency")) == pytest.approx(50, rel=0.001)
    assert np.array_equal(read_image(result.out).pixels, scan(board, "--line-rate 0 -n 2").pixels)
    board.sim(ideal=0)

    result = finish(scanimage(boards["plain"], "--exposure 900"))
    assert result.status and "inactive option exposure" in result.err


def test_every_attribute_and_property_is_described(boards: Boards) -> None:
    files = {name for board in ("tcd1304", "cis") for name in timer(
        boards[board], "cd $T; find * -maxdepth 0 -type f").split()}
    abi = (TOP / "Documentation/ABI/testing/sysfs-bus-iio-wm8199-timer").read_text()
    assert files - {"name", "uevent", "waiting_for_supplier"} == set(
        re.findall(r"What:.*X/(\w+)", abi))

    binding = (TOP / "dt-bindings/iio/adc/wlf,wm8199-timer.yaml").read_text()
    manual = (TOP / "Documentation/iio/wm8199/sensor.rst").read_text()
    assert (set(re.findall(r"(?m)^  (wlf,[\w-]+):", binding))
            == set(re.findall(r"(?m)^``(wlf,[\w-]+)``$", manual)))
