# SPDX-License-Identifier: GPL-2.0
"""The chip model records each time at its pins that the datasheets forbid, and no other."""

import functools
import subprocess
from collections.abc import Iterable
from pathlib import Path

import pytest

import host_model

MCLK, VSMP, RSMP, ACYC, SCK, SDI, SEN = range(7)
PARTS = ("wm8141", "wm8152", "wm8198", "wm8199", "wm8213", "wm8216")
# In registers 1 and 8
MONO, VSMPDET, POSNNEG = 0x04, 0x01, 0x10
# The time in ns, the signal and its new level
Edge = tuple[float, int, int]

# The two edges, and the least ns between them in the order of PARTS. 0 is no rule.
RULES = {
    "VSMP set-up time": ((VSMP, 1), (MCLK, 1), (10, 6, 10, 5, 5, 0)),
    "VSMP hold time": ((MCLK, 1), (VSMP, 0), (10, 3, 5, 3, 3, 0)),
    "ACYC set-up time": ((ACYC, 1), (MCLK, 1), (10, 0, 10, 5, 5, 0)),
    "ACYC hold time": ((MCLK, 1), (ACYC, 0), (10, 0, 5, 3, 3, 0)),
    "VSMP pulse width": ((VSMP, 1), (VSMP, 0), (0, 0, 0, 0, 0, 5)),
    "RSMP pulse width": ((RSMP, 1), (RSMP, 0), (0, 0, 0, 0, 0, 5)),
    "MCLK rising to VSMP rising": ((MCLK, 1), (VSMP, 1), (0, 0, 0, 0, 0, 3)),
    "MCLK falling to VSMP falling": ((MCLK, 0), (VSMP, 0), (0, 0, 0, 0, 0, 5)),
    "VSMP falling to MCLK rising": ((VSMP, 0), (MCLK, 1), (0, 0, 0, 0, 0, 1)),
    "SCK high time": ((SCK, 1), (SCK, 0), (37.5, 18.8, 37.5, 18.8, 37.5, 37.5)),
    "SCK low time": ((SCK, 0), (SCK, 1), (37.5, 18.8, 37.5, 18.8, 37.5, 37.5)),
    "SDI set-up time": ((SDI, 1), (SCK, 1), (10, 6, 10, 6, 6, 6)),
    "SDI hold time": ((SCK, 1), (SDI, 1), (10, 6, 10, 6, 6, 6)),
    "SCK to SEN set-up time": ((SCK, 0), (SEN, 1), (20, 12, 20, 12, 12, 0)),
    "SCK rising to SEN rising": ((SCK, 1), (SEN, 1), (0, 0, 0, 0, 0, 37.5)),
    "SEN pulse width": ((SEN, 1), (SEN, 0), (50, 25, 50, 25, 60, 60)),
    "SEN to SCK set-up time": ((SEN, 0), (SCK, 1), (20, 12, 20, 12, 12, 12)),
}


@functools.cache
def program() -> Path:
    return host_model.program([Path(__file__).with_name("edges.c")])


def play(part: str, edges: Iterable[Edge], setup1: int = 0,
         setup5: int = 0) -> tuple[list[float], list[str]]:
    """Return each time 0, and the violations."""
    text = "".join(f"{round(1000 * ns)} {signal} {level}\n" for ns, signal, level in sorted(edges))
    lines = subprocess.run([program(), part, str(setup1), str(setup5)], input=text, text=True,
                           capture_output=True, check=True).stdout.splitlines()
    return ([int(line[5:]) / 1000 for line in lines if line.startswith("zero")],
            [line for line in lines if not line.startswith("zero")])


def clock(periods: int = 6, period_ns: int = 100, signal: int = MCLK) -> list[Edge]:
    return [(half * period_ns / 2, signal, 1 - half % 2) for half in range(2 * periods)]


def pulse(signal: int, rise_ns: float, fall_ns: float) -> list[Edge]:
    return [(rise_ns, signal, 1), (fall_ns, signal, 0)]


@pytest.mark.parametrize("rule", RULES)
def test_least_time(rule: str) -> None:
    first, second, limits = RULES[rule]
    # A signal that is to fall has risen long before.
    before = [(0.0, signal, 1) for signal, level in (first, second)
              if not level and (signal, 1) != first]
    for part, least in zip(PARTS, limits):
        at_limit, too_soon = ([*before, (1000, *first), (1000 + ns, *second)]
                              for ns in (least or 0.1, (least or 0.2) - 0.1))
        assert rule not in play(part, at_limit)[1], part
        assert (rule in play(part, too_soon)[1]) == bool(least), part


@pytest.mark.parametrize("part, period_ns", zip(PARTS, (84, 42, 84, 42, 84, 84)))
def test_a_violation_that_repeats_is_recorded_once(part: str, period_ns: int) -> None:
    assert play(part, clock(14, period_ns, SCK))[1] == []
    assert play(part, clock(14, period_ns - 1, SCK))[1] == ["SCK period"]


def test_time_0_is_the_edge_that_sees_vsmp() -> None:
    assert play("wm8199", clock() + pulse(VSMP, 150, 250)) == ([200], [])
    assert play("wm8199", clock() + pulse(VSMP, 150, 350)) == ([200], ["VSMP pulse width"])


def test_time_0_follows_the_chosen_edge() -> None:
    edges = clock() + pulse(VSMP, 150, 350)
    assert play("wm8199", edges, setup5=VSMPDET | POSNNEG) == ([200], [])
    assert play("wm8199", edges, setup5=VSMPDET) == ([400], [])


def test_a_wm8216_counts_from_the_fall_of_vsmp() -> None:
    assert play("wm8216", clock() + pulse(VSMP, 150, 198), MONO) == ([200], [])
    assert play("wm8216", clock() + pulse(VSMP, 150, 260)) == ([300], [])
    assert play("wm8216", clock() + pulse(VSMP, 150, 190), MONO)[1] == [
        "VSMP fell too early for one channel"]


def test_a_wm8216_keeps_rsmp_apart() -> None:
    edges = clock() + pulse(VSMP, 150, 198)
    assert play("wm8216", edges + pulse(RSMP, 252, 300))[1] == []
    assert play("wm8216", edges + pulse(RSMP, 110, 160))[1] == ["RSMP and VSMP overlap"]
    assert play("wm8216", edges + pulse(RSMP, 220, 300))[1] == [
        "RSMP rose before MCLK had fallen after VSMP"]
