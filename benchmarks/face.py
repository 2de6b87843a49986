"""Frames a second that face tracking manages while a rig is being recorded.

Usage: face.py CLIP [SECONDS]. CLIP shows a face; it is scaled to 1280 × 720 at 30 frames a second
and stands in for a webcam, beside the whole simulated rig with its road camera. The rate is counted
from the stored streams: frames that at least one row was measured on.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import av
import cv2
import numpy as np
import psutil

from cabinlab.analysis.face.offline import face_streams, track_face
from cabinlab.analysis.face.streams import EMBEDDING, LANDMARKS
from cabinlab.analysis.networks.pretrained import network_files, store_folder
from cabinlab.app.engine.core import Engine
from cabinlab.devices.driver import clock_s
from cabinlab.devices.runtime.rig import DeviceConfig, Rig
from cabinlab.sessions import open_session


def write_stand_in(clip: Path, out: Path) -> None:
    """As Motion JPEG, which is what a webcam sends."""
    with av.open(str(clip)) as source, av.open(str(out), "w") as target:
        stream = target.add_stream("mjpeg", 30, bit_rate=20_000_000)
        stream.width, stream.height, stream.pix_fmt = 1280, 720, "yuvj420p"
        for frame in source.decode(video=0):
            scale = min(1280 / frame.width, 720 / frame.height)
            matrix = np.array([[scale, 0, (1280 - scale * frame.width) / 2], [0, scale, 0]])
            rgb = cv2.warpAffine(frame.to_ndarray(format="rgb24"), matrix, (1280, 720))
            target.mux(stream.encode(av.VideoFrame.from_ndarray(np.asarray(rgb, "u1"), "rgb24")))
        target.mux(stream.encode(None))


def record(folder: Path, stand_in: Path, mode: str, duration_s: float) -> str:
    """Gives what it cost: the tracker's processor time, and frames that the encoders dropped."""
    engine = Engine()
    camera = DeviceConfig("webcam", {"file": str(stand_in), "track_face": mode})
    try:
        engine.set_rig(Rig((camera, DeviceConfig("simulated")), send_lsl=False))
        while not any(each.link.running for each in engine.faces.cameras.values()):
            engine.step()
        tracker = psutil.Process(engine.faces.cameras["cabin"].link.child.process.pid)
        used_s = sum(tracker.cpu_times()[:2])
        recording = engine.start_recording(folder, "P001", "benchmark")
        recording.stop_at_s = clock_s() + duration_s
        while engine.recording:
            engine.step()
        share = (sum(tracker.cpu_times()[:2]) - used_s) / (clock_s() - recording.began_s)
    finally:
        engine.close()
    dropped = sum(video.dropped_frames for video in recording.recorder.videos.values())
    return f"the tracker took {share:.0%} of a core; {dropped} video frames were dropped"


def report(folder: Path, mode: str, cost: str) -> None:
    with open_session(folder) as session:
        found, duration_s = face_streams(session, "cabin"), session.duration_s
        time_s, rows = found[LANDMARKS].read(0, duration_s)
        frames_s = np.unique(np.round(time_s - rows[:, -1], 4)[np.isfinite(rows[:, -1])])
        worst = np.histogram(frames_s, np.arange(int(duration_s) + 1))[0].min()
        text = (
            f"track_face = {mode}: {len(frames_s) / duration_s:.1f} frames a second, {worst} in "
            f"the worst second (target: 15 or more); the camera gave "
            f"{session.streams['cabin'].true_rate_hz:.1f}; {cost}"
        )
        if EMBEDDING in found:
            embedded = np.isfinite(found[EMBEDDING].read(0, duration_s)[1][:, 0]).sum()
            text += f"; {embedded / duration_s:.1f} embeddings a second"
    print(text, flush=True)


def main(clip: str, duration_s: str = "30") -> None:
    network_files("face"), network_files("resnet18")
    os.environ["CABINLAB_NETWORKS"] = str(store_folder())
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CABINLAB_HOME"] = scratch
        write_stand_in(Path(clip), stand_in := Path(scratch) / "cabin.avi")
        for mode in ("on", "embeddings"):
            folder = Path(scratch) / mode
            report(folder, mode, record(folder, stand_in, mode, float(duration_s)))
        began_s = time.perf_counter()
        track_face(Path(scratch) / "on", video="cabin", force=True)
        speed = float(duration_s) / (time.perf_counter() - began_s)
        print(f"from the stored video: {speed:.1f} times as fast as it plays")


if __name__ == "__main__":
    if len(sys.argv) in (2, 3):
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)
