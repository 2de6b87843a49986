import numpy as np
import pytest

from cabinlab.analysis.signals.skin import conductance, find_responses

ONSETS_S, HEIGHTS_US = [8, 25, 31, 48], [0.6, 0.1, 1.2, 0.3]


def skin(rate_hz, noise_us=0.003):
    time_s = np.arange(0, 60, 1 / rate_hz)
    since_s = (time_s[:, None] - ONSETS_S).clip(0)
    shapes = np.exp(-since_s / 3) - np.exp(-since_s / 0.8)
    noise = np.random.default_rng(0).normal(0, noise_us, len(time_s))
    return 5 - 0.002 * time_s + shapes / shapes.max(axis=0) @ HEIGHTS_US + noise


@pytest.mark.parametrize("rate_hz", [4, 51.2, 500])
def test_planted_responses_are_found_with_their_onsets_and_heights(rate_hz):
    found = find_responses(skin(rate_hz), rate_hz)
    assert [each.onset_s for each in found] == pytest.approx(ONSETS_S, abs=0.3)
    assert [each.peak_s - 1.44 for each in found] == pytest.approx(ONSETS_S, abs=0.4)
    assert [each.height for each in found] == pytest.approx(HEIGHTS_US, abs=0.025)


def test_resistance_gives_the_same_responses():
    for unit, ohms in (("kΩ", 1e3), ("kOhm", 1e3), ("\u2126", 1)):
        found = find_responses(1e6 / ohms / skin(16), 16, unit)
        assert [each.height for each in found] == pytest.approx(HEIGHTS_US, abs=0.025)
    assert np.isnan(conductance(np.array([0, -3]), "kΩ")[0]).all()
    assert len(find_responses(400 * skin(16), 16, "counts")) == 4


def test_noise_drift_steps_and_gaps_are_no_responses():
    time_s = np.arange(0, 60, 1 / 32)
    noise = np.random.default_rng(1).normal(0, 0.05, len(time_s))
    slow, step = np.sin(time_s / 8), (time_s > 20) & (time_s < 30)
    for signal in (noise, slow, step, 0 * time_s, np.nan * time_s, time_s[:2]):
        assert find_responses(5.0 + signal, 32) == []
    broken = skin(32)
    broken[int(8.5 * 32) : 12 * 32] = np.nan
    assert [round(each.onset_s) for each in find_responses(broken, 32)] == ONSETS_S[1:]
