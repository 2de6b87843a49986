"""File dialogs that block nothing, so that marking goes on behind them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QWidget

Chosen = Callable[[Path], object]


def choose_folder(parent: QWidget, title: str, chosen: Chosen, start: Path | None = None) -> None:
    dialog = _dialog(parent, title, chosen, start)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.show()


def choose_file(
    parent: QWidget, title: str, kinds: str, chosen: Chosen, start: Path | None = None
) -> None:
    dialog = _dialog(parent, title, chosen, start)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.setNameFilter(kinds)
    dialog.show()


def choose_new_file(parent: QWidget, title: str, kinds: str, chosen: Chosen, start: Path) -> None:
    """`start` is the file proposed; its suffix is added to a name typed without one."""
    dialog = _dialog(parent, title, chosen, start.parent)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilter(kinds)
    dialog.setDefaultSuffix(start.suffix)
    dialog.selectFile(start.name)
    dialog.show()


def _dialog(parent: QWidget, title: str, chosen: Chosen, start: Path | None) -> QFileDialog:
    existing = next((p for p in (start, *start.parents) if p.is_dir()), "") if start else ""
    dialog = QFileDialog(parent, title, str(existing))
    # The system's own dialog would take the keys from the marker pad.
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setModal(False)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    return dialog
