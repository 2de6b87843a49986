"""Time for each live step of the EEG methods on one core, from raw samples to prediction.

Models have their default sizes and 36 channels at 1000 Hz. The time is this thread's CPU time.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import tempfile
import time
from pathlib import Path

import numpy as np

from cabinlab.analysis import Model, train
from cabinlab.analysis.models.live import LiveModel
from cabinlab.sessions import Event, StreamInfo
from cabinlab.sessions.base.records import Mark, Predicted
from cabinlab.sessions.clock.timing import fit_times
from cabinlab.sessions.storage.store import SessionWriter

RATE_HZ, DURATION_S, CHUNK_ROWS = 1000.0, 120, 25
CHANNELS = (
    *("Fp1", "Fp2", "AF3", "AF4", "F7", "F3", "Fz", "F4", "F8", "FT9", "FT7", "FC3", "FCz", "FC4"),
    *("FT8", "FT10", "T7", "C3", "Cz", "C4", "T8", "TP7", "CP3", "CPz", "CP4", "TP8", "P7", "P3"),
    *("Pz", "P4", "P8", "PO3", "PO4", "O1", "Oz", "O2"),
)
INFO = StreamInfo(
    name="EEG", type="EEG", nominal_rate_hz=RATE_HZ, channel_names=CHANNELS, units=("µV",) * 36
)
EVENTS = [Event(onset_s, 4.5, "glance") for onset_s in range(7, DURATION_S - 5, 11)]
WINDOWED = {"other": "driving", "settings": {"passes": 1}}
CASES = {
    "glance-atp": {},
    "glance-atp, all features, 1-100 Hz": {"settings": {"features": "full", "start_band": "1-100"}},
    "mse-bilstm": WINDOWED,
    "hybrid-cnn-lstm": WINDOWED,
    "deep-convnet": WINDOWED,
    "psd-svm": {"other": "driving"},
    "tangent-lr": {"other": "driving"},
    "band-ensemble": {"other": "driving", "settings": {"history": 3}},
}


def write_session(folder: Path, time_s: np.ndarray, data: np.ndarray) -> None:
    folder.mkdir()
    writer = SessionWriter(folder / "recording.h5")
    stream = writer.add_stream("EEG", INFO)
    stream.append(time_s, data)
    stream.finish(fit_times(INFO, time_s), np.empty((0, 2)))
    about = {"participant": "P001", "task": "noise", "duration": DURATION_S, "started_utc": ""}
    writer.finish(about, EVENTS)


def step_times_ms(model: Model, time_s: np.ndarray, data: np.ndarray) -> np.ndarray:
    """All the work between one prediction and the next, online learning included."""
    live = LiveModel(model, {"EEG": INFO})
    for number, event in enumerate(EVENTS):
        live.apply(Mark(number, event.label, event.onset_s, event.end_s, "key"))
    done_s = []
    for first in range(0, len(data), CHUNK_ROWS):
        rows = slice(first, first + CHUNK_ROWS)
        records = live.add(("EEG", time_s[rows], time_s[rows], data[rows]))
        if any(isinstance(each, Predicted) for each in records):
            done_s.append(time.thread_time())
    return np.diff(done_s) * 1000


def main() -> None:
    time_s = np.arange(int(DURATION_S * RATE_HZ)) / RATE_HZ
    data = np.random.default_rng(0).normal(0, 20, (len(time_s), len(CHANNELS))).astype(np.float32)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CABINLAB_HOME"] = scratch
        write_session(session := Path(scratch) / "session", time_s, data)
        for number, (name, options) in enumerate(CASES.items()):
            out = Path(scratch) / f"model-{number}"
            model = train(session, name.split(",")[0], out, measure=False, **options)
            times_ms, step_ms = step_times_ms(model, time_s, data), model.card.needs.step_s * 1000
            print(
                f"{name}: mean {times_ms.mean():.1f} ms, 99th percentile "
                f"{np.percentile(times_ms, 99):.1f} ms, worst {times_ms.max():.1f} ms "
                f"(target: under {step_ms / 2:g} ms, half of its step)",
                flush=True,
            )


if __name__ == "__main__":
    main()
