"""`cabinlab retime`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..terminal import Commands, printable


def register(commands: Commands) -> None:
    parser = commands.add_parser("retime", help="derive a session's times again from its stamps")
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.set_defaults(run=_retime)


def _retime(arguments: argparse.Namespace) -> None:
    from ...sessions.storage.retiming import retime, retiming_lines

    for line in retiming_lines(arguments.session, retime(arguments.session)):
        print(printable(line))
