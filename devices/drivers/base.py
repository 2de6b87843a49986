"""What Cabinlab's own hardware drivers share."""

from __future__ import annotations

import contextlib
import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...sessions.base.settings import Option
from ...sessions.base.types import MARKERS, TEXT, StreamInfo
from ...sessions.base.units import guess_type
from ..driver import Driver, Found, Sink
from ..transports import ble
from ..transports.waiting import Stopped


@dataclass(frozen=True)
class FormOption(Option):
    """An option with more for the Add Device form.

    It is shown only while the option `only_when[0]` has one of the values that follow.
    `suggest` lists likely values, and must be quick.
    """

    only_when: tuple[str, ...] = ()
    suggest: Callable[[], Sequence[str]] | None = None


def port_option(default: int, help_text: str = "", only_when: tuple[str, ...] = ()) -> Option:
    return FormOption("port", "Port", default, help_text, (), 1, 65535, only_when=only_when)


def host_option(program: str, only_when: tuple[str, ...] = ()) -> Option:
    help_text = f"The computer that runs {program}; 127.0.0.1 is this one."
    return FormOption("host", "Computer", "127.0.0.1", help_text, only_when=only_when)


ADDRESS = FormOption(
    "address", "Address", "", "Its Bluetooth address or name. Empty takes the only one in reach."
)


class LinkDriver(Driver):
    """A driver whose transport raises `Stopped`, so that `stream` is one straight line."""

    reply_timeout_s: ClassVar[float] = 6.0

    def run(self, sink: Sink, stop: threading.Event) -> None:
        with contextlib.suppress(Stopped):
            self.stream(sink, stop)

    @abstractmethod
    def stream(self, sink: Sink, stop: threading.Event) -> None: ...


class BleDriver(LinkDriver):
    kind: ClassVar[ble.DeviceFamily]

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        # Once connected, only the same device is taken again: never the one next door.
        self.address: str = settings["address"]
        self._searched = False

    @classmethod
    def scan(cls, timeout_s: float) -> list[Found]:
        return ble.scan(cls.kind, timeout_s)

    def connect(self, sink: Sink, stop: threading.Event) -> ble.BleLink:
        self.say_searching(sink)
        link = ble.BleLink(self.kind, self.address, stop)
        self.address = link.address
        sink.status("")
        return link

    def say_searching(self, sink: Sink) -> None:
        # After the first time, the failure that is still on the card gives the cure.
        sink.status("Searching." if self._searched else f"Searching. {self.kind.cure}")
        self._searched = True


def signal(
    name: str, kind: str, rate_hz: float, units: Mapping[str, str], **more: Any
) -> StreamInfo:
    """A stream with a unit for each channel. If it is regular, the device's counter times it."""
    more.setdefault("clock", "device" if rate_hz else "local")
    return StreamInfo(
        name=name,
        type=kind,
        nominal_rate_hz=rate_hz,
        channel_names=tuple(units),
        units=tuple(units.values()),
        **more,
    )


def axes(prefix: str, unit: str) -> dict[str, str]:
    return {f"{prefix}_{axis}": unit for axis in "XYZ"}


def motion(name: str, rate_hz: float, units: Mapping[str, str], **more: Any) -> StreamInfo:
    """A stream whose channels are typed by the start of their names."""
    kinds = {"ACC": "Acceleration", "GYR": "Gyroscope", "MAG": "Magnetometer"}
    types = [kinds.get(channel[:3], "Quaternion") for channel in units]
    return signal(name, "Motion", rate_hz, units, channel_types=types, **more)


def marker_stream(name: str, **more: Any) -> StreamInfo:
    return signal(name, MARKERS, 0, {"label": ""}, dtype=TEXT, **more)


def distinct(names: Sequence[str]) -> list[str]:
    """An amplifier's channel names, with a number added to any that is used twice."""
    result: dict[str, None] = {}
    for name in names:
        candidate, number = name, 1
        while candidate in result:
            candidate = f"{name} ({(number := number + 1)})"
        result[candidate] = None
    return list(result)


def amplifier_channel_type(name: str) -> str:
    """Amplifiers send no types, but labs name their other electrodes VEOG, HEO, ECG and so on."""
    return "EOG" if name.upper() in ("HEO", "VEO") else guess_type(name) or "EEG"


class SampleMarkers:
    """Markers that belong to samples of a counter-timed stream.

    They are given every stamp and arrival of that stream as clock offsets, so that they get the
    same fit and stay on their samples.
    """

    def __init__(self, sink: Sink, name: str, **more: Any) -> None:
        self.port = sink.declare("markers", marker_stream(name, clock="device", **more))

    def push(self, last_s: float, arrival_s: float, markers: Sequence[tuple[float, str]]) -> None:
        """Call for every chunk, with its last stamp, whether or not it has markers."""
        self.port.clock_offset(last_s, arrival_s - last_s)
        if markers:
            time_s, labels = zip(*markers, strict=True)
            self.port.push(np.array(time_s), np.array(labels, object)[:, None], arrival_s)
