"""The analyses of Zuo et al. (2022): the distraction position, and the entropy grid."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..paper_analysis import (
    Findings,
    LabelOption,
    NamedFigure,
    PaperAnalysis,
    SecondsOption,
    SubsetOption,
)


def _distraction(sessions: Sequence[Path], **options: Any) -> Findings:
    from .distraction import distraction_positions
    from .figure import trial_figure

    found = distraction_positions(sessions, **options)
    figures = [
        NamedFigure(f"{each.session}, {each.marker_s:.1f} s", trial_figure(each), each.session)
        for each in found.trials
    ]
    return Findings(tables=found.tables(), figures=figures, warnings=found.warnings)


def _grid(sessions: Sequence[Path], **options: Any) -> Findings:
    from .grid import entropy_grid

    grid = entropy_grid(sessions, **options)
    cells = {"-".join(key): each for key, each in grid.cells.items()}
    return Findings(tables=grid.tables(), evaluations=cells, warnings=grid.warnings)


def _around_marker(side: str, default_s: float) -> SecondsOption:
    return SecondsOption(
        name=f"{side}_s",
        help=f"without --trial: seconds of a trial {side} the marker (default: {default_s:g})",
        title=f"Seconds {side} the marker",
        default_s=default_s,
        unless="trial",
    )


DISTRACTION = PaperAnalysis(
    command="distraction",
    help="find each trial's distraction position, and compare the driving around it",
    title="Distraction position and driving",
    about="Finds the lowest alpha entropy around each marker, and compares the driving before and "
    "after. Uses the settings of mse-bilstm.",
    method="mse-bilstm",
    compute=_distraction,
    shared=("settings",),
    options=(
        LabelOption(
            name="label",
            help="the marker of the distraction, such as 'cellphone use'",
            title="Marker",
            missing="These sessions have no marker of a distraction.",
        ),
        LabelOption(
            name="trial",
            help="spans that are the trials",
            title="Trial",
            without="Around the marker",
        ),
        _around_marker("before", 12.0),
        _around_marker("after", 8.0),
    ),
    saves="figures",
    saves_help="draw each trial",
    tabs={
        "Distraction positions": "Positions",
        "Driving in each trial": "Driving",
        "Driving over trials": "Over trials",
        "Driving over participants": "Over people",
    },
)

GRID = PaperAnalysis(
    command="grid",
    help="evaluate each of mse-bilstm's feature sets with each of its classifiers",
    title="Entropy grid",
    about="Evaluates each feature set of mse-bilstm with each classifier, on the ticked classes "
    "and the split. Every cell is added to Evaluations.",
    method="mse-bilstm",
    compute=_grid,
    shared=("classes", "settings", "folds"),
    options=(
        SubsetOption(
            name="features",
            help="default: all seven that the sessions allow",
            title="feature set",
            setting="features",
        ),
        SubsetOption(
            name="classifiers",
            help="default: bilstm,lstm,cnn,svm,knn",
            title="classifier",
            setting="classifier",
        ),
    ),
    saves="evaluations",
    saves_help="save each cell, for `cabinlab compare`",
    tabs={"Balanced accuracy": "Grid"},
)
