"""`cabinlab recover`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..terminal import Commands, printable, warn


def register(commands: Commands) -> None:
    parser = commands.add_parser("recover", help="rebuild a session after a crash")
    parser.add_argument("session", type=Path, metavar="SESSION")
    parser.set_defaults(run=_recover)


def _recover(arguments: argparse.Namespace) -> int:
    """1 if the journal had to be kept."""
    from ...sessions import open_session
    from ...sessions.files.layout import JOURNAL, RECORDING
    from ...sessions.recording.recovery import recover_session

    folder: Path = arguments.session
    folder = folder.parent if folder.name == RECORDING else folder
    recovery = recover_session(folder)
    with open_session(folder) as session:
        what = f"{session.duration_s:.1f} s, {len(session.streams)} streams"
    if recovery.problems:
        print(f"{'recovered in part' if recovery.rebuilt else 'nothing more to recover'}: {what}")
    else:
        print(f"{'recovered' if recovery.rebuilt else 'already whole'}: {what}")
    for line in (*recovery.problems, *recovery.remarks):
        warn(printable(line))
    if recovery.problems:
        print(printable(f"The journal is kept in {folder / JOURNAL}."))
    return 1 if recovery.problems else 0
