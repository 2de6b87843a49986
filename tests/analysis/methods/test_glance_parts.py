"""The pieces of glance-atp, against worked examples and independent libraries."""

import math
from itertools import combinations

import numpy as np
import pytest

from cabinlab.analysis.methods.glance_atp import advice, features
from cabinlab.analysis.methods.glance_atp.blocks import (
    Watch,
    accuracy_error,
    block_scores,
    random_scores,
)
from cabinlab.analysis.methods.glance_atp.patterns import PatternTable, bin_patterns, strength
from cabinlab.analysis.methods.glance_atp.periods import Period, periods
from cabinlab.analysis.methods.glance_atp.selection import floating_search, neighbour_error
from cabinlab.analysis.methods.glance_atp.settings import GlanceSettings
from cabinlab.analysis.methods.glance_atp.trends import trends
from cabinlab.sessions import Event

START, END = GlanceSettings().targets()
NAMES_19 = "Fp1,Fp2,F7,F3,Fz,F4,F8,T3,C3,Cz,C4,T4,T5,P3,Pz,P4,T6,O1,O2"


def leads(decisions):
    """A period that ends in an event: four decisions of 0.1 s lie within its horizon."""
    return np.array([np.nan] * (decisions - 4) + [0.4, 0.3, 0.2, 0.1])


def worked_table():
    table = PatternTable(START)
    table.learn(np.array([1, 1, 1, 1, 1, 2, 2, 3, 3, 1]), leads(10))
    table.learn(np.array([1, 1, 1, 1, 1, 1, 3, 4, 1, 1]), leads(10))
    return table


def test_pattern_scores_follow_equations_5_and_6():
    ratio = 0.8 / (2.0 - 0.8)
    expected = [3 / 14 / ratio * 2 / 2, 1 / 2 / ratio * 1 / 2, 1 / ratio, 1 / ratio / 2, 0, 0]
    assert worked_table().scores(np.array([1, 2, 3, 4, 0, 99])) == pytest.approx(expected)
    assert worked_table().lead_s(3) == pytest.approx((0.3 + 0.2 + 0.4) / 3)


def test_the_threshold_is_the_first_of_30_that_silences_the_false_alarms():
    lowest, highest = 3 / 14 * 1.5, 1.5
    assert worked_table().threshold == pytest.approx(lowest + 2 * (highest - lowest) / 30)


def test_the_threshold_moves_after_events_only_and_a_copy_learns_alone():
    stored = worked_table().arrays()
    copy = PatternTable(START, stored)
    copy.learn(np.array([3, 3, 3]), np.full(3, np.nan))
    assert copy.threshold == stored["threshold"]
    copy.learn(np.array([4, 4, 4, 4, 4, 5, 5, 5, 5]), leads(9))
    assert copy.threshold != stored["threshold"]
    np.testing.assert_equal(stored, worked_table().arrays())


def test_block_measures_of_a_worked_example():
    watch, alarms = Watch.of([leads(20), leads(10)], events=2), np.zeros(30, bool)
    # 2 and 3 keep 2-6 waiting; 14 keeps 14-15 waiting; 17 and 19 are true.
    alarms[[2, 3, 14, 17, 19]] = True
    assert block_scores(watch, alarms, START) == pytest.approx(
        {
            "block accuracy": (1 / 2 + 15 / 22) / 2,
            "sensitivity": 1 / 2,
            "specificity": 15 / 22,
            "lead time (s)": 0.3,
            "false alarms an hour": 2 / 2.2 * 3600,
        }
    )


def test_an_event_that_was_not_watched_is_missed():
    watch = Watch.of([leads(10), np.empty(0)], events=2)
    assert block_scores(watch, np.ones(10, bool), START)["sensitivity"] == 0.5


def test_perfect_alarms_are_at_chance_once_rotated():
    lengths = np.random.default_rng(0).integers(30, 90, 60)
    watch = Watch.of([leads(each) for each in lengths], events=60)
    alarms = watch.lead_s == 0.2
    assert block_scores(watch, alarms, START)["block accuracy"] == 1
    assert random_scores(watch, alarms, START)["block accuracy"] == pytest.approx(0.5, abs=0.02)


def test_the_standard_error_is_the_spread_between_repeats():
    random, watch = np.random.default_rng(0), Watch.of([leads(30)] * 50, events=50)
    repeats = [random.random(1500) < 0.15 for _ in range(300)]
    spread = np.std([block_scores(watch, each, START)["block accuracy"] for each in repeats])
    errors = [accuracy_error(watch, each, START) for each in repeats]
    assert np.mean(errors) == pytest.approx(spread, rel=0.15)


def test_bins_are_equal_and_outliers_take_the_ends():
    x = np.array([[0.0, 0], [0.99, 0], [1.0, 0], [7.5, 10], [-5, 999]])
    found = bin_patterns(x, np.zeros(2), np.array([8.0, 80]), 8)
    assert found.tolist() == [0, 0, 1, 7 + 8, 7 * 8]


def test_strength_passes_a_half_just_when_the_alarm_sounds():
    assert [strength(0, 0), strength(2, 2), strength(6, 2)] == [0, 0.5, 0.75]
    assert strength(math.nextafter(3, 4), 3) > 0.5


@pytest.mark.parametrize(("falling", "share"), [(True, 2 / 8), (False, 6 / 8)])
def test_trends_of_a_zigzag_ignore_its_small_wobble(falling, share):
    series = np.array([0, 2.2, 1.9 + 2, 6, 4, 2, 2.6, 2.5, 3], np.float32)[:, None]
    found = trends(series, np.array([8]), 9, 1, 0.1, falling)
    assert found[0] == pytest.approx([6 + 1, 4, share, 6])


def test_trends_take_every_nth_step_up_to_the_row():
    series = np.array([[5, 9, 1, 9, 2, 9, 0, 9]], np.float32).T
    assert trends(series, np.array([6]), 5, 2, 0, True)[0] == pytest.approx([1, 2, 0.5, 2])


def test_first_level_features_agree_with_scipy():
    import pywt
    from scipy import signal, spatial, stats

    x = np.random.default_rng(0).normal(1, 5, (1, 4, 128))
    names, rows = features.measure_names((2, 50), "full"), x[0, :3]
    found = features.first_level(x, {"a": [0, 1, 2], "b": [3]}, names)[0]
    pairs = list(combinations(rows, 2))
    levels = [pywt.wavedec(row, "db4", "periodization") for row in rows]
    expected = {
        "mean": rows.mean(axis=1),
        "variance": stats.moment(rows, 2, axis=1),
        "skewness": stats.skew(rows, axis=1),
        "kurtosis": stats.kurtosis(rows, axis=1, fisher=False),
        "curve length": [sum(abs(r[i + 1] - r[i]) for i in range(127)) for r in rows],
        "peaks": [len(signal.find_peaks(row)[0]) for row in rows],
        "variance to range": [r.var() / (max(r) - min(r)) for r in rows],
        "power": [signal.periodogram(r, detrend=False)[1].sum() / 128 for r in rows],
        "nonlinear energy": [r[i] ** 2 - r[i - 1] * r[i + 1] for r in rows for i in range(1, 127)],
        "wavelet entropy": [stats.entropy([c @ c for c in each]) for each in levels],
        "distance": spatial.distance.pdist(rows),
        "t statistic": [abs(stats.ttest_rel(*pair).statistic) for pair in pairs],
        "correlation": [stats.pearsonr(*pair).statistic for pair in pairs],
    }
    assert dict(zip(names, found[:, 0], strict=True)) == pytest.approx(
        {name: np.mean(values) for name, values in expected.items()}
    )
    assert np.isfinite(found).all()


def test_the_band_filter_is_scipys_and_ignores_an_offset():
    from scipy import signal

    x = np.random.default_rng(0).normal(4200, 10, 128)
    sections = signal.butter(2, (13, 30), "bandpass", fs=128, output="sos")
    expected = signal.sosfilt(sections, x, zi=signal.sosfilt_zi(sections) * x[0])[0][-32:]
    np.testing.assert_allclose(
        x @ features.band_filter((13, 30), 128, 128, 32), expected, atol=1e-8
    )


def test_a_full_cap_gives_seven_groups_and_84_candidates():
    names = f"{NAMES_19},FC3,FC4,FCz,CP3,CP4,CPz,FT7,FT8,TP7,TP8,Oz".split(",")
    groups = features.channel_groups(names)
    assert [names[i] for i in groups["back"]] == ["Pz", "O1", "O2", "Oz"]
    assert len(groups["left front"]) == len(groups["right front"])
    for target in (START, END):
        assert len(groups) * len(features.measure_names(target.band_hz, "reduced")) * 4 == 84


@pytest.mark.parametrize("names", [NAMES_19, "TP9,AF7,AF8,TP10", "O1,O2", "ch1,ch2,Cz,Pz"])
def test_every_channel_is_in_one_group_and_has_a_pair(names):
    groups = features.channel_groups(names.split(",")).values()
    assert sorted(i for group in groups for i in group) == list(range(names.count(",") + 1))
    assert min(map(len, groups)) >= 2


def test_floating_search_drops_a_feature_that_greed_took_first():
    errors = {(0,): 5, (0, 1): 4, (0, 1, 2): 2, (1, 2): 2.5, (1, 2, 3): 1}
    found = floating_search(lambda subset: errors.get(tuple(sorted(subset)), 9), 5, 5)
    assert [sorted(each) for each in found] == [[0], [1, 2], [1, 2, 3]]


def test_neighbour_error_agrees_with_scikit_learn():
    from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
    from sklearn.neighbors import KNeighborsClassifier

    random = np.random.default_rng(0)
    x, y, groups = random.random((60, 5)), random.random(60) < 0.5, np.arange(60) // 4
    error = neighbour_error(x, y, groups)
    for subset in ([3], [3, 1], [3, 0], [0, 2, 4]):
        guess = cross_val_predict(
            KNeighborsClassifier(1), x[:, subset], y, groups=groups, cv=LeaveOneGroupOut()
        )
        assert error(subset) == (guess != y).mean()


def test_periods_take_turns_and_short_ones_end_in_no_event():
    spans = [(6, 3), (8, 2), (12, 1), (20, 0)]
    events = [Event(*span, "glance") for span in spans] + [Event(15, 1, "hazard")]
    found = periods(events, "glance", 1.0)
    assert found == [
        *(Period("start", 1, 6), Period("end", 6, 10), Period("start", 10, 12)),
        *(Period("end", 12, 13), Period("start", 13, 20), Period("end", 20, 20)),
        Period("start", 20),
    ]
    counted = [each.ends_in_event(START if each.awaits == "start" else END) for each in found]
    assert counted == [True, True, False, False, True, False, False]


def test_advice_follows_tables_xi_and_xii():
    assert [advice.before_glance(s, h, 0.514) for h in (False, True) for s in (0.6, 0.3)] == [
        *(advice.GIVE_ROUTE, advice.WATCH_GLANCE, advice.KEEP_LOOKING, advice.LOOK_BACK)
    ]
    assert [advice.during_glance(s, h, 2) for h in (False, True) for s in (2.1, 1.9)] == [
        *(advice.TOO_LONG, "", advice.LOOK_BACK, advice.LOOK_BACK)
    ]
