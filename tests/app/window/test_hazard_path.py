"""From an annotator's key presses to a live hazard model, without leaving the window."""

import pytest
from PySide6.QtCore import Qt

from cabinlab.analysis.models.cards import read_card
from cabinlab.app.window.main_window import RECORD, REVIEW, STUDY
from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.sessions import open_session

SMALL = {"network": "none", "asr_cutoff": "0", "steps_per_s": "5", "units": "8", "passes": "3"}
WAIT_MS = 60_000


def label_hazards(qtbot, window, path):
    with open_session(path) as session:
        onsets_s = [event.onset_s for event in session.events if event.label == "hazard"]
    window.review(path)
    review = window.workspaces[REVIEW]
    qtbot.waitUntil(
        lambda: bool(review.page and review.page.review.subject.path == path), timeout=WAIT_MS
    )
    review.header.scheme_menu.aboutToShow.emit()
    next(a for a in review.header.scheme_menu.actions() if a.text() == "Hazards").trigger()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow, timeout=WAIT_MS)
    for onset_s in onsets_s:
        review.page.type_time()
        qtbot.keyClicks(review.page.transport.time, f"{onset_s:.2f}\r")
        review.page.setFocus()
        qtbot.keyClick(review.page.tiers, Qt.Key.Key_H)
    labels = review.page.review.editor.labels
    assert [each.onset_s for each in labels] == pytest.approx(onsets_s, abs=0.01)
    return review.page.review.editor.name


def train_on_labels(qtbot, window, layer, settings):
    window.tabs.setCurrentIndex(STUDY)
    study = window.workspaces[STUDY]
    form = study.form
    qtbot.waitUntil(lambda: form.layer.findText(layer) > 0, timeout=WAIT_MS)
    qtbot.keyClick(form.layer, Qt.Key.Key_Down)
    qtbot.keyClicks(form.other, "driving")
    form.method.setCurrentText("hazard-lstm")
    for row in range(form.settings.rowCount()):
        if (name := form.settings.cell(row, 0).text()) in settings:
            form.settings.cell(row, 1).setText(settings[name])
    qtbot.keyClicks(study.model_name, "own-hazards")
    qtbot.mouseClick(study.train_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: not study.busy, timeout=20 * WAIT_MS)
    assert study.status.text().startswith("Saved as")
    return study


def test_hazard_labels_become_a_live_model(qtbot, open_window, tmp_path):
    window, folder = open_window(demo="simulated").window, tmp_path / "study"
    window.set_study(folder)
    for seed in (5, 6):
        path = simulate_session(folder / f"drive-{seed}", duration_s=45, seed=seed)
        layer = label_hazards(qtbot, window, path)
    study = train_on_labels(qtbot, window, layer, SMALL)
    card = read_card(folder / "models" / "own-hazards")
    assert "false alarms an hour" in card.scores["uncalibrated"]["measures"]
    qtbot.mouseClick(study.models.live_button, Qt.MouseButton.LeftButton)
    live = window.record.live
    qtbot.waitUntil(lambda: bool(live.model) and live.model.name == "own-hazards", timeout=WAIT_MS)
    qtbot.waitUntil(lambda: any(p.probabilities for _, p in live.predictions), timeout=WAIT_MS)
    assert window.tabs.currentIndex() == RECORD
    assert (live.model.name, live.model.classes) == ("own-hazards", ("hazardous", "driving"))
