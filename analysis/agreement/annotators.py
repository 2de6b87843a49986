"""How far annotators agree: by time, and event by event.

Drafts and bad marks are left out throughout. Time is continuous, so no result depends on a
sampling interval.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.labelling.labels import Label
from .items import SLACK_S, Item, find_items, match_labels

DEFAULT_TOLERANCE_S = 1.0
MAX_ANNOTATORS = 20


@dataclass(frozen=True)
class PairAgreement:
    """How far two annotators agree.

    Attributes
    ----------
    a, b
        Their names.
    kappa
        Cohen's, over time. None where it is undefined, as when there are only instants.
    same_share
        The share of the time, from 0 to 1, in which they agree. None if there is no span.
    label_kappas
        The kappa of each label that has spans, taken alone.
    onset_differences_s
        For each matched event, b's onset minus a's, in seconds.
    only_a, only_b
        How many events of each have no match.
    """

    a: str
    b: str
    kappa: float | None
    same_share: float | None
    label_kappas: Mapping[str, float | None]
    onset_differences_s: tuple[float, ...]
    only_a: int
    only_b: int

    @property
    def matched(self) -> int:
        """How many events both labelled."""
        return len(self.onset_differences_s)

    @property
    def event_f1(self) -> float | None:
        """The share of both annotators' events that have a match; None if there are no events."""
        total = 2 * self.matched + self.only_a + self.only_b
        return 2 * self.matched / total if total else None

    @property
    def onset_summary_s(self) -> dict[str, float] | None:
        """The onset differences in seconds, or None if no event matched.

        The keys are "mean", "mean_absolute", "median_absolute" and "max_absolute".
        """
        if not self.matched:
            return None
        signed = np.array(self.onset_differences_s)
        sizes = np.abs(signed)
        values = signed.mean(), sizes.mean(), np.median(sizes), sizes.max()
        names = "mean", "mean_absolute", "median_absolute", "max_absolute"
        return dict(zip(names, map(float, values), strict=True))

    def to_json(self) -> dict[str, Any]:
        """The pair as `cabinlab agree --json` prints it.

        Returns
        -------
        dict
            The names, kappas and counts, with `onset_summary_s` as "onset_difference".
        """
        names = ("a", "b", "kappa", "same_share", "label_kappas", "matched", "only_a", "only_b")
        values = {name: getattr(self, name) for name in (*names, "event_f1")}
        return values | {"onset_difference": self.onset_summary_s}


@dataclass(frozen=True)
class Agreement:
    """How far two or more annotators agree.

    Attributes
    ----------
    annotators
        Their names, in the order given.
    tolerance_s
        How far apart the onsets of one event could be, in seconds.
    span_s
        The start and end of the time that kappa covers, in seconds.
    kappa
        Cohen's for two annotators and Fleiss' for more. None where it is undefined.
    pairs
        The agreement of every two annotators.
    items
        Each event, with its `labels` by annotator, and a `problem` that is "" if all agree.
    """

    annotators: tuple[str, ...]
    tolerance_s: float
    span_s: tuple[float, float]
    kappa: float | None
    pairs: tuple[PairAgreement, ...]
    items: tuple[Item, ...]

    @property
    def kappa_name(self) -> str:
        """Which kappa `kappa` is, in words."""
        return "Cohen's kappa" if len(self.annotators) == 2 else "Fleiss' kappa"

    @property
    def disagreements(self) -> list[Item]:
        """The items that have a problem."""
        return [item for item in self.items if item.problem]

    @property
    def method(self) -> str:
        """How agreement was measured, in words for a methods paragraph."""
        return (
            f"{self.kappa_name} over continuous time from {self.span_s[0]:g} to "
            f"{self.span_s[1]:g} s; a moment's category is the set of spans that cover it, which "
            "may be none. Events match one to one if they have the same label and onsets within "
            f"{self.tolerance_s:g} s."
        )

    def to_json(self) -> dict[str, Any]:
        """What `cabinlab agree --json` prints.

        Returns
        -------
        dict
            Times are in seconds. For more than two annotators, the counts at the top are sums over
            all pairs.
        """
        pairs = [pair.to_json() for pair in self.pairs]
        counts = {key: sum(pair[key] for pair in pairs) for key in ("matched", "only_a", "only_b")}
        return {
            **(pairs[0] if len(pairs) == 1 else counts),
            "kappa": self.kappa,
            "annotators": self.annotators,
            "method": self.method,
            "tolerance": self.tolerance_s,
            "start": self.span_s[0],
            "end": self.span_s[1],
            "pairs": pairs,
            "disagreements": [item.to_json() for item in self.disagreements],
        }


def agree(
    layers: Mapping[str, Sequence[Label]],
    *,
    tolerance_s: float = DEFAULT_TOLERANCE_S,
    duration_s: float | None = None,
    groups: Mapping[str, str] | None = None,
) -> Agreement:
    """Compare annotators' labels, by time and event by event.

    Parameters
    ----------
    layers
        The labels of each of 2 to 20 annotators, by name. Drafts and bad marks are left out.
    tolerance_s
        How far apart the onsets of one event may be, in seconds.
    duration_s
        How long they watched, in seconds. Kappa covers 0 to this, widened to hold every label.
    groups
        The exclusive group of each label that has one. Labels of different groups are never listed
        as rivals for one event.

    Returns
    -------
    Agreement
        Kappa, the matched events of each pair, and the disagreements.
    """
    if not 2 <= len(layers) <= MAX_ANNOTATORS:
        raise CabinlabError(f"Agreement needs 2 to {MAX_ANNOTATORS} layers, not {len(layers)}.")
    if not 0 <= tolerance_s < np.inf:
        raise CabinlabError(f"The tolerance must be 0 or more seconds, not {tolerance_s}.")
    kept = {
        name: [each for each in labels if not each.draft and not each.is_bad]
        for name, labels in layers.items()
    }
    everything = [each for labels in kept.values() for each in labels]
    if not everything:
        raise CabinlabError(f"There are no labels to compare in {' or '.join(layers)}.")
    span_s = (
        min(0.0, *(each.onset_s for each in everything)),
        max(duration_s or 0.0, *(each.end_s for each in everything)),
    )
    pairs = tuple(_pair(a, b, kept, span_s, tolerance_s) for a, b in combinations(kept, 2))
    kappa = pairs[0].kappa if len(kept) == 2 else fleiss_kappa(list(kept.values()), span_s)
    items = tuple(find_items(kept, tolerance_s, groups or {}))
    return Agreement(tuple(kept), tolerance_s, span_s, kappa, pairs, items)


def cohen_kappa(
    a: Sequence[Label], b: Sequence[Label], span_s: tuple[float, float]
) -> tuple[float | None, float | None]:
    """Cohen's (1960) kappa with time in place of counts, and the share of time agreed."""
    shares, states = _states([a, b], span_s)
    if not len(shares) or not states.any():
        return None, None
    same = float(shares[states[0] == states[1]].sum())
    first, second = (np.bincount(row, shares, states.max() + 1) for row in states)
    return _beyond_chance(same, float(first @ second)), same


def fleiss_kappa(layers: Sequence[Sequence[Label]], span_s: tuple[float, float]) -> float | None:
    """Fleiss' (1971) kappa with time in place of counts."""
    shares, states = _states(layers, span_s)
    if not len(shares):
        return None
    same = np.mean([shares[a == b].sum() for a, b in combinations(states, 2)])
    overall = np.mean([np.bincount(row, shares, states.max() + 1) for row in states], axis=0)
    return _beyond_chance(float(same), float(overall @ overall))


def _beyond_chance(observed: float, chance: float) -> float | None:
    # Rounded, since shares of time add up to 1 only nearly.
    return round((observed - chance) / (1 - chance), 12) if chance < 1 - 1e-12 else None


def _states(
    layers: Sequence[Sequence[Label]], span_s: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Cut time wherever anyone's state changes: each piece's share, and everyone's state in it."""
    numbers: dict[frozenset[str], int] = {frozenset(): 0}
    timelines = []
    for labels in layers:
        spans = [each for each in labels if each.duration_s > SLACK_S]
        edges = [(x.onset_s, 1, x.label) for x in spans] + [(x.end_s, -1, x.label) for x in spans]
        active: Counter[str] = Counter()
        times_s, states = [span_s[0]], [0]
        for time_s, change, label in sorted(edges):
            active[label] += change
            if not active[label]:
                del active[label]
            times_s.append(time_s)
            states.append(numbers.setdefault(frozenset(active), len(numbers)))
        timelines.append((np.array(times_s), np.array(states)))
    cuts_s = np.unique(np.concatenate([span_s, *(times_s for times_s, _ in timelines)]))
    at_cuts = [s[np.searchsorted(t, cuts_s[:-1], "right") - 1] for t, s in timelines]
    return np.diff(cuts_s) / ((span_s[1] - span_s[0]) or 1), np.array(at_cuts)


def _pair(
    a: str,
    b: str,
    layers: Mapping[str, list[Label]],
    span_s: tuple[float, float],
    tolerance_s: float,
) -> PairAgreement:
    first, second = layers[a], layers[b]
    differences_s = tuple(
        second[j].onset_s - first[i].onset_s
        for i, j in match_labels(
            [(x.label, x.onset_s) for x in first],
            [(x.label, x.onset_s) for x in second],
            tolerance_s,
        )
    )
    spans: dict[str, tuple[list[Label], list[Label]]] = defaultdict(lambda: ([], []))
    for side, labels in enumerate((first, second)):
        for each in labels:
            if each.duration_s:
                spans[each.label][side].append(each)
    return PairAgreement(
        *(a, b, *cohen_kappa(first, second, span_s)),
        {name: cohen_kappa(*spans[name], span_s)[0] for name in sorted(spans)},
        differences_s,
        len(first) - len(differences_s),
        len(second) - len(differences_s),
    )
