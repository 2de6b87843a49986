"""Reading and checking a protocol file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...devices.runtime.rig import MarkerKey, Rig
from ...resources import FOLDER
from ...sessions.base.errors import CabinlabError
from ...sessions.base.plugins import suggest
from ...sessions.base.settings import Option, check_format_version, check_table, read_each
from ...sessions.files.text import read_settings_text, read_toml
from .atc import MAX_WORDS, MIN_WORDS

PROTOCOL_VERSION = 1
SHIPPED = FOLDER / "protocols"
MAX_BLOCKS, MAX_TRIALS, MAX_CUES, MAX_COUNT = 100, 200, 50, 1000
MAX_TEXT, MAX_NAME = 2000, 100
_DAY_S = 86400
_RESPONSE_KEY = re.compile(r"|[a-z0-9]|f[1-9]|f10|space|up|down|left|right|pgup|pgdown", re.I)


def _seconds(name: str, default: float = 0.0) -> Option:
    return Option(name, "", default, minimum=0, maximum=_DAY_S)


def _texts(*names: str) -> tuple[Option, ...]:
    return tuple(Option(name, "", "") for name in names)


_PROTOCOL = (
    *_texts("name", "description", "method", "voice", "layer"),
    *_texts("response", "response_key", "response_channel"),
    Option("seed", "", 1, minimum=0, maximum=1e9),
    Option("words_per_minute", "", 160, minimum=80, maximum=400),
    Option("response_above", "", 0.1, minimum=0, maximum=1e9),
)
_BLOCK = (
    *_texts("name", "instructions", "rest_label"),
    Option("order", "", "listed", choices=("listed", "shuffled", "counterbalanced")),
    Option("counterbalance", "", False),
    *map(_seconds, ("rest_s", "break_s")),
)
_TRIAL = (
    *_texts("name", "label", "prompt", "text", "note", "say", "sound", "clip"),
    *_texts("question", "expected"),
    Option("count", "", 0, minimum=1, maximum=MAX_COUNT),
    _seconds("duration_s"),
    _seconds("answer_s", 10.0),
)
_CUE = (
    Option("at_s", "", 0.0, minimum=0, maximum=_DAY_S, required=True),
    Option("label", "", "", required=True),
    *_texts("text", "note", "say", "sound"),
    *map(_seconds, ("jitter_s", "duration_s")),
)
_WORDS = Option("atc_words", "", 0, minimum=MIN_WORDS, maximum=MAX_WORDS)
_CLIP_LABEL = Option("clip_labels", "", "")
_NAMES = ("name", "label", "rest_label", "response", "method", "voice", "layer")


@dataclass(frozen=True, kw_only=True)
class Cue:
    """Something that happens `at_s` into a trial. With no `duration_s` its mark is an instant."""

    at_s: float
    label: str
    duration_s: float = 0.0
    jitter_s: float = 0.0
    text: str = ""
    note: str = ""
    say: str = ""
    sound: str = ""


@dataclass(frozen=True, kw_only=True)
class TrialKind:
    """A kind of trial. A `count` of 0 means once, or once for each file of a folder."""

    name: str
    label: str
    count: int
    duration_s: float
    prompt: str
    text: str
    note: str
    say: str
    sound: str
    clip: str
    atc_words: tuple[int, ...]
    question: str
    expected: str
    answer_s: float
    cues: tuple[Cue, ...]


@dataclass(frozen=True, kw_only=True)
class TrialBlock:
    name: str
    instructions: str
    order: str
    counterbalance: bool
    rest_s: float
    break_s: float
    rest_label: str
    trials: tuple[TrialKind, ...]


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """`text` is the file as written. Paths of stimuli count from `folder`."""

    name: str
    description: str
    method: str
    seed: int
    voice: str
    words_per_minute: int
    layer: str
    clip_labels: tuple[str, ...]
    response: str
    response_key: str
    response_channel: str
    response_above: float
    markers: tuple[MarkerKey, ...]
    blocks: tuple[TrialBlock, ...]
    text: str
    folder: Path


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def find_protocol(name: str) -> Path:
    """A file, or else a shipped protocol's name."""
    if (path := Path(name).expanduser()).is_file():
        return path.absolute()
    if name.lower() in shipped_names():
        return SHIPPED / f"{name.lower()}.toml"
    raise CabinlabError(
        f"'{name}' is neither a file nor a shipped protocol. {suggest(name, shipped_names())}"
    )


def load_protocol(name: str, study: Path) -> Protocol:
    """A shipped protocol looks for its stimuli in `study`; any other, beside itself."""
    path = find_protocol(name)
    table, text = read_toml(path), read_settings_text(path)
    try:
        return _protocol(table, path, text, study if path.parent == SHIPPED else path.parent)
    except CabinlabError as error:
        raise CabinlabError(f"{path}: {error}") from None


def _protocol(table: dict[str, Any], path: Path, text: str, folder: Path) -> Protocol:
    check_format_version(table, PROTOCOL_VERSION)
    values = _checked(_PROTOCOL, table, ("format_version", "block", "marker", "clip_labels"))
    if not (blocks := read_each(table, "block", MAX_BLOCKS, _block)):
        raise CabinlabError("It has no [[block]].")
    if not _RESPONSE_KEY.fullmatch(values["response_key"]):
        raise CabinlabError(
            f"'{values['response_key']}' cannot be the response_key. Use one letter or digit, "
            "F1 to F10, Space, Up, Down, Left, Right, PgUp or PgDown."
        )
    if values["response"] and not (values["response_key"] or values["response_channel"]):
        raise CabinlabError("'response' needs a 'response_key' or a 'response_channel'.")
    if values["voice"].startswith("-"):
        raise CabinlabError(f"'{values['voice']}' is not the name of a voice.")
    labels = (_text(_CLIP_LABEL.name, _CLIP_LABEL.check(x)) for x in _list(table, "clip_labels"))
    values |= {"name": values["name"] or path.stem, "response": values["response"] or "response"}
    return Protocol(
        **values,
        clip_labels=tuple(labels),
        markers=Rig.from_table({"marker": table.get("marker", [])}).markers,
        blocks=blocks,
        text=text,
        folder=folder.absolute(),
    )


def _block(table: Mapping[str, Any], number: int) -> TrialBlock:
    values = _checked(_BLOCK, table, ("trial",))
    trials = read_each(table, "block.trial", MAX_TRIALS, _trial)
    if not (trials or values["instructions"] or values["break_s"]):
        raise CabinlabError("It has no [[block.trial]], 'instructions' or 'break_s'.")
    values["name"] = values["name"] or f"Block {number}"
    return TrialBlock(**values, trials=trials)


def _trial(table: Mapping[str, Any], number: int) -> TrialKind:
    values = _checked(_TRIAL, table, ("cue", "atc_words"))
    words = tuple(map(_WORDS.check, _list(table, "atc_words")))
    if len(words) > 2 or sorted(words) != list(words):
        raise CabinlabError("'atc_words' must be the fewest and the most words, as in [4, 9].")
    values |= {"name": values["name"] or values["label"] or f"trial {number}", "atc_words": words}
    _check_one_of(values, "say", "sound", "clip", "atc_words")
    trial = TrialKind(**values, cues=read_each(table, "block.trial.cue", MAX_CUES, _cue))
    if trial.expected and not (trial.question and re.fullmatch(r"[0-9]{1,6}", trial.expected)):
        raise CabinlabError("'expected' must be a whole number, and goes with a 'question'.")
    if trial.clip and trial.duration_s:
        raise CabinlabError("A trial with a 'clip' lasts as long as the clip: remove 'duration_s'.")
    for place, cue in enumerate(trial.cues, 1):
        if trial.clip and cue.text:
            raise CabinlabError(f"Cue {place}: 'text' cannot be shown over a clip.")
        if trial.duration_s and cue.at_s + cue.jitter_s >= trial.duration_s:
            raise CabinlabError(
                f"Cue {place}: it can come at {cue.at_s + cue.jitter_s:g} s, but the trial ends "
                f"at {trial.duration_s:g} s."
            )
    return trial


def _cue(table: Mapping[str, Any], _: int) -> Cue:
    values = _checked(_CUE, table)
    _check_one_of(values, "say", "sound")
    if values["jitter_s"] > values["at_s"]:
        raise CabinlabError("'jitter_s' is over 'at_s', so the cue could come before its trial.")
    return Cue(**values)


def _check_one_of(values: Mapping[str, Any], *names: str) -> None:
    if len(given := [name for name in names if values[name]]) > 1:
        raise CabinlabError(f"Give '{given[0]}' or '{given[1]}', not both.")


def _checked(
    options: Iterable[Option], table: Mapping[str, Any], others: tuple[str, ...] = ()
) -> dict[str, Any]:
    checked = check_table(options, table, others)
    return {
        name: _text(name, value) if isinstance(value, str) else value
        for name, value in checked.items()
    }


def _text(name: str, text: str) -> str:
    text = text.strip()
    if len(text) > (limit := MAX_NAME if name in _NAMES else MAX_TEXT):
        raise CabinlabError(f"'{name}' has {len(text)} characters; the limit is {limit}.")
    if name in ("sound", "clip") and any(each < " " for each in text):
        raise CabinlabError(
            f"'{name}' holds a control character. Write Windows paths in single quotes: 'C:\\data'."
        )
    return " ".join(text.split()) if name in _NAMES else text


def _list(table: Mapping[str, Any], name: str) -> list[Any]:
    value = table.get(name, [])
    return value if isinstance(value, list) else [value]
