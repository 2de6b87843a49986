"""The recorder engine: devices in; journal, model, LSL and windows out.

All of its state belongs to the one thread that calls `step`. Others hand it work with `post`.
"""

from __future__ import annotations

import contextlib
import logging
import queue
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...devices.driver import clock_s
from ...devices.port import Frame, News, Retired
from ...devices.rig import Rig
from ...devices.rig_status import CLOSING, IDLE, RECORDING, ModelStatus, RigStatus
from ...devices.supervisor import StreamIds, Supervisor
from ...sessions.errors import CabinlabError, describe
from ...sessions.records import End, Mark, Message, Outage, Predicted, Record, Samples, StreamOpened
from ...sessions.types import SYSTEM_SOURCE
from .face_host import FaceHost
from .marks import MarkBook
from .model_host import ModelHost
from .outlets import Outlets
from .recording import STOPPED, Outcome, Recording
from .streams import LiveStream

_CHECK_EVERY_S = 0.2
# Samples taken just before Stop are still on their way.
_GRACE_S = 0.3
_MODEL_GRACE_S = 5.0
_FAULT_SHOWN_S = 30.0
_NO_RIG = Rig(send_lsl=False)


class Engine:
    def __init__(self) -> None:
        self.rig = _NO_RIG
        self.status = RigStatus()
        self.streams: dict[str, LiveStream] = {}
        self.marks = MarkBook(self._on_mark)
        self.recording: Recording | None = None
        self.outcome: Outcome | None = None
        self.model: ModelHost | None = None
        self.watchers: list[Callable[[Record], None]] = []
        self.before_first_stream: Callable[[], None] | None = None
        self._inbox: queue.SimpleQueue[News | Callable[[], None]] = queue.SimpleQueue()
        self._ids = StreamIds()
        self.faces = FaceHost(self._ids, self.post, self._take)
        self._supervisors: list[Supervisor] = []
        self._outlets: Outlets | None = None
        self._checked_s = 0.0
        self._drained_s: float | None = None
        self._model_down: Mark | None = None
        self._fault = ("", -_FAULT_SHOWN_S)

    def post(self, item: News | Callable[[], None]) -> None:
        self._inbox.put(item)

    def step(self) -> None:
        """Handle what has come in, waiting a moment if nothing has."""
        items = []
        with contextlib.suppress(queue.Empty):
            items.append(self._inbox.get(timeout=0.02))
        items += [self._inbox.get() for _ in range(self._inbox.qsize())]
        for item in (*items, self._advance_recording, self._check_if_due):
            try:
                item() if callable(item) else self._take(item)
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
        self.tell(Message("rig", rig.to_table()))
        self.check()

    def start_recording(self, folder: Path, participant: str, task: str, run: int = 1) -> Recording:
        if self.recording:
            raise CabinlabError("A recording is already running.")
        self.recording = recording = Recording(folder, participant, task, run, self.rig)
        self.outcome = self._drained_s = self._model_down = None
        for stream in self.streams.values():
            stream.rows, stream.cut = 0, False
            stream.markers.clear()
            for record in stream.introduction():
                recording.recorder.add(record)
        if self.model:
            self.model.reset()
        self.faces.begin()
        self.tell(Message("began", {}))
        self.marks.begin(recording.began_s)
        self.check()
        return recording

    def stop_recording(self, reason: str = STOPPED, time_s: float | None = None) -> None:
        if self.recording and not self.recording.end:
            self.recording.end = End(time_s or clock_s(), reason)
            self.marks.end(self.recording.end.clock_s)
            self.tell(Message("stopped", {"clock_s": self.recording.end.clock_s}))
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

    def introduction(self) -> list[Record]:
        """Everything that a window attaching now has missed and needs."""
        streams = [stream for stream in self.streams.values() if not stream.retired]
        return [
            *([] if self.rig is _NO_RIG else [Message("rig", self.rig.to_table())]),
            Message("status", vars(self.status)),
            *(record for stream in streams for record in (*stream.introduction(), *stream.markers)),
            *self.marks.marks.values(),
        ]

    def tell(self, record: Record) -> None:
        for watcher in self.watchers:
            watcher(record)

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
        for device in devices:
            absent = recording and device.state == "connecting" and now_s - recording.began_s > 2
            if device.state == "trouble" or absent:
                alarms.append(f"{device.label}: {device.message or 'not connected'}")
            for status in device.streams:
                if status.warning and (stream := self.streams.get(status.stream_id)):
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
            state, devices, model, recording and recording.status(), (*alarms,), (*warnings,)
        )
        self.tell(Message("status", vars(self.status)))

    def _check_if_due(self) -> None:
        if clock_s() - self._checked_s >= _CHECK_EVERY_S:
            self.check()

    def _take(self, news: News) -> None:
        if isinstance(news, StreamOpened):
            if self.before_first_stream:
                begin, self.before_first_stream = self.before_first_stream, None
                begin()
            self.streams[news.stream_id] = LiveStream(news.stream_id, news.info)
        stream = self.streams[news.stream_id]
        if isinstance(news, Frame):
            if self.recording and not self.recording.end:
                self.recording.recorder.add_frame(news.stream_id, news.time_s, news.bgr)
            if self.watchers and (preview := stream.preview(news)):
                self.tell(preview)
        elif isinstance(news, Retired):
            self._retire(news.stream_id)
        else:
            if isinstance(news, Samples):
                self._store_samples(news, stream)
            elif self._drained_s is None:
                self._store(news)
            if not isinstance(news, StreamOpened):
                stream.note(news)
            if not isinstance(news, Outage):
                self.tell(news)
                if self.model:
                    self.model.feed(news)
        self.faces.feed(news)

    def _store(self, record: Record) -> None:
        if self.recording and self.recording.accepting:
            self.recording.recorder.add(record)

    def _store_samples(self, samples: Samples, stream: LiveStream) -> None:
        """Of what arrives after Stop, only what was taken before it."""
        end = self.recording.end if self.recording else None
        if end and samples.arrival_s > end.clock_s:
            rows = np.flatnonzero(stream.clock.times_s(samples) <= end.clock_s)
            # Live times shift as a backlog drains: what follows a cut would leave a false hole.
            was_cut, stream.cut = stream.cut, stream.cut or len(rows) < len(samples.data)
            if not len(rows) or self._drained_s is not None or (was_cut and stream.info.is_regular):
                return
            kept = slice(rows[-1] + 1)
            time_s, data = samples.source_time_s[kept], samples.data[kept]
            samples = replace(samples, source_time_s=time_s, data=data)
        self._store(samples)

    def _retire(self, stream_id: str) -> None:
        self.streams[stream_id].retired = True
        self._store(Outage(stream_id, clock_s(), None))
        self.tell(Message("retired", {"stream_id": stream_id}))
        if self.model and stream_id in (self.model.stream_ids or [stream_id]):
            self.model.reset()
        self._forget_retired()

    def _forget_retired(self) -> None:
        if not self.recording:  # within one, an id is never used twice
            for stream_id in [key for key, stream in self.streams.items() if stream.retired]:
                del self.streams[stream_id]
                self._ids.release(stream_id)

    def _advance_recording(self) -> None:
        if not (recording := self.recording):
            return
        now_s = clock_s()
        if recording.outcome:
            self.outcome, self.recording = recording.outcome, None
            self._forget_retired()
            self.check()
            self.tell(Message("finished", vars(self.outcome)))
        elif not recording.end:
            if recording.recorder.failure:
                self.stop_recording(recording.recorder.failure)
            elif now_s >= recording.stop_at_s:
                self.stop_recording(time_s=recording.stop_at_s)
        elif self._drained_s is None:
            if now_s - recording.end.clock_s >= _GRACE_S or recording.recorder.failure:
                self._drained_s = self.model.ask_echo() if self.model else now_s
        elif recording.accepting:
            answered = not self.model or self.model.has_answered(self._drained_s)
            if answered or now_s - self._drained_s > _MODEL_GRACE_S:
                recording.close()

    def _on_mark(self, mark: Mark, text: str, time_s: float) -> None:
        self._store(mark)
        self.tell(mark)
        if self._outlets and text:
            self._outlets.send_marker(text, time_s)
        if self.model:
            self.model.feed(mark)

    def _on_model_output(self, output: Predicted | Mark, ends_s: list[float]) -> None:
        if isinstance(output, Mark):
            self.marks.add(replace(output, id=0), announce=True)
            return
        self._store(output)
        self.tell(Message("predicted", {**vars(output), "ends_s": ends_s}))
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
