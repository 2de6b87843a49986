import numpy as np
import pytest

from cabinlab.sessions import CabinlabError
from cabinlab.sessions.labelling.labels import Label
from cabinlab.sessions.storage.layers import read_layer, write_layer
from cabinlab.widgets.models.review.editor import Hint, LayerEditor
from cabinlab.widgets.models.review.playhead import ticks, time_text


def test_spans_of_a_group_behave_like_paint(tmp_path):
    editor, random = LayerEditor(tmp_path, "a"), np.random.default_rng(0)
    editor.groups = dict.fromkeys("xyz", "group")
    untouched = [Label(0, 70, "ungrouped"), Label(0, 70, "x", draft=True), Label(30, 0, "x")]
    editor.change("add", added=untouched)
    expected = np.full(70, "")
    for _ in range(60):
        onset, length, name = random.integers(60), random.integers(1, 10), random.choice([*"xyz"])
        editor.change("add", added=[Label(float(onset), float(length), str(name))])
        expected[onset : onset + length] = name
        painted = np.full(70, "", "U2")
        for each in (each for each in editor.labels if each not in untouched):
            painted[int(each.onset_s) : int(each.end_s)] += each.label
        assert painted.tolist() == expected.tolist()
    for _ in range(60):
        editor.undo()
    assert set(read_layer(tmp_path, "a")) == set(untouched)
    editor.close()


def test_merging_keeps_notes_and_origins_and_refuses_unlike_labels(tmp_path):
    editor = LayerEditor(tmp_path, "a")
    parts = [Label(0, 1, "x", 7, note="p", origin="o1"), Label(2, 1, "y")]
    editor.change("add", added=[*parts, Label(4, 1, "x", note="q", origin="o2")])
    with pytest.raises(Hint):
        editor.merge(parts)
    assert editor.merge(parts[:1]) == [Label(0, 5, "x", 7, note="p / q", origin="o1 o2")]
    editor.close()


def test_a_window_that_only_looked_cannot_overwrite_later_work(tmp_path):
    editor = LayerEditor(tmp_path, "a")
    write_layer(tmp_path, "a", [Label(1, 0, "theirs")])
    with pytest.raises(CabinlabError, match="changed by another"):
        editor.change("add", added=[Label(2, 0, "mine")])
    assert editor.refresh()
    editor.change("add", added=[Label(2, 0, "mine")])
    assert [each.label for each in read_layer(tmp_path, "a")] == ["theirs", "mine"]
    editor.close()


def test_times_are_written_as_a_clock_shows_them():
    assert [time_text(x) for x in (59.9996, 3723.5, -1.25)] == [
        "1:00.000",
        "1:02:03.500",
        "-0:01.250",
    ]
    assert [text for _, text in ticks(0.9991, 1.0041, 3)] == ["0:01.000", "0:01.002", "0:01.004"]
    assert [text for _, text in ticks(0, 7200, 2)] == ["0:00", "1:00:00", "2:00:00"]
