"""From trials to participants, and from participants to the study."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from ..evaluation.scores import mean_interval
from ..framework.classes import label_key
from ..measures.catalogue import all_measures
from ..measures.glances import PANEL, PANEL_NEEDED
from .averages import Average
from .trials import Row

TASK = ("session_task", "task")
_ANY_CASE = (*TASK, "participant")
CRITERIA = {
    "meets_long": "at most 15 % over 2 s",
    "meets_mean": "mean at most 2 s",
    "meets_total": "total at most 12 s",
}


def grouped(rows: Iterable[Row], *columns: str) -> list[tuple[Row, list[Row]]]:
    """The shared columns and the rows of each group, in order of first appearance."""
    groups: dict[tuple[object, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(label_key(row[x]) if x in _ANY_CASE else row[x] for x in columns)].append(row)
    return [({name: own[0][name] for name in columns}, own) for own in groups.values()]


def total(rows: Iterable[Row], column: str) -> float:
    return sum(row.get(column) or 0 for row in rows)


def over_participants(rows: Sequence[Row], column: str) -> Row:
    """The mean of each participant's mean, and its 95 % interval."""
    known = [row for row in rows if row[column] is not None]
    means = [fmean(row[column] for row in own) for _, own in grouped(known, "participant")]
    low, high = mean_interval(means) or (None, None)
    mean = fmean(means) if means else None
    return {"participants": len(means), "mean": mean, "low": low, "high": high}


def participant_rows(measures: Sequence[Row]) -> list[Row]:
    rows, poolings = [], {each.name: each.pooling for each in all_measures()}
    for shared, own in grouped(measures, "participant", *TASK, "measure", "unit", "simulated"):
        values = [row["value"] for row in own if row["value"] is not None]
        combine = poolings[shared["measure"]].combine
        rows.append(
            shared
            | {"value": combine(values) if values else None, "trials": len(values)}
            | _times(own)
        )
    return rows


def _times(rows: Sequence[Row]) -> Row:
    timed = rows[0].get("left_out_s") is not None
    return {name: total(rows, name) if timed else None for name in ("duration_s", "left_out_s")}


def summary_rows(participants: Sequence[Row]) -> list[Row]:
    return [
        shared | over_participants(own, "value") | {"trials": total(own, "trials")} | _times(own)
        for shared, own in grouped(participants, *TASK, "measure", "unit", "simulated")
    ]


def limit_rows(glances: Sequence[Row]) -> list[Row]:
    """How many participants meet each limit in their first trial of a task.

    The test has one trial each, so a later and better one never stands in for the first.
    """
    rows = []
    for shared, own in grouped(glances, *TASK, "simulated"):
        firsts = [trials[0] for _, trials in grouped(own, "participant")]
        for column, criterion in CRITERIA.items():
            met, failed = (sum(row[column] is answer for row in firsts) for answer in (True, False))
            decided = met >= PANEL_NEEDED or failed > PANEL - PANEL_NEEDED
            rows.append(
                shared
                | {
                    "criterion": criterion,
                    "participants": len(firsts),
                    "met": met,
                    "not_met": failed,
                    "undecided": len(firsts) - met - failed,
                    "met_by_21_of_24": (
                        met >= PANEL_NEEDED if len(firsts) == PANEL and decided else None
                    ),
                }
            )
    return rows


def average_rows(averages: Sequence[Average], simulated: bool) -> list[Row]:
    return [
        {
            "label": each.label,
            "signal": each.signal,
            "unit": change_unit(each.unit),
            "events": each.used,
            "events_left_out": each.left_out,
            "simulated": simulated,
        }
        | {
            name: None if value != value else value
            for name, value in zip(
                ("time_s", "participants", "mean", "low", "high"), values, strict=True
            )
        }
        for each in averages
        if each.used
        for values in zip(
            *(x.tolist() for x in (each.lags_s, each.participants, each.mean, each.low, each.high)),
            strict=True,
        )
    ]


def change_unit(unit: str) -> str:
    return "dB" if unit.startswith("dB ") else unit
