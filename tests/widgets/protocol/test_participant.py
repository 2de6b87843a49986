from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage

from cabinlab.devices.link.protocol_view import Scene
from cabinlab.devices.link.requests import ParticipantKey, PressMarker, ReleaseMarker
from cabinlab.devices.link.screen import ClipEnded, ClipFailed, SceneShown
from cabinlab.devices.runtime.rig import MarkerKey
from cabinlab.widgets.models.record.clip_playback import ClipPlayback
from cabinlab.widgets.protocol.participant import ParticipantWindow
from tests.helpers import wait_for
from tests.numbered_video import number_shown, uneven_times, write_video

Key = Qt.Key


def on_screen(window):
    image = window.screen().grabWindow(window.winId()).toImage()
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3]


@pytest.fixture
def window(qtbot):
    """`sent` has each message, with what was on the screen when it was sent."""
    sent = []
    window = ParticipantWindow(lambda report: sent.append((report, on_screen(window))))
    window.sent = sent
    window.resize(320, 192)
    qtbot.addWidget(window)
    with qtbot.waitExposed(window, timeout=30_000):
        window.show()
    return window


def test_text_is_stamped_once_it_is_drawn_and_not_while_hidden(window, qtbot):
    window.hide()
    window.set_scene(Scene(token=7, text="<b>Brake</b> " * 100))
    window._tick()
    assert not window.sent
    window.show()
    qtbot.waitUntil(lambda: bool(window.sent), timeout=30_000)
    window._tick()
    ((report, pixels),) = window.sent
    assert (type(report), report.token) == (SceneShown, 7) and pixels.max() > 100


def test_each_logged_frame_is_the_one_on_the_screen(window, qtbot, tmp_path):
    times_s = uneven_times(12)
    window.set_scene(Scene(token=1, clip=str(write_video(tmp_path / "road.mp4", times_s))))
    qtbot.waitUntil(
        lambda: any(isinstance(each[0], ClipEnded) for each in window.sent), timeout=30_000
    )
    *frames, (_, afterwards) = window.sent
    numbers = [frame.number for frame, _ in frames]
    assert numbers == [number_shown(pixels) for *_, pixels in frames] == sorted(set(numbers))
    assert (numbers[0], numbers[-1]) == (0, 11) and not afterwards.any()
    assert [frame.clip_s for frame, _ in frames] == pytest.approx(times_s[numbers])
    shown_s = np.array([frame.time_s for frame, _ in frames])
    assert (shown_s - shown_s[0] >= times_s[numbers] - 1e-6).all()  # never early


def test_a_slow_computer_leaves_frames_out(tmp_path):
    playback = ClipPlayback(str(write_video(tmp_path / "road.mp4", np.arange(100) / 25)), (99, 99))
    seen = [wait_for(lambda: playback.due(0)).number]
    wait_for(lambda: ((frame := playback.due(3.01)) and seen.append(frame.number)) or 75 in seen)
    playback.close()
    assert len(seen) < 12 and not playback.is_over(3.01)


def test_a_clip_that_has_gone_is_reported(window, qtbot, tmp_path):
    window.set_scene(Scene(token=1, clip=str(tmp_path / "gone.mp4")))
    qtbot.waitUntil(lambda: bool(window.sent), timeout=30_000)
    assert isinstance(report := window.sent[0][0], ClipFailed) and "gone.mp4" in report.text


def test_marker_keys_work_here_but_the_participants_keys_come_first(window, qtbot):
    window.hotkeys.set_keys((MarkerKey("map glance", "G", "hold"), MarkerKey("one", "1")))
    window.set_scene(Scene(typed="", keys=["1", "Return"]))
    qtbot.keyPress(window, Key.Key_G)
    qtbot.keyClick(window, Key.Key_1, Qt.KeyboardModifier.KeypadModifier)
    qtbot.keyClick(window, Key.Key_Enter, Qt.KeyboardModifier.KeypadModifier)
    qtbot.keyRelease(window, Key.Key_G)
    window.set_scene(Scene())
    qtbot.keyClick(window, Key.Key_1)
    qtbot.waitUntil(lambda: len(window.sent) == 6, timeout=30_000)
    assert [replace(report, time_s=0) for report, _ in window.sent[:5]] == [
        PressMarker(MarkerKey("map glance", "G", "hold"), 0),
        ParticipantKey("1", 0),
        ParticipantKey("Return", 0),
        ReleaseMarker("map glance", 0),
        PressMarker(MarkerKey("one", "1"), 0),
    ]
