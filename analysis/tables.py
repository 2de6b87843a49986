"""Evaluations as tables: the same in the terminal, the window and CSV files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..sessions.disk import new_file
from ..sessions.text import write_table
from .comparison import Comparison, distinct_titles
from .evaluations import Evaluation
from .reference import Reference
from .scores import Interval, Scores

Cell = str | int | float | None
BASELINE_NAME = "simple baseline"


@dataclass(frozen=True)
class Table:
    """If `rounded`, its numbers have just the digits to show."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    rounded: bool = False

    def as_text(self) -> list[list[str]]:
        return [
            [self._text(cell, name) for cell, name in zip(row, self.header, strict=True)]
            for row in self.rows
        ]

    def _text(self, cell: Cell, column: str) -> str:
        if self.rounded or not isinstance(cell, float):
            return "-" if cell is None else str(cell)
        return f"{cell:.2g}" if column in ("p", "p (Holm)") else f"{cell:.3f}"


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


def save_tables(path: Path, tables: Sequence[Table]) -> None:
    """One CSV file with the tables below each other, each under its title."""
    with new_file(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        for table in tables:
            write_table(file, [table.title], [table.header, *table.rows, []])
