"""Everything that happens during a recording, as records, and their binary form.

The same records go to the journal, to the HDF5 file, and between processes, whose messages have
the same binary form. Times are on the recorder's clock. Nothing is pickled.
"""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, get_args

import numpy as np

from .predictions import ModelInfo, Prediction
from .types import StreamInfo


@dataclass(frozen=True)
class Begin:
    clock_s: float
    attributes: Mapping[str, Any]


@dataclass(frozen=True)
class StreamOpened:
    stream_id: str
    info: StreamInfo


@dataclass(frozen=True, eq=False)
class Samples:
    stream_id: str
    source_time_s: np.ndarray
    data: np.ndarray
    arrival_s: float


@dataclass(frozen=True)
class ClockOffset:
    stream_id: str
    source_time_s: float
    offset_s: float


@dataclass(frozen=True)
class Outage:
    """A stream was out of reach. A later record with the same start gives the end."""

    stream_id: str
    start_s: float
    end_s: float | None


@dataclass(frozen=True)
class Trouble:
    """Something known to be wrong in a stretch. It is stored as a note, which the verdict counts.

    An empty `stream_id` means the whole session. With `lost`, the stretch is a gap too: of that
    stream, or of every stream.
    """

    stream_id: str
    start_s: float
    end_s: float
    text: str
    lost: bool = False


@dataclass(frozen=True)
class Mark:
    """An event made during the recording. A later record with the same id replaces it.

    `end_s` is None while a span is open.
    """

    id: int
    label: str
    onset_s: float
    end_s: float | None
    source: str
    undone: bool = False


@dataclass(frozen=True)
class Predicted:
    stream_id: str
    model: ModelInfo
    predictions: tuple[Prediction, ...]


@dataclass(frozen=True)
class End:
    clock_s: float
    reason: str


Record = Begin | StreamOpened | Samples | ClockOffset | Outage | Trouble | Mark | Predicted | End

RECORD_KINDS = {kind.__name__: kind for kind in get_args(Record)}
_LENGTH = struct.Struct("<I")
_DAMAGE = (struct.error, KeyError, TypeError, OverflowError, RecursionError)


def encode(record: object) -> bytes:
    """Any dataclass as a JSON header with its length in front, then the bytes of its arrays."""
    header, arrays = header_and_arrays(record)
    return b"".join([header, *[array.tobytes() for array in arrays]])


def header_and_arrays(record: object) -> tuple[bytes, list[np.ndarray]]:
    arrays: list[np.ndarray] = []

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if value.dtype == object:
                return {"$text": value.tolist()}
            arrays.append(value)
            return {"$array": value.dtype.str, "shape": value.shape}
        if isinstance(value, np.generic):
            return value.item()
        if is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in fields(value)}
        raise TypeError(f"{type(value).__name__} cannot be put in a record")

    header = json.dumps([type(record).__name__, record], default=plain).encode()
    return _LENGTH.pack(len(header)) + header, arrays


def decode(payload: bytes) -> Record:
    """The inverse of `encode`. Raises ValueError for anything but a record."""
    return build_record(*parse(payload))


def parse(payload: bytes) -> tuple[str, Any]:
    """The name of the class that was encoded, and its fields. Raises ValueError."""
    try:
        position = _LENGTH.size + _LENGTH.unpack_from(payload)[0]

        def restore(value: dict[str, Any]) -> Any:
            nonlocal position
            if isinstance(value.get("$text"), list):
                return np.array(value["$text"], dtype=object)
            if not isinstance(value.get("shape"), list) or "$array" not in value:
                return value
            count = math.prod(value["shape"])
            array = np.frombuffer(payload, value["$array"], count, position)
            position += array.nbytes
            return array.reshape(value["shape"])

        name, values = json.loads(payload[_LENGTH.size : position], object_hook=restore)
        return str(name), values
    except _DAMAGE as error:
        raise ValueError(f"not a record: {error}") from error


def build_record(name: str, values: Any) -> Record:
    try:
        if name == "StreamOpened":
            values["info"] = StreamInfo(**values["info"])
        elif name == "Predicted":
            values["model"] = ModelInfo(**values["model"])
            values["predictions"] = tuple(Prediction(**each) for each in values["predictions"])
        return RECORD_KINDS[name](**values)
    except _DAMAGE as error:
        raise ValueError(f"not a record: {error}") from error
