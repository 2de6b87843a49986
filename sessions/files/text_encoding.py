"""Telling how a text file is encoded, or saying that it cannot be told."""

from __future__ import annotations

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGE_NAMES = {"cp1252": "Western Windows text", "cp932": "Japanese Shift JIS"}
_KANA = re.compile("[\u3041-\u30ff]")
_WIDE_RUN = re.compile("[^\0-\x7f]+")
# Shift JIS keeps common kanji below this lead byte; Western and Cyrillic letters lie above it.
_COMMON_KANJI_END = 0x99
_NOT_WESTERN = re.compile(
    "[ðþýÐÞÝ¤¦¨¬¯¸ƒˆ˜†‡‹›]"  # where other code pages keep their letters
    "|[^\\W\\d_][¡£¥ª¹³º¼½¾¿©®«»±¶§][^\\W\\d_]|[^\\W\\d_]{3}[¹³¿¾]"
    "|[À-ÿ]{3}|[^\0-\x7f]{4}|[ÂÃâ][\x80-\xbf€]"
)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark, or the zeros of UTF-16, gives away."""
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 8 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def guess_encoding(raw: bytes) -> str | None:
    """UTF-8, cp932 or cp1252 for whole lines of text; None if they look like none of these."""
    for name, is_plausible in (("utf-8", bool), ("cp932", _is_japanese), ("cp1252", _is_western)):
        try:
            # Not final: a cut file may end inside a UTF-8 character.
            text = codecs.getincrementaldecoder(name)().decode(raw, final=name != "utf-8")
        except UnicodeDecodeError:
            continue
        if name == "utf-8" and text.isascii() and len(raw) == len(text) + 1:
            continue  # one accented letter at the very end
        if is_plausible(text):
            return name
    return None


def _is_japanese(text: str) -> bool:
    runs = _WIDE_RUN.findall(text)
    encoded = [letter.encode("cp932", "replace") for letter in "".join(runs)]
    common = sum(len(each) == 2 and each[0] < _COMMON_KANJI_END for each in encoded)
    if common < 0.8 * len(encoded):
        return False
    # A curly quote or a dash before a letter reads as one lone kanji.
    has_signs = any(each[0] in (0x81, 0x83) for each in encoded)
    return (
        has_signs or bool(_KANA.search(text)) or sum(len(run) > 1 for run in runs) > len(runs) / 3
    )


def _is_western(text: str) -> bool:
    return not _NOT_WESTERN.search(text)
