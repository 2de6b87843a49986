"""The analysis of a hazard model: its alarms over whole drives, against their labels."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ....sessions.base.progress import Progress
from ..paper_analysis import (
    Findings,
    ModelOption,
    PaperAnalysis,
)


def _hazards(sessions: Sequence[Path], *, model: str, layer: str, progress: Progress) -> Findings:
    from ...models.model import load_model
    from .drive import score_drives

    drives = score_drives(sessions, load_model(model), layer, progress)
    return Findings(tables=[drives.table()], summary=drives.to_json(), warnings=drives.warnings)


HAZARDS = PaperAnalysis(
    command="hazards",
    help="count hazards caught, false alarms and delay",
    title="Hazards caught over whole drives",
    about="Runs a hazard-lstm model over the ticked sessions, and holds its alarms against the "
    "chosen labels.",
    method="hazard-lstm",
    compute=_hazards,
    options=(
        ModelOption(name="model", help="a hazard-lstm model's name or folder", title="Model"),
    ),
    prints="summary",
    tabs={"Hazards caught": "Hazards"},
)
