"""One recording from Record to the closed file, as the engine sees it."""

from __future__ import annotations

import json
import math
import threading
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

from ...devices.driver import clock_s
from ...devices.link.reports import Outcome
from ...devices.link.rig_status import RecordingStatus
from ...devices.runtime.rig import Rig
from ...sessions.base.errors import describe
from ...sessions.base.records import Begin, End
from ...sessions.recording.live_folder import LiveFolder
from ...sessions.recording.recorder import Recorder
from .directory import forget_unfinished, note_unfinished
from .streams import LiveStream

_STALLED_S = 2.0
_LOW_DISK_BYTES = 1 << 30
_LOW_DISK_S = 3600.0
_NO_DISK_S = 300.0
_DROP_ALARM_S = 5.0
_MOVE_ALARM_S = 30.0


class Recording:
    def __init__(self, folder: Path, participant: str, task: str, run: int, rig: Rig) -> None:
        self.participant, self.task = participant, task
        self.began_s = clock_s()
        self.stop_at_s = math.inf
        self.end: End | None = None
        self.outcome: Outcome | None = None
        self.accepting = True
        attributes = {
            "participant": participant,
            "task": task,
            "run": run,
            "started_utc": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "rig": json.dumps(rig.to_table(), ensure_ascii=False),
        }
        self.recorder = Recorder(folder.absolute(), Begin(self.began_s, attributes))
        self._drops: dict[str, tuple[int, float]] = {}
        self._moved = (self.recorder.folder, -math.inf)
        note_unfinished(folder)

    def close(self) -> None:
        """Close the files on another thread; `outcome` is set when that is done."""
        self.accepting = False
        threading.Thread(target=self._close, name="closing").start()

    def status(self) -> RecordingStatus:
        recorder = self.recorder
        return RecordingStatus(
            str(recorder.place.asked_for),  # a window takes its study from this
            self.participant,
            self.task,
            self.began_s,
            recorder.free_bytes,
            recorder.free_bytes / max(recorder.bytes_per_s, 1.0),
            dict(recorder.rows_written),
        )

    def troubles(self, streams: Mapping[str, LiveStream]) -> tuple[list[str], list[str]]:
        """Alarms and warnings."""
        (alarms, warnings), status = self._folder_troubles(), self.status()
        if self.recorder.unsynced_s > _STALLED_S:
            stalled_s = self.recorder.unsynced_s
            alarms.append(f"The disk has not answered for {stalled_s:.0f} s; data waits in memory.")
        if status.free_bytes < _LOW_DISK_BYTES or status.seconds_left < _LOW_DISK_S:
            room = f"{status.free_bytes >> 20} MB left"
            if status.seconds_left < _LOW_DISK_S:
                room += f", for about {status.seconds_left / 60:.0f} min"
            soon = status.seconds_left < _NO_DISK_S
            (alarms if soon else warnings).append(f"Low disk space: {room}.")
        for stream_id, video in list(self.recorder.videos.items()):
            name, dropped = streams[stream_id].info.name, video.dropped_frames
            if dropped > self._drops.get(stream_id, (0, 0))[0]:
                self._drops[stream_id] = (dropped, clock_s())
            if video.failure:
                alarms.append(f"{name}: the video is not being written. {video.failure}")
            elif not dropped and video.backlog_s > _STALLED_S:
                warnings.append(f"{name}: encoding is {video.backlog_s:.0f} s behind.")
            elif dropped:
                lately = clock_s() - self._drops[stream_id][1] < _DROP_ALARM_S
                text = f"{name}: {dropped} frames dropped; the computer is too slow to encode it."
                (alarms if lately else warnings).append(text)
        return alarms, warnings

    def _folder_troubles(self) -> tuple[list[str], list[str]]:
        place = self.recorder.place
        if place.path != self._moved[0]:
            self._moved = (place.path, clock_s())
            note_unfinished(place.path)
        if fault := place.fault:
            then = f"{place.stranded} Make room before you stop." if place.stranded else ""
            return [f"{_sentence(fault)} {then or 'The recording is being moved.'}"], []
        if not place.moved_because:
            return [], []
        text = f"{_sentence(place.moved_because)} Recording goes on in {place.path}."
        return ([text], []) if clock_s() - self._moved[1] < _MOVE_ALARM_S else ([], [text])

    def _close(self) -> None:
        assert self.end
        place = self.recorder.place
        try:
            error = _saved_text(place, self.recorder.finish(self.end))
            forget_unfinished(place.path)
            if not place.journal.has_hole:  # or its start waits there to be recovered
                forget_unfinished(place.asked_for)
        except Exception as failure:
            error = describe(failure)
            note_unfinished(place.path)
        reason = self.recorder.failure or self.end.reason
        self.outcome = Outcome(str(place.path), reason, error)


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def _saved_text(place: LiveFolder, problems: list[str]) -> str:
    """Empty if there is nothing to say but that it is saved."""
    lacking = f"Its journal is kept, since it is not whole. {' '.join(problems)}"
    if not place.moved_because:
        return f"Saved {place.path}. {lacking}" if problems else ""
    cause = _sentence(place.moved_because)
    if problems:
        return f"{cause} The recording was rescued to {place.path}. {lacking}"
    return (
        f"{cause} The whole recording was rescued to {place.path}. Move it into the study, "
        "in place of anything that is left of it there."
    )
