"""Time and peak memory of each long job on a session of usual length and on one ten times as long.

    python benchmarks/scaling.py [--minutes 30]

The session is 14 channels of EEG at 256 Hz, with a mark every 10 s. Each job is a new process.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from cabinlab.devices.simulated.body import EEG_SITES
from cabinlab.sessions.base.records import Begin, End, Mark, Samples, StreamOpened
from cabinlab.sessions.base.types import StreamInfo
from cabinlab.sessions.recording.recorder import Recorder

RATE_HZ, CHUNK = 256, 32


def record(folder: Path, minutes: float) -> None:
    """Records as fast as it can, keeps a copy as a crash would leave it, and prints Stop's time."""
    info = StreamInfo(
        name="EEG",
        type="EEG",
        nominal_rate_hz=RATE_HZ,
        channel_names=tuple(EEG_SITES),
        units=("µV",) * len(EEG_SITES),
    )
    attributes = {"participant": "P001", "task": "drive", "started_utc": ""}
    recorder, rng = Recorder(folder / "session", Begin(0, attributes)), np.random.default_rng(0)
    recorder.add(StreamOpened("EEG", info))
    rows = int(minutes * 60 * RATE_HZ)
    for row in range(0, rows, CHUNK):
        time_s = np.arange(row, row + CHUNK) / RATE_HZ + rng.uniform(0, 0.001)
        data = rng.normal(0, 12, (CHUNK, len(EEG_SITES))).astype("float32")
        recorder.add(Samples("EEG", time_s, data, time_s[-1]))
        if row % (10 * RATE_HZ) == 0:
            recorder.add(Mark(row, "map glance", time_s[0], time_s[0] + 1.5, "experimenter"))
        while row - recorder.rows_written.get("EEG", 0) > (100_000 if row + CHUNK < rows else 0):
            time.sleep(0.01)
    (folder / "crashed/journal").mkdir(parents=True)
    shutil.copy(folder / "session/journal/log.bin", folder / "crashed/journal")
    began_s = time.perf_counter()
    recorder.finish(End(minutes * 60, "stopped"))
    print(time.perf_counter() - began_s)


def run(*words: object) -> tuple[float, float, bytes]:
    """Seconds, peak megabytes and output."""
    with tempfile.TemporaryFile() as output:
        began_s, peak = time.perf_counter(), 0
        child = psutil.Popen([sys.executable, "-P", *map(str, words)], stdout=output)
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.01)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, child.args)
        output.seek(0)
        return time.perf_counter() - began_s, peak / 1e6, output.read()


def measure(folder: Path, minutes: float) -> dict[str, tuple[float, float]]:
    _, peak_mb, output = run(__file__, "--minutes", minutes, "--record", folder)
    figures, session = {"Stop": (float(output), peak_mb)}, folder / "session"
    for name, words in {
        "recover": [folder / "crashed"],
        "export": [session, folder / "a.edf", "--format", "edf"],
        "import": [folder / "a.edf", folder / "imported"],
        "predict": [session, "--model", "eeg-workload", "--csv", folder / "p.csv"],
        "report": [session, "--out", folder / "report.html"],
    }.items():
        figures[name] = run("-m", "cabinlab.app", name, *words)[:2]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--record", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.record:
        record(arguments.record, arguments.minutes)
        return
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CABINLAB_HOME"] = scratch
        usual, long = (measure(Path(scratch, str(n)), n * arguments.minutes) for n in (1, 10))
    for name in usual:
        (short_s, short_mb), (long_s, long_mb) = usual[name], long[name]
        times = (
            f"{short_s:6.2f} s to {long_s:6.2f} s ({long_s / short_s:4.1f}×; target 10× at most)"
        )
        print(f"{name:8} {times}, {short_mb:4.0f} MB to {long_mb:4.0f} MB")


if __name__ == "__main__":
    main()
