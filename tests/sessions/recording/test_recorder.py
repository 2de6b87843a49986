import errno
import io
import shutil
import threading

import av
import h5py
import numpy as np
import pytest

from cabinlab.sessions import CabinlabError, Event, open_session, recover
from cabinlab.sessions.base.markers import ONLY_SPANS, SPAN_CONVENTION, MarkerReader, marker_events
from cabinlab.sessions.base.records import Begin, End, Mark, Outage, Samples, StreamOpened
from cabinlab.sessions.files import disk
from cabinlab.sessions.files.layout import check_writable, next_participant, next_session, safe_name
from cabinlab.sessions.recording.journal import frame, read_journal
from cabinlab.sessions.recording.recorder import Recorder
from cabinlab.sessions.recording.recovery import needs_recovery
from tests.helpers import stream_info, wait_for

ATTRIBUTES = {"participant": "被験者 1", "task": "drive", "started_utc": "", "format_version": 1}
BEGIN = Begin(100.0, ATTRIBUTES)
MARKERS = stream_info("Cues", ["label"], 0, type="Markers", dtype="text")


def chunk(index, rows=10):
    counter = np.arange(index * rows, (index + 1) * rows)
    data = np.column_stack([counter, -counter]).astype("float32")
    return Samples("EEG", 100 + counter / 100, data, 100 + counter[-1] / 100)


def some_records():
    records = [BEGIN, StreamOpened("EEG", stream_info()), StreamOpened("Cues", MARKERS)]
    for index in range(4):
        time_s = 100 + index / 10
        records += [chunk(index), Mark(index, f"危険 {index}", time_s, time_s, "experimenter")]
    return [*records, Samples("Cues", np.array([100.2]), np.array([["brake"]], object), 100.2)]


def crashed(folder, journal):
    (folder / "journal").mkdir(parents=True)
    (folder / "journal/log.bin").write_bytes(journal)
    return folder


def test_a_recording_reads_with_plain_h5py_from_a_non_ascii_folder(tmp_path):
    folder = tmp_path / "実験 ü" / "P1"
    recorder = Recorder(folder, BEGIN)
    for record in some_records()[1:]:
        recorder.add(record)
    recorder.add(Mark(9, "trial", 100.05, None, "experimenter"))
    recorder.add(Mark(3, "危険 3", 100.3, 100.3, "experimenter", undone=True))
    recorder.finish(End(100.4, "stopped"))
    assert [path.name for path in folder.iterdir()] == ["recording.h5"]
    with h5py.File(folder / "recording.h5") as file:
        assert (file.attrs["participant"], file.attrs["format_version"]) == ("被験者 1", 1)
        assert file["streams/EEG/data"][:, 0].tolist() == list(range(40))
        np.testing.assert_allclose(file["streams/EEG/time"], np.arange(40) / 100, atol=1e-9)
        np.testing.assert_array_equal(file["streams/EEG/source_time"], 100 + np.arange(40) / 100)
        assert list(file["streams/EEG"].attrs["channel_names"]) == ["C3", "C4"]
        durations = dict(zip(file["events/label"].asstr(), file["events/duration"], strict=True))
        assert durations == pytest.approx(
            {"危険 0": 0, "危険 1": 0, "危険 2": 0, "brake": 0, "trial": 0.35}
        )
        assert list(file["undone_events/label"].asstr()) == ["危険 3"]


def test_a_journal_cut_at_any_byte_gives_every_whole_record(tmp_path):
    frames = [frame(record) for record in some_records()]
    ends, journal, path = (
        np.cumsum([len(each) for each in frames]),
        b"".join(frames),
        tmp_path / "j",
    )
    for length in range(len(journal) + 1):
        path.write_bytes(journal[:length])
        assert list(map(frame, read_journal(path))) == frames[: (ends <= length).sum()]


def test_a_cut_journal_recovers_into_a_session_and_twice_is_harmless(tmp_path):
    records = some_records()
    ends = np.cumsum([len(frame(record)) for record in records])
    journal = b"".join(map(frame, records))
    for length in {*np.random.default_rng(0).integers(ends[1], ends[-1], 25), *ends[1:]}:
        folder = crashed(tmp_path / str(length), journal[:length])
        whole = records[: (ends <= length).sum()]
        assert needs_recovery(folder)
        assert recover(folder)
        before = (folder / "recording.h5").read_bytes()
        assert not recover(folder)
        assert (folder / "recording.h5").read_bytes() == before
        with open_session(folder) as session:
            chunks = sum(isinstance(r, Samples) and r.stream_id == "EEG" for r in whole)
            assert session.streams["EEG"].data[:, 0].tolist() == list(range(10 * chunks))
            marks = [event.label for event in session.events if event.source == "experimenter"]
            assert marks == [record.label for record in whole if isinstance(record, Mark)]
            assert "recovered" in session.attributes["ended"]


def test_damage_inside_a_journal_costs_one_chunk_and_leaves_a_gap(tmp_path):
    frames = [
        frame(each) for each in (BEGIN, StreamOpened("EEG", stream_info()), *map(chunk, range(9)))
    ]
    frames[6] = frames[6][:-5] + b"\xff" + frames[6][-4:]
    recover(crashed(tmp_path / "s", b"".join(frames) + bytes(300)))
    with open_session(tmp_path / "s") as session:
        assert session.streams["EEG"].data[:, 0].tolist() == [*range(40), *range(50, 90)]
        np.testing.assert_allclose(session.streams["EEG"].gaps_s, [[0.4, 0.5]], atol=1e-6)


@pytest.mark.parametrize(
    ("journal", "cause"),
    [
        (b"", "before its first record"),
        (frame(BEGIN)[:-1], "before its first record"),
        (frame(Begin(0, ATTRIBUTES | {"format_version": 99})), "format_version 99"),
    ],
    ids=["empty", "cut", "newer"],
)
def test_a_journal_that_cannot_be_recovered_is_kept(tmp_path, journal, cause):
    with pytest.raises(CabinlabError, match=cause):
        recover(crashed(tmp_path / "s", journal))
    assert (tmp_path / "s/journal/log.bin").read_bytes() == journal


def test_a_running_recording_is_neither_recovered_nor_overwritten(tmp_path):
    recorder = Recorder(tmp_path / "s", BEGIN)
    assert not needs_recovery(tmp_path / "s")
    with pytest.raises(CabinlabError, match="still being recorded"):
        recover(tmp_path / "s")
    with pytest.raises(CabinlabError, match="unfinished"):
        open_session(tmp_path / "s")
    recorder.finish(End(101, "stopped"))
    with pytest.raises(CabinlabError, match="already exists"):
        Recorder(tmp_path / "s", BEGIN)


def test_a_newer_session_is_refused_by_name(tmp_path):
    Recorder(tmp_path / "s", BEGIN).finish(End(101, "stopped"))
    with h5py.File(tmp_path / "s/recording.h5", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(CabinlabError, match="format_version 2"):
        open_session(tmp_path / "s")


def test_an_outage_of_a_marker_stream_is_a_gap_event(tmp_path):
    recorder = Recorder(tmp_path / "s", BEGIN)
    for record in (
        StreamOpened("Cues", MARKERS),
        Outage("Cues", 102, None),
        Outage("Cues", 102, 105),
    ):
        recorder.add(record)
    recorder.finish(End(110, "stopped"))
    with open_session(tmp_path / "s") as session:
        assert session.events == [Event(2, 3, "gap: Cues", "system")]


def test_a_failed_write_gives_back_the_reserve_and_loses_nothing(tmp_path, monkeypatch):
    reserve, full = tmp_path / "s/journal/reserve", []

    class FillingDisk(io.FileIO):
        def write(self, data):
            if full and reserve.exists():
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[:100])  # short writes, too

    class File(disk.GuardedFile, FillingDisk):
        pass

    monkeypatch.setattr(disk, "GuardedFile", File)
    recorder = Recorder(tmp_path / "s", BEGIN)
    recorder.add(StreamOpened("EEG", stream_info()))
    full.append(True)
    for index in range(5):
        recorder.add(chunk(index))
    wait_for(lambda: recorder.rows_written.get("EEG") == 50)
    assert "No space left" in recorder.failure
    assert len(list(read_journal(tmp_path / "s/journal/log.bin"))) == 7
    recorder.finish(End(101, recorder.failure))
    with open_session(tmp_path / "s") as session:
        assert len(session.streams["EEG"]) == 50


def test_a_disk_that_is_nearly_full_ends_the_recording_in_time(tmp_path, monkeypatch):
    recorder = Recorder(tmp_path / "s", BEGIN)
    monkeypatch.setattr(disk, "free_bytes", lambda _: 500_000)
    assert wait_for(lambda: recorder.failure) == "the disk is full"
    recorder.finish(End(101, recorder.failure))


def test_video_keeps_each_capture_time_and_plays_when_cut_short(tmp_path):
    info = stream_info("Cam", ["frame"], 30, type="Video", dtype="int64")
    recorder, rng = Recorder(tmp_path / "s", BEGIN), np.random.default_rng(0)
    recorder.add(StreamOpened("Cam", info))
    time_s = 100 + np.cumsum(rng.uniform(0.02, 0.06, 90))
    time_s[40] = time_s[38]  # a stamp that runs back must not end the video
    for number, each_s in enumerate(time_s):
        picture = (2 * number + rng.integers(0, 40, (49, 65, 3))).astype("uint8")
        recorder.add_frame("Cam", each_s, picture)
    wait_for(lambda: recorder.rows_written.get("Cam") == 90)
    shutil.copytree(tmp_path / "s", tmp_path / "cut", ignore=shutil.ignore_patterns("lock"))
    recorder.finish(End(105, "stopped"))
    with open_session(tmp_path / "s") as session:
        np.testing.assert_array_equal(session.streams["Cam"].time_s, time_s - 100)
    video = tmp_path / "cut/video/Cam.mkv"
    video.write_bytes(video.read_bytes()[: video.stat().st_size * 2 // 3])
    recover(tmp_path / "cut")
    with av.open(str(video)) as container, open_session(tmp_path / "cut") as session:
        levels = [each.to_ndarray(format="rgb24").mean() for each in container.decode(video=0)]
        assert 30 < len(levels) == len(session.streams["Cam"]) < 90
    np.testing.assert_allclose(levels, 2 * np.arange(len(levels)) + 19.5, atol=3)


def test_numbering_never_reuses_a_name(tmp_path):
    for name in ("P001_drive_run-01", "p001_DRIVE_run-07", "P004_rest_run-01"):
        (tmp_path / name).mkdir()
    assert next_session(tmp_path, "P001", "drive") == (tmp_path / "P001_drive_run-08", 8)
    assert next_participant(tmp_path, "P001") == next_participant(tmp_path) == "P005"
    assert next_participant(tmp_path, "pilot-09") == "pilot-10"
    assert next_session(tmp_path, "../../x", "a/b")[0].parent == tmp_path
    assert [safe_name(text, "x") for text in ("NUL", "..", "被験者/1")] == ["NUL_", "x", "被験者-1"]


def test_a_folder_that_cannot_be_written_gives_the_reason(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CabinlabError, match="is a file, not a folder"):
        check_writable(tmp_path / "file" / "study")
    check_writable(tmp_path / "new" / "study")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_span_markers_fold_into_spans_only_where_the_stream_says_so():
    texts = ["a/end", "a", "b", "b/undo", "a/end", "a/end/undo", "a/end", "c", "a"]
    markers = list(enumerate(texts))
    assert [event.label for event in marker_events(MARKERS, markers)] == texts
    for value, last_s in (("1", 0), (ONLY_SPANS, 3)):
        info = stream_info("Cues", ["label"], 0, dtype="text", details={SPAN_CONVENTION: value})
        found = [(e.label, e.onset_s, e.duration_s) for e in marker_events(info, markers, 10)]
        assert found == [("a/end", 0, 0), ("a", 1, 5), ("c", 7, last_s), ("a", 8, 2)]


def test_a_sampled_trigger_line_gives_an_event_for_each_new_code():
    reader = MarkerReader(stream_info("Trigger", ["code"], 100, type="Markers", dtype="int16"))
    assert reader.read(np.array([[0], [5], [5]])) == [(1, "5")]
    assert reader.read(np.array([[5], [7], [0], [7]])) == [(1, "7"), (3, "7")]


def test_a_slow_sync_keeps_nothing_from_the_journal_and_is_noticed(tmp_path, monkeypatch):
    recorder, stuck, freed = Recorder(tmp_path / "s", BEGIN), threading.Event(), threading.Event()
    monkeypatch.setattr(disk.os, "fsync", lambda _: (stuck.set(), freed.wait()))
    try:
        wait_for(stuck.is_set)
        for record in (StreamOpened("EEG", stream_info()), chunk(0)):
            recorder.add(record)
        wait_for(lambda: len(list(read_journal(tmp_path / "s/journal/log.bin"))) == 3)
        wait_for(lambda: recorder.unsynced_s > 0.6)
    finally:
        freed.set()
        recorder.finish(End(101.0, "stopped"))
