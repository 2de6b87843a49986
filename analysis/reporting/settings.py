"""What a user may choose about a report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ..agreement.annotators import DEFAULT_TOLERANCE_S
from ..measures.settings import MeasureSettings


@dataclass(frozen=True, kw_only=True)
class ReportSettings(MeasureSettings):
    """Those of the measures, of the averages around events, and of agreement."""

    RANGES: ClassVar[Mapping[str, tuple[float, float]]] = {
        **MeasureSettings.RANGES,
        "before_s": (0.5, 120),
        "after_s": (0.5, 300),
        "tolerance_s": (0, 60),
    }

    before_s: float = 5.0
    after_s: float = 15.0
    tolerance_s: float = DEFAULT_TOLERANCE_S
