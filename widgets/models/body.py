"""The scalp image, pulse beats and skin responses around one moment, for Record and Review."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.methods.multimodal import images
from ...analysis.signals import pulse as ppg
from ...analysis.signals import skin
from ...analysis.signals.quality import flat_channels, railing_channels
from ...analysis.signals.scalp import position
from ...sessions.base.types import StreamInfo
from ...sessions.base.units import known_type

if TYPE_CHECKING:
    from .record.live_rig import LiveRig
    from .review.state import Review

SPANS_S = {"EEG": 2.0, "PPG": 10.0, "GSR": 30.0}
_MIN_RATES_HZ = {"EEG": 64.0, "PPG": ppg.MIN_RATE_HZ, "GSR": 0.5}
# Live samples arrive this late at most, unless their stream has stopped.
_FRESH_S = 1.0


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The channels of one type, over the `SPANS_S` from `start_s`."""

    info: StreamInfo
    columns: list[int]
    start_s: float
    time_s: np.ndarray
    data: np.ndarray

    def on_grid(self, kind: str) -> np.ndarray:
        """Evenly spaced samples × channels, NaN where there is a gap."""
        rate_hz = self.info.nominal_rate_hz
        grid_s = self.start_s + np.arange(round(SPANS_S[kind] * rate_hz)) / rate_hz
        values = np.full((len(grid_s), len(self.columns)), np.nan)
        if len(self.time_s):
            rows = np.searchsorted(self.time_s, grid_s - 0.5 / rate_hz).clip(0, len(self.data) - 1)
            near = np.abs(self.time_s[rows] - grid_s) <= max(1.5 / rate_hz, 0.05)
            values[near] = self.data[rows[near]][:, self.columns]
        return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True, eq=False)
class Scalp:
    caption: str
    image: np.ndarray | None = None
    places: list[tuple[float, float]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Strip:
    """`peaks` and `rises` are in rows of `values`."""

    caption: str
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    peaks: list[float] = field(default_factory=list)
    rises: list[tuple[float, float]] = field(default_factory=list)
    least_span: float = 0.0


@dataclass(frozen=True, eq=False)
class Body:
    scalp: Scalp
    pulse: Strip
    skin: Strip
    simulated: bool = False


def live_excerpts(live: LiveRig) -> dict[str, Excerpt]:
    """Up to each stream's newest sample."""
    found = {}
    for kind, key, columns in _choose((k, s.info) for k, s in live.ordered_signals()):
        time_s, data = live.signals[key].recent(SPANS_S[kind] + 1)
        fresh = len(time_s) and time_s[-1] > live.now_s - _FRESH_S
        start_s = (time_s[-1] if fresh else live.now_s) - SPANS_S[kind]
        found[kind] = Excerpt(live.signals[key].info, columns, start_s, time_s, data)
    return found


def review_excerpts(review: Review) -> dict[str, Excerpt]:
    """Centred on the playhead."""
    session, found = review.subject.session, {}
    streams = session.streams if session else {}
    for kind, key, columns in _choose((k, s.info) for k, s in streams.items()):
        start_s = review.playhead.time_s - SPANS_S[kind] / 2
        time_s, data = streams[key].read(start_s, start_s + SPANS_S[kind])
        found[kind] = Excerpt(streams[key].info, columns, start_s, time_s, data)
    return found


def _choose(streams: Iterable[tuple[str, StreamInfo]]) -> Iterator[tuple[str, str, list[int]]]:
    """For each type, the first stream that has it, and the columns to show."""
    listed = list(streams)
    suits: dict[str, Callable[[str], object]] = {
        "EEG": position,
        "PPG": lambda name: "ambient" not in name.lower(),
        "GSR": lambda name: True,
    }
    for kind, suitable in suits.items():
        for key, info in listed:
            pairs = enumerate(zip(info.channel_names, info.channel_types, strict=True))
            columns = [
                n for n, (name, each) in pairs if known_type(each) == kind and suitable(name)
            ]
            if columns and info.is_signal and info.nominal_rate_hz >= _MIN_RATES_HZ[kind]:
                yield kind, key, columns if kind == "EEG" else columns[:1]
                break


def read_body(excerpts: dict[str, Excerpt]) -> Body:
    eeg, pulse, sweat = (excerpts.get(kind) for kind in SPANS_S)
    return Body(
        _scalp(eeg) if eeg else Scalp("Add EEG with 10-20 names for a scalp image"),
        _pulse(pulse) if pulse else Strip("Pulse: add a PPG sensor to see its beats"),
        _skin(sweat) if sweat else Strip("Skin: add a GSR sensor to see its responses"),
        any(each.info.simulated for each in excerpts.values()),
    )


def _scalp(excerpt: Excerpt) -> Scalp:
    data = excerpt.on_grid("EEG")
    good = ~(flat_channels(data) | railing_channels(data))
    if not good.any():
        return Scalp("No usable EEG here")
    names = [excerpt.info.channel_names[column] for column in np.array(excerpt.columns)[good]]
    density = images.scalp_density(data.T[None, good], excerpt.info.nominal_rate_hz)
    if not np.isfinite(density).all():
        return Scalp("No usable EEG here")
    caption = "Scalp" if good.all() else f"Scalp, {good.sum()} of {len(good)} good"
    places = [at for name in names if (at := position(name))]
    return Scalp(caption, images.scalp_images(density, names)[0], places)


def _pulse(excerpt: Excerpt) -> Strip:
    values, rate_hz = excerpt.on_grid("PPG")[:, 0], excerpt.info.nominal_rate_hz
    if np.isnan(values).all():
        return Strip("Pulse: no signal here")
    pulse = ppg.find_pulse(values, rate_hz)
    caption = f"Pulse: {pulse.rate_bpm:.0f} bpm" if len(pulse.beats_s) else "Pulse: no clear beats"
    return Strip(caption, values, (pulse.beats_s * rate_hz).tolist())


def _skin(excerpt: Excerpt) -> Strip:
    raw, rate_hz = excerpt.on_grid("GSR")[:, 0], excerpt.info.nominal_rate_hz
    values, unit = skin.conductance(raw, excerpt.info.units[excerpt.columns[0]])
    if np.isnan(values).all():
        return Strip("Skin: no signal here")
    responses = skin.find_responses(values, rate_hz, unit)
    rises = [(each.onset_s * rate_hz, each.peak_s * rate_hz) for each in responses]
    count = f"{len(rises) or 'no'} response{'s' if len(rises) != 1 else ''}"
    caption = f"Skin: {count}, median {np.nanmedian(values):.2f} {unit}"
    least_span = 5 * skin.MIN_RESPONSE_US * (unit == "µS")
    return Strip(caption, values, [peak for _, peak in rises], rises, least_span)
