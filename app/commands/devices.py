"""`cabinlab devices` and `cabinlab doctor`."""

from __future__ import annotations

import argparse
import itertools
import json
import shutil
import textwrap
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...sessions.base.errors import describe
from ..terminal import Commands, positive_number, print_table, printable, warn

if TYPE_CHECKING:
    from ...devices.driver import Driver
    from ...sessions.base.settings import Option


def register(commands: Commands) -> None:
    parser = commands.add_parser("devices", help="list drivers and their settings, or find devices")
    parser.add_argument("names", nargs="*", metavar="DRIVER", help="only these, in detail")
    parser.add_argument("--scan", action="store_true", help="find the devices in reach")
    parser.add_argument(
        "--wait", type=positive_number, default=5.0, metavar="S", help="for a scan (default: 5)"
    )
    parser.set_defaults(run=run_devices)

    parser = commands.add_parser("doctor", help="explain why something does not connect")
    parser.add_argument("--rig", type=Path, metavar="FILE", help="also connect to its devices")
    parser.add_argument(
        "--wait", type=positive_number, default=35.0, metavar="S", help="for those (default: 35)"
    )
    parser.set_defaults(run=run_doctor)


def run_devices(arguments: argparse.Namespace) -> None:
    from ...devices.runtime.catalogue import can_scan, catalogue
    from ...devices.runtime.registry import load_driver

    named = {name.lower(): load_driver(name.lower()) for name in arguments.names}
    if arguments.scan:
        drivers = named or {entry.name: entry.driver for entry in catalogue() if entry.driver}
        for name in (name for name, driver in named.items() if not can_scan(driver)):
            warn(f"{name} cannot scan; `cabinlab devices {name}` lists its settings.")
        _scan({name: each for name, each in drivers.items() if can_scan(each)}, arguments.wait)
    elif named:
        for index, driver in enumerate(named.values()):
            print(("\n" if index else "") + f"{driver.title}\n{textwrap.fill(driver.hint, 100)}\n")
            _print_options(driver)
    else:
        rows = [
            (e.name, e.failure or e.title, "yes" if e.driver and can_scan(e.driver) else "")
            for e in sorted(catalogue(), key=lambda entry: entry.name)
        ]
        print_table(("driver", "device", "scans"), rows)


def _print_options(driver: type[Driver]) -> None:
    from ...devices.runtime.rig import COMMON_OPTIONS

    def row(option: Option) -> tuple[str, str, str]:
        choices = f"One of {', '.join(map(_toml, option.choices))}." if option.choices else ""
        meaning = " ".join(filter(None, (f"{option.label}.", option.help, choices)))
        return option.name, "required" if option.required else _toml(option.default), meaning

    print_table(("setting", "default", "meaning"), [*map(row, (*driver.options, *COMMON_OPTIONS))])


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _scan(drivers: Mapping[str, type[Driver]], wait_s: float) -> None:
    with ThreadPoolExecutor(len(drivers) or 1) as pool:
        scans = {name: pool.submit(driver.scan, wait_s) for name, driver in drivers.items()}
    rows, failures = [], {}
    for name, scan in scans.items():
        if error := scan.exception():
            failures.setdefault(describe(error), []).append(name)
        for found in [] if error else scan.result():
            settings = ", ".join(f"{key} = {_toml(value)}" for key, value in found.settings.items())
            rows.append((name, found.label, settings))
    for text, names in failures.items():
        warn(printable(f"{', '.join(names)}: {text}"))
    if rows:
        print_table(("driver", "found", "settings"), rows)
    else:
        print("Nothing was found. `cabinlab devices DRIVER` says what to do on the device.")


def run_doctor(arguments: argparse.Namespace) -> int:
    from ...devices.runtime.doctor import check_computer, check_rig
    from ...devices.runtime.rig import Rig, load_rig

    rig = load_rig(arguments.rig) if arguments.rig else Rig()
    # Wrapped only for the eye; in a pipe, a finding is one line.
    width, failed = shutil.get_terminal_size((10_000, 1)).columns, False
    for finding in itertools.chain(check_computer(), check_rig(rig, arguments.wait)):
        line = printable(f"{finding.level:8} {finding.topic}: {finding.text}")
        print(
            textwrap.fill(line, width, subsequent_indent=" " * 9, break_on_hyphens=False),
            flush=True,
        )
        failed |= finding.level == "problem"
    return int(failed)
