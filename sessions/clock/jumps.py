"""Undoing the jumps of a regular stream's clock.

Only two things show a stamp to be wrong: it follows its own arrival, or it runs back. Without
either, nothing moves. With one, the stamps are cut at every odd step, and the explanation with
the fewest faults is sought: each step is a loss of samples, a jump of the clock, or both.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.blocks import Column, blocks, rows_with_step, take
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

UNCONFIRMED = "These stamps are kept, but may be wrong too: their clock was, at another time."
BY_ARRIVAL = "placed by their arrival, and so may be late by the link's latency"
_SMALLEST_STEP_S = 0.01
_SIZEABLE_S = 1.0
_KEPT_EXPLANATIONS = 12

# What each assumption costs. A fault that ends exactly as it began is one fault, not two.
_IMPOSSIBLE = 100.0
_JUMP, _FURTHER_JUMP, _JUMP_WITH_LOSS = 1.0, 0.6, 1.5
_RETURN_WITH_LOSS, _NEVER_RETURNS = 0.7, 0.4
_WRONG_FROM_THE_START, _ODD_FIRST_STAMPS = 1.6, 0.3
_MOVING_ALL_ROWS, _MOVING_PROMPT_STAMPS = 0.2, 0.8
# A repair is less likely if it needs a link that is this much slower than elsewhere.
_SLOWER_S, _SLOWER_FOR_ALL_ROWS = 0.25, 0.45
# Or one that fell silent at the very jump and never caught up. That is how a restart looks.
_SLOWER_AT_THE_JUMP = 1.0


@dataclass(frozen=True, eq=False)
class Pieces:
    """The stretches between odd steps. `excess_s` is the step into each, less a period."""

    first_rows: np.ndarray
    end_rows: np.ndarray
    excess_s: np.ndarray
    least_lag_s: np.ndarray
    last_lag_s: np.ndarray
    is_foreign: np.ndarray
    period_s: float
    jitter_s: float

    @property
    def length_s(self) -> np.ndarray:
        return (self.end_rows - self.first_rows) * self.period_s

    @property
    def runs_back(self) -> np.ndarray:
        return self.excess_s < -self.period_s

    @property
    def early_s(self) -> float:
        return EARLY_S + self.jitter_s

    @property
    def is_impossible(self) -> np.ndarray:
        return self.is_foreign | (self.least_lag_s < -self.early_s)

    @property
    def is_confirmed(self) -> np.ndarray:
        return is_prompt(np.maximum(self.least_lag_s, 0)) & ~self.is_impossible


def find_pieces(time_s: Column, period_s: float, jitter_s: float, arrivals: Arrivals) -> Pieces:
    odd_s = max(_SMALLEST_STEP_S, 2 * jitter_s)
    cuts = rows_with_step(time_s, lambda step_s: abs(step_s - period_s) > odd_s)
    first_rows, end_rows = np.r_[0, cuts], np.r_[cuts, len(time_s)]
    first_s = take(time_s, first_rows)
    least_lag_s = arrivals.least_lags_s(time_s, first_rows)
    return Pieces(
        first_rows,
        end_rows,
        np.r_[0, first_s[1:] - take(time_s, cuts - 1) - period_s],
        least_lag_s,
        arrivals.of_rows(end_rows - 1) - take(time_s, end_rows - 1),
        (first_s < arrivals.at_s[0] - FOREIGN_CLOCK_S) & (least_lag_s > FOREIGN_CLOCK_S),
        period_s,
        jitter_s,
    )


def undo_jumps(time_s: Column, pieces: Pieces) -> list[Finding]:
    """Shift, in place, the pieces whose stamps cannot be true."""
    if not (pieces.is_impossible.any() or pieces.runs_back.any()):
        return []
    errors_s, is_certain = _Search(pieces).best()
    _keep_in_order(errors_s, pieces)
    for block in blocks(0, len(time_s)):
        piece = np.searchsorted(pieces.end_rows, np.arange(block.start, block.stop), side="right")
        time_s[block] -= errors_s[piece]
    findings = []
    for first, end in runs_of(errors_s != 0):
        own_s = errors_s[first:end]
        worst_s = own_s[abs(own_s).argmax()]
        if abs(worst_s) > NOTED_ERROR_S / 2:
            amount = f"{worst_s:+.3f} s" if np.ptp(own_s) < 0.001 else f"up to {worst_s:+.3f} s"
            text = f"Stamps were {amount} off; they are placed by their arrival and neighbours."
            findings.append(Finding(pieces.first_rows[first], pieces.end_rows[end - 1], text))
    if not is_certain:
        confirmed = pieces.is_confirmed & (pieces.length_s >= _SIZEABLE_S)
        for first, end in runs_of(errors_s == 0):
            if not confirmed[first:end].any():
                findings.append(
                    Finding(pieces.first_rows[first], pieces.end_rows[end - 1], UNCONFIRMED)
                )
    return findings


def _keep_in_order(errors_s: np.ndarray, pieces: Pieces) -> None:
    """Arrival can place a piece late. It then gives way to the next, never the other way round."""
    for piece in np.flatnonzero(errors_s[:-1])[::-1]:
        least_s = errors_s[piece + 1] - pieces.excess_s[piece + 1]
        if errors_s[piece] < least_s - pieces.period_s:
            errors_s[piece] = least_s


class _Explanation(NamedTuple):
    """The error of the stamps of one piece, and through `earlier` of those before it."""

    cost: float
    error_s: float
    is_guess: bool
    earlier: _Explanation | None


class _Search:
    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        possible = ~pieces.is_impossible & (pieces.length_s >= _SIZEABLE_S)
        usual_lag_s = pieces.least_lag_s[possible].min(initial=np.inf)
        self._usual_lag_s = max(0.0, usual_lag_s) if usual_lag_s < PLAUSIBLE_LAG_S else 0.0
        self._match_s = max(_SMALLEST_STEP_S, 2 * pieces.jitter_s)
        self._shares = pieces.length_s / pieces.length_s.sum()
        moving = _MOVING_ALL_ROWS * self._shares
        moving += _MOVING_PROMPT_STAMPS * (possible & pieces.is_confirmed)
        self._moving_costs = moving.tolist()

    def best(self) -> tuple[np.ndarray, bool]:
        """Each piece's error, and whether every fault ended exactly as it began."""
        pieces = self._pieces
        kept = self._judged(self._starts(), 0)
        for piece in range(1, len(pieces.first_rows)):
            kept = self._judged([new for old in kept for new in self._after(old, piece)], piece)
        at: _Explanation | None = min(
            kept, key=lambda each: each.cost + (_NEVER_RETURNS if each.error_s else 0.0)
        )
        errors_s, is_certain = [], not at.error_s
        while at:
            errors_s.append(at.error_s)
            is_certain &= not at.is_guess
            at = at.earlier
        return np.array(errors_s[::-1]), is_certain

    def _starts(self) -> list[_Explanation]:
        pieces = self._pieces
        by_arrival_s = self._usual_lag_s - pieces.least_lag_s[0]
        starts = [
            _Explanation(0.0, 0.0, False, None),
            _Explanation(_WRONG_FROM_THE_START + _JUMP, by_arrival_s, True, None),
        ]
        large = pieces.runs_back | (pieces.excess_s > FOREIGN_CLOCK_S)
        for piece in map(int, np.flatnonzero(large)[:3]):
            is_odd = pieces.first_rows[piece] * pieces.period_s <= _SIZEABLE_S
            cost = _ODD_FIRST_STAMPS if is_odd else _WRONG_FROM_THE_START
            starts.append(_Explanation(cost, -pieces.excess_s[piece], not is_odd, None))
        return starts

    def _after(self, old: _Explanation, piece: int) -> list[_Explanation]:
        """What the step into `piece` may have been."""
        excess_s, period_s = float(self._pieces.excess_s[piece]), self._pieces.period_s
        jumped_s = old.error_s + excess_s
        by_arrival_s = self._usual_lag_s - float(self._pieces.least_lag_s[piece])
        options = [
            (_IMPOSSIBLE if excess_s < -period_s else 0.0, old.error_s, False),
            (_JUMP_WITH_LOSS, min(by_arrival_s, jumped_s), True),
        ]
        if old.error_s and abs(jumped_s) <= self._match_s:
            options.append((0.0, 0.0, False))
        else:
            cost = _FURTHER_JUMP if old.error_s else _JUMP
            if self._lasting_silence_s(piece) > _SLOWER_S:
                cost += _SLOWER_AT_THE_JUMP
            options.append((cost, jumped_s, False))
            if old.error_s and (jumped_s > 0 or old.is_guess):
                options.append((_RETURN_WITH_LOSS, 0.0, True))
        return [
            _Explanation(old.cost + cost, error_s, is_guess or (old.is_guess and error_s != 0), old)
            for cost, error_s, is_guess in options
        ]

    def _lasting_silence_s(self, piece: int) -> float:
        """How much slower the link is for good, if no sample was lost at the step into `piece`."""
        pieces = self._pieces
        if pieces.end_rows[piece] - pieces.first_rows[piece] < _SIZEABLE_S / pieces.period_s:
            return 0.0
        return pieces.least_lag_s[piece] + pieces.excess_s[piece] - pieces.last_lag_s[piece - 1]

    def _judged(self, explanations: list[_Explanation], piece: int) -> list[_Explanation]:
        """The cheapest for each error, with what the piece's arrivals say of it."""
        lag_s, early_s = float(self._pieces.least_lag_s[piece]), self._pieces.early_s
        cheapest: dict[float, _Explanation] = {}
        for each in explanations:
            cost = each.cost + (self._moving_costs[piece] if each.error_s else 0.0)
            if each.error_s and lag_s + each.error_s > self._usual_lag_s + _SLOWER_S:
                cost += _SLOWER_FOR_ALL_ROWS * self._shares[piece]
            is_foreign = self._pieces.is_foreign[piece] and lag_s + each.error_s > FOREIGN_CLOCK_S
            if is_foreign or lag_s + each.error_s < -early_s:
                cost += _IMPOSSIBLE
            key = round(each.error_s, 3) if each.error_s else np.inf
            if key not in cheapest or cost < cheapest[key].cost:
                cheapest[key] = each._replace(cost=cost)
        standing = [cheapest.pop(np.inf)] if np.inf in cheapest else []
        return standing + sorted(cheapest.values(), key=lambda each: each.cost)[:_KEPT_EXPLANATIONS]
