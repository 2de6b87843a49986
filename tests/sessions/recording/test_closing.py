"""One bad stream costs only itself, and whatever is in doubt reaches the verdict."""

import numpy as np
import pytest

from cabinlab.analysis.checks.verdict import check_session
from cabinlab.sessions import open_session
from cabinlab.sessions.base.records import Samples, Trouble
from cabinlab.sessions.clock import stream_times
from tests.helpers import stream_info
from tests.numbered_video import camera
from tests.sessions.recording.recordings import BEGIN_S, CUE_S, EEG, EEG_S, cues, record, sent

GAZE = stream_info("gaze", ("x", "y"), 100, type="Gaze", units=["px"] * 2, clock="lsl")


def test_a_clean_session_has_nothing_against_it(tmp_path):
    verdict = check_session(record(tmp_path / "s", sent(EEG, EEG_S), cues()))
    assert verdict.advice == "keep" and not verdict.problems


def test_a_stream_stamped_in_microseconds_is_stored_beside_the_good_one(tmp_path):
    folder = record(tmp_path / "s", sent(EEG, EEG_S), sent(GAZE, EEG_S, stamp=lambda s: s * 1e6))
    with open_session(folder) as session:
        assert session.streams["EEG"].time_s[()] == pytest.approx(EEG_S, abs=1e-6)
        assert session.streams["gaze"].time_s[()] == pytest.approx(EEG_S, abs=0.002)
        assert "µs" in session.streams["gaze"].notes[0].text
    assert not (folder / "journal").exists()


def test_the_most_channels_allowed_are_stored_with_their_names(tmp_path):
    names = tuple(f"channel number {number}" for number in range(4096))
    folder = record(tmp_path / "s", sent(stream_info("wide", names), EEG_S[:100]))
    with open_session(folder) as session:
        assert session.streams["wide"].info.channel_names == names
        assert session.streams["wide"].data.shape == (100, 4096)


def test_a_stream_whose_times_cannot_be_corrected_keeps_its_samples(tmp_path, monkeypatch):
    def fails_on_gaze(info, *rest, real=stream_times.correct_times):
        if info.name == "gaze":
            raise ArithmeticError("no line fits")
        return real(info, *rest)

    monkeypatch.setattr(stream_times, "correct_times", fails_on_gaze)
    folder = record(tmp_path / "s", sent(EEG, EEG_S), sent(GAZE, EEG_S))
    with open_session(folder) as session:
        assert session.streams["EEG"].time_s[()] == pytest.approx(EEG_S, abs=1e-6)
        assert session.streams["gaze"].time_s[()] == pytest.approx(EEG_S, abs=0.1)
    assert any("no line fits" in text for text in check_session(folder).problems)


def test_a_chunk_of_the_wrong_shape_costs_only_itself_and_keeps_the_journal(tmp_path):
    misfit = Samples("EEG", np.array([BEGIN_S + 60]), np.zeros((1, 5), "f4"), BEGIN_S + 60)
    folder = record(tmp_path / "s", sent(EEG, EEG_S), [misfit])
    with open_session(folder) as session:
        assert len(session.streams["EEG"]) == len(EEG_S)
    assert (folder / "journal" / "log.bin").exists()
    assert any("do not fit" in text for text in check_session(folder).problems)


def test_a_sleep_is_a_gap_in_every_stream_and_a_doubt(tmp_path):
    slept = Trouble("", BEGIN_S + 20, BEGIN_S + 22, "The computer slept.", lost=True)
    folder = record(tmp_path / "s", sent(EEG, np.delete(EEG_S, np.s_[2000:2200])), [slept])
    with open_session(folder) as session:
        assert session.streams["EEG"].gaps_s == pytest.approx(np.array([[20, 22]]), abs=0.011)
        assert [(x.start_s, x.end_s) for x in session.notes] == [(20, 22)]
    assert any("slept" in text for text in check_session(folder).problems)


@pytest.mark.parametrize("jump_s", [-30, 30])
def test_a_marker_clock_that_jumps_reaches_the_verdict_info_and_report(tmp_path, cli, jump_s):
    jumped = cues(lambda at_s: at_s + jump_s * (at_s > BEGIN_S + 30))
    folder = record(tmp_path / "s", sent(EEG, EEG_S), jumped)
    with open_session(folder) as session:
        assert [each.onset_s for each in session.events] == pytest.approx(CUE_S, abs=0.002)
    said = f"Stamps were up to {jump_s:+.3f} s off"
    verdict = check_session(folder)
    assert verdict.advice != "keep" and any(said in text for text in verdict.problems)
    assert said in cli("info", folder)[1]
    assert cli("report", folder, "--out", tmp_path / "report.html")[0] == 0
    assert said in (tmp_path / "report.html").read_text()


def test_a_missing_video_reaches_the_verdict(tmp_path):
    info, frames, time_s = camera("cabin", np.arange(1500) / 25)
    folder = record(tmp_path / "s", sent(EEG, EEG_S), sent(info, time_s, frames, rows=1))
    assert any("video/cabin.mkv" in text for text in check_session(folder).problems)
