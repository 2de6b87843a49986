"""Evaluations as tables."""

from __future__ import annotations

from collections.abc import Sequence

from ..output.tables import Cell, Table
from .comparison import Comparison, distinct_titles
from .outcome import Evaluation
from .reference import Reference
from .scores import Interval, Scores

BASELINE_NAME = "simple baseline"


def _ends(interval: Interval) -> list[Cell]:
    return [float(interval[0]), float(interval[1])] if interval else [None, None]


def variants(evaluation: Evaluation) -> dict[str, Scores]:
    """Each set of scores in an evaluation, by the name that tables and plots give it."""
    found: dict[str, Scores] = {evaluation.method: evaluation, BASELINE_NAME: evaluation.baseline}
    return found | ({"calibrated": evaluation.calibrated} if evaluation.calibrated else {})


def _score_row(name: str, scores: Scores) -> list[Cell]:
    auc = None if scores.auc is None else float(scores.auc)
    return [name, float(scores.balanced_accuracy), *_ends(scores.interval), auc, scores.coverage]


_SCORE_HEADER = ("", "balanced accuracy", "95 % from", "to", "AUC", "coverage")


def summary_table(evaluation: Evaluation) -> Table:
    rows = [_score_row(name, scores) for name, scores in variants(evaluation).items()]
    rows.insert(2, ["chance", float(evaluation.chance), None, None, 0.5, None])
    return Table("Scores", _SCORE_HEADER, rows)


def class_table(evaluation: Evaluation) -> Table:
    rows = [
        [name, each.precision, each.recall, each.f1, each.auc, each.windows]
        for name, each in evaluation.per_class.items()
    ]
    return Table("Classes", ("class", "precision", "recall", "F1", "AUC", "windows"), rows)


def confusion_table(evaluation: Evaluation) -> Table:
    pairs = zip(evaluation.classes, evaluation.confusion, strict=True)
    rows = [[name, *map(int, row)] for name, row in pairs]
    return Table("Confusion", ("true \\ predicted", *evaluation.classes), rows)


def person_table(evaluation: Evaluation) -> Table:
    sets = variants(evaluation)
    rows = [
        [person, *(_own_score(each, person) for each in sets.values()), own.auc, own.windows]
        for person, own in evaluation.per_person.items()
    ]
    return Table("Participants", ("participant", *sets, "AUC", "windows"), rows)


def _own_score(scores: Scores, person: str) -> float | None:
    found = scores.per_person.get(person)
    return None if not found or found.balanced_accuracy is None else float(found.balanced_accuracy)


def all_tables(evaluation: Evaluation) -> list[Table]:
    tables = [make(evaluation) for make in (summary_table, class_table, confusion_table)]
    if evaluation.measures:
        rows = [[name, m.mean, *_ends(m.interval)] for name, m in evaluation.measures.items()]
        tables.append(Table("Measures", ("measure", "mean", "95 % from", "to"), rows))
    return [*tables, person_table(evaluation), _method_table(evaluation)]


def _method_table(evaluation: Evaluation) -> Table:
    rows = [
        ["method", evaluation.title],
        ["tested", f"{evaluation.tested_on}, {evaluation.folds} folds"],
        ["models", "one for each person" if evaluation.model_per_person else "one for everyone"],
        ["sessions", len(evaluation.sessions)],
        ["labels", evaluation.layer or "events as recorded"],
        ["channels", ", ".join(evaluation.channels)],
        ["signal per estimate", f"{evaluation.seconds_per_estimate:g} s"],
        [BASELINE_NAME, Reference.summary],
        *(["warning", text] for text in evaluation.warnings),
    ]
    return Table("How it was measured", ("item", "value"), rows)


def comparison_tables(
    evaluations: Sequence[Evaluation], pairs: Sequence[Comparison]
) -> list[Table]:
    named = zip(distinct_titles(evaluations), evaluations, strict=True)
    scores = [[*_score_row(name, each), each.tested_on] for name, each in named]
    header = ("first", "second", "people", "difference", "95 % from", "to", "p", "p (Holm)", "note")
    tests = [
        [c.first, c.second, c.participants, c.difference, *_ends(c.interval), c.p, c.p_holm, c.note]
        for c in pairs
    ]
    return [
        Table("Side by side", (*_SCORE_HEADER, "tested"), scores),
        Table("Paired test (Wilcoxon signed-rank)", header, tests),
    ]
