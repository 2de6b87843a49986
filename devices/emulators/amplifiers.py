"""BrainVision Recorder, Neuroscan Acquire, and an OpenBCI Cyton for BrainFlow to read."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from ..wire import rda
from . import signals
from .emulator import Emulator, End, ExpectedStream, Flow, Message, pack
from .ends import TcpEnd, TerminalEnd

SITES = ("Fp1", "Fp2", "F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2", "VEOG")
RATE_HZ = 500
# Every so many blocks, one marker on this row of the block.
MARK_EVERY, MARK_ROW = 400, 3
_RESOLUTIONS_UV = np.resize([0.1, 0.5, 0.0488281], len(SITES))


def _eeg(name: str, sites: tuple[str, ...], tolerance: float, rows: int) -> ExpectedStream:
    units = dict.fromkeys(sites, "µV")
    return ExpectedStream(name, units, lambda t: signals.eeg_uv(t, len(sites)), tolerance, rows)


class _TcpEmulator(Emulator):
    def open(self) -> End:
        self._tcp = TcpEnd(self)
        return self._tcp

    def settings(self) -> dict[str, Any]:
        return {"port": self._tcp.port}


class RdaEmulator(_TcpEmulator):
    driver = "brainvision-rda"

    def __init__(self, bits: int = 32) -> None:
        super().__init__()
        self._bits = bits
        track = _eeg("BrainVision EEG", SITES, 1e-4 if bits == 32 else 0.26, rows=10)
        self.flows = [Flow(10 / RATE_HZ, [track], self._encode)]

    def connected(self) -> None:
        self.end.send("", _rda_message(10000, b""))
        self.set_monitoring(True)

    def set_monitoring(self, on: bool) -> None:
        start = (
            struct.pack("<Id", len(SITES), 1e6 / RATE_HZ) + _RESOLUTIONS_UV.astype("<f8").tobytes()
        )
        start += "".join(f"{site}\0" for site in SITES).encode()
        with self.lock:
            self.end.send("", _rda_message(1, start) if on else _rda_message(3, b""))
            self.streaming = on

    def _encode(self, number: int, values_uv: np.ndarray) -> list[Message]:
        counts, marked = values_uv / _RESOLUTIONS_UV, number % MARK_EVERY == 0
        body = struct.pack("<III", number, len(counts), marked)
        body += counts.astype("<f4").tobytes() if self._bits == 32 else pack(counts, "<i2")
        if marked:
            texts = b"Stimulus\0S  7\0"
            body += struct.pack("<IIIi", 16 + len(texts), MARK_ROW, 1, -1) + texts
        return [("", _rda_message(4 if self._bits == 32 else 2, body))]


def _rda_message(kind: int, body: bytes) -> bytes:
    return rda.GUID + struct.pack("<II", 24 + len(body), kind) + body


class NeuroscanEmulator(_TcpEmulator):
    driver = "neuroscan"

    def __init__(self, bits: int = 32) -> None:
        super().__init__()
        self._width = bits // 8
        self._rest = b""
        self.flows = [Flow(20 / RATE_HZ, [_eeg("Neuroscan EEG", SITES, 0.016, 20)], self._encode)]

    def received(self, channel: str, data: bytes) -> None:
        self._rest += data
        while len(self._rest) >= 12:
            request, self._rest = struct.unpack_from(">4sHH", self._rest), self._rest[12:]
            if request == (b"CTRL", 3, 5):
                info = struct.pack("<6if", 28, len(SITES), 1, 20, RATE_HZ, self._width, 1 / 32)
                self.end.send("", _neuroscan_data(1, 3, info))
            elif request == (b"CTRL", 3, 1):
                labels = "".join(site.ljust(16) for site in SITES).encode()
                self.end.send("", _neuroscan_data(1, 2, b"0".ljust(256) + labels))
            elif request[1] == 3:
                self.streaming = request[2] == 3

    def _encode(self, number: int, values_uv: np.ndarray) -> list[Message]:
        events = np.zeros(len(values_uv))
        events[MARK_ROW : MARK_ROW + 2] = 7 * (number % MARK_EVERY == 0)
        body = pack(np.column_stack([values_uv * 32, events]), f"<i{self._width}")
        return [("", _neuroscan_data(2, self._width // 2, body))]


def _neuroscan_data(code: int, request: int, body: bytes) -> bytes:
    return struct.pack(">4sHHI", b"DATA", code, request, len(body)) + body


class CytonEmulator(Emulator):
    """BrainFlow opens the serial port itself, so this one needs a pseudo-terminal."""

    driver = "brainflow"

    def __init__(self) -> None:
        super().__init__()
        sites = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
        self.flows = [Flow(1 / 250, [_eeg("Cyton", sites, 0.012, 1)], self._encode)]

    def open(self) -> End:
        self._terminal = TerminalEnd(self)
        return self._terminal

    def settings(self) -> dict[str, Any]:
        return {"board": "cyton", "serial_port": str(self._terminal.path)}

    def litter(self) -> bytes:
        """BrainFlow takes any A0 for the start of a packet, and loses the real one behind it."""
        return super().litter().replace(b"\xa0", b"\0")

    def received(self, channel: str, data: bytes) -> None:
        for command in data.decode("ascii", "ignore"):
            self.streaming = command == "b"
            if command in "vd":
                self.end.send("", b"OpenBCI V3 8-16 channel$$$")

    def _encode(self, number: int, values_uv: np.ndarray) -> list[Message]:
        # A 24-bit converter with a 4.5 V reference, at a gain of 24.
        counts = (values_uv[0] * 24 * (2**23 - 1) / 4.5e6).tolist()
        body = b"".join(round(count).to_bytes(3, signed=True) for count in counts)
        return [("", bytes([0xA0, number % 256]) + body + bytes(6) + b"\xc0")]
