import hashlib
import shutil

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog, QTabWidget, QWidget

from cabinlab.sessions import open_session
from cabinlab.sessions.labelling.labels import Label
from cabinlab.sessions.labelling.schemes import read_scheme
from cabinlab.sessions.storage.layers import read_layer, write_layer
from cabinlab.widgets.review.workspace import ReviewWorkspace
from tests.widgets.review.helpers import LEFT_BUTTON, SHIFT, Desk, desk, make_session, pixels_of

__all__ = ["desk"]


@pytest.fixture
def session(tmp_path):
    return make_session(tmp_path / "study" / "P001", cameras={})


def test_labelling_a_real_dash_cam_clip(desk, data, tmp_path):
    clip = tmp_path / "road.mp4"
    shutil.copyfile(data / "video-road" / "solidWhiteRight.mp4", clip)
    desk.open(clip)
    desk.pane()
    desk.press("A", ",", ",", "Space")
    desk.until(lambda: desk.page.videos.panes[0].frame >= 3)
    switch_s = desk.page.videos.panes[0].frame / 25
    desk.press("S", "Space")
    desk.go("#155")
    desk.press(*["Right"] * 6, "Left", "Left", "H", "3")
    picture = pixels_of(desk.pane().image)
    desk.press("Ctrl+N")
    QTest.keyClicks(QApplication.focusWidget(), "has <b>a</b> near car")
    desk.press("Return", "End", "S")
    assert desk.spans() == [
        ("low attention", 0, round(switch_s, 2)),
        ("high attention", round(switch_s, 2), 8.84),
        ("hazardous", 6.36, 8.36),
    ]
    desk.window.close_session()
    desk.open(clip)
    desk.click(desk.page.tiers, desk.at(7.5, "incident"))
    label = desk.review.selected
    assert (label.frame, label.attributes) == (159, {"severity": "high"})
    assert label.note == "has <b>a</b> near car"
    assert (pixels_of(desk.pane().image) == picture).all()
    assert sorted(each.name for each in tmp_path.iterdir()) == ["road.mp4", "road.mp4.cabinlab"]


def test_every_edit_is_stored_and_can_be_undone_and_redone(desk, session):
    recording = hashlib.sha256((session / "recording.h5").read_bytes()).digest()
    desk.open(session)
    history = [[]]

    def expect(*spans):
        assert desk.spans() == list(spans)
        history.append(desk.stored())

    desk.go(4)
    desk.press("H")
    expect(("hazardous", 4, 6))
    desk.go("0:03.5")
    desk.press("[")
    expect(("hazardous", 3.5, 6))
    desk.go(9)
    desk.press("]")
    expect(("hazardous", 3.5, 9))
    desk.go(5)
    desk.press("Ctrl+K")
    expect(("hazardous", 3.5, 5), ("hazardous", 5, 9))
    desk.press("Up", "Ctrl+J")
    expect(("hazardous", 3.5, 9))
    desk.go(6)
    desk.press("N")  # of the same exclusive group
    expect(("hazardous", 3.5, 6), ("non-hazardous", 6, 8), ("hazardous", 8, 9))
    desk.press("Ctrl+T", "S")
    expect(("hazardous", 3.5, 6), ("high attention", 6, 8), ("hazardous", 8, 9))
    desk.press("Del")
    expect(("hazardous", 3.5, 6), ("hazardous", 8, 9))
    for key, states in (("Ctrl+Z", history[-2::-1]), ("Ctrl+Y", history[1:])):
        for state in states:
            desk.press(key)
            assert desk.stored() == state
    desk.window.close_session()
    assert hashlib.sha256((session / "recording.h5").read_bytes()).digest() == recording


def test_dragging_moves_and_trims_but_only_ones_own_labels(desk, session):
    for name in ("annotator-a", "annotator-b"):
        write_layer(session, name, [Label(4, 2, "hazardous")])
    tiers = desk.open(session).page.tiers
    for from_s, to_s, expected in ((5, 10, (9, 11)), (11, 14, (9, 14)), (9.02, 8, (8, 14))):
        desk.drag(tiers, desk.at(from_s, "incident"), desk.at(to_s, "incident"))
        (label,) = desk.stored()
        assert (label.onset_s, label.end_s) == pytest.approx(expected, abs=0.08)
    desk.drag(tiers, *(desk.at(each, "incident", "annotator-b") for each in (5, 10)))
    desk.press("Del")
    assert "not in your layer" in desk.status
    assert read_layer(session, "annotator-b") == [Label(4, 2, "hazardous")]


def test_a_note_being_typed_stays_with_its_label(desk, session):
    write_layer(session, "annotator-a", [Label(4, 2, "hazardous"), Label(10, 2, "hazardous")])
    desk.open(session).press("Down", "Ctrl+N")
    QTest.keyClicks(QApplication.focusWidget(), "a shy hare ")
    desk.window.reload()
    QTest.keyClicks(QApplication.focusWidget(), "ran")
    desk.click(desk.page.tiers, desk.at(11, "incident"))
    assert desk.review.selected.onset_s == 10
    desk.press("Ctrl+N", "Z")
    desk.window.close_session()
    assert [x.note for x in read_layer(session, "annotator-a")] == ["a shy hare ran", "z"]


def test_an_open_span_is_ended_by_closing_and_dropped_by_escape(desk, session):
    desk.open(session).press("S", "Shift+Right", "Esc")
    assert not (session / "labels" / "annotator-a.h5").exists()
    desk.click(desk.page.pad.buttons["low attention"])
    desk.press("Ctrl+Right")
    desk.window.close_session()
    assert read_layer(session, "annotator-a") == [Label(1, 10, "low attention")]


def test_the_table_sorts_searches_and_leads_to_the_label(desk, session):
    labels = [Label(2, 3, "hazardous", note="Deer"), Label(8, 1, "hazardous"), Label(12, 2, "x")]
    write_layer(session, "annotator-a", labels)
    panel = desk.open(session).page.labels
    header = panel.table.horizontalHeader()
    desk.click(header.viewport(), QPoint(header.sectionPosition(1) + 20, 8))
    assert [each.duration_s for each in panel.model.rows] == [1, 2, 3]
    desk.type_in(panel.search, "HAZ -deer")
    assert panel.model.rows == [labels[1]]
    desk.click(panel.table.viewport(), QPoint(30, 10))
    desk.press("2")  # the scheme's keys work from the table too
    assert (desk.playhead.time_s, desk.stored()[1].attributes) == (8, {"severity": "medium"})


def test_bad_spans_and_channels_reach_the_session(desk, session):
    traces = desk.open(session).page.traces
    desk.drag(traces, *(QPoint(round(traces.x_of(each)), 20) for each in (5, 8)), SHIFT)
    desk.press("Ctrl+B")
    desk.click(traces, QPoint(130, traces.height() - 10))
    desk.press("Ctrl+Shift+B", "Alt+Up", "Ctrl+B", "Ctrl+Right", "Ctrl+B")
    with open_session(session) as opened:
        marks = opened.bad_marks()
        assert marks.channels("EEG") == {"C4"}
        assert marks.spans_s("EEG", ["C3"]).ravel() == pytest.approx([5, 8, 8, 18], abs=0.05)
        assert marks.spans_s("Vehicle").ravel() == pytest.approx([5, 8], abs=0.05)
        desk.press("Alt+Down", "Ctrl+Shift+B")
        assert opened.bad_marks().channels("EEG") == set()


def test_a_live_mark_becomes_a_draft_that_counts_once_accepted(desk, session):
    desk.open(session)
    QTest.mouseDClick(desk.page.tiers, LEFT_BUTTON, pos=desk.at(7, "keyboard", "Events"))
    desk.go(6.5)
    desk.press("[")
    with open_session(session) as opened:
        assert opened.labels("annotator-a") == []
        desk.press("Return")
        expected = Label(6.5, 1.5, "map glance", origin="event:keyboard@6.000")
        assert opened.labels("annotator-a") == [expected]
    desk.click(desk.page.tiers, desk.at(7, "keyboard", "Events"))
    desk.click(desk.page.labels.all_listed)
    assert [(x.label, x.draft) for x in desk.stored()] == [("brake", True), ("map glance", False)]


def test_two_people_at_once_and_a_second_window_on_one_layer(desk, qtbot, session):
    desk.open(session).press("H")
    second = Desk(qtbot, "Annotator-A").open(session)
    assert "being edited in another window" in second.failure
    second.press("Ctrl+Right", "N")
    assert second.spans() == [("hazardous", 0, 2)]
    second.type_in(second.window.header.annotator, "annotator-b")
    second.press("N")
    assert (second.failure, second.spans()) == ("", [("non-hazardous", 10, 12)])
    desk.until(lambda: "annotator-b" in [each.name for each in desk.review.sources])
    assert desk.spans() == [("hazardous", 0, 2)]


def test_a_failed_save_is_loud_and_changes_nothing(desk, session, monkeypatch):
    desk.open(session).press("H", "Ctrl+Right")

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.write_bytes", full)
        desk.press("S", "Shift+Right", "S")
    assert "No space left" in desk.failure
    assert desk.review.editor.labels == desk.stored() == [Label(0, 2, "hazardous")]
    desk.press("S")  # the span stayed open
    assert desk.spans()[1] == ("high attention", 10, 11)


def test_keys_work_only_while_the_workspace_is_visible(desk, qtbot, session):
    qtbot.addWidget(tabs := QTabWidget())
    tabs.addTab(desk.window, "Review")
    tabs.addTab(QWidget(), "Record")
    tabs.show()
    tabs.activateWindow()
    desk.until(tabs.isActiveWindow)
    desk.open(session).press("Space")
    assert desk.playhead.playing
    tabs.setCurrentIndex(1)
    tabs.setFocus()
    desk.press("H", "Space")
    assert not desk.playhead.playing
    assert not (session / "labels").exists()
    desk.window.setParent(None)


def test_editing_a_scheme_saves_it_with_the_study_and_binds_its_keys(desk, qtbot, session):
    desk.window.set_study_folder(session.parent)
    desk.open(session).window.header.edit_scheme()
    editor = desk.window.findChild(QDialog)
    desk.until(editor.isActiveWindow)
    desk.click(editor.add_code)
    QTest.keyClicks(QApplication.focusWidget(), "horn")
    desk.press("Return")
    QApplication.processEvents()
    desk.press("Right")
    editor.codes.item(5, 2).setText("H")
    editor.codes.cellWidget(5, 1).setCurrentText("instant")
    desk.click(editor.save)
    assert editor.message.text() == "The key 'h' is used twice."
    editor.codes.item(5, 2).setText("K")
    desk.click(editor.save)
    desk.activate()
    desk.press("K", "H")
    assert desk.spans() == [("horn", 0, 0), ("hazardous", 0, 2)]
    saved = read_scheme(session.parent / "schemes" / "hazards.toml")
    assert saved.code("hazardous").attributes == ("severity", "cause")
    qtbot.addWidget(again := ReviewWorkspace())
    assert (again.header.scheme, again.header.annotator.text()) == (saved, "annotator-a")


def test_the_start_page_lists_the_study_and_a_bad_path_leaves_the_session_open(desk, session):
    desk.window.set_study_folder(session.parent)
    sessions = desk.window.start.sessions
    desk.until(sessions.topLevelItemCount)
    desk.click(sessions.viewport(), QPoint(30, 8))
    QTest.keyClick(sessions, Qt.Key.Key_Return)
    desk.idle()
    desk.open(session.parent / "nothing")
    assert "does not exist" in desk.failure
    assert desk.window.session_path == desk.review.subject.path == session
