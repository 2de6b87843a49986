"""How one of a paper's analyses is described. Its command and its place in Study follow from that.

`cabinlab --help` reads every description, so they import what they compute with only when run.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ..evaluation.outcome import Evaluation
    from ..output.drawings import Drawing
    from ..output.tables import Table


@dataclass(frozen=True, kw_only=True)
class Option:
    """`name` is the keyword that `compute` takes, `help` for the command, `title` for Study."""

    name: str
    help: str
    title: str


@dataclass(frozen=True, kw_only=True)
class LabelOption(Option):
    """One of the sessions' labels.

    It is required, and `missing` is said if there is none, unless `without` names going without.
    """

    missing: str = ""
    without: str = ""


@dataclass(frozen=True, kw_only=True)
class SecondsOption(Option):
    """Has no effect once the option that `unless` names has a value."""

    default_s: float
    unless: str


@dataclass(frozen=True, kw_only=True)
class SubsetOption(Option):
    """Some of the choices of the method's `setting`; by default all. `title` names one of them."""

    setting: str


@dataclass(frozen=True, kw_only=True)
class ChoiceOption(Option):
    """`choices` has a text for each value. The empty value is the default."""

    choices: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class ModelOption(Option):
    """A model of the analysis's method, by its name or folder."""


@dataclass(frozen=True)
class NamedFigure:
    """`name` is for a list to choose from, and `file_name` for a folder of figures."""

    name: str
    drawing: Drawing
    file_name: str = ""


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`no_figure` says why a figure could not be made. `evaluations` are by their files' names."""

    tables: Sequence[Table] = ()
    figures: Sequence[NamedFigure] = ()
    no_figure: str = ""
    evaluations: Mapping[str, Evaluation] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    summary: object = None


@dataclass(frozen=True, kw_only=True)
class PaperAnalysis:
    """`compute(sessions, progress=, layer=, …)` also takes the `options`, and what is `shared`.

    Attributes
    ----------
    command, help
        Its name and its line on the command line.
    title, about
        The same in Study.
    shared
        What it takes as an evaluation does: "classes", "settings" of `method`, "folds".
    prints
        What the command prints: the "tables", which can be saved too; a "summary", which is one
        table or else `Findings.summary` as JSON; or "nothing", so that it has to save.
    saves, saves_help
        What else the command can write, and the help of the flag for it.
    tabs
        Short names for tables, by how their titles start.
    """

    command: str
    help: str
    title: str
    about: str
    method: str
    compute: Callable[..., Findings]
    shared: tuple[Literal["classes", "settings", "folds"], ...] = ()
    options: tuple[Option, ...] = ()
    prints: Literal["tables", "summary", "nothing"] = "tables"
    saves: Literal["figure", "figures", "evaluations", "nothing"] = "nothing"
    saves_help: str = ""
    tabs: Mapping[str, str] = field(default_factory=dict)

    @property
    def shared_keywords(self) -> list[str]:
        return ["layer", *(name for each in self.shared for name in _KEYWORDS[each])]


_KEYWORDS = {
    "classes": ("classes", "other"),
    "settings": ("settings",),
    "folds": ("split", "folds", "seed", "jobs", "scheduler"),
}
