"""Decoding exactly the frame that is asked for."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..base.errors import CabinlabError
from .frame_index import VideoIndex, index_video, open_video, packet_stamp, read_packets

CACHE_BYTES = 96 << 20


class VideoReader:
    """Frames by number. Recent ones are kept, so that stepping back seldom decodes.

    Use it from one thread at a time.
    """

    def __init__(
        self, path: Path, index: VideoIndex | None = None, cache_bytes: int = CACHE_BYTES
    ) -> None:
        self.path = path
        self.index = index or index_video(path)
        self._cache_bytes = cache_bytes
        self._cache: dict[int, Any] = {}
        self._decoding: Iterator[tuple[int, Any]] = iter(())
        self._reached: int | None = None
        self._stack = contextlib.ExitStack()
        self._open()

    def rgb(self, number: int, fit: tuple[int, int] | None = None) -> np.ndarray:
        """Height × width × 3, upright and with square pixels; no larger than `fit` (w, h)."""
        frame = self._cache.get(number) or self._decode(number)
        turns = round(getattr(frame, "rotation", 0) / 90) % 4
        width, height = frame.width * float(self._stream.sample_aspect_ratio or 1), frame.height
        if fit:
            across, down = fit[::-1] if turns % 2 else fit
            scale = min(1.0, across / width, down / height)
            width, height = width * scale, height * scale
        size = max(2, round(width)), max(2, round(height))
        pixels = self._scaler.reformat(frame, *size, "rgb24", interpolation="AREA").to_ndarray()
        return np.ascontiguousarray(np.rot90(pixels, turns))

    def close(self) -> None:
        self._decoding, self._reached = iter(()), None
        self._cache.clear()
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        from av.video.reformatter import VideoReformatter

        self._stack.close()
        self._container, self._stream = self._stack.enter_context(open_video(self.path))
        self._stream.thread_type = "AUTO"
        self._stream.codec_context.thread_count = 2  # each holds frames of its own
        self._scaler = VideoReformatter()

    def _decode(self, number: int) -> Any:
        if not 0 <= number < len(self.index):
            raise CabinlabError(f"{self.path.name} has no frame {number}.")
        key = max(0, int(np.searchsorted(self.index.keys[:, 0], number, "right")) - 1)
        # Some keyframes only begin a gradual refresh; then an earlier one is needed.
        for start in (key, key - 1)[: key + 1]:
            on_the_way = self._reached is not None and (
                self.index.keys[start, 0] - 1 <= self._reached < number
            )
            if not on_the_way:
                self._decoding = self._frames_from(start)
            self._reached = None
            for reached, frame in self._decoding:
                self._keep(reached, frame, number)
                if reached == number:
                    self._reached = reached
                    return frame
                if reached > number:
                    break
        # A neighbour in its place would put labels on the wrong picture.
        raise CabinlabError(f"Frame {number} of {self.path.name} is damaged.")

    def _keep(self, number: int, frame: Any, wanted: int) -> None:
        self._cache[number] = frame
        room = self._cache_bytes // sum(plane.buffer_size for plane in frame.planes)
        while len(self._cache) > min(max(room, 2), 300):
            del self._cache[max(self._cache, key=lambda each: abs(each - wanted))]

    def _frames_from(self, key: int) -> Iterator[tuple[int, Any]]:
        stamps = self.index.stamps
        first, key_stamp, _ = self.index.keys[key].tolist()
        if not len(stamps):
            yield from self._counted_frames(key)
            return
        for frame in self._decoded(self._packets_from(key)):
            if frame.pts is None or frame.pts < key_stamp:
                continue
            number = max(first, int(np.searchsorted(stamps, frame.pts)))
            if number < len(stamps) and stamps[number] == frame.pts:
                yield number, frame

    def _counted_frames(self, key: int) -> Iterator[tuple[int, Any]]:
        """For files whose stamps say nothing. Packets are stamped with their place instead."""

        def numbered() -> Iterator[Any]:
            for place, packet in enumerate(self._packets_from(key), int(self.index.keys[key, 0])):
                packet.pts = packet.dts = place
                yield packet

        # B-frames stored after a keyframe but shown before it cannot be decoded from there, and
        # push its number up. Pictures come out in order, so the first two places tell how many.
        frames = self._decoded(numbered())
        first = int(self.index.keys[key, 0])
        ahead = [frame for _, frame in zip(range(18), frames, strict=False)]
        ahead = ahead[next((i for i, each in enumerate(ahead) if each.pts == first), 0) :]
        later = [each.pts for each in ahead[1:] if each.pts is not None]
        if key:
            first = min(later) - 1 if later else len(self.index) - 1
        yield from enumerate(chain(ahead, frames), first)

    def _decoded(self, packets: Iterator[Any]) -> Iterator[Any]:
        from av.error import FFmpegError

        for packet in chain(packets, [None]):
            try:
                frames = self._stream.codec_context.decode(packet)
            except FFmpegError:
                continue
            yield from frames

    def _packets_from(self, key: int) -> Iterator[Any]:
        """Seeking is only a hint in many containers, so check where it lands."""
        from av.error import FFmpegError

        _, stamp, position = self.index.keys[key].tolist()
        for back in (0, 1, 4, None):
            if back is None:
                self._open()
            else:
                try:
                    earlier = int(self.index.keys[max(0, key - back), 1])
                    self._container.seek(earlier, stream=self._stream)
                except FFmpegError:
                    continue
            packets = read_packets(self._container, self._stream)
            for packet in packets:
                found = packet_stamp(packet)
                at = packet.pos or -1
                if packet.is_keyframe and (
                    at == position if min(at, position) >= 0 else found == stamp
                ):
                    self._stream.codec_context.flush_buffers()
                    yield packet
                    yield from packets
                    return
                if back is not None and (at > position >= 0 or (packet.dts or 0) > stamp):
                    break
