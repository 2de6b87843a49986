"""Pairing up annotators' labels into events, and saying how they differ about each."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean, median
from typing import Any

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.labelling.labels import Label

# 1.1 - 0.1 is a little over 1 in floating point, and must still be within a tolerance of 1.
SLACK_S = 1e-9
_MAX_CANDIDATES = 20_000_000

_Cluster = dict[str, Label]


@dataclass(frozen=True, eq=False)
class Item:
    """One event, as each annotator who saw it labelled it. `problem` is empty if all agree."""

    labels: Mapping[str, Label]
    problem: str

    @property
    def onset_s(self) -> float:
        return min(each.onset_s for each in self.labels.values())

    @property
    def end_s(self) -> float:
        return max(each.end_s for each in self.labels.values())

    @cached_property
    def key(self) -> str:
        """Stays the same until one of its labels is changed."""
        rows = [
            # Frames, where there are any, outlast a new alignment of their video.
            (
                name,
                x.label,
                x.frame or round(x.onset_s, 4),
                round(x.duration_s, 2),
                dict(x.attributes),
            )
            for name, x in sorted(self.labels.items())
        ]
        return hashlib.sha256(repr(rows).encode(errors="replace")).hexdigest()[:12]

    def version_of(self, annotators: Sequence[str]) -> Label:
        """One annotator's label, or the median of several, as it enters the consensus."""
        labels = [self.labels[name] for name in annotators]
        onset_s = median(each.onset_s for each in labels)
        first = labels[0]
        return replace(
            first,
            onset_s=onset_s,
            duration_s=median(each.duration_s for each in labels),
            frame=first.frame if onset_s == first.onset_s else None,
            note=" / ".join(dict.fromkeys(each.note for each in labels if each.note)),
            origin=f"layer:{'+'.join(annotators)}@{onset_s:.3f}",
        )

    def to_json(self) -> dict[str, Any]:
        labels = {
            name: {"label": x.label, "onset": x.onset_s, "duration": x.duration_s, "frame": x.frame}
            | {"attributes": dict(x.attributes)}
            for name, x in self.labels.items()
        }
        return {"onset": self.onset_s, "problem": self.problem, "labels": labels}


def match_onsets(a_s: np.ndarray, b_s: np.ndarray, tolerance_s: float) -> list[tuple[int, int]]:
    """The most one-to-one pairs within the tolerance; of those, the closest. Both are sorted.

    On a line, some best matching never crosses, so aligning the sequences finds it. Taking each
    event's nearest neighbour would not.
    """
    firsts = np.searchsorted(b_s, a_s - tolerance_s - SLACK_S).tolist()
    ends = np.searchsorted(b_s, a_s + tolerance_s + SLACK_S, "right").tolist()
    if sum(ends) - sum(firsts) > _MAX_CANDIDATES:
        raise CabinlabError(f"A tolerance of {tolerance_s:g} s is too wide for so many labels.")
    reward = min(len(a_s), len(b_s)) * (tolerance_s + SLACK_S) + 1
    # best[j] is the score of the rows so far against b_s[:j]; it is flat beyond `filled`.
    best, filled, steps = np.zeros(len(b_s) + 1), 0, []
    for onset_s, first, end in zip(a_s.tolist(), firsts, ends, strict=True):
        best[filled : end + 1], filled = best[filled], end
        before = best[first : end + 1].copy()
        paired = before[:-1] + (reward - np.abs(b_s[first:end] - onset_s))
        after = np.maximum.accumulate(np.maximum(before[1:], paired))
        best[first + 1 : end + 1] = after
        steps.append((after == before[1:], after == paired))
    pairs, j = [], len(b_s)
    for i in reversed(range(len(a_s))):
        unchanged, is_pair = steps[i]
        j = min(j, ends[i])
        while j > firsts[i] and not unchanged[j - 1 - firsts[i]]:
            j -= 1
            if is_pair[j - firsts[i]]:
                pairs.append((i, j))
                break
    return pairs[::-1]


def match_labels(
    a: Sequence[tuple[object, float]], b: Sequence[tuple[object, float]], tolerance_s: float
) -> Iterator[tuple[int, int]]:
    """Indexes of matching (kind, onset) events, in any order. Only those of one kind match."""
    kinds: dict[object, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, events in enumerate((a, b)):
        for index in sorted(range(len(events)), key=lambda index: events[index][1]):
            kinds[events[index][0]][side].append(index)
    for in_a, in_b in kinds.values():
        a_s, b_s = np.array([a[i][1] for i in in_a]), np.array([b[j][1] for j in in_b])
        for i, j in match_onsets(a_s, b_s, tolerance_s):
            yield in_a[i], in_b[j]


def find_items(
    layers: Mapping[str, Sequence[Label]], tolerance_s: float, groups: Mapping[str, str]
) -> list[Item]:
    """Every label lands in exactly one item."""
    clusters: list[_Cluster] = []
    for name, labels in layers.items():
        known = [(_first(x).label, fmean(y.onset_s for y in x.values())) for x in clusters]
        found = match_labels([(x.label, x.onset_s) for x in labels], known, tolerance_s)
        places = dict(found)
        for index, label in enumerate(labels):
            if index in places:
                clusters[places[index]][name] = label
            else:
                clusters.append({name: label})
    whole = [each for each in clusters if len(each) == len(layers)]
    partial = _join_rivals([x for x in clusters if len(x) < len(layers)], tolerance_s, groups)
    items = []
    for cluster in whole + partial:
        ordered = {name: cluster[name] for name in layers if name in cluster}
        items.append(Item(ordered, _problem(ordered, list(layers), tolerance_s)))
    return sorted(items, key=lambda item: item.onset_s)


def _first(cluster: _Cluster) -> Label:
    return next(iter(cluster.values()))


def _join_rivals(
    clusters: list[_Cluster], tolerance_s: float, groups: Mapping[str, str]
) -> list[_Cluster]:
    """Put leftovers side by side where they seem to be views of one event. No count uses this."""
    joined: list[_Cluster] = []
    near: list[_Cluster] = []
    for cluster in sorted(clusters, key=lambda each: _first(each).onset_s):
        new = _first(cluster)
        near = [x for x in near[-50:] if _first(x).end_s + tolerance_s + SLACK_S >= new.onset_s]
        for earlier in reversed(near):
            old = _first(earlier)
            together = new.onset_s - old.onset_s <= tolerance_s + SLACK_S
            alike = groups.get(old.label) == groups.get(new.label)
            alike = alike and bool(old.duration_s) == bool(new.duration_s)
            overlapping = old.label == new.label and new.onset_s < old.end_s
            if earlier.keys().isdisjoint(cluster) and ((together and alike) or overlapping):
                earlier.update(cluster)
                break
        else:
            joined.append(cluster)
            near.append(cluster)
    return joined


def _problem(cluster: _Cluster, annotators: list[str], tolerance_s: float) -> str:
    labels = list(cluster.values())

    def spread(times_s: list[float]) -> bool:
        return max(times_s) - min(times_s) > tolerance_s + SLACK_S

    if len({each.label for each in labels}) > 1:
        return "different label"
    if len(cluster) < len(annotators):
        return "missed by " + ", ".join(name for name in annotators if name not in cluster)
    if spread([each.onset_s for each in labels]):
        return "different onset"
    if spread([each.end_s for each in labels]):
        return "different end"
    names = sorted({name for each in labels for name in each.attributes})
    differing = [n for n in names if len({each.attributes.get(n) for each in labels}) > 1]
    return f"different {', '.join(differing)}" if differing else ""
