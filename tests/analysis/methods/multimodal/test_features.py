import numpy as np
import pytest
from scipy.signal import chirp
from scipy.stats import entropy
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.metrics import mutual_info_score

from cabinlab.analysis.methods.multimodal import images
from cabinlab.analysis.methods.multimodal.eeg import Preparation, conditional_entropy
from cabinlab.analysis.methods.multimodal.modalities import statistics
from cabinlab.analysis.methods.multimodal.reduction import (
    fit_reduction,
    hidden,
    random_layer,
    readouts,
    reduced,
)
from cabinlab.analysis.signals.scalp import position
from cabinlab.devices.simulated.body import EEG_SITES
from cabinlab.sessions import CabinlabError

EPOC = list(EEG_SITES)


def pixel(image, name):
    x, y = position(name)
    return image[int((1 - y) / 2 * len(image)), int((1 + x) / 2 * len(image))]


def test_conditional_entropy_of_the_91_pairs_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    eeg = rng.normal(size=(14, 14)) @ rng.normal(size=(14, 1280))
    eeg[1] = 3 * eeg[0]
    codes = [np.digitize(row, np.histogram_bin_edges(row, 16)[1:-1]) for row in eeg]
    expected = [
        (entropy(np.bincount(codes[b])) - mutual_info_score(codes[a], codes[b])) / np.log(2)
        for a in range(14)
        for b in range(a + 1, 14)
    ]
    found = conditional_entropy(eeg)
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert len(found) == 91 and found[0] == pytest.approx(0, abs=1e-9)


def test_each_band_colours_its_own_part_of_the_scalp():
    eeg, time_s = np.zeros((1, 14, 256)), np.arange(256) / 128
    places = {"F3": 5, "O2": 10, "T7": 20}
    for (name, hz), width_hz in zip(places.items(), (3, 6, 17), strict=True):
        eeg[0, EPOC.index(name)] = np.sqrt(width_hz) * np.sin(2 * np.pi * hz * time_s)
    (image,) = images.scalp_images(images.scalp_density(eeg, 128), EPOC)
    np.testing.assert_allclose([pixel(image, name) for name in places], np.eye(3), atol=0.25)
    assert pixel(image, "F8").max() < 0.05 and image.max() == 1 and not image[0, 0].any()


def test_a_scalp_image_needs_one_known_site():
    (image,) = images.scalp_images(np.ones((1, 3, 2)), ["Cz", "aux"])
    np.testing.assert_allclose(pixel(image, "O1"), 1, atol=1e-3)
    with pytest.raises(CabinlabError, match="10-20 names"):
        images.scalp_images(np.ones((1, 3, 2)), ["ch1", "ch2"])


def test_a_rising_tone_rises_in_the_spectrogram():
    image = images.spectrogram_image(chirp(np.arange(0, 60, 0.02), 1, 60, 4), 50, 5)
    yellow = image[..., 0] + image[..., 1] - image[..., 2]
    peaks_hz = 5 * (1 - yellow.argmax(axis=0) / (len(image) - 1))
    np.testing.assert_allclose(peaks_hz, np.linspace(1.2, 3.8, len(image)), atol=0.2)


def test_the_six_statistics_skip_missing_samples():
    signal, sd = np.array([1.0, 3, 2, 6]), 3.5**0.5
    expected = [3, sd, 7 / 3, 7 / 3 / sd, 2, 2 / sd]
    np.testing.assert_allclose(statistics(signal), expected)
    np.testing.assert_allclose(statistics(np.r_[signal, np.nan]), expected)
    assert np.isnan(statistics(np.r_[signal, [np.nan] * 5])).all()


def test_eeg_is_cleaned_once_ten_seconds_have_been_seen():
    rng = np.random.default_rng(0)
    eeg = 4200 + rng.normal(0, 10, (6, 14 * 128))
    eeg[:, 12 * 128 + 40] += rng.normal(0, 5e4, 6)
    cleaning, plain = Preparation(1.0, 20, 60), Preparation(1.0, 0, 60)
    windows = [eeg[:, n * 128 : (n + 2) * 128] for n in range(13)]
    peaks_uv = [np.abs(cleaning(window)).max() for window in windows]
    assert np.isnan(peaks_uv[:8]).all() and max(peaks_uv[8:]) < 60
    assert np.abs(plain(windows[12])).max() > 1e4


def test_components_agree_with_scikit_learn_and_families_weigh_the_same():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 5)) @ rng.normal(size=(5, 12)) * rng.uniform(1, 99, 12)
    ours = reduced(fit_reduction(x, [12], 30, 0), x)
    theirs = PCA(5).fit_transform((x - x.mean(axis=0)) / x.std(axis=0))
    np.testing.assert_allclose(np.abs(ours), np.abs(theirs) / theirs.std(), atol=1e-4)
    many = np.column_stack([rng.normal(size=(400, 3)).repeat(100, axis=1), x[:, 0]])
    first = reduced(fit_reduction(many, [300, 1], 1, 0), many)[:, 0]
    assert abs(np.corrcoef(first, x[:, 0])[0, 1]) > 0.95


def test_the_machine_learns_a_ring_with_scikit_learns_ridge_weights():
    z = np.random.default_rng(0).normal(size=(900, 2))
    y = (np.hypot(*z.T) > 1.5).astype(int)
    h = hidden(random_layer(z[:600], 170, 0), z)
    (readout,) = readouts(h[:600], y[:600], [1e-4])
    weights = 1 / (2 * np.bincount(y[:600])[y[:600]])
    ridge = Ridge(1e-4).fit(h[:600, :-1], 2 * y[:600] - 1, weights)
    np.testing.assert_allclose(h @ readout[:, 1], ridge.predict(h[:, :-1]), atol=1e-5)
    assert ((h @ readout).argmax(axis=1) == y)[600:].mean() > 0.93
