"""The paper's comparison: every feature set with every classifier."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from ....sessions.base.errors import CabinlabError, Cancelled
from ....sessions.base.progress import Progress, no_progress
from ...evaluation.outcome import Evaluation
from ...evaluation.score_tables import BASELINE_NAME
from ...evaluation.train_and_evaluate import evaluate
from ...models import feature_cache as cache
from ...models.dataset import Sessions, part, session_paths
from ...output.tables import Table
from .method import CLASSIFIERS, FEATURES, MseBilstm


@dataclass(frozen=True)
class EntropyGrid:
    """`cells` by (features, classifier). `refused` says why a feature set could not be tried."""

    cells: Mapping[tuple[str, str], Evaluation]
    refused: Mapping[str, str]
    study_warnings: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        left_out = [f"Left out {name}: {reason}" for name, reason in self.refused.items()]
        picked = ["The best cell is picked on the test folds, so its score is optimistic."]
        own = [text for each in self.cells.values() for text in each.warnings]
        return picked * (len(self.cells) > 1) + left_out + [*self.study_warnings, *own]

    def tables(self) -> list[Table]:
        features, classifiers = (
            list(dict.fromkeys(each)) for each in zip(*self.cells, strict=True)
        )
        firsts = [self.cells[name, classifiers[0]] for name in features]
        rows = [[c, *(self.cells[f, c].balanced_accuracy for f in features)] for c in classifiers]
        rows.append([BASELINE_NAME, *(each.baseline.balanced_accuracy for each in firsts)])
        rows.append(["chance", *(each.chance for each in firsts)])
        details = [
            [*key, each.balanced_accuracy, *(each.interval or (None, None)), each.auc]
            for key, each in self.cells.items()
        ]
        header = ("features", "classifier", "balanced accuracy", "95 % from", "to", "AUC")
        return [
            Table(f"Balanced accuracy {firsts[0].tested_on}", ("", *features), rows),
            Table("Each cell", header, details),
        ]


@cache.one_job()
def entropy_grid(
    sessions: Sessions,
    *,
    features: Sequence[str] = FEATURES,
    classifiers: Sequence[str] = CLASSIFIERS,
    settings: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> EntropyGrid:
    """`evaluate` for each cell, which `options` go to."""
    cells, refused, unfinished = {}, {}, []
    paths = session_paths(sessions, unfinished)
    methods = [
        MseBilstm({**(settings or {}), "features": f, "classifier": c})
        for f, c in product(features, classifiers)
    ]
    if not methods:
        raise CabinlabError("The grid needs at least one feature set and one classifier.")
    for number, method in enumerate(methods):
        key = (method.settings.features, method.settings.classifier)
        if key[0] in refused or key in cells:
            continue
        stage = part(progress, number / len(methods), (number + 1) / len(methods))

        def report(share: float, text: str, stage: Progress = stage, key: Any = key) -> None:
            stage(share, f"{', '.join(key)}. {text}")

        try:
            cells[key] = evaluate(paths, method, progress=report, **options)
        except Cancelled:
            raise
        except CabinlabError as error:
            if any(name == key[0] for name, _ in cells):
                raise
            refused[key[0]] = str(error)
    if not cells:
        raise CabinlabError(next(iter(refused.values())))
    return EntropyGrid(cells, refused, tuple(unfinished))
