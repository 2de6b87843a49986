"""The figure of the scalp maps."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError
from ...output.drawings import Drawing
from ...output.figure_style import short
from ...signals.scalp import interpolation, position
from .band_maps import ALPHA, BandMaps


def band_map_figure(maps: BandMaps) -> Drawing:
    """A row for each class, and a last one for the last class minus the first."""
    placed = {index: at for index, name in enumerate(maps.channels) if (at := position(name))}
    if not placed:
        raise CabinlabError("No channel has a 10-20 name, so there is no map to draw.")
    title = f"Band power\n★ classes differ, p < {ALPHA:g} ({maps.test_text})"
    inches = (max(8, 2.2 * len(maps.bands)), 1.8 * len(maps.classes) + 3)
    return Drawing(title, inches, maps.simulated, partial(_draw_band_maps, maps, placed))


def _draw_band_maps(maps: BandMaps, placed: dict[int, tuple[float, float]], figure: Any) -> None:
    weights, places = interpolation(maps.channels, 96), np.array(list(placed.values()))
    shown = list(placed)
    rows = [*maps.power_db, maps.power_db[-1] - maps.power_db[0]]
    names = [short(name, 18) for name in maps.classes]
    names.append(f"{names[-1]}\n− {names[0]}")
    axes = figure.subplots(len(rows), len(maps.bands), squeeze=False)
    for b, band in enumerate(maps.bands):
        power, reach = maps.power_db[:, b, shown], np.abs(rows[-1][:, shown]).max()
        scales = [("viridis", power.min(), power.max())] * len(maps.classes)
        images = [
            _head(axis, weights @ row[b], places, maps.p[b, shown] < ALPHA, scale)
            for axis, row, scale in zip(
                axes[:, b], rows, [*scales, ("RdBu_r", -reach, reach)], strict=True
            )
        ]
        figure.colorbar(images[0], ax=axes[:-1, b], shrink=0.6, aspect=25)
        figure.colorbar(images[-1], ax=axes[-1, b], shrink=0.8)
        axes[0, b].set_title(f"{band} (dB)")
    for axis, name in zip(axes[:, 0], names, strict=True):
        axis.text(-1.2, 0, name, rotation=90, ha="right", va="center", ma="center")


def _head(
    axis: Any,
    picture: np.ndarray,
    places: np.ndarray,
    differs: np.ndarray,
    scale: tuple[str, float, float],
) -> Any:
    image = axis.imshow(picture, scale[0], vmin=scale[1], vmax=scale[2], extent=(-1, 1, -1, 1))
    around = np.linspace(0, 2 * np.pi, 100)
    axis.plot(np.cos(around), np.sin(around), color="black", linewidth=1.2)
    axis.plot((-0.12, 0, 0.12), (0.99, 1.12, 0.99), color="black", linewidth=1.2)
    axis.scatter(*places[~differs].T, s=4, color="black")
    axis.scatter(*places[differs].T, s=60, marker="*", color="white", edgecolors="black", lw=0.5)
    axis.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.15))
    axis.set_axis_off()
    return image
