import csv
import sys
from pathlib import Path

import edfio
import h5py
import numpy as np
import psutil
import pylsl
import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QColor, QKeyEvent
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QFileDialog, QLineEdit

from cabinlab.app.engine.directory import running_engines
from cabinlab.app.window.preferences import Preferences, last_rig_path
from cabinlab.devices.runtime.rig import DeviceConfig, MarkerKey, Rig, load_rig, save_rig
from cabinlab.sessions import open_session
from cabinlab.sessions.base.records import Mark
from cabinlab.sessions.recording.journal import read_journal
from cabinlab.widgets.common.theme import colours
from cabinlab.widgets.record.pad_editor import PadEditor
from cabinlab.widgets.record.trace_controls import ChannelChooser
from tests.app.conftest import kill_engines
from tests.app.senders import EDF
from tests.helpers import wait_for
from tests.processes import kill_all, unique

Key = Qt.Key
VEHICLE = Rig((DeviceConfig("simulated", {"part": "vehicle"}),), send_lsl=False)
# A window that presses Record and the trial key by itself.
WINDOW = """
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from cabinlab.app.window.main_window import MainWindow
app = QApplication([])
window = MainWindow()
window.show()
view = window.record.view
while not (view.bar.record.isEnabled() and view.live.signals):
    QTest.qWait(20)
view.bar.record.click()
QTest.keyClicks(view, "t")
while not (view.live.status.recording and view.live.events.pad_marks()):
    QTest.qWait(20)
print("recording", view.live.status.recording.folder, flush=True)
app.exec()
"""


def with_rig(open_window, rig):
    save_rig(rig, last_rig_path())
    user = open_window()
    user.wait(lambda: user.view.devices.cards and user.live.infos)
    return user


def marks(folder):
    with open_session(folder) as session:
        return [event for event in session.events if event.source == "experimenter"]


def answer_file_dialog(user, path):
    dialog = next(each for each in user.window.findChildren(QFileDialog) if each.isVisible())
    assert not dialog.isModal()
    field = dialog.findChild(QLineEdit, "fileNameEdit")
    field.setText(str(path))
    user.qtbot.keyClick(field, Key.Key_Return)


def test_real_eeg_over_lsl_is_plotted_marked_classified_and_recorded(
    open_window, start, data, cli, tmp_path
):
    name, edf = unique("eegmat"), data / "eegmat/Subject00_2.edf"
    sender = start(name, edf, script=EDF)
    user = with_rig(open_window, Rig((DeviceConfig("lsl", {"name": name}),), model="eeg-workload"))
    user.wait(lambda: "sends nothing" in user.view.banner.text())
    assert user.view.banner.property("role") == "banner-alarm"
    user.wait(lambda: user.live.status.model.state == "running")
    source_id = f"cabinlab-engine-{running_engines()[0].pid}"
    found = wait_for(
        lambda: len(f := pylsl.resolve_byprop("source_id", source_id, 2, 2)) == 2 and f
    )
    inlets = {each.name(): pylsl.StreamInlet(each) for each in found}
    for inlet in inlets.values():
        inlet.open_stream(30)
    folder = user.record()
    sender.tell()
    user.wait(lambda: user.live.predictions)
    before_s = pylsl.local_clock()
    user.type("h")
    after_s = pylsl.local_clock()
    user.type("p")
    second_s = pylsl.local_clock() + 1.01
    user.wait(lambda: sender.out and pylsl.local_clock() > second_s)
    user.type("p")
    assert user.view.traces.lanes[0].name == "EEG Fp1"
    picture, ink = user.view.traces.grab().toImage(), QColor(colours().categories[0]).rgb()
    assert sum(picture.pixel(130, y) == ink for y in range(picture.height())) > 20
    user.stop()

    signals = [each for each in edfio.read_edf(edf).signals if each.label.startswith("EEG")]
    sent = np.column_stack([each.data for each in signals])[
        : int(12 * signals[0].sampling_frequency)
    ]
    with h5py.File(folder / "recording.h5") as file:
        np.testing.assert_array_equal(file[f"streams/{name}/data"], sent.astype("float32"))
        began_s = file.attrs["started_clock"]
    hazard, phone = marks(folder)
    assert (hazard.label, phone.label, phone.duration_s > 1) == ("hazard", "cellphone use", True)
    assert before_s <= began_s + hazard.onset_s <= after_s
    texts, stamps_s = inlets["Cabinlab-Markers"].pull_chunk(1.0)
    assert texts == [["hazard"], ["cellphone use"], ["cellphone use/end"]]
    assert stamps_s[0] == pytest.approx(began_s + hazard.onset_s, abs=1e-6)

    with h5py.File(folder / "results/live-eeg-workload.h5") as file:
        live = np.column_stack([file["start"], file["end"], file["probabilities"]])
    assert len(live) >= 5
    assert np.isfinite(live).all()
    np.testing.assert_allclose(
        inlets["Cabinlab-Predictions"].pull_chunk(1.0)[0], live[:, 2:], atol=1e-6
    )
    assert cli("predict", folder, "--model", "eeg-workload", "--csv", tmp_path / "p.csv")[0] == 0
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines()))
    offline = [[float(row[k]) for k in ("start", "end", "p_rest", "p_arithmetic")] for row in rows]
    np.testing.assert_allclose(offline, live, atol=1e-6)

    user.click(user.notice("finished").buttons["Review it"])
    user.wait(lambda: user.window.reviewed_session == folder)


def test_the_pad_marks_holds_notes_and_undoes_and_runs_never_overwrite(open_window, qtbot):
    user = with_rig(open_window, VEHICLE)
    view = user.view
    view.bar.participant.setFocus()
    view.bar.participant.clear()
    user.type("hat 1")  # all marker keys, but typed into a field
    first = user.record()
    user.type("t")
    qtbot.keyPress(view.traces, Key.Key_G)
    # X11's auto-repeat, as a busy Qt passes it on.
    for kind in (QEvent.Type.KeyRelease, QEvent.Type.KeyPress):
        repeat = QKeyEvent(kind, Key.Key_G, Qt.KeyboardModifier.NoModifier, "g")
        repeat.setTimestamp(777)
        QApplication.sendEvent(view.traces, repeat)
    user.wait(lambda: "ON" in view.pad.buttons["map glance"].text())
    qtbot.keyRelease(view.traces, Key.Key_G)
    user.type("n<b>hot</b>")
    qtbot.keyClick(view.pad.note, Key.Key_Return)
    user.click(view.pad.buttons["hazard"])
    user.type("a")
    user.wait(lambda: "ON" in view.pad.buttons["ATC message"].text())
    qtbot.keyClick(view.traces, Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    user.wait(lambda: view.events.topLevelItem(0).text(1) == "hazard")
    user.window.close()
    assert user.window.isVisible()
    assert user.notice("quit").label.text() == "A recording is running."
    user.stop()
    found = [(event.label, event.duration_s > 0) for event in marks(first)]
    assert found == [
        ("trial", True),
        ("map glance", True),
        ("note: <b>hot</b>", False),
        ("hazard", False),
    ]
    assert not view.pad.undo.isEnabled() and view.events.topLevelItem(0).text(0)
    user.click(view.pad.buttons["ATC message"])
    user.wait(lambda: view.events.topLevelItem(0).text(1) == "ATC message")
    assert view.events.topLevelItem(0).text(0) == ""  # it is in no recording
    user.click(view.pad.undo)
    user.wait(lambda: not view.pad.undo.isEnabled())
    second = user.record()
    user.stop()
    assert (first.name, second.name, marks(second)) == (
        "hat-1_drive_run-01",
        "hat-1_drive_run-02",
        [],
    )
    user.click(view.bar.next)
    assert view.bar.participant.text() == "hat 2"


def test_a_span_left_on_is_named_before_and_after_it_enters_a_recording(open_window):
    user = with_rig(open_window, VEHICLE)
    user.wait(lambda: user.view.pad.buttons)
    user.type("tp")
    user.wait(lambda: "with the recording: trial, cellphone use." in user.view.pad.hint.text())
    folder = user.record()
    assert "trial, cellphone use" in user.notice("carried").label.text()
    user.click(user.view.pad.undo)
    user.stop()
    assert [(event.label, event.onset_s) for event in marks(folder)] == [("trial", 0)]


def test_the_pad_is_edited_and_the_rig_saved_and_loaded(open_window, qtbot, tmp_path):
    user = with_rig(open_window, VEHICLE)
    user.click(user.view.pad.edit)
    editor = user.window.findChild(PadEditor)
    user.click(editor.add)
    qtbot.keyClicks(editor.rows[-1].label, "lane & change")
    qtbot.keyClick(editor.rows[-1].key, Key.Key_F5)
    qtbot.keyClick(editor.rows[0].key, Key.Key_F5)
    ok = editor.buttons.button(QDialogButtonBox.StandardButton.Ok)
    user.click(ok)
    assert editor.problem.text() == "Two markers have the key 'F5'."
    user.click(editor.rows[0].remove)
    user.click(ok)
    assert not editor.isVisible(), editor.problem.text()
    user.wait(lambda: "lane & change" in user.view.pad.buttons)
    qtbot.keyClick(user.view.traces, Key.Key_F5)
    user.wait(lambda: "×1" in user.view.pad.buttons["lane & change"].text())
    user.view.devices.save_action.trigger()
    answer_file_dialog(user, tmp_path / "装置")
    assert load_rig(tmp_path / "装置.toml").markers[-1] == MarkerKey("lane & change", "F5")
    user.view.devices.cards[0].remove.trigger()
    user.wait(lambda: not user.live.signals and not user.view.bar.record.isEnabled())
    (tmp_path / "bad.toml").write_text('[[device]]\ndriver = "<b>x"')
    user.view.devices.load_action.trigger()
    answer_file_dialog(user, tmp_path / "bad.toml")
    assert "no driver '<b>x'" in user.notice("rig").label.text()
    user.view.devices.load_action.trigger()
    answer_file_dialog(user, tmp_path / "装置.toml")
    user.wait(lambda: list(user.live.signals) == ["Vehicle"])


def test_the_demo_moves_classifies_and_obeys_the_display_controls(open_window, qtbot):
    user = open_window(demo="simulated")
    view, controls = user.view, user.view.controls
    user.wait(lambda: len(view.traces.lanes) == 30 and user.live.previews and user.live.predictions)
    user.wait(lambda: "%" in view.model.verdict.text() and view.bar.simulated.isVisible())
    assert not last_rig_path().exists()
    for box in (controls.span, controls.gain, controls.band, controls.notch):
        qtbot.keyClick(box, Key.Key_Down)
    user.wait(lambda: user.live.filter.notch_hz == 50)
    assert (view.traces.span_s, view.traces.gain, user.live.filter.high_hz) == (20, 2, 30)
    user.click(controls.spectrum)
    frequency_hz, decibels = (
        user.wait(lambda: view.spectrum.median and view.spectrum.median.xData is not None)
        and view.spectrum.median.getData()
    )
    assert decibels[frequency_hz == 50] > decibels[frequency_hz == 56] + 3  # the planted hum
    user.click(controls.channels)
    tree = user.window.findChild(ChannelChooser).tree
    tree.setCurrentItem(tree.topLevelItem(0))
    qtbot.keyClick(tree, Key.Key_Space)
    user.wait(lambda: len(view.traces.lanes) == 16)
    assert user.window.minimumSizeHint().width() <= 1366
    assert user.window.minimumSizeHint().height() <= 700


def test_a_flat_channel_is_named_on_its_card_and_lane(open_window):
    name = unique("flat")
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 2, 100, "float32", name))
    user = with_rig(open_window, Rig((DeviceConfig("lsl", {"name": name}),), send_lsl=False))

    sent_s = [pylsl.local_clock()]

    def shown():
        while sent_s[0] < pylsl.local_clock():
            sent_s[0] += 0.01
            outlet.push_sample([np.random.normal(), 5.0], sent_s[0])
        return [lane.problem for lane in user.view.traces.lanes] == ["", "flat"]

    user.wait(shown)
    user.wait(lambda: "flat: ch2" in user.view.devices.cards[0].quality.text())


def test_a_card_leaves_out_what_its_streams_names_share(open_window):
    maker = unique("Muse")
    infos = [pylsl.StreamInfo(f"{maker}-{kind}", kind, 2, 0, "float32", maker) for kind in "AB"]
    _outlets = list(map(pylsl.StreamOutlet, infos))
    user = with_rig(open_window, Rig((DeviceConfig("lsl", {"source_id": maker}),), send_lsl=False))
    facts = user.view.devices.cards[0].facts
    user.wait(lambda: sorted(facts.text().splitlines()) == ["A: 2 ch", "B: 2 ch"])


def test_a_folder_that_cannot_be_written_blocks_record_with_the_reason(open_window, tmp_path):
    user = with_rig(open_window, VEHICLE)
    (tmp_path / "file").touch()
    user.window.set_study(tmp_path / "file" / "study")
    user.wait(lambda: "is a file, not a folder" in user.view.banner.text())
    assert not user.view.bar.record.isEnabled()
    user.click(user.view.bar.folder)
    answer_file_dialog(user, tmp_path)
    assert user.record().parent == tmp_path


@pytest.mark.parametrize("everything", [False, True], ids=["window", "everything"])
def test_after_a_kill_the_next_window_attaches_or_recovers(open_window, start, everything):
    save_rig(VEHICLE, last_rig_path())
    doomed = start(script=WINDOW)
    folder = Path(doomed.wait_for_line("recording").split(" ", 1)[1].strip())
    wait_for(lambda: Mark in map(type, read_journal(folder / "journal/log.bin")))
    doomed.kill() if everything else kill_all([psutil.Process(doomed.popen.pid)])
    user = open_window()
    if everything:
        user.click(user.notice(folder).buttons["Recover"])
        user.wait(lambda: user.notice(folder).label.text().startswith("Recovered"))
        assert [event.label for event in marks(folder)] == ["trial"]
        return
    user.wait(
        lambda: "trial" in user.view.pad.buttons and "ON" in user.view.pad.buttons["trial"].text()
    )
    user.wait(lambda: user.view.traces.lanes and "Stop" in user.view.bar.record.text())
    user.type("th")
    user.stop()
    assert [event.label for event in marks(folder)] == ["trial", "hazard"]
    with open_session(folder) as session:
        stream = session.streams["Vehicle"]
        np.testing.assert_allclose(np.diff(stream.source_time_s), 0.02, atol=1e-6)
        assert stream.time_s[-1] > session.duration_s - 0.5


def test_when_the_engine_dies_recording_goes_on_as_the_next_run(open_window):
    user = with_rig(open_window, VEHICLE)
    first = user.record()
    kill_engines()
    assert "The recorder died" in user.notice("engine").label.text()
    assert "Recover" in user.notice(first).buttons
    recording = user.wait(lambda: user.live.status.recording)
    assert recording.folder.endswith("P001_drive_run-02")
    user.wait(lambda: user.live.status.recording.rows_written.get("Vehicle"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a screen")
def test_no_screen_or_no_session_is_a_plain_error(cli, monkeypatch, tmp_path):
    assert "does not exist" in cli("open", tmp_path / "absent")[2]
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "no screen" in cli("demo")[2]


def test_a_chosen_theme_is_kept_even_if_the_window_is_never_closed(open_window):
    window = open_window().window
    actions = {each.text(): each for each in window.findChildren(QAction)}
    actions["Light theme"].trigger()
    assert Preferences.load().theme == "light"
    actions["Dark theme"].trigger()
