"""Making a report from the window."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QLabel, QLineEdit, QWidget

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ..common.file_dialogs import choose_new_file
from .job_dialog import JobDialog, button

REPORTS_FOLDER = "reports"
# Each setting's label, and what it is if left empty.
_WORDS = {
    "layer": ("&Label layer", "the consensus, or the only layer"),
    "off_road": ("&Glance labels", "those with the word 'glance'; separate several with ;"),
    "stimuli": ("&Brake stimuli", "hazard; hazardous; obstacle"),
}
_NUMBERS = {
    "steering_lock_deg": ("&Wheel angle at full lock (°)", "needed if steering is a ratio"),
    "brake_threshold": ("Brake &threshold", "0.05 of a ratio, 5 % or 10 N"),
    "shortest_glance_s": ("S&hortest glance (s)", "0"),
    "bridge_s": ("&Join glances within (s)", "0"),
    "before_s": ("Average be&fore events (s)", "5"),
    "after_s": ("Average &after events (s)", "15"),
}
# The notes name the command's flags.
_FLAGS = {
    "--off-road": "off_road",
    "--stimulus": "stimuli",
    "--steering-lock": "steering_lock_deg",
    "--brake-threshold": "brake_threshold",
}


class ReportDialog(JobDialog):
    """Offers `sessions`, if there are any, and the whole study."""

    def __init__(self, parent: QWidget | None, study: Path, sessions: Sequence[Path] = ()) -> None:
        super().__init__(parent, "Report", "Make report")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.made: Path | None = None
        self._study = study
        self.scope, self.out = QComboBox(), QLineEdit()
        self._choices = ([list(sessions)] if sessions else []) + [[study]]
        if sessions:
            self.scope.addItem(f"{len(sessions)} sessions" if sessions[1:] else sessions[0].name)
        self.scope.addItem(f"The whole study: {study.name}")
        self.open_button = button("&Open in the browser", self._open)
        self.open_button.setEnabled(False)
        self.fields = {
            name: QLineEdit(placeholderText=hint) for name, (_, hint) in (_WORDS | _NUMBERS).items()
        }
        self._lay_out()
        self.scope.currentIndexChanged.connect(self._propose_name)
        self._propose_name()
        self.resize(620, self.sizeHint().height())

    def _lay_out(self) -> None:
        target, label = QHBoxLayout(), QLabel("&Save as")
        label.setBuddy(self.out)
        target.addWidget(self.out, 1)
        target.addWidget(button("Browse…", self._browse))
        form = QFormLayout(self.form)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("&Report on", self.scope)
        form.addRow(label, target)
        for name, (text, _) in (_WORDS | _NUMBERS).items():
            form.addRow(text, self.fields[name])
        form.addRow("", self.open_button)

    def _propose_name(self) -> None:
        chosen = self._choices[self.scope.currentIndex()]
        name = chosen[0].name if len(chosen) == 1 else f"{len(chosen)}-sessions"
        self.out.setText(str(self._study / REPORTS_FOLDER / f"{name or 'study'}.html"))

    def _browse(self) -> None:
        def chosen(path: Path) -> None:
            self.out.setText(str(path))
            self.replace.setChecked(path.exists())  # the picker has asked already

        choose_new_file(self, "Save the report", "Pages (*.html)", chosen, Path(self.out.text()))

    def _settings(self) -> dict[str, Any]:
        typed = {name: text for name, each in self.fields.items() if (text := each.text().strip())}
        settings: dict[str, Any] = {}
        for name, text in typed.items():
            if name in _NUMBERS:
                try:
                    settings[name] = float(text.replace(",", "."))
                except ValueError:
                    label = _NUMBERS[name][0].replace("&", "")
                    raise CabinlabError(f"{label}: '{text}' is not a number.") from None
            else:
                labels = [part.strip() for part in text.split(";") if part.strip()]
                settings[name] = text if name == "layer" else labels
        return settings

    def work(self) -> Callable[[Progress], Any]:
        sessions, settings = self._choices[self.scope.currentIndex()], self._settings()
        out = self._study / Path(self.out.text().strip()).expanduser()
        force = self.replace.isChecked()

        def make(progress: Progress) -> Any:
            from ...analysis.reporting.make import report

            return report(sessions, out, force=force, progress=progress, **settings)

        return make

    def finished_with(self, result: Any) -> None:
        self.made = result.path
        notes = [*result.warnings, *(f"Not measured. {each}" for each in result.not_measured)]
        for flag, name in _FLAGS.items():
            field = (_WORDS | _NUMBERS)[name][0].replace("&", "")
            notes = [each.replace(flag, f"'{field}'") for each in notes]
        text = f"Saved {result.path.name}, and its tables in {result.tables_folder.name}."
        self.tell(text, "good", notes)
        self.open_button.setEnabled(True)
        self.open_button.setFocus()

    def _open(self) -> None:
        if self.made and not QDesktopServices.openUrl(QUrl.fromLocalFile(self.made.absolute())):
            self.tell(f"No browser could be started. The report is {self.made}.", "warning")
