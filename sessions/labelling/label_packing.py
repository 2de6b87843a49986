"""Carrying the parts of a label that BORIS and ELAN have no place for, as JSON in a text field."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from ..files.text import parse_json
from .labels import Label

# Names in EAF files: the types of Cabinlab's tiers, and the header's entry for an annotation.
EAF_LABEL, EAF_ATTRIBUTE, EAF_NOTE = "cabinlab-label", "cabinlab-attribute", "cabinlab-note"
EAF_PROPERTY = "cabinlab."
# What a BORIS subject's name ends in, with a number, if it only keeps overlapping spans apart.
BORIS_LANE = "overlap #"
_MARK = "cabinlab="
_TEXTS = ("label", "origin", "video")


def pack(extras: dict[str, Any], text: str = "") -> str:
    """`text`, followed by whichever of `extras` are set."""
    extras = {k: v for k, v in extras.items() if v not in (None, "", {})}
    return f"{text} {_MARK}{json.dumps(extras, ensure_ascii=False)}".strip() if extras else text


def split(text: str) -> tuple[str, dict[str, Any]]:
    """Undoes `pack`. What does not parse stays text."""
    before, mark, packed = text.partition(_MARK + "{")
    try:
        return (before.rstrip(), parse_json("{" + packed)) if mark else (text, {})
    except ValueError:
        return text, {}


def restore(label: Label, extras: dict[str, Any]) -> Label:
    """Exact times and the frame are taken back only if the label has not been moved since."""
    changes: dict[str, Any] = {k: extras[k] for k in _TEXTS if isinstance(extras.get(k), str)}
    if isinstance(extras.get("attributes"), dict):
        found = {name: str(value) for name, value in extras["attributes"].items()}
        changes["attributes"] = found | dict(label.attributes)
    onset_s, duration_s, shown = (extras.get(name) for name in ("onset", "duration", "shown"))
    if isinstance(shown, list) and shown[:1] == [round(label.onset_s * 1000)]:
        if type(extras.get("frame")) is int:
            changes["frame"] = extras["frame"]
        if isinstance(onset_s, int | float) and isinstance(duration_s, int | float):
            same_end = shown[1:] == [round(label.end_s * 1000)]
            duration_s = duration_s if same_end else max(0.0, label.end_s - onset_s)
            changes |= {"onset_s": onset_s, "duration_s": duration_s}
    return replace(label, **changes)
