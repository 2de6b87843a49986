"""Processor time to record 256 channels × 2000 Hz, beside a bare pylsl loop appending to h5py.

python benchmarks/engine_cpu.py [--jitter]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("LSLAPICFG", str(Path(__file__).parents[1] / "tests/lsl_api.cfg"))

import psutil

SECONDS = 20
BARE = """
import sys, time, h5py, numpy as np, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[2])[0], 30)
buffer = np.empty((4096, 256), "float32")
with h5py.File(sys.argv[1], "w") as file:
    data = file.create_dataset("data", (0, 256), "f4", maxshape=(None, 256), chunks=(128, 256))
    stamps = file.create_dataset("time", (0,), "f8", maxshape=(None,), chunks=(512,))
    print("recording", flush=True)
    while True:
        time.sleep(0.05)
        _, new = inlet.pull_chunk(0.0, len(buffer), dest_obj=buffer)
        for dataset, values in ((data, buffer[: len(new)]), (stamps, new)) if len(new) else ():
            dataset.resize(len(dataset) + len(new), axis=0)
            dataset[-len(new) :] = values
"""


def share_of_a_core(*words: str) -> float:
    child = subprocess.Popen([sys.executable, "-P", *words], stdout=subprocess.PIPE)
    try:
        assert child.stdout and child.stdout.readline().startswith(b"recording")
        time.sleep(3)
        process = psutil.Process(child.pid)
        before_s = sum(process.cpu_times()[:2])
        time.sleep(SECONDS)
        return (sum(process.cpu_times()[:2]) - before_s) / SECONDS
    finally:
        child.kill()
        child.wait()


if __name__ == "__main__":
    name, script = f"bench-{os.getpid()}", Path(__file__).with_name("counter_sender.py")
    sender = subprocess.Popen([sys.executable, script, name, "256", "2000", *sys.argv[1:]])
    try:
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["CABINLAB_HOME"] = scratch
            bare = share_of_a_core("-c", BARE, f"{scratch}/bare.h5", name)
            ours = share_of_a_core("-m", "cabinlab.app", "record", f"{scratch}/s", "--lsl", name)
    finally:
        sender.kill()
    print(f"bare loop {bare:.1%} of a core, engine {ours:.1%}")
    print(f"{ours / bare:.1f}×  (target 2× at most)")
