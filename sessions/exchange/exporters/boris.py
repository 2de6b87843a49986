"""Labels as a BORIS project (format 7.0) with one observation. Attributes become modifiers."""

from __future__ import annotations

import json
import re
from datetime import datetime
from pathlib import Path
from typing import Any

from ...labelling.label_packing import BORIS_LANE, pack
from ...labelling.labels import Label
from .content import Content
from .label_lanes import place

# BORIS gives these a meaning in codes and modifiers.
_RESERVED = re.compile(r"[|(),`~\t\r\n]")


def write(content: Content, target: Path) -> None:
    layer, labels = content.one_layer()
    modifiers: dict[str, dict[str, set[str]]] = {_code(label): {} for label in labels}
    for label in labels:
        for name, value in _plain_attributes(label).items():
            modifiers[_code(label)].setdefault(name, set()).add(value)
    states = {_code(label) for label in labels if label.duration_s}
    events = _events(labels, modifiers, states)
    session = content.session
    about = ("Simulated data. " if session.simulated else "") + f"Labels of {layer}, from Cabinlab."
    date = f"{content.started or datetime(1970, 1, 1):%Y-%m-%dT%H:%M:%S}"
    observation = {"date": date, "description": about, "events": events, **_media(content)}
    observation |= {"independent_variables": {}, "close_behaviors_between_videos": False}
    subjects = sorted({event[1] for event in events} - {""})
    project = {
        "project_format_version": "7.0",
        "project_name": f"{session.participant} {content.task}",
        "project_date": date,
        "project_description": about,
        "time_format": "hh:mm:ss",
        "subjects_conf": _numbered({"key": "", "name": s, "description": ""} for s in subjects),
        "behaviors_conf": _numbered(_behaviour(c, m, c in states) for c, m in modifiers.items()),
        "observations": {f"{session.participant} {content.task}": observation},
        "behavioral_categories": [],
        "independent_variables": {},
        "coding_map": {},
        "behaviors_coding_map": [],
        "converters": {},
    }
    target.write_text(json.dumps(project, indent=1) + "\n", "utf-8")


def _numbered(items: Any) -> dict[str, Any]:
    return {str(number): item for number, item in enumerate(items)}


def _code(label: Label) -> str:
    return re.sub(r"[|\t\r\n]", "_", label.label)


def _plain_attributes(label: Label) -> dict[str, str]:
    return {
        name: value
        for name, value in label.attributes.items()
        if name not in ("", "subject") and value not in ("", "None") and not _RESERVED.search(value)
    }


def _behaviour(code: str, modifiers: dict[str, set[str]], is_state: bool) -> dict[str, Any]:
    sets = ({"name": name, "type": 0, "values": sorted(found)} for name, found in modifiers.items())
    return {
        "type": "State event" if is_state else "Point event",
        "code": code,
        "modifiers": _numbered(sets),
        **dict.fromkeys(("key", "description", "category", "excluded", "coding map"), ""),
    }


def _events(
    labels: list[Label], modifiers: dict[str, dict[str, set[str]]], states: set[str]
) -> list[list[Any]]:
    def state(label: Label) -> tuple[str, str]:
        return label.attributes.get("subject", ""), _code(label)

    events = []
    # A subject cannot be in one state twice, so spans that overlap get a subject of their own.
    for each in place(labels, state, lambda label: _code(label) in states, 1):
        label, plain = each.label, _plain_attributes(each.label)
        subject, code = state(label)
        subject = f"{subject} {BORIS_LANE}{each.lane + 1}".strip() if each.lane else subject
        chosen = "|".join(plain.get(name, "None") for name in modifiers[code])
        rest = {k: v for k, v in label.attributes.items() if k not in plain and k != "subject"}
        extras = each.extras | {"attributes": rest, "label": label.label * (code != label.label)}
        frame = extras.pop("frame", None)
        if "onset" not in extras:
            extras.pop("shown", None)
        row = [subject, code, chosen]
        events.append(
            [each.start_ms / 1000, *row, pack(extras, label.note), "NA" if frame is None else frame]
        )
        if code in states:
            events.append([each.end_ms / 1000, *row, "", "NA"])
    return sorted(events, key=lambda event: event[0])


def _media(content: Content) -> dict[str, Any]:
    if not content.cameras:
        return {"type": "LIVE", "file": [], "time offset": 0.0, "scan_sampling_time": 0}
    stream, path = content.cameras[0]
    name, first_s = path.resolve().as_posix(), float(stream.time_s[0])
    return {
        "type": "MEDIA",
        "file": {str(player): ([name] if player == 1 else []) for player in range(1, 9)},
        # BORIS's player counts from the first frame.
        "time offset": round(first_s, 3),
        "visualize_spectrogram": False,
        "media_info": {
            "length": {name: round(float(stream.time_s[-1]) - first_s, 3)},
            "fps": {name: round(stream.true_rate_hz or 0, 3)},
            "hasVideo": {name: True},
            "hasAudio": {name: False},
            "offset": {"1": 0.0},
        },
    }
