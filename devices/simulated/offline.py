"""Writing a simulated session without waiting for it to happen."""

from __future__ import annotations

import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...sessions.base.records import Begin, End, Samples, StreamOpened
from ...sessions.recording.recorder import Recorder
from .parts import PARTS, Part

_CHUNK_S = 10.0


def simulate_session(
    folder: Path,
    *,
    duration_s: float = 120.0,
    seed: int = 1,
    scenario: str = "drive",
    video: bool = False,
    participant: str | None = None,
) -> Path:
    """Each seed is another participant. The scripted events are the session's events."""
    attributes = {
        "participant": participant or f"SIM{seed:03d}",
        "task": scenario,
        "started_utc": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    recorder = Recorder(folder, Begin(0.0, attributes))
    for name in (name for name in PARTS if video or name != "road"):
        part = Part(name, scenario, seed)
        stream_id = part.info.name
        recorder.add(StreamOpened(stream_id, part.info))
        for until_s in [*np.arange(_CHUNK_S, duration_s, _CHUNK_S).tolist(), duration_s]:
            time_s, data = part.advance(until_s)
            if part.info.is_video:
                for frame_s, bgr in zip(time_s.tolist(), data, strict=True):
                    while recorder.videos[stream_id].backlog_s > 1:
                        time.sleep(0.002)
                    recorder.add_frame(stream_id, frame_s, bgr)
            elif len(time_s):
                data = data if part.info.is_markers else data.astype(part.info.dtype)
                recorder.add(Samples(stream_id, time_s, data, float(time_s[-1])))
    recorder.finish(End(duration_s, "stopped"))
    return folder
