"""Comparing what was recorded with what an emulator sent, sample by sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...sessions.base.types import StreamInfo
from .emulator import ExpectedStream, Flow

_MATCH_ROWS = 16


@dataclass(frozen=True, eq=False)
class Audit:
    """The recording begins `before` rows into what was sent, and ends `after` rows short of it.

    `wrong` counts rows that differ from the row sent, which a lost or doubled row causes for all
    that follow. `device_time_s` is when each recorded row was measured, on the emulator's clock.
    """

    recorded: int
    before: int
    after: int
    wrong: int
    device_time_s: np.ndarray


def audit(flow: Flow, track: ExpectedStream, info: StreamInfo, data: np.ndarray) -> Audit:
    """Raises ValueError if a channel is missing or has another unit."""
    columns = [info.channel_names.index(name) for name in track.units]
    if (units := [info.units[column] for column in columns]) != list(track.units.values()):
        raise ValueError(f"{info.name} is in {units}")
    time_s = flow.times_s(track, flow.sent_numbers())
    sent, data = track.signal(time_s), data[:, columns]

    def agree(start: int, rows: int) -> np.ndarray:
        expected = sent[start : start + rows]
        return np.abs(data[: len(expected)] - expected).max(axis=1) <= track.tolerance

    starts = np.flatnonzero((np.abs(sent - data[0]) <= track.tolerance).all(axis=1)).tolist()
    starts = [start for start in starts if agree(start, min(len(data), _MATCH_ROWS)).all()]
    # A signal that repeats matches in several places; the whole recording tells them apart.
    before = max(starts[:64] or [0], key=lambda start: agree(start, len(data)).sum())
    wrong = len(data) - int(agree(before, len(data)).sum())
    after = len(sent) - before - len(data)
    return Audit(len(data), before, after, wrong, time_s[before : before + len(data)])
