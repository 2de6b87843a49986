"""Building the consensus layer from what annotators agree on and what is settled between them."""

from __future__ import annotations

from collections.abc import Sequence

from ....analysis.agreement.annotators import Agreement
from ....analysis.agreement.items import Item, match_labels
from ....sessions.labelling.labels import Label
from ....sessions.storage.layers import CONSENSUS
from .state import Review

AGREED, NOTHING = "agreed", "nothing"


def add_agreed(review: Review, agreement: Agreement) -> str:
    """Switch to the consensus layer, and add each event that all agree on, once."""
    review.set_annotator(CONSENSUS)
    editor = review.editor
    items = [x for x in agreement.items if not x.problem and x.key not in editor.settled]
    labels = [_version(review, item, list(item.labels)) for item in items]
    # An event may be there from before an annotator adjusted it.
    there = dict(
        match_labels(
            [(x.label, x.onset_s) for x in labels],
            [(x.label, x.onset_s) for x in editor.labels],
            agreement.tolerance_s,
        )
    )
    new = [label for index, label in enumerate(labels) if index not in there]
    if items:
        editor.change("agreed labels", added=new, settled={x.key: AGREED for x in items})
        review.update_labels([])
    return f"Added {len(new):,} agreed labels to the consensus layer"


def settle(review: Review, agreement: Agreement, item: Item, annotators: Sequence[str]) -> str:
    """Take one annotator's version, the median of several, or none. Replaces an earlier choice."""
    add_agreed(review, agreement)
    editor = review.editor
    options = [[name] for name in item.labels] + [list(item.labels)]
    versions = [item.version_of(each) for each in options]
    earlier = {(each.origin, each.label) for each in versions} if item.key in editor.settled else ()
    removed = [each for each in editor.labels if (each.origin, each.label) in earlier]
    chosen = [_version(review, item, annotators)] if annotators else []
    decision = "+".join(annotators) or NOTHING
    review.update_labels(editor.change("settling", removed, chosen, {item.key: decision}))
    return f"Settled: {decision}"


def _version(review: Review, item: Item, annotators: Sequence[str]) -> Label:
    label = item.version_of(annotators)
    return label if label.frame is not None else review.anchor(label)
