"""`cabinlab import`."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands, add_force, positive_number, printable, progress_bar, warn

if TYPE_CHECKING:
    from ...sessions.exchange.importers.mapping import Mapping


def register(commands: Commands) -> None:
    parser = commands.add_parser("import", help="make sessions from other programs' files")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a recording, a folder of them, or a label file")
    add("out", type=Path, metavar="OUT", help="the session or study; for labels, their session")
    add("--participant", metavar="ID")
    add("--label", metavar="NAME", help="mark the whole of each file")
    add("--names", metavar="PATTERN", help="what file names hold, such as '{participant}_{label}'")
    add("--rename", metavar="OLD=NEW", action="append", default=[], type=_pair, help="a label")
    add("--mapping", metavar="M", help="a saved mapping's name or file")
    add_force(parser)
    add = parser.add_argument_group("tables").add_argument
    add("--rate", type=positive_number, metavar="HZ", help="for a table with no time column")
    add("--encoding", metavar="NAME", help="such as cp1250, where the file does not show it")
    add("--date-order", choices=("dmy", "mdy"), help="for dates such as 01/02/2026")
    add("--save-mapping", type=Path, metavar="TOML", help="write what was used, to edit and reuse")
    add = parser.add_argument_group("label files").add_argument
    add("--layer", metavar="NAME", help="the annotator; by default the file's name")
    add("--observation", metavar="NAME", help="which of a BORIS file's observations")
    add("--shift", type=seconds, default=0.0, metavar="S", help="add this to every label's time")
    parser.set_defaults(run=run)


def _pair(text: str) -> tuple[str, str]:
    old, sign, new = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"'{text}' is not OLD=NEW")
    return old, new


def seconds(text: str) -> float:
    from ...sessions.spreadsheets.cells import parse_seconds

    if not math.isfinite(value := parse_seconds(text, "")):
        raise ValueError(text)
    return value


def _mapping(arguments: argparse.Namespace) -> Mapping:
    from ...sessions.exchange.importers.mapping import Mapping, load_mapping

    mapping = load_mapping(arguments.mapping) if arguments.mapping else Mapping()
    return replace(
        mapping,
        file_names=arguments.names or mapping.file_names,
        rename=mapping.rename | {old.lower(): new for old, new in arguments.rename},
        rate=arguments.rate or mapping.rate,
        encoding=arguments.encoding or mapping.encoding,
        date_order=arguments.date_order or mapping.date_order,
    )


def _import_labels(arguments: argparse.Namespace, mapping: Mapping) -> None:
    from ...sessions.exchange.importers import import_labels

    if not arguments.out.exists():
        raise CabinlabError(
            f"{arguments.file} holds labels, which join a session; {arguments.out} does not exist."
        )
    result = import_labels(
        arguments.file,
        arguments.out,
        layer=arguments.layer,
        observation=arguments.observation,
        shift_s=arguments.shift,
        mapping=mapping,
        force=arguments.force,
    )
    for text in result.warnings:
        warn(printable(text))
    print(f"{result.count} labels in layer {result.layer}")


def _save_mapping(arguments: argparse.Namespace, mapping: Mapping) -> None:
    from ...sessions.exchange.importers.mapping import save_mapping
    from ...sessions.exchange.importers.preview import first_preview
    from ...sessions.files.disk import check_replaceable

    check_replaceable(arguments.save_mapping, force=arguments.force)
    save_mapping(first_preview([arguments.file], mapping).mapping, arguments.save_mapping)


def run(arguments: argparse.Namespace) -> None:
    from ...sessions.exchange.importers import import_file
    from ...sessions.exchange.importers.label_files import is_label_file

    mapping = _mapping(arguments)
    if arguments.layer or (not mapping.columns and is_label_file(arguments.file, mapping.encoding)):
        _import_labels(arguments, mapping)
        return
    if arguments.shift or arguments.observation:
        raise CabinlabError(
            f"--shift and --observation are for label files; {arguments.file} is none."
        )
    if arguments.save_mapping:
        # First, so that there is something to edit even if the table is then refused.
        _save_mapping(arguments, mapping)
    with progress_bar() as progress:
        result = import_file(
            arguments.file,
            arguments.out,
            participant=arguments.participant,
            label=arguments.label,
            mapping=mapping,
            force=arguments.force,
            progress=progress,
        )
    for text in (*result.warnings, *result.failures):
        warn(printable(text))
    for path in result.sessions:
        print(printable(str(path)))
    if result.failures:
        raise CabinlabError(f"{len(result.failures)} of the files could not be imported.")
