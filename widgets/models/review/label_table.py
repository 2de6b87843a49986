"""The columns of the label table, and searching and sorting by them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ....sessions.labelling.labels import Label
from .playhead import time_text


def details(label: Label) -> str:
    attributes = (f"{name} {value}" for name, value in label.attributes.items())
    return ", ".join(filter(None, ("draft" if label.draft else "", *attributes, label.note)))


@dataclass(frozen=True)
class LabelColumn:
    title: str
    text: Callable[[Label], str]
    key: Callable[[Label], Any]
    is_number: bool = False


COLUMNS = (
    LabelColumn("Onset", lambda x: time_text(x.onset_s, 2), lambda x: x.onset_s, True),
    LabelColumn(
        "Length",
        lambda x: f"{x.duration_s:.2f}" if x.duration_s else "",
        lambda x: x.duration_s,
        True,
    ),
    LabelColumn("Label", lambda x: x.label, lambda x: x.label.casefold()),
    LabelColumn("Details", details, lambda x: details(x).casefold()),
    LabelColumn(
        "Frame",
        lambda x: "" if x.frame is None else str(x.frame),
        lambda x: -1 if x.frame is None else x.frame,
        True,
    ),
    LabelColumn("Origin", lambda x: x.origin, lambda x: x.origin),
)


def table_rows(labels: list[Label], search: str, column: int, descending: bool) -> list[Label]:
    """The labels whose name, details or origin hold every word; "-word" leaves those out."""
    if words := search.casefold().split():
        wanted = [(x[1:], False) if x[0] == "-" and x[1:] else (x, True) for x in words]
        texts = (f"{x.label} {details(x)} {x.origin}".casefold() for x in labels)
        labels = [
            label
            for label, text in zip(labels, texts, strict=True)
            if all((word in text) == present for word, present in wanted)
        ]
    return sorted(labels, key=COLUMNS[column].key, reverse=descending)
