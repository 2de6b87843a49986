"""Konior's analysis: a model's learning curves, and how it sets activities apart."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ....sessions.base.progress import Progress
from ..paper_analysis import (
    Findings,
    ModelOption,
    NamedFigure,
    PaperAnalysis,
)


def _activities(
    sessions: Sequence[Path], *, model: str, layer: str, progress: Progress
) -> Findings:
    from ...models.model import load_model
    from .figure import activity_figure

    drawing = activity_figure(sessions, load_model(model), layer, progress)
    return Findings(figures=[NamedFigure("Activities", drawing)])


ACTIVITIES = PaperAnalysis(
    command="activities",
    help="draw a meme-cnn model's learning curves, and a PCA scatter of activities",
    title="Learning curves and activity scatter",
    about="Shows how a meme-cnn model learnt, and how it sets apart the labelled activities of the "
    "ticked sessions.",
    method="meme-cnn",
    compute=_activities,
    options=(ModelOption(name="model", help="a meme-cnn model's name or folder", title="Model"),),
    prints="nothing",
    saves="figure",
    saves_help=".png, .svg, .pdf",
)
