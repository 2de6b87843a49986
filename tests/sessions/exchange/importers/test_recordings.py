"""Binary formats, against MNE, edfio and pyxdf."""

import gzip
import shutil
import struct
import sys
import tracemalloc

import edfio
import mne
import numpy as np
import pybv
import pytest
import pyxdf

from cabinlab.sessions import CabinlabError, open_session
from cabinlab.sessions.base.progress import no_progress
from cabinlab.sessions.exchange.importers.draft import Draft
from tests.helpers import stream_info
from tests.sessions.exchange.importers import channels, spans

MNE_FILES = {
    "eegmat/Subject00_2.edf": {},
    "eegmmidb-s001/S001R03.edf": {},
    "formats/edf-bdf/test_subsecond.edf": {},
    "formats/mne-testing/chtypes_edf.edf": {},
    "formats/mne-testing/test_NO.vhdr": {},
    "formats/mne-testing/test_raw_2021.set": {},
    "formats/mne-testing/scan41_short.cnt": {"data_format": "int16"},
}


@pytest.mark.parametrize("name", MNE_FILES)
def test_values_and_events_equal_mnes(load, data, name):
    reader = mne.io.read_raw_cnt if name.endswith("cnt") else mne.io.read_raw
    raw, session = reader(data / name, verbose="error", **MNE_FILES[name]), load(data / name)
    ours = channels(session)
    assert set(ours) == set(raw.ch_names)
    for channel, volts in zip(raw.ch_names, raw.get_data(), strict=True):
        values, unit, stream = ours[channel]
        np.testing.assert_allclose(values * {"µV": 1e-6, "mV": 1e-3}[unit], volts, 2e-7, 1e-13)
    np.testing.assert_allclose(stream.time_s[()], raw.times, atol=1e-9)
    theirs = [(a["onset"], a["duration"], a["description"]) for a in raw.annotations]
    assert sorted(spans(session)) == sorted((round(a, 4), round(b, 4), c) for a, b, c in theirs)


def test_each_bdf_signal_keeps_its_rate(load, data):
    path = data / "formats/edf-bdf/test_generator.bdf"
    ours = channels(load(path))
    for signal in edfio.read_bdf(path).signals:
        values, _, stream = ours[signal.label]
        assert stream.info.nominal_rate_hz == signal.sampling_frequency
        np.testing.assert_allclose(values, signal.data, atol=1e-9)


def test_biosemi_triggers_become_events(load, data):
    path = data / "formats/mne-testing/test_bdf_stim_channel.bdf"
    found = mne.find_events(
        mne.io.read_raw_bdf(path, verbose="error"), mask=0xFFFF, verbose="error"
    )
    assert len(found) > 5
    assert spans(load(path)) == [(row / 500, 0, str(code)) for row, _, code in found]


def edf_bytes():
    signals = [
        edfio.EdfSignal(np.linspace(-1, 1, 40), 10, label="EEG C3", physical_dimension="mV"),
        edfio.EdfSignal(np.arange(8.0), 2, label="Speed", physical_dimension="km/h"),
    ]
    return edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.5, 1, "左折")]).to_bytes()


def test_edf_is_known_by_content_and_eeg_goes_to_microvolts(load):
    session = load(edf_bytes(), "no-ending")
    values, unit, _ = channels(session)["EEG C3"]
    assert (unit, session.started_utc, session.warnings) == ("µV", "", "")
    np.testing.assert_allclose(values, np.linspace(-1000, 1000, 40), atol=0.02)
    assert spans(session) == [(0.5, 1, "左折")]


def test_discontinuous_edf_keeps_its_gap(load):
    raw = edf_bytes().replace(b"EDF+C", b"EDF+D")
    raw = raw.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14")
    stream = load(raw).streams["EEG"]
    np.testing.assert_allclose(stream.gaps_s, [[2, 7]])
    np.testing.assert_allclose(stream.time_s[19:21], [1.9, 7])


def test_latin_1_header(load):
    assert channels(load(edf_bytes().replace(b"mV      ", b"\xb5V      ")))["EEG C3"][1] == "µV"


def test_cut_edf_gives_its_whole_records(load):
    session = load(edf_bytes()[:-5])
    assert len(session.streams["EEG"]) == 30
    assert "3 of its 4 records" in session.warnings


@pytest.mark.parametrize(
    ("at", "text", "cause"),
    [(252, b"9999", "9999 signals; the limit"), (244, b"0   ", "no rate"), (236, b"x", "'x' as")],
)
def test_bad_edf_headers_are_refused_by_cause(load, at, text, cause):
    raw = edf_bytes()
    with pytest.raises(CabinlabError, match=cause):
        load(raw[:at] + text + raw[at + len(text) :])


def test_fif_with_a_late_first_sample_and_a_skip(load, tmp_path):
    volts = np.random.default_rng(0).normal(0, 1e-5, (2, 1000))
    volts[:, 500:600] = 0
    raw = mne.io.RawArray(
        volts, mne.create_info(["Cz", "v"], 100, ["eeg", "eog"]), 250, verbose="error"
    )
    raw.set_annotations(mne.Annotations([1.5, 5], [0.5, 1], ["go", "BAD_ACQ_SKIP"]))
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    session = load(tmp_path / "a_raw.fif")
    assert spans(session)[0] == (1.5, 0.5, "go")
    np.testing.assert_allclose(session.streams["EOG"].gaps_s, [[5, 6]])
    np.testing.assert_allclose(channels(session)["Cz"][0][:500], volts[0, :500] * 1e6)
    cut = load((tmp_path / "a_raw.fif").read_bytes()[:-3000], "cut_raw.fif")
    assert "cut off" in cut.warnings
    assert 500 <= len(cut.streams["EEG"]) < 900


def test_brainvision_cut_off_or_without_its_samples(load, tmp_path):
    events = np.array([[100, 3], [900, 4]])
    pybv.write_brainvision(
        data=np.ones((2, 1000)) * 1e-6, sfreq=100, ch_names=["C3", "C4"], fname_base="a",
        folder_out=tmp_path, events=events,
    )  # fmt: skip
    assert [label for *_, label in spans(load(tmp_path / "a.vhdr"))] == [
        "Stimulus/S  3",
        "Stimulus/S  4",
    ]
    assert len(load(shutil.copy(tmp_path / "a.vhdr", tmp_path / "A.TXT")).events) == 2
    (tmp_path / "a.eeg").write_bytes((tmp_path / "a.eeg").read_bytes()[:4003])
    cut = load(tmp_path / "a.vhdr")
    assert (len(cut.streams["EEG"]), "cut off" in cut.warnings) == (500, True)
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(CabinlabError, match=r"missing.*a\.eeg"):
        load(tmp_path / "a.vhdr")


@pytest.mark.parametrize("name", ["scan41_short.cnt", "test_raw_2021.set"])
def test_mne_formats_are_known_whatever_their_name(load, data, tmp_path, name):
    whole = load(data / "formats/mne-testing" / name)
    renamed = load(shutil.copy(data / "formats/mne-testing" / name, tmp_path / "x.dat"))
    assert spans(renamed) == spans(whole)


def test_cut_cnt_gives_its_samples(load, data):
    path = data / "formats/mne-testing/scan41_short.cnt"
    whole, cut = load(path), load(path.read_bytes()[:300_001], "cut.cnt")
    count = len(cut.streams["EEG"])
    assert "cut off" in cut.warnings
    assert count > 1000
    np.testing.assert_array_equal(cut.streams["EEG"].data[()], whole.streams["EEG"].data[:count])


@pytest.mark.parametrize(
    "name",
    [
        *(f"formats/xdf/{name}.xdf" for name in ("clock_resets", "minimal", "empty_streams")),
        "vr-driving-distraction-xdf/exp011.xdf",
    ],
)
def test_xdf_equals_pyxdf(load, data, name):
    session = load(data / name)
    ours = {stream.info.name: stream for stream in session.streams.values()}
    zero_s = session.attributes["started_clock"]
    raw = pyxdf.load_xdf(data / name, synchronize_clocks=False, dejitter_timestamps=False)[0]
    for theirs, untouched in zip(pyxdf.load_xdf(data / name)[0], raw, strict=True):
        stream = ours[theirs["info"]["name"][0]]
        np.testing.assert_allclose(stream.time_s[()] + zero_s, theirs["time_stamps"], 0, 1e-6)
        np.testing.assert_array_equal(stream.source_time_s[()], untouched["time_stamps"])
        assert stream.data[()].tolist() == np.asarray(theirs["time_series"]).tolist()


def test_clock_resets_keeps_its_gap_and_markers(load, data):
    session = load(data / "formats/xdf/clock_resets.xdf")
    eeg, markers = session.streams["BioSemi"], session.streams["MyMarkerStream"]
    assert (round(eeg.true_rate_hz, 1), int(np.ptp(eeg.gaps_s))) == (92.9, 273)
    onsets_s = [event.onset_s for event in session.events if event.source == "MyMarkerStream"]
    assert onsets_s == sorted(markers.time_s[()])
    assert len(eeg.time_s.parent["clock_offsets"]) > 50


def test_measurements_declared_as_markers_do_not_flood_the_events(load, data):
    session = load(data / "vr-driving-distraction-xdf/exp011.xdf")
    assert session.streams["UE4-Accel"].info.is_signal
    assert {e.label for e in session.events if e.source == "ArrowSequence"} == {
        "9998",
        "9999",
        "10000",
    }


def xdf_bytes(time_s, rate_hz=100, kind="EEG", offsets=(), footer_count=None, code=None):
    def chunk(tag, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, 1) + body

    header = (
        f"<info><name>A</name><type>{kind}</type><channel_count>1</channel_count><nominal_srate>"
        f"{rate_hz}</nominal_srate><channel_format>float32</channel_format></info>"
    )
    samples = [
        chunk(3, struct.pack("<BBBdf", 1, 1, 8, moment_s, code or number + 1))
        for number, moment_s in enumerate(time_s)
    ]
    clock = [chunk(4, struct.pack("<dd", *offset)) for offset in offsets]
    footer = f"<info><sample_count>{footer_count or len(time_s)}</sample_count></info>"
    return b"".join(
        [b"XDF:", chunk(2, header.encode()), *clock, *samples, chunk(6, footer.encode())]
    )


def test_xdf_cut_anywhere_gives_only_true_samples(load):
    raw = xdf_bytes(np.arange(20) / 100)
    for cut in range(50, 110, 3):
        session = load(raw[:-cut])
        values = session.streams["A"].data[:, 0]
        assert values.tolist() == list(range(1, len(values) + 1))
        assert len(values) >= 17
        assert "cut off" in session.warnings


def test_compressed_xdf(load):
    assert len(load(gzip.compress(xdf_bytes(np.arange(20) / 100))).streams["A"]) == 20


def test_short_dropout_is_not_smoothed_over(load):
    true_s = np.r_[0:1000, 1100:2000] / 100
    stream = load(xdf_bytes(true_s + np.random.default_rng(0).normal(0, 1e-3, 1900))).streams["A"]
    np.testing.assert_allclose(stream.time_s[()], true_s, atol=5e-4)
    np.testing.assert_allclose(stream.gaps_s, [[10, 11]], atol=1e-3)


@pytest.mark.parametrize("kind", ["Markers", "Video"])
def test_marker_and_frame_times_are_never_smoothed(load, kind):
    time_s = np.array([0, 0.01, 0.5, 0.52, 0.9])
    np.testing.assert_allclose(load(xdf_bytes(time_s, kind=kind)).streams["A"].time_s[()], time_s)


@pytest.mark.parametrize(("step_s", "count", "events"), [(0.4, 10, 10), (0.01, 300, 1)])
def test_a_repeated_code_is_an_event_unless_the_line_is_held(load, tmp_path, step_s, count, events):
    time_s = np.arange(count) * step_s
    draft = Draft(tmp_path / "drafted", no_progress, pytest.fail)
    stream = draft.stream(stream_info("Trigger", ["code"], 100, type="Markers", dtype="int16"))
    for part_s in np.array_split(time_s, 3):
        stream.add(part_s, np.full((len(part_s), 1), 7))
    draft.attributes = {"participant": "P1", "task": "drive"}
    draft.close(None, str)
    with open_session(draft.folder) as drafted:
        for session in (drafted, load(xdf_bytes(50 + time_s, kind="Markers", code=7))):
            onsets_s = [event.onset_s for event in session.events if event.label == "7"]
            assert onsets_s == pytest.approx(time_s[:events])


def test_samples_after_a_corrupt_last_offset_are_kept(load):
    offsets = [(moment_s, 2.0) for moment_s in range(5)] + [(9e5, -7e5)]
    session = load(xdf_bytes(np.arange(500) / 100, offsets=offsets, footer_count=400))
    np.testing.assert_allclose(session.streams["A"].time_s[()], np.arange(500) / 100, atol=1e-4)
    assert "100 samples after" in session.warnings


def test_damage_in_the_middle_is_reported(load):
    raw = bytearray(xdf_bytes(np.arange(200) / 100))
    raw[len(raw) - 56 - 26 * 50] = 77
    session = load(bytes(raw))
    assert "damaged" in session.warnings
    assert len(session.streams["A"]) >= 149


@pytest.mark.skipif(sys.platform == "win32", reason="needs a sparse file")
def test_an_edf_past_4_gb_is_read_in_pieces(load, tmp_path):
    """Nearly all of each record is empty room for annotations, so the file takes no disk."""
    path, count, room = tmp_path / "large.edf", 1100, 2_000_000
    signal = edfio.EdfSignal(np.zeros(10), 10, label="EEG Cz", physical_range=(-32768, 32767))
    edfio.Edf([signal], annotations=[]).write(path)
    header = bytearray(path.read_bytes()[:768])
    header[236:244], header[696:704] = b"%-8d" % count, b"%-8d" % room
    with path.open("wb") as file:
        file.write(header)
        for second in range(count):
            file.seek(len(header) + second * (20 + 2 * room))
            file.write(np.full(10, second, "<i2").tobytes() + b"+%d\x14\x14\0" % second)
        file.write(b"+%d\x14last\x14\0" % second)
        file.truncate(len(header) + count * (20 + 2 * room))
    assert path.stat().st_size > 1 << 32
    tracemalloc.start()
    session = load(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(channels(session)["EEG Cz"][0], np.arange(count).repeat(10))
    assert spans(session) == [(count - 1, 0, "last")] and peak_bytes < 100 << 20
