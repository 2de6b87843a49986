"""Small files that claim to be huge are refused, and real ones near the limits are not."""

import gzip
import json
import zipfile

import h5py
import numpy as np
import pytest

from cabinlab.sessions import CabinlabError, open_session
from cabinlab.sessions.exchange.importers import import_file, xdf
from cabinlab.sessions.files.text import parse_json, read_json, read_toml
from tests.sessions import oversized
from tests.sessions.oversized import HUGE

EEG = "streams/EEG"
EVENTS = [f"events/{name}" for name in ("onset", "duration", "label", "source")]
SAMPLES = {f"{EEG}/data": (HUGE, 2), f"{EEG}/time": (HUGE,), f"{EEG}/source_time": (HUGE,)}


@pytest.mark.parametrize("options", [{}, {"chunks": True}, {"compression": "gzip"}], ids=str)
@pytest.mark.parametrize(
    "shapes",
    [
        dict.fromkeys(EVENTS, (HUGE,)),
        dict.fromkeys(EVENTS, (5000,)),
        {f"{EEG}/gaps": (HUGE, 2)},
        SAMPLES,
        {f"{EEG}/data": (100, HUGE)},
        {"events/onset": (HUGE, 0)},
    ],
    ids=["events", "some events", "gaps", "samples", "channels", "empty rows"],
)
def test_a_recording_that_claims_more_than_it_holds(tmp_path, shapes, options):
    folder = oversized.with_datasets(tmp_path / "s", shapes, **options)
    with pytest.raises(CabinlabError, match=r"is refused: '.*' (claims more|has .* rows)"):
        open_session(folder)


def test_a_recording_that_claims_more_text_than_it_holds(tmp_path):
    for folder in (
        oversized.with_datasets(tmp_path / "a", {"events/label": (3,)}, dtype="S2000000000"),
        oversized.with_shared_text(tmp_path / "b"),
        oversized.with_shared_text(tmp_path / "c", chunks=(100_000,)),
    ):
        with pytest.raises(CabinlabError, match="'events/label' claims more"):
            open_session(folder)


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("time", (99,), "one time for each sample"),
        ("data", (100, 3), "one column for each channel"),
        ("data", (100,), "not a table"),
        ("gaps", (4,), "starts and ends"),
    ],
)
def test_a_stream_whose_parts_disagree(tmp_path, name, shape, cause):
    with h5py.File(oversized.small_session(tmp_path / "s") / "recording.h5", "r+") as file:
        del file[EEG][name]
        file[EEG][name] = np.zeros(shape)
    with pytest.raises(CabinlabError, match=cause):
        open_session(tmp_path / "s")


def test_a_recording_that_its_owner_compressed_still_opens(tmp_path):
    with h5py.File(oversized.small_session(tmp_path / "s") / "recording.h5", "r+") as file:
        for name in (*EVENTS, *SAMPLES):
            values, dtype = file[name][()], file[name].dtype
            del file[name]
            file.create_dataset(name, data=values, dtype=dtype, compression="gzip")
    with open_session(tmp_path / "s") as session:
        assert [event.label for event in session.events] == ["mark"] * 3
        assert session.streams["EEG"].data[()].sum() == 200


@pytest.mark.parametrize(
    ("rows_xml", "cause"),
    [
        (oversized.last_row_xml(2_000_000_000), "rows past 1,048,576"),
        ("".join(f'<row r="{n}"><c r="XFD{n}"/></row>' for n in range(4, 9000)), "empty cells"),
        ("<row/>" * 4_000_000, "200 times its size"),
    ],
    ids=["last row", "last column", "endless"],
)
def test_a_workbook_that_is_nearly_all_nothing(tmp_path, rows_xml, cause):
    with pytest.raises(CabinlabError, match=cause):
        import_file(oversized.workbook(tmp_path / "t.xlsx", rows_xml), tmp_path / "out")


@pytest.mark.parametrize(
    ("head", "filler", "cause"),
    [
        (b"", b"\n", "empty rows"),
        (
            b"time,speed\n" + b"".join(b"%d,1\n" % n for n in range(2000)),
            b"#\n",
            "empty rows or comments",
        ),
        (b"time,speed\n0,1\n1,2\n", b"\0", "200 times its size"),
        (oversized.xdf_start(), b"\0", "200 times its size"),
        (b"\0\0\0\x64\0\0\0\x1f", b"\0", "200 times its size"),
    ],
    ids=["blank", "comments", "zeros", "XDF", "FIF"],
)
def test_an_endless_gzip(tmp_path, head, filler, cause):
    with pytest.raises(CabinlabError, match=cause):
        import_file(oversized.endless_gzip(tmp_path / "t.gz", head, filler), tmp_path / "out")


def test_an_endless_wearable_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "e4.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("EDA.csv", "BVP.csv"):
            archive.writestr(name, "1500000000\n4\n" + "0\n" * 5_000_000)
    with pytest.raises(CabinlabError, match="200 times its size"):
        import_file(tmp_path / "e4.zip", tmp_path / "out")


def test_a_table_saved_with_every_empty_row_of_its_sheet_imports(tmp_path):
    (tmp_path / "t.gz").write_bytes(gzip.compress(b"time,speed\n0,1\n1,2\n" + b",\n" * (2**20 - 3)))
    import_file(tmp_path / "t.gz", tmp_path / "out")
    with open_session(tmp_path / "out") as session:
        assert [stream.data[:, 0].tolist() for stream in session.streams.values()] == [[1, 2]]


def test_the_limit_for_xdf_holds_for_what_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(xdf, "MAX_XDF_BYTES", 10_000)
    raw = oversized.xdf_start() + oversized.xdf_marker(2.0) * 1000
    (tmp_path / "t.xdfz").write_bytes(gzip.compress(raw))
    with pytest.raises(CabinlabError, match=r"unpacks to over .* the limit for XDF"):
        import_file(tmp_path / "t.xdfz", tmp_path / "out")


def test_an_xdf_chunk_that_claims_billions_of_samples_costs_only_itself(tmp_path):
    markers = oversized.xdf_marker(2.0, claimed=2**31) + oversized.xdf_marker(3.0)
    (tmp_path / "t.xdf").write_bytes(oversized.xdf_start() + markers)
    assert "is damaged" in " ".join(import_file(tmp_path / "t.xdf", tmp_path / "out").warnings)
    with open_session(tmp_path / "out") as session:
        assert [event.onset_s for event in session.events] == [0, 2]
    (tmp_path / "wide.xdf").write_bytes(oversized.xdf_start(channels=2**31))
    with pytest.raises(CabinlabError, match="2147483648 channels"):
        import_file(tmp_path / "wide.xdf", tmp_path / "wide")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a." * 100_000 + "a = 1", "line 2, has a key of over 32"),
        ("[" + "\"a#\" . 'b'." * 20_000 + "a]", "line 2, has a key of over 32"),
        ("x = {" + "a." * 100_000 + "a = 1}", "line 2, has a key of over 32"),
        ("x = " + "9" * 10_000, "over 40 digits"),
        ("x = [-" + "9" * 400 + "]", "over 40 digits"),
        ("x = 0x" + "f" * 10_000, "over 40 digits"),
        ("x = " + "[" * 100_000, "not valid TOML"),
        ("x = " + '"\\' * 100_000, "not valid TOML"),
    ],
    ids=lambda text: text[:12],
)
def test_toml_that_is_too_deep_or_too_long(tmp_path, text, cause):
    (tmp_path / "t.toml").write_text(f"name = 'first'\n{text}\n")
    with pytest.raises(CabinlabError, match=cause):
        read_toml(tmp_path / "t.toml")


def test_dots_and_digits_in_text_are_no_keys_or_numbers(tmp_path):
    dots = "a." * 50 + "9" * 50
    lines = [f'a = "\\"{dots}"', f"b = '{dots}'", f'c = """\n"{dots}""""', f"d = '''\n{dots}'''"]
    (tmp_path / "t.toml").write_text("\n".join([*lines, f"# {dots}", f"e.f = {[0.5] * 50}"]))
    expected = {"a": f'"{dots}', "b": dots, "c": f'"{dots}"', "d": dots, "e": {"f": [0.5] * 50}}
    assert read_toml(tmp_path / "t.toml") == expected


def test_json_that_is_too_deep_or_too_long(tmp_path):
    for text, cause in (
        ("9" * 400, "40 digits"),
        ("9" * 10_000, "40 digits"),
        ("[" * 10**5, "deep"),
    ):
        (tmp_path / "t.json").write_text(text)
        with pytest.raises(CabinlabError, match=cause):
            read_json(tmp_path / "t.json")
    values = {"seed": 2**128, "name": "µ"}
    assert parse_json(json.dumps(values).encode()) == values
