"""Encoding camera frames into a Matroska file that plays when cut short."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import describe
from .rescue import MovableFile, is_full

_MILLISECOND = Fraction(1, 1000)
_SYNC_EVERY_S = 0.5
# A slow moment is ridden out in memory; only past this are frames dropped.
_BACKLOG_BYTES = 400 << 20


class VideoWriter:
    """Encodes on its own thread, and calls `on_encoded(frame number, capture time)`.

    The file stays open, for its owner to move or close.
    """

    def __init__(
        self,
        file: MovableFile,
        rate_hz: float,
        begin_s: float,
        on_encoded: Callable[[int, float], None],
    ) -> None:
        self.file = file
        self.dropped_frames = 0
        self.failure = ""
        self._rate_hz = rate_hz or 30
        self._begin_s = begin_s
        self._on_encoded = on_encoded
        self._frames: queue.SimpleQueue[tuple[float, np.ndarray] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=file.path.name, daemon=True)
        self._thread.start()

    @property
    def backlog_s(self) -> float:
        """How much video waits to be encoded, and would go with a crash."""
        return 0.0 if self.failure else self._frames.qsize() / self._rate_hz

    def add(self, time_s: float, bgr: np.ndarray) -> None:
        if self.failure or self._frames.qsize() * bgr.nbytes > _BACKLOG_BYTES:
            self.dropped_frames += 1
        else:
            self._frames.put((time_s, bgr))

    def close(self) -> None:
        self._frames.put(None)
        self._thread.join()

    def _run(self) -> None:
        try:
            import av

            if (first := self._frames.get()) is None:
                return
            # Short clusters, flushed at once, bound what a crash can take.
            options = {"cluster_time_limit": "250", "flush_packets": "1"}
            with av.open(self.file, "w", "matroska", container_options=options) as container:
                self._encode(container, first)
            self.file.sync()
        except Exception as error:
            self.failure = describe(error)

    def _encode(self, container: Any, item: Any) -> None:
        import av

        # No look-ahead and no B-frames: a frame is in the file as soon as it is encoded.
        settings = {"preset": "ultrafast", "tune": "zerolatency", "crf": "23"}
        stream = container.add_stream("libx264", max(1, round(self._rate_hz)), settings)
        height, width = item[1].shape[:2]
        stream.width, stream.height = width + width % 2, height + height % 2
        stream.pix_fmt = "yuv420p"
        stream.codec_context.time_base = _MILLISECOND
        stream.codec_context.gop_size = max(1, round(self._rate_hz))
        stream.codec_context.thread_count = 1
        number, pts_ms, synced_s = 0, -1, time.monotonic()
        while item is not None:
            time_s, bgr = item
            frame = av.VideoFrame.from_ndarray(bgr, format="bgr24")
            frame = frame.reformat(stream.width, stream.height, "yuv420p")
            pts_ms = max(pts_ms + 1, round((time_s - self._begin_s) * 1000))
            frame.pts, frame.time_base = pts_ms, _MILLISECOND
            container.mux(stream.encode(frame))
            if time.monotonic() - synced_s > _SYNC_EVERY_S:
                self.file.sync()
                synced_s = time.monotonic()
            if (error := self.file.error) and is_full(error):  # any other is cured by a move
                raise error
            self._on_encoded(number, time_s)
            number += 1
            item = self._frames.get()
        container.mux(stream.encode(None))


def count_frames(path: Path) -> int:
    """How many whole frames a video holds, even if it is cut short or missing."""
    import av
    from av.error import FFmpegError

    count = 0
    try:
        with path.open("rb") as file, av.open(file, "r", "matroska") as container:
            for packet in container.demux(video=0):
                count += packet.size > 0 and not packet.is_corrupt
    except (FFmpegError, OSError, IndexError, UnicodeError):
        pass
    return count
