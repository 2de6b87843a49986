"""`cabinlab protocols`."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands, add_force, print_table, printable, warn


def register(commands: Commands) -> None:
    parser = commands.add_parser("protocols", help="list protocols, or check one and show its plan")
    parser.add_argument("protocol", nargs="?", metavar="P", help="a shipped name or a TOML file")
    parser.add_argument("--participant", default="P001", metavar="ID")
    parser.add_argument(
        "--study",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="where a shipped protocol finds its clips (default: here)",
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="the plan as JSON")
    output.add_argument("--copy", type=Path, metavar="FILE", help="save a copy to edit")
    add_force(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from ...sessions.files.disk import check_replaceable, new_file
    from ..protocol.file import find_protocol, load_protocol, shipped_names

    if not arguments.protocol:
        if arguments.copy or arguments.json:
            raise CabinlabError(f"Name a protocol: a file, or one of {', '.join(shipped_names())}.")
        shipped = {name: load_protocol(name, Path()) for name in shipped_names()}
        rows = [(name, each.method, each.description) for name, each in shipped.items()]
        print_table(("protocol", "method", "description"), rows)
    elif arguments.copy:
        content = find_protocol(arguments.protocol).read_bytes()
        check_replaceable(arguments.copy, force=arguments.force)
        with new_file(arguments.copy) as scratch:
            scratch.write_bytes(content)
        print(f"saved {printable(str(arguments.copy))}")
    else:
        _show_plan(arguments)


def _show_plan(arguments: argparse.Namespace) -> None:
    from ..protocol.file import load_protocol
    from ..protocol.plan import make_plan
    from ..protocol.wording import step_content, step_title

    plan = make_plan(load_protocol(arguments.protocol, arguments.study), arguments.participant)
    for note in plan.notes:
        warn(printable(note))
    if arguments.json:
        print(json.dumps({"block_order": plan.block_order, "plan": list(map(asdict, plan.steps))}))
        return
    rows = [
        (
            *(
                number,
                step.block,
                step_title(step),
                f"{step.duration_s:g}" if step.duration_s else "",
            ),
            ", ".join(filter(None, [step.label, *(f"{c.label} at {c.at_s:g}" for c in step.cues)])),
            step_content(step),
        )
        for number, step in enumerate(plan.steps, 1)
    ]
    print_table(("step", "block", "what", "s", "labels", "stimulus"), rows)
