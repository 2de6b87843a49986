"""The File menu: opening, importing and exporting."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...sessions.files.layout import JOURNAL_LOG, RECORDING
from ...widgets.common.file_dialogs import choose_file, choose_folder

if TYPE_CHECKING:
    from .main_window import MainWindow

_VIDEO_SUFFIXES = (".mp4", ".mkv", ".avi", ".mov", ".webm", ".m4v", ".mpg", ".wmv", ".ogv")


class FileMenu:
    def __init__(self, window: MainWindow) -> None:
        self._window = window
        menu = window.menuBar().addMenu("&File")
        self.open = menu.addAction("&Open session…", "Ctrl+O", self._choose_session)
        self.open_clip = menu.addAction("Open &video clip…", self._choose_clip)
        menu.addAction("&Study folder…", self._choose_study)
        menu.addSeparator()
        self.import_ = menu.addAction("&Import…", "Ctrl+I", self.import_files)
        self.export = menu.addAction("&Export…", "Ctrl+E", self._export)
        self.report = menu.addAction("&Report…", "Ctrl+Shift+R", self._report)
        menu.addAction("Pretrained &networks…", self._show_networks)
        menu.addSeparator()
        menu.addAction("&Quit", "Ctrl+Q", window.close)

    def take_dropped(self, paths: Sequence[Path]) -> None:
        first = paths[0]
        is_session = first.name == RECORDING or any(
            (first / n).exists() for n in (RECORDING, JOURNAL_LOG)
        )
        if len(paths) == 1 and (is_session or first.suffix.lower() in _VIDEO_SUFFIXES):
            self._window.review(first)
        else:
            self.import_files(paths)

    def import_files(self, sources: Sequence[Path] = ()) -> None:
        from ...widgets.transfer.import_dialog import ImportDialog

        dialog = ImportDialog(self._window, self._window.study, sources)
        dialog.imported.connect(self._window.sessions_changed)
        dialog.show()

    def _choose_session(self) -> None:
        choose_folder(
            self._window, "Open a session folder", self._window.review, self._window.study
        )

    def _choose_clip(self) -> None:
        kinds = f"Videos ({' '.join(f'*{each}' for each in _VIDEO_SUFFIXES)});;All files (*)"
        choose_file(
            self._window, "Open a video clip", kinds, self._window.review, self._window.study
        )

    def _choose_study(self) -> None:
        choose_folder(self._window, "Study folder", self._window.set_study, self._window.study)

    def _report(self) -> None:
        from ...widgets.transfer.report_dialog import ReportDialog

        session = self._window.reviewed_session
        chosen = [session] if session and (session / RECORDING).exists() else []
        ReportDialog(self._window, self._window.study, chosen).show()

    def _show_networks(self) -> None:
        from ...widgets.common.networks_dialog import show_networks

        show_networks(self._window)

    def _export(self) -> None:
        from ...widgets.transfer.export_dialog import ExportDialog

        def export(session: Path) -> None:
            ExportDialog(self._window, session).show()

        if session := self._window.reviewed_session:
            export(session)
        else:
            choose_folder(self._window, "Choose the session to export", export, self._window.study)
