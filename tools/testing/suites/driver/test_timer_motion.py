# SPDX-License-Identifier: GPL-2.0
"""What moves, stops: the line timer's driver by its attributes, and then under the tools."""

from collections.abc import Iterator
from pathlib import Path

import pytest

from afetools import (FAILED, LOST, OK, PATIENT, await_file, changed, finish, free_port,
                      read_image, start)
from afevm.host import Error
from guest import Board, boot
from timer_harness import Reg

pytestmark = pytest.mark.long

PORT = free_port()
PINS = [*(f"clock{n}" for n in range(4)), *(f"pulse{n}" for n in range(3)),
        *(f"light{n}" for n in range(3)), "step", "trigger"]
BOARDS = {
    "tcd1304": "tcd1304",
    "cis": "cis",
    **{f"revision-{n}": f'#include "cis.dts"\n&sim {{ timer-revision = <{n}>; }};' for n in (1, 3)},
    "no-divider": '#include "cis.dts"\n&timer { wlf,trigger-divider = <0>; };',
    "ccd": """#include "wm8198.dts"
        #include "timer.dtsi"
        &sim { clock-frequency = <6000000>; };
        &timer { wlf,sensor = "two-phase-ccd"; wlf,transfer-pulse-ns = <3000>;
                 wlf,transfer-guard-ns = <1100>; wlf,trigger-divider = <4>;
                 wlf,inverted-pins = %s; };""" % ", ".join(f'"{pin}"' for pin in PINS[1::2]),
    "inverters": """#include "cis.dts"
        &timer { wlf,inverted-pins = %s; };
        &sim { wlf,inverted-pins = "light0"; };""" % ", ".join(f'"{pin}"' for pin in PINS[::2]),
}
TIMER = "T=$(echo /sys/bus/platform/devices/*.line-timer$BOARD/iio:device*)\n"
SHELL = TIMER + """
    timer() { basename "${T%/*}" >/sys/bus/platform/drivers/wm8199-timer/$1; }
    lines() {
        timeout 120 reader -o nothing $DEV $(($1 * 2 * $(cat $D/line_length))) 2>&1 | grep -q ^done
    }
    trap 'stop; echo 0 | tee $T/step_enable $T/step_timeout >/dev/null' EXIT
    echo 0 >$SIM/steps
"""
Boards = dict[str, Board]


@pytest.fixture(scope="module")
def boards() -> Iterator[Boards]:
    with boot(*BOARDS.values(), iiod_port=PORT) as vm:
        yield dict(zip(BOARDS, vm.boards))
        assert {board.violations() for board in vm.boards} == {""}


def run(board: Board, script: str) -> list[str]:
    return board.run(SHELL + script).text.split()


def log(board: Board) -> str:
    return board.run('dmesg | grep "line-timer$BOARD: "', check=False).text


def registers(board: Board) -> dict[int, int]:
    """Return those that are in force in a stream."""
    words = run(board, "start 0; lines 1; cat $SIM/timer_registers")
    return {4 * n: int(word) for n, word in enumerate(words)}


@pytest.mark.parametrize("name", ["tcd1304", "cis"])
def test_each_stream_makes_its_steps_and_no_more(boards: Boards, name: str) -> None:
    assert run(boards[name], """before=$(cat $T/step_count); echo 1 >$T/step_enable
        for limit in 5 5 1; do
            echo $limit >$T/step_limit
            start 0; lines 20; stop
            echo $(($(cat $T/step_count) - before)) $(cat $SIM/steps)
        done
        echo 0 >$T/step_limit""") == ["5", "5", "10", "10", "11", "11"]


@pytest.mark.parametrize("name", ["tcd1304", "cis"])
def test_a_mean_makes_one_step(boards: Boards, name: str) -> None:
    assert run(boards[name], f"""afe-capture -d $ID {PATIENT} --average 4 -n 5 -o /dev/null
        cat $SIM/steps""") == ["5"]


def test_a_command_lights_the_lamp_for_the_first_triggered_line(boards: Boards) -> None:
    board = boards["tcd1304"]
    board.run(f"""lamp=$(echo /sys/class/leds/*lamp$BOARD)/brightness; echo 0 >$lamp
        afe-capture -d $ID {PATIENT} --gain 2 -n 2 -o /dev/null; echo 1 >$SIM/white_strip
        echo "[ \\$1 = stop ] || {{ echo 1 >$lamp; echo 2 >$SIM/triggers; }}" >start
        afe-capture -d $ID {PATIENT} --trigger external --scan-command "sh start" -n 2 -o a.pgm
        echo 0 >$SIM/white_strip""")
    first, second = read_image((board.guest.dir / "a.pgm").read_bytes()).pixels.mean(axis=(1, 2))
    assert first == pytest.approx(second, rel=0.01) and second > 10_000


def test_the_steps_end_when_nobody_wants_them(boards: Boards) -> None:
    board = boards["tcd1304"]
    left, after, steps, later = run(board, """echo 1 >$T/step_enable; echo 900 >$T/step_limit
        echo 1 >$T/step_delay
        echo 600 >$T/step_timeout; start 0; lines 3; cat $T/step_timeout
        echo 0.01 >$T/step_timeout; await $T/step_enable 0; cat $T/step_timeout
        stop; cat $SIM/steps; start 0; lines 3; cat $SIM/steps""")
    assert 300 < float(left) <= 600 and float(after) == 0 and int(later) == int(steps) >= 2
    assert [registers(board)[reg] for reg in (Reg.STEP_LIMIT, Reg.STEP_SKIP)] == [0, 0]


@pytest.mark.parametrize("attribute, value", [
    ("step_timeout", "-0.5"), ("step_timeout", "3600"), ("step_timeout", "soon"),
    ("step_limit", "-1"), ("step_limit", "4294967296"), ("step_delay", "65536"),
    ("step_divider", "0"), ("step_divider", "65537")])
def test_a_bad_value_is_refused(boards: Boards, attribute: str, value: str) -> None:
    assert run(boards["cis"], f"echo {value} >$T/{attribute} || cat $T/{attribute}")[0][0] == (
        "1" if attribute == "step_divider" else "0")


@pytest.mark.parametrize("fault", ["overrun", "dma-error"])
def test_an_error_ends_the_steps(boards: Boards, fault: str) -> None:
    error, first, second = run(boards["cis"], f"""echo 1 >$T/step_enable
        echo {fault} 20000 >$SIM/fault; start 0; lines 100 || cat $D/stream_error
        await_capture_off
        cat $SIM/steps; usleep 200000; cat $SIM/steps""")
    assert error == fault and first == second != "0"


@pytest.mark.parametrize("name, attribute, other, usual, counter", [
    ("cis", "in_intensity_red_integration_time", "0.0001", "0.001", "exposure"),
    ("cis", "in_intensity_green_integration_time", "0.0001", "0.001", "exposure"),
    ("cis", "in_intensity_blue_integration_time", "0.0001", "0.001", "exposure"),
    ("cis", "light_enable", "0", "1", "exposure"),
    ("cis", "light_color", "blue", "cycle", "exposure motion"),
    ("tcd1304", "integration_time", "0.002", "0.001", "exposure"),
    ("tcd1304", "integration_time", "0.02", "0.001", "exposure motion"),
    ("tcd1304", "sampling_frequency", "10", "0", "motion"),
    ("tcd1304", "trigger_mode", "external", "free", "motion"),
    ("tcd1304", "step_enable", "1", "0", "motion"),
    ("tcd1304", "step_limit", "7", "0", "motion"),
    ("tcd1304", "step_divider", "7", "1", "motion"),
    ("tcd1304", "step_delay", "7", "0", "motion"),
    ("tcd1304", "step_timeout", "100", "0", "")])
def test_each_change_moves_its_counter(boards: Boards, name: str, attribute: str, other: str,
                                       usual: str, counter: str) -> None:
    counts = [int(count) for count in run(boards[name], f"""
        for value in {usual} {usual} {other} {usual}; do
            echo $value >$T/{attribute}; cat $T/exposure_change_count $T/motion_change_count
        done""")]
    for kind, seen in ("exposure", counts[0::2]), ("motion", counts[1::2]):
        assert [count - seen[0] for count in seen[1:]] == (
            [0, 1, 2] if kind in counter else [0, 0, 0])


def test_each_property_reaches_its_register(boards: Boards) -> None:
    """MCLK has 6 MHz, and a pixel period 6 of its periods."""
    board = boards["ccd"]
    regs, pixels = registers(board), int(board.get("line_length"))
    # 1100 ns are 7 periods, and 3000 ns are 18. Pixel 0 follows 32 periods.
    assert (regs[Reg.PULSE], regs[Reg.FIRST]) == (25 << 16 | 7, 6)
    assert (regs[Reg.LEAD], regs[Reg.LAST], regs[Reg.SHORTEST]) == (6 + 4, 6 + pixels, 6 + pixels)
    assert (regs[Reg.INVERT], regs[Reg.TRIGGER_SKIP]) == (0b101010101010, 3)
    assert regs[Reg.PERIOD] == 1000

    regs = registers(boards["tcd1304"])
    assert [regs[reg] for reg in (Reg.FIRST, Reg.LEAD, Reg.LAST, Reg.SHORTEST, Reg.PERIOD)] == [
        5, 5 + 16, 3699, 3699, 3699]


def test_a_wrong_inverter_shows(boards: Boards) -> None:
    board = boards["inverters"]
    assert registers(board)[Reg.INVERT] == 0b010101010101
    assert "upside down" in board.violations()
    board.sim(violations=0)


def test_the_divider_starts_anew_and_early_edges_are_lost(boards: Boards) -> None:
    assert run(boards["ccd"], """echo external >$T/trigger_mode; echo 1 >$T/step_enable
        for stream in 1 2; do
            echo 50 >$SIM/triggers; start 0; echo 9 >$SIM/triggers
            lines 3; await $SIM/triggers 0; stop; cat $SIM/steps $T/trigger_count
        done
        echo free >$T/trigger_mode""") == ["3", "3", "6", "6"]


def test_a_bad_divider_is_named(boards: Boards) -> None:
    assert "wlf,trigger-divider must be 1 to 65536" in log(boards["no-divider"])


@pytest.mark.parametrize("revision, advice", [
    (1, "rebuild the bitstream"), (3, "upgrade the driver")])
def test_another_revision_is_refused(boards: Boards, revision: int, advice: str) -> None:
    board = boards[f"revision-{revision}"]
    assert f"has revision {revision}, and this driver needs 2: {advice}" in log(board)
    assert board.run(TIMER + '[ -e "$T" ]', check=False).status


def test_an_unbind_ends_the_stream_with_an_error(boards: Boards) -> None:
    assert run(boards["cis"], """start 0 1 2; lines 6; timer unbind; timer bind
        lines 100000 || cat $D/stream_error
        stop; start 0 1 2; lines 6; cat $D/stream_error""") == ["overrun", "none"]


def test_the_pins_are_at_rest_before_mclk_goes(boards: Boards) -> None:
    """The board notes it if they are not, and any write without MCLK."""
    board = boards["tcd1304"]
    run(board, """start 0; lines 1; system_sleep; stop; start 0; lines 1; stop
        unbind; timer unbind; grep -x 'mclk_hz 0' $SIM/stats; bind; timer bind""")
    assert board.violations() == "" and log(board) == ""


@pytest.mark.parametrize("name", ["tcd1304", "cis"])
def test_a_blocked_reader_decides_neither_the_steps_nor_the_stop(boards: Boards, name: str) -> None:
    """The reader waits for the stop, and a pipe holds fewer than 100 lines."""
    with changed(boards[name], pace="realtime"):
        assert run(boards[name], f"""echo none >/tmp/motor
            afe-capture -q -d $ID {PATIENT} --line-rate 40 -n 100 -o - \\
                --scan-command 'echo $AFE_STEPS >/tmp/motor' |
                {{ await /tmp/motor '*stop'; cat >/tmp/a.pnm; }}
            cat /tmp/motor $SIM/steps; grep -am1 '^600 ' /tmp/a.pnm; rm /tmp/a.pnm
            echo 0 >$T/sampling_frequency""") == ["100", "stop", "100", "600", "100"]


def test_the_same_through_iiod(boards: Boards, tmp_path: Path) -> None:
    board = boards["cis"]
    (board.guest.dir / "motor").touch()
    with changed(board, pace="realtime", steps=0):
        child = start("afe-capture", "-q", "-u", f"ip:127.0.0.1:{PORT}", "-d", board.id,
                      *PATIENT.split(), "-n", "60", "-o", "-",
                      "--scan-command", f"echo $AFE_STEPS >{board.guest.dir}/motor", cwd=tmp_path)
        board.run("await $SIM/steps 60; await motor '*stop'")
        result = finish(child)
        assert result.status == OK and len(read_image(result.out).pixels) == 60, result.err
        assert board.run("cat motor $SIM/steps").text.split() == ["60", "stop", "60"]


@pytest.mark.parametrize("name, event, words", [
    ("tcd1304", "kill -STOP $!; await $T/step_enable 0; kill -CONT $!", "steps were missed"),
    ("cis", "timer unbind; timer bind", "driver was unbound"),
    ("cis", "echo 20 >$T/sampling_frequency", "sampling_frequency")])
def test_no_stretched_picture_ends_well(boards: Boards, name: str, event: str, words: str) -> None:
    with changed(boards[name], pace="realtime"):
        result = boards[name].run(SHELL + f"""
            afe-capture -q -d $ID {PATIENT} --line-rate 5 -o /tmp/a.pnm &
            await $SIM/steps '[1-9]*'; {event}; wait $! && status=0 || status=$?
            echo 0 >$T/sampling_frequency; echo $status""")
    assert int(result.text) == FAILED and words in result.err


def test_a_killed_scan_leaves_no_steps_and_no_trigger(boards: Boards) -> None:
    assert run(boards["cis"], f"""
        afe-capture -q -d $ID {PATIENT} --trigger external -n 900 -o /tmp/a.pnm &
        await $SIM/armed Y; kill -KILL $!; await $T/step_enable 0
        echo 3 >$SIM/triggers; await $SIM/triggers 0; cat $SIM/steps
        afe-capture -q -d $ID {PATIENT} -n 2 -o /tmp/a.pnm
        start 0; lines 5; cat $SIM/steps""") == ["0", "2"]


def test_a_missed_trigger_is_named_at_its_line_through_iiod(boards: Boards, tmp_path: Path) -> None:
    """Of the three close triggers, one or two still get a line."""
    board = boards["cis"]
    with changed(board, pace="wait", trigger_interval_us=0):
        child = start("afe-capture", "-u", f"ip:127.0.0.1:{PORT}", "-d", board.id,
                      *PATIENT.split(), "--trigger", "external", "-o", "a.ppm", cwd=tmp_path)
        before, after = map(int, board.run(TIMER + """cat $T/trigger_gapless_count
            await $SIM/armed Y; echo 100 >$SIM/triggers; await $SIM/triggers 0
            echo 10 >$SIM/trigger_interval_us
            echo 3 >$SIM/triggers; await $D/buffer/enable 0
            cat $T/trigger_gapless_count""").text.split())
        result = finish(child)
    lines = len(read_image((tmp_path / "a.ppm").read_bytes()).pixels)
    assert result.status == LOST and f"lost at line {lines}: a trigger came" in result.err
    assert 100 <= lines == after - before <= 102


def test_the_steps_end_when_iiod_freezes(boards: Boards, tmp_path: Path) -> None:
    board = boards["cis"]
    child = start("afe-capture", "-u", f"ip:127.0.0.1:{PORT}", "-d", board.id,
                  "--timeout", "10", "-o", "a.ppm", cwd=tmp_path)
    await_file(tmp_path / "a.ppm", child)
    board.run(TIMER + "kill -STOP $(pidof iiod); await $T/step_enable 0")
    result = finish(child)
    board.run("kill -CONT $(pidof iiod)")
    assert result.status == LOST and "the connection to iiod broke" in result.err


def test_no_motor_runs_on_into_a_reboot() -> None:
    """The board says on the console what the drivers have left running."""
    with pytest.raises(Error, match="at shutdown the capture is off and the timer has stopped"):
        with boot("tcd1304", pace="realtime") as vm:
            run(vm.boards[0], "echo 1 >$T/step_enable; start 0; lines 1; reboot -f")
