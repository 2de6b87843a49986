"""Recognising a file by its content."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable
from pathlib import Path

from ...base.errors import CabinlabError
from ...files.text import is_gzip, read_head
from ..edf_layout import BDF_MAGIC, EDF_MAGIC
from .job import ImportJob
from .wearables import is_e4_zip

TABLE, WEARABLE = "table", "wearable"
_MODULES = {"EDF": "edf", "BDF": "edf", "XDF": "xdf", TABLE: "spreadsheet", WEARABLE: "wearables"}
_MODULES |= dict.fromkeys(("BrainVision", "CNT", "EEGLAB", "FIF"), "mne_files")


def container_format(path: Path) -> str:
    """The name of a recording format. Anything else might be a table."""
    name = _by_content(path)
    if name not in (TABLE, WEARABLE, "XDF", "FIF") and is_gzip(path):
        raise CabinlabError(f"it is a compressed {name} file; unpack it first")
    return name


def _by_content(path: Path) -> str:
    if path.is_dir():
        return WEARABLE
    head = read_head(path, 512)
    if head.startswith(b"XDF:"):
        return "XDF"
    if head.startswith(BDF_MAGIC):
        return "BDF"
    if head.startswith(EDF_MAGIC) and b"\n" not in head[:256]:
        return "EDF"
    if re.match(rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]*Header File", head):
        return "BrainVision"
    if head.startswith(b"Version 3.0\0"):
        return "CNT"
    if head.startswith(b"MATLAB"):
        return "EEGLAB"
    if head.startswith(b"\0\0\0\x64\0\0\0\x1f"):
        return "FIF"
    return WEARABLE if head.startswith(b"PK") and is_e4_zip(path) else TABLE


def reader_for(format_name: str) -> Callable[[ImportJob], None]:
    return importlib.import_module(f".{_MODULES[format_name]}", __package__).read
