"""Choosing the classes, the method and how it is tested."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QSizePolicy,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ...analysis.framework.contract import Method
from ...analysis.framework.settings import setting_text
from ...sessions.base.errors import CabinlabError
from ..common.plain_text import clock_text, plain_label, plain_tooltip
from ..models.study.folder import Design, LabelRow, SessionRow, labels_of, layers_of
from .table_views import PlainTable, narrow_combo, refill

_SPLITS = {
    "": "Strictest possible",
    "participant": "By participant (unseen people)",
    "session": "By session",
    "clip": "By stimulus clip",
    "trial": "By trial",
    "block": "By time blocks, with a gap",
    "shuffled": "Shuffled windows (optimistic)",
}
_FIRST_METHOD = "tangent-lr"


def _side_by_side(first: QWidget, second: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    row.addWidget(first, 1)
    row.addWidget(second)
    return row


class DesignForm(QWidget):
    """`labels_changed` carries the labels that the ticked sessions have in the chosen layer."""

    labels_changed = Signal(list)

    def __init__(self) -> None:
        super().__init__()
        self._sessions: Sequence[SessionRow] = ()
        self._labels: list[LabelRow] = []
        self._methods: Mapping[str, type[Method]] = {}
        # What the user chose survives a refresh, and a look at another layer or method.
        self._class_choices: dict[str, tuple[bool, str]] = {}
        self._setting_choices: dict[str, dict[str, str]] = {}
        self._make_controls()
        self._lay_out()
        self.layer.activated.connect(self._show_labels)
        self.classes.itemChanged.connect(self._keep_classes)
        self.method.currentIndexChanged.connect(self._show_method)
        self.settings.itemChanged.connect(self._keep_settings)
        self.settings.currentCellChanged.connect(self._explain)

    def _make_controls(self) -> None:
        self.layer, self.method, self.split = map(narrow_combo, ("Labels", "Method", "Split"))
        self.classes = PlainTable("Classes", ("Label", "Class", "Count", "Time"))
        # Shared with the label, which a long class name would otherwise squeeze out.
        self.classes.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.no_labels = plain_label(
            "No labels here. Mark spans while recording, or label them in Review.",
            "muted",
            wrap=True,
        )
        self.other = QLineEdit(placeholderText="left out; type a class name")
        self.settings = PlainTable("Settings", ("Setting", "Value"), stretch=1)
        self.explanation = plain_label(role="muted", wrap=True)
        for key, text in _SPLITS.items():
            self.split.addItem(text, key)
        self.folds = QSpinBox(minimum=1, maximum=999, suffix=" folds")
        self.folds.setSpecialValueText("auto folds")
        self.folds.setAccessibleName("Folds")
        self.calibrate = QCheckBox("With baseline calibration too")
        self.per_person = QCheckBox("Model per person")
        self.shuffle = QCheckBox("Shuffle labels")
        self.jobs = QSpinBox(minimum=1, maximum=256, suffix=" core(s)")
        self.jobs.setAccessibleName("Processes")
        self.scheduler = QLineEdit(placeholderText="this computer")
        for widget, text in (
            (self.calibrate, "Needs a session of task 'baseline' per person, or a class 'rest'"),
            (self.per_person, "When evaluating, fit each participant a model of their own"),
            (self.shuffle, "When evaluating: a control that must score at chance"),
            (self.scheduler, "The address of a Dask scheduler that you trust, or nothing"),
        ):
            widget.setToolTip(text)

    def _lay_out(self) -> None:
        form, lower = QFormLayout(), QFormLayout()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 4, 0)
        column.addLayout(form)
        column.addWidget(self.settings, 1)
        column.addLayout(lower)
        form.addRow(plain_label("2  Classes", "heading"))
        form.addRow("Labels", self.layer)
        form.addRow(self.classes)
        form.addRow(self.no_labels)
        form.addRow("Unlabelled", self.other)
        form.addRow(plain_label("3  Method", "heading"), self.method)
        lower.addRow(self.explanation)
        lower.addRow(plain_label("4  Split", "heading"), _side_by_side(self.split, self.folds))
        lower.addRow(self.calibrate)
        lower.addRow(_side_by_side(self.per_person, self.shuffle))
        lower.addRow("Run on", _side_by_side(self.scheduler, self.jobs))
        self.settings.setMinimumHeight(96)
        # The settings take whatever room is left.
        self.settings.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.explanation.setMinimumHeight(2 * self.fontMetrics().height() + 4)

    def set_sessions(self, sessions: Sequence[SessionRow]) -> None:
        self._sessions = sessions
        refill(self.layer, [("Events as recorded", ""), *((x, x) for x in layers_of(sessions))])
        self._show_labels()

    def set_methods(self, methods: Mapping[str, type[Method]]) -> None:
        if list(methods) != list(self._methods):
            self._methods = methods
            self.method.clear()
            self.method.addItems(list(methods))
            self.method.setCurrentText(_FIRST_METHOD)

    def design(self, study: Path, needs_classes: bool = True) -> Design:
        """What is chosen now. Raises with what is still missing."""
        classes: dict[str, list[str]] = {}
        for row, each in enumerate(self._labels):
            if self.classes.is_ticked(row):
                name = self.classes.cell(row, 1).text().strip() or each.label
                classes.setdefault(name, []).append(each.label)
        if not self._sessions:
            raise CabinlabError("Tick at least one session.")
        if needs_classes and not classes:
            raise CabinlabError("Tick the labels that are to be the classes.")
        options = {
            "layer": self.layer.currentData(),
            "other": self.other.text().strip(),
            "calibrate": self.calibrate.isChecked() and self.calibrate.isEnabled(),
            "split": self.split.currentData(),
            "folds": self.folds.value() if self.folds.value() > 1 else 0,
            "jobs": self.jobs.value(),
            "scheduler": self.scheduler.text().strip(),
        }
        return Design(
            study=study,
            sessions=[each.path for each in self._sessions],
            method=self.method.currentText(),
            classes=classes,
            settings=self._setting_choices.get(self.method.currentText(), {}),
            options=options,
            per_person=self.per_person.isChecked(),
            shuffle_labels=self.shuffle.isChecked(),
        )

    def _show_labels(self) -> None:
        self._labels = labels_of(self._sessions, self.layer.currentData())
        choices = [self._class_choices.get(e.label, (e.total_s > 0, e.label)) for e in self._labels]
        rows = [
            (each.label, name, str(each.count), clock_text(each.total_s))
            for each, (_, name) in zip(self._labels, choices, strict=True)
        ]
        self.classes.set_rows(rows, ticked=[ticked for ticked, _ in choices], editable=1)
        self.classes.setToolTip("Give labels the same class name to merge them (F2 edits)")
        self.classes.fit_height(5, 2)
        self.classes.setVisible(bool(rows))
        self.no_labels.setVisible(not rows)
        self.labels_changed.emit([each.label for each in self._labels])

    def _keep_classes(self) -> None:
        for row, each in enumerate(self._labels):
            name = self.classes.cell(row, 1).text()
            self._class_choices[each.label] = (self.classes.is_ticked(row), name)

    def _defaults(self) -> dict[str, str]:
        method = self._methods.get(self.method.currentText())
        return {f.name: setting_text(f.default) for f in fields(method.Settings)} if method else {}

    def _show_method(self) -> None:
        name = self.method.currentText()
        values = self._defaults() | self._setting_choices.get(name, {})
        self.settings.set_rows(list(values.items()), editable=1)
        self.calibrate.setEnabled(name in self._methods and self._methods[name].can_calibrate)
        self._explain()

    def _keep_settings(self) -> None:
        defaults = self._defaults()
        typed = {name: self.settings.cell(row, 1).text() for row, name in enumerate(defaults)}
        changed = {name: text for name, text in typed.items() if text.strip() != defaults[name]}
        self._setting_choices[self.method.currentText()] = changed

    def _explain(self) -> None:
        method, row = self._methods.get(self.method.currentText()), self.settings.currentRow()
        text = method.summary if method else ""
        self.method.setToolTip(plain_tooltip(text))
        if method and row >= 0:
            described = fields(method.Settings)[row]
            choices = ", ".join(described.metadata.get("choices", ()))
            text = described.metadata.get("help", "") + (f": {choices}" if choices else "")
            text += f". Default: {setting_text(described.default) or 'empty'}."
        self.explanation.setText(text)
