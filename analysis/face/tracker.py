"""Finding one face, following it from frame to frame, and measuring it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..networks.image_network import embed_images
from .networks import FaceNetworks, Square
from .rows import Measures
from .shape import eye_aspect, head_pose_deg, shape_features
from .streams import EMBEDDING_RATE_HZ, STORED_LANDMARKS

_MIN_PRESENCE = 0.5
_MIN_SIDE_PX = 36.0
_TILE_SHARE = 0.6
_TILES_PER_FRAME = 3
# The participant is the nearest person, so a face this much larger is someone more likely.
_LARGER = 1.4
_LOOK_ROUND_S = 1.0
_REMEMBERED_S = 10.0
_EMBEDDING_PX = 112
_EMBEDDING_CROP = 0.8
# A face is embedded this long before the row that will hold it.
_EMBEDDING_LEAD_S = 0.07


class FaceTracker:
    """Takes the RGB frames of one video, in order. `image_network` adds embeddings."""

    def __init__(self, image_network: str = "") -> None:
        self._networks = FaceNetworks()
        self._image_network = image_network
        self._square: Square | None = None
        self._following = False
        self._seen_s = self._looked_s = -math.inf
        self._next_tile = 0
        self._embedded_row: int | None = None
        if image_network:
            self._embed(np.zeros((_EMBEDDING_PX, _EMBEDDING_PX, 3), np.uint8))  # loads it

    def landmarks(self, time_s: float, rgb: np.ndarray) -> np.ndarray | None:
        """468 × 3 in pixels, or None if this frame shows no face."""
        found = self._fit(rgb, self._square) if self._square and self._following else None
        if found is None:
            found = self._search(time_s, rgb)
        elif time_s - self._looked_s >= _LOOK_ROUND_S:
            self._looked_s = time_s
            larger = self._find(rgb, _tiles(rgb, 1.0), _LARGER * Square.around(found).side)
            found = found if larger is None else larger
        self._following = found is not None
        if found is not None:
            self._square, self._seen_s = Square.around(found), time_s
        return found

    def measure(self, time_s: float, rgb: np.ndarray) -> Measures | None:
        found = self.landmarks(time_s, rgb)
        if found is None:
            self._embedded_row = None
            return None
        embedding, row = None, math.floor((time_s + _EMBEDDING_LEAD_S) * EMBEDDING_RATE_HZ)
        if self._image_network and row != self._embedded_row:
            square, self._embedded_row = Square.around(found), row
            crop = replace(square, side=_EMBEDDING_CROP * square.side).cut(rgb, _EMBEDDING_PX)
            embedding = self._embed(crop)
        points = found[list(STORED_LANDMARKS), :2] / rgb.shape[1::-1]
        pose_deg, shape = head_pose_deg(found), shape_features(found)
        return Measures(pose_deg, eye_aspect(found), shape, points, embedding)

    def _embed(self, crop: np.ndarray) -> np.ndarray:
        return embed_images([crop], self._image_network, _EMBEDDING_PX)[0]

    def _search(self, time_s: float, rgb: np.ndarray) -> np.ndarray | None:
        """A few tiles a frame, so that an empty seat costs little more than a face."""
        tiles, smallest_px = _tiles(rgb, _TILE_SHARE), 0.0
        turns = range(self._next_tile, self._next_tile + _TILES_PER_FRAME)
        places = [_whole(rgb), *(tiles[turn % len(tiles)] for turn in turns)]
        self._next_tile = turns.stop
        if self._square and time_s - self._seen_s < _REMEMBERED_S:
            # Someone in the background must not stand in for a participant who has turned away.
            smallest_px = self._square.side / _LARGER
            places.insert(0, replace(self._square, side=2.5 * self._square.side, angle_rad=0.0))
        self._looked_s = time_s
        return self._find(rgb, places, smallest_px)

    def _find(self, rgb: np.ndarray, places: list[Square], smallest_px: float) -> np.ndarray | None:
        for place in places:
            for square in sorted(self._networks.detect(rgb, place), key=lambda each: -each.side):
                # The detector's box is rough, so the mesh is run again on its own.
                rough = self._fit(rgb, square) if square.side >= 0.8 * smallest_px else None
                found = None if rough is None else self._fit(rgb, Square.around(rough))
                if found is not None and Square.around(found).side >= smallest_px:
                    return found
        return None

    def _fit(self, rgb: np.ndarray, square: Square) -> np.ndarray | None:
        if square.side < _MIN_SIDE_PX:
            return None
        found, presence = self._networks.mesh(rgb, square)
        return found if presence > _MIN_PRESENCE else None


def _whole(rgb: np.ndarray) -> Square:
    height, width = rgb.shape[:2]
    return Square(width / 2, height / 2, max(width, height))


def _tiles(rgb: np.ndarray, share: float) -> list[Square]:
    """Overlapping squares that cover the picture, those near its upper middle first."""
    height, width = rgb.shape[:2]
    side = share * min(width, height)
    across, down = (
        np.linspace(side / 2, length - side / 2, math.ceil((length - side) / (0.7 * side)) + 1)
        for length in (width, height)
    )
    tiles = [Square(x, y, side) for y in down for x in across]
    return sorted(tiles, key=lambda tile: math.dist((tile.x, tile.y), (width / 2, height / 3)))
