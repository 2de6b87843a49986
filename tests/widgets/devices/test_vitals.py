import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QVBoxLayout, QWidget

from cabinlab.devices.emulators import signals
from cabinlab.widgets.common.theme import colours
from cabinlab.widgets.devices.vitals import VitalsView
from cabinlab.widgets.models.record.electrodes import grade_electrodes, summarise
from tests.helpers import stream_info


def card_with_view(qtbot):
    qtbot.addWidget(card := QWidget())
    QVBoxLayout(card).addWidget(view := VitalsView(card))
    card.show()
    return card, view


def test_shows_readings_and_hides_when_it_has_none(qtbot):
    _card, view = card_with_view(qtbot)
    assert not view.isVisible()
    time_s = np.arange(1500) / 50
    info = stream_info("arm", ("a", "b"), 50, channel_types=("PPG", "GSR"), units=("mV", "µS"))
    data = np.column_stack([signals.pulse(time_s, 1), np.full(1500, 4.256)])
    view.show_streams([(info, time_s, data)], {}, {})
    assert view.values.text() == "72 bpm\n4.26 µS" and not view.head_map.isVisible()
    view.show_streams([(info, time_s[:50], data[:50])], {}, {})
    assert view.isVisible() and view.values.text().startswith("no reading")
    view.show_streams([(stream_info(type="Vehicle"), time_s, data)], {}, {})
    assert not view.isVisible()


def test_a_bad_electrode_is_drawn_on_its_side_of_the_head_and_named(qtbot):
    card, view = card_with_view(qtbot)
    view.show_streams([], {"T8": 1.0}, {"T7": "flat", "T8": "", "<b>x</b>": "mains"})
    assert view.verdict.text() == "Flat: T7\nMains hum: <b>x</b>"
    picture, alarm = view.head_map.grab().toImage(), QColor(colours().alarm)
    red = [(x, y) for x in range(104) for y in range(104) if picture.pixelColor(x, y) == alarm]
    assert red and max(x for x, _ in red) < 40
    assert view.head_map.describe_at(QPointF(*red[0])) == "T7: flat"
    assert card.minimumSizeHint().width() <= 230


def test_the_worse_of_contact_and_signal_counts():
    electrodes = grade_electrodes({"a": 0.5, "b": 0, "c": 1, "d": 0.75}, {"c": "railing", "d": ""})
    assert {e.name: e.grade for e in electrodes} == {
        "a": "fair",
        "b": "bad",
        "c": "bad",
        "d": "good",
    }
    assert summarise(electrodes) == "Railing: c\nNo contact: b\nPoor contact: a"
    assert summarise(grade_electrodes({}, dict.fromkeys("abcde", "flat"))) == "Flat: a, b, c +2"
