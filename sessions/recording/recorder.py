"""Writing a live recording: the journal first, HDF5 and video beside it."""

from __future__ import annotations

import contextlib
import logging
import math
import queue
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import CabinlabError, describe
from ..base.records import Begin, End, Record, Samples, StreamOpened, Trouble
from ..base.types import StreamInfo
from ..files import disk
from ..files.layout import FORMAT_VERSION, VIDEO_FOLDER
from .assembler import Assembler
from .journal import frame
from .live_folder import LiveFolder
from .recovery import keep_journal, store_journal
from .rescue import is_full
from .tally import Tally
from .video_writer import VideoWriter

_WRITE_EVERY_S = 0.08
_SYNC_EVERY_S = 0.25
# The records that all others depend on are written again, at four times the distance each time.
_FIRST_REPEAT_BYTES = 16 << 10


class Recorder:
    """One recording. `add` never blocks; a thread does the writing.

    Another thread syncs, since on a busy disk that takes seconds, and what the system has been
    handed survives a killed process. A third watches the folder, and moves the recording out of
    one that fails; `place` tells of that.

    The owner polls `failure` and calls `finish` as soon as it is set.
    """

    def __init__(self, folder: Path, begin: Begin) -> None:
        self.begin = replace(
            begin, attributes={**begin.attributes, "format_version": FORMAT_VERSION}
        )
        self.failure = ""
        self.videos: dict[str, VideoWriter] = {}
        self.rows_written: dict[str, int] = {}
        self.bytes_per_s = 0.0
        self._queue: queue.SimpleQueue[Record] = queue.SimpleQueue()
        self._tally = Tally()
        self._openings: list[Record] = [self.begin]
        self._cameras: dict[str, StreamInfo] = {}
        self._repeat_after_bytes = self._repeat_at_bytes = _FIRST_REPEAT_BYTES
        self._began_s = self._synced_s = self._wrote_s = time.monotonic()
        self._stopping, self._ended = threading.Event(), threading.Event()
        try:
            self.place = LiveFolder(folder, frame(self.begin), self._on_full)
            self.free_bytes = disk.free_bytes(folder)
            self._assembler: Assembler | None = Assembler(folder, self.begin, self.place.make_room)
        except OSError as error:
            raise CabinlabError(f"Cannot record in {folder}: {error.strerror}.") from error
        self._writer, self._syncer, self._watcher = threads = [
            threading.Thread(target=work, name=f"recorder{work.__name__}", daemon=True)
            for work in (self._run, self._keep_synced, self._keep_watch)
        ]
        for thread in threads:
            thread.start()

    @property
    def folder(self) -> Path:
        return self.place.path

    @property
    def unsynced_s(self) -> float:
        """How long ago the disk last confirmed a write."""
        return time.monotonic() - min(self._synced_s, self._wrote_s)

    def add(self, record: Record) -> None:
        if isinstance(record, StreamOpened) and record.info.is_video:
            self._cameras[record.stream_id] = record.info
            self._open_video(record.stream_id, record.stream_id)
        else:
            self._queue.put(record)

    def add_frame(self, stream_id: str, time_s: float, bgr: np.ndarray) -> None:
        self.videos[stream_id].add(time_s, bgr)

    def finish(self, end: End) -> list[str]:
        """Close the session, and give a line for all that it lacks; the journal then stays.

        If it cannot be closed, the error says what is left and what to do.
        """
        self._stopping.set()
        self._watcher.join()
        for video in self.videos.values():
            video.close()
        self._queue.put(end)
        self._writer.join()
        self._syncer.join()
        try:
            problems = self._store_somewhere()
            self.place.close(keep_journal=bool(problems))
        except Exception as error:
            raise CabinlabError(self._advice(error)) from error
        finally:
            # HDF5 closes what is left open after Python has gone, and crashes if that is our file.
            self._drop_assembler()
            self.place.close(keep_journal=True)
        return problems

    def _store_somewhere(self) -> list[str]:
        """The folder may fail at any moment of closing, too."""
        self._leave_if_failed(closing=True)
        try:
            problems = self._store()
        except Exception:
            if not self._leave_if_failed(closing=True):
                raise
            return self._store()
        return self._store() if problems and self._leave_if_failed(closing=True) else problems

    def _store(self) -> list[str]:
        self.place.journal.sync()
        self.place.free_reserve()
        if self._assembler and not self.place.moves:
            try:
                unstored = self._assembler.finish()
                self._assembler = None
                if unstored:
                    keep_journal(self.folder, unstored)
                if unstored or not self._tally.missing_from(self.folder):
                    return unstored
            except Exception as error:
                self._drop_assembler(error)
        self._drop_assembler()
        problems = list(store_journal(self.folder).problems)
        # The journal itself may have missed writes.
        return problems or self._tally.missing_from(self.folder)

    def _advice(self, error: Exception) -> str:
        cause, recover = describe(error).rstrip("."), f"run `cabinlab recover` on {self.folder}"
        if not self.place.fault:
            if is_full(error):
                recover = f"make room, then {recover}"
            return f"{cause}. What was recorded is safe in the journal: {recover}."
        text = f"The recording is not saved: {self.place.fault}. {self.place.stranded}"
        if self.place.journal.fault():
            return (
                f"{text} If the folder was renamed or unplugged, find it and run "
                "`cabinlab recover` on it. If it was removed, the recording is lost."
            )
        return f"{text} It is safe in the journal: make the folder writable, then {recover}."

    def _open_video(self, camera_id: str, stream_id: str) -> None:
        info, file = self._cameras[camera_id], f"{VIDEO_FOLDER}/{stream_id}.mkv"

        def on_encoded(number: int, time_s: float) -> None:
            self._queue.put(Samples(stream_id, np.array([time_s]), np.array([[number]]), time_s))

        details = {**info.details, "video_file": file}
        self._queue.put(StreamOpened(stream_id, replace(info, details=details)))
        self.videos[camera_id] = VideoWriter(
            self.place.new_file(file), info.nominal_rate_hz, self.begin.clock_s, on_encoded
        )

    def _on_full(self, error: OSError) -> None:
        self._fail(f"the disk is full ({error.strerror})")

    def _fail(self, reason: str) -> None:
        self.failure = self.failure or reason

    def _run(self) -> None:
        ended = False
        while not ended:
            time.sleep(_WRITE_EVERY_S)
            records = [self._queue.get() for _ in range(self._queue.qsize())]
            ended = any(isinstance(record, End) for record in records)
            try:
                self._write(records)
            except Exception as error:
                self._fail(describe(error))
        self._ended.set()

    def _keep_synced(self) -> None:
        while not self._ended.wait(_SYNC_EVERY_S):
            self.place.journal.sync()
            self._synced_s = time.monotonic()

    def _keep_watch(self) -> None:
        while not self._stopping.wait(_SYNC_EVERY_S):
            try:
                self._leave_if_failed()
                self._watch_space()
            except Exception as error:
                self._fail(describe(error))

    def _write(self, records: list[Record]) -> None:
        journal = self.place.journal
        self._repeat_openings_if_due()
        journal.write(b"".join(map(frame, records)))
        self._wrote_s = time.monotonic()
        if self.place.moves:
            self._drop_assembler()
        for record in records:
            if isinstance(record, StreamOpened):
                self._openings.append(record)
                self._repeat_after_bytes = _FIRST_REPEAT_BYTES
                self._repeat_at_bytes = journal.size_bytes + _FIRST_REPEAT_BYTES
            elif isinstance(record, Samples):
                rows = self.rows_written.get(record.stream_id, 0)
                self.rows_written[record.stream_id] = rows + len(record.data)
            if self._assembler:
                try:
                    self._assembler.apply(record)
                except Exception as error:
                    self._drop_assembler(error)
            self._tally.add(record)
        if (error := journal.error) and is_full(error):
            self._on_full(error)

    def _repeat_openings_if_due(self) -> None:
        journal = self.place.journal
        if journal.size_bytes >= self._repeat_at_bytes:
            journal.write(b"".join(map(frame, self._openings)))
            self._repeat_after_bytes *= 4
            self._repeat_at_bytes = journal.size_bytes + self._repeat_after_bytes

    def _drop_assembler(self, error: Exception | None = None) -> None:
        """The journal has everything; `finish` will build the file from it instead."""
        if error:
            logging.getLogger(__name__).warning("HDF5 writing failed: %s", describe(error))
        assembler, self._assembler = self._assembler, None
        if assembler:
            with contextlib.suppress(OSError):  # its file is closed, but may not be removable
                assembler.discard()

    def _leave_if_failed(self, *, closing: bool = False) -> bool:
        """Whether the recording had to be moved, and was."""
        if not self.place.has_failed(probe=closing):
            return False
        if not self.place.move():
            if self.place.journal.error:  # nothing is written anywhere
                self._fail(self.place.fault)
            return False
        if self.place.journal.has_hole:
            text = (
                f"The start of this recording could not be read from {self.place.asked_for}. "
                "When that drive is back, recover the start there."
            )
            # Straight to the journal: the writing thread may have ended.
            records = [*self._openings, Trouble("", -math.inf, math.inf, text)]
            self.place.journal.write(b"".join(map(frame, records)))
        for camera_id, video in list(self.videos.items()):
            if video.file.has_hole:  # frames cannot follow a start that is missing
                if not closing:
                    self._open_video(camera_id, f"{camera_id}.{self.place.moves + 1}")
                    video.close()
                self.place.remove(video.file)
        return True

    def _watch_space(self) -> None:
        if self.place.fault:
            return
        with contextlib.suppress(OSError):  # a folder that has just failed is seen next time
            self.free_bytes = disk.free_bytes(self.folder)
        self.bytes_per_s = self.place.needed_bytes / max(1.0, time.monotonic() - self._began_s)
        # Closing adds a corrected time for every sample.
        rows = sum(list(self.rows_written.values()))
        if self.free_bytes < 8 * rows + self.bytes_per_s + (1 << 20):
            self._fail("the disk is full")
