"""`cabinlab activities`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..terminal import Commands, add_force, printable, progress_bar


def register(commands: Commands) -> None:
    text = "draw a meme-cnn model's learning curves, and a PCA scatter of activities"
    parser = commands.add_parser("activities", help=text)
    parser.add_argument("sessions", nargs="+", type=Path, metavar="SESSIONS")
    parser.add_argument("--model", required=True, metavar="M")
    parser.add_argument(
        "--figure", type=Path, required=True, metavar="OUT", help=".png, .svg, .pdf"
    )
    parser.add_argument("--layer", default="", help="an annotator's labels, instead of the events")
    add_force(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from ...analysis import load_model
    from ...analysis.methods.meme_cnn.figure import activity_figure
    from ...analysis.output.drawings import figure_format
    from ...sessions.files.disk import check_replaceable

    figure_format(arguments.figure)
    check_replaceable(arguments.figure, force=arguments.force)
    model = load_model(arguments.model)
    with progress_bar() as progress:
        figure = activity_figure(arguments.sessions, model, arguments.layer, progress)
    figure.save(arguments.figure)
    print(f"saved {printable(str(arguments.figure))}")
