"""What a model puts out, live and over a whole session."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .blocks import Column, take
from .types import Event

# Events that a model emits have this source, followed by its name. They are never classes.
MODEL_SOURCE = "model: "


@dataclass(frozen=True)
class Prediction:
    """A model's output for rows `start_row` up to `end_row` of a stream.

    With no estimate, `probabilities` is empty and `reason` says why. `values` holds what the
    method shows besides, such as band power per channel.
    """

    start_row: int
    end_row: int
    probabilities: tuple[float, ...] = ()
    reason: str = ""
    values: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "probabilities", tuple(self.probabilities))
        object.__setattr__(self, "values", {k: tuple(v) for k, v in self.values.items()})


@dataclass(frozen=True)
class ModelInfo:
    """What a result keeps of the model that made it.

    `channels` are those of the model's first input, in the order of per-channel values.
    """

    name: str
    sha256: str
    classes: tuple[str, ...]
    simulated: bool
    settings: Mapping[str, Any]
    method: str = ""
    channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "classes", tuple(self.classes))
        object.__setattr__(self, "channels", tuple(self.channels))


NO_ESTIMATE = "no estimate"


@dataclass(frozen=True, eq=False)
class Result:
    """One model's output over a session, with a row for each window.

    Attributes
    ----------
    model
        Its `name`, `classes`, `settings` and checksum.
    stream_id
        The stream on whose samples the windows lie.
    start_s, end_s
        Of each window, in seconds since the session began.
    probabilities
        Windows × classes; NaN where there is no estimate.
    labels
        The likeliest class of each window, or "no estimate".
    reasons
        Why a window has no estimate; empty where it has one.
    live
        Whether it was made while recording.
    values
        What the method gave beside probabilities, by name; NaN where it gave none.
    events
        Those that the model emitted offline. Live ones are among the session's own.
    """

    model: ModelInfo
    stream_id: str
    start_s: np.ndarray
    end_s: np.ndarray
    probabilities: np.ndarray
    reasons: tuple[str, ...]
    live: bool = False
    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    events: tuple[Event, ...] = ()

    @property
    def labels(self) -> list[str]:
        """The likeliest class of each window, or "no estimate"."""
        best = np.nan_to_num(self.probabilities).argmax(axis=1)
        return [
            NO_ESTIMATE if reason else self.model.classes[index]
            for index, reason in zip(best, self.reasons, strict=True)
        ]


def window_times_s(
    time_s: Column, rows: np.ndarray, rate_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """When windows of (first row, end row) start and end, in training as in predicting."""
    return take(time_s, rows[:, 0]), take(time_s, rows[:, 1] - 1) + 1 / rate_hz


class PredictionLog:
    """Gathers one model's predictions as plain numbers, since some make forty a second."""

    def __init__(self, model: ModelInfo, stream_id: str) -> None:
        self.model, self.stream_id = model, stream_id
        self._rows, self._probabilities = array("q"), array("d")
        self._reasons: list[str] = []
        self._values: dict[str, tuple[int, array[float]]] = {}

    def __len__(self) -> int:
        return len(self._reasons)

    def extend(self, predictions: Iterable[Prediction]) -> None:
        for each in predictions:
            for name, value in each.values.items():
                if name not in self._values:
                    earlier = array("d", [np.nan]) * (len(value) * len(self))
                    self._values[name] = len(value), earlier
            for name, (width, numbers) in self._values.items():
                numbers.extend(_or_unknown(each.values.get(name, ()), width))
            self._probabilities.extend(_or_unknown(each.probabilities, len(self.model.classes)))
            self._rows.extend((each.start_row, each.end_row))
            self._reasons.append(sys.intern(each.reason))

    def result(self, time_s: Column, rate_hz: float, *, live: bool = False) -> Result:
        """Place the predictions, which count rows, on the session's time axis."""
        rows = np.reshape(self._rows, (-1, 2))
        kept = np.flatnonzero(rows[:, 1] <= len(time_s))

        def table(width: int, numbers: array[float]) -> np.ndarray:
            return np.reshape(numbers, (len(self), width))[kept]

        return Result(
            self.model,
            self.stream_id,
            *window_times_s(time_s, rows[kept], rate_hz),
            table(len(self.model.classes), self._probabilities),
            tuple(self._reasons[row] for row in kept),
            live,
            {name: table(*each) for name, each in self._values.items()},
        )


def _or_unknown(numbers: tuple[float, ...], width: int) -> tuple[float, ...]:
    # A method's slip must not cost the recording that its result is saved with.
    return numbers if len(numbers) == width else (np.nan,) * width
