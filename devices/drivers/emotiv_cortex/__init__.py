"""Emotiv headsets, through the Cortex service of EMOTIV Launcher."""

from .driver import EmotivCortexDriver

__all__ = ["EmotivCortexDriver"]
