"""Turning the samples of a marker stream into events.

LSL markers have no duration. Cabinlab sends a span as its label and later "label/end", and takes
a mark back with "label/undo". Streams that declare this convention are folded into spans again.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .types import TEXT, Event, StreamInfo

END_SUFFIX = "/end"
UNDO_SUFFIX = "/undo"
SPAN_CONVENTION = "cabinlab_spans"
# As its value: the stream sends no instants, so a label with no end is a span that is still open.
ONLY_SPANS = "only"
# A sampled line may pause for this long, or for three periods, and still hold its code.
_PAUSE_S = 0.05
# One that has been sampled steadily may lose up to this much, too.
_DROPOUT_S = 2.0


class MarkerReader:
    """Finds the rows of a marker stream that are events, chunk after chunk.

    A trigger line is sampled all the time, so its event is the change to a new code. But many
    senders declare a rate and send only when something happens: there every code is an event.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._previous = np.zeros((1, len(info.channel_names)))
        self._previous_s = np.nan
        self._sampled_s = 0.0
        self._has_idled = False

    def read(
        self, data: np.ndarray, source_time_s: np.ndarray | None = None
    ) -> list[tuple[int, str]]:
        """(row, label) of each event. Without the stamps, a declared rate is believed."""
        if self._info.dtype == TEXT:
            labels = (" | ".join(text for text in row if text) for row in data)
            return [(row, label) for row, label in enumerate(labels) if label]
        rows = np.arange(len(data))
        if self._info.nominal_rate_hz > 0 and len(data):
            values = np.nan_to_num(data)
            is_new = (values != np.vstack([self._previous, values[:-1]])).any(axis=1)
            is_code = values.any(axis=1)
            if source_time_s is not None and not self._has_idled:
                steps_s = np.diff(source_time_s, prepend=self._previous_s)
                # Only a sampled line says "nothing" twice in a row.
                has_idled = np.logical_or.accumulate(~is_new & ~is_code & ~np.isnan(steps_s))
                is_new |= self._follows_pause(steps_s) & ~has_idled
                self._previous_s, self._has_idled = source_time_s[-1], bool(has_idled[-1])
            self._previous = values[-1:]
            rows = rows[is_new & is_code]
        return [(int(row), " | ".join(map(_code_text, data[row]))) for row in rows]

    def _follows_pause(self, steps_s: np.ndarray) -> np.ndarray:
        """The steps that are too long for jitter or a dropout, given the sampling before them."""
        period_s = 1 / self._info.nominal_rate_hz
        usual_s = max(_PAUSE_S, 3 * period_s)
        is_long = steps_s > usual_s
        # Doubled, since a sender that stamps in bursts pauses for as long as each burst lasts.
        earned_s = np.cumsum(np.where(is_long, 0, 2 * np.fmax(steps_s, period_s)))
        paused, counted_s = np.zeros(len(steps_s), bool), 0.0
        for row in np.flatnonzero(is_long):
            allowed_s = min(_DROPOUT_S, self._sampled_s + earned_s[row] - counted_s)
            paused[row] = steps_s[row] > usual_s + allowed_s
            self._sampled_s, counted_s = max(0.0, allowed_s - steps_s[row]), earned_s[row]
        self._sampled_s += earned_s[-1] - counted_s
        return paused


def _code_text(value: np.number) -> str:
    return str(value).removesuffix(".0")


def marker_events(
    info: StreamInfo, markers: Iterable[tuple[float, str]], end_s: float | None = None
) -> list[Event]:
    """Events for (time, label) pairs. Spans that are known to be open last until `end_s`."""
    if SPAN_CONVENTION not in info.details:
        return [Event(float(time_s), 0.0, label, info.name) for time_s, label in markers]
    by_label: dict[str, list[Event]] = {}
    for time_s, text in markers:
        label = text.removesuffix(UNDO_SUFFIX).removesuffix(END_SUFFIX)
        earlier = by_label.get(label) if label != text else None
        if earlier and text.endswith(END_SUFFIX + UNDO_SUFFIX):
            earlier[-1] = replace(earlier[-1], duration_s=0.0)
        elif earlier and text.endswith(UNDO_SUFFIX):
            earlier.pop()
        elif earlier and not earlier[-1].duration_s:
            earlier[-1] = replace(earlier[-1], duration_s=float(time_s - earlier[-1].onset_s))
        else:  # a start, an instant, or an end whose start came before the recording
            by_label.setdefault(text, []).append(Event(float(time_s), 0.0, text, info.name))
    only_spans = info.details[SPAN_CONVENTION] == ONLY_SPANS
    for label, events in by_label.items():
        is_span = (only_spans and not label.endswith(END_SUFFIX)) or any(
            e.duration_s for e in events
        )
        if end_s is not None and is_span and events and not events[-1].duration_s:
            events[-1] = replace(events[-1], duration_s=max(0.0, end_s - events[-1].onset_s))
    return sorted(event for events in by_label.values() for event in events)
