"""Starting Cabinlab's own child processes."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from ...sessions.files.home import home

_KEPT_LOGS = 40


def log_path(name: str) -> Path:
    return home("logs") / f"{name}.log"


def start_process(module: str, *words: str, log: str, pipes: bool = False) -> subprocess.Popen[Any]:
    """Run a module of `cabinlab.app`, out of reach of Ctrl+C and of the terminal closing."""
    for old in sorted(home("logs").iterdir(), key=_changed_s)[:-_KEPT_LOGS]:
        with contextlib.suppress(OSError):
            old.unlink()
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    # One thread each: a library that takes every core would starve the others.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
    with log_path(log).open("ab") as errors:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", f"cabinlab.app.{module}", *words],
            stdin=subprocess.PIPE if pipes else subprocess.DEVNULL,
            stdout=subprocess.PIPE if pipes else errors,
            stderr=errors,
            env=environment | dict(os.environ),
            **apart,
        )


def _changed_s(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:  # another process is tidying too
        return 0.0
