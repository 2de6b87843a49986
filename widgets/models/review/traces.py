"""Which channels there are, and what each looks like in the stretch of time in view."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from ....analysis.face.streams import WIDE_TYPES
from ....sessions.base.progress import Progress, no_progress
from ....sessions.storage.session import Session, Stream, open_session
from ....sessions.storage.stimuli import is_stimulus
from ....sessions.storage.summaries import Trace
from ..columns import column_extremes, round_up

_MOST_DOTS = 60
_FIRST_TYPES = ("EEG", "EOG")


@dataclass(frozen=True)
class TraceChannel:
    stream_id: str
    index: int
    name: str
    unit: str
    type: str
    colour: int

    @property
    def shares_scale(self) -> bool:
        """Whether it is drawn at one scale with others of its type, to be compared by eye."""
        return self.type in ("EEG", "EOG")


@dataclass(frozen=True, eq=False)
class Picture:
    """`low` and `high` are columns × channels, less each channel's `centre`.

    `dots` has a channel's samples as columns and values, if they are few enough to tell apart.
    """

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    span: np.ndarray
    dots: dict[int, tuple[np.ndarray, np.ndarray]]
    waiting: bool


def _place(stream: Stream) -> tuple[int, str]:
    kind = stream.info.type
    return _FIRST_TYPES.index(kind) if kind in _FIRST_TYPES else len(_FIRST_TYPES), stream.id


class Traces:
    def __init__(self, session: Session | None) -> None:
        # A recording holds its streams as they happened to connect, which differs by session.
        streams = sorted(session.streams.values(), key=_place) if session else ()
        self.traces = {
            stream.id: Trace(session, stream)
            for stream in streams
            if session and stream.info.is_signal and len(stream) and not is_stimulus(stream.info)
        }
        self.hidden = {key for key, x in self.traces.items() if x.stream.info.type in WIDE_TYPES}
        self.gain = 1.0

    @property
    def channels(self) -> list[TraceChannel]:
        return [
            TraceChannel(key, index, name, info.units[index], info.channel_types[index], colour)
            for colour, (key, trace) in enumerate(self.traces.items())
            if key not in self.hidden
            for info in [trace.stream.info]
            for index, name in enumerate(info.channel_names)
        ]

    @property
    def needs_summaries(self) -> bool:
        return any(each.needs_summary for each in self.traces.values())

    def load_summaries(self) -> None:
        for trace in self.traces.values():
            if trace.needs_summary:
                trace.load_summary()

    def close(self) -> None:
        for trace in self.traces.values():
            trace.close()

    def value_at(self, channel: TraceChannel, time_s: float) -> float | None:
        """The sample nearest to a moment, unless that is in a gap."""
        trace = self.traces[channel.stream_id]
        times_s, values = trace.samples(time_s, time_s, 1) or ([], [])
        if not len(times_s):
            return None
        nearest = int(np.abs(np.subtract(times_s, time_s)).argmin())
        near = abs(times_s[nearest] - time_s) <= _longest_step_s(trace)
        return float(values[nearest][channel.index]) if near else None

    def picture(
        self, channels: list[TraceChannel], start_s: float, end_s: float, width: int
    ) -> Picture:
        """`channels` must be a run of neighbours from `self.channels`."""
        low = np.full((width, len(channels)), np.nan)
        high, dots, waiting, place = low.copy(), {}, False, 0
        for key, members in groupby(channels, lambda each: each.stream_id):
            indexes = [each.index for each in members]
            chosen, lanes = slice(indexes[0], indexes[-1] + 1), slice(place, place + len(indexes))
            trace = self.traces[key]
            if few := trace.samples(start_s, end_s, 2 * width):
                per_s = width / (end_s - start_s)
                x, values = (few[0] - start_s) * per_s, few[1][:, chosen].astype(float)
                level = np.nan_to_num(values[:1])  # float32 would blur small changes in a big value
                parts = column_extremes(x, values - level, width, _longest_step_s(trace) * per_s)
                low[:, lanes], high[:, lanes] = parts[0] + level, parts[1] + level
                if len(x) <= _MOST_DOTS:
                    dots |= {lane: (x, each) for lane, each in enumerate(values.T, place)}
            elif parts := trace.columns(start_s, end_s, width, chosen):
                low[:, lanes], high[:, lanes] = _joined(*parts)
            else:
                waiting = True
            place += len(indexes)
        centre, span = _scales(channels, low, high)
        dots = {lane: (x, values - centre[lane]) for lane, (x, values) in dots.items()}
        return Picture(low - centre, high - centre, centre, span / self.gain, dots, waiting)


def build_summaries(folder: Path, progress: Progress = no_progress) -> None:
    """Opens the session for itself, so that it may outlast the view that asked."""
    with open_session(folder) as session, contextlib.closing(Traces(session)) as traces:
        for trace in traces.traces.values():
            if trace.needs_summary:
                trace.build_summary(progress)


def _longest_step_s(trace: Trace) -> float:
    rate_hz = trace.stream.info.nominal_rate_hz
    # A stream that is slower than it declares is still a line; only its gaps break it.
    return 1.9 / min(rate_hz, trace.stream.true_rate_hz or rate_hz) if rate_hz else 5.0


def _joined(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stretch each column to meet the one before, so that a steep line is not dotted."""
    joined_low, joined_high = low.copy(), high.copy()
    joined_low[1:] = np.where(high[:-1] < low[1:], high[:-1], low[1:])
    joined_high[1:] = np.where(low[:-1] > high[1:], low[:-1], high[1:])
    return joined_low, joined_high


def _scales(
    channels: list[TraceChannel], low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Round spans that hold most of each trace, so that an artefact stands out from it."""
    # Sorting puts NaN last, and is far quicker than nanpercentile.
    counts = np.maximum(np.isfinite(low).sum(axis=0) - 1, 0)
    shared = np.array([each.shares_scale for each in channels], bool)
    margin, lanes = (np.where(shared, 0.03, 0.0) * counts).astype(int), np.arange(len(channels))
    bottom = np.nan_to_num(np.sort(low, axis=0)[margin, lanes])
    top = np.nan_to_num(np.sort(high, axis=0)[counts - margin, lanes])
    extent = top - bottom
    groups = [(x.stream_id, x.type, x.unit) if x.shares_scale else x for x in channels]
    span = np.ones(len(channels))
    for group in set(groups):
        members = np.array([each == group for each in groups]) & (extent > 0)
        if members.any():
            span[[each == group for each in groups]] = round_up(float(np.median(extent[members])))
    return (top + bottom) / 2, span
