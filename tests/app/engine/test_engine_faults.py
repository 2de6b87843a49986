"""Late senders, sleep and mixed-up twins, through the real engine and real LSL."""

import contextlib
import math
import signal
import sys
import threading
import time

import numpy as np
import pylsl
import pytest
import wakepy

from cabinlab.app.engine import awake, tail
from cabinlab.app.engine.core import Engine
from cabinlab.app.service.restarting_link import RestartingLink
from cabinlab.devices.driver import clock_s
from cabinlab.devices.link.reports import EngineLost
from cabinlab.devices.link.requests import SetRig, StartRecording
from cabinlab.devices.link.rig_status import RigStatus
from cabinlab.devices.runtime.rig import DeviceConfig, MarkerKey, Rig, save_rig
from cabinlab.sessions import open_session
from tests.app.conftest import kill_engines
from tests.app.remote.script import script_for
from tests.app.senders import LATE
from tests.helpers import wait_for
from tests.processes import unique

VEHICLE = Rig((DeviceConfig("simulated", {"part": "vehicle"}),), send_lsl=False)


@pytest.fixture
def engine():
    yield (engine := Engine())
    engine.close()


def until(engine, condition):
    return wait_for(lambda: engine.step() or condition(), 60)


def lsl_rig(**settings):
    return Rig((DeviceConfig.from_table({"driver": "lsl", **settings}),), send_lsl=False)


def late_sender(start, name, latency_s):
    sender = start(name, latency_s, script=LATE)
    return lambda: float(sender.wait_for_line("start").split()[1])


def finish(engine):
    engine.stop_recording()
    until(engine, lambda: not engine.recording)
    assert not engine.outcome.error


def assert_holds_all_that_was_stamped_in_it(folder, name, start_s):
    with open_session(folder) as session:
        began_s = session.attributes["started_clock"] - start_s
        first, last = math.ceil(began_s * 100), math.floor((began_s + session.duration_s) * 100)
        rows = session.streams[name].data[:, 0].tolist()
        assert rows[0] <= first
        assert abs(rows[-1] - last) <= 1  # by the error of the clock offset
        assert rows == list(range(int(rows[0]), int(rows[-1]) + 1))
        cues = {int(e.label) for e in session.events if e.source == f"{name}-cues"}
        assert {row for row in range(first, last) if row % 10 == 0} <= cues
        assert max(cues) <= last + 1
        assert not any(len(stream.gaps_s) for stream in session.streams.values())
        return [e.label for e in session.events if e.source in ("experimenter", "remote")]


def test_a_late_sender_loses_nothing_at_stop_though_the_next_run_begins(engine, start, tmp_path):
    started = late_sender(start, name := unique("late"), 2.5)
    engine.set_rig(lsl_rig(type=name))
    until(engine, lambda: name in engine.streams and engine.streams[name].rows)
    engine.start_recording(tmp_path / "a", "P1", "drive")
    until(engine, lambda: engine.streams[name].rows > 50)
    pressed_s = clock_s()
    engine.stop_recording()
    engine.marks.press(MarkerKey("between", "B", "instant"), clock_s())
    engine.start_recording(tmp_path / "b", "P1", "drive")
    engine.marks.press(MarkerKey("first", "F", "instant"), pressed_s)
    engine.marks.press(MarkerKey("second", "S", "instant"), clock_s())
    until(engine, lambda: engine.streams[name].rows > 50)
    finish(engine)
    assert assert_holds_all_that_was_stamped_in_it(tmp_path / "a", name, started()) == ["first"]
    assert assert_holds_all_that_was_stamped_in_it(tmp_path / "b", name, started()) == ["second"]


def test_a_remote_start_right_behind_stop_does_not_wait_for_it(start, tmp_path):
    started = late_sender(start, name := unique("late"), 1.5)
    save_rig(lsl_rig(type=name), rig := tmp_path / "rig.toml")
    recorder = start("record", tmp_path, "--rig", rig, "--remote", 0, "--standby")
    with contextlib.closing(script := script_for(recorder)):
        wait_for(lambda: len(script.status()["streams"]) == 2)
        assert [script.ask("filename {participant:P1}"), script.ask("start")] == ["OK"] * 2
        wait_for(lambda: max(each["samples"] for each in script.status()["streams"]) > 20)
        replies = [script.ask("stop\nstart\nmarker go\nstatus"), script.reply(), script.reply()]
        assert replies == ["OK"] * 3
        assert '"last_session": null' not in script.reply()
        assert script.ask("stop") == "OK"
    first, second = sorted(tmp_path.glob("P1_*"))
    assert assert_holds_all_that_was_stamped_in_it(first, name, started()) == []
    assert assert_holds_all_that_was_stamped_in_it(second, name, started()) == ["go"]
    saved_s = (first / "recording.h5").stat().st_mtime
    with open_session(second) as session:
        began = np.datetime64(session.attributes["started_utc"][:-6])
    assert began < np.datetime64(int(saved_s * 1000), "ms")


def test_the_wait_is_shown_and_what_misses_it_is_a_gap(engine, start, tmp_path, monkeypatch):
    monkeypatch.setattr(tail, "WAIT_LIMIT_S", 1.0)
    monkeypatch.setattr(tail, "_WORTH_TELLING_S", 0.0)
    late_sender(start, name := unique("late"), 30)
    engine.set_rig(lsl_rig(type=name))
    until(engine, lambda: name in engine.streams and engine.streams[name].rows > 10)
    engine.start_recording(tmp_path / "a", "P1", "drive")
    until(engine, lambda: engine.streams[name].rows > 20)
    engine.stop_recording()
    assert engine.status.state == "closing"
    assert "for the last samples of" in engine.status.warnings[0]
    finish(engine)
    with open_session(tmp_path / "a") as session:
        for stream in session.streams.values():
            assert stream.gaps_s[-1, 1] == pytest.approx(session.duration_s)
            assert any("before Stop" in note.text for note in stream.notes)


def test_twins_that_return_in_the_other_order_get_new_streams(engine, tmp_path):
    name = unique("twin")

    def sender(person):
        before = sum(each.rows for each in engine.streams.values())
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Misc", 1, 0, "int32", unique("id")))
        until(engine, outlet.have_consumers)
        outlet.push_sample([person])
        until(engine, lambda: sum(each.rows for each in engine.streams.values()) > before)
        return outlet

    engine.set_rig(lsl_rig(name=name))
    engine.start_recording(tmp_path / "a", "P1", "drive")
    outlets = [sender(1), sender(2)]
    outlets.clear()
    until(engine, lambda: all(each.closed for each in engine.streams.values()))
    outlets.append(sender(2))
    until(engine, lambda: any("cannot be told" in each for each in engine.status.warnings))
    assert engine.status.alarms  # one is still away
    outlets.append(sender(1))
    until(engine, lambda: not engine.status.alarms)
    finish(engine)
    with open_session(tmp_path / "a") as session:
        streams = [session.streams[name + suffix] for suffix in ("", "-2", "-3", "-4")]
        assert [each.data[:, 0].tolist() for each in streams] == [[1], [2], [2], [1]]
        noted = [any("cannot be told" in note.text for note in each.notes) for each in streams]
        assert noted == [False, False, True, True]


def test_loss_is_counted_for_each_recording_and_a_camera_counts_frames(engine, tmp_path):
    name = unique("lossy")
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 1, 100, "float32", name))
    road = DeviceConfig("simulated", {"part": "road"})
    engine.set_rig(Rig((*lsl_rig(name=name).devices, road), send_lsl=False))
    until(engine, outlet.have_consumers)
    start_s = clock_s() - 10

    def send(rows):
        outlet.push_chunk([[0.0]] * len(rows), [start_s + row / 100 for row in rows])

    def counts():
        return [(each.rows, each.lost_rows) for each in engine.status.devices[0].streams]

    send([*range(100), *range(107, 450), *range(455, 500)])  # the second hole is not yet counted
    until(engine, lambda: counts() == [(488, 7)])
    engine.start_recording(tmp_path / "a", "P1", "drive")
    assert counts() == [(0, 0)]
    send([*range(500, 600), *range(603, 1000)])
    until(engine, lambda: counts()[0][1])
    assert counts() == [(497, 3)]
    until(engine, lambda: "Road" in engine.streams and engine.streams["Road"].rows > 3)


def test_a_timed_recording_is_timed_again_after_the_engine_dies(tmp_path):
    link = RestartingLink(attach=False)

    def told(kind, condition=lambda _: True):
        def find():
            messages = (each for each in link.receive() if isinstance(each, kind))
            return next(filter(condition, messages), None)

        return wait_for(find, 60)

    try:
        link.send(SetRig(VEHICLE.to_table()))
        link.send(StartRecording(str(tmp_path), "P1", "baseline", duration_s=600))
        told(RigStatus, lambda status: status.recording)
        kill_engines()
        assert told(EngineLost).resumed
        again = told(RigStatus, lambda status: status.recording).recording
        assert again.folder.endswith("run-02")
        assert again.duration_s == pytest.approx(600)
    finally:
        kill_engines()
        link.close()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_frozen_recorder_raises_an_alarm_and_stores_the_gap(start, tmp_path):
    name = unique("cues")
    _outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))
    recorder = start("record", tmp_path / "a", "--lsl", name)
    recorder.wait_for_line("recording")
    recorder.popen.send_signal(signal.SIGSTOP)
    frozen_s = clock_s()
    time.sleep(2.5)
    thawed_s = clock_s()
    recorder.popen.send_signal(signal.SIGCONT)
    recorder.wait_for_line("ALARM: The computer slept, or the recorder was frozen", recorder.err)
    recorder.popen.send_signal(signal.SIGINT)
    assert recorder.finish() == 0
    with open_session(tmp_path / "a") as session:
        middle_s = (frozen_s + thawed_s) / 2 - session.attributes["started_clock"]
        gaps_s = session.streams[name].gaps_s
        assert any(first < middle_s < last for first, last in gaps_s)
        assert any(note.start_s < middle_s < note.end_s for note in session.notes)


def test_sleep_is_noticed_though_the_clock_slept_too(engine, tmp_path, monkeypatch):
    engine.set_rig(VEHICLE)
    engine.start_recording(tmp_path / "a", "P1", "drive")
    until(engine, lambda: any(each.rows for each in engine.streams.values()))
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 3600)  # no sleep, that
    engine.step()
    monkeypatch.setattr(awake, "elapsed_s", lambda now=awake.elapsed_s: now() + 300)
    until(engine, lambda: any("slept for 300 s" in each for each in engine.status.alarms))
    finish(engine)
    with open_session(tmp_path / "a") as session:
        assert len([note for note in session.notes if "stood still" in note.text]) == 1


def test_the_computer_is_kept_awake_while_recording_and_no_longer(engine, tmp_path, monkeypatch):
    modes, presenting, answer = [], wakepy.keep.presenting, threading.Event()

    def slow_desktop(**options):
        answer.wait()
        modes.append(presenting(**options))
        return modes[-1]

    monkeypatch.setenv("DISPLAY", "pretended")
    monkeypatch.setattr(wakepy.keep, "presenting", slow_desktop)
    engine.start_recording(tmp_path / "a", "P1", "drive")
    answer.set()
    until(engine, lambda: modes and modes[0].active)
    finish(engine)
    wait_for(lambda: not modes[0].active)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a desktop")
def test_failing_to_keep_awake_is_said_only_on_a_desktop(engine, tmp_path, monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert not awake._has_desktop()
    monkeypatch.setenv("DISPLAY", "pretended")
    engine.start_recording(tmp_path / "a", "P1", "drive")
    until(engine, lambda: any("kept awake" in each for each in engine.status.warnings))
    finish(engine)
