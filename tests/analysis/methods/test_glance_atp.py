import numpy as np
import pytest

from cabinlab.analysis import Training, evaluate
from cabinlab.analysis.framework.contract import replay
from cabinlab.analysis.framework.training import SessionWindows
from cabinlab.analysis.methods.glance_atp import GlanceAtp, advice
from cabinlab.analysis.models.dataset import load_dataset
from cabinlab.sessions import CabinlabError, Event

OPTIONS = {"classes": ["map glance", "hazard"], "settings": {"max_features": 3}}


def test_it_finds_both_planted_events_in_unseen_people(drives):
    measures = evaluate(drives, "glance-atp", **OPTIONS).measures
    for event in ("start", "end"):
        ours, random = (measures[f"{event}: block accuracy{n}"].mean for n in ("", ", random"))
        assert ours > 0.72
        assert ours > random + 0.2
        assert 0.1 < measures[f"{event}: lead time (s)"].mean <= 0.5


def test_it_is_at_chance_when_the_events_are_moved(drives):
    found = evaluate(drives, "glance-atp", shuffle_labels=True, **OPTIONS)
    assert found.balanced_accuracy == pytest.approx(0.5, abs=0.1)
    for event in ("start", "end"):
        ours, random = (
            found.measures[f"{event}: block accuracy{n}"].mean for n in ("", ", random")
        )
        assert ours == pytest.approx(random, abs=0.15)


def test_glances_that_all_come_too_soon_are_refused_by_the_setting(drives):
    with pytest.raises(CabinlabError, match=r"no 'map glance' starts after 55 s .*min_driving_s"):
        load_dataset(drives, "glance-atp", classes=["map glance"], settings={"min_driving_s": 55})


def test_more_than_one_class_to_predict_is_refused(drives):
    with pytest.raises(CabinlabError, match=r"predicts one class.*map glance"):
        load_dataset(drives, "glance-atp")


def method_for(**settings):
    method = GlanceAtp({"channels": "O1,O2", "max_features": 1, **settings})
    method.classes = method.name_classes(["glance", "hazard"])
    return method


def track(onsets_s, length_s=3.0, cue=1.0, cue_s=0.4, extra=()):
    """First-level features that stand still, but for a ramp up to `cue` before each start."""
    end_s = np.arange(40, int((onsets_s[-1] + 8) * 40)) / 40
    lead_s = np.subtract.outer(onsets_s, end_s)
    ramp = (cue * (1.2 - lead_s / cue_s) * ((lead_s > 0) & (lead_s <= cue_s + 1e-9))).sum(axis=0)
    return SessionWindows(
        participant="P001",
        session="made up",
        start_s=end_s - 1,
        end_s=end_s,
        features=np.tile(ramp[:, None], 6).astype(np.float32),
        usable=np.ones(len(end_s), bool),
        targets=np.zeros(len(end_s), int),
        events=(*(Event(each, length_s, "glance") for each in onsets_s), *extra),
    )


def fitted(training, **settings):
    method = method_for(**settings)
    method.load(method.fit(Training([training])))
    return method


def uneven_s(count, seed):
    return np.cumsum(np.random.default_rng(seed).uniform(10, 18, count)).round(1) + 0.01


def said(method, test):
    outputs = replay(method, test).outputs
    return [
        (t, label) for t, each in zip(test.end_s, outputs, strict=True) for label in each.events
    ]


def test_it_learns_a_new_persons_pattern_from_marks_unless_told_not_to():
    # In training nothing foretold a glance.
    test, sensitivities = track(uneven_s(12, 1)), []
    for online in (False, True):
        method = fitted(track(uneven_s(3, 0), cue=0), learn_online=online)
        sensitivities.append(method.scores([replay(method, test)])["start: sensitivity"])
    assert sensitivities[0] == 0
    assert sensitivities[1] > 0.7


def test_online_learning_counts_both_events_and_leaves_the_model_as_it_was():
    first, second = track(uneven_s(4, 0)), track(uneven_s(5, 1))
    method = fitted(first)
    before = method.start().learnt()
    last = replay(method, second).outputs[-1]
    assert last.values["events"] == [9, 9]
    np.testing.assert_equal(method.start().learnt(), before)


def test_the_timing_predictor_wins_when_events_keep_a_rhythm():
    steady_s = np.arange(1, 9) * 12 + 0.01
    method = fitted(track(steady_s, cue=0))
    scores = method.scores([replay(method, track(steady_s, cue=0))])
    assert scores["start: events"] == 8
    assert scores["start: block accuracy"] == 0.5
    assert scores["start: block accuracy, timing only"] > 0.9


def test_advice_depends_on_lead_time_hazard_and_the_glances_length():
    method = fitted(track(uneven_s(5, 0), length_s=1))
    found = said(method, track([10.01, 20.01], extra=[Event(18, 0, "hazard")]))
    assert [label for _, label in found] == [
        *(advice.WATCH_GLANCE, advice.TOO_LONG, advice.LOOK_BACK, advice.LOOK_BACK, advice.TOO_LONG)
    ]
    assert 9.6 < found[0][0] < 10
    assert found[1][0] == pytest.approx(11.525)
    assert [label for _, label in said(method, track([10.01], length_s=1))] == [advice.WATCH_GLANCE]


def test_a_long_horizon_leaves_time_to_give_the_route():
    method = fitted(track(uneven_s(5, 0), length_s=1, cue_s=1.5), start_horizon_s=1.5)
    assert said(method, track([12.01], length_s=1, cue_s=1.5))[0][1] == advice.GIVE_ROUTE


def test_instant_marks_train_the_start_alone():
    method = fitted(track(uneven_s(5, 0), length_s=0))
    scores = method.scores([replay(method, track(uneven_s(4, 1), length_s=0))])
    assert scores["start: sensitivity"] == 1
    assert np.isnan(scores["end: sensitivity"])


def test_events_in_unusable_signal_count_as_missed():
    method, test = fitted(track(uneven_s(5, 0))), track([10.01, 20.01, 30.01, 40.01])
    test.usable[(test.end_s > 18) & (test.end_s < 19)] = False
    assert method.scores([replay(method, test)])["start: sensitivity"] == 0.75


def test_too_few_events_are_refused():
    with pytest.raises(CabinlabError, match="at least 3 starts of 'glance'"):
        fitted(track([10.01, 20.01, 24.01]))
