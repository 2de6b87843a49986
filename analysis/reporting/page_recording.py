"""The sections on how the recording went: quality, timeline and protocol."""

from __future__ import annotations

from collections import Counter
from statistics import median

from ...sessions.base.wording import counted
from ..checks.streams import FAULTS
from ..checks.verdict import DOUBT, KEEP, REPEAT
from ..output import markup
from ..output.markup import Cell, number, numeric, paragraph
from . import figures
from .gathering import StudyFindings
from .page_tasks import mean_cell
from .pooling import grouped, over_participants, total
from .trials import Row

_SHARES = [f"{fault.replace(' ', '_')}_share" for fault in FAULTS]
_NOTICED_SHARE = 0.01
_OPEN_ROWS = 25


def quality_section(study: StudyFindings) -> str:
    return _advice(study) + _streams(study) + _channels(study)


def _fold_if_long(title: str, table: str, rows: int) -> str:
    return markup.folded(f"{title} ({rows:,})", table) if rows > _OPEN_ROWS else table


def _advice(study: StudyFindings) -> str:
    if len(study.sessions) == 1:
        verdict = study.sessions[0].verdict
        passed = " ".join(each.text for each in verdict.reasons if each.level == KEEP)
        return markup.box(verdict.headline, verdict.problems, verdict.advice) + paragraph(passed)
    counts = Counter(each.verdict.advice for each in study.sessions)
    text = (
        f"Of {counted(len(study.sessions), 'session')}, {counts[KEEP]} passed every check, "
        f"{counts[DOUBT]} raised doubts and {counts[REPEAT]} would have been worth repeating. All "
        "of them are in the figures below, without their missing and unusable stretches."
    )
    rows = [
        [each.name, Cell(each.verdict.headline, style=level), " ".join(each.verdict.problems)]
        for level in (REPEAT, DOUBT)
        for each in study.sessions
        if each.verdict.advice == level
    ]
    title = "Sessions with faults"
    table = markup.table(title, ["Session", "Advice", "Reasons"], rows, study.simulated)
    return paragraph(text) + _fold_if_long(title, table, len(rows))


def _lost(rows: list[Row], column: str) -> Cell:
    seconds, whole_s = total(rows, column), total(rows, "duration_s")
    return numeric(seconds, small=f"{100 * seconds / whole_s:.2f} %" if seconds else "")


def _streams(study: StudyFindings) -> str:
    many = len(study.sessions) > 1
    rows: list[list[str | Cell]] = []
    for shared, own in grouped(study.tables["streams"], "stream", "type", "nominal_hz"):
        rates_hz = [row["true_hz"] for row in own if row["true_hz"]]
        extremes = [number(x(rates_hz, default=None), 2) for x in (min, max)]
        spread = " to ".join(extremes) if extremes[0] != extremes[1] else ""
        rows.append(
            [
                shared["stream"],
                shared["type"],
                numeric(len(own)) if many else "",
                numeric(total(own, "samples")),
                numeric(shared["nominal_hz"], 2),
                numeric(median(rates_hz) if rates_hz else None, 2, spread),
                numeric(total(own, "gaps")),
                _lost(own, "missing_s"),
                _lost(own, "marked_bad_s"),
            ]
        )
    header = ["Stream", "Type", "Sessions", "Samples", Cell("Declared", "Hz"), Cell("True", "Hz")]
    header += ["Gaps", Cell("Missing", "s"), Cell("Marked bad", "s")]
    return markup.table("Streams", header, rows, study.simulated)


def _channels(study: StudyFindings) -> str:
    rows: list[list[str | Cell]] = []
    for shared, own in grouped(study.tables["channels"], "stream", "channel"):
        hit = sum(any((row[name] or 0) >= _NOTICED_SHARE for name in _SHARES) for row in own)
        shares = [
            "" if own[0][name] is None else numeric(100 * total(own, name) / len(own), 1)
            for name in _SHARES
        ]
        count = Cell(f"{hit} of {len(own)}", style="number") if len(study.sessions) > 1 else ""
        rows += [[*shared.values(), count, *shares]] if hit else []
    header = ["Stream", "Channel", "Sessions hit"]
    header += [Cell(fault.capitalize(), "% of samples") for fault in FAULTS]
    note = "Only EEG, EOG, ECG, EMG and PPG are judged for flat lines, railing and mains hum."
    title = "Channels with a fault in 1 % of a session or more"
    table = markup.table(title, header, rows, study.simulated, note)
    return _fold_if_long(title, table, len(rows))


def timeline_section(study: StudyFindings) -> str:
    if len(study.sessions) > 1:
        note = "A lane for each session. A report on one session shows its signals too."
        return markup.figure("Sessions", figures.overview(study.sessions), note)
    session = study.sessions[0]
    note = "Blue bars are labels; red ones are missing or left out." if session.missing else ""
    if len({each.label for each in session.events}) > figures.MAX_LANES:
        note += f" Only the {figures.MAX_LANES} commonest labels are drawn; events.csv has all."
    return markup.figure("Labels and signals", figures.timeline(session), note)


def protocol_section(study: StudyFindings) -> str:
    runs: list[list[str | Cell]] = []
    for session in study.sessions:
        for run in session.runs:
            outcomes = Counter(
                x.outcome if x.kept else "withdrawn" for x in run.steps if x.kind == "trial"
            )
            notes = [*run.notes, *(["Rehearsed with no sound."] if run.silent else [])]
            notes += [f"Resumed from {run.resumed_from}."] if run.resumed_from else []
            paused_s = sum(pause.duration_s for pause in run.pauses)
            runs.append(
                [
                    session.name if len(study.sessions) > 1 else "",
                    run.name,
                    str(run.seed),
                    ", ".join(run.block_order),
                    numeric(sum(step["kind"] == "trial" for step in run.plan)),
                    ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()),
                    numeric(len(run.pauses), small=f"{paused_s:.0f} s" if run.pauses else ""),
                    "yes" if run.finished else Cell("no", style=REPEAT),
                    " ".join(notes),
                ]
            )
    if not runs:
        return paragraph("No protocol was run.")
    header = ["Session", "Protocol", "Seed", "Order of blocks", "Trials planned", "Trials run"]
    header += ["Pauses", "Finished", "Notes"]
    return (
        markup.table("As it was run", header, runs, study.simulated)
        + _answers(study)
        + _steps(study)
    )


def _answers(study: StudyFindings) -> str:
    asked = [x for x in study.tables["protocol_steps"] if x["kept"] and x["correct"] is not None]
    rows = [
        [
            *shared.values(),
            numeric(len(own)),
            numeric(sum(not row["answer"] for row in own)),
            mean_cell(
                study, over_participants([x | {"%": 100.0 * x["correct"]} for x in own], "%")
            ),
            mean_cell(study, over_participants(own, "reaction_s")),
        ]
        for shared, own in grouped(asked, "protocol", "name")
    ]
    header = ["Protocol", "Task", "Asked", "Missed", Cell("Correct", "%"), Cell("First key", "s")]
    return markup.table("Answers", header, rows, study.simulated, "A missed answer is wrong.")


def _steps(study: StudyFindings) -> str:
    if len(study.sessions) > 1:
        return paragraph("Every step is in protocol_steps.csv.", "muted")
    rows = []
    for row in study.tables["protocol_steps"]:
        outcome = row["outcome"] + (", withdrawn" if not row["kept"] else "")
        answer = f"{row['answer'] or 'none'} (of {row['expected']})" if row["expected"] else ""
        rows.append(
            [
                numeric(row["step"]),
                numeric(row["onset_s"], 2),
                numeric(row["duration_s"], 2),
                row["kind"],
                Cell(row["name"], row["stimulus"]),
                row["stamp"],
                Cell(outcome, style=DOUBT * (outcome != "done")),
                row["response"] or (answer if row["kind"] == "answer" else row["answer"]),
                "" if row["reaction_s"] is None else numeric(row["reaction_s"], 3),
            ]
        )
    header = ["Step", Cell("Onset", "s"), Cell("Length", "s"), "Kind", "Name", "Stamp", "Outcome"]
    header += ["Response", Cell("Reaction", "s")]
    return _fold_if_long("Steps", markup.table("Steps", header, rows, study.simulated), len(rows))
