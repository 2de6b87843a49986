"""Undoing the clock's jumps in a stream with no steady rate, such as markers.

Here a step says nothing, so the stamps are cut where their lag changes, and a wrong stretch is
placed by its promptest sample. An event may be sent long after it happened: it keeps its time.
"""

from __future__ import annotations

import numpy as np

from ..base.blocks import Column, blocks, take
from .arrivals import (
    EARLY_S,
    FOREIGN_CLOCK_S,
    NOTED_ERROR_S,
    PLAUSIBLE_LAG_S,
    Arrivals,
    Finding,
    is_prompt,
    runs_of,
)
from .jumps import BY_ARRIVAL, UNCONFIRMED

_LAG_STEP_S = 0.25
# One or two events out of order were sent late. So many with one lag are a clock that fell back.
_FEWEST_BEHIND = 3
_FEWEST_TO_CONFIRM = 3


def undo_event_jumps(time_s: Column, arrivals: Arrivals) -> list[Finding]:
    """Shift, in place, the stretches whose stamps cannot be true."""
    first_rows = _cuts(time_s, arrivals)
    end_rows, first_s = np.r_[first_rows[1:], len(time_s)], take(time_s, first_rows)
    lag_s = arrivals.least_lags_s(time_s, first_rows)
    back_s = np.r_[0, take(time_s, first_rows[1:] - 1) - first_s[1:]]
    is_foreign = (first_s < arrivals.at_s[0] - FOREIGN_CLOCK_S) & (lag_s > FOREIGN_CLOCK_S)
    is_impossible, runs_back = is_foreign | (lag_s < -EARLY_S), back_s > NOTED_ERROR_S
    if not (is_impossible.any() or runs_back.any()):
        return []
    sizes = end_rows - first_rows
    errors_s = _errors_s(lag_s, is_impossible, runs_back, sizes)
    for block in blocks(0, len(time_s)):
        piece = np.searchsorted(end_rows, np.arange(block.start, block.stop), side="right")
        time_s[block] -= errors_s[piece]
    findings = []
    for first, end in runs_of(errors_s != 0):
        worst_s = max(errors_s[first:end], key=abs)
        text = f"Stamps were up to {worst_s:+.3f} s off. They are {BY_ARRIVAL}."
        findings.append(Finding(first_rows[first], end_rows[end - 1], text))
    # A clock that is wrong by less than the latency hides behind it.
    confirmed = is_prompt(lag_s) & (sizes >= _FEWEST_TO_CONFIRM)
    text = UNCONFIRMED if errors_s.any() else "Stamps ran back, and are kept as they came."
    for first, end in runs_of((errors_s == 0) & ~confirmed):
        findings.append(Finding(first_rows[first], end_rows[end - 1], text))
    if errors_s.any():
        is_kept = errors_s[np.searchsorted(end_rows, arrivals.end_rows)] == 0
        findings += _late_beside(findings, is_kept & ~is_prompt(arrivals.lags_s(time_s)), arrivals)
    return findings


def _late_beside(findings: list[Finding], is_late: np.ndarray, arrivals: Arrivals) -> list[Finding]:
    """A jump may have begun at any time since the last prompt event, and so may its end."""
    edges = {row for each in findings for row in (each.start_row, each.end_row)}
    rows = [0, *arrivals.end_rows.tolist()]
    return [
        Finding(rows[first], rows[end], UNCONFIRMED)
        for first, end in runs_of(is_late)
        if any(row in edges for row in rows[first : end + 1])
    ]


def _cuts(time_s: Column, arrivals: Arrivals) -> np.ndarray:
    """Row 0, and the rows at which stamps run back, change their lag, or pass their arrival."""
    found = [np.zeros(1, int)]
    for own in blocks(1, len(time_s)):
        rows = slice(own.start - 1, own.stop)
        stamps_s = time_s[rows]
        lag_s = arrivals.of_block(rows) - stamps_s
        cut = (np.diff(stamps_s) < -NOTED_ERROR_S) | (abs(np.diff(lag_s)) > _LAG_STEP_S)
        found.append(own.start + np.flatnonzero(cut | np.diff(lag_s < -EARLY_S)))
    return np.concatenate(found)


def _errors_s(
    lag_s: np.ndarray, is_impossible: np.ndarray, runs_back: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    possible_s = lag_s[~is_impossible].clip(0)
    usual_lag_s = possible_s[possible_s < PLAUSIBLE_LAG_S].min(initial=PLAUSIBLE_LAG_S)
    usual_lag_s = usual_lag_s if usual_lag_s < PLAUSIBLE_LAG_S else 0.0
    errors_s, error_s = np.zeros(len(lag_s)), 0.0
    for piece, own_lag_s in enumerate(lag_s.tolist()):
        by_arrival_s = usual_lag_s - own_lag_s
        fell_back = (
            runs_back[piece]
            and sizes[piece] >= _FEWEST_BEHIND
            and by_arrival_s < -NOTED_ERROR_S
            and not error_s > 0  # then it was the end of a stretch that was ahead
            and sizes[:piece].sum() >= _FEWEST_BEHIND
        )
        # The same error goes on while it gives a lag that a slow link could.
        goes_on = error_s and -EARLY_S <= own_lag_s + error_s < FOREIGN_CLOCK_S
        if is_impossible[piece] or fell_back:
            goes_on = goes_on and not runs_back[piece] and own_lag_s + error_s < PLAUSIBLE_LAG_S
            error_s = error_s if goes_on else by_arrival_s
        elif error_s > 0 or not goes_on:
            error_s = 0.0
        errors_s[piece] = error_s
    return errors_s
