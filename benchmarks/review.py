"""The Review workspace on a two-hour session: 64 channels at 1000 Hz, video and 10,000 labels.

    python benchmarks/review.py [FOLDER]

The session takes 2.7 GB. Given a FOLDER, it is made there once and kept. Each figure runs from the
key press to the end of painting, in the real widgets.
"""

from __future__ import annotations

import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

DURATION_S, RATE_HZ, CHANNELS, LABELS, FRAME_RATE = 7200, 1000, 64, 10_000, 30
SPIKE_S, SPIKE = 4321.123, 5000.0


def write_video(path: Path) -> None:
    """Ten seconds of 1280 × 720 with a keyframe each second, like a recorded camera, repeated."""
    import av

    random, piece = np.random.default_rng(0), io.BytesIO()
    scene = random.integers(0, 255, (18, 60, 3), np.uint8).repeat(40, 0).repeat(40, 1)
    with av.open(piece, "w", "matroska") as container:
        settings = {"preset": "ultrafast", "tune": "zerolatency", "crf": "23", "g": "30"}
        stream: Any = container.add_stream("libx264", FRAME_RATE, settings)
        stream.width, stream.height = 1280, 720
        for number in range(10 * FRAME_RATE):
            pixels = np.ascontiguousarray(scene[:, number * 2 :][:, :1280])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
    path.parent.mkdir()
    with av.open(io.BytesIO(piece.getvalue()), "r") as source, av.open(str(path), "w") as out:
        stream = out.add_stream_from_template(source.streams.video[0])
        packets = [(bytes(each), each.is_keyframe) for each in source.demux() if each.size]
        for number in range(DURATION_S * FRAME_RATE):
            data, is_keyframe = packets[number % len(packets)]
            packet = av.Packet(data)
            packet.stream, packet.is_keyframe = stream, is_keyframe
            packet.time_base = Fraction(1, FRAME_RATE)
            packet.pts = packet.dts = number
            out.mux(packet)


def write_session(folder: Path) -> None:
    from cabinlab.sessions import StreamInfo
    from cabinlab.sessions.clock.timing import Timing
    from cabinlab.sessions.storage.store import SessionWriter

    folder.mkdir(parents=True)
    write_video(folder / "video" / "Road.mkv")
    writer, none = SessionWriter(folder / "recording.h5"), np.empty((0, 2))
    names = tuple(f"E{number}" for number in range(CHANNELS))
    info = StreamInfo(
        name="EEG",
        type="EEG",
        nominal_rate_hz=RATE_HZ,
        channel_names=names,
        units=("µV",) * CHANNELS,
    )
    eeg, time_s = writer.add_stream("EEG", info), np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    noise = np.random.default_rng(0).normal(0, 10, (60 * RATE_HZ, CHANNELS)).astype("f4")
    for block_s in time_s.reshape(-1, len(noise)):
        block = noise.copy()
        block[np.abs(block_s - SPIKE_S) < 1e-4, 0] = SPIKE
        eeg.append(block_s, block)
    eeg.finish(Timing(time_s, none), none)
    info = StreamInfo(
        name="Road",
        type="Video",
        nominal_rate_hz=FRAME_RATE,
        channel_names=("frame",),
        units=("frame",),
        dtype="int64",
        details={"video_file": "video/Road.mkv"},
    )
    camera, frames = writer.add_stream("Road", info), np.arange(DURATION_S * FRAME_RATE)
    camera.append(frames / FRAME_RATE, frames[:, None])
    camera.finish(Timing(frames / FRAME_RATE, none), none)
    attributes = {"participant": "P001", "task": "benchmark", "started_utc": ""}
    writer.finish(attributes | {"duration": float(DURATION_S)}, [])


def write_labels(folder: Path) -> None:
    from cabinlab.sessions.labelling.labels import Label
    from cabinlab.sessions.storage.layers import write_layer

    names = ("hazardous", "non-hazardous", "low attention", "high attention", "response")
    random = np.random.default_rng(0)
    frames = np.sort(random.choice((DURATION_S - 2) * FRAME_RATE, LABELS, replace=False)).tolist()
    labels = [
        Label(
            frame / FRAME_RATE,
            1.0 * (i % 5 < 4),
            names[i % 5],
            frame,
            {"cause": "road"},
            video="Road",
        )
        for i, frame in enumerate(frames)
    ]
    write_layer(folder, "annotator-a", labels, force=True)


def report(name: str, times_s: list[tuple[float, float]], target: str = "under 50 ms") -> None:
    """Processor time is given too, since it changes little when the computer is busy."""
    elapsed, used = np.percentile(times_s, [50, 95, 100], axis=0).T * 1000
    middle, most, worst = elapsed
    print(
        f"{name:44} median {middle:5.1f} ms, 95% {most:5.1f}, worst {worst:5.1f}; "
        f"processor {used[0]:4.1f}, 95% {used[1]:4.1f}  ({target})"
    )


class Bench:
    def __init__(self) -> None:
        from PySide6.QtWidgets import QApplication

        from cabinlab.widgets.common.theme import apply_theme
        from cabinlab.widgets.models.review.settings import ReviewSettings
        from cabinlab.widgets.review.workspace import ReviewWorkspace

        self.app = QApplication([])
        apply_theme(self.app, "dark")
        ReviewSettings("annotator-a").save()
        self.window: Any = ReviewWorkspace()
        self.window.resize(1366, 690)
        self.window.show()
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)

    def wait(self, condition: Callable[[], object] = lambda: True) -> None:
        self.app.processEvents()
        while not condition():
            time.sleep(0.0005)
            self.app.processEvents()
        self.app.processEvents()

    def has_picture(self) -> bool:
        pane = self.window.page.videos.panes[0]
        return pane.settled and pane.image is not None

    def press(self, key: str, until: Callable[[], object] = lambda: True) -> tuple[float, float]:
        from PySide6.QtGui import QKeySequence
        from PySide6.QtTest import QTest

        keys, began_s, used_s = QKeySequence(key)[0], time.perf_counter(), time.process_time()
        QTest.keyClick(self.app.focusWidget(), keys.key(), keys.keyboardModifiers())
        self.wait(until)
        return time.perf_counter() - began_s, time.process_time() - used_s

    def open(self, folder: Path, name: str) -> None:
        began_s = time.perf_counter()
        self.window.open_path(folder)
        times_s = []
        for done in (
            lambda: self.window.page and self.window.page.traces.picture,
            self.has_picture,
            lambda: not self.window.reporter.busy,
        ):
            self.wait(done)
            times_s.append(time.perf_counter() - began_s)
        text = "traces and labels {:.2f} s, video {:.2f} s, every zoom {:.2f} s".format(*times_s)
        print(f"{name:44} {text}  (under 1 s)")

    def zoom_and_pan(self, name: str) -> None:
        page, zooms_s, pans_s, kept = self.window.page, [], [], 0
        page.review.playhead.seek(SPIKE_S)
        self.wait(self.has_picture)
        self.press("Ctrl+0")
        for _ in range(20):
            zooms_s.append(self.press("+"))
            picture, start_s = page.traces.picture, page.review.playhead.start_s
            kept += abs(np.nanmax(picture.high[:, 0]) + picture.centre[0] - SPIKE) < 1
            pans_s += [self.press(key) for key in ["PgUp"] * 3 + ["PgDown"] * 3]
            page.review.playhead.show(start_s, page.review.playhead.width_s)
            self.wait()
        name = f"{name}, {len(page.traces.shown)} lanes"
        report(f"Zoom, 2 h to 7 ms, {name}", zooms_s)
        report(f"Pan at each zoom, {name}", pans_s)
        print(f"{'A one-sample spike is drawn':44} at {kept} of 20 zooms  (all)")

    def measure(self) -> None:
        page = self.window.page
        self.zoom_and_pan("laptop")
        page.review.playhead.show(SPIKE_S - 15, 30)
        for name, key in (("Frame step back", "Left"), ("Frame step on", "Right")):
            report(
                name,
                [self.press(key, self.has_picture) for _ in range(300)],
                "typically under 50 ms",
            )
        report(
            "Jump to the next label",
            [self.press("Down", self.has_picture) for _ in range(50)],
            "no target",
        )
        report("Add a label, saved to disk", [self.press("R") for _ in range(50)], "no target")
        report("Play or pause", [self.press("Space") for _ in range(20)], "no target")
        self.window.resize(1920, 1400)
        self.press("Ctrl+Shift+Down")
        self.press("Ctrl+Shift+Down")
        self.zoom_and_pan("1920 px")


def run(folder: Path, first: bool) -> None:
    import psutil

    bench = Bench()
    bench.open(
        folder, "First opening, with nothing cached" if first else "Opening, in a new process"
    )
    if not first:
        bench.measure()
    memory = psutil.Process().memory_info()
    peak = getattr(memory, "peak_wset", 0)
    if not peak:
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10 * (sys.platform != "darwin")
    print(f"{'Peak memory':44} {peak / 1e6:.0f} MB  (under 600 MB)")
    bench.window.close()


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    if len(sys.argv) == 3:
        folder, stage = Path(sys.argv[1]), sys.argv[2]
        if stage == "write":
            write_session(folder)
        else:
            run(folder, stage == "first")
        return
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CABINLAB_HOME"] = scratch
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch) / "two-hours"
        if not folder.exists():
            subprocess.run([sys.executable, __file__, folder, "write"], check=True)
        for made in ("cache", "labels"):
            shutil.rmtree(folder / made, ignore_errors=True)
        write_labels(folder)
        for stage in ("first", "again"):
            subprocess.run([sys.executable, __file__, folder, stage], check=True)


if __name__ == "__main__":
    main()
