"""What each modality needs of a recording, and its features.

`whole` describes a window at once: windows × features. `steps` follows it through frames that end
`ages_s` before its end: windows × frames × features. Both give a dict of feature families, with NaN
where the modality is lost.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError
from ...face import streams as face
from ...framework.eeg_input import eeg_input
from ...framework.needs import Input
from ...networks.image_network import FEATURE_COUNTS, embed_images
from ...signals import pulse as ppg
from ...signals import skin
from . import eeg, images
from .settings import NO_NETWORK

Windows = Mapping[str, np.ndarray]
Families = dict[str, np.ndarray]
POWER = "power"
STATISTICS = 6


def statistics(signal: np.ndarray) -> np.ndarray:
    """Six statistics along the last axis, from the samples that are numbers.

    Mean, SD, and the mean absolute change over one and over two samples, raw and in SDs.
    """

    def mean(values: np.ndarray) -> np.ndarray:
        return np.nansum(values, axis=-1) / np.isfinite(values).sum(axis=-1)

    with np.errstate(invalid="ignore"):
        level = mean(signal)
        spread = np.sqrt(mean((signal - level[..., None]) ** 2))
        first, second = (mean(np.abs(signal[..., n:] - signal[..., :-n])) for n in (1, 2))
    scale = np.where(spread > 0, spread, 1)
    found = np.stack([level, spread, first, first / scale, second, second / scale], axis=-1)
    found[2 * np.isfinite(signal).sum(axis=-1) < signal.shape[-1]] = np.nan
    return found


class Modality:
    """Any channel type, such as vehicle signals or a monitor's heart rate."""

    lost = "too many missing values"

    def __init__(self, name: str, settings: Any, inputs: Sequence[Input] = ()) -> None:
        self.name, self.settings, self.inputs = name, settings, tuple(inputs)

    def declare(self) -> tuple[Input, ...]:
        wanted = Input(name=self.name, type=self.name, physiological=False, allow_nan=True)
        return (replace(wanted, rate_hz=self.settings.other_rate_hz),)

    def whole_widths(self) -> dict[str, int]:
        return {"statistics": STATISTICS * len(self.inputs[0].channels)}

    def whole(self, windows: Windows) -> Families:
        data = windows[self.name]
        return {"statistics": statistics(data).reshape(len(data), -1)}

    def step_widths(self) -> dict[str, int]:
        return dict.fromkeys(("level", "change"), len(self.inputs[0].channels))

    def steps(self, windows: Windows, ages_s: np.ndarray) -> Families:
        return self._level_and_change(windows[self.name], ages_s)

    def _level_and_change(self, data: np.ndarray, ages_s: np.ndarray) -> Families:
        now = _at_ages(data, self.inputs[0], ages_s)
        before = _at_ages(data, self.inputs[0], ages_s + self.settings.frame_s)
        return {"level": now, "change": now - before}

    def _image_width(self) -> dict[str, int]:
        network = self.settings.network
        return {} if network == NO_NETWORK else {"image": FEATURE_COUNTS[network]}

    def _embedded(self, sources: np.ndarray, draw: Callable[[np.ndarray], Any]) -> Families:
        """The network's features of `draw(sources)`, for the sources that are all numbers."""
        network = self.settings.network
        if network == NO_NETWORK:
            return {}
        found = np.full((len(sources), FEATURE_COUNTS[network]), np.nan)
        if (known := np.isfinite(sources).reshape(len(sources), -1).all(axis=1)).any():
            found[known] = embed_images(draw(sources[known]), network, self.settings.image_px)
        return {"image": found}


def _at_ages(data: np.ndarray, wanted: Input, ages_s: np.ndarray) -> np.ndarray:
    """windows × ages × channels."""
    rows = data.shape[2] - 1 - np.round(ages_s * wanted.rate_hz).astype(int)
    return data[..., rows.clip(0)].swapaxes(1, 2)


class Eeg(Modality):
    """Its windows have been through `eeg.Preparation`."""

    lost = "no signal, or calibrating artifact removal"

    def declare(self) -> tuple[Input, ...]:
        wanted = eeg_input(self.settings.channels, [eeg.BAND_HZ])
        return (replace(wanted, rate_hz=eeg.RATE_HZ),)

    def whole_widths(self) -> dict[str, int]:
        count = len(self.inputs[0].channels)
        return {"entropy": count * (count - 1) // 2, POWER: 3 * count} | self._image_width()

    def whole(self, windows: Windows) -> Families:
        data, channels = windows[self.name], self.inputs[0].channels
        entropy = np.full((len(data), self.whole_widths()["entropy"]), np.nan)
        for row in np.flatnonzero(np.isfinite(data).all(axis=(1, 2))):
            entropy[row] = eeg.conditional_entropy(data[row], self.settings.entropy_bins)
        density = images.scalp_density(data, eeg.RATE_HZ)
        found = {"entropy": entropy, POWER: np.log10(density + 1e-12).reshape(len(data), -1)}
        return found | self._embedded(density, lambda each: images.scalp_images(each, channels))

    def step_widths(self) -> dict[str, int]:
        return self.whole_widths()

    def steps(self, windows: Windows, ages_s: np.ndarray) -> Families:
        data, length = windows[self.name], round(self.settings.frame_s * eeg.RATE_HZ)
        ends = data.shape[2] - np.round(ages_s * eeg.RATE_HZ).astype(int)
        frames = data[:, :, ends[:, None] + np.arange(-length, 0)].swapaxes(1, 2)
        found = self.whole({self.name: frames.reshape(-1, *frames.shape[2:])})
        return {k: v.reshape(len(data), len(ages_s), v.shape[1]) for k, v in found.items()}


class _OneChannel(Modality):
    """Two features of the signal's peaks, its six statistics, and its spectrogram."""

    top_hz: float

    def peaks(self, signal: np.ndarray) -> tuple[float, float] | None:
        """None if the signal is not one of this kind."""
        raise NotImplementedError

    def signals(self, windows: Windows) -> np.ndarray:
        raise NotImplementedError

    def whole_widths(self) -> dict[str, int]:
        return {"statistics": 2 + STATISTICS} | self._image_width()

    def whole(self, windows: Windows) -> Families:
        signals, rate_hz = self.signals(windows), self.inputs[0].rate_hz
        smooth, peaks = skin.moving_average(signals, rate_hz), np.full((len(signals), 2), np.nan)
        for row, signal in enumerate(signals):
            if np.isfinite(signal).all() and (found := self.peaks(signal)):
                peaks[row] = found
            else:
                smooth[row] = np.nan
        return {"statistics": np.hstack([peaks, statistics(smooth)])} | self._embedded(
            smooth, lambda rows: [images.spectrogram_image(r, rate_hz, self.top_hz) for r in rows]
        )

    def step_widths(self) -> dict[str, int]:
        return {"level": 1, "change": 1}

    def steps(self, windows: Windows, ages_s: np.ndarray) -> Families:
        return self._level_and_change(self.signals(windows)[:, None], ages_s)


def pulse_column(channels: Sequence[str]) -> int:
    return next((n for n, name in enumerate(channels) if "ambient" not in name.lower()), 0)


class Ppg(_OneChannel):
    lost, top_hz = "no clear pulse", 5.0

    def declare(self) -> tuple[Input, ...]:
        channels = tuple(filter(None, [self.settings.ppg_channel]))
        return (Input(name=self.name, type="PPG", channels=channels, min_rate_hz=ppg.MIN_RATE_HZ),)

    def signals(self, windows: Windows) -> np.ndarray:
        return windows[self.name][:, pulse_column(self.inputs[0].channels)]

    def peaks(self, signal: np.ndarray) -> tuple[float, float] | None:
        pulse = ppg.find_pulse(signal, self.inputs[0].rate_hz, max_bpm=self.settings.max_bpm)
        return (pulse.rate_bpm, pulse.pnn50) if len(pulse.beats_s) else None


class Gsr(_OneChannel):
    lost, top_hz = "no skin contact", 2.0

    def declare(self) -> tuple[Input, ...]:
        # Not physiological: a coarse sensor on calm skin may stand still for seconds.
        channels = tuple(filter(None, [self.settings.gsr_channel]))
        return (Input(name=self.name, type="GSR", channels=channels, physiological=False),)

    def signals(self, windows: Windows) -> np.ndarray:
        values, unit = skin.conductance(windows[self.name][:, 0], self.inputs[0].units[0])
        return np.where(values > 0, values, np.nan) if unit == "µS" else values

    def peaks(self, signal: np.ndarray) -> tuple[float, float] | None:
        wanted = self.inputs[0]
        unit = skin.conductance(signal[:0], wanted.units[0])[1]
        heights = [each.height for each in skin.find_responses(signal, wanted.rate_hz, unit)]
        return (len(heights), sum(heights) / max(1, len(heights))) if np.ptp(signal) else None


class Face(Modality):
    """Distances and angles between landmarks; head pose, eye closure, blinks and PERCLOS."""

    lost = "no face"

    def declare(self) -> tuple[Input, ...]:
        return face.shape_input(f"{self.name} shape"), face.state_input(f"{self.name} state")

    def whole_widths(self) -> dict[str, int]:
        return {name: 3 * width for name, width in self.step_widths().items()}

    def whole(self, windows: Windows) -> Families:
        return {each.name: face.summarise(windows[each.name]) for each in self.inputs}

    def step_widths(self) -> dict[str, int]:
        return {each.name: len(each.channels) for each in self.inputs}

    def steps(self, windows: Windows, ages_s: np.ndarray) -> Families:
        return {each.name: _at_ages(windows[each.name], each, ages_s) for each in self.inputs}


class FaceEmbedding(Face):
    """The image network's features of the face, which the face tracker stores."""

    def declare(self) -> tuple[Input, ...]:
        return (face.embedding_input(self.name),)


_KINDS = {"eeg": Eeg, "ppg": Ppg, "gsr": Gsr, "face": Face, "face-embedding": FaceEmbedding}


def modality_names(chosen: Sequence[str]) -> list[str]:
    names = [{"eda": "gsr"}.get(name.lower(), name.lower()) for name in chosen]
    if not names or len(set(names)) < len(names):
        raise CabinlabError("Name at least one modality, and each only once.")
    return names


def make_modality(name: str, settings: Any, inputs: Sequence[Input] = ()) -> Modality:
    return _KINDS.get(name, Modality)(name, settings, inputs)
