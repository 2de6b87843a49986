"""Real face clips, and sessions with a head pose whose glances are known."""

import os
import shutil

import av
import numpy as np
import pytest

from cabinlab.analysis.face.streams import VIDEO_DETAIL, state_info
from cabinlab.analysis.networks.pretrained import is_installed
from cabinlab.sessions import Event
from tests.helpers import stream_info, write_session
from tests.numbered_video import camera

WOMAN = "video-face/head-pose-face-detection-female.gif"
MAN = "video-face/head-pose-face-detection-male.gif"
SIGNER = "video-face/yes.mkv"
ROAD = "video-road/solidWhiteRight.mp4"

ROAD_DEG, MAP_DEG, MIRROR_DEG = (5, 10), (-15, 0), (40, 12)
CALIBRATION = [
    Event(0.5, 1.5, "calibration: road", "system"),
    Event(2.5, 1.5, "calibration: map", "system"),
]


def need_network(name):
    """If the store is named but lacks the network, the test fails and does not skip."""
    if not os.environ.get("CABINLAB_NETWORKS"):
        pytest.skip("CABINLAB_NETWORKS does not name a folder of pretrained networks")
    assert is_installed(name), f"CABINLAB_NETWORKS lacks '{name}': see `cabinlab networks`"


@pytest.fixture(scope="session")
def clips(data):
    """The folder of clips, for tests that run the face networks."""
    need_network("face")
    return data


def frames_of(path):
    with av.open(str(path)) as container:
        return [(x.time, x.to_ndarray(format="rgb24")) for x in container.decode(video=0)]


def face_session(folder, clips, events=()):
    """The signer from 1 s on, beside four seconds of EEG."""
    eeg = np.random.default_rng(0).normal(0, 10, (401, 2))
    write_session(folder, [(stream_info(), eeg), camera("Cabin", 1 + np.arange(65) / 30)], events)
    (folder / "video").mkdir()
    shutil.copyfile(clips / SIGNER, folder / "video" / "Cabin.mkv")
    return folder


def head_pose(looks, duration_s=20, noise_deg=0.5):
    """A face stream that is on the road but for `looks`: (start, end, yaw and pitch)."""
    time_s = np.arange(duration_s * 30) / 30
    state = np.zeros((len(time_s), 6), "f4")
    state[:, :2] = ROAD_DEG
    for start_s, end_s, pose_deg in looks:
        state[(time_s >= start_s) & (time_s < end_s), :2] = pose_deg
    state[:, :2] += np.random.default_rng(0).normal(0, noise_deg, (len(time_s), 2))
    state[np.isnan(state[:, 0])] = np.nan
    return state_info("Cabin", details={VIDEO_DETAIL: "Cabin"}), state, time_s
