"""The methods, found through the `cabinlab.methods` entry points so that a lab can add its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...sessions.base.plugins import load_plugin, plugin_names

if TYPE_CHECKING:
    from .contract import Method

_GROUP = "cabinlab.methods"


def method_names() -> list[str]:
    return plugin_names(_GROUP)


def method_class(name: str) -> type[Method]:
    return load_plugin(_GROUP, name.strip().lower(), "method")
