"""How a trained hazard model does over whole drives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....sessions.base.errors import CabinlabError
from ....sessions.base.progress import Progress, no_progress
from ....sessions.storage.session import Session, open_session
from ...framework.classes import class_events, labelled_events
from ...models.dataset import Sessions, part, session_paths
from ...models.model import Model
from ...models.offline import predict
from ...output.tables import Table
from .alarms import DriveScore
from .hazard_lstm import HazardLstm

_COLUMNS = {
    "hazards": "hazards",
    "caught": "caught",
    "caught_by_chance": "by chance",
    "false_alarms": "false alarms",
    "quiet_minutes": "quiet minutes",
    "false_alarms_per_hour": "false/hour",
    "delay_s": "delay (s)",
}


@dataclass(frozen=True)
class Drives:
    """One model's scores, with the name of each session."""

    model: str
    scores: Sequence[tuple[str, DriveScore]]
    simulated: bool
    warnings: Sequence[str]

    @property
    def total(self) -> DriveScore:
        return sum((score for _, score in self.scores), DriveScore())

    def table(self) -> Table:
        rows = [[name, *_figures(s).values()] for name, s in (*self.scores, ("all", self.total))]
        header = ("session" + (" (SIMULATED)" if self.simulated else ""), *_COLUMNS.values())
        return Table(f"Hazards caught by {self.model}", header, rows, rounded=True)

    def to_json(self) -> dict[str, Any]:
        each = [{"session": name} | _figures(s) | _moments(s) for name, s in self.scores]
        about = {"model": self.model, "simulated": self.simulated}
        return about | _figures(self.total) | {"sessions": each}


def score_drives(
    sessions: Sessions, model: Model, layer: str = "", progress: Progress = no_progress
) -> Drives:
    scores, cautions, simulated = [], [], model.info.simulated
    paths = session_paths(sessions, cautions)
    for number, path in enumerate(paths):
        stage = part(progress, number / len(paths), (number + 1) / len(paths))
        with open_session(path) as session:
            scores.append((path.name, _score_session(session, model, layer, stage)))
            cautions += model.card.cautions(session.participant, path.name)
            simulated |= session.simulated
    if not any(score.onsets_s for _, score in scores):
        cautions.append(
            "No hazard is labelled, so every alarm counts as false. Choose an annotator's layer."
        )
    return Drives(model.info.name, scores, simulated, list(dict.fromkeys(cautions)))


def _score_session(session: Session, model: Model, layer: str, progress: Progress) -> DriveScore:
    """The model's alarms against the hazards in the recorded events, or in a label layer."""
    method = model.method
    if not isinstance(method, HazardLstm):
        raise CabinlabError(f"{model.info.name} raises no hazard alarms: it is not a hazard-lstm.")
    events = class_events(labelled_events(session, layer), model.card.labels)
    result = predict(session, model, progress=progress)
    return method.score_drive(result.end_s, result.probabilities[:, method.alarm_index], events)


def _number(value: float, decimals: int) -> float | None:
    return None if math.isnan(value) else round(value, decimals)


def _figures(score: DriveScore) -> dict[str, Any]:
    measures, count = score.measures(), len(score.onsets_s)
    values = (
        count,
        sum(not math.isnan(each) for each in score.delays_s),
        _number(count * measures["caught by chance"], 1),
        len(score.false_alarms_s),
        round(score.quiet_s / 60, 1),
        _number(measures["false alarms an hour"], 1),
        _number(measures["delay (s)"], 2),
    )
    return dict(zip(_COLUMNS, values, strict=True))


def _moments(score: DriveScore) -> dict[str, Any]:
    return {
        "onsets_s": [round(each, 3) for each in score.onsets_s],
        "delays_s": [_number(each, 3) for each in score.delays_s],
        "false_alarms_s": [round(each, 3) for each in score.false_alarms_s],
    }
