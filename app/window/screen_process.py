"""The participant window. Apart from the main window, it neither waits for it nor dies with it."""

from __future__ import annotations

import sys
import traceback

from ...sessions.base.errors import describe
from ..processes.children import Parent


def main(screen: int) -> None:
    parent = Parent()
    try:
        from .participant import run_participant_window

        run_participant_window(parent, screen)
    except Exception as error:
        traceback.print_exc()
        parent.send("failed", text=f"The participant window failed: {describe(error)}")
    parent.leave()


if __name__ == "__main__":
    main(int(sys.argv[1]))
