"""The installed drivers."""

from __future__ import annotations

from ...sessions.base.plugins import load_plugin, plugin_names
from ..driver import Driver

_GROUP = "cabinlab.drivers"


def driver_names() -> list[str]:
    return plugin_names(_GROUP)


def load_driver(name: str) -> type[Driver]:
    """Raises CabinlabError if there is no such driver, or if it does not import."""
    return load_plugin(_GROUP, name, "driver")
