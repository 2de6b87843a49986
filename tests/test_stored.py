"""Files of each released format open whole. Never rewrite `stored/`: add a folder beside it.

All signals in them are simulated.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from cabinlab.analysis import load_evaluation, predict
from cabinlab.app.protocol.file import load_protocol
from cabinlab.devices.runtime.rig import MarkerKey, load_rig
from cabinlab.sessions import Label, open_session, read_protocol_runs, recover
from cabinlab.sessions.exchange.importers.mapping import load_mapping
from cabinlab.sessions.labelling.schemes import read_scheme
from cabinlab.sessions.video.frame_reader import VideoReader


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / "v1", tmp_path / "v1")


def test_session(v1):
    with open_session(v1 / "session") as session:
        assert (session.participant, session.task, session.simulated) == ("P007", "drive", True)
        eeg = session.streams["EEG"]
        assert eeg.data.shape == (1084, 14) and eeg.data[()].sum(dtype=float) == pytest.approx(
            3698.0305
        )
        assert (eeg.info.units[0], eeg.info.delay_s) == ("µV", 0.04)
        assert eeg.time_s[0] == pytest.approx(-0.078394831) and len(session.streams["Road"]) == 168
        assert [each.label for each in session.events] == 2 * [
            "step: texting",
            "phone",
            "step: rest",
        ]
        assert session.events[1].end_s == pytest.approx(2.351866605)
    with VideoReader(v1 / "session/video/Road.mkv") as video:
        assert video.rgb(167).std() > 10
    (run,) = read_protocol_runs(v1 / "session")
    assert [(step.kind, step.outcome) for step in run.steps] == 2 * [
        ("trial", "done"),
        ("rest", "done"),
    ]


def test_label_layer(v1):
    with open_session(v1 / "session") as session:
        onset_s = session.streams["Road"].time_s[40]
        assert session.labels("annotator-a", drafts=True) == [
            Label(onset_s, 2.0, "hazardous", 40, {"severity": "high"}, "歩行者", video="Road"),
            Label(5.0, 0.0, "glance", origin="model:stored", draft=True),
            Label(7.0, 0.5, "BAD", attributes={"stream": "EEG", "channel": "O1"}),
        ]


def test_the_model_repeats_what_it_gave_live(v1):
    with open_session(v1 / "session") as session:
        live = session.results()["live-stored"]
    assert live.probabilities[1, 0] == pytest.approx(0.1240638)
    again = predict(v1 / "session", v1 / "model")
    np.testing.assert_allclose(again.probabilities, live.probabilities, atol=1e-5)
    assert load_evaluation(v1 / "evaluation.json").balanced_accuracy == pytest.approx(0.9048333)


def test_journal_of_a_crash(v1):
    assert recover(v1 / "crashed")
    with open_session(v1 / "crashed") as session:
        data = session.streams["EEG"].data[()]
    assert data.shape == (311, 14) and data.sum(dtype=float) == pytest.approx(2220.68307)


def test_rig_protocol_scheme_and_mapping(v1):
    rig = load_rig(v1 / "rig.toml")
    assert [device.to_table()["part"] for device in rig.devices] == ["eeg", "road"]
    assert rig.markers == (MarkerKey("lane change", "L", "toggle"),)
    assert (Path(rig.model), rig.send_lsl) == (v1 / "model", False)
    (block,) = load_protocol(str(v1 / "protocol.toml"), v1).blocks
    assert (block.rest_s, block.trials[0].count, block.trials[0].cues[0].label) == (1, 2, "phone")
    assert [code.label for code in read_scheme(v1 / "scheme.toml").codes] == ["near miss"]
    assert [column.name for column in load_mapping(v1 / "mapping.toml").columns] == [
        "Spd",
        "Stimulus",
    ]
