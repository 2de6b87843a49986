"""Finding a method's channels in a recording, whatever their spelling, unit or stream."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ...sessions.base.errors import CabinlabError
from ...sessions.base.types import StreamInfo
from ...sessions.base.units import microvolts_per
from .needs import Input, Needs

_ELECTRODE = re.compile(
    r"(?:eeg[ ._:-]*)?(fp|af|ft|fc|tp|cp|po|[fctpoin])(z|\d{1,2})\.*"
    r"(?:[ _:-]+(?:ref|le|avg|av|car|a1|a2|m1|m2))?"
)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_UNIT_FAMILIES = (
    {"m/s": 1.0, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600},
    {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180, "degrees": math.pi / 180},
    {"rad/s": 1.0, "deg/s": math.pi / 180, "°/s": math.pi / 180},
    {"m/s²": 1.0, "m/s^2": 1.0, "m/s2": 1.0, "g": 9.80665},
    {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
)


def electrode(name: str) -> str | None:
    """The 10-10 name behind a spelling such as "EEG T3-REF" or "t7.", if there is one."""
    found = _ELECTRODE.fullmatch(name.strip().casefold())
    if not found:
        return None
    modern = ("Fp" if found[1] == "fp" else found[1].upper()) + found[2]
    return _OLD_NAMES.get(modern, modern)


def channel_key(name: str) -> str:
    """Equal for all spellings of one channel."""
    return electrode(name) or re.sub(r"[\s_.]+", " ", name.casefold()).strip()


def unit_factor(unit: str, wanted: str) -> float | None:
    """What turns a value in `unit` into one in `wanted`, or None if nothing does."""
    have, want = microvolts_per(unit), microvolts_per(wanted)
    if have and want:
        return have / want
    unit, wanted = unit.strip().lower(), wanted.strip().lower()
    family = next((each for each in _UNIT_FAMILIES if unit in each and wanted in each), None)
    return family[unit] / family[wanted] if family else (1.0 if unit == wanted else None)


@dataclass(frozen=True)
class Binding:
    """Where an input is in one recording, and what its columns are multiplied by."""

    stream_id: str
    info: StreamInfo
    columns: tuple[int, ...]
    factors: tuple[float, ...]

    @property
    def names(self) -> list[str]:
        """The channels as the stream spells them."""
        return [self.info.channel_names[column] for column in self.columns]


def bind(needs: Needs, streams: Mapping[str, StreamInfo]) -> dict[str, Binding]:
    """A binding for each input that is present. Raises, naming it, if a needed one is not."""
    bindings = {}
    for index, wanted in enumerate(needs.inputs):
        try:
            bindings[wanted.name] = _bind_input(wanted, streams, sets_grid=index == 0)
        except CabinlabError:
            if index == 0 or not wanted.optional:
                raise
    return bindings


def _bind_input(wanted: Input, streams: Mapping[str, StreamInfo], *, sets_grid: bool) -> Binding:
    keys = [channel_key(name) for name in wanted.channels]
    problems = []
    closest: tuple[list[str], str] = (list(wanted.channels), "")
    signals = [(key, info) for key, info in streams.items() if info.is_signal]
    # Contact quality and band power streams reuse electrode names, so the type counts too.
    typed = [each for each in signals if _has_type(each[1], wanted.type)]
    for stream_id, info in typed + [each for each in signals if each not in typed]:
        have = [channel_key(name) for name in info.channel_names]
        missing = [name for name, key in zip(wanted.channels, keys, strict=True) if key not in have]
        if missing:
            if len(missing) < len(closest[0]):
                closest = (missing, info.name)
            continue
        columns = tuple(have.index(key) for key in keys)
        try:
            _check_rate(wanted, info, sets_grid)
            return Binding(stream_id, info, columns, _factors(wanted, info, columns))
        except CabinlabError as error:
            problems.append(error)
    if problems:
        raise problems[0]
    where = f"Stream '{closest[1]}' lacks" if closest[1] else "No stream has"
    raise CabinlabError(f"{where} the {wanted.type} channels {', '.join(closest[0])}.")


def _has_type(info: StreamInfo, kind: str) -> bool:
    return kind.casefold() in (each.casefold() for each in info.channel_types)


def _check_rate(wanted: Input, info: StreamInfo, sets_grid: bool) -> None:
    if not info.is_regular and (sets_grid or wanted.physiological):
        raise CabinlabError(f"Stream '{info.name}' has no steady rate, which this method needs.")
    if info.is_regular and info.nominal_rate_hz < wanted.min_rate_hz:
        raise CabinlabError(
            f"Stream '{info.name}' has {info.nominal_rate_hz:g} Hz, "
            f"but at least {wanted.min_rate_hz:.4g} Hz is needed."
        )


def _factors(wanted: Input, info: StreamInfo, columns: Sequence[int]) -> tuple[float, ...]:
    factors = []
    for column, unit in zip(columns, wanted.units, strict=True):
        factor = unit_factor(info.units[column], unit)
        if factor is None and not wanted.any_scale:
            raise CabinlabError(
                f"Channel {info.channel_names[column]} of '{info.name}' is in "
                f"{info.units[column] or 'no known unit'}, which cannot be turned into {unit}."
            )
        factors.append(factor or 1.0)
    return tuple(factors)


def channels_of_type(streams: Mapping[str, StreamInfo], kind: str) -> list[str]:
    """The channels of that type in the stream that has most. Of EEG, scalp electrodes if named."""
    best: list[str] = []
    for info in streams.values():
        pairs = zip(info.channel_names, info.channel_types, strict=True)
        names = [name for name, each in pairs if info.is_signal and each.lower() == kind.lower()]
        electrodes = [modern for name in names if (modern := electrode(name))]
        if kind == "EEG" and 2 * len(electrodes) > len(names):
            names = electrodes
        best = max(best, list(dict.fromkeys(names)), key=len)
    return best


def settle(
    needs: Needs, recordings: Sequence[Mapping[str, StreamInfo]], spoilt: Collection[str] = ()
) -> Needs:
    """`needs` with every channel, unit and rate filled in from the training recordings.

    Channels that the method leaves open are those that all share, less the `spoilt` ones.
    """
    settled = []
    for wanted in needs.inputs:
        try:
            settled.append(_settle_input(wanted, recordings, set(map(channel_key, spoilt))))
        except CabinlabError:
            if not settled or not wanted.optional:
                raise
    return replace(needs, inputs=tuple(settled))


def _settle_input(
    wanted: Input, recordings: Sequence[Mapping[str, StreamInfo]], spoilt: set[str]
) -> Input:
    channels = [electrode(name) or name for name in wanted.channels]
    if len(set(map(channel_key, channels))) < len(channels):
        raise CabinlabError(f"A channel is named twice in {', '.join(wanted.channels)}.")
    if not channels:
        lists = [found for each in recordings if (found := channels_of_type(each, wanted.type))]
        if not lists:
            raise CabinlabError(f"No session has {wanted.type} channels.")
        shared = set.intersection(*(set(map(channel_key, each)) for each in lists)) - spoilt
        channels = [name for name in lists[0] if channel_key(name) in shared]
        if not channels:
            raise CabinlabError(f"The sessions have no good {wanted.type} channel in common.")
    units = wanted.units * len(channels) if len(wanted.units) == 1 else wanted.units
    trial = replace(
        wanted,
        channels=tuple(channels),
        units=units or ("",) * len(channels),
        any_scale=wanted.any_scale or not units,
    )
    found, problems = [], []
    for streams in recordings:
        try:
            found.append(_bind_input(trial, streams, sets_grid=not wanted.rate_hz))
        except CabinlabError as error:
            problems.append(error)
    if not found:
        raise problems[0]
    return replace(
        wanted,
        channels=tuple(channels),
        units=units or tuple(found[0].info.units[column] for column in found[0].columns),
        rate_hz=wanted.rate_hz or min(each.info.nominal_rate_hz for each in found),
    )
