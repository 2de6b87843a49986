"""A recording outlives its folder."""

import errno
import io
import os
import shutil
import sys

import av
import h5py
import numpy as np
import pytest

from cabinlab.sessions import CabinlabError, open_session, recover
from cabinlab.sessions.base.records import End, Mark, StreamOpened
from cabinlab.sessions.files import disk
from cabinlab.sessions.recording import live_folder, rescue
from cabinlab.sessions.recording.protocol_log import PROTOCOL_LOG, LogWriter
from cabinlab.sessions.recording.recorder import Recorder
from tests.helpers import stream_info, wait_for
from tests.sessions.recording.test_recorder import BEGIN, chunk
from tests.sessions.recording.test_recovery import CAMERA, counters, names_in, notes

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps open files in place")


class Drive:
    """A recording of EEG, a camera, marks and a protocol log, a second at a time."""

    def __init__(self, folder):
        self.recorder, self.seconds = Recorder(folder, BEGIN), 0
        self.recorder.add(StreamOpened("EEG", stream_info()))
        self.recorder.add(StreamOpened("Cam", CAMERA))
        self.log = LogWriter(folder, 100, self.recorder.place.new_file(PROTOCOL_LOG))
        self.go_on()

    def go_on(self):
        now, recorder = self.seconds, self.recorder
        self.seconds += 1
        self.log.write("cue", 100 + now)
        recorder.add(Mark(now + 1, f"mark {now}", 100 + now, 100 + now, "experimenter"))
        for index in range(10 * now, 10 * now + 10):
            recorder.add(chunk(index))
        for number in range(30 * now, 30 * now + 30):
            recorder.add_frame("Cam", 100 + number / 30, np.full((48, 64, 3), 2 * number, "uint8"))
        wait_for(lambda: sum(dict(recorder.rows_written).values()) == 130 * self.seconds)

    def finish(self):
        self.log.close(30)
        return self.recorder.finish(End(100 + self.seconds, "stopped"))

    def assert_whole(self):
        folder = self.recorder.folder
        assert names_in(folder) == ["protocol.jsonl", "recording.h5", "video"]
        assert (counters(folder), notes(folder)) == (list(range(100 * self.seconds)), [])
        assert len((folder / PROTOCOL_LOG).read_text().splitlines()) == self.seconds
        with open_session(folder) as session:
            assert len(session.events) == self.seconds
            assert len(session.streams["Cam"]) == 30 * self.seconds
        assert frame_numbers(folder / "video/Cam.mkv") == list(range(30 * self.seconds))


def frame_numbers(video):
    with av.open(str(video)) as container:
        return [round(30 * each.time) for each in container.decode(video=0)]


def open_hdf_files():
    return h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(rescue, "_KEPT_BYTES", 0)  # so that the start must come from the file
    return tmp_path / "study"


@pytest.fixture
def failing(study, monkeypatch):
    """Add "write" or "read", and those calls fail on the study's drive."""
    calls = set()

    class Device(io.FileIO):
        def check(self, call):
            if call in calls and self.name.is_relative_to(study):
                raise OSError(errno.EIO, "Input/output error")

        def write(self, data):
            self.check("write")
            return super().write(data)

        def read(self, size):
            self.check("read")
            return super().read(size)

    monkeypatch.setattr(disk, "GuardedFile", type("File", (disk.GuardedFile, Device), {}))
    return calls


def make_read_only(study, monkeypatch):
    """Permissions do not bind root, so the calls are refused here."""
    access = os.access

    def refusing(call):
        def refuse(path, *rest, **options):
            if str(path).startswith(str(study)):
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            return call(path, *rest, **options)

        return refuse

    for name in ("unlink", "replace", "rename"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(
        os,
        "access",
        lambda path, *a, **k: not str(path).startswith(str(study)) and access(path, *a),
    )


ACCIDENTS = {
    "removed": lambda study, _: shutil.rmtree(study, ignore_errors=True),
    "renamed": lambda study, _: study.rename(study.with_name("other")),
    "put back from a copy": lambda study, _: shutil.copytree(
        study.rename(study.with_name("other")), study
    ),
    "video removed": lambda study, _: shutil.rmtree(study / "s/video"),
    "read-only": make_read_only,
}


@posix_only
@pytest.mark.parametrize("at_stop", [False, True], ids=["midway", "at Stop"])
@pytest.mark.parametrize("accident", ACCIDENTS)
def test_the_whole_recording_is_rescued(study, monkeypatch, accident, at_stop):
    files_before = open_hdf_files()
    drive = Drive(study / "s")
    drive.go_on()
    wait_for(lambda: drive.recorder.place.journal._settled_bytes)
    ACCIDENTS[accident](study, monkeypatch)
    if not at_stop:
        wait_for(lambda: drive.recorder.place.moved_because)
        drive.go_on()
    assert (drive.finish(), drive.recorder.failure) == ([], "")
    assert not drive.recorder.folder.is_relative_to(study)
    drive.assert_whole()
    assert open_hdf_files() <= files_before


@posix_only
def test_what_stays_in_a_renamed_folder_says_where_the_rest_is(study, caplog):
    drive = Drive(study / "s")
    other = study.rename(study.with_name("other"))
    drive.finish()
    recover(other / "s")
    assert f"went on in {drive.recorder.folder}" in caplog.text
    assert any(str(drive.recorder.folder) in note.text for note in notes(other / "s"))


def test_a_drive_that_takes_no_more_writes_loses_nothing(study, failing):
    drive = Drive(study / "s")
    failing.add("write")
    drive.go_on()
    assert "Input/output error" in wait_for(lambda: drive.recorder.place.moved_because)
    drive.go_on()
    assert drive.finish() == []
    drive.assert_whole()


def test_after_a_drive_is_pulled_out_the_two_parts_hold_every_sample(study, failing):
    drive = Drive(study / "s")
    recorder, camera = drive.recorder, drive.recorder.videos["Cam"]
    camera.file.sync()
    wait_for(lambda: recorder.place.journal._settled_bytes)
    failing.update(("read", "write"))
    drive.go_on()
    wait_for(lambda: recorder.videos["Cam"] is not camera)
    drive.go_on()
    assert "video/Cam.mkv is missing" in " ".join(drive.finish())
    assert any(f"could not be read from {study}" in each.text for each in notes(recorder.folder))
    assert frame_numbers(recorder.folder / "video/Cam.2.mkv")[-30:] == list(range(60, 90))
    failing.clear()
    recover(study / "s")
    assert sorted({*counters(study / "s"), *counters(recorder.folder)}) == list(range(300))


@posix_only
@pytest.mark.parametrize(
    ("accident", "advice"), [("removed", "is lost"), ("read-only", "make the folder writable")]
)
def test_with_nowhere_to_go_the_advice_is_true(study, monkeypatch, accident, advice):
    monkeypatch.setattr(live_folder, "REFUGES", ())
    files_before, drive = open_hdf_files(), Drive(study / "s")
    with monkeypatch.context() as patch:
        ACCIDENTS[accident](study, patch)
        wait_for(lambda: drive.recorder.place.stranded)
        drive.go_on()
        with pytest.raises(CabinlabError, match=advice) as raised:
            drive.finish()
    assert ("safe" in str(raised.value)) == (accident == "read-only")
    # One that is left open crashes Python on its way out.
    assert open_hdf_files() <= files_before
    if accident == "read-only":
        recover(study / "s")
        drive.assert_whole()
