"""Plays a protocol's sounds. Apart from the engine, neither can make the other stutter or crash."""

from __future__ import annotations

import queue
import sys
import traceback
from functools import lru_cache
from pathlib import Path

from ...devices.driver import clock_s
from ...sessions.base.errors import CabinlabError, describe
from ..processes.children import Parent
from .sound import Speaker, read_sound

_UNFED_S = 3.0


def _serve(parent: Parent, *, silent: bool) -> None:
    speaker, read = Speaker(silent=silent), lru_cache(8)(read_sound)
    parent.send("ready")
    while clock_s() - speaker.fed_s < _UNFED_S:
        try:
            request = parent.requests.get(timeout=0.5)
        except queue.Empty:
            continue
        if request.kind == "play":
            token = request.body["token"]
            speaker.play(
                read(Path(request.body["file"])),
                lambda time_s, token=token: parent.send("heard", token=token, time_s=time_s),
            )
        else:
            speaker.hush()
    raise CabinlabError("The sound output has stopped. Was it unplugged?")


def main(mode: str) -> None:
    parent = Parent()
    try:
        _serve(parent, silent=mode == "silent")
    except Exception as error:
        traceback.print_exc()
        parent.send("failed", text=describe(error))
    parent.leave()


if __name__ == "__main__":
    main(sys.argv[1])
