"""Settings that every network shares. Unlike its neighbours, this module needs no torch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..framework.settings import setting


def fit_setting(default: Any, help: str, **rules: Any) -> Any:
    """A setting that leaves the features as they are."""
    return setting(default, help, shapes_features=False, **rules)


@dataclass(frozen=True)
class TrainingSettings:
    passes: int = fit_setting(30, "Most passes over the examples", limits=(1, 10_000))
    patience: int = fit_setting(10, "Stop after so many passes with no gain", limits=(1, 10_000))
    batch: int = fit_setting(32, "Examples in a training step", limits=(2, 4096))
    learning_rate: float = fit_setting(0.002, "AdamW's first step size", limits=(1e-6, 1))
    dropout: float = fit_setting(0.25, "Share of units dropped in training", limits=(0, 0.9))
