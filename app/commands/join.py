"""`cabinlab join`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..terminal import Commands, add_force, printable, progress_bar, warn
from .import_file import seconds


def register(commands: Commands) -> None:
    parser = commands.add_parser("join", help="make one session of several files of one drive")
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="recordings or sessions")
    add("--out", type=Path, required=True, metavar="SESSION")
    add(
        "--marker", action="append", default=[], metavar="NAME", help="match this event, not clocks"
    )
    add("--shift", type=seconds, nargs="+", default=[], metavar="S", help="seconds, for each file")
    add("--participant", metavar="ID")
    add_force(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from ...sessions.exchange.importers import join_files

    with progress_bar() as progress:
        result = join_files(
            arguments.files,
            arguments.out,
            markers=arguments.marker,
            shifts_s=arguments.shift,
            participant=arguments.participant,
            force=arguments.force,
            progress=progress,
        )
    for text in result.warnings:
        warn(printable(text))
    print(printable(str(arguments.out)))
