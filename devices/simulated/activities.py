"""What the glasses show during each of Konior's 16 activities. The movements are made up."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np

from ...sessions.base.types import Event

_POSES = 6
_OPEN_S = 1e5


@dataclass(frozen=True)
class Activity:
    """Six poses, evenly spaced: the look to the right and up (1 is 60°), and the car's push (g)."""

    duration_s: float
    right: tuple[float, ...] = (0,) * _POSES
    up: tuple[float, ...] = (0,) * _POSES
    forward_g: tuple[float, ...] = (0,) * _POSES
    sideways_g: tuple[float, ...] = (0,) * _POSES

    def mirrored(self) -> Activity:
        right, sideways_g = (tuple(-x for x in each) for each in (self.right, self.sideways_g))
        return Activity(self.duration_s, right, self.up, self.forward_g, sideways_g)


_LEVEL = (0,) * _POSES
_STOP_AND_GO = (-0.2, -0.15, 0, 0.15, 0.2, 0.05)
_TO_A_HALT = (-0.15, -0.05, 0, -0.05, -0.1, -0.2)
_RIGHT = {
    "Crossroad": Activity(
        7, (-0.8, 0.5, 0.7, 0.4, 0, 0), _LEVEL, _STOP_AND_GO, (0, 0, 0.15, 0.25, 0.1, 0)
    ),
    "Parking_Diagonal": Activity(
        7,
        (0.4, 0.6, 0.3, 0.1, -0.2, 0),
        (0, 0, -0.1, -0.2, -0.2, -0.2),
        _TO_A_HALT,
        (0, 0.08, 0.1, 0, 0, 0),
    ),
    "Parking_Parallel": Activity(
        12,
        (0.5, 1.3, -0.6, 1.3, -0.6, 0.2),
        (0, -0.2, 0, -0.2, 0.2, 0),
        (-0.15, -0.1, 0.1, -0.1, 0.12, -0.1),
        (0, 0.06, 0, -0.06, 0, 0),
    ),
    "Parking_Perpendicular": Activity(
        9,
        (0.8, -0.4, 0.9, 0.4, -0.4, 0.3),
        (0, 0, 0, -0.2, -0.2, -0.2),
        _TO_A_HALT,
        (-0.08, 0.1, 0.15, 0.1, 0, 0),
    ),
}
ACTIVITIES = {
    **{f"P_{name}_Right": each for name, each in _RIGHT.items()},
    **{f"P_{name}_Left": each.mirrored() for name, each in _RIGHT.items()},
    "P_Crossroad_Straight": Activity(5, (-0.8, 0.8, -0.4, 0, 0, 0), _LEVEL, _STOP_AND_GO),
    "P_Roundabout_Right": Activity(
        6,
        (-0.8, -0.5, 0.5, 0.5, 0, 0),
        _LEVEL,
        (-0.15, -0.05, 0, 0.05, 0.15, 0.1),
        (0, 0.15, 0.1, 0.15, 0, 0),
    ),
    "P_Roundabout_Straight": Activity(
        8,
        (-0.8, -0.3, -0.4, 0.6, 0.2, 0),
        _LEVEL,
        (-0.15, 0, 0, 0, 0.1, 0.15),
        (0, 0.15, -0.25, -0.1, 0.15, 0),
    ),
    "P_Roundabout_Left": Activity(
        11,
        (-0.8, -0.4, -0.6, -0.5, 0.6, 0),
        _LEVEL,
        (-0.15, 0, 0, 0, 0, 0.15),
        (0.15, -0.25, -0.25, -0.25, 0, 0.15),
    ),
    "S_Bending": Activity(4, (0.2, 0.5, 0.6, 0.6, 0.3, 0), (-0.3, -0.9, -1.2, -1.1, -0.5, 0)),
    "S_Drinking": Activity(5, (0.4, 0.1, 0, 0, 0, 0.4), (-0.5, 0, 0.5, 0.6, 0, -0.5)),
    "S_Eating": Activity(5, (0.4, 0.1, 0, 0, 0, 0), (-0.5, -0.3, 0.1, -0.15, 0.1, -0.1)),
    "S_Turning_Back": Activity(3, (0.6, 1.5, 1.9, 1.8, 0.8, 0), (0, -0.1, -0.3, -0.3, -0.1, 0)),
}


class Manner:
    """One person's way of doing each activity, which also varies from one time to the next."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        rng = np.random.default_rng([seed, 9])
        self._size, self._head_share = rng.uniform(0.7, 1.3), rng.uniform(0.4, 0.8)

    def signal(self, event: Event, time_s: np.ndarray) -> np.ndarray:
        """What is added to the columns of `body.Head`."""
        usual, key = ACTIVITIES[event.label], zlib.crc32(event.label.encode())
        poses = np.array([usual.right, usual.up, usual.forward_g, usual.sideways_g]) * self._size
        at = np.linspace(0, 1, _POSES + 2)
        for seed in ([self._seed, key], [self._seed, key, abs(round(1000 * event.onset_s))]):
            rng = np.random.default_rng(seed)
            poses += rng.normal(0, [[0.15], [0.08], [0.03], [0.03]], poses.shape)
            at[1:-1] += rng.uniform(-0.03, 0.03, _POSES)
        # A span that a protocol has only just opened has no length yet.
        duration_s = event.duration_s if event.duration_s < _OPEN_S else usual.duration_s

        def pose(when_s: np.ndarray) -> np.ndarray:
            share = (when_s - event.onset_s) / max(duration_s, 0.1)
            return np.array([np.interp(share, at, [0, *row, 0]) for row in poses])

        (right, up, forward_g, sideways_g), before = pose(time_s), pose(time_s - 0.01)
        head_degrees, eyes_uv = 60 * self._head_share, 700 * (1 - self._head_share)
        yaw, pitch = np.radians(head_degrees * right), np.radians(head_degrees * up)
        columns = [eyes_uv * right, eyes_uv * up]
        columns += [np.sin(pitch) + forward_g * np.cos(yaw) + sideways_g * np.sin(yaw)]
        columns += [sideways_g * np.cos(yaw) - forward_g * np.sin(yaw), np.cos(pitch) - 1, 0 * up]
        columns += [
            head_degrees * (now - then) / 0.01
            for now, then in ((up, before[1]), (right, before[0]))
        ]
        return np.column_stack(columns)
