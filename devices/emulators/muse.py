"""A Muse 2."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..wire import muse
from . import signals
from .emulator import Emulator, End, ExpectedStream, Flow, Message, pack
from .radio import Peripheral

_SITES = ("TP9", "AF7", "AF8", "TP10", "AUX")
_FIRST_INDEX = 65520  # so that the index soon wraps


def _index(number: int) -> bytes:
    return ((number + _FIRST_INDEX) % 65536).to_bytes(2)


def _encode_eeg(number: int, values_uv: np.ndarray) -> list[Message]:
    counts = np.round(values_uv * 4096 / 2000 + 2048).astype(int).T
    bodies = [bytes.fromhex("".join(f"{count:03x}" for count in channel)) for channel in counts]
    # The order in which a real one sends them.
    return [(muse.EEG[_SITES[n]], _index(number) + bodies[n]) for n in (4, 3, 2, 0, 1)]


def _encode_ppg(number: int, values: np.ndarray) -> list[Message]:
    bodies = [b"".join(round(value).to_bytes(3) for value in each) for each in values.T.tolist()]
    return [(uuid, _index(number) + b) for uuid, b in zip(muse.PPG.values(), bodies, strict=True)]


def _encode_motion(number: int, acceleration_g: np.ndarray, turn_dps: np.ndarray) -> list[Message]:
    return [
        (muse.ACCEL, _index(number) + pack(acceleration_g * 16384, ">i2")),
        (muse.GYRO, _index(number) + pack(turn_dps * 32768 / 245, ">i2")),
    ]


class MuseEmulator(Emulator):
    driver = "muse"
    shortest_bytes = 20

    def __init__(self, model: str = "2") -> None:
        """`model` is "2", "2016" (no PPG) or "athena"."""
        super().__init__()
        self.commands: list[str] = []
        self._model = model
        sites = dict.fromkeys(_SITES, "µV")
        eeg = ExpectedStream("Muse EEG", sites, lambda t: signals.eeg_uv(t, 5), 0.25, rows=12)
        acceleration = {f"ACC_{axis}": "g" for axis in "XYZ"}
        turn = {f"GYRO_{axis}": "°/s" for axis in "XYZ"}
        motion = [
            ExpectedStream("Muse acceleration", acceleration, signals.acceleration_g, 4e-5, rows=3),
            ExpectedStream(
                "Muse gyroscope", turn, lambda t: 40 * signals.wobble(t, 3), 0.004, rows=3
            ),
        ]
        lights = dict.fromkeys(("ambient", "infrared", "red"), "counts")
        ppg = ExpectedStream(
            "Muse PPG", lights, lambda t: 2e5 + 3e3 * signals.pulse(t, 3), 0.51, rows=6
        )
        self._without_ppg = [
            Flow(12 / 256, [eeg], _encode_eeg),
            Flow(3 / 52, motion, _encode_motion),
        ]
        self._ppg = Flow(6 / 64, [ppg], _encode_ppg)

    def open(self) -> End:
        uuids = [muse.CONTROL, muse.TELEMETRY, muse.ACCEL, muse.GYRO, *muse.EEG.values()]
        uuids += {"2": [*muse.PPG.values()], "2016": [], "athena": [muse.ATHENA]}[self._model]
        self._radio = Peripheral(self, "Muse-1A2B", muse.SERVICE, uuids)
        return self._radio

    def settings(self) -> dict[str, Any]:
        return {"address": self._radio.address, "aux": True}

    def received(self, channel: str, data: bytes) -> None:
        if channel != muse.CONTROL or data[0] != len(data) - 1 or not data.endswith(b"\n"):
            return
        self.commands.append(text := data[1:-1].decode())
        self.end.send(muse.CONTROL, b'\x08{"rc":0}'.ljust(20, b"\0"))
        if text.startswith("p"):
            self.flows = self._without_ppg + ([self._ppg] if text == "p50" else [])
        elif text in ("d", "h"):
            self.streaming = text == "d"
            self.end.send(muse.TELEMETRY, (bytes(2) + (80 * 512).to_bytes(2)).ljust(20, b"\0"))
