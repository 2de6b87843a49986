"""From sessions on disk to the numbers of the tidy tables."""

import numpy as np
import pytest
from scipy import stats

from cabinlab.analysis.reporting.gathering import gather
from cabinlab.analysis.reporting.settings import ReportSettings
from cabinlab.sessions import Event, Label, Result
from cabinlab.sessions.base.predictions import ModelInfo
from cabinlab.sessions.base.progress import no_progress
from cabinlab.sessions.labelling.labels import bad_mark
from cabinlab.sessions.storage.layers import write_layer
from cabinlab.sessions.storage.results import save_result
from tests.analysis.reporting.drives import TIME_S, drive, log_protocol, vehicle
from tests.helpers import stream_info, write_session

approx = pytest.approx


def study_of(folder, **settings):
    return gather([folder], ReportSettings(**settings), no_progress)


def rows(study, table, **wanted):
    return [row for row in study.tables[table] if wanted.items() <= row.items()]


def row(study, table, **wanted):
    (found,) = rows(study, table, **wanted)
    return found


def test_driving_measures_leave_out_gaps_and_bad_spans_and_say_how_much(tmp_path):
    wild = 50.0 * ((TIME_S >= 30) & (TIME_S < 40))
    car = vehicle(
        kept=(TIME_S < 50) | (TIME_S >= 55),
        speed=(20 + wild, "m/s"),
        lane_offset=(100 + 30 * np.sin(2 * np.pi * 0.2 * TIME_S) + wild, "cm"),
        steering=(np.radians(10 * np.cos(2 * np.pi * 0.2 * TIME_S) + wild), "rad"),
    )
    folder = write_session(tmp_path / "s", [car], [Event(10, 60, "texting")])
    write_layer(folder, "annotator-a", [bad_mark(30, 10)])
    study = study_of(folder)
    found = {each["measure"]: each for each in rows(study, "measures", task="texting")}
    assert (found["mean speed"]["value"], found["mean speed"]["unit"]) == (72, "km/h")
    assert found["lane position SD"]["value"] == approx(0.3 * (2250 / 2249 / 2) ** 0.5, abs=2e-6)
    # Runs of 20, 10 and 15 s hold 8, 4 and 6 swings, and the last of each never ends.
    assert found["steering reversals, 3°"]["value"] == approx(60 * 15 / 44.94)
    reversals = {"steering reversals, 3°", "steering reversals, 0.1°"}
    assert found.keys() >= {"mean speed", "speed SD", "lane position SD", *reversals}
    assert [each["left_out_s"] for each in found.values()] == approx([15] * len(found), abs=0.05)
    stream = row(study, "streams")
    assert (stream["missing_s"], stream["marked_bad_s"]) == approx((5, 10), abs=0.03)


def test_reversals_need_an_angle_and_a_quick_enough_rate(tmp_path):
    wheel = 0.02 * np.sin(2 * np.pi * 0.2 * TIME_S), "ratio"
    folder = write_session(tmp_path / "s", [vehicle(slice(None, None, 10), 5, steering=wheel)])
    unknown, known = study_of(folder), study_of(folder, steering_lock_deg=450)
    assert not unknown.tables["measures"] and "--steering-lock" in " ".join(unknown.notes)
    assert row(known, "measures")["value"] == approx(24, abs=0.6)
    assert "sampled at 5 Hz, and this needs 8 Hz" in " ".join(known.notes)


def test_intervals_are_over_participants_however_many_trials_each_has(tmp_path):
    for name, speed, count in (("P1", 50, 9), ("p1", 50, 3), ("P2", 60, 1), ("P3", 100, 2)):
        events = [Event(10 * n + 10, 5, "Texting" if n else "texting ") for n in range(count)]
        ramp = speed * (1 + 0.01 * (TIME_S - 60))
        drive(tmp_path / f"{name}-{count}", events, speed, participant=name)
        drive(
            tmp_path / f"{name}-{count}-b", [Event(60, 0, "horn")], ramp, participant=name, task="b"
        )
    study = study_of(tmp_path)
    found = row(study, "summary", task="texting ", measure="mean speed")
    interval = stats.ttest_1samp([50, 60, 100], 0).confidence_interval()
    assert (found["participants"], found["trials"]) == (3, 15)
    assert (found["mean"], found["low"], found["high"]) == approx((70, *interval))
    # The 5 s before the horn are centred on -2.625 s.
    found = row(study, "event_averages", label="horn", time_s=7.5)
    expected = np.array([70, *interval]) * 0.01 * 10.125
    assert (found["mean"], found["low"], found["high"]) == approx(expected, abs=1e-4)
    assert (found["participants"], found["events"]) == (3, 4)


def test_one_participant_gets_no_interval(tmp_path):
    study = study_of(drive(tmp_path / "s", [Event(10 * n, 5, "a") for n in range(9)], TIME_S))
    assert {x["low"] for name in ("summary", "event_averages") for x in study.tables[name]} == {
        None
    }
    assert row(study, "event_averages", time_s=0)["events_left_out"] == 1  # nothing precedes it


def test_glances_come_from_the_consensus_and_agreement_does_not(tmp_path):
    folder = drive(tmp_path / "s", [Event(10, 9, "map glance"), Event(5, 50, "phone")])
    assert row(study_of(folder), "glances", task="phone")["total_s"] == 9
    coded = [Label(0, 10, "road"), Label(10, 1, "map"), Label(11, 1.5, "left mirror")]
    write_layer(folder, "annotator-a", coded)
    write_layer(folder, "annotator-b", coded[:2])
    assert "no consensus" in study_of(folder).notes[-1]
    assert row(study_of(folder, layer="ANNOTATOR-B"), "glances", task="phone")["total_s"] == 1
    write_layer(folder, "consensus", [*coded, Label(30, 8, "map", draft=True)])
    study = study_of(folder)
    found = row(study, "glances", task="phone")
    assert (found["count"], found["max_s"], found["meets_mean"]) == (1, 2.5, False)
    assert {each["task"] for each in study.tables["glances"]} == {"whole session", "phone"}
    pair = row(study, "agreement")
    chance = (10 * 10 + 1 * 1 + 107.5 * 109) / 120**2
    assert pair["kappa"] == approx((118.5 / 120 - chance) / (1 - chance), abs=1e-6)
    assert (pair["matched"], pair["only_a"], pair["only_b"]) == (2, 1, 0)


@pytest.mark.parametrize(
    ("people", "slow", "expected"), [(24, 3, True), (24, 4, False), (5, 0, None)]
)
def test_21_of_24_in_the_first_trial(tmp_path, people, slow, expected):
    for n in range(people):
        events = [Event(0, 30, "radio"), Event(40, 30, "radio"), Event(41, 1, "glance")]
        drive(
            tmp_path / str(n),
            [*events, Event(1, 3 if n < slow else 1, "glance")],
            participant=str(n),
        )
    found = row(study_of(tmp_path), "glance_limits", task="radio", criterion="mean at most 2 s")
    assert (found["met"], found["met_by_21_of_24"]) == (people - slow, expected)


def test_a_withdrawn_attempt_is_in_the_protocol_and_in_no_measure(tmp_path):
    folder = drive(tmp_path / "s", speed=np.where((TIME_S >= 10) & (TIME_S < 20), 200, 50))
    log_protocol(folder, [(0, 10, 20, "repeated"), (0, 30, 40, "done"), (1, 50, 60, "done")])
    study = study_of(folder)
    assert [each["kept"] for each in study.tables["protocol_steps"]] == [False, True, True]
    speeds = rows(study, "measures", measure="mean speed")
    assert [(x["onset_s"], x["value"], x["left_out_s"]) for x in speeds] == [
        (0, 50, 10),
        (30, 50, 0),
        (50, 50, 0),
    ]


def test_a_brake_press_answers_only_the_latest_stimulus(tmp_path):
    pedal = np.interp(TIME_S, [13, 13.02, 14, 14.02], [0, 80, 80, 0]), "N"
    events = [Event(10, 0, "Obstacle"), Event(12, 2, "hazardous"), Event(30, 2, "non-hazardous")]
    folder = write_session(tmp_path / "s", [vehicle(brake=pedal)], events)
    log_protocol(folder, [(0, 5, 20, "done")], text='response = "brake"')
    study = study_of(folder)
    found = [(x["measure"], x["outcome"], x["reaction_s"]) for x in study.tables["brake_reactions"]]
    assert found == [
        ("brake reaction", "no response", None),
        ("brake response", "no response", None),
        ("brake reaction", "braked", 1.02),
        ("brake response", "no response", None),
    ]
    assert row(study, "measures", task="dialling", measure="brake reaction")["value"] == 1.02


def test_eeg_bands_and_skin_around_events(tmp_path):
    time_s = np.arange(120 * 128) / 128
    after = (time_s % 30 >= 10) & (time_s % 30 < 20)
    alpha = np.where(after, 10, 20) * np.sin(2 * np.pi * 10 * time_s)
    eeg = alpha[:, None] + np.random.default_rng(0).normal(0, 1, (len(time_s), 3))
    eeg[:, 2] = 0
    eeg[(time_s > 74) & (time_s < 76), 0] *= 100
    skin = stream_info("Skin", ["EDA"], 128, type="GSR", units=["kΩ"])
    kilohms = np.where(time_s > 110, -1, np.where(after, 100, 200))[:, None].astype("f4")
    streams = [(stream_info("EEG", ["O1", "O2", "Oz"], 128), eeg.astype("f4")), (skin, kilohms)]
    folder = write_session(tmp_path / "s", streams, [Event(t, 10, "load") for t in (10, 40, 70)])
    write_layer(folder, "annotator-a", [bad_mark(74, 2, "EEG", "O1")])
    study = study_of(folder)
    change = {each["signal"]: each["mean"] for each in rows(study, "event_averages", time_s=5)}
    assert (change["EEG alpha"], change["skin conductance"]) == approx((-6.02, 5), abs=0.2)
    power = row(study, "measures", task="load", trial=3, measure="EEG alpha")
    assert power["value"] == approx(10 * np.log10(50), abs=0.3) and 2 <= power["left_out_s"] <= 3
    skin = row(study, "measures", task="whole session", measure="skin conductance")
    assert skin["left_out_s"] == approx(10, abs=0.02)


@pytest.mark.parametrize(("column", "kind"), [("PLETH", "PPG"), ("II", "ECG")])
def test_heart_rate_agrees_with_a_bedside_monitor(tmp_path, data, column, kind):
    def read(table, name):
        path = data / "bidmc-ppg-ecg" / f"bidmc_01_{table}.csv"
        return np.genfromtxt(path, delimiter=",", names=True, usecols=[name])[name]

    stream = stream_info("Heart", [column], 125, type=kind), read("Signals", column)[:, None]
    minutes = [Event(60 * n, 60, "minute") for n in range(8)]
    found = rows(
        study_of(write_session(tmp_path / "s", [stream], minutes)), "measures", task="minute"
    )
    monitor_bpm = read("Numerics", "HR")[:480].reshape(8, 60).mean(axis=1)
    assert [each["value"] for each in found] == approx(monitor_bpm, abs=1.5)
    assert sum(each["left_out_s"] for each in found) < 48


def test_model_output_by_task(tmp_path):
    folder = drive(tmp_path / "s", [Event(10, 10, "texting"), Event(18, 2, "BAD")])
    start_s = np.arange(120.0)
    high = np.where((start_s >= 10) & (start_s < 14), 0.9, 0.2)
    high[15] = np.nan
    model = ModelInfo("m", "0" * 64, ("low", "high"), True, {})
    reasons = tuple("gap" * (n == 15) for n in range(120))
    save_result(folder, Result(model, "Car", start_s, start_s + 1, np.c_[1 - high, high], reasons))
    found = row(study_of(folder), "model_output", task="texting", **{"class": "high"})
    assert (found["windows"], found["left_out"], found["simulated"]) == (7, 3, True)
    assert (found["mean_probability"], found["share"]) == approx((4.2 / 7, 4 / 7))


def test_simulated_blink_test_and_unfinished_sessions_stay_out_of_a_study(tmp_path):
    drive(tmp_path / "real", speed=50)
    drive(tmp_path / "demo", speed=90, simulated=True, participant="P2")
    drive(tmp_path / "blinks", task="blink test")
    (tmp_path / "crashed" / "journal").mkdir(parents=True)
    (tmp_path / "crashed" / "journal" / "log.bin").touch()
    study = study_of(tmp_path)
    assert row(study, "summary", measure="mean speed")["mean"] == 50 and not study.simulated
    for name, warning in zip(("demo", "blinks", "crashed"), study.warnings, strict=True):
        assert name in warning
