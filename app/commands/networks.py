"""`cabinlab networks`: list the pretrained networks, or install one."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands, print_table, printable, progress_bar


def register(commands: Commands) -> None:
    parser = commands.add_parser("networks", help="list pretrained networks, or install one")
    parser.add_argument("name", nargs="?", metavar="NAME")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--download", action="store_true", help="fetch it from its publisher")
    source.add_argument(
        "--from", dest="source", type=Path, metavar="PATH", help="take it from a folder or a file"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ...analysis.networks import pretrained

    name = arguments.name
    if arguments.download or arguments.source:
        if not name:
            raise CabinlabError(f"Name the network to install: {', '.join(pretrained.NETWORKS)}.")
        with progress_bar() as progress:
            if arguments.download:
                pretrained.download(name, progress)
            else:
                pretrained.install_from(name, arguments.source, progress)
    rows = []
    for each in [name] if name else pretrained.NETWORKS:
        entry = pretrained.network(each)
        state = "installed" if pretrained.is_installed(each) else "not installed"
        rows.append((each, state, f"{entry.megabytes} MB", entry.purpose, entry.credit))
    print_table(("network", "state", "download", "for", "credit"), rows)
    print(f"\nThe store is {printable(str(pretrained.store_folder()))}")
