"""Small studies with a planted effect, and ways to feed them to a live model."""

import numpy as np

from cabinlab.sessions import Event, open_session
from cabinlab.sessions.base.records import Mark, Predicted, Samples
from tests.helpers import stream_info, write_session

CHANNELS = ("F3", "F4", "O1", "O2")
RATE_HZ = 128.0


def eeg(duration_s, seed=0, rate_hz=RATE_HZ, alpha_spans=(), gain=1.0):
    """Noise, with 10 Hz at the back of the head during the spans."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    data = rng.normal(0, 10, (len(time_s), len(CHANNELS)))
    for start_s, end_s in alpha_spans:
        rows = (time_s >= start_s) & (time_s < end_s)
        data[rows, 2:] += 8 * np.sin(2 * np.pi * 10 * time_s[rows, None])
    return (gain * data).astype("float32")


def eeg_session(folder, data, events=(), *, participant="P001", task="drive", times=(), **changes):
    info = stream_info(**{"channels": CHANNELS, "rate_hz": RATE_HZ} | changes)
    return write_session(folder, [(info, data, *times)], events, participant, task)


def make_study(folder, people=4, trials=4, trial_s=10.0, gains=None):
    """One session a person, of trials that alternate between "rest" (with alpha) and "task"."""
    events = [Event(n * trial_s, trial_s, ("rest", "task")[n % 2], "pad") for n in range(trials)]
    rests = [(event.onset_s, event.end_s) for event in events[::2]]
    for seed in range(people):
        data = eeg(trials * trial_s, seed, alpha_spans=rests, gain=gains[seed] if gains else 1.0)
        eeg_session(folder / f"P{seed + 1:03d}", data, events, participant=f"P{seed + 1:03d}")
    return folder


def session_records(path, chunk_s):
    """The session's signals and events as records in order of arrival, and its streams."""
    timed = []
    with open_session(path) as session:
        streams = {k: s.info for k, s in session.streams.items() if s.info.is_signal}
        for key, info in streams.items():
            stamps_s, data = session.streams[key].source_time_s[()], session.streams[key].data[()]
            size = max(1, round(chunk_s * info.nominal_rate_hz))
            for first in range(0, len(data), size):
                rows = slice(first, first + size)
                last_s = float(stamps_s[rows][-1])
                timed.append((last_s, Samples(key, stamps_s[rows], data[rows], last_s)))
        for number, event in enumerate(session.events):
            for at_s, end_s in ((event.onset_s, None), (event.end_s, event.end_s)):
                timed.append((at_s, Mark(number, event.label, event.onset_s, end_s, event.source)))
    return streams, [record for _, record in sorted(timed, key=lambda each: each[0])]


def feed(live, records, **options):
    """All the predictions and emitted marks."""
    out = [each for record in records for each in live.apply(record, **options)]
    predictions = [p for each in out if isinstance(each, Predicted) for p in each.predictions]
    return predictions, [each for each in out if isinstance(each, Mark)]
