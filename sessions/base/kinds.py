"""The kinds of stream, and what holds for each.

A kind follows from the stream's `type`, so no file stores it.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class _Traits:
    types: tuple[str, ...]
    is_signal: bool = False
    identifies_by: str = ""
    rate_unit: str = "Hz"


class StreamKind(Enum):
    SIGNAL = _Traits((), is_signal=True)
    MARKERS = _Traits(("markers", "marker", "events"))
    # In this spelling only: other programs' "video" streams are numbers with no file behind them.
    VIDEO = _Traits(("Video",), identifies_by="faces", rate_unit="fps")
    SOUND = _Traits(("audio", "sound"), is_signal=True, identifies_by="voices")

    @property
    def is_signal(self) -> bool:
        """Whether samples are measured values, which can be drawn as traces."""
        return self.value.is_signal

    @property
    def identifies_by(self) -> str:
        """What in such a stream can tell who a person is; empty if nothing does."""
        return self.value.identifies_by

    @property
    def rate_unit(self) -> str:
        return self.value.rate_unit

    @staticmethod
    def of_type(stream_type: str) -> StreamKind:
        """The kind that lists this type, or its lower-case form. Any other type is a signal."""
        found = _BY_TYPE.get(stream_type) or _BY_TYPE.get(stream_type.lower())
        return found or StreamKind.SIGNAL


_BY_TYPE = {name: kind for kind in StreamKind for name in kind.value.types}
