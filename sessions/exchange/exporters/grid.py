"""Putting streams on the even grid of samples that EDF, BrainVision, BIDS and MNE need.

Such a file has no times, only a rate. One stream, the master, keeps every sample as it is, with
room left for its gaps. The file's clock is the master's, and events are placed by its samples.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...base.errors import CabinlabError
from ...labelling.labels import CHANNEL_ATTRIBUTE
from ...storage.session import Stream
from .content import Content

_BLOCK_VALUES = 1 << 21
_MAX_FILLER = 100_000_000
_RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Annotation:
    """An annotation, in seconds since the file's first sample."""

    onset_s: float
    duration_s: float
    text: str
    channel: str = ""


def grid_rate_hz(stream: Stream) -> float:
    """The declared rate, unless it is over 1 % off. An irregular stream gets twice its mean."""
    true_hz, declared_hz = stream.true_rate_hz, stream.info.nominal_rate_hz
    if not stream.info.is_regular:
        return float(min(2000, math.ceil(2 * (true_hz or 0.5) - 1e-6)))
    if true_hz is None or abs(true_hz / declared_hz - 1) < _RATE_TOLERANCE:
        return declared_hz
    return float(f"{true_hz:.7g}")


def share_clock(one: Stream, other: Stream) -> bool:
    """Whether two streams were sampled together, as the signals of one amplifier are."""
    if one is other:
        return True
    if not (one.info.is_regular and other.info.is_regular and len(one) == len(other)):
        return False
    rows = np.unique(np.linspace(0, len(one) - 1, 50).astype(int))
    return bool(np.abs(one.time_s[rows] - other.time_s[rows]).max() < 1e-6)


class Timeline:
    """The file's clock. It covers the master, and `cover` too if that reaches further."""

    def __init__(self, master: Stream, cover: Sequence[Stream] = ()) -> None:
        self.master = master
        self.rate_hz = grid_rate_hz(master)
        if master.info.is_regular:
            rows, self._knot_s, starts = _landmarks(master, self.rate_hz)
        else:
            time_s = master.time_s[()]
            last = math.ceil(np.ptp(time_s) * self.rate_hz - 1e-6)
            rows, starts = np.array([0, last]), np.array([0])
            self._knot_s = time_s.min() + rows / self.rate_hz
        at = np.searchsorted(rows, starts[1:])
        missed = np.round((self._knot_s[at] - self._knot_s[at - 1]) * self.rate_hz) - 1
        first_s = min((s.time_s[0] for s in cover), default=math.inf)
        lead = math.ceil(max(0, (self._knot_s[0] - first_s) * self.rate_hz - 1e-3))
        shifts = lead + np.r_[0, np.cumsum(np.maximum(missed, 0))].astype(int)
        # (first row, first place on the grid, length) of each unbroken stretch of the master.
        self.stretches = np.column_stack(
            [starts, starts + shifts, np.diff(np.r_[starts, rows[-1] + 1])]
        )
        self._knot_places = rows + shifts[np.searchsorted(starts, rows, "right") - 1]
        ends = [self.file_s(s.time_s[-1]) * self.rate_hz for s in cover]
        self.count = 1 + max([int(self._knot_places[-1]), *(math.ceil(end - 1e-3) for end in ends)])
        if self.count > max(_MAX_FILLER, 100 * len(master)):
            hours = self.count / self.rate_hz / 3600
            raise CabinlabError(
                f"'{master.info.name}' would be nearly all filler, over {hours:,.0f} hours. "
                "XDF and CSV hold gaps as gaps."
            )

    def file_s(self, session_s: np.ndarray | float) -> np.ndarray:
        inside_s = np.clip(session_s, self._knot_s[0], self._knot_s[-1])
        places = np.interp(inside_s, self._knot_s, self._knot_places)
        return places / self.rate_hz + (session_s - inside_s)

    def session_s(self, file_s: np.ndarray | float) -> np.ndarray:
        edges_s = self._knot_places / self.rate_hz
        inside_s = np.clip(file_s, edges_s[0], edges_s[-1])
        return np.interp(inside_s, edges_s, self._knot_s) + (file_s - inside_s)

    def notes(self, content: Content, streams: Sequence[Stream]) -> list[Annotation]:
        """The session's events and labels on this clock."""
        labels = [label for label, _ in content.marks(streams)]
        spans_s = self.file_s(np.array([(x.onset_s, x.end_s) for x in labels]).reshape(-1, 2))
        return [
            Annotation(
                start,
                end - start,
                x.label,
                x.attributes.get(CHANNEL_ATTRIBUTE, "") if x.is_bad else "",
            )
            for x, (start, end) in zip(labels, spans_s.tolist(), strict=True)
        ]

    def within(self, content: Content, notes: list[Annotation]) -> list[Annotation]:
        """For formats that cannot mark a moment at which they have no sample."""
        end_s, slack_s = self.count / self.rate_hz, 0.5 / self.rate_hz
        kept = [
            Annotation(
                start, max(0.0, min(n.onset_s + n.duration_s, end_s) - start), n.text, n.channel
            )
            for n in notes
            if n.onset_s + n.duration_s > -slack_s and (start := max(n.onset_s, 0.0)) < end_s
        ]
        if lost := len(notes) - len(kept):
            name = self.master.info.name
            content.warn(
                f"{lost} events lie before or after the samples of '{name}' and are left out."
            )
        return kept

    def tell_changes(self, content: Content) -> None:
        name = self.master.info.name
        drift_s = float(np.ptp(self._knot_places / self.rate_hz - self._knot_s))
        if self.master.info.is_regular and self.rate_hz != self.master.info.nominal_rate_hz:
            content.warn(f"'{name}' is exported at its measured rate, {self.rate_hz:.6g} Hz.")
        if drift_s > 0.01 + 1 / self.rate_hz:
            content.warn(
                f"'{name}' strays up to {1000 * drift_s:.0f} ms from an even rate; events are "
                "moved with it, so that each stays on its sample."
            )


def _landmarks(stream: Stream, rate_hz: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some rows and their times, and the rows at which unbroken stretches start."""
    every = max(1, len(stream) // 500_000)
    rows, times, starts = [], [], [np.array([0])]
    ends_s = np.sort(stream.gaps_s[:, 1]) - 1e-3 / rate_hz
    for first in range(0, len(stream), _BLOCK_VALUES):
        before = max(0, first - 1)
        time_s = stream.time_s[before : first + _BLOCK_VALUES]
        after = np.searchsorted(time_s, ends_s[(ends_s > time_s[0]) & (ends_s <= time_s[-1])])
        picks = np.unique(
            np.r_[np.arange(0, len(time_s), every), after - 1, after, len(time_s) - 1]
        )
        rows.append(before + picks)
        times.append(time_s[picks])
        starts.append(before + after)
    unique, at = np.unique(np.concatenate(rows), return_index=True)
    return unique, np.concatenate(times)[at], np.unique(np.concatenate(starts))


class EvenSamples:
    """A stream's values at a steady rate on a timeline.

    The master, and what was sampled with it, is copied. Another regular stream gives its nearest
    sample, and an irregular one its latest.
    """

    def __init__(self, stream: Stream, timeline: Timeline, rate_hz: float | None = None) -> None:
        self.stream = stream
        self.rate_hz = rate_hz or timeline.rate_hz
        self.is_copy = stream.info.is_regular and share_clock(stream, timeline.master)
        self.moved_s = 0.0
        self._timeline = timeline
        regular = stream.info.is_regular
        self._time_s = stream.time_s if regular else np.maximum.accumulate(stream.time_s[()])

    def read(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Values at those places, 0 where there is no sample, and where there is one."""
        rows, present = (self._copied_rows if self.is_copy else self._chosen_rows)(start, stop)
        data = np.zeros((stop - start, len(self.stream.info.channel_names)))
        if present.any():
            rows = rows[present]
            block = self.stream.data[rows[0] : rows[-1] + 1]
            if self.is_copy and present.all():
                return block.astype(float), present
            data[present] = block[rows - rows[0]]
        return data, present

    def _copied_rows(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        places, stretches = np.arange(start, stop), self._timeline.stretches
        index = np.maximum(np.searchsorted(stretches[:, 1], places, "right") - 1, 0)
        along = places - stretches[index, 1]
        return stretches[index, 0] + along, (along >= 0) & (along < stretches[index, 2])

    def _chosen_rows(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        wanted_s = self._timeline.session_s(np.arange(start, stop) / self.rate_hz)
        first = max(0, bisect_left(self._time_s, wanted_s[0]) - 1)
        time_s = self._time_s[first : bisect_left(self._time_s, wanted_s[-1]) + 1]
        if self.stream.info.is_regular:
            reach_s = 0.5 / grid_rate_hz(self.stream) + 1e-6
            rows = np.searchsorted((time_s[1:] + time_s[:-1]) / 2, wanted_s - 1e-6)
            present = (wanted_s >= self._time_s[0] - reach_s) & (
                wanted_s < self._time_s[-1] + reach_s
            )
            shift_s = reach_s
        else:
            rows = np.maximum(np.searchsorted(time_s, wanted_s + 1e-6) - 1, 0)
            last_s = self._time_s[-1] + 1 / self.rate_hz
            present = (wanted_s >= self._time_s[0] - 1e-6) & (wanted_s < last_s)
            shift_s = 0.0
        edges_s = np.sort(self.stream.gaps_s, axis=0).ravel()
        present &= np.searchsorted(edges_s, wanted_s + shift_s, "right") % 2 == 0
        self.moved_s = max(self.moved_s, np.abs(time_s[rows] - wanted_s)[present].max(initial=0))
        return first + rows, present

    def tell_changes(self, content: Content) -> None:
        name = self.stream.info.name
        if not self.stream.info.is_regular:
            content.warn(
                f"'{name}' has no steady rate; its latest value is written at {self.rate_hz:g} Hz."
            )
        elif self.moved_s > 1e-5:
            content.warn(
                f"'{name}' has its own clock; its nearest sample, up to {1000 * self.moved_s:.3g} "
                "ms away, is written. XDF and CSV keep exact times."
            )


def grid_blocks(count: int, width: int) -> Iterator[tuple[int, int]]:
    return pairwise([*range(0, count, max(1, _BLOCK_VALUES // 4 // width)), count])


class Runs:
    """Collects the stretches in which something holds, from one block of flags after another."""

    def __init__(self) -> None:
        self._edges: list[int] = []
        self._count = 0

    def add(self, flags: np.ndarray) -> None:
        was_on = len(self._edges) % 2 == 1
        self._edges += (self._count + np.flatnonzero(np.diff(flags, prepend=was_on))).tolist()
        self._count += len(flags)

    def notes(self, rate_hz: float, text: str) -> list[Annotation]:
        edges = self._edges + [self._count] * (len(self._edges) % 2)
        spans = zip(edges[::2], edges[1::2], strict=True)
        return [Annotation(start / rate_hz, (end - start) / rate_hz, text) for start, end in spans]
