"""Keeping one device running: reconnecting, restarting it when silent, and saying how it is."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Trouble
from ...sessions.base.types import StreamInfo
from ...sessions.files.layout import new_stream_id
from ..driver import Port, clock_s
from .port import DeviceOutput, Retired, StreamPort, StreamStatus
from .rig import DeviceConfig


@dataclass(frozen=True)
class Patience:
    silence_s: float = 2.0  # until the alarm
    restart_s: float = 6.0  # of silence, until the connection is made anew
    retry_s: float = 1.0  # between attempts


@dataclass(frozen=True)
class DeviceStatus:
    """`state` is "connecting", "connected" or "trouble"; `message` says why or what next."""

    label: str
    state: str
    message: str
    battery: float | None
    contact: Mapping[str, float]
    streams: tuple[StreamStatus, ...]


class StreamIds:
    """Gives each stream of a rig its own id, whichever thread asks."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._lock = threading.Lock()

    def take(self, name: str) -> str:
        with self._lock:
            self._taken.add(stream_id := new_stream_id(name, self._taken))
            return stream_id

    def release(self, stream_id: str) -> None:
        with self._lock:
            self._taken.discard(stream_id)


class Supervisor:
    """Runs a driver on a thread and is its `Sink`. The owner calls `check` a few times a second."""

    def __init__(
        self,
        config: DeviceConfig,
        emit: Callable[[DeviceOutput], None],
        ids: StreamIds | None = None,
        patience: Patience | None = None,
    ) -> None:
        self.config = config
        self._driver = config.create()
        self.label = config.label or self._driver.label
        self._deliver = emit
        self._ids = ids or StreamIds()
        self._patience = patience or Patience()
        self._ports: dict[str, StreamPort] = {}
        self._lock = threading.RLock()
        self._stopping = threading.Event()
        self._attempt_stop = threading.Event()
        self._declared_s: float | None = None
        self._failure = self._waiting_for = ""
        self._battery: float | None = None
        self._contact: dict[str, float] = {}
        self._thread = threading.Thread(target=self._run, name=self.label, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Returns at once. Nothing is emitted after the streams' `Retired`."""
        with self._lock:
            self._stopping.set()
            self._attempt_stop.set()
            for port in self._ports.values():
                self._deliver(Retired(port.stream_id))
            self._ports = {}

    def join(self, timeout_s: float) -> bool:
        """Whether the driver has let go of its device."""
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def check(self) -> DeviceStatus:
        now_s, ports = clock_s(), list(self._ports.values())
        streams = tuple(port.status(now_s) for port in ports)
        self._restart_if_silent(now_s, ports)
        state, message = "connecting", self._waiting_for
        troubles = [(p.info.name, s.trouble) for p, s in zip(ports, streams, strict=True)]
        if troubles := [each for each in troubles if each[1]]:
            named = troubles[0][1] if len(troubles) == len(ports) else ": ".join(troubles[0])
            state, message = "trouble", self._failure or named
        elif self._failure:
            state, message = "trouble", self._failure
        elif streams and all(stream.ready for stream in streams):
            state = "connected"
        if state == "trouble" and self._waiting_for and self._waiting_for != message:
            message = f"{message.rstrip('.')}. {self._waiting_for}"
        return DeviceStatus(self.label, state, message, self._battery, self._contact, streams)

    def restart_counts(self) -> None:
        for port in self._ports.values():
            port.restart_counts()

    def declare(self, key: str, info: StreamInfo) -> Port:
        info = replace(
            info,
            delay_s=info.delay_s + self.config.delay_s,
            simulated=info.simulated or self.config.simulated,
            details={"driver": self.config.driver, "device": self.label, **info.details},
        )
        with self._lock:
            self._failure, self._declared_s = "", clock_s()
            if (port := self._ports.get(key)) and _layout(port.info) == _layout(info):
                port.reopen()
                return port
            if port:
                self._emit(Retired(port.stream_id))
            port = StreamPort(self._ids.take(info.name), info, self._emit, self._patience.silence_s)
            self._ports = {**self._ports, key: port}
            return port

    def retire(self, key: str) -> None:
        with self._lock:
            if port := self._ports.get(key):
                self._emit(Retired(port.stream_id))
                self._ports = {k: each for k, each in self._ports.items() if each is not port}

    def note(self, key: str, text: str) -> None:
        if port := self._ports.get(key):
            self._emit(Trouble(port.stream_id, now_s := clock_s(), now_s, text))

    def status(self, text: str) -> None:
        self._waiting_for = text

    def battery(self, share: float) -> None:
        self._battery = float(share)

    def contact(self, share_by_channel: Mapping[str, float]) -> None:
        self._contact = {name: float(share) for name, share in share_by_channel.items()}

    def _emit(self, output: DeviceOutput) -> None:
        with self._lock:
            if not self._stopping.is_set():
                self._deliver(output)

    def _run(self) -> None:
        while True:
            with self._lock:
                if self._stopping.is_set():
                    return
                self._attempt_stop = stop = threading.Event()
            try:
                self._driver.run(self, stop)
                failure = "Silent; reconnecting." if stop.is_set() else "The connection ended."
            except Exception as error:
                failure = describe(error)
                if not isinstance(error, CabinlabError | OSError) and failure != self._failure:
                    logging.getLogger(__name__).exception("The driver of %s failed", self.label)
            self._failure, self._waiting_for, self._declared_s = failure, "", None
            for port in self._ports.values():
                port.close(failure)
            self._stopping.wait(self._patience.retry_s)

    def _restart_if_silent(self, now_s: float, ports: list[StreamPort]) -> None:
        expected, declared_s = [port for port in ports if port.expects_data], self._declared_s
        if not (self._driver.restart_when_silent and expected and declared_s):
            return
        heard_s = max(declared_s, *(port.heard_s for port in expected))
        if now_s - heard_s > self._patience.restart_s and all(p.is_silent(now_s) for p in expected):
            self._attempt_stop.set()


def _layout(info: StreamInfo) -> tuple[object, ...]:
    return info.type, info.nominal_rate_hz, info.channel_names, info.units, info.dtype, info.clock
