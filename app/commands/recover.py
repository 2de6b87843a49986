"""`cabinlab recover`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..terminal import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser("recover", help="rebuild a session after a crash")
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.set_defaults(run=_recover)


def _recover(arguments: argparse.Namespace) -> None:
    from ...sessions import open_session, recover

    rebuilt = recover(arguments.session)
    with open_session(arguments.session) as session:
        what = f"{session.duration_s:.1f} s, {len(session.streams)} streams"
    print(f"{'recovered' if rebuilt else 'already whole'}: {what}")
