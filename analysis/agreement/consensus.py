"""What goes into the consensus layer: what annotators agree on, and what they settle."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ...sessions.labelling.labels import Label
from ...sessions.storage.layers import (
    CONSENSUS,
    Layer,
    LayerWriter,
    file_stamp,
    layer_path,
    load_layer,
)
from ...sessions.video.subject import Subject
from .annotators import Agreement
from .items import Item, match_labels

AGREED, NOTHING = "agreed", "nothing"
# Gives a label the frame at its onset.
Anchor = Callable[[Label], Label]


@dataclass(frozen=True)
class Change:
    """An edit of the consensus layer. `settled` has the new decisions, by item's key."""

    removed: list[Label]
    added: list[Label]
    settled: dict[str, str]
    news: str


def agreed_change(
    agreement: Agreement, labels: Sequence[Label], settled: Mapping[str, str], anchor: Anchor
) -> Change:
    """Each event that all agree on, unless the layer's `labels` or `settled` have it already."""
    items = [x for x in agreement.items if not x.problem and x.key not in settled]
    agreed = [_version(item, list(item.labels), anchor) for item in items]
    # An event may be there from before an annotator adjusted it.
    there = dict(
        match_labels(
            [(x.label, x.onset_s) for x in agreed],
            [(x.label, x.onset_s) for x in labels],
            agreement.tolerance_s,
        )
    )
    new = [label for index, label in enumerate(agreed) if index not in there]
    news = f"Added {len(new):,} agreed labels to the consensus layer"
    return Change([], new, {item.key: AGREED for item in items}, news)


def settling_change(
    item: Item,
    annotators: Sequence[str],
    labels: Sequence[Label],
    settled: Mapping[str, str],
    anchor: Anchor,
) -> Change:
    """One annotator's version, the median of several, or none. It replaces an earlier choice."""
    options = [[name] for name in item.labels] + [list(item.labels)]
    versions = [item.version_of(each) for each in options]
    earlier = {(each.origin, each.label) for each in versions} if item.key in settled else ()
    removed = [each for each in labels if (each.origin, each.label) in earlier]
    chosen = [_version(item, annotators, anchor)] if annotators else []
    decision = "+".join(annotators) or NOTHING
    return Change(removed, chosen, {item.key: decision}, f"Settled: {decision}")


def store_agreed(subject: Subject, agreement: Agreement) -> tuple[str, int]:
    """Add what all agree on to the stored layer. Gives the news, and how much is unsettled."""
    path = layer_path(subject.folder, CONSENSUS)
    stamp = file_stamp(path)
    alignments = {x.id: x.attachment.alignment for x in subject.tracks if x.attachment}
    layer = (load_layer(path) if stamp else Layer()).realigned(alignments)
    change = agreed_change(agreement, layer.labels, layer.settled, subject.anchor)
    settled = {**layer.settled, **change.settled}
    if change.settled:
        with LayerWriter(subject.folder, CONSENSUS) as writer:
            writer.stamp = stamp  # what was read, which is older than the lock
            writer.save(Layer([*layer.labels, *change.added], layer.alignments, settled))
    return change.news, sum(item.key not in settled for item in agreement.disagreements)


def _version(item: Item, annotators: Sequence[str], anchor: Anchor) -> Label:
    label = item.version_of(annotators)
    return label if label.frame is not None else anchor(label)
