"""The marker pad: a button and a key for each kind of event, a note field, and undo."""

from __future__ import annotations

from collections import Counter

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QApplication,
    QGridLayout,
    QHBoxLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...devices.link.reports import EngineLost, NoteElsewhere, RecordingStopped, WindowMessage
from ...devices.link.rig_status import RECORDING
from ...devices.runtime.rig import MarkerKey
from ..common.plain_text import button_text, plain_label
from ..common.theme import set_role
from ..models.record.live_rig import LiveRig
from .hotkeys import Hotkeys
from .pad_editor import PadEditor
from .parts import tipped_button
from .text_keys import NoteField

_HOW = {"instant": "press", "toggle": "on/off", "hold": "hold", "note": "type"}
_LABEL_WIDTH = 118
_NOTE_SHOWN = 80


class MarkerPad(QWidget):
    note_done = Signal()

    def __init__(self, live: LiveRig, hotkeys: Hotkeys) -> None:
        super().__init__()
        self.buttons: dict[str, QPushButton] = {}
        self._live, self._hotkeys = live, hotkeys
        self._markers: tuple[MarkerKey, ...] | None = None
        self._version = -1
        self._note_elsewhere: str | None = None  # being typed in the participant window
        self._grid = QGridLayout()
        self._grid.setSpacing(4)
        self.hint = plain_label(wrap=True)
        self.note = NoteField()
        self.note.ended.connect(self.finish_note)
        self.undo = tipped_button("Undo", "Take back the last mark (Ctrl+Z)")
        self.undo.clicked.connect(live.undo)
        # A button's own shortcut acts 100 ms late, and would take back a mark made meanwhile.
        QShortcut(QKeySequence.StandardKey.Undo, self.undo, self.undo.click)
        self.edit = tipped_button("Edit…", "Change the markers and their keys")
        self.edit.clicked.connect(lambda: PadEditor(self, live).show())
        top = QHBoxLayout()
        top.addWidget(plain_label("Markers", "heading"), 1)
        top.addWidget(self.undo)
        top.addWidget(self.edit)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        layout.addLayout(self._grid)
        layout.addWidget(self.note)
        layout.addWidget(self.hint)
        hotkeys.pressed.connect(self._press)
        hotkeys.released.connect(live.release)
        live.on_message.append(self._on_message)
        if isinstance(app := QApplication.instance(), QApplication):
            app.focusChanged.connect(self._on_focus_change)

    def refresh(self) -> None:
        live = self._live
        self._hotkeys.recording = live.status.state == RECORDING
        if live.rig.markers != self._markers:
            self._build(live.rig.markers)
        if live.events.version != self._version:
            self._version = live.events.version
            self._show_marks()
        hint, role = self._hint()
        self.hint.setText(hint)
        self.hint.setVisible(bool(hint))
        set_role(self.hint, role)

    def _hint(self) -> tuple[str, str]:
        if self._note_elsewhere is not None:
            text = self._note_elsewhere[-_NOTE_SHOWN:]
            return f"Note: {text}_\nKeys in the participant window type until Enter.", "warning"
        if self._hotkeys.note:
            return "Letter keys type until you press Enter.", "warning"
        if self._live.status.state != RECORDING:
            if spans := ", ".join(self._live.events.open_spans()):
                return f"Still on, and will start with the recording: {spans}.", "warning"
            return "Not recording: marks are not saved.", "muted"
        if QApplication.activeWindow() is None and not self._hotkeys.heard_elsewhere:
            return "Keys will not mark: click this window.", "warning"
        if self._hotkeys.letters_type:
            return "Letter keys type, and do not mark. Use these buttons.", "warning"
        return "", "muted"

    def _on_message(self, message: WindowMessage) -> None:
        if isinstance(message, NoteElsewhere | EngineLost):
            self._note_elsewhere = message.text if isinstance(message, NoteElsewhere) else None
        elif isinstance(message, RecordingStopped) and self._hotkeys.note:
            # A timer or a script stopped it. The field stays, or the rest would be marks.
            self._live.write_note(self.note.text())

    def _on_focus_change(self, old: QWidget | None, new: QWidget | None) -> None:
        # Not when another window comes to the front: the typist may not have noticed.
        if old is self.note and new and self.window().isAncestorOf(new):
            self._save_note()

    def _build(self, markers: tuple[MarkerKey, ...]) -> None:
        self._markers, self._version = markers, -1
        self._hotkeys.set_keys(markers)
        for button in self.buttons.values():
            button.hide()
            button.deleteLater()
        self.buttons = {}
        for index, key in enumerate(markers):
            button = self.buttons[key.label] = tipped_button("", key.label)
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            button.setFixedHeight(42)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.pressed.connect(lambda key=key: self._press(key, self._hotkeys.click_s()))
            button.released.connect(
                lambda key=key: self._live.release(key, self._hotkeys.click_s())
            )
            self._grid.addWidget(button, *divmod(index, 2))

    def _show_marks(self) -> None:
        marks = self._live.events.pad_marks()
        counts = Counter(mark.label for mark in marks)
        running = self._live.events.open_spans()
        self.undo.setEnabled(self._live.events.can_undo)
        for key in self._markers or ():
            count = counts[key.label]
            if key.kind == "note":
                count += sum(mark.label.startswith(f"{key.label}: ") for mark in marks)
            state = "ON" if key.label in running else _HOW[key.kind]
            parts = (key.key and f"[{key.key}]", state, f"×{count}" if count else "")
            label = self.fontMetrics().elidedText(
                key.label, Qt.TextElideMode.ElideRight, _LABEL_WIDTH
            )
            self.buttons[key.label].setText(
                button_text(f"{label}\n{'  '.join(filter(None, parts))}")
            )
            set_role(self.buttons[key.label], "primary" if key.label in running else "")

    def _press(self, key: MarkerKey, time_s: float) -> None:
        if key.kind == "note":
            self.finish_note()
            self._hotkeys.note = self.note
            self.note.show()
            self.note.setFocus()
        self._live.press(key, time_s)

    def finish_note(self) -> None:
        if self._hotkeys.note:
            self.note_done.emit()  # first, or hiding the field would pass the focus to a button
            self._save_note()

    def _save_note(self) -> None:
        if self._hotkeys.note:
            self._hotkeys.note = None
            self._live.write_note(self.note.text())
            self.note.clear()
            self.note.hide()
