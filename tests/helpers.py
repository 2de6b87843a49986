"""Small tools that tests of every layer use."""

import time

import numpy as np

from cabinlab.sessions import StreamInfo
from cabinlab.sessions.clock.timing import fit_times
from cabinlab.sessions.storage.store import SessionWriter


def wait_for(condition, timeout_s=30):
    """Returns the first true value of `condition`. The timeout only ends a test that is stuck."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.01)
    return value


def stream_info(name="EEG", channels=("C3", "C4"), rate_hz=100.0, **changes):
    values = {"type": "EEG", "units": ["µV"] * len(channels)} | changes
    return StreamInfo(name=name, nominal_rate_hz=rate_hz, channel_names=channels, **values)


def write_session(folder, streams, events=(), participant="P001", task="drive"):
    """A finished session. `streams` holds (info, data) or (info, data, time_s)."""
    folder.mkdir(parents=True)
    writer = SessionWriter(folder / "recording.h5")
    duration_s = 0.0
    for info, data, *times in streams:
        time_s = times[0] if times else np.arange(len(data)) / info.nominal_rate_hz
        stream = writer.add_stream(info.name, info)
        stream.append(time_s, data)
        stream.finish(fit_times(info, time_s), np.empty((0, 2)))
        duration_s = max(duration_s, *time_s[-1:], 0.0)
    attributes = {"participant": participant, "task": task, "duration": duration_s}
    writer.finish(attributes | {"started_utc": "2026-01-01T09:00:00+00:00"}, events)
    return folder
