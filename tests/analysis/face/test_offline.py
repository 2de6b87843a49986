import h5py
import numpy as np
import pytest

from cabinlab.analysis.face.offline import face_streams, landmarks_at, track_face
from cabinlab.analysis.face.streams import EMBEDDING, LANDMARKS, SHAPE, STATE
from cabinlab.analysis.face.tracker import FaceTracker
from cabinlab.sessions import open_session
from cabinlab.sessions.base.errors import Cancelled
from cabinlab.sessions.storage.attachments import detach
from cabinlab.sessions.storage.derived import derived_files
from tests.face_helpers import SIGNER, WOMAN, face_session, frames_of, need_network
from tests.helpers import stream_info, write_session


@pytest.fixture
def folder(tmp_path, clips):
    return face_session(tmp_path / "séance", clips)


def test_streams_go_beside_the_recording_and_on_its_clock(cli, folder, clips):
    before = (folder / "recording.h5").read_bytes()
    code, out, _ = cli("face", folder)
    assert code == 0 and "A face 100.0% of the time" in out
    assert (folder / "recording.h5").read_bytes() == before
    tracker = FaceTracker()
    direct = [tracker.measure(*frame) for frame in frames_of(clips / SIGNER)]
    with open_session(folder) as session:
        found = face_streams(session, "Cabin")
        assert list(found) == [STATE, SHAPE, LANDMARKS]
        time_s, state = found[STATE].read()
        np.testing.assert_allclose(time_s, 1 + np.arange(65) / 30)
        np.testing.assert_allclose(state[:, :3], [x.pose_deg for x in direct], atol=1.5)
        points = landmarks_at(found[LANDMARKS], 1 + 27 / 30)
        np.testing.assert_array_equal(points.ravel(), found[LANDMARKS].data[27, :-1])
        assert landmarks_at(found[LANDMARKS], 0.2) is None
    assert "Cabin-face-shape" in cli("info", folder)[1]


def test_tracking_again_needs_force_and_works_while_the_session_is_open(cli, folder):
    need_network("resnet18")
    track_face(folder)
    assert "--force" in cli("face", folder)[2]
    with open_session(folder) as earlier:
        assert cli("face", folder, "--force", "--embeddings")[0] == 0
        assert np.isfinite(earlier.streams["Cabin-face"].data[:, 0]).all()
    with open_session(folder) as session:
        assert len(session.streams) == 6
        embedding = face_streams(session, "Cabin")[EMBEDDING].data[()]
    assert embedding.shape == (11, 512) and np.isfinite(embedding).all()
    assert len(np.unique(embedding, axis=0)) == 11


def test_face_streams_are_exported(cli, folder, tmp_path):
    import pyxdf

    track_face(folder)
    assert cli("export", folder, tmp_path / "out.xdf", "--format", "xdf")[0] == 0
    by_name = {x["info"]["name"][0]: x for x in pyxdf.load_xdf(tmp_path / "out.xdf")[0]}
    with open_session(folder) as session:
        stored = session.streams["Cabin-face"].data[()]
    np.testing.assert_array_equal(by_name["Cabin face"]["time_series"], stored)


def test_a_cancel_leaves_nothing(folder):
    def progress(share, text):
        if share > 0.3 and text.startswith("Tracking"):
            raise Cancelled

    with pytest.raises(Cancelled):
        track_face(folder, progress=progress)
    assert not list((folder / "derived").iterdir())


def test_an_attached_video_is_tracked_and_its_streams_go_when_it_does(cli, folder, clips):
    video_id = cli("attach", folder, clips / WOMAN, "--offset", 2)[1].split()[1].rstrip(":")
    assert f"--video: Cabin, {video_id}" in cli("face", folder)[2]
    assert "no video 'x'" in cli("face", folder, "--video", "x")[2]
    assert track_face(folder, video=video_id).found_share == 1  # though it has 12 frames a second
    with open_session(folder) as session:
        assert face_streams(session, video_id)[STATE].time_s[0] == pytest.approx(2)
    detach(folder, video_id)
    cli("attach", folder, clips / WOMAN, "--offset", 3)
    with open_session(folder) as session:
        assert not face_streams(session, video_id) and "moved in time" in session.problems[0]


def test_a_study_goes_on_past_a_session_without_video(cli, tmp_path, clips):
    write_session(tmp_path / "study" / "a", [(stream_info(), np.zeros((10, 2)))])
    face_session(tmp_path / "study" / "b", clips)
    code, out, error = cli("face", tmp_path / "study")
    assert code == 2 and "A face" in out and "cabinlab attach" in error and "1 of 2" in error


def test_frames_that_a_cut_video_lacks_have_no_face(folder, clips):
    video = folder / "video" / "Cabin.mkv"
    video.write_bytes(video.read_bytes()[: video.stat().st_size * 3 // 4])
    assert 0.2 < track_face(folder).found_share < 0.95


@pytest.mark.parametrize("newer", [False, True])
def test_a_derived_file_that_cannot_be_read_is_named_and_left_out(folder, newer):
    track_face(folder)
    (path,) = derived_files(folder)
    if newer:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    else:
        path.write_bytes(path.read_bytes()[:500])
    with open_session(folder) as session:
        assert list(session.streams) == ["EEG", "Cabin"]
        assert path.name in session.problems[0]
        assert ("format_version 99" in session.problems[0]) == newer
