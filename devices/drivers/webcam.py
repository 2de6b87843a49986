"""Webcams, through OpenCV. A video file can stand in for one."""

from __future__ import annotations

import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option
from ...sessions.base.types import VIDEO, StreamInfo
from ..driver import Driver, Found, Sink, clock_s

_SCANNED_INDICES = 6


def video_info(name: str, rate_hz: float, bgr: np.ndarray, **more: Any) -> StreamInfo:
    """A camera's stream. Its one channel is the frame's number in the video file."""
    details = {"width": str(bgr.shape[1]), "height": str(bgr.shape[0]), **more.pop("details", {})}
    return StreamInfo(
        name=name,
        type=VIDEO,
        nominal_rate_hz=rate_hz,
        channel_names=("frame",),
        units=("index",),
        dtype="int64",
        details=details,
        **more,
    )


def _opencv() -> Any:
    import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # pyright: ignore
    return cv2


def _open_camera(index: int) -> Any:
    cv2 = _opencv()
    # Media Foundation, the default on Windows, can take many seconds to open a camera.
    backends = {"win32": cv2.CAP_DSHOW, "linux": cv2.CAP_V4L2}
    return cv2.VideoCapture(index, backends.get(sys.platform, cv2.CAP_ANY))


class WebcamDriver(Driver):
    title = "Webcam"
    hint = "Plug the camera in, and close other programs that use it."
    options = (
        Option("index", "Camera number", 0, "0 is the first camera.", minimum=0, maximum=63),
        Option("file", "Video file", "", "Plays in a loop in place of a camera.", is_path=True),
        Option("width", "Width", 1280, minimum=16, maximum=7680),
        Option("height", "Height", 720, minimum=16, maximum=4320),
        Option("rate_hz", "Frames a second", 30.0, minimum=1, maximum=240),
        Option(
            "track_face",
            "Track the face",
            "off",
            "Stores head pose, blinks and landmarks; 'embeddings' adds image features.",
            choices=("off", "on", "embeddings"),
        ),
    )

    @classmethod
    def scan(cls, timeout_s: float) -> list[Found]:
        found = []
        for index in range(_SCANNED_INDICES):
            capture = _open_camera(index)
            if capture.isOpened():
                found.append(Found(f"Camera {index}", {"index": index}))
            capture.release()
        return found

    @property
    def label(self) -> str:
        return Path(self.settings["file"]).stem or f"Camera {self.settings['index']}"

    def run(self, sink: Sink, stop: threading.Event) -> None:
        capture = self._open_file() if self.settings["file"] else self._open_device()
        try:
            self._deliver(capture, sink, stop)
        finally:
            capture.release()

    def _open_device(self) -> Any:
        cv2, capture = _opencv(), _open_camera(self.settings["index"])
        if not capture.isOpened():
            raise CabinlabError(
                f"Camera {self.settings['index']} does not open. Plug it in, close other programs "
                "that use it, and allow camera access in the system's privacy settings."
            )
        # Uncompressed 720p does not fit through USB 2 at 30 frames a second.
        capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, self.settings["width"])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, self.settings["height"])
        capture.set(cv2.CAP_PROP_FPS, self.settings["rate_hz"])
        return capture

    def _open_file(self) -> Any:
        path = Path(self.settings["file"]).absolute()
        if not path.is_file():  # OpenCV would take a web address too
            raise CabinlabError(f"The video file {path} does not exist.")
        cv2 = _opencv()
        capture = cv2.VideoCapture(str(path), cv2.CAP_FFMPEG)
        if not capture.isOpened():
            raise CabinlabError(f"{path} is not a video that can be played.")
        return capture

    def _deliver(self, capture: Any, sink: Sink, stop: threading.Event) -> None:
        cv2, file = _opencv(), self.settings["file"]
        rate_hz = capture.get(cv2.CAP_PROP_FPS)
        rate_hz = rate_hz if 0 < rate_hz <= 1000 else self.settings["rate_hz"]
        port, due_s = None, clock_s()
        while not stop.is_set():
            if file:
                due_s = max(due_s + 1 / rate_hz, clock_s() - 0.2)
                stop.wait(due_s - clock_s())
            grabbed = capture.grab()
            if file and not grabbed and port:
                grabbed = capture.set(cv2.CAP_PROP_POS_FRAMES, 0) and capture.grab()
            time_s = clock_s()  # before decoding, whose duration varies
            decoded, bgr = capture.retrieve() if grabbed else (False, None)
            if not decoded or bgr is None:
                raise CabinlabError(f"{self.label} sends no pictures. Check its cable.")
            if port is None:
                details = {"stand_in_file": Path(file).name} if file else {}
                details["track_face"] = self.settings["track_face"]
                port = sink.declare("video", video_info(self.label, rate_hz, bgr, details=details))
            port.push_frame(time_s, bgr)
