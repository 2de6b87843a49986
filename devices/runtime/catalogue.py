"""The installed drivers as people choose among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...sessions.base.errors import CabinlabError
from ..driver import Driver
from .registry import driver_names, load_driver

_FIRST = ("lsl", "webcam")
_LAST = ("simulated",)


@dataclass(frozen=True)
class Entry:
    """A driver, or why it does not load."""

    name: str
    title: str
    driver: type[Driver] | None
    failure: str = ""


def catalogue(names: Sequence[str] | None = None) -> list[Entry]:
    """By title, with the two that most labs need first."""
    entries = []
    for name in names or driver_names():
        try:
            driver = load_driver(name)
            entries.append(Entry(name, driver.title, driver))
        except CabinlabError as error:
            entries.append(Entry(name, name, None, str(error)))
    return sorted(entries, key=lambda e: (e.name not in _FIRST, e.name in _LAST, e.title.lower()))


def can_scan(driver: type[Driver]) -> bool:
    return any("scan" in vars(each) for each in driver.__mro__ if each is not Driver)
