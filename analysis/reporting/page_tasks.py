"""The section on each task: a table and a figure for each topic of the catalogue."""

from __future__ import annotations

from collections.abc import Sequence

from ...sessions.base.wording import counted
from ..checks.verdict import DOUBT, REPEAT
from ..framework.classes import label_key
from ..measures import driving
from ..measures.catalogue import by_topic
from ..measures.catalogue.braking import PRESS
from ..measures.measure import DRIVING, GLANCES, Measure, Topic
from ..output import markup
from ..output.figure_style import with_unit
from ..output.markup import Cell, number, numeric, paragraph
from . import figures
from .gathering import StudyFindings
from .marks import WHOLE
from .pooling import CRITERIA, TASK, grouped, over_participants, total
from .trials import Row

_DRAWN_TASKS = 40
_NOTICED_SHARE = 0.005


def tasks_section(study: StudyFindings) -> str:
    if study.participants > 1:
        text = "Means over participants, with the 95 % interval and their number beneath."
    else:
        text = "Means over trials. With one participant there is no interval."
    details = {GLANCES: _limits, DRIVING: _reactions}
    parts = []
    for topic, measures in by_topic().items():
        parts.append(_measures(study, topic, measures))
        if topic in details:
            parts.append(details[topic](study))
    missing = markup.box("Not measured", study.notes) if study.notes else ""
    return (paragraph(text) if any(parts) else "") + missing + "".join(parts)


def task_name(study: StudyFindings, row: Row) -> str:
    if len(study.session_tasks) == 1:
        return row["task"]
    session_task = row["session_task"] or "no task"
    return f"{session_task}, {WHOLE}" if row["task"] == WHOLE else f"{session_task} › {row['task']}"


def mean_cell(study: StudyFindings, row: Row, more: str = "") -> Cell:
    """From the columns `mean`, `low`, `high` and `participants`."""
    if row["low"] is None:
        alone = "n = 1\n" if row["participants"] == 1 < study.participants else ""
        return numeric(row["mean"], small=alone + more)
    decimals = len(number(float(max(abs(row["low"]), abs(row["high"])))).partition(".")[2])
    interval = f"{number(row['low'], decimals)} to {number(row['high'], decimals)}"
    return numeric(row["mean"], decimals, f"{interval}, n = {row['participants']}\n{more}")


def _key(row: Row) -> tuple[str, ...]:
    return (*(label_key(row[name]) for name in TASK), row["measure"], row["unit"])


def _task_order(row: Row) -> tuple[str, bool, str]:
    return label_key(row["session_task"]), row["task"] != WHOLE, label_key(row["task"])


def _left_out(row: Row) -> str:
    share = (row["left_out_s"] or 0) / (row["duration_s"] or 1)
    return f"{100 * share:.0f} % left out" if share > _NOTICED_SHARE else ""


def _measures(study: StudyFindings, topic: Topic, measures: Sequence[Measure]) -> str:
    named = {each.name: each for each in sorted(measures, key=lambda each: each.page_place)}
    names, title = list(named), topic.title
    rows = [row for row in study.tables["summary"] if row["measure"] in names]
    columns = sorted({_key(row)[2:] for row in rows}, key=lambda x: (names.index(x[0]), x[1]))
    tasks = sorted(grouped(rows, *TASK), key=lambda pair: _task_order(pair[0]))
    grid = [[{_key(x)[2:]: x for x in own}.get(each) for each in columns] for _, own in tasks]
    body = [
        [
            task_name(study, task),
            numeric(max(row["trials"] for row in own)),
            *(mean_cell(study, row, _left_out(row)) if row else numeric(None) for row in line),
        ]
        for (task, own), line in zip(tasks, grid, strict=True)
    ]
    header = ["Task", "Trials", *(Cell(named[name].title, unit) for name, unit in columns)]
    table = markup.table(title, header, body, study.simulated)
    if not any(row["trials"] > 1 for row in rows):
        return table
    dots = "participants" if study.participants > 1 else "measures"
    values = {
        _key(shared): [row["value"] for row in own if row["value"] is not None]
        for shared, own in grouped(study.tables[dots], *TASK, "measure", "unit")
    }
    panels = {
        with_unit(*column): [
            figures.Strip(values[_key(row)], row["mean"], row["low"], row["high"]) if row else None
            for row in (line[index] for line in grid[:_DRAWN_TASKS])
        ]
        for index, column in enumerate(columns)
    }
    labels = [task_name(study, task) for task, _ in tasks[:_DRAWN_TASKS]]
    note = f"Grey dots are {'participants' if study.participants > 1 else 'trials'}, and blue ones"
    note += " the figures of the table below."
    limits = {with_unit(x.name, x.unit): x.nhtsa_limit for x in measures if x.nhtsa_limit}
    if limits.keys() & panels.keys():
        note += " Dashed lines are NHTSA's limits."
    if len(tasks) > _DRAWN_TASKS:
        note += f" The first {_DRAWN_TASKS} tasks are drawn."
    levels = list(panels) if topic.levels else []
    svg = figures.task_measures(labels, panels, limits, levels, study.simulated)
    return markup.figure(title, svg, note) + table


def _judged(value: str, met: bool | None) -> Cell:
    word, style = {True: ("within", ""), False: ("over", REPEAT), None: ("unknown", DOUBT)}[met]
    return Cell(f"{value}: {word}", style=f"number {style}")


def _limits(study: StudyFindings) -> str:
    note = (
        "The limits are meant for one run of a visual-manual task, so a long drive exceeds the "
        "total as a matter of course. Where time is left out or no glance is marked, the answer "
        "may be unknown. This is no test of conformance."
    )
    if study.participants > 1:
        return _panel(study, note)
    rows = [
        [
            row["session"] if len(study.sessions) > 1 else "",
            task_name(study, row),
            *(numeric(row[name]) for name in ("trial", "duration_s", "count")),
            _judged(f"{row['long_count']} (up to {row['long_allowed']})", row["meets_long"]),
            _judged(number(row["mean_s"], 2), row["meets_mean"]),
            _judged(number(row["total_s"], 2), row["meets_total"]),
            numeric(row["left_out_s"]),
        ]
        for row in sorted(study.tables["glances"], key=_task_order)
        if row["count"]
    ]
    if unmarked := len(study.tables["glances"]) - len(rows):
        note += f" Not listed: {counted(unmarked, 'trial')} with no glance marked."
    header = ["Session", "Task", "Trial", Cell("Length", "s"), "Glances"]
    header += [Cell("Over 2 s", "limit 15 %, rounded up"), Cell("Mean", "limit 2 s")]
    header += [Cell("Total", "limit 12 s"), Cell("Left out", "s")]
    title = "Each trial against NHTSA's limits"
    table = markup.table(title, header, rows, study.simulated, note)
    return markup.folded(f"{title} ({len(rows):,})", table) if len(rows) > 25 else table


def _panel(study: StudyFindings, note: str) -> str:
    rows = []
    for task, own in grouped(sorted(study.tables["glance_limits"], key=_task_order), *TASK):
        cells = []
        for row in own:
            rule = {True: "21 of 24 reached", False: "21 of 24 not reached", None: ""}
            small = f"{row['undecided']} unknown\n" if row["undecided"] else ""
            text = f"{row['met']} of {row['participants']}"
            cells.append(Cell(text, small + rule[row["met_by_21_of_24"]], "number"))
        rows.append([task_name(study, task), *cells])
    header = ["Task", *(text.capitalize() for text in CRITERIA.values())]
    note = f"NHTSA asks for 21 of 24 participants, chosen by age and sex. {note}"
    title = "Participants within NHTSA's limits in their first trial"
    return markup.table(title, header, rows, study.simulated, note)


def _reactions(study: StudyFindings) -> str:
    outcomes = (driving.BRAKED, driving.NO_RESPONSE, driving.ALREADY, driving.UNSEEN)
    rows = [
        [
            *shared.values(),
            *(numeric(sum(row["outcome"] == name for row in own)) for name in outcomes),
            mean_cell(study, over_participants(own, "reaction_s")),
            numeric(total(own, "resolution_s") / len(own) or None),
        ]
        for shared, own in grouped(study.tables["brake_reactions"], "stimulus", "measure")
    ]
    header = ["Stimulus", "Measure", *map(str.capitalize, outcomes), Cell("Time", "s")]
    note = (
        f"The time is of those who braked within {study.settings.reaction_window_s:g} s. A "
        "reaction is read from the pedal's channel, and is up to one sample late."
    )
    if any(row[1] == PRESS for row in rows):
        note += " A response is the key or pedal press that the protocol logged."
    return markup.table("Braking", [*header, Cell("Sample", "s")], rows, study.simulated, note)
