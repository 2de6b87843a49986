"""Finding classes that this or another package names in an entry point group."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from .errors import CabinlabError, describe


@cache
def _entries(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def plugin_names(group: str) -> list[str]:
    return sorted(_entries(group))


def load_plugin(group: str, name: str, kind: str) -> Any:
    """`kind` ("driver", "method") is for messages. A broken plug-in fails only when asked for."""
    if name not in _entries(group):
        raise CabinlabError(f"There is no {kind} '{name}'. {suggest(name, plugin_names(group))}")
    try:
        return _entries(group)[name].load()
    except Exception as error:
        raise CabinlabError(f"The {kind} '{name}' does not load: {describe(error)}") from error


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that helps with a mistyped `word`."""
    known = list(known)
    close = difflib.get_close_matches(word, known, 1, 0.7)
    return f"Did you mean '{close[0]}'?" if close else f"Known: {', '.join(known)}."
