"""The promises about times, on seeded faults. benchmarks/time_scenarios.py runs many more."""

import numpy as np
import pytest

from cabinlab.sessions.clock.stamp_units import converted_text
from cabinlab.sessions.clock.timing import correct_times
from tests.helpers import stream_info
from tests.sessions.clock.scenarios import EXACT_S, FAULTS, NOTED_S, outcome, scenario
from tests.sessions.clock.test_timing import (
    MARKERS,
    NO_OFFSETS,
    START_S,
    arrivals_of,
    correct,
    lost_samples,
    true_times,
    worst_ms,
)

LSL = stream_info(clock="lsl")
SEEDS = [*range(200), 2201, 5810, 7965]


def test_seeded_faults_are_mended_or_noted_and_exact_stamps_stand():
    faults, wrong = set(), []
    for case in map(scenario, SEEDS):
        faults.add(case.fault)
        found = outcome(case)
        if case.fault == "exact":
            wrong += [case.name] * int(found.worst_s > EXACT_S)
        elif not case.could_be_true:
            wrong += [case.name] * int(found.worst_unnoted_s > NOTED_S)
    assert not wrong
    assert faults == {"exact", *(each.__name__ for each in FAULTS)}


def test_congestion_that_ends_in_a_drop_moves_nothing():
    true_s = np.delete(true_times(300), np.s_[10000:10200])
    latency_s = 0.002 + np.interp(true_s - START_S, [70, 100], [0, 1.5], right=0)
    timing = correct_times(LSL, true_s, NO_OFFSETS, arrivals_of(true_s, 1, latency_s))
    assert worst_ms(timing, true_s) < 0.01 and lost_samples(timing) == [200]


def test_a_backlog_that_drains_slowly_moves_nothing():
    true_s = np.delete(true_times(600), np.s_[10000:10200])
    latency_s = 0.002 + np.interp(true_s - START_S, [102, 400], [19, 0], left=0)
    timing = correct_times(LSL, true_s, NO_OFFSETS, arrivals_of(true_s, 1, latency_s))
    assert worst_ms(timing, true_s) < 0.01 and lost_samples(timing) == [200]


def test_a_simulator_that_slows_down_keeps_its_stamps():
    steps_s = np.full(36000, 1 / 60)
    steps_s[18000:18300] = 1 / 45
    true_s = START_S + np.cumsum(steps_s)
    assert worst_ms(correct(true_s, true_s, 60, rows=1), true_s) < 0.01


@pytest.mark.parametrize("ahead_s", [1, 30])
def test_an_odd_first_stamp_costs_only_itself(ahead_s):
    true_s = true_times(60)
    timing = correct(true_s + ahead_s * (true_s == true_s[0]), true_s, rows=1)
    assert abs(timing.time_s - true_s)[1:].max() < 1e-6 and worst_ms(timing, true_s) < 3
    (note,) = timing.notes
    assert note.end_s < true_s[5]


@pytest.mark.parametrize(
    "stamp", [lambda s: s * 1e3, lambda s: s * 1e6, np.ones_like], ids=["ms", "µs", "equal"]
)
def test_stamps_that_are_not_seconds_are_placed_and_noted(stamp):
    true_s = true_times(60)
    timing = correct(stamp(true_s), true_s)
    assert worst_ms(timing, true_s) < 3 and not len(timing.gaps_s)
    assert timing.notes[0].start_s <= timing.time_s[0] < timing.time_s[-1] <= timing.notes[0].end_s


@pytest.mark.parametrize("jump_s", [-30, 30])
def test_a_marker_clock_that_jumps_is_undone_and_noted(jump_s):
    true_s = START_S + np.arange(60.0) * 2
    stamps_s = true_s + jump_s * (np.arange(60) >= 30)
    timing = correct_times(MARKERS, stamps_s, NO_OFFSETS, arrivals_of(true_s))
    assert worst_ms(timing, true_s) < 3
    (note,) = timing.notes
    assert (note.start_s, note.end_s) == pytest.approx(true_s[[30, -1]], abs=0.01)


@pytest.mark.parametrize("silent_s", [0.5, 3.3, 40])
@pytest.mark.parametrize("at_s", [9, 45])
@pytest.mark.parametrize("clock", ["unix", "zero", "zero before too", "ms"])
def test_a_sender_that_restarts_on_another_clock_keeps_its_hole(clock, at_s, silent_s):
    true_s = true_times(60)
    after = slice(100 * at_s, None)
    true_s[after] += silent_s
    stamps_s = true_s - START_S * (clock == "zero before too")
    others = {"unix": true_s + 1.8e9, "ms": true_s * 1000}
    stamps_s[after] = others.get(clock, true_s - true_s[after][0])[after]
    timing = correct_times(LSL, stamps_s, NO_OFFSETS, arrivals_of(true_s, 2))
    assert worst_ms(timing, true_s) < 2.1 and timing.notes
    assert timing.gaps_s - START_S == pytest.approx(np.array([[at_s, at_s + silent_s]]), abs=0.003)


@pytest.mark.parametrize("converted", [slice(9, None), slice(9), slice(16, None)])
def test_markers_that_change_their_unit_midway_keep_their_times(converted):
    true_s = START_S + np.arange(22.0)
    stamps_s = true_s.copy()
    stamps_s[converted] *= 1000
    timing = correct_times(MARKERS, stamps_s, NO_OFFSETS, arrivals_of(true_s, 1, 0.5))
    assert worst_ms(timing, true_s) < 0.01
    assert [note.text for note in timing.notes] == [converted_text(1e3)]


@pytest.mark.parametrize("jump_s", [0, 5])
def test_true_stamps_in_ms_stand_despite_latency_and_a_later_jump(jump_s):
    true_s = START_S + np.arange(22.0)
    stamps_ms = 1000 * (true_s + jump_s * (true_s >= START_S + 14))
    timing = correct_times(MARKERS, stamps_ms, NO_OFFSETS, arrivals_of(true_s, 1, 3.0))
    assert timing.time_s[:14] == pytest.approx(true_s[:14], abs=1e-5)
