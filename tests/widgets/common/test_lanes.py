import sys
from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtGui import QColor, QImage, QPainter

from cabinlab.analysis.signals.display_filter import FilterSettings
from cabinlab.sessions.base.records import Samples, StreamOpened
from cabinlab.widgets.common.lanes import Lane, paint_traces
from cabinlab.widgets.common.theme import colours
from cabinlab.widgets.models.columns import column_extremes
from cabinlab.widgets.models.record.key_clock import KeyClock
from cabinlab.widgets.models.record.live_rig import LiveRig
from cabinlab.widgets.models.record.live_signal import LiveSignal
from cabinlab.widgets.record.traces import LiveTraceView
from tests.helpers import stream_info


def test_columns_keep_a_single_peak_join_sparse_samples_and_leave_gaps_empty():
    data = np.zeros((1000, 1))
    data[555] = 9
    assert (
        column_extremes(np.arange(1000) / 100, data, 10, 1)[1].ravel().tolist()
        == [0] * 5 + [9] + [0] * 4
    )
    low, high = column_extremes(np.array([0.0, 4, 9]), np.array([[0.0], [8], [1]]), 10, 4)
    np.testing.assert_array_equal(high.ravel(), [2, 4, 6, 8, 8, *[np.nan] * 4, 1])
    np.testing.assert_array_equal(low[1:5].ravel(), [2, 4, 6, 8])


def test_a_value_is_drawn_at_its_height_and_nothing_in_a_gap(qapp):
    image = QImage(4, 200, QImage.Format.Format_RGB32)
    values = np.array([[0, 100], [25, 100], [np.nan, np.nan], [1e30, 97.5]], "float32")
    with QPainter(image) as painter:
        paint_traces(
            painter,
            image.rect(),
            [Lane("a", "µV", 0, 100), Lane("b", "g", 100, 10)],
            values,
            values,
        )
    inked = [
        [y for y in range(200) if image.pixelColor(x, y) != QColor(colours().plot)]
        for x in range(4)
    ]
    assert inked == [[50, 150], [25, 150], [], [0, 175]]


def test_drawing_only_what_is_new_gives_the_picture_of_drawing_it_all():
    data = np.random.default_rng(0).normal(size=(1500, 2)).astype("float32")
    stepwise, at_once = (LiveSignal(stream_info(), FilterSettings()) for _ in range(2))
    for rows in np.array_split(np.arange(1500), 97):
        samples = Samples("EEG", 50.001 + rows / 100, data[rows], now_s := 50.01 + rows[-1] / 100)
        stepwise.add(samples)
        at_once.add(samples)
        columns = stepwise.columns(now_s, 10, 300)
    np.testing.assert_allclose(columns, at_once.columns(now_s, 10, 300), atol=1e-4)
    assert np.isfinite(columns).mean() > 0.99


def test_the_scrolled_picture_equals_one_painted_afresh(qtbot):
    data = np.random.default_rng(0).normal(size=(1500, 2)).astype("float32")
    waiting = [StreamOpened("EEG", stream_info())]
    live = LiveRig(SimpleNamespace(receive=lambda: waiting))
    live.update(50)
    qtbot.addWidget(view := LiveTraceView(live))
    view.resize(600, 200)
    for rows in np.array_split(np.arange(1500), 120):
        waiting[:] = [Samples("EEG", 50 + rows / 100, data[rows], 50 + rows[-1] / 100)]
        live.update(50.3 + rows[-1] / 100)  # samples come late, and fill in behind the edge
        scrolled = view.grab().toImage()
    view.gain = 2
    assert view.grab().toImage() != scrolled
    view.gain = 1
    assert view.grab().toImage() == scrolled


def test_a_key_heard_late_keeps_the_time_at_which_it_was_pressed():
    clock = KeyClock()
    clock.note_awake(500.0)
    assert clock.time_s(7000, 500.0) == 500.0
    assert clock.time_s(7100, 500.9) == pytest.approx(500.1, abs=1e-3)  # the window was frozen
    clock.note_awake(501.0)
    assert clock.time_s(3, 501.0) == 501.0  # the stamps wrapped round
    assert clock.time_s(0, 502.0) == 502.0


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere input has a clock of its own")
def test_the_first_key_is_timed_well_where_input_has_the_recorders_clock():
    clock = KeyClock()
    clock.note_awake(500.0)
    assert clock.time_s(500_100, 500.13) == pytest.approx(500.1, abs=1e-3)
