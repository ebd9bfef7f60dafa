# SPDX-License-Identifier: GPL-2.0
"""The stand-in answers one script of attribute reads and writes as the drivers do."""

import os
import shlex
from collections.abc import Iterator

import pytest

from guest import Board, boot
from standin import FrontEnd, Sensor
from standin.device import Device

pytestmark = pytest.mark.long

# Each board gives the stand-in's 250,000 pixels a second. All but the first have a timer.
BOARDS = {
    "front end": '#include "wm8198.dts"\n&afe { compatible = "wlf,wm8199"; };',
    "shutter": '#include "tcd1304.dts"\n&sim { clock-frequency = <4000000>; };',
    "lights": '#include "cis.dts"\n&sim { clock-frequency = <1500000>; };',
    "line": """#include "wm8198.dts"
        #include "timer.dtsi"
        &timer { wlf,sensor = "two-phase-ccd"; wlf,transfer-pulse-ns = <4000>;
                 wlf,transfer-guard-ns = <1000>; };""",
}
# Each row is an attribute and the values that are written to it. After each write, all
# attributes are read. A timer skips the rows of other kinds of sensor.
FRONT_END_SCRIPT = """
    in_voltage1_hardwaregain 2 2 1.155 0.74 0.735 0.7 7.4 7.45 9 -1 2,5 much 1
    in_voltage2_calibbias 0 255 255 256 -1 1.5 much 128
    sampling_mode single-ended single-ended CDS cds
    color_mode pixel-by-pixel
    sampling_frequency 250000 0 -1 much
    line_length 5
    stream_count 0
    buffer/enable 1
    buffer/length 100000 much
    buffer/watermark 0 100001 10
    scan_elements/in_voltage0_en 1
    buffer/enable 1 1
    sampling_mode cds single-ended
    sampling_frequency 250000
    scan_elements/in_voltage1_en 1
    buffer/length 200000
    in_voltage0_hardwaregain 3
    stream_error none overflow canceled canceled
    buffer/enable 0 0 1 0
    stream_error canceled
"""
TIMER_SCRIPT = """
    integration_time 0.02 0.02 0.015 0.000012 0.000004 0 70 -1 much 0.004
    in_intensity_green_integration_time 0.02 0.02 0.000004 0 70 -1 much 0.004
    sampling_frequency 20 20 33.3 5000 0.001 -1 much 0 10
    integration_time 0.5 0.003
    light_color blue blue green white cycle
    light_enable 0 0 much 1
    trigger_mode external external sometimes free
    step_enable 1 1 much 0
    step_limit 7 7 4294967295 4294967296 -1 1.5 0
    step_timeout -0.5 3600 soon 0
    step_count 0
"""
# The stand-in's board has a fixed clock and fewer modes. Its place and its ring are its own.
FRONT_END_APART = {"sampling_frequency_available", "color_mode_available",
                   "output_invert_available", "fwnode_path", "buffer/data_available"}


@pytest.fixture(scope="module")
def boards() -> Iterator[dict[str, Board]]:
    with boot(*BOARDS.values()) as vm:
        yield dict(zip(BOARDS, vm.boards))


def on_the_standin(device: Device, writes: list[tuple[str, str]], names: list[str]) -> list[str]:
    lines = []
    for name, value in writes:
        try:
            device.set(name, value)
        except OSError as error:
            lines.append(f"{name} = {value}: {os.strerror(error.errno or 0)}")
        lines += [f"after {name} = {value}, {other} is {device.get(other)}" for other in names]
    return lines


def on_the_board(board: Board, folder: str, writes: list[tuple[str, str]],
                 names: list[str]) -> list[str]:
    return board.run(f"""cd {folder}
        write() {{
            said=$( (echo "$2" >$1) 2>&1 ) || echo "$1 = $2: ${{said##*: }}"
            for other in {" ".join(names)}; do
                read -r text <$other; echo "after $1 = $2, $other is $text"
            done
        }}
        """ + "\n".join(shlex.join(["write", *write]) for write in writes)).text.splitlines()


@pytest.mark.parametrize("kind", BOARDS)
def test_same_answers(boards: dict[str, Board], kind: str) -> None:
    board, timed = boards[kind], kind != "front end"
    afe = FrontEnd(Sensor(width=int(board.get("line_length")) - 32), kind if timed else None)
    device = afe.timer or afe
    folder = "/sys/bus/platform/devices/*.line-timer$BOARD/iio:device*" if timed else "$D"
    rows = (TIMER_SCRIPT if timed else FRONT_END_SCRIPT).strip().splitlines()
    writes = [(name, value) for name, *values in map(str.split, rows)
              if name in device.files for value in values]
    names = [name for name in device.files if timed or name not in FRONT_END_APART]
    assert len(writes) > 30 and len(names) > 12

    assert on_the_standin(device, writes, names) == on_the_board(board, folder, writes, names)
