"""Fitting a model to one participant: to their signal at rest, or to their marks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress, no_progress
from ...sessions.storage.session import open_session
from ..framework.classes import label_key
from ..framework.contract import Method
from ..framework.training import NO_CLASS, SessionWindows, overlaps
from .dataset import BASELINE_TASK, Dataset
from .extraction import extract
from .model import BASELINE, Model, load_model, prefixed, save_model
from .offline import PathLike, run_over

BASELINE_S = 30.0
# A baseline from less than this share of its windows would be too noisy to trust.
_ENOUGH = 0.5


def _baseline_rows(
    method: Method, track: SessionWindows, allowed: np.ndarray, wanted_s: float
) -> np.ndarray:
    """The first usable windows that make up `wanted_s`; none if there are too few."""
    needs = method.needs
    count = max(1, int((wanted_s - needs.window_s) / needs.step_s + 1e-9) + 1)
    rows = np.flatnonzero(track.usable & allowed)[:count]
    return rows if len(rows) >= _ENOUGH * count else rows[:0]


def recentred(dataset: Dataset, rest_class: str = "") -> Dataset:
    """Every person's features as seen from their own baseline.

    That is the start of their session of task "baseline", or else of the class `rest_class`
    ("rest" by default). Windows that share a sample with it lose their class.
    """
    method = dataset.method
    if not method.can_calibrate:
        raise CabinlabError(f"{method.name} has no baseline calibration.")
    keys = [label_key(name) for name in method.classes]
    rest_key = label_key(rest_class or "rest")
    if rest_class and rest_key not in keys:
        raise CabinlabError(f"'{rest_class}' is not one of {', '.join(method.classes)}.")
    tracks, lacking, borrowed = [], [], False
    for person in sorted({track.participant for track in dataset.tracks}):
        own = [track for track in dataset.tracks if track.participant == person]
        sources = [(t, t.usable) for t in dataset.rests if t.participant == person]
        sources += [(t, t.targets == keys.index(rest_key)) for t in own if rest_key in keys]
        found = ((t, _baseline_rows(method, t, allowed, BASELINE_S)) for t, allowed in sources)
        source, rows = next(((t, rows) for t, rows in found if len(rows)), (None, None))
        if source is None or rows is None:
            lacking.append(person)
            continue
        borrowed |= source in own
        tracks += _from_baseline(method, own, source, rows)
    if not tracks:
        raise CabinlabError(
            f"Nobody has a baseline: record {BASELINE_S:g} s of rest with the task "
            f"'{BASELINE_TASK}' for each participant, or name the class that is rest."
        )
    notes = []
    if lacking:
        notes.append(f"Left out of calibration for having no baseline: {', '.join(lacking)}.")
    if borrowed:
        notes.append(
            "Baselines come from the same recording as a class, which makes that class easier to "
            "tell: the calibrated score is optimistic."
        )
    calibrated = replace(dataset, tracks=tracks, warnings=tuple(notes))
    if empty := [name for name, count in calibrated.counts().items() if not count]:
        raise CabinlabError(f"Class '{empty[0]}' has no example left after taking the baselines.")
    return calibrated


def _from_baseline(
    method: Method, tracks: Sequence[SessionWindows], source: SessionWindows, rows: np.ndarray
) -> list[SessionWindows]:
    baseline, moved = method.baseline(source.features[rows]), []
    for track in tracks:
        features, targets = track.features.copy(), track.targets
        features[track.usable] = method.recentre(track.features[track.usable], baseline)
        if track.session == source.session:
            from_s = track.end_s - method.needs.reach_s
            used = overlaps(from_s, track.end_s, source.start_s[rows], source.end_s[rows])
            targets = np.where(used, NO_CLASS, targets)
        moved.append(replace(track, features=features, targets=targets))
    return moved


def calibrate(
    model: Model | PathLike,
    session: PathLike,
    out: PathLike,
    *,
    layer: str = "",
    force: bool = False,
    progress: Progress = no_progress,
) -> Model:
    """Save a copy of a model that is fitted to one participant.

    Parameters
    ----------
    model
        A model, its folder or its name.
    session
        The folder of a session of that person at rest. For a method that learns online, it is any
        session with marks, and the copy starts from what was learnt there.
    out
        The new model's folder.
    layer
        The annotator whose labels are used, without drafts. By default, the recorded events.
    force
        Whether to replace what is there already.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Model
        The copy.
    """
    model = model if isinstance(model, Model) else load_model(model)
    card = model.card
    if not card.baseline_s and not model.method.uses_marks:
        raise CabinlabError(
            f"{card.name} was trained without baseline calibration. Train it with --calibrate."
        )
    with open_session(session) as opened:
        card = replace(
            card, participant=opened.participant, simulated=card.simulated or opened.simulated
        )
        if card.baseline_s:
            track, reasons = extract(opened, model.method, progress)
            rows = _baseline_rows(model.method, track, track.usable, card.baseline_s)
            if not len(rows):
                why = reasons.most_common(1)[0][0] if reasons else "it is too short"
                raise CabinlabError(
                    f"{opened.path.name} has under {_ENOUGH * card.baseline_s:g} s of good "
                    f"signal ({why}). Check the sensors and record the baseline again."
                )
            changes = {BASELINE: model.method.baseline(track.features[rows])}
        else:
            learnt = run_over(opened, model, layer=layer, progress=progress)[1].tracker.learnt()
            if learnt is None:
                raise CabinlabError(f"{card.name} does not learn online.")
            changes = prefixed(model.part, learnt)
    return save_model(card, model.weights | changes, Path(out), force=force)
