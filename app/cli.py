"""The `cabinlab` command.

Each module in `commands` has a `register(commands)` that adds parsers and sets their `run`. They
import what they need inside `run`, so that no command waits for another's libraries.
"""

from __future__ import annotations

import argparse
import contextlib
import errno
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, NoReturn, TextIO

from ..sessions.base.errors import CabinlabError, describe
from . import commands


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CabinlabError(f"{message}. See `{self.prog} --help`.")


class _Output:
    """Outlives its reader, so that `cabinlab evaluate … --out FILE | head` still saves the file."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._unless_closed():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._unless_closed():
            self._stream.flush()

    @contextlib.contextmanager
    def _unless_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cabinlab",
        description="Record, mark and classify simulator studies. With no command: the window.",
    )
    parser.add_argument("--version", action="version", version=f"cabinlab {version('cabinlab')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(subparsers)
    return parser


def main(words: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack µ, or the script of a label.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with (
        contextlib.redirect_stdout(_Output(sys.stdout)),
        contextlib.redirect_stderr(_Output(sys.stderr)),
    ):
        return _run(list(sys.argv[1:] if words is None else words))


def _run(words: list[str]) -> int:
    try:
        arguments = build_parser().parse_args(words or ["open"])
        code = arguments.run(arguments) or 0
        sys.stdout.flush()
    except (CabinlabError, OSError) as error:
        print(f"cabinlab: {describe(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return code
