"""Plays a protocol's sounds. Apart from the engine, neither can make the other stutter or crash."""

from __future__ import annotations

import queue
import sys
from functools import lru_cache
from pathlib import Path
from typing import assert_never

from ...devices.driver import clock_s
from ...sessions.base.errors import CabinlabError
from ..processes.children import Parent, Ready
from .messages import SPEAKER, Hush, PlaySound, SoundHeard, SpeakerReport, SpeakerRequest
from .sound import Speaker, read_sound

_UNFED_S = 3.0


def _serve(parent: Parent[SpeakerRequest, SpeakerReport], *, silent: bool) -> None:
    speaker, read = Speaker(silent=silent), lru_cache(8)(read_sound)
    parent.send(Ready())
    while clock_s() - speaker.fed_s < _UNFED_S:
        try:
            request = parent.requests.get(timeout=0.5)
        except queue.Empty:
            continue
        match request:
            case PlaySound(token, file):
                speaker.play(
                    read(Path(file)),
                    lambda time_s, token=token: parent.send(SoundHeard(token, time_s)),
                )
            case Hush():
                speaker.hush()
            case _:
                assert_never(request)
    raise CabinlabError("The sound output has stopped. Was it unplugged?")


if __name__ == "__main__":
    Parent(SPEAKER).run(lambda parent: _serve(parent, silent=sys.argv[1] == "silent"))
