"""Bluetooth LE. All bleak work runs on one thread with one loop, as Windows requires."""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import queue
import threading
import time
from collections.abc import AsyncIterator, Coroutine, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from ...sessions.base.errors import CabinlabError, describe
from ..driver import Found, clock_s
from .waiting import POLL_S, Stopped, check

FIND_TIMEOUT_S = 30.0  # Windows can take over 10 s to see a device
# With no address, how long to go on looking for a second device of the kind.
RIVAL_WAIT_S = 3.0
_CALL_TIMEOUT_S = 25.0
_FAREWELL_S = 2.0
_NO_ADAPTER = (
    "This computer has no Bluetooth LE adapter. Plug in a USB one (Bluetooth 4.0 or later)."
)
_DENIED = (
    "Cabinlab is not permitted to use Bluetooth. Allow it, or the terminal that starts it, "
    "in the system's privacy settings."
)
_NO_SERVICE = (
    "The Bluetooth service is not running. Check that there is an adapter; "
    "on Linux, install bluez and run `sudo systemctl start bluetooth`."
)
_UNAVAILABLE = {
    "NO_BLUETOOTH": _NO_ADAPTER,
    "NO_BLE_CENTRAL_ROLE": _NO_ADAPTER,
    "POWERED_OFF": "Bluetooth is switched off. Switch it on in the system's settings.",
    **dict.fromkeys(("DENIED_BY_USER", "DENIED_BY_SYSTEM", "DENIED_BY_UNKNOWN"), _DENIED),
}
_T = TypeVar("_T")


@dataclass(frozen=True)
class DeviceFamily:
    """A family of devices, known by the start of its name or by a service that it advertises."""

    title: str
    name_prefixes: tuple[str, ...]
    service: str
    cure: str

    def matches(self, name: str, services: list[str]) -> bool:
        return name.startswith(self.name_prefixes) or self.service in map(str.lower, services)


@dataclass(frozen=True)
class Notification:
    uuid: str
    data: bytes
    arrival_s: float


class _Radio:
    def __init__(self) -> None:
        self.scanner_backend: Any = None
        self.client_backend: Any = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._loop_lock = threading.Lock()
        self._scan_lock = asyncio.Lock()
        self._scanner: Any = None
        self._scan_users = 0

    def submit(self, work: Coroutine[Any, Any, _T]) -> concurrent.futures.Future[_T]:
        with self._loop_lock:
            if not self._loop:
                self._loop = asyncio.new_event_loop()
                threading.Thread(target=self._loop.run_forever, name="ble", daemon=True).start()
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def call(self, work: Coroutine[Any, Any, _T], timeout_s: float, stop: threading.Event) -> _T:
        future, deadline_s = self.submit(work), time.monotonic() + timeout_s
        while not concurrent.futures.wait([future], POLL_S).done:
            if (stop.is_set() or time.monotonic() > deadline_s) and future.cancel():
                raise Stopped if stop.is_set() else TimeoutError("no answer")
        return future.result()

    @contextlib.asynccontextmanager
    async def scanning(self) -> AsyncIterator[Any]:
        """One scanner serves everyone who is looking, since BlueZ refuses a second."""
        async with self._scan_lock:
            if not self._scan_users:
                try:
                    from bleak import BleakScanner

                    self._scanner = BleakScanner(backend=self.scanner_backend)
                    await self._scanner.start()
                except Exception as error:
                    raise CabinlabError(_explain_no_radio(error)) from error
            self._scan_users += 1
        try:
            yield self._scanner
        finally:
            await asyncio.shield(self._leave_scan())

    async def _leave_scan(self) -> None:
        async with self._scan_lock:
            self._scan_users -= 1
            if not self._scan_users:
                with contextlib.suppress(Exception):
                    await self._scanner.stop()


_radio = _Radio()


@contextlib.contextmanager
def use_backends(scanner: type, client: type) -> Iterator[None]:
    """Puts bleak backend classes in place of the computer's radio, for this whole process."""
    before = _radio.scanner_backend, _radio.client_backend
    _radio.scanner_backend, _radio.client_backend = scanner, client
    try:
        yield
    finally:
        _radio.scanner_backend, _radio.client_backend = before


def _explain_no_radio(error: Exception) -> str:
    if reason := getattr(getattr(error, "reason", None), "name", None):
        return _UNAVAILABLE.get(reason, _NO_SERVICE)
    if isinstance(error, PermissionError) or "AccessDenied" in str(error):
        return _DENIED
    if isinstance(error, FileNotFoundError | ConnectionError) or "org.bluez" in str(error):
        return _NO_SERVICE
    return f"Bluetooth cannot be used ({describe(error)}). Switch it off and on again."


def _in_reach(scanner: Any) -> list[tuple[Any, str, list[str]]]:
    return [
        (device, advert.local_name or device.name or "", advert.service_uuids)
        for device, advert in scanner.discovered_devices_and_advertisement_data.values()
    ]


def scan(kind: DeviceFamily, timeout_s: float) -> list[Found]:
    async def look() -> list[Found]:
        async with _radio.scanning() as scanner:
            await asyncio.sleep(timeout_s)
            return [
                Found(f"{name or kind.title} ({device.address})", {"address": device.address})
                for device, name, services in _in_reach(scanner)
                if kind.matches(name, services)
            ]

    try:
        return _radio.call(look(), timeout_s + _CALL_TIMEOUT_S, threading.Event())
    except TimeoutError:
        raise CabinlabError("Bluetooth does not answer. Switch it off and on again.") from None


async def _find(kind: DeviceFamily, wanted: str) -> tuple[Any, str]:
    """The device with this address or name, or else the only one of its kind."""
    deadline_s, settled_s = time.monotonic() + FIND_TIMEOUT_S, None
    async with _radio.scanning() as scanner:
        while True:
            seen, now_s = _in_reach(scanner), time.monotonic()
            alike = [(device, name) for device, name, uuids in seen if kind.matches(name, uuids)]
            listed = ", ".join(f"{name} ({device.address})" for device, name in alike)
            for device, name, _ in seen:
                if wanted and _plain(wanted) in (_plain(device.address), _plain(name)):
                    return device, name
            if alike and not wanted:
                if len(alike) > 1:
                    raise CabinlabError(f"Several are in reach: {listed}. Give the address of one.")
                if now_s >= (settled_s := settled_s or now_s + RIVAL_WAIT_S):
                    return alike[0]
            elif now_s > deadline_s:
                missing = f"No {kind.title}{f' at {wanted}' if wanted else ''} was found."
                raise CabinlabError(
                    f"{missing} {kind.cure}" + (f" In reach: {listed}." if alike else "")
                )
            await asyncio.sleep(POLL_S / 4)


def _plain(address: str) -> str:
    return "".join(filter(str.isalnum, address)).lower()


class BleLink:
    """A connection that a driver's own thread can use. Notifications are stamped on arrival."""

    def __init__(self, kind: DeviceFamily, address: str, stop: threading.Event) -> None:
        self._kind = kind
        self._stop = stop
        self._client: Any = None
        self._inbox: queue.SimpleQueue[Notification | None] = queue.SimpleQueue()
        device, self.name = self._call(
            _find(kind, address.strip()), "was not found", FIND_TIMEOUT_S
        )
        self.address: str = device.address
        try:
            self._call(self._connect(device), "did not connect")
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            concurrent.futures.wait([_radio.submit(self._client.disconnect())], _FAREWELL_S)

    def has(self, uuid: str) -> bool:
        return uuid in self._uuids

    def subscribe(self, uuid: str) -> None:
        def note(_: object, data: bytearray) -> None:
            self._inbox.put(Notification(uuid, bytes(data), clock_s()))

        if not self.has(uuid):
            raise CabinlabError(
                f"{self.name or self.address} is not a {self._kind.title}. "
                "Scan again and choose another device."
            )
        self._call(self._client.start_notify(uuid, note), "refused to send")

    def write(self, uuid: str, data: bytes, *, response: bool) -> None:
        self._call(self._client.write_gatt_char(uuid, data, response), "refused a command")

    def write_later(self, uuid: str, data: bytes, *, response: bool) -> None:
        """Samples do not wait for this command, and its failure is ignored."""
        _radio.submit(self._client.write_gatt_char(uuid, data, response))

    def farewell(self, uuid: str, data: bytes, *, response: bool) -> None:
        """A last command, sent even when stopping. The device may be gone already."""
        work = self._client.write_gatt_char(uuid, data, response)
        concurrent.futures.wait([_radio.submit(work)], _FAREWELL_S)

    def read_later(self, uuid: str) -> None:
        """The value, if it can be had, arrives as a notification; samples do not wait for it."""

        async def read() -> None:
            with contextlib.suppress(Exception):
                data = await self._client.read_gatt_char(uuid)
                self._inbox.put(Notification(uuid, bytes(data), clock_s()))

        if self.has(uuid):
            _radio.submit(read())

    def receive(self) -> Notification | None:
        """The next notification, or None after a short wait."""
        check(self._stop)
        try:
            notification = self._inbox.get(timeout=POLL_S)
        except queue.Empty:
            return None
        if notification is None:
            raise CabinlabError(f"The Bluetooth link was lost. {self._kind.cure}")
        return notification

    async def _connect(self, device: Any) -> None:
        from bleak import BleakClient

        self._client = BleakClient(
            device, lambda _: self._inbox.put(None), timeout=20, backend=_radio.client_backend
        )
        await self._client.connect()
        self._uuids = {each.uuid for each in self._client.services.characteristics.values()}

    def _call(self, work: Coroutine[Any, Any, _T], failure: str, extra_s: float = 0.0) -> _T:
        try:
            return _radio.call(work, _CALL_TIMEOUT_S + extra_s, self._stop)
        except (CabinlabError, Stopped):
            raise
        except Exception as error:
            raise CabinlabError(
                f"The {self._kind.title} {failure} ({str(error) or 'no answer'}). "
                f"Close any phone app that uses it. {self._kind.cure}"
            ) from error
