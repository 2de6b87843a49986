"""The real window while it records: time to open, frame rate, loss, memory and key stamps.

    xvfb-run -s "-screen 0 1400x900x24" python benchmarks/live_window.py
    … --channels 256 --rate 2000 --camera --model eeg-workload --seconds 600

Key presses are measured if xdotool is installed.
"""

import argparse
import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

os.environ.setdefault("LSLAPICFG", str(Path(__file__).parents[1] / "tests/lsl_api.cfg"))

import numpy as np
import psutil

# `cabinlab demo`, which says when its window has first been painted.
OPENING = """
import os, sys, time
from cabinlab.app.cli import main
def watch(frame, event, _):
    if event == "return" and frame.f_code.co_name == "paintEvent":
        print(time.time(), flush=True)
        os._exit(0)
def arm(name, arguments):
    if name == "import" and arguments[0] == "cabinlab.widgets.record.workspace":
        from PySide6.QtWidgets import QWidget
        for method in ("show", "showMaximized"):
            def shown(self, original=getattr(QWidget, method)):
                original(self)
                sys.setprofile(watch)
            setattr(QWidget, method, shown)
sys.addaudithook(arm)
main(["demo"])
"""


def time_to_open_s() -> float:
    began_s = time.time()
    output = subprocess.run([sys.executable, "-P", "-c", OPENING], capture_output=True, check=True)
    return float(output.stdout) - began_s


@contextlib.contextmanager
def sender(channels: int, rate_hz: int) -> Iterator[str]:
    name, script = f"bench-{os.getpid()}", Path(__file__).with_name("counter_sender.py")
    process = subprocess.Popen([sys.executable, script, name, str(channels), str(rate_hz)])
    try:
        yield name
    finally:
        process.kill()


def write_720p_clip(path: Path) -> Path:
    import cv2

    from cabinlab.devices.simulated.parts import Part

    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (1280, 720))
    for picture in Part("road", "drive", 1).advance(8)[1]:
        writer.write(cv2.resize(picture, (1280, 720)))
    writer.release()
    return path


def run_until(condition: Callable[[], object], each: Callable[[], None] = lambda: None) -> None:
    from PySide6.QtCore import QEventLoop, QTimer

    loop, timer = QEventLoop(), QTimer(interval=100)
    timer.timeout.connect(lambda: loop.quit() if condition() else each())
    timer.start()
    loop.exec()


class KeyPresses:
    """Real X11 key presses, and the X server's own stamp of each. Both count from boot."""

    def __init__(self, window: Any) -> None:
        self.stamps_s: list[float] = []
        clock = window.record.view.hotkeys.clock
        original, self._last_ms = clock.time_s, 0

        def time_s(stamp_ms: int, now_s: float) -> float:
            self._last_ms = stamp_ms
            return original(stamp_ms, now_s)

        clock.time_s = time_s
        window.record.view.hotkeys.pressed.connect(
            lambda: self.stamps_s.append(self._last_ms / 1000)
        )
        subprocess.run(["xdotool", "windowfocus", str(window.winId())], check=True)
        self.process = subprocess.Popen(
            ["xdotool", "key", "--repeat", "99999", "--repeat-delay", "137", "h"]
        )


def record(arguments: argparse.Namespace, name: str, scratch: Path) -> None:
    from PySide6.QtWidgets import QApplication

    from cabinlab.app.window.main_window import MainWindow
    from cabinlab.devices.runtime.rig import DeviceConfig, Rig

    _app = QApplication([])
    window = MainWindow()
    window.resize(1400, 900)
    window.show()
    assert window.record
    view, live = window.record.view, window.record.live
    devices = [DeviceConfig("lsl", {"name": name})]
    if arguments.camera:
        devices.append(DeviceConfig("webcam", {"file": str(write_720p_clip(scratch / "cam.avi"))}))
    live.set_rig(Rig(tuple(devices), model=arguments.model))
    ready_s = time.monotonic() + 12  # so that the traces fill the view
    run_until(lambda: time.monotonic() > ready_s and (live.predictions or not arguments.model))
    view.bar.record.click()
    run_until(lambda: live.status.recording)
    keys = KeyPresses(window) if shutil.which("xdotool") else None
    engine, memory_mb = psutil.Process(window.record.link.client.address.pid), []
    began_s, frames, cpu_s = time.monotonic(), view.traces.frames, sum(engine.cpu_times()[:2])
    run_until(
        lambda: time.monotonic() - began_s > arguments.seconds,
        lambda: memory_mb.append([p.memory_info().rss / 1e6 for p in (engine, psutil.Process())]),
    )
    took_s = time.monotonic() - began_s
    print(f"frames a second     {(view.traces.frames - frames) / took_s:.1f}  (target 30 at 64 ch)")
    print(f"engine CPU          {(sum(engine.cpu_times()[:2]) - cpu_s) / took_s:.0%} of a core")
    early, late = np.round([memory_mb[len(memory_mb) // 5], memory_mb[-1]])
    print(f"memory, MB          engine {early[0]} to {late[0]}, window {early[1]} to {late[1]}")
    if keys:
        keys.process.kill()
    folder, stopped_s = Path(live.status.recording.folder), time.monotonic()
    view.stop_recording()
    run_until(lambda: not live.status.recording)
    print(f"Stop to closed file {time.monotonic() - stopped_s:.1f} s")
    window.close()
    report(folder, name, keys.stamps_s if keys else [])


def report(folder: Path, name: str, key_stamps_s: list[float]) -> None:
    from cabinlab.sessions import open_session

    with open_session(folder) as session:
        steps = np.diff(session.streams[name].data[:, -1])
        print(
            f"samples             {len(steps) + 1}, lost or doubled {np.abs(steps - 1).sum():.0f}"
        )
        for stream in (each for each in session.streams.values() if each.info.type == "Video"):
            print(
                f"video               {stream.true_rate_hz:.1f} a second, {len(stream.gaps_s)} gaps"
            )
        for result in session.results().values():
            skipped = sum(map(bool, result.reasons))
            print(f"model windows       {len(result.reasons)}, without an estimate {skipped}")
        marks_s = [event.onset_s for event in session.events if event.label == "hazard"]
        if count := min(len(marks_s), len(key_stamps_s)):
            onsets_s = np.array(marks_s[:count]) + session.attributes["started_clock"]
            error_ms = 1000 * np.abs(onsets_s - key_stamps_s[:count])
            worst_ms = np.percentile(error_ms, 99)
            print(f"key to marker       {worst_ms:.2f} ms at the 99th percentile of {count}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=64)
    parser.add_argument("--rate", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--camera", action="store_true")
    parser.add_argument("--model", default="")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.environ["CABINLAB_HOME"] = scratch
        with sender(arguments.channels, arguments.rate) as name:
            record(arguments, name, Path(scratch))
        opens_s = [(time.sleep(2), time_to_open_s())[1] for _ in range(5)]
        median_s = statistics.median(opens_s)
        print(f"window open         {median_s:.2f} s, slowest {max(opens_s):.2f}  (target 2)")
        for child in psutil.Process().children(recursive=True):
            child.kill()


if __name__ == "__main__":
    main()
