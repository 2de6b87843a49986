"""Evaluations as charts. Each title says how the numbers were measured."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..output.drawings import Drawing
from ..output.figure_style import DASHES, PRINT, current_palette, short_in_middle
from .outcome import Evaluation
from .scores import Scores
from .splits import SPLITS

_TICKS = np.linspace(0, 1, 5)
# Roughly, at the charts' font size. Text is cut to fit before it can be measured.
_LETTERS_PER_INCH = 14.3
_LINES_PER_INCH = 7
# From this share on, a cell is so strongly coloured that its number takes the paper's colour.
_STRONG_SHARE = 0.62


def scores_figure(sets: Mapping[str, Scores], evaluations: Sequence[Evaluation]) -> Drawing:
    what = "Each person, and the mean with its 95 % interval"
    return _chart(what, evaluations, partial(_draw_scores, sets, evaluations[0].chance))


def confusion_figure(evaluation: Evaluation) -> Drawing:
    what = f"{evaluation.method}: share of each true class"
    return _chart(what, [evaluation], partial(_draw_confusion, evaluation))


def roc_figure(evaluation: Evaluation) -> Drawing:
    what = f"{evaluation.method}: each class against the rest"
    return _chart(what, [evaluation], partial(_draw_roc, evaluation))


def _chart(what: str, evaluations: Sequence[Evaluation], draw: Callable[[Any], None]) -> Drawing:
    def draw_titled(figure: Any) -> None:
        title = textwrap.fill(figure.get_suptitle(), _letters(figure, 1))
        figure.suptitle(title, x=0.012, ha="left", size="medium")
        draw(figure.subplots())

    tested = " / ".join(dict.fromkeys(SPLITS[each.split] for each in evaluations))
    shuffled = "Shuffled labels. " if all(each.shuffled_labels for each in evaluations) else ""
    return Drawing(
        f"{shuffled}{what}, {tested}",
        (7.2, 4.2),
        any(each.simulated for each in evaluations),
        draw_titled,
        dpi=300,
        least_inches=(4.8, 2.2),
        palette=PRINT,
    )


def _letters(figure: Any, share: float) -> int:
    """How many fit in this share of the figure's width."""
    return int(share * figure.get_figwidth() * _LETTERS_PER_INCH)


def _share_axis(axes: Any, name: str) -> None:
    axes.set(ylabel=name, ylim=(-0.02, 1.03), yticks=_TICKS)
    axes.grid(axis="y")


def _draw_scores(sets: Mapping[str, Scores], chance: float, axes: Any) -> None:
    palette = current_palette()
    _share_axis(axes, "balanced accuracy")
    axes.axhline(chance, color=palette.ink, linestyle="--", linewidth=0.8)
    axes.annotate(
        "chance",
        (len(sets), chance),
        xytext=(3, 0),
        textcoords="offset points",
        va="center",
        color=palette.muted,
        annotation_clip=False,
    )
    _draw_people(list(sets.values()), axes)
    for index, each in enumerate(sets.values()):
        x = index + 0.66
        if each.interval:
            axes.plot([x, x], each.interval, color=palette.ink, linewidth=1.6)
        axes.plot(x, each.balanced_accuracy, "o", color=palette.ink, markersize=7)
    room = _letters(axes.figure, 0.8 / len(sets))
    names = [
        f"{short_in_middle(name, room)}\n{each.balanced_accuracy:.3f}"
        for name, each in sets.items()
    ]
    axes.set_xticks(np.arange(len(sets)) + 0.5, names, color=palette.ink)
    axes.set_xlim(0, len(sets))


def _draw_people(sets: Sequence[Scores], axes: Any) -> None:
    """A dot for each person in each set, joined by a line."""
    people = sorted({person for each in sets for person in each.per_person})
    spread = 0.3 + 0.25 * np.arange(len(people)) / max(1, len(people))
    x = np.arange(len(sets))[:, np.newaxis] + spread
    y = np.array([[_own_score(each, person) for person in people] for each in sets])
    for own_x, own_y in zip(x.T, y.T, strict=True):
        known = np.isfinite(own_y)
        axes.plot(own_x[known], own_y[known], color=current_palette().line, linewidth=0.6)
    for index in range(len(sets)):
        axes.plot(x[index], y[index], "o", color=f"C{index}", markersize=4)


def _own_score(scores: Scores, person: str) -> float:
    found = scores.per_person.get(person)
    return np.nan if not found or found.balanced_accuracy is None else found.balanced_accuracy


def _draw_confusion(evaluation: Evaluation, axes: Any) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    palette, figure, size = current_palette(), axes.figure, len(evaluation.classes)
    counts = np.array(evaluation.confusion)
    shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    fill = LinearSegmentedColormap.from_list("share", [palette.paper, palette.categories[0]])
    # The scale starts below zero, so that an empty cell still shows.
    axes.pcolormesh(shares, cmap=fill, vmin=-0.05, vmax=1, edgecolors=palette.paper, linewidth=1)
    room = _letters(figure, 0.66 / size)
    if room >= 4 and size <= 0.7 * figure.get_figheight() * _LINES_PER_INCH:
        for (row, column), share in np.ndenumerate(shares):
            ink = palette.paper if share > _STRONG_SHARE else palette.ink
            axes.text(column + 0.5, row + 0.5, f"{share:.2f}", ha="center", va="center", color=ink)
    middles, names = np.arange(size) + 0.5, evaluation.classes
    axes.set_xticks(middles, [short_in_middle(name, room) for name in names], color=palette.ink)
    axes.set_yticks(middles, [short_in_middle(name, 18) for name in names], color=palette.ink)
    axes.set(xlabel="predicted", ylabel="true", ylim=(size, 0))


def _draw_roc(evaluation: Evaluation, axes: Any) -> None:
    _share_axis(axes, "hit rate")
    axes.set(xlabel="false alarm rate", xlim=(-0.01, 1), xticks=_TICKS)
    axes.plot([0, 1], [0, 1], color=current_palette().line, linewidth=0.8)
    curves = [(name, each) for name, each in evaluation.per_class.items() if each.roc]
    for index, (name, each) in enumerate(curves):
        axes.plot(
            [0, *np.linspace(0, 1, len(each.roc))],
            [0, *each.roc],
            color=f"C{index}",
            linestyle=DASHES[index % len(DASHES)],
            linewidth=1.6,
            # The space keeps a name that starts with an underscore from being hidden.
            label=f" {short_in_middle(name, 18)} (AUC {each.auc:.2f})",
        )
    if curves:
        # Left out of the layout, so that a long list cannot squeeze the axes flat.
        axes.figure.get_layout_engine().set(rect=(0, 0, 0.6, 1))
        key = axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), labelspacing=0.25)
        key.set_in_layout(False)
