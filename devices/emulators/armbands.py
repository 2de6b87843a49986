"""A Shimmer3 GSR+, a Polar Verity Sense and a heart rate strap."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np

from ..wire import heart_rate, polar
from ..wire.framing import Framer
from . import signals
from .emulator import Emulator, End, ExpectedStream, Flow, Message
from .ends import TcpEnd, TerminalEnd
from .radio import Peripheral

_SHIMMER_ARGUMENT_BYTES = {0x05: 2, 0x08: 3, 0x21: 1, 0x5E: 1}
_BATTERY = {heart_rate.BATTERY: bytes([80])}
_POLAR_FACTOR = 0.5


def _conductance_us(time_s: np.ndarray) -> np.ndarray:
    """Crosses 4.5 µS, where the Shimmer changes range."""
    return 4.5 + 2 * signals.waves(time_s, 1, 0.05) + 0.02 * signals.noise(time_s, 1)


class ShimmerEmulator(Emulator):
    driver = "shimmer-gsr"

    def __init__(self, hardware: int = 3, *, terminal: bool = False) -> None:
        super().__init__()
        self._hardware = hardware
        self._terminal = terminal
        self._framer = Framer(lambda buffer, at: 1 + _SHIMMER_ARGUMENT_BYTES.get(buffer[at], 0))
        self._divider, self._range, self._powered, self._channels = 64, 0, False, b""

    def open(self) -> End:
        end = TerminalEnd(self) if self._terminal else TcpEnd(self)
        self._name = end.url if isinstance(end, TcpEnd) else str(end.path)
        return end

    def settings(self) -> dict[str, Any]:
        return {"serial_port": self._name}

    def received(self, channel: str, data: bytes) -> None:
        for command in self._framer.feed(data):
            self.end.send("", b"\xff" + self._obey(command[0], command[1:]))

    def _obey(self, code: int, argument: bytes) -> bytes:
        if code == 0x05 and self._divider != (divider := int.from_bytes(argument, "little")):
            ppg = ExpectedStream(
                "Shimmer PPG", {"PPG": "mV"}, lambda t: 1200 + 400 * signals.pulse(t, 1), 0.37
            )
            gsr = ExpectedStream("Shimmer GSR", {"GSR": "µS"}, _conductance_us, 0.003)
            self._divider, self.flows = divider, [Flow(divider / 32768, [ppg, gsr], self._encode)]
        elif code == 0x08:
            self._channels = b"\x12" if argument[1] & 1 else b""
            self._channels += b"\x1c" if argument[0] & 4 else b""
        elif code == 0x21:
            self._range = argument[0]
        elif code == 0x5E:
            self._powered = bool(argument[0])
        elif code in (0x07, 0x20):
            self.streaming = code == 0x07
        config = self._range << 25 | self._powered << 24
        inquiry = struct.pack("<BHIBB", 2, self._divider, config, len(self._channels), 1)
        replies = {0x3F: bytes([0x25, self._hardware]), 0x2E: bytes([0x2F, 3, 0, 0, 0, 16, 9])}
        return (replies | {0x01: inquiry + self._channels}).get(code, b"")

    def _encode(self, number: int, ppg_mv: np.ndarray, gsr_us: np.ndarray) -> list[Message]:
        kohm = 1000 / gsr_us.item()
        used = int(np.searchsorted([63, 220, 680], kohm)) if self._range == 4 else self._range
        volts = 0.5 * (1 + (40.2, 287, 1000, 3300)[used] / kohm)
        gsr = used << 14 | min(4095, round(volts / 3 * 4095))
        ppg = round(ppg_mv.item() / 3000 * 4095) * self._powered
        ticks = (number * self._divider - 32768) % 2**24  # wraps after a second
        status = b"\xff\x8a\x71\x00" if number % 40 == 0 and self.littering else b""
        return [("", status + b"\0" + ticks.to_bytes(3, "little") + struct.pack("<HH", ppg, gsr))]


class PolarEmulator(Emulator):
    driver = "polar"
    shortest_bytes = 16

    def __init__(self, rows: int = 16, *, compressed: bool = True, intervals: bool = False) -> None:
        super().__init__()
        self.charging = False
        self._compressed = compressed
        self._intervals = intervals
        units = dict.fromkeys(("PPG1", "PPG2", "PPG3", "ambient"), "counts")
        track = ExpectedStream(
            "Polar PPG", units, lambda t: 4e3 * signals.pulse(t, 4) - 2e5, 0.51, rows
        )
        # A little fast, as real ones are.
        self.flows = [Flow(rows / 55.2, [track], self._encode)]

    def open(self) -> End:
        uuids = [polar.CONTROL, polar.DATA]
        self._radio = Peripheral(self, "Polar Sense 1A2B3C4D", heart_rate.SERVICE, uuids, _BATTERY)
        return self._radio

    def settings(self) -> dict[str, Any]:
        return {"address": self._radio.address, "intervals": self._intervals}

    def received(self, channel: str, data: bytes) -> None:
        offer = bytes.fromhex("00 01 37 00 01 01 16 00 04 01 04")
        status, parameters = 0, b""
        if data == b"\x01\x01":
            parameters = offer
        elif data[:2] == b"\x02\x01":
            status = 13 if self.charging else 6 if self.streaming else 0 if data[2:] == offer else 5
            self.streaming |= not status
            parameters = struct.pack("<BBf", 5, 1, _POLAR_FACTOR)
        elif data == b"\x03\x01":
            self.streaming = False
        self.end.send(polar.CONTROL, bytes([0xF0, *data[:2], status, 0]) + parameters)
        if data == b"\x02\x03":
            beats = struct.pack("<BHHBBHHB", 72, 830, 10, 6, 70, 860, 30, 7)
            self.end.send(polar.DATA, b"\x03" + bytes(9) + beats)

    def _encode(self, number: int, values: np.ndarray) -> list[Message]:
        last_s = (number + 1 - 1 / len(values)) * self.flows[0].period_s
        head = struct.pack("<BQB", 1, 8 * 10**17 + round(last_s * 1e9), 0x80 * self._compressed)
        counts = np.round(values / (_POLAR_FACTOR if self._compressed else 1)).astype(int)
        if not self._compressed:
            return [(polar.DATA, head + _pack_bits(counts, 24))]
        payload = _pack_bits(counts[0], 24)
        for deltas in np.array_split(np.diff(counts, axis=0), 2):
            width = int(np.abs(deltas).max()).bit_length() + 1
            payload += bytes([width, len(deltas)]) + _pack_bits(deltas, width)
        return [(polar.DATA, head + payload)]


def _pack_bits(values: np.ndarray, width: int) -> bytes:
    bits = sum(value % 2**width << n * width for n, value in enumerate(values.ravel().tolist()))
    return bits.to_bytes(-(-values.size * width // 8), "little")


class HeartRateEmulator(Emulator):
    driver = "ble-heart-rate"
    shortest_bytes = 2

    def __init__(self, period_s: float = 60 / signals.HEART_RATE_BPM) -> None:
        super().__init__()
        self.touching = True

        def rate_bpm(time_s: np.ndarray) -> np.ndarray:
            return signals.HEART_RATE_BPM + 3 * signals.noise(time_s, 1)

        tracks = [
            ExpectedStream("Heart rate", {"heart_rate": "bpm"}, rate_bpm, 0.51),
            ExpectedStream("RR intervals", {"interval": "s"}, lambda t: 60 / rate_bpm(t), 0.0005),
        ]
        self.flows = [Flow(period_s, tracks, self._encode)]

    def open(self) -> End:
        uuids = [heart_rate.MEASUREMENT]
        self._radio = Peripheral(self, "Strap 1A2B", heart_rate.SERVICE, uuids, _BATTERY)
        return self._radio

    def settings(self) -> dict[str, Any]:
        return {"address": self._radio.address}

    def litter(self) -> bytes:
        """Most bytes are a valid measurement; half an interval is not."""
        return b"\x10" + self.random.randbytes(2 * self.random.randrange(1, 9))

    def connected(self) -> None:
        self.streaming = True

    def _encode(self, number: int, rate_bpm: np.ndarray, interval_s: np.ndarray) -> list[Message]:
        values = round(rate_bpm.item()), round(interval_s.item() * 1024)
        return [(heart_rate.MEASUREMENT, struct.pack("<BBH", 0x14 | self.touching << 1, *values))]
