"""`cabinlab check` and `cabinlab blinks`."""

from __future__ import annotations

import argparse
import contextlib
import json
from dataclasses import asdict, replace
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands, positive_number, print_table, printable, progress_bar


def register(commands: Commands) -> None:
    parser = commands.add_parser("check", help="check a rig before recording, or a session after")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("session", nargs="?", type=Path, metavar="SESSION", help="keep or repeat?")
    what.add_argument("--rig", type=Path, metavar="FILE", help="connect and check; records nothing")
    what.add_argument("--demo", action="store_true", help="the simulated rig")
    add = parser.add_argument_group("for a rig").add_argument
    add("--duration", type=positive_number, metavar="S", help="the planned length (default: 3600)")
    add("--study", type=Path, default=Path(), metavar="FOLDER", help="where it will be recorded")
    add("--wait", type=positive_number, default=15.0, metavar="S", help="for devices (default: 15)")
    parser.add_argument("--json", action="store_true")
    parser.set_defaults(run=lambda given: _session(given) if given.session else _rig(given))
    parser = commands.add_parser(
        "blinks", help="the delay between EEG, EOG and camera, from blinks"
    )
    parser.add_argument("session", type=Path, metavar="SESSION", help="30 s of firm blinks")
    parser.add_argument("--json", action="store_true")
    parser.set_defaults(run=_blinks)


def _session(arguments: argparse.Namespace) -> int:
    from ...analysis.checks.verdict import REPEAT, check_session

    verdict = check_session(arguments.session)
    if arguments.json:
        print(json.dumps({"advice": verdict.advice, **asdict(verdict)}, indent=2))
    else:
        print("\n".join(map(printable, verdict.lines())))
    return int(verdict.advice == REPEAT)


def _rig(arguments: argparse.Namespace) -> int:
    from ...devices.link.readiness import PASS
    from ...devices.runtime.rig import load_rig
    from ..engine.core import Engine
    from ..service.demo import demo_rig
    from ..service.terminal_checks import RigWatch

    with contextlib.ExitStack() as stack:
        rig = load_rig(arguments.rig) if arguments.rig else stack.enter_context(demo_rig())
        if not rig.devices:
            raise CabinlabError(f"{arguments.rig} has no [[device]].")
        stack.callback((engine := Engine()).close)
        watch = RigWatch(engine, arguments.study, arguments.duration)
        engine.watchers.append(watch.take)
        engine.set_rig(replace(rig, model="", send_lsl=False))
        while not (checks := watch.settled(arguments.wait)):
            engine.step()
        simulated = any(each.info.simulated for each in engine.streams.values())
    if arguments.json:
        print(json.dumps({"checks": list(map(asdict, checks)), "simulated": simulated}, indent=2))
    else:
        if simulated:
            print("SIMULATED DATA")
        print_table(("check", "state", ""), [(x.name, x.state, x.text) for x in checks])
    return int(any(each.state != PASS for each in checks))


def _blinks(arguments: argparse.Namespace) -> None:
    from ...analysis.checks.blinks import measure_delays

    with progress_bar() as progress:
        test = measure_delays(arguments.session, progress)
    if arguments.json:
        print(json.dumps(asdict(test), indent=2))
        return
    if test.simulated:
        print("SIMULATED DATA")
    rows = [
        (each.stream_id, each, f"{each.late_s:+.3f}" if each.is_clear else "")
        for each in test.delays
    ]
    print_table(("stream", "result", "add to its device's delay_s"), rows)
