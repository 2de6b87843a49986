"""Labels from BORIS: its project files, and its tabular and aggregated exports."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

from ...base.errors import CabinlabError, describe
from ...files.text import parse_json
from ...labelling.label_packing import BORIS_LANE, pack, restore, split
from ...labelling.label_tables import read_seconds
from ...labelling.labels import Label
from ...spreadsheets.cells import MISSING, key
from ...spreadsheets.reader import Spreadsheet

Warn = Callable[[str], None]
START, STOP, POINT = "START", "STOP", "POINT"
# START, STOP, POINT or "" (whichever end comes next), and the label at that instant.
_Mark = tuple[str, Label]
_EMPTY = ("", "None", "No focal subject")


def load_project(text: str) -> dict[str, Any]:
    try:
        project = parse_json(text)
    except ValueError as error:
        raise CabinlabError(f"it is cut off, or no BORIS project ({error})") from error
    if not isinstance(project.get("observations"), dict):
        raise CabinlabError("it is no BORIS project: it has no observations")
    return project


def _choose(names: Collection[str], wanted: str | None) -> str:
    if wanted is None and len(names) == 1:
        return next(iter(names))
    if wanted not in names:
        listed = ", ".join(f"'{name}'" for name in names)[:400] or "none"
        raise CabinlabError(f"choose one of its observations (--observation): {listed}")
    return wanted or ""


def project_labels(text: str, observation: str | None, warn: Warn) -> list[Label]:
    project = load_project(text)
    chosen = project["observations"][_choose(project["observations"], observation)]
    try:
        behaviours = {each["code"]: each for each in project["behaviors_conf"].values()}
        marks = []
        for time_s, subject, code, modifiers, comment, *rest in chosen["events"]:
            behaviour = behaviours.get(code, {})
            attributes = _modifiers(behaviour, modifiers) | {"subject": subject}
            label = _label(float(time_s), code, attributes, comment, str(rest[0]) if rest else "")
            marks.append(("" if "state" in behaviour.get("type", "").lower() else POINT, label))
        return _unpacked(_paired(marks, warn))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise CabinlabError(f"the project is damaged ({describe(error)})") from error


def _modifiers(behaviour: dict[str, Any], text: str) -> dict[str, str]:
    sets = behaviour.get("modifiers")
    names = [sets[n]["name"] for n in sorted(sets, key=int)] if isinstance(sets, dict) else []
    return {
        (names[index] if index < len(names) else "") or f"modifier {index + 1}": value
        for index, value in enumerate(text.split("|"))
    }


def _label(time_s: float, code: str, attributes: dict[str, str], note: str, frame: str) -> Label:
    return Label(
        time_s,
        0.0,
        code,
        frame=int(frame.removesuffix(".0")) if frame.removesuffix(".0").isdecimal() else None,
        attributes={name: value for name, value in attributes.items() if value not in _EMPTY},
        note=note,
    )


def _paired(marks: Iterable[_Mark], warn: Warn) -> list[Label]:
    """BORIS pairs the events of a state by subject, behaviour and modifiers."""
    labels, running = [], dict[object, Label]()
    for kind, label in sorted(marks, key=lambda mark: mark[1].onset_s):
        state = (label.label, *sorted(label.attributes.items()))
        if kind == POINT:
            labels.append(label)
        elif kind != START and (start := running.pop(state, None)):
            text, extras = split(start.note)
            note = pack(extras, " / ".join(filter(None, (text, label.note))))
            duration_s = round(label.onset_s - start.onset_s, 9)
            labels.append(replace(start, duration_s=duration_s, note=note))
        elif kind == STOP or state in running:
            running[len(labels), len(running)] = label
        else:
            running[state] = label
    for label in list(running.values())[:5]:
        warn(
            f"'{label.label}' at {label.onset_s:g} s has no other end, and was kept as an instant."
        )
    if len(running) > 5:
        warn(f"So were {len(running) - 5} more.")
    return [*labels, *running.values()]


def _unpacked(labels: list[Label]) -> list[Label]:
    """Takes back what Cabinlab's own export put into comments and subjects."""
    result = []
    for label in labels:
        note, extras = split(label.note)
        attributes = dict(label.attributes)
        if subject := re.sub(rf"{BORIS_LANE}\d+$", "", attributes.pop("subject", "")).strip():
            attributes["subject"] = subject
        result.append(restore(replace(label, note=note, attributes=attributes), extras))
    return result


def _header_row(table: Spreadsheet) -> int | None:
    return table.row_with("Behavior", "Subject", ("Time", "Start"), ("Status", "Behavior type"))


def is_export(table: Spreadsheet) -> bool:
    return _header_row(table) is not None


def export_observations(table: Spreadsheet) -> list[str]:
    table.set_header(_header_row(table) or 0)
    index = table.index("Observation id")
    return [] if index is None else list(dict.fromkeys(cells[index] for _, cells in table.rows()))


def export_labels(table: Spreadsheet, observation: str | None, warn: Warn) -> list[Label]:
    table.set_header(_header_row(table) or 0)
    start, stop = table.index("Start"), table.index("Stop")
    time = start if start is not None else table.index("Time") or 0
    marks: dict[str, list[_Mark]] = {}
    for line, cells in (rows := table.rows()):
        row = {key(name): cell for name, cell in zip(table.header, cells, strict=True)}
        kind = (row.get("status") or row.get("behaviortype", "")).upper()
        time_s = read_seconds(table, line, cells, time)
        end_s = time_s if stop is None or kind == POINT else read_seconds(table, line, cells, stop)
        if kind not in (START, STOP, POINT, "STATE") or not (row["behavior"] and end_s >= time_s):
            if next(rows, None) is None and table.source.is_cut:
                warn(f"The file is cut off inside line {line}.")
                break
            raise CabinlabError(f"line {line} lacks its behavior, its type or a time")
        label = replace(_row_label(row, time_s), duration_s=round(end_s - time_s, 9))
        found = marks.setdefault(row.get("observationid", ""), [])
        found.append((POINT if kind == "STATE" else kind, label))
    for text in table.warnings:
        warn(text)
    if not marks:
        return []
    chosen = marks[""] if "" in marks else marks[_choose(marks, observation)]
    return _unpacked(_paired(chosen, warn))


def _row_label(row: dict[str, str], time_s: float) -> Label:
    attributes = _modifiers({}, row.get("modifiers", "")) | {"subject": row["subject"]}
    for name, value in row.items():
        if name.startswith("modifier") and name[8:].isdigit() and value.lower() not in MISSING:
            attributes[f"modifier {name[8:]}"] = value
    comments = [row.get(name, "") for name in ("comment", "commentstart", "commentstop")]
    note = " / ".join(text for text in comments if text not in ("", "NA"))
    frame = row.get("imageindexstart") or row.get("imageindex", "")
    return _label(time_s, row["behavior"], attributes, note, frame)
