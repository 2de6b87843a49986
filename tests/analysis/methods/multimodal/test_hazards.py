import json

import numpy as np
import pytest

from cabinlab.analysis import predict
from cabinlab.analysis.framework.contract import Replay
from cabinlab.analysis.framework.training import NO_CLASS, SessionWindows, span_targets
from cabinlab.analysis.methods.multimodal.alarms import Alarm, score_drive
from cabinlab.analysis.methods.multimodal.hazard_lstm import HazardLstm
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.sessions import CabinlabError, Event, open_session


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return simulate_session(tmp_path_factory.mktemp("drive") / "new", duration_s=70, seed=1)


@pytest.fixture(autouse=True)
def no_networks(monkeypatch):
    monkeypatch.delenv("CABINLAB_NETWORKS", raising=False)


def method(**settings):
    made = HazardLstm({"modalities": "vehicle"} | settings)
    made.classes = made.name_classes(["calm", "Hazardous"])
    return made


def test_an_alarm_needs_confirming_and_rises_once():
    alarm = Alarm(0.9, 2)
    values = [0.95, 0.2, 0.95, 0.95, 0.6, 0.95, 0.95, 0.3, 0.95, np.nan, 0.95, 0.95]
    assert [n for n, value in enumerate(values) if alarm.step(value)] == [3, 11]


def test_a_drive_worked_by_hand():
    hazards = [Event(100, 2, "h"), Event(200, 0, "h"), Event(300, 2, "h"), Event(2000, 2, "h")]
    alarms_s = np.array([99.9, 100.5, 102.0, 202.5, 303.2, 900])
    watched_s = np.arange(0.25, 1809, 0.5)  # the last hazard came with no estimate
    score = score_drive(alarms_s, watched_s, 0.5, hazards, 2.0)
    assert score.false_alarms_s == (99.9, 303.2, 900) and score.quiet_s == 1800
    assert score.measures() == pytest.approx(
        {
            "hazards caught": 0.5,
            "caught by chance": 1 - np.exp(-3 / 600),
            "false alarms an hour": 6,
            "delay (s)": 1.5,
        }
    )


def test_a_hazard_that_spans_two_folds_counts_once():
    end_s = np.arange(1, 301) * 0.2
    hazard = ((end_s > 30.5) & (end_s < 32)).astype(float)
    arrays = {"start_s": end_s - 1, "end_s": end_s, "features": hazard, "usable": end_s > 0}
    events = (Event(10, 2, "Hazardous"), Event(30, 2, "Hazardous"))
    track = SessionWindows(
        participant="P", session="s", targets=0 * hazard, events=events, **arrays
    )
    replays = []
    for first, end in ((147, 300), (0, 156)):
        probabilities = np.column_stack([1 - hazard, hazard])[first:end]
        probabilities[:9] = np.nan
        replays.append(Replay(track.piece(first, end), probabilities))
    found = method().scores(replays)
    assert (found["hazards caught"], found["false alarms an hour"]) == (0.5, 0)
    assert found["delay (s)"] == pytest.approx(0.8)


@pytest.mark.parametrize("duration_s", [2, 0])
def test_estimates_are_taught_from_half_a_second_into_an_incident(duration_s):
    end_s = np.array([9.9, 10.3, 10.5, 12.0, 12.3, 14.7, 14.9])
    targets = method().targets(end_s - 2.8, end_s, [Event(10, duration_s, "Hazardous")], "calm")
    assert targets.tolist() == [0, NO_CLASS, 1, 1, NO_CLASS, NO_CLASS, 0]


def test_the_alarm_class_can_be_named():
    assert (method().alarm_index, method(alarm_class="CALM").alarm_index) == (1, 0)
    with pytest.raises(CabinlabError, match="'deer' is not one of"):
        method(alarm_class="deer")


def test_the_hazard_demonstration_catches_a_new_drivers_hazard(drive, cli):
    code, out, error = cli("hazards", drive, "--model", "demo-hazard", "--json")
    found = json.loads(out)
    assert code == 0 and found["simulated"] and "simulated" in error.lower()
    assert found["caught"] == found["hazards"] > 0
    (session,), result = found["sessions"], predict(drive, "demo-hazard")
    assert len(result.events) == found["caught"] + found["false_alarms"]
    assert result.labels.count("driving") > 2 * result.labels.count("hazard")
    alarm_s = session["onsets_s"][0] + session["delays_s"][0]
    assert any(e.label == "hazard alarm" and abs(e.onset_s - alarm_s) < 0.01 for e in result.events)
    assert "calibrating" in result.reasons[20]
    code, _, error = cli("hazards", drive, "--model", "demo-attention")
    assert code == 2 and "no hazard alarms" in error


def test_the_attention_demonstration_sees_a_new_driver_use_the_phone(drive):
    result = predict(drive, "demo-attention")
    with open_session(drive) as session:
        classes = ("cellphone use", "attentive")
        y = span_targets(result.start_s, result.end_s, session.events, classes, "attentive")
    y[np.isnan(result.probabilities[:, 0])] = NO_CLASS
    assert result.model.simulated and set(result.values) == {"p eeg", "p ppg", "p gsr"}
    assert all((result.probabilities[y == n].argmax(axis=1) == n).mean() > 0.8 for n in (0, 1))
