"""Pieces of HTML. Every function takes plain text and escapes it."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

SIMULATED = "SIMULATED DATA"
MAX_ROWS = 400

# The policy lets the page load and run nothing, whatever a label holds.
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.5 system-ui, "Segoe UI", sans-serif; color: #1a1d21; background: #fff;
  max-width: 1060px; margin: 0 auto; padding: 20px 24px 60px; overflow-wrap: break-word }
h1 { font-size: 26px; margin: 8px 0 0 }
h2 { font-size: 20px; margin: 40px 0 8px; padding-bottom: 4px; border-bottom: 2px solid #c5cad2 }
p, ul { max-width: 60em; margin: 8px 0 }
nav { margin: 14px 0; display: flex; flex-wrap: wrap; gap: 2px 18px }
a, summary { color: #0067a3 }
summary { cursor: pointer; margin: 10px 0 }
figure { margin: 20px 0; break-inside: avoid }
figure svg { width: 100%; height: auto; display: block }
figcaption, caption { text-align: left; font-weight: 600; margin: 0 0 4px }
.scroll { overflow-x: auto; margin: 18px 0 }
table { border-collapse: collapse; font-size: 13.5px; min-width: 55% }
th, td { padding: 4px 10px; text-align: left; vertical-align: top; max-width: 46em }
th { background: #eef0f3; vertical-align: bottom; line-height: 1.25 }
td { border-bottom: 1px solid #dfe2e7; min-width: 2em }
.number { text-align: right; font-variant-numeric: tabular-nums }
td.number { white-space: nowrap }
small { display: block; color: #565e69; font-size: 11.5px; line-height: 1.25; font-weight: 400 }
.muted { color: #565e69; font-size: 13.5px }
.simulated { background: #f0c93d; padding: 1px 7px; margin-left: 8px; font-size: 12px;
  font-weight: 700; white-space: nowrap }
.box { border-left: 5px solid #0067a3; background: #f3f7fa; padding: 6px 14px; margin: 12px 0 }
.box.doubt { border-color: #c99a00; background: #fdf8e4 }
.box.repeat { border-color: #bf3d00; background: #fdf0ea }
td.repeat { color: #bf3d00; font-weight: 600 }
td.doubt { color: #8a6400; font-weight: 600 }
@media print { nav { display: none } h2 { break-after: avoid } }
</style>"""


@dataclass(frozen=True)
class Cell:
    """`small` goes under the text. `style` is "number", "doubt" or "repeat", or several."""

    text: str
    small: str = ""
    style: str = ""


def shown(text: str) -> str:
    """With control characters spelled out, so that none can reorder or hide what follows."""
    text = " ".join(text.split())
    hidden = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
    return "".join(
        ascii(x)[1:-1] if x < " " or x in hidden or "\ud800" <= x <= "\udfff" else x for x in text
    )


def escape(text: str) -> str:
    return html.escape(shown(text))


def number(value: float | None, decimals: int | None = None) -> str:
    """By default to about three figures."""
    if value is None:
        return "–"
    if decimals is None:
        size = abs(value)
        decimals = (
            0 if isinstance(value, int) or not size else 3 - sum(size >= x for x in (1, 10, 100))
        )
    return f"{round(value, decimals) + 0:,.{decimals}f}".replace("-", "−")


def numeric(value: float | None, decimals: int | None = None, small: str = "") -> Cell:
    return Cell(number(value, decimals), small, "number")


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(each)}</li>" for each in items) + "</ul>"


def box(title: str, items: Sequence[str], level: str = "") -> str:
    inside = f"<p><b>{escape(title)}</b></p>" + (bullets(items) if items else "")
    return f'<div class="box {level}">{inside}</div>'


def folded(title: str, markup: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{markup}</details>"


def figure(title: str, svg: str, note: str = "") -> str:
    """A figure of simulated data says so itself, so that a copy of it does too."""
    below = paragraph(note, "muted") if note else ""
    return f"<figure><figcaption>{escape(title)}</figcaption>{svg}{below}</figure>"


def table(
    title: str,
    header: Sequence[str | Cell],
    rows: Sequence[Sequence[str | Cell]],
    simulated: bool,
    note: str = "",
) -> str:
    """Nothing if there are no rows. A column that is empty throughout is dropped."""
    if not rows:
        return ""
    heads, *body = (
        [Cell(each) if isinstance(each, str) else each for each in row]
        for row in (header, *rows[:MAX_ROWS])
    )
    kept = [index for index in range(len(heads)) if any(row[index].text for row in body)]
    right = {index for index in kept if any("number" in row[index].style for row in body)}
    top = "".join(_cell("th", heads[index], ("number" if index in right else "")) for index in kept)
    lines = ("".join(_cell("td", row[i], row[i].style) for i in kept) for row in body)
    badge = f' <span class="simulated">{SIMULATED}</span>' if simulated else ""
    if len(rows) > MAX_ROWS:
        note = f"The first {MAX_ROWS} of {len(rows):,} rows; the CSV tables have all. {note}"
    return (
        f'<div class="scroll"><table><caption>{escape(title)}{badge}</caption>'
        f"<thead><tr>{top}</tr></thead><tbody>\n<tr>"
        + "</tr>\n<tr>".join(lines)
        + "</tr></tbody></table>"
        + (paragraph(note, "muted") if note else "")
        + "</div>"
    )


def _cell(tag: str, cell: Cell, style: str) -> str:
    small = "".join(f"<small>{escape(line)}</small>" for line in cell.small.splitlines() if line)
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{escape(cell.text)}{small}</{tag}>"


def document(title: str, top: str, sections: Sequence[tuple[str, str]]) -> str:
    """`top` and the second part of each section are markup."""
    links = "".join(f'<a href="#s{n}">{escape(x[0])}</a>' for n, x in enumerate(sections))
    body = "\n".join(
        f'<section id="s{n}"><h2>{escape(name)}</h2>\n{markup}</section>'
        for n, (name, markup) in enumerate(sections)
    )
    return (
        f"{_HEAD}<title>{escape(title)}</title></head>\n<body><h1>{escape(title)}</h1>\n"
        f"{top}<nav>{links}</nav>\n{body}</body></html>\n"
    )
