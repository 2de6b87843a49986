"""X-Plane, Forza, BeamNG and a script that prints text, all on the same drive."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import signals
from .emulator import Emulator, End, ExpectedStream, Flow, Message
from .ends import UdpEnd, free_udp_port

_UNITS = {"speed": "m/s", "acceleration": "m/s²", "steering": "ratio", "brake": "ratio"}
EVENT_EVERY = 900


def _drive(name: str, tolerance: float, columns: Sequence[int] = (0, 1, 2, 3)) -> ExpectedStream:
    units = dict(list(_UNITS.items())[column] for column in columns)
    return ExpectedStream(name, units, lambda t: signals.vehicle(t)[:, list(columns)], tolerance)


class XPlaneEmulator(Emulator):
    driver = "x-plane"
    shortest_bytes = 13

    def __init__(self, rate_hz: int = 30) -> None:
        super().__init__()
        self._rate_hz = rate_hz
        self._asked: dict[int, str] = {}
        self.flows = [Flow(1 / rate_hz, [_drive("X-Plane", 1e-5)], self._encode)]

    def open(self) -> End:
        self._udp = UdpEnd(self)
        return self._udp

    def settings(self) -> dict[str, Any]:
        return {"port": self._udp.port, "rate_hz": self._rate_hz}

    def disconnected(self) -> None:
        self._asked, self.streaming = {}, False

    def received(self, channel: str, data: bytes) -> None:
        if len(data) == 413 and data.startswith(b"RREF\0"):
            rate_hz, number = struct.unpack_from("<ii", data, 5)
            self._asked[number] = data[13:].rstrip(b"\0").decode().rpartition("/")[2]
            if not rate_hz:
                del self._asked[number]
            # From the driver's last standard request on, so that every row is whole.
            self.streaming = {"groundspeed", "gforce_normal"} <= set(self._asked.values())

    def _encode(self, number: int, values: np.ndarray) -> list[Message]:
        speed, acceleration, steering, brake = values[0]
        known = {"groundspeed": speed, "gforce_axial": acceleration / 9.80665, "gforce_normal": 1}
        known |= {
            "yoke_roll_ratio": steering,
            "left_brake_ratio": brake,
            "right_brake_ratio": brake,
        }
        pairs = (struct.pack("<if", key, known.get(name, 0)) for key, name in self._asked.items())
        return [("", b"RREF," + b"".join(pairs))]


class Sender(Emulator):
    """Sends to a free port, whether or not anything listens there."""

    def open(self) -> End:
        self.port, self.streaming = free_udp_port(), True
        return UdpEnd(self, self.port)

    def settings(self) -> dict[str, Any]:
        return {"port": self.port}

    def disconnected(self) -> None:
        """It goes on sending when it is plugged in again."""


class ForzaEmulator(Sender):
    driver = "forza"
    shortest_bytes = 232

    def __init__(self, rate_hz: int = 60, packet_bytes: int = 324) -> None:
        super().__init__()
        self._bytes = packet_bytes
        self.flows = [Flow(1 / rate_hz, [_drive("Forza", 0.004)], self._encode)]

    def _encode(self, number: int, values: np.ndarray) -> list[Message]:
        speed, acceleration, steering, brake = values[0]
        packet, shift = bytearray(self._bytes), 12 * (self._bytes == 324)
        struct.pack_into("<iI", packet, 0, 1, round(number * self.flows[0].period_s * 1000))
        struct.pack_into("<f", packet, 28, acceleration)
        struct.pack_into("<f", packet, 244 + shift, speed)
        struct.pack_into("<B", packet, 304 + shift, round(brake * 255))
        struct.pack_into("<b", packet, 308 + shift, round(steering * 127))
        return [("", bytes(packet))]


class OutGaugeEmulator(Sender):
    driver = "outgauge"
    shortest_bytes = 88

    def __init__(self, rate_hz: int = 60) -> None:
        super().__init__()
        units = {"acceleration_y": "m/s²"}
        motion = ExpectedStream("MotionSim", units, lambda t: signals.vehicle(t)[:, 1:2], 1e-5)
        self.flows = [Flow(1 / rate_hz, [_drive("OutGauge", 1e-5, (0, 3)), motion], self._encode)]

    def _encode(self, number: int, gauges: np.ndarray, acceleration: np.ndarray) -> list[Message]:
        outgauge, motion = bytearray(96), bytearray(b"BNG1" + bytes(84))
        struct.pack_into("<4s2xBxf", outgauge, 4, b"beam", 4, gauges[0, 0])
        struct.pack_into("<f", outgauge, 52, gauges[0, 1])
        struct.pack_into("<f", motion, 32, acceleration.item())
        return [("", bytes(outgauge)), ("", bytes(motion))]


class TextEmulator(Sender):
    driver = "udp-text"
    shortest_bytes = 5

    def __init__(self, rate_hz: int = 60) -> None:
        super().__init__()
        track = ExpectedStream("Simulator", _UNITS | {"steering": "rad"}, signals.vehicle, 1e-5)
        self.flows = [Flow(1 / rate_hz, [track], self._encode)]

    def settings(self) -> dict[str, Any]:
        columns = "-, speed:km/h, acceleration:g, steering:deg, brake:%"
        return {**super().settings(), "columns": columns}

    def _encode(self, number: int, values: np.ndarray) -> list[Message]:
        shown = values[0] * [3.6, 1 / 9.80665, 180 / math.pi, 100]
        lines = f"{number},{','.join(f'{value:.7f}' for value in shown)}\n"
        return [
            ("", (lines + ("event,checkpoint\n" if number % EVENT_EVERY == 0 else "")).encode())
        ]
