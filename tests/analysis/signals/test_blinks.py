import numpy as np
import pytest

from cabinlab.analysis.signals.blinks import find_blinks
from tests.analysis.checks.blinking import closure

TIME_S = 100 + np.arange(30 * 250) / 250
BLINKS_S = np.array([102.0, 107.3, 108.1, 121.55])


def test_blinks_are_timed_despite_drift_and_steps_of_gaze():
    rest = 3 * TIME_S + 150 * (TIME_S > 115) + np.random.default_rng(0).normal(0, 5, len(TIME_S))
    found = find_blinks(TIME_S, 200 * closure(TIME_S, BLINKS_S) + rest)
    assert found.peaks_s == pytest.approx(BLINKS_S, abs=0.025)
    assert not len(find_blinks(TIME_S, rest))


def test_a_jolt_hides_blinks_only_if_they_must_be_a_share_of_the_tallest():
    values = closure(TIME_S, BLINKS_S) + 20 * closure(TIME_S, [112, 117])
    values += np.random.default_rng(0).normal(0, 0.02, len(TIME_S))
    assert len(find_blinks(TIME_S, values)) == 2
    assert len(find_blinks(TIME_S, values, least_share=0)) == 6


@pytest.mark.parametrize("count", [0, 1, 500])
def test_a_flat_or_empty_channel_has_none(count):
    assert not len(find_blinks(TIME_S[:count], np.ones(count)))
