"""Power and covariance in frequency bands, computed inside each window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...sessions.base.errors import CabinlabError

Band = tuple[float, float]
BANDS_HZ = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}


def parse_bands(texts: Sequence[str]) -> list[Band]:
    """Bands given by name or as "8-13"."""
    bands = []
    for text in texts:
        try:
            low, high = BANDS_HZ.get(text.lower()) or map(float, text.split("-"))
        except ValueError:
            low = high = 0.0
        if not 0 < low < high < np.inf:
            raise CabinlabError(
                f"'{text}' is not a band. Give its edges in Hz, as in 8-13, or one of: "
                f"{', '.join(BANDS_HZ)}."
            )
        bands.append((low, high))
    if not bands:
        raise CabinlabError("Give at least one band.")
    return bands


def _band_spectra(windows: np.ndarray, rate_hz: float, bands: Sequence[Band]) -> list[np.ndarray]:
    """For each band, Welch's Fourier terms (Hann, 1 s, half overlap) along the last axis.

    They are scaled so that their squares add up to the band's power.
    """
    length = min(windows.shape[-1], round(rate_hz))
    segments = np.lib.stride_tricks.sliding_window_view(windows, length, axis=-1)
    # Counted from the end, so that the newest samples are always used.
    segments = segments[..., :: -max(1, length // 2), :]
    taper = np.hanning(length + 1)[:-1]
    terms = np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper)
    terms *= np.sqrt(2 / (length * (taper**2).sum() * segments.shape[-2]))
    frequency_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    spectra = []
    for low, high in bands:
        inside = (frequency_hz >= low) & (frequency_hz < high)
        if not inside.any():
            raise CabinlabError(f"The window is too short to resolve {low:g}-{high:g} Hz.")
        spectra.append(terms[..., inside].reshape(*windows.shape[:-1], -1))
    return spectra


def band_power(windows: np.ndarray, rate_hz: float, bands: Sequence[Band]) -> np.ndarray:
    """windows × bands × channels, in the square of the unit, from windows × channels × samples."""
    spectra = _band_spectra(windows, rate_hz, bands)
    return np.stack([(np.abs(each) ** 2).sum(axis=-1) for each in spectra], axis=1)


def band_covariance(windows: np.ndarray, rate_hz: float, bands: Sequence[Band]) -> np.ndarray:
    """windows × bands × channels × channels; the diagonals are `band_power`."""
    spectra = _band_spectra(windows, rate_hz, bands)
    return np.stack([np.real(each @ each.conj().swapaxes(-1, -2)) for each in spectra], axis=1)
