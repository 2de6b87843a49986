import subprocess
import sys

import h5py
import numpy as np
import pytest

from cabinlab.sessions import CabinlabError, Event, open_session
from cabinlab.sessions.labelling.labels import Label, bad_mark
from cabinlab.sessions.storage.layers import (
    Layer,
    LayerBusy,
    LayerWriter,
    list_layers,
    read_layer,
    read_layer_file,
    write_layer,
)
from tests.helpers import stream_info, write_session

EDIT_FOR_EVER = """
import itertools, pathlib, sys
from cabinlab.sessions.labelling.labels import Label
from cabinlab.widgets.models.review.editor import LayerEditor
editor = LayerEditor(pathlib.Path(sys.argv[1]), "a")
for number in itertools.count(len(editor.labels)):
    editor.change("add", added=[Label(number, 0.5, "x")])
    print(number, flush=True)
"""


@pytest.mark.parametrize("note", ["", "行人 <b>", "long\n" * 1000])
def test_every_field_comes_back(tmp_path, note):
    labels = [
        Label(0.1, 0, "=危険 ", 0, {"severity": "high", "é": ""}, note, "event:x", "Road", True),
        Label(1 / 3, 2.5, "plain"),
    ]
    path = write_layer(tmp_path, "注釈者", labels[::-1])
    assert read_layer(tmp_path, "注釈者") == labels
    with h5py.File(path) as file:
        assert file["label"].asstr()[()].tolist() == ["=危険 ", "plain"]
        assert file["frame"][()].tolist() == [0, -1]


def test_a_name_is_never_a_path_and_its_case_does_not_matter(tmp_path):
    assert write_layer(tmp_path, "../a/b", []).parent == tmp_path / "labels"
    with pytest.raises(CabinlabError, match="already has"):
        write_layer(tmp_path, "A-B", [])
    with pytest.raises(CabinlabError, match="Its layers: a-b"):
        read_layer(tmp_path, "c")


def test_the_version_from_before_a_sitting_is_kept(tmp_path):
    write_layer(tmp_path, "a", [Label(1, 0, "first")])
    with LayerWriter(tmp_path, "a") as writer:
        for name in ("second", "third"):
            writer.save(Layer([Label(1, 0, name)]))
    (kept,) = (tmp_path / "labels" / "history" / "a").iterdir()
    assert read_layer_file(kept) == [Label(1, 0, "first")]
    assert list_layers(tmp_path) == ["a"]


def test_a_kill_loses_no_finished_edit_and_leaves_no_lock(tmp_path):
    for edits in (3, 11, 20):
        words = [sys.executable, "-c", EDIT_FOR_EVER, tmp_path]
        with subprocess.Popen(words, stdout=subprocess.PIPE) as child:
            try:
                finished = [child.stdout.readline() for _ in range(edits)]
                with pytest.raises(LayerBusy):
                    write_layer(tmp_path, "a", [], force=True)
            finally:
                child.kill()
            last = int([*finished, *child.stdout.read().split()][-1])
        onsets_s = [each.onset_s for each in read_layer(tmp_path, "a")]
        assert onsets_s in (list(range(last + 1)), list(range(last + 2)))


def test_a_change_that_came_past_the_lock_is_not_overwritten(tmp_path):
    theirs = write_layer(tmp_path / "synchronised", "a", [Label(1, 0, "theirs")])
    with LayerWriter(tmp_path, "a") as writer:
        writer.save(Layer())
        theirs.replace(writer.path)
        with pytest.raises(CabinlabError, match="changed by another program"):
            writer.save(Layer())
    assert read_layer(tmp_path, "a")[0].label == "theirs"


def test_damaged_and_newer_layers_are_refused_by_name(tmp_path):
    path = write_layer(tmp_path, "a", [Label(1, 0, "x")])
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(CabinlabError, match="format_version 2"):
        read_layer(tmp_path, "a")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(CabinlabError, match=r"a\.h5 is damaged"):
        read_layer(tmp_path, "a")


def test_bad_marks_come_from_every_layer_and_from_events(tmp_path):
    events = [Event(1, 1, "BAD_blink"), Event(3, 1, "bad overtaking")]
    folder = write_session(tmp_path / "s", [(stream_info(), np.zeros((1001, 2)))], events)
    write_layer(folder, "a", [bad_mark(4, 1, "EEG", "C3"), Label(8, 1, "BAD", draft=True)])
    write_layer(folder, "b", [bad_mark(0, 10, "EEG", "C4"), bad_mark(6, 1, "Vehicle")])
    with open_session(folder) as session:
        marks = session.bad_marks()
    assert marks.channels("EEG") == {"C4"}
    assert marks.spans_s("EEG", ["C3"]).tolist() == [[1, 2], [4, 5]]
    assert marks.spans_s("EEG", ()).tolist() == [[1, 2]]
    assert marks.spans_s("Vehicle").tolist() == [[1, 2], [6, 7]]
