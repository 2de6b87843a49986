"""Between LSL's XML description of a stream and StreamInfo."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.markers import SPAN_CONVENTION
from ....sessions.base.types import TEXT, VIDEO, StreamInfo
from ....sessions.base.units import MICROVOLTS, known_type, stored_unit

_DTYPES = {"double64": "float64", "string": TEXT} | {
    name: name for name in ("float32", "int8", "int16", "int32", "int64")
}
# MNE-LSL gives a voltage's unit as its power of ten.
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": MICROVOLTS}
# EmotivPRO puts these among its EEG channels.
_NOT_EEG = {
    "timestamp": "Time",
    "counter": "Counter",
    "interpolate": "Flag",
    "interpolated": "Flag",
    "hardwaremarker": "Trigger",
    "markers": "Trigger",
}
_MAX_XML_CHARACTERS = 1 << 20


@dataclass(frozen=True)
class Listing:
    """What discovery tells of a stream. `uid` is new each time its sender starts."""

    uid: str
    name: str
    type: str
    source_id: str
    hostname: str
    shape: tuple[str, ...]  # channel count, rate and format, as spelled
    handle: Any

    @classmethod
    def of(cls, handle: Any) -> Listing:
        root = _parse(xml_of(handle))
        names = ("uid", "name", "type", "source_id", "hostname")
        uid, name, kind, source_id, hostname = (root.findtext(each, "") for each in names)
        shape = (root.findtext(k, "") for k in ("channel_count", "nominal_srate", "channel_format"))
        return cls(uid, name, kind, source_id, hostname, tuple(shape), handle)


def xml_of(handle: Any) -> str:
    try:
        return handle.as_xml()
    except UnicodeDecodeError as error:  # a Windows sender's "µV", in its own code page
        return error.object.decode("latin-1")


def _parse(xml: str) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise CabinlabError(f"The stream's description is not valid XML: {error}.") from error


def read_description(xml: str, eeg_unit: str = "") -> tuple[StreamInfo, np.ndarray | None]:
    """The stream as it is stored, and the factors that bring EEG to µV if any is needed."""
    root = _parse(xml)
    kind = known_type(root.findtext("type", "")) or root.findtext("type", "")
    kind = "Video frames" if kind == VIDEO else kind  # numbers, with no file behind them
    if (dtype := _DTYPES.get(root.findtext("channel_format", ""))) is None:
        raise CabinlabError("The stream does not say what type its numbers have.")
    details = {name: root.findtext(name, "") for name in ("hostname", "source_id", "uid")}
    details["lsl_description"] = xml[:_MAX_XML_CHARACTERS]
    if root.findtext("desc/cabinlab/spans"):
        details[SPAN_CONVENTION] = "1"
    described = root.findall("desc/channels/channel")
    names, types, units, factors = [], [], [], []
    for index in range(int(root.findtext("channel_count", "0"))):
        channel = described[index] if index < len(described) else ElementTree.Element("channel")
        name = (channel.findtext("label") or channel.findtext("name") or "").strip()
        own_type, unit = (channel.findtext(key, "").strip() for key in ("type", "unit"))
        own_type = known_type(own_type) or own_type or kind
        if own_type == "EEG" and name.lower() in _NOT_EEG:
            own_type, unit = _NOT_EEG[name.lower()], ""
        if own_type in ("EEG", "EOG", "ECG", "EMG"):
            unit = _POWERS_OF_TEN.get(unit, unit)
        if own_type == "EEG":
            unit = eeg_unit or unit
            if not unit and dtype.startswith("float"):
                unit = MICROVOLTS  # what LSL's conventions ask of EEG
                details["units_assumed"] = "The sender names no unit; EEG is taken to be in µV."
        unit, factor = ("", 1.0) if dtype == TEXT else stored_unit(own_type, unit)
        names.append(name or f"ch{index + 1}")
        types.append(own_type)
        units.append(unit)
        factors.append(factor)
    scaled = any(factor != 1 for factor in factors)
    info = StreamInfo(
        name=root.findtext("name", ""),
        type=kind,
        nominal_rate_hz=float(root.findtext("nominal_srate", "0")),
        channel_names=tuple(names),
        channel_types=tuple(types),
        units=tuple(units),
        dtype="float64" if scaled else dtype,
        clock="lsl",
        simulated=bool(root.findtext("desc/cabinlab/simulated")),
        details=details,
    )
    return info, np.array(factors) if scaled else None


def sent_dtype(dtype: str) -> str:
    """The nearest type that LSL has. It has no unsigned ones."""
    if dtype in _DTYPES.values():
        return dtype
    return {"uint8": "int16", "uint16": "int32", "uint32": "int64"}.get(dtype, "float64")


def write_description(info: StreamInfo, source_id: str) -> Any:
    import pylsl

    channel_format: Any = next(k for k, dtype in _DTYPES.items() if dtype == sent_dtype(info.dtype))
    count, rate_hz = len(info.channel_names), info.nominal_rate_hz
    sent: Any = pylsl.StreamInfo(
        info.name or "unnamed", info.type, count, rate_hz, channel_format, source_id
    )
    channels = sent.desc().append_child("channels")
    for name, kind, unit in zip(info.channel_names, info.channel_types, info.units, strict=True):
        channel = channels.append_child("channel")
        channel.append_child_value("label", name).append_child_value("type", kind)
        channel.append_child_value("unit", "microvolts" if unit == MICROVOLTS else unit)
    own = sent.desc().append_child("cabinlab")
    if info.simulated:
        own.append_child_value("simulated", "true")
    if SPAN_CONVENTION in info.details:
        own.append_child_value("spans", "true")
    return sent
