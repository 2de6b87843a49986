import io

import av
import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint
from PySide6.QtGui import QHelpEvent, QImage
from PySide6.QtWidgets import QApplication, QToolTip

from cabinlab.devices.simulated.offline import simulate_session
from cabinlab.sessions import open_session
from cabinlab.sessions.base.predictions import ModelInfo, Result
from cabinlab.sessions.labelling.label_tables import read_label_csv, write_label_csv
from cabinlab.sessions.labelling.labels import Label
from cabinlab.sessions.storage.derived import new_derived
from cabinlab.sessions.storage.layers import read_layer, write_layer
from cabinlab.sessions.storage.results import save_result
from cabinlab.widgets.review import tier_painting
from tests.helpers import stream_info, write_session
from tests.numbered_video import camera, number_shown, uneven_times, write_video
from tests.widgets.review.helpers import FRAMES_S, desk, make_session, pixels_of

__all__ = ["desk"]


@pytest.fixture
def session(tmp_path):
    return make_session(tmp_path / "P001")


def test_frames_are_placed_by_their_stamps_and_not_by_a_rate(desk, session):
    desk.open(session)
    assert "starts at 0:00.5" in desk.pane().message
    for frame in (250, 3, 131):
        desk.go((FRAMES_S[frame] + FRAMES_S[frame + 1]) / 2)
        assert desk.number() == frame
    seen = []
    for key in ["Right"] * 3 + ["Left"] * 30:
        desk.press(key)
        seen.append(desk.number())
    assert seen == [132, 133, 134, *range(133, 103, -1)]
    assert desk.playhead.time_s == FRAMES_S[104]


def test_a_frame_whose_stamp_ran_back_is_flagged_and_can_be_labelled(desk, tmp_path):
    time_s = np.arange(50) / 25
    time_s[20] -= 0.3
    desk.open(make_session(tmp_path / "dark", {"Road": time_s})).go("#19")
    desk.press("Right", "R")
    assert (desk.number(), desk.stored()[0].frame) == (20, 20)
    assert desk.pane().track.repaired == {20}
    desk.press("Right")
    assert (desk.number(), desk.playhead.time_s) == (21, time_s[21])


def test_a_pause_in_the_video_is_not_passed_off_as_a_picture(desk, tmp_path):
    desk.open(make_session(tmp_path / "s", {"Road": np.r_[0:2:0.04, 9:10:0.04]})).go(5)
    desk.press("R")
    assert "3.0 s old" in desk.pane().message
    assert (desk.stored()[0].onset_s, desk.stored()[0].frame) == (5, None)


@pytest.mark.parametrize("bare", [False, True])
def test_a_label_returns_to_the_frame_it_was_set_on(desk, session, tmp_path, bare):
    path = write_video(tmp_path / "clip.mp4", uneven_times(260)) if bare else session
    desk.open(path).go("#159")
    desk.press("R", "Home", "Shift+Right", "Space")
    pane = desk.page.videos.panes[0]
    desk.until(lambda: 20 < (pane.frame or 0) != 159)
    on_screen = number_shown(pixels_of(pane.image))
    desk.press("H", "Space")
    assert {x.label: x.frame for x in desk.stored()} == {"hazardous": on_screen, "response": 159}
    desk.window.close_session()
    desk.open(path)
    for frame in sorted([on_screen, 159]):
        desk.press("Down")
        assert desk.number() == frame


def test_two_cameras_stay_together_at_any_speed(desk, tmp_path):
    cameras = {"Road": FRAMES_S, "Face": 0.2 + np.arange(290) / 15}
    desk.open(make_session(tmp_path / "s", cameras)).go(1)
    for keys, rate, by_s in (([","] * 4, 0.1, 0.02), (["."] * 9, 8, 4)):
        goal_s = desk.playhead.time_s + by_s
        desk.press(*keys, "Space")
        desk.until(lambda goal_s=goal_s: desk.playhead.time_s > goal_s)
        desk.review.pause()
        assert desk.playhead.rate == rate
        for place, time_s in enumerate(cameras.values()):
            if desk.playhead.time_s <= time_s[-1]:
                assert desk.number(place) == (time_s <= desk.playhead.time_s + 1e-6).sum() - 1
    desk.go(3)
    desk.press("Ctrl+D", "Right", "R")
    assert (desk.stored()[0].video, desk.stored()[0].frame) == ("Face", desk.number(1))


def test_a_loop_stays_inside_its_span(desk, session):
    write_layer(session, "annotator-a", [Label(4, 0.5, "hazardous")])
    desk.open(session).press("Down", ".", ".", ".", "Ctrl+L")
    seen = []
    desk.review.listeners.append(lambda _: seen.append(desk.playhead.time_s))
    desk.until(lambda: seen.count(4) >= 2)
    assert 4 <= min(seen) <= max(seen) < 4.5
    desk.press("Home")
    assert desk.playhead.loop is None


def test_ten_thousand_labels_cost_only_what_is_in_view(desk, tmp_path, monkeypatch):
    info = stream_info(rate_hz=1)
    session = write_session(tmp_path / "long", [(info, np.zeros((7201, 2)))])
    write_layer(session, "annotator-a", [Label(i * 0.72, 0.5, "hazardous") for i in range(10_000)])
    painted, paint = [], tier_painting.paint_label
    monkeypatch.setattr(tier_painting, "paint_label", lambda *x: (painted.append(x), paint(*x)))
    desk.open(session).page.tiers.grab()
    for key, most in (("End", 50), ("Ctrl+0", 0), ("Space", 0), ("Space", 0)):
        painted.clear()
        desk.press(key)
        picture = pixels_of(desk.page.tiers.grab().toImage())
        assert most * 0.5 <= len(painted) <= most
    point = desk.at(3600, "incident")
    assert (picture[point.y(), point.x()] != picture[point.y() + 19, point.x()]).any()


def test_zooming_from_everything_to_single_samples_keeps_a_spike(desk, tmp_path):
    data = np.zeros((600_000, 2), "f4")
    data[345_678, 1] = 500
    desk.open(write_session(tmp_path / "s", [(stream_info(rate_hz=1000), data)])).go(345.678)
    traces = desk.page.traces
    desk.press("Ctrl+0")
    assert desk.playhead.width_s > 599
    for _ in range(17):
        traces.grab()
        highs = traces.picture.high[:, 1] + traces.picture.centre[1]
        assert np.nanmax(highs) == 500
        assert abs(traces.plot.left() + np.nanargmax(highs) - traces.x_of(345.678)) <= 2
        desk.press("+")
    traces.grab()
    assert 5 <= len(traces.picture.dots[1][0]) <= 8
    overview = desk.page.overview
    desk.click(overview, QPoint(round(overview.x_of(100)), 10))
    assert desk.playhead.start_s == pytest.approx(100, abs=1)


def test_exported_labels_come_back_with_time_and_frame(desk, session, tmp_path):
    desk.open(session).go("#159")
    desk.press("H", "2", "Left", "R")
    write_label_csv(text := io.StringIO(), desk.stored())
    (tmp_path / "labels.csv").write_text(text.getvalue())
    back = read_label_csv(tmp_path / "labels.csv")
    for mine, read in zip(desk.stored(), back, strict=True):
        assert (read.frame, read.attributes) == (mine.frame, mine.attributes)
        assert read.onset_s == pytest.approx(mine.onset_s, abs=1e-6)
    # A spreadsheet may round the time to before its frame.
    write_layer(session, "rounded", [Label(FRAMES_S[159] - 0.004, 0, "response", 159)])
    desk.window.reload()
    desk.click(desk.page.tiers, desk.at(FRAMES_S[159], "other", "rounded"))
    assert desk.number() == 159


def test_aligning_a_video_by_two_moments_and_carrying_its_labels_over(desk, tmp_path):
    clip = write_video(tmp_path / "dash.mp4", np.arange(250) / 25)
    desk.open(clip).go("#100")
    desk.press("H")
    session = make_session(tmp_path / "P001", cameras={})
    desk.open(session).tab("Videos")
    panel = desk.page.attachments
    desk.click(panel.add)
    desk.answer_dialog(clip)
    desk.page.setFocus()
    desk.go("#50")
    desk.press("R")
    for place, where in {(0, 0): "#25", (0, 1): 6, (1, 0): "#225", (1, 1): 14.08}.items():
        desk.go(where)
        desk.click(panel.moments[place])
    desk.click(panel.align)
    desk.go(10.04)
    assert desk.number() == 125
    assert desk.stored()[0].onset_s == pytest.approx(7.01)  # it stayed on frame 50
    desk.click(panel.stimulus)
    desk.type_in(panel.offset.lineEdit(), "3")
    with open_session(session) as opened:
        found = [(x.label, round(x.onset_s, 6), x.frame) for x in opened.labels("annotator-a")]
    assert found == [("response", 5.02, 50), ("hazardous", 7.04, 100)]
    assert "annotator-a, from clips" in [each.title for each in desk.review.sources]


def add_result(session):
    model = ModelInfo("workload", "0", ("rest", "task"), False, {})
    p = np.array([0.1, 0.2, 0.9, 0.8, np.nan, 0.7])
    end_s, reasons = 2.0 + np.arange(6), ("", "", "", "", "flat", "")
    save_result(session, Result(model, "EEG", end_s - 2, end_s, np.c_[1 - p, p], reasons))


def test_model_detections_become_drafts_and_blind_mode_hides_them(desk, session):
    desk.open(session)
    add_result(session)
    write_layer(session, "annotator-b", [Label(1, 2, "hazardous")])
    desk.window.reload()
    desk.click(desk.page.tiers, desk.at(4, "workload-01", "workload-01"))
    desk.type_in(desk.page.labels.search, "-rest")
    desk.click(desk.page.labels.all_listed)
    assert desk.spans() == [("task", 3, 5), ("task", 6, 7)]
    assert {(x.draft, x.origin[:17]) for x in desk.stored()} == {(True, "model:workload-01")}
    desk.click(desk.window.header.blind)
    assert {tier.source.name for tier in desk.review.tiers} == {"annotator-a", "Events"}
    assert desk.page.labels.source.count() == 2
    desk.tab("Agreement")
    assert not desk.page.agreement.compare.isVisible()


def test_running_a_model_from_the_menu(desk, session, tmp_path):
    def run():
        menu = desk.window.header.model_menu
        menu.aboutToShow.emit()
        next(each for each in menu.actions() if each.text() == "eeg-workload").trigger()
        desk.idle()

    desk.open(session)
    run()
    assert "eeg-workload" in desk.failure
    desk.open(simulate_session(tmp_path / "simulated", duration_s=15))
    run()
    assert desk.review.tiers[-1].source.result.model.name == "eeg-workload"
    assert desk.window.header.simulated.isVisible()


def test_settling_disagreements_builds_the_consensus(desk, session):
    a = [Label(1, 2, "hazardous"), Label(6, 2, "hazardous"), Label(12, 0, "response")]
    b = [Label(1.4, 2, "hazardous"), Label(6.2, 2, "non-hazardous")]
    write_layer(session, "annotator-a", a)
    write_layer(session, "annotator-b", b)

    def compare():
        desk.tab("Agreement")
        desk.click(desk.page.agreement.compare)
        desk.idle()
        return desk.page.agreement

    desk.open(session)
    panel = compare()
    assert "matched: 1, unmatched: 2 and 1" in panel.figures.text()
    assert desk.number() == (FRAMES_S <= 6).sum() - 1
    desk.press("Alt+2")
    assert desk.playhead.time_s == 12
    desk.idle()
    desk.click(panel.choices["(nothing)"])
    assert desk.spans() == [("hazardous", 1.2, 3.2), ("non-hazardous", 6.2, 8.2)]
    assert panel.progress.text() == "2 of 2 settled"
    desk.press("Ctrl+Z")
    assert panel.progress.text() == "1 of 2 settled"
    desk.open(session)
    panel = compare()
    assert (desk.review.editor.name, panel.progress.text()) == ("annotator-a", "1 of 2 settled")
    desk.click(panel.table.viewport(), QPoint(30, 10))
    desk.idle()
    desk.click(panel.choices["annotator-a"])
    assert desk.spans() == [("hazardous", 1.2, 3.2), ("hazardous", 6, 8)]
    desk.click(desk.window.header.back)
    assert (desk.stored(), read_layer(session, "annotator-b")) == (a, b)


@pytest.mark.parametrize("simulated", [False, True])
def test_saving_a_span_as_a_clip_and_a_picture(desk, tmp_path, simulated):
    session = make_session(tmp_path / "s", simulated=simulated)
    span = Label(FRAMES_S[30], FRAMES_S[45] - FRAMES_S[30], "hazardous")
    write_layer(session, "annotator-a", [span])
    desk.open(session).press("Down", "Ctrl+Shift+V")
    desk.answer_dialog(tmp_path / "out.mp4")
    desk.press("Ctrl+Shift+P")
    desk.answer_dialog(tmp_path / "out.png")
    with av.open(str(tmp_path / "out.mp4")) as container:
        frames = [(x.time, x.to_ndarray(format="rgb24")) for x in container.decode(video=0)]
    assert [number_shown(pixels) for _, pixels in frames] == list(range(30, 45))
    assert [x for x, _ in frames] == pytest.approx(FRAMES_S[30:45] - FRAMES_S[30], abs=1e-3)
    picture = pixels_of(QImage(str(tmp_path / "out.png")))
    assert number_shown(picture[40:200, : (picture.shape[1] - 8) // 3]) == 30
    for corner in (*(pixels[1, -2] for _, pixels in frames), picture[8, -123]):
        assert (int(corner[0]) - int(corner[2]) > 80) == simulated  # the yellow plate


def test_a_missing_video_says_so_and_leaves_the_rest_usable(desk, session):
    (session / "video" / "Road.mkv").unlink()
    desk.open(session).go(2)
    assert "Road.mkv" in desk.pane().message
    desk.press("H")
    assert len(desk.stored()) == 1


def test_streams_derived_while_reviewing_appear_and_leave_undo_alone(desk, session):
    desk.open(session).press("H")
    infos = {kind: stream_info(kind, ["x"], type=kind) for kind in ("Extra", "FaceLandmarks")}
    with new_derived(session, "extra", infos) as writers:
        for writer in writers.values():
            writer.append(np.arange(100) / 100, np.ones((100, 1)))
    desk.window.reload()
    ticked = {each.text(): each.isChecked() for each in desk.page.stream_menu.actions()}
    assert ticked == {"EEG": True, "Extra": True, "FaceLandmarks": False}
    assert [each.name for each in desk.page.traces.shown] == ["C3", "C4", "x"]
    desk.press("Ctrl+Z")
    assert desk.stored() == []


def test_a_camera_file_that_lost_frames_is_flagged(desk, session):
    desk.open(session).go(2)
    assert desk.pane().frames_lost == 0
    desk.window.close_session()
    write_video(session / "video" / "Road.mkv", np.arange(len(FRAMES_S) - 12) / 25)
    desk.open(session).go(2)
    assert desk.pane().frames_lost == 12


def test_resting_the_pointer_tells_a_sample_or_a_label_as_plain_text(desk, session):
    write_layer(session, "annotator-a", [Label(4, 2, "hazardous", note="<b>deer")])
    traces = desk.open(session).page.traces

    def tip(view, point):
        QApplication.sendEvent(view, QHelpEvent(QEvent.Type.ToolTip, point, point))
        return QToolTip.text()

    assert "&lt;b&gt;deer" in tip(desk.page.tiers, desk.at(5, "incident"))
    row = round(100 * traces.time_at(300))
    value = desk.review.subject.session.streams["EEG"].data[row, 0]
    assert f": {value:.6g} µV" in tip(traces, QPoint(300, 5))
    QToolTip.hideText()


def test_a_session_opens_on_its_first_picture_with_the_eeg_on_top(desk, tmp_path):
    signals = [stream_info("Car", type="Vehicle"), stream_info("Arm", type="PPG"), stream_info()]
    streams = [(info, np.zeros((500, 2))) for info in signals]
    frames_s = 0.03 + np.arange(50) / 25
    folder = write_session(tmp_path / "s", [*streams, camera("Road", frames_s)])
    write_video(folder / "video" / "Road.mkv", frames_s)
    desk.open(folder)
    assert desk.review.track_at(desk.playhead.time_s).frame_at(desk.playhead.time_s) == 0
    assert list(desk.review.traces.traces) == ["EEG", "Arm", "Car"]
