"""`cabinlab hazards`: a hazard model's alarms over whole drives, against their labels."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from ..terminal import Commands, print_table, printable, progress_bar, warn


def register(commands: Commands) -> None:
    parser = commands.add_parser("hazards", help="count hazards caught, false alarms and delay")
    add = parser.add_argument
    add("sessions", nargs="+", type=Path, metavar="SESSIONS", help="sessions, or folders of them")
    add("--model", required=True, metavar="M", help="a hazard-lstm model's name or folder")
    add("--layer", default="", help="an annotator's labels, instead of the recorded events")
    add("--json", action="store_true", help="print JSON, with each hazard and false alarm")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ...analysis import load_model
    from ...analysis.methods.multimodal.drive import score_drives

    model = load_model(arguments.model)
    with progress_bar() as progress:
        drives = score_drives(arguments.sessions, model, arguments.layer, progress)
    for text in drives.warnings:
        warn(printable(text))
    if arguments.json:
        print(json.dumps(drives.to_json(), indent=2))
    else:
        table = drives.table()
        print_table(table.header, table.as_text())
