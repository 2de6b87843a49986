import json
import random
import signal
import sys
import time

import av
import h5py
import numpy as np
import pylsl
import pytest

from cabinlab.app.engine.directory import unfinished_sessions
from cabinlab.sessions import Event, open_session
from cabinlab.sessions.base.records import Mark, Predicted, Samples
from cabinlab.sessions.recording.journal import read_journal
from tests.app.senders import COUNTER
from tests.helpers import stream_info, wait_for, write_session
from tests.processes import kill_all, unique

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or limits")


def journalled(folder, kind):
    return [each for each in read_journal(folder / "journal/log.bin") if isinstance(each, kind)]


def journalled_rows(folder, stream_id):
    return sum(len(e.data) for e in journalled(folder, Samples) if e.stream_id == stream_id)


@posix_only
def test_a_counter_arrives_whole_with_its_markers_within_a_millisecond(start, tmp_path, cli):
    name, out = unique("counter"), tmp_path / "記録 1"
    sender = start(name, 64, script=COUNTER)
    recorder = start("record", out, "--lsl", name, "--lsl", f"{name}-cues", "--participant", "P7")
    assert recorder.wait_for_line("recording").startswith("recording")
    wait_for(lambda: journalled_rows(out, name) > 6000)
    sender.tell()
    sent = int(sender.wait_for_line("sent").split()[1])
    wait_for(lambda: journalled_rows(out, name) >= sent)
    recorder.popen.send_signal(signal.SIGINT)
    assert recorder.finish() == 0
    with h5py.File(out / "recording.h5") as file:
        stream = file[f"streams/{name}"]
        np.testing.assert_array_equal(stream["data"], np.arange(sent)[:, None] + np.arange(64) / 4)
        cues = [source == f"{name}-cues" for source in file["events/source"].asstr()]
        rows = file["events/label"].asstr()[()][cues].astype(int)
        assert rows.tolist() == list(range(0, sent, 500))
        assert np.abs(file["events/onset"][()][cues] - stream["time"][()][rows]).max() < 0.001
        assert len(stream["clock_offsets"]) > 0
    facts = json.loads(cli("info", out, "--json")[1])
    counter = next(each for each in facts["streams"] if each["id"] == name)
    assert (facts["participant"], counter["samples"]) == ("P7", sent)
    assert counter["true_rate"] == pytest.approx(1000, abs=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_kill_at_any_moment_costs_under_a_second_and_two_of_video(start, tmp_path, cli, seed):
    name, out, rig = unique("killed"), tmp_path / "s", tmp_path / "rig.toml"
    devices = [f'driver = "lsl"\nsource_id = "{name}"', 'driver = "simulated"\npart = "road"']
    rig.write_text("".join(f"[[device]]\n{each}\n" for each in devices))
    sender, recorder = start(name, 8, script=COUNTER), start("record", out, "--rig", rig)
    start_s = float(sender.wait_for_line("start").split()[1])
    recorder.wait_for_line("recording")
    wait_for(lambda: journalled_rows(out, "Road") > 50)
    time.sleep(random.Random(seed).uniform(0, 1.5))
    killed_s = pylsl.local_clock()
    recorder.kill()
    assert unfinished_sessions() == [out]
    assert "recover" in cli("info", out)[2]
    assert cli("recover", out)[1].startswith("recovered")
    assert unfinished_sessions() == []
    with open_session(out) as session, av.open(str(out / "video/Road.mkv")) as video:
        counter, road = session.streams[name].data[:, 0], session.streams["Road"]
        np.testing.assert_array_equal(counter, np.arange(len(counter)))
        assert len(counter) / 1000 > killed_s - start_s - 1
        cues = {event.label for event in session.events}
        assert cues >= {str(row) for row in range(0, int((killed_s - start_s - 1) * 1000), 500)}
        assert road.source_time_s[-1] > killed_s - 2
        assert sum(1 for _ in video.decode(video=0)) >= len(road)


@posix_only
def test_a_source_that_dies_is_an_alarm_and_rejoins_with_a_marked_gap(start, tmp_path):
    name, mute, out = unique("flaky"), unique("mute"), tmp_path / "s"
    _mute = pylsl.StreamOutlet(pylsl.StreamInfo(mute, "EEG", 1, 100, "float32", mute))
    sender = start(name, 2, script=COUNTER)
    recorder = start("record", out, "--lsl", name, "--lsl", f"{name}-cues", "--lsl", mute)
    recorder.wait_for_line("recording")
    recorder.wait_for_line(f"ALARM: {mute}: sends nothing", recorder.err)
    wait_for(lambda: journalled_rows(out, name) > 500)
    sender.kill()
    recorder.wait_for_line(f"ALARM: {name}: ", recorder.err)
    start(name, 2, script=COUNTER)

    def starts():
        chunks = [e.data[:, 0] for e in journalled(out, Samples) if e.stream_id == name]
        return np.flatnonzero(np.concatenate(chunks) == 0)[1:].tolist()

    (before,) = wait_for(starts)  # the rows of the first sender
    wait_for(lambda: journalled_rows(out, name) > before + 1000)
    recorder.popen.terminate()
    assert recorder.finish() == 0
    with open_session(out) as session:
        stream = session.streams[name]
        assert len(session.streams) == 3
        assert np.flatnonzero(np.diff(stream.data[:, 0]) != 1).tolist() == [before - 1]
        gap = max(
            (e for e in session.events if e.label == f"gap: {name}" and e.onset_s > 0),
            key=lambda e: e.duration_s,
        )
        assert (gap.onset_s, gap.end_s) == pytest.approx(
            stream.time_s[before - 1 : before + 1], abs=0.01
        )
        assert session.streams[mute].gaps_s.tolist() == [[0, session.duration_s]]


@posix_only
def test_a_disk_that_takes_no_more_ends_the_recording_and_keeps_it(start, tmp_path, cli):
    limited = (
        "import resource, sys; from cabinlab.app.cli import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000)); sys.exit(main())"
    )
    name, out = unique("big"), tmp_path / "s"
    start(name, 64, script=COUNTER)
    recorder = start("record", out, "--lsl", name, "--lsl", f"{name}-cues", script=limited)
    assert recorder.finish() == 1
    assert "ended early: the disk is full" in recorder.err[-1]
    assert cli("recover", out)[0] == 0
    with open_session(out) as session:
        counter = session.streams[name].data[:, 0]
    assert len(counter) > 1500
    np.testing.assert_array_equal(counter, np.arange(len(counter)))


@posix_only
def test_a_killed_model_is_started_again_on_the_same_windows(start, tmp_path):
    from cabinlab.analysis import predict

    out = tmp_path / "s"
    recorder = start("record", out, "--demo", "--model", "eeg-workload")
    recorder.wait_for_line("recording")
    wait_for(lambda: journalled(out, Predicted), 60)
    kill_all(recorder.children())
    recorder.wait_for_line("process died", recorder.err)
    wait_for(lambda: any(mark.label == "model down" for mark in journalled(out, Mark)))
    before = len(journalled(out, Predicted))
    wait_for(lambda: len(journalled(out, Predicted)) > before, 90)
    recorder.popen.terminate()
    assert recorder.finish() == 0
    with open_session(out) as session:
        live = session.results()["live-eeg-workload"]
        assert [e.label for e in session.events if e.source == "system"] == ["model down"]
        assert set(live.end_s) < set(predict(session, "eeg-workload").end_s)
        assert not len(session.streams["EEG"].gaps_s)


@posix_only
def test_replay_sends_a_session_with_its_markers(start, tmp_path):
    name, data = (
        unique("replayed"),
        np.random.default_rng(0).normal(size=(300, 2)).astype("float32"),
    )
    cues = stream_info(f"{name}-cues", ["label"], 0, type="Markers", dtype="text")
    events = [
        Event(0.5, 1.0, "trial", cues.name),
        Event(1.5, 0.5, "trial", cues.name),
        Event(1.0, 0, "危険", cues.name),
    ]
    streams = [
        (stream_info(name, simulated=True), data),
        (cues, np.empty((0, 1), object), np.empty(0)),
    ]
    player = start("replay", write_session(tmp_path / "in", streams, events), "--wait")
    player.wait_for_line("replaying")
    recorder = start("record", out := tmp_path / "out", "--lsl", name, "--lsl", cues.name)
    recorder.wait_for_line("recording")
    wait_for(lambda: (journalled_rows(out, name), journalled_rows(out, cues.name)) == (300, 5))
    recorder.popen.terminate()
    assert (player.finish(), recorder.finish()) == (0, 0)
    with open_session(out) as session:
        stream = session.streams[name]
        np.testing.assert_array_equal(stream.data, data)
        assert (stream.info.channel_names, stream.info.units) == (("C3", "C4"), ("µV", "µV"))
        assert session.simulated
        found = [each for each in session.events if each.source == cues.name]
        assert [each.label for each in found] == ["trial", "危険", "trial"]
        times_s = [(each.onset_s - stream.time_s[0], each.duration_s) for each in found]
        np.testing.assert_allclose(times_s, [(0.5, 1), (1, 0), (1.5, 0.5)], atol=0.002)


@pytest.mark.parametrize("file", ["xdf/minimal.xdf", "edf-bdf/test_subsecond.edf"])
def test_replay_takes_files_too(start, data, file):
    player = start("replay", data / "formats" / file, "--wait")
    name = player.wait_for_line("replaying").removeprefix("replaying ").split(", ")[0].strip()
    found = wait_for(
        lambda: pylsl.resolve_byprop(
            "source_id", f"cabinlab-replay-{file.split('/')[1]}-0", timeout=1
        )
    )
    assert found[0].name() == name
    assert pylsl.StreamInlet(found[0]).pull_sample(30)[0]


def test_bad_requests_exit_2_with_one_line_and_leave_nothing(cli, tmp_path):
    old = write_session(tmp_path / "old", [(stream_info(), np.zeros((5, 2)))])
    before = (old / "recording.h5").read_bytes()
    (tmp_path / "rig.toml").write_text('[[device]]\ndriver = "simulated"\npart = "vehicle"')
    new, rig, absent = tmp_path / "new", ("--rig", tmp_path / "rig.toml"), ("--lsl", unique("x"))
    for words, cause in [
        ((old, "--demo"), "already exists"),
        ((tmp_path, "--demo", "--force"), "--force will not replace it"),
        ((tmp_path / "rig.toml" / "s", "--demo"), "is a file"),
        ((new, "--demo", "--duration", "-1"), "not a number above 0"),
        ((new,), "--rig --lsl --demo"),
        ((new, "--rig", tmp_path / "none.toml"), "none.toml"),
        ((new, "--demo", "--model", "no-such-model"), "no-such-model"),
        ((new, *rig, "--model", "eeg-workload"), "cannot run"),
        ((old, *absent, "--force", "--wait", "0.5"), "No LSL stream matches"),
    ]:
        code, out, error = cli("record", *words)
        assert (code, out, error.count("\n")) == (2, "", 1), error
        assert cause in error
        assert sorted(path.name for path in tmp_path.iterdir()) == ["old", "rig.toml"]
    assert (old / "recording.h5").read_bytes() == before
    assert cli("record", old, *rig, "--force", "--duration", "0.3")[0] == 0
    assert "SIMULATED" in cli("info", old)[1]
