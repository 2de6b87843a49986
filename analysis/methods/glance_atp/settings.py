"""The method's settings, and each of its two predictors' share of them."""

from __future__ import annotations

from dataclasses import dataclass

from ....sessions.base.errors import CabinlabError
from ...framework.settings import setting
from ...networks.settings import fit_setting
from ...signals.bands import Band, parse_bands

STEP_S = 0.025
# The paper's events I and II.
START, END = "start", "end"


@dataclass(frozen=True)
class Target:
    """An event to predict. It counts only when the period that it closes lasted `after_s`."""

    name: str
    band_hz: Band
    window_s: float
    stride: int  # steps of `STEP_S` between decisions
    trend_s: float
    horizon_s: float
    after_s: float

    @property
    def step_s(self) -> float:
        return self.stride * STEP_S

    @property
    def trend_steps(self) -> int:
        """How many steps of `STEP_S` one decision looks back over, its own included."""
        return (round(self.trend_s / self.step_s) - 1) * self.stride + 1

    @property
    def horizon_decisions(self) -> int:
        return round(self.horizon_s / self.step_s)

    @property
    def watch_from_s(self) -> float:
        """How far into a period an event can first lie within the horizon."""
        return max(0.0, self.after_s - self.horizon_s)


@dataclass(frozen=True)
class GlanceSettings:
    channels: tuple[str, ...] = setting((), "EEG channels; empty for all that the sessions share")
    features: str = setting(
        "reduced", "Three first-level features, or all 13", choices=("reduced", "full")
    )
    start_band: str = setting("2-50", "Band (Hz) for a glance's start; also 8-13, 13-30, 1-100")
    end_band: str = setting("13-30", "Band (Hz) for a glance's end")
    start_horizon_s: float = fit_setting(0.4, "How far ahead a start is told", limits=(0.1, 5))
    end_horizon_s: float = fit_setting(0.5, "How far ahead an end is told", limits=(0.1, 2))
    start_trend_s: float = fit_setting(3.0, "Second-level window for a start", limits=(0.3, 10))
    end_trend_s: float = fit_setting(1.0, "Second-level window for an end", limits=(0.1, 5))
    min_driving_s: float = fit_setting(5.0, "Driving before a start that counts", limits=(0, 600))
    min_glance_s: float = fit_setting(2.0, "Length of a glance whose end counts", limits=(0, 600))
    line_tolerance: float = fit_setting(
        0.1, "Error of the piecewise-linear fit, as a share of the range", limits=(0, 1)
    )
    time_share: str = fit_setting(
        "falling", "Whose share of time is the third feature", choices=("falling", "rising")
    )
    max_features: int = fit_setting(10, "Most features in a pattern", limits=(1, 15))
    bins: int = fit_setting(8, "Equal bins for each feature", limits=(2, 16))
    bin_trim: float = fit_setting(
        0.01, "Share of training values beyond each end of the bins' range", limits=(0, 0.25)
    )
    learn_online: bool = fit_setting(True, "Go on learning from marks while running")
    hazard_label: str = fit_setting("hazard", "The class, if chosen, that tells of a hazard")
    hazard_s: float = fit_setting(3.0, "Least time for which a hazard is known", limits=(0, 600))
    reaction_s: float = fit_setting(0.514, "Time to react to spoken advice", limits=(0, 10))
    safe_glance_s: float = fit_setting(2.0, "Longest safe glance", limits=(0.1, 600))
    advice_gap_s: float = fit_setting(2.0, "Least time between equal advice", limits=(0, 600))

    def __post_init__(self) -> None:
        if max(target.band_hz[1] for target in self.targets()) > 115:
            raise CabinlabError("A band of glance-atp must end at 115 Hz or below.")

    def targets(self) -> tuple[Target, Target]:
        start_hz, end_hz = parse_bands([self.start_band, self.end_band])
        start = (self.start_trend_s, self.start_horizon_s, self.min_driving_s)
        end = (self.end_trend_s, self.end_horizon_s, self.min_glance_s)
        return Target(START, start_hz, 1.0, 4, *start), Target(END, end_hz, 0.25, 1, *end)
