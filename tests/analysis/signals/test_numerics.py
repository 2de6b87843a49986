"""The arithmetic of features, classifiers and scores, against independent libraries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats
from sklearn import metrics

from cabinlab import analysis
from cabinlab.analysis.evaluation.scores import PersonScore, balanced_over_people, score
from cabinlab.analysis.framework.contract import Replay
from cabinlab.analysis.framework.probability import fit_sharpness, softmax
from cabinlab.analysis.framework.training import SessionWindows
from cabinlab.analysis.methods.band_ensemble import fit_ridge, mirror_order
from cabinlab.analysis.methods.psd_svm import PsdSvm, fit_svm, svm_scores
from cabinlab.analysis.signals.bands import band_covariance, band_power
from cabinlab.analysis.signals.riemann import inverse_root, mean_covariance, tangent_vectors
from cabinlab.sessions import CabinlabError
from tests.analysis.studies import make_study


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_band_power_and_covariance_agree_with_scipy(rng):
    windows = rng.normal(100, 10, (3, 2, 256))
    frequency_hz, cross = signal.csd(windows[:, :, None], windows[:, None], 128, nperseg=128)
    wanted = cross[..., (frequency_hz >= 8) & (frequency_hz < 13)].sum(axis=-1).real
    np.testing.assert_allclose(band_covariance(windows, 128, [(8, 13)])[:, 0], wanted, rtol=1e-9)
    np.testing.assert_allclose(band_power(windows, 128, [(8, 13)])[:, 0], wanted[:, [0, 1], [0, 1]])


def test_tangent_space_agrees_with_pyriemann(rng):
    from pyriemann.tangentspace import TangentSpace

    mixed = rng.normal(size=(40, 5, 12)) * np.exp(rng.normal(size=(40, 5, 1)))
    matrices = mixed @ mixed.swapaxes(1, 2)
    found = tangent_vectors(matrices, inverse_root(mean_covariance(matrices)))
    np.testing.assert_allclose(found, TangentSpace().fit_transform(matrices), atol=1e-3)


def test_the_stored_svm_and_ridge_agree_with_scikit_learn(rng):
    from sklearn.linear_model import Ridge
    from sklearn.svm import SVC

    y = (rng.random(60) < 0.3).astype(int)
    x = rng.normal(size=(60, 80)) + 0.3 * y[:, None]
    z = stats.zscore(x)
    wanted = SVC(class_weight="balanced").fit(z, y).decision_function(z)
    np.testing.assert_allclose(svm_scores(fit_svm(x, y, 2, 1.0), x)[:, 1], wanted, atol=1e-5)
    weights = 0.5 / np.bincount(y)[y]
    for columns in (x, x[:, :10]):
        variance = np.cov(columns.T, aweights=weights, bias=True).diagonal().mean()
        wanted = Ridge(3 * variance).fit(columns, y - 0.5, weights).predict(columns)
        (linear,) = fit_ridge(columns, y, 2, [3])
        ratio = (columns @ linear[:-1] + linear[-1])[:, 1] / wanted
        np.testing.assert_allclose(ratio, abs(ratio[0]))


def test_mirroring_swaps_only_true_pairs():
    assert mirror_order(["F3", "Cz", "F4", "T7", "FT9", "FT10", "ch1", "ch2"]) == [
        2,
        1,
        0,
        3,
        5,
        4,
        6,
        7,
    ]


def test_sharpness_undoes_overconfidence(rng):
    logits = rng.normal(0, 1.5, (5000, 2))
    y = (rng.random(5000) < softmax(logits)[:, 1]).astype(int)
    assert fit_sharpness(4 * logits, y) == pytest.approx(0.25, rel=0.15)


def test_scores_agree_with_scikit_learn_and_scipy(rng):
    method, replays = PsdSvm(), []
    method.classes = ("a", "b", "c")
    for person, count in enumerate((50, 80, 200, 60)):
        y, zeros = rng.choice(3, count, p=(0.5, 0.3, 0.2)), np.zeros(count)
        arrays = dict.fromkeys(("start_s", "end_s", "features", "usable"), zeros)
        track = SessionWindows(participant=str(person), session="", targets=y, **arrays)
        replays.append(Replay(track, softmax(np.eye(3)[y] + rng.normal(size=(count, 3)))))
    replays[0].probabilities[:10] = np.nan
    pairs = [
        (r.track.targets[10 * (n == 0) :], r.probabilities[10 * (n == 0) :])
        for n, r in enumerate(replays)
    ]
    each = [metrics.balanced_accuracy_score(y, p.argmax(axis=1)) for y, p in pairs]
    y, p = map(np.concatenate, zip(*pairs, strict=True))
    found = score(method, replays)
    assert [own.balanced_accuracy for own in found.per_person.values()] == pytest.approx(each)
    assert found.balanced_accuracy == pytest.approx(np.mean(each))
    assert found.interval == pytest.approx(stats.ttest_1samp(each, 0).confidence_interval())
    assert found.auc == pytest.approx(metrics.roc_auc_score(y, p, multi_class="ovr"))
    assert found.confusion == metrics.confusion_matrix(y, p.argmax(axis=1)).tolist()
    assert found.coverage == 380 / 390
    ours = [(c.precision, c.recall, c.f1, c.windows) for c in found.per_class.values()]
    np.testing.assert_allclose(
        ours, np.transpose(metrics.precision_recall_fscore_support(y, p.argmax(1)))
    )


def test_always_giving_one_answer_scores_chance_when_few_people_have_the_other_class():
    recalls = np.array([[1, np.nan]] * 6 + [[1, 0]] * 2)
    assert balanced_over_people(recalls)[0] == 0.5


def test_the_paired_test_agrees_with_a_count_of_signs_and_holms_rule(tmp_path):
    base = analysis.evaluate(make_study(tmp_path, people=2), "psd-svm")

    def scoring(values):
        return replace(
            base, per_person={str(n): PersonScore(v, None, 1) for n, v in enumerate(values)}
        )

    low = np.linspace(0.5, 0.6, 8)
    runs = [scoring(low + np.linspace(0.01, 0.08, 8)), scoring(low), scoring(low[:7])]
    pairs = analysis.compare(runs)
    assert [each.participants for each in pairs] == [8, 7, 7]
    assert pairs[0].difference == pytest.approx(0.045)
    assert [each.p for each in pairs] == pytest.approx([2 / 2**8, 2 / 2**7, 1])
    assert [each.p_holm for each in pairs] == pytest.approx([6 / 2**8, 4 / 2**7, 1])
    assert (pairs[0].first, pairs[0].second) == ("psd-svm #1", "psd-svm #2")
    both = replace(base, changed=["c", "step_s"])
    (pair,) = analysis.compare([both, replace(both, settings=base.settings | {"c": 5.0})])
    assert (pair.first, pair.second) == ("psd-svm (c=1)", "psd-svm (c=5)")
    with pytest.raises(CabinlabError, match="different splits"):
        analysis.compare([base, replace(base, split="shuffled")])
