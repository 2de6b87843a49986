"""Saving a stretch of video, or one frame of it."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

import numpy as np

from ..base.errors import CabinlabError
from ..base.progress import Progress, no_progress
from ..files.disk import GuardedFile, new_file
from .frame_index import index_video
from .frame_reader import VideoReader
from .video_tracks import VideoTrack

CLIP_FORMATS = {".mp4": "mp4", ".mkv": "matroska"}
_TICK = Fraction(1, 90000)


def save_clip(
    track: VideoTrack,
    start_s: float,
    end_s: float,
    out: Path,
    *,
    simulated: bool,
    folder: Path | None = None,
    progress: Progress = no_progress,
) -> int:
    """Write the frames seen from `start_s` up to `end_s`, at their own pace; return how many.

    A `.png` gets the first of them. `folder` is the session, whose cache is used.
    """
    suffix = out.suffix.lower()
    if suffix not in (*CLIP_FORMATS, ".png"):
        raise CabinlabError(f"Cannot save {out.name}: end its name with .mp4, .mkv or .png.")
    if out.exists() and out.samefile(track.path):
        raise CabinlabError(f"{out} is the video itself. Choose another name.")
    first = max(0, track.last_row_by(start_s))
    rows = range(first, max(first, track.last_row_by(end_s - 1e-5)) + 1)
    if end_s < track.time_s[0] or start_s > track.end_s:
        raise CabinlabError(
            f"{track.name} runs from {track.time_s[0]:.3f} to {track.end_s:.3f} s, "
            f"so it has no frame at {start_s:.3f} s."
        )
    index = index_video(track.path, folder, progress)
    with VideoReader(track.path, index, cache_bytes=0) as reader, new_file(out) as scratch:
        if suffix == ".png":
            import cv2

            pixels = _picture(reader, int(track.frames[first]), simulated)
            scratch.write_bytes(cv2.imencode(".png", pixels[..., ::-1])[1].tobytes())
            return 1
        with GuardedFile(scratch) as file:
            _encode(file, CLIP_FORMATS[suffix], reader, track, rows, simulated, progress)
            if file.error:
                raise file.error
    return len(rows)


def _encode(
    file: GuardedFile,
    container_name: str,
    reader: VideoReader,
    track: VideoTrack,
    rows: range,
    simulated: bool,
    progress: Progress,
) -> None:
    import av

    with av.open(file, "w", container_name) as container:
        rate = min(max(1, round(1 / track.period_s)), 1000)
        stream = container.add_stream("libx264", rate, {"crf": "18", "preset": "veryfast"})
        height, width = reader.rgb(int(track.frames[rows[0]])).shape[:2]
        stream.width, stream.height = width + width % 2, height + height % 2
        stream.pix_fmt = "yuv420p"
        stream.codec_context.time_base = _TICK
        if simulated:
            container.metadata["comment"] = "Simulated data"
        for done, row in enumerate(rows):
            progress(done / len(rows), "Saving the clip")
            pixels = _picture(reader, int(track.frames[row]), simulated)
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            frame.pts = round((track.time_s[row] - track.time_s[rows[0]]) / _TICK)
            frame.time_base = _TICK
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))


def _picture(reader: VideoReader, frame: int, simulated: bool) -> np.ndarray:
    pixels = reader.rgb(frame)
    if simulated:
        import cv2

        pixels = pixels.copy()
        font, scale = cv2.FONT_HERSHEY_SIMPLEX, max(0.35, pixels.shape[1] / 1100)
        (width, height), _ = cv2.getTextSize("SIMULATED", font, scale, 1)
        pad = height // 2
        left = max(0, pixels.shape[1] - width - 2 * pad)
        pixels[: height + 2 * pad, left:] = (240, 201, 61)
        cv2.putText(
            pixels, "SIMULATED", (left + pad, height + pad), font, scale, (0, 0, 0), 1, cv2.LINE_AA
        )
    return pixels
