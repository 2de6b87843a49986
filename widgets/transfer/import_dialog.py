"""Importing recordings into a study, and label files into one of its sessions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.exchange.importers import Imported
from ...sessions.exchange.importers.mapping import Mapping, known_mappings, load_mapping
from ...sessions.exchange.importers.preview import LABELS, Preview, first_preview
from ...sessions.files.layout import RECORDING
from ...sessions.storage.finding import find_sessions
from ..common.jobs import JobRunner
from ..common.plain_text import plain_label, plain_tooltip
from ..common.theme import set_role
from ..models.study.transfer import (
    LabelsImport,
    RecordingsImport,
    names_text,
    typed_names,
    typed_seconds,
)
from .job_dialog import JobDialog, ask_for_paths, button
from .mapping_editor import MappingEditor

SEPARATE, BY_CLOCK, BY_MARKER = range(3)
_EMPTY = (
    "Drop files or a folder here, or add them. Cabinlab reads XDF, EDF, BDF, BrainVision, "
    "Neuroscan, EEGLAB, FIF, devices' CSV files, any other table, and labels from CSV, BORIS, "
    "ELAN and BIDS."
)
_ENCODINGS = (
    "",
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1254",
    "cp932",
    "cp949",
    "gbk",
    "big5",
    "mac-roman",
)


def _fields(*rows: Sequence[tuple[str, QWidget]]) -> QWidget:
    panel = QWidget()
    grid = QGridLayout(panel)
    grid.setContentsMargins(0, 0, 0, 0)
    for row, fields in enumerate(rows):
        for place, (text, widget) in enumerate(fields):
            label = QLabel(text)
            label.setBuddy(widget)
            label.setMinimumWidth(label.fontMetrics().horizontalAdvance("Observation "))
            grid.addWidget(label, row, 2 * place)
            grid.addWidget(widget, row, 2 * place + 1)
            grid.setColumnStretch(2 * place + 1, 1)
    return panel


class ImportDialog(JobDialog):
    """`imported` carries the paths of the sessions that were made, or that gained labels."""

    imported = Signal(object)

    def __init__(self, parent: QWidget | None, study: Path, sources: Sequence[Path] = ()) -> None:
        super().__init__(parent, "Import", "Import")
        self.setAcceptDrops(True)
        self.study = study
        self.sources: list[Path] = []
        self.preview: Preview | None = None
        self._looking = JobRunner(self)
        self._make_fields()
        self._arrange()
        self.mappings.activated.connect(self._look)
        self.encoding.activated.connect(self._look)
        self.joining.currentIndexChanged.connect(self._show_fields)
        self.editor.failed.connect(lambda text: self.tell(text, "alarm"))
        self.editor.saved.connect(self._mapping_saved)
        self._list_mappings()
        self.add_sources(sources)

    def _make_fields(self) -> None:
        self.files = QListWidget()
        self.files.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.files.setAccessibleName("Files to import")
        self.summary = plain_label(wrap=True)
        self.mappings, self.encoding = QComboBox(), QComboBox()
        for name in _ENCODINGS:
            self.encoding.addItem(name or "recognise it", name)
        self.editor = MappingEditor()
        self.participant = QLineEdit(placeholderText="from the file, if it names one")
        self.label = QLineEdit(placeholderText="marks each whole file")
        self.file_names = QLineEdit(placeholderText="such as {participant}_{label} or {label}/*")
        self.rename = QLineEdit(placeholderText="labels, such as 1=rest; 2=task")
        self.joining = QComboBox()
        self.joining.addItems(
            ["Make a session of each", "Join by their clocks", "Join by a shared marker"]
        )
        self.marker = QLineEdit(placeholderText="name; other name")
        self.shifts = QLineEdit(placeholderText="seconds, as 0; -3600")
        self.session, self.observation = QComboBox(placeholderText="choose one"), QComboBox()
        self.layer = QLineEdit(placeholderText="the annotator; by default the file's name")
        self.shift = QLineEdit(placeholderText="seconds added to every label")

    def _arrange(self) -> None:
        modes = QFileDialog.FileMode
        self.add_button = button("&Add files…", lambda: self._pick(modes.ExistingFiles))
        folder_button = button("Add &folder…", lambda: self._pick(modes.Directory))
        self.remove_button = button("Remo&ve", self._remove)
        buttons, top, layout = QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self.form)
        for each in (self.add_button, folder_button, self.remove_button):
            buttons.addWidget(each)
        self.files.setFixedHeight(3 * self.add_button.sizeHint().height() + 12)
        top.addWidget(self.files, 1)
        top.addLayout(buttons)
        self._reading = _fields([("&Mapping", self.mappings), ("&Encoding", self.encoding)])
        self._naming = _fields(
            [("&Participant", self.participant), ("&Label", self.label)],
            [("File &names", self.file_names), ("Rename", self.rename)],
        )
        self._joining = _fields(
            [("Several files", self.joining), ("Mar&ker", self.marker), ("S&hifts", self.shifts)]
        )
        self._labelling = _fields(
            [("&Session", self.session), ("&Layer", self.layer)],
            [("&Observation", self.observation), ("S&hift", self.shift)],
        )
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        layout.addWidget(self.summary)
        layout.addWidget(self._reading)
        layout.addWidget(self.editor, 1)
        for panel in (self._naming, self._joining, self._labelling):
            layout.addWidget(panel)
        layout.addStretch()
        self.resize(860, 300)

    def add_sources(self, sources: Sequence[Path]) -> None:
        first = self.sources[:1]
        self.sources = list(dict.fromkeys([*self.sources, *sources]))
        self._list_files()
        # More files must not undo what the user has set for the first.
        (self._show_fields if first else self._look)()

    def _list_files(self) -> None:
        self.files.clear()
        for path in self.sources:
            item = QListWidgetItem(path.name + ("  (folder)" if path.is_dir() else ""))
            item.setToolTip(plain_tooltip(str(path)))
            self.files.addItem(item)

    def _pick(self, mode: QFileDialog.FileMode) -> None:
        ask_for_paths(self, "Import", mode, self.add_sources)

    def _remove(self) -> None:
        rows = {index.row() for index in self.files.selectedIndexes()} or {len(self.sources) - 1}
        self.sources = [path for row, path in enumerate(self.sources) if row not in rows]
        self._list_files()
        (self._look if 0 in rows else self._show_fields)()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if not self.busy and any(url.isLocalFile() for url in event.mimeData().urls()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        self.add_sources(
            [Path(u.toLocalFile()) for u in event.mimeData().urls() if u.isLocalFile()]
        )

    def _list_mappings(self, current: str = "") -> None:
        self.mappings.clear()
        for name in ("", *known_mappings()):
            self.mappings.addItem(name or "work it out from the file", name)
        self.mappings.setCurrentIndex(max(0, self.mappings.findData(current)))

    def _mapping_saved(self, name: str) -> None:
        self._list_mappings(name)
        self.tell(
            f"Saved. Choose '{name}' as the mapping next time, or use --mapping {name}.", "good"
        )

    def _chosen(self) -> Mapping:
        mapping = load_mapping(name) if (name := self.mappings.currentData()) else Mapping()
        return replace(mapping, encoding=self.encoding.currentData() or mapping.encoding)

    def _look(self) -> None:
        """Find out, away from this thread, what the first file is."""
        self.preview = None
        self._looking.abandon()
        self._show_fields()
        if not self.sources:
            return
        try:
            sources, study, chosen = self.sources[:1], self.study, self._chosen()
        except CabinlabError as error:
            self._show_problem(str(error))
            return

        def look(_: Progress) -> tuple[Preview, list[Path]]:
            if (sources[0] / RECORDING).exists():
                return Preview(sources[0], "A session, which can be joined", chosen), []
            found = first_preview(sources, chosen)
            return found, find_sessions([study]) if found.format == LABELS else []

        self._looking.start(look, lambda found: self._show_preview(*found), self._show_problem)

    def _show_problem(self, text: str) -> None:
        self._show_preview(Preview(self.sources[0], "", Mapping(), problem=text), [])

    def _show_preview(self, preview: Preview, sessions: list[Path]) -> None:
        self.preview = preview
        if preview.header:
            self.editor.show_table(preview)
            self.resize(self.width(), max(self.height(), 620))
        self.file_names.setText(preview.mapping.file_names or self.file_names.text())
        self.rename.setText(names_text(preview.mapping.rename) or self.rename.text())
        self.session.clear()
        for path in (path for path in sessions if (path / RECORDING).exists()):
            self.session.addItem(path.name, str(path))
        # Never a guess by position: labels in the wrong session look like any others.
        is_only = self.session.count() == 1
        self.session.setCurrentIndex(0 if is_only else self.session.findText(preview.path.stem))
        self.observation.clear()
        self.observation.addItems(preview.observations)
        self._show_fields()

    def _show_fields(self) -> None:
        preview = self.preview
        is_labels = preview is not None and preview.format == LABELS
        is_table = preview is not None and bool(preview.header)
        is_recording = preview is not None and not is_labels
        self.editor.setVisible(is_table)
        self._reading.setVisible(is_table or bool(preview and (preview.problem or is_labels)))
        self.mappings.setEnabled(not is_labels)
        self._naming.setVisible(is_recording)
        self._joining.setVisible(is_recording and len(self.sources) > 1)
        self._labelling.setVisible(is_labels)
        self.observation.setEnabled(self.observation.count() > 1)
        self.marker.setEnabled(self.joining.currentIndex() == BY_MARKER)
        self.shifts.setEnabled(self.joining.currentIndex() != SEPARATE)
        self.remove_button.setEnabled(bool(self.sources))
        self.start_button.setEnabled(preview is not None and not self.busy)
        set_role(self.summary, "warning" if preview and preview.problem else "muted")
        self.summary.setText(self._summary())

    def _summary(self) -> str:
        if (preview := self.preview) is None:
            return "Looking at the file…" if self.sources else _EMPTY
        if preview.problem:
            return f"{preview.path.name}: {preview.problem}"
        if preview.format == LABELS:
            return f"{preview.path.name} holds labels. Choose the session that they belong to."
        what = "a table. Check what its columns are" if preview.header else preview.format
        return f"{preview.path.name}: {what}. Sessions go to {self.study}."

    def _mapping(self, preview: Preview) -> Mapping:
        mapping = self._chosen()
        if preview.header:
            shown = self.editor.mapping()
            # Untouched, each table is worked out for itself, as the others may differ.
            clock = {name: getattr(shown, name) for name in ("rate", "time_unit", "date_order")}
            changed = {k: v for k, v in clock.items() if v != getattr(preview.mapping, k)}
            mapping = shown if self.editor.is_edited else replace(mapping, **changed)
        names, rename = self.file_names.text().strip(), typed_names(self.rename.text())
        return replace(mapping, file_names=names, rename=rename)

    def work(self) -> Callable[[Progress], Imported]:
        if self.preview is None:
            raise CabinlabError("Add a file first.")
        if self.preview.format == LABELS:
            if not self.session.count():
                raise CabinlabError(f"{self.study} has no session yet. Import the recording first.")
            if self.session.currentIndex() < 0:
                raise CabinlabError("Choose the session that the labels belong to.")
            return LabelsImport(
                sources=self.sources,
                session=Path(self.session.currentData()),
                layer=self.layer.text().strip() or None,
                observation=self.observation.currentText() or None,
                shift_s=sum(typed_seconds(self.shift.text().replace(" ", ""))),
                encoding=self.encoding.currentData(),
                force=self.replace.isChecked(),
            )
        how = self.joining.currentIndex() if len(self.sources) > 1 else SEPARATE
        markers = tuple(filter(None, map(str.strip, self.marker.text().split(";"))))
        if how == BY_MARKER and not markers:
            raise CabinlabError("Type the name of the marker that the files share.")
        return RecordingsImport(
            sources=self.sources,
            study=self.study,
            mapping=self._mapping(self.preview),
            participant=self.participant.text().strip() or None,
            label=self.label.text().strip() or None,
            join=how != SEPARATE,
            markers=markers if how == BY_MARKER else (),
            shifts_s=tuple(typed_seconds(self.shifts.text())) if how != SEPARATE else (),
            force=self.replace.isChecked(),
        )

    def finished_with(self, result: Imported) -> None:
        count = len(result.sessions)
        text = (
            f"Imported into {result.sessions[0].name}."
            if count == 1
            else f"Imported {count} sessions."
        )
        if result.failures:
            text += f" {len(result.failures)} of the files could not be imported."
        self.tell(
            text, "alarm" if result.failures else "good", [*result.failures, *result.warnings]
        )
        self.imported.emit(result.sessions)
