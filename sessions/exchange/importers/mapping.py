"""A user's saved choices for reading files: columns, clocks, labels and file names."""

from __future__ import annotations

import os
import re
from collections import abc
from dataclasses import asdict, dataclass, field, fields
from importlib.resources import files
from pathlib import Path
from typing import Any

from ...base.errors import CabinlabError
from ...base.settings import Option, check_format_version, check_names, inner_tables
from ...files.disk import new_file
from ...files.home import home
from ...files.text import read_toml
from ...spreadsheets.cells import SECONDS_PER

MAPPING_VERSION = 1
LABEL, MARKER, SESSION = "label", "marker", "session"
ROLES = (LABEL, MARKER, SESSION)
_NAME_FIELDS = ("participant", "task", "label")


@dataclass(frozen=True, kw_only=True)
class MappedColumn:
    """What one column of a table is.

    `type` is a signal type, or "label" (a span for each run of one value), "marker" (an instant
    for each filled cell) or "session" (a session for each value). `values` renames their cells.
    """

    name: str
    type: str = "Misc"
    unit: str = ""
    channel: str = ""
    stream: str = ""
    scale: float = 1.0
    values: dict[str, str] = field(default_factory=dict)

    @property
    def role(self) -> str | None:
        return self.type.lower() if self.type.lower() in ROLES else None


@dataclass(frozen=True, kw_only=True)
class Mapping:
    """How to read files. Whatever is left empty is worked out from each file."""

    time_column: str = ""
    time_unit: str = ""
    rate: float = 0.0
    date_order: str = ""
    encoding: str = ""
    sheet: str = ""
    file_names: str = ""
    rename: dict[str, str] = field(default_factory=dict)
    columns: tuple[MappedColumn, ...] = ()

    def __post_init__(self) -> None:
        if self.time_unit not in ("", *SECONDS_PER):
            raise CabinlabError(f"time_unit must be one of {', '.join(SECONDS_PER)}.")
        if self.date_order not in ("", "dmy", "mdy"):
            raise CabinlabError("date_order must be dmy or mdy.")
        if not 0 <= self.rate <= 1e6:
            raise CabinlabError(f"A rate of {self.rate:g} Hz is outside 0 to 1,000,000 Hz.")
        if sum(column.role == SESSION for column in self.columns) > 1:
            raise CabinlabError("Only one column can split a table into sessions.")
        _name_pattern(self.file_names)

    def renamed(self, label: str) -> str:
        return look_up(self.rename, label) if self.rename else label

    def named(self, path: Path) -> dict[str, str] | None:
        """The participant, task and label in a file's path; None if `file_names` does not fit."""
        if not self.file_names:
            return {}
        folders = self.file_names.replace("\\", "/").count("/")
        parts = Path(os.path.abspath(path)).parts[-1 - folders :]  # noqa: PTH100 (keeps links)
        for name in (bare_name(path), path.name):
            if found := _name_pattern(self.file_names).fullmatch("/".join([*parts[:-1], name])):
                return found.groupdict()
        return None


def bare_name(path: Path) -> str:
    """A file's name without its ending, or endings if it is compressed."""
    if path.is_dir():
        return path.resolve().name
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def look_up(names: dict[str, str], text: str) -> str:
    folded = text.casefold()
    return next((new for old, new in names.items() if old.casefold() == folded), text)


def _name_pattern(text: str) -> re.Pattern[str]:
    pieces = re.split(r"(\{[^{}]*\}|\*+)", text.replace("\\", "/"))
    names = [piece[1:-1].lower() for piece in pieces[1::2] if piece[0] == "{"]
    if set(names) - set(_NAME_FIELDS) or len(set(names)) < len(names) or len(pieces) > 13:
        raise CabinlabError(
            f"The file name pattern '{text}' may hold {{participant}}, {{task}} and {{label}}, "
            "once each, and a few *."
        )
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = [
        f"(?P<{piece[1:-1].lower()}>[^/]+?)" if piece[0] == "{" else "[^/]*"
        for piece in pieces[1::2]
    ]
    return re.compile("".join(pieces), re.IGNORECASE)


def bundled_mappings() -> dict[str, Path]:
    folder = Path(str(files("cabinlab.resources") / "mappings"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def known_mappings() -> dict[str, Path]:
    """Bundled mappings and the user's own, by name."""
    saved = {path.stem: path for path in sorted(home("mappings").glob("*.toml"))}
    return bundled_mappings() | saved


def load_mapping(name_or_path: str | os.PathLike[str]) -> Mapping:
    path = Path(name_or_path)
    if not path.is_file():
        known = known_mappings()
        if str(name_or_path) not in known:
            raise CabinlabError(f"{path} is neither a file nor one of: {', '.join(known)}.")
        path = known[str(name_or_path)]
    values = read_toml(path)
    try:
        check_format_version(values, MAPPING_VERSION)
        columns = inner_tables(values, "column")
        if not all("name" in column for column in columns):
            raise CabinlabError("Each column needs a [[column]] heading and a name.")
        made = tuple(MappedColumn(**_checked(MappedColumn, column)) for column in columns)
        for key in ("time_unit", "date_order"):
            if isinstance(values.get(key), str):
                values[key] = values[key].strip().lower().replace("µ", "u")
        return Mapping(**_checked(Mapping, values, "format_version", "column"), columns=made)
    except CabinlabError as error:
        raise CabinlabError(f"{path}: {error}") from error


def _checked(kind: type, values: abc.Mapping[str, Any], *others: str) -> dict[str, Any]:
    """The values that are given for the fields of `kind`, each as the type of its field."""
    types = {each.name: each.type for each in fields(kind) if each.name != "columns"}
    check_names(values, [*types, *others])
    checked = {key: value for key, value in values.items() if key in types}
    for key, value in checked.items():
        if types[key] in ("float", "str"):
            checked[key] = Option(key, "", 0.0 if types[key] == "float" else "").check(value)
        elif not (isinstance(value, dict) and all(isinstance(v, str) for v in value.values())):
            raise CabinlabError(f"""'{key}' must be a table such as {{ 1 = "rest" }}.""")
    return checked


def save_mapping(mapping: Mapping, path: Path) -> None:
    import tomli_w

    values = {key: value for key, value in asdict(mapping).items() if value}
    values["column"] = [
        {key: value for key, value in column.items() if value not in ("", {}, 1.0)}
        for column in values.pop("columns", ())
    ]
    with new_file(path) as scratch:
        text = tomli_w.dumps({"format_version": MAPPING_VERSION, **values})
        scratch.write_text(text, encoding="utf-8")
