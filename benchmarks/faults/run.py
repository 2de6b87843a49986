"""A seeded run of real kills and other faults, after which every session is checked. Linux only.

    python benchmarks/faults/run.py --kills 200 --seed 1

Exits 1 if a session does not open, or has lost more than is promised.
"""

import argparse
import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).resolve().parent
os.environ.setdefault("LSLAPICFG", str(HERE.parents[1] / "tests/lsl_api.cfg"))

import numpy as np  # noqa: E402
import psutil  # noqa: E402

from cabinlab.app.engine.directory import running_engines  # noqa: E402
from cabinlab.app.window.preferences import default_study, last_rig_path  # noqa: E402
from cabinlab.devices import clock_s  # noqa: E402
from cabinlab.devices.runtime.rig import DeviceConfig, Rig, save_rig  # noqa: E402
from cabinlab.sessions import Session, open_session, recover  # noqa: E402

KILLS = ("window", "engine", "model", "everything")
OTHERS = ("device loss", "clock jump", "stalled disk", "full disk")
LIMITS = {"signal lost, s": 1.0, "marks lost, s": 1.0, "video lost, s": 2.0, "time error, s": 0.1}


class Lab:
    def __init__(self, scratch: Path) -> None:
        self.name = f"faults-{os.getpid()}"
        self.stall_flag = scratch / "stall"
        self.killed_s: dict[str, float] = {}
        self.pressed_s: dict[str, list[float]] = {}
        self.device_losses: Counter[str] = Counter()
        self.folder, self._well_s = "", 0.0
        self._environment = {"PYTHONPATH": str(HERE), "FAULT_STALL_FLAG": str(self.stall_flag)}
        devices = (
            DeviceConfig("lsl", {"name": self.name}),
            DeviceConfig("simulated", {"part": "road"}),
        )
        save_rig(Rig(devices, model="eeg-workload"), last_rig_path())
        self.sender = self._start("sender.py", self.name)
        self._open_window()

    def wait_until_well(self) -> None:
        since_s = clock_s() + 0.5
        self._wait(lambda: self._well_s > since_s, "the rig did not come back")

    def inflict(self, fault: str, rng: random.Random) -> None:
        engine = psutil.Process(running_engines(recording=True)[0].pid)
        if fault in ("engine", "everything"):
            self.killed_s[self.folder] = clock_s()
        if fault in ("window", "engine", "everything"):
            # A window replaces only three engines a minute, so a new one is opened after three.
            self._engines_killed += fault == "engine"
            if fault == "window":
                self._kill(psutil.Process(self.window.pid))
            else:
                self._kill(
                    engine, *([psutil.Process(self.window.pid)] if fault == "everything" else [])
                )
            if fault == "engine" and self._engines_killed >= 3:
                self.wait_until_well()
                self._kill(psutil.Process(self.window.pid))
            if self.window.poll() is not None:
                self._open_window()
        elif fault == "model":
            self._kill(*engine.children())
        elif fault == "device loss":
            self.device_losses[self.folder] += 1
            self._kill(psutil.Process(self.sender.pid))
            time.sleep(rng.uniform(0.5, 3))
            self.sender = self._start("sender.py", self.name)
        elif fault == "clock jump":
            assert self.sender.stdin
            jump_s = rng.choice([-1, 1]) * rng.choice([5, 40, 3600])
            for step_s in (jump_s, -jump_s):
                print(step_s, file=self.sender.stdin, flush=True)
                time.sleep(rng.uniform(1, 3))
        elif fault == "stalled disk":
            self.stall_flag.touch()
            time.sleep(rng.uniform(2.5, 4))
            self.stall_flag.unlink()
        else:  # no file may grow past the journal's size now
            folder, before = self.folder, engine.rlimit(psutil.RLIMIT_FSIZE)
            size = (Path(folder) / "journal/log.bin").stat().st_size
            self.killed_s[folder] = clock_s()
            engine.rlimit(psutil.RLIMIT_FSIZE, (size + 1000, before[1]))
            time.sleep(1)
            engine.rlimit(psutil.RLIMIT_FSIZE, before)
            self._wait(lambda: self.folder != folder, "the recording did not end")

    def close(self) -> None:
        self.killed_s[self.folder] = clock_s()
        engines = [psutil.Process(address.pid) for address in running_engines()]
        self._kill(*engines, *psutil.Process().children(recursive=True))

    def _open_window(self) -> None:
        def listen(window: subprocess.Popen[str]) -> None:
            for line in window.stdout or ():
                with contextlib.suppress(ValueError):  # the last line may be cut
                    time_s, self.folder, well = json.loads(line)
                    self.pressed_s.setdefault(self.folder, []).append(time_s)
                    self._well_s = time_s if well else 0.0

        self._engines_killed = 0
        self.window = self._start("window.py")
        threading.Thread(target=listen, args=(self.window,), daemon=True).start()

    def _start(self, script: str, *words: str) -> subprocess.Popen[str]:
        environment = os.environ | self._environment | {"QT_QPA_PLATFORM": "offscreen"}
        command, pipe = [sys.executable, HERE / script, *words], subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)

    def _kill(self, *processes: psutil.Process) -> None:
        def is_gone(process: psutil.Process) -> bool:
            with contextlib.suppress(psutil.NoSuchProcess):
                return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1
            return True

        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._wait(lambda: all(map(is_gone, processes)), "a process would not die")

    @staticmethod
    def _wait(condition: Callable[[], object], failure: str) -> None:
        deadline_s = clock_s() + 90
        while not condition():
            if clock_s() > deadline_s:
                raise SystemExit(f"FAILED: {failure}")
            time.sleep(0.02)


def measure(session: Session, lab: Lab) -> tuple[dict[str, float], int]:
    """Losses at the session's violent end, and breaks in the count that no fault explains."""
    stream, began_s = session.streams[lab.name], session.attributes["started_clock"]
    number, true_s = stream.data[:, -2:].T
    figures = {"time error, s": float(np.abs(stream.time_s[()] + began_s - true_s).max())}
    if killed_s := lab.killed_s.get(str(session.path)):
        marks_s = [event.onset_s for event in session.events if event.label == "hazard"]
        figures["signal lost, s"] = killed_s - true_s[-1]
        # From the first key that left no mark: a window that was held up pressed none.
        kept_s = began_s + max(marks_s)
        lost_s = [at_s for at_s in lab.pressed_s[str(session.path)] if at_s > kept_s + 0.05]
        figures["marks lost, s"] = max(0.0, killed_s - min(lost_s, default=killed_s))
        figures["video lost, s"] = killed_s - session.streams["Road"].source_time_s[-1]
    return figures, int((np.diff(number) != 1).sum()) - lab.device_losses[str(session.path)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = random.Random(arguments.seed)
    faults = [KILLS[n % 4] for n in range(arguments.kills)] + [*OTHERS] * max(
        1, arguments.kills // 40
    )
    rng.shuffle(faults)
    worst, unexplained = dict.fromkeys(LIMITS, 0.0), 0
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CABINLAB_HOME"] = scratch
        lab = Lab(Path(scratch))
        try:
            for fault in faults:
                lab.wait_until_well()
                time.sleep(rng.uniform(0, 1))
                lab.inflict(fault, rng)
            lab.wait_until_well()
        finally:
            lab.close()
        folders = sorted(default_study().iterdir())
        for folder in folders:
            recover(folder)
            with open_session(folder) as session:
                figures, breaks = measure(session, lab)
            unexplained += abs(breaks)
            worst |= {name: max(worst[name], value) for name, value in figures.items()}
    print(f"{dict(Counter(faults))}\n{len(folders)} sessions opened")
    print(f"unexplained breaks in the count: {unexplained}")
    for name, limit in LIMITS.items():
        print(f"worst {name}: {worst[name]:.3f}  (limit {limit})")
    return int(unexplained > 0 or any(worst[name] > limit for name, limit in LIMITS.items()))


if __name__ == "__main__":
    sys.exit(main())
