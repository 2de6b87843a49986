"""Sending a stream over LSL."""

from __future__ import annotations

import os
import socket
from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.types import TEXT, StreamInfo
from .description import Listing, sent_dtype, write_description

_ENGINE_PREFIX = "cabinlab-engine-"


def engine_source_id() -> str:
    return f"{_ENGINE_PREFIX}{os.getpid()}"


def is_local_engine(listing: Listing, *, this_one: bool) -> bool:
    """Whether this is Cabinlab's own output, which would be recorded twice if taken in."""
    if listing.hostname != socket.gethostname():
        return False
    if this_one:
        return listing.source_id == engine_source_id()
    return listing.source_id.startswith(_ENGINE_PREFIX)


class Outlet:
    def __init__(self, info: StreamInfo, source_id: str) -> None:
        import pylsl

        self._dtype = sent_dtype(info.dtype)
        try:
            self._outlet: Any = pylsl.StreamOutlet(write_description(info, source_id))
        except RuntimeError as error:
            raise CabinlabError(f"Cannot send '{info.name}' over LSL: {error}") from error

    @property
    def has_listener(self) -> bool:
        return self._outlet.have_consumers()

    def send(self, time_s: np.ndarray, data: Any) -> None:
        """Samples × channels, each with its own time on this computer's LSL clock."""
        rows = [list(row) for row in data] if self._dtype == TEXT else data
        if len(time_s) == 1:
            first = rows[0] if self._dtype == TEXT else np.asarray(rows[0], self._dtype).tolist()
            self._outlet.push_sample(first, float(time_s[0]))
        elif len(time_s):
            rows = rows if self._dtype == TEXT else np.array(rows, self._dtype, order="C")
            self._outlet.push_chunk(rows, time_s.tolist())
