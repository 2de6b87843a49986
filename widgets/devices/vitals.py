"""The part of a device's card that is about the participant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ...analysis.signals.vitals import Vital, Window, read_vitals
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.record.electrodes import grade_electrodes, summarise
from .head_map import HeadMap


class VitalsView(QWidget):
    """Heart rate, skin conductance, blink rate and electrode quality; hidden if it has none."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.names = plain_label(role="muted")
        self.values = plain_label(role="heading")
        self.values.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.head_map = HeadMap()
        self.verdict = plain_label(wrap=True)
        self.verdict.setMinimumWidth(60)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for left, right in ((self.names, self.values), (self.head_map, self.verdict)):
            row = QHBoxLayout()
            row.addWidget(left)
            row.addWidget(right, 1)
            layout.addLayout(row)
        self.hide()

    def show_streams(
        self, streams: Sequence[Window], contact: Mapping[str, float], problems: Mapping[str, str]
    ) -> None:
        """`streams` holds each stream's last 30 s; `problems` a verdict for each EEG channel."""
        vitals = read_vitals(streams)
        self.names.setText("\n".join(vital.name for vital in vitals))
        self.values.setText("\n".join(map(_reading, vitals)))
        electrodes = grade_electrodes(contact, problems)
        self.head_map.show_electrodes(electrodes)
        self.verdict.setText(summarise(electrodes))
        grades = {electrode.grade for electrode in electrodes}
        role = "alarm" if "bad" in grades else "warning" if "fair" in grades else "muted"
        set_role(self.verdict, role)
        for widget in (self.names, self.values):
            widget.setVisible(bool(vitals))
        for widget in (self.head_map, self.verdict):
            widget.setVisible(bool(electrodes))
        self.setVisible(bool(vitals or electrodes))


def _reading(vital: Vital) -> str:
    if vital.value is None:
        return "no reading"
    return f"{vital.value:.{2 if vital.unit == 'µS' else 0}f} {vital.unit}"
