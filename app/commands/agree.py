"""`cabinlab agree`: how far annotators agree."""

from __future__ import annotations

import argparse
import json
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands, positive_number, print_table, printable, warn

if TYPE_CHECKING:
    from ...analysis.agreement.annotators import Agreement
    from ...sessions.labelling.labels import Label

_LISTED = 50


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "agree",
        help="compare annotators' labels",
        description="Time-based kappa, events matched within a tolerance, and the disagreements.",
    )
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="LABELS",
        help="two or more label CSVs or layers (SESSION/labels/NAME.h5); "
        "or one session or clip, for all its annotators",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=1.0,
        metavar="S",
        help="how far apart the onsets of one event may be (default: 1)",
    )
    parser.add_argument(
        "--duration",
        type=positive_number,
        metavar="S",
        help="how long the annotators watched (default: the session, or up to the last label)",
    )
    parser.add_argument(
        "--consensus",
        action="store_true",
        help="with one session or clip: add the events that all agree on to its consensus layer",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from ...analysis.agreement.annotators import agree

    sources: list[Path] = arguments.sources
    if arguments.consensus and len(sources) > 1:
        raise CabinlabError("--consensus needs one session or clip, to keep the layer in.")
    layers, duration_s = _all_layers(sources[0]) if len(sources) == 1 else _named_layers(sources)
    result = agree(
        layers, tolerance_s=arguments.tolerance, duration_s=arguments.duration or duration_s
    )
    if arguments.duration and result.span_s[1] > arguments.duration + 1e-6:
        warn(f"labels run past --duration, so kappa covers up to {result.span_s[1]:g} s")
    if arguments.consensus:
        print(_add_to_consensus(sources[0], result), file=sys.stderr)
    if arguments.json:
        print(json.dumps(result.to_json(), indent=2))
    else:
        _print(result)


def _add_to_consensus(path: Path, result: Agreement) -> str:
    from ...analysis.agreement.consensus import store_agreed
    from ...sessions.video.subject import open_subject

    with closing(open_subject(path)) as subject:
        news, unsettled = store_agreed(subject, result)
    return f"{news}. Disagreements left to settle in Review: {unsettled}."


def _all_layers(path: Path) -> tuple[dict[str, list[Label]], float]:
    from ...sessions.storage.layers import CONSENSUS, list_layers, read_layer
    from ...sessions.video.frame_index import VIDEO_SUFFIXES
    from ...sessions.video.subject import open_subject

    if path.is_file() and path.suffix.lower() not in VIDEO_SUFFIXES:
        raise CabinlabError(f"Give another label file to compare {path} with.")
    subject = open_subject(path)
    subject.close()
    names = [name for name in list_layers(subject.folder) if name.casefold() != CONSENSUS]
    if len(names) < 2:
        found = ", ".join(names) or "nobody"
        raise CabinlabError(f"Agreement needs two annotators, but {path} was labelled by {found}.")
    return {name: read_layer(subject.folder, name) for name in names}, subject.duration_s


def _named_layers(paths: list[Path]) -> tuple[dict[str, list[Label]], float | None]:
    read = [_read(path) for path in paths]
    choices = (
        [x.stem for x in paths],
        list(map(str, paths)),
        [f"{i + 1}:{x}" for i, x in enumerate(paths)],
    )
    names = next(each for each in choices if len(set(each)) == len(paths))
    layers = {name: labels for name, (labels, _) in zip(names, read, strict=True)}
    return layers, max((each for _, each in read if each), default=None)


def _read(path: Path) -> tuple[list[Label], float | None]:
    from ...sessions.files.layout import RECORDING
    from ...sessions.labelling.label_tables import read_label_csv
    from ...sessions.storage.layers import LABELS_FOLDER, read_layer_file
    from ...sessions.video.subject import open_subject, subject_path

    if path.is_dir() or path.name == RECORDING:
        raise CabinlabError(f"{path} is not a label file. Give a CSV, or SESSION/labels/NAME.h5.")
    if path.suffix.lower() != ".h5":
        return read_label_csv(path), None
    if not path.is_file():
        raise CabinlabError(f"{path} does not exist.")
    folder = path.absolute().parent.parent
    has_subject = (folder / RECORDING).is_file() or subject_path(folder).is_file()
    if path.absolute().parent.name != LABELS_FOLDER or not has_subject:
        return read_layer_file(path), None
    subject = open_subject(folder)
    subject.close()
    return read_layer_file(path), subject.duration_s


def _number(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.3f}"


def _print(result: Agreement) -> None:
    why = " (it needs spans, and more than one category)" if result.kappa is None else ""
    print(f"{result.kappa_name}: {_number(result.kappa)}{why}\n{result.method}")
    for pair in result.pairs:
        print(printable(f"{pair.a} and {pair.b}").join(("\n", ":")))
        print(f"  kappa {_number(pair.kappa)}, event F1 {_number(pair.event_f1)}")
        counts = f"{pair.only_a} only in {pair.a}, {pair.only_b} only in {pair.b}"
        print(printable(f"  {pair.matched} events matched, {counts}"))
        if onsets := pair.onset_summary_s:
            print(
                f"  onsets differ by {onsets['mean_absolute']:.3f} s on average, at most "
                f"{onsets['max_absolute']:.3f} s; bias {onsets['mean']:+.3f} s (second minus first)"
            )
        for name, kappa in pair.label_kappas.items():
            print(printable(f"  kappa for {name}: {_number(kappa)}"))
    items = result.disagreements
    print(f"\nDisagreements: {len(items)}")
    rows = [
        [f"{item.onset_s:.3f}", item.problem]
        + [
            f"{x.label} {x.onset_s:.2f}-{x.end_s:.2f}" if (x := item.labels.get(name)) else "-"
            for name in result.annotators
        ]
        for item in items[:_LISTED]
    ]
    if rows:
        print_table(["onset", "problem", *result.annotators], rows)
    if len(items) > _LISTED:
        print(f"… and {len(items) - _LISTED} more; --json lists all.")
