"""The layers of VGG-16, and checking that a user's file holds them."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...sessions.base.errors import CabinlabError

# Each stage's convolutions, by their place in the published weights, and its width.
VGG_STAGES = (
    ((0, 2), 64),
    ((5, 7), 128),
    ((10, 12, 14), 256),
    ((17, 19, 21), 512),
    ((24, 26, 28), 512),
)


# The two dense layers, as timm and as torchvision name them.
VGG_DENSE = (("pre_logits.fc1", "pre_logits.fc2"), ("classifier.0", "classifier.3"))


def check_weights(network: str, path: Path) -> None:
    """Refuse a user's file unless it holds every layer of VGG-16. Only its header is read."""
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(path, "numpy") as file:
            shapes = {key: file.get_slice(key).get_shape() for key in file.keys()}  # noqa: SIM118
    except SafetensorError as error:
        raise CabinlabError(
            f"{path} is not a safetensors file. A .pth file can run code, so convert it first."
        ) from error
    wanted, inputs = {}, 3
    for places, width in VGG_STAGES:
        for place in places:
            wanted[f"features.{place}"], inputs = (width, inputs * 9), width
    first, second = dense_names(shapes)
    for layer, (rows, columns) in (wanted | {first: (4096, 25088), second: (4096, 4096)}).items():
        shape = shapes.get(f"{layer}.weight") or [0]
        if (shape[0], np.prod(shape[1:]), shapes.get(f"{layer}.bias")) != (rows, columns, [rows]):
            raise CabinlabError(f"{path} is not {network}: its {layer} is missing or misshapen.")


def dense_names(weights: dict) -> tuple[str, str]:
    return next((pair for pair in VGG_DENSE if f"{pair[0]}.weight" in weights), VGG_DENSE[0])
