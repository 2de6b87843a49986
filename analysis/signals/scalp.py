"""Where electrodes of the 10-20 and 10-10 systems lie, and maps between them. NumPy only.

The head is an ideal sphere seen from above, in azimuthal equidistant projection: the nose is at
(0, 1), the right ear at (1, 0), and Fpz, T8, Oz and T7 lie on the circle of radius 0.8.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

# For each row of the 10-10 system, in degrees: how far its midline electrode is in front of the
# vertex, and how far round from the nose its electrodes 7 and 8 are.
_ROWS = {
    "af": (54, 36),
    "f": (36, 54),
    "fc": (18, 72),
    "c": (0, 90),
    "cp": (-18, 108),
    "p": (-36, 126),
    "po": (-54, 144),
}
_ROW_ALIASES = {"ft": "fc", "t": "c", "tp": "cp"}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
# Degrees from the vertex, and round from the nose.
_OTHERS = {
    **{"fpz": (72, 0), "fp1": (72, -18), "fp2": (72, 18), "nz": (90, 0)},
    **{"oz": (72, 180), "o1": (72, -162), "o2": (72, 162)},
    **{"iz": (90, 180), "o9": (90, -162), "o10": (90, 162)},
}
_NAME = re.compile(r"(?:eeg[ _-]*)?([a-z]+?)(z|\d+)(?:[. ]*|[ _:-].*)")


def position(name: str) -> tuple[float, float] | None:
    """Where `T7`, `EEG T3`, `t7.` or `T7-Ref` lies; None for a name that is not on the scalp."""
    match = _NAME.fullmatch(name.strip().lower())
    if match and (old := _OLD_NAMES.get(match[1] + match[2])):
        match = _NAME.fullmatch(old)
    if not match:
        return None
    row, column = match.groups()
    if row + column in _OTHERS:
        return _projected(_on_sphere(*_OTHERS[row + column]))
    number = 0 if column == "z" else int(column)
    if row in _ROW_ALIASES and number >= 7:
        row = _ROW_ALIASES[row]
    if row not in _ROWS or number > 10 or (number == 0 and column != "z"):
        return None
    forward, around = _ROWS[row]
    side, steps = (-1 if number % 2 else 1), (number + 1) // 2
    if steps == 5:
        return _projected(_on_sphere(90, side * around))
    middle, edge = _on_sphere(forward, 0), _on_sphere(72, side * around)
    return _projected(_along_row(middle, edge, steps / 4))


def interpolation(names: Sequence[str], pixels: int, radius: float = 1.0) -> np.ndarray:
    """Weights, pixels × pixels × channels, that turn a value per channel into a picture.

    Row 0 is the front of the head. Weights are NaN beyond `radius`, and 0 for a channel with no
    position. They fall with distance and sum to 1, so no pixel lies outside the measured range.
    """
    places = np.array([position(name) or (np.inf, np.inf) for name in names]).reshape(-1, 2)
    axis = (np.arange(pixels) + 0.5) / pixels * 2 - 1
    x, y = np.meshgrid(axis, -axis)
    squares = (x[..., None] - places[:, 0]) ** 2 + (y[..., None] - places[:, 1]) ** 2
    weights = (squares + 0.03) ** -3.0
    with np.errstate(invalid="ignore"):
        weights /= weights.sum(axis=2, keepdims=True)
    weights[np.hypot(x, y) > radius] = np.nan
    return weights


def _on_sphere(down_deg: float, around_deg: float) -> np.ndarray:
    down, around = math.radians(down_deg), math.radians(around_deg)
    return np.array(
        [math.sin(down) * math.sin(around), math.sin(down) * math.cos(around), math.cos(down)]
    )


def _along_row(middle: np.ndarray, edge: np.ndarray, share: float) -> np.ndarray:
    """A point on the circle that runs through a row's midline electrode and both of its ends."""
    normal = np.cross(edge - middle, edge * (-1, 1, 1) - middle)
    normal /= np.linalg.norm(normal)
    centre = normal * (normal @ middle)
    start, end = middle - centre, edge - centre
    angle = math.acos(start @ end / (start @ start))
    turned = math.sin((1 - share) * angle) * start + math.sin(share * angle) * end
    return centre + turned / math.sin(angle)


def _projected(point: np.ndarray) -> tuple[float, float]:
    radius = math.acos(min(point[2], 1.0)) / (math.pi / 2)
    around = math.atan2(point[0], point[1])
    return round(radius * math.sin(around), 6) + 0.0, round(radius * math.cos(around), 6) + 0.0
