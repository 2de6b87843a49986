"""`cabinlab models`, `predict` and `calibrate`: using trained models."""

from __future__ import annotations

import argparse
import json
import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from ...sessions.base.errors import CabinlabError
from ...sessions.spreadsheets.writer import new_table_file
from ..terminal import Commands, add_force, print_table, printable, progress_bar, warn

if TYPE_CHECKING:
    from ...analysis.models.cards import Card

_MODEL_HELP = "a name that `cabinlab models` lists, or a model's folder"


def register(commands: Commands) -> None:
    parser = commands.add_parser("models", help="list trained models and methods, or describe one")
    parser.add_argument("name", nargs="?", help="a model or method to describe")
    parser.add_argument("--json", action="store_true", help="print the cards as JSON")
    parser.set_defaults(run=_models)

    parser = commands.add_parser("predict", help="run a model over a session")
    parser.add_argument("session", type=Path)
    parser.add_argument("--model", required=True, metavar="M", help=_MODEL_HELP)
    parser.add_argument("--csv", type=Path, metavar="OUT", help="write the table here")
    parser.add_argument("--stream", default="", metavar="ID", help="if several streams would do")
    parser.add_argument("--no-store", action="store_true", help="add nothing to the session")
    add_force(parser)
    parser.set_defaults(run=_predict)

    parser = commands.add_parser("calibrate", help="fit a copy of a model to one participant")
    parser.add_argument("session", type=Path, help="that person at rest, or with marks to learn")
    parser.add_argument("--model", required=True, metavar="M", help=_MODEL_HELP)
    parser.add_argument("--out", required=True, type=Path, metavar="M2", help="the copy's folder")
    parser.add_argument("--layer", default="", help="learn from this annotator's labels")
    add_force(parser)
    parser.set_defaults(run=_calibrate)


def _models(arguments: argparse.Namespace) -> None:
    from ...analysis.framework.registry import method_names
    from ...analysis.models.cards import find_model, list_models, read_card

    if arguments.name in method_names():
        _print_method(arguments.name, as_json=arguments.json)
        return
    problems: list[str] = []
    cards = (
        [read_card(find_model(arguments.name))] if arguments.name else list_models(None, problems)
    )
    for problem in problems:
        warn(problem)
    if arguments.json:
        described = [{"name": c.name, "path": str(c.path), **c.to_json()} for c in cards]
        print(json.dumps(described[0] if arguments.name else described, indent=2))
    elif arguments.name:
        print_card(cards[0])
    else:
        rows = [(c.name, c.method, _few(c.classes), c.score_text.split(";")[0]) for c in cards]
        print_table(("model", "method", "classes", "balanced accuracy"), rows)
        print()
        for card in cards:
            print(
                printable(
                    f"{card.name}{' (SIMULATED)' if card.simulated else ''}: {card.description}"
                )
            )
        print(f"\nMethods to train: {', '.join(method_names())}.")
        print("`cabinlab models NAME` describes a model or a method.")


def print_card(card: Card) -> None:
    for name, text in card.facts():
        print(f"{name + ':':<13}{printable(text)}")


def _print_method(name: str, *, as_json: bool) -> None:
    from ...analysis.framework.registry import method_class
    from ...analysis.framework.settings import setting_text

    method = method_class(name)
    settings = fields(method.Settings)
    if as_json:
        defaults = {each.name: each.default for each in settings}
        print(json.dumps({"name": name, "summary": method.summary, "settings": defaults}, indent=2))
        return
    print(f"{name}: {method.summary}\n")
    rows = []
    for each in settings:
        choices = ", ".join(each.metadata.get("choices", ()))
        meaning = each.metadata.get("help", "") + (f" ({choices})" if choices else "")
        rows.append((each.name, setting_text(each.default), meaning))
    print_table(("--set", "default", "meaning"), rows)


def _predict(arguments: argparse.Namespace) -> None:
    from ...analysis import load_model, predict
    from ...sessions import open_session
    from ...sessions.files.disk import check_replaceable
    from ...sessions.storage.results import save_result, write_result_csv

    if arguments.csv:
        check_replaceable(arguments.csv, force=arguments.force)
    model = load_model(arguments.model)
    with open_session(arguments.session) as session, progress_bar() as progress:
        result = predict(session, model, stream=arguments.stream, progress=progress)
    for text in model.card.cautions(session.participant, session.path.name):
        warn(printable(text))
    if lost := [reason for reason in result.reasons if reason]:
        chief = printable(max(set(lost), key=lost.count))
        warn(f"{len(lost)} of {len(result.reasons)} windows have no estimate. Chiefly: {chief}.")
    if not arguments.no_store:
        try:
            save_result(session.path, result)
        except CabinlabError as error:  # an archive may well be read-only
            warn(f"The result is not stored with the session. {error}")
    if not arguments.csv:
        write_result_csv(sys.stdout, result, simulated=session.simulated)
        return
    with new_table_file(arguments.csv, for_excel=False) as file:
        write_result_csv(file, result, simulated=session.simulated)
    print(f"{len(result.reasons)} windows written to {arguments.csv}")


def _calibrate(arguments: argparse.Namespace) -> None:
    from ...analysis import calibrate

    with progress_bar() as progress:
        model = calibrate(
            arguments.model,
            arguments.session,
            arguments.out,
            layer=arguments.layer,
            force=arguments.force,
            progress=progress,
        )
    print_card(model.card)


def _few(classes: tuple[str, ...]) -> str:
    return ", ".join(classes) if len(classes) <= 4 else f"{len(classes)} classes"
