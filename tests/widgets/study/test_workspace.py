import json
import os
import shlex
import threading

import pytest
from PySide6.QtGui import QColor, QImage
from PySide6.QtWidgets import QApplication

from cabinlab import analysis
from cabinlab.analysis.methods.tangent_lr import TangentLr
from cabinlab.analysis.output.drawings import Drawing
from cabinlab.widgets.common.theme import apply_theme, colours
from cabinlab.widgets.study.calibration import CalibrationDialog
from cabinlab.widgets.transfer.report_dialog import ReportDialog
from tests.analysis.studies import eeg, eeg_session, make_study
from tests.widgets.study.driving import LEFT, PATIENCE_MS, click_tick, opened, run, save_as, type_in


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path / "study", people=3)


def test_an_empty_study_says_what_to_do(qtbot, tmp_path):
    workspace = opened(qtbot, tmp_path / "none")
    assert (
        "Record some" in workspace.sessions.summary.text() and workspace.results.empty.isVisible()
    )
    run(qtbot, workspace, workspace.evaluate_button)
    assert workspace.status.text() == "Tick at least one session."
    assert workspace.width() == 1366 and workspace.height() == 690


def test_evaluate_compare_and_save(qtbot, study, tmp_path):
    workspace = opened(qtbot, study)
    results = workspace.results
    run(qtbot, workspace, workspace.evaluate_button)
    assert [results.pages.table.cell(row, 0).text() for row in range(3)] == [
        "tangent-lr",
        "simple baseline",
        "chance",
    ]
    for tab in range(results.pages.tabs.count()):
        qtbot.mouseClick(results.pages.tabs, LEFT, pos=results.pages.tabs.tabRect(tab).center())
        assert results.pages.table.rowCount() >= 2 and not workspace.grab().isNull()
    qtbot.keyClicks(workspace.form.method, "psd")
    run(qtbot, workspace, workspace.evaluate_button)

    stored = next((study / "evaluations").glob("*.json"))
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"warnings": ["Too few spans."]}))
    results = opened(qtbot, study).results
    click_tick(qtbot, results.list, 0)
    click_tick(qtbot, results.list, 1)
    qtbot.waitUntil(lambda: "Paired" in results.pages.tabs.tabText(0), timeout=PATIENCE_MS)
    assert {results.pages.table.cell(0, n).text() for n in range(3)} == {
        "psd-svm",
        "tangent-lr",
        "3",
    }
    pages = results.pages
    assert "Too few spans." in pages.warning.text()
    saved = {
        suffix: save_as(qtbot, pages, pages.figure_button, tmp_path / f"figure.{suffix}")
        for suffix in ("png", "svg", "pdf")
    }
    assert QImage(str(saved["png"])).width() == 2160
    assert "on unseen people" in saved["svg"].read_text("utf-8")
    assert saved["pdf"].read_bytes().startswith(b"%PDF")
    assert "p (Holm)" in save_as(qtbot, pages, pages.tables_button, tmp_path / "t.csv").read_text()


def test_charts_follow_the_theme_and_are_drawn_aside(qtbot, qapp, study, monkeypatch):
    threads, png = set(), Drawing.png

    def watched(*arguments):
        threads.add(threading.current_thread())
        return png(*arguments)

    monkeypatch.setattr(Drawing, "png", watched)
    workspace = opened(qtbot, study)
    run(qtbot, workspace, workspace.evaluate_button)
    view = workspace.results.pages.drawing_view

    def is_themed():
        return view.image.valid(0, 0) and view.image.pixelColor(0, 0) == QColor(colours().plot)

    for name in ("light", "dark"):
        apply_theme(qapp, name)
        qtbot.waitUntil(is_themed, timeout=PATIENCE_MS)
    assert threads and threading.main_thread() not in threads


def test_choices_reach_the_model_and_one_click_runs_it_live(qtbot, study, cli):
    workspace = opened(qtbot, study)
    click_tick(qtbot, workspace.sessions.grid, 2)
    type_in(qtbot, workspace.form.classes, 1, 1, "<b>busy")
    type_in(qtbot, workspace.form.settings, 0, 1, "O1,O2")
    qtbot.keyClicks(workspace.model_name, "my/model")
    for _ in range(2):
        run(qtbot, workspace, workspace.train_button)
    with qtbot.waitSignal(workspace.run_live) as signal:
        qtbot.mouseClick(workspace.models.live_button, LEFT)
    assert signal.args == [study.resolve() / "models" / "my-model-2"]
    card = analysis.load_model(signal.args[0]).card
    assert card.classes == ("rest", "<b>busy") and card.needs.inputs[0].channels == ("O1", "O2")
    assert card.training["participants"] == ["P001", "P002"]
    assert "rest, <b>busy" in workspace.models.card.toPlainText()

    qtbot.mouseClick(workspace.copy_button, LEFT)
    words = shlex.split(QApplication.clipboard().text(), posix=os.name != "nt")
    repeated = json.loads(cli(*(word.strip('"') for word in words[1:]), "--json")[1])
    assert (repeated["classes"], repeated["channels"]) == (["rest", "<b>busy"], ["O1", "O2"])
    grid = workspace.sessions.grid
    qtbot.mouseClick(grid.viewport(), LEFT, pos=grid.visualItemRect(grid.cell(2, 1)).center())
    with qtbot.waitSignal(workspace.open_session) as signal:
        qtbot.mouseClick(workspace.sessions.open_button, LEFT)
    assert signal.args == [study / "P003"]


def test_cancel_and_resume(qtbot, study, monkeypatch):
    workspace, fits, go_on, fit = opened(qtbot, study), [], threading.Event(), TangentLr.fit

    def slow_second_fit(self, training):
        fits.append(1)
        if len(fits) == 2:
            go_on.wait(60)
        return fit(self, training)

    monkeypatch.setattr(TangentLr, "fit", slow_second_fit)
    qtbot.mouseClick(workspace.evaluate_button, LEFT)
    qtbot.waitUntil(
        lambda: len(fits) == 2 and "Fold 2" in workspace.status.text(), timeout=PATIENCE_MS
    )
    qtbot.mouseClick(workspace.cancel_button, LEFT)
    go_on.set()
    qtbot.waitUntil(workspace.resume_button.isVisible, timeout=PATIENCE_MS)
    assert workspace.results.list.rowCount() == 0
    run(qtbot, workspace, workspace.resume_button)
    assert workspace.results.list.rowCount() == 1 and len(fits) == 4


def test_unreadable_files_are_named_and_the_rest_is_shown(qtbot, study):
    (study / "P002" / "recording.h5").write_bytes(b"cut")
    workspace = opened(qtbot, study)
    assert workspace.sessions.grid.rowCount() == 2 and "P002" in workspace.status.text()


def test_the_ticked_sessions_can_be_reported_on(qtbot, study):
    workspace = opened(qtbot, study)
    qtbot.mouseClick(workspace.sessions.report_button, LEFT)
    assert workspace.findChild(ReportDialog).isVisible()
    qtbot.mouseClick(workspace.sessions.none_button, LEFT)
    assert not workspace.sessions.report_button.isEnabled()


def test_guided_calibration(qtbot, tmp_path):
    study = make_study(tmp_path / "study", people=2, trials=2, trial_s=40)
    model = analysis.train(study, "psd-svm", tmp_path / "m", calibrate=True, measure=False)
    asked = []
    dialog = CalibrationDialog(None, str(model.card.path), "P009", study, asked.append)
    qtbot.addWidget(dialog)
    dialog.show()
    qtbot.mouseClick(dialog.start_button, LEFT)
    assert asked == [35] and not dialog.isModal() and not dialog.start_button.isEnabled()
    dialog.recorded(eeg_session(tmp_path / "flat", 0 * eeg(35), participant="P009"))
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=PATIENCE_MS)
    assert "flat" in dialog.status.text() and not (study / "models").exists()
    qtbot.mouseClick(dialog.start_button, LEFT)
    with qtbot.waitSignal(dialog.calibrated, timeout=PATIENCE_MS) as signal:
        dialog.recorded(eeg_session(tmp_path / "good", eeg(35), participant="P009"))
    assert signal.args[0].name == "m-P009"
    assert analysis.load_model(signal.args[0]).card.participant == "P009"


def test_a_model_that_cannot_be_calibrated_says_so(qtbot, study, tmp_path):
    analysis.train(study, "psd-svm", tmp_path / "m", measure=False)
    dialog = CalibrationDialog(None, str(tmp_path / "m"), "P009", study, print)
    qtbot.addWidget(dialog)
    assert "without baseline calibration" in dialog.status.text()
    assert not dialog.start_button.isEnabled()
