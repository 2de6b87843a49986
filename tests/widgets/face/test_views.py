import numpy as np
import pytest
from PySide6.QtCore import Qt

from cabinlab.analysis.face import glances
from cabinlab.analysis.face.offline import track_face
from cabinlab.analysis.framework.classes import labelled_events
from cabinlab.devices.link.requests import AddSystemSpan
from cabinlab.devices.link.rig_status import RECORDING, RecordingStatus, RigStatus
from cabinlab.devices.runtime.rig import DeviceConfig, Rig
from cabinlab.sessions import open_session
from cabinlab.sessions.base.records import Samples, StreamOpened
from cabinlab.widgets.face.live import LiveFace
from cabinlab.widgets.models.record.live_rig import LiveRig
from tests.app.conftest import open_window  # noqa: F401
from tests.app.window.test_window import with_rig
from tests.face_helpers import CALIBRATION, MAN, MAP_DEG, face_session, head_pose
from tests.helpers import write_session
from tests.numbered_video import camera, write_video
from tests.widgets.review.helpers import SHIFT, Desk, pixels_of


@pytest.fixture
def desk(qtbot):
    return Desk(qtbot, "annotator-a")


def picture(widget):
    return pixels_of(widget.grab().toImage()).astype(int)


def lies_around(drawn, x, y):
    """Whether some pixels are drawn, and all near a point given as shares of the picture."""
    points = np.argwhere(drawn) / drawn.shape
    return len(points) > 10 and (np.abs(points - (y, x)) < 0.25).all()


def test_review_tracks_a_video_and_draws_on_it(desk, clips, tmp_path):
    desk.open(face_session(tmp_path / "s", clips)).go(2)
    desk.tab("Face")
    panel = desk.page.face
    assert not panel.propose.isVisible()
    desk.click(panel.track)
    desk.idle()
    assert "100.0%" in panel.summary.text() and desk.playhead.time_s == pytest.approx(2)
    names = [channel.name for channel in desk.review.traces.channels]
    assert names == ["C3", "C4", "yaw", "pitch", "roll", "eye_closure", "blink", "perclos"]
    drawn = picture(desk.pane())
    desk.click(panel.landmarks)
    assert lies_around((drawn != picture(desk.pane())).any(axis=2), 0.5, 0.15)


def test_review_takes_in_streams_that_a_command_added(desk, clips, tmp_path):
    desk.open(folder := face_session(tmp_path / "s", clips))
    track_face(folder)
    desk.until(lambda: "Cabin-face" in desk.review.traces.traces)


@pytest.mark.parametrize("recorded", [True, False])
def test_review_drafts_glances_into_the_annotators_layer(desk, tmp_path, recorded):
    frames_s = np.arange(100) / 5
    streams = [head_pose([(2.3, 4.2, MAP_DEG), (8, 9.5, MAP_DEG)]), camera("Cabin", frames_s)]
    write_session(folder := tmp_path / "s", streams, CALIBRATION if recorded else ())
    write_video(folder / "video" / "Cabin.mkv", frames_s)
    desk.open(folder).tab("Face")
    panel = desk.page.face
    if not recorded:
        desk.click(panel.propose)
        assert "Set a look" in desk.status
        for place, span_s in (("road", (0.4, 2)), ("map", (2.6, 4))):
            tier = desk.review.tiers[0].name
            desk.drag(desk.page.tiers, *(desk.at(each, tier) for each in span_s), SHIFT)
            desk.click(panel.looks[place])
    desk.click(panel.propose)
    assert desk.spans() == [("map", 2.3, 4.2), ("map", 8, 9.5)]
    assert [(each.draft, each.frame) for each in desk.stored()] == [(True, 11), (True, 40)]
    desk.click(panel.propose)
    assert len(desk.stored()) == 2


def test_record_draws_landmarks_and_stores_a_calibration(open_window, clips, monkeypatch):  # noqa: F811
    webcam = DeviceConfig("webcam", {"file": str(clips / MAN), "track_face": "on"})
    user = with_rig(open_window, Rig((webcam,), send_lsl=False))

    def light_blue():  # his clip has none
        red, green, blue, _ = np.moveaxis(picture(user.view.camera), 2, 0)
        return (blue > 150) & (green - red > 35)

    user.wait(lambda: lies_around(light_blue(), 0.5, 0.4))
    assert sum(signal.shown.sum() for signal in user.live.signals.values()) == 6
    user.click(user.view.face.landmarks)
    assert not light_blue().any()
    user.click(user.view.face.calibrate)
    assert "Start the recording" in user.view.face.status.text()

    # The clip has no steady looks, and judging them is tested below.
    monkeypatch.setattr(glances, "calibrate", lambda *_: "It will do.")
    for name in ("TURN_S", "LOOK_S", "_ROWS_ARRIVE_S"):
        monkeypatch.setattr(f"cabinlab.widgets.models.record.face.{name}", 0.1)
    folder = user.record()
    user.click(user.view.face.calibrate)
    user.wait(lambda: "It will do" in user.view.face.status.text())
    user.stop()
    with open_session(folder) as session:
        ((road_s, map_s),) = glances.marked_looks(session.events)
        assert np.diff([*road_s, *map_s]) == pytest.approx([0.1] * 3)
        assert not labelled_events(session)  # they are no class to train on


class Link:
    def __init__(self):
        self.incoming, self.sent = [], []

    def send(self, request):
        self.sent.append(request)

    def receive(self):
        records, self.incoming = self.incoming, []
        return records


@pytest.mark.parametrize("ending", ["turns", "eyes only", "cancelled", "stopped"])
def test_the_guided_calibration_is_stored_only_if_it_is_good(qtbot, ending):
    info, state, time_s = head_pose([] if ending == "eyes only" else [(7, 13, MAP_DEG)])
    live = LiveRig(link := Link())
    qtbot.addWidget(view := LiveFace(live))
    link.incoming = [StreamOpened("face", info), RigStatus()]
    live.update(0.0)
    live.status = RigStatus(RECORDING, recording=RecordingStatus("s", "P001", "", 0, 0, 0, {}))
    assert view.isVisible()
    qtbot.mouseClick(view.calibrate, Qt.MouseButton.LeftButton)
    said = []
    for rows in np.arange(450).reshape(-1, 15):
        link.incoming = [Samples("face", time_s[rows], state[rows], time_s[rows[-1]])]
        live.update(time_s[rows[-1]])
        if rows[0] == 300 and ending == "cancelled":
            qtbot.mouseClick(view.calibrate, Qt.MouseButton.LeftButton)
        if rows[0] == 300 and ending == "stopped":
            live.status = RigStatus()
        view.advance()
        said.append(view.status.text())
    assert "Look at the road" in said[0] and "Now look at the map" in said[14]
    last_words = {"turns": "20° right", "eyes only": "eyes alone", "cancelled": "nothing was"}
    assert last_words.get(ending, "stopped during") in said[-1]
    marks = [("road", 3, 6), ("map", 9, 12)] if ending == "turns" else []
    assert link.sent == [
        AddSystemSpan(f"calibration: {place}", *span_s) for place, *span_s in marks
    ]
