"""The EEG input that band methods ask for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...sessions.base.units import MICROVOLTS
from ..signals.bands import Band
from .needs import Input


def eeg_input(channels: Sequence[str], bands: Sequence[Band]) -> Input:
    """EEG in µV at 128 Hz, or faster if the bands need it."""
    lowest_hz = 2.2 * max(high for _, high in bands)
    return Input(
        name="eeg",
        type="EEG",
        channels=tuple(channels),
        units=(MICROVOLTS,),
        rate_hz=max(128.0, float(np.ceil(lowest_hz))),
        min_rate_hz=lowest_hz,
    )
