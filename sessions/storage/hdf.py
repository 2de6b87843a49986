"""Opening Cabinlab's HDF5 files for reading."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import h5py

from ..base.errors import CabinlabError
from ..files.containment import check_inside
from ..files.layout import RECORDING, check_version
from .hdf_contents import check_contents

_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError)


def _session_of(path: Path) -> Path | None:
    """The session that a file belongs to; its deepest files are a layer's earlier versions."""
    folders = Path(os.path.normpath(path.absolute())).parents[:4]
    return next((each for each in folders if os.path.lexists(each / RECORDING)), None)


@contextlib.contextmanager
def open_hdf(path: Path, *, keep_open: bool = False) -> Iterator[h5py.File]:
    """Open read-only; damage met inside the block becomes a CabinlabError.

    A file that leads outside its session, or claims more than it holds, is refused.
    """
    if session := _session_of(path):
        check_inside(path, session)
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(h5py.File(path, "r"))
            check_version(file.attrs.get("format_version"), path)
            check_contents(file, path)
            yield file
        except MemoryError as error:
            raise CabinlabError(f"{path} holds more than fits in memory.") from error
        except _DAMAGE as error:
            raise CabinlabError(f"{path} is damaged or not a Cabinlab file: {error}") from error
        if keep_open:
            stack.pop_all()
