import json

import numpy as np
import pytest

from cabinlab.analysis import evaluate, load_evaluation
from cabinlab.analysis.methods.mse_bilstm.distraction import distraction_positions
from cabinlab.analysis.methods.mse_bilstm.grid import entropy_grid
from cabinlab.analysis.methods.mse_bilstm.method import CLASSIFIERS, FEATURES, MseBilstm, knn_votes
from cabinlab.analysis.methods.mse_bilstm.signals import alpha_band, entropies, vehicle_statistics
from cabinlab.sessions import Event
from cabinlab.sessions.base.errors import Cancelled
from tests.helpers import stream_info, write_session

PHONE = {"classes": ["cellphone use"], "other": "driving"}
QUICK = {**MseBilstm.quick_settings, "step_s": 1, "history": 3}
TIME_S = np.arange(512) / 256


@pytest.mark.parametrize(("hz", "low", "high"), [(2, 0, 0.1), (11, 0.9, 1.01), (40, 0, 0.1)])
def test_the_level_4_detail_keeps_alpha(hz, low, high):
    wave = np.sin(2 * np.pi * hz * TIME_S)
    assert low <= alpha_band(wave, "none").std() / wave.std() <= high


@pytest.mark.parametrize(
    ("rule", "kept"), [("none", (1, 1)), ("signed", (0.5, 1)), ("magnitude", (0.5, 0.5))]
)
def test_outlying_coefficients_are_halved(rule, kept):
    import pywt

    def signal(up, down):
        levels = pywt.wavedec(np.zeros(512), "db6", level=4)
        levels[1][[14, 20, 26]] = 100 * up, 3, -100 * down
        return pywt.waverec(levels, "db6")

    np.testing.assert_allclose(alpha_band(signal(1, 1), rule), signal(*kept), atol=1e-3)


def test_without_matches_entropy_is_the_highest_measurable():
    settings = MseBilstm({"r": 0.01, "m": 5}).settings
    noise = np.random.default_rng(0).standard_normal((1, 1, 100))
    assert entropies(noise, "sample", settings)[0, 0] == pytest.approx([np.log(95 * 94 / 2)])


def test_vehicle_statistics_of_steady_braking():
    speed = np.array([[[20.0, 19, 18, 17]]])
    assert vehicle_statistics(speed, 2)[0, 0] == pytest.approx([18.5, 1.25**0.5, 2, 0])


def test_knn_agrees_with_scikit_learn():
    from sklearn.neighbors import KNeighborsClassifier

    random = np.random.default_rng(0)
    x, y, new = random.random((90, 4)), np.arange(90) % 3, random.random((20, 4))
    expected = KNeighborsClassifier(7).fit(x, y).predict_proba(new)
    np.testing.assert_allclose(knn_votes({"examples": x, "targets": y}, new, 3, 7) / 7, expected)


def test_it_finds_phone_use_in_unseen_people_and_not_in_shuffled_labels(drives):
    options = {**PHONE, "settings": {**QUICK, "passes": 20}}
    assert evaluate(drives, "mse-bilstm", **options).balanced_accuracy > 0.7
    shuffled = evaluate(drives, "mse-bilstm", shuffle_labels=True, **options)
    assert shuffled.balanced_accuracy == pytest.approx(0.5, abs=0.1)


def test_the_grid_has_all_35_cells(drives, cli, tmp_path):
    settings = [f"--set={k}={v}" for k, v in {**QUICK, "step_s": 2, "history": 2}.items()]
    code, out, err = cli(
        *("grid", *drives[:2], "--classes", "cellphone use", "--other", "driving"),
        *(*settings, "--json", "--out", tmp_path / "cells"),
    )
    assert code == 0 and "best cell is picked on the test folds" in err
    matrix, cells = json.loads(out)
    assert "simulated" in matrix["title"]
    assert matrix["header"][1:] == list(FEATURES)
    assert [row[0] for row in matrix["rows"]] == [*CLASSIFIERS, "simple baseline", "chance"]
    assert all(max(row[1:]) > 0.65 for row in matrix["rows"][:5])
    assert len(cells["rows"]) == 35
    saved = load_evaluation(tmp_path / "cells" / "vehicle+multiscale-knn.json")
    assert saved.balanced_accuracy == matrix["rows"][4][-1]
    assert list(saved.channels) == ["O1", "O2", "speed"]


def test_the_grid_names_what_it_leaves_out(drives, cli):
    words = (
        "grid",
        *drives,
        "--classes",
        "cellphone use",
        "--other",
        "driving",
        "--classifiers=knn",
    )
    missing = ("--set", "vehicle_channels=rpm")
    code, out, err = cli(*words, *missing, "--features", "differential,vehicle")
    assert code == 0
    assert "differential" in out
    assert "Left out vehicle: No stream has the Vehicle channels rpm" in err
    assert "best cell" not in err  # there is only one
    assert cli(*words, *missing, "--features", "vehicle")[0] == 2
    assert "must be one of" in cli(*words, "--features", "spectral")[2]


def test_the_distraction_position_is_the_rigs_spindle(drives):
    found = distraction_positions(drives[:2], "Cellphone Use", trial="trial")
    assert len(found.trials) >= 6
    assert all(2 < trial.delay_s < 4.7 for trial in found.trials)


def braking_session(folder, participant="P001", seed=0, vehicle=True):
    """Markers at 15 s and 45 s. A pure tone 3 s after each; slower driving from each on."""
    random = np.random.default_rng(seed)
    eeg_s, car_s = np.arange(60 * 256) / 256, np.arange(600) / 10
    tone = np.abs(eeg_s % 30 - 18) < 1
    eeg = np.where(tone, 20 * np.sin(2 * np.pi * 12.8 * eeg_s), 0)[:, None]
    eeg = eeg + random.normal(0, 1, (len(eeg_s), 2)) * np.where(tone, 0.2, 10)[:, None]
    speed = np.where(car_s % 30 < 15, 72, 54) + random.normal(0, 1, 600)
    streams = [(stream_info(channels=("EEG O1", "o2."), rate_hz=256.0), eeg)]
    car = stream_info("Car", ("Speed",), 10.0, type="Vehicle", units=["km/h"])
    streams += [(car, speed[:, None])] * vehicle
    events = [Event(15, 0, "phone"), Event(45, 5, "phone")]
    return write_session(folder, streams, events, participant), speed


def test_driving_statistics_agree_with_scipy(tmp_path):
    from scipy.stats import ttest_ind, ttest_rel

    made = [braking_session(tmp_path / f"s{n}", f"P00{n}", n) for n in range(3)]
    found = distraction_positions(tmp_path, "phone")
    assert [trial.delay_s for trial in found.trials] == pytest.approx([3] * 6, abs=0.5)
    sides = [(s[at - 120 : at], s[at : at + 80]) for _, s in made for at in (150, 450)]
    speed, deceleration = found.trials[0].driving["marker"]
    assert speed.mean == pytest.approx([each.mean() for each in sides[0]])
    assert speed.sd == pytest.approx([each.std(ddof=1) for each in sides[0]], rel=1e-5)
    assert np.log(speed.p) == pytest.approx(np.log(ttest_ind(*sides[0]).pvalue), rel=1e-4)
    lost_m_s = (made[0][1][149] - made[0][1][229]) / 3.6
    assert deceleration.mean[1] == pytest.approx(lost_m_s / 8, rel=1e-4)
    means = np.array([[each.mean() for each in pair] for pair in sides])
    *_, over_trials, over_people = found.tables()
    for table, values in ((over_trials, means), (over_people, means.reshape(3, 2, 2).mean(1))):
        assert table.rows[0][:3] == ["marker", "speed (km/h)", "mean"]
        assert table.rows[0][-2:] == pytest.approx([len(values), ttest_rel(*values.T).pvalue], 1e-3)
    assert over_trials.rows[4][0] == "distraction position"


def test_the_command_draws_and_saves_and_says_what_is_missing(tmp_path, cli):
    session, _ = braking_session(tmp_path / "a $b$", vehicle=False)
    words = ("distraction", session, "--label", "phone", "--figures", tmp_path / "figures")
    code, out, err = cli(*words, "--csv", tmp_path / "out.csv")
    assert code == 0
    assert "delay (s)" in out
    assert "No vehicle statistics" in err
    assert (tmp_path / "figures" / "002-a $b$.png").read_bytes().startswith(b"\x89PNG")
    assert "a $b$" in (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert "--force" in cli(*words)[2]
    for more, problem in (
        (("--label", "radio"), "They have: phone"),
        (("--label", "phone", "--channels", "Pz"), "channels Pz"),
        (("--label", "phone", "--trial", "lap"), "in no 'lap' span"),
        (("--label", "phone", "--set", "m=0"), "'m' must be"),
    ):
        code, _, err = cli("distraction", session, *more)
        assert (code, err.count("\n")) == (2, 1)
        assert problem in err


def test_a_stopped_grid_resumes_after_its_finished_cells(drives, monkeypatch, tmp_path):
    monkeypatch.setenv("CABINLAB_HOME", str(tmp_path))
    fitted, fit = [], MseBilstm.fit
    monkeypatch.setattr(
        MseBilstm, "fit", lambda m, rows: fitted.append(m.settings.classifier) or fit(m, rows)
    )

    def stop(share, text):
        if "svm" in text:
            raise Cancelled

    options = {**PHONE, "features": ["differential"], "classifiers": ["knn", "svm"]}
    with pytest.raises(Cancelled):
        entropy_grid(drives[:2], progress=stop, **options)
    assert len(entropy_grid(drives[:2], **options).cells) == 2
    assert fitted == ["knn", "knn", "svm", "svm"]
    assert not list((tmp_path / "cache" / "work").iterdir())
