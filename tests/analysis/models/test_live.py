import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

from cabinlab import analysis
from cabinlab.analysis import Input, Needs, Output, Tracker
from cabinlab.analysis.framework.channels import electrode, unit_factor
from cabinlab.analysis.framework.windows import SKIPPED, resample
from cabinlab.analysis.models import model as model_module
from cabinlab.analysis.models.cards import Card
from cabinlab.analysis.models.live import LiveModel
from cabinlab.sessions import CabinlabError, open_session
from cabinlab.sessions.base.records import Begin, ClockOffset, End, Mark, Samples, StreamOpened
from cabinlab.sessions.recording.recorder import Recorder
from cabinlab.sessions.storage.results import load_result, save_result
from tests.analysis.studies import CHANNELS, eeg, eeg_session, feed, make_study, session_records
from tests.helpers import stream_info


@pytest.fixture
def model(tmp_path):
    study = make_study(tmp_path / "study", people=2)
    return analysis.train(study, "psd-svm", tmp_path / "model", measure=False)


@pytest.mark.parametrize("spelling", ["EEG T3", "T7", "t7.", "T7..", "EEG T3-REF", " eeg.t7 "])
def test_spellings_of_one_electrode(spelling):
    assert electrode(spelling) == "T7"


def test_bipolar_channels_and_counts_are_not_passed_off():
    assert electrode("F7-T7") is None and electrode("EEG A2-A1") is None
    assert unit_factor("counts", "µV") is None and unit_factor("km/h", "µV") is None
    assert unit_factor("m/s", "km/h") == pytest.approx(3.6)


def test_resampling_keeps_the_band_and_drops_what_would_alias():
    time_s = np.arange(1000) / 500
    wave = 4200 + np.sin(2 * np.pi * 10 * time_s) + np.sin(2 * np.pi * 110 * time_s)
    wanted = 4200 + np.sin(2 * np.pi * 10 * np.arange(256) / 128)
    found = resample(wave[None], 256, anti_alias=True)[0]
    np.testing.assert_allclose(found[10:-10], wanted[10:-10], atol=0.01)


def test_other_rates_units_spellings_and_orders_are_mapped(model, tmp_path):
    from scipy.signal import resample_poly

    data = eeg(12, 9, alpha_spans=[(0, 6)])
    plain = analysis.predict(eeg_session(tmp_path / "a", data), model)
    other = resample_poly(data, 250, 128)[:, ::-1] / 1000
    names = [f"EEG {name.lower()}." for name in CHANNELS[::-1]]
    path = eeg_session(tmp_path / "b", other, channels=names, rate_hz=250, units=["mV"] * 4)
    mapped = analysis.predict(path, model)
    np.testing.assert_allclose(mapped.probabilities, plain.probabilities, atol=0.03)
    assert plain.labels[:5] + plain.labels[6:] == ["rest"] * 5 + ["task"] * 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": ["counts"] * 4}, "F3 of 'EEG' is in counts"),
        ({"rate_hz": 50.0}, "has 50 Hz, but at least 66 Hz"),
        ({"rate_hz": 0.0}, "no steady rate"),
        ({"channels": ("F3", "F4", "C3", "C4")}, "'EEG' lacks the EEG channels O1, O2"),
    ],
)
def test_streams_that_cannot_be_adapted_are_refused(model, changes, message):
    with pytest.raises(CabinlabError, match=message):
        LiveModel(model, {"EEG": stream_info(**{"channels": CHANNELS, "rate_hz": 128} | changes)})


def test_only_windows_across_a_gap_lose_their_estimate(model, tmp_path):
    time_s = np.arange(1280) / 128 + np.random.default_rng(0).uniform(0, 0.002, 1280)
    time_s[700:] += 0.1
    result = analysis.predict(eeg_session(tmp_path / "a", eeg(10), times=[time_s]), model)
    assert [row for row, reason in enumerate(result.reasons) if reason] == [4, 5]
    assert result.labels[4] == "no estimate" and result.reasons[4] == "gap in EEG"


def test_a_stream_at_another_rate_than_declared_gives_no_estimate(model, tmp_path):
    path = eeg_session(tmp_path / "a", eeg(10), times=[np.arange(1280) / 256])
    assert all("other than 128 Hz" in reason for reason in analysis.predict(path, model).reasons)


def test_single_samples_skipping_and_restarting_keep_to_the_grid(model, tmp_path):
    path = eeg_session(tmp_path / "a", eeg(8))
    streams, records = session_records(path, 0)
    whole = feed(LiveModel(model, streams), records)[0]
    assert whole == feed(LiveModel(model, streams), session_records(path, 8)[1])[0]
    assert feed(LiveModel(model, streams, {"EEG": 300}), records[300:])[0] == whole[3:]
    live = LiveModel(model, streams)
    skipped = feed(live, records[:400], skip=True)[0]
    assert [(each.end_row, each.reason) for each in skipped] == [(256, SKIPPED), (384, SKIPPED)]
    assert feed(live, records[400:])[0] == whole[2:]


def test_a_session_shorter_than_the_window_is_refused(model, tmp_path):
    with pytest.raises(CabinlabError, match="shorter than the 2 s window"):
        analysis.predict(eeg_session(tmp_path / "a", eeg(1)), model)


def test_the_bundled_model_runs_without_scikit_learn(model):
    code = (
        "import sys; from cabinlab import analysis; assert 'numpy' not in sys.modules;"
        f"analysis.load_model('eeg-workload'); analysis.load_model({str(model.card.path)!r});"
        "assert not {'sklearn', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


class Counting(Tracker):
    heard = 0

    def mark(self, label, time_s, ended):
        self.heard += 1

    def step(self, features, end_s):
        values = {"last": features, "heard": [self.heard]}
        return Output(np.array([0.5, 0.5]), values=values, events=("odd",) * (self.heard % 2))


class Probe(analysis.Method):
    """Shows the last sample of each input, and how many marks it has heard of."""

    name, uses_marks = "probe", True
    Settings = dataclass(frozen=True)(type("Settings", (), {}))

    def declare(self):
        steady = {"rate_hz": 50.0, "physiological": False}
        inputs = (
            Input(name="eeg", type="EEG", channels=("O1",), units=("µV",), rate_hz=128.0),
            Input(name="car", type="Vehicle", channels=("speed",), units=("m/s",), **steady),
            Input(
                name="eog", type="EOG", channels=("EOG",), units=("µV",), optional=True, **steady
            ),
        )
        return Needs(inputs=inputs, window_s=1.0, step_s=0.25)

    def features(self, windows):
        return np.hstack([each[:, :, -1] for each in windows.values()])

    def start(self):
        return Counting(self)

    fit = load = predict = lambda self, _: None


@pytest.fixture
def probe(monkeypatch):
    monkeypatch.setattr(model_module, "method_class", lambda name: Probe)
    card = Card(method="probe", classes=("a", "b"), needs=Probe().needs, labels={"a": ("glance",)})
    return analysis.Model(card, {})


def two_clock_rig(car_stops_s=99.0):
    """EEG stamped by another computer and a car with UNIX time, whose speed is the true time."""
    rng = np.random.default_rng(0)
    streams = {
        "EEG": stream_info(channels=CHANNELS, rate_hz=128, clock="lsl"),
        "Car": stream_info("Car", ("Speed",), 50.0, type="Vehicle", units=["km/h"]),
    }
    timed = [(at, ClockOffset("EEG", at - 30, 30 + rng.normal(0, 1e-4))) for at in (98.0, 104.0)]
    true_s, data = 100 + np.arange(1280) / 128, eeg(10)
    for rows in np.split(np.arange(1280), 160):
        arrival_s = true_s[rows[-1]] + rng.uniform(0.001, 0.03)
        timed.append((arrival_s, Samples("EEG", true_s[rows] - 30, data[rows], arrival_s)))
    for car_s in np.split(100 + np.arange(500) / 50, 100):
        arrival_s, speed = car_s[-1] + rng.uniform(0.001, 0.01), (3.6 * car_s[:, None]).astype("f4")
        if car_s[-1] < 100 + car_stops_s:
            timed.append((arrival_s, Samples("Car", car_s + 1.7e9, speed, arrival_s)))
    timed += [
        (103.1, Mark(1, "Glance", 103.05, None, "pad")),
        (104.1, Mark(1, "Glance", 103.05, 104.05, "pad")),
        (105.1, Mark(2, "note", 105.05, 105.05, "pad")),
        (106.1, Mark(3, "glance", 106.05, None, "pad")),
        (106.15, Mark(3, "glance", 106.05, None, "pad", undone=True)),
    ]
    return streams, [record for _, record in sorted(timed, key=lambda each: each[0])]


def test_streams_on_other_clocks_and_marks_line_up_and_repeat_offline(probe, tmp_path):
    streams, records = two_clock_rig()
    live, recorder = LiveModel(probe, streams), Recorder(tmp_path / "s", Begin(100.0, SESSION))
    for key, info in streams.items():
        recorder.add(StreamOpened(key, info))
    for record in records:
        for each in (record, *live.apply(record)):
            recorder.add(each)
    recorder.finish(End(110.0, "stopped"))
    with open_session(tmp_path / "s") as session:
        (stored,) = session.results().values()
        emitted = [event for event in session.events if event.label == "odd"]
    offline = load_result(save_result(tmp_path / "s", analysis.predict(tmp_path / "s", probe)))
    for name in ("last", "heard"):
        np.testing.assert_array_equal(offline.values[name], stored.values[name])
    good = np.array([not reason for reason in stored.reasons])
    assert good.sum() >= 35 and np.isnan(stored.values["last"][:, 2]).all()
    np.testing.assert_allclose(stored.values["last"][good, 1] - 100, stored.end_s[good], atol=0.04)
    assert stored.values["heard"][-1] == 2
    np.testing.assert_allclose([e.onset_s for e in emitted], [3.5, 3.75, 4, 4.25], atol=0.01)
    np.testing.assert_allclose([e.onset_s for e in offline.events], [e.onset_s for e in emitted])


SESSION = {"participant": "P001", "task": "drive", "started_utc": ""}


def test_a_silent_second_stream_holds_nothing_up_for_long(probe):
    streams, records = two_clock_rig(car_stops_s=4)
    predictions = feed(LiveModel(probe, streams), records)[0]
    assert predictions[-1].end_row >= 7.5 * 128
    assert {each.reason for each in predictions if each.end_row > 4.5 * 128} == {
        "no samples from Car"
    }


def test_an_irregular_second_stream_is_held(probe):
    streams, records = two_clock_rig()
    streams["Car"] = replace(streams["Car"], nominal_rate_hz=0)
    last = feed(LiveModel(probe, streams), records)[0][-1]
    assert last.values["last"][1] == pytest.approx(100 + last.end_row / 128, abs=0.04)


def test_markers_of_a_stream_reach_a_method_that_learns(probe):
    streams, records = two_clock_rig()
    cue = Samples("Cues", np.array([101.0]), np.array([["glance"]], object), 101.0)
    live = LiveModel(probe, streams)
    live.add_stream("Cues", stream_info("Cues", ("text",), 0, type="Markers", dtype="text"))
    assert live.stream_ids == ("EEG", "Car", "Cues")
    assert feed(live, [cue, *records])[0][-1].values["heard"] == (4,)
