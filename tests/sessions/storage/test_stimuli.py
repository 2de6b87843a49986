import shutil

import av
import numpy as np
import pytest

from cabinlab.sessions import open_session
from cabinlab.sessions.labelling.labels import Label
from cabinlab.sessions.storage.layers import read_layer, write_layer
from cabinlab.sessions.storage.stimuli import clip_folder, stimulus_info
from cabinlab.sessions.video.video_tracks import session_tracks
from tests.helpers import stream_info, write_session
from tests.numbered_video import camera, number_shown, write_video

EEG = stream_info(), np.zeros((3001, 2))


@pytest.fixture
def clip(tmp_path):
    path = write_video(tmp_path / "study" / "clips" / "road.mp4", np.arange(100) / 25)
    labels = [Label(1, 2, "hazardous", 25), Label(3.6, 0, "response", 90)]
    write_layer(clip_folder(path), "a", [*labels, Label(0, 1, "guess", draft=True)])
    return path


def found(folder):
    with open_session(folder) as session:
        assert session.layers() == ["a"]
        labels = session.labels("a")
    return [(x.label, round(x.onset_s, 6), round(x.end_s, 6), x.frame) for x in labels]


def test_labels_carry_over_to_every_showing_in_every_session(clip, cli, tmp_path):
    first, second, other = (write_session(clip.parents[1] / x, [EEG]) for x in ("1", "2", "3"))
    for session, offset_s in ((first, 10), (first, 28), (second, -2)):
        assert cli("attach", session, clip, "--offset", offset_s, "--stimulus")[0] == 0
    cli("attach", other, clip)
    study = (tmp_path / "study").rename(tmp_path / "moved")
    assert found(study / "1") == [
        ("hazardous", 11, 13, 25),
        ("response", 13.6, 13.6, 90),
        ("hazardous", 29, 30, 25),
    ]
    assert found(study / "2") == [("hazardous", 0, 1, None), ("response", 1.6, 1.6, 90)]
    with open_session(study / "3") as session:
        assert session.layers() == []


def test_a_logged_showing_follows_stalls_repeats_and_an_early_stop(clip):
    frames = np.r_[0:100, 0:50]
    time_s = np.r_[5 + np.arange(100) / 25 + 0.5 * (np.arange(100) >= 40), 20 + np.arange(50) / 25]
    log = stimulus_info(clip), np.c_[frames, frames / 25], time_s
    folder = write_session(clip.parents[1] / "s", [EEG, log])
    assert found(folder) == [
        ("hazardous", 6, 8.5, 25),
        ("response", 9.1, 9.1, 90),
        ("hazardous", 21, 22, 25),
    ]
    with open_session(folder) as session:
        (track,), _ = session_tracks(session)
    assert [track.frame_at(each) for each in (6, 6.9, 21)] == [25, 39, 25]
    assert track.time_of(25, near_s=18) == 21


def test_a_missing_clip_is_reported_and_attaching_it_again_keeps_its_place(clip, cli, caplog):
    folder = write_session(clip.parents[1] / "s", [EEG])
    cli("attach", folder, clip, "--match", "1=0:11", "--match", "3=13.02", "--stimulus")
    before = found(folder)
    assert before[0] == ("hazardous", 11, 13.02, 25)
    write_layer(folder, "a", [])
    moved = shutil.move(clip.parent, clip.parents[1] / "elsewhere")
    assert found(folder) == []
    assert "road.mp4, which is missing" in caplog.text
    cli("attach", folder, moved / clip.name)
    assert found(folder) == before
    assert read_layer(folder, "a") == []


def test_one_wild_stamp_moves_only_its_own_frame(tmp_path):
    true_s = np.arange(100) / 25
    time_s = true_s.copy()
    time_s[[0, 30, 60, 99]] = 50, 100, time_s[59], 0
    with open_session(write_session(tmp_path / "s", [camera("Road", time_s)])) as session:
        (track,), _ = session_tracks(session)
    assert track.repaired == {0, 30, 60, 99}
    assert track.time_s[1:99] == pytest.approx(true_s[1:99])
    assert [track.frame_at(each) for each in track.time_s] == list(range(100))


def test_clip_command(clip, cli, tmp_path):
    out = tmp_path / "out.mkv"
    assert cli("clip", clip, out, "--start", 1, "--end", "0:01.2")[0] == 0
    with av.open(str(out)) as container:
        frames = [each.to_ndarray(format="rgb24") for each in container.decode(video=0)]
    assert list(map(number_shown, frames)) == [25, 26, 27, 28, 29]
    assert cli("clip", clip, tmp_path / "a.png", "--start", 1)[0] == 0
    for words, complaint in (
        ([out, "--start", 1, "--end", 2], "already exists"),
        ([clip, "--start", 1, "--end", 2, "--force"], "the video itself"),
        ([tmp_path / "b.mp4", "--start", 9, "--end", 10], "no frame at 9.000"),
        ([tmp_path / "b.mp4", "--start", 2], "needs an --end"),
        ([tmp_path / "b.png", "--start", 2, "--video", "Face"], "no such video"),
    ):
        code, _, error = cli("clip", clip, *words)
        assert code == 2 and complaint in error


def test_attach_refuses_what_cannot_be_an_alignment(clip, cli):
    folder = write_session(clip.parents[1] / "s", [EEG])
    for words, complaint in (
        (["--match", "1=5", "--match", "3=1"], "Check the two moments"),
        (["--match", "1=5", "--match", "1=6"], "a second apart"),
        (["--offset", "soon"], "not a time"),
    ):
        code, _, error = cli("attach", folder, clip, *words)
        assert code == 2 and complaint in error
    assert not (folder / "attached").exists()
