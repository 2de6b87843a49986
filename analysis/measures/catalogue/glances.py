"""Measures of glances away from the road."""

from __future__ import annotations

from collections.abc import Callable

from ..evidence import Marking, Stretch
from ..glances import MEAN_LIMIT_S, TOTAL_LIMIT_S, Glances
from ..measure import GLANCES, MEAN, Account, Measure, Pooling, Reading
from ..spans import SLACK_S

GLANCE_LABELS = Marking("glance labels", lambda evidence: evidence.away is not None)
_LONGEST = Pooling(max, "Their longest glance is the longest in any.")


def _method(account: Account) -> str:
    bridge_s, shortest_s = account.settings.bridge_s, account.settings.shortest_glance_s
    joined = f"up to {bridge_s:g} s apart" if bridge_s else "that touched"
    dropped = f"those under {shortest_s:g} s were" if shortest_s else "none was"
    return (
        f"Glances away from the road were the spans labelled {account.glance_labels}. Those "
        f"{joined} were joined, and {dropped} dropped. A glance across a trial's edge kept "
        "its whole length, but added only the part inside to the total. They were set against "
        "the limits of NHTSA (2013): at most 15 % of glances, rounded up, over 2 s; a mean of "
        "at most 2 s; a total of at most 12 s."
    )


def _measure(
    measure_id: str,
    name: str,
    unit: str,
    value: Callable[[Glances], float | None],
    *,
    pooling: Pooling = MEAN,
    limit: float | None = None,
) -> Measure:
    def compute(stretch: Stretch) -> Reading:
        used_s = stretch.duration_s - stretch.glances.left_out_s
        return Reading(value(stretch.glances) if used_s > SLACK_S else None, used_s)

    return Measure(
        id=measure_id,
        name=name,
        unit=unit,
        topic=GLANCES,
        needs=(GLANCE_LABELS,),
        compute=compute,
        method=_method,
        pooling=pooling,
        nhtsa_limit=limit,
    )


MEASURES = (
    _measure("glance_count", "glances", "", lambda x: x.count),
    _measure("glance_mean", "mean glance", "s", lambda x: x.mean_s, limit=MEAN_LIMIT_S),
    _measure("glance_longest", "longest glance", "s", lambda x: x.max_s, pooling=_LONGEST),
    _measure("glances_long", "glances over 2 s", "%", lambda x: x.long_percent),
    _measure("eyes_off_road", "eyes off road", "s", lambda x: x.total_s, limit=TOTAL_LIMIT_S),
)
