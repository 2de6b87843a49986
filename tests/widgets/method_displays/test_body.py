from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import Qt

from cabinlab.analysis.networks.pretrained import is_installed
from cabinlab.analysis.signals.display_filter import FilterSettings
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.sessions import open_session
from cabinlab.sessions.base.predictions import ModelInfo, Prediction
from cabinlab.sessions.base.records import Samples
from cabinlab.widgets.common.networks_dialog import show_networks
from cabinlab.widgets.method_displays import display_for
from cabinlab.widgets.method_displays.body import BodyView
from cabinlab.widgets.models.body import live_excerpts, read_body, review_excerpts
from cabinlab.widgets.models.record.live_signal import LiveSignal
from tests.networks import CONTENT, publisher

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with open_session(
        simulate_session(tmp_path_factory.mktemp("b") / "s", duration_s=50)
    ) as opened:
        yield opened


def at(session, time_s):
    subject, playhead = SimpleNamespace(session=session), SimpleNamespace(time_s=time_s)
    return review_excerpts(SimpleNamespace(subject=subject, playhead=playhead))


def test_review_shows_the_response_to_a_hazard_and_the_beats_around_it(session):
    hazard_s = next(event.onset_s for event in session.events if event.label == "hazard")
    body = read_body(at(session, hazard_s))
    onsets_s = [onset / 51.2 - 15 for onset, _ in body.skin.rises]
    assert any(1.2 < each < 1.8 for each in onsets_s)
    heights = body.pulse.values[np.round(body.pulse.peaks).astype(int)]
    assert 10 <= len(heights) <= 15 and heights.min() > np.percentile(body.pulse.values, 75)
    assert body.simulated and body.scalp.image[48:, :, 1].sum() > body.scalp.image[:16, :, 1].sum()


def test_a_flat_electrode_is_left_out_of_the_image(session):
    eeg = at(session, 20)["EEG"]
    flat = replace(eeg, data=eeg.data * (np.arange(14) != 3))
    assert read_body({"EEG": flat}).scalp.caption == "Scalp, 13 of 14 good"


def test_a_stream_that_has_stopped_does_not_pass_for_current(session):
    signals = {}
    for key in ("EEG", "Armband"):
        signals[key] = LiveSignal(session.streams[key].info, FilterSettings())
        time_s, data = session.streams[key].read(0, 30)
        signals[key].add(Samples(key, time_s, data, 30.0))
    live = SimpleNamespace(signals=signals, ordered_signals=signals.items, now_s=30.2)
    body = read_body(live_excerpts(live))
    assert body.pulse.caption.endswith("bpm") and body.scalp.image is not None
    live.now_s = 45
    body = read_body(live_excerpts(live))
    assert body.pulse.caption == "Pulse: no signal here" and body.scalp.image is None


@pytest.mark.parametrize("size", [(760, 140), (370, 600)])
def test_the_view_follows_the_playhead_to_both_ends(qtbot, session, size):
    state = {"session": session, "time_s": 20}
    qtbot.addWidget(view := BodyView(lambda: at(**state), centred=True))
    view.resize(*size)
    view.show()
    pictures = []
    for changes, text in (
        ({}, "Scalp. Pulse: "),
        ({"time_s": 0}, "No usable EEG"),
        ({"time_s": 500}, "Skin: no signal"),
        ({"session": None}, "add a PPG sensor"),
    ):
        state |= changes
        qtbot.waitUntil(lambda text=text: text in view.accessibleName(), timeout=30_000)
        picture = view.grab().toImage()
        assert picture not in pictures
        pictures.append(picture)


def test_the_fusion_display_holds_an_alarm_and_names_a_lost_modality(qtbot):
    display = display_for(ModelInfo("m", "", ("hazard", "calm"), True, {}, "hazard-lstm"))
    qtbot.addWidget(display)
    values = {"p eeg": (0.95, 0.05), "p face": (np.nan, np.nan)}
    pictures = []
    for end_s, alarm, shown in ((1, 1, True), (2, 0, True), (3, 0, False)):
        display.add(Prediction(0, 1, (0.95, 0.05), "", values | {"alarm": (alarm,)}), end_s)
        assert display.alarming == shown
        pictures.append(display.grab().toImage())
    assert display.votes == {"eeg": (0, 0.95), "face": None}
    assert pictures[0] == pictures[1] != pictures[2]


def test_the_networks_dialog_fetches_only_on_a_click_and_shows_failures(
    qtbot, monkeypatch, tmp_path
):
    qtbot.addWidget(window := BodyView(dict, centred=False))
    with publisher(monkeypatch) as server:
        server.offer("/gone")
        dialog = show_networks(window)
        assert show_networks(window) is dialog and not dialog.isModal()
        qtbot.keyClick(dialog, Qt.Key.Key_Return)
        assert dialog.states["tiny"].text() == "not installed" and not dialog.bar.isVisible()
        qtbot.mouseClick(dialog.downloads["tiny"], Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: "404" in dialog.status.text(), timeout=30_000)
        server.offer("/stall")
        qtbot.mouseClick(dialog.downloads["tiny"], Qt.MouseButton.LeftButton)
        qtbot.mouseClick(dialog.stop, Qt.MouseButton.LeftButton)
        server.released.set()
        qtbot.waitUntil(lambda: dialog.status.text() == "Cancelled.", timeout=30_000)
        assert not is_installed("tiny")
        (tmp_path / "tiny.bin").write_bytes(CONTENT)
        with qtbot.waitSignal(dialog.installed, timeout=30_000):
            dialog.take_from("tiny", tmp_path)
        assert dialog.states["tiny"].text() == "installed"
