from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from cabinlab import analysis
from cabinlab.analysis.evaluation.score_figures import confusion_figure, roc_figure, scores_figure
from cabinlab.analysis.evaluation.score_tables import variants
from tests.analysis.studies import make_study

NAMES = ("_rest", "$x^$ <b>")


@pytest.fixture
def evaluation(tmp_path):
    found = analysis.evaluate(make_study(tmp_path / "study", people=2), "psd-svm")
    per_class = dict(zip(NAMES, found.per_class.values(), strict=True))
    return replace(
        found, classes=NAMES, per_class=per_class, confusion=[[3, 1], [0, 0]], simulated=True
    )


def texts(drawing, tmp_path):
    drawing.save(path := tmp_path / "figure.svg")
    return [each.text.strip() for each in ElementTree.parse(path).findall(".//{*}text")]


def test_charts_show_the_numbers_and_the_names_as_typed(evaluation, tmp_path):
    scores = texts(scores_figure(variants(evaluation), [evaluation]), tmp_path)
    assert {"chance", "simple baseline", f"{evaluation.balanced_accuracy:.3f}"} <= set(scores)
    confusion = texts(confusion_figure(evaluation), tmp_path)
    assert [each for each in confusion if each[0] == "0"] == ["0.75", "0.25", "0.00", "0.00"]
    assert [confusion.count(name) for name in NAMES] == [2, 2]
    curves = texts(roc_figure(evaluation), tmp_path)
    assert {f"{n} (AUC {each.auc:.2f})" for n, each in evaluation.per_class.items()} <= set(curves)
    for chart in (scores, confusion, curves):
        assert "SIMULATED DATA." in " ".join(chart) and "on unseen people" in " ".join(chart)


@pytest.mark.filterwarnings("error")
def test_many_classes_and_missing_scores_fit_a_small_view(evaluation):
    names = [f"a long name of class number {number}" for number in range(16)]
    many = replace(
        evaluation,
        classes=names,
        per_class=dict.fromkeys(names, evaluation.per_class["_rest"]),
        confusion=np.eye(16, dtype=int).tolist(),
        per_person={},
        interval=None,
    )
    charts = [confusion_figure(many), roc_figure(many), roc_figure(replace(many, per_class={}))]
    charts += [scores_figure(sets, [many]) for sets in (variants(many), dict.fromkeys(names, many))]
    for chart in charts:
        assert chart.png(chart.least_inches, 92).startswith(b"\x89PNG")
