"""What Stop keeps, on a made-up clock."""

import numpy as np
import pytest

from cabinlab.app.engine.streams import LiveStream
from cabinlab.app.engine.tail import WAIT_LIMIT_S, Tail
from cabinlab.sessions.base.records import Samples
from tests.helpers import stream_info

END_S = 1030.005
TRUE_S = (1000 + np.arange(6000) / 100).reshape(-1, 5)
BEFORE = list(range(3001))
SENDER = {"clock": "lsl", "details": {"hostname": "simulator"}}


def signal(latency_s=0.0, stamps_s=TRUE_S):
    rows = np.arange(TRUE_S.size).reshape(-1, 5, 1)
    chunks = zip(stamps_s, rows, TRUE_S[:, -1] + latency_s, strict=True)
    return [Samples("EEG", *chunk) for chunk in chunks]


def markers(latency_s, *times_s):
    return [Samples("Cues", np.array([t]), np.array([[t]]), t + latency_s) for t in times_s]


def stop(chunks):
    """The values kept of each stream, how long Stop took, and the losses."""
    infos = [stream_info(**SENDER), stream_info("Cues", ["c"], 0, type="Markers", **SENDER)]
    streams = {info.name: LiveStream(info.name, info) for info in infos}
    streams["EEG"].heard_s = streams["Cues"].heard_s = 0.0
    waiting = sorted(chunks, key=lambda each: each.arrival_s)
    kept, tail = {key: [] for key in streams}, None
    for now_s in END_S + np.arange(2000) / 100:
        while waiting and waiting[0].arrival_s <= now_s:
            streams[waiting[0].stream_id].note(chunk := waiting.pop(0))
            for each in tail.keep(chunk) if tail else [chunk]:
                kept[each.stream_id] += each.data[:, 0].tolist()
        tail = tail or Tail(1000, END_S, streams, now_s)
        if tail.is_over(now_s):
            return kept, now_s - END_S, {each.stream_id: each for each in tail.losses(now_s)}
    raise AssertionError("the wait never ended")


@pytest.mark.parametrize(
    ("latency_s", "longest_s"),
    [
        (0.01, 0.4),
        (1.5, 1.9),
        (np.interp(TRUE_S[:, -1], [1020, 1040], [0, 12]), 6.4),
        (np.interp(TRUE_S[:, -1], [1000, 1020, 1040], [0, 12, 0]), 6.4),
        (np.where(TRUE_S[:, -1] > 1029, np.maximum(1033 - TRUE_S[:, -1], 0), 0), 3.4),
    ],
    ids=["punctual", "steady", "growing", "draining", "stalled"],
)
def test_exactly_what_was_stamped_before_stop_is_kept(latency_s, longest_s):
    kept, waited_s, losses = stop(signal(latency_s))
    assert (kept["EEG"], losses) == (BEFORE, {})
    assert waited_s < longest_s


def test_markers_are_awaited_by_their_own_latency_or_their_senders():
    for chunks in (markers(1.5, 1010, 1029.9, 1030.1), signal(1.5) + markers(1.6, 1029.9, 1030.1)):
        kept, _, losses = stop(chunks)
        assert (kept["Cues"][-1], losses) == (1029.9, {})


def test_one_backdated_marker_does_not_hold_stop_up():
    _, waited_s, losses = stop(markers(0, 1010) + markers(20, 1005))
    assert (waited_s, losses) == (pytest.approx(0.3, abs=0.02), {})


def test_what_is_later_than_the_limit_is_a_gap_of_the_senders_markers_too():
    kept, waited_s, losses = stop(signal(WAIT_LIMIT_S + 2))
    assert waited_s == pytest.approx(WAIT_LIMIT_S, abs=0.02)
    assert losses["EEG"].start_s == pytest.approx(1000 + len(kept["EEG"]) / 100)
    for loss in (losses["EEG"], losses["Cues"]):
        assert (loss.start_s, loss.end_s) == (pytest.approx(END_S - 2, abs=0.06), END_S)
        assert loss.lost


def test_a_sender_that_falls_silent_leaves_a_gap_and_one_long_gone_is_not_awaited():
    _, _, losses = stop(signal()[:580])
    assert [(key, each.start_s) for key, each in losses.items()] == [("EEG", pytest.approx(1029))]
    assert stop(signal()[:400])[1] < 0.4


def odd(*rows):
    stamps_s = TRUE_S.copy()
    stamps_s.flat[list(rows)] += 30
    return stamps_s


@pytest.mark.parametrize(
    ("stamps_s", "latency_s"),
    [
        *((TRUE_S * scale, 0.1) for scale in (1e3, 1e6, 0)),
        (TRUE_S * 0 + 1000, 0.1),
        (TRUE_S + 1, 0.1),
        (TRUE_S + 1.7e9, np.interp(TRUE_S[:, -1], [1005, 1040], [0, 7])),
        (odd(0), 1.5),
        (odd(*range(5)), 1.5),
        (odd(2949), 1.5),
    ],
)
def test_wrong_stamps_cut_nothing_that_was_taken_before_stop(stamps_s, latency_s):
    kept, _, losses = stop(signal(latency_s, stamps_s))
    assert kept["EEG"] == list(range(len(kept["EEG"])))
    assert len(BEFORE) <= len(kept["EEG"]) < len(BEFORE) + 50
    assert not losses
