import json

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import cohen_kappa_score
from statsmodels.stats.inter_rater import aggregate_raters, fleiss_kappa

from cabinlab.analysis.agreement.annotators import agree
from cabinlab.analysis.agreement.items import match_onsets
from cabinlab.sessions import CabinlabError
from cabinlab.sessions.labelling.labels import Label, bad_mark
from cabinlab.sessions.storage.layers import read_layer, write_layer
from tests.helpers import stream_info, write_session

GRID_S = (np.arange(2000) + 0.5) / 10


def noisy_layers(count, seed):
    """Annotators who each shift, miss and mistake some of the same, overlapping, spans."""
    random = np.random.default_rng(seed)
    truth = [(random.integers(20, 1850), random.integers(5, 80), "abc"[i % 3]) for i in range(40)]
    return {
        f"annotator-{number}": [
            Label((onset + random.integers(-15, 15)) / 10, length / 10, name if luck > 0.2 else "a")
            for onset, length, name in truth
            if (luck := random.random()) > 0.1
        ]
        for number in range(count)
    }


def sampled(labels):
    covering = ({x.label for x in labels if x.onset_s <= t < x.end_s} for t in GRID_S)
    return ["+".join(sorted(names)) for names in covering]


@pytest.mark.parametrize("seed", range(3))
def test_cohens_kappa_equals_scikit_learns_on_a_fine_grid(seed):
    layers = noisy_layers(2, seed)
    a, b = map(sampled, layers.values())
    (pair,) = agree(layers, duration_s=200).pairs
    assert 0.2 < pair.kappa < 0.9
    assert pair.kappa == pytest.approx(cohen_kappa_score(a, b), abs=1e-9)
    assert pair.same_share == pytest.approx(np.mean(np.array(a) == np.array(b)))
    only_b = cohen_kappa_score(["b" in each for each in a], ["b" in each for each in b])
    assert pair.label_kappas["b"] == pytest.approx(only_b, abs=1e-9)


@pytest.mark.parametrize("count", [3, 5])
def test_fleiss_kappa_equals_statsmodels(count):
    layers = noisy_layers(count, count)
    table, _ = aggregate_raters(np.array([sampled(each) for each in layers.values()]).T)
    result = agree(layers, duration_s=200)
    assert result.kappa == pytest.approx(fleiss_kappa(table), abs=1e-9)
    listed = sorted(id(each) for item in result.items for each in item.labels.values())
    assert listed == sorted(id(each) for labels in layers.values() for each in labels)


def test_matching_is_as_good_as_scipys_optimal_assignment():
    random = np.random.default_rng(0)
    for _ in range(300):
        a, b = (np.sort(random.integers(0, 120, random.integers(0, 15))) / 8 for _ in "ab")
        tolerance_s = random.choice([0, 0.5, 1, 3])
        distance = np.abs(a[:, None] - b)
        best = distance[linear_sum_assignment(np.where(distance <= tolerance_s, distance, 1e6))]
        pairs = match_onsets(a, b, tolerance_s)
        assert len({i for i, _ in pairs}) == len({j for _, j in pairs}) == len(pairs)
        assert len(pairs) == (best <= tolerance_s).sum()
        assert sum(distance[each] for each in pairs) == pytest.approx(
            best[best <= tolerance_s].sum()
        )


def test_coders_within_the_tolerance_agree_wherever_an_interval_would_have_cut():
    a = [Label(onset_s, 0, "brake") for onset_s in (1.9, 11.5, 23.9, 37.2)]
    b = [Label(each.onset_s + 1.3, 0, "brake") for each in a]
    for tolerance_s in (1.3, 2, 3):
        result = agree({"a": a, "b": b}, tolerance_s=tolerance_s)
        assert (result.pairs[0].event_f1, result.disagreements) == (1, [])
        assert result.pairs[0].onset_summary_s["mean"] == pytest.approx(1.3)
        assert result.kappa is None  # instants take no time
        assert f"within {tolerance_s} s" in result.method
    assert len(agree({"a": a, "b": b}, tolerance_s=1).disagreements) == 8


def test_each_kind_of_disagreement_is_named():
    a = [Label(1, 2, "x"), Label(10, 2, "x"), Label(20, 9, "x"), Label(40, 2, "x")]
    b = [Label(1.1, 2, "x"), Label(10, 2, "y"), Label(23, 6, "x"), Label(40, 6, "x")]
    a += [Label(50, 2, "x", attributes={"severity": "low"}), Label(60, 0, "x"), bad_mark(70, 5)]
    b += [Label(50, 2, "x", attributes={"severity": "high"}), Label(80, 2, "x", draft=True)]
    assert [item.problem for item in agree({"a": a, "b": b}).items] == [
        *("", "different label", "different onset", "different end", "different severity"),
        "missed by b",
    ]
    apart = agree({"a": a, "b": b}, groups={"x": "one", "y": "another"})
    assert sorted(item.problem for item in apart.items[1:3]) == ["missed by a", "missed by b"]


def test_an_empty_layer_agrees_no_better_than_chance():
    assert agree({"a": [Label(1, 2, "x")], "b": []}, duration_s=10).kappa == 0
    with pytest.raises(CabinlabError, match="no labels"):
        agree({"a": [], "b": []})


def test_command_on_csv_files(tmp_path, cli):
    a, b = tmp_path / "a.csv", tmp_path / "b.csv"
    a.write_text("onset,duration,label\n0,4,x\n6,4,y\n")
    b.write_text("Onset;Duration;Label\r\n0,5;3,5;x\r\n8;2;y\r\n", "utf-16")
    code, out, _ = cli("agree", a, b, "--json")
    result = json.loads(out)
    expected = cohen_kappa_score(list("xxxxxxxx----yyyyyyyy"), list("-xxxxxxx--------yyyy"))
    assert (code, result["kappa"]) == (0, pytest.approx(expected))
    assert (result["matched"], result["only_a"], result["only_b"]) == (1, 1, 1)
    assert "different onset" in cli("agree", a, b)[1]
    assert json.loads(cli("agree", a, a, "--json")[1])["kappa"] == 1
    for words in ([a], [a, tmp_path / "none.h5"], [a, b, "--tolerance", "nan"], [a, tmp_path]):
        code, out, error = cli("agree", *words)
        assert (code, out, error.count("\n")) == (2, "", 1)


def test_command_on_layers_covers_the_whole_session(tmp_path, cli):
    folder = write_session(tmp_path / "s", [(stream_info(), np.zeros((20001, 2)))])
    layers = noisy_layers(3, 0)
    paths = [write_layer(folder, name, labels) for name, labels in layers.items()]
    write_layer(folder, "consensus", [])
    two = json.loads(cli("agree", *paths[:2], "--json")[1])
    assert two["kappa"] == pytest.approx(cohen_kappa_score(*map(sampled, [*layers.values()][:2])))
    everyone = json.loads(cli("agree", folder, "--json")[1])
    assert (everyone["annotators"], len(everyone["pairs"])) == (list(layers), 3)
    assert everyone["method"].startswith("Fleiss")


def test_the_command_builds_the_consensus_once_and_keeps_what_is_there(tmp_path, cli):
    folder = write_session(tmp_path / "s", [(stream_info(), np.zeros((3001, 2)))])
    a = write_layer(folder, "a", [Label(5.0, 2.0, "hazard"), Label(20.0, 2.0, "hazard")])
    b = write_layer(folder, "b", [Label(5.2, 2.0, "hazard")])
    write_layer(folder, "consensus", [Label(1.0, 1.0, "mine")])
    for added in (1, 0):
        code, out, said = cli("agree", folder, "--consensus", "--json")
        assert (code, json.loads(out)["matched"]) == (0, 1)
        assert said.startswith(f"Added {added} agreed") and said.endswith("in Review: 1.\n")
        found = [(each.label, each.onset_s) for each in read_layer(folder, "consensus")]
        assert found == [("mine", 1), ("hazard", pytest.approx(5.1))]
    assert "needs one session" in cli("agree", a, b, "--consensus")[2]
