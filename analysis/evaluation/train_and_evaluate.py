"""Training and evaluating a method on sessions. docs/models.md describes the arguments."""

from __future__ import annotations

import os
import statistics
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress, no_progress
from ...sessions.files.disk import check_replaceable
from ...sessions.storage.session import open_session
from ..framework.contract import Method
from ..framework.training import Weights
from ..models import feature_cache as cache
from ..models.calibration import BASELINE_S, recentred
from ..models.cards import CARD, DEFAULT_NOT_FOR, Card
from ..models.dataset import Classes, Dataset, Sessions, load_dataset, part
from ..models.extraction import extract
from ..models.model import CALIBRATED, PLAIN, Model, prefixed, save_model
from .fitting import Workers, run_folds
from .outcome import Evaluation
from .reference import Reference
from .scores import Scores, score
from .splits import SPLITS, Fold, default_split, make_folds, shuffle_classes


@dataclass(frozen=True)
class _Job:
    """How the fits of one call run. Their work folders last until it succeeds, for resuming."""

    split: str
    folds: int
    seed: int
    workers: Workers
    per_person: bool = False
    folders: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.split and self.split not in SPLITS:
            raise CabinlabError(
                f"There is no split '{self.split}'. Choose from: {', '.join(SPLITS)}."
            )
        if not 0 <= self.seed < 2**31:
            raise CabinlabError(f"The seed must be from 0 to {2**31 - 1}, not {self.seed}.")

    def make_folds(self, dataset: Dataset) -> list[Fold]:
        return make_folds(
            dataset, self.split, self.folds, seed=self.seed, per_person=self.per_person
        )

    def test(self, dataset: Dataset, progress: Progress) -> Scores:
        folder = self._folder(dataset, self.split, self.folds, self.per_person)
        folds, method = self.make_folds(dataset), dataset.method
        found = run_folds(
            method, folds, folder, seed=self.seed, workers=self.workers, progress=progress
        )
        return score(method, [each for _, replays in found for each in replays])

    def fit(self, dataset: Dataset, progress: Progress) -> Weights:
        whole, folder = [Fold(dataset.tracks, ())], self._folder(dataset)
        # One fit gains nothing from another local process, and would report no progress there.
        workers = replace(self.workers, jobs=1)
        return run_folds(
            dataset.method, whole, folder, seed=self.seed, workers=workers, progress=progress
        )[0][0]

    def finish(self) -> None:
        cache.release_work(self.folders)

    def _folder(self, dataset: Dataset, *how: object) -> Path:
        self.folders.append(cache.work_folder(cache.digest(dataset.key(), self.seed, how)))
        return self.folders[-1]


def evaluate(
    sessions: Sessions,
    method: str | Method,
    *,
    classes: Classes = (),
    other: str = "",
    layer: str = "",
    settings: Mapping[str, Any] | None = None,
    calibrate: bool | str = False,
    split: str = "",
    folds: int = 0,
    per_person: bool = False,
    shuffle_labels: bool = False,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str = "",
    progress: Progress = no_progress,
) -> Evaluation:
    """Cross-validate a method. Called again after a cancel or crash, it resumes.

    Parameters
    ----------
    sessions
        Session folders, or studies that hold them.
    method
        The name of an installed method, or an instance.
    classes
        The labels to tell apart; "high=a+b" names several as one. By default, every label of a
        span.
    other
        The name of a further class, for the windows that touch no chosen span.
    layer
        The annotator whose labels are used, without drafts. By default, the recorded events.
    settings
        The method's settings by name, as values or as text.
    calibrate
        Whether to score it after baseline calibration too; or the class that serves as the
        baseline.
    split
        What the test side holds out: "participant", "session", "clip", "trial", "block" or the
        optimistic "shuffled". By default, the first of participant, session, trial and block that
        the data allows.
    folds
        How many folds. By default 10 of people, and otherwise 5.
    per_person
        Whether each participant gets a model of their own.
    shuffle_labels
        Whether to shuffle the classes, as a control that must score at chance.
    seed
        Sets the folds and the method's own chance, so that a run can be repeated.
    jobs
        How many processes fit folds at once.
    scheduler
        The address of a Dask scheduler to fit the folds on.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Evaluation
        The scores, beside those of a simple baseline.
    """
    job = _Job(split, folds, seed, Workers(jobs, scheduler), per_person)
    dataset = load_dataset(
        sessions,
        method,
        classes=classes,
        other=other,
        layer=layer,
        settings=settings,
        progress=part(progress, 0, 0.2),
    )
    centred = _centred(dataset, calibrate)
    if shuffle_labels:
        dataset, centred = (
            shuffle_classes(dataset, seed),
            centred and shuffle_classes(centred, seed),
        )
    evaluation = _measure(dataset, centred, job, layer, part(progress, 0.2, 1))
    job.finish()
    return replace(evaluation, shuffled_labels=shuffle_labels)


def _centred(dataset: Dataset, calibrate: bool | str) -> Dataset | None:
    return recentred(dataset, "" if calibrate is True else calibrate) if calibrate else None


def _measure(
    dataset: Dataset, centred: Dataset | None, job: _Job, layer: str, progress: Progress
) -> Evaluation:
    job = replace(job, split=job.split or default_split(dataset, job.per_person))
    method, fold_count = dataset.method, len(job.make_folds(dataset))
    middle = 0.45 if centred else 0.9
    scores = job.test(dataset, part(progress, 0, middle))
    calibrated = centred and job.test(centred, _titled(part(progress, middle, 0.9), "Calibrated"))
    reference = _reference(dataset, _titled(part(progress, 0.9, 0.95), "Simple baseline"))
    baseline = job.test(reference, _titled(part(progress, 0.95, 1), "Simple baseline"))
    settings, defaults = asdict(method.settings), asdict(method.Settings())
    warnings = [*dataset.warnings, *(centred.warnings if centred else ())]
    if job.split == "shuffled":
        warnings.append("Optimistic: test windows overlap or adjoin the windows trained on.")
    if scores.interval is None:
        warnings.append("There is no interval: that needs two or more people with each class.")
    return Evaluation(
        **vars(scores),
        method=method.name,
        settings=settings,
        changed=[name for name in settings if settings[name] != defaults[name]],
        classes=method.classes,
        channels=[name for each in method.needs.inputs for name in each.channels],
        seconds_per_estimate=_reach_s(dataset),
        layer=layer,
        sessions=[Path(track.session).name for track in dataset.tracks],
        split=job.split,
        folds=fold_count,
        model_per_person=job.per_person,
        seed=job.seed,
        shuffled_labels=False,
        simulated=dataset.simulated,
        chance=1 / len(method.classes),
        baseline=baseline,
        calibrated=calibrated,
        warnings=warnings,
        software_version=version("cabinlab"),
    )


def _reach_s(dataset: Dataset) -> float:
    """How much signal lies behind one estimate; of whole spans, the median."""
    lengths_s = [event.duration_s for track in dataset.tracks for event in track.events]
    needs = dataset.method.needs
    return round(statistics.median(lengths_s), 1) if needs.spans else needs.reach_s


def _titled(progress: Progress, title: str) -> Progress:
    return lambda share, text: progress(share, f"{title}. {text}")


def _reference(dataset: Dataset, progress: Progress) -> Dataset:
    """The same windows and classes, with the simple baseline's features."""
    own = dataset.method.simple_baseline()
    reference = own or Reference()
    reference.needs, reference.classes = dataset.method.needs, dataset.method.classes
    if own:
        return replace(dataset, method=own)
    reference.uses_marks = dataset.method.uses_marks  # pyright: ignore - so that it splits alike
    tracks, count = [], len(dataset.tracks)
    for number, track in enumerate(dataset.tracks):
        stage = part(progress, number / count, (number + 1) / count)
        with open_session(track.session) as session:
            tracks.append(replace(track, features=extract(session, reference, stage)[0].features))
    return replace(dataset, method=reference, tracks=tracks)


def train(
    sessions: Sessions,
    method: str | Method,
    out: str | os.PathLike[str],
    *,
    classes: Classes = (),
    other: str = "",
    layer: str = "",
    settings: Mapping[str, Any] | None = None,
    calibrate: bool | str = False,
    measure: bool = True,
    split: str = "",
    folds: int = 0,
    description: str = "",
    credit: str = "",
    not_for: str = "",
    seed: int = 0,
    jobs: int = 1,
    scheduler: str = "",
    force: bool = False,
    progress: Progress = no_progress,
) -> Model:
    """Fit a method to all the sessions, and save it as a model.

    Parameters
    ----------
    sessions
        Session folders, or studies that hold them.
    method
        The name of an installed method, or an instance.
    out
        The new model's folder.
    classes
        The labels to tell apart; "high=a+b" names several as one. By default, every label of a
        span.
    other
        The name of a further class, for the windows that touch no chosen span.
    layer
        The annotator whose labels are used, without drafts. By default, the recorded events.
    settings
        The method's settings by name, as values or as text.
    calibrate
        Whether the model can be calibrated to a person later; or the class that serves as the
        baseline.
    measure
        Whether to cross-validate it first, for the score on its card.
    split
        What the test side holds out: "participant", "session", "clip", "trial", "block" or the
        optimistic "shuffled". By default, the first of participant, session, trial and block that
        the data allows.
    folds
        How many folds. By default 10 of people, and otherwise 5.
    description, credit, not_for
        Text for its card: what it is, whose data it learnt from, and what it must not be used for.
    seed
        Sets the folds and the method's own chance, so that a run can be repeated.
    jobs
        How many processes fit folds at once.
    scheduler
        The address of a Dask scheduler to fit the folds on.
    force
        Whether to replace what is there already.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Model
        As it was saved.
    """
    job = _Job(split, folds, seed, Workers(jobs, scheduler))
    check_replaceable(Path(out), force=force, must_hold=CARD)
    dataset = load_dataset(
        sessions,
        method,
        classes=classes,
        other=other,
        layer=layer,
        settings=settings,
        progress=part(progress, 0, 0.2),
    )
    centred = _centred(dataset, calibrate)
    card = _card(dataset, layer, seed)
    card = replace(card, description=description or card.description, credit=credit)
    baseline_s = BASELINE_S if centred else 0.0
    card = replace(card, not_for=not_for or DEFAULT_NOT_FOR, baseline_s=baseline_s)
    fit_from = 0.85 if measure else 0.2
    if measure and _can_split(dataset, job):
        found = _measure(dataset, centred, job, layer, part(progress, 0.2, fit_from))
        card = replace(card, scores=_summaries(found), warnings=tuple(found.warnings))
    elif measure:
        card = replace(card, warnings=(*card.warnings, "There is too little data for a score."))
    middle = (fit_from + 1) / 2 if centred else 1
    weights = prefixed(PLAIN, job.fit(dataset, part(progress, fit_from, middle)))
    if centred:
        weights |= prefixed(CALIBRATED, job.fit(centred, part(progress, middle, 1)))
    model = save_model(card, weights, Path(out), force=force)
    job.finish()
    return model


def _can_split(dataset: Dataset, job: _Job) -> bool:
    """A split that the user chose must work; failing the default one only costs the score."""
    try:
        replace(job, split=job.split or default_split(dataset)).make_folds(dataset)
    except CabinlabError:
        if job.split or job.folds:
            raise
        return False
    return True


def _card(dataset: Dataset, layer: str, seed: int) -> Card:
    method = dataset.method
    people = sorted({track.participant for track in dataset.tracks})
    rig = " on the simulated rig: a demonstration only" if dataset.simulated else ""
    return Card(
        method=method.name,
        classes=method.classes,
        description=f"Tells apart {', '.join(method.classes)}. Trained with {method.name}{rig}.",
        simulated=dataset.simulated,
        training={
            "sessions": [Path(track.session).name for track in dataset.tracks],
            "participants": people,
            "layer": layer,
            "windows": dataset.counts(),
            "seed": seed,
        },
        warnings=dataset.warnings,
        labels=dataset.labels,
        settings=asdict(method.settings),
        needs=method.needs,
    )


def _summaries(evaluation: Evaluation) -> dict[str, dict[str, Any]]:
    def summary(scores: Scores, suffix: str) -> dict[str, Any]:
        return {
            "balanced_accuracy": round(scores.balanced_accuracy, 4),
            "interval": scores.interval and [round(end, 4) for end in scores.interval],
            "auc": scores.auc and round(scores.auc, 4),
            "tested_on": evaluation.tested_on + suffix,
            "split": evaluation.split,
            "folds": evaluation.folds,
            "chance": evaluation.chance,
            "measures": {name: each.mean for name, each in scores.measures.items()},
        }

    baseline = {"simple_baseline": round(evaluation.baseline.balanced_accuracy, 4)}
    found = {"uncalibrated": summary(evaluation, "") | baseline}
    if evaluation.calibrated:
        found["calibrated"] = summary(evaluation.calibrated, ", after baseline calibration")
    return found
