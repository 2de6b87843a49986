"""Two ways to exchange frames with the glasses: Bluetooth LE and the USB dongle."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Iterator

from ....sessions.base.errors import CabinlabError
from ...driver import clock_s
from ...transports.ble import BleLink
from ...transports.serial_port import SerialLink
from ...transports.waiting import attempts
from ...wire import jins
from ...wire.framing import Framer

WAKE_UP = "Hold the power button for 2 s."
# The vendor's logger leaves the dongle this long to let go of its last connection.
DONGLE_SETTLE_S = 0.7
_SEARCH_S = 30.0

Received = tuple[bytes, float] | None


class OverBluetooth:
    def __init__(self, link: BleLink) -> None:
        self._link = link
        self._frames: deque[tuple[bytes, float]] = deque()
        link.subscribe(jins.NOTIFY)

    def send(self, frame: bytes) -> None:
        self._link.write(jins.WRITE, frame, response=True)

    def receive(self) -> Received:
        """The next frame and its arrival time, or None after a short wait."""
        if not self._frames and (heard := self._link.receive()):
            self._frames += [
                (each, heard.arrival_s) for each in jins.split_notification(heard.data)
            ]
        return self._frames.popleft() if self._frames else None

    def finish(self) -> None:
        self._link.farewell(jins.WRITE, jins.scramble(jins.STREAM, b"\0"), response=True)


class OverDongle:
    def __init__(self, link: SerialLink) -> None:
        self._link = link
        self._framer = Framer(jins.measure_dongle_frame)
        self._frames: deque[tuple[bytes, float]] = deque()

    def connect(self, address: str, timeout_s: float) -> str:
        """Connects to the glasses with this address, or else the only ones; gives their address."""
        self.send(jins.dongle_frame(jins.DISCONNECT))
        with contextlib.suppress(TimeoutError):
            self._wait_for(DONGLE_SETTLE_S, jins.DISCONNECTED)
        try:
            for question, answer in ((jins.ASK_NAME, jins.NAME), (jins.ASK_VERSION, jins.VERSION)):
                self.send(jins.dongle_frame(question))
                self._wait_for(timeout_s, answer)
            address = _choose(address, self._scan())
            self.send(jins.dongle_frame(jins.CONNECT, address))
            result = self._wait_for(_SEARCH_S, jins.CONNECTED, jins.NOT_CONNECTED)
        except TimeoutError:
            raise CabinlabError(
                "No JINS MEME dongle answers on this port. Check the port, or plug it in again."
            ) from None
        if result[2] != jins.CONNECTED:
            raise CabinlabError(f"The dongle could not connect to {address}. {WAKE_UP}")
        return address

    def send(self, frame: bytes) -> None:
        self._link.write(frame)

    def receive(self) -> Received:
        if (received := self._next()) and received[0][1] == jins.DONGLE:
            if received[0][2] in (jins.LINK_LOST, jins.DISCONNECTED):
                raise CabinlabError(f"The dongle lost the glasses. {WAKE_UP}")
            return None
        return received

    def finish(self) -> None:
        with contextlib.suppress(CabinlabError):
            self.send(jins.scramble(jins.STREAM, b"\0") + jins.dongle_frame(jins.DISCONNECT))

    def _next(self) -> Received:
        if not self._frames:
            frames, arrival_s = self._framer.feed(self._link.read()), clock_s()
            self._frames += [(frame, arrival_s) for frame in frames]
        return self._frames.popleft() if self._frames else None

    def _wait_for(self, timeout_s: float, *codes: int) -> bytes:
        for _ in attempts(timeout_s):
            frame, _ = self._next() or (b"", 0)
            if frame and frame[1] == jins.DONGLE and frame[2] in codes:
                return frame
        raise TimeoutError

    def _scan(self) -> Iterator[str]:
        self.send(jins.dongle_frame(jins.SCAN))
        while (frame := self._wait_for(_SEARCH_S, jins.SEEN, jins.SCANNED))[2] == jins.SEEN:
            if frame[3:].isalnum():
                yield frame[3:].decode()


def _choose(address: str, seen: Iterator[str]) -> str:
    in_reach = sorted(set(seen))
    wanted = "".join(filter(str.isalnum, address)).upper()
    matching = [each for each in in_reach if wanted in ("", each.upper())]
    if len(matching) == 1:
        return matching[0]
    listed = f" In reach: {', '.join(in_reach)}." if in_reach else ""
    if matching:
        raise CabinlabError(f"Several JINS MEME are on. Give the address of one.{listed}")
    raise CabinlabError(
        f"The dongle found no JINS MEME {address}".rstrip() + f". {WAKE_UP}{listed}"
    )
