"""Settings that `multimodal-elm` and `hazard-lstm` share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...framework.settings import setting
from ...networks.settings import fit_setting

NO_NETWORK = "none"


def modalities_setting(*default: str) -> Any:
    return setting(
        default,
        "Of eeg, ppg, gsr, face, face-embedding, or any channel type such as vehicle. The first "
        "is always needed; of the default's others, those that the sessions have are used",
    )


def image_setting(default: int) -> Any:
    return setting(default, "Side of an image as the network sees it", limits=(32, 448))


@dataclass(frozen=True)
class FusionSettings:
    modalities: tuple[str, ...] = modalities_setting("eeg", "ppg", "gsr", "face", "face-embedding")
    go_on: bool = fit_setting(True, "Estimate from the rest while a modality is lost")
    network: str = setting(
        "resnet18", "Pretrained network for images", choices=("resnet18", "vgg16", NO_NETWORK)
    )
    image_px: int = image_setting(224)
    channels: tuple[str, ...] = setting((), "EEG channels; empty for all that the sessions share")
    ppg_channel: str = setting("", "PPG channel; empty for the first that is not ambient light")
    gsr_channel: str = setting("", "Skin channel; empty for the first")
    other_rate_hz: float = setting(
        0.0, "Rate at which other channel types are read; 0 for their own", limits=(0, 1000)
    )
    asr_cutoff: float = setting(
        20.0, "SDs above usual at which EEG is an artifact; 0 removes none", limits=(0, 1000)
    )
    asr_calibration_s: float = setting(
        60.0, "How much of a recording's start calibrates artifact removal", limits=(10, 600)
    )
    entropy_bins: int = setting(0, "Bins for conditional entropy; 0 by length", limits=(0, 64))
    band_power: bool = fit_setting(True, "Also use the log band powers behind the scalp image")
