"""Methods side by side: a paired test over the participants that they share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...sessions.base.errors import CabinlabError
from ..framework.settings import setting_text
from .outcome import Evaluation
from .scores import Interval, Scores, mean_interval


@dataclass(frozen=True)
class Comparison:
    """`difference` is the mean of `first` less `second` in balanced accuracy.

    `p` is from Wilcoxon's two-sided signed-rank test, and `p_holm` allows for all pairs tested.
    """

    first: str
    second: str
    participants: int
    difference: float
    interval: Interval
    p: float
    p_holm: float
    note: str = ""


def paired(first: Scores, second: Scores, names: tuple[str, str]) -> Comparison:
    from scipy.stats import wilcoxon

    differences = [
        round(a.balanced_accuracy - b.balanced_accuracy, 12)
        for person, a in first.per_person.items()
        if (b := second.per_person.get(person))
        and a.balanced_accuracy is not None
        and b.balanced_accuracy is not None
    ]
    if len(differences) < 2:
        raise CabinlabError(
            f"{names[0]} and {names[1]} share fewer than two scored participants, "
            "so there is nothing to pair."
        )
    p = float(wilcoxon(differences).pvalue) if any(differences) else 1.0  # pyright: ignore
    note = "under 6 people cannot reach p < 0.05" if len(differences) < 6 else ""
    mean, interval = float(np.mean(differences)), mean_interval(differences)
    return Comparison(*names, len(differences), mean, interval, p, p, note)


def distinct_titles(evaluations: Sequence[Evaluation]) -> list[str]:
    """Names without the changed settings that all share, numbered if they are still alike."""
    changes = [{(n, setting_text(e.settings[n])) for n in e.changed} for e in evaluations]
    shared = {name for name, _ in set.intersection(*changes)}
    titles = [
        replace(e, changed=[n for n in e.changed if n not in shared]).title for e in evaluations
    ]
    return [f"{t} #{n + 1}" if titles.count(t) > 1 else t for n, t in enumerate(titles)]


def compare(evaluations: Sequence[Evaluation]) -> list[Comparison]:
    """Test whether methods differ, paired over the participants that they share.

    Parameters
    ----------
    evaluations
        Two or more, of the same classes and under the same kind of split.

    Returns
    -------
    list of Comparison
        One for each pair, with Wilcoxon's `p` and Holm's correction of it.
    """
    if len(evaluations) < 2:
        raise CabinlabError("A comparison needs at least two evaluations.")
    pairs = []
    named = zip(distinct_titles(evaluations), evaluations, strict=True)
    for (a_name, a), (b_name, b) in combinations(named, 2):
        if a.split != b.split or set(a.classes) != set(b.classes):
            what = "splits" if a.split != b.split else "classes"
            raise CabinlabError(f"{a_name} and {b_name} have different {what}: no fair comparison.")
        found = paired(a, b, (a_name, b_name))
        unlike = {
            "sessions": set(a.sessions) != set(b.sessions),
            "label layers": a.layer != b.layer,
            "folds": (a.folds, a.seed, a.model_per_person) != (b.folds, b.seed, b.model_per_person),
            "channels": set(a.channels) != set(b.channels),
            "window lengths": a.seconds_per_estimate != b.seconds_per_estimate,
        }
        differing = ", ".join(name for name, differs in unlike.items() if differs)
        notes = [found.note, f"different {differing}" if differing else ""]
        pairs.append(replace(found, note="; ".join(filter(None, notes))))
    highest = 0.0
    for rank, index in enumerate(np.argsort([each.p for each in pairs], kind="stable").tolist()):
        highest = max(highest, min(1.0, (len(pairs) - rank) * pairs[index].p))
        pairs[index] = replace(pairs[index], p_holm=highest)
    return pairs
