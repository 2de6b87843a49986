"""Device drivers. The names in `__all__` are public, for drivers in other packages."""

from ..sessions.base.settings import Option
from .driver import Driver, Found, Port, Sink, clock_s

__all__ = ["Driver", "Found", "Option", "Port", "Sink", "clock_s"]
