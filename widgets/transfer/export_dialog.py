"""Exporting a session, or all the sessions of a study."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QWidget,
)

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.exchange.exporters import FORMATS, Exported, export_session
from ...sessions.files.layout import RECORDING
from ...sessions.storage.session import open_session
from ..common.plain_text import plain_label
from .job_dialog import JobDialog, ask_for_paths, button

_ABOUT = {
    "bids": "EEG, physio files and events, laid out for archives and MNE-BIDS.",
    "edf": "Every signal at its own rate, rounded to 16 bits. Gaps are annotated.",
    "bdf": "Like EDF+, with 256 times finer steps.",
    "brainvision": "For Analyzer, EEGLAB and MNE. Each rate gets its own files.",
    "xdf": "Every stream, with every sample's own time.",
    "csv": "A table for each stream, one of events and one of labels.",
    "mat": "Streams, events and labels as structs; up to 1 GB.",
    "labels-csv": "One layer: onset, duration, label, frame and attributes.",
    "eaf": "One layer, a tier for each label, linked to the video.",
    "boris": "One layer as an observation, with attributes as modifiers.",
}


class ExportDialog(JobDialog):
    def __init__(self, parent: QWidget | None, session: Path) -> None:
        super().__init__(parent, f"Export {session.name}", "Export")
        self.session = session
        self.format, self.layer, self.stream = QComboBox(), QComboBox(), QComboBox()
        for name, each in FORMATS.items():
            self.format.addItem(each.title, name)
        self.about = plain_label(role="muted", wrap=True)
        self.sharing = QCheckBox("For s&haring: leave out video, dates and notes")
        self.out = QLineEdit()
        self._suggested = ""
        place, label = QHBoxLayout(), QLabel("Save &as")
        label.setBuddy(self.out)
        place.addWidget(self.out, 1)
        place.addWidget(button("F&older…", self._pick))
        form = QFormLayout(self.form)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("&Format", self.format)
        form.addRow("", self.about)
        form.addRow("&Labels", self.layer)
        form.addRow("&Streams", self.stream)
        form.addRow(label, place)
        form.addRow("", self.sharing)
        self._list_contents()
        self.format.currentIndexChanged.connect(self._show_format)
        self._show_format()
        self.format.setFocus()
        self.resize(640, self.sizeHint().height())

    def _list_contents(self) -> None:
        self.layer.addItem("the consensus, or else all", None)
        self.stream.addItem("all", None)
        if not (self.session / RECORDING).exists():
            return
        try:
            with open_session(self.session) as opened:
                for name in opened.layers():
                    self.layer.addItem(name, name)
                for stream in opened.streams.values():
                    self.stream.addItem(stream.info.name, stream.id)
                if opened.simulated:
                    self.tell("This session is simulated, and the export will say so.", "warning")
        except CabinlabError as error:
            self.tell(str(error), "alarm")

    def _show_format(self) -> None:
        name = self.format.currentData()
        chosen, typed = FORMATS[name], self.out.text().strip()
        self.about.setText(_ABOUT[name])
        self.stream.setEnabled(not chosen.labels_only)
        if chosen.labels_only and self.layer.count() > 1 and not self.layer.currentIndex():
            self.layer.setCurrentIndex(max(1, self.layer.findData("consensus")))
        ending = (
            chosen.suffix if chosen.suffix and (self.session / RECORDING).exists() else f"-{name}"
        )
        # What the user has typed stays; only the ending follows the format.
        stem = typed.removesuffix(self._suggested) if typed else ""
        stem = stem or str(self.session.absolute().parent / "exports" / self.session.name)
        self.out.setText(stem + ending)
        self._suggested = ending

    def _pick(self) -> None:
        def move_to(folders: list[Path]) -> None:
            self.out.setText(str(folders[0] / Path(self.out.text()).name))

        ask_for_paths(self, "Export to", QFileDialog.FileMode.Directory, move_to)

    def work(self) -> Callable[[Progress], Exported]:
        if not (typed := self.out.text().strip().strip('"')):
            raise CabinlabError("Say where to save the export.")
        export = partial(
            export_session,
            self.session,
            self.session.parent / Path(typed).expanduser(),
            self.format.currentData(),
            layer=self.layer.currentData(),
            stream=self.stream.currentData() if self.stream.isEnabled() else None,
            for_sharing=self.sharing.isChecked(),
            force=self.replace.isChecked(),
        )
        return lambda progress: export(progress=progress)

    def finished_with(self, result: Exported) -> None:
        more = f" and {len(result.paths) - 1} more files" if len(result.paths) > 1 else ""
        self.tell(f"Exported to {result.paths[0]}{more}.", "good", result.warnings)
