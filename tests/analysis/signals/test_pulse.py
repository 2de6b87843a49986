import numpy as np
import pytest
from scipy.signal import resample_poly

from cabinlab.analysis.signals.pulse import find_pulse, heart_rate
from cabinlab.sessions import CabinlabError


def waves(time_s, beats_s, dicrotic=0.45):
    """A systolic peak at each beat, and a dicrotic one a third of the way to the next."""
    phase = np.interp(time_s, beats_s, np.arange(len(beats_s)))
    phase = (phase + 0.3) % 1 - 0.3
    return np.exp(-((phase / 0.1) ** 2)) + dicrotic * np.exp(-(((phase - 0.33) / 0.11) ** 2))


def steady(bpm, rate_hz, duration_s=30):
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    noise = np.random.default_rng(0).normal(0, 0.04, len(time_s))
    beats_s = np.arange(-2.2, duration_s + 2, 60 / bpm)
    return waves(time_s, beats_s) + 0.4 * np.sin(1.5 * time_s) + noise


@pytest.mark.parametrize("rate_hz", [25, 51.2, 1000])
def test_a_synthetic_pulse_from_40_to_200_bpm_either_way_up(rate_hz):
    for bpm in range(40, 201, 10):
        signal = steady(bpm, rate_hz)
        assert heart_rate(signal, rate_hz) == pytest.approx(bpm, abs=0.5)
        assert heart_rate(2e5 - 900 * signal, rate_hz) == pytest.approx(bpm, abs=0.5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rate_hz", [125, 51.2])
@pytest.mark.parametrize("record", ["01", "02"])
def test_within_2_bpm_of_a_bedside_monitor_and_no_worse_than_neurokit(data, record, rate_hz):
    import neurokit2

    folder = data / "bidmc-ppg-ecg"
    signal = np.loadtxt(
        folder / f"bidmc_{record}_Signals.csv", delimiter=",", skiprows=1, usecols=2
    )
    monitor = np.genfromtxt(folder / f"bidmc_{record}_Numerics.csv", delimiter=",", names=True)
    if rate_hz != 125:
        signal = resample_poly(signal - signal.mean(), 256, 625)
    ours, theirs = [], []
    for window in signal[: round(480 * rate_hz)].reshape(16, -1):
        peaks = neurokit2.ppg_findpeaks(neurokit2.ppg_clean(window, rate_hz), rate_hz)["PPG_Peaks"]
        theirs.append(neurokit2.signal_rate(peaks, rate_hz, len(window)).mean())
        ours.append(heart_rate(window, rate_hz))
    for column in ("HR", "PULSE"):
        truth = np.nanmean(monitor[column][:480].reshape(16, 30), axis=1)
        error, rival = np.abs(ours - truth).mean(), np.abs(theirs - truth).mean()
        print(f"{record} at {rate_hz} Hz against {column}: {error:.2f} bpm, NeuroKit2 {rival:.2f}")
        assert error < 2 and error <= rival


def test_beats_and_pnn50_of_an_uneven_rhythm():
    intervals_s = np.tile([0.8, 0.8, 0.89, 0.89], 12)
    beats_s, time_s = np.cumsum(intervals_s) - 2, np.arange(0, 35, 1 / 51.2)
    pulse = find_pulse(waves(time_s, beats_s), 51.2)
    np.testing.assert_allclose(pulse.beats_s, beats_s[(beats_s > 0) & (beats_s < 35)], atol=0.02)
    assert pulse.pnn50 == pytest.approx(0.5, abs=0.03)
    assert find_pulse(steady(70, 51.2), 51.2).pnn50 == 0


def test_a_gap_and_a_movement_do_not_change_the_rate():
    signal = steady(72, 50)
    signal[300:520] = np.nan
    signal[900:960] += np.random.default_rng(1).normal(0, 6, 60)
    assert heart_rate(signal, 50) == pytest.approx(72, abs=0.5)


def test_the_papers_peak_spacing_cannot_follow_a_fast_pulse():
    assert not find_pulse(steady(180, 51.2), 51.2, max_bpm=120).rate_bpm > 120


def test_no_pulse_is_made_up():
    rng = np.random.default_rng(0)
    noises = [f(rng.normal(size=1500)) for f in (np.array, np.cumsum) for _ in range(30)]
    others = [[], [1.0], np.ones(900), np.full(900, np.nan), np.arange(900), steady(70, 50)[:60]]
    assert np.isnan([heart_rate(each, 50) for each in noises + others]).all()


def test_bad_arguments_are_named():
    with pytest.raises(CabinlabError, match="one channel"):
        heart_rate(np.ones((900, 2)), 50)
    for rate_hz in (0, 1, np.nan, np.inf):
        with pytest.raises(CabinlabError, match="at least 10 Hz"):
            heart_rate(np.ones(900), rate_hz)
