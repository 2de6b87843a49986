"""An export for sharing holds no voice and no date, and loses nothing else."""

import numpy as np
import pandas as pd
import pytest

from cabinlab.sessions import CabinlabError, Event
from cabinlab.sessions.exchange.exporters import FORMATS, export_session
from cabinlab.sessions.exchange.exporters.dates import without_dates
from cabinlab.sessions.labelling.labels import Label, bad_mark
from cabinlab.sessions.storage.layers import write_layer
from tests.helpers import stream_info, write_session
from tests.sessions.exchange.exporters.test_exports import everything_written

TIME_S = np.arange(1000) / 100
# Not the day on which the session says that it began.
UNIX_S = 1_700_000_000 + TIME_S
NOISE = np.random.default_rng(0).normal(size=1000)


def share(tmp_path, *streams):
    folder = write_session(tmp_path / "s", streams)
    return export_session(folder, tmp_path / "out", "csv", for_sharing=True).warnings


def with_channel(name, values, kind="Vehicle", dtype="float64"):
    info = stream_info("Car", ["first", name, "last"], type=kind, units=[""] * 3, dtype=dtype)
    return info, np.column_stack([TIME_S, values, -TIME_S])


CLOCKS = {
    "s": with_channel("x", UNIX_S),
    "ms": with_channel("x", UNIX_S * 1e3),
    "µs, with jitter": with_channel("x", (UNIX_S + NOISE / 20) * 1e6),
    "ns": with_channel("x", UNIX_S * 1e9),
    "minutes": with_channel("x", UNIX_S / 60),
    "float32": with_channel("x", UNIX_S, dtype="float32"),
    "among EEG": with_channel("x", UNIX_S, kind="EEG"),
    "late": with_channel("x", np.where(TIME_S > 9.5, UNIX_S, 0)),
    "once": with_channel("x", np.where(TIME_S == 5, UNIX_S, np.nan)),
    "ticks": with_channel("x", (UNIX_S + 62135596800) * 1e7),
    "spreadsheet": with_channel("x", UNIX_S / 86400 + 25569),
    "digits": with_channel("x", 20231114 + 0 * TIME_S),
    "named": with_channel("Timestamp", UNIX_S + 1e6 * NOISE),
    "in parts": with_channel("Day", 14 + 0 * TIME_S),
}
MEASUREMENTS = {
    "session time": with_channel("time", TIME_S * 1e4),
    "odometer": with_channel("x", 45000 + 20 * TIME_S),
    "a limit": with_channel("time limit", 60000 + 0 * TIME_S),
    "raw counts": with_channel("x", 1.5e9 + 1000 * NOISE),
    "railed": with_channel("x", 2**31 - 1 + 0 * TIME_S, kind="EEG"),
    "slow": with_channel("sound level", NOISE),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_channel_that_tells_the_date_is_left_out(tmp_path, name):
    (warning,) = share(tmp_path, CLOCKS[name])
    assert f"'{CLOCKS[name][0].channel_names[1]}' is left out of 'Car'" in warning
    table = pd.read_csv(tmp_path / "out/Car.csv")
    assert list(table) == ["time", "first", "last"]
    np.testing.assert_allclose(table["last"], -TIME_S, atol=1e-6)


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_other_channels_stay(tmp_path, name):
    assert share(tmp_path, MEASUREMENTS[name]) == []
    table = pd.read_csv(tmp_path / "out/Car.csv")
    np.testing.assert_allclose(table.iloc[:, 2], MEASUREMENTS[name][1][:, 1])


def test_sound_is_left_out(tmp_path):
    warnings = share(
        tmp_path,
        (stream_info("Cabin", ["L"], 100, type="audio"), NOISE[:, None]),
        (stream_info("USB Mic", ["L"], 4000, type="Misc"), NOISE[:, None]),
        (stream_info("Line", ["L"], 44100, type="Misc"), NOISE[:, None]),
        (stream_info("Amp", ["Cz", "Microphone"], 10_000), np.ones((100, 2))),
        (stream_info("Dynamics", ["x"], 2000, type="Misc"), NOISE[:, None]),
    )
    assert len(warnings) == 4 and all("may hold voices" in text for text in warnings)
    tables = {path.stem for path in (tmp_path / "out").glob("*.csv")}
    assert tables == {"Amp", "Dynamics", "events"}
    assert list(pd.read_csv(tmp_path / "out/Amp.csv")) == ["time", "Cz [uV]"]
    with pytest.raises(CabinlabError, match="'Cabin' cannot be exported for sharing"):
        export_session(tmp_path / "s", tmp_path / "a", "xdf", stream="Cabin", for_sharing=True)


@pytest.mark.parametrize(
    "date",
    [
        *("2023-11-14", "2023-11-14T22:13:20.5+01:00", "2023/11/14 22:13", "2023_11_14_22-13-20"),
        *("14.11.2023", "11/14/23", "14.11.23", "14 November 2023", "14-NOV-23", "Nov 14th, 2023"),
        *(
            "Nov 14 22:13:20 2023",
            "20231114",
            "20231114T221320",
            "20231114221320",
            "2023年11月14日",
        ),
        *("1700000000", "1700000000.25", "1700000000000", "1700000000000000000", "1.7000001e+09"),
    ],
)
def test_dates_in_text(date):
    assert without_dates(f"run_{date}: go") == ("run_DATE: go", 1)


def test_text_that_is_no_date():
    for text in ("S 12", "2-back", "1.2.3", "v2.10.14", "may 3", "0.1700000000", "1:23:45", "2023"):
        assert without_dates(text) == (text, 0)


@pytest.mark.parametrize("name", FORMATS)
def test_no_format_keeps_a_date_or_a_voice(tmp_path, name):
    day = "2023-11-14"
    eeg = stream_info(f"EEG {day}", ["C3", "wallclock", "C4"], details={"calibrated": day})
    streams = [
        (eeg, np.column_stack([NOISE, UNIX_S, NOISE])),
        (stream_info("Cabinvoices", ["L"], type="Audio"), NOISE[:, None]),
    ]
    events = [Event(1, 0, f"start {day}", f"sim {day}")]
    folder = write_session(tmp_path / "study" / f"P1_{day}", streams, events, task=f"drive {day}")
    label = Label(2, 1, f"look {day}", attributes={"seen": day}, video=f"dashcam-{day}")
    write_layer(folder, "a", [label, bad_mark(0, 10, eeg.name, "C4")])
    result = export_session(folder.parent, tmp_path / "out", name, for_sharing=True)
    written = everything_written(tmp_path / "out") + str([*(tmp_path / "out").rglob("*")]).encode()
    assert not [x for x in (day, "20231114", "wallclock", "Cabinvoices") if x.encode() in written]
    assert b"look DATE" in written
    assert any("'DATE' stands in place of the date in" in text for text in result.warnings)
    if name == "bids":
        table = pd.read_csv(next((tmp_path / "out").rglob("*_channels.tsv")), sep="\t")
        assert table[["name", "status"]].to_numpy().tolist() == [["C3", "good"], ["C4", "bad"]]


def test_a_participant_named_by_date_is_kept_and_pointed_out(tmp_path):
    streams = [(stream_info(), np.ones((9, 2)))]
    folder = write_session(tmp_path / "s", streams, participant="20231114-a")
    (warning,) = export_session(folder, tmp_path / "out", "csv", for_sharing=True).warnings
    assert "'20231114-a' seems to hold a date" in warning
