"""What a navigation system should do about a prediction: the paper's tables XI and XII."""

from __future__ import annotations

GIVE_ROUTE = "advice: give the route"
WATCH_GLANCE = "advice: watch the glance"
KEEP_LOOKING = "advice: do not look away"
LOOK_BACK = "advice: look back now"
TOO_LONG = "advice: glance too long"
# Results store advice as a place in this list, counted from 1. Add to its end only.
ADVICE = (GIVE_ROUTE, WATCH_GLANCE, KEEP_LOOKING, LOOK_BACK, TOO_LONG)


def before_glance(lead_s: float, hazard: bool, reaction_s: float) -> str:
    """For an alarm that a glance will start in `lead_s`."""
    if lead_s > reaction_s:
        return KEEP_LOOKING if hazard else GIVE_ROUTE
    return LOOK_BACK if hazard else WATCH_GLANCE


def during_glance(expected_length_s: float, hazard: bool, safe_s: float) -> str:
    """Empty while the glance is expected to end in time."""
    if hazard:
        return LOOK_BACK
    return TOO_LONG if expected_length_s > safe_s else ""
