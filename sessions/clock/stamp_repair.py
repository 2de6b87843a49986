"""The steps that take a sender's stamps to the recorder's clock, in their order."""

from __future__ import annotations

import numpy as np

from ..base.blocks import Column, blocks, change, shift
from ..base.types import StreamInfo
from .arrivals import FOREIGN_CLOCK_S, Arrivals, Finding
from .breaks import find_breaks, is_as_declared
from .bunches import spread_bunches
from .device_time import place_counter
from .event_jumps import undo_event_jumps
from .jitter import usual_shortfall_s
from .jumps import BY_ARRIVAL, find_pieces, undo_jumps
from .lag_doubts import (
    drift_doubts,
    event_doubts,
    gap_doubts,
    lone_end_doubts,
    steady_drift_s,
    stuck_doubts,
)
from .offsets import add_offsets
from .stamp_units import convert_stretches, converted_text, units_per_s


def repair_stamps(
    info: StreamInfo, time_s: Column, offsets_s: np.ndarray, arrivals: Arrivals
) -> list[Finding]:
    """Change stamps into times, in place. Gives what was repaired, and what is in doubt."""
    findings = convert_stretches(time_s, offsets_s, arrivals)
    units = units_per_s(time_s, offsets_s, arrivals)
    if units is None:
        _place_by_arrival(info, time_s, arrivals)
        text = "The stamps do not follow time; the samples are placed by their arrival."
        return [Finding(0, len(time_s), text)]
    if units != 1:
        change(time_s, 0, len(time_s), lambda stamps: stamps / units)
    findings += add_offsets(time_s, offsets_s, arrivals)
    if units != 1:
        findings.append(Finding(0, len(time_s), _anchor(time_s, arrivals, units)))
    drift_s, overtook = steady_drift_s(time_s, arrivals)
    if drift_s < 0 and overtook:
        place_counter(time_s, arrivals.end_rows, arrivals.at_s, counted=True)
        text = f"Stamps ran {-drift_s:.3f} s ahead by degrees; they are placed by their arrival."
        return [*findings, Finding(0, len(time_s), text)]
    return findings + _undo_jumps(info, time_s, arrivals) + drift_doubts(drift_s, len(time_s))


def _anchor(time_s: Column, arrivals: Arrivals, units: float) -> str:
    """Stamps in another unit mostly count from another zero too."""
    lags_s = arrivals.lags_s(time_s)
    if abs(np.median(lags_s)) < FOREIGN_CLOCK_S:
        return converted_text(units)
    shift(time_s, 0, len(time_s), float(lags_s.min()))
    return f"{converted_text(units)} They are {BY_ARRIVAL}."


def _place_by_arrival(info: StreamInfo, time_s: Column, arrivals: Arrivals) -> None:
    for rows in blocks(0, len(time_s)):
        if info.is_regular:
            time_s[rows] = np.arange(rows.start, rows.stop) / info.nominal_rate_hz
        else:
            time_s[rows] = arrivals.of_block(rows)
    if info.is_regular:
        place_counter(time_s, arrivals.end_rows, arrivals.at_s, counted=False)


def _undo_jumps(info: StreamInfo, time_s: Column, arrivals: Arrivals) -> list[Finding]:
    period_s = find_breaks(time_s, info.nominal_rate_hz).period_s if info.is_regular else 0.0
    if len(time_s) < 2 or not is_as_declared(period_s, info.nominal_rate_hz):
        findings = stuck_doubts(time_s, arrivals)
        return findings + (undo_event_jumps(time_s, arrivals) or event_doubts(time_s, arrivals))
    findings = spread_bunches(time_s, period_s, arrivals)
    pieces = find_pieces(time_s, period_s, usual_shortfall_s(time_s, period_s), arrivals)
    return findings + (undo_jumps(time_s, pieces) or gap_doubts(pieces) + lone_end_doubts(pieces))
