"""Beats and heart rate from a photoplethysmogram. The names in `__all__` are public."""

from .signals.pulse import Pulse, find_pulse, heart_rate

__all__ = ["Pulse", "find_pulse", "heart_rate"]
