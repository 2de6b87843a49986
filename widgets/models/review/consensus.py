"""Building the consensus layer in Review, where each change is a step of undo."""

from __future__ import annotations

from collections.abc import Sequence

from ....analysis.agreement.annotators import Agreement
from ....analysis.agreement.consensus import agreed_change, settling_change
from ....analysis.agreement.items import Item
from ....sessions.storage.layers import CONSENSUS
from .state import Review


def add_agreed(review: Review, agreement: Agreement) -> str:
    """Switch to the consensus layer, and add each event that all agree on, once."""
    review.set_annotator(CONSENSUS)
    editor = review.editor
    change = agreed_change(agreement, editor.labels, editor.settled, review.anchor)
    if change.settled:
        editor.change("agreed labels", added=change.added, settled=change.settled)
        review.update_labels([])
    return change.news


def settle(review: Review, agreement: Agreement, item: Item, annotators: Sequence[str]) -> str:
    """Take one annotator's version, the median of several, or none. Replaces an earlier choice."""
    add_agreed(review, agreement)
    editor = review.editor
    change = settling_change(item, annotators, editor.labels, editor.settled, review.anchor)
    review.update_labels(editor.change("settling", change.removed, change.added, change.settled))
    return change.news
