"""Sessions made by the real recorder from streams whose true times are known."""

import h5py
import numpy as np

from cabinlab.sessions.base.records import Begin, End, Samples, StreamOpened
from cabinlab.sessions.recording.recorder import Recorder
from cabinlab.sessions.storage.store import write_events
from tests.helpers import stream_info

BEGIN_S = 100.0
DURATION_S = 60.0
EEG = stream_info("EEG", clock="lsl")
CUES = stream_info("cues", ("label",), 0, type="Markers", dtype="text", clock="lsl")
EEG_S = np.arange(6000) / 100
CUE_S = np.arange(1.0, 60.0, 2.0)


def sent(info, true_s, data=None, stamp=lambda at_s: at_s, rows=10):
    """A stream's records. `stamp` turns the recorder's clock into the sender's stamps."""
    if data is None:
        data = np.random.default_rng(0).normal(0, 10, (len(true_s), len(info.channel_names)))
        data = data.astype(info.dtype)
    at_s = BEGIN_S + true_s
    stamps_s = stamp(at_s)
    chunks = [slice(row, row + rows) for row in range(0, len(at_s), rows)]
    return [StreamOpened(info.name, info)] + [
        Samples(info.name, stamps_s[each], data[each], at_s[each][-1] + 0.001) for each in chunks
    ]


def cues(stamp=lambda at_s: at_s):
    labels = np.array([[f"cue {number}"] for number in range(len(CUE_S))], object)
    return sent(CUES, CUE_S, labels, stamp, rows=1)


def record(folder, *parts):
    attributes = {"participant": "P001", "task": "drive", "format_version": 1}
    attributes["started_utc"] = "2026-01-01T09:00:00+00:00"
    recorder = Recorder(folder, Begin(BEGIN_S, attributes))
    for part in parts:
        for each in part:
            recorder.add(each)
    recorder.finish(End(BEGIN_S + DURATION_S, "stopped"))
    return folder


def as_timing_version_1(folder, wrong, events):
    """Rewrites a session as the earlier method stored it, with its times put through `wrong`."""
    with h5py.File(folder / "recording.h5", "r+") as file:
        del file.attrs["timing_version"], file["notes"], file["events"]
        write_events(file, "events", events)
        for stream in file["streams"].values():
            del stream["notes"], stream["outages"], stream["recorder_notes"]
            stream.attrs["timing_notes"] = np.array([], h5py.string_dtype())
            stream["time"][:] = wrong(stream["time"][()])
