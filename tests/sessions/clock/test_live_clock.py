import numpy as np
import pytest

from cabinlab.sessions.base.records import Samples
from cabinlab.sessions.clock.live_clock import LiveClock
from tests.helpers import stream_info

TRUE_S = (1000 + np.arange(20_000) / 100).reshape(-1, 5)
SINCE_S = TRUE_S[:, -1] - 1000
LATENCIES_S = {
    "none": 0 * SINCE_S,
    "a stall": np.where((SINCE_S > 20) & (SINCE_S < 26), 26 - SINCE_S, 0),
    "a step": 3.0 * (SINCE_S > 20),
    "grows and drains": np.interp(SINCE_S, [10, 40, 100], [0, 19, 0]),
    "grows for minutes": np.interp(SINCE_S, [10, 200], [0, 150]),
}


def errors_s(stamps_s, latency_s, clock="lsl"):
    live = LiveClock(stream_info(clock=clock))
    chunks = zip(stamps_s, TRUE_S[:, -1] + latency_s, strict=True)
    found = [live.times_s(Samples("s", each, np.zeros((5, 2)), at_s)) for each, at_s in chunks]
    return np.abs(found - TRUE_S)


@pytest.mark.parametrize("network", LATENCIES_S)
def test_latency_never_moves_true_stamps(network):
    assert errors_s(TRUE_S, LATENCIES_S[network]).max() == 0


@pytest.mark.parametrize("network", LATENCIES_S)
@pytest.mark.parametrize("origin_s", [1.7e9, -900])
def test_latency_moves_a_foreign_clock_only_as_far_as_drift_could(network, origin_s):
    assert errors_s(TRUE_S + origin_s, LATENCIES_S[network]).max() < 0.07


def test_a_stall_does_not_move_a_counter():
    assert errors_s(TRUE_S - 1000, LATENCIES_S["a stall"], "device").max() < 1e-6


@pytest.mark.parametrize("off_s", [1, 30, -30, 1e9, -1e9])
@pytest.mark.parametrize("chunk", [0, 1, 500])
def test_one_odd_stamp_moves_no_other_chunk(chunk, off_s):
    stamps_s = TRUE_S.copy()
    stamps_s[chunk, -1] += off_s
    assert np.delete(errors_s(stamps_s, 1.5), chunk, axis=0).max() == 0


@pytest.mark.parametrize("jump_s", [30, -30, -1])
def test_a_clock_that_jumps_and_returns_is_followed(jump_s):
    stamps_s = TRUE_S.copy()
    stamps_s[500:1000] += jump_s
    assert errors_s(stamps_s, 0.01).max() < 0.011


@pytest.mark.parametrize("stamps_s", [TRUE_S * 1e3, TRUE_S * 1e6, TRUE_S * 0 + 1000])
def test_stamps_that_are_no_seconds_give_way_to_arrivals(stamps_s):
    assert errors_s(stamps_s, 0.01)[10:].max() < 0.011


@pytest.mark.parametrize("units", [1e3, 1e6])
def test_latency_does_not_move_true_stamps_in_another_unit(units):
    assert errors_s(TRUE_S * units, LATENCIES_S["a step"])[10:].max() < 1e-6
