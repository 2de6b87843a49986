"""A rig: the devices, marker pad and model of a set-up, and its TOML file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...sessions.base.errors import CabinlabError
from ...sessions.base.settings import Option, check_format_version, check_table, read_each
from ...sessions.files.disk import new_file
from ...sessions.files.text import read_toml
from ..driver import Driver
from .registry import load_driver

RIG_VERSION = 1
MAX_DEVICES = 64
MAX_MARKERS = 48
MARKER_KINDS = ("instant", "toggle", "hold", "note")
_KEY = re.compile(r"|\S|f[1-9]|f1[0-2]|space|pgup|pgdown", re.IGNORECASE)

COMMON_OPTIONS = (
    Option("label", "Label", "", "The name on the device's card."),
    Option(
        "delay_s",
        "Delay (s)",
        0.0,
        "How late the device stamps its samples; subtracted from their times.",
        minimum=-10,
        maximum=10,
    ),
)
_SIMULATED = Option("simulated", "Simulated", False)
_MARKER_OPTIONS = (
    Option("label", "Label", "", required=True),
    Option("key", "Key", ""),
    Option("kind", "Kind", "instant", choices=MARKER_KINDS),
)
_RIG_OPTIONS = (
    Option("model", "Model", ""),
    Option("send_lsl", "Send over LSL", True),
)


@dataclass(frozen=True)
class DeviceConfig:
    """A driver's name and settings. `simulated` marks all its streams so, as for an emulator."""

    driver: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""
    delay_s: float = 0.0
    simulated: bool = False

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path | None = None) -> DeviceConfig:
        """Check one `[[device]]` table, in which the common options stand beside the driver's."""
        values = dict(table)
        if not (name := str(values.pop("driver", "")).strip().lower()):
            raise CabinlabError("'driver' must be given.")
        options = load_driver(name).options
        checked = check_table((*options, *COMMON_OPTIONS, _SIMULATED), values)
        for option in options:
            if option.is_path and checked[option.name]:
                path = Path(checked[option.name]).expanduser()
                checked[option.name] = str(((folder or Path()) / path).absolute())
        settings = {each.name: checked[each.name] for each in options if each.name in values}
        config = cls(name, settings, checked["label"], checked["delay_s"], checked["simulated"])
        config.create()
        return config

    def to_table(self) -> dict[str, Any]:
        common = {"label": self.label, "delay_s": self.delay_s, "simulated": self.simulated}
        return {"driver": self.driver, **self.settings, **{k: v for k, v in common.items() if v}}

    def create(self) -> Driver:
        driver = load_driver(self.driver)
        return driver(check_table(driver.options, self.settings))


@dataclass(frozen=True)
class MarkerKey:
    """One button of the marker pad. `key` is as Qt spells it: "H", "F5", "Space"."""

    label: str
    key: str = ""
    kind: str = "instant"


DEFAULT_MARKERS = (
    MarkerKey("trial", "T", "toggle"),
    MarkerKey("cellphone use", "P", "toggle"),
    MarkerKey("map glance", "G", "hold"),
    MarkerKey("ATC message", "A", "toggle"),
    MarkerKey("hazard", "H", "instant"),
    MarkerKey("note", "N", "note"),
)


def check_markers(markers: Iterable[MarkerKey]) -> None:
    markers = list(markers)
    if len(markers) > MAX_MARKERS:
        raise CabinlabError(f"The pad has {len(markers)} markers; the limit is {MAX_MARKERS}.")
    if not all(marker.label.strip() for marker in markers):
        raise CabinlabError("Every marker needs a label.")
    for marker in markers:
        if not _KEY.fullmatch(marker.key):
            raise CabinlabError(
                f"'{marker.key}' cannot be the key of '{marker.label}'. Use one letter, digit or "
                "sign, F1 to F12, Space, PgUp or PgDown."
            )
    for what in ("label", "key"):
        seen = set()
        for value in filter(None, (getattr(marker, what) for marker in markers)):
            if value.casefold() in seen:
                raise CabinlabError(f"Two markers have the {what} '{value}'.")
            seen.add(value.casefold())


@dataclass(frozen=True)
class Rig:
    devices: tuple[DeviceConfig, ...] = ()
    markers: tuple[MarkerKey, ...] = DEFAULT_MARKERS
    model: str = ""
    send_lsl: bool = True

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path | None = None) -> Rig:
        check_format_version(table, RIG_VERSION)

        def device(entry: Mapping[str, Any], _: int) -> DeviceConfig:
            return DeviceConfig.from_table(entry, folder)

        def marker(entry: Mapping[str, Any], _: int) -> MarkerKey:
            checked = check_table(_MARKER_OPTIONS, entry)
            return MarkerKey(**{name: " ".join(value.split()) for name, value in checked.items()})

        has_markers = "marker" in table
        devices = read_each(table, "device", MAX_DEVICES, device)
        markers = read_each(table, "marker", MAX_MARKERS, marker)
        check_markers(markers)
        checked = check_table(_RIG_OPTIONS, table, ("format_version", "device", "marker"))
        model = checked["model"]
        if model and folder and (folder / model).is_dir():
            model = str((folder / model).absolute())
        return cls(devices, markers if has_markers else DEFAULT_MARKERS, model, checked["send_lsl"])

    def to_table(self) -> dict[str, Any]:
        return {
            "format_version": RIG_VERSION,
            "model": self.model,
            "send_lsl": self.send_lsl,
            "device": [device.to_table() for device in self.devices],
            "marker": [asdict(marker) for marker in self.markers],
        }


def load_rig(path: Path) -> Rig:
    table = read_toml(path)
    try:
        return Rig.from_table(table, path.parent)
    except CabinlabError as error:
        raise CabinlabError(f"{path}: {error}") from None


def save_rig(rig: Rig, path: Path) -> None:
    import tomli_w

    # Lists are written by hand as [[device]] blocks, which tomli-w would squeeze into one line.
    table = rig.to_table()
    lists = {name: table.pop(name) for name in ("device", "marker") if table[name]}
    blocks = [f"[[{name}]]\n{tomli_w.dumps(each)}" for name in lists for each in lists[name]]
    table.pop("device", None)
    with new_file(path) as scratch:
        scratch.write_text("\n".join([tomli_w.dumps(table), *blocks]), encoding="utf-8")
