"""`cabinlab info`."""

from __future__ import annotations

import argparse
import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..terminal import Commands, print_table, printable, warn

if TYPE_CHECKING:
    from ...sessions import Note, Session

_LISTED_LABELS = 30


def register(commands: Commands) -> None:
    parser = commands.add_parser("info", help="streams, true rates, gaps and events of a session")
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.add_argument("--json", action="store_true")
    parser.set_defaults(run=_info)


def _facts(session: Session) -> dict[str, Any]:
    streams = [
        {
            "id": stream.id,
            "name": stream.info.name,
            "type": stream.info.type,
            "channel_names": stream.info.channel_names,
            "units": stream.info.units,
            "samples": len(stream),
            "nominal_rate": stream.info.nominal_rate_hz,
            "true_rate": None if stream.info.is_markers else stream.true_rate_hz,
            "gaps": stream.gaps_s.tolist(),
            "timing_notes": stream.timing_notes,
            "notes": _notes(stream.notes),
        }
        for stream in session.streams.values()
    ]
    events = [
        {"onset": e.onset_s, "duration": e.duration_s, "label": e.label, "source": e.source}
        for e in session.events
    ]
    return {
        "format_version": session.attributes["format_version"],
        "participant": session.participant,
        "task": session.task,
        "started_utc": session.started_utc,
        "duration": session.duration_s,
        "ended": session.attributes.get("ended", ""),
        "simulated": session.simulated,
        "streams": streams,
        "notes": _notes(session.notes),
        "events": events,
        "results": list(session.results()),
    }


def _notes(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [{"start": each.start_s, "end": each.end_s, "text": each.text} for each in notes]


def _info(arguments: argparse.Namespace) -> None:
    from ...sessions import open_session
    from ...sessions.base.notes import summary
    from ...sessions.storage.retiming import timing_advice

    with open_session(arguments.session) as session:
        facts, notes = _facts(session), summary(session.notes)
        for line in timing_advice(session):
            warn(printable(line))
    if arguments.json:
        print(json.dumps(facts, indent=2))
        return
    for key in ("participant", "task", "started_utc", "ended"):
        if facts[key]:
            print(f"{key:12} {printable(facts[key])}")
    print(f"{'duration':12} {facts['duration']:.1f} s")
    if facts["simulated"]:
        print("SIMULATED DATA")
    print()
    print_table(
        ("stream", "type", "channels", "samples", "nominal Hz", "true Hz", "gaps"),
        [_stream_row(stream) for stream in facts["streams"]],
    )
    for stream in facts["streams"]:
        for note in stream["timing_notes"]:
            print(printable(f"{stream['id']}: {note}"))
    for note in notes:
        print(printable(note))
    counts = Counter(event["label"] for event in facts["events"])
    print()
    if counts:
        print_table(("event", "count"), counts.most_common(_LISTED_LABELS))
    else:
        print("no events")
    if len(counts) > _LISTED_LABELS:
        print(f"and {len(counts) - _LISTED_LABELS} more labels; --json lists every event")
    if facts["results"]:
        print("\nresults:", printable(", ".join(facts["results"])))


def _stream_row(stream: dict[str, Any]) -> list[object]:
    gaps = stream["gaps"]
    return [
        stream["id"],
        stream["type"],
        len(stream["channel_names"]),
        stream["samples"],
        f"{stream['nominal_rate']:g}" if stream["nominal_rate"] else "irregular",
        f"{stream['true_rate']:.3f}" if stream["true_rate"] else "-",
        f"{len(gaps)} ({sum(end - start for start, end in gaps):.2f} s)" if gaps else "none",
    ]
