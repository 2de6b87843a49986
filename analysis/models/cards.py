"""Model cards: what a model is, read without loading it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from ...resources import FOLDER
from ...sessions.base.errors import CabinlabError, refuse_later_format
from ...sessions.files.containment import check_inside
from ...sessions.files.home import home
from ...sessions.files.text import read_json
from ..framework.needs import Needs

CARD_VERSION = 1
CARD = "model.json"
WEIGHTS = "weights.safetensors"
MODELS_FOLDER = "models"
_SCORE_KINDS = ("uncalibrated", "calibrated")
SIMULATED = "Trained on simulated data: its output says nothing about real people."
DEFAULT_NOT_FOR = (
    "Decisions about a person's health, fitness or employment, or control of a real vehicle."
)


@dataclass(frozen=True, kw_only=True)
class Card:
    """The contents of `model.json`. A model's name is that of its folder, `path`.

    `labels` gives the labels behind each chosen class. `baseline_s` is 0 unless the model can be
    calibrated, and `participant` is empty unless it was fitted to one person afterwards. `scores`
    has a summary for "uncalibrated" and perhaps "calibrated".
    """

    path: Path = Path()
    method: str
    classes: tuple[str, ...]
    description: str = ""
    credit: str = ""
    not_for: str = DEFAULT_NOT_FOR
    simulated: bool = False
    training: Mapping[str, Any] = field(default_factory=dict)
    scores: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    baseline_s: float = 0.0
    participant: str = ""
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    needs: Needs
    software_version: str = ""

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def score_text(self) -> str:
        """The measured scores in one line, the uncalibrated one first."""
        found = [self.scores[kind] for kind in _SCORE_KINDS if kind in self.scores]
        return "; ".join(map(score_text, found)) or "not measured"

    def facts(self) -> list[tuple[str, str]]:
        """(heading, text) of everything that a user should know."""
        needs, training = self.needs, self.training
        inputs = [f"{each.type} {', '.join(each.channels)}" for each in needs.inputs]
        counts = [len(training.get(name, ())) for name in ("sessions", "participants")]
        chance = f"; chance is {1 / len(self.classes):.2f}" if self.scores else ""
        measures = self.scores.get("uncalibrated", {}).get("measures", {})
        known = [f"{name} {value:.2f}" for name, value in measures.items() if value is not None]
        reach = "a marked span" if needs.spans else f"the last {needs.reach_s:g} s"
        facts = [
            ("Model", f"{self.name} ({self.method})"),
            ("Simulated", SIMULATED if self.simulated else ""),
            ("About", self.description),
            ("Classes", ", ".join(self.classes)),
            ("Needs", "; ".join(inputs)),
            ("Estimates", f"every {needs.step_s:g} s, from {reach}"),
            ("Trained on", "{} session(s) of {} participant(s)".format(*counts)),
            ("Fitted to", self.participant),
            ("Score", ("balanced accuracy " if self.scores else "") + self.score_text + chance),
            ("Measures", "; ".join(known)),
            (
                "Baseline",
                (f"can be calibrated on {self.baseline_s:g} s of rest" if self.baseline_s else ""),
            ),
            ("Credit", self.credit),
            ("Not for", self.not_for),
            *(("Warning", text) for text in self.warnings),
        ]
        return [(heading, text) for heading, text in facts if text]

    def cautions(self, participant: str, session: str = "") -> list[str]:
        """What to bear in mind when the model runs on this person's session."""
        cautions = [f"{self.name}: {SIMULATED}"] if self.simulated else []
        if self.participant and self.participant != participant:
            cautions.append(f"{self.name} is fitted to {self.participant}, not to {participant}.")
        if session in self.training.get("sessions", ()):
            cautions.append(
                f"{self.name} was trained on a session named {session}: this is no test."
            )
        return cautions

    def to_json(self) -> dict[str, Any]:
        values = asdict(self)
        del values["path"]
        return {"format_version": CARD_VERSION, **values}


def score_text(summary: Mapping[str, Any]) -> str:
    interval = summary.get("interval")
    spread = f" ({interval[0]:.2f} to {interval[1]:.2f})" if interval else ""
    return f"{summary['balanced_accuracy']:.2f}{spread} {summary['tested_on']}"


def read_versioned_json(path: Path, newest: int) -> dict[str, Any]:
    """A JSON object of ours, less its `format_version`; a later version is refused."""
    values = read_json(path)
    try:
        version = int(values.pop("format_version"))
    except (KeyError, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise CabinlabError(f"{path} was not written by Cabinlab: no format_version.") from error
    refuse_later_format(path, version, newest)
    return values


def read_card(folder: Path) -> Card:
    path = folder / CARD
    check_inside(path, folder)
    stored = read_versioned_json(path, CARD_VERSION)
    # Keys that people add, such as a note, are theirs.
    values = {each.name: stored[each.name] for each in fields(Card) if each.name in stored}
    try:
        for name in ("method", "description", "credit", "not_for", "participant"):
            if not isinstance(values.get(name, ""), str):
                raise TypeError(f"{name} must be text")
        values |= {
            "path": folder.absolute(),
            "needs": Needs.from_json(values["needs"]),
            "classes": tuple(map(str, values["classes"])),
            "warnings": tuple(map(str, values.get("warnings", ()))),
            "baseline_s": float(values.get("baseline_s", 0)),
            "labels": {k: tuple(map(str, v)) for k, v in values.get("labels", {}).items()},
            "settings": dict(values.get("settings", {})),
            "training": dict(values.get("training", {})),
        }
        card = Card(**values)
        if not card.facts() or any(len(i.units) != len(i.channels) for i in card.needs.inputs):
            raise ValueError("each channel needs a unit")
    except KeyError as error:
        raise CabinlabError(f"{path} is not a model card: it lacks {error}.") from error
    except (
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
        ArithmeticError,
        CabinlabError,
    ) as error:
        raise CabinlabError(f"{path} is not a model card: {error}") from error
    return card


def _model_folders(study: str | os.PathLike[str] | None = None) -> list[Path]:
    roots = [FOLDER / MODELS_FOLDER, home(MODELS_FOLDER)]
    roots += [Path(study) / MODELS_FOLDER] if study else []
    return [card.parent for root in roots for card in sorted(root.glob(f"[!.]*/{CARD}"))]


def list_models(
    study: str | os.PathLike[str] | None = None, problems: list[str] | None = None
) -> list[Card]:
    """The bundled models and the user's own, without loading any.

    Parameters
    ----------
    study
        A study's folder, whose `models` folder is listed too.
    problems
        A list to which the reason is added for each card that cannot be read, and is left out.

    Returns
    -------
    list of Card
        What each model is, needs and scored.
    """
    cards = []
    for folder in _model_folders(study):
        try:
            cards.append(read_card(folder))
        except CabinlabError as error:
            if problems is not None:
                problems.append(str(error))
    return cards


def find_model(name_or_path: str | os.PathLike[str]) -> Path:
    """The folder of a model given by its path, or by the name of a bundled or installed one."""
    path = Path(name_or_path)
    if path.name in (CARD, WEIGHTS):
        path = path.parent
    if (path / CARD).is_file():
        return path.resolve()
    known = _model_folders()
    for folder in known:
        if folder.name.casefold() == str(name_or_path).strip().casefold():
            return folder
    if path.exists():
        raise CabinlabError(f"{path} is not a model: it has no {CARD}.")
    names = ", ".join(folder.name for folder in known)
    raise CabinlabError(f"There is no model '{name_or_path}'. Give a folder, or one of: {names}.")
