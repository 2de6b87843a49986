import io

import numpy as np
import pandas as pd
import pympi
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cabinlab.sessions import CabinlabError, open_session
from cabinlab.sessions.exchange.importers.label_files import read_labels
from cabinlab.sessions.labelling.label_tables import read_label_csv, write_label_csv
from cabinlab.sessions.labelling.labels import Label
from tests.helpers import stream_info, write_session

EXPECTED = [Label(1.5, 2.25, "Überholen"), Label(83.5, 0, "=phone")]


def read(path, **options):
    warnings = []
    return read_labels(path, warnings.append, **options), " ".join(warnings)


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,label\n1.5,2.25,Überholen\n83.5,0,=phone\n",
        "Coder A\n\nLabel;ONSET (s);Duration\nÜberholen;1,5;2,25\n;;\n'=phone;1:23,5;",
        "start,end,behaviour\n0:00:01.5,3.75 s,Überholen\n1:23.5,1:23.5,=phone\n",
        "onset_ms,duration_ms,label\n1500,2250,Überholen\n83500,0,=phone\n",
        "onset,duration,label\n(s),(s),\n1.5,2.25,Überholen\n83.5,0,=phone\n",
        "onset\tduration\ttrial_type\tsample\n1.5\t2.25\tÜberholen\tn/a\n83.5\tn/a\t=phone\tn/a\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_label_tables_as_people_type_them(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_text(text, encoding)
    assert read_label_csv(tmp_path / "a.csv") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("onset,label\nsoon,a\n2,b\n", "line 2, column 'onset': 'soon' is not a time"),
        ("onset,end,label\n5,3,a\n", "line 2 ends 2 s before it starts"),
        ("when,what\n1,a\n", "need the columns onset, duration and label; found: when, what"),
        ("onset,duration,label\n1,1,a\n2,1", "line 3 has no label"),
    ],
)
def test_bad_label_tables(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(CabinlabError, match=cause):
        read_label_csv(tmp_path / "a.csv")


words = st.text("ab;,\"'=-@ 1.é左\n", min_size=1, max_size=6).map(str.strip).filter(bool)
labels = st.builds(
    Label,
    st.floats(-10, 1e5),
    st.floats(0, 1e3),
    words,
    frame=st.none() | st.integers(0, 10**6),
    attributes=st.dictionaries(st.sampled_from(["Side", "label", "end", "=x"]), words),
    note=st.just("") | words,
    draft=st.booleans(),
)


@settings(deadline=None, max_examples=150, database=None, derandomize=True)
@given(st.lists(labels, max_size=4))
def test_label_csv_round_trip(tmp_path_factory, written):
    write_label_csv(text := io.StringIO(newline=""), written)
    (path := tmp_path_factory.getbasetemp() / "round.csv").write_text(
        text.getvalue(), "utf-8", newline=""
    )
    assert read_label_csv(path) == written


def test_boris_project_equals_boriss_own_exports(data):
    folder = data / "formats/boris"
    first = read(folder / "test.boris", observation="observation #1")[0]
    assert first[0] == Label(3.3, 4.45, "s", attributes={"subject": "subject1"})
    for ending in ("csv", "tsv"):
        assert read(folder / f"test_export_events_tabular.{ending}") == (first, "")
    path = folder / "test_export_aggregated_events_test_full_1.tsv"
    second, aggregated = read(folder / "test.boris", observation="observation #2")[0], read(path)[0]
    assert sorted(second, key=repr) == sorted(aggregated, key=repr)
    assert sorted(each.onset_s for each in second) == sorted(
        pd.read_csv(path, sep="\t")["Start (s)"]
    )


def test_boris_modifiers_unpaired_states_and_choice(data):
    path = data / "formats/boris/test.boris"
    assert read(path, observation="modifiers")[0][0].attributes == {"modif #1": "m1"}
    assert "no other end" in read(path, observation="live not paired")[1]
    with pytest.raises(CabinlabError, match=r"--observation.*'observation #2'"):
        read(path)


def test_elan_equals_pympi_and_survives_a_cut(data, tmp_path):
    path = data / "formats/elan/sample_3.0.eaf"
    found, warnings = read(path)
    theirs = pympi.Eaf(str(path), suppress_version_warning=True)
    for tier in ("text", "gestures"):
        ours = [x for x in found if x.attributes["tier"] == tier]
        assert [(round(x.onset_s * 1000), round(x.end_s * 1000), x.label) for x in ours] == [
            (start, end, text.strip() or tier)
            for start, end, text in theirs.get_annotation_data_for_tier(tier)
        ]
    assert (len(found), warnings) == (len(theirs.annotations), "")
    (tmp_path / "cut.eaf").write_bytes(path.read_bytes()[:900_000])
    cut, warnings = read(tmp_path / "cut.eaf")
    assert cut
    assert "cut off" in warnings
    assert cut[:50] == found[:50]


def test_labels_join_a_session_as_a_layer(cli, tmp_path):
    folder = write_session(tmp_path / "s", [(stream_info(), np.zeros((1000, 2)))])
    (path := tmp_path / "annotator-a.csv").write_text("onset,duration,label\n1,2,a\n99,1,b\n3,")
    code, out, err = cli("import", path, folder, "--shift", "0.5")
    assert (code, out) == (0, "2 labels in layer annotator-a\n")
    assert "cut off" in err
    assert "1 of 2 labels lie outside" in err
    assert cli("import", path, folder)[0] == 2
    with open_session(folder) as session:
        assert session.labels("annotator-a")[0] == Label(1.5, 2, "a")


def test_boris_exports_with_frames_and_numbered_modifiers(tmp_path):
    header = "Observation id,Time offset (s),Subject,Behavior,Modifier #1,Behavior type,Time,"
    rows = "o,0,No focal subject,look,map,START,1.5,37,\no,0,No focal subject,look,map,STOP,2,50,\n"
    (tmp_path / "a.csv").write_text(f"{header}Image index,Comment\n{rows}")
    assert read(tmp_path / "a.csv") == ([Label(1.5, 0.5, "look", 37, {"modifier 1": "map"})], "")
