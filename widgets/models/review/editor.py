"""Editing one layer, with undo. An edit counts only once it is on disk."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ....sessions.base.errors import CabinlabError
from ....sessions.labelling.labels import Label, in_time_order
from ....sessions.storage.attachments import Alignment
from ....sessions.storage.layers import Layer, LayerWriter, file_stamp, layer_path, load_layer

# Shorter than any sample, longer than rounding.
TINY_S = 1e-7


class Hint(CabinlabError):
    """A command does not apply just now. Nothing went wrong."""


@dataclass(frozen=True)
class _Step:
    name: str
    removed: Sequence[Label]
    added: Sequence[Label]
    settled_before: Mapping[str, str]
    settled_after: Mapping[str, str]

    def reversed(self) -> _Step:
        return _Step(self.name, self.added, self.removed, self.settled_after, self.settled_before)


class LayerEditor:
    """Labels are told apart by identity, so pass the very objects found in `labels`.

    `anchor` gives a label the frame at its onset, and `groups` names labels' exclusive groups.
    """

    def __init__(
        self,
        folder: Path,
        annotator: str,
        alignments: Mapping[str, Alignment] | None = None,
        anchor: Callable[[Label], Label] = lambda label: label,
    ) -> None:
        self.path = layer_path(folder, annotator)
        self.name = self.path.stem
        self.groups: Mapping[str, str] = {}
        self._folder = folder
        self._alignments = alignments or {}
        self._anchor = anchor
        self._writer: LayerWriter | None = None
        self._load()

    @property
    def labels(self) -> list[Label]:
        return self._layer.labels

    @property
    def settled(self) -> Mapping[str, str]:
        return self._layer.settled

    def claim(self) -> None:
        """Become the layer's only writer, or raise why not. Merely looking leaves no file."""
        self._writer = self._writer or LayerWriter(self._folder, self.name)

    def close(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def refresh(self) -> bool:
        """Read the file again if something else has changed it; say whether it had."""
        if changed := file_stamp(self.path) != self._stamp:
            self._load()
        return changed

    def realign(self, alignments: Mapping[str, Alignment]) -> None:
        self._alignments = alignments
        layer = self._layer.realigned(alignments)
        if layer.labels is not self.labels:
            self._undo, self._redo = [], []
        self._layer = layer

    def change(
        self,
        name: str,
        removed: Sequence[Label] = (),
        added: Sequence[Label] = (),
        settled: Mapping[str, str] | None = None,
    ) -> list[Label]:
        """One step of undo. New spans push aside others of their group. Returns the new labels."""
        added, displaced, remainders = self._make_room(removed, added)
        step = _Step(
            name,
            [*removed, *displaced],
            [*added, *remainders],
            self.settled,
            {**self.settled, **(settled or {})},
        )
        self._apply(step)
        self._undo.append(step)
        self._redo.clear()
        return added

    def undo(self) -> tuple[str, Sequence[Label]]:
        """The name of the step, and the labels that it brought back."""
        return self._replay(self._undo, self._redo, "undo")

    def redo(self) -> tuple[str, Sequence[Label]]:
        return self._replay(self._redo, self._undo, "redo")

    def retimed(self, label: Label, onset_s: float, end_s: float) -> Label:
        moved = replace(label, onset_s=onset_s, duration_s=end_s - onset_s)
        return moved if onset_s == label.onset_s else self._anchor(moved)

    def split(self, label: Label, at_s: float) -> list[Label]:
        if not label.onset_s + TINY_S < at_s < label.end_s - TINY_S:
            raise Hint("Put the playhead inside the span, where it should be split.")
        halves = self.retimed(label, label.onset_s, at_s), self.retimed(label, at_s, label.end_s)
        return self.change("split", [label], halves)

    def merge(self, labels: Sequence[Label]) -> list[Label]:
        """Join labels of one name; given only one, join it with the next like it."""
        first, *rest = in_time_order(labels)

        def alike(other: Label) -> bool:
            same_scope = not first.is_bad or other.attributes == first.attributes
            return other.label == first.label and same_scope

        if not rest:
            later = self.labels[[id(each) for each in self.labels].index(id(first)) + 1 :]
            rest = [each for each in later if alike(each)][:1]
        if not rest or not all(map(alike, rest)):
            raise Hint(f"There is no other '{first.label}' to merge with.")
        parts = [first, *rest]
        if not any(each.duration_s for each in parts):
            raise Hint("Instants cannot be merged. Delete one of them.")
        merged = replace(
            first,
            duration_s=max(each.end_s for each in parts) - first.onset_s,
            attributes={k: v for each in reversed(parts) for k, v in each.attributes.items()},
            note=" / ".join(dict.fromkeys(each.note for each in parts if each.note)),
            origin=" ".join(dict.fromkeys(each.origin for each in parts if each.origin)),
            draft=all(each.draft for each in parts),
        )
        return self.change("merge", parts, [merged])

    def _load(self) -> None:
        stamp = file_stamp(self.path)
        layer = load_layer(self.path) if stamp else Layer()
        self._layer, self._stamp = layer.realigned(self._alignments), stamp
        self._undo: list[_Step] = []
        self._redo: list[_Step] = []

    def _replay(
        self, source: list[_Step], target: list[_Step], verb: str
    ) -> tuple[str, Sequence[Label]]:
        if not source:
            raise Hint(f"There is nothing to {verb}.")
        step = source[-1].reversed()
        self._apply(step)
        source.pop()
        target.append(step)
        return step.name, step.added

    def _apply(self, step: _Step) -> None:
        self.claim()
        assert self._writer
        gone = {id(each) for each in step.removed}
        kept = [each for each in self.labels if id(each) not in gone]
        if len(kept) != len(self.labels) - len(gone):
            raise Hint("That label has changed meanwhile. Select it again.")
        labels = in_time_order([*kept, *step.added])
        layer = Layer(labels, self._layer.alignments, step.settled_after)
        self._writer.stamp = self._stamp  # what was read, which may be older than the lock
        self._writer.save(layer)
        self._layer, self._stamp = layer, self._writer.stamp

    def _group(self, label: Label) -> str | None:
        return self.groups.get(label.label) if label.duration_s and not label.draft else None

    def _make_room(
        self, removed: Sequence[Label], added: Sequence[Label]
    ) -> tuple[list[Label], list[Label], list[Label]]:
        """The labels to add, those that they overlap, and what is left of those."""
        fitted = [each for each in added if not self._group(each)]
        cuts: dict[str | None, list[Label]] = {}
        for group in {self._group(each) for each in added} - {None}:
            spans = in_time_order(each for each in added if self._group(each) == group)
            cuts[group] = [
                self.retimed(x, x.onset_s, y.onset_s) if x.end_s > y.onset_s + TINY_S else x
                for x, y in pairwise(spans)
                if y.onset_s > x.onset_s
            ] + spans[-1:]
            fitted += cuts[group]
        gone, displaced, remainders = {id(each) for each in removed}, [], []
        for group, spans in cuts.items():
            ends_s = [each.end_s for each in spans]
            for old in self.labels:
                if old.onset_s >= ends_s[-1]:
                    break
                if old.end_s <= spans[0].onset_s or self._group(old) != group or id(old) in gone:
                    continue
                first = bisect_right(ends_s, old.onset_s + TINY_S)
                if first < len(spans) and spans[first].onset_s < old.end_s - TINY_S:
                    displaced.append(old)
                    remainders += self._outside(old, spans, first)
        return fitted, displaced, remainders

    def _outside(self, label: Label, cuts: list[Label], first: int) -> Iterator[Label]:
        start_s = label.onset_s
        for index in range(first, len(cuts)):
            cut = cuts[index]
            if cut.onset_s >= label.end_s:
                break
            if cut.onset_s > start_s + TINY_S:
                yield self.retimed(label, start_s, cut.onset_s)
            start_s = cut.end_s
        if label.end_s > start_s + TINY_S:
            yield self.retimed(label, start_s, label.end_s)
