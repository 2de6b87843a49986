"""A command for each of the papers' analyses, made from its description."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ...analysis.methods.analyses import ANALYSES
from ...analysis.methods.paper_analysis import (
    ChoiceOption,
    Findings,
    LabelOption,
    ModelOption,
    Option,
    PaperAnalysis,
    SecondsOption,
    SubsetOption,
)
from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.files.disk import check_replaceable
from ..terminal import (
    Commands,
    add_force,
    positive_number,
    print_table,
    printable,
    progress_bar,
    warn,
)
from .study import add_outputs, print_report, resumable, typed_settings

_SAVING_FLAGS = {
    "figure": ("--figure", "OUT"),
    "figures": ("--figures", "FOLDER"),
    "evaluations": ("--out", "FOLDER"),
}


def register(commands: Commands) -> None:
    for analysis in ANALYSES:
        text = analysis.help
        description = f"{text[0].upper()}{text[1:]}."
        parser = commands.add_parser(analysis.command, help=text, description=description)
        parser.set_defaults(run=partial(_run, analysis), out=None, csv=None)
        _add_inputs(parser, analysis)
        _add_outputs(parser, analysis)


def _add_inputs(parser: argparse.ArgumentParser, analysis: PaperAnalysis) -> None:
    add = parser.add_argument
    add("sessions", nargs="+", type=Path, metavar="SESSIONS", help="sessions, or folders of them")
    for option in analysis.options:
        flag = f"--{option.name.removesuffix('_s')}"
        add(flag, dest=option.name, help=option.help, **_how_to_parse(option))
    if "classes" in analysis.shared:
        add("--classes", nargs="+", default=[], metavar="CLASS", help="LABEL or NAME=LABEL+LABEL")
        add("--other", default="", metavar="NAME", help="make a class of the unlabelled time")
    add("--layer", default="", help="an annotator's labels, instead of the recorded events")
    if "settings" in analysis.shared:
        add("--channels", metavar="A,B", help="EEG channels")
        text = f"a setting of {analysis.method}"
        add("--set", action="append", default=[], metavar="NAME=VALUE", help=text)
    if "folds" in analysis.shared:
        add("--split", default="", help="as in `cabinlab evaluate`")
        add("--folds", type=int, default=0, metavar="N", help="as in `cabinlab evaluate`")
        add("--seed", type=int, default=0)
        add("--jobs", type=int, default=1, metavar="N", help="run folds in N processes")
        add("--scheduler", default="", metavar="ADDRESS", help="run folds on this Dask cluster")


def _how_to_parse(option: Option) -> dict[str, Any]:
    match option:
        case LabelOption():
            return {"default": "", "metavar": "LABEL"} if option.without else {"required": True}
        case SecondsOption():
            return {"type": positive_number, "default": option.default_s, "metavar": "S"}
        case SubsetOption():
            return {"type": lambda text: text.split(",") if text else None, "metavar": "A,B"}
        case ChoiceOption():
            return {"choices": [value for value in option.choices if value]}
        case ModelOption():
            return {"required": True, "metavar": "M"}
    raise TypeError(f"No flag is known for {option}.")


def _add_outputs(parser: argparse.ArgumentParser, analysis: PaperAnalysis) -> None:
    add = parser.add_argument
    if analysis.saves != "nothing":
        flag, metavar = _SAVING_FLAGS[analysis.saves]
        required = analysis.prints == "nothing"
        add(
            flag,
            dest="out",
            type=Path,
            required=required,
            metavar=metavar,
            help=analysis.saves_help,
        )
    if analysis.saves == "figures":
        add("--format", default="png", choices=("png", "svg", "pdf"), help="of the figures")
    if analysis.prints == "tables":
        add_outputs(parser)
    elif analysis.prints == "summary":
        add("--json", action="store_true", help="print JSON, which has more detail")
    else:
        add_force(parser)


def _run(analysis: PaperAnalysis, arguments: argparse.Namespace) -> None:
    _check_outputs(analysis, arguments)
    given = dict(vars(arguments))
    if "settings" in analysis.shared:
        given["settings"] = typed_settings(arguments)
    names = [*analysis.shared_keywords, *(option.name for option in analysis.options)]
    options = {name: given[name] for name in names if given[name] is not None}
    with resumable() if "folds" in analysis.shared else progress_bar() as progress:
        findings = analysis.compute(arguments.sessions, progress=progress, **options)
        if arguments.out and analysis.saves == "figures":
            _save_figures(findings, arguments.out, arguments.format, progress)
    _print(analysis, findings, arguments)
    if arguments.out and analysis.saves == "figure":
        if findings.no_figure:
            raise CabinlabError(findings.no_figure)
        findings.figures[0].drawing.save(arguments.out)
    if arguments.out and analysis.saves == "evaluations":
        for name, evaluation in findings.evaluations.items():
            evaluation.save(arguments.out / f"{name}.json", force=True)
    if analysis.prints == "nothing":
        print(f"saved {printable(str(arguments.out))}")


def _check_outputs(analysis: PaperAnalysis, arguments: argparse.Namespace) -> None:
    """Before the work, which may be long."""
    from ...analysis.output.drawings import figure_format

    if arguments.out and analysis.saves == "figure":
        figure_format(arguments.out)
    for path in filter(None, (arguments.csv, arguments.out)):
        if not path.is_dir() or any(path.iterdir()):
            check_replaceable(path, force=arguments.force)


def _save_figures(findings: Findings, folder: Path, suffix: str, progress: Progress) -> None:
    for number, figure in enumerate(findings.figures):
        progress(number / len(findings.figures), "Drawing figures")
        figure.drawing.save(folder / f"{number + 1:03d}-{figure.file_name[:100]}.{suffix}")


def _print(analysis: PaperAnalysis, findings: Findings, arguments: argparse.Namespace) -> None:
    for text in dict.fromkeys(findings.warnings):
        warn(printable(text))
    if analysis.prints == "tables":
        print_report(arguments, findings.tables, [asdict(table) for table in findings.tables])
    elif analysis.prints == "summary" and arguments.json:
        print(json.dumps(findings.summary, indent=2))
    elif analysis.prints == "summary":
        (table,) = findings.tables
        print_table(table.header, table.as_text())
