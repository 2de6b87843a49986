"""The process that tracks the face in one camera. `face_link` is its other end."""

from __future__ import annotations

import sys

import cv2

from ...analysis.face.tracker import FaceTracker
from ...analysis.networks.image_network import weights_checksum
from ...sessions.base.errors import CabinlabError, describe
from ..processes.children import Parent, Ready
from .face_messages import FACE, FaceMeasured, FaceReport, TrackFrame


def _serve(parent: Parent[TrackFrame, FaceReport], image_network: str) -> None:
    cv2.setNumThreads(1)
    warning = ""
    try:
        if image_network:
            weights_checksum(image_network)
    except CabinlabError as error:
        image_network, warning = "", f"no face embeddings. {describe(error)}"
    tracker = FaceTracker(image_network)
    parent.send(Ready(warning))
    while True:
        frame = parent.requests.get()
        rgb = cv2.cvtColor(frame.bgr, cv2.COLOR_BGR2RGB)
        parent.send(FaceMeasured(tracker.measure(frame.time_s, rgb)))


if __name__ == "__main__":
    Parent(FACE).run(lambda parent: _serve(parent, sys.argv[1]))
