"""The process that a live model runs in. `model_host` is its other end."""

from __future__ import annotations

import os
import sys
import traceback
from typing import IO

from ...analysis import load_model
from ...analysis.framework.channels import bind
from ...analysis.models.live import LiveModel
from ...devices.driver import clock_s
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import ClockOffset, Mark, Message, Record, Samples, StreamOpened
from ...sessions.base.types import StreamInfo
from ..processes.channel import packed, read_record

_BEHIND_S = 5.0


class _Runner:
    def __init__(self, name: str, target: IO[bytes]) -> None:
        self._target = target
        self._model = load_model(name)
        self._live: LiveModel | None = None
        self._streams: dict[str, StreamInfo] = {}
        self._rows: dict[str, int] = {}
        self._inputs_bound = 0
        self._loaded_s = clock_s()
        self._send(Message("loaded", {"model": self._model.info}))

    def handle(self, record: Record) -> None:
        match record:
            case Message("reset", body):
                self._streams = {key: StreamInfo(**info) for key, info in body["streams"].items()}
                self._rows = dict(body["rows"])
                self._send(Message("reset", {"epoch": body["epoch"]}))
                self._bind()
            case Message("echo"):
                self._send(record)
            case StreamOpened(stream_id, info):
                self._streams[stream_id] = info
                if self._live and self._inputs_found() == self._inputs_bound:
                    self._live.add_stream(stream_id, info)  # late markers, which it may learn from
                    self._send(Message("running", {"stream_ids": list(self._live.stream_ids)}))
                else:
                    self._bind()
            case Samples() | ClockOffset() | Mark():
                self._apply(record)

    def _inputs_found(self) -> int:
        """It grows when the stream of an optional input joins late."""
        return len(bind(self._model.card.needs, self._streams))

    def _bind(self) -> None:
        try:
            self._live = LiveModel(self._model, self._streams, dict(self._rows))
        except CabinlabError as error:
            self._live = None
            self._send(Message("waiting", {"text": describe(error)}))
        else:
            self._inputs_bound = self._inputs_found()
            self._send(Message("running", {"stream_ids": list(self._live.stream_ids)}))

    def _apply(self, record: Samples | ClockOffset | Mark) -> None:
        behind = False
        if isinstance(record, Samples):
            self._rows[record.stream_id] = self._rows.get(record.stream_id, 0) + len(record.data)
            # What piled up during loading is worked off; only a lasting delay skips windows.
            behind = clock_s() - max(record.arrival_s, self._loaded_s) > _BEHIND_S
        if self._live:
            for result in self._live.apply(record, skip=behind):
                self._send(result)

    def _send(self, record: Record) -> None:
        self._target.write(packed(record))
        self._target.flush()


def main(name: str) -> None:
    # Whatever a library prints goes to the log, not into the records.
    target = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    if sys.platform != "win32":
        os.nice(5)
    try:
        runner = _Runner(name, target)
        while (record := read_record(sys.stdin.buffer)) is not None:
            runner.handle(record)
    except BrokenPipeError:
        pass
    except Exception as error:
        traceback.print_exc()
        target.write(packed(Message("failed", {"text": describe(error)})))
        target.flush()


if __name__ == "__main__":
    main(sys.argv[1])
