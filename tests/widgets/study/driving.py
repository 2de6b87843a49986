"""Working the Study workspace with clicks and keys."""

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog

from cabinlab.widgets.study.workspace import StudyWorkspace

LEFT = Qt.MouseButton.LeftButton
PATIENCE_MS = 60_000


def opened(qtbot, folder):
    workspace = StudyWorkspace()
    qtbot.addWidget(workspace)
    workspace.resize(1366, 690)
    workspace.show()
    workspace.set_study_folder(folder)
    qtbot.waitUntil(lambda: workspace.form.method.count() > 0, timeout=PATIENCE_MS)
    return workspace


def run(qtbot, workspace, button):
    qtbot.mouseClick(button, LEFT)
    qtbot.waitUntil(lambda: not workspace.busy, timeout=PATIENCE_MS)


def click_tick(qtbot, grid, row):
    box = grid.visualItemRect(grid.cell(row, 0))
    qtbot.mouseClick(grid.viewport(), LEFT, pos=QPoint(box.left() + 9, box.center().y()))


def type_in(qtbot, grid, row, column, text):
    grid.setCurrentCell(row, column)
    qtbot.keyClick(grid, Qt.Key.Key_F2)
    editor = grid.indexWidget(grid.currentIndex())
    qtbot.keyClicks(editor, text)
    qtbot.keyClick(editor, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: grid.cell(row, column).text() == text, timeout=PATIENCE_MS)


def save_as(qtbot, pages, button, path):
    qtbot.mouseClick(button, LEFT)
    (dialog,) = (each for each in pages.findChildren(QFileDialog) if each.isVisible())
    assert not dialog.isModal()
    with qtbot.waitSignal(pages.reported, timeout=PATIENCE_MS) as reported:
        dialog.fileSelected.emit(str(path))
        dialog.close()
    assert reported.args == [f"Saved {path}", False]
    return path
