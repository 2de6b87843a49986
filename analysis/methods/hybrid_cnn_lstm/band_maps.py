"""Band power over the scalp for each class, and where classes differ (Lee et al., 2022)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.progress import Progress, no_progress
from ...framework.training import SessionWindows
from ...models.dataset import Classes, Sessions, load_dataset, part
from ...output.tables import Table

ALPHA = 0.05
UNITS = ("participant", "trial")
# With two classes, fewer people cannot be rearranged in enough ways to reach `ALPHA`.
_ENOUGH_PEOPLE = 6
_PERMUTATIONS = 4999


@dataclass(frozen=True, eq=False, kw_only=True)
class BandMaps:
    """`power_db` is classes × bands × channels, in dB over 1 µV²; every person counts the same.

    `p` is bands × channels, corrected for all of them. It comes from `units` values, which are
    what `over` says: a mean for each participant and class, or for each trial.
    """

    classes: Sequence[str]
    bands: Sequence[str]
    channels: Sequence[str]
    power_db: np.ndarray
    p: np.ndarray
    over: str
    units: int
    simulated: bool
    warnings: Sequence[str]

    @property
    def test_text(self) -> str:
        return (
            f"permutation test over {self.units} {self.over}s, corrected for all bands and channels"
        )

    def tables(self) -> list[Table]:
        rows = [
            [band, channel, *self.power_db[:, b, c].tolist(), float(self.p[b, c])]
            for b, band in enumerate(self.bands)
            for c, channel in enumerate(self.channels)
        ]
        remark = f"{self.test_text}; simulated data" if self.simulated else self.test_text
        title = f"Band power in dB over 1 µV² ({remark})"
        return [Table(title, ("band", "channel", *self.classes, "p"), rows)]


def band_maps(
    sessions: Sessions,
    *,
    classes: Classes = (),
    other: str = "",
    layer: str = "",
    settings: Mapping[str, Any] | None = None,
    over: str = "",
    progress: Progress = no_progress,
) -> BandMaps:
    """`settings` are those of `psd-svm`. Only people who have every class are used.

    The test is over participants if there are six or more. Else it is over trials, and then
    speaks of these people only.
    """
    if over and over not in UNITS:
        raise CabinlabError(f"The test is over {' or '.join(UNITS)}, not '{over}'.")
    dataset = load_dataset(
        sessions,
        "psd-svm",
        classes=classes,
        other=other,
        layer=layer,
        settings=settings,
        progress=part(progress, 0, 0.9),
    )
    method, warnings = dataset.method, list(dataset.warnings)
    found = [trial for track in dataset.tracks for trial in _trials(track)]
    people, y, values = (np.array(each) for each in zip(*found, strict=True))
    indexes = np.arange(len(method.classes))
    whole = [name for name in np.unique(people) if np.isin(indexes, y[people == name]).all()]
    if not whole:
        raise CabinlabError("No participant has every class, so people and classes are confounded.")
    if lacking := sorted(set(people) - set(whole)):
        warnings.append(f"Left out for lacking a class: {', '.join(lacking)}.")
    means = np.array([[values[(people == n) & (y == i)].mean(0) for i in indexes] for n in whole])
    over = over or UNITS[len(whole) < _ENOUGH_PEOPLE]
    if over == "participant":
        units = (
            np.concatenate(means),
            np.tile(indexes, len(whole)),
            np.repeat(whole, len(indexes)),
        )
    else:
        units = tuple(each[np.isin(people, whole)] for each in (values, y, people))
    p, least_p = corrected_p(*units, progress=part(progress, 0.9, 1))
    if least_p >= ALPHA:
        warnings.append(f"There are too few {over}s for any difference to reach p < {ALPHA:g}.")
    return BandMaps(
        classes=method.classes,
        bands=method.settings.bands,
        channels=method.needs.inputs[0].channels,
        power_db=means.mean(axis=0),
        p=p,
        over=over,
        units=len(whole) if over == "participant" else len(units[0]),
        simulated=dataset.simulated,
        warnings=warnings,
    )


def _trials(track: SessionWindows) -> list[tuple[str, int, np.ndarray]]:
    """The mean of each unbroken run of one class: windows of a run are not independent."""
    runs = np.split(np.arange(len(track)), np.flatnonzero(np.diff(track.targets)) + 1)
    usable = [rows[track.usable[rows]] for rows in runs if track.targets[rows[0]] >= 0]
    return [
        (track.participant, int(track.targets[rows[0]]), 10 * track.features[rows].mean(axis=0))
        for rows in usable
        if len(rows)
    ]


def corrected_p(
    values: np.ndarray, y: np.ndarray, people: np.ndarray, progress: Progress = no_progress
) -> tuple[np.ndarray, float]:
    """A p-value for each cell of `values[0]`, and the lowest that these units could give.

    The statistic is the share of within-person variance that the classes explain. Classes are
    shuffled within each person, and each cell is compared with the largest statistic of any cell
    (Nichols and Holmes, 2002), which bounds the chance of even one false finding.
    """
    x = values.reshape(len(y), -1).astype(float)
    owners = [np.flatnonzero(people == name) for name in np.unique(people)]
    for rows in owners:
        x[rows] -= x[rows].mean(axis=0)
    x /= np.linalg.norm(x, axis=0) + 1e-30
    member = np.eye(y.max() + 1)[y] / np.sqrt(np.bincount(y))
    observed = ((member.T @ x) ** 2).sum(axis=0)
    random, largest, unchanged = np.random.default_rng(0), np.empty(_PERMUTATIONS), 0
    order = np.arange(len(y))
    for number in range(_PERMUTATIONS):
        if number % 100 == 0:
            progress(number / _PERMUTATIONS, "Shuffling classes")
        for rows in owners:
            order[rows] = random.permutation(rows)
        largest[number] = ((member[order].T @ x) ** 2).sum(axis=0).max()
        # The same grouping under other names gives the same statistic.
        unchanged += np.count_nonzero(member.T @ member[order]) == member.shape[1]
    beaten = (largest[:, None] >= observed - 1e-9).sum(axis=0)
    p = (beaten + 1) / (_PERMUTATIONS + 1)
    return p.reshape(values.shape[1:]), (unchanged + 1) / (_PERMUTATIONS + 1)
