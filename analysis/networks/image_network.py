"""Features of RGB images from a pretrained ResNet-18 or VGG-16, run straight from its weights."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...sessions.base.errors import CabinlabError
from .pretrained import checksum, network_files
from .vgg_layout import VGG_STAGES, check_weights, dense_names

if TYPE_CHECKING:
    from torch import Tensor

FEATURE_COUNTS = {"resnet18": 512, "vgg16": 4096}
SMALLEST_PX = 32
_BATCH_PIXELS = 8 * 224**2
_IMAGENET_MEAN, _IMAGENET_SD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)

Forward = Callable[["Tensor"], "Tensor"]


def embed_images(
    images: Sequence[np.ndarray] | np.ndarray, network: str = "resnet18", size_px: int = 224
) -> np.ndarray:
    """Images × features, from RGB images of any size: uint8, or floats from 0 to 1.

    Each is first stretched to `size_px` squared; time grows with that area. Raises
    `MissingNetwork` if the weights are not installed.
    """
    import torch

    if size_px < SMALLEST_PX:
        raise CabinlabError(f"The image size must be at least {SMALLEST_PX} pixels.")
    forward = _load(network, weights_checksum(network))
    features = np.empty((len(images), FEATURE_COUNTS[network]), np.float32)
    step = max(1, _BATCH_PIXELS // size_px**2)
    with torch.inference_mode():
        for start in range(0, len(images), step):
            batch = np.stack([_prepare(each, size_px) for each in images[start : start + step]])
            result = forward(torch.from_numpy(batch).permute(0, 3, 1, 2))
            features[start : start + step] = result.numpy()
    return features


def weights_checksum(network: str) -> str:
    """Tells one set of weights from another, so that a model can refuse the wrong ones."""
    if network not in FEATURE_COUNTS:
        raise CabinlabError(f"'{network}' is no image network: use {' or '.join(FEATURE_COUNTS)}.")
    return checksum(network_files(network)[0])


def _prepare(image: np.ndarray, size_px: int) -> np.ndarray:
    import cv2

    if image.ndim != 3 or image.shape[2] != 3 or not image.size:
        raise CabinlabError(f"An image must be height × width × 3 (RGB), not {image.shape}.")
    values = image.astype(np.float32) / (255 if image.dtype == np.uint8 else 1)
    if values.shape[:2] != (size_px, size_px):
        way = cv2.INTER_AREA if min(values.shape[:2]) > size_px else cv2.INTER_CUBIC
        values = cv2.resize(values, (size_px, size_px), interpolation=way)
    return ((values.clip(0, 1) - _IMAGENET_MEAN) / _IMAGENET_SD).astype(np.float32)


@functools.lru_cache(maxsize=2)
def _load(network: str, checksum: str) -> Forward:
    from safetensors.torch import load_file

    path = network_files(network)[0]
    if network == "vgg16":
        check_weights(network, path)
    # Copied, so that no mapping holds the file open against a later download.
    weights = {key: value.float().clone() for key, value in load_file(path).items()}
    return _vgg16(weights) if network == "vgg16" else _resnet18(weights)


def _resnet18(weights: dict[str, Tensor]) -> Forward:
    import torch
    from torch.nn import functional

    def layer(convolution: str, norm: str, stride: int) -> Forward:
        """A convolution with its batch norm folded in."""
        gain = weights[f"{norm}.weight"] / (weights[f"{norm}.running_var"] + 1e-5).sqrt()
        kernel = weights[f"{convolution}.weight"] * gain[:, None, None, None]
        kernel = kernel.contiguous(memory_format=torch.channels_last)
        bias = weights[f"{norm}.bias"] - gain * weights[f"{norm}.running_mean"]
        return lambda x: functional.conv2d(x, kernel, bias, stride, kernel.shape[-1] // 2)

    def block(name: str) -> Forward:
        halves = f"{name}.downsample.0.weight" in weights
        first = layer(f"{name}.conv1", f"{name}.bn1", 2 if halves else 1)
        second = layer(f"{name}.conv2", f"{name}.bn2", 1)
        skip = layer(f"{name}.downsample.0", f"{name}.downsample.1", 2) if halves else None
        return lambda x: (second(first(x).relu()) + (skip(x) if skip else x)).relu()

    stem = layer("conv1", "bn1", 2)
    blocks = [block(f"layer{stage}.{index}") for stage in (1, 2, 3, 4) for index in (0, 1)]

    def forward(x: Tensor) -> Tensor:
        x = functional.max_pool2d(stem(x).relu(), 3, 2, 1)
        for each in blocks:
            x = each(x)
        return x.mean((2, 3))

    return forward


def _vgg16(weights: dict[str, Tensor]) -> Forward:
    from torch.nn import functional

    def forward(x: Tensor) -> Tensor:
        for places, _ in VGG_STAGES:
            for name in (f"features.{place}" for place in places):
                kernel = weights[f"{name}.weight"].reshape(-1, x.shape[1], 3, 3)
                x = functional.conv2d(x, kernel, weights[f"{name}.bias"], padding=1).relu()
            x = functional.max_pool2d(x, 2)
        x = functional.adaptive_avg_pool2d(x, 7).flatten(1)
        for name in dense_names(weights):
            matrix = weights[f"{name}.weight"].flatten(1)
            x = functional.linear(x, matrix, weights[f"{name}.bias"]).relu()
        return x

    return forward
