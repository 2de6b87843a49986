"""Causal filters for what is drawn. Nothing that is stored or classified passes through them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sessions.base.types import StreamInfo

FILTERED_TYPES = ("EEG", "EOG", "ECG", "EMG")
_NOTCH_QUALITY = 15.0


@dataclass(frozen=True)
class FilterSettings:
    """0 turns a part off. So does a frequency that the stream's rate cannot hold."""

    low_hz: float = 0.0
    high_hz: float = 0.0
    notch_hz: float = 0.0


class DisplayFilter:
    """Filters a stream's bioelectric channels chunk by chunk."""

    def __init__(self, info: StreamInfo, settings: FilterSettings) -> None:
        types = info.channel_types if info.is_regular else ()
        self._columns = [index for index, kind in enumerate(types) if kind in FILTERED_TYPES]
        self._sections = _design(settings, info.nominal_rate_hz) if self._columns else None
        self._state: Any = None

    def reset(self) -> None:
        """Start afresh, as after a gap."""
        self._state = None

    def apply(self, data: np.ndarray) -> np.ndarray:
        if self._sections is None or not len(data):
            return data
        from scipy import signal

        chosen = data[:, self._columns].astype(float)
        unknown = ~np.isfinite(chosen)
        chosen[unknown] = 0.0  # one NaN would stay in the filter for ever
        if self._state is None:
            # As if the first value had always been there, or an offset would ring for seconds.
            self._state = signal.sosfilt_zi(self._sections)[:, :, None] * chosen[0]
        chosen, self._state = signal.sosfilt(self._sections, chosen, axis=0, zi=self._state)
        result = data.astype(np.float32)
        result[:, self._columns] = np.where(unknown, np.nan, chosen)
        return result


def _design(settings: FilterSettings, rate_hz: float) -> np.ndarray | None:
    if settings == FilterSettings():
        return None
    from scipy import signal

    sections: list[Any] = [
        signal.butter(order, edge_hz, kind, fs=rate_hz, output="sos")
        for order, edge_hz, kind in ((2, settings.low_hz, "high"), (4, settings.high_hz, "low"))
        if 0 < edge_hz < rate_hz / 2
    ]
    if 0 < settings.notch_hz < rate_hz / 2:
        sections.append(np.hstack(signal.iirnotch(settings.notch_hz, _NOTCH_QUALITY, rate_hz)))
    return np.vstack(sections) if sections else None
