"""Messages as bytes. They are encoded as records are, and checked against their fields' types."""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import UnionType
from typing import IO, Annotated, Any, Generic, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.predictions import ModelInfo, Prediction
from ...sessions.base.records import RECORD_KINDS, build_record, encode, header_and_arrays, parse
from ...sessions.base.types import StreamInfo

MAX_MESSAGE_BYTES = 64 << 20
_LENGTH = struct.Struct("<I")
_SKIP_BYTES = 1 << 20
# Plug-ins fill these. What the journal takes must reach the window and the model too.
_UNCHECKED = (StreamInfo, ModelInfo, Prediction)

ByteStream = IO[bytes] | io.BufferedIOBase
_Message = TypeVar("_Message")


@dataclass(frozen=True)
class Malformed:
    """Stands for a message that was refused. `name` is empty if not even that could be read."""

    name: str
    reason: str

    @property
    def text(self) -> str:
        what = f"The message '{self.name}'" if self.name else "A message"
        return f"{what} was refused: {self.reason}."


def packed(message: object) -> bytes:
    payload = encode(message)
    return _LENGTH.pack(len(payload)) + payload


def packed_views(message: object) -> list[bytes | memoryview]:
    """The same bytes in pieces, which share the memory of the message's arrays."""
    header, arrays = header_and_arrays(message)
    views = [np.ascontiguousarray(array).data.cast("B") for array in arrays]
    return [_LENGTH.pack(len(header) + sum(map(len, views))) + header, *views]


class Decoder(Generic[_Message]):
    """Reads the messages of one direction. `kinds` is their union, or the only class."""

    def __init__(self, kinds: Any, limit_bytes: int = MAX_MESSAGE_BYTES) -> None:
        self._kinds: dict[str, Any] = {each.__name__: each for each in get_args(kinds) or [kinds]}
        self._limit_bytes = limit_bytes

    def read(self, source: ByteStream) -> Iterator[_Message | Malformed]:
        """Until the other side has gone."""
        try:
            while True:
                (length,) = _LENGTH.unpack(source.read(_LENGTH.size))
                if length > self._limit_bytes:
                    yield Malformed("", f"it has {length} bytes; the limit is {self._limit_bytes}")
                    while length and (skipped := source.read(min(length, _SKIP_BYTES))):
                        length -= len(skipped)
                elif len(payload := source.read(length)) == length:
                    yield self.decode(payload)
        except (OSError, ValueError, struct.error):
            return

    def decode(self, payload: bytes) -> _Message | Malformed:
        name = ""
        try:
            name, values = parse(payload)
            if name not in self._kinds:
                return Malformed(name[:40], "no such message is known here")
            # Samples are most of the traffic, and are taken as the journal takes them.
            is_record = name in RECORD_KINDS
            message: Any = (
                build_record(name, values) if is_record else _build(self._kinds[name], values, name)
            )
        except (ValueError, TypeError, OverflowError, AttributeError, CabinlabError) as error:
            return Malformed(name, str(error)[:200].rstrip("."))
        return message


@cache
def _field_types(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _build(kind: Any, value: Any, name: str) -> Any:
    """`value`, which came from JSON, as a `kind`. `name` is the field's, for the error."""
    origin, parts = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if origin is UnionType:  # only ever `X | None`
        return None if value is None else _build(parts[0], value, name)
    if origin is Annotated:  # only ever `Finite`
        if math.isfinite(_build(float, value, name)):
            return value
    elif origin in (tuple, Sequence):
        if isinstance(value, list):
            return tuple(_build(parts[0], each, name) for each in value)
    elif origin is Mapping:
        if isinstance(value, dict):
            return {key: _build(parts[1], each, name) for key, each in value.items()}
    elif isinstance(kind, type) and is_dataclass(kind):
        if isinstance(value, dict):
            types = {} if kind in _UNCHECKED else _field_types(kind)
            return kind(**{k: _build(types.get(k, Any), each, k) for k, each in value.items()})
    elif isinstance(value, int | float if kind is float else kind):
        return value
    raise ValueError(f"'{name}' cannot be {value!r:.40}")
