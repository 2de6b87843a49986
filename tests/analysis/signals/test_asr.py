import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from cabinlab.analysis.signals import asr
from cabinlab.sessions import CabinlabError

RATE_HZ = 128


def high_passed(eeg):
    return sosfilt(butter(2, 1, "highpass", fs=RATE_HZ, output="sos"), eeg - eeg[:, :1])


def seconds(eeg):
    count = eeg.shape[1] // RATE_HZ
    return eeg[:, : count * RATE_HZ].reshape(len(eeg), count, -1).swapaxes(0, 1).reshape(count, -1)


def difference(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@pytest.fixture(scope="module")
def planted():
    """Eight mixed sources, and the same with a burst from one direction in every tenth second."""
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.normal(size=(8, 8)))[0] * np.geomspace(2, 30, 8)
    pure = high_passed(mixing @ rng.normal(size=(8, 90 * RATE_HZ)))
    spoilt = pure.copy()
    for start in range(5 * RATE_HZ, pure.shape[1], 10 * RATE_HZ):
        spoilt[:, start : start + 50] += np.outer(rng.normal(size=8), rng.normal(0, 300, 50))
    return pure, spoilt


@pytest.fixture(scope="module")
def eye_state(data):
    path = data / "eeg-eye-state" / "eeg-eye-state.csv"
    return high_passed(np.loadtxt(path, delimiter=",", skiprows=1)[:, :14].T)


def meegkit(eeg):
    from meegkit.asr import ASR

    theirs = ASR(sfreq=RATE_HZ, cutoff=20, memory=RATE_HZ // 2)
    theirs.fit(eeg[:, : 60 * RATE_HZ])
    return theirs


def test_bursts_go_even_if_calibration_saw_some(planted):
    pure, spoilt = planted
    cleaned = asr.clean(spoilt, asr.calibrate(spoilt, RATE_HZ))
    assert difference(spoilt, pure) > 3 and difference(cleaned, pure) < 0.12
    np.testing.assert_allclose(seconds(cleaned)[::10], seconds(pure)[::10], atol=1e-9)


def test_chunk_sizes_change_nothing_and_the_lag_is_half_a_second(planted):
    eeg = planted[1][:, : 16 * RATE_HZ + 7]
    calibration = asr.calibrate(planted[0], RATE_HZ)
    cleaner, parts, fed = asr.Cleaner(calibration), [], 0
    for chunk in np.split(eeg, np.sort(np.random.default_rng(1).integers(0, 2000, 150)), axis=1):
        parts.append(cleaner.process(chunk))
        fed += chunk.shape[1]
        assert fed - sum(each.shape[1] for each in parts) < RATE_HZ / 2
    streamed = np.hstack([*parts, cleaner.finish()])
    np.testing.assert_allclose(streamed, asr.clean(eeg, calibration), atol=1e-7)


def test_calibration_and_reconstruction_agree_with_meegkit(planted):
    from meegkit.asr import asr_process
    from meegkit.utils.asr import yulewalk_filter

    pure, spoilt = planted
    ours, theirs = asr.calibrate(pure[:, : 60 * RATE_HZ], RATE_HZ), meegkit(pure).state_
    assert difference(ours.mixing, theirs["M"]) < 0.1
    limits = [np.linalg.norm(each, axis=1) for each in (ours.limits, theirs["T"])]
    print(f"limits over meegkit's: {np.divide(*limits).round(2)}")
    # meegkit fits a narrower distribution to the RMS. By definition, the limit is as follows.
    np.testing.assert_allclose(*limits, rtol=0.4)
    judged = ours.limits / limits[0][:, None] @ yulewalk_filter(pure, RATE_HZ)[0]
    rms = np.sqrt((judged.reshape(8, -1, RATE_HZ // 2) ** 2).mean(axis=2))
    np.testing.assert_allclose(limits[0], rms.mean(axis=1) + 20 * rms.std(axis=1), rtol=0.2)
    burst = spoilt[:, 5 * RATE_HZ :][:, :64]
    covariance = burst @ burst.T / 64
    state = {"M": ours.mixing, "T": ours.limits, "R": None}
    expected = asr_process(burst, burst, state, cov=covariance, method="euclid")[0]
    np.testing.assert_allclose(
        ours.reconstruction(covariance[None])[0] @ burst, expected, atol=1e-7
    )
    assert difference(expected, burst) > 0.9


def test_real_spikes_are_damped_and_clean_stretches_kept(eye_state):
    raw = seconds(eye_state)
    cleaned = seconds(asr.clean(eye_state, asr.calibrate(eye_state[:, : 60 * RATE_HZ], RATE_HZ)))
    peaks_uv = np.abs(raw).max(axis=1)
    spikes, calm = peaks_uv > 500, peaks_uv < 50
    left_uv, change = np.abs(cleaned[spikes]).max(), difference(cleaned[calm], raw[calm])
    print(f"{spikes.sum()} s with spikes up to {peaks_uv.max():.0f} µV; {left_uv:.0f} µV are left")
    print(f"{calm.sum()} calm seconds changed by {change:.3f} of their RMS")
    assert spikes.sum() >= 4 and left_uv < 100
    assert calm.sum() > 60 and change < 0.06


def test_real_eeg_comes_out_as_from_meegkit(eye_state):
    eeg, theirs = eye_state[:, : 117 * RATE_HZ], meegkit(eye_state)
    expected = seconds(np.hstack([theirs.transform(c) for c in np.split(eeg, 117 * 4, axis=1)]))
    cleaned = seconds(asr.clean(eeg, asr.calibrate(eeg[:, : 60 * RATE_HZ], RATE_HZ)))
    # meegkit does not look ahead, so it lets the first samples of a spike through.
    rows = np.abs(seconds(eeg)).max(axis=1) < 500
    ours, untouched = (
        np.corrcoef(each[rows].ravel(), expected[rows].ravel())[0, 1]
        for each in (cleaned, seconds(eeg))
    )
    print(f"correlation with meegkit: {ours:.3f}; of the uncleaned EEG: {untouched:.3f}")
    assert ours > 0.93 and untouched < 0.85


def test_an_average_reference_and_a_single_channel_pass_unharmed(planted):
    for eeg in (planted[0] - planted[0].mean(axis=0), planted[0][:1]):
        np.testing.assert_allclose(asr.clean(eeg, asr.calibrate(eeg, RATE_HZ)), eeg, atol=1e-9)


def test_too_little_or_missing_signal_is_refused(planted):
    with pytest.raises(CabinlabError, match="10 s of whole EEG"):
        asr.calibrate(planted[0][:, :500], RATE_HZ)
    with pytest.raises(CabinlabError, match="missing values"):
        asr.clean(np.full((8, 100), np.nan), asr.calibrate(planted[0], RATE_HZ))
