import threading

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QComboBox, QFileDialog, QLineEdit

from cabinlab.sessions import open_session
from cabinlab.sessions.exchange.importers import importing as files
from cabinlab.widgets.transfer import ExportDialog, ImportDialog
from cabinlab.widgets.transfer.mapping_editor import TYPE, UNIT, VALUES
from tests.helpers import stream_info, write_session
from tests.sessions.exchange.importers import spans
from tests.sessions.exchange.importers.test_files import table

LEFT = Qt.MouseButton.LeftButton
PATIENCE_MS = 30_000


@pytest.fixture
def importer(qtbot, tmp_path):
    def make(*sources):
        dialog = ImportDialog(None, tmp_path / "study", sources)
        qtbot.addWidget(dialog)
        dialog.show()
        if sources:
            looked(qtbot, dialog)
        return dialog

    return make


def looked(qtbot, dialog):
    qtbot.waitUntil(lambda: dialog.preview is not None, timeout=PATIENCE_MS)


def run(qtbot, dialog):
    qtbot.mouseClick(dialog.start_button, LEFT)
    qtbot.waitUntil(lambda: not dialog.busy, timeout=PATIENCE_MS)
    return dialog.status.text()


def edit(qtbot, grid, row, place, text):
    qtbot.mouseClick(grid.viewport(), LEFT, pos=grid.visualItemRect(grid.item(row, place)).center())
    qtbot.keyClick(grid, Qt.Key.Key_F2)
    editor = grid.indexWidget(grid.currentIndex())
    field = editor.lineEdit() if isinstance(editor, QComboBox) else editor
    field.selectAll()
    qtbot.keyClicks(field, text)
    qtbot.keyClick(editor, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: grid.item(row, place).text() == text, timeout=PATIENCE_MS)


def test_dropped_file_is_imported(qtbot, importer, tmp_path):
    dialog, mime, made = importer(), QMimeData(), []
    assert (dialog.isModal(), dialog.start_button.isEnabled()) == (False, False)
    assert "Drop files" in dialog.summary.text()
    dialog.imported.connect(made.append)
    mime.setUrls([QUrl.fromLocalFile(str(table(tmp_path / "a.csv")))])
    dialog.dropEvent(
        QDropEvent(
            QPointF(9, 9), Qt.DropAction.CopyAction, mime, LEFT, Qt.KeyboardModifier.NoModifier
        )
    )
    looked(qtbot, dialog)
    assert dialog.files.height() > 40
    qtbot.keyClicks(dialog.participant, "P007")
    assert run(qtbot, dialog) == "Imported into a."
    assert made == [[tmp_path / "study/a"]]
    with open_session(made[0][0]) as session:
        assert session.participant == "P007"
    assert "tick 'Replace what exists'" in run(qtbot, dialog)


def test_files_are_picked_without_blocking(qtbot, importer, tmp_path):
    dialog, path = importer(), table(tmp_path / "a.csv")
    qtbot.mouseClick(dialog.add_button, LEFT)
    picker = dialog.findChild(QFileDialog)
    assert not picker.isModal()
    picker.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    picker.accept()
    looked(qtbot, dialog)
    assert dialog.sources == [path]


def test_a_table_is_mapped_saved_and_the_mapping_reused(qtbot, importer, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("u,state\n1,0\n2,0\n3,1\n4,1\n")
    dialog = importer(tmp_path / "a.csv")
    assert "time column" in run(qtbot, dialog)
    editor = dialog.editor
    editor.rate.setValue(2)
    for row, place, text in (
        (0, TYPE, "EEG"),
        (0, UNIT, "mV"),
        (1, TYPE, "label"),
        (1, VALUES, "0=rest"),
    ):
        edit(qtbot, editor.columns, row, place, text)
    qtbot.keyClicks(editor.name, "rig")
    qtbot.mouseClick(editor.save_button, LEFT)
    run(qtbot, dialog)
    again = importer(tmp_path / "b.csv")
    qtbot.keyClicks(again.mappings, "rig")
    looked(qtbot, again)
    run(qtbot, again)
    for name in "ab":
        with open_session(tmp_path / "study" / name) as session:
            assert session.streams["EEG"].data[:, 0].tolist() == [1000, 2000, 3000, 4000]
            assert spans(session) == [(0, 1, "rest"), (1, 1, "1")]


def test_labels_go_only_into_a_session_that_was_chosen(qtbot, importer, tmp_path):
    for name in ("one", "two"):
        write_session(tmp_path / "study" / name, [(stream_info(), np.zeros((500, 2)))])
    (tmp_path / "annotator-a.csv").write_text("onset,duration,label\n1,2,a\n")
    dialog = importer(tmp_path / "annotator-a.csv")
    assert "Choose the session" in run(qtbot, dialog)
    qtbot.keyClicks(dialog.session, "two")
    qtbot.keyClicks(dialog.shift, "0,5")
    run(qtbot, dialog)
    with open_session(tmp_path / "study/two") as session:
        assert session.labels("annotator-a")[0].onset_s == 1.5


def test_files_are_joined_by_a_marker(qtbot, importer, tmp_path):
    dialog = importer(
        table(tmp_path / "a.csv", 0, marks=[5]),
        table(tmp_path / "b.csv", 0, marks=[2], name="speed"),
    )
    qtbot.keyClick(dialog.joining, Qt.Key.Key_End)
    qtbot.keyClicks(dialog.marker, "sync")
    run(qtbot, dialog)
    with open_session(tmp_path / "study/a_joined") as session:
        assert session.streams["Vehicle"].time_s[0] == 3


def test_cancel_leaves_nothing(qtbot, importer, tmp_path, monkeypatch):
    clicked, read = threading.Event(), files._read
    monkeypatch.setattr(files, "_read", lambda *args: clicked.wait(60) and read(*args))
    dialog = importer(table(tmp_path / "a.csv"))
    qtbot.mouseClick(dialog.start_button, LEFT)
    assert (dialog.close_button.text(), dialog.progress.isVisible()) == ("Cancel", True)
    qtbot.mouseClick(dialog.close_button, LEFT)
    clicked.set()
    qtbot.waitUntil(lambda: not dialog.busy, timeout=PATIENCE_MS)
    assert (dialog.isVisible(), dialog.status.text()[:9]) == (True, "Cancelled")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_an_unreadable_file_says_why_and_its_encoding_can_be_named(qtbot, importer, tmp_path):
    (tmp_path / "a.csv").write_text("time,żółć\n0,1\n1,2\n", "cp1250")
    dialog = importer(tmp_path / "a.csv")
    assert "code page" in dialog.summary.text()
    qtbot.keyClicks(dialog.encoding, "cp1250")
    looked(qtbot, dialog)
    assert dialog.preview.header == ["time", "żółć"]


def test_export_by_keyboard(qtbot, tmp_path):
    car = stream_info("Car", ["speed"], 0, type="Vehicle", units=["m/s"])
    streams = [(stream_info(), np.zeros((500, 2))), (car, np.ones((3, 1)), np.array([0, 1, 4.0]))]
    dialog = ExportDialog(None, write_session(tmp_path / "drive", streams))
    qtbot.addWidget(dialog)
    dialog.show()
    qtbot.keyClicks(dialog.format, "edf")
    qtbot.keyClick(dialog.sharing, Qt.Key.Key_Space)
    qtbot.keyClick(dialog.out, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: not dialog.busy, timeout=PATIENCE_MS)
    assert b"Startdate X" in (tmp_path / "exports/drive.edf").read_bytes()
    assert "no steady rate" in dialog.details.toPlainText()
