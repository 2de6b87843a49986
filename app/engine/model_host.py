"""Feeding a live model in another process, and starting it again if it dies or hangs."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from typing import assert_never

import numpy as np

from ...devices.driver import clock_s
from ...devices.link.rig_status import ModelStatus
from ...sessions.base.predictions import ModelInfo
from ...sessions.base.records import ClockOffset, Mark, Predicted, Samples, StreamOpened
from ..processes.children import Child, Ended, Post
from .model_messages import (
    MODEL,
    Echo,
    ModelLoaded,
    ModelReport,
    ModelRequest,
    ModelRunning,
    ModelWaiting,
    Reset,
    ResetDone,
)
from .streams import LiveStream

_BEHIND_S = 5.0
_HUNG_S = 60.0
_RESTART_S = 2.0
_REMEMBERED_S = 120.0


class ModelHost:
    """Used from the engine's thread alone; `post` brings the model's answers back to it.

    `deliver` gets each Predicted with the end time of every window, and each Mark with none.
    Rows count from the last `reset`.
    """

    def __init__(
        self,
        name: str,
        streams: Mapping[str, LiveStream],
        post: Post,
        deliver: Callable[[Predicted | Mark, list[float]], None],
    ) -> None:
        self.name = name
        self.info: ModelInfo | None = None
        self.stream_ids: tuple[str, ...] | None = None
        self._streams, self._post, self._deliver = streams, post, deliver
        self._status = ModelStatus("loading")
        self._child: Child[ModelRequest, ModelReport] | None = None
        self._epoch, self._answered_epoch = 0, -1
        self._times: dict[str, deque[tuple[int, np.ndarray]]] = {}
        self._echoes_s: deque[float] = deque()
        self._restart_s = self._skipped_s = -np.inf
        self._start()

    def reset(self) -> None:
        """Start from the streams and row counts as they are now."""
        self._epoch += 1
        self.stream_ids, self._times = None, {}
        streams = {key: each for key, each in self._streams.items() if not each.retired}
        infos = {key: stream.info for key, stream in streams.items()}
        rows = {key: stream.rows for key, stream in streams.items()}
        self._send(Reset(self._epoch, infos, rows))
        for stream in streams.values():
            if stream.offset:
                self._send(stream.offset)

    def feed(self, record: StreamOpened | Samples | ClockOffset | Mark) -> None:
        if isinstance(record, Samples | ClockOffset):
            stream = self._streams[record.stream_id]
            wanted = self.stream_ids is None or record.stream_id in self.stream_ids
            if not (wanted or stream.info.is_markers):
                return
            if isinstance(record, Samples):
                time_s = stream.clock.times_s(record)
                times = self._times.setdefault(record.stream_id, deque())
                times.append((stream.rows - len(time_s), time_s))
                while times[0][1][-1] < time_s[-1] - _REMEMBERED_S:
                    times.popleft()
        elif isinstance(record, StreamOpened):
            self.stream_ids = None  # it may want this one too, from its first row
        self._send(record)

    def ask_echo(self) -> float:
        """`has_answered` the returned time once all that was fed before it is worked off."""
        self._echoes_s.append(now_s := clock_s())
        self._send(Echo())
        return now_s

    def has_answered(self, asked_s: float) -> bool:
        return not self._child or not self._echoes_s or self._echoes_s[0] > asked_s

    def check(self) -> ModelStatus:
        now_s = clock_s()
        if not self._child:
            if now_s > self._restart_s:
                self._start()
            return self._status
        waited_s = now_s - (self._echoes_s[0] if self._echoes_s else self.ask_echo())
        if self._status.state == "running":
            if waited_s > _HUNG_S:
                self._child.kill()
            if waited_s > _BEHIND_S or now_s - self._skipped_s < _BEHIND_S:
                return ModelStatus("behind", "It cannot keep up, and skips windows.")
        return self._status

    def close(self) -> None:
        child, self._child, self._restart_s = self._child, None, np.inf
        if child:
            child.close()

    def _start(self) -> None:
        try:
            self._child = Child(MODEL, self.name, self._post, self._receive)
        except OSError as error:
            self._status = ModelStatus("failed", f"Its process does not start: {error.strerror}.")
            self._restart_s = clock_s() + 5 * _RESTART_S
            return
        self._echoes_s.clear()
        self.reset()

    def _send(self, request: ModelRequest) -> None:
        if self._child:
            self._child.send(request)

    def _receive(self, report: ModelReport | Ended) -> None:
        match report:
            case Ended(failure):
                self._on_end(failure)
            case ModelLoaded(info):
                self.info = info
            case Echo():
                self._echoes_s.popleft()
            case ResetDone(epoch):
                self._answered_epoch = epoch
            case _ if self._answered_epoch != self._epoch:
                pass  # its rows count from an earlier reset
            case ModelWaiting(text):
                self._status, self.stream_ids = ModelStatus("waiting", text), None
            case ModelRunning(stream_ids):
                self._status, self.stream_ids = ModelStatus("running"), stream_ids
            case Predicted(stream_id, _, predictions):
                if any(each.reason.startswith("skipped") for each in predictions):
                    self._skipped_s = clock_s()
                self._deliver(report, [self._end_s(stream_id, p.end_row) for p in predictions])
            case Mark():
                self._deliver(report, [])
            case _:
                assert_never(report)

    def _on_end(self, failure: str) -> None:
        self._child, self._answered_epoch = None, -1
        if failure:
            self._status = ModelStatus("failed", failure)
        # One that says why it cannot load would only say so again.
        hopeless = self.info is None and self._status.state == "failed"
        self._restart_s = np.inf if hopeless else clock_s() + _RESTART_S
        if self._status.state != "failed":
            self._status = ModelStatus("failed", "Its process died, and is started again.")

    def _end_s(self, stream_id: str, end_row: int) -> float:
        for first_row, time_s in reversed(self._times.get(stream_id, ())):
            if first_row < end_row <= first_row + len(time_s):
                return float(time_s[end_row - 1 - first_row])
        return clock_s()
