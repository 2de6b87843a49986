"""The session that a reader fills, a block at a time, on the clock of the file it reads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...base.blocks import blocks
from ...base.errors import CabinlabError
from ...base.markers import MarkerReader, marker_events
from ...base.notes import Note
from ...base.progress import Progress
from ...base.types import Event, StreamInfo
from ...clock.stream_times import GAP_EVENT_S, gap_events
from ...clock.timing import TIMING_VERSION, Timing, find_gaps, fit_times
from ...files.layout import RECORDING, new_stream_id
from ...storage.store import SessionWriter, StreamWriter, set_attributes
from .stamps import is_exact, spread, steady_rate_hz

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
IMPORT_SOURCE = "import"
MAX_EVENTS = 1_000_000
# Each block's jitter is fitted alone, so these are long.
_FITTED_ROWS = 1 << 21
_LONG_S = 3 * 86400


class DraftStream(StreamWriter):
    """A stream whose times stay on disk too, so that its length costs no memory.

    Times are taken as exact unless `jittery` is set; `measure_rate` replaces the declared rate
    with the one that the times show.
    """

    def __init__(self, group: h5py.Group, info: StreamInfo) -> None:
        super().__init__(group, info)
        self.jittery = False
        self.measure_rate = False
        self.gaps_s: np.ndarray | None = None
        self.clock_offsets_s = np.empty((0, 2))
        # What holds for the whole stream, and what holds for a stretch on the file's clock.
        self.notes: list[str] = []
        self.stretch_notes: list[Note] = []
        self.marks: list[tuple[int, str]] = []
        self.time_s: Any = group.create_dataset(
            "time", (0,), "f8", maxshape=(None,), chunks=self._source_time.chunks
        )
        self.marker_reader = MarkerReader(info) if info.is_markers else None

    def add(
        self, time_s: np.ndarray, data: np.ndarray, source_time_s: np.ndarray | None = None
    ) -> None:
        if not len(data):
            return
        first = self.rows
        if self.marker_reader:
            found = self.marker_reader.read(data, time_s)
            self.marks += [(first + row, label) for row, label in found]
            check_event_count(len(self.marks))
        self.append(time_s if source_time_s is None else source_time_s, data)
        self.time_s.resize(self.rows, axis=0)
        self.time_s[first:] = time_s

    def samples(self) -> np.ndarray:
        return self._data[()]

    def redeclare(self, **changes: Any) -> None:
        """Change the type or the rate, once the samples have shown what they are."""
        self.info = info = replace(self.info, **changes)
        values = {"type": info.type, "channel_types": info.channel_types}
        set_attributes(self._group, values | {"nominal_rate": float(info.nominal_rate_hz)})

    def blocks(self) -> list[slice]:
        return blocks(0, self.rows, _FITTED_ROWS)

    def settle(self, tick: Callable[[], None], warn: Callable[[str], None]) -> tuple[float, float]:
        """Remove jitter and find gaps. Gives the times at which the stream starts and ends."""
        if self.measure_rate and self.info.is_signal:
            for rows in self.blocks():
                self.time_s[rows] = spread(self.time_s[rows])
            rate_hz = steady_rate_hz(self.time_s[:100_000], self.info.nominal_rate_hz)
            if self.info.type == "EEG" and 0 < rate_hz < self.info.nominal_rate_hz / 2:
                warn(f"The file has {rate_hz:g} EEG samples a second, not the device's full rate.")
            self.redeclare(nominal_rate_hz=rate_hz)
        period_s = 1 / self.info.nominal_rate_hz if self.info.nominal_rate_hz else 0.0
        gaps, start_s, last_s = [np.empty((0, 2))], np.inf, -np.inf
        for rows in self.blocks():
            tick()
            time_s = self.time_s[rows]
            if not self.info.is_regular:
                gaps.append(find_gaps(self.info, time_s))
            elif self.jittery and not is_exact(time_s, period_s):
                timing = fit_times(self.info, time_s)
                self.time_s[rows] = time_s = np.maximum(timing.time_s, last_s)
                self.stretch_notes += timing.notes
                if rows.start and time_s[0] - last_s > GAP_EVENT_S + period_s:
                    gaps.append(np.array([[last_s + period_s, time_s[0]]]))
                gaps.append(timing.gaps_s)
            else:
                if time_s[0] < last_s or (np.diff(time_s) < 0).any():
                    self.time_s[rows] = time_s = np.maximum.accumulate(np.maximum(time_s, last_s))
                joined_s = np.r_[last_s, time_s] if rows.start else time_s
                before = np.flatnonzero(np.diff(joined_s) > 1.5 * period_s)
                gaps.append(np.column_stack([joined_s[before] + period_s, joined_s[before + 1]]))
            start_s, last_s = min(start_s, time_s.min()), max(last_s, time_s.max())
        if self.gaps_s is None:
            self.gaps_s = np.concatenate(gaps)
        return float(start_s), float(last_s + (period_s if self.info.is_regular else 0.0))

    def close(self, to_session_s: Callable[[Any], Any], tick: Callable[[], None]) -> list[Event]:
        """Move to the session's time axis, and give the stream's markers and gaps as events."""
        mark_rows = np.array([row for row, _ in self.marks], int)
        mark_s = np.empty(len(mark_rows))
        for rows in self.blocks():
            tick()
            self.time_s[rows] = time_s = to_session_s(self.time_s[rows])
            inside = (mark_rows >= rows.start) & (mark_rows < rows.stop)
            mark_s[inside] = time_s[mark_rows[inside] - rows.start]
        gaps_s = to_session_s(self.gaps_s)
        whole_s = (self.time_s[0], self.time_s[-1]) if self.rows else (0.0, 0.0)
        notes = [Note(*whole_s, text) for text in self.notes]
        for note in self.stretch_notes:
            start_s, end_s = to_session_s(np.array([note.start_s, note.end_s]))
            notes.append(Note(start_s, end_s, note.text))
        self.finish(Timing(self.time_s, gaps_s, tuple(notes)), self.clock_offsets_s)
        labels = (label for _, label in self.marks)
        marked = marker_events(self.info, zip(mark_s.tolist(), labels, strict=True))
        return marked + gap_events(self.info, gaps_s.tolist())


class Draft(SessionWriter):
    """One session being imported.

    `clock_origin` is the date at which the file's clock reads 0, without a zone if the file
    names none. `drift` gives, for times on that clock, what must be added to them.
    """

    def __init__(self, folder: Path, progress: Progress, warn: Callable[[str], None]) -> None:
        folder.mkdir()
        super().__init__(folder / RECORDING)
        self.folder = folder
        self.warn = warn
        self.part = ""
        self.attributes: dict[str, Any] = {}
        self.events: list[Event] = []
        self.clock_origin: datetime | None = None
        self.starts_by_s = np.inf
        self.lasts_until_s = -np.inf
        self.drift: Callable[[np.ndarray], np.ndarray] | None = None
        self.drafts: list[DraftStream] = []
        self._progress = progress
        self._share = 0.0

    def stream(self, info: StreamInfo) -> DraftStream:
        stream_id = new_stream_id(info.name, self.streams)
        self.streams[stream_id] = stream = DraftStream(self.stream_group(stream_id), info)
        self.drafts.append(stream)
        return stream

    @property
    def is_empty(self) -> bool:
        return not any(stream.rows for stream in self.drafts)

    def report(self, share: float | None = None) -> None:
        """Say how much of the file is read. This is where a cancel or a full disk is noticed."""
        self.raise_if_failed()
        self._share = self._share if share is None else share
        self._progress(self._share, "")

    def close(self, label: str | None, rename: Callable[[str], str]) -> float:
        """Finish the session, and give its start on the file's clock. `label` marks all of it."""
        if self.is_empty:
            raise CabinlabError("it holds no samples")
        check_event_count(len(self.events))
        spans_s = np.array([stream.settle(self.report, self.warn) for stream in self.drafts])
        zero_s = min(self.starts_by_s, spans_s[:, 0].min())

        def to_session_s(time_s: Any) -> Any:
            if self.drift is None:
                return time_s - zero_s
            return time_s - zero_s + self.drift(time_s) - self.drift(np.array([zero_s]))

        duration_s = float(
            to_session_s(np.array([max(self.lasts_until_s, spans_s[:, 1].max())]))[0]
        )
        if duration_s > _LONG_S:
            self.warn(f"The session lasts {duration_s / 86400:,.0f} days; check its time stamps.")
        ends_s = to_session_s(np.array([(e.onset_s, e.end_s) for e in self.events]).reshape(-1, 2))
        events = [
            replace(e, onset_s=start, duration_s=end - start if self.drift else e.duration_s)
            for e, (start, end) in zip(self.events, ends_s.tolist(), strict=True)
        ]
        for stream in self.drafts:
            events += stream.close(to_session_s, self.report)
        events = [replace(event, label=rename(event.label)) for event in events]
        if label:
            events.append(Event(0.0, duration_s, label, IMPORT_SOURCE))
        timing = {"duration": duration_s, "started_clock": float(zero_s), **self._started(zero_s)}
        timing["timing_version"] = TIMING_VERSION
        self.finish(self.attributes | timing, [event for event in events if event.label])
        return float(zero_s)

    def _started(self, zero_s: float) -> dict[str, Any]:
        if self.clock_origin is None:
            return {"started_utc": ""}
        try:
            started = self.clock_origin + timedelta(seconds=zero_s)
        except OverflowError:
            return {"started_utc": ""}
        if started.tzinfo is None:
            return {"started_utc": started.replace(tzinfo=UTC).isoformat(), "zone_unknown": True}
        return {"started_utc": started.astimezone(UTC).isoformat()}


def check_event_count(count: int) -> None:
    if count > MAX_EVENTS:
        raise CabinlabError(f"it has over {MAX_EVENTS:,} events, the limit for a session")
