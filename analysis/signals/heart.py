"""Heart rate from whatever a device sends, for the cards and the report alike."""

from __future__ import annotations

import numpy as np

from ...sessions.base.types import StreamInfo
from ...sessions.base.units import known_type
from . import ecg
from . import pulse as ppg
from .beats import MAX_BPM, MIN_BPM

# A pause between samples that could hide a QRS complex, or the upstroke of a pulse.
_GAP_S = {"ECG": 0.05, "PPG": 0.25}
_PULSE_HZ, _ABOVE_PULSE_HZ = (0.5, 4.0), 8.0
_MIN_OVER_HISS = 3.0


def heart_columns(info: StreamInfo, kind: str) -> list[int]:
    """The channels of `kind` (HR, ECG or PPG), less those that only measure the room's light."""
    pairs = enumerate(zip(info.channel_names, info.channel_types, strict=True))
    return [
        index
        for index, (name, each) in pairs
        if (known_type(each) or each.upper()) == kind and "ambient" not in name.lower()
    ]


def monitor_bpm(values: np.ndarray) -> np.ndarray:
    """A device's own figures, NaN where impossible. Monitors send 0 when they have no pulse."""
    return np.where((values >= MIN_BPM) & (values <= MAX_BPM), values, np.nan)


def find_beats(time_s: np.ndarray, values: np.ndarray, kind: str) -> ppg.Pulse:
    """The beats of an ECG or PPG whose samples may be uneven, on the clock of `time_s`."""
    nothing = ppg.Pulse(np.empty(0), np.empty(0))
    known = np.isfinite(values)
    time_s, values = time_s[known], values[known].astype(float)
    steps_s = np.diff(time_s)
    is_gap = steps_s > _GAP_S[kind]
    if (covered_s := steps_s[~is_gap].sum()) <= 0:
        return nothing
    rate_hz = round((~is_gap).sum() / covered_s, 6)
    if rate_hz < ppg.MIN_RATE_HZ:
        return nothing
    grid_s = time_s[0] + np.arange(round((time_s[-1] - time_s[0]) * rate_hz) + 1) / rate_hz
    even = np.interp(grid_s, time_s, values)
    if kind == "PPG" and _is_hiss(even, rate_hz):
        return nothing
    even[is_gap[(np.searchsorted(time_s, grid_s) - 1).clip(0, len(is_gap) - 1)]] = np.nan
    pulse = (ecg.find_heartbeats if kind == "ECG" else ppg.find_pulse)(even, rate_hz)
    return ppg.Pulse(time_s[0] + pulse.beats_s, pulse.intervals_s)


def _is_hiss(values: np.ndarray, rate_hz: float) -> bool:
    """Whether it is as strong above a pulse's band as in it. Filtered, hiss can pass for one."""
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    hz = np.fft.rfftfreq(len(values), 1 / rate_hz)
    inside, above = power[(hz >= _PULSE_HZ[0]) & (hz <= _PULSE_HZ[1])], power[hz > _ABOVE_PULSE_HZ]
    return bool(len(inside) and len(above) and inside.mean() < _MIN_OVER_HISS * np.median(above))
