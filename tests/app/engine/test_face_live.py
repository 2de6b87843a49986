# ruff: noqa: F811
import numpy as np
import psutil
import pytest

from cabinlab.analysis.face.offline import face_streams, track_face
from cabinlab.analysis.face.streams import EMBEDDING, LANDMARKS, STATE
from cabinlab.analysis.networks.pretrained import install_from, store_folder
from cabinlab.app.engine import face_link
from cabinlab.app.engine.core import Engine
from cabinlab.devices.runtime.rig import DeviceConfig, Rig
from cabinlab.sessions import open_session
from cabinlab.sessions.base.records import Samples
from tests.face_helpers import ROAD, SIGNER, clips, need_network  # noqa: F401
from tests.helpers import wait_for


class Bench:
    """An engine with a clip in place of its camera. `yaw` is every row since `forget`."""

    def __init__(self, folder):
        self.engine, self.folder, self.yaw = Engine(), folder, []
        self.engine.watchers.append(self._watch)

    def _watch(self, record):
        if isinstance(record, Samples) and self.engine.streams[record.stream_id].info.type == STATE:
            self.yaw += record.data[:, 0].tolist()

    def use(self, clip, track_face="on", **common):
        camera = DeviceConfig("webcam", {"file": str(clip), "track_face": track_face}, **common)
        self.engine.set_rig(Rig((camera,), send_lsl=False))

    def until(self, condition):
        return wait_for(lambda: self.engine.step() or condition(), 120)

    def await_rows(self, count, *, found):
        self.yaw = []
        self.until(lambda: (np.isfinite(self.yaw) == found).sum() >= count)

    def warns(self, text):
        return self.until(lambda: any(text in each for each in self.engine.status.warnings))

    def record(self):
        self.engine.start_recording(self.folder, "P001", "drive")

    def stop(self):
        self.engine.stop_recording()
        self.until(lambda: self.engine.outcome)
        return open_session(self.folder)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(face_link, "_RESTART_S", 0.2)
    yield (bench := Bench(tmp_path / "session"))
    bench.engine.close()
    wait_for(lambda: not any("face_process" in " ".join(_words(x)) for x in _children()))


def _children():
    return psutil.Process().children()


def _words(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def test_live_streams_are_recorded_and_agree_with_tracking_the_video(bench, clips):
    need_network("resnet18")
    bench.use(clips / SIGNER, "embeddings", delay_s=0.25)
    bench.await_rows(5, found=True)
    bench.record()
    bench.await_rows(70, found=True)
    with bench.stop() as session:
        live = face_streams(session, "yes")
        assert len(live) == 4 and np.isfinite(live[EMBEDDING].data[()]).any()
        time_s, state = live[STATE].read()
        np.testing.assert_allclose(np.diff(time_s), 1 / 30, atol=1e-6)
        frames_s, age_s = session.streams["yes"].time_s[()], live[LANDMARKS].data[:, -1]
    held_s = time_s - age_s
    fresh = (age_s < 0.04) & (held_s > frames_s[0]) & (held_s < frames_s[-1])
    # Each row names the very frame that it was measured on, with the camera's delay taken off.
    assert np.median(np.abs(held_s[fresh, None] - frames_s).min(axis=1)) < 1e-4

    track_face(bench.folder, force=True)
    with open_session(bench.folder) as session:
        again = face_streams(session, "yes")[STATE]
        assert len(session.streams) == 5 and "tracked_utc" in again.info.details
        pitch = np.interp(time_s[fresh], again.time_s[()], again.data[:, 1])
    assert np.nanmedian(np.abs(pitch - state[fresh, 1])) < 2 < np.nanstd(pitch)


@pytest.mark.parametrize("fault", ["kill", "suspend"])
def test_a_dead_or_hung_tracker_costs_no_frame_and_leaves_nan(bench, clips, fault, monkeypatch):
    bench.use(clips / SIGNER)
    bench.await_rows(5, found=True)
    bench.record()
    with monkeypatch.context() as patch:
        patch.setattr(face_link, "_HUNG_S", 2.0)
        bench.await_rows(10, found=True)
        getattr(psutil.Process(bench.engine.faces.cameras["yes"].link.child.process.pid), fault)()
        bench.warns("Its process died")
    bench.await_rows(1, found=False)
    bench.await_rows(15, found=True)
    with bench.stop() as session:
        time_s, state = face_streams(session, "yes")[STATE].read()
        frames_s = session.streams["yes"].time_s[()]
    lost_s = time_s[np.isnan(state[:, 0])]
    np.testing.assert_allclose(np.diff(time_s), 1 / 30, atol=1e-6)
    assert ((frames_s >= lost_s[0]) & (frames_s <= lost_s[-1])).any()


def test_each_recording_learns_the_open_eyes_afresh(bench, clips):
    bench.use(clips / SIGNER)
    bench.await_rows(1, found=True)
    rows = bench.engine.faces.cameras["yes"].rows
    for _ in range(3000):
        rows._eyes.step(0.6)  # someone with far wider eyes set the camera up
    bench.record()
    bench.await_rows(10, found=True)
    with bench.stop() as session:
        assert np.nanmin(face_streams(session, "yes")[STATE].data[:, 3]) < 0.1


def test_an_empty_seat_is_nan_and_a_warning_and_streams_go_with_their_camera(bench, clips):
    bench.use(clips / ROAD)
    bench.warns("no face for")
    assert len(bench.yaw) > 30 and np.isnan(bench.yaw).all()
    bench.use(clips / ROAD, "off")
    bench.until(lambda: list(bench.engine.streams) == ["solidWhiteRight"])


def test_without_weights_the_camera_records_and_tracking_begins_once_they_come(
    bench,
    clips,
    monkeypatch,
    tmp_path,
):
    weights = store_folder()
    monkeypatch.setenv("CABINLAB_NETWORKS", str(tmp_path / "networks"))
    bench.use(clips / SIGNER, "embeddings")
    bench.warns("cabinlab networks face --download")
    bench.record()
    bench.await_rows(10, found=False)
    install_from("face", weights)
    bench.await_rows(10, found=True)
    bench.warns("no face embeddings")
    with bench.stop() as session:
        assert len(session.streams["yes"]) > 10
        assert np.isnan(face_streams(session, "yes")[EMBEDDING].data[()]).all()
