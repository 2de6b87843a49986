"""When a stream's samples came, and what that proves.

A sample is never taken after it arrives. That is all: latency can grow, drain or vanish at any
moment, so a large lag (arrival minus stamp) shows nothing, and a lag below zero shows a fault.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.blocks import Column, of_chunks, take

# Stamps this far before their arrival come from some other clock, such as one that starts at 0.
FOREIGN_CLOCK_S = 120.0
PLAUSIBLE_LAG_S = 2.0
# Clock offsets and timers are this exact, so a stamp may seem to follow its arrival by as much.
EARLY_S = 0.015
# An error beyond this is always named in a note, if it can be seen at all.
NOTED_ERROR_S = 0.02


class Finding(NamedTuple):
    """A repair or a doubt about the rows from `start_row` up to `end_row`."""

    start_row: int
    end_row: int
    text: str


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The rows before `end_rows[chunk]` had come at `at_s[chunk]`. No chunk is empty."""

    end_rows: np.ndarray
    at_s: np.ndarray

    @classmethod
    def of(cls, end_rows: np.ndarray, at_s: np.ndarray) -> Arrivals:
        end_rows = end_rows.astype(int)
        used = np.diff(end_rows, prepend=0) > 0
        return cls(end_rows, at_s) if used.all() else cls(end_rows[used], at_s[used])

    def of_block(self, rows: slice) -> np.ndarray:
        return of_chunks(self.at_s, self.end_rows, rows)

    def of_rows(self, rows: np.ndarray) -> np.ndarray:
        return self.at_s[np.searchsorted(self.end_rows, rows, side="right")]

    def lags_s(self, time_s: Column) -> np.ndarray:
        """Of the newest sample of each chunk."""
        return self.at_s - take(time_s, self.end_rows - 1)

    def least_lags_s(self, time_s: Column, first_rows: np.ndarray) -> np.ndarray:
        """Of each stretch that starts at one of `first_rows`, which rise from 0."""
        ends = np.union1d(self.end_rows, first_rows[1:])
        lags_s = self.of_rows(ends - 1) - take(time_s, ends - 1)
        return np.minimum.reduceat(lags_s, np.searchsorted(ends, first_rows, side="right"))


def is_prompt(least_lag_s: np.ndarray) -> np.ndarray:
    """Whether stamps came so soon that they can be neither far behind nor, by chance, ahead."""
    return (least_lag_s >= -EARLY_S) & (least_lag_s < NOTED_ERROR_S)


def runs_of(flags: np.ndarray, first_row: int = 0) -> list[tuple[int, int]]:
    """(first, end) of each run of true values."""
    edges = (first_row + np.flatnonzero(np.diff(flags, prepend=False, append=False))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
