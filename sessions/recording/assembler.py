"""Turning the records of a recording into a session, live or from the journal."""

from __future__ import annotations

import contextlib
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..base.blocks import Column
from ..base.errors import describe
from ..base.markers import MarkerReader
from ..base.notes import Note
from ..base.predictions import PredictionLog
from ..base.records import (
    Begin,
    ClockOffset,
    End,
    Mark,
    Outage,
    Predicted,
    Record,
    Samples,
    StreamOpened,
    Trouble,
)
from ..base.types import Event
from ..clock.stream_times import Evidence, session_timing, stream_events
from ..clock.timing import TIMING_VERSION, Timing
from ..files.disk import sync_folder
from ..files.layout import JOURNAL, RECORDING
from ..storage.results import save_result
from ..storage.store import SessionWriter, StreamWriter

_BATCH_BYTES = 1 << 20
_BATCH_CHUNKS = 256


class _Stream:
    """One stream's records, batched so that HDF5 sees few large writes."""

    def __init__(self, writer: StreamWriter) -> None:
        self.writer = writer
        self.info = writer.info
        self.offsets = array("d")
        self.arrivals = array("d")
        self.outages: dict[float, float | None] = {}
        self.markers: list[tuple[int, str]] = []
        self.refused_arrivals_s: list[float] = []
        self._marker_reader = MarkerReader(self.info) if self.info.is_markers else None
        self._rows = 0
        self._batch: list[Samples] = []
        self._batch_bytes = 0

    def add(self, samples: Samples) -> None:
        if not len(samples.data):
            return
        if not self.writer.takes(samples.source_time_s, samples.data):
            self.refused_arrivals_s.append(samples.arrival_s)
            return
        if self._marker_reader:
            found = self._marker_reader.read(samples.data, samples.source_time_s)
            self.markers += [(self._rows + row, label) for row, label in found]
        self._rows += len(samples.data)
        self.arrivals.extend((self._rows, samples.arrival_s))
        self._batch.append(samples)
        self._batch_bytes += samples.data.nbytes
        if self._batch_bytes >= _BATCH_BYTES or len(self._batch) >= _BATCH_CHUNKS:
            self.flush()

    def flush(self) -> None:
        if self._batch:
            self.writer.append(
                np.concatenate([each.source_time_s for each in self._batch]),
                np.concatenate([each.data for each in self._batch]),
            )
            self._batch, self._batch_bytes = [], 0

    def finish(self, begin_s: float, end_s: float, troubles: list[Trouble]) -> Timing:
        offsets, arrivals = (np.reshape(rows, (-1, 2)) for rows in (self.offsets, self.arrivals))
        lost = [_note(each, begin_s, end_s) for each in troubles if each.lost]
        outages = [(note.start_s, note.end_s) for note in lost]
        outages += [
            (max(start_s - begin_s, 0.0), (until_s or end_s) - begin_s)
            for start_s, until_s in self.outages.items()
        ]
        notes = [_note(each, begin_s, end_s) for each in troubles if each.stream_id]
        source_time_s, time_s = self.writer.time_columns()
        evidence = Evidence(source_time_s, offsets, arrivals, np.reshape(outages, (-1, 2)), notes)
        timing = session_timing(self.info, evidence, time_s, begin_s, end_s - begin_s)
        self.writer.finish(timing, offsets)
        self.writer.add_evidence(evidence)
        return timing


def _note(trouble: Trouble, begin_s: float, end_s: float) -> Note:
    note = Note(trouble.start_s, trouble.end_s, trouble.text)
    return note.bounded(begin_s, end_s).moved(-begin_s)


class Assembler:
    """Builds the HDF5 file inside `journal/`, and moves it out once it is whole and checked.

    A stream that cannot be stored costs only itself. A disk that fails raises an error.
    """

    def __init__(
        self, folder: Path, begin: Begin, make_room: Callable[[OSError], None] | None = None
    ) -> None:
        scratch = folder / JOURNAL / "recording.partial.h5"
        scratch.unlink(missing_ok=True)
        self._folder = folder
        self._begin = begin
        self._writer = SessionWriter(scratch, make_room)
        self._streams: dict[str, _Stream] = {}
        self._marks: dict[int, Mark] = {}
        self._predictions: dict[str, PredictionLog] = {}
        self._troubles: list[Trouble] = []
        self._not_stored: list[str] = []
        self._latest_s = begin.clock_s
        self._end: End | None = None

    def apply(self, record: Record) -> None:
        match record:
            case StreamOpened(stream_id, info) if stream_id not in self._streams:
                with self._costing_only(stream_id):
                    self._streams[stream_id] = _Stream(self._writer.add_stream(stream_id, info))
            case Samples() if record.stream_id in self._streams:
                with self._costing_only(record.stream_id):
                    self._streams[record.stream_id].add(record)
                self._latest_s = max(self._latest_s, record.arrival_s)
            case ClockOffset(stream_id, time_s, offset_s) if stream_id in self._streams:
                self._streams[stream_id].offsets.extend((time_s, offset_s))
            case Outage(stream_id, start_s, end_s) if stream_id in self._streams:
                self._streams[stream_id].outages[start_s] = end_s
            case Trouble():
                self._troubles.append(record)
            case Mark():
                self._marks[record.id] = record
                self._latest_s = max(self._latest_s, record.end_s or record.onset_s)
            case Predicted(stream_id, model, predictions) if stream_id in self._streams:
                if model.sha256 not in self._predictions:
                    self._predictions[model.sha256] = PredictionLog(model, stream_id)
                self._predictions[model.sha256].extend(predictions)
            case End():
                self._end = record
        self._writer.raise_if_failed()

    def finish(self) -> list[str]:
        """Close the session. Gives a line about whatever could not be stored in full."""
        begin_s = self._begin.clock_s
        end_s = self._end.clock_s if self._end else self._latest_s
        events = [self._event(mark, end_s) for mark in self._marks.values() if not mark.undone]
        undone = [self._event(mark, end_s) for mark in self._marks.values() if mark.undone]
        for stream_id in list(self._streams):
            with self._costing_only(stream_id):
                events += self._close_stream(stream_id, end_s)
        notes = [
            _note(each, begin_s, end_s)
            for each in self._troubles
            if each.stream_id not in self._streams
        ]
        attributes = {
            **self._begin.attributes,
            "started_clock": begin_s,
            "duration": end_s - begin_s,
            "ended": self._end.reason if self._end else "recovered after a crash",
            "timing_version": TIMING_VERSION,
        }
        self._writer.finish(attributes, events, undone, notes)
        self._writer.path.replace(self._folder / RECORDING)
        sync_folder(self._folder)
        return self._not_stored

    def discard(self) -> None:
        self._writer.discard()

    @contextlib.contextmanager
    def _costing_only(self, stream_id: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._writer.raise_if_failed()
            self._streams.pop(stream_id, None)
            self._writer.drop_stream(stream_id)
            self._say_not_stored("", f"Stream {stream_id} could not be stored: {describe(error)}")

    def _say_not_stored(
        self, stream_id: str, text: str, start_s: float = -np.inf, end_s: float = np.inf
    ) -> None:
        if text not in self._not_stored:
            self._not_stored.append(text)
            self._troubles.append(Trouble(stream_id, start_s, end_s, text))

    def _close_stream(self, stream_id: str, end_s: float) -> list[Event]:
        stream, begin_s = self._streams[stream_id], self._begin.clock_s
        stream.flush()
        self._writer.raise_if_failed()
        if refused_s := stream.refused_arrivals_s:
            text = f"{len(refused_s):,} chunks of {stream_id} do not fit it, and are left out."
            self._say_not_stored(stream_id, text, refused_s[0], refused_s[-1])
        troubles = [each for each in self._troubles if each.stream_id in (stream_id, "")]
        timing = stream.finish(begin_s, end_s, troubles)
        self._writer.raise_if_failed()  # times that could not be written read back as nonsense
        self._save_results(stream_id, timing.time_s)
        return stream_events(stream.info, timing, stream.markers, end_s - begin_s)

    def _event(self, mark: Mark, session_end_s: float) -> Event:
        end_s = session_end_s if mark.end_s is None else mark.end_s
        onset_s = mark.onset_s - self._begin.clock_s
        return Event(onset_s, max(0.0, end_s - mark.onset_s), mark.label, mark.source)

    def _save_results(self, stream_id: str, time_s: Column) -> None:
        rate_hz = self._streams[stream_id].info.nominal_rate_hz
        for log in self._predictions.values():
            if log.stream_id == stream_id:
                try:
                    save_result(self._folder, log.result(time_s, rate_hz, live=True))
                except Exception as error:
                    text = f"The live output of {log.model.name} is not stored: {describe(error)}"
                    self._say_not_stored("", text)
