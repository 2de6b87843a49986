"""The report's page: its top, and its sections in order."""

from __future__ import annotations

from collections import defaultdict

from ...sessions.base.progress import Progress
from ...sessions.base.wording import counted
from ..checks.verdict import DOUBT
from ..output import markup
from ..output.figure_style import drawing
from ..output.markup import Cell, numeric, paragraph
from . import figures
from .averages import MAX_KINDS, Average
from .gathering import StudyFindings
from .page_recording import protocol_section, quality_section, timeline_section
from .page_tasks import mean_cell, task_name, tasks_section
from .pooling import TASK, grouped, over_participants, total


def build_page(study: StudyFindings, methods: str, tables_name: str, progress: Progress) -> str:
    makers = {
        "Data quality": quality_section,
        "Timeline": timeline_section,
        "Protocol": protocol_section,
        "Tasks": tasks_section,
        "Around events": lambda study: _averages(study, progress),
        "Model output": _models,
        "Agreement": _agreement,
    }
    sections = []
    with drawing():
        for name, make in makers.items():
            progress(0.0 if len(sections) < 5 else 1.0, "Drawing")
            sections.append((name, make(study)))
    where = paragraph(f"The numbers are in the CSV tables of the folder {tables_name}.", "muted")
    sections.append(("Methods", paragraph(methods) + where))
    return markup.document(study.title, _top(study), sections)


def _top(study: StudyFindings) -> str:
    seconds, first = sum(each.duration_s for each in study.sessions), study.tables["sessions"][0]
    length = f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min"
    length = f"{seconds / 3600:.1f} h" if seconds > 7200 else length
    if len(study.sessions) == 1:
        date = first["started_utc"][:16].replace("T", " ")
        facts = ["Session report", f"participant {first['participant']}", first["session_task"]]
        facts += [date and f"{date} UTC", length]
    else:
        facts = ["Study report", counted(len(study.sessions), "session")]
        facts += [counted(study.participants, "participant"), length]
    top = paragraph(" · ".join(filter(None, facts)), "muted")
    if study.simulated:
        top += markup.box(f"{markup.SIMULATED}. Nothing here was measured on a person.", [], DOUBT)
    return top + "".join(markup.box(text, [], DOUBT) for text in study.warnings)


def _averages(study: StudyFindings, progress: Progress) -> str:
    by_label: dict[str, list[Average]] = defaultdict(list)
    for each in study.averages:
        by_label[each.label] += [each] if each.used else []
    drawn = sorted((x for x in by_label.values() if x), key=lambda own: -max(x.used for x in own))
    band = " Bands are 95 % intervals over participants." if study.participants > 1 else ""
    text = f"The change from the mean of the {study.settings.before_s:g} s before each onset.{band}"
    parts = [paragraph(text if drawn else "There is nothing to average.")]
    for index, own in enumerate(drawn[:MAX_KINDS]):
        progress(index / len(drawn), "Drawing")
        svg = figures.around_event(own, study.simulated)
        parts.append(markup.figure(own[0].label, svg))
    if len(drawn) > MAX_KINDS:
        parts.append(paragraph("The rarer labels are in event_averages.csv.", "muted"))
    if empty := [label for label, own in by_label.items() if not own][:MAX_KINDS]:
        parts.append(paragraph(f"Too little data around: {', '.join(empty)}.", "muted"))
    return "".join(parts)


def _models(study: StudyFindings) -> str:
    if not (rows := study.tables["model_output"]):
        return paragraph("No model's output is stored. The command 'cabinlab predict' stores it.")
    parts = [paragraph("What each model said. For a test of how often it is right, evaluate it.")]
    for shared, own in grouped(rows, "run"):
        run, session = shared["run"], study.sessions[0]
        simulated = any(row["simulated"] for row in own)
        title = run + (
            " (a model trained on simulated data)" if simulated and not study.simulated else ""
        )
        if curves := session.model_curves.get(run):
            svg = figures.model_output(session, curves, simulated)
            parts.append(markup.figure(title, svg))
        classes = list(dict.fromkeys(row["class"] for row in own))
        body: list[list[str | Cell]] = []
        for task, found in grouped(own, *TASK):
            by_class = [[row for row in found if row["class"] == name] for name in classes]
            counts = [numeric(total(by_class[0], name)) for name in ("windows", "left_out")]
            means = [
                mean_cell(study, over_participants(each, "mean_probability")) for each in by_class
            ]
            body.append([task_name(study, task), *counts, *means])
        header = ["Task", "Windows", Cell("Left out", "no estimate, or bad"), *classes]
        parts.append(markup.table(f"Mean probability: {title}", header, body, simulated))
    return "".join(parts)


def _agreement(study: StudyFindings) -> str:
    if not (rows := study.tables["agreement"]):
        return paragraph("No session has labels by two annotators.")
    counts = ("matched", "only_a", "only_b")
    header = ["A", "B", "Cohen's kappa", "Events matched", "Only A", "Only B"]
    pairs = [
        [
            *pair.values(),
            mean_cell(study, over_participants(own, "kappa")),
            *(numeric(total(own, name)) for name in counts),
            numeric(len(own)),
        ]
        for pair, own in grouped(rows, "a", "b")
    ]
    each = [
        [
            *(row[name] for name in ("session", "a", "b")),
            *(numeric(row[name]) for name in ("kappa", *counts, "onset_difference_s")),
        ]
        for row in rows
    ]
    apart = Cell("Onsets apart", "mean, s")
    detail = markup.table("In each session", ["Session", *header, apart], each, study.simulated)
    if len(study.sessions) == 1:
        return detail
    summary = markup.table("Between annotators", [*header, "Sessions"], pairs, study.simulated)
    return summary + markup.folded("Each session", detail)
