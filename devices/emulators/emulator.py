"""A device that sends in real time, goes wrong on request, and keeps account of what it sent."""

from __future__ import annotations

import random
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from ..driver import clock_s
from ..runtime.rig import DeviceConfig

_BLOCK_PACKETS = 128
_IDLE_S = 0.02
_SEED = 20260101

# A channel (a characteristic's UUID, or "" where there is only one) and what is sent on it.
Message = tuple[str, bytes]


@dataclass(frozen=True)
class ExpectedStream:
    """A stream as a driver should deliver it. `tolerance` is what the wire's rounding allows."""

    name: str
    units: Mapping[Any, str]
    signal: Callable[[np.ndarray], np.ndarray]
    tolerance: float
    rows: int = 1


@dataclass(eq=False)
class Flow:
    """One kind of packet. `encode` gets the packet's number, then each track's rows."""

    period_s: float
    tracks: Sequence[ExpectedStream]
    encode: Callable[..., Sequence[Message]]
    sent: list[range] = field(default_factory=list)
    next_number: int = 0
    to_drop: int = 0
    _block: tuple[int, list[np.ndarray]] = (-1, [])

    def times_s(self, track: ExpectedStream, numbers: np.ndarray) -> np.ndarray:
        return ((numbers[:, None] + np.arange(track.rows) / track.rows) * self.period_s).ravel()

    def packet(self, number: int) -> Sequence[Message]:
        block, at = divmod(number, _BLOCK_PACKETS)
        if self._block[0] != block:
            numbers = block * _BLOCK_PACKETS + np.arange(_BLOCK_PACKETS)
            self._block = block, [each.signal(self.times_s(each, numbers)) for each in self.tracks]
        blocks = zip(self.tracks, self._block[1], strict=True)
        return self.encode(number, *(values[at * t.rows :][: t.rows] for t, values in blocks))

    def note_sent(self, number: int) -> None:
        first = self.sent.pop().start if self.sent and self.sent[-1].stop == number else number
        self.sent.append(range(first, number + 1))

    def sent_numbers(self) -> np.ndarray:
        return np.array([number for span in self.sent for number in span], int)


class End(Protocol):
    """The device's end of a transport."""

    def send(self, channel: str, data: bytes) -> None: ...

    def send_split(self, channel: str, data: bytes, at: int) -> None:
        """In two pieces; where messages cannot be split, a cut-off copy goes first."""

    def set_plugged(self, plugged: bool) -> None: ...

    def close(self) -> None: ...


class Emulator(ABC):
    """Use it as a context manager, and give `config()` to a rig.

    The device's clock runs from the start, whoever is listening. Set `splitting`, `littering`
    or `stalled` at any time, and call `drop` or `set_plugged`.
    """

    driver: ClassVar[str]
    # For message transports: anything shorter than this cannot be a packet.
    shortest_bytes: ClassVar[int] = 1 << 16

    def __init__(self) -> None:
        self.flows: list[Flow] = []
        self.streaming = self.splitting = self.littering = self.stalled = False
        self.plugged = True
        self.lock = threading.RLock()
        self.random = random.Random(_SEED)
        self.started_s = clock_s()
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=self._run, name=f"{self.driver} emulator", daemon=True
        )

    @abstractmethod
    def open(self) -> End: ...

    @abstractmethod
    def settings(self) -> dict[str, Any]: ...

    def connected(self) -> None:  # noqa: B027
        """A host has connected."""

    def received(self, channel: str, data: bytes) -> None:  # noqa: B027
        """The host has sent this."""

    def disconnected(self) -> None:
        self.streaming = False

    def litter(self) -> bytes:
        return self.random.randbytes(self.random.randrange(1, min(self.shortest_bytes, 60)))

    def config(self) -> DeviceConfig:
        return DeviceConfig.from_table(
            {"driver": self.driver, **self.settings(), "simulated": True}
        )

    def drop(self, packets: int) -> None:
        """Loses the next packets of every flow."""
        with self.lock:
            for flow in self.flows:
                flow.to_drop += packets

    def set_plugged(self, plugged: bool) -> None:
        with self.lock:
            self.plugged = plugged
            if not plugged:
                self.disconnected()
            self.end.set_plugged(plugged)

    def __enter__(self) -> Self:
        self.end = self.open()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self.end.close()

    def _run(self) -> None:
        wait_s = 0.0
        while not self._closing.wait(wait_s):
            with self.lock:
                now_s, wait_s = clock_s() - self.started_s, _IDLE_S
                for flow in self.flows:
                    # A packet is due once its whole period has been measured.
                    due = int(now_s / flow.period_s)
                    for number in range(flow.next_number or due, due):
                        self._send(flow, number)
                    flow.next_number = due
                    wait_s = min(wait_s, (due + 1) * flow.period_s - now_s)

    def _send(self, flow: Flow, number: int) -> None:
        if not self.streaming or self.stalled or not self.plugged:
            return
        if flow.to_drop:
            flow.to_drop -= 1
            return
        for channel, data in flow.packet(number):
            if self.littering:
                self.end.send(channel, self.litter())
            if self.splitting:
                at = self.random.randrange(1, min(len(data), self.shortest_bytes))
                self.end.send_split(channel, data, at)
            else:
                self.end.send(channel, data)
        flow.note_sent(number)


def pack(values: np.ndarray, dtype: str) -> bytes:
    """Rounded to whole numbers of the given NumPy type."""
    return np.round(values).astype(dtype).tobytes()
