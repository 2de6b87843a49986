"""Fused hazard estimates a second while a rig is being recorded.

Usage: multimodal.py CLIP [SECONDS]. CLIP shows a face, and stands in for a 1280 × 720 webcam beside
the whole simulated rig. The model is `hazard-lstm` at its default sizes on EEG with scalp images,
face landmarks and face embeddings. It is trained for one pass on a first recording: only its speed
counts. An estimate is counted if every modality went into it.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from face import write_stand_in

from cabinlab.analysis import train
from cabinlab.analysis.networks.pretrained import network_files, store_folder
from cabinlab.app.engine.core import Engine
from cabinlab.devices.driver import clock_s
from cabinlab.devices.link.reports import ModelOutput
from cabinlab.devices.runtime.rig import DeviceConfig, Rig
from cabinlab.sessions import open_session

TRAINING_S = 45.0
# Artifact removal calibrates for 10 s, and the first sequence fills.
SETTLED_S = 13.0


def record(folder: Path, stand_in: Path, model: str, duration_s: float) -> np.ndarray:
    """(time in the recording, how long after it the estimate came) for each fused estimate."""
    engine, arrivals_s = Engine(), {}

    def watch(record: object) -> None:
        for each in record.predicted.predictions if isinstance(record, ModelOutput) else ():
            if each.probabilities and np.isfinite(sum(map(sum, each.values.values()))):
                arrivals_s[each.end_row] = clock_s()

    camera = DeviceConfig("webcam", {"file": str(stand_in), "track_face": "embeddings"})
    try:
        engine.set_rig(Rig((camera, DeviceConfig("simulated")), model=model, send_lsl=False))
        while not any(each.link.running for each in engine.faces.cameras.values()):
            engine.step()
        while model and not (engine.status.model and engine.status.model.state == "running"):
            engine.step()
        engine.watchers.append(watch)
        recording = engine.start_recording(folder, "P001", "benchmark")
        recording.stop_at_s = clock_s() + duration_s
        while engine.recording:
            engine.step()
    finally:
        engine.close()
    with open_session(folder) as session:
        time_s = session.streams["EEG"].time_s[()]
    came = [(time_s[row - 1], at_s) for row, at_s in arrivals_s.items() if row <= len(time_s)]
    return np.reshape([(end_s, at_s - recording.began_s - end_s) for end_s, at_s in came], (-1, 2))


def main(clip: str, seconds: str = "60") -> None:
    network_files("face"), network_files("resnet18")
    os.environ["CABINLAB_NETWORKS"] = str(store_folder())
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CABINLAB_HOME"] = scratch
        stand_in, first, model = (Path(scratch) / name for name in ("cabin.avi", "first", "model"))
        write_stand_in(Path(clip), stand_in)
        record(first, stand_in, "", TRAINING_S)
        labels = {"classes": ["cellphone use"], "other": "driving"}
        train(first, "hazard-lstm", model, settings={"passes": 1}, measure=False, **labels)
        found = record(Path(scratch) / "second", stand_in, str(model), SETTLED_S + float(seconds))
    edges_s = SETTLED_S + np.arange(int(float(seconds)) + 1)
    counts = np.histogram(found.sum(axis=1), edges_s)[0]
    print(
        f"{counts.mean():.1f} fused estimates a second, {counts.min()} in the worst second "
        "(target: 1 or more)"
    )
    if len(found):
        lags_ms = 1000 * np.percentile(found[:, 1], [50, 95])
        print("from last sample to estimate: median {:.0f} ms, 95 % {:.0f} ms".format(*lags_ms))


if __name__ == "__main__":
    if len(sys.argv) in (2, 3):
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)
