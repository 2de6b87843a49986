"""The events of a running rig: marks from the pad or a model, and markers from streams."""

from __future__ import annotations

import math
from collections import deque

from ....analysis.signals.watched_stream import WatchedStream
from ....sessions.base.markers import MarkerReader, marker_events
from ....sessions.base.records import Mark, Samples
from ....sessions.base.types import PAD_SOURCE, Event, StreamInfo

_KEPT_MARKERS = 400
_LISTED_MARKS = 400


class MarkerStream(WatchedStream):
    def __init__(self, info: StreamInfo) -> None:
        super().__init__(info)
        self.markers: deque[tuple[float, str]] = deque(maxlen=_KEPT_MARKERS)
        self._reader = MarkerReader(info)

    def add(self, samples: Samples) -> bool:
        time_s = self.clock.times_s(samples)
        found = self._reader.read(samples.data, samples.source_time_s)
        self.markers.extend((float(time_s[row]), label) for row, label in found)
        return bool(found)

    def events(self) -> list[Event]:
        return marker_events(self.info, self.markers, math.inf)


class LiveEvents:
    """Times are on the recorder's clock. A span that is still open lasts for ever."""

    def __init__(self) -> None:
        self.streams: dict[str, MarkerStream] = {}
        self.version = 0
        self.stopped_s: float | None = None
        self._marks: dict[int, Mark] = {}
        self._listed: tuple[int, list[Event]] = (0, [])

    def add_mark(self, mark: Mark) -> None:
        self._marks[mark.id] = mark
        self.version += 1

    def add_samples(self, samples: Samples) -> None:
        self.version += self.streams[samples.stream_id].add(samples)

    def stop(self, time_s: float) -> None:
        """What came before is saved for good, and what comes after is not saved."""
        self.stopped_s = time_s
        self.version += 1

    def is_after_stop(self, time_s: float) -> bool:
        return self.stopped_s is not None and time_s > self.stopped_s

    @property
    def can_undo(self) -> bool:
        return any(
            self.stopped_s is None or self.is_after_stop(m.onset_s) for m in self.pad_marks()
        )

    def clear(self) -> None:
        self.stopped_s = None
        self._marks.clear()
        for stream in self.streams.values():
            stream.markers.clear()
        self.version += 1

    def pad_marks(self) -> list[Mark]:
        return [m for m in self._marks.values() if m.source == PAD_SOURCE and not m.undone]

    def open_spans(self) -> list[str]:
        return [mark.label for mark in self.pad_marks() if mark.end_s is None]

    def newest(self) -> list[Event]:
        """The latest few hundred, and any open span; newest first."""
        if self._listed[0] != self.version:
            marks = [mark for mark in self._marks.values() if not mark.undone]
            old, new = marks[:-_LISTED_MARKS], marks[-_LISTED_MARKS:]
            events = [
                Event(m.onset_s, (m.end_s or math.inf) - m.onset_s, m.label, m.source)
                for m in (*(mark for mark in old if mark.end_s is None), *new)
            ]
            events += [event for stream in self.streams.values() for event in stream.events()]
            self._listed = (self.version, sorted(events, reverse=True))
        return self._listed[1]
