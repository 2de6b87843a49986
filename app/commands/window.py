"""`cabinlab`, `cabinlab demo` and `cabinlab open`: the window."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands

_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def register(commands: Commands) -> None:
    parser = commands.add_parser("demo", help="the window, on a simulated rig")
    parser.add_argument("--emulators", action="store_true", help="real drivers, emulated devices")
    parser.set_defaults(run=lambda given: _run("emulators" if given.emulators else "simulated"))
    parser = commands.add_parser("open", help="the window, reviewing a session or a video clip")
    parser.add_argument("session", type=Path, nargs="?", metavar="SESSION")
    parser.set_defaults(run=_open)


def _open(arguments: argparse.Namespace) -> int:
    from ...sessions import open_session
    from ...sessions.files.layout import RECORDING
    from ...sessions.recording.recovery import needs_recovery

    path: Path | None = arguments.session
    if path and not (needs_recovery(path) or (path.is_file() and path.name != RECORDING)):
        with open_session(path) as session:
            path = session.path
    return _run("", path)


def _run(demo: str, session: Path | None = None) -> int:
    from ..service.restarting_link import RestartingLink

    # Qt would abort the process, with a message about plug-ins.
    if sys.platform == "linux" and not any(map(os.environ.get, _SCREEN_VARIABLES)):
        raise CabinlabError(
            "There is no screen (DISPLAY is not set). `cabinlab record` needs none."
        )
    link = None if session else RestartingLink()  # the engine starts up while Qt loads
    try:
        from ..window.launch import run_window
    except ImportError as error:
        raise CabinlabError(f"Qt does not load: {error}. Run `cabinlab doctor`.") from error
    return run_window(link, demo, session)
