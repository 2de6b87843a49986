import os

import numpy as np
import pytest

from cabinlab.analysis import evaluate, load_model, predict, train
from cabinlab.analysis.evaluation.splits import make_folds
from cabinlab.analysis.face import streams as face
from cabinlab.analysis.methods.multimodal import fusion
from cabinlab.analysis.models.dataset import load_dataset
from cabinlab.sessions import CabinlabError, Event
from cabinlab.sessions.storage.stimuli import stimulus_info
from tests.analysis.studies import CHANNELS, eeg
from tests.helpers import stream_info, write_session

DURATION_S, TRIAL_S = 64, 16
EVENTS = [Event(n * TRIAL_S, TRIAL_S, ("low", "high")[n % 2], "pad") for n in range(4)]
ELM = {"network": "none", "window_s": 6, "step_s": 2, "asr_cutoff": 0, "components": 4}


def high(rate_hz):
    return np.arange(round(DURATION_S * rate_hz)) / rate_hz // TRIAL_S % 2


def streams(seed, face_lost_from_s=DURATION_S):
    """EEG, pulse and face tell the classes apart. The skin tells nothing."""
    rng = np.random.default_rng(seed)
    pulse = np.sin(np.pi * np.cumsum(65 + 25 * high(32)) / 60 / 32) ** 8
    arm = np.column_stack([pulse, 5 + 0 * pulse]) + rng.normal(0, 0.01, (len(pulse), 2))
    kinds = {"type": "Physio", "channel_types": ("PPG", "GSR"), "units": ("mV", "µS")}
    found = [
        (stream_info(channels=CHANNELS, rate_hz=128), eeg(64, seed, 128, [(0, 16), (32, 48)])),
        (stream_info("Arm", ("PPG", "GSR"), 32, **kinds), arm),
    ]
    for info in (
        face.shape_info("cam"),
        face.state_info("cam"),
        face.embedding_info("cam", "n", 8),
    ):
        level = high(info.nominal_rate_hz)[:, None]
        rows = level + rng.normal(size=(len(level), len(info.channel_names)))
        rows[round(face_lost_from_s * info.nominal_rate_hz) :] = np.nan
        found.append((info, rows))
    return found


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Each of three people watches the same four clips."""
    folder = tmp_path_factory.mktemp("study")
    frames_s = np.arange(0, TRIAL_S, 0.5)
    shown = np.column_stack([2 * frames_s, frames_s])
    clips = [
        (stimulus_info(folder / f"clip{n}.mp4"), shown, n * TRIAL_S + frames_s) for n in range(4)
    ]
    for seed in range(3):
        write_session(folder / f"P{seed}", streams(seed) + clips, EVENTS, f"P{seed}")
    return folder


@pytest.fixture(scope="module")
def loses_face(tmp_path_factory):
    return write_session(tmp_path_factory.mktemp("new") / "P9", streams(9, 32), EVENTS, "P9")


def fitted(study, folder, method="multimodal-elm", **settings):
    base = ELM if method == "multimodal-elm" else {}
    return train(study, method, folder / "model", settings=base | settings, measure=False)


def test_modalities_are_scored_singly_and_fused(study):
    found = evaluate(study, "multimodal-elm", settings=ELM)
    measures = {name: each.mean for name, each in found.measures.items()}
    assert found.balanced_accuracy > 0.9
    assert (
        min(measures[f"{name} alone"] for name in ("eeg", "ppg", "face", "face-embedding")) > 0.75
    )
    assert measures["gsr alone"] < 0.7 and measures["fused minus gsr"] > 0.25
    single = evaluate(study, "multimodal-elm", settings=ELM | {"modalities": "gsr"})
    assert single.balanced_accuracy == pytest.approx(measures["gsr alone"], abs=0.05)


def test_the_others_go_on_when_the_face_is_lost(study, loses_face, tmp_path):
    result = predict(loses_face, fitted(study, tmp_path))
    late = result.start_s >= 48
    assert not any(result.reasons) and set(np.array(result.labels)[late]) == {"high"}
    assert np.isnan(result.values["p face"][late]).all()
    assert np.isfinite(result.values["p face"][result.end_s < 32]).all()


@pytest.mark.parametrize("settings", [{"go_on": False}, {"modalities": "face,eeg"}])
def test_or_there_is_no_estimate_and_a_reason(study, loses_face, tmp_path, settings):
    result = predict(loses_face, fitted(study, tmp_path, **settings))
    reasons = np.array(result.reasons)
    assert not any(reasons[result.end_s < 33]) and all(reasons[result.end_s > 35.5])
    assert reasons[result.end_s > 35.5][0] == "face: no face"


def test_a_modality_that_was_asked_for_must_be_there(study, tmp_path):
    for names, cause in (("eeg,pgg", "modality 'pgg'"), ("eeg,EEG", "only once"), ("", "at least")):
        with pytest.raises(CabinlabError, match=cause):
            fitted(study, tmp_path, modalities=names)


def test_no_clip_is_on_both_sides_of_a_split_by_clip(study):
    folds = make_folds(load_dataset(study, "multimodal-elm", settings=ELM), "clip", 2)
    for fold in folds:
        trained, tested = (
            {int(start_s // TRIAL_S) for t in side for start_s in t.start_s[t.targets >= 0]}
            for side in (fold.train, fold.test)
        )
        assert len(trained) == len(tested) == 2 and not trained & tested
        assert len({track.participant for track in fold.test}) == 3
    assert len(folds) == 2


def test_hazard_lstm_takes_any_modality(study, loses_face, tmp_path):
    sizes = {"steps_per_s": 4, "step_s": 0.5, "units": (6,), "passes": 6, "learning_rate": 0.2}
    model = fitted(study, tmp_path, "hazard-lstm", modalities="ppg,gsr,face", **sizes)
    result = predict(loses_face, model)
    votes = result.values["p face"][:, model.info.classes.index("high")]
    assert votes[(result.end_s > 4) & (result.end_s < 16)].mean() < 0.2
    assert votes[(result.end_s > 19) & (result.end_s < 32)].mean() > 0.8
    assert np.isnan(votes[-1]) and not result.reasons[-1]


def test_without_the_network_the_message_says_what_to_do(study, tmp_path, monkeypatch):
    monkeypatch.delenv("CABINLAB_NETWORKS", raising=False)
    with pytest.raises(CabinlabError, match=r"networks resnet18 --download.*network=none"):
        fitted(study, tmp_path, network="resnet18")
    fitted(study, tmp_path, network="resnet18", modalities="face")  # which draws no image


@pytest.mark.skipif(
    not os.environ.get("CABINLAB_NETWORKS"), reason="CABINLAB_NETWORKS names no store of networks"
)
def test_image_features_carry_the_classes_and_tie_a_model_to_its_weights(
    study, loses_face, tmp_path, monkeypatch
):
    settings = {"network": "resnet18", "image_px": 64, "band_power": False, "step_s": 4}
    model = fitted(study, tmp_path, modalities="eeg,ppg", channels="O1", **settings)
    result = predict(loses_face, model)
    inside = result.start_s % TRIAL_S <= 10
    votes = result.values["p eeg"].argmax(axis=1)  # one channel has only its image
    assert (votes == 1 - result.start_s // TRIAL_S % 2)[inside].mean() > 0.9
    monkeypatch.setattr(fusion, "weights_checksum", lambda name: "0" * 64)
    with pytest.raises(CabinlabError, match="other resnet18 weights"):
        load_model(model.card.path)


def test_a_monitor_that_sends_once_a_beat_is_a_modality_too(tmp_path):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        time_s = np.cumsum(rng.uniform(0.6, 1, 90))
        rate = 65 + 20 * (time_s // TRIAL_S % 2) + rng.normal(0, 2, 90)
        monitor = (
            stream_info("Strap", ("rate",), 0, type="HR", units=("bpm",)),
            rate[:, None],
            time_s,
        )
        write_session(tmp_path / f"P{seed}", [streams(seed)[0], monitor], EVENTS, f"P{seed}")
    settings = ELM | {"modalities": "eeg,HR"}
    with pytest.raises(CabinlabError, match="other_rate_hz"):
        evaluate(tmp_path, "multimodal-elm", settings=settings)
    found = evaluate(tmp_path, "multimodal-elm", settings=settings | {"other_rate_hz": 2})
    assert found.measures["hr alone"].mean > 0.85
