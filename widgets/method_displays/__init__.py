"""What each method shows live, beside the trace of its probabilities."""

from __future__ import annotations

from ...sessions.base.predictions import ModelInfo
from .alarm import AlarmDisplay
from .base import MethodDisplay
from .entropy_curve import EntropyCurve
from .fusion import FusionDisplay
from .scalp_maps import ScalpMaps

__all__ = ["MethodDisplay", "display_for"]


def display_for(model: ModelInfo) -> MethodDisplay | None:
    """None for a model that has nothing to show but its probabilities."""
    kinds = (AlarmDisplay, EntropyCurve, FusionDisplay, ScalpMaps)
    return next((kind(model) for kind in kinds if kind.suits(model)), None)
