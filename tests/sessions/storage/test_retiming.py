"""A session that the earlier method shifted by 1.5 s gets its true times back."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from cabinlab.analysis.checks.verdict import check_session
from cabinlab.sessions import Event, Label, open_session, retime
from cabinlab.sessions.base.predictions import ModelInfo, Prediction
from cabinlab.sessions.base.records import Predicted
from cabinlab.sessions.storage.layers import write_layer
from cabinlab.sessions.storage.results import save_result, stored_result
from tests.helpers import write_session
from tests.numbered_video import camera, write_video
from tests.sessions.recording.recordings import (
    CUE_S,
    EEG,
    EEG_S,
    as_timing_version_1,
    cues,
    record,
    sent,
)

FRAME_S = np.arange(1500) / 25
STORED = Path(__file__).parents[2] / "stored" / "v1" / "session"


def late(time_s):
    return time_s + 1.5 * (time_s >= 30)


def shifted_session(folder):
    info, frames, _ = camera("cabin", FRAME_S)
    model = ModelInfo("m", "0" * 64, ("low", "high"), False, {})
    windows = (Prediction(1000, 1200, (0.9, 0.1)), Prediction(4000, 4200, (0.2, 0.8)))
    parts = sent(EEG, EEG_S), cues(), sent(info, FRAME_S, frames, rows=1)
    record(folder, *parts, [Predicted("EEG", model, windows)])
    write_video(folder / "video" / "cabin.mkv", FRAME_S)
    events = [Event(each_s, 0, f"cue {n}", "cues") for n, each_s in enumerate(late(CUE_S))]
    as_timing_version_1(folder, late, [*events, Event(45.0, 2.0, "phone", "experimenter")])
    (path,) = (folder / "results").iterdir()
    result = stored_result(path)
    path.unlink()
    save_result(folder, replace(result, start_s=late(result.start_s), end_s=late(result.end_s)))
    labels = [Label(41.5, 1.0, "hazard", 1000, video="cabin"), Label(50.0, 1.0, "blink")]
    write_layer(folder, "first", labels)
    return folder


@pytest.fixture
def old(tmp_path):
    return shifted_session(tmp_path / "old")


def eeg_times_s(folder):
    with open_session(folder) as session:
        return session.streams["EEG"].time_s[()]


def test_check_says_so_until_the_session_is_retimed(old, cli):
    assert "EEG, and its times are up to 1.500 s off. Run `cabinlab retime`" in cli("check", old)[1]
    retime(old)
    assert not [text for text in check_session(old).problems if "retime" in text]


def test_the_command_says_how_far_each_stream_moved_and_changes_no_stored_file(old, cli):
    before = {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    code, out, _ = cli("retime", old)
    assert code == 0 and {path: path.read_bytes() for path in before} == before
    assert "EEG: moved by up to 1.5000 s; 3,000 samples by over 2 ms." in out
    assert "Layer 'first': labels with no frame keep their times." in out
    assert "1 in all, from 'blink' at 50.0 s" in out
    assert eeg_times_s(old) == pytest.approx(EEG_S, abs=1e-6)


def test_markers_and_a_models_windows_move_and_key_marks_stay(old):
    retime(old)
    with open_session(old) as session:
        onsets_s = [each.onset_s for each in session.events if each.source == "cues"]
        assert onsets_s == pytest.approx(CUE_S, abs=1e-6)
        assert Event(45.0, 2.0, "phone", "experimenter") in session.events
        (result,) = session.results().values()
    assert [*result.start_s, *result.end_s] == pytest.approx([10, 40, 12, 42], abs=1e-6)


def test_a_label_keeps_its_frame_also_once_it_is_saved_again(old):
    retime(old)
    for _ in range(2):
        with open_session(old) as session:
            hazard, blink = session.labels("first")
        assert (hazard.onset_s, hazard.duration_s, hazard.frame) == pytest.approx((40, 1, 1000))
        assert blink.onset_s == 50
        write_layer(old, "first", [hazard, blink], force=True)


def test_a_second_time_moves_nothing_and_deleting_the_folder_undoes_it(old):
    retime(old)
    with open_session(old) as first:
        assert not any(each.largest_move_s for each in retime(old))
        with open_session(old) as second:
            assert second.events == first.events
            assert second.labels("first") == first.labels("first")
            assert next(iter(second.results().values())).start_s == pytest.approx([10, 40])
    shutil.rmtree(old / "times")
    assert eeg_times_s(old) == pytest.approx(late(EEG_S), abs=1e-6)


def test_an_export_has_the_new_times(old, cli, tmp_path):
    retime(old)
    assert cli("export", old, tmp_path / "out.xdf", "--format", "xdf")[0] == 0
    streams, _ = pyxdf.load_xdf(tmp_path / "out.xdf", dejitter_timestamps=False)
    (stamps_s,) = [each["time_stamps"] for each in streams if each["info"]["name"] == ["EEG"]]
    assert stamps_s - stamps_s[0] == pytest.approx(EEG_S, abs=1e-6)


@pytest.mark.parametrize("fault", ["damaged", "another recording"])
def test_times_that_cannot_be_trusted_are_left_out_whole_and_named(old, tmp_path, fault):
    retime(old)
    path = old / "times" / "1.h5"
    if fault == "damaged":
        path.write_bytes(path.read_bytes()[:3000])
    else:
        other = shutil.copytree(old, tmp_path / "other")
        retime(shorter := record(tmp_path / "shorter", sent(EEG, EEG_S[:500])))
        shutil.copy(shorter / "times" / "1.h5", other / "times")
        old = other
    assert any(fault in text for text in check_session(old).problems)
    assert eeg_times_s(old) == pytest.approx(late(EEG_S), abs=1e-6)
    retime(old)
    assert eeg_times_s(old) == pytest.approx(EEG_S, abs=1e-6)


def test_an_imported_session_is_refused_with_what_to_do(tmp_path, cli):
    folder = write_session(tmp_path / "imported", [(EEG, np.zeros((100, 2)))])
    code, _, err = cli("retime", folder)
    assert code == 2 and "Import its file again" in err and not (folder / "times").exists()


def test_joining_warns_of_a_part_that_needs_it(old, tmp_path, cli):
    other = write_session(tmp_path / "other", [(replace(EEG, name="more"), np.zeros((100, 2)))])
    code, out, err = cli("join", old, other, "--out", tmp_path / "joined")
    assert code == 0 and "Run `cabinlab retime`. Then join again." in out + err


def test_a_stored_session_with_true_times_keeps_them(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored")
    with open_session(folder) as before:
        assert not any(each.moved_samples for each in retime(folder))
        with open_session(folder) as after:
            assert [each.label for each in after.events] == [each.label for each in before.events]
            assert after.layers() and all(
                after.labels(name) == before.labels(name) for name in after.layers()
            )


def test_info_and_exports_warn_until_the_session_is_retimed(old, cli, tmp_path):
    def warned():
        exported = cli("export", old, tmp_path / "out.xdf", "--format", "xdf", "--force")
        return ["1.500 s off" in out + err for _, out, err in (exported, cli("info", old))]

    assert warned() == [True, True]
    retime(old)
    assert warned() == [False, False]
