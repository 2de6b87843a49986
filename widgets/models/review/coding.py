"""What an annotator's keys and drags do to the layer. Each command returns a line of news."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ....sessions.base.predictions import NO_ESTIMATE
from ....sessions.base.types import SYSTEM_SOURCE
from ....sessions.labelling.labels import (
    BAD,
    CHANNEL_ATTRIBUTE,
    STREAM_ATTRIBUTE,
    BadMarks,
    Label,
    bad_mark,
)
from ....sessions.labelling.schemes import INSTANT, Attribute, Code
from .editor import TINY_S, Hint
from .playhead import time_text
from .state import Review
from .tiers import LabelSource, TierKind
from .traces import TraceChannel


class Coder:
    """`open_spans` have begun and await their second key press; they are not saved before it."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self.open_spans: dict[str, Label] = {}
        self.relabelling = False

    # Keys of the scheme

    def press(self, code: Code) -> str:
        review = self.review
        if self.relabelling:
            return self.relabel(code.label)
        now_s = review.moment_s
        if code.label in self.open_spans:
            return self._finish([code.label], now_s)
        if review.range_s and code.kind != INSTANT:
            start_s, end_s = review.range_s
            return self._add(Label(start_s, end_s - start_s, code.label))
        rivals = [
            x for x in self.open_spans if code.group and review.scheme.groups.get(x) == code.group
        ]
        if rivals and code.kind != INSTANT:
            self._finish(rivals, now_s)
        if code.kind == INSTANT or code.duration_s:
            duration_s = min(code.duration_s, review.playhead.last_s - now_s)
            if code.duration_s and duration_s < TINY_S:
                raise Hint("The playhead is at the very end, which leaves no room for a span.")
            return self._add(Label(now_s, duration_s, code.label))
        return self._begin(Label(now_s, 0, code.label), code.key.upper() or "its button")

    def choose(self, attribute: Attribute, value: str) -> str:
        """Set an attribute of the span being made, or else of the selected labels."""
        scheme = self.review.scheme
        for name, span in reversed(self.open_spans.items()):
            if attribute in scheme.attributes_of(name):
                self.open_spans[name] = replace(
                    span, attributes={**span.attributes, attribute.name: value}
                )
                return f"{name}: {attribute.name} {value}"
        if not all(attribute in scheme.attributes_of(each.label) for each in self.selected_own()):
            raise Hint(f"The selected label has no {attribute.name}.")
        return self.set_attribute(attribute.name, value)

    def finish_open_spans(self) -> None:
        """Before the layer or scheme is left, so that a span that was begun is not lost."""
        if self.open_spans:
            self._finish(list(self.open_spans), self.review.moment_s)

    def escape(self) -> str:
        if self.relabelling:
            self.relabelling = False
        elif self.open_spans:
            name, _ = self.open_spans.popitem()
            self.review.notify("selection")
            return f"Dropped the unfinished {name}"
        self.review.select(self.review.source, [])
        self.review.set_channel(None)
        return ""

    def _begin(self, label: Label, key: str) -> str:
        self.review.editor.claim()  # say now, not minutes later, if it could not be saved
        self.open_spans[label.label] = self.review.anchor(label)
        self.review.notify("selection")
        return f"{label.label} began at {time_text(label.onset_s)}; {key} ends it, Esc drops it"

    def _finish(self, names: list[str], end_s: float) -> str:
        review = self.review
        spans = [
            review.editor.retimed(x, min(x.onset_s, end_s), max(x.onset_s, end_s))
            for x in map(self.open_spans.__getitem__, names)
            if abs(end_s - x.onset_s) > TINY_S
        ]
        added = review.editor.change("new label", added=spans) if spans else []
        for name in names:
            del self.open_spans[name]
        review.update_labels(added)
        return _news(added) if added else f"Dropped {names[0]}, which had no length"

    def _add(self, label: Label) -> str:
        added = self.review.editor.change("new label", added=[self.review.anchor(label)])
        self.review.range_s = None
        self.review.update_labels(added)
        return _news(added)

    # Changing the selection

    def selected_own(self) -> list[Label]:
        review = self.review
        if not review.selection:
            raise Hint("Select a label first: click it, or press Up or Down.")
        if review.source.kind is not TierKind.OWN:
            raise Hint("That label is not in your layer. Press Enter to copy it as a draft.")
        return review.selection

    def _replace(self, name: str, changed: Sequence[Label]) -> str:
        if list(changed) == self.selected_own():
            return ""
        added = self.review.editor.change(name, self.selected_own(), changed)
        self.review.update_labels(added)
        return _news(added)

    def delete(self) -> str:
        gone = self.selected_own()
        self.review.editor.change("delete", gone)
        self.review.update_labels([])
        return f"Deleted {_count(gone)}; Ctrl+Z undoes it"

    def retime(self, onset_s: float, end_s: float) -> str:
        label = self.selected_own()[0]
        if label.duration_s and end_s - onset_s < TINY_S:
            raise Hint("A span must end after it starts.")
        self.review.selection = [label]
        end_s = end_s if label.duration_s else onset_s
        return self._replace("move", [self.review.editor.retimed(label, onset_s, end_s)])

    def trim(self, *, start: bool) -> str:
        label, now_s = self.selected_own()[0], self.review.moment_s
        if start or not label.duration_s:
            return self.retime(now_s, label.end_s)
        return self.retime(label.onset_s, now_s)

    def move_here(self) -> str:
        now_s = self.review.moment_s
        return self.retime(
            now_s, min(now_s + self.selected_own()[0].duration_s, self.review.playhead.last_s)
        )

    def split(self) -> str:
        halves = self.review.editor.split(self.selected_own()[0], self.review.moment_s)
        self.review.update_labels(halves[-1:])
        return f"Split {halves[0].label} at {time_text(halves[-1].onset_s)}"

    def merge(self) -> str:
        merged = self.review.editor.merge(self.selected_own())
        self.review.update_labels(merged)
        return _news(merged)

    def begin_relabel(self) -> str:
        self.selected_own()
        self.relabelling = True
        return "Press the key of the new label, or Esc"

    def relabel(self, name: str) -> str:
        self.relabelling = False
        code = self.review.scheme.code(name)

        def renamed(label: Label) -> Label:
            if not code or label.label == name:
                return replace(label, label=name)
            duration_s = 0.0 if code.kind == INSTANT else label.duration_s or code.duration_s or 1.0
            # The severity of a hazard means nothing once it is not one; unknown attributes stay.
            unfit = {x.name for x in self.review.scheme.attributes} - set(code.attributes)
            kept = {key: value for key, value in label.attributes.items() if key not in unfit}
            return replace(label, label=name, duration_s=duration_s, attributes=kept)

        return self._replace("relabel", list(map(renamed, self.selected_own())))

    def set_attribute(self, name: str, value: str) -> str:
        changed = [
            replace(x, attributes={k: v for k, v in {**x.attributes, name: value}.items() if v})
            for x in self.selected_own()
        ]
        return self._replace(name, changed)

    def set_note(self, note: str) -> str:
        return self._replace("note", [replace(each, note=note) for each in self.selected_own()])

    def undo(self) -> str:
        if self.open_spans:
            name, _ = self.open_spans.popitem()
            self.review.notify("selection")
            return f"Dropped the unfinished {name}"
        name, labels = self.review.editor.undo()
        self.review.update_labels(labels)
        return f"Undid {name}"

    def redo(self) -> str:
        name, labels = self.review.editor.redo()
        self.review.update_labels(labels)
        return f"Redid {name}"

    # Drafts

    def accept(self) -> str:
        """Accept the selected drafts; a label from elsewhere becomes a draft first."""
        review = self.review
        if review.selection and review.source.kind is not TierKind.OWN:
            return self.draft(review.source, review.selection)
        if not any(each.draft for each in self.selected_own()):
            raise Hint("The selected label is not a draft.")
        return self._replace("accept", [replace(each, draft=False) for each in self.selected_own()])

    def draft(self, source: LabelSource, labels: Sequence[Label]) -> str:
        review = self.review
        copies = [_as_draft(source, each) for each in labels if can_draft(each)]
        # One may have been relabelled or merged since, so only its origin tells.
        taken = "\n".join(each.origin for each in review.editor.labels if each.origin)
        singles = set(taken.splitlines())
        merged = "\n".join(each + " " for each in singles if each.count("@") > 1)
        new = [x for x in copies if x.origin not in singles and x.origin + " " not in merged]
        if not new:
            raise Hint("Already in your layer." if copies else "That is not a label to copy.")
        anchored = [each if each.frame is not None else review.anchor(each) for each in new]
        added = review.editor.change("drafts", added=anchored)
        review.update_labels(added[:1])
        return f"Drafted {_count(added)}; refine, then accept with Enter"

    # Bad data

    def mark_bad(self) -> str:
        """The range, or from one press to the next; on the chosen channel or on everything."""
        review, channel = self.review, self.review.channel
        if BAD in self.open_spans:
            return self._finish([BAD], review.moment_s)
        scope = (channel.stream_id, channel.name) if channel else ()
        if review.range_s:
            return self._add(
                bad_mark(review.range_s[0], review.range_s[1] - review.range_s[0], *scope)
            )
        return self._begin(bad_mark(review.moment_s, 0, *scope), "Ctrl+B")

    def toggle_bad_channel(self, channel: TraceChannel | None) -> str:
        review = self.review
        if channel is None:
            raise Hint("Choose a channel first: click its name, or press Alt+Down.")
        duration_s = review.subject.duration_s
        scope = {STREAM_ATTRIBUTE: channel.stream_id, CHANNEL_ATTRIBUTE: channel.name}
        marks = [
            each
            for each in review.editor.labels
            if each.attributes == scope and BadMarks([each], duration_s).channels(channel.stream_id)
        ]
        new = [] if marks else [bad_mark(0, duration_s, channel.stream_id, channel.name)]
        review.editor.change("bad channel", marks, new)
        review.update_labels([])
        return f"{channel.name} is {'marked bad' if new else 'no longer marked bad in your layer'}"


def can_draft(label: Label) -> bool:
    return label.label != NO_ESTIMATE and not label.origin.startswith(f"event:{SYSTEM_SOURCE}@")


def _as_draft(source: LabelSource, label: Label) -> Label:
    kind = {TierKind.LAYER: "layer", TierKind.CARRIED: "clip"}.get(source.kind)
    origin = f"{kind}:{source.name}@{label.onset_s:.3f}" if kind else label.origin
    return replace(label, origin=origin, draft=True)


def _count(labels: Sequence[Label]) -> str:
    return labels[0].label if len(labels) == 1 else f"{len(labels):,} labels"


def _news(labels: Sequence[Label]) -> str:
    if len(labels) != 1:
        return f"Saved {_count(labels)}"
    label = labels[0]
    length = f", {label.duration_s:.2f} s" if label.duration_s else ""
    details = "".join(f", {name} {value}" for name, value in label.attributes.items())
    return f"Saved {label.label} at {time_text(label.onset_s)}{length}{details}"
