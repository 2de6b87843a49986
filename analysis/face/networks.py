"""MediaPipe's face detector and face mesh, run by OpenCV."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..networks.pretrained import network_files

_DETECTOR_PX, _MESH_PX = 128, 192
_MIN_DETECTION = 0.5
# The mesh was trained on crops with a quarter of the face's size to spare on each side.
_MARGIN = 1.5
_OUTER_EYE_CORNERS = [33, 263]
# The detector has two anchors in each cell of a 16 × 16 grid, then six in each of an 8 × 8 one.
_ANCHORS_PX = _DETECTOR_PX * np.array(
    [
        ((column + 0.5) / cells, (row + 0.5) / cells)
        for cells, count in ((16, 2), (8, 6))
        for row in range(cells)
        for column in range(cells)
        for _ in range(count)
    ]
)


@dataclass(frozen=True)
class Square:
    """A part of a picture, in pixels, turned clockwise about its centre."""

    x: float
    y: float
    side: float
    angle_rad: float = 0.0

    @classmethod
    def around(cls, landmarks: np.ndarray) -> Square:
        """Where the mesh should look for the face that has these landmarks."""
        angle_rad = _slope_rad(*landmarks[_OUTER_EYE_CORNERS, :2])
        upright = landmarks[:, :2] @ _turn(angle_rad)
        low, high = upright.min(axis=0), upright.max(axis=0)
        x, y = _turn(angle_rad) @ (low + high) / 2
        return cls(float(x), float(y), _MARGIN * float((high - low).max()), angle_rad)

    def to_picture(self, points: np.ndarray, size_px: int) -> np.ndarray:
        """Points of a `cut` as points of the whole picture."""
        scaled = (points / size_px - 0.5) * self.side
        return scaled @ _turn(self.angle_rad).T + (self.x, self.y)

    def cut(self, rgb: np.ndarray, size_px: int) -> np.ndarray:
        """This part, upright; black where it lies outside the picture."""
        # Sampled finely and then averaged, since a warp alone would alias.
        fine_px = size_px * min(max(round(self.side / size_px), 1), 4)
        # OpenCV counts from the centre of the first pixel, not from its corner.
        origin, right, below = self.to_picture(np.array([[0, 0], [1, 0], [0, 1]]) + 0.5, fine_px)
        matrix = np.column_stack([right - origin, below - origin, origin - 0.5])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        fine = cv2.warpAffine(rgb, matrix, (fine_px, fine_px), flags=flags)
        return cv2.resize(fine, (size_px, size_px), interpolation=cv2.INTER_AREA)


def _turn(angle_rad: float) -> np.ndarray:
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cosine, -sine], [sine, cosine]])


def _slope_rad(first: np.ndarray, second: np.ndarray) -> float:
    return math.atan2(second[1] - first[1], second[0] - first[0])


def _chance(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits.clip(-50, 50)))


class FaceNetworks:
    """Raises `MissingNetwork` if the weights are not installed. Use it from one thread."""

    def __init__(self) -> None:
        # From memory, because OpenCV on Windows cannot open a path with non-ASCII letters.
        self._files = [np.fromfile(path, np.uint8) for path in network_files("face")]
        self._detector, self._mesh = map(cv2.dnn.readNetFromTFLite, self._files)

    def detect(self, rgb: np.ndarray, within: Square) -> list[Square]:
        """Where to run the mesh, for each likely face. It sees those over a tenth of `within`."""
        self._detector.setInput(_planes(within.cut(rgb, _DETECTOR_PX)) * 2 - 1)
        boxes, logits = self._detector.forward(["regressors", "classificators"])
        chance = _chance(logits.ravel())
        likely = chance > _MIN_DETECTION
        # Rows of centre, size, right eye and left eye.
        boxes, chance = boxes.reshape(-1, 8, 2)[likely, :4], chance[likely]
        boxes[:, [0, 2, 3]] += _ANCHORS_PX[likely, None]
        faces = []
        while len(chance):
            best = boxes[chance.argmax()]
            same = np.linalg.norm(boxes[:, 0] - best[0], axis=1) <= abs(best[1, 0]) / 2
            box = np.average(boxes[same], axis=0, weights=chance[same])
            (x, y), _, right_eye, left_eye = within.to_picture(box, _DETECTOR_PX)
            side = _MARGIN * float(box[1].max()) * within.side / _DETECTOR_PX
            faces.append(Square(x, y, side, _slope_rad(right_eye, left_eye)))
            boxes, chance = boxes[~same], chance[~same]
        return faces

    def mesh(self, rgb: np.ndarray, within: Square) -> tuple[np.ndarray, float]:
        """468 × 3 landmarks in the picture's pixels, and the chance that a face is there."""
        self._mesh.setInput(_planes(within.cut(rgb, _MESH_PX)))
        points, logit = self._mesh.forward(["conv2d_21", "conv2d_31"])
        points = points.reshape(-1, 3).astype(float)
        flat = within.to_picture(points[:, :2], _MESH_PX)
        depth = points[:, 2] * within.side / _MESH_PX
        return np.column_stack([flat, depth]), _chance(logit).item()


def _planes(rgb: np.ndarray) -> np.ndarray:
    return cv2.dnn.blobFromImage(rgb, 1 / 255)
