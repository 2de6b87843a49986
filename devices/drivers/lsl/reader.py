"""Pulling one LSL stream into a port."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError, describe
from ....sessions.base.types import TEXT, StreamInfo
from ...driver import Port, clock_s
from .description import Listing, read_description, xml_of

_CONNECT_S = 2.0
_BATCH_S = 0.02
_OFFSET_EVERY_S = 2.0
_RENEW_AFTER_S = 10.0
# liblsl sets room for this aside at once, in seconds or, if irregular, hundreds of samples.
_BUFFER_BYTES = 64 << 20
_BLOCKED = (
    "It is listed but does not answer. Let the sending program through its computer's firewall "
    "(TCP and UDP ports 16571-16604)."
)


class Reader:
    """One connection to one run of a sender, on its own thread. It ends when that is lost.

    liblsl's own recovery is off: it would splice in any stream of the same name and id, even a
    twin that is being recorded already.
    """

    def __init__(
        self, listing: Listing, eeg_unit: str, claim: Callable[[Reader, StreamInfo], Port]
    ) -> None:
        self.listing = listing
        self.listed = True
        self.failure = ""
        self.port: Port | None = None
        self.info: StreamInfo | None = None
        self.heard_s = clock_s()
        self.stop = threading.Event()
        self._eeg_unit = eeg_unit
        self._claim = claim
        self._factors: np.ndarray | None = None
        self._batch: list[tuple[np.ndarray, np.ndarray]] = []
        self.thread = threading.Thread(target=self._run, name=f"lsl {listing.name}", daemon=True)
        self.thread.start()

    @property
    def blocked(self) -> bool:
        return self.failure == _BLOCKED

    def _run(self) -> None:
        from pylsl.util import LostError
        from pylsl.util import TimeoutError as LslTimeoutError

        try:
            inlet = self._connect()
            self.info, self._factors = read_description(
                xml_of(inlet.info(_CONNECT_S)), self._eeg_unit
            )
            self.port = self._claim(self, self.info)
            try:
                self._pull(inlet, self.port, self.info)
            finally:
                self._flush(self.port)
        except LslTimeoutError:
            self.failure = _BLOCKED
        except LostError:
            self.failure = "The sender closed the stream. Start it again, and it rejoins."
        except Exception as error:
            self.failure = describe(error)
        if self.port and self.failure:
            self.port.close(self.failure)

    def _connect(self) -> Any:
        import pylsl

        handle = self.listing.handle
        bytes_per_s = (handle.nominal_srate() or 100) * (8 * handle.channel_count() + 64)
        buffer_s = int(np.clip(_BUFFER_BYTES / bytes_per_s, 1, 360))
        inlet = pylsl.StreamInlet(handle, buffer_s, recover=False, as_numpy=True)
        inlet.open_stream(_CONNECT_S)
        return inlet

    def _pull(self, inlet: Any, port: Port, info: StreamInfo) -> None:
        most = int(np.clip(info.nominal_rate_hz / 10, 32, 4096))
        offset_due_s = flushed_s = connected_s = clock_s()
        while not self.stop.is_set():
            # Never asleep outside liblsl: it drops what is still queued when a sender closes.
            if self._take(inlet, _BATCH_S if self._batch else 0.1, 1):
                self._take(inlet, 0.0, most)
            now_s = clock_s()
            if info.is_markers or now_s - flushed_s >= _BATCH_S:
                self._flush(port)
                flushed_s = now_s
            if now_s >= offset_due_s:
                offset_due_s = now_s + (_OFFSET_EVERY_S if self._send_offset(inlet, port) else 0.1)
            silent_s = now_s - max(self.heard_s, connected_s)
            if info.is_regular and self.listed and silent_s > _RENEW_AFTER_S:
                inlet, connected_s = self._renewed(inlet), clock_s()

    def _take(self, inlet: Any, timeout_s: float, most: int) -> bool:
        data, time_s = inlet.pull_chunk(timeout_s, most)
        if len(time_s):
            self._batch.append((time_s, data))
            self.heard_s = clock_s()
        return len(time_s) > 0

    def _flush(self, port: Port) -> None:
        if not self._batch or self.info is None:
            return
        time_s, data = (np.concatenate(parts) for parts in zip(*self._batch, strict=True))
        self._batch = []
        if self.info.dtype == TEXT:
            data = np.array([[_decoded(raw) for raw in row] for row in data], object)
        elif self._factors is not None:
            data = data * self._factors
        port.push(time_s, data, self.heard_s)

    def _send_offset(self, inlet: Any, port: Port) -> bool:
        # Samples flow while the first measurement, which takes about a second, is made.
        with contextlib.suppress(RuntimeError):
            offset_s = inlet.time_correction(0.0)
            port.clock_offset(clock_s() - offset_s, offset_s)
            return True
        return False

    def _renewed(self, inlet: Any) -> Any:
        """A new connection, in case this one died unnoticed, unless it wakes in the meantime."""
        with contextlib.suppress(RuntimeError, CabinlabError):
            fresh = self._connect()
            if not self._take(inlet, 0.2, 1):
                return fresh
        return inlet


def _decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")  # maps every byte, so the original can be had back
