"""The quantities that a report follows, found in whatever streams a session has."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...sessions.base.progress import Progress
from ...sessions.base.units import known_type
from ...sessions.base.wording import counted
from ...sessions.storage.session import Session, Stream
from ..checks.streams import StreamQuality
from ..framework.channels import channel_key, unit_factor
from ..measures.catalogue import channel_quantities
from ..measures.quantities import (
    BAND_NAMES,
    EEG_CHANNEL_SHARE,
    EEG_STEP_S,
    EEG_WINDOW_S,
    HEART,
    SKIN,
)
from ..measures.series import Series
from ..measures.spans import Spans
from ..signals.bands import BANDS_HZ, band_power
from ..signals.heart import find_beats, heart_columns, monitor_bpm
from ..signals.pulse import MIN_RATE_HZ
from ..signals.skin import level_us
from .marks import Marks

_PULSE_BLOCK_S, _PULSE_MARGIN_S, _PULSE_STEP_S = 12.0, 3.0, 0.25
_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class SignalReader:
    session: Session
    marks: Marks
    quality: Sequence[StreamQuality]
    progress: Progress

    def read(self, steering_lock_deg: float | None) -> dict[str, Series]:
        found: dict[str, Series | None] = {**self._bands(), HEART.name: self._heart()}
        found[SKIN.name] = max(self._skins(), key=self._seconds, default=None)
        for quantity in channel_quantities():
            found[quantity.name] = self._plain(quantity.channels, quantity.unit, steering_lock_deg)
        return {name: series for name, series in found.items() if series is not None}

    def _seconds(self, series: Series) -> float:
        return series.usable.seconds_in(0, self.session.duration_s)

    def _columns(self, kind: str | None = None) -> Iterator[tuple[Stream, int]]:
        for each in self.quality:
            stream = self.session.streams[each.id]
            for index, channel in enumerate(each.channels if stream.true_rate_hz else ()):
                if kind in (None, known_type(channel.type) or channel.type.upper()):
                    yield stream, index

    def _left_out(self, stream: Stream, columns: Sequence[int]) -> Spans:
        channels = next(each for each in self.quality if each.id == stream.id).channels
        bad_s = self.marks.bad.spans_s(stream.id, [channels[index].name for index in columns])
        dead = (channels[index].dead.rows for index in columns)
        return Spans(stream.gaps_s, bad_s, self.marks.withdrawn.rows, *dead)

    def _series(self, stream: Stream, index: int, values: np.ndarray, unit: str) -> Series:
        time_s, step_s = stream.time_s[()], 1 / (stream.true_rate_hz or 1)
        if not stream.info.is_regular and (usual_s := float(np.median(np.diff(time_s)))) > 0:
            step_s = max(usual_s, step_s / 4)
        return Series(
            time_s,
            values,
            step_s,
            unit=unit,
            source=f"{stream.id}: {stream.info.channel_names[index]}",
            left_out=self._left_out(stream, [index]),
            reach_s=max(0.25, step_s * (1.5 if stream.info.is_regular else 3)),
        )

    def _plain(self, names: Sequence[str], wanted: str, lock_deg: float | None) -> Series | None:
        """A channel that is there but empty has no stand-in, which might mean something else."""
        for name in names:
            found = [
                self._converted(stream, index, wanted, lock_deg)
                for stream, index in self._columns()
                if channel_key(stream.info.channel_names[index]) == name
            ]
            if found:
                return max(found, key=self._seconds)
        return None

    def _converted(self, stream: Stream, index: int, wanted: str, lock_deg: float | None) -> Series:
        unit = stream.info.units[index]
        factor = unit_factor(unit, wanted)
        if (unit, wanted) == ("ratio", "°"):
            with contextlib.suppress(KeyError, ValueError):
                factor = lock_deg or float(stream.info.details["steering_lock_deg"])
        values = stream.data[:, index].astype(float) * (factor or 1)
        return self._series(stream, index, values, wanted if factor else unit)

    def _skins(self) -> Iterator[Series]:
        for stream, index in self._columns("GSR"):
            if (values := level_us(stream.data[:, index], stream.info.units[index])) is not None:
                yield self._series(stream, index, values, "µS")

    def _heart(self) -> Series | None:
        """From single beats if they can be found, since a monitor's own figure lags."""
        tried: list[Series] = []
        for kind in ("ECG", "PPG", "HR"):
            for stream, index in self._columns(kind):
                if index not in heart_columns(stream.info, kind):
                    continue
                self.progress(0.5, "Finding heartbeats")
                values = stream.data[:, index].astype(float)
                if kind == "HR":
                    tried.append(self._series(stream, index, monitor_bpm(values), "bpm"))
                elif (stream.true_rate_hz or 0) > MIN_RATE_HZ:
                    tried.append(_beat_rate(self._series(stream, index, values, ""), kind))
                if tried and self._seconds(tried[-1]) > 0.8 * self.session.duration_s:
                    return tried[-1]
        return max(tried, key=self._seconds, default=None)

    def _bands(self) -> dict[str, Series]:
        """From the stream with the most good EEG channels."""
        good: dict[str, list[int]] = {}
        quality, duration_s = {each.id: each for each in self.quality}, self.session.duration_s
        for stream, index in self._columns("EEG"):
            channel = quality[stream.id].channels[index]
            own_s, common_s = (
                Spans(self.marks.bad.spans_s(stream.id, names)).seconds_in(0, duration_s)
                for names in ([channel.name], [])
            )
            spoiled = channel.unusable_share + (own_s - common_s) / (duration_s or 1)
            fast = stream.info.nominal_rate_hz > 2 * max(BANDS_HZ["beta"])
            if fast and spoiled <= EEG_CHANNEL_SHARE:
                good.setdefault(stream.id, []).append(index)
        if not good:
            return {}
        stream = self.session.streams[max(good, key=lambda key: len(good[key]))]
        columns = good[stream.id]
        edges_s, power_db = self._band_power(stream, columns)
        power_db[self._left_out(stream, columns).overlaps(*edges_s.T)] = np.nan
        unit = f"dB {stream.info.units[columns[0]]}²"
        source = f"{stream.id}: {counted(len(columns), 'channel')}"
        return {
            name: Series(edges_s.mean(axis=1), values, EEG_STEP_S, unit=unit, source=source)
            for name, values in zip(BAND_NAMES, power_db.T, strict=True)
        }

    def _band_power(self, stream: Stream, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Each window's first and last time, and its mean power in dB as windows × bands."""
        rate_hz = stream.true_rate_hz or stream.info.nominal_rate_hz
        length, step = round(EEG_WINDOW_S * rate_hz), round(EEG_STEP_S * rate_hz)
        block = step * max(1, _BLOCK_VALUES // (length * len(stream.info.channel_names)))
        edges_s, power_db = [np.empty((0, 2))], [np.empty((0, len(BANDS_HZ)))]
        for first in range(0, len(stream) - length + 1, block):
            self.progress(0.5 * first / len(stream), "Measuring EEG bands")
            rows = slice(first, first + block + length - 1)
            time_s, data = stream.time_s[rows], stream.data[rows][:, columns].astype(float)
            windows = np.lib.stride_tricks.sliding_window_view(data, length, axis=0)[::step]
            with np.errstate(divide="ignore", invalid="ignore"):
                power = band_power(windows, rate_hz, list(BANDS_HZ.values()))
                power_db.append((10 * np.log10(power)).mean(axis=2))
            starts = np.arange(len(windows)) * step
            edges_s.append(np.column_stack([time_s[starts], time_s[starts + length - 1]]))
        return np.vstack(edges_s), np.vstack(power_db)


def _beat_rate(pulse: Series, kind: str) -> Series:
    """At each moment, the rate of the interval between beats that holds it."""
    parts = [np.empty((2, 0))]
    for time_s, values in pulse.runs(-np.inf, np.inf):
        for start_s in np.arange(time_s[0], time_s[-1], _PULSE_BLOCK_S):
            end_s = min(start_s + _PULSE_BLOCK_S, time_s[-1])
            reach_s = min(start_s, end_s - _PULSE_BLOCK_S) - _PULSE_MARGIN_S
            rows = slice(*np.searchsorted(time_s, [reach_s, end_s + _PULSE_MARGIN_S]))
            found = find_beats(time_s[rows], values[rows], kind)
            grid_s = np.arange(start_s, end_s, _PULSE_STEP_S)
            if len(found.beats_s):
                bpm = np.r_[np.nan, 60 / found.intervals_s, np.nan]
                parts.append(np.array([grid_s, bpm[np.searchsorted(found.beats_s, grid_s)]]))
    time_s, bpm = np.hstack(parts)
    return Series(time_s, bpm, _PULSE_STEP_S, unit="bpm", source=pulse.source)
