"""The analysis of Lee et al. (2022): scalp maps of the classes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ....sessions.base.errors import CabinlabError
from ..paper_analysis import (
    ChoiceOption,
    Findings,
    NamedFigure,
    PaperAnalysis,
)


def _scalp(sessions: Sequence[Path], **options: Any) -> Findings:
    from .band_maps import band_maps
    from .figure import band_map_figure

    maps = band_maps(sessions, **options)
    try:
        figure = NamedFigure("Maps", band_map_figure(maps))
    except CabinlabError as error:
        return Findings(tables=maps.tables(), no_figure=str(error), warnings=maps.warnings)
    return Findings(tables=maps.tables(), figures=[figure], warnings=maps.warnings)


SCALP = PaperAnalysis(
    command="scalp",
    help="map each class's band power over the scalp, and test where classes differ",
    title="Scalp maps of the classes",
    about="Maps the band power of each ticked class, and tests where they differ. Uses the bands "
    "and channels of psd-svm.",
    method="psd-svm",
    compute=_scalp,
    shared=("classes", "settings"),
    options=(
        ChoiceOption(
            name="over",
            help="default: participant, from six people up",
            title="Test over",
            choices={
                "": "Participants if there are six or more, else trials",
                "participant": "Participants",
                "trial": "Trials, which speaks of these people only",
            },
        ),
    ),
    saves="figure",
    saves_help="draw the maps: .png, .svg or .pdf",
    tabs={"Band power": "Band power"},
)
