"""The tidy tables: one row for each observation, and the same columns in every report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...sessions.spreadsheets.writer import new_table_file, write_table
from .trials import Row

_SESSION = "session participant session_task"
_TRIAL = f"{_SESSION} task trial onset_s duration_s"
COLUMNS = {
    name: (*words.split(), "simulated")
    for name, words in {
        "sessions": f"{_SESSION} started_utc duration_s labels advice reasons",
        "streams": f"{_SESSION} stream type samples duration_s nominal_hz true_hz gaps missing_s "
        "marked_bad_s notes",
        "channels": f"{_SESSION} stream channel type no_value_share flat_share railing_share "
        "mains_share",
        "events": f"{_SESSION} onset_s duration_s label source",
        "protocol_steps": f"{_SESSION} protocol step kind block trial name label stimulus attempt "
        "onset_s duration_s stamp outcome kept response answer expected correct reaction_s",
        "measures": f"{_TRIAL} measure value unit left_out_s",
        "participants": "participant session_task task measure value unit trials duration_s "
        "left_out_s",
        "summary": "session_task task measure unit participants trials mean low high duration_s "
        "left_out_s",
        "glances": f"{_TRIAL} count mean_s max_s long_count long_allowed long_percent total_s "
        "left_out_s meets_long meets_mean meets_total",
        "glance_limits": "session_task task criterion participants met not_met undecided "
        "met_by_21_of_24",
        "brake_reactions": f"{_SESSION} stimulus onset_s measure outcome reaction_s resolution_s",
        "event_averages": "label signal unit time_s mean low high participants events "
        "events_left_out",
        "model_output": f"{_SESSION} run model task class windows left_out mean_probability share",
        "agreement": f"{_SESSION} a b kappa same_share matched only_a only_b event_f1 "
        "onset_difference_s",
    }.items()
}


def tidy(name: str, rows: Sequence[Row]) -> list[Row]:
    """With every column, in order, and without the noise in a float's last digits."""
    return [{column: _rounded(row.get(column)) for column in COLUMNS[name]} for row in rows]


def _rounded(value: object) -> object:
    return round(float(value), 6) + 0.0 if isinstance(value, float) else value


def tables_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}-tables")


def save_tables(folder: Path, tables: Mapping[str, Sequence[Row]]) -> None:
    """Every table is written, if only its header, so that none of an older report is left."""
    for name, columns in COLUMNS.items():
        rows = ([_cell(row[column]) for column in columns] for row in tables[name])
        with new_table_file(folder / f"{name}.csv") as file:
            write_table(file, columns, rows)


def _cell(value: object) -> object:
    return ("yes" if value else "no") if isinstance(value, bool) else value
