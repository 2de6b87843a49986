"""The one clock that every video, trace and tier follows, and the stretch of time in view."""

from __future__ import annotations

import math
from collections.abc import Callable

RATES = (0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 4.0, 8.0)
_MIN_WIDTH_S = 0.005
_FIRST_WIDTH_S = 30.0
# Where the playhead lands when the view turns a page, as a share of its width.
_PAGE_MARGIN = 0.1


def time_text(time_s: float, decimals: int = 3) -> str:
    """As 1:23.500 or 1:02:03.500."""
    whole, fraction = divmod(round(abs(time_s) * 10**decimals), 10**decimals)
    minutes, seconds = divmod(whole, 60)
    front = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    sign = "-" if time_s < 0 and (whole or fraction) else ""
    return f"{sign}{front}:{seconds:02d}" + (f".{fraction:0{decimals}d}" if decimals else "")


def ticks(start_s: float, end_s: float, most: float) -> list[tuple[float, str]]:
    """Round times for a ruler, with their text."""
    small = [step * 10.0**power for power in range(-4, 1) for step in (1, 2, 5)]
    steps = [*small, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600]
    least_s = (end_s - start_s) / max(most, 1)
    step_s = next((x for x in steps if x >= least_s), 3600 * math.ceil(least_s / 3600))
    decimals = max(0, -math.floor(math.log10(step_s) + 1e-9))
    numbers = range(math.ceil(start_s / step_s), math.floor(end_s / step_s) + 1)
    return [(n * step_s, time_text(n * step_s, decimals)) for n in numbers]


class Playhead:
    """Calls `notify` with "time", "view" or "transport" when one of those changes."""

    def __init__(self, first_s: float, last_s: float, notify: Callable[[str], None]) -> None:
        self.first_s, self.last_s = first_s, max(last_s, first_s + _MIN_WIDTH_S)
        self.time_s = self.start_s = max(first_s, 0.0)
        self.width_s = min(_FIRST_WIDTH_S, self.last_s - self.start_s)
        self.playing = False
        self.rate = 1.0
        self.loop: tuple[float, float] | None = None
        self._notify = notify

    @property
    def end_s(self) -> float:
        return self.start_s + self.width_s

    def set_limits(self, first_s: float, last_s: float) -> None:
        self.first_s, self.last_s = first_s, max(last_s, first_s + _MIN_WIDTH_S)
        self.show(self.start_s, self.width_s)
        self.seek(self.time_s, follow=False)

    def clamp(self, time_s: float) -> float:
        return min(max(float(time_s), self.first_s), self.last_s)

    def seek(self, time_s: float, *, follow: bool = True) -> None:
        self.time_s = self.clamp(time_s)
        if self.loop and not self.loop[0] - 1e-6 <= self.time_s <= self.loop[1]:
            self.set_loop(None)
        if follow and not self.start_s <= self.time_s <= self.end_s:
            self.show(self.time_s - self.width_s / 3, self.width_s)
        self._notify("time")

    def advance(self, elapsed_s: float) -> None:
        """Play on. The view turns pages and does not scroll, so that labels hold still."""
        was_in_view = self.start_s <= self.time_s <= self.end_s
        time_s = self.time_s + elapsed_s * self.rate
        if self.loop and time_s >= self.loop[1]:
            time_s = self.loop[0]
        elif time_s >= self.last_s:
            self.set_playing(False)
        self.time_s = self.clamp(time_s)
        if was_in_view and not self.start_s <= self.time_s <= self.end_s:
            self.show(self.time_s - self.width_s * _PAGE_MARGIN, self.width_s)
        self._notify("time")

    def set_playing(self, playing: bool) -> None:
        if playing:
            self.seek(self.first_s if self.time_s >= self.last_s else self.time_s)
        self.playing = playing
        self._notify("transport")

    def set_rate(self, rate: float) -> None:
        self.rate = min(max(rate, RATES[0]), RATES[-1])
        self._notify("transport")

    def change_rate(self, steps: int) -> None:
        self.set_rate(RATES[min(max(RATES.index(self.rate) + steps, 0), len(RATES) - 1)])

    def set_loop(self, span_s: tuple[float, float] | None) -> None:
        self.loop = span_s and (self.clamp(span_s[0]), self.clamp(span_s[1]))
        self._notify("transport")

    def show(self, start_s: float, width_s: float) -> None:
        self.width_s = min(max(width_s, _MIN_WIDTH_S), self.last_s - self.first_s)
        self.start_s = min(max(start_s, self.first_s), self.last_s - self.width_s)
        self._notify("view")

    def show_span(self, start_s: float, end_s: float) -> None:
        margin_s = max(0.25 * (end_s - start_s), 0.0 if end_s > start_s else 2.0)
        self.show(start_s - margin_s, end_s - start_s + 2 * margin_s)

    def zoom(self, factor: float, about_s: float | None = None) -> None:
        """Above 1 zooms in. `about_s`, by default the playhead, stays where it is."""
        if about_s is None:
            in_view = self.start_s <= self.time_s <= self.end_s
            about_s = self.time_s if in_view else self.start_s + self.width_s / 2
        width_s = min(max(self.width_s / factor, _MIN_WIDTH_S), self.last_s - self.first_s)
        self.show(about_s - (about_s - self.start_s) * width_s / self.width_s, width_s)
