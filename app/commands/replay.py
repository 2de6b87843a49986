"""`cabinlab replay`."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
from pathlib import Path

from ..terminal import Commands, printable, progress_bar, warn


def register(commands: Commands) -> None:
    parser = commands.add_parser("replay", help="play a recording back as live LSL streams")
    parser.add_argument(
        "source", type=Path, metavar="SESSION_OR_FILE", help="a session, or a file that imports"
    )
    parser.add_argument("--wait", action="store_true", help="start only once something listens")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from ...sessions import StreamInfo, import_file, open_session
    from ...sessions.files.layout import RECORDING
    from ..service.main import stop_signals
    from ..service.replay import replay

    def announce(infos: list[StreamInfo]) -> None:
        print(printable(f"replaying {', '.join(info.name for info in infos)}"), flush=True)

    with contextlib.ExitStack() as stack:
        source: Path = arguments.source
        if source.is_file() and source.name != RECORDING:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cabinlab-")))
            with progress_bar() as progress:
                imported = import_file(source, scratch / source.name, progress=progress)
            for text in imported.warnings:
                warn(printable(str(text)))
            source = imported.sessions[0]
        session = stack.enter_context(open_session(source))
        stop = stack.enter_context(stop_signals())
        replay(session, stop, announce, wait=arguments.wait, loop=arguments.loop)
