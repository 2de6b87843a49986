"""Cutting streams into a method's windows, the same way live, offline and in training.

Windows lie on a grid of rows counted from the first input's first recorded row. Each is judged and
resampled from its own samples and stamps alone, so that neither chunk sizes nor anything that
comes later can change it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.clock.breaks import find_breaks
from ..signals.quality import flat_channels, railing_channels
from .channels import Binding
from .needs import Input, Needs

SKIPPED = "skipped: the model fell behind"
# How far the first input may run ahead while a window waits for the others.
WAIT_S = 2.0
_KEEP_S = 30.0
# An irregular stream's last value stands for this long.
_HOLD_S = 2.0


@dataclass(frozen=True, eq=False)
class Window:
    """`data` holds channels × samples for each input, or nothing if there is a `reason`."""

    start_row: int
    end_row: int
    end_s: float
    data: Mapping[str, np.ndarray]
    reason: str = ""


class _Unusable(Exception):
    """Carries the reason why a window gives no estimate."""


class _Buffer:
    """The recent rows of one input."""

    def __init__(self, wanted: Input, binding: Binding, window_s: float) -> None:
        self.wanted, self.binding, self.window_s = wanted, binding, window_s
        self.rate_hz = binding.info.nominal_rate_hz
        self.length = max(1, round(window_s * self.rate_hz))
        self.source_s, self.time_s = np.empty(0), np.empty(0)
        self.data = np.empty((0, len(binding.columns)))

    def add(self, source_s: np.ndarray, time_s: np.ndarray, data: np.ndarray) -> None:
        self.source_s = np.concatenate([self.source_s, source_s])
        self.time_s = np.concatenate([self.time_s, time_s])
        self.data = np.concatenate([self.data, data[:, self.binding.columns]])

    def drop(self, rows: int) -> None:
        self.source_s, self.time_s = self.source_s[rows:], self.time_s[rows:]
        self.data = self.data[rows:]

    def cut(self, end: int, stamps_before: int = 0) -> np.ndarray:
        """The window that ends before buffer row `end`."""
        first = end - self.length
        self._check_stamps(self.source_s[max(0, first - stamps_before) : end])
        return self._prepare(self.data[first:end])

    def cut_at(self, time_s: float) -> np.ndarray:
        """The window whose last sample is the last one taken by `time_s`."""
        earlier = np.flatnonzero(self.time_s <= time_s + 1e-6)
        end = earlier[-1] + 1 if len(earlier) else 0
        if self.rate_hz:
            if end >= self.length and time_s - self.time_s[end - 1] <= 2 / self.rate_hz + 0.05:
                return self.cut(end)
        elif end:
            grid_s = time_s - np.arange(self.samples)[::-1] / self.wanted.rate_hz
            rows = np.searchsorted(np.maximum.accumulate(self.time_s[:end]), grid_s, "right") - 1
            if rows[0] >= 0 and (grid_s - self.time_s[rows]).max() <= _HOLD_S:
                return self._prepare(self.data[rows])
        raise _Unusable(f"no samples from {self.binding.info.name}")

    @property
    def samples(self) -> int:
        return window_samples(self.wanted, self.window_s)

    def _check_stamps(self, stamps_s: np.ndarray) -> None:
        name, steps = self.binding.info.name, np.diff(stamps_s) * self.rate_hz
        if (np.abs(steps - 1) < 0.1).all():
            return
        if not np.isfinite(steps).all():
            raise _Unusable(f"gap in {name}")
        breaks = find_breaks(stamps_s, self.rate_hz)
        if breaks.rate_as_declared and (len(breaks.gap_rows) or len(breaks.back_rows)):
            raise _Unusable(f"gap in {name}")
        excess = abs(steps.sum() - len(steps))
        if excess > 0.2 * len(steps) and excess > min(0.2 * self.rate_hz, len(steps)):
            raise _Unusable(f"gap in {name}, or a rate other than {self.rate_hz:g} Hz")

    def _prepare(self, data: np.ndarray) -> np.ndarray:
        finite = np.isfinite(data)
        if not self.wanted.allow_nan:
            self._refuse("missing values", np.asarray(~finite.all(axis=0)))
        elif not finite.all():
            self._refuse("missing values", np.full(data.shape[1], not finite.any()))
            data = np.where(finite, data, np.nan)
        if self.wanted.physiological:
            whole = finite.all(axis=0)
            self._refuse("flat", flat_channels(data) & whole)
            self._refuse("railing", railing_channels(data) & whole)
        scaled = np.ascontiguousarray((data * self.binding.factors).T)
        return resample(scaled, self.samples, anti_alias=self.wanted.physiological)

    def _refuse(self, problem: str, channels: np.ndarray) -> None:
        if channels.any():
            names = [name for name, bad in zip(self.wanted.channels, channels, strict=True) if bad]
            more = f" and {len(names) - 4} more" if len(names) > 4 else ""
            raise _Unusable(f"{problem}: {', '.join(names[:4])}{more}")


def window_samples(wanted: Input, window_s: float) -> int:
    return max(1, round(window_s * wanted.rate_hz))


def resample(data: np.ndarray, samples: int, *, anti_alias: bool) -> np.ndarray:
    """channels × `samples` covering the same time, from nothing but `data`."""
    length = data.shape[1]
    if length == samples:
        return data
    if not anti_alias or length < 4:
        # Aligned at the end, where the newest sample is.
        at = length - 1 - np.arange(samples)[::-1] * length / samples
        return np.array([np.interp(at, np.arange(length), channel) for channel in data])
    from scipy.signal import resample_poly

    divisor = math.gcd(samples, length)
    up, down = samples // divisor, length // divisor
    # Headsets sit thousands of µV off zero, which the filter's ripple would turn into a tone.
    mean = data.mean(axis=1, keepdims=True)
    taps = _low_pass(max(up, down))
    return resample_poly(data - mean, up, down, axis=1, window=taps, padtype="reflect") + mean  # pyright: ignore


@lru_cache(maxsize=8)
def _low_pass(factor: int) -> np.ndarray:
    from scipy.signal import firwin

    return np.asarray(firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0)))  # pyright: ignore


class Windower:
    """Takes chunks of samples and gives each window as soon as it is whole.

    `first_row` is how many rows the first input had before; the grid is counted from row 0.
    """

    def __init__(self, needs: Needs, bindings: Mapping[str, Binding], first_row: int = 0) -> None:
        self._needs = needs
        self._buffers = [
            _Buffer(wanted, bindings[wanted.name], needs.window_s)
            for wanted in needs.inputs
            if wanted.name in bindings
        ]
        self._first, *self._others = self._buffers
        # Inputs from the first one's stream share its rows, and need no clock.
        stream_id = self._first.binding.stream_id
        self._twins = [each for each in self._buffers if each.binding.stream_id == stream_id]
        self._step_rows = needs.step_s * self._first.rate_hz
        if self._step_rows < 1 - 1e-9:
            raise CabinlabError(
                f"A step of {needs.step_s:g} s is shorter than one sample of "
                f"'{self._first.binding.info.name}' ({self._first.rate_hz:g} Hz)."
            )
        self._buffer_row = first_row
        self._number = max(0, int(first_row / self._step_rows) - 1)
        while self._start_row() < first_row:
            self._number += 1

    def add(
        self, stream_id: str, source_s: np.ndarray, time_s: np.ndarray, data: np.ndarray
    ) -> None:
        """`time_s` is on a clock that all streams share; `source_s` is as the device stamped."""
        for buffer in self._buffers:
            if buffer.binding.stream_id == stream_id:
                if buffer not in self._twins and len(buffer.time_s):
                    recent = buffer.time_s >= buffer.time_s[-1] - self._needs.window_s - _KEEP_S
                    buffer.drop(int(recent.argmax()))
                buffer.add(source_s, time_s, data)

    def take(self, *, skip: bool = False) -> Iterator[Window]:
        first = self._first
        while (end := self._start_row() - self._buffer_row + first.length) <= len(first.data):
            last_s = float(first.time_s[end - 1])
            if not skip and self._waits(last_s, (len(first.data) - end) / first.rate_hz):
                break
            try:
                data, reason = ({}, SKIPPED) if skip else (self._cut(end, last_s), "")
            except _Unusable as problem:
                data, reason = {}, str(problem)
            start_row = self._start_row()
            self._number += 1
            end_s = last_s + 1 / first.rate_hz
            yield Window(start_row, start_row + first.length, end_s, data, reason)
        spent = min(max(0, self._start_row() - 1 - self._buffer_row), len(first.data))
        for buffer in self._twins:
            buffer.drop(spent)
        self._buffer_row += spent

    def _start_row(self) -> int:
        return round(self._number * self._step_rows)

    def _waits(self, last_s: float, ahead_s: float) -> bool:
        return any(
            not (len(other.time_s) and other.time_s[-1] >= last_s - 1e-6)
            and ahead_s < WAIT_S + 1 / (other.rate_hz or math.inf)
            for other in self._others
            if other not in self._twins
        )

    def _cut(self, end: int, last_s: float) -> dict[str, np.ndarray]:
        # With a history, a gap just before the window breaks the run too.
        joined = self._needs.history > 1 or bool(self._needs.spans)
        data = {self._first.wanted.name: self._first.cut(end, int(joined))}
        for other in self._others:
            try:
                data[other.wanted.name] = (
                    other.cut(end) if other in self._twins else other.cut_at(last_s)
                )
            except _Unusable:
                if not other.wanted.optional:
                    raise
        for wanted in self._needs.inputs:
            if wanted.name not in data:
                shape = len(wanted.channels), window_samples(wanted, self._needs.window_s)
                data[wanted.name] = np.full(shape, np.nan)
        return data
