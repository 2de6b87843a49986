"""Muse 2, Muse S and the 2016 Muse, over Bluetooth LE."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option
from ...sessions.base.types import StreamInfo
from ...sessions.base.units import COUNTS, MICROVOLTS
from ..driver import Sink, clock_s
from ..transports import ble
from ..wire import muse
from ..wire.counter import PacketCounter
from . import base

_KEEP_ALIVE_S = 10.0


class _Sensor:
    """One stream, whose channels may each come on a characteristic of their own."""

    def __init__(
        self,
        sink: Sink,
        info: StreamInfo,
        uuids: Sequence[str],
        decode: Callable[[bytes], np.ndarray],
    ) -> None:
        self.uuids = uuids
        self._port = sink.declare(info.name, info)
        self._decode = decode
        self._grouper = muse.Grouper(uuids)
        self._rate_hz = info.nominal_rate_hz
        self._rows = len(decode(bytes(muse.PACKET_BYTES)))
        self._counter = PacketCounter(muse.INDEX_MODULUS, self._rows / self._rate_hz)

    def add(self, heard: ble.Notification) -> None:
        if not (group := self._grouper.add(heard.uuid, heard.data)):
            return
        if (count := self._counter.place(group[0], heard.arrival_s)) is not None:
            time_s = (count * self._rows + np.arange(self._rows)) / self._rate_hz
            data = np.column_stack([self._decode(packet) for packet in group[1]])
            self._port.push(time_s, data, heard.arrival_s)


class MuseDriver(base.BleDriver):
    title = "Muse 2 or Muse S"
    kind = ble.DeviceFamily("Muse", ("Muse",), muse.SERVICE, "Switch it on, and bring it near.")
    hint = f"{kind.cure} Close the Muse app on any phone. For a Muse S Athena, choose BrainFlow."
    options = (
        base.ADDRESS,
        Option("ppg", "Pulse (PPG)", True),
        Option("aux", "Extra electrode", False, "The AUX input on the charging socket."),
    )

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        with self.connect(sink, stop) as link:
            if link.has(muse.ATHENA):
                raise CabinlabError(
                    "This is a Muse S Athena, which sends another format. "
                    "Use the brainflow driver with the board muse_s_athena."
                )
            with_ppg = self.settings["ppg"] and link.has(muse.PPG["red"])
            sites = list(muse.EEG)[: 5 if self.settings["aux"] else 4]
            wanted = [muse.CONTROL, muse.TELEMETRY, muse.ACCEL, muse.GYRO]
            wanted += [muse.EEG[site] for site in sites] + (
                [*muse.PPG.values()] if with_ppg else []
            )
            for uuid in wanted:
                link.subscribe(uuid)
            preset = "p50" if with_ppg else "p20" if self.settings["aux"] else "p21"
            try:
                for text in ("h", preset, "s", "d"):
                    link.write(muse.CONTROL, muse.command(text), response=False)
                self._listen(link, sink, _sensors(sink, link, sites, with_ppg))
            finally:
                link.farewell(muse.CONTROL, muse.command("h"), response=False)

    def _listen(self, link: ble.BleLink, sink: Sink, sensors: list[_Sensor]) -> None:
        by_uuid = {uuid: sensor for sensor in sensors for uuid in sensor.uuids}
        kept_alive_s = clock_s()
        while True:
            if not (heard := link.receive()):
                continue
            if heard.uuid in by_uuid:
                by_uuid[heard.uuid].add(heard)
            elif heard.uuid == muse.TELEMETRY and len(heard.data) == muse.PACKET_BYTES:
                sink.battery(muse.battery_share(heard.data))
            if heard.arrival_s - kept_alive_s > _KEEP_ALIVE_S:
                kept_alive_s = heard.arrival_s
                link.write_later(muse.CONTROL, muse.command("k"), response=False)


def _sensors(sink: Sink, link: ble.BleLink, sites: list[str], with_ppg: bool) -> list[_Sensor]:
    details = {"address": link.address, "model": link.name}
    eeg = base.signal("Muse EEG", "EEG", 256, dict.fromkeys(sites, MICROVOLTS), details=details)
    accel = base.motion("Muse acceleration", 52, base.axes("ACC", "g"), details=details)
    gyro = base.motion("Muse gyroscope", 52, base.axes("GYRO", "°/s"), details=details)
    sensors = [
        _Sensor(sink, eeg, [muse.EEG[site] for site in sites], muse.eeg_uv),
        _Sensor(sink, accel, [muse.ACCEL], muse.accel_g),
        _Sensor(sink, gyro, [muse.GYRO], muse.gyro_dps),
    ]
    if with_ppg:
        ppg = base.signal("Muse PPG", "PPG", 64, dict.fromkeys(muse.PPG, COUNTS), details=details)
        sensors.append(_Sensor(sink, ppg, list(muse.PPG.values()), muse.ppg_counts))
    return sensors
