# SPDX-License-Identifier: GPL-2.0
"""In every state of the buffer, every kind of reader returns or sleeps, and can be killed."""

from collections.abc import Iterator

import pytest

from guest import KERNEL, Board
from scans import RGB, Design, assert_same, boot_designs, capture

pytestmark = pytest.mark.long

DESIGN = Design("wm8199", sim="clock-frequency = <24000>;")
READERS = {
    "blocking": "-m block",
    "blocking-byte": "-m block -b 1",
    "non-blocking": "-m try",
    "non-blocking-byte": "-m try -b 1",
    "polling": "-m poll-first",
}
DESCRIPTORS = {"node": "", "own": "-d"}

# `outcome` prints how the last reader has ended, or kills it once it sleeps.
FUNCTIONS = """
    begin() { reader -o nothing "$@" $DEV 6000000 2>/tmp/end & READER=$!; }
    reaches() {
        local tries=2000 name state
        while [ $((tries -= 1)) != 0 ]; do
            read -r _ name state _ </proc/$READER/stat || { name='(reader)' state=Z; }
            case $name$state in '(reader)'$1) return; esac
            usleep 5000
        done 2>/dev/null
        echo "the reader is stuck in state $state" >&2; return 1
    }
    outcome() {
        reaches '[SZ]'; kill $READER 2>/dev/null || true; reaches Z
        read -r end _ </tmp/end || end=sleeps; echo $end
    }
    silent() { echo stop 0 >$SIM/fault; start 0 1 2; }
    cancel() { echo canceled >$D/stream_error; }
    fail() { echo dma-error 0 >$SIM/fault; start 0 1 2; await $D/stream_error dma-error; }
"""
# How to reach each state, and how the three modes of a reader end in it
STATES = {
    "never-enabled": ("", "EOF", "EOF", "sleeps"),
    "running": ("silent", "sleeps", "EAGAIN", "sleeps"),
    "disabled": ("silent; stop", "sleeps", "EAGAIN", "sleeps"),
    "failed": ("fail", "EPIPE", "EPIPE", "EPIPE"),
    "disabled-after-failing": ("fail; stop", "sleeps", "EAGAIN", "sleeps"),
    "running-after-failing": ("fail; stop; silent", "sleeps", "EAGAIN", "sleeps"),
    "canceled": ("silent; cancel", "EPIPE", "EPIPE", "EPIPE"),
    "disabled-after-a-cancel": ("silent; cancel; stop", "sleeps", "EAGAIN", "sleeps"),
    "running-after-a-cancel": ("cancel; silent", "sleeps", "EAGAIN", "sleeps"),
    # The core's poll() does not ask the driver once the device is gone.
    "unbound": ("silent; unbind", "ENODEV", "ENODEV", "sleeps"),
    "unloaded": ("silent; rmmod wm8199", "ENODEV", "ENODEV", "sleeps"),
}
# What ends the wait of a reader that sleeps already
EVENTS = {
    "failure": ("stop; fail", "EPIPE"),
    "cancel": ("cancel", "EPIPE"),
    "cancel-when-disabled": ("stop; cancel", "EPIPE"),
    "suspend": ("system_sleep", "EPIPE"),
    "unbind": ("unbind", "ENODEV"),
    "unload": ("rmmod wm8199", "ENODEV"),
}


@pytest.fixture(scope="module", params=[KERNEL] if KERNEL else ["6.12", "6.1"])
def board(request: pytest.FixtureRequest) -> Iterator[Board]:
    with boot_designs({"board": DESIGN}, request.param, cpus=2) as booted:
        yield booted["board"]
        run(booted["board"], "")
        assert_same(capture(booted["board"], RGB, 300), DESIGN.expect(RGB, 300))


def run(board: Board, script: str) -> list[str]:
    """Run a script on a bound device without a stream, and return its words."""
    return board.run(f"""{FUNCTIONS}
        [ -e $DRIVER ] || insmod /lib/modules/afe/wm8199.ko
        [ -e $SPI/driver ] || bind
        find_device; stop
        {script}""").text.split()


def descriptors(script: str) -> list[str]:
    """The node holds the module, so that cannot be unloaded under it."""
    return ["own"] if "rmmod" in script else list(DESCRIPTORS)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("state, descriptor", [
    (state, descriptor) for state in STATES for descriptor in descriptors(STATES[state][0])])
def test_read_in_a_state(board: Board, state: str, descriptor: str, reader: str) -> None:
    script, blocking, non_blocking, polling = STATES[state]
    endings = {"blocking": blocking, "non-blocking": non_blocking, "polling": polling}
    expected = endings[reader.removesuffix("-byte")]
    # A read may sleep for a tick on its way to EAGAIN.
    assert run(board, f"""{"unbind; bind" * (state == "never-enabled")}
        begin -w {DESCRIPTORS[descriptor]} {READERS[reader]}; reaches T
        {script}
        kill -CONT $READER
        {"reaches Z" * (expected != "sleeps")}
        outcome""") == [expected]


@pytest.mark.parametrize("reader", ["blocking", "blocking-byte", "polling"])
@pytest.mark.parametrize("event, descriptor", [
    (event, descriptor) for event in EVENTS for descriptor in descriptors(EVENTS[event][0])])
def test_event_wakes_a_reader(board: Board, event: str, descriptor: str, reader: str) -> None:
    script, expected = EVENTS[event]
    assert run(board, f"""silent; begin {DESCRIPTORS[descriptor]} {READERS[reader]}; reaches S
        {script}
        reaches Z; outcome""") == [expected]


@pytest.mark.parametrize("script, expected", [
    ("stop", "sleeps"), ("stop; silent", "sleeps"), ("unbind; bind", "ENODEV")])
def test_reader_that_goes_on_after_an_error(board: Board, script: str, expected: str) -> None:
    """In about half of the rounds, one of its reads spans the change."""
    assert run(board, f"""for _ in $(seq 6); do
            fail; begin -r -w; reaches T; kill -CONT $READER; usleep 20000
            {script}
            {"reaches Z" * (expected != "sleeps")}
            outcome; stop
        done""") == [expected] * 6


def test_poll_ends_at_every_unbind(board: Board) -> None:
    """A reader that ran only after the core had let go of the device would sleep on."""
    assert run(board, """for _ in $(seq 6); do
            silent; begin -m poll-first; reaches S; unbind; reaches Z; outcome; bind
        done""") == ["ENODEV"] * 6
