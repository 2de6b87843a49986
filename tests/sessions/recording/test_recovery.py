"""Damage to a journal costs only what it hit, is told, and never gets the journal deleted."""

import os
import shutil

import numpy as np
import pytest

from cabinlab.sessions import CabinlabError, open_session, recover
from cabinlab.sessions.base.records import End, Mark, Samples, StreamOpened
from cabinlab.sessions.recording.journal import Mended, Unreadable, frame, scan_journal
from cabinlab.sessions.recording.recorder import Recorder
from cabinlab.sessions.recording.recovery import needs_recovery, recover_session
from cabinlab.sessions.storage.store import StreamWriter
from tests.helpers import stream_info, wait_for
from tests.sessions.recording.test_recorder import BEGIN, MARKERS, chunk, crashed

LOG = "journal/log.bin"
CAMERA = stream_info("Cam", ["frame"], 30, type="Video", dtype="int64")


def drive(chunks=60):
    records = [BEGIN, StreamOpened("EEG", stream_info()), StreamOpened("Cues", MARKERS)]
    for index in range(chunks):
        records.append(chunk(index))
        time_s = records[-1].arrival_s
        if index % 5 == 0:
            cue = np.array([[f"CLJ1 cue {index}"]], object)
            records.append(Samples("Cues", np.array([time_s]), cue, time_s))
            records.append(Mark(index + 1, f"mark {index}", time_s, time_s, "experimenter"))
    return records


def journal_of(records):
    return b"".join(map(frame, records))


def counters(folder):
    with open_session(folder) as session:
        return session.streams["EEG"].data[:, 0].tolist()


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def notes(folder):
    with open_session(folder) as session:
        of_streams = [note for stream in session.streams.values() for note in stream.notes]
        return [*session.notes, *of_streams]


def blanked(records, index):
    frames = list(map(frame, records))
    frames[index] = bytes(len(frames[index]))
    return b"".join(frames)


def test_any_one_bad_byte_in_an_opening_record_is_mended(tmp_path):
    records = drive(1)
    good, path = journal_of(records), tmp_path / "log"
    for place in range(len(journal_of(records[:3]))):
        bad = bytearray(good)
        bad[place] ^= 1 + place % 255
        path.write_bytes(bad)
        found = list(scan_journal(path))
        assert sum(isinstance(each, Mended) for each in found) == 1
        assert journal_of(getattr(each, "record", each) for each in found) == good


def test_a_cut_at_any_byte_is_no_damage(tmp_path):
    good, path = journal_of(drive(1)), tmp_path / "log"
    for length in range(len(good)):
        path.write_bytes(good[:length])
        assert not any(isinstance(each, Mended | Unreadable) for each in scan_journal(path))


def test_samples_whose_opening_is_lost_are_stored_with_what_was_guessed(tmp_path, cli):
    folder = crashed(tmp_path / "s", blanked(drive(), 1))
    code, out, err = cli("recover", folder)
    assert (code, out.split(":")[0]) == (1, "recovered in part")
    assert "Its 600 samples are stored" in err and "100 Hz" in err
    assert counters(folder) == list(range(600))
    with open_session(folder) as session:
        np.testing.assert_allclose(session.streams["EEG"].time_s, np.arange(600) / 100, atol=1e-6)
        assert "Guessed" in session.streams["EEG"].notes[0].text
    assert (folder / LOG).exists()


def test_a_lost_first_record_costs_only_the_names_and_the_zero(tmp_path):
    folder = crashed(tmp_path / "P7_city_run-02", blanked(drive(), 0))
    assert "first record is lost" in recover_session(folder).problems[0]
    assert counters(folder) == list(range(600))
    with open_session(folder) as session:
        assert (session.participant, session.task) == ("P7", "city")


def test_a_new_journal_survives_the_loss_of_its_first_4_kb_with_its_names(tmp_path):
    recorder = Recorder(tmp_path / "live", BEGIN)
    for record in drive(100)[1:]:
        recorder.add(record)
    wait_for(lambda: (tmp_path / "live" / LOG).read_bytes().count(b'["StreamOpened"') == 2)
    for index in range(100, 200):
        recorder.add(chunk(index))
    wait_for(lambda: (tmp_path / "live" / LOG).read_bytes().count(b'["StreamOpened"') >= 4)
    journal = (tmp_path / "live" / LOG).read_bytes()
    recorder.finish(End(120, "stopped"))
    (problem,) = recover_session(crashed(tmp_path / "s", bytes(4096) + journal[4096:])).problems
    assert "unreadable" in problem
    with open_session(tmp_path / "s") as session:
        assert (session.participant, session.streams["EEG"].info) == ("被験者 1", stream_info())


def test_a_zeroed_stretch_is_told_with_its_count_and_can_be_made_good(tmp_path):
    records = drive()
    records.insert(3, Mark(99, "trial", 100, None, "experimenter"))
    good = journal_of(records)
    folder = crashed(tmp_path / "s", good[:9000] + bytes(4096) + good[13096:])
    hole, span = recover_session(folder).problems
    lost = sorted(set(range(600)) - set(counters(folder)))
    assert lost and f"about {len(lost)} samples of EEG" in hole
    assert "'trial' runs to the end" in span
    (note,) = (each for each in notes(folder) if "unreadable" in each.text)
    assert 0 <= lost[0] / 100 - note.start_s < 0.6 and 0 <= note.end_s - lost[-1] / 100 < 0.6

    before = (folder / "recording.h5").read_bytes()
    assert not needs_recovery(folder)
    again = recover_session(folder)
    assert (again.rebuilt, again.problems) == (False, (hole, span))
    assert (folder / "recording.h5").read_bytes() == before

    (folder / LOG).write_bytes(good)
    assert recover(folder)
    assert (counters(folder), notes(folder)) == (list(range(600)), [])
    assert names_in(folder) == ["recording.h5"]


@pytest.mark.parametrize("harm", ["none", "cut", "empty", "one value"])
def test_a_recording_beside_the_journal_is_trusted_only_once_read_back(tmp_path, harm):
    journal = journal_of(drive())
    recover(folder := crashed(tmp_path / "s", journal))
    whole = (folder / "recording.h5").read_bytes()
    row = np.array([333, -333], "float32").tobytes()
    harmed = {
        "none": whole,
        "cut": whole[: len(whole) // 2],
        "empty": b"",
        "one value": whole.replace(row, bytes(8)),
    }[harm]
    (crashed(folder, journal) / "recording.h5").write_bytes(harmed)
    assert needs_recovery(folder)
    assert recover(folder) == (harm != "none")
    assert counters(folder) == list(range(600))
    assert not (folder / "journal").exists()
    if harm == "cut":
        assert (folder / "recording.replaced-1.h5").read_bytes() == harmed


@pytest.mark.parametrize("harm", ["cut", "hole", "empty"])
def test_a_whole_recording_is_never_replaced_from_a_worse_journal(tmp_path, harm):
    good = journal_of(drive())
    recover(folder := crashed(tmp_path / "s", good))
    whole = (folder / "recording.h5").read_bytes()
    crashed(folder, {"cut": good[:9000], "hole": blanked(drive(), 20), "empty": b""}[harm])
    assert not recover(folder)
    assert (folder / "recording.h5").read_bytes() == whole
    assert not needs_recovery(folder)


@pytest.mark.parametrize("share", [None, 0.3], ids=["missing", "partly copied"])
def test_a_video_that_arrives_later_is_taken_in(tmp_path, share):
    recorder, rng = Recorder(tmp_path / "live", BEGIN), np.random.default_rng(0)
    recorder.add(StreamOpened("Cam", CAMERA))
    for number in range(90):
        recorder.add_frame("Cam", 100 + number / 30, rng.integers(0, 255, (48, 64, 3), "uint8"))
    wait_for(lambda: recorder.rows_written.get("Cam") == 90)
    folder = crashed(tmp_path / "s", (tmp_path / "live" / LOG).read_bytes())
    recorder.finish(End(103, "stopped"))
    if share:
        video = (tmp_path / "live/video/Cam.mkv").read_bytes()
        (folder / "video").mkdir()
        (folder / "video/Cam.mkv").write_bytes(video[: int(share * len(video))])
    (problem,) = recover_session(folder).problems
    assert "video/Cam.mkv" in problem and "90 frames" in problem
    assert not needs_recovery(folder)

    shutil.copytree(tmp_path / "live/video", folder / "video", dirs_exist_ok=True)
    assert needs_recovery(folder)
    assert recover_session(folder).problems == ()
    with open_session(folder) as session:
        assert (len(session.streams["Cam"]), session.streams["Cam"].notes) == (90, ())
    assert names_in(folder) == ["recording.h5", "video"]


def test_stop_keeps_the_journal_if_the_file_does_not_read_back(tmp_path, monkeypatch):
    append = StreamWriter.append

    def spoil_first_row(self, time_s, data):
        append(self, time_s, np.vstack([data[:1] + 1, data[1:]]))

    recorder = Recorder(tmp_path / "s", BEGIN)
    with monkeypatch.context() as patch:
        patch.setattr(StreamWriter, "append", spoil_first_row)
        recorder.add(StreamOpened("EEG", stream_info()))
        recorder.add(chunk(0))
        (problem,) = recorder.finish(End(100.1, "stopped"))
    assert "differ" in problem
    assert recover(tmp_path / "s")
    assert counters(tmp_path / "s") == list(range(10))


def harm_at_random(journal, rng):
    bad = bytearray(journal)
    for _ in range(rng.integers(1, 5)):
        start = int(rng.integers(0, rng.choice([900, len(bad)])))
        size = len(bad[start : start + int(rng.choice([3, 200, 4096]))])
        match rng.integers(3):
            case 0:
                bad[start] ^= int(rng.integers(1, 256))
            case 1:
                bad[start : start + size] = bytes(size)
            case 2:
                bad[start : start + size] = rng.bytes(size)
    return bytes(bad[: rng.integers(len(bad))] if rng.random() < 0.3 else bad)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CABINLAB_FUZZ_ROUNDS", 25))))
def test_random_damage_costs_only_the_records_that_it_hits(tmp_path, seed):
    records = drive()
    good = journal_of(records)
    bad = harm_at_random(good, np.random.default_rng(seed))
    ends = np.cumsum([len(frame(record)) for record in records])
    spans = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
    intact = [each for each, span in zip(records, spans, strict=True) if bad[span] == good[span]]
    folder = crashed(tmp_path / "s", bad)
    try:
        problems = recover_session(folder).problems
    except CabinlabError:
        assert not intact and (folder / LOG).read_bytes() == bad
        return

    # Harm to a last record that is also cut costs nothing more than the cut.
    whole_bytes = max(ends[ends <= len(bad)], default=0)
    if bad[:whole_bytes] != good[:whole_bytes]:
        assert problems and notes(folder) and (folder / LOG).read_bytes() == bad
    elif good.startswith(bad):
        assert not problems and not (folder / "journal").exists()
    with open_session(folder) as session:
        labels, eeg = {event.label for event in session.events}, session.streams.get("EEG")
        stored = eeg.data[:, 0] if eeg else np.empty(0)
        if eeg:
            np.testing.assert_array_equal(eeg.data[:, 1], -stored)
            time_s = eeg.time_s[()] + session.attributes["started_clock"]
            np.testing.assert_allclose(time_s, 100 + stored.astype(float) / 100, atol=1e-4)
    assert (np.diff(stored) > 0).all()
    for record in intact:
        if isinstance(record, Mark):
            assert record.label in labels
        elif isinstance(record, Samples):
            assert set(record.data[:, 0]) <= (labels if record.stream_id == "Cues" else set(stored))


def test_a_journal_that_is_shorter_than_its_video_is_kept_as_a_cut_copy(tmp_path):
    recorder = Recorder(tmp_path / "live", BEGIN)
    recorder.add(StreamOpened("Cam", CAMERA))
    for number in range(300):
        recorder.add_frame("Cam", 100 + number / 30, np.zeros((48, 64, 3), "uint8"))
        wait_for(lambda sent=number + 1: recorder.rows_written.get("Cam", 0) > sent - 30)
    wait_for(lambda: recorder.rows_written.get("Cam") == 300)
    journal = (tmp_path / "live" / LOG).read_bytes()
    recorder.finish(End(110, "stopped"))
    folder = crashed(tmp_path / "s", journal[: len(journal) // 2])
    shutil.copytree(tmp_path / "live/video", folder / "video")
    (problem,) = recover_session(folder).problems
    assert "so the journal is cut" in problem and (folder / LOG).exists()

    (folder / LOG).write_bytes(journal)
    assert recover_session(folder).problems == ()
    with open_session(folder) as session:
        assert len(session.streams["Cam"]) == 300
