"""Finding LSL streams and keeping each one connected, also when its sender starts again."""

from __future__ import annotations

import contextlib
import threading
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from ....sessions.base.errors import CabinlabError
from ....sessions.base.plugins import suggest
from ....sessions.base.settings import Option
from ....sessions.base.types import StreamInfo
from ...driver import Driver, Found, Port, Sink, clock_s
from .description import Listing, read_description, xml_of
from .outlet import is_local_engine
from .reader import Reader

_FILTERS = ("name", "type", "source_id", "hostname")
_FORGET_AFTER_S = 5.0
_RETRY_S = 1.0
_AMBIGUOUS = (
    "Several senders named '{name}' were away, and it cannot be told which one came back. It is "
    "recorded as a new stream: check whose it is, and give each sender its own name or a fixed "
    "source id."
)

_resolvers: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
_resolvers_lock = threading.Lock()


def _shared_resolver() -> Any:
    """One search of the network serves every LSL device, and ends with the last of them."""
    import pylsl

    with _resolvers_lock:
        if (resolver := _resolvers.get("all")) is None:
            resolver = _resolvers["all"] = pylsl.ContinuousResolver(forget_after=_FORGET_AFTER_S)
        return resolver


def _listings(handles: Iterable[Any], known: Iterable[Listing] = ()) -> list[Listing]:
    """The `known` are not parsed again, since this runs ten times a second."""
    listings, by_uid = [], {each.uid: each for each in known}
    for handle in handles:
        # A stranger's broken stream must not stop ours.
        with contextlib.suppress(CabinlabError, UnicodeDecodeError):
            old = by_uid.get(handle.uid())
            # The new handle, since the sender may now be found at another address.
            listings.append(replace(old, handle=handle) if old else Listing.of(handle))
    return sorted(listings, key=lambda each: (each.name, each.hostname, each.source_id, each.uid))


class LslDriver(Driver):
    """Records every stream that matches the settings."""

    title = "Lab Streaming Layer"
    hint = "Start the device's own program and turn on its LSL output, then scan."
    restart_when_silent = False
    options = (
        Option("name", "Stream name", ""),
        Option("type", "Stream type", "", "Such as EEG or Markers. Empty matches any."),
        Option("source_id", "Source id", "", "Tells streams with one name apart."),
        Option("hostname", "Computer", "", "Only streams sent from this computer name."),
        Option(
            "eeg_unit",
            "EEG unit",
            "",
            "Leave it empty, unless the sender names no unit or the wrong one.",
            choices=("", "uV", "mV", "V", "counts"),
        ),
    )

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self._wanted = {key: settings[key] for key in _FILTERS if settings[key]}
        if not self._wanted:
            raise CabinlabError("Give the LSL stream's name, type, source_id or hostname.")

    @classmethod
    def scan(cls, timeout_s: float) -> list[Found]:
        import pylsl

        listings = _listings(pylsl.resolve_streams(timeout_s))
        found = []
        for each in (each for each in listings if not is_local_engine(each, this_one=False)):
            # The fewest settings that single it out, so that a rig survives a new computer.
            settings, twins = {"name": each.name}, [o for o in listings if o.name == each.name]
            for key in ("hostname", "type", "source_id"):
                if len({getattr(twin, key) for twin in twins}) > 1 and getattr(each, key):
                    settings[key] = getattr(each, key)
                    twins = [twin for twin in twins if getattr(twin, key) == settings[key]]
            rate_hz = each.handle.nominal_srate()
            rate = f"{rate_hz:g} Hz" if rate_hz else "irregular"
            which = f", id {each.source_id}" if "source_id" in settings else ""
            about = f"{each.type}, {each.shape[0]} ch, {rate}, on {each.hostname}{which}"
            found.append(Found(f"{each.name} ({about})", settings))
        return found

    @property
    def label(self) -> str:
        return ", ".join(self._wanted.values())

    def run(self, sink: Sink, stop: threading.Event) -> None:
        resolver, readers = _shared_resolver(), _Readers(sink, self.settings["eeg_unit"])
        listings: list[Listing] = []
        try:
            while not stop.is_set():
                listings = _listings(resolver.results(), listings)
                readers.follow([each for each in listings if self._matches(each)])
                if not readers.any_connected:
                    sink.status(readers.failure or self._looking_for(listings))
                stop.wait(0.1)
        finally:
            readers.close()

    def _matches(self, listing: Listing) -> bool:
        return not is_local_engine(listing, this_one=True) and all(
            getattr(listing, key) == value for key, value in self._wanted.items()
        )

    def _looking_for(self, listings: list[Listing]) -> str:
        others = {each.name for each in listings if not is_local_engine(each, this_one=False)}
        hint = f" {suggest(self.label, sorted(others)[:8])}" if others else ""
        return f"No LSL stream matches '{self.label}'. Start its sender.{hint}"


class _Readers:
    """A device's connections. A slot is one recorded stream, which a returning sender takes up."""

    def __init__(self, sink: Sink, eeg_unit: str) -> None:
        self.failure = ""
        self._sink = sink
        self._eeg_unit = eeg_unit
        self._by_uid: dict[str, Reader] = {}
        self._slots: dict[str, Reader] = {}
        self._keys = map(str, count())
        # For each kind of twin: the slots of which some have come back as new ones, and how many.
        self._unmatched: dict[tuple[object, ...], tuple[set[str], int]] = {}
        self._lock = threading.Lock()

    @property
    def any_connected(self) -> bool:
        return bool(self._slots)

    def follow(self, listings: list[Listing]) -> None:
        listed, now_s = {each.uid for each in listings}, clock_s()
        for uid, reader in list(self._by_uid.items()):
            if reader.thread.is_alive():
                self._note_listing(
                    reader, uid in listed or now_s - reader.heard_s < _FORGET_AFTER_S
                )
            elif now_s - reader.heard_s > _RETRY_S:
                del self._by_uid[uid]
                if reader.port is None and uid in listed:
                    self._report(reader)
        for each in listings:
            if each.uid not in self._by_uid:
                self._by_uid[each.uid] = Reader(each, self._eeg_unit, self._claim)

    def close(self) -> None:
        for reader in self._by_uid.values():
            reader.stop.set()
        for reader in self._by_uid.values():
            reader.thread.join()

    def _note_listing(self, reader: Reader, present: bool) -> None:
        """A pulled cable closes no connection, and a marker stream is quiet anyway."""
        with self._lock:
            key = next((key for key, slot in self._slots.items() if slot is reader), None)
            if present != reader.listed and key is not None and reader.port and reader.info:
                if present:
                    self._sink.declare(key, reader.info)
                else:
                    reader.port.close("It is no longer on the network. Check the cable.")
            reader.listed = present

    def _report(self, reader: Reader) -> None:
        """A stream that cannot be read gets a slot too, so that its alarm is seen."""
        self.failure = reader.failure
        if reader.blocked:
            with contextlib.suppress(CabinlabError):
                info, _ = read_description(xml_of(reader.listing.handle), self._eeg_unit)
                slots = list(self._slots.values())
                known = (s.info for s in slots if s.listing.uid == reader.listing.uid)
                reader.info = next(known, None) or info
                self._claim(reader, reader.info).close(reader.failure)

    def _claim(self, reader: Reader, info: StreamInfo) -> Port:
        with self._lock:
            free = self._free_slots(reader.listing)
            if len(free) == 1:
                self._end(key := free[0])
            else:
                key = next(self._keys)
            self._slots[key] = reader
            self._sink.status("")
            port = self._sink.declare(key, info)
            if len(free) > 1:
                self._sink.note(key, _AMBIGUOUS.format(name=info.name))
            self._retire_replaced(_kind(reader.listing), free, key)
            return port

    def _free_slots(self, new: Listing) -> list[str]:
        """The keys of the slots that a sender may have had before."""
        free = {
            key: slot.listing
            for key, slot in self._slots.items()
            if not (slot.thread.is_alive() and slot.listed) and _kind(slot.listing) == _kind(new)
        }
        same_run = [key for key, old in free.items() if old.uid == new.uid]
        # Many senders make up a new source id at each start, so it is only preferred.
        same_id = [key for key, old in free.items() if old.source_id == new.source_id]
        return same_run or same_id or list(free)

    def _retire_replaced(self, kind: tuple[object, ...], free: list[str], taken: str) -> None:
        """Twins that could not be told apart keep their alarm until as many have come back."""
        keys, returned = self._unmatched.pop(kind, (set(), 0))
        if len(free) > 1:
            keys, returned = keys.union(free), returned + 1
        keys.discard(taken)
        if len(keys) > returned:
            self._unmatched[kind] = (keys, returned)
            return
        for key in keys:
            slot = self._slots[key]
            if not (slot.thread.is_alive() and slot.listed):
                self._end(key)
                del self._slots[key]
                self._sink.retire(key)

    def _end(self, key: str) -> None:
        self._slots[key].stop.set()
        self._slots[key].thread.join()


def _kind(listing: Listing) -> tuple[object, ...]:
    return listing.name, listing.type, listing.hostname, listing.shape
