"""Turning the records of a recording into a session, live or from the journal."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .blocks import Column, shift, take
from .disk import sync_folder
from .layout import JOURNAL, RECORDING
from .markers import MarkerReader, marker_events
from .predictions import PredictionLog
from .records import Begin, ClockOffset, End, Mark, Outage, Predicted, Record, Samples, StreamOpened
from .results import save_result
from .store import SessionWriter, StreamWriter
from .timing import Timing, correct_times
from .types import SYSTEM_SOURCE, Event

_BATCH_BYTES = 1 << 20
_BATCH_CHUNKS = 256
# Shorter gaps are listed with their stream only, or packet loss would flood the events.
_GAP_EVENT_S = 0.5
# A stream that starts or ends this far inside the session was missing for that time.
_EDGE_GAP_S = 2.0


class _Stream:
    """One stream's records, batched so that HDF5 sees few large writes."""

    def __init__(self, writer: StreamWriter) -> None:
        self.writer = writer
        self.info = writer.info
        self.offsets = array("d")
        self.arrivals = array("d")
        self.outages: dict[float, float | None] = {}
        self.markers: list[tuple[int, str]] = []
        self._marker_reader = MarkerReader(self.info) if self.info.is_markers else None
        self._rows = 0
        self._batch: list[Samples] = []
        self._batch_bytes = 0

    def add(self, samples: Samples) -> None:
        if self._marker_reader:
            found = self._marker_reader.read(samples.data)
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

    def finish(self, begin_s: float, end_s: float) -> Timing:
        offsets, arrivals = (np.reshape(rows, (-1, 2)) for rows in (self.offsets, self.arrivals))
        source_time_s, time_s = self.writer.time_columns()
        timing = correct_times(self.info, source_time_s, offsets, arrivals, time_s)
        gaps = timing.gaps_s.tolist()
        if self.info.nominal_rate_hz == 0 or self.info.is_markers:
            gaps += [[max(start, begin_s), end or end_s] for start, end in self.outages.items()]
        elif not len(time_s):
            gaps.append([begin_s, end_s])
        else:
            period_s = 1 / self.info.nominal_rate_hz
            edges = [[begin_s, time_s[0]], [time_s[-1] + period_s, end_s]]
            gaps += [edge for edge in edges if edge[1] - edge[0] > _EDGE_GAP_S + period_s]
        gaps_s = np.reshape(sorted(gap for gap in gaps if gap[1] > gap[0]), (-1, 2))
        shift(time_s, 0, len(time_s), -begin_s)
        timing = Timing(time_s, gaps_s - begin_s, timing.notes)
        self.writer.finish(timing, offsets, arrivals)
        return timing


class Assembler:
    """Builds the HDF5 file inside `journal/`, and moves it out once it is whole and checked."""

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
        self._latest_s = begin.clock_s
        self._end: End | None = None

    def apply(self, record: Record) -> None:
        match record:
            case StreamOpened(stream_id, info) if stream_id not in self._streams:
                self._streams[stream_id] = _Stream(self._writer.add_stream(stream_id, info))
            case Samples() if record.stream_id in self._streams:
                self._streams[record.stream_id].add(record)
                self._latest_s = max(self._latest_s, record.arrival_s)
            case ClockOffset(stream_id, time_s, offset_s) if stream_id in self._streams:
                self._streams[stream_id].offsets.extend((time_s, offset_s))
            case Outage(stream_id, start_s, end_s) if stream_id in self._streams:
                self._streams[stream_id].outages[start_s] = end_s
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

    def finish(self) -> None:
        begin_s = self._begin.clock_s
        end_s = self._end.clock_s if self._end else self._latest_s
        events = [self._event(mark, end_s) for mark in self._marks.values() if not mark.undone]
        undone = [self._event(mark, end_s) for mark in self._marks.values() if mark.undone]
        for stream_id, stream in self._streams.items():
            stream.flush()
            self._writer.raise_if_failed()
            try:
                timing = stream.finish(begin_s, end_s)
            finally:  # times that could not be written read back as nonsense
                self._writer.raise_if_failed()
            onsets_s = take(timing.time_s, np.array([row for row, _ in stream.markers], int))
            markers = zip(onsets_s, (label for _, label in stream.markers), strict=True)
            events += marker_events(stream.info, markers, end_s - begin_s)
            events += [
                Event(start, end - start, f"gap: {stream.info.name}", SYSTEM_SOURCE)
                for start, end in timing.gaps_s.tolist()
                if end - start >= _GAP_EVENT_S
            ]
            self._save_results(stream_id, timing.time_s)
        attributes = {
            **self._begin.attributes,
            "started_clock": begin_s,
            "duration": end_s - begin_s,
            "ended": self._end.reason if self._end else "recovered after a crash",
        }
        self._writer.finish(attributes, events, undone)
        self._writer.path.replace(self._folder / RECORDING)
        sync_folder(self._folder)

    def discard(self) -> None:
        self._writer.discard()

    def _event(self, mark: Mark, session_end_s: float) -> Event:
        end_s = session_end_s if mark.end_s is None else mark.end_s
        onset_s = mark.onset_s - self._begin.clock_s
        return Event(onset_s, max(0.0, end_s - mark.onset_s), mark.label, mark.source)

    def _save_results(self, stream_id: str, time_s: Column) -> None:
        rate_hz = self._streams[stream_id].info.nominal_rate_hz
        for log in self._predictions.values():
            if log.stream_id == stream_id:
                save_result(self._folder, log.result(time_s, rate_hz, live=True))
