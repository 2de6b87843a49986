"""JINS MEME ES_R: over Bluetooth, behind its dongle, or behind the vendor's logger."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..wire import jins
from ..wire.framing import Framer
from . import signals
from .emulator import Emulator, End, ExpectedStream, Flow, Message, pack
from .ends import TcpEnd
from .radio import Peripheral

ADDRESS = "28A183055C47"
_FIRST_COUNT = 4000  # so that the counter soon wraps
_MARK_EVERY = 1300
_ACCELERATION = {f"ACC_{axis}": "g" for axis in "XYZ"}
_COLUMNS = {
    "standard": "ACC_X,ACC_Y,ACC_Z,EOG_L1,EOG_R1,EOG_L2,EOG_R2,EOG_H1,EOG_H2,EOG_V1,EOG_V2",
    "full": "ACC_X,ACC_Y,ACC_Z,GYRO_X,GYRO_Y,GYRO_Z,EOG_L,EOG_R,EOG_H,EOG_V",
    "quaternion": "QUATERNION_W,QUATERNION_X,QUATERNION_Y,QUATERNION_Z",
}


def _eog(time_s: np.ndarray) -> np.ndarray:
    left, right = np.round(8 * signals.noise(time_s, 2) - 250 * signals.blinks(time_s) + 20).T
    return np.column_stack([left, right, left - right, -np.trunc((left + right) / 2)])


def _motion(time_s: np.ndarray) -> np.ndarray:
    return np.hstack([signals.acceleration_g(time_s), 40 * signals.wobble(time_s, 3)])


class JinsMemeEmulator(Emulator):
    """`wanted` goes into the rig. The glasses send what the driver's commands have set."""

    driver = "jins-meme"
    shortest_bytes = 20

    def __init__(self, link: str = "bluetooth", wanted: jins.Setup | None = None) -> None:
        super().__init__()
        self.commands: list[int] = []
        self.refusing = False
        self._link = link
        self._wanted = wanted or jins.Setup("full", 100, 2, 250)
        self._channel = jins.NOTIFY if link == "bluetooth" else ""
        self._framer = Framer(lambda buffer, at: buffer[at])
        self._setup = self._wanted if link == "logger" else jins.Setup("standard", 50, 16, 2000)
        self._running: jins.Setup | None = None

    def open(self) -> End:
        if self._link == "bluetooth":
            # Like some real units, it does not advertise its service.
            self._radio = Peripheral(self, "ESRG2_1", "", [jins.WRITE, jins.NOTIFY])
            return self._radio
        self._tcp = TcpEnd(self)
        return self._tcp

    def settings(self) -> dict[str, Any]:
        if self._link == "logger":
            return {"link": "logger", "port": self._tcp.port}
        if self._link == "dongle":
            return {"link": "dongle", "serial_port": self._tcp.url, **vars(self._wanted)}
        return {"address": self._radio.address, **vars(self._wanted)}

    def litter(self) -> bytes:
        return super().litter() + (b"\r\n" if self._link == "logger" else b"")

    def run_flat(self) -> None:
        with self.lock:
            self._reply(jins.MODE, bytes([0, 0, 0x10]))

    def connected(self) -> None:
        if self._link == "logger":
            setup = self._setup
            header = (
                f"// Data mode  : {setup.mode.title()}\r\n"
                f"// Transmission speed  : {setup.rate_hz}Hz\r\n"
                f"// Acceleration sensor's range  : {setup.accel_range_g}g\r\n"
                f"// Gyroscope sensor's range  : {setup.gyro_range_dps}dps\r\n"
                f"//\r\n//ARTIFACT,NUM,DATE,{_COLUMNS[setup.mode]}\r\n"
            )
            self.end.send("", header.encode())
            self._start()

    def received(self, channel: str, data: bytes) -> None:
        for frame in self._framer.feed(data):
            if frame[1] == 0x4E:
                self._be_dongle(frame[2], frame[3:])
            else:
                self._obey(frame[1], jins.unscramble(frame))

    def _be_dongle(self, code: int, argument: bytes) -> None:
        replies = {
            0x10: b"\x0a\x4e\x11JDG-A01",
            0x20: b"\x0b\x4e\x2100.01.01",
            0x30: b"\x0f\x4e\x31" + ADDRESS.encode() + b"\x03\x4e\x32",
            0x40: b"\x03\x4e\x41" if argument == ADDRESS.encode() else b"\x03\x4e\x42",
            0x50: b"\x03\x4e\x51",
        }
        self.end.send("", replies[code])

    def _obey(self, opcode: int, body: bytes) -> None:
        self.commands.append(opcode)
        mode, rate_hz, accel, gyro = vars(self._setup).values()
        if opcode in (0xA1, 0xA3, 0xA9):
            self._reply(
                opcode - 0x20, bytes([1, 0, 3, 1, 1]) if opcode == 0xA1 else bytes([0, 0, 1, 2])
            )
            return
        self._reply(0x8F, b"\xff" if self.refusing else b"\0")
        if opcode == 0xA4:
            self._setup = jins.Setup(list(_COLUMNS)[body[2] - 1], 100 // body[3], accel, gyro)
        elif opcode == 0xAA:
            self._setup = jins.Setup(mode, rate_hz, 2 << body[0], 250 << body[1])
        elif body[0]:
            self._start()
        else:
            self.streaming = False

    def _reply(self, opcode: int, body: bytes) -> None:
        self.end.send(self._channel, jins.scramble(opcode, body))

    def _start(self) -> None:
        self.streaming, setup = True, self._setup
        if self._running == setup:
            return
        eog = {f"EOG_{side}": "counts" for side in "LRHV"}
        if setup.mode == "quaternion":
            units = {f"QUATERNION_{axis}": "ratio" for axis in "WXYZ"}
            tracks = [ExpectedStream("JINS MEME orientation", units, signals.quaternion, 1e-6)]
        elif setup.mode == "full":
            units = _ACCELERATION | {f"GYRO_{axis}": "°/s" for axis in "XYZ"}
            motion = ExpectedStream(
                "JINS MEME motion", units, _motion, setup.gyro_range_dps / 65000
            )
            tracks = [motion, ExpectedStream("JINS MEME EOG", eog, _eog, 0)]
        else:
            motion = ExpectedStream("JINS MEME motion", _ACCELERATION, signals.acceleration_g, 3e-4)
            tracks = [motion, ExpectedStream("JINS MEME EOG", eog, _eog, 0, rows=2)]
        self._running, self.flows = setup, [Flow(1 / setup.rate_hz, tracks, self._encode)]

    def _encode(
        self, number: int, first: np.ndarray, eog: np.ndarray | None = None
    ) -> list[Message]:
        setup = self._setup
        if eog is None:
            fields, derived, dtype = first[0] * 2**30, [], "<i4"
        else:
            ranges = np.repeat([setup.accel_range_g, setup.gyro_range_dps], 3)[: first.shape[1]]
            fields = np.r_[first[0] / ranges * 32768, eog[:, :2].ravel()]
            derived, dtype = eog[:, 2:].T.ravel(), "<i2"
        if self._link == "logger":
            values = ",".join(str(round(value)) for value in (*fields, *derived))
            mark = "" if number % _MARK_EVERY else "X"
            return [("", f"{mark},{number},2026/01/01 09:00:00.00,{values}\r\n".encode())]
        head = (4 << 12 | (number + _FIRST_COUNT) % 4096).to_bytes(2, "little")
        opcode = 0x98 + list(_COLUMNS).index(setup.mode)
        return [(self._channel, jins.scramble(opcode, head + pack(fields, dtype)))]
