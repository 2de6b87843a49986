import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from cabinlab import analysis
from cabinlab.analysis.evaluation.splits import BLOCK_GAP_S, make_folds
from cabinlab.analysis.framework.registry import method_class
from cabinlab.analysis.framework.training import Training, span_targets
from cabinlab.analysis.methods.psd_svm import PsdSvm
from cabinlab.analysis.models.dataset import load_dataset
from cabinlab.sessions import CabinlabError, Event
from cabinlab.sessions.base.errors import Cancelled
from cabinlab.sessions.labelling.labels import Label, bad_mark
from cabinlab.sessions.storage.layers import write_layer
from tests.analysis.studies import eeg, eeg_session, make_study


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path / "study")


def test_every_public_name_loads():
    assert [getattr(analysis, name).__name__ for name in analysis.__all__] == analysis.__all__


def test_the_innermost_span_wins_and_edges_have_no_class():
    events = [Event(0, 8, "trial"), Event(3, 3, "phone"), Event(1, 0, "phone")]
    start_s = np.arange(11.0)
    found = span_targets(start_s, start_s + 2, events, ("trial", "phone", "none"), "none")
    assert found.tolist() == [0, 0, -1, 1, 1, -1, 0, -1, 2, 2, 2]
    rivals = [Event(0, 4, "trial"), Event(0, 4, "phone")]
    assert span_targets(start_s[:2], start_s[:2] + 2, rivals, ("trial", "phone")).tolist() == [
        -1,
        -1,
    ]


def test_classes_merge_labels_and_leave_out_cabinlabs_own_events(tmp_path):
    labels = ("rest", "ATC a+b", "ATC long", "BAD_cable")
    events = [Event(5 * n, 5, label, "pad") for n, label in enumerate(labels)]
    events += [Event(1, 3, "gap: Car", "system"), Event(1, 3, "advice", "model: m")]
    path = eeg_session(tmp_path / "s", eeg(25), events)
    assert load_dataset(path, "psd-svm").method.classes == ("ATC a+b", "ATC long", "rest")
    merged = load_dataset(path, "psd-svm", classes=["busy=REST+atc long", "ATC a+b"], other="idle")
    assert merged.counts() == {"busy": 8, "ATC a+b": 4, "idle": 4}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": ["rest", "tusk"]}, "No session has the label 'tusk'. They have: rest, task"),
        ({"classes": ["rest"]}, "only the class 'rest'"),
        ({"classes": ["rest", "x=rest"]}, "'rest' is chosen twice"),
        ({"layer": "nobody"}, "No session has the label layer 'nobody'"),
        ({"settings": {"window_s": 12}}, "'rest' has no example: no span of it holds 12 s"),
        ({"settings": {"window_s": "nan"}}, "'window_s' must be a number"),
        ({"settings": {"window_s": 1e9}}, "'window_s' must be from 0.5 to 60"),
        ({"settings": {"bands": "13-8"}}, "'13-8' is not a band"),
        ({"settings": {"channels": "O1,Cz"}}, "lacks the EEG channels Cz"),
        ({"split": "random"}, "no split 'random'"),
        ({"split": "session"}, "no example of 'rest' left to train on"),
        ({"split": "participant", "per_person": True}, "cannot be tested on unseen people"),
        ({"folds": 1}, "at least 2 folds"),
        ({"calibrate": "nap"}, "'nap' is not one of"),
        ({"jobs": 0}, "jobs must be 1 to"),
    ],
)
def test_bad_choices_are_explained(study, options, message):
    with pytest.raises(CabinlabError, match=message):
        analysis.evaluate(study, "psd-svm", **options)


def test_layers_give_classes_and_bad_spans_and_channels_are_left_out(study):
    spans = [Label(0, 10, "calm"), Label(10, 10, "busy"), Label(20, 10, "busy", draft=True)]
    write_layer(study / "P001", "annotator-a", [*spans, bad_mark(2, 3)])
    write_layer(study / "P002", "annotator-a", [*spans, bad_mark(0, 40, "EEG", "F4")])
    dataset = load_dataset(study, "psd-svm", layer="annotator-a")
    assert dataset.method.needs.inputs[0].channels == ("F3", "O1", "O2")
    assert dataset.counts() == {"busy": 18, "calm": 14}
    text = " ".join(dataset.warnings)
    assert "no layer 'annotator-a': P003, P004" in text and "marked bad (4)" in text
    named = load_dataset(study, "psd-svm", settings={"channels": "F4,O1"})
    assert [track.participant for track in named.tracks] == ["P001", "P003", "P004"]
    assert "P002: No window is usable (marked bad)" in named.warnings[0]


def test_flattering_data_is_warned_of(tmp_path):
    for number, label in enumerate(("rest", "task", "task")):
        eeg_session(tmp_path / f"s{number}", eeg(10, min(number, 1)), [Event(0, 10, label)])
    text = " ".join(load_dataset(tmp_path, "psd-svm").warnings)
    assert "Class 'rest' is a single recording" in text and "Class 'task'" not in text
    assert "s1 and s2 hold the same signal" in text


def test_a_class_of_very_few_labels_is_warned_of(tmp_path):
    dataset = load_dataset(make_study(tmp_path, people=2, trials=5), "psd-svm")
    assert dataset.warnings == ("Scores rest on very few labels: 4 of 'task'.",)


def test_one_person_spelt_two_ways_is_never_on_both_sides(study):
    eeg_session(study / "again", eeg(10, 9), [Event(0, 10, "rest")], participant=" p001")
    assert len({track.participant for track in load_dataset(study, "psd-svm").tracks}) == 4


@pytest.mark.parametrize("split", ["participant", "trial", "block"])
def test_folds_test_every_window_once_and_share_no_time_with_training(tmp_path, split):
    study = make_study(tmp_path / "study", people=3, trials=6, trial_s=20)
    dataset = load_dataset(study, "band-ensemble", settings={"history": 3})
    tested = []
    for fold in make_folds(dataset, split):
        for test in fold.test:
            tested += [(test.session, end_s) for end_s in test.end_s[test.targets >= 0]]
            for train in fold.train:
                if split == "participant":
                    assert train.participant != test.participant
                elif train.session == test.session:
                    apart_s = max(
                        train.start_s[0] - test.end_s[-1], test.start_s[0] - train.end_s[-1]
                    )
                    assert apart_s >= (BLOCK_GAP_S if split == "block" else 0) - 1e-6
    labelled = [(t.session, end_s) for t in dataset.tracks for end_s in t.end_s[t.targets >= 0]]
    assert sorted(tested) == sorted(labelled)


def test_a_clip_is_tested_for_everyone_at_once(study):
    dataset = load_dataset(study, "psd-svm")
    with pytest.raises(CabinlabError, match="only the clip 'drive'"):
        make_folds(dataset, "clip")
    orders = ("ab", "ba", "ab", "ba")
    clips = [(Event(0, 20, first), Event(20, 20, second)) for first, second in orders]
    tracks = [replace(t, clips=c) for t, c in zip(dataset.tracks, clips, strict=True)]
    first, second = make_folds(replace(dataset, tracks=tracks), "clip")
    assert [track.start_s[0] < 19 for track in first.test] == [True, False, True, False]
    assert [track.start_s[0] < 19 for track in first.train] == [False, True, False, True]
    assert [track.start_s[0] < 19 for track in second.test] == [False, True, False, True]


def test_inner_folds_part_people_or_else_time(study):
    tracks = load_dataset(study, "psd-svm").tracks
    many = Training(tracks)
    assert len(many.inner_folds(3)) == 3
    for fit, check in many.inner_folds(3):
        assert not set(many.participants[fit]) & set(many.participants[check])
    one = Training(tracks[:1])
    end_s = tracks[0].end_s[one.rows[0]]
    assert len(one.inner_folds(3)) == 3
    for fit, check in one.inner_folds(3):
        assert np.abs(end_s[fit, None] - end_s[check]).min() >= 2 - 1e-6


@pytest.mark.parametrize("method", ["psd-svm", "tangent-lr", "band-ensemble"])
def test_a_planted_effect_is_found_and_shuffled_labels_score_at_chance(tmp_path, method):
    study = make_study(tmp_path / "study", trials=8)
    settings = method_class(method).quick_settings
    found = analysis.evaluate(study, method, settings=settings)
    assert (found.split, found.folds, found.chance) == ("participant", 4, 0.5)
    assert found.balanced_accuracy > 0.9 and found.baseline.balanced_accuracy > 0.9
    control = analysis.evaluate(study, method, settings=settings, shuffle_labels=True)
    assert abs(control.balanced_accuracy - 0.5) < 0.1 and "shuffled labels" in control.title


def test_only_the_optimistic_split_rewards_knowing_the_recording(tmp_path):
    """Each recording has gains of its own, and the classes have nothing else to tell them."""
    rng = np.random.default_rng(1)
    for number in range(24):
        data = eeg(20, number, gain=np.exp(rng.normal(0, 0.7, 4)))
        events = [Event(0, 20, "ab"[number % 2])]
        eeg_session(tmp_path / f"s{number}", data, events, participant=f"P{number // 2}")
    honest = analysis.evaluate(tmp_path, "psd-svm", folds=4)
    leaky = analysis.evaluate(tmp_path, "psd-svm", split="shuffled", per_person=True, folds=2)
    assert honest.interval[0] < 0.5 < honest.interval[1] and leaky.balanced_accuracy > 0.95
    assert leaky.to_json()["optimistic"] and "Optimistic" in leaky.warnings[-1]


def test_one_person_is_split_by_trial_and_gets_no_interval(study):
    found = analysis.evaluate(study / "P001", "tangent-lr")
    assert (found.split, found.interval) == ("trial", None)
    with pytest.raises(CabinlabError, match="All sessions are of participant 'P001'"):
        analysis.evaluate(study / "P001", "tangent-lr", split="participant")


def counted(monkeypatch, name):
    calls, original = [], getattr(PsdSvm, name)
    monkeypatch.setattr(PsdSvm, name, lambda *args: calls.append(1) or original(*args))
    return calls


def test_features_are_cached_until_what_shapes_them_changes(study, monkeypatch, cabinlab_home):
    calls = counted(monkeypatch, "features")

    def computed(**settings):
        calls.clear()
        load_dataset(study, "psd-svm", settings=settings)
        return len(calls)

    assert [computed(), computed(), computed(c=5), computed(bands="alpha")] == [4, 0, 0, 4]
    shutil.rmtree(study / "P001")
    eeg_session(study / "P001", eeg(30, 77), [Event(0, 30, "rest")])
    assert computed() == 1
    for path in cabinlab_home.rglob("*.safetensors"):
        path.write_bytes(path.read_bytes()[:100])
    assert computed() == 4


def test_a_cancelled_evaluation_resumes_to_the_same_result(study, monkeypatch, cabinlab_home):
    def cancel(share, text):
        if text.startswith("Fold 3"):
            raise Cancelled

    whole, fits = analysis.evaluate(study, "psd-svm"), counted(monkeypatch, "fit")
    with pytest.raises(Cancelled):
        analysis.evaluate(study, "psd-svm", progress=cancel)
    fits.clear()
    shares = []
    assert analysis.evaluate(study, "psd-svm", progress=lambda s, _: shares.append(s)) == whole
    assert len(fits) == 2 and min(shares) >= 0 and max(shares) <= 1
    assert not list((cabinlab_home / "cache" / "work").iterdir())


def test_processes_and_a_dask_cluster_give_equal_results(study):
    from distributed import LocalCluster

    here = analysis.evaluate(study, "psd-svm")
    assert analysis.evaluate(study, "psd-svm", jobs=2) == here
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        assert analysis.evaluate(study, "psd-svm", scheduler=cluster.scheduler_address) == here
        assert cluster.scheduler.n_tasks >= 8, "the folds did not run on the cluster"
        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        with pytest.raises(CabinlabError, match="has no workers"):
            analysis.evaluate(study, "psd-svm", scheduler=cluster.scheduler_address)


def add_baseline(study, person, gain, duration_s=35):
    data = eeg(duration_s, 50, alpha_spans=[(0, duration_s)], gain=gain)
    return eeg_session(study / f"{person}-baseline", data, participant=person, task="baseline")


def test_calibration_removes_what_sets_people_apart_and_is_reported_apart(tmp_path):
    gains = [np.array([1, 1, back, back]) for back in (0.2, 1, 5)]
    study = make_study(tmp_path / "study", people=3, gains=gains)
    baselines = [add_baseline(study, f"P00{n + 1}", gain) for n, gain in enumerate(gains)]
    options = {"settings": {"bands": "alpha"}, "calibrate": True}
    model = analysis.train(study, "psd-svm", tmp_path / "model", **options)
    scores = {name: each["balanced_accuracy"] for name, each in model.card.scores.items()}
    resorted = replace(model.card, scores=dict(sorted(model.card.scores.items())))
    assert "calibration" not in resorted.score_text.split(";")[0]
    assert scores["uncalibrated"] < 0.7 and scores["calibrated"] > 0.95
    assert not any("optimistic" in text for text in model.card.warnings)

    gain = np.array([1, 1, 20, 20])
    drive = eeg_session(tmp_path / "new", eeg(12, 8, alpha_spans=[(0, 6)], gain=gain))
    own = analysis.calibrate(model, add_baseline(tmp_path, "P009", gain), tmp_path / "own")
    labels = analysis.predict(drive, own).labels
    assert labels[:5] + labels[6:] == ["rest"] * 5 + ["task"] * 5
    assert len(set(analysis.predict(drive, model).labels)) == 1
    assert own.info.sha256 != model.info.sha256
    assert own.card.cautions("P001") == ["own is fitted to P009, not to P001."]
    with pytest.raises(CabinlabError, match=r"under 15 s of good signal \(flat: O1, O2"):
        analysis.calibrate(
            model, add_baseline(tmp_path, "x", np.array([1, 1, 0, 0])), tmp_path / "x"
        )
    plain = analysis.train(study, "psd-svm", tmp_path / "plain", measure=False)
    with pytest.raises(CabinlabError, match="Train it with --calibrate"):
        analysis.calibrate(plain, baselines[0], tmp_path / "x")


def test_a_baseline_taken_from_a_class_is_not_scored(tmp_path):
    study = make_study(tmp_path / "study", people=2, trials=2, trial_s=40)
    found = analysis.evaluate(study, "tangent-lr", calibrate=True)
    assert found.per_class["rest"].windows == 2 * 39
    assert found.calibrated.per_class["rest"].windows == 2 * 9
    assert any("calibrated score is optimistic" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "format_version 2, but this Cabinlab reads up to 1"),
        ({"method": "gone"}, "no method 'gone'"),
        ({"needs": None}, "is not a model card"),
        ({"classes": ["a", "b", "c"]}, "do not fit its card"),
        ({"settings": {"bands": ["alpha"]}}, "do not fit its card"),
    ],
)
def test_a_damaged_card_is_refused(study, tmp_path, change, message):
    card = analysis.train(study, "psd-svm", tmp_path / "m", measure=False).card.path / "model.json"
    card.write_text(json.dumps(json.loads(card.read_text("utf-8")) | change))
    with pytest.raises(CabinlabError, match=message):
        analysis.load_model(tmp_path / "m")


def test_a_card_edited_in_notepad_is_the_same_model_and_cut_weights_are_refused(study, tmp_path):
    model = analysis.train(study, "tangent-lr", tmp_path / "модель")
    card, weights = model.card.path / "model.json", model.card.path / "weights.safetensors"
    values = json.loads(card.read_text("utf-8")) | {"description": "Édité", "note": "mine"}
    card.write_text(json.dumps(values, indent=1, ensure_ascii=False), "utf-16", newline="\r\n")
    assert analysis.load_model(card).info == model.info
    weights.write_bytes(weights.read_bytes()[:-9])
    with pytest.raises(CabinlabError, match="Cannot read the weights"):
        analysis.load_model(card)
