"""Samples of a regular stream that share a stamp, as when a whole chunk is stamped at once."""

from __future__ import annotations

import numpy as np

from ..base.blocks import Column, blocks, steps, take
from .arrivals import NOTED_ERROR_S, Arrivals, Finding, is_prompt, runs_of

# No device takes samples at ten times its rate.
_BUNCHED_PERIODS = 0.1
# A simulator that is behind may well draw two or three frames at once.
_FEWEST_ODD_ROWS = 4
_HABIT_SHARE = 0.3
_CROWDED_PERIODS = 0.4


def spread_bunches(time_s: Column, period_s: float, arrivals: Arrivals) -> list[Finding]:
    """Give the stamp to the last sample of each bunch, as LSL does, and space out the others."""
    first_rows, last_rows = _bunches(time_s, period_s)
    lengths = last_rows - first_rows + 1
    is_habit = lengths.sum() - len(lengths) > _HABIT_SHARE * len(time_s) and len(lengths) > 2
    if not is_habit:
        odd = lengths >= _FEWEST_ODD_ROWS
        first_rows, last_rows, lengths = first_rows[odd], last_rows[odd], lengths[odd]
    if not len(lengths):
        return []
    last_s = take(time_s, last_rows)
    for block in blocks(0, len(time_s)):
        rows = np.arange(block.start, block.stop)
        bunch = np.searchsorted(last_rows, rows).clip(max=len(lengths) - 1)
        inside = (rows >= first_rows[bunch]) & (rows <= last_rows[bunch])
        spaced_s = last_s[bunch] - (last_rows[bunch] - rows) * period_s
        time_s[block] = np.where(inside, spaced_s, time_s[block])
    findings, usual_rows = [], np.median(lengths) if is_habit else 0
    # Had the stamp been that of an earlier sample, the last one would have come later.
    confirmed = is_prompt(np.min(arrivals.of_rows(last_rows) - last_s))
    if (usual_rows - 1) * period_s > NOTED_ERROR_S and not confirmed:
        text = f"About {usual_rows:.0f} samples share each stamp; it is taken for that of the last."
        findings.append(Finding(0, len(time_s), text))
    noted = ((lengths - 1) * period_s > NOTED_ERROR_S / 2) & (lengths > 3 * usual_rows)
    text = "Samples shared one stamp; they are spaced out at the stream's rate."
    return findings + [
        Finding(first, last + 1, text)
        for first, last in zip(first_rows[noted].tolist(), last_rows[noted].tolist(), strict=True)
    ]


def crowded_rows(time_s: Column, period_s: float) -> list[Finding]:
    """Times that smoothing left too close together, as when a late stamp is caught up with."""
    findings, text = [], "Stamps crowd together, so some of them are probably late."
    for rows, steps_s in steps(time_s):
        short_s = np.r_[0, np.cumsum(period_s - steps_s)]
        for first, end in runs_of(steps_s < _CROWDED_PERIODS * period_s):
            if short_s[end] - short_s[first] > 0.75 * NOTED_ERROR_S:
                findings.append(Finding(max(0, rows.start + first - 2), rows.start + end, text))
    return findings


def _bunches(time_s: Column, period_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last row of each bunch."""
    found = [np.empty((0, 2), int)]
    for rows, steps_s in steps(time_s):
        runs = runs_of(abs(steps_s) < _BUNCHED_PERIODS * period_s, rows.start - 1)
        found.append(np.array(runs, int).reshape(-1, 2))
    first_rows, last_rows = np.concatenate(found).T
    # One that crosses the edge of a block was found as two that share a row.
    shared = np.flatnonzero(first_rows[1:] == last_rows[:-1])
    return np.delete(first_rows, shared + 1), np.delete(last_rows, shared)
