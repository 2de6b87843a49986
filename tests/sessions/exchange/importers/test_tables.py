"""Any other table: as people save it, with and without a mapping."""

import gzip
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cabinlab.sessions import CabinlabError, open_session
from cabinlab.sessions.exchange.importers.mapping import (
    MappedColumn,
    Mapping,
    load_mapping,
    save_mapping,
)
from tests.sessions.exchange.importers import channels, spans

CLEAN = "time,Speed [km/h],Fp1 [mV],label\n" + "".join(
    f"{83 + n / 2},{50.25 + n},{n / 8},{'café' if n < 4 else 'phone'}\n" for n in range(10)
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) for line in EUROPEAN.splitlines()
    ),
    "capitals": CLEAN.replace("time", " TIME ").replace("label", "Label"),
    "titles": "Drive 3, May\nExported;12;;\n;;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "units row": CLEAN.replace(" [km/h]", "").replace(" [mV],label", ",label\ns,km/h,mV,"),
    "typed times": CLEAN.replace("\n8", "\n1:2"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "no last line end": CLEAN.rstrip(),
}


def check(session):
    found = channels(session)
    assert found["Speed"][0].tolist() == [50.25 + n for n in range(10)]
    assert found["Fp1"][0].tolist() == [125 * n for n in range(10)]
    assert (found["Speed"][1], found["Fp1"][1]) == ("km/h", "µV")
    assert found["Speed"][2].info.nominal_rate_hz == 2
    assert spans(session) == [(0, 2, "café"), (2, 3, "phone")]


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(load, name):
    check(load(SAVED[name]))


def test_xlsx(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Drive 3"])
    for line in CLEAN.splitlines():
        book.active.append([float(c) if c[0].isdigit() else c for c in line.split(",")])
    book.save(tmp_path / "a.xlsx")
    check(load((tmp_path / "a.xlsx").read_bytes(), "misnamed.csv"))


@pytest.mark.parametrize(
    "spelling",
    [
        *("2026-03-21T09:00:{:02d}Z", "21.03.2026 09:00:{:02d}", "3/21/2026 9:00:{:02d} AM"),
        *("21/03/26 09:00:{:02d}", "21 Mar 2026 09:00:{:02d}", "2026年3月21日 9:00:{:02d}"),
        *("2026-03-21 18:00:{:02d}+09:00", '"March 21, 2026 09:00:{:02d}"', "17740836{:02d}000"),
    ],
)
def test_date_spellings(load, spelling):
    session = load("timestamp,x\n" + "".join(f"{spelling.format(n)},{n}\n" for n in range(5)))
    assert session.started_utc == "2026-03-21T09:00:00+00:00"
    assert session.streams["Misc"].time_s[()].tolist() == [0, 1, 2, 3, 4]


def test_a_spreadsheets_day_numbers(load):
    session = load("time,x\n" + "".join(f"{46102.375 + n / 86400},{n}\n" for n in range(5)))
    assert session.started_utc == "2026-03-21T09:00:00+00:00"
    assert session.duration_s == pytest.approx(5, abs=1e-4)


def test_headers_of_numbers_or_none_at_all(load):
    assert list(channels(load("time,1,2,3,4\n0,5,5,5,5\n1,5,5,5,5\n2,5,5,5,5\n"))) == list("1234")
    assert channels(load("1 2\n3 4\n", rate=10))["Column 2"][0].tolist() == [2, 4]


def test_labels_that_differ_only_in_case_are_pointed_out(load):
    assert "'PHONE' and 'phone'" in load(CLEAN.replace("phone", "PHONE", 1)).warnings


def test_times_of_day_run_past_midnight(load):
    session = load(
        "date,time,x\n2026-03-21,23:59:59,1\n2026-03-22,00:00:00,2\n2026-03-22,00:00:01,3\n"
    )
    assert session.streams["Misc"].time_s[()].tolist() == [0, 1, 2]
    assert session.started_utc.startswith("2026-03-21T23:59:59")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "time,x\n01/02/2026 09:00:00,1\n01/02/2026 09:00:01,2\n",
            "line 2.*day-first or month-first",
        ),
        ("time\tx\n1\t1,234\n2\t2,345\n", "line 2.*'1,234'.*decimal mark or a thousands"),
        (CLEAN.replace("café", "żółć").encode("cp1250"), "line 2 is in a code page"),
        (CLEAN.replace("café", "телефон").encode("cp1251"), "line 2 is in a code page"),
        (CLEAN.replace("55.25", "fast"), "line 7, column 'Speed .*'fast' is not a number"),
        (CLEAN.replace("50.25", "#DIV/0!"), "line 2, column 'Speed .*is not a number"),
        ("time,x\n#REF!,1\n1,2\n2,3\n3,4\n", "line 2, column 'time'.*is not a time"),
        ("time,x\n0,1\n#DIV/0!,2\n2,3\n3,4\n", "line 3, column 'time'.*is not a time"),
        ("time;x\n1;920\n2;1.056\n", "line 3.*decimal mark or a thousands"),
        (CLEAN.replace("55.25", "55,25"), "line 7 has 5 cells but the header has 4"),
        (CLEAN.replace("86.0", "1.0"), "line 8.*earlier than the row before"),
        (CLEAN.replace("55.25", '"55.25'), "line 7 opens a quotation"),
        ("a,b\n1,2\n3,4\n", "no time column.*--rate"),
        (",".join(["a"] * 5000) + "\n", "5,000 columns; the limit"),
        ("1," * 600_000, "line of over 1 MB"),
        ("", "empty"),
        (bytes(range(256)), "no format that Cabinlab reads"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) else "file",
)
def test_what_is_ambiguous_or_wrong_is_refused_by_its_cause(load, tmp_path, text, cause):
    with pytest.raises(CabinlabError, match=cause):
        load(text)
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_ambiguity_can_be_settled(load):
    dated = load("time,x\n01/02/2026 09:00:00,1\n01/02/2026 09:00:01,2\n", date_order="dmy")
    assert dated.started_utc.startswith("2026-02-01")
    polish = load(CLEAN.replace("café", "żółć").encode("cp1250"), encoding="cp1250")
    assert polish.events[0].label == "żółć"


@pytest.mark.parametrize("label", ["ブレーキ", "左折", "電話をかける"])
def test_japanese_code_page(load, label):
    assert load(CLEAN.replace("café", label).encode("cp932")).events[0].label == label


def test_cut_table(load):
    session = load(CLEAN[:-16])
    assert (len(session.streams["EEG"]), "cut off inside line 11" in session.warnings) == (9, True)


def test_long_table_keeps_gaps_labels_and_late_accents_across_blocks(load):
    numbers = np.r_[0:70_000, 70_500:150_000]
    rows = (f"{n / 500},{n},{'rest' if n < 140_000 else 'Übung'}\n" for n in numbers)
    session = load(("t,x,label\n" + "".join(rows)).encode("cp1252"))
    np.testing.assert_array_equal(session.streams["Misc"].data[:, 0], numbers)
    assert spans(session) == [(0, 280, "rest"), (140, 1, "gap: Misc"), (280, 20, "Übung")]


def test_irregular_times_are_left_alone(load):
    time_s = np.cumsum(np.random.default_rng(1).exponential(1, 400) ** 2).round(4)
    stream = load("t,x\n" + "".join(f"{t},1\n" for t in time_s)).streams["Misc"]
    assert stream.info.nominal_rate_hz == 0
    np.testing.assert_allclose(stream.time_s[()], time_s - time_s[0])


def test_stamps_of_whole_seconds_are_spread(load):
    stream = load("time,x\n" + "".join(f"{n // 50},{n}\n" for n in range(20, 3010))).streams["Misc"]
    assert (stream.info.nominal_rate_hz, len(stream.gaps_s)) == (50, 0)
    np.testing.assert_allclose(np.diff(stream.time_s[()]), 0.02, atol=1e-3)


def test_a_mapping_is_saved_edited_and_reused(cli, tmp_path):
    (table := tmp_path / "a.csv").write_text(
        "Zähler;U;Phase\n0;1,5;A\n250;2,5;A\n500;3,5;B\n", "utf-8"
    )
    saved = tmp_path / "mine.toml"
    assert cli("import", table, tmp_path / "s", "--save-mapping", saved)[0] == 2
    columns = (
        MappedColumn(name="u", type="eeg", unit="mV", channel="Cz"),
        MappedColumn(name="Phase", type="label", values={"A": "rest"}),
    )
    save_mapping(
        replace(load_mapping(saved), time_column="zähler", time_unit="ms", columns=columns), saved
    )
    assert cli("import", table, tmp_path / "s", "--mapping", saved)[0] == 0
    with open_session(tmp_path / "s") as session:
        assert channels(session)["Cz"][0].tolist() == [1500, 2500, 3500]
        assert spans(session) == [(0, 0.5, "rest"), (0.5, 0.25, "B")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format_version = 2", "has format_version 2"),
        ('rate = "fast"', "'rate' must be a number"),
        ("rte = 1", "'rte' is not a setting here"),
        ('file_names = "{who}"', "may hold"),
        ("[[column]]\nunit = 'V'", "needs .* a name"),
    ],
)
def test_bad_mappings(tmp_path, text, cause):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(CabinlabError, match=cause):
        load_mapping(tmp_path / "m.toml")


def test_mapping_pasted_from_a_word_processor(tmp_path):
    (tmp_path / "m.toml").write_text("\u3000rate\xa0=\xa02", "utf-8")
    assert load_mapping(tmp_path / "m.toml").rate == 2


def test_mapping_in_a_code_page(tmp_path):
    (tmp_path / "m.toml").write_bytes('TIME_COLUMN = "時刻です"'.encode("cp932"))
    assert load_mapping(tmp_path / "m.toml") == Mapping(time_column="時刻です")


def test_sim1_becomes_a_session_for_each_drive(cli, data, tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("T001.csv", "T015.csv"):
        shutil.copy(data / "sim1-distracted-driving" / name, tmp_path / "in")
    code, out, err = cli("import", tmp_path / "in", tmp_path / "study")
    assert (code, len(out.splitlines())) == (0, 15)
    assert "'baseline' has no values" in err
    drive = pd.read_csv(tmp_path / "in/T001.csv").query("Drive == 7")
    with open_session(tmp_path / "study/T001_texting") as session:
        assert (session.participant, session.task) == ("T001", "texting")
        np.testing.assert_allclose(channels(session)["speed"][0], drive.Speed)
        texting = [np.arange(a, a + b) for a, b, label in spans(session) if label == "texting"]
    np.testing.assert_array_equal(np.concatenate(texting) + 1, drive.Time[drive.Stimulus == 4])
