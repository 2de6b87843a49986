import json
import os
import shlex

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication

from cabinlab.devices.simulated.offline import simulate_session
from tests.analysis.methods.test_mse_bilstm import braking_session
from tests.analysis.studies import make_study
from tests.widgets.study.driving import LEFT, PATIENCE_MS, opened, run, save_as, type_in


def choose(qtbot, folder, typed):
    workspace = opened(qtbot, folder)
    bar = workspace.tabs.tabBar()
    qtbot.mouseClick(bar, LEFT, pos=bar.tabRect(2).center())
    qtbot.keyClicks(workspace.analyses.choice, typed)
    assert workspace.analyses.about.isVisible()
    return workspace, workspace.analyses


def turn_to(qtbot, pages, title):
    titles = [pages.tabs.tabText(n) for n in range(pages.tabs.count())]
    qtbot.mouseClick(pages.tabs, LEFT, pos=pages.tabs.tabRect(titles.index(title)).center())


def cells(grid):
    columns = range(grid.columnCount())
    return [[grid.cell(row, n).text() for n in columns] for row in range(grid.rowCount())]


def saved_svg(qtbot, pages, path):
    """The figure's text, once it has been drawn on screen and saved."""
    qtbot.waitUntil(lambda: not pages.drawing_view.image.isNull(), timeout=PATIENCE_MS)
    return save_as(qtbot, pages, pages.figure_button, path).read_text("utf-8")


def repeated(qtbot, view, cli, *more):
    """What the copied command prints."""
    qtbot.mouseClick(view.copy_button, LEFT)
    words = shlex.split(QApplication.clipboard().text(), posix=os.name != "nt")
    code, out, errors = cli(*(word.strip('"') for word in words[1:]), *more)
    assert code == 0, errors
    return out


def test_distraction_positions_and_driving(qtbot, tmp_path, cli):
    for number in range(2):
        braking_session(tmp_path / "study" / f"<b>s{number}", f"P00{number}", number)
    workspace, view = choose(qtbot, tmp_path / "study", "Dis")
    pages = view.pages
    qtbot.keyClick(view.rows[0].spins["before_s"], Qt.Key.Key_Down)
    run(qtbot, workspace, view.run_button)
    assert workspace.form.method.currentText() == "mse-bilstm"
    assert (workspace.width(), workspace.height()) == (1366, 690)
    qtbot.keyClick(pages.which, Qt.Key.Key_End)
    assert pages.which.currentText() == "4 of 4: <b>s1, 45.0 s"
    svg = saved_svg(qtbot, pages, tmp_path / "trial.svg")
    assert "&lt;b&gt;s1, marker at 45.0 s" in svg and "(km/h)" in svg
    turn_to(qtbot, pages, "Positions")
    assert [float(row[4]) for row in cells(pages.table)] == pytest.approx([3] * 4, abs=0.5)
    turn_to(qtbot, pages, "Driving")
    assert "optimistic" in pages.caption.text() and pages.caption.isVisible()
    turn_to(qtbot, pages, "Over people")
    printed = json.loads(repeated(qtbot, view, cli, "--json"))[-1]["rows"][0]
    assert "--before 11" in QApplication.clipboard().text()
    assert cells(pages.table)[0][3:5] == [f"{each:.3f}" for each in printed[3:5]]
    tables = save_as(qtbot, pages, pages.tables_button, tmp_path / "t.csv").read_text("utf-8")
    assert "Driving over participants" in tables

    workspace.set_study_folder(tmp_path / "other")
    assert not pages.isVisible()


def test_every_warning_can_be_read(qtbot, tmp_path):
    for number in range(3):
        braking_session(tmp_path / f"s{number}", vehicle=False)
    workspace, view = choose(qtbot, tmp_path, "Dis")
    run(qtbot, workspace, view.run_button)
    assert view.pages.warning.text().endswith("(2 more under 'Warnings')")
    turn_to(qtbot, view.pages, "Warnings")
    assert "No vehicle statistics for s2" in cells(view.pages.table)[2][0]


def test_scalp_maps_use_the_classes_and_settings_on_the_left(qtbot, tmp_path, cli):
    workspace, view = choose(qtbot, make_study(tmp_path / "study", people=6), "Sca")
    type_in(qtbot, workspace.form.classes, 1, 1, "$busy$")
    type_in(qtbot, workspace.form.settings, 0, 1, "F3,O1,O2")
    run(qtbot, workspace, view.run_button)
    svg = saved_svg(qtbot, view.pages, tmp_path / "maps.svg")
    assert "$busy$" in svg and "over 6 participants" in svg
    turn_to(qtbot, view.pages, "Band power")
    rows = cells(view.pages.table)
    assert [row[:2] for row in rows if float(row[-1]) < 0.05] == [["alpha", "O1"], ["alpha", "O2"]]
    (printed,) = json.loads(repeated(qtbot, view, cli, "--json"))
    assert [row[3] for row in rows] == [f"{row[3]:.3f}" for row in printed["rows"]]


def test_the_grids_cells_become_evaluations(qtbot, tmp_path, cli):
    study = make_study(tmp_path / "study", people=2)
    workspace, view = choose(qtbot, study, "Ent")
    features, classifiers = view.rows[1].subsets.values()
    for box in (*features.boxes, *classifiers.boxes):
        qtbot.mouseClick(box, LEFT, pos=QPoint(14, box.height() // 2))
    run(qtbot, workspace, view.run_button)
    assert workspace.status.text() == "Tick at least one feature set and one classifier."
    for box in (features.boxes[1], *classifiers.boxes[3:]):
        qtbot.keyClick(box, Qt.Key.Key_Space)
    assert classifiers.text() == "2 of 5 classifiers"
    run(qtbot, workspace, view.run_button)
    matrix = json.loads(repeated(qtbot, view, cli, "--json"))[0]
    assert matrix["header"] == ["", "differential"]
    assert cells(view.pages.table) == [[name, f"{score:.3f}"] for name, score in matrix["rows"]]
    assert "optimistic" in view.pages.warning.text()
    assert workspace.results.list.rowCount() == opened(qtbot, study).results.list.rowCount() == 2


def test_hazards_caught(qtbot, tmp_path, cli):
    simulate_session(tmp_path / "drive", duration_s=110, seed=40)
    workspace, view = choose(qtbot, tmp_path, "Haz")
    assert view.rows[3].combos["model"].currentText() == "demo-hazard (simulated)"
    run(qtbot, workspace, view.run_button)
    printed = json.loads(repeated(qtbot, view, cli, "--json"))
    assert cells(view.pages.table)[-1][:3] == ["all", "2", str(printed["caught"])]
    assert "simulated" in view.pages.warning.text().lower()
    assert not view.pages.figure_button.isEnabled()


def test_learning_curves_of_a_model_trained_a_moment_ago(qtbot, tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate_session(tmp_path / "study" / "s", duration_s=420, seed=7, scenario="activities")
    workspace, view = choose(qtbot, tmp_path / "study", "Lea")
    qtbot.keyClicks(workspace.form.method, "meme")
    names = [row[0] for row in cells(workspace.form.settings)]
    for name, value in {"filters": "4", "samples": "60", "passes": "2"}.items():
        type_in(qtbot, workspace.form.settings, names.index(name), 1, value)
    run(qtbot, workspace, workspace.train_button)
    assert view.rows[4].combos["model"].currentText() == "meme-cnn (simulated)", (
        workspace.status.text()
    )
    workspace.tabs.setCurrentWidget(view)
    run(qtbot, workspace, view.run_button)
    svg = saved_svg(qtbot, view.pages, tmp_path / "a.svg")
    assert all(each in svg for each in ("SIMULATED", "Loss", "component 1", "was trained on"))
    assert repeated(qtbot, view, cli) == "saved activities.png\n"
