"""Starting the glasses, and turning their packets into streams."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.settings import Option
from ....sessions.base.units import COUNTS
from ...driver import Found, Sink, clock_s
from ...transports import ble, serial_port
from ...transports.network import TcpLink
from ...transports.waiting import attempts, pause
from ...wire import jins
from ...wire.counter import PacketCounter
from ...wire.framing import LineSplitter
from .. import base
from ..base import FormOption
from .links import WAKE_UP, OverBluetooth, OverDongle

# The vendor's logger waits this long after setting the ranges.
RANGE_SETTLE_S = 0.5
_NAME = "JINS MEME"
_DIRECT = ("link", "bluetooth", "dongle")
_LOGGER = ("link", "logger")


def _choice(name: str, label: str, choices: tuple[Any, ...], help_text: str = "") -> FormOption:
    return FormOption(name, label, choices[0], help_text, choices, only_when=_DIRECT)


class JinsMemeDriver(base.BleDriver):
    title = "JINS MEME ES_R"
    hint = (
        f"{WAKE_UP} The glasses accept one computer at a time. "
        "If Bluetooth loses packets, choose 50 Hz or use the dongle."
    )
    kind = ble.DeviceFamily(_NAME, ("ESRG2",), jins.SERVICE, WAKE_UP)
    options = (
        Option("link", "Link", "bluetooth", "", ("bluetooth", "dongle", "logger")),
        replace(base.ADDRESS, only_when=_DIRECT),
        FormOption(
            *("serial_port", "Serial port", ""),
            only_when=("link", "dongle"),
            suggest=serial_port.port_names,
        ),
        base.host_option("the vendor's logger", _LOGGER),
        base.port_option(60000, "As set in the logger's TCP settings.", _LOGGER),
        replace(
            _choice("mode", "Mode", jins.MODES),
            default="full",
            help="Standard: EOG at twice the rate. Full: adds the gyroscope. Quaternion: no EOG.",
        ),
        _choice("rate_hz", "Rate (Hz)", jins.RATES_HZ),
        _choice("accel_range_g", "Acceleration (±g)", jins.ACCEL_RANGES_G),
        _choice("gyro_range_dps", "Gyroscope (±°/s)", jins.GYRO_RANGES_DPS),
    )

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        if settings["link"] == "dongle" and not settings["serial_port"].strip():
            raise CabinlabError("The dongle needs its 'serial_port', such as COM5.")

    @classmethod
    def scan(cls, timeout_s: float) -> list[Found]:
        dongles = [
            Found(f"Dongle on {port.device}", {"link": "dongle", "serial_port": port.device})
            for port in serial_port.list_ports()
            if port.usb_id == jins.DONGLE_USB_ID
        ]
        try:
            # Windows can take over 10 s to see these glasses.
            found = super().scan(timeout_s) or ([] if dongles else super().scan(2 * timeout_s))
        except CabinlabError:
            if not dongles:
                raise
            found = []
        return [Found(f.label, {"link": "bluetooth", **f.settings}) for f in found] + dongles

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        if self.settings["link"] == "logger":
            self._follow_logger(sink, stop)
        elif self.settings["link"] == "bluetooth":
            with self.connect(sink, stop) as link:
                self._measure(OverBluetooth(link), sink, stop)
        else:
            with serial_port.SerialLink(self.settings["serial_port"], stop) as link:
                self.say_searching(sink)
                dongle = OverDongle(link)
                self.address = dongle.connect(self.address, self.reply_timeout_s)
                sink.status("")
                self._measure(dongle, sink, stop)

    def _measure(self, link: OverBluetooth | OverDongle, sink: Sink, stop: threading.Event) -> None:
        setup = jins.Setup(*(self.settings[name] for name in jins.Setup.__annotations__))
        if setup.mode == "quaternion":
            setup = replace(setup, gyro_range_dps=max(jins.GYRO_RANGES_DPS))
        try:
            replies = {}
            for command, opcode in jins.start_up(setup):
                link.send(command)
                replies[opcode] = self._reply(link, opcode)
                if command[1] == jins.SET_RANGES:
                    pause(stop, RANGE_SETTLE_S)
            firmware = ".".join(map(str, replies[jins.INFO][4:1:-1]))
            details = {"address": self.address, "firmware": firmware}
            streams = _Streams(sink, setup, jins.COUNTER_MODULUS, details)
            while True:
                if received := _receive(link):
                    streams.push(jins.decode(received[0]), received[1])
        finally:
            link.finish()

    def _reply(self, link: OverBluetooth | OverDongle, opcode: int) -> bytes:
        for _ in attempts(self.reply_timeout_s):
            if (received := _receive(link)) and received[0][1] == opcode:
                body = jins.unscramble(received[0])
                if opcode == jins.ANSWER and body[0]:
                    raise CabinlabError("The glasses refused a setting. Switch them off and on.")
                return body
        raise CabinlabError("The glasses do not answer. Switch them off and on.")

    def _follow_logger(self, sink: Sink, stop: threading.Event) -> None:
        cure = "In the JINS MEME logger, switch on the TCP server and check its port."
        lines, feed, streams, markers = LineSplitter(), jins.LoggerFeed(), None, None
        with TcpLink(self.settings["host"], self.settings["port"], cure, stop) as link:
            sink.status("Start a measurement in the logger; if one is running, start it again.")
            while True:
                data, arrival_s = link.read(), clock_s()
                for item in map(feed.read, lines.feed(data)):
                    if isinstance(item, jins.Setup):
                        streams = _Streams(sink, item, 1 << 32, {})
                        markers = base.SampleMarkers(
                            sink, f"{_NAME} marks", delay_s=streams.early_s
                        )
                        sink.status("")
                    elif item and streams and markers:
                        time_s = streams.push(item, arrival_s)
                        if time_s is not None:
                            markers.push(
                                time_s, arrival_s, ([(time_s, item.mark)] if item.mark else [])
                            )


def _receive(link: OverBluetooth | OverDongle) -> tuple[bytes, float] | None:
    received = link.receive()
    is_mode = received and received[0][1] == jins.MODE
    if received and is_mode and jins.unscramble(received[0])[2] == jins.FLAT_BATTERY_MODE:
        raise CabinlabError("The glasses' battery is flat. Charge them.")
    return received


class _Streams:
    def __init__(
        self, sink: Sink, setup: jins.Setup, modulus: int, details: dict[str, str]
    ) -> None:
        self._sink = sink
        self._setup = setup
        self._counter = PacketCounter(modulus, 1 / setup.rate_hz)
        details = {**details, **{name: str(value) for name, value in asdict(setup).items()}}
        eog_per_packet = 2 if setup.mode == "standard" else 1
        # The packet leaves only after its second EOG pair, so its first values are older.
        self.early_s = (eog_per_packet - 1) / (2 * setup.rate_hz)
        if setup.mode == "quaternion":
            units = {f"QUATERNION_{axis}": "ratio" for axis in "WXYZ"}
            name = f"{_NAME} orientation"
            infos = {"orientation": base.motion(name, setup.rate_hz, units, details=details)}
        else:
            eog = {f"EOG_{side}": COUNTS for side in "LRHV"}
            units = base.axes("ACC", "g") | (
                base.axes("GYRO", "°/s") if setup.mode == "full" else {}
            )
            note = {"unverified": "The maker states no scale for the EOG, so it is in counts."}
            infos = {
                "eog": base.signal(
                    f"{_NAME} EOG",
                    "EOG",
                    eog_per_packet * setup.rate_hz,
                    eog,
                    details=details | note,
                ),
                "motion": base.motion(
                    f"{_NAME} motion", setup.rate_hz, units, details=details, delay_s=self.early_s
                ),
            }
        self._ports = {key: sink.declare(key, info) for key, info in infos.items()}

    def push(self, packet: jins.Packet | None, arrival_s: float) -> float | None:
        """The packet's stamp, or None if it was of no use."""
        if not packet or packet.mode != self._setup.mode:
            return None
        if (count := self._counter.place(packet.counter, arrival_s)) is None:
            return None
        for key, rows in jins.samples(packet, self._setup).items():
            time_s = (count + np.arange(len(rows)) / len(rows)) / self._setup.rate_hz
            self._ports[key].push(time_s, np.array(rows), arrival_s)
        if packet.battery is not None:
            self._sink.battery(packet.battery)
        return count / self._setup.rate_hz
