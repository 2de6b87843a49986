"""The outcome of an evaluation, and its file."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...sessions.files.disk import check_replaceable, new_file
from ..framework.settings import setting_text
from .scores import Scores
from .splits import SPLITS

EVALUATION_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Evaluation(Scores):
    """A method's scores without calibration, and how they were measured.

    Attributes
    ----------
    balanced_accuracy
        From 0 to 1. Every participant and class counts the same.
    interval
        Its 95 % interval over participants; None for one person.
    auc
        The area under the ROC curve.
    coverage
        The share of labelled test windows that got an estimate.
    confusion
        Counts of windows, with a row for each true class.
    per_class, per_person
        By name: a class's `precision`, `recall`, `f1`, `auc` and `windows`, and a person's
        `balanced_accuracy`, `auc` and `windows`.
    measures
        The method's own scores, by name.
    chance
        One over the number of classes.
    baseline
        The scores of a simple classifier on the same windows and folds.
    calibrated
        The scores after baseline calibration, if that was asked for.
    method, settings, changed
        The method's name, all its settings, and the names of those that are not at their defaults.
    title
        The method, and what sets this run apart.
    sessions, layer, classes, channels
        What it was tested on.
    split, folds, seed
        How the data was parted.
    model_per_person, shuffled_labels
        Whether `evaluate` was given `per_person`, and `shuffle_labels`.
    seconds_per_estimate
        How much signal lies behind one estimate, in seconds.
    simulated
        Whether the data is made up.
    warnings
        What was left out, or makes the scores doubtful.
    software_version
        Of the Cabinlab that measured it.
    """

    method: str
    settings: Mapping[str, Any]
    changed: Sequence[str]
    classes: Sequence[str]
    channels: Sequence[str]
    seconds_per_estimate: float
    layer: str
    sessions: Sequence[str]
    split: str
    folds: int
    model_per_person: bool
    seed: int
    shuffled_labels: bool
    simulated: bool
    chance: float
    baseline: Scores
    calibrated: Scores | None
    warnings: Sequence[str]
    software_version: str

    @property
    def title(self) -> str:
        """The method, and what sets this run apart."""
        notes = [f"{name}={setting_text(self.settings[name])}" for name in self.changed]
        notes += ["shuffled labels"] if self.shuffled_labels else []
        return f"{self.method} ({'; '.join(notes)})" if notes else self.method

    @property
    def tested_on(self) -> str:
        return SPLITS[self.split] + (", simulated data" if self.simulated else "")

    def to_json(self) -> dict[str, Any]:
        """What `cabinlab evaluate --json` prints."""
        optimistic = self.split == "shuffled"
        return {"format_version": EVALUATION_VERSION, **asdict(self), "optimistic": optimistic}

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write JSON that `load_evaluation` reads.

        Parameters
        ----------
        path
            The new file. The window lists those that are `<study>/evaluations/*.json`.
        force
            Whether to replace what is there already.
        """
        check_replaceable(Path(path), force=force)
        with new_file(Path(path)) as scratch:
            scratch.write_text(json.dumps(self.to_json(), ensure_ascii=False), encoding="utf-8")
