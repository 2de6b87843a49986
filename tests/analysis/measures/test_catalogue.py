import numpy as np
import pytest

from cabinlab.analysis.measures.catalogue import all_measures, eyes, find_measure
from cabinlab.analysis.measures.measure import Measure, Pooling, Topic, statistic_of
from cabinlab.analysis.measures.quantities import Quantity
from cabinlab.analysis.measures.settings import MeasureSettings
from cabinlab.analysis.reporting.make import report
from cabinlab.analysis.reporting.reading import read_evidence
from cabinlab.sessions import CabinlabError, Event, open_session
from tests.analysis.reporting.drives import TIME_S, vehicle
from tests.analysis.reporting.test_page import Page, read_csv
from tests.helpers import write_session

# People's scripts pick rows by these. Add to them, but never change one or their order.
RELEASED = [
    ("glance_count", "glances", ""),
    ("glance_mean", "mean glance", "s"),
    ("glance_longest", "longest glance", "s"),
    ("glances_long", "glances over 2 s", "%"),
    ("eyes_off_road", "eyes off road", "s"),
    ("eeg_delta", "EEG delta", "dB µV²"),
    ("eeg_theta", "EEG theta", "dB µV²"),
    ("eeg_alpha", "EEG alpha", "dB µV²"),
    ("eeg_beta", "EEG beta", "dB µV²"),
    ("heart_rate", "heart rate", "bpm"),
    ("skin_conductance", "skin conductance", "µS"),
    ("speed_mean", "mean speed", "km/h"),
    ("speed_sd", "speed SD", "km/h"),
    ("lane_position_sd", "lane position SD", "m"),
    ("reversals_large", "steering reversals, 3°", "1/min"),
    ("reversals_small", "steering reversals, 0.1°", "1/min"),
    ("eye_closure", "eye closure", "ratio"),
    ("brake_reaction", "brake reaction", "s"),
    ("brake_response", "brake response", "s"),
]


def test_released_measures_keep_their_names_units_and_order():
    entries = [(each.id, each.name, each.unit) for each in all_measures()]
    assert [each for each in entries if each in RELEASED] == RELEASED


def test_each_is_found_by_its_id_and_by_its_name():
    for measure in all_measures():
        assert find_measure(measure.id) is find_measure(measure.name.upper()) is measure
    with pytest.raises(CabinlabError, match=r"no measure 'sdlp'.*lane position SD"):
        find_measure("sdlp")


def test_only_plain_means_and_spreads_go_without_a_sentence():
    silent = [each.id for each in all_measures() if not each.method]
    assert silent == ["speed_mean", "speed_sd", "eye_closure"]


def test_a_named_measure_is_taken_on_any_span(tmp_path):
    car = vehicle(speed=(TIME_S, "km/h"), brake=(TIME_S > 31, "ratio"), steering=(0, "ratio"))
    with open_session(write_session(tmp_path / "s", [car], [Event(30, 0, "hazard")])) as session:
        evidence = read_evidence(session, MeasureSettings())
    speed = find_measure("mean speed").of(evidence.between(10, 20))
    assert (speed.value, speed.used_s, speed.unit) == (pytest.approx(14.99), 10, "km/h")
    assert find_measure("mean speed").of(evidence.between(200, 210)).value is None
    braking = find_measure("brake reaction")
    assert braking.of(evidence.between(25, 35)).value == pytest.approx(1.02)
    assert braking.of(evidence.between(10, 20)) is None
    lane, reversals = find_measure("lane position SD"), find_measure("reversals_large")
    assert lane.of(evidence.between(10, 20)) is reversals.of(evidence.between(10, 20)) is None
    assert lane.lacks(evidence) == ["lane offset"] and "no angle" in reversals.obstacle(evidence)


def test_an_added_entry_alone_reaches_the_tables_the_page_and_the_methods(tmp_path, monkeypatch):
    gap = Quantity("gap ahead", "m", ("gap ahead",))
    added = Measure(
        id="gap_least",
        name="least gap",
        unit=gap.unit,
        topic=Topic(9, "Following"),
        needs=(gap,),
        compute=statistic_of(gap, np.min),
        method=lambda account: f"The gap was read from {account.sources[gap.name]}.",
        pooling=Pooling(min, "Their least gap is the least in any."),
    )
    monkeypatch.setattr(eyes, "MEASURES", (*eyes.MEASURES, added))
    events = [Event(10, 5, "close"), Event(30, 5, "close")]
    folder = write_session(tmp_path / "s", [vehicle(gap_ahead=(100 * TIME_S, "cm"))], events)
    made = report(folder, tmp_path / "r.html")

    def stored(table, column):
        rows = read_csv(made.tables_folder / f"{table}.csv")
        return [(x["measure"], float(x[column]), x["unit"]) for x in rows if x["task"] == "close"]

    assert stored("measures", "value") == [("least gap", 10, "m"), ("least gap", 30, "m")]
    assert stored("participants", "value") == stored("summary", "mean") == [("least gap", 10, "m")]
    page = Page(made.path)
    assert "Least gap" in page.texts_in("table") and "least gap (m)" in page.texts_in("svg")
    assert "Following" in page.text and made.methods in page.text
    assert "The gap was read from Car: gap_ahead." in made.methods
    assert "Their least gap is the least in any." in made.methods
