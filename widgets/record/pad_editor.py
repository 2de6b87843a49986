"""Editing the marker pad."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QKeySequenceEdit,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...devices.runtime.rig import MarkerKey, check_markers
from ...sessions.base.errors import CabinlabError, describe
from ..common.plain_text import plain_label
from ..models.record.live_rig import LiveRig
from .parts import choice, scrolling

_KINDS = {
    "instant": "Instant",
    "toggle": "Span: press on, press off",
    "hold": "Span: while held",
    "note": "Typed note",
}


class _Row(QWidget):
    def __init__(self, marker: MarkerKey) -> None:
        super().__init__()
        self.label = QLineEdit(marker.label, placeholderText="Label", maxLength=200)
        self.key = QKeySequenceEdit(QKeySequence(marker.key))
        self.key.setMaximumSequenceLength(1)
        self.key.setClearButtonEnabled(True)
        self.key.setFixedWidth(120)
        self.kind = choice("Kind", {text: kind for kind, text in _KINDS.items()})
        self.kind.setCurrentIndex(self.kind.findData(marker.kind))
        self.remove = QPushButton("Remove", autoDefault=False)
        self.remove.clicked.connect(self.hide)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.label, self.key, self.kind, self.remove):
            layout.addWidget(widget)

    def marker(self) -> MarkerKey:
        key = self.key.keySequence().toString().removeprefix("Num+")
        return MarkerKey(self.label.text().strip(), key, self.kind.currentData())


class PadEditor(QDialog):
    def __init__(self, parent: QWidget, live: LiveRig) -> None:
        super().__init__(parent)
        self.setWindowTitle("Edit markers")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(640, 420)
        self.rows: list[_Row] = []
        self._live = live
        holder = QWidget()
        self._list = QVBoxLayout(holder)
        self._list.addStretch()
        for marker in live.rig.markers:
            self._add(marker)
        self.send_lsl = QCheckBox("Send marks and model output over LSL to the lab's network")
        self.send_lsl.setChecked(live.rig.send_lsl)
        self.problem = plain_label("", "alarm", wrap=True)
        standard = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        self.add = self.buttons.addButton("Add marker", QDialogButtonBox.ButtonRole.ResetRole)
        self.add.clicked.connect(lambda: self._add(MarkerKey("")).label.setFocus())
        self.buttons.accepted.connect(self._apply)
        self.buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        about = plain_label(
            "Each marker has a label, a key and a kind. They are saved with the rig."
        )
        for widget in (about, scrolling(holder), self.send_lsl, self.problem, self.buttons):
            layout.addWidget(widget)

    def _add(self, marker: MarkerKey) -> _Row:
        self.rows.append(row := _Row(marker))
        self._list.insertWidget(self._list.count() - 1, row)
        row.show()
        return row

    def _apply(self) -> None:
        markers = tuple(row.marker() for row in self.rows if not row.isHidden())
        try:
            check_markers(markers)
        except CabinlabError as error:
            self.problem.setText(describe(error))
            return
        self._live.change_rig(markers=markers, send_lsl=self.send_lsl.isChecked())
        self.accept()
