"""What all figures share. In SVG, text stays text."""

from __future__ import annotations

import contextlib
import io
import re
import threading
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .markup import SIMULATED, shown

# Okabe and Ito (2008), darkened for a white page.
COLOURS = ("#0067a3", "#c98200", "#00875f", "#b8568e", "#5457c4", "#6f6a00", "#3aa0d8", "#565e69")
BLUE, RED, GREY = COLOURS[0], "#bf3d00", "#8d949e"
DASHES = ("-", "--", "-.", ":")
WIDTH_IN = 10.6

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "cabinlab",
    "text.parse_math": False,  # labels may hold a $
    "text.usetex": False,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": "#1a1d21",
    "ytick.labelcolor": "#1a1d21",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}
# Matplotlib's settings are global, and the window may make two reports at once.
_ONE_AT_A_TIME = threading.Lock()
# For the scripts that Matplotlib's own font lacks: Windows', macOS's and Linux's usual fonts.
_FALLBACK_FONTS = (
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("Arial Unicode MS", "Noto Sans CJK JP", "Droid Sans Fallback"),
)


@dataclass(frozen=True)
class Palette:
    """The colours of a chart that can follow the window's theme. `categories` are "C0" and on."""

    paper: str
    ink: str
    muted: str
    line: str
    categories: tuple[str, ...]


PRINT = Palette("#ffffff", "#1a1d21", "#565e69", "#c5cad2", COLOURS)


class Sheet:
    """A figure whose panels are placed in inches from its top left corner."""

    def __init__(self, height_in: float, simulated: bool) -> None:
        from matplotlib.figure import Figure

        self._margin_in = 0.2 * simulated
        self._height_in = height_in + self._margin_in
        self.figure: Any = Figure((WIDTH_IN, self._height_in))
        if simulated:
            self.figure.text(
                0.935,
                1 - 0.04 / self._height_in,
                SIMULATED,
                ha="center",
                va="top",
                bbox={"facecolor": "#f0c93d", "linewidth": 0, "pad": 2},
                weight="bold",
            )

    def panel(self, left: float, top: float, width: float, height: float) -> Any:
        bottom = 1 - (self._margin_in + top + height) / self._height_in
        return self.figure.add_axes(
            (left / WIDTH_IN, bottom, width / WIDTH_IN, height / self._height_in)
        )

    def svg(self) -> str:
        buffer = io.StringIO()
        nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        self.figure.savefig(buffer, format="svg", metadata=nothing)
        text = buffer.getvalue()
        text = text[text.index("<svg") :]
        # Ids are shared by a whole page, and the namespaces are implied in HTML.
        mark = f"f{zlib.crc32(text.encode()):08x}"

        def tidy(tag: re.Match[str]) -> str:
            inside = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", tag[0])
            inside = re.sub(r"'DejaVu Sans', [^;\"]*sans-serif", "sans-serif", inside)
            return " ".join(re.sub(r'( id="|href="#|url\(#)', rf"\1{mark}", inside).split())

        return re.sub(r">\s+<", "><", re.sub(r"<[^>]*>", tidy, text))


@contextlib.contextmanager
def drawing(palette: Palette | None = None) -> Iterator[None]:
    from matplotlib import style

    styles = ["default", _STYLE, _chart_style(palette) if palette else {}]
    with _ONE_AT_A_TIME, style.context(styles), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _chart_style(palette: Palette) -> dict[str, Any]:
    from matplotlib import font_manager, rcsetup

    installed = font_manager.get_font_names()
    return {
        "font.family": ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)],
        "font.size": 9.2,
        "text.color": palette.ink,
        "grid.color": palette.line,
        "grid.linewidth": 0.5,
        "axes.axisbelow": True,
        "axes.prop_cycle": rcsetup.cycler(color=palette.categories),
        **dict.fromkeys(("figure.facecolor", "axes.facecolor"), palette.paper),
        **dict.fromkeys(("axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), palette.muted),
        **dict.fromkeys(("axes.spines.left", "axes.spines.bottom"), False),
        **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 0),
    }


def current_palette() -> Palette:
    """The one that `drawing` was given."""
    from matplotlib import rcParams

    names = ("figure.facecolor", "text.color", "axes.labelcolor", "grid.color")
    paper, ink, muted, line = (rcParams[name] for name in names)
    return Palette(paper, ink, muted, line, tuple(rcParams["axes.prop_cycle"].by_key()["color"]))


def short(text: str, most: int = 26) -> str:
    text = shown(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def short_in_middle(text: str, most: int) -> str:
    """For names that may differ only at their ends."""
    text, kept = shown(text), max(2, most - 1)
    if len(text) <= kept + 1:
        return text
    return f"{text[: kept - kept // 2]}…{text[-(kept // 2) :]}"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def legend(axes: Any, handles: list[Any], names: list[str], **place: Any) -> None:
    # The space keeps a name that starts with an underscore from being hidden.
    spaced = [f" {short(name)}" for name in names]
    axes.legend(handles, spaced, handletextpad=0.3, borderaxespad=0, columnspacing=1.2, **place)
