"""What the report's figures share. They are SVG, in which text stays text."""

from __future__ import annotations

import contextlib
import io
import re
import threading
import warnings
import zlib
from collections.abc import Iterator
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
def drawing() -> Iterator[None]:
    from matplotlib import style

    with _ONE_AT_A_TIME, style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def short(text: str, most: int = 26) -> str:
    text = shown(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def legend(axes: Any, handles: list[Any], names: list[str], **place: Any) -> None:
    # The space keeps a name that starts with an underscore from being hidden.
    spaced = [f" {short(name)}" for name in names]
    axes.legend(handles, spaced, handletextpad=0.3, borderaxespad=0, columnspacing=1.2, **place)
