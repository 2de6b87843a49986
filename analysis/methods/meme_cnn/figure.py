"""A model's learning curves, and how it sets apart the activities of some sessions."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....sessions.base.errors import CabinlabError
from ....sessions.base.progress import Progress
from ...framework.training import Training
from ...models.dataset import Sessions, load_dataset
from ...models.model import Model
from ...output.drawings import Drawing
from .method import MemeCnn

_COLOURS = ("#0067a3", "#e69f00", "#00785a", "#a8487e")
_MARKERS = "os^Dv<>P"


def principal_components(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two, and the share of the variance that each holds."""
    left, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    return (left * sizes)[:, :2], (sizes**2 / (sizes**2).sum())[:2]


def activity_figure(sessions: Sessions, model: Model, layer: str, progress: Progress) -> Drawing:
    if not isinstance(trained := model.method, MemeCnn):
        raise CabinlabError(
            f"{model.info.name} is a {model.info.method} model, not a meme-cnn one."
        )
    reader = MemeCnn(model.card.settings)
    reader.needs = trained.needs
    dataset = load_dataset(sessions, reader, layer=layer, progress=progress)
    examples = Training(dataset.tracks)
    points, shares = principal_components(
        trained.class_scores(np.stack([*reader.examples(examples)]))
    )
    seen = set(examples.participants) & set(model.card.training["participants"])
    who = "includes people it was trained on" if seen else "people it was not trained on"
    simulated = dataset.simulated or model.info.simulated

    def draw(figure: Any) -> None:
        axes = figure.subplot_mosaic("lp;ap", width_ratios=(1, 1.3))
        passes = np.arange(1, len(trained.curves) + 1)
        for column, (key, name) in enumerate((("l", "Loss"), ("a", "Accuracy"))):
            axes[key].plot(passes, trained.curves[:, column], color=_COLOURS[0], label="fitted")
            held_out = trained.curves[:, column + 2]
            axes[key].plot(
                passes, held_out, "--", color=_COLOURS[1], label="held out (picks the pass)"
            )
            axes[key].axvline(trained.best_pass, color="grey", linewidth=0.8, label="pass kept")
            axes[key].set(ylabel=name, xlabel="Pass")
        axes["l"].legend(loc="lower left", bbox_to_anchor=(-0.2, 1))
        for index, name in enumerate(reader.classes):
            style = {"color": _COLOURS[index % 4], "marker": _MARKERS[index // 4 % len(_MARKERS)]}
            axes["p"].scatter(*points[examples.y == index].T, s=22, label=f" {name}", **style)
        axes["p"].legend(loc="upper left", bbox_to_anchor=(1, 1))
        axes["p"].set(
            title=f"Class scores of each activity\n({who})",
            xlabel=f"Principal component 1 ({shares[0]:.0%})",
            ylabel=f"Principal component 2 ({shares[1]:.0%})",
        )

    return Drawing(model.info.name, (12, 5), simulated, draw)
