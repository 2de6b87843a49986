"""The recorder engine: devices in; journal, model, LSL and windows out.

All of its state belongs to the one thread that calls `step`. Others hand it work with `post`.
"""

from __future__ import annotations

import contextlib
import logging
import math
import queue
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...devices.driver import clock_s
from ...devices.link.reports import (
    STOPPED,
    ModelOutput,
    Outcome,
    RecordingBegan,
    RecordingStopped,
    Report,
    RigChanged,
    StreamRecord,
)
from ...devices.link.rig_status import (
    CLOSING,
    IDLE,
    RECORDING,
    ModelStatus,
    RecordingStatus,
    RigStatus,
)
from ...devices.runtime.port import DeviceOutput, Frame, Retired
from ...devices.runtime.rig import Rig
from ...devices.runtime.supervisor import StreamIds, Supervisor
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import End, Mark, Outage, Predicted, Samples, StreamOpened, Trouble
from ...sessions.base.types import SYSTEM_SOURCE
from .awake import KeepAwake, PauseWatch
from .face_host import FaceHost
from .marks import MarkBook
from .model_host import ModelHost
from .outlets import Outlets
from .recording import Recording
from .streams import LiveStream
from .tail import Tail

_CHECK_EVERY_S = 0.2
_MODEL_GRACE_S = 5.0
_FAULT_SHOWN_S = 30.0
_NO_RIG = Rig(send_lsl=False)


class Engine:
    def __init__(self) -> None:
        self.rig = _NO_RIG
        self.status = RigStatus()
        self.streams: dict[str, LiveStream] = {}
        self.marks = MarkBook(self._on_mark)
        self.outcome: Outcome | None = None
        self.model: ModelHost | None = None
        self.watchers: list[Callable[[Report], None]] = []
        self.before_first_stream: Callable[[], None] | None = None
        self._inbox: queue.SimpleQueue[DeviceOutput | Callable[[], None]] = queue.SimpleQueue()
        self._ids = StreamIds()
        self.faces = FaceHost(self._ids, self.post, self._take)
        self._supervisors: list[Supervisor] = []
        self._outlets: Outlets | None = None
        self._checked_s = 0.0
        # Oldest first. All but the last have been stopped, and may still get late samples.
        self.recordings: list[Recording] = []
        self._tails: dict[Recording, Tail] = {}
        self._drained_s: dict[Recording, float] = {}
        self._awake: KeepAwake | None = None
        self._pauses: PauseWatch | None = None
        self._troubles: list[tuple[float, Trouble]] = []
        self._model_down: Mark | None = None
        self._fault = ("", -_FAULT_SHOWN_S)

    @property
    def recording(self) -> Recording | None:
        """The latest one, until it and all before it are closed."""
        return next(reversed(self.recordings), None)

    def post(self, item: DeviceOutput | Callable[[], None]) -> None:
        self._inbox.put(item)

    def step(self) -> None:
        """Handle what has come in, waiting a moment if nothing has."""
        items = []
        with contextlib.suppress(queue.Empty):
            items.append(self._inbox.get(timeout=0.02))
        items += [self._inbox.get() for _ in range(self._inbox.qsize())]
        for item in (*items, self._advance_recordings, self._check_if_due):
            try:
                if callable(item):
                    item()
                else:
                    self._take(item)
            except Exception as error:  # whatever it is, the recording must go on
                if describe(error) != self._fault[0]:
                    logging.getLogger(__name__).exception("The engine met an error")
                self._fault = (describe(error), clock_s())

    def set_rig(self, rig: Rig) -> None:
        """Devices that have not changed stay connected."""
        spare, kept, added = list(self._supervisors), [], []
        for config in rig.devices:
            if same := next((each for each in spare if each.config == config), None):
                spare.remove(same)
            else:
                added.append(same := Supervisor(config, self.post, self._ids))
            kept.append(same)
        for supervisor in spare:
            supervisor.stop()
        # After the old streams have retired, so that the new ones can have their ids.
        for supervisor in added:
            self.post(supervisor.start)
        self.rig, self._supervisors = rig, kept
        self._outlets = (self._outlets or Outlets()) if rig.send_lsl else None
        if rig.model != (self.model.name if self.model else ""):
            if self.model:
                self.model.close()
            self.model = None
            if rig.model:
                self.model = ModelHost(rig.model, self.streams, self.post, self._on_model_output)
        self.marks.close_open(clock_s(), keep=frozenset(key.label for key in rig.markers))
        self.broadcast(RigChanged(rig.to_table()))
        self.check()

    def start_recording(
        self, folder: Path, participant: str, task: str, run: int = 1, duration_s: float = 0.0
    ) -> Recording:
        """The one before need not be closed yet. With a `duration_s`, it stops by itself."""
        if self.recording and not self.recording.end:
            raise CabinlabError("A recording is already running.")
        recording = Recording(folder, participant, task, run, self.rig)
        recording.stop_at_s = recording.began_s + (duration_s or math.inf)
        self.recordings.append(recording)
        self.outcome = self._model_down = None
        self._awake, self._pauses = self._awake or KeepAwake(), self._pauses or PauseWatch()
        self._troubles = []
        for supervisor in self._supervisors:
            supervisor.restart_counts()
        for stream in (each for each in self.streams.values() if not each.retired):
            stream.rows = 0
            stream.markers.clear()
            for record in stream.introduction():
                recording.recorder.add(record)
        if self.model:
            self.model.reset()
        self.faces.begin()
        self.broadcast(RecordingBegan())
        self.marks.begin(recording.began_s)
        self.check()
        return recording

    def stop_recording(self, reason: str = STOPPED, time_s: float | None = None) -> None:
        if (recording := self.recording) and not recording.end:
            recording.end = End(end_s := time_s or clock_s(), reason)
            self._tails[recording] = Tail(recording.began_s, end_s, self.streams, clock_s())
            self.marks.end(end_s)
            self.broadcast(RecordingStopped(end_s))
            self.check()

    def close(self) -> None:
        """Finish any recording, and let go of the devices."""
        self.stop_recording()
        while self.recording:
            self.step()
        # An attached window must not take the empty rig for a choice; it goes on with the old one.
        supervisors, self.watchers = self._supervisors, []
        self.set_rig(_NO_RIG)
        self.faces.close()
        deadline_s = clock_s() + 5
        for supervisor in supervisors:
            supervisor.join(max(0, deadline_s - clock_s()))

    def introduction(self) -> list[Report]:
        """Everything that a window attaching now has missed and needs."""
        streams = [stream for stream in self.streams.values() if not stream.retired]
        return [
            *([] if self.rig is _NO_RIG else [RigChanged(self.rig.to_table())]),
            self.status,
            *(record for stream in streams for record in (*stream.introduction(), *stream.markers)),
            *self.marks.marks.values(),
        ]

    def broadcast(self, report: Report) -> None:
        for watcher in self.watchers:
            watcher(report)

    def check(self) -> None:
        """Bring `status` up to date."""
        self._checked_s = now_s = clock_s()
        recording = self.recording
        devices = tuple(supervisor.check() for supervisor in self._supervisors)
        model = self.model.check() if self.model else ModelStatus()
        alarms, warnings = [], []
        if recording and recording.accepting:
            alarms, warnings = recording.troubles(self.streams)
            self._note_model_down(model.state == "failed")
        if recording in self._tails:
            warnings[:0] = self._tails[recording].warnings(now_s)
        for noted_s, trouble in self._troubles:
            is_fresh = now_s - noted_s < _FAULT_SHOWN_S
            if is_fresh or recording:
                (alarms if is_fresh and trouble.lost else warnings).append(trouble.text)
        warnings += self._awake.warnings() if self._awake else []
        for device in devices:
            absent = recording and device.state == "connecting" and now_s - recording.began_s > 2
            if device.state == "trouble" or absent:
                alarms.append(f"{device.label}: {device.message or 'not connected'}")
            for status in device.streams:
                if stream := self.streams.get(status.stream_id):
                    stream.follow(status)
                    if status.warning:
                        warnings.append(f"{stream.info.name}: {status.warning}.")
        warnings += self.faces.check()
        if model.message and (model.state != "waiting" or recording):
            warnings.append(f"Model: {model.message}")
        if self._outlets:
            simulated = any(stream.info.simulated for stream in self.streams.values())
            self._outlets.set_model(self.model.info if self.model else None, simulated)
            warnings += filter(None, [self._outlets.failure])
        if now_s - self._fault[1] < _FAULT_SHOWN_S:
            alarms.append(f"Internal error: {self._fault[0]}")
        state = (CLOSING if recording.end else RECORDING) if recording else IDLE
        self.status = RigStatus(
            state, devices, model, recording and _status(recording), (*alarms,), (*warnings,)
        )
        self.broadcast(self.status)

    def _check_if_due(self) -> None:
        if clock_s() - self._checked_s >= _CHECK_EVERY_S:
            self.check()

    def _take(self, output: DeviceOutput) -> None:
        if isinstance(output, StreamOpened):
            if self.before_first_stream:
                begin, self.before_first_stream = self.before_first_stream, None
                begin()
            self.streams[output.stream_id] = LiveStream(output.stream_id, output.info)
        stream = self.streams[output.stream_id]
        if isinstance(output, Frame):
            stream.note(output)
            for recording in self._takers(output.stream_id):
                if not recording.end or stream.newest_s <= recording.end.clock_s:
                    recording.recorder.add_frame(output.stream_id, output.time_s, output.bgr)
            if self.watchers and (preview := stream.preview(output)):
                self.broadcast(preview)
        elif isinstance(output, Retired):
            self._retire(output.stream_id)
        elif isinstance(output, Trouble):
            self._report(output)
        else:
            if not isinstance(output, StreamOpened):
                stream.note(output)
            self._store(output)
            if not isinstance(output, Outage):
                self.broadcast(output)
                if self.model:
                    self.model.feed(output)
        self.faces.feed(output)

    def _takers(self, stream_id: str) -> list[Recording]:
        """The recordings that this stream's output may still belong to."""
        return [
            each
            for each in self.recordings
            if not each.end or (each in self._tails and stream_id in self._tails[each].streams)
        ]

    def _store(self, record: StreamRecord) -> None:
        """Of what arrives after Stop, only what was taken before it."""
        for recording in self._takers(record.stream_id):
            kept = [record]
            if recording.end and isinstance(record, Samples):
                kept = self._tails[recording].keep(record)
            elif recording.end and isinstance(record, Outage):
                kept = _outage_until(record, recording.end.clock_s)
            for each in kept:
                recording.recorder.add(each)

    def _report(self, trouble: Trouble) -> None:
        """Show it, and store it with each recording that it falls in."""
        earlier = [each for each in self._troubles if each[1].text != trouble.text]
        self._troubles = [(clock_s(), trouble), *earlier]
        for recording in (each for each in self.recordings if each.accepting):
            start_s = max(trouble.start_s, recording.began_s)
            end_s = min(trouble.end_s, recording.end.clock_s if recording.end else math.inf)
            if start_s <= end_s:
                recording.recorder.add(replace(trouble, start_s=start_s, end_s=end_s))

    def _retire(self, stream_id: str) -> None:
        self.streams[stream_id].retired = self.streams[stream_id].closed = True
        self._store(Outage(stream_id, clock_s(), None))
        self.broadcast(Retired(stream_id))
        if self.model and stream_id in (self.model.stream_ids or [stream_id]):
            self.model.reset()
        self._forget_retired()

    def _forget_retired(self) -> None:
        if not self.recording:  # within one, an id is never used twice
            for stream_id in [key for key, stream in self.streams.items() if stream.retired]:
                del self.streams[stream_id]
                self._ids.release(stream_id)

    def _advance_recordings(self) -> None:
        if not (recording := self.recording):
            return
        if not recording.end:
            if recording.recorder.failure:
                self.stop_recording(recording.recorder.failure)
            elif clock_s() >= recording.stop_at_s:
                self.stop_recording(time_s=recording.stop_at_s)
        # The time is read first, so that a pause can never pass for time spent waiting.
        now_s = clock_s()
        for pause in self._pauses.take() if self._pauses else ():
            self._report(pause)
            for tail in self._tails.values():
                tail.wake(clock_s())
        for stopped in (each for each in self.recordings if each.end and each.accepting):
            self._drain(stopped, now_s)
        if outcome := self.recordings[0].outcome:
            self._finish(outcome)

    def _drain(self, recording: Recording, now_s: float) -> None:
        """Wait for the late samples, then for the model's answers to them, and then close."""
        if tail := self._tails.get(recording):
            if tail.is_over(now_s) or recording.recorder.failure:
                del self._tails[recording]
                self._drained_s[recording] = self.model.ask_echo() if self.model else now_s
                for loss in tail.losses(now_s):
                    recording.recorder.add(loss)
            return
        answered = not self.model or self.model.has_answered(self._drained_s[recording])
        if answered or now_s - self._drained_s[recording] > _MODEL_GRACE_S:
            del self._drained_s[recording]
            recording.close()

    def _finish(self, outcome: Outcome) -> None:
        self.outcome = outcome
        del self.recordings[0]
        if not self.recordings and self._awake and self._pauses:
            self._awake.release()
            self._pauses.close()
            self._awake = self._pauses = None
        self._forget_retired()
        self.check()
        self.broadcast(outcome)

    def _on_mark(self, mark: Mark, text: str, time_s: float) -> None:
        owners = (r for r in self.recordings if not r.end or mark.onset_s <= r.end.clock_s)
        if (owner := next(owners, None)) and owner.accepting:
            owner.recorder.add(mark)
        self.broadcast(mark)
        if self._outlets and text:
            self._outlets.send_marker(text, time_s)
        if self.model:
            self.model.feed(mark)

    def _on_model_output(self, output: Predicted | Mark, ends_s: list[float]) -> None:
        if isinstance(output, Mark):
            self.marks.add(replace(output, id=0), announce=True)
            return
        if self.recording and self.recording.accepting:
            self.recording.recorder.add(output)
        self.broadcast(ModelOutput(output, tuple(ends_s)))
        if self._outlets:
            for prediction, end_s in zip(output.predictions, ends_s, strict=True):
                self._outlets.send_prediction(prediction, end_s)

    def _note_model_down(self, down: bool) -> None:
        """The stored result has no windows for this time, and the session says why."""
        if down and not self._model_down:
            self._model_down = self.marks.add(Mark(0, "model down", clock_s(), None, SYSTEM_SOURCE))
        elif self._model_down and not down:
            self.marks.add(replace(self._model_down, end_s=clock_s()))
            self._model_down = None


def _status(recording: Recording) -> RecordingStatus:
    planned_s = recording.stop_at_s - recording.began_s
    return replace(recording.status(), duration_s=planned_s if math.isfinite(planned_s) else 0.0)


def _outage_until(outage: Outage, end_s: float) -> list[Outage]:
    if outage.start_s >= end_s:
        return []
    return [replace(outage, end_s=outage.end_s and min(outage.end_s, end_s))]
