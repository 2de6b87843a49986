"""All that the Record workspace shows, kept up from the engine's reports."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ....analysis.signals.display_filter import FilterSettings
from ....analysis.signals.watched_stream import HISTORY_S, WatchedStream
from ....devices.link import requests
from ....devices.link.readiness import Check, run_checks
from ....devices.link.reports import (
    EngineLost,
    ModelOutput,
    OtherVersion,
    Preview,
    RecordingBegan,
    RecordingStopped,
    Refused,
    RigChanged,
    WindowMessage,
)
from ....devices.link.rig_status import RigStatus
from ....devices.runtime.port import Retired
from ....devices.runtime.rig import MarkerKey, Rig
from ....sessions.base.errors import CabinlabError, describe
from ....sessions.base.predictions import ModelInfo, Prediction
from ....sessions.base.records import ClockOffset, Mark, Outage, Samples, StreamOpened
from ....sessions.base.types import StreamInfo
from .live_events import LiveEvents, MarkerStream
from .live_signal import LiveSignal

_UNHEARD_S = 2.5


class EngineLink(Protocol):
    def send(self, request: requests.Request) -> None: ...

    def receive(self) -> list[WindowMessage]: ...


class LiveRig:
    """Call `update` often. `on_message` gets each message once it is applied, but no record."""

    def __init__(self, link: EngineLink) -> None:
        self.rig = Rig()
        self._unconfirmed_rigs: list[Rig] = []
        self.status = RigStatus()
        self.infos: dict[str, StreamInfo] = {}
        self.signals: dict[str, LiveSignal] = {}
        self.previews: dict[str, np.ndarray] = {}
        self.events = LiveEvents()
        self.carried_spans: list[str] = []  # those that were on when the recording began
        self.model: ModelInfo | None = None
        self.predictions: deque[tuple[float, Prediction]] = deque()
        self.filter = FilterSettings()
        self.on_message: list[Callable[[WindowMessage], None]] = []
        self.now_s = 0.0
        self.edited = False  # here, in more than the choice of model
        self._link = link
        # The engine goes on with the old model until it has heard of the new one.
        self._running_model = ""
        self._heard_s: float | None = None
        self._other_version = ""

    @property
    def simulated(self) -> bool:
        return any(info.simulated for info in self.infos.values())

    @property
    def connected(self) -> bool:
        return self._heard_s is not None

    @property
    def alarms(self) -> tuple[str, ...]:
        if self._other_version:
            return (self._other_version,)
        unheard_s = self.now_s - (self._heard_s or self.now_s)
        if unheard_s > _UNHEARD_S:
            return (f"The recorder has not answered for {unheard_s:.0f} s.",)
        return self.status.alarms

    def update(self, now_s: float) -> None:
        if self._heard_s and now_s - self.now_s > 1:  # the window stalled, not the engine
            self._heard_s = now_s
        self.now_s = now_s
        for record in self._link.receive():
            self._heard_s = now_s
            self._apply(record)
        while self.predictions and self.predictions[0][0] < now_s - HISTORY_S:
            self.predictions.popleft()

    def judge_quality(self) -> None:
        for signal in self.signals.values():
            signal.judge_quality(self.now_s)

    def run_checks(self, free_bytes: int | None, planned_s: float) -> list[Check]:
        """Signal quality is as `judge_quality` last found it."""
        watched = {
            key: self.signals.get(key) or self.events.streams.get(key) or WatchedStream(info)
            for key, info in self.infos.items()
        }
        return run_checks(self.status.devices, watched, free_bytes, planned_s)

    def set_filter(self, settings: FilterSettings) -> None:
        self.filter = settings
        for signal in self.signals.values():
            signal.set_filter(settings)

    def send(self, request: requests.Request) -> None:
        self._link.send(request)

    def change_rig(self, **changes: Any) -> None:
        self.edited |= set(changes) != {"model"}
        self.set_rig(replace(self.rig, **changes))

    def set_rig(self, rig: Rig) -> None:
        self._take_rig(rig)  # at once, so that a second change builds on this one
        self._unconfirmed_rigs.append(rig)
        self._link.send(requests.SetRig(rig.to_table()))

    def use_demo(self, *, emulators: bool = False) -> None:
        self._link.send(requests.UseDemo(emulators))

    def start(self, study: Path, participant: str, task: str, duration_s: float = 0.0) -> None:
        self._link.send(requests.StartRecording(str(study), participant, task, duration_s))

    def stop(self) -> None:
        self._link.send(requests.StopRecording())

    def press(self, key: MarkerKey, time_s: float) -> None:
        self._link.send(requests.PressMarker(key, time_s))

    def release(self, key: MarkerKey, time_s: float) -> None:
        self._link.send(requests.ReleaseMarker(key.label, time_s))

    def write_note(self, text: str) -> None:
        self._link.send(requests.WriteNote(text))

    def undo(self) -> None:
        self._link.send(requests.UndoMark())

    def _apply(self, record: WindowMessage) -> None:
        match record:
            case Samples(stream_id) if stream_id in self.signals:
                self.signals[stream_id].add(record)
            case Samples(stream_id) if stream_id in self.events.streams:
                self.events.add_samples(record)
            case StreamOpened(stream_id, info):
                self.infos[stream_id] = info
                if info.is_signal:
                    self.signals[stream_id] = LiveSignal(info, self.filter)
                elif info.is_markers:
                    self.events.streams[stream_id] = MarkerStream(info)
            case ClockOffset(stream_id, _, offset_s):
                if stream := self.signals.get(stream_id) or self.events.streams.get(stream_id):
                    stream.clock.offset_s = offset_s
            case Mark():
                self.events.add_mark(record)
            case Samples() | Outage():
                pass
            case _:
                self._apply_other(record)

    def _apply_other(self, message: WindowMessage) -> None:
        match message:
            case RigStatus():
                self.status = message
            case Preview(stream_id, bgr):
                self.previews[stream_id] = bgr
            case ModelOutput(predicted, ends_s) if self._running_model == self.rig.model:
                if not self.model or self.model.sha256 != predicted.model.sha256:
                    self.model = predicted.model
                    self.predictions.clear()
                self.predictions.extend(zip(ends_s, predicted.predictions, strict=True))
            case RigChanged(table):
                self._running_model = table.get("model", "")
                try:
                    self._take_engines_rig(Rig.from_table(table))
                except CabinlabError as error:  # such as a driver that only the engine has
                    message = Refused(RigChanged.__name__, describe(error))
            case RecordingBegan():
                self.carried_spans = self.events.open_spans()
                self.events.clear()
            case RecordingStopped(clock_s):
                self.events.stop(clock_s)
            case Retired(stream_id):
                self._forget(stream_id)
            case EngineLost():
                self.status, self._heard_s = RigStatus(), None
                self.events.clear()
                for stream_id in list(self.infos):
                    self._forget(stream_id)
            case OtherVersion(text):
                self._other_version = text
        for listener in self.on_message:
            listener(message)

    def _take_engines_rig(self, rig: Rig) -> None:
        """The answer to an earlier change must not undo a later one that is still on its way."""
        if rig in (waiting := self._unconfirmed_rigs):
            del waiting[: waiting.index(rig) + 1]
            if waiting:
                return
        self._take_rig(rig)

    def _take_rig(self, rig: Rig) -> None:
        if rig.model != self.rig.model:
            self.model = None
            self.predictions.clear()
        self.rig = rig

    def _forget(self, stream_id: str) -> None:
        for known in (self.infos, self.signals, self.previews, self.events.streams):
            known.pop(stream_id, None)

    def ordered_signals(self) -> list[tuple[str, LiveSignal]]:
        """In the order of the rig's devices, whichever connected first."""
        listed = [stream.stream_id for device in self.status.devices for stream in device.streams]
        return [
            (key, self.signals[key])
            for key in dict.fromkeys([*listed, *self.signals])
            if key in self.signals
        ]
