"""Skin conductance and its responses. NumPy only."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

SMOOTHING_S = 0.25
MIN_RESPONSE_US = 0.03
_GRID_HZ = 10.0
_RISE_S = (0.5, 6.0)
RANGE_US = (0.01, 100.0)
_UNIT = re.compile(r"(?P<prefix>.*?)(?:(?P<ohm>ohms?|ω)|siemens|mhos?|s)")
_SIEMENS_US = {
    **dict.fromkeys(("n", "nano"), 1e-3),
    **dict.fromkeys(("μ", "u", "micro"), 1.0),
    **dict.fromkeys(("m", "milli"), 1e3),
    "": 1e6,
}
# Skin is never in milliohms, so "mohm" is taken for megohms.
_OHMS = {
    "": 1.0,
    **dict.fromkeys(("k", "kil", "kilo"), 1e3),
    **dict.fromkeys(("m", "meg", "mega"), 1e6),
}


@dataclass(frozen=True)
class Response:
    """One rise from trough to peak. Times are seconds from the first sample."""

    onset_s: float
    peak_s: float
    height: float


def conductance(values: np.ndarray, unit: str) -> tuple[np.ndarray, str]:
    """In µS, from a conductance or a resistance; any other unit is left as it is."""
    values = np.asarray(values, float)
    if found := _UNIT.fullmatch(re.sub(r"[\s_-]", "", unit.casefold())):
        if found["ohm"] and (ohms := _OHMS.get(found["prefix"])):
            return 1e6 / np.where(values > 0, values * ohms, np.nan), "µS"
        if not found["ohm"] and (factor := _SIEMENS_US.get(found["prefix"])):
            return values * factor, "µS"
    return values, unit


def level_us(values: np.ndarray, unit: str) -> np.ndarray | None:
    """In µS, and NaN where no skin could give it. None if the unit does not convert."""
    values, unit = conductance(values, unit)
    possible = (values >= RANGE_US[0]) & (values <= RANGE_US[1])
    return np.where(possible, values, np.nan) if unit == "µS" else None


def moving_average(values: np.ndarray, rate_hz: float, length_s: float = SMOOTHING_S) -> np.ndarray:
    """Centred, along the last axis, with the ends held."""
    reach = int(length_s * rate_hz / 2)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1).mean(axis=-1)


def find_responses(values: np.ndarray, rate_hz: float, unit: str = "µS") -> list[Response]:
    """The responses that peak inside one channel of skin conductance or resistance.

    A rise counts if it takes 0.5 to 6 s, and tops both the noise and 0.03 µS. Heights are in the
    unit that `conductance` gives.
    """
    values, unit = conductance(values, unit)
    if np.isfinite(values).sum() < 3:
        return []
    stride = max(1, int(rate_hz / _GRID_HZ))
    level, grid_hz = moving_average(values, rate_hz)[::stride], rate_hz / stride
    bends = np.abs(np.diff(level, 2))
    noise = float(np.nanmedian(bends)) if np.isfinite(bends).any() else 0.0
    least = MIN_RESPONSE_US if unit == "µS" else 0.005 * float(np.nanmedian(np.abs(values)))
    # Too slow a stream cannot tell noise from responses.
    least = max(least, 8 * noise * (grid_hz >= 4), 1e-12)
    responses = []
    for trough, peak in _rises(level.tolist(), least / 2):
        height = level[peak] - level[trough]
        # A slow drift may lead into it: the onset is where the last twentieth was left behind.
        low = np.flatnonzero(level[trough:peak] <= level[trough] + 0.05 * height)
        onset = trough + int(low[-1])
        if height >= least and _RISE_S[0] <= (peak - onset) / grid_hz <= _RISE_S[1]:
            responses.append(Response(onset / grid_hz, peak / grid_hz, float(height)))
    return responses


def _rises(level: list[float], turn: float) -> list[tuple[int, int]]:
    """(trough, peak) rows of each rise that a fall of `turn` has ended. NaN cancels a rise."""
    rises, trough, peak = [], 0, 0
    for row, value in enumerate(level):
        if level[peak] - level[trough] >= turn and value <= level[peak] - turn:
            rises.append((trough, peak))
            trough = peak = row
        elif not value > level[trough]:
            trough = peak = row
        elif value > level[peak]:
            peak = row
    return rises
