"""What every registered method must do. A new one is tested here by being registered."""

import json
import pkgutil
from dataclasses import fields, replace
from importlib import import_module

import numpy as np
import pytest

from cabinlab import analysis
from cabinlab.analysis import methods
from cabinlab.analysis.framework.contract import replay
from cabinlab.analysis.framework.registry import method_class, method_names
from cabinlab.analysis.framework.settings import setting_text
from cabinlab.analysis.models.dataset import load_dataset
from cabinlab.analysis.models.live import LiveModel
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.sessions import CabinlabError
from cabinlab.sessions.base.records import Predicted, Samples, decode, encode
from tests.analysis.studies import feed, session_records

TEST_S = 18.0


@pytest.fixture(scope="module")
def drives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drives")
    return [
        simulate_session(folder / name, duration_s=duration_s, seed=seed)
        for name, duration_s, seed in (("train", 130, 1), ("test", TEST_S, 2))
    ]


def choices(name):
    method = method_class(name)
    if method.uses_marks:
        return {"classes": ["map glance"], "settings": method.quick_settings}
    return {"classes": ["cellphone use"], "other": "driving", "settings": method.quick_settings}


@pytest.fixture(scope="module", params=method_names())
def model(request, drives, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CABINLAB_HOME", str(folder / "home"))
        name = request.param
        return analysis.train(drives[0], name, folder / name, measure=False, **choices(name))


@pytest.fixture(scope="module")
def recording(drives):
    return session_records(drives[1], 0.1)


@pytest.fixture(scope="module")
def live_run(model, recording):
    streams, records = recording
    return feed(LiveModel(model, streams), records)


def altered(records, stream_id, change):
    """The records with `change(stamps, data)` applied to one stream's samples."""
    for record in records:
        if isinstance(record, Samples) and record.stream_id == stream_id:
            stamps_s, data = change(record.source_time_s, record.data.copy())
            record = replace(record, source_time_s=stamps_s, data=data)
        yield record


def test_no_method_is_left_unregistered():
    modules = (
        import_module(f"{methods.__name__}.{m.name}")
        for m in pkgutil.iter_modules(methods.__path__)
    )
    defined = {
        vars(value)["name"]
        for module in modules
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, analysis.Method) and "name" in vars(value)
    }
    assert defined - {"simple-baseline"} <= set(method_names())
    assert [method_class(name).name for name in method_names()] == method_names()


@pytest.mark.parametrize("name", method_names())
def test_settings_are_explained_and_can_be_typed(name):
    method = method_class(name)
    assert all(each.metadata["help"] for each in fields(method.Settings))
    typed = {each.name: setting_text(each.default) for each in fields(method.Settings)}
    assert method(typed).settings == method().settings
    with pytest.raises(CabinlabError, match="'colour' is not a setting of"):
        method({"colour": "red"})


def test_a_model_is_a_card_and_safetensors(model):
    assert {path.name for path in model.card.path.iterdir()} == {
        "model.json",
        "weights.safetensors",
    }
    card = json.loads((model.card.path / "model.json").read_text(encoding="utf-8"))
    assert (card["format_version"], card["simulated"]) == (1, True)
    assert card["not_for"] and card["training"]["sessions"] == ["train"]
    assert model.info.simulated


def test_predictions_are_probabilities_that_survive_the_journal(model, live_run):
    found = np.array([each.probabilities for each in live_run[0] if not each.reason])
    assert found.shape[1] == len(model.info.classes) and found.min() >= 0
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-5)
    assert np.ptp(found[:, 0]) > 0
    record = Predicted("EEG", model.info, tuple(live_run[0]))
    assert repr(decode(encode(record)).predictions) == repr(record.predictions)


def test_live_equals_offline(model, drives, live_run):
    offline = analysis.predict(drives[1], model.card.path)
    predictions, marks = live_run
    assert tuple(each.reason for each in predictions) == offline.reasons
    estimated = [not reason for reason in offline.reasons]
    live = [each.probabilities for each in predictions if not each.reason]
    np.testing.assert_array_equal(live, offline.probabilities[estimated])
    assert [mark.label for mark in marks] == [event.label for event in offline.events]


def test_evaluation_scores_what_would_run_live(model, drives, live_run):
    dataset = load_dataset(drives, model.card.method, **choices(model.card.method))
    replayed = replay(model.method, dataset.tracks[1]).probabilities
    estimated = np.array([not each.reason for each in live_run[0]])
    np.testing.assert_array_equal(np.isfinite(replayed[:, 0]), estimated)
    live = [each.probabilities for each in live_run[0] if not each.reason]
    np.testing.assert_allclose(replayed[estimated], live, atol=1e-4)


def test_later_samples_never_change_an_earlier_prediction(model, drives, live_run):
    streams, records = session_records(drives[1], 0.23)
    live, rng, cut_s = LiveModel(model, streams), np.random.default_rng(0), 13.5

    def scramble(stamps_s, data):
        later = stamps_s >= cut_s
        data[later] += rng.normal(0, 40, data[later].shape).astype(data.dtype)
        return stamps_s, data

    changed = feed(live, altered(records, live.stream_id, scramble))[0]
    cut_row = cut_s * streams[live.stream_id].nominal_rate_hz
    earlier = sum(each.end_row <= cut_row - 1 for each in changed)
    assert any(each.probabilities for each in changed[:earlier])
    assert repr(changed[:earlier]) == repr(live_run[0][:earlier])
    assert repr(changed[earlier:]) != repr(live_run[0][earlier:])


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("gap", lambda stamps_s, data: (stamps_s + 0.5 * (stamps_s // 0.45), data)),
        ("flat", lambda stamps_s, data: (stamps_s, 0 * data)),
        (
            "railing",
            lambda stamps_s, data: (stamps_s, np.sign(np.sin(40 * stamps_s))[:, None] + 0 * data),
        ),
        ("missing values", lambda stamps_s, data: (stamps_s, np.nan * data)),
    ],
)
def test_bad_signal_gives_no_estimate(model, recording, reason, spoil):
    streams, records = recording
    live = LiveModel(model, streams)
    predictions = feed(live, altered(records, live.stream_id, spoil))[0]
    assert predictions
    assert all(each.reason.startswith(reason) and not each.probabilities for each in predictions)


def test_what_is_learnt_online_can_be_kept_for_the_participant(model, drives, tmp_path):
    if not model.method.uses_marks:
        with pytest.raises(CabinlabError, match="without baseline calibration"):
            analysis.calibrate(model, drives[1], tmp_path / "own")
        return
    own = analysis.calibrate(model, drives[1], tmp_path / "own")
    assert own.card.participant == "SIM002" and own.info.sha256 != model.info.sha256
    assert analysis.load_model(model.card.path).info == model.info


def test_missing_channels_are_named(model, recording):
    streams, channel = dict(recording[0]), model.info.channels[-1]
    key = LiveModel(model, streams).stream_id
    names = ["other" if name == channel else name for name in streams[key].channel_names]
    streams[key] = replace(streams[key], channel_names=names)
    with pytest.raises(CabinlabError, match=rf"channels {channel}\."):
        LiveModel(model, streams)
