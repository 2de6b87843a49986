"""Measures of speed, lane keeping and steering."""

from __future__ import annotations

from ..driving import LARGE_REVERSALS, RATE_OVER_CUTOFF, SMALL_REVERSALS, reversal_rate
from ..evidence import Evidence, Stretch
from ..measure import DRIVING, Account, Measure, Reading, mean_of, sd_of
from ..quantities import LANE, SPEED, STEERING
from ..spans import SLACK_S

_REVERSALS = {"reversals_large": LARGE_REVERSALS, "reversals_small": SMALL_REVERSALS}


def _reversals_method(account: Account) -> str:
    kinds = [kind for measure_id, kind in _REVERSALS.items() if measure_id in account.measured]
    how = " and ".join(f"over {gap:g}° at a cut-off of {hz:g} Hz" for gap, hz in kinds)
    lock_deg = account.settings.steering_lock_deg
    return (
        f"Steering reversals {how} were counted between stationary points of the wheel angle, "
        "after a second-order Butterworth low-pass run forwards and backwards."
        + (f" A steering ratio of 1 was taken as {lock_deg:g}°." if lock_deg else "")
    )


def _reversals(measure_id: str, gap_deg: float, cutoff_hz: float) -> Measure:
    def compute(stretch: Stretch) -> Reading:
        step_s = stretch.evidence.series(STEERING).step_s
        rate, counted_s = reversal_rate(stretch.runs(STEERING), 1 / step_s, gap_deg, cutoff_hz)
        used_s = min(stretch.used_s(STEERING), counted_s + step_s) if counted_s else 0.0
        return Reading(rate, used_s)

    def obstacle(evidence: Evidence) -> str:
        steering = evidence.series(STEERING)
        if steering.unit != STEERING.unit:
            problem = f"steering is in '{steering.unit}', which is no angle."
            if steering.unit == "ratio":
                problem += " Give --steering-lock, the wheel's angle at 1."
            return problem
        if (needed_hz := RATE_OVER_CUTOFF * cutoff_hz) * steering.step_s > 1 + SLACK_S:
            rate_hz = 1 / steering.step_s
            return f"steering is sampled at {rate_hz:.2g} Hz, and this needs {needed_hz:g} Hz."
        return ""

    return Measure(
        id=measure_id,
        name=f"steering reversals, {gap_deg:g}°",
        unit="1/min",
        topic=DRIVING,
        needs=(STEERING,),
        compute=compute,
        method=_reversals_method,
        obstacle=obstacle,
    )


MEASURES = (
    Measure(
        id="speed_mean",
        name="mean speed",
        unit=SPEED.unit,
        topic=DRIVING,
        needs=(SPEED,),
        compute=mean_of(SPEED),
        method="",
    ),
    Measure(
        id="speed_sd",
        name="speed SD",
        unit=SPEED.unit,
        topic=DRIVING,
        needs=(SPEED,),
        compute=sd_of(SPEED),
        method="",
    ),
    Measure(
        id="lane_position_sd",
        name="lane position SD",
        unit=LANE.unit,
        topic=DRIVING,
        needs=(LANE,),
        compute=sd_of(LANE),
        method=lambda account: (
            f"The SD of lane position ({account.sources[LANE.name]}) was taken about each "
            "trial's own mean with the denominator N − 1, at the simulator's reference point, "
            "unfiltered and with lane changes left in."
        ),
    ),
    *(_reversals(measure_id, *kind) for measure_id, kind in _REVERSALS.items()),
)
