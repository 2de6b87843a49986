"""Trained models: a folder with a JSON card and safetensors weights. Nothing is pickled."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.predictions import ModelInfo
from ...sessions.files.containment import check_inside
from ...sessions.files.disk import new_folder
from ..framework.contract import Features
from ..framework.registry import method_class
from ..framework.training import Weights, weights_bytes
from ..framework.windows import window_samples
from .cards import CARD, WEIGHTS, Card, find_model, read_card

# A model that can be calibrated holds two sets of weights. `BASELINE` picks the second.
PLAIN, CALIBRATED, BASELINE = "plain/", "calibrated/", "baseline"
_MAX_WEIGHTS_BYTES = 2 << 30


class Model:
    """A method with its weights, from `load_model`, `train` or `calibrate`.

    Attributes
    ----------
    info
        Its `name`, `classes`, `settings` and checksum, as they are stored with each result.
    """

    def __init__(self, card: Card, weights: Weights) -> None:
        self.card = card
        self.weights = weights
        self.baseline = weights.get(BASELINE)
        self.part = PLAIN if self.baseline is None else CALIBRATED
        self.method = method_class(card.method)(card.settings)
        self.method.needs, self.method.classes = card.needs, card.classes
        own = {k.removeprefix(self.part): v for k, v in weights.items() if k.startswith(self.part)}
        self.method.load(own)
        behaviour = [card.method, card.classes, card.labels, card.settings, asdict(card.needs)]
        digest = hashlib.sha256(json.dumps(behaviour, sort_keys=True).encode())
        digest.update(weights_bytes(weights))
        self.info = ModelInfo(
            card.name,
            digest.hexdigest(),
            card.classes,
            bool(card.simulated),
            card.settings,
            card.method,
            card.needs.inputs[0].channels,
        )

    def features(self, window: Mapping[str, np.ndarray], compute: Features) -> np.ndarray:
        """One window's features, seen from the baseline if the model has one."""
        features = compute({name: data[None] for name, data in window.items()})
        if self.baseline is not None:
            features = self.method.recentre(features, self.baseline)
        return features[0]

    def rehearse(self) -> None:
        """Take one window of noise, so that libraries load and kernels compile before it counts."""
        needs, rng = self.card.needs, np.random.default_rng(0)
        window = {
            each.name: rng.normal(0, 10, (len(each.channels), window_samples(each, needs.window_s)))
            for each in needs.inputs
        }
        features, tracker = self.features(window, self.method.start_features()), self.method.start()
        for number in range(needs.history):
            found = tracker.step(features, number * needs.step_s).probabilities
            if found is not None and len(found) != len(self.card.classes):
                raise ValueError(f"{len(found)} outputs for {len(self.card.classes)} classes")


def prefixed(prefix: str, weights: Weights) -> Weights:
    return {prefix + name: value for name, value in weights.items()}


def load_model(name_or_path: str | os.PathLike[str]) -> Model:
    """Open a trained model.

    Parameters
    ----------
    name_or_path
        Its folder, or a name that `list_models` gives.

    Returns
    -------
    Model
        Ready to predict.
    """
    from safetensors import SafetensorError
    from safetensors.numpy import load

    card = read_card(find_model(name_or_path))
    path = card.path / WEIGHTS
    check_inside(path, card.path)
    try:
        if path.stat().st_size > _MAX_WEIGHTS_BYTES:
            raise CabinlabError(f"{path} is over 2 GB, the limit for a model.")
        weights = load(path.read_bytes())
    except (OSError, SafetensorError, KeyError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CabinlabError(f"Cannot read the weights in {path}: {reason}.") from error
    try:
        model = Model(card, weights)
        model.rehearse()
    except (LookupError, ValueError, TypeError, RuntimeError) as error:
        raise CabinlabError(
            f"The weights in {card.path} do not fit its card ({describe(error)})."
        ) from error
    return model


def save_model(card: Card, weights: Weights, out: Path, *, force: bool = False) -> Model:
    card = replace(card, software_version=version("cabinlab"))
    with new_folder(out, force=force, must_hold=CARD) as scratch:
        text = json.dumps(card.to_json(), indent=2, ensure_ascii=False)
        (scratch / CARD).write_text(text + "\n", encoding="utf-8", newline="\n")
        (scratch / WEIGHTS).write_bytes(weights_bytes(weights))
    return load_model(out.resolve())
