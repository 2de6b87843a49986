"""The report's figures. Call them inside `drawing`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sessions.base.types import Event
from ...sessions.base.wording import counted
from ..framework.classes import label_key
from ..measures.quantities import BAND_NAMES
from ..measures.spans import Spans
from ..output.figure_style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    RED,
    WIDTH_IN,
    Sheet,
    legend,
    short,
    with_unit,
)
from .averages import Average, onsets_by_label
from .findings import Curve, Findings
from .pooling import change_unit

MAX_LANES = 24
# The label that covers the most time is the background to the others.
_PALE_FIRST = ("#b5d5e8", *COLOURS[1:5], BLUE, COLOURS[5], RED)
_LEFT_IN, _LANE_IN, _CURVE_IN = 1.75, 0.19, 0.62
_TIME_WIDTH_IN = WIDTH_IN - _LEFT_IN - 1.0
# Finer than this share of an axis cannot be seen, so a figure's size does not grow with its data.
_FINEST = 1 / 1200


@dataclass(frozen=True)
class Strip:
    """One task's values of one measure, with their mean and its interval."""

    values: Sequence[float]
    mean: float | None
    low: float | None
    high: float | None


def _time_axis(axes: Any, duration_s: float, *, labelled: bool) -> None:
    from matplotlib.ticker import MaxNLocator, MultipleLocator

    axes.set_xlim(0, max(duration_s, 1e-3))
    minutes = duration_s > 900
    if minutes:
        step = np.diff(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, duration_s / 60))[0]
        axes.xaxis.set_major_locator(MultipleLocator(60 * step))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value / 60:g}")
    if labelled:
        axes.set_xlabel(f"Time in the session ({'min' if minutes else 's'})")
    else:
        axes.set_xticks([])


def _bars(rows: Any, lane: float, duration_s: float, half: float = 0.36) -> list[Any]:
    """The corners of a bar for each span. An instant is wide enough to see."""
    rows = np.array(rows, float).reshape(-1, 2)
    rows[:, 1] = np.maximum(rows[:, 1], rows[:, 0] + 2 * _FINEST * duration_s)
    top, bottom = lane - half, lane + half
    merged = Spans(rows, bridge_s=_FINEST * duration_s).rows.tolist()
    return [[(a, top), (b, top), (b, bottom), (a, bottom)] for a, b in merged]


def _fill(axes: Any, bars: list[Any], colour: str) -> Any:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    path = Path.make_compound_path_from_polys(np.array(bars, float).reshape(-1, 4, 2))
    return axes.add_artist(PathPatch(path, facecolor=colour, linewidth=0))


def _spans_by_label(events: Sequence[Event]) -> dict[str, list[tuple[float, float]]]:
    found = defaultdict(list)
    for event in events:
        found[label_key(event.label)].append((event.onset_s, event.end_s))
    return found


def timeline(session: Findings) -> str:
    """Labels, what is left out, and each signal, on one time axis."""
    spans = _spans_by_label(session.events)
    labels = sorted(
        list(onsets_by_label(session.events))[:MAX_LANES], key=lambda x: spans[label_key(x)]
    )
    lanes = [(name, spans[label_key(name)], BLUE) for name in labels]
    lanes += [(name, each.rows, RED) for name, each in session.missing.items()][:MAX_LANES]
    bands = [each for each in session.curves if each.name in BAND_NAMES]
    groups = ([bands] if bands else []) + [[x] for x in session.curves if x.name not in BAND_NAMES]
    top = _LANE_IN * len(lanes) + 0.15
    sheet = Sheet(top + (_CURVE_IN + 0.14) * len(groups) + 0.4, session.simulated)
    if lanes:
        axes = sheet.panel(_LEFT_IN, 0.03, _TIME_WIDTH_IN, _LANE_IN * len(lanes))
        for lane, (_, rows, colour) in enumerate(lanes):
            _fill(axes, _bars(rows, lane, session.duration_s), colour)
        axes.set_yticks(range(len(lanes)), [short(each[0]) for each in lanes])
        axes.set_ylim(len(lanes) - 0.5, -0.5)
        _time_axis(axes, session.duration_s, labelled=not groups)
    for index, curves in enumerate(groups):
        axes = sheet.panel(_LEFT_IN, top + (_CURVE_IN + 0.14) * index, _TIME_WIDTH_IN, _CURVE_IN)
        _curves(axes, curves, "EEG power" if curves is bands else curves[0].name)
        _time_axis(axes, session.duration_s, labelled=curves is groups[-1])
    return sheet.svg()


def _curves(axes: Any, curves: Sequence[Curve], name: str) -> None:
    lines = []
    for index, curve in enumerate(curves):
        colour = COLOURS[index % len(COLOURS)]
        dash = DASHES[index // len(COLOURS) % len(DASHES)]
        if len(curves) == 1:
            axes.fill_between(curve.time_s, curve.low, curve.high, color=colour, alpha=0.25, lw=0)
        lines += axes.plot(curve.time_s, curve.mean, color=colour, linewidth=0.9, linestyle=dash)
    for text, side, colour in ((name, "bottom", "black"), (curves[0].unit, "top", "#565e69")):
        place = {"ha": "right", "va": side, "transform": axes.transAxes}
        axes.text(-0.07, 0.5, short(text, 18), color=colour, **place)
    axes.locator_params("y", nbins=3)
    if curves[0].name in BAND_NAMES:
        names = [each.name.removeprefix("EEG ") for each in curves]
        legend(axes, lines, names, loc="center left", bbox_to_anchor=(1.005, 0.5), labelspacing=0.2)


def model_output(session: Findings, curves: Sequence[Curve], simulated: bool) -> str:
    key_in = 0.18 * math.ceil(len(curves) / 4)
    sheet = Sheet(1.75 + key_in, simulated)
    axes = sheet.panel(_LEFT_IN, 0.1 + key_in, _TIME_WIDTH_IN, 1.2)
    _curves(axes, curves, "probability")
    names = [each.name for each in curves]
    legend(axes, list(axes.lines), names, loc="lower left", bbox_to_anchor=(0, 1.03), ncols=4)
    axes.set_ylim(-0.02, 1.02)
    _time_axis(axes, session.duration_s, labelled=True)
    return sheet.svg()


def overview(sessions: Sequence[Findings]) -> str:
    """A thin lane for each session, by task. The labels that cover the most time have a colour."""
    ordered = sorted(sessions, key=lambda each: label_key(each.task))
    seconds, spellings = defaultdict(float), {}
    for event in (event for each in sessions for event in each.events):
        seconds[label_key(event.label)] += event.duration_s + 1
        spellings.setdefault(label_key(event.label), event.label)
    keys = sorted(seconds, key=lambda key: -seconds[key])[: len(_PALE_FIRST)]
    longest_s = max(each.duration_s for each in sessions)
    named = len(sessions) <= 40
    height_in = len(sessions) * _LANE_IN if named else min(9.0, 0.06 * len(sessions))
    sheet = Sheet(height_in + 0.95, sessions[0].simulated)
    axes = sheet.panel(_LEFT_IN, 0.5, WIDTH_IN - _LEFT_IN - 0.2, height_in)
    bars: dict[str | int, list[Any]] = defaultdict(list)
    half = 0.36 if named else 0.5
    for lane, each in enumerate(ordered):
        spans = _spans_by_label(each.events)
        bars[0] += _bars([(0, each.duration_s)], lane, longest_s, half)
        for key in keys:
            bars[key] += _bars(spans.get(key, ()), lane, longest_s, half)
        left_out = Spans(*(x.rows for x in each.missing.values())).rows
        bars[1] += _bars(left_out, lane, longest_s, half / 2)
    layers = [
        (0, "no label", "#e6e8ec"),
        *zip(keys, map(spellings.get, keys), _PALE_FIRST, strict=False),
    ]
    layers += [(1, "missing or left out", "#1a1d21")] if bars[1] else []
    handles = [_fill(axes, bars[key], colour) for key, _, colour in layers]
    names = [str(each[1]) for each in layers]
    legend(
        axes, handles, names, loc="lower left", bbox_to_anchor=(0, 1 + 0.06 / height_in), ncols=5
    )
    if named:
        axes.set_yticks(range(len(ordered)), [short(each.name) for each in ordered])
    else:
        _name_tasks(axes, ordered)
    axes.set_ylim(len(ordered) - 0.5, -0.5)
    _time_axis(axes, longest_s, labelled=True)
    return sheet.svg()


def _name_tasks(axes: Any, ordered: Sequence[Findings]) -> None:
    lanes = defaultdict(list)
    for lane, each in enumerate(ordered):
        lanes[label_key(each.task)].append(lane)
    large = [own for own in lanes.values() if len(own) >= len(ordered) / 40]
    names = [f"{short(ordered[own[0]].task, 18)} ({len(own)})" for own in large]
    axes.set_yticks([np.mean(own) for own in large], names)
    for own in large[1:]:
        axes.axhline(own[0] - 0.5, color="white", linewidth=2)


def task_measures(
    tasks: Sequence[str],
    panels: Mapping[str, Sequence[Strip | None]],
    limits: Mapping[str, float],
    levels: Collection[str],
    simulated: bool,
) -> str:
    """A panel for each measure, with a row for each task. Zero means little to `levels`."""
    across = min(4, len(panels)) if len(panels) not in (5, 6) else 3
    names = [short(each, 42) for each in tasks]
    left_in, height_in = max(1.2, 0.25 + 0.062 * max(map(len, names))), 0.24 * len(tasks)
    step_in = (WIDTH_IN - left_in) / max(across, 2)
    sheet = Sheet(math.ceil(len(panels) / across) * (height_in + 0.65), simulated)
    for index, (title, strips) in enumerate(panels.items()):
        row, column = divmod(index, across)
        top_in = 0.28 + row * (height_in + 0.65)
        axes = sheet.panel(left_in + column * step_in, top_in, step_in - 0.25, height_in)
        for lane, strip in enumerate(strips):
            if lane % 2 == 0:
                axes.axhspan(lane - 0.5, lane + 0.5, color="#f3f5f7", linewidth=0, zorder=0)
            if strip and strip.mean is not None:
                _strip(axes, lane, strip)
        if title in limits:
            axes.axvline(limits[title], color=RED, linestyle="--", linewidth=1)
        axes.set_title(short(title, 34), loc="left")
        axes.set_yticks(*([[]] if column else [range(len(names)), names]))
        if title not in levels:  # from zero, so that a trifling difference does not look large
            axes.update_datalim([(0, 0)])
            axes.autoscale_view()
        axes.set_ylim(len(tasks) - 0.5, -0.5)
        axes.locator_params("x", nbins=4)
    return sheet.svg()


def _strip(axes: Any, lane: int, strip: Strip) -> None:
    values = np.sort(strip.values)
    values = values[np.unique(np.linspace(0, len(values) - 1, 100).round().astype(int))]
    # The golden ratio spreads dots evenly, and the same way each time.
    spread = 0.6 * ((0.5 + 0.618 * np.arange(len(values))) % 1 - 0.5)
    axes.plot(
        values,
        lane + spread,
        ".",
        color=GREY,
        markersize=4 if len(values) > 12 else 6,
        markeredgewidth=0,
    )
    if strip.low is not None:
        axes.plot([strip.low, strip.high], [lane, lane], color=BLUE, linewidth=2)
    axes.plot([strip.mean], [lane], "o", color=BLUE, markersize=4.5)


def around_event(averages: Sequence[Average], simulated: bool) -> str:
    """A panel for each signal, and one for all the EEG bands."""
    bands = [each for each in averages if each.signal in BAND_NAMES]
    groups = ([bands] if bands else []) + [[x] for x in averages if x.signal not in BAND_NAMES]
    across, step_in = 4, WIDTH_IN / 4
    sheet = Sheet(1.95 * math.ceil(len(groups) / across) + 0.1, simulated)
    for index, group in enumerate(groups):
        row, column = divmod(index, across)
        axes = sheet.panel(0.55 + column * step_in, 0.4 + 1.95 * row, step_in - 0.7, 1.1)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.axvline(0, color=GREY, linewidth=0.6)
        lines = []
        for each, colour in zip(group, COLOURS, strict=False):
            if np.isfinite(each.low).any():
                axes.fill_between(each.lags_s, each.low, each.high, color=colour, alpha=0.2, lw=0)
            lines += axes.plot(each.lags_s, each.mean, color=colour)
        first = group[0]
        name = with_unit("EEG" if group is bands else first.signal, short(change_unit(first.unit)))
        people = f", {people} people" if (people := first.participants.max()) > 1 else ""
        events = f"{first.used:,} of " if first.left_out else ""
        events += counted(first.used + first.left_out, "event")
        axes.set_title(name, loc="left", pad=14, weight="bold", fontsize=8.5)
        axes.text(0, 1.04, events + people, transform=axes.transAxes, color="#565e69", size=8)
        axes.set_xlim(first.lags_s[0], first.lags_s[-1])
        axes.locator_params(nbins=4)
        if group is bands:
            names = [each.signal.removeprefix("EEG ") for each in bands]
            place = {"loc": "upper center", "bbox_to_anchor": (0.45, -0.2), "ncols": 4}
            legend(axes, lines, names, handlelength=0.6, fontsize=7.5, **place)
        else:
            axes.set_xlabel("s from onset", labelpad=2, color="#565e69")
    return sheet.svg()
