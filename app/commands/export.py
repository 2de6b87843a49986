"""`cabinlab export`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...sessions.exchange.exporters import FORMATS, export_session
from ..terminal import Commands, add_force, printable, progress_bar, warn


def register(commands: Commands) -> None:
    parser = commands.add_parser("export", help="write a session in another program's format")
    add = parser.add_argument
    add("session", type=Path, metavar="SESSION", help="a session, or a study of them")
    add("out", type=Path, metavar="OUT", help="a file; a folder for bids, csv and studies")
    add("--format", required=True, type=str.lower, choices=FORMATS)
    add("--layer", metavar="NAME", help="only this annotator's labels")
    add("--stream", metavar="NAME", help="only this stream")
    add("--for-sharing", action="store_true", help="leave out video, sound, dates and notes")
    add_force(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    with progress_bar() as progress:
        result = export_session(
            arguments.session,
            arguments.out,
            arguments.format,
            layer=arguments.layer,
            stream=arguments.stream,
            for_sharing=arguments.for_sharing,
            force=arguments.force,
            progress=progress,
        )
    for text in result.warnings:
        warn(printable(text))
    for path in result.paths:
        print(printable(str(path)))
