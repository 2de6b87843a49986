"""The participant window. Apart from the main window, it neither waits for it nor dies with it."""

from __future__ import annotations

import sys

from ...devices.link.screen import ScreenReport, ShowScene
from ...sessions.base.errors import CabinlabError, describe
from ..processes.children import Parent, Ready
from ..protocol.messages import SCREEN


def _serve(parent: Parent[ShowScene, Ready | ScreenReport], screen: int) -> None:
    try:
        from .participant import run_participant_window

        run_participant_window(parent, screen)
    except Exception as error:
        raise CabinlabError(f"The participant window failed: {describe(error)}") from error


if __name__ == "__main__":
    Parent(SCREEN).run(lambda parent: _serve(parent, int(sys.argv[1])))
