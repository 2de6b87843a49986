"""Each measure on examples that can be worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cabinlab.analysis.measures import driving
from cabinlab.analysis.measures.glances import measure_glances, off_road
from cabinlab.analysis.measures.series import Series
from cabinlab.analysis.measures.spans import Spans


def glances_of(*lengths_s, left_out=None):
    spans = [(5.1 * n + 0.1, 5.1 * n + 0.1 + each) for n, each in enumerate(lengths_s)]
    return measure_glances(off_road(spans), 0, 200, left_out)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30))), st.integers(0, 30))
def test_spans_agree_with_a_set_of_whole_seconds(rows, start):
    spans, seconds = Spans(rows), {each for first, end in rows for each in range(first, end)}
    inside = seconds & set(range(start, start + 7))
    assert spans.seconds_in(start, start + 7) == len(inside)
    assert spans.overlaps(start, start + 7) == bool(inside)
    assert spans.holds(start) == (start in seconds)
    assert len(spans) == sum(each - 1 not in seconds for each in seconds)


def test_glance_measures():
    found = glances_of(1.0, 2.5, 0.5, 3.0, 2.0)
    assert (found.count, found.long_count, found.long_percent) == (5, 2, 40)
    assert (found.mean_s, found.max_s, found.total_s) == pytest.approx((1.8, 3.0, 9.0))
    assert (found.meets_long, found.meets_mean, found.meets_total) == (False, True, True)


@pytest.mark.parametrize(("count", "allowed"), [(1, 1), (6, 1), (7, 2), (13, 2), (20, 3), (21, 4)])
def test_fifteen_percent_is_rounded_up(count, allowed):
    assert glances_of(*[2.1] * allowed, *[0.3] * (count - allowed)).meets_long
    if count > allowed:
        lengths_s = [2.1] * (allowed + 1) + [0.3] * (count - allowed - 1)
        assert glances_of(*lengths_s).meets_long is False


def test_a_value_on_a_limit_is_within_it():
    on, over = glances_of(*[2.0] * 6), glances_of(*[2.0] * 5, 2.01)
    assert (on.long_count, on.meets_mean, on.meets_total) == (0, True, True)
    assert (over.long_count, over.meets_mean, over.meets_total) == (1, False, False)


def test_looks_with_no_road_between_are_one_glance():
    looks = [(1, 2.5), (2.5, 3.5), (3.7, 4), (9, 9.1)]
    assert off_road(looks).rows.tolist() == [[1, 3.5], [3.7, 4], [9, 9.1]]
    assert off_road(looks, bridge_s=0.3, shortest_s=0.12).rows.tolist() == [[1, 4]]


def test_the_edge_of_a_trial_does_not_shorten_a_glance():
    found = measure_glances(off_road([(8, 11), (19.5, 20), (20, 20.5), (25, 26)]), 10, 20)
    assert (found.durations_s, found.total_s) == ((3, 1), 1.5)


def test_unseen_time_and_uncoded_trials_never_pass():
    found = glances_of(1, 3, 1, left_out=Spans([6, 7]))
    assert (found.count, found.total_s, found.left_out_s) == pytest.approx((2, 2, 3))
    for each in (found, glances_of()):
        assert (each.meets_long, each.meets_mean, each.meets_total) == (None, None, None)
    assert glances_of(4, 4, 4, 4, left_out=Spans([100, 101])).meets_total is False


def test_reversals_between_stationary_points():
    # Up 4, down 2, up 3, down 6, up 3; the last slope ends in no stationary point.
    corners = [0, 4, 2, 5, -1, 2, -9]
    angle_deg = np.interp(np.arange(61), np.arange(7) * 10, corners)
    counts = [driving.count_reversals(angle_deg, gap) for gap in (1, 2.5, 3, 4.5, 6)]
    assert counts == [5, 4, 2, 2, 0]


@pytest.mark.parametrize(
    ("size_deg", "hz", "settings", "expected"),
    [
        (10, 0.2, driving.LARGE_REVERSALS, 24),
        (1, 0.2, driving.LARGE_REVERSALS, 0),
        (1, 0.2, driving.SMALL_REVERSALS, 24),
        # Filtered twice, a wave at the cut-off is halved: a swing of 6.4° counts, and 5.6° not.
        (3.2, 0.6, driving.LARGE_REVERSALS, 72),
        (2.8, 0.6, driving.LARGE_REVERSALS, 0),
        (10, 1.5, driving.LARGE_REVERSALS, 0),
        (10, 1.5, driving.SMALL_REVERSALS, 180),
    ],
)
def test_reversal_rate_of_a_sine(size_deg, hz, settings, expected):
    angle_deg = size_deg * np.sin(2 * np.pi * hz * np.arange(30001) / 50)
    rate, seconds = driving.reversal_rate([angle_deg], 50, *settings)
    assert (rate, seconds) == pytest.approx((expected, 600), abs=0.25)


def test_a_jump_across_a_gap_is_no_reversal():
    runs = [np.full(501, angle) for angle in (0.0, 40.0, 0.0)] + [np.zeros(10)]
    assert driving.reversal_rate(runs, 50, 3, 0.6) == (0, 30)
    assert driving.reversal_rate(runs[3:], 50, 3, 0.6) == (None, 0)


def test_a_series_interpolates_across_nothing():
    time_s = np.r_[0:10, 13:20].astype(float)
    series = Series(time_s, np.where(time_s == 3, np.nan, time_s), 1, left_out=Spans([15.2, 15.4]))
    asked_s = np.array([-1, 1.5, 2.5, 3.5, 9, 11, 14.5, 15.5, 19, 19.5])
    known = np.isfinite(values := series.at(asked_s))
    assert values[known].tolist() == asked_s[known].tolist() == [1.5, 9, 14.5, 19]
    assert series.usable.seconds_in(0, 20) == 16


def test_a_spell_of_quick_samples_weighs_no_more():
    time_s = np.r_[np.arange(0, 10, 0.01), np.arange(10, 20.05, 0.1)]
    (run,) = Series(time_s, 1.0 * (time_s >= 10), 0.01, reach_s=0.25).even_runs(0, 30)
    assert run.mean() == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize(
    ("onset_s", "expected"),
    [
        (9.005, driving.Reaction(driving.BRAKED, pytest.approx(1.055))),
        (11, driving.Reaction(driving.ALREADY)),
        (2, driving.Reaction(driving.NO_RESPONSE)),
        (18, driving.Reaction(driving.UNSEEN)),  # the press at 22 s follows a gap
        (20.5, driving.Reaction(driving.UNSEEN)),
        (28, driving.Reaction(driving.UNSEEN)),
    ],
)
def test_brake_reaction(onset_s, expected):
    time_s = np.arange(1500) / 50
    pedal = np.interp(time_s, [10, 11, 12, 13, 22, 23, 24], [0, 1, 1, 0, 0, 1, 0])
    brake = Series(time_s, pedal, 0.02, left_out=Spans([20, 21]))
    assert driving.brake_reaction(brake, onset_s, onset_s + 5, 0.05) == expected
