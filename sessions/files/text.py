"""Reading text as people save it."""

from __future__ import annotations

import contextlib
import json
import re
import tomllib
import zlib
from pathlib import Path
from typing import Any

from ..base.errors import CabinlabError
from .text_encoding import guess_encoding, marked_encoding

MAX_SETTINGS_BYTES = 1 << 20
_AROUND_KEY = re.compile(r"^[^\S\n]*[\w.-]+[^\S\n]*=[^\S\n]*", re.MULTILINE)
_MAX_KEY_PARTS = 32
_MAX_DIGITS = 40
_LONG_NUMBER = f"a whole number has over {_MAX_DIGITS} digits, the limit"
# Each of these matches whether or not it is closed, so that no text is gone through twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MAX_KEY_PARTS}}}")


def read_settings_text(path: Path) -> str:
    """A small hand-edited file, in Unicode or a Western or Japanese code page."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise CabinlabError(f"Cannot read {path}: {error.strerror}.") from error
    if len(raw) > MAX_SETTINGS_BYTES:
        raise CabinlabError(f"{path} is over 1 MB, the limit for a settings file.")
    encoding = marked_encoding(raw) or guess_encoding(raw) or "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise CabinlabError(f"{path}, line {line}, is not UTF-8. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file. Keys are lower-cased, since people type them either way."""
    # Word processors and Japanese keyboards put other spaces around keys, where TOML allows none.
    text = _AROUND_KEY.sub(lambda found: re.sub(r"\s", " ", found[0]), read_settings_text(path))
    if not text.strip():
        raise CabinlabError(f"{path} is empty.")
    _check_key_depth(text, path)
    try:
        return _tidied(tomllib.loads(text), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ""
        if any(quote in text for quote in "“”‘’"):
            hint = ' Use straight quotes ("), not curly ones.'
        elif "\\" in text:
            hint = " Write Windows paths in single quotes: 'C:\\data'."
        raise CabinlabError(f"{path} is not valid TOML: {error}.{hint}") from error
    except ValueError as error:  # from `_tidied`, or from Python's own limit on digits
        raise CabinlabError(f"{path} is not valid TOML: {_LONG_NUMBER}.") from error


def _check_key_depth(text: str, path: Path) -> None:
    """The parser's time and memory grow with the square of a dotted key's length."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    if found := _DEEP_KEY.search(bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise CabinlabError(
            f"{path}, line {line}, has a key of over {_MAX_KEY_PARTS} dotted parts, the limit."
        )


def _tidied(value: Any, path: Path) -> Any:
    """With keys in lower case, and no number that would overflow a float."""
    if isinstance(value, int) and abs(value) >= 10**_MAX_DIGITS:
        raise ValueError(_LONG_NUMBER)
    if isinstance(value, list):
        return [_tidied(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {key.strip().lower(): _tidied(item, path) for key, item in value.items()}
    if len(lowered) < len(value):
        raise CabinlabError(f"{path} has a key twice, in different case, among: {', '.join(value)}")
    return lowered


def parse_json(text: str | bytes) -> Any:
    """`json.loads` for text from elsewhere. Whatever is wrong with it is a ValueError."""
    try:
        if isinstance(text, bytes):
            text = text.decode("utf-8-sig")
        return _JSON.decode(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def read_json(path: Path) -> Any:
    """Parse a small JSON file, saved in any of the ways that `read_settings_text` takes."""
    try:
        return parse_json(read_settings_text(path))
    except ValueError as error:
        raise CabinlabError(f"{path} is not valid JSON: {error}.") from error


def _whole_number(digits: str) -> int:
    if len(digits.lstrip("-")) > _MAX_DIGITS:
        raise ValueError(_LONG_NUMBER)
    return int(digits)


_JSON = json.JSONDecoder(parse_int=_whole_number)


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def read_head(path: Path, size: int) -> bytes:
    """The first bytes of a file, unpacked if it is gzip."""
    with path.open("rb") as file:
        raw = file.read(max(size, 1 << 16))
    if raw.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):
            return zlib.decompressobj(31).decompress(raw, size)
    return raw[:size]
