"""`cabinlab train`, `evaluate` and `compare`."""

from __future__ import annotations

import argparse
import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.files.disk import check_replaceable
from ..terminal import Commands, add_force, print_table, printable, progress_bar, warn
from .models import print_card

if TYPE_CHECKING:
    from ...analysis.output.tables import Table

_SHARED = ("classes", "other", "layer", "calibrate", "split", "folds", "seed", "jobs", "scheduler")


def register(commands: Commands) -> None:
    parser = commands.add_parser("train", help="train a model on labelled sessions")
    add_shared(parser)
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="M", help="the model's folder")
    add("--no-score", action="store_true", help="skip the cross-validation for the card")
    add("--description", default="", metavar="TEXT", help="for the card: what the model tells")
    add("--credit", default="", metavar="TEXT", help="for the card: whose data this is")
    add("--not-for", default="", metavar="TEXT", help="for the card: what it must not be used for")
    add_force(parser)
    parser.set_defaults(run=_train)

    parser = commands.add_parser("evaluate", help="cross-validate a method on labelled sessions")
    add_shared(parser)
    add = parser.add_argument
    add("--per-person", action="store_true", help="fit each participant a model of their own")
    add("--shuffle-labels", action="store_true", help="a control that must score at chance")
    add_outputs(parser)
    add("--out", type=Path, metavar="FILE.json", help="save the result, for `cabinlab compare`")
    parser.set_defaults(run=_evaluate)

    parser = commands.add_parser("compare", help="test saved evaluations against each other")
    parser.add_argument("evaluations", nargs="+", type=Path, metavar="FILE.json")
    add_outputs(parser)
    parser.set_defaults(run=_compare)


def add_shared(parser: argparse.ArgumentParser, *, method: bool = True) -> None:
    add = parser.add_argument
    add("sessions", nargs="+", type=Path, metavar="SESSIONS", help="sessions, or folders of them")
    if method:
        add("--method", required=True, metavar="X", help="`cabinlab models` lists the methods")
    add("--classes", nargs="+", default=[], metavar="CLASS", help="LABEL or NAME=LABEL+LABEL")
    add("--other", default="", metavar="NAME", help="make a class of the unlabelled time")
    add("--layer", default="", help="an annotator's labels, instead of the recorded events")
    add("--channels", metavar="A,B", help="short for --set channels=A,B")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of the method")
    add(
        "--calibrate",
        nargs="?",
        const=True,
        default=False,
        metavar="CLASS",
        help="with baseline calibration too; CLASS is rest, for those with no baseline session",
    )
    add(
        "--split",
        default="",
        help="participant, session, clip, trial, block, shuffled (optimistic)",
    )
    add("--folds", type=int, default=0, metavar="N", help="default: 10 of people, otherwise 5")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, metavar="N", help="run folds in N processes")
    add("--scheduler", default="", metavar="ADDRESS", help="run folds on this Dask cluster")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument("--csv", type=Path, metavar="OUT", help="save the tables")
    add_force(parser)


def typed_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    settings = {"channels": arguments.channels} if arguments.channels else {}
    for word in arguments.set:
        name, equals, value = word.partition("=")
        if not equals:
            raise CabinlabError(f"--set needs NAME=VALUE, not '{word}'.")
        settings[name] = value
    return settings


def shared_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in _SHARED}
    return options | {"settings": typed_settings(arguments)}


@contextlib.contextmanager
def resumable() -> Iterator[Progress]:
    try:
        with progress_bar() as progress:
            yield progress
    except KeyboardInterrupt:
        warn("Stopped. Run the same command again to resume.")
        raise


def _train(arguments: argparse.Namespace) -> None:
    from ...analysis import train

    with resumable() as progress:
        model = train(
            arguments.sessions,
            arguments.method,
            arguments.out,
            measure=not arguments.no_score,
            description=arguments.description,
            credit=arguments.credit,
            not_for=arguments.not_for,
            force=arguments.force,
            progress=progress,
            **shared_options(arguments),
        )
    print_card(model.card)


def _evaluate(arguments: argparse.Namespace) -> None:
    from ...analysis import evaluate
    from ...analysis.evaluation.score_tables import all_tables

    for path in filter(None, (arguments.out, arguments.csv)):
        check_replaceable(path, force=arguments.force)
    with resumable() as progress:
        evaluation = evaluate(
            arguments.sessions,
            arguments.method,
            per_person=arguments.per_person,
            shuffle_labels=arguments.shuffle_labels,
            progress=progress,
            **shared_options(arguments),
        )
    for text in evaluation.warnings:
        warn(printable(text))
    if not arguments.json:
        print(printable(f"{evaluation.title}, tested {evaluation.tested_on}"), end="\n\n")
    print_report(arguments, all_tables(evaluation), evaluation.to_json())
    if arguments.out:
        evaluation.save(arguments.out, force=arguments.force)


def _compare(arguments: argparse.Namespace) -> None:
    from ...analysis import compare, load_evaluation
    from ...analysis.evaluation.score_tables import comparison_tables

    if arguments.csv:
        check_replaceable(arguments.csv, force=arguments.force)
    evaluations = [load_evaluation(path) for path in arguments.evaluations]
    pairs = compare(evaluations)
    print_report(arguments, comparison_tables(evaluations, pairs), [asdict(each) for each in pairs])


def print_report(arguments: argparse.Namespace, tables: Sequence[Table], values: object) -> None:
    from ...analysis.output.tables import save_tables

    if arguments.json:
        print(json.dumps(values))
    for table in [] if arguments.json else tables:
        print(table.title)
        print_table(table.header, table.as_text())
        print()
    if arguments.csv:
        save_tables(arguments.csv, tables)
