"""The papers' own analyses, as the Study workspace offers and runs them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ....analysis import load_model
from ....analysis.output.drawings import Drawing
from ....analysis.output.tables import Table
from ....sessions.base.errors import CabinlabError
from ....sessions.base.progress import Progress
from .folder import Design, Kept, command_line

Options = Mapping[str, Any]


@dataclass(frozen=True)
class AnalysisResult:
    """`figures` are named for a list to choose from. `evaluations` were saved in the study."""

    tables: Sequence[Table] = ()
    figures: Sequence[tuple[str, Drawing]] = field(default_factory=list)
    warnings: Sequence[str] = ()
    evaluations: Sequence[Kept] = ()


@dataclass(frozen=True)
class Analysis:
    """`shared` names what it takes from the design; `output` what its command must write."""

    command: str
    title: str
    about: str
    method: str
    shared: tuple[str, ...]
    compute: Callable[[Design, Options, Progress], AnalysisResult]
    output: Options = field(default_factory=dict)

    def run(self, design: Design, own: Options, progress: Progress) -> AnalysisResult:
        return self.compute(design, self._options(design, own), progress)

    def command_line(self, design: Design, own: Options) -> str:
        options = {**self._options(design, own), **self.output}
        return command_line(self.command, design.sessions, options)

    def _options(self, design: Design, own: Options) -> Options:
        offered = {**design.options, "classes": design.classes, "settings": design.settings}
        return {**{name: offered[name] for name in ("layer", *self.shared)}, **own}


def _distraction(design: Design, options: Options, progress: Progress) -> AnalysisResult:
    from ....analysis.methods.mse_bilstm.distraction import distraction_positions
    from ....analysis.methods.mse_bilstm.figure import trial_figure

    found = distraction_positions(design.sessions, progress=progress, **options)
    figures = [(f"{t.session}, {t.marker_s:.1f} s", trial_figure(t)) for t in found.trials]
    return AnalysisResult(found.tables(), figures, found.warnings)


def _grid(design: Design, options: Options, progress: Progress) -> AnalysisResult:
    from ....analysis.methods.mse_bilstm.grid import entropy_grid

    grid = entropy_grid(design.sessions, progress=progress, **options)
    kept = [design.keep(each, "-".join(("grid", *key))) for key, each in grid.cells.items()]
    unsaved = [problem for _, _, problem in kept if problem]
    return AnalysisResult(grid.tables(), (), unsaved + grid.warnings, kept)


def _scalp(design: Design, options: Options, progress: Progress) -> AnalysisResult:
    from ....analysis.methods.hybrid_cnn_lstm.band_maps import band_maps
    from ....analysis.methods.hybrid_cnn_lstm.figure import band_map_figure

    maps = band_maps(design.sessions, progress=progress, **options)
    try:
        return AnalysisResult(maps.tables(), [("Maps", band_map_figure(maps))], maps.warnings)
    except CabinlabError as error:
        return AnalysisResult(maps.tables(), (), [str(error), *maps.warnings])


def _hazards(design: Design, options: Options, progress: Progress) -> AnalysisResult:
    from ....analysis.methods.multimodal.drive import score_drives

    drives = score_drives(design.sessions, load_model(options["model"]), options["layer"], progress)
    return AnalysisResult([drives.table()], (), drives.warnings)


def _activities(design: Design, options: Options, progress: Progress) -> AnalysisResult:
    from ....analysis.methods.meme_cnn.figure import activity_figure

    model = load_model(options["model"])
    figure = activity_figure(design.sessions, model, options["layer"], progress)
    return AnalysisResult(figures=[("Activities", figure)])


ANALYSES = (
    Analysis(
        "distraction",
        "Distraction position and driving",
        "Finds the lowest alpha entropy around each marker, and compares the driving before and "
        "after. Uses the settings of mse-bilstm.",
        "mse-bilstm",
        ("settings",),
        _distraction,
    ),
    Analysis(
        "grid",
        "Entropy grid",
        "Evaluates each feature set of mse-bilstm with each classifier, on the ticked classes and "
        "the split. Every cell is added to Evaluations.",
        "mse-bilstm",
        ("classes", "other", "settings", "split", "folds", "jobs", "scheduler"),
        _grid,
    ),
    Analysis(
        "scalp",
        "Scalp maps of the classes",
        "Maps the band power of each ticked class, and tests where they differ. Uses the bands "
        "and channels of psd-svm.",
        "psd-svm",
        ("classes", "other", "settings"),
        _scalp,
    ),
    Analysis(
        "hazards",
        "Hazards caught over whole drives",
        "Runs a hazard-lstm model over the ticked sessions, and holds its alarms against the "
        "chosen labels.",
        "hazard-lstm",
        (),
        _hazards,
    ),
    Analysis(
        "activities",
        "Learning curves and activity scatter",
        "Shows how a meme-cnn model learnt, and how it sets apart the labelled activities of the "
        "ticked sessions.",
        "meme-cnn",
        (),
        _activities,
        {"figure": "activities.png"},
    ),
)
