"""Every check before Record, kept up to date while the experimenter mends things."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ...devices.link.readiness import FAIL, PASS, USUAL_PLAN_S, WAIT, WARN, Check
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.record.live_rig import LiveRig
from ..record.session_bar import SessionBar
from .blink_dialog import BlinkDialog

SIGNS = {PASS: "✓", WAIT: "…", WARN: "!", FAIL: "▲"}
_ROLES = {PASS: "good", WAIT: "muted", WARN: "warning", FAIL: "alarm"}


class ChecksDialog(QDialog):
    def __init__(self, parent: QWidget, live: LiveRig, bar: SessionBar) -> None:
        super().__init__(parent)
        self.setWindowTitle("Checks before Record")
        self.setModal(False)
        self.rows: list[tuple[QLabel, QLabel]] = []
        self.blink = BlinkDialog(bar, live)
        self.minutes = QSpinBox(minimum=1, maximum=24 * 60, suffix=" min")
        self.minutes.setValue(round(USUAL_PLAN_S / 60))
        self.blink_button = QPushButton("&Blink test…", autoDefault=False)
        self.blink_button.clicked.connect(self.blink.show_in_front)
        (close := QPushButton("Close", autoDefault=False)).clicked.connect(self.close)
        self._protocol_s = 0.0
        self._grid = QGridLayout()
        self._grid.setColumnStretch(1, 1)
        self._grid.setSpacing(10)
        label = QLabel("&Planned length")
        label.setBuddy(self.minutes)
        bottom = QHBoxLayout()
        bottom.addWidget(label)
        bottom.addWidget(self.minutes)
        bottom.addStretch()
        bottom.addWidget(self.blink_button)
        bottom.addWidget(close)
        layout = QVBoxLayout(self)
        layout.addLayout(self._grid)
        layout.addStretch()
        layout.addWidget(plain_label("You can record whatever these say.", "muted"))
        layout.addLayout(bottom)
        self.resize(580, 240)

    def show_in_front(self) -> None:
        self.show()
        self.activateWindow()

    def planned_s(self, protocol_s: float) -> float:
        """A newly loaded protocol sets the length, which the user may then change."""
        if protocol_s != self._protocol_s:
            self._protocol_s = protocol_s
            self.minutes.setValue(-int(-(protocol_s or USUAL_PLAN_S) // 60))
        return 60.0 * self.minutes.value()

    def show_checks(self, checks: Sequence[Check]) -> None:
        for row in range(len(self.rows), len(checks)):
            self.rows.append(labels := (plain_label(), plain_label(wrap=True)))
            self._grid.addWidget(labels[0], row, 0, Qt.AlignmentFlag.AlignTop)
            self._grid.addWidget(labels[1], row, 1)
        for (name, text), check in zip(self.rows, checks, strict=True):
            name.setText(f"{SIGNS[check.state]}  {check.name}")
            set_role(name, _ROLES[check.state])
            text.setText(check.text)
