"""The selected label's name, times, attributes and note."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QComboBox, QFormLayout, QFrame, QLineEdit, QSizePolicy, QWidget

from ...sessions.labelling.labels import Label
from ...sessions.labelling.schemes import Attribute
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.review.coding import Coder
from ..models.review.editor import Hint
from ..models.review.playhead import time_text
from ..models.review.tiers import TierKind
from .controls import choice_box, named, row
from .reporter import Reporter

_MOST_ATTRIBUTES = 6


class Inspector(QFrame):
    """Text that is being typed is saved before the selection moves on."""

    def __init__(self, coder: Coder, reporter: Reporter) -> None:
        super().__init__()
        set_role(self, "card")
        self._coder, self._review, self._reporter = coder, coder.review, reporter
        self._shown: list[Label] = []
        self._typed: dict[QLineEdit, Callable[[str], str]] = {}
        self._attributes: list[Attribute] = []
        self.fields: dict[str, QComboBox | QLineEdit] = {}
        self.heading = plain_label(role="muted", wrap=True)
        self.name = self._choice("Label", coder.relabel)
        self.start = self._line(
            "Start", lambda text: self._retime(start_s=self._review.typed_time(text))
        )
        self.end = self._line("End", lambda text: self._retime(end_s=self._review.typed_time(text)))
        self.note = self._line("Note", coder.set_note)
        self.note.setPlaceholderText("Ctrl+N")
        self._form = QFormLayout(self, verticalSpacing=3)
        self._form.setContentsMargins(8, 6, 8, 6)
        self._form.addRow(self.heading)
        self._form.addRow("Label", self.name)
        self._form.addRow("From", row(self.start, plain_label("to"), self.end))
        self._form.addRow("Note", self.note)
        self._review.listeners.append(self._heard)
        reporter.before_command = self.save_typing
        self._heard("selection")

    def save_typing(self) -> None:
        """Apply what has been typed to the labels that it was typed for."""
        review = self._review
        for line, apply in tuple(self._typed.items()):
            if line.isModified():
                line.setModified(False)
                source, selection, shown = review.source, review.selection, self._shown
                review.source, review.selection = review.sources[0], shown
                self._reporter.run(partial(apply, line.text().strip()))
                if list(map(id, selection)) != list(map(id, shown)):
                    review.source, review.selection = source, selection
                    review.update_labels()
                self._fill()

    def _line(self, name: str, apply: Callable[[str], str]) -> QLineEdit:
        line = named(QLineEdit(), name)
        line.editingFinished.connect(self.save_typing)
        self._typed[line] = apply
        return line

    def _choice(self, name: str, apply: Callable[[str], str]) -> QComboBox:
        box = choice_box(name)
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        box.textActivated.connect(lambda text: self._reporter.run(partial(apply, text)))
        return box

    def _retime(self, start_s: float | None = None, end_s: float | None = None) -> str:
        label, playhead = self._shown[0], self._review.playhead
        for time_s in (start_s, end_s):
            if time_s is not None and playhead.clamp(time_s) != time_s:
                raise Hint(f"{time_text(time_s)} is outside the recording.")
        return self._coder.retime(
            label.onset_s if start_s is None else start_s, label.end_s if end_s is None else end_s
        )

    def _heard(self, topic: str) -> None:
        if topic != "selection":
            return
        if list(map(id, self._shown)) != list(map(id, self._review.selection)):
            self.save_typing()
        if not any(line.isModified() for line in self._typed):
            self._fill()

    def _fill(self) -> None:
        review = self._review
        self._shown = labels = list(review.selection)
        label, editable = review.selected, bool(labels) and review.source.kind is TierKind.OWN

        def common(read: Callable[[Label], str]) -> str:
            values = set(map(read, labels))
            return values.pop() if len(values) == 1 else ""

        name = common(lambda each: each.label)
        self._set_attributes(name, label)
        _offer(self.name, [code.label for code in review.scheme.codes], name)
        single = label if len(labels) == 1 else None
        self.start.setText(time_text(single.onset_s) if single else "")
        self.end.setText(time_text(single.end_s) if single and single.duration_s else "")
        self.note.setText(common(lambda each: each.note))
        for attribute in self._attributes:
            value = common(lambda each, key=attribute.name: each.attributes.get(key, ""))
            field = self.fields[attribute.name]
            if isinstance(field, QComboBox):
                _offer(field, ["", *attribute.values], value)
            else:
                field.setText(value)
        for field in (self.name, self.note, *self.fields.values()):
            field.setEnabled(editable)
        self.start.setEnabled(editable and single is not None)
        self.end.setEnabled(editable and bool(single and single.duration_s))
        self.heading.setText(self._describe(single, editable))

    def _describe(self, label: Label | None, editable: bool) -> str:
        if count := 0 if label else len(self._shown):
            return f"{count:,} labels selected"
        if label is None:
            return "Click a label, or press Up or Down, to select it."
        parts = ["Draft: Enter accepts it" if label.draft and editable else ""]
        parts += ["" if editable else "Enter copies it to your layer"]
        parts += ["" if label.frame is None else f"frame {label.frame}"]
        parts += [f"from {label.origin[:40]}" if label.origin and editable else ""]
        return " · ".join(filter(None, parts)) or "Selected label"

    def _set_attributes(self, name: str, label: Label | None) -> None:
        wanted = self._review.scheme.attributes_of(name)
        known = {each.name for each in wanted}
        extra = [
            Attribute(key)
            for key in (label.attributes if label else ())
            if key and key not in known
        ]
        wanted += extra[: max(0, _MOST_ATTRIBUTES - len(wanted))]
        if wanted == self._attributes:
            return
        for field in self.fields.values():
            self._typed.pop(field, None)  # pyright: ignore[reportArgumentType, reportCallIssue]
            taken = self._form.takeRow(field)
            for item in (taken.labelItem, taken.fieldItem):
                if widget := item.widget():  # later, since one of them may be the caller
                    widget.hide()
                    widget.deleteLater()
        self._attributes, self.fields = wanted, {}
        previous: QWidget = self.end
        for attribute in wanted:
            make = self._choice if attribute.values else self._line
            field = make(attribute.name, partial(self._coder.set_attribute, attribute.name))
            self.fields[attribute.name] = field
            title = plain_label(attribute.name[:16].capitalize())
            self._form.insertRow(self._form.rowCount() - 1, title, field)
            QWidget.setTabOrder(previous, previous := field)


def _offer(box: QComboBox, choices: list[str], value: str) -> None:
    """A value from outside the scheme is shown as it is."""
    box.clear()
    box.addItems(choices if value in choices else [value, *choices])
    box.setCurrentIndex(choices.index(value) if value in choices else 0)
