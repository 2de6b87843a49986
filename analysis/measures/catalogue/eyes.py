"""Measures of the eyes themselves."""

from __future__ import annotations

from ..measure import BODY, Measure, mean_of
from ..quantities import CLOSURE

MEASURES = (
    Measure(
        id="eye_closure",
        name="eye closure",
        unit=CLOSURE.unit,
        topic=BODY,
        needs=(CLOSURE,),
        compute=mean_of(CLOSURE),
        method="",
    ),
)
