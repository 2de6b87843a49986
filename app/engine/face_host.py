"""Face streams for every camera that asks for them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial

from ...analysis.face.rows import Measures, RowMaker, face_infos
from ...analysis.face.streams import IMAGE_NETWORK, RATE_HZ
from ...devices.driver import clock_s
from ...devices.runtime.port import DeviceOutput, Frame, Retired
from ...devices.runtime.supervisor import StreamIds
from ...sessions.base.records import Samples, StreamOpened
from ...sessions.base.types import StreamInfo
from ..processes.children import Post
from .face_link import FaceLink

# Rows wait this long for the tracker, and then go out as NaN. A model waits longer for rows.
_LATE_S = 1.0
# A longer pause means that the computer slept, and is a gap as in every other stream.
_ASLEEP_S = 30.0
_LOST_S = 3.0
_RATE_OVER_S = 5.0
_SLOW_SHARE = 0.5


class FaceHost:
    """Used from the engine's thread alone. `take` gets the streams' output, as from a device."""

    def __init__(self, ids: StreamIds, post: Post, take: Callable[[DeviceOutput], None]) -> None:
        self.cameras: dict[str, _Camera] = {}
        self._ids, self._post, self._take = ids, post, take

    def feed(self, output: DeviceOutput) -> None:
        match output:
            case StreamOpened(stream_id, info) if _wants_tracking(info):
                self.cameras[stream_id] = _Camera(
                    stream_id, info, self._ids, self._post, self._take
                )
            case Frame(stream_id) if stream_id in self.cameras:
                self.cameras[stream_id].offer(output)
            case Retired(stream_id) if stream_id in self.cameras:
                self.cameras.pop(stream_id).close()

    def begin(self) -> None:
        """A recording starts. Whoever sat there before must not set this person's eye closure."""
        for camera in self.cameras.values():
            camera.rows.forget_person()

    def check(self) -> list[str]:
        """Keep the streams going, and give warnings. Call it a few times a second."""
        found = [(camera.name, camera.check()) for camera in self.cameras.values()]
        return [f"{name}: {text}" for name, text in found if text]

    def close(self) -> None:
        while self.cameras:
            self.cameras.popitem()[1].close()


def _wants_tracking(info: StreamInfo) -> bool:
    return info.is_video and info.details.get("track_face", "off") != "off"


class _Camera:
    def __init__(
        self,
        video_id: str,
        video: StreamInfo,
        ids: StreamIds,
        post: Post,
        take: Callable[[DeviceOutput], None],
    ) -> None:
        self.name = video.name
        network = IMAGE_NETWORK if video.details["track_face"] == "embeddings" else ""
        infos = face_infos(video_id, video.name, network, video)
        self._ids = {kind: ids.take(info.name) for kind, info in infos.items()}
        self._take = take
        self.rows = RowMaker(infos, clock_s())
        self._seen_s: float | None = None
        self._offered_s: deque[float] = deque()
        self._tracked_s: deque[float] = deque()
        self.link = FaceLink(network, lambda *answer: post(partial(self._measured, *answer)))
        for kind, info in infos.items():
            take(StreamOpened(self._ids[kind], info))

    def offer(self, frame: Frame) -> None:
        self.link.offer(frame.time_s, frame.bgr)
        if self.link.running:
            self._offered_s.append(frame.time_s)

    def check(self) -> str:
        now_s, link = clock_s(), self.link
        self._send_rows(now_s - _LATE_S)
        for times_s in (self._offered_s, self._tracked_s):
            while times_s and times_s[0] < now_s - _RATE_OVER_S:
                times_s.popleft()
        if link.trouble:
            return f"the face is not tracked. {link.trouble}"
        if not link.running:
            return "face tracking is starting."
        wanted = min(len(self._offered_s), RATE_HZ * _RATE_OVER_S)
        if wanted > 20 and len(self._tracked_s) < _SLOW_SHARE * wanted:
            share = len(self._tracked_s) / len(self._offered_s)
            return f"face tracking keeps up with only {share:.0%} of the frames."
        if self._seen_s is not None and now_s - self._seen_s > _LOST_S:
            return f"no face for {now_s - self._seen_s:.0f} s."
        return link.warning

    def close(self) -> None:
        self.link.close()
        ids, self._ids = self._ids, {}
        for stream_id in ids.values():
            self._take(Retired(stream_id))

    def _measured(self, time_s: float, face: Measures | None) -> None:
        self._tracked_s.append(time_s)
        if face or self._seen_s is None:
            self._seen_s = time_s
        self.rows.add(time_s, face)
        self._send_rows(time_s)

    def _send_rows(self, until_s: float) -> None:
        self.rows.skip_to(until_s - _ASLEEP_S)
        if self._ids:
            for kind, (time_s, data) in self.rows.until(until_s).items():
                self._take(Samples(self._ids[kind], time_s, data, clock_s()))
