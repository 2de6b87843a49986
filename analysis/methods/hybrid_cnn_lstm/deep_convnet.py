"""DeepConvNet (Schirrmeister et al., 2017): a baseline of Lee et al. (2022)."""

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
class DeepConvnetSettings(EpochSettings):
    widths: tuple[int, ...] = fit_setting(
        (25, 50, 100, 200), "Filters in each of up to four blocks", limits=(1, 1024)
    )

    def __post_init__(self) -> None:
        if not 1 <= len(self.widths) <= 4:
            raise CabinlabError("Setting widths must have one to four numbers, one a block.")


class DeepConvnet(EpochNetwork):
    name = "deep-convnet"
    summary = "Four convolution blocks on 1 s of EEG (Schirrmeister et al., 2017)"
    Settings = DeepConvnetSettings
    quick_settings: ClassVar[Mapping[str, Any]] = {
        "widths": (8, 8, 8, 8),
        "passes": 10,
        "batch": 16,
        "learning_rate": 0.01,
        "dropout": 0.0,
    }

    def build(self, channels: int, samples: int) -> nn.Module:
        from ...networks.layouts import DeepConv

        s = self.settings
        return DeepConv(channels, samples, len(self.classes), s.widths, s.dropout)
