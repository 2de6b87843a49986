"""`cabinlab record`."""

from __future__ import annotations

import argparse
import contextlib
from dataclasses import replace
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands, add_force, positive_number, printable, warn

_GOES_WITH = {
    "emulators": "demo",
    **dict.fromkeys(("resume", "silent", "screen"), "protocol"),
    **dict.fromkeys(("allow", "standby"), "remote"),
}


def register(commands: Commands) -> None:
    parser = commands.add_parser("record", help="record with no window")
    parser.add_argument("out", type=Path, metavar="OUT", help="the new session folder")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--rig", type=Path, metavar="FILE", help="a rig saved by the window")
    source.add_argument("--lsl", action="append", metavar="NAME", help="an LSL stream; repeatable")
    source.add_argument("--demo", action="store_true", help="the simulated rig")
    parser.add_argument("--emulators", action="store_true", help="with --demo: emulated devices")
    parser.add_argument("--duration", type=positive_number, metavar="S", help="default: to Ctrl+C")
    parser.add_argument("--participant", default="unknown", metavar="ID")
    parser.add_argument("--task", default="", metavar="NAME")
    parser.add_argument("--model", metavar="M", help="a bundled model's name, or a model folder")
    parser.add_argument(
        "--wait",
        type=positive_number,
        default=15.0,
        metavar="S",
        help="how long sources may take to connect (default: 15)",
    )
    add_force(parser)
    _add_control(parser)
    parser.set_defaults(run=run)


def _add_control(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("protocol").add_argument
    add("--protocol", metavar="P", help="a TOML file, or a name from `cabinlab protocols`")
    add("--resume", action="store_true", help="go on where this participant's last session stopped")
    add("--silent", action="store_true", help="rehearse with no sound")
    add("--screen", type=int, metavar="N", help="the participant window's screen, from 1; 0: none")
    add = parser.add_argument_group("remote control").add_argument
    add("--remote", type=int, metavar="PORT", help="LabRecorder uses 22345; 0 takes a free port")
    add("--allow", action="append", metavar="ADDRESS", help="another computer; repeatable")
    add("--standby", action="store_true", help="OUT is a study folder; wait for a remote start")


def _check_flags(arguments: argparse.Namespace) -> None:
    given = {
        name for name, value in vars(arguments).items() if value is not None and value is not False
    }
    for flag, needed in _GOES_WITH.items():
        if flag in given and needed not in given:
            raise CabinlabError(f"--{flag} goes with --{needed}.")
    if (arguments.screen or 0) < 0:
        raise CabinlabError("--screen counts from 1; 0 means none.")


def run(arguments: argparse.Namespace) -> int:
    from ...devices.runtime.rig import DeviceConfig, Rig, load_rig
    from ...sessions.files.disk import check_replaceable, set_aside
    from ...sessions.files.layout import JOURNAL_LOG, RECORDING, check_writable
    from ..engine.directory import unfinished_sessions
    from ..service.demo import demo_rig
    from ..service.headless import RemoteOptions, record
    from ..service.protocol_console import ProtocolOptions

    out: Path = arguments.out
    _check_flags(arguments)
    protocol = remote = None
    if arguments.protocol is not None:
        protocol = ProtocolOptions(
            arguments.protocol, arguments.resume, arguments.silent, arguments.screen
        )
    if arguments.remote is not None:
        remote = RemoteOptions(arguments.remote, tuple(arguments.allow or ()), arguments.standby)
    check_writable(out)
    if (out / JOURNAL_LOG).exists():
        raise CabinlabError(f"{out} holds an unfinished recording. Run `cabinlab recover` on it.")
    if (arguments.standby or arguments.resume) and (out / RECORDING).exists():
        wanted = "--standby needs a study folder" if arguments.standby else "resume in a new folder"
        raise CabinlabError(f"{out} is a session; {wanted}.")
    if not arguments.standby:
        check_replaceable(out, force=arguments.force, must_hold=RECORDING)
    with contextlib.ExitStack() as stack:
        if arguments.demo:
            rig = replace(stack.enter_context(demo_rig(emulators=arguments.emulators)), model="")
        elif arguments.rig:
            rig = load_rig(arguments.rig)
        else:
            tables = ({"driver": "lsl", "name": name} for name in dict.fromkeys(arguments.lsl))
            rig = Rig(tuple(map(DeviceConfig.from_table, tables)))
        if not rig.devices:
            raise CabinlabError(f"{arguments.rig} has no [[device]].")
        for session in unfinished_sessions():
            warn(printable(f"{session} was never closed. Run `cabinlab recover` on it."))
        if not arguments.standby:
            stack.enter_context(set_aside(out))
        whole = record(
            out,
            replace(rig, model=arguments.model or rig.model),
            arguments.participant,
            arguments.task,
            arguments.duration,
            arguments.wait,
            protocol,
            remote,
        )
    return 0 if whole else 1
