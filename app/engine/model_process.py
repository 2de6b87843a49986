"""The process that a live model runs in. `model_host` is its other end."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import assert_never

from ...analysis import load_model
from ...analysis.framework.channels import bind
from ...analysis.models.live import LiveModel
from ...devices.driver import clock_s
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import ClockOffset, Mark, Samples, StreamOpened
from ...sessions.base.types import StreamInfo
from ..processes.children import Parent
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

_BEHIND_S = 5.0


class _Runner:
    def __init__(self, name: str, send: Callable[[ModelReport], None]) -> None:
        self._send = send
        self._model = load_model(name)
        self._live: LiveModel | None = None
        self._streams: dict[str, StreamInfo] = {}
        self._rows: dict[str, int] = {}
        self._inputs_bound = 0
        self._loaded_s = clock_s()
        self._send(ModelLoaded(self._model.info))

    def handle(self, request: ModelRequest) -> None:
        match request:
            case Reset(epoch, streams, rows):
                self._streams, self._rows = dict(streams), dict(rows)
                self._send(ResetDone(epoch))
                self._bind()
            case Echo():
                self._send(request)
            case StreamOpened(stream_id, info):
                self._streams[stream_id] = info
                if self._live and self._inputs_found() == self._inputs_bound:
                    self._live.add_stream(stream_id, info)  # late markers, which it may learn from
                    self._send(ModelRunning(tuple(self._live.stream_ids)))
                else:
                    self._bind()
            case Samples() | ClockOffset() | Mark():
                self._apply(request)
            case _:
                assert_never(request)

    def _inputs_found(self) -> int:
        """It grows when the stream of an optional input joins late."""
        return len(bind(self._model.card.needs, self._streams))

    def _bind(self) -> None:
        try:
            self._live = LiveModel(self._model, self._streams, dict(self._rows))
        except CabinlabError as error:
            self._live = None
            self._send(ModelWaiting(describe(error)))
        else:
            self._inputs_bound = self._inputs_found()
            self._send(ModelRunning(tuple(self._live.stream_ids)))

    def _apply(self, record: Samples | ClockOffset | Mark) -> None:
        behind = False
        if isinstance(record, Samples):
            self._rows[record.stream_id] = self._rows.get(record.stream_id, 0) + len(record.data)
            # What piled up during loading is worked off; only a lasting delay skips windows.
            behind = clock_s() - max(record.arrival_s, self._loaded_s) > _BEHIND_S
        if self._live:
            for result in self._live.apply(record, skip=behind):
                self._send(result)


def _serve(parent: Parent[ModelRequest, ModelReport], name: str) -> None:
    runner = _Runner(name, parent.send)
    while True:
        runner.handle(parent.requests.get())


if __name__ == "__main__":
    Parent(MODEL).run(lambda parent: _serve(parent, sys.argv[1]))
