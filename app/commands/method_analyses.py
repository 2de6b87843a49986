"""`cabinlab grid`, `distraction` and `scalp`: the analyses that go with the papers' methods."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...sessions.files.disk import check_replaceable
from ..terminal import Commands, positive_number, printable, progress_bar, warn
from .study import add_outputs, print_report, resumable, typed_settings

if TYPE_CHECKING:
    from ...analysis.output.tables import Table


def register(commands: Commands) -> None:
    text = "evaluate each of mse-bilstm's feature sets with each of its classifiers"
    add = _parser(commands, "grid", text, _grid, "mse-bilstm", classes=True)
    add("--features", metavar="A,B", help="default: all seven that the sessions allow")
    add("--classifiers", metavar="A,B", help="default: bilstm,lstm,cnn,svm,knn")
    add("--split", default="", help="as in `cabinlab evaluate`")
    add("--folds", type=int, default=0, metavar="N", help="as in `cabinlab evaluate`")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, metavar="N", help="run folds in N processes")
    add("--scheduler", default="", metavar="ADDRESS", help="run folds on this Dask cluster")
    add("--out", type=Path, metavar="FOLDER", help="save each cell, for `cabinlab compare`")

    text = "find each trial's distraction position, and compare the driving around it"
    add = _parser(commands, "distraction", text, _distraction, "mse-bilstm", classes=False)
    add("--label", required=True, help="the marker of the distraction, such as 'cellphone use'")
    add("--trial", default="", metavar="LABEL", help="spans that are the trials")
    for name, default in (("before", 12.0), ("after", 8.0)):
        text = f"without --trial: seconds of a trial {name} the marker (default: {default:g})"
        add(f"--{name}", type=positive_number, default=default, metavar="S", help=text)
    add("--figures", type=Path, metavar="FOLDER", help="draw each trial")
    add("--format", default="png", choices=("png", "svg", "pdf"), help="of the figures")

    text = "map each class's band power over the scalp, and test where classes differ"
    add = _parser(commands, "scalp", text, _scalp, "psd-svm", classes=True)
    add("--over", choices=("participant", "trial"), help="default: participant, from six people up")
    add("--figure", type=Path, metavar="OUT", help="draw the maps: .png, .svg or .pdf")


def _parser(commands: Commands, name: str, text: str, run: Any, method: str, classes: bool) -> Any:
    parser = commands.add_parser(name, help=text, description=text[0].upper() + text[1:] + ".")
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("sessions", nargs="+", type=Path, metavar="SESSIONS", help="sessions, or folders of them")
    if classes:
        add("--classes", nargs="+", default=[], metavar="CLASS", help="LABEL or NAME=LABEL+LABEL")
        add("--other", default="", metavar="NAME", help="make a class of the unlabelled time")
    add("--layer", default="", help="an annotator's labels, instead of the recorded events")
    add("--channels", metavar="A,B", help="EEG channels")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help=f"a setting of {method}")
    add_outputs(parser)
    return add


def _options(arguments: argparse.Namespace, output: Path | None, *names: str) -> dict[str, Any]:
    """The named arguments and the settings, once it is sure that the outputs may be written."""
    for path in filter(None, (arguments.csv, output)):
        if not path.is_dir() or any(path.iterdir()):
            check_replaceable(path, force=arguments.force)
    options = {name: getattr(arguments, name) for name in ("layer", *names)}
    return options | {"settings": typed_settings(arguments)}


def _grid(arguments: argparse.Namespace) -> None:
    from ...analysis.methods.mse_bilstm.grid import entropy_grid

    names = ("classes", "other", "split", "folds", "seed", "jobs", "scheduler")
    options = _options(arguments, arguments.out, *names)
    for name in ("features", "classifiers"):
        if text := getattr(arguments, name):
            options[name] = text.split(",")
    with resumable() as progress:
        grid = entropy_grid(arguments.sessions, progress=progress, **options)
    _report(arguments, grid.tables(), grid.warnings)
    for key, evaluation in grid.cells.items() if arguments.out else ():
        evaluation.save(arguments.out / f"{'-'.join(key)}.json", force=True)


def _distraction(arguments: argparse.Namespace) -> None:
    from ...analysis.methods.mse_bilstm.distraction import distraction_positions
    from ...analysis.methods.mse_bilstm.figure import trial_figure

    options = _options(arguments, arguments.figures, "label", "trial")
    options |= {"before_s": arguments.before, "after_s": arguments.after}
    with progress_bar() as progress:
        found = distraction_positions(arguments.sessions, progress=progress, **options)
        for number, trial in enumerate(found.trials if arguments.figures else ()):
            progress(number / len(found.trials), "Drawing trials")
            name = f"{number + 1:03d}-{trial.session[:100]}.{arguments.format}"
            trial_figure(trial).save(arguments.figures / name)
    _report(arguments, found.tables(), found.warnings)


def _scalp(arguments: argparse.Namespace) -> None:
    from ...analysis.methods.hybrid_cnn_lstm.band_maps import band_maps
    from ...analysis.methods.hybrid_cnn_lstm.figure import band_map_figure
    from ...analysis.output.drawings import figure_format

    if arguments.figure:
        figure_format(arguments.figure)
    options = _options(arguments, arguments.figure, "classes", "other", "over")
    with progress_bar() as progress:
        maps = band_maps(arguments.sessions, progress=progress, **options)
    _report(arguments, maps.tables(), maps.warnings)
    if arguments.figure:
        band_map_figure(maps).save(arguments.figure)


def _report(
    arguments: argparse.Namespace, tables: Sequence[Table], warnings: Iterable[str]
) -> None:
    for text in dict.fromkeys(warnings):
        warn(printable(text))
    print_report(arguments, tables, [asdict(table) for table in tables])
