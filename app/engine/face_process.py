"""The process that tracks the face in one camera. `face_host` is its other end."""

from __future__ import annotations

import os
import sys
import traceback
from typing import IO

import cv2
import numpy as np

from ...analysis.face.tracker import FaceTracker
from ...analysis.networks.image_network import weights_checksum
from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.records import Message
from ..processes.channel import packed, read_record


def _send(target: IO[bytes], kind: str, **body: object) -> None:
    target.write(packed(Message(kind, body)))
    target.flush()


def _serve(image_network: str, source: IO[bytes], target: IO[bytes]) -> None:
    """Each request is a header, followed by the picture's bytes."""
    warning = ""
    try:
        if image_network:
            weights_checksum(image_network)
    except CabinlabError as error:
        image_network, warning = "", f"no face embeddings. {describe(error)}"
    tracker = FaceTracker(image_network)
    _send(target, "ready", warning=warning)
    while isinstance(request := read_record(source), Message):
        shape = request.body["shape"]
        if len(pixels := source.read(np.prod(shape))) < np.prod(shape):
            return
        rgb = cv2.cvtColor(np.frombuffer(pixels, np.uint8).reshape(shape), cv2.COLOR_BGR2RGB)
        _send(target, "measured", face=tracker.measure(request.body["time_s"], rgb))


def main(image_network: str) -> None:
    # Whatever a library prints goes to the log, not into the records.
    target = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    if sys.platform != "win32":
        os.nice(5)
    cv2.setNumThreads(1)
    try:
        _serve(image_network, sys.stdin.buffer, target)
    except BrokenPipeError:
        pass
    except Exception as error:
        traceback.print_exc()
        _send(target, "failed", text=describe(error))


if __name__ == "__main__":
    main(sys.argv[1])
