"""Decoding one video on a thread of its own."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....sessions.base.errors import Cancelled, describe
from ....sessions.video.frame_index import VideoIndex, index_start, index_video
from ....sessions.video.frame_reader import VideoReader

_EARLY_FRAMES = 1800


@dataclass(frozen=True)
class Request:
    row: int
    frame: int
    fit: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Answer:
    """A picture, or the reason why there is none."""

    request: Request
    pixels: np.ndarray | None
    problem: str = ""


class FrameFeed:
    """Only the newest request is served, so a slow decoder skips frames and never falls behind."""

    def __init__(self, path: Path, cache_folder: Path | None, cache_bytes: int) -> None:
        self.answer: Answer | None = None
        self.indexed_share: float | None = None
        self.frame_count: int | None = None
        self._path, self._cache_folder, self._cache_bytes = path, cache_folder, cache_bytes
        self._reader: VideoReader | None = None
        self._request: Request | None = None
        self._closed = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="frames", daemon=True)
        self._thread.start()

    def ask(self, request: Request) -> None:
        if request != self._request:
            self._request = request
            self._wake.set()

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        self._thread.join(2)  # Windows cannot move a session whose video is still open

    def _run(self) -> None:
        failure = ""
        try:
            self._use(index := index_video(self._path, self._cache_folder, self._while_indexing))
            self.frame_count = len(index)
        except Exception as error:
            failure = describe(error)
        self.indexed_share = None
        while self._wake.wait():
            self._wake.clear()
            if self._closed:
                break
            if (request := self._request) and failure:
                self.answer = Answer(request, None, failure)
            elif request:
                self._serve(request)
        if self._reader:
            self._reader.close()

    def _while_indexing(self, share: float, _text: str) -> None:
        """A long video's first minute can be watched before the rest is indexed."""
        self.indexed_share = share
        if self._closed:
            raise Cancelled
        if self._reader is None:
            self._use(index_start(self._path, _EARLY_FRAMES))
        request = self._request
        if request and request.frame < _EARLY_FRAMES:
            self._serve(request)

    def _use(self, index: VideoIndex) -> None:
        if self._reader:
            self._reader.close()
        self._reader = VideoReader(self._path, index, self._cache_bytes)

    def _serve(self, request: Request) -> None:
        assert self._reader
        if self.answer is None or self.answer.request != request:
            try:
                self.answer = Answer(request, self._reader.rgb(request.frame, request.fit))
            except Exception as error:
                self.answer = Answer(request, None, describe(error))
