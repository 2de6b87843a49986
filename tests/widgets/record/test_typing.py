"""No key typed as text is a mark, and no key meant as a mark is lost."""

from types import SimpleNamespace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QDialog,
    QFileDialog,
    QLineEdit,
    QListWidget,
    QMenu,
    QPlainTextEdit,
    QPushButton,
    QTableWidget,
    QTreeWidget,
    QVBoxLayout,
)

from cabinlab.devices.link.protocol_view import Scene
from cabinlab.devices.link.reports import RecordingStopped
from cabinlab.devices.link.requests import (
    ParticipantKey,
    PressMarker,
    ReleaseMarker,
    UndoMark,
    WriteNote,
)
from cabinlab.devices.link.rig_status import RECORDING, RigStatus
from cabinlab.devices.runtime.rig import DEFAULT_MARKERS, MarkerKey
from cabinlab.widgets.common.file_dialogs import choose_folder
from cabinlab.widgets.common.notices import Notices
from cabinlab.widgets.models.record.live_rig import LiveRig
from cabinlab.widgets.protocol.participant import ParticipantWindow
from cabinlab.widgets.record.workspace import RecordWorkspace

Key, CONTROL = Qt.Key, Qt.KeyboardModifier.ControlModifier
MARKERS = (*DEFAULT_MARKERS, MarkerKey("horn", "F5"))


def type_keys(*keys):
    for key in keys:
        for each in key if isinstance(key, str) else [key]:
            popup = QApplication.activePopupWidget()  # as the system would choose
            target = (popup.focusWidget() or popup) if popup else QApplication.focusWidget()
            QTest.keyClick(target or QApplication.activeWindow(), each)


def activate(qtbot, window):
    window.show()
    window.activateWindow()
    qtbot.waitUntil(lambda: QApplication.activeWindow() is window, timeout=30_000)


def story(sent):
    """What was marked, answered and noted. A held key's release follows a moment later."""
    words = {
        PressMarker: lambda each: each.key.label,
        WriteNote: lambda each: f"'{each.text}'",
        ParticipantKey: lambda each: f"answer {each.key}",
        UndoMark: lambda _: "undo",
    }
    return [words[type(each)](each) for each in sent if type(each) in words]


@pytest.fixture
def view(qtbot, tmp_path):
    """The Record workspace while recording, with Space and Enter as the participant's keys."""
    sent = []
    link = SimpleNamespace(send=sent.append, receive=list)
    live, notices = LiveRig(link), Notices()
    live.change_rig(markers=MARKERS)
    live.status = RigStatus(RECORDING)
    view = RecordWorkspace(live, notices, tmp_path)
    view.sent = sent
    qtbot.addWidget(view)
    qtbot.addWidget(notices)
    activate(qtbot, view)
    view.setFocus()
    view.pad.refresh()
    view.hotkeys.claim(["Space", "Return"])
    view.hotkeys.answered.connect(lambda key, time_s: sent.append(ParticipantKey(key, time_s)))
    yield view
    view.shut_down()
    view.hide()


def in_dialog(qtbot, view, widget):
    dialog = QDialog(view)
    QVBoxLayout(dialog).addWidget(widget)
    activate(qtbot, dialog)
    widget.setFocus()
    return widget


@pytest.mark.parametrize(
    "make",
    [
        *(QLineEdit, QPlainTextEdit, QComboBox, QListWidget, QTreeWidget),
        *(lambda: QComboBox(editable=True), lambda: QTableWidget(2, 2)),
    ],
)
def test_whatever_takes_letters_in_a_dialog_keeps_them_and_the_pad_says_so(qtbot, view, make):
    in_dialog(qtbot, view, make())
    type_keys("that gap")
    view.pad.refresh()
    assert "do not mark" in view.pad.hint.text()
    type_keys(Key.Key_F5, Key.Key_Return)
    assert story(view.sent) == ["horn"]
    assert all(each.label == "horn" for each in view.sent if isinstance(each, ReleaseMarker))


def test_a_path_is_typed_whole_under_its_completer(qtbot, view, tmp_path):
    (tmp_path / "that path").mkdir()
    choose_folder(view, "Study folder", print, tmp_path)
    activate(qtbot, dialog := view.findChild(QFileDialog))
    field = dialog.findChild(QLineEdit, "fileNameEdit")
    field.setFocus()
    type_keys("t")
    completer = field.completer()
    qtbot.waitUntil(lambda: completer.complete() or completer.popup().isVisible(), timeout=30_000)
    type_keys("hat path")
    assert (field.text(), story(view.sent)) == ("that path", [])
    completer.popup().hide()


def test_open_lists_and_menus_keep_their_letters(qtbot, view):
    view.controls.gain.showPopup()
    type_keys("gain")
    view.controls.gain.hidePopup()
    menu = QMenu(view)
    menu.addAction("Remove")
    menu.popup(view.pos())
    type_keys("that")
    menu.hide()
    assert story(view.sent) == []


def test_a_closed_box_or_a_button_takes_no_mark_while_recording(qtbot, view):
    gain = view.controls.gain
    gain.setFocus()
    type_keys(Key.Key_Down, "gh")
    in_dialog(qtbot, view, QPushButton())
    type_keys("t ")
    assert story(view.sent) == ["map glance", "hazard", "trial", "answer Space"]
    assert gain.currentData() == 2


def test_a_closed_box_is_searched_while_nothing_records(view):
    view.model.offer([("hazard-path", "")])
    view.live.status = RigStatus()
    view.pad.refresh()
    view.model.choice.setFocus()
    type_keys("hazard-path")
    assert (view.live.rig.model, story(view.sent)) == ("hazard-path", [])


@pytest.mark.parametrize("under_dialog", [False, True])
def test_a_note_takes_every_key_until_enter(qtbot, view, under_dialog):
    if under_dialog:
        in_dialog(qtbot, view, QPushButton())
    type_keys("ngap at nightt", Key.Key_Backspace, Key.Key_F5, Key.Key_Return, "h ")
    assert story(view.sent) == ["note", "horn", "'gap at night'", "hazard", "answer Space"]


def test_a_click_elsewhere_ends_even_an_empty_note(view):
    type_keys("n")
    view.traces.setFocus()
    type_keys("h")
    assert story(view.sent) == ["note", "''", "hazard"] and not view.pad.note.isVisible()


def test_a_stop_from_elsewhere_keeps_the_note_so_far(view):
    type_keys("nhot")
    for listener in view.live.on_message:
        listener(RecordingStopped(0.0))
    type_keys(" again")
    assert story(view.sent) == ["note", "'hot'"]


def test_a_note_in_the_participant_window_is_neither_marks_nor_answers_nor_shown(qtbot):
    sent = []
    window = ParticipantWindow(sent.append)
    qtbot.addWidget(window)
    window.hotkeys.set_keys(MARKERS)
    window.set_scene(Scene(text="Drive.", keys=["Space", "2", "Return", "Backspace"]))
    activate(qtbot, window)
    before = window.grab().toImage()
    QTest.keyPress(window, Key.Key_P)
    type_keys("ngap at 22", Key.Key_Backspace, "x")
    QTest.keyClick(window, Key.Key_Z, CONTROL)
    assert window.grab().toImage() == before
    QTest.keyRelease(window, Key.Key_P)
    type_keys(Key.Key_Return, "h ")
    assert story(sent) == ["cellphone use", "note", "'gap at 2'", "hazard", "answer Space"]
    assert [each.label for each in sent if isinstance(each, ReleaseMarker)][:2] == [
        "note",
        "cellphone use",
    ]


def test_undo_acts_before_the_next_mark_and_once_for_each_press(view):
    view.pad.undo.setEnabled(True)
    type_keys("h")
    for _ in range(2):
        QTest.keyClick(view, Key.Key_Z, CONTROL)
    type_keys("h")
    kinds = [type(each) for each in view.sent if isinstance(each, PressMarker | UndoMark)]
    assert kinds == [PressMarker, UndoMark, UndoMark, PressMarker]
