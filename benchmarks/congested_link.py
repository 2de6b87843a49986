"""Real EEG over a congested link, with a camera, key marks and a model, against the truth.

    xvfb-run -s "-screen 0 1400x900x24" python benchmarks/congested_link.py eegmat/Subject00_1.edf

It needs xdotool, and three minutes of EEG (eegmat: Zyma et al. 2019).
"""

import argparse
import multiprocessing
import os
import random
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from live_window import KeyPresses, run_until, write_720p_clip
from slow_link import HIDDEN_CONFIG, SlowLink

NAME, MODEL = f"eegmat-{os.getpid()}", "eeg-workload"
# (seconds since the first sample, the link's delay): it builds and clears, stalls and drains
# slowly, and is still there at Stop.
DELAYS_S = [(25, 0), (35, 1.5), (37, 1.5), (37.01, 0), (60, 0), (60.01, 5), (100, 0)]
DELAYS_S += [(135, 0), (145, 1.5)]
DROPPED_S = (35, 37)
STOP_S = 160
CHUNK_ROWS = 10
TARGET_MS = 2


def read_eeg(path: Path) -> tuple[np.ndarray, float, list[str]]:
    signals = [each for each in edfio.read_edf(path).signals if each.label.startswith("EEG")]
    data_uv = np.column_stack([each.data for each in signals]).astype("float32")
    return data_uv, signals[0].sampling_frequency, [each.label for each in signals]


def send(name: str, edf: Path, config: Path, began: Any) -> None:
    """In its own process: the sender, with exact stamps, and the link in front of it."""
    os.environ["LSLAPICFG"] = str(config)
    import pylsl

    data_uv, rate_hz, labels = read_eeg(edf)
    info = pylsl.StreamInfo(name, "EEG", len(labels), rate_hz, "float32", name)
    info.set_channel_labels(labels)
    info.set_channel_units("microvolts")
    outlet = pylsl.StreamOutlet(info)
    ports = dict(re.findall(r"<v4(data|service)_port>(\d+)", outlet.get_info().as_xml()))

    def delay_s() -> float:
        since_s = pylsl.local_clock() - began.value if began.value else 0
        return np.interp(since_s, *np.transpose(DELAYS_S)) * random.uniform(0.9, 1.0)

    SlowLink(int(ports["data"]), int(ports["service"]), delay_s)
    outlet.wait_for_consumers(60)
    began.value = began_s = pylsl.local_clock()
    for row in range(0, len(data_uv), CHUNK_ROWS):
        last_s = began_s + (row + CHUNK_ROWS - 1) / rate_hz
        time.sleep(max(0, last_s - pylsl.local_clock()))
        if not DROPPED_S[0] <= row / rate_hz < DROPPED_S[1]:
            outlet.push_chunk(data_uv[row : row + CHUNK_ROWS], last_s)


def record(clip: Path, began: Any) -> tuple[Path, list[float]]:
    """The session's folder, and X11's stamp of each key."""
    from pylsl import local_clock
    from PySide6.QtWidgets import QApplication

    from cabinlab.app.window.main_window import MainWindow
    from cabinlab.devices.runtime.rig import DeviceConfig, Rig

    _app = QApplication([])
    window = MainWindow()
    window.resize(1400, 900)
    window.show()
    assert window.record
    view, live = window.record.view, window.record.live
    devices = DeviceConfig("lsl", {"name": NAME}), DeviceConfig("webcam", {"file": str(clip)})
    live.set_rig(Rig(devices, model=MODEL))
    run_until(lambda: live.predictions)
    view.bar.record.click()
    run_until(lambda: live.status.recording)
    keys = KeyPresses(window)
    run_until(lambda: local_clock() > began.value + STOP_S - 1)
    keys.process.kill()
    run_until(lambda: local_clock() > began.value + STOP_S)
    folder = Path(live.status.recording.folder)
    view.stop_recording()
    run_until(lambda: not live.status.recording)
    window.close()
    return folder, keys.stamps_s


def say(what: str, errors_s: np.ndarray) -> None:
    errors_ms = 1000 * abs(errors_s)
    print(
        f"{what:14} {len(errors_ms):6} times, worst {errors_ms.max():.3f} ms, "
        f"{(errors_ms > TARGET_MS).sum()} over {TARGET_MS} ms"
    )


def true_times_s(stored_uv: np.ndarray, edf: Path) -> np.ndarray:
    """Since the first sample sent. The stored rows are recognised by their values alone."""
    data_uv, rate_hz, _ = read_eeg(edf)
    time_s = np.arange(len(data_uv)) / rate_hz
    is_sent = (time_s < DROPPED_S[0]) | (time_s >= DROPPED_S[1])
    (first,) = np.flatnonzero((data_uv[is_sent] == stored_uv[0]).all(axis=1))
    rows = slice(first, first + len(stored_uv))
    np.testing.assert_array_equal(stored_uv, data_uv[is_sent][rows])
    return time_s[is_sent][rows]


def report(folder: Path, edf: Path, began_s: float, key_stamps_s: list[float]) -> None:
    from cabinlab.analysis import check_session, predict
    from cabinlab.sessions import open_session

    with open_session(folder) as session:
        zero_s, eeg = session.attributes["started_clock"], session.streams[NAME]
        true_s = true_times_s(eeg.data[()], edf) + began_s - zero_s
        say("EEG", eeg.time_s[()] - true_s)
        print(f"  last sample {true_s[-1] - session.duration_s:+.3f} s from Stop")
        print(f"  gaps {(eeg.gaps_s + zero_s - began_s).round(3).tolist()}, dropped {DROPPED_S}")
        print(f"  clock probes up to {abs(eeg.clock_offsets_s[:, 1]).max():.3f} s wrong")
        (camera,) = (each for each in session.streams.values() if each.info.type == "Video")
        say("frames", camera.time_s[()] + zero_s - camera.source_time_s[()])
        marks_s = [event.onset_s for event in session.events if event.label == "hazard"]
        say("key marks", np.array(marks_s) + zero_s - key_stamps_s)
        (live,), offline = session.results().values(), predict(session, MODEL)
        # A window's samples are those that give its estimate again offline.
        has_estimate = np.isfinite(live.probabilities).all(axis=1)
        unlike = abs(live.probabilities[has_estimate, None] - offline.probabilities).max(axis=2)
        rows = np.searchsorted(eeg.time_s[()], offline.start_s[np.nanargmin(unlike, axis=1)])
        say("model windows", live.start_s[has_estimate] - true_s[rows])
        print(f"  {(~has_estimate).sum()} without an estimate: {set(live.reasons) - {''}}")
    verdict = check_session(folder)
    print(f"verdict: {verdict.advice}", *verdict.problems, sep="\n  ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edf", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the session")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.environ["CABINLAB_HOME"] = str(arguments.keep or scratch)
        config, clip = Path(scratch, "hidden.cfg"), write_720p_clip(Path(scratch, "cam.avi"))
        config.write_text(HIDDEN_CONFIG)
        context = multiprocessing.get_context("spawn")
        began = context.Value("d")
        context.Process(target=send, args=(NAME, arguments.edf, config, began), daemon=True).start()
        folder, key_stamps_s = record(clip, began)
        report(folder, arguments.edf, began.value, key_stamps_s)


if __name__ == "__main__":
    main()
