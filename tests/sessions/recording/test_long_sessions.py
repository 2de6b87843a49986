"""A longer session must not need more memory, nor give other results."""

import tracemalloc

import numpy as np
import pytest

from cabinlab.analysis.framework.feed import session_chunks
from cabinlab.sessions import open_session
from cabinlab.sessions.base import blocks
from cabinlab.sessions.base.predictions import ModelInfo, Prediction, PredictionLog
from cabinlab.sessions.base.records import Begin, ClockOffset, End, Samples, StreamOpened
from cabinlab.sessions.recording.assembler import Assembler
from tests.helpers import stream_info

RATE_HZ, CHUNK = 1000, 500


def assembled(folder, seconds, clock):
    """With jitter, a lost chunk every 100 s, and a clock that jumps by 30 s early on."""
    (folder / "journal").mkdir(parents=True)
    assembler = Assembler(folder, Begin(0, {"participant": "P", "task": "", "started_utc": ""}))
    info = stream_info(channels=("O1",), rate_hz=RATE_HZ, clock=clock)
    assembler.apply(StreamOpened("EEG", info))
    jitter = np.random.default_rng(0)
    for row in range(0, seconds * RATE_HZ, CHUNK):
        true_s = np.arange(row, row + CHUNK) / RATE_HZ
        stamps_s = true_s + 30 * (true_s[0] >= 20)
        if clock == "lsl":
            stamps_s += jitter.normal(0, 1e-4, CHUNK)
            assembler.apply(ClockOffset("EEG", stamps_s[0], 0.0))
        if true_s[0] % 100 != 50:
            assembler.apply(Samples("EEG", stamps_s, true_s[:, None], true_s[-1]))
    assembler.apply(End(seconds, "stopped"))
    return assembler


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("clock", ["lsl", "device"])
def test_ten_times_the_length_takes_little_more_memory(tmp_path, monkeypatch, clock):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 30_000)
    peaks = []
    for seconds in (120, 1200):
        closing = peak_bytes(assembled(tmp_path / str(seconds), seconds, clock).finish)
        with open_session(tmp_path / str(seconds)) as session:
            eeg = session.streams["EEG"]
            assert np.abs(eeg.time_s[()] - eeg.data[:, 0]).max() < 0.001
            assert np.sum(np.diff(eeg.gaps_s) > 0.4) == (seconds + 49) // 100
            playing = peak_bytes(lambda: sum(1 for _ in session_chunks(session, ["EEG"])))
        peaks.append((closing, playing))
    assert (np.divide(peaks[1], peaks[0]) < 1.5).all()


def test_playing_in_blocks_gives_the_same_chunks(tmp_path, monkeypatch):
    assembled(tmp_path, 120, "lsl").finish()
    with open_session(tmp_path) as session:
        whole = list(session_chunks(session, ["EEG"]))
        monkeypatch.setattr(blocks, "BLOCK_ROWS", 1234)
        np.testing.assert_equal(list(session_chunks(session, ["EEG"])), whole)
        assert sum(len(chunk[1]) for _, chunk in whole) == len(session.streams["EEG"])


def test_values_that_come_late_or_in_another_length_are_unknown():
    log = PredictionLog(ModelInfo("m", "", ("a", "b"), False, {}), "EEG")
    log.extend([Prediction(0, 2, reason="flat"), Prediction(1, 3, (0.2, 0.8), values={"v": [1]})])
    log.extend([Prediction(2, 4, (0.5, 0.5), values={"v": [1, 2]}), Prediction(3, 5, (1, 0))])
    result = log.result(np.arange(4) / 10, 10)
    assert result.labels == ["no estimate", "b", "a"]
    np.testing.assert_allclose(result.end_s, [0.2, 0.3, 0.4])
    np.testing.assert_equal(result.values["v"], [[np.nan], [1], [np.nan]])
