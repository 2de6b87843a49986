"""The network of `hazard-lstm`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from ...networks.layouts import Dropout


class StackedLstm(nn.Module):
    """Layers of different sizes over batch × steps × features, judged at the last step."""

    def __init__(self, features: int, units: Sequence[int], classes: int, dropout: float) -> None:
        super().__init__()
        sizes = pairwise([features, *units])
        self.lstms = nn.ModuleList(nn.LSTM(*pair, batch_first=True) for pair in sizes)
        self.head = nn.Sequential(Dropout(dropout), nn.Linear(units[-1], classes))

    def forward(self, x: Tensor) -> Tensor:
        for lstm in self.lstms:
            x, _ = lstm(x)
        return self.head(x[:, -1])
