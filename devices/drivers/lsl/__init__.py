"""Lab Streaming Layer: receiving any stream, and sending Cabinlab's own."""

from .driver import LslDriver

__all__ = ["LslDriver"]
