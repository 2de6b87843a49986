"""Heart rate, skin conductance and blink rate, for a glance at a device's card.

Cheap enough to run every second on the window's thread. A signal that shows no clear answer
gives None, never a guess.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...sessions.base.types import StreamInfo
from ...sessions.base.units import known_type
from .blinks import find_blinks
from .heart import find_beats, heart_columns, monitor_bpm
from .skin import level_us

_HEART_KINDS = ("HR", "ECG", "PPG")
_HEART_WINDOW_S = 10.0
_HEART_MIN_S = 7.0
_BLINK_MIN_S = 10.0

Window = tuple[StreamInfo, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Vital:
    """`value` is None while the device has the signal but it cannot be read."""

    name: str
    value: float | None
    unit: str


def read_vitals(streams: Iterable[Window]) -> list[Vital]:
    """Each vital sign that the (info, time_s, data) of one device's streams can give."""
    channels: dict[str, list[tuple[str, str, np.ndarray, np.ndarray]]] = {}
    for info, time_s, data in streams:
        if info.is_signal:
            for index, spelled in enumerate(info.channel_types):
                kind = known_type(spelled) or spelled.upper()
                if kind not in _HEART_KINDS or index in heart_columns(info, kind):
                    values = data[:, index] if len(time_s) else np.empty(0)
                    channel = (info.channel_names[index], info.units[index], time_s, values)
                    channels.setdefault(kind, []).append(channel)
    vitals = []
    if hearts := [(kind, each) for kind in _HEART_KINDS for each in channels.get(kind, ())]:
        rates = (
            _latest(time_s, monitor_bpm(values))
            if kind == "HR"
            else heart_rate_bpm(time_s, values, ecg=kind == "ECG")
            for kind, (_, _, time_s, values) in hearts[:6]
        )
        vitals.append(Vital("Heart rate", next(filter(None, rates), None), "bpm"))
    for _, unit, time_s, values in channels.get("GSR", ()):
        if (values_us := level_us(values, unit)) is not None:
            vitals.append(Vital("Skin conductance", _latest(time_s, values_us), "µS"))
            break
    eyes = channels.get("EOG", [])
    vertical = [each for each in eyes if re.search(r"vert|^v|v\d?$", each[0].lower())]
    if vertical or len(eyes) == 1:
        vitals.append(Vital("Blinks", blinks_per_minute(*(vertical or eyes)[0][2:]), "/min"))
    return vitals


def heart_rate_bpm(time_s: np.ndarray, values: np.ndarray, *, ecg: bool = False) -> float | None:
    """The rate over the last 10 s of a PPG or ECG."""
    time_s, values = _recent(time_s, values, _HEART_WINDOW_S)
    if _covered_s(time_s) < _HEART_MIN_S:
        return None
    rate_bpm = find_beats(time_s, values, "ECG" if ecg else "PPG").rate_bpm
    return rate_bpm if np.isfinite(rate_bpm) else None


def blinks_per_minute(time_s: np.ndarray, values: np.ndarray) -> float | None:
    """Of a vertical EOG, over the time that has samples."""
    time_s, values = _recent(time_s, values, np.inf)
    if (covered_s := _covered_s(time_s)) < _BLINK_MIN_S or not np.ptp(values):
        return None
    return 60 * len(find_blinks(time_s, values)) / covered_s


def _latest(time_s: np.ndarray, values: np.ndarray) -> float | None:
    values = _recent(time_s, values, 1.0)[1]
    return float(np.median(values)) if len(values) else None


def _recent(time_s: np.ndarray, values: np.ndarray, span_s: float) -> tuple[np.ndarray, np.ndarray]:
    if not len(time_s):
        return time_s, values
    keep = np.isfinite(values) & (time_s >= time_s[-1] - min(span_s, 120)) & (time_s <= time_s[-1])
    return time_s[keep], values[keep].astype(float)


def _covered_s(time_s: np.ndarray) -> float:
    """The time that has samples; gaps are left out."""
    steps_s = np.diff(time_s)
    return float(steps_s[(steps_s > 0) & (steps_s < 0.25)].sum())
