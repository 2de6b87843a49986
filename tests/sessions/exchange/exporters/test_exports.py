"""Each export is read back by a reader that is not ours."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from importlib.resources import files

import edfio
import mne
import mne_bids
import numpy as np
import pandas as pd
import pympi
import pytest
import pyxdf
from deno import find_deno_bin
from scipy.io import loadmat

from cabinlab.sessions import CabinlabError, Event, open_session
from cabinlab.sessions.base.errors import Cancelled
from cabinlab.sessions.exchange.exporters import FORMATS, export_session
from cabinlab.sessions.exchange.importers import import_file
from cabinlab.sessions.exchange.importers.label_files import read_labels
from cabinlab.sessions.labelling.labels import in_time_order
from tests.helpers import stream_info, write_session
from tests.sessions.exchange.exporters import EEG, EEG_S, EVENTS, LABELS, ROWS


def export(session, out, name, **options):
    layer = "annotator-a" if (session / "labels").exists() else None
    return export_session(session, out, name, layer=layer, **options)


def check_raw(raw, tolerance_uv=1e-4):
    assert raw.info["sfreq"] == 100
    np.testing.assert_allclose(raw.get_data(["C3", "C4"])[:, ROWS].T * 1e6, EEG, atol=tolerance_uv)
    found = [
        (round(a["onset"], 6), round(a["duration"], 6), a["description"].split("/")[-1].lstrip("'"))
        for a in raw.annotations
    ]
    assert {*EVENTS, (4, 1.5, "BAD_ACQ_SKIP_gap"), (0.5, 2, "glance")} <= set(found)
    assert "other" not in {text for *_, text in found}
    # What MNE keeps for analysis is exactly what was measured.
    assert raw.get_data(reject_by_annotation="omit", verbose="error").shape[1] == len(ROWS)


def test_mne_raw(drive):
    with open_session(drive) as session:
        raw = session.to_mne(layer="annotator-a")
        assert session.to_mne("wrist", layer="annotator-a").get_data()[0, 0] == 2
    check_raw(raw)
    assert (raw.info["bads"], raw.info["meas_date"].hour) == (["C4"], 9)
    assert "Simulated" in raw.info["description"]


@pytest.mark.parametrize(("name", "step_uv"), [("edf", 100 / 2**16), ("bdf", 100 / 2**24)])
def test_edf_and_bdf(drive, tmp_path, name, step_uv):
    (path,) = export(drive, tmp_path / "a", name).paths
    check_raw(mne.io.read_raw(path, include=["C3", "C4"], verbose="error"), step_uv)
    signals = {s.label: s for s in getattr(edfio, f"read_{name}")(path).signals}
    assert (signals["GSR"].sampling_frequency, signals["GSR"].physical_dimension) == (51.2, "uS")
    np.testing.assert_allclose(signals["GSR"].data, 2 + np.arange(512) / 51.2, atol=1e-4)
    np.testing.assert_allclose(signals["=speed"].data[[1, 3, 4, 9]], [10, 10, 40, 40], atol=1e-3)


def test_brainvision(drive, tmp_path):
    export(drive, tmp_path / "a.vhdr", "brainvision")
    check_raw(mne.io.read_raw_brainvision(tmp_path / "a.vhdr", verbose="error"))
    wrist = mne.io.read_raw_brainvision(tmp_path / "a_Wrist.vhdr", verbose="error")
    assert (wrist.info["sfreq"], wrist.n_times) == (51.2, 512)


def test_xdf(drive, tmp_path):
    export(drive, tmp_path / "a.xdf", "xdf")
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(tmp_path / "a.xdf")[0]}
    np.testing.assert_array_equal(streams["EEG"]["time_series"], EEG)
    np.testing.assert_allclose(streams["EEG"]["time_stamps"], EEG_S, atol=1e-9)
    assert streams["Car"]["time_stamps"].tolist() == [0.5, 1, 4, 9.25]
    events = streams["Cabinlab events"]
    rows = zip(events["time_stamps"], events["time_series"], strict=True)
    assert set(EVENTS) <= {(time_s, float(row[1]), row[0]) for time_s, row in rows}


def test_csv_keeps_text_as_text(drive, tmp_path):
    export(drive, tmp_path / "out", "csv")
    eeg = pd.read_csv(tmp_path / "out/EEG.csv")
    np.testing.assert_array_equal(eeg[["C3 [uV]", "C4 [uV]"]].astype("f4"), EEG)
    np.testing.assert_allclose(eeg["time"], EEG_S)
    assert list(pd.read_csv(tmp_path / "out/events.csv").label[:2]) == ["'=1+1", "左折, slow"]
    assert list(pd.read_csv(tmp_path / "out/Car.csv")) == ["time", "'=speed [m/s]"]
    assert "'@blink|slow" in list(pd.read_csv(tmp_path / "out/labels.csv").label)
    assert (tmp_path / "out/video/Face.mkv").read_bytes() == b"pictures"


def test_mat(drive, tmp_path):
    export(drive, tmp_path / "a.mat", "mat")
    found = loadmat(tmp_path / "a.mat", simplify_cells=True)
    np.testing.assert_array_equal(found["streams"]["EEG"]["data"], EEG)
    np.testing.assert_allclose(found["streams"]["EEG"]["time"], EEG_S)
    assert list(found["events"]["label"][:2]) == [label for *_, label in EVENTS]
    assert found["simulated"]


def test_bids(drive, tmp_path):
    export(drive, tmp_path / "bids", "bids")
    path = mne_bids.BIDSPath("P001", task="drive", run="01", datatype="eeg", root=tmp_path / "bids")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    check_raw(raw)
    assert raw.info["bads"] == ["C4"]
    stem = tmp_path / "bids/sub-P001/eeg/sub-P001_task-drive_run-01_recording-Wrist_physio"
    about = json.loads(stem.with_suffix(".json").read_text("utf-8"))
    values = pd.read_csv(stem.with_suffix(".tsv.gz"), header=None)[0]
    np.testing.assert_allclose(
        values, 2 + about["StartTime"] + np.arange(512) / about["SamplingFrequency"], 1e-6
    )


def test_a_study_passes_the_official_bids_validator(drive, tmp_path):
    shutil.copytree(drive, tmp_path / "study/a")
    car = stream_info("Car", ["speed"], 10, type="Vehicle", units=["m/s"])
    for name, participant in (("b", "P-001"), ("c", "P-001"), ("d", "参加者")):
        write_session(
            tmp_path / "study" / name, [(car, np.ones((50, 1)))], [], participant, "lane change"
        )
    export_session(tmp_path / "study", tmp_path / "bids", "bids")
    assert len(pd.read_csv(tmp_path / "bids/participants.tsv", sep="\t")) == 3
    # Not through its launcher, which would let it use the network.
    script = files("bids_validator_deno") / "bids-validator.js"
    rights = ["--allow-read", "--allow-env", "--allow-write", "--allow-run=git"]
    rights += ["--allow-sys=osRelease"] * (sys.platform == "win32")
    run = subprocess.run(
        [
            find_deno_bin(),
            "run",
            "--no-prompt",
            "--cached-only",
            *rights,
            str(script),
            tmp_path / "bids",
            "--format",
            "json",
        ],
        capture_output=True,
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")},
    )
    report = json.loads(run.stdout or pytest.fail(run.stderr.decode()))
    assert [each for each in report["issues"]["issues"] if each["severity"] == "error"] == []
    assert (run.returncode, len(report["summary"]["subjects"])) == (0, 3)


@pytest.mark.parametrize("name", ["labels-csv", "eaf", "boris"])
def test_labels_make_a_round_trip(drive, tmp_path, name):
    (path,) = export(drive, tmp_path / "labels", name).paths
    assert in_time_order(read_labels(path, pytest.fail)) == LABELS
    assert "simulated" in path.read_text("utf-8").lower()


def test_eaf_in_pympi_and_after_an_edit(drive, tmp_path):
    export(drive, tmp_path / "a.eaf", "eaf")
    eaf = pympi.Eaf(str(tmp_path / "a.eaf"), suppress_version_warning=True)
    assert eaf.get_annotation_data_for_tier("glance") == [
        (123, 1123, "glance"),
        (3000, 3001, "glance"),
    ]
    assert eaf.get_annotation_data_for_tier("glance: Side")[0][2] == "L"
    assert (tmp_path / eaf.media_descriptors[0]["RELATIVE_MEDIA_URL"]).is_file()
    eaf.timeslots["ts1"] = 50
    eaf.to_file(str(tmp_path / "b.eaf"))
    moved = in_time_order(read_labels(tmp_path / "b.eaf", pytest.fail))
    assert (moved[0].onset_s, moved[0].frame, moved[1:]) == (0.05, None, LABELS[1:])


def test_boris_states_pair_up_as_boris_pairs_them(drive, tmp_path):
    export(drive, tmp_path / "a.boris", "boris")
    (observation,) = json.loads((tmp_path / "a.boris").read_text())["observations"].values()
    glances = pd.DataFrame(observation["events"])
    glances = glances[glances[2] == "glance"]
    pairs = [
        pair
        for _, rows in glances.groupby(1)
        for pair in rows[0].to_numpy().reshape(-1, 2).tolist()
    ]
    assert sorted(pairs) == [[0.123, 1.123], [0.5, 2.5], [0.75, 1.75], [3, 3.001]]


@pytest.mark.parametrize("name", ["edf", "bdf", "brainvision", "xdf", "csv"])
def test_import_reads_our_exports_and_knows_them_as_simulated(drive, tmp_path, name):
    path = export(drive, tmp_path / ("a.csv" if name == "csv" else "a"), name).paths[0]
    import_file(path, tmp_path / "again")
    with open_session(tmp_path / "again") as session:
        assert session.simulated
        np.testing.assert_allclose(session.streams["EEG"].data[()], EEG, atol=2e-3)
        np.testing.assert_allclose(session.streams["EEG"].gaps_s, [[4, 5.5]])


def everything_written(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    unpacked = (
        gzip.decompress(p.read_bytes()) if p.suffix == ".gz" else p.read_bytes() for p in paths
    )
    return b"".join([*unpacked, *(path.name.encode() for path in paths)])


@pytest.mark.parametrize("name", FORMATS)
def test_sharing_leaves_out_video_dates_and_notes(drive, tmp_path, name):
    private = (
        b"felt sick",
        b"secret",
        b"2026-01-01",
        b"20260101",
        b"JAN-2026",
        b"01.01.26",
        b"Face.mkv",
    )
    for folder in ("whole", "shared"):
        export(drive, tmp_path / folder / "out", name, for_sharing=folder == "shared")
    assert [text for text in private if text in everything_written(tmp_path / "whole")]
    assert not [text for text in private if text in everything_written(tmp_path / "shared")]


@pytest.mark.parametrize("name", FORMATS)
def test_cancelling_leaves_nothing_and_nothing_is_replaced_without_force(
    cli, drive, tmp_path, name
):
    def cancel(share, text):
        raise Cancelled

    with pytest.raises(Cancelled):
        export(drive, tmp_path / "new/out", name, progress=cancel)
    assert not list(tmp_path.iterdir())
    words = ("export", drive, tmp_path / "out", "--format", name, "--layer", "annotator-a")
    assert [cli(*words)[0], cli(*words)[0], cli(*words, "--force")[0]] == [0, 2, 0]


def test_refusals(drive, tmp_path):
    for out, name, options, cause in (
        (tmp_path / "a", "eaf", {}, "Choose a label layer.*annotator-a, annotator-b"),
        (tmp_path / "a", "edf", {"layer": "x"}, "no label layer 'x'"),
        (tmp_path / "a", "edf", {"stream": "x"}, "no stream 'x', only Wrist"),
        (drive / "recording.h5", "edf", {"force": True}, "part of a session"),
        (drive.parent, "csv", {"force": True}, "holds the session itself"),
    ):
        with pytest.raises(CabinlabError, match=cause):
            export_session(drive, out, name, **options)


@pytest.mark.parametrize("true_hz", [100.05, 92.9])
@pytest.mark.parametrize(("name", "ending"), [("edf", "edf"), ("brainvision", "vhdr")])
def test_events_stay_on_their_samples_when_the_clock_drifts(tmp_path, true_hz, name, ending):
    numbers = np.arange(30_000)
    time_s = 0.3141 + numbers / true_hz
    other = stream_info("Wrist", ["GSR"], 4, type="GSR", units=["s"])
    streams = [
        (stream_info(channels=["Cz"]), numbers[:, None], time_s),
        (other, np.arange(1200)[:, None] / 4),
    ]
    folder = write_session(tmp_path / "s", streams, [Event(time_s[29_000], 0, "go")])
    export(folder, tmp_path / f"a.{ending}", name)
    options = {"include": ["Cz"]} if name == "edf" else {}
    raw = mne.io.read_raw(tmp_path / f"a.{ending}", verbose="error", **options)
    (onset_s,) = [each["onset"] for each in raw.annotations if each["description"].endswith("go")]
    assert raw.get_data()[0, round(onset_s * raw.info["sfreq"])] * 1e6 == pytest.approx(29_000)
    if name == "edf":
        wrist = edfio.read_edf(tmp_path / "a.edf").get_signal("GSR")
        row = round(onset_s / 2 * wrist.sampling_frequency)
        assert wrist.data[row] == pytest.approx(0.3141 + (time_s[29_000] - 0.3141) / 2, abs=0.4)


def test_edf_marks_missing_values_and_warns_of_coarse_steps(tmp_path):
    data = np.random.default_rng(0).normal(0, 10, (300, 2))
    data[100:150, 1], data[7, 0] = np.nan, 700_000.5
    folder = write_session(tmp_path / "s", [(stream_info(), data)])
    assert "steps of up to 11 µV" in export(folder, tmp_path / "a.edf", "edf").warnings[0]
    assert edfio.read_edf(tmp_path / "a.edf").annotations == ((1, 0.5, "BAD_missing values: EEG"),)
