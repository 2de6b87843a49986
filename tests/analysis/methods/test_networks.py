from dataclasses import replace

import numpy as np
import pytest

from cabinlab.analysis import Training, evaluate
from cabinlab.analysis.framework.training import Checkpoint
from cabinlab.analysis.methods.epoch_network import epoch_filter, eye_cleaning
from cabinlab.analysis.methods.hybrid_cnn_lstm.deep_convnet import DeepConvnet
from cabinlab.analysis.methods.hybrid_cnn_lstm.method import HybridCnnLstm
from cabinlab.analysis.models.dataset import load_dataset
from cabinlab.sessions.base.errors import CabinlabError, Cancelled

CHANNELS = "F3,F4,P7,P8,O1,O2"


@pytest.mark.parametrize("method", [HybridCnnLstm, DeepConvnet])
def test_it_finds_the_three_levels_in_unseen_people_and_not_in_shuffled_labels(flights, method):
    settings = {**method.quick_settings, "channels": CHANNELS, "passes": 12, "eog_limit": 1}
    assert evaluate(flights, method.name, settings=settings).balanced_accuracy > 0.55
    shuffled = evaluate(flights, method.name, settings=settings, shuffle_labels=True)
    assert shuffled.balanced_accuracy == pytest.approx(1 / 3, abs=0.09)


@pytest.mark.parametrize("channels", [1, 4, 14, 30])
def test_the_hybrid_has_the_papers_layers_for_any_cap(channels):
    import torch

    method = HybridCnnLstm()
    method.classes = ("rest", "low", "high")
    network = method.build(channels, 100)

    def layers(kind):
        return [each for each in network.modules() if isinstance(each, kind)]

    kernels = [each.kernel_size for each in layers(torch.nn.Conv2d)]
    assert kernels == [(1, 5)] * 6 + [(5, 1)] * 3 + [(3, 1)] * 3
    assert len(layers(torch.nn.BatchNorm2d)) == 5
    assert [each.hidden_size for each in layers(torch.nn.LSTM)] == [256, 128]
    assert [each.out_features for each in layers(torch.nn.Linear)] == [128, 64, 3]
    assert network(torch.zeros(2, channels, 100)).shape == (2, 3)


def test_deep_convnets_merged_kernel_equals_its_two_convolutions():
    import torch

    method = DeepConvnet()
    method.classes = ("a", "b")
    network, x = method.build(5, 100).eval(), torch.randn(3, 5, 100)
    in_turn = network.body(network.spatial(network.temporal(x[:, None]))[:, :, 0])
    torch.testing.assert_close(network(x), in_turn)


def test_the_epoch_filter_keeps_alpha_in_phase_and_removes_hum_and_offset():
    time_s = np.arange(200) / 200
    alpha, matrix = np.sin(2 * np.pi * 10 * time_s), epoch_filter(100, (50.0, 60.0))
    hum = 4200 + 80 * np.sin(2 * np.pi * 50 * time_s + 1) + 80 * np.cos(2 * np.pi * 60 * time_s)
    np.testing.assert_allclose(hum @ matrix, 0, atol=1e-6)
    np.testing.assert_allclose((alpha @ matrix)[25:75], alpha[1::2][25:75], atol=0.05)


def test_ica_removes_what_follows_the_eog_and_keeps_the_rest():
    random = np.random.default_rng(0)
    brain = random.normal(size=(6, 5)) @ random.laplace(size=(80, 5, 100))
    eye = 30 * (random.random((80, 1, 100)) < 0.03)
    eeg = brain + np.array([[3], [2], [1], [0.2], [0], [0]]) * eye
    eog = eye + random.normal(size=eye.shape)
    eog[3] = np.nan
    assert (eeg - brain).std() > 2 * brain.std()
    assert (eye_cleaning(eeg, eog, 0.5, 0) @ eeg - brain).std() < 0.15 * brain.std()
    for unrelated in (eog[:, :0], eog * np.nan, random.normal(size=eye.shape)):
        np.testing.assert_array_equal(eye_cleaning(eeg, unrelated, 0.5, 0), np.eye(6))


def small(flights, **settings):
    chosen = {**HybridCnnLstm.quick_settings, "channels": CHANNELS, "passes": 3, "eog_limit": 1}
    dataset = load_dataset(flights, "hybrid-cnn-lstm", settings=chosen | settings)
    return dataset.method, Training(dataset.tracks, dataset.method.needs.history)


def test_a_cancelled_fit_resumes_and_ends_with_the_same_weights(flights, tmp_path):
    method, training = small(flights, dropout=0.2)
    kept, texts = replace(training, checkpoint=Checkpoint(tmp_path / "state")), []

    def cancel_late(share, text):
        if share > 0.8:
            raise Cancelled

    with pytest.raises(Cancelled):
        method.fit(replace(kept, progress=cancel_late))
    resumed = method.fit(replace(kept, progress=lambda share, text: texts.append(text)))
    assert {text for text in texts if "pass" in text} == {"Training, pass 3 of 3"}
    assert resumed["best_pass"] == 3
    np.testing.assert_equal(resumed, method.fit(training))


def test_averaging_takes_the_mean_score_of_the_epochs(flights):
    method, training = small(flights, average=3)
    method.load(method.fit(training))
    x = training.x[:4]
    product = np.prod([method.predict(x[:, [index]]) for index in range(3)], axis=0) ** (1 / 3)
    np.testing.assert_allclose(method.predict(x), product / product.sum(1)[:, None], atol=1e-5)


def test_a_wrong_number_of_blocks_is_refused():
    with pytest.raises(CabinlabError, match="five numbers"):
        HybridCnnLstm({"widths": "8,8"})
