"""The streams that face tracking makes, and how a method asks for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...sessions.base.types import StreamInfo
from ..framework.needs import Input
from .shape import SHAPE_CHANNELS, SHAPE_UNITS

STATE, SHAPE, LANDMARKS, EMBEDDING = "Face", "FaceShape", "FaceLandmarks", "FaceEmbedding"
RATE_HZ = 30.0
EMBEDDING_RATE_HZ = 5.0
IMAGE_NETWORK = "resnet18"
# Larger pictures are shrunk to this before they are tracked.
LARGEST_PX = 1280
# Too many channels to be worth a lane each, unless the user asks.
WIDE_TYPES = (SHAPE, LANDMARKS, EMBEDDING)
# The detail of a face stream that holds the id of the video it was made from.
VIDEO_DETAIL = "face_video"
STATE_CHANNELS = ("yaw", "pitch", "roll", "eye_closure", "blink", "perclos")
STATE_UNITS = ("deg", "deg", "deg", "ratio", "flag", "ratio")

# The landmarks that are stored, as lines to draw: jaw, brows, nose, eyes, outer and inner lips.
OUTLINES = (
    (234, 132, 172, 150, 176, 152, 400, 379, 397, 361, 454),
    (70, 63, 105, 66, 107),
    (336, 296, 334, 293, 300),
    (168, 197, 5, 1),
    (98, 97, 2, 326, 327),
    (33, 160, 158, 133, 153, 144, 33),
    (362, 385, 387, 263, 373, 380, 362),
    (61, 39, 0, 269, 291, 405, 17, 181, 61),
    (78, 13, 308, 14, 78),
)
STORED_LANDMARKS = tuple(dict.fromkeys(number for line in OUTLINES for number in line))


def state_info(camera: str, **more: Any) -> StreamInfo:
    return _info(f"{camera} face", STATE, RATE_HZ, STATE_CHANNELS, STATE_UNITS, more)


def shape_info(camera: str, **more: Any) -> StreamInfo:
    return _info(f"{camera} face shape", SHAPE, RATE_HZ, SHAPE_CHANNELS, SHAPE_UNITS, more)


def landmarks_info(camera: str, **more: Any) -> StreamInfo:
    """Shares of the picture's width and height, and how long before the row it was taken."""
    names = [f"{axis}{number}" for number in STORED_LANDMARKS for axis in "xy"]
    units = [*["ratio"] * len(names), "s"]
    return _info(f"{camera} face landmarks", LANDMARKS, RATE_HZ, [*names, "frame_age"], units, more)


def embedding_info(camera: str, network: str, width: int, **more: Any) -> StreamInfo:
    names, units = [f"{network} {number}" for number in range(width)], ["a.u."] * width
    return _info(f"{camera} face embedding", EMBEDDING, EMBEDDING_RATE_HZ, names, units, more)


def _info(
    name: str,
    kind: str,
    rate_hz: float,
    channels: Sequence[str],
    units: Sequence[str],
    more: Mapping[str, Any],
) -> StreamInfo:
    return StreamInfo(
        name=name,
        type=kind,
        nominal_rate_hz=rate_hz,
        channel_names=tuple(channels),
        units=tuple(units),
        **more,
    )


def state_input(
    name: str = "face_state", *, optional: bool = False, rate_hz: float = RATE_HZ
) -> Input:
    return _input(name, STATE, STATE_CHANNELS, STATE_UNITS, optional, rate_hz)


def shape_input(
    name: str = "face_shape", *, optional: bool = False, rate_hz: float = RATE_HZ
) -> Input:
    return _input(name, SHAPE, SHAPE_CHANNELS, SHAPE_UNITS, optional, rate_hz)


def embedding_input(
    name: str = "face_embedding", *, optional: bool = False, rate_hz: float = EMBEDDING_RATE_HZ
) -> Input:
    """Its channels carry the network's name, so a model refuses those of another network."""
    return _input(name, EMBEDDING, (), (), optional, rate_hz)


def _input(
    name: str,
    kind: str,
    channels: tuple[str, ...],
    units: tuple[str, ...],
    optional: bool,
    rate_hz: float,
) -> Input:
    return Input(
        name=name,
        type=kind,
        channels=channels,
        units=units,
        rate_hz=rate_hz,
        physiological=False,
        allow_nan=True,
        optional=optional,
    )


def summarise(windows: np.ndarray) -> np.ndarray:
    """Every channel's mean, then 95th percentile, then SD, from windows × channels × samples.

    Rows without a face are left out; a channel that has under half of its rows gives NaN.
    """
    enough = 2 * np.isfinite(windows).sum(axis=2, keepdims=True) >= windows.shape[2]
    ordered = np.sort(np.where(enough, windows, 0.0), axis=2)  # NaN goes last
    # np.nanpercentile loops over channels in Python, which is slow for an embedding.
    place = 0.95 * (np.isfinite(ordered).sum(axis=2, keepdims=True) - 1)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), 2) for f in (np.floor, np.ceil))
    percentile = (low + (high - low) * (place % 1))[..., 0]
    parts = np.nanmean(ordered, axis=2), percentile, np.nanstd(ordered, axis=2)
    return np.hstack([np.where(enough[..., 0], part, np.nan) for part in parts])
