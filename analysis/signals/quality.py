"""Telling whether a physiological channel carries a signal. Arrays are samples × channels."""

from __future__ import annotations

import numpy as np

from ...sessions.base.types import StreamInfo
from .spectrum import power_spectrum

FLAT, RAILING, MAINS = "flat", "railing", "mains"
# A brake pedal at rest is flat and a steering wheel can sit at its stop; neither is a fault.
JUDGED_TYPES = ("EEG", "EOG", "ECG", "EMG", "PPG")

_FLAT_SHARE = 0.5
_RAIL_SHARE = 0.1
# In a short window of whole counts, a quiet signal repeats its extreme a few times by chance.
_MIN_RAIL_SAMPLES = 8
_MAINS_SHARE = 0.5


def flat_channels(data: np.ndarray) -> np.ndarray:
    """Channels with a value that is no number, or that stand still for half of the window."""
    length = max(2, round(_FLAT_SHARE * len(data)))
    changes = np.cumsum(data != np.vstack([data[:1], data[:-1]]), axis=0)
    still = (changes[length - 1 :] == changes[: max(0, len(data) - length + 1)]).any(axis=0)
    return still | ~np.isfinite(data).all(axis=0)


def railing_channels(data: np.ndarray) -> np.ndarray:
    """Channels that move, but stay at their highest or lowest value for a tenth of the window."""
    high, low = data.max(axis=0), data.min(axis=0)
    held = (data[1:] == data[:-1]) & ((data[1:] == high) | (data[1:] == low))
    return (held.sum(axis=0) >= max(_MIN_RAIL_SAMPLES, _RAIL_SHARE * len(data))) & (high > low)


def mains_channels(data: np.ndarray, rate_hz: float) -> np.ndarray:
    """Channels with half of their power above 1 Hz within 2 Hz of 50 or of 60 Hz."""
    frequency_hz, power = power_spectrum(np.nan_to_num(data), rate_hz, segment_s=1.0)
    hum = [power[np.abs(frequency_hz - line_hz) <= 2].sum(axis=0) for line_hz in (50, 60)]
    return np.maximum(*hum) > _MAINS_SHARE * power[frequency_hz > 1].sum(axis=0)


def channel_problems(info: StreamInfo, data: np.ndarray) -> dict[int, str]:
    """A verdict ("" if fine) by index for each channel that can be judged, on a second or more."""
    judged = [index for index, kind in enumerate(info.channel_types) if kind in JUDGED_TYPES]
    if not judged or not info.is_regular or len(data) < max(16, info.nominal_rate_hz):
        return {}
    data = data[:, judged]
    faults = [
        flat_channels(data),
        railing_channels(data),
        mains_channels(data, info.nominal_rate_hz),
    ]
    return dict(zip(judged, np.select(faults, [FLAT, RAILING, MAINS], "").tolist(), strict=True))
