"""A pilot's distraction level from convolutions and an LSTM (Lee et al., 2022)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from ....sessions.base.errors import CabinlabError
from ...networks.settings import fit_setting
from ..epoch_network import EpochNetwork, EpochSettings

if TYPE_CHECKING:
    from torch import nn


@dataclass(frozen=True)
class HybridSettings(EpochSettings):
    widths: tuple[int, ...] = fit_setting(
        (8, 16, 16, 32, 32), "Filters in each of the five blocks", limits=(1, 512)
    )
    lstm_units: tuple[int, ...] = fit_setting((256, 128), "Units of each LSTM", limits=(1, 1024))
    dense_units: tuple[int, ...] = fit_setting(
        (128, 64), "Units of each dense layer", limits=(1, 1024)
    )

    def __post_init__(self) -> None:
        if len(self.widths) != 5:
            raise CabinlabError("Setting widths must have five numbers, one for each block.")
        if max(len(self.lstm_units), len(self.dense_units)) > 4:
            raise CabinlabError("Settings lstm_units and dense_units take at most four layers.")


class HybridCnnLstm(EpochNetwork):
    name = "hybrid-cnn-lstm"
    summary = "Five convolution blocks and two LSTM layers on 1 s of EEG (Lee et al., 2022)"
    Settings = HybridSettings
    quick_settings: ClassVar[Mapping[str, Any]] = {
        "widths": (4, 4, 4, 8, 8),
        "lstm_units": (16,),
        "dense_units": (16,),
        "passes": 6,
        "batch": 16,
        "learning_rate": 0.01,
        "dropout": 0.0,
    }

    def build(self, channels: int, samples: int) -> nn.Module:
        from ...networks.layouts import Hybrid

        s = self.settings
        return Hybrid(channels, len(self.classes), s.widths, s.lstm_units, s.dense_units, s.dropout)
