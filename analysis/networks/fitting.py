"""Training any of the networks: balanced, stopped early, resumable and repeatable."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from torch import nn

from ...sessions.base.errors import CabinlabError
from ..framework.probability import fit_sharpness, softmax
from ..framework.training import Training, Weights
from .layouts import Dropout

Build = Callable[[], nn.Module]
Augment = Callable[[np.ndarray, np.random.Generator], np.ndarray]
_SEEDING = threading.Lock()  # layers draw their first weights from torch's one global generator
_BATCH = 128


def _adamw(parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
    return torch.optim.AdamW(parameters, weight_decay=0.05, fused=True)


def fit_network(
    build: Build,
    x: np.ndarray,
    training: Training,
    settings: Any,
    augment: Augment | None = None,
    *,
    optimiser: Callable[[Iterable[nn.Parameter]], torch.optim.Optimizer] | None = None,
    final_learning_rate: float = 0.0,
    curves: bool = False,
) -> Weights:
    """Train on `x`, which has a row for each of `training.y`, under `TrainingSettings`.

    One inner fold is held out, to pick the best pass and to calibrate probabilities. With `curves`,
    the result has a row for each pass: loss and accuracy on the fitted, then the held-out examples.
    """
    y, folds = training.y, training.inner_folds(5)
    usable = [fold for fold in folds if len(np.unique(y[fold[1]])) == len(np.unique(y))]
    fit, check = usable[0] if usable else (np.arange(len(y)), np.arange(0))
    network = _seeded(build, training.seed).to("cuda" if torch.cuda.is_available() else "cpu")
    stepper = (optimiser or _adamw)(network.parameters())
    state = training.checkpoint.load() or {"done": np.array(0), "best_pass": np.array(0)}
    if state["done"]:
        _restore(network, stepper, state)
    for done in range(int(state["done"]), settings.passes):
        if done - state["best_pass"] >= settings.patience:
            break
        _one_pass(network, stepper, x, fit, training, settings, augment, done, final_learning_rate)
        held_out = np.nan_to_num(_scores(network, x[check])) if len(check) else np.empty((0, 0))
        loss, sharpness = _sharpened_loss(held_out, y[check])
        weights = _arrays(network.state_dict())
        if not all(np.isfinite(value).all() for value in weights.values()):
            raise CabinlabError("Training diverged. Try a lower learning_rate.")
        if loss <= state.get("best_loss", math.inf):
            state |= {"best_loss": np.array(loss), "best_pass": np.array(done + 1)}
            state |= _under("best.", _under("network.", weights))
            state["best.sharpness"] = np.array(sharpness)
        if curves:
            fitted = np.nan_to_num(_scores(network, x[fit]))
            row = [*_loss_and_accuracy(fitted, y[fit]), *_loss_and_accuracy(held_out, y[check])]
            state["best.curves"] = np.vstack([state.get("best.curves", np.empty((0, 4))), row])
        state |= {"done": np.array(done + 1)} | _under("now.", weights)
        for index, moments in stepper.state_dict()["state"].items():
            state |= _under(f"optimiser.{index}.", _arrays(moments))
        training.checkpoint.save(state)
    return _within("best.", state) | {"best_pass": state["best_pass"]}


def load_network(build: Build, weights: Weights) -> Callable[[np.ndarray], np.ndarray]:
    """A function from examples to calibrated scores, to which softmax can be applied."""
    network = _seeded(build, 0)
    try:
        network.load_state_dict(_tensors(_within("network.", weights)))
    except RuntimeError as error:
        raise CabinlabError("The model's weights do not fit the settings on its card.") from error
    sharpness = float(weights["sharpness"])
    return lambda x: sharpness * _scores(network, x)


def _one_pass(
    network: nn.Module,
    optimiser: torch.optim.Optimizer,
    x: np.ndarray,
    fit: np.ndarray,
    training: Training,
    settings: Any,
    augment: Augment | None,
    done: int,
    last_rate: float,
) -> None:
    """Show every class as often as the rarest has examples; each pass draws anew."""
    y, device = training.y, next(network.parameters()).device
    random = np.random.default_rng([training.seed, done])
    generator = torch.Generator(device).manual_seed(int(random.integers(2**62)))
    for module in network.modules():
        if isinstance(module, Dropout):
            module.generator = generator
    classes = [fit[y[fit] == index] for index in np.unique(y[fit])]
    each = max(min(map(len, classes)), settings.batch)
    drawn = [np.resize(random.permutation(rows), each) for rows in classes]
    rows = random.permutation(np.concatenate(drawn))
    batches = np.array_split(rows, max(1, len(rows) // settings.batch))
    network.train()
    for number, batch in enumerate(batches):
        share = (done + number / len(batches)) / settings.passes
        training.progress(share, f"Training, pass {done + 1} of {settings.passes}")
        for group in optimiser.param_groups:
            fall = settings.learning_rate - last_rate
            group["lr"] = last_rate + fall * (1 + math.cos(math.pi * share)) / 2
        inputs = augment(x[batch], random) if augment else x[batch]
        scores = network(torch.as_tensor(inputs, dtype=torch.float32, device=device))
        optimiser.zero_grad()
        targets = torch.as_tensor(y[batch], dtype=torch.int64, device=device)
        nn.functional.cross_entropy(scores, targets).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()


def _sharpened_loss(scores: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Balanced log loss at the best sharpness, and that sharpness.

    The raw loss would punish a network for growing sure, and so stop it before it has learnt.
    """
    if not len(y):
        return 0.0, 1.0
    sharpness = fit_sharpness(scores, y)
    losses = _log_losses(sharpness * scores, y)
    return float(np.average(losses, weights=1 / np.bincount(y)[y])), sharpness


def _loss_and_accuracy(scores: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    if not len(y):
        return math.nan, math.nan
    return float(_log_losses(scores, y).mean()), float((scores.argmax(axis=1) == y).mean())


def _log_losses(scores: np.ndarray, y: np.ndarray) -> np.ndarray:
    return -np.log(softmax(scores)[np.arange(len(y)), y] + 1e-300)


def _scores(network: nn.Module, x: np.ndarray) -> np.ndarray:
    device = next(network.parameters()).device
    if network.training:
        network.eval()
    with torch.inference_mode():
        batches = torch.tensor(x, dtype=torch.float32).split(_BATCH)
        return torch.cat([network(each.to(device)) for each in batches]).cpu().double().numpy()


def _seeded(build: Build, seed: int) -> nn.Module:
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return build()


def _restore(network: nn.Module, optimiser: torch.optim.Optimizer, state: Weights) -> None:
    network.load_state_dict(_tensors(_within("now.", state)))
    stored = optimiser.state_dict()
    for index in stored["param_groups"][0]["params"]:
        stored["state"][index] = _tensors(_within(f"optimiser.{index}.", state))
    optimiser.load_state_dict(stored)


def _arrays(tensors: dict[str, torch.Tensor]) -> Weights:
    return {name: value.detach().cpu().numpy().copy() for name, value in tensors.items()}


def _tensors(arrays: Weights) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(value) for name, value in arrays.items()}


def _under(prefix: str, arrays: Weights) -> Weights:
    return {prefix + name: value for name, value in arrays.items()}


def _within(prefix: str, arrays: Weights) -> Weights:
    return {k.removeprefix(prefix): value for k, value in arrays.items() if k.startswith(prefix)}
