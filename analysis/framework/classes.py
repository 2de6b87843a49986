"""Which labels are the classes."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ...sessions.base.errors import CabinlabError
from ...sessions.base.predictions import MODEL_SOURCE, NO_ESTIMATE
from ...sessions.base.types import SYSTEM_SOURCE, Event
from ...sessions.labelling.labels import Label
from ...sessions.storage.session import Session

MAX_CLASSES = 64
# Each class with the labels that count as it.
ClassLabels = Mapping[str, tuple[str, ...]]


def label_key(label: str) -> str:
    """Equal for labels that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def is_own_event(source: str) -> bool:
    """Whether Cabinlab or a model made the event. Training on those would go in a circle."""
    return source == SYSTEM_SOURCE or source.startswith(MODEL_SOURCE)


def labelled_events(session: Session, layer: str = "") -> list[Event]:
    """What can be a class: the events as recorded, or an annotator's labels."""
    if layer:
        labels = (each for each in session.labels(layer) if not each.is_bad)
        return [Event(each.onset_s, each.duration_s, each.label, layer) for each in labels]
    events = (each for each in session.events if each.label.strip())
    return [e for e in events if not is_own_event(e.source) and not Label(0, 0, e.label).is_bad]


def distinct_labels(events: Iterable[Event]) -> list[str]:
    """One spelling of each label, sorted."""
    spellings: dict[str, str] = {}
    for event in events:
        spellings.setdefault(label_key(event.label), event.label)
    return [spellings[key] for key in sorted(spellings)]


def choose_classes(
    chosen: Sequence[str] | Mapping[str, Sequence[str]], other: str, events: Sequence[Event]
) -> dict[str, tuple[str, ...]]:
    """Classes from a mapping, or from words such as "rest" and "high=ATC medium+ATC long".

    With none chosen, every label of a span is a class. `other` comes last and has no labels.
    """
    present = {label_key(label): label for label in distinct_labels(events)}
    if isinstance(chosen, Mapping):
        pairs = [(name, [v] if isinstance(v, str) else list(v)) for name, v in chosen.items()]
    else:
        words = [chosen] if isinstance(chosen, str) else list(chosen)
        words = words or distinct_labels(event for event in events if event.duration_s > 0)
        pairs = [pair for word in words for pair in _parse(word, present)]
    if not pairs:
        raise CabinlabError(
            "The sessions have no labelled spans. Mark spans while recording, label them in "
            "Review and choose that layer, or import files with --label."
        )
    if len(pairs) > MAX_CLASSES:
        raise CabinlabError(f"There are {len(pairs)} classes; choose at most {MAX_CLASSES}.")
    labels = [label for _, each in pairs for label in each]
    if absent := [label for label in labels if label_key(label) not in present]:
        known = ", ".join(list(present.values())[:20]) or "none"
        raise CabinlabError(f"No session has the label '{absent[0]}'. They have: {known}.")
    pairs += [(other, [])] if other else []
    for kind, names in (("label", labels), ("class", [name for name, _ in pairs])):
        keys = [label_key(name) for name in names]
        if twice := [name for name in names if keys.count(label_key(name)) > 1]:
            raise CabinlabError(f"The {kind} '{twice[0]}' is chosen twice.")
    if any(label_key(name) in ("", NO_ESTIMATE) for name, _ in pairs):
        raise CabinlabError(f"A class needs a name, and not '{NO_ESTIMATE}'.")
    return {name: tuple(each) for name, each in pairs}


def _parse(word: str, present: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    # A label may itself hold "=", "+" or ",", so the whole is tried before its parts.
    if label_key(word) in present:
        return [(present[label_key(word)], [word])]
    name, equals, labels = word.partition("=")
    if equals:
        parts = [labels] if label_key(labels) in present else labels.split("+")
        return [(name.strip(), [part.strip() for part in parts])]
    if "," in word:
        return [pair for part in word.split(",") if part.strip() for pair in _parse(part, present)]
    return [(word.strip(), [word.strip()])]


def class_of_label(classes: ClassLabels) -> dict[str, str]:
    return {label_key(label): name for name, labels in classes.items() for label in labels}


def class_events(events: Iterable[Event], classes: ClassLabels) -> tuple[Event, ...]:
    """The events with a chosen label, under their class's name."""
    name_of = class_of_label(classes)
    chosen = (event for event in events if label_key(event.label) in name_of)
    return tuple(sorted(replace(e, label=name_of[label_key(e.label)]) for e in chosen))
