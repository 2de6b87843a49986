"""Signals as RGB images, height × width × 3 from 0 to 1, for the image network and for views."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ....sessions.base.errors import CabinlabError
from ...signals.bands import band_power
from ...signals.scalp import interpolation, position

# Red, green and blue.
SCALP_BANDS_HZ = {"theta": (4.0, 7.0), "alpha": (7.0, 13.0), "beta": (13.0, 30.0)}
SCALP_PX = 64
_GRID_POINTS = 16
_SPECTROGRAM_DB = 60.0


def scalp_density(eeg: np.ndarray, rate_hz: float) -> np.ndarray:
    """windows × bands × channels of mean power per Hz, from windows × channels × samples."""
    bands = list(SCALP_BANDS_HZ.values())
    return band_power(eeg, rate_hz, bands) / np.diff(bands)


def scalp_images(density: np.ndarray, channels: Sequence[str]) -> np.ndarray:
    """The head from above, nose up, black outside. Each image is scaled to its highest value."""
    maps = (density @ _cubic_weights(tuple(channels)).T).clip(0)
    maps /= maps.max(axis=(1, 2), keepdims=True) + 1e-30
    return maps.swapaxes(1, 2).reshape(-1, SCALP_PX, SCALP_PX, 3)


@lru_cache(maxsize=8)
def _cubic_weights(channels: tuple[str, ...]) -> np.ndarray:
    """pixels × channels: electrodes fill a coarse grid by distance, which is enlarged bicubically.

    A cubic surface through the electrodes themselves swings wildly where a headset has none.
    """
    import cv2

    if not any(map(position, channels)):
        raise CabinlabError(
            f"A scalp image needs 10-20 names such as O1, not {', '.join(channels[:4])}. Rename "
            "the channels, or set network=none."
        )
    grids = interpolation(channels, _GRID_POINTS, radius=2).transpose(2, 0, 1).copy()
    maps = [cv2.resize(g, (SCALP_PX, SCALP_PX), interpolation=cv2.INTER_CUBIC) for g in grids]
    axis = (np.arange(SCALP_PX) + 0.5) / SCALP_PX * 2 - 1
    return (np.array(maps) * (np.hypot(axis, axis[:, None]) <= 1)).reshape(len(channels), -1).T


def spectrogram_image(signal: np.ndarray, rate_hz: float, top_hz: float) -> np.ndarray:
    """Time runs rightwards and frequency upwards, over the top 60 dB, in the Parula colours."""
    import cv2

    length = max(2, min(len(signal) // 2, round(8 * rate_hz)))
    padded = np.pad(signal, (0, max(0, length - len(signal))), "edge")
    starts = np.linspace(0, len(padded) - length, SCALP_PX).round().astype(int)
    segments = padded[starts[:, None] + np.arange(length)]
    segments = (segments - segments.mean(axis=1, keepdims=True)) * np.hamming(length)
    hz = np.linspace(min(top_hz, rate_hz / 2), 0, SCALP_PX)
    power = (
        np.abs(np.exp(-2j * np.pi * np.outer(hz, np.arange(length) / rate_hz)) @ segments.T) ** 2
    )
    decibels = 10 * np.log10(power / (power.max() + 1e-300) + 1e-30)
    shades = (255 * (1 + decibels / _SPECTROGRAM_DB).clip(0, 1)).round().astype(np.uint8)
    return cv2.applyColorMap(shades, cv2.COLORMAP_PARULA)[..., ::-1] / 255
