"""A Matplotlib figure that is drawn only when it is saved or shown."""

from __future__ import annotations

import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ...sessions.base.errors import CabinlabError
from ...sessions.files.disk import new_file
from .figure_style import Palette, drawing

FORMATS = ("png", "svg", "pdf")


def figure_format(path: Path) -> str:
    if (name := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise CabinlabError(f"{path} must end in one of: .{', .'.join(FORMATS)}.")
    return name


@dataclass(frozen=True)
class Drawing:
    """`draw` fills an empty figure. `inches` and `dpi` are its size in a file.

    Below `least_inches` its panels would collapse, so it is drawn that large and shown smaller.
    One with a `palette` can be shown in any other; one without is made for white paper.
    """

    title: str
    inches: tuple[float, float]
    simulated: bool
    draw: Callable[[Any], None]
    dpi: float = 130
    least_inches: tuple[float, float] = (7.6, 4.2)
    palette: Palette | None = None

    @property
    def caption(self) -> str:
        return ("SIMULATED DATA. " if self.simulated else "") + self.title

    def save(self, path: Path) -> None:
        kind = figure_format(path)
        with new_file(path) as scratch, scratch.open("wb") as file:
            self._write(file, kind, self.inches, self.dpi)

    def png(self, inches: tuple[float, float], dpi: float) -> bytes:
        """Laid out anew for this size, so that its text stays legible."""
        self._write(file := io.BytesIO(), "png", inches, dpi)
        return file.getvalue()

    def _write(self, file: BinaryIO, kind: str, inches: tuple[float, float], dpi: float) -> None:
        from matplotlib.figure import Figure

        with drawing(self.palette):
            figure = Figure(inches, layout="constrained")
            figure.suptitle(self.caption)
            self.draw(figure)
            figure.savefig(file, format=kind, dpi=dpi)
