"""Records every emulator at once with `cabinlab record`, and accounts for every sample.

Each device drops packets, splits them, sends garbage, stalls, and is unplugged. Usage:
python benchmarks/all_emulators.py [SECONDS [FOLDER]]. The session is kept if a folder is given.
Exits 1 if any sample is unaccounted for, or misplaced by over 50 ms.
"""

from __future__ import annotations

import contextlib
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from cabinlab.app.cli import main as cabinlab
from cabinlab.app.terminal import print_table
from cabinlab.devices.emulators import amplifiers, cortex
from cabinlab.devices.emulators.audit import audit
from cabinlab.devices.emulators.bench import running_emulators
from cabinlab.devices.emulators.emulator import Emulator, ExpectedStream, Flow
from cabinlab.devices.emulators.jins import JinsMemeEmulator
from cabinlab.devices.runtime.rig import Rig, save_rig
from cabinlab.sessions import open_session
from cabinlab.sessions.storage.session import Session, Stream

# Samples measured this near to Start or Stop may have been on their way just then.
EDGE_S = 0.5
MISPLACED_MS = 50
# Each marker stream, its signal, and the spacing and first of the marked samples.
MARKED = {
    "BrainVision markers": ("BrainVision EEG", 10 * amplifiers.MARK_EVERY, amplifiers.MARK_ROW),
    "Neuroscan markers": ("Neuroscan EEG", 20 * amplifiers.MARK_EVERY, amplifiers.MARK_ROW),
    "Emotiv markers": ("Emotiv EEG", cortex.MARK_EVERY, 0),
}


def make_trouble(emulator: Emulator, start_s: float, step_s: float, done: threading.Event) -> None:
    done.wait(start_s)
    for packets in (1, 2, 7):
        emulator.drop(packets)
        done.wait(step_s)
    for fault, duration_s in (("splitting", 2), ("littering", 2), ("stalled", 3)):
        setattr(emulator, fault, True)
        done.wait(duration_s)
        setattr(emulator, fault, False)
        done.wait(step_s)
    # A pseudo-terminal throws away what was not read, so nothing may be under way.
    emulator.stalled = True
    done.wait(0.5)
    emulator.set_plugged(False)
    emulator.stalled = False
    done.wait(4)
    emulator.set_plugged(True)


def account(
    stream: Stream, flow: Flow, track: ExpectedStream, zero_s: float, duration_s: float
) -> tuple[list[object], bool, np.ndarray]:
    """`zero_s` is the emulator's time 0 on the session's axis."""
    found = audit(flow, track, stream.info, stream.data[:])
    sent_s = flow.times_s(track, flow.sent_numbers()) + zero_s
    due = (sent_s > EDGE_S) & (sent_s < duration_s - EDGE_S - flow.period_s)
    due[found.before : found.before + found.recorded] = False
    period_s = flow.period_s / track.rows
    never_sent = round(np.ptp(found.device_time_s) / period_s) + 1 - found.recorded
    in_gaps, error_ms = "", ""
    if stream.info.is_regular:
        gaps_s = stream.gaps_s[stream.gaps_s[:, 0] > stream.time_s[0]]  # not a late start
        in_gaps = int(np.round(np.diff(gaps_s) / period_s).sum())
        error_s = stream.time_s[:] - found.device_time_s
        error_ms = f"{1000 * np.abs(error_s - np.median(error_s)).max():.2f}"
    row = [stream.id, found.recorded, int(due.sum()), found.wrong, never_sent, in_gaps, error_ms]
    whole = not due.any() and not found.wrong and float(error_ms or 0) < MISPLACED_MS
    return row, whole, found.device_time_s


def report(session: Session, emulators: list[Emulator]) -> bool:
    rows, good = [], True
    for number, emulator in enumerate(emulators):
        streams = session.streams.values()
        own = {s.info.name: s for s in streams if s.info.details["device"] == f"device {number}"}
        measured_s = {}
        for flow in emulator.flows:
            for track in flow.tracks:
                zero_s = emulator.started_s - session.attributes["started_clock"]
                row, whole, measured_s[track.name] = account(
                    own[track.name], flow, track, zero_s, session.duration_s
                )
                rows.append(row)
                good &= whole
        for name in own.keys() & MARKED.keys():
            signal, every, first = MARKED[name]
            index = np.round(measured_s[signal] * own[signal].info.nominal_rate_hz)
            expected_s, marker_s = (
                own[signal].time_s[:][index % every == first],
                own[name].time_s[:],
            )
            off = int((np.abs(marker_s[:, None] - expected_s).min(axis=1) > 1e-4).sum())
            rows.append(
                [own[name].id, len(marker_s), len(expected_s) - len(marker_s), off, "", "", ""]
            )
            good &= not off and len(expected_s) == len(marker_s)
    header = ["stream", "recorded", "missing", "wrong", "never sent", "in gaps", "time error ms"]
    print_table(header, rows)
    recorded, missing, wrong = (sum(row[column] for row in rows) for column in (1, 2, 3))
    print(f"{recorded} samples; {missing} missing and {wrong} wrong (target: 0 and 0)")
    return good


def main(seconds: str = "600", keep_in: str = "") -> int:
    duration_s = float(seconds)
    with contextlib.ExitStack() as stack:
        folder = Path(keep_in or stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        emulators = stack.enter_context(running_emulators())
        emulators += [stack.enter_context(JinsMemeEmulator(link)) for link in ("dongle", "logger")]
        devices = [replace(e.config(), label=f"device {n}") for n, e in enumerate(emulators)]
        save_rig(Rig(tuple(devices), send_lsl=False), folder / "rig.toml")
        done = threading.Event()
        stack.callback(done.set)
        for number, emulator in enumerate(emulators):
            plan = emulator, 10 + number * duration_s / 150, duration_s / 12, done
            threading.Thread(target=make_trouble, args=plan, daemon=True).start()
        words = [
            "record",
            folder / "session",
            "--rig",
            folder / "rig.toml",
            "--duration",
            duration_s,
        ]
        if code := cabinlab([str(word) for word in words]):
            return code
        for emulator in emulators:
            emulator.stalled = True
        print(f"{len(emulators)} devices, {time.process_time() / duration_s:.0%} of one core")
        with open_session(folder / "session") as session:
            return 0 if report(session, emulators) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
