"""When a key was really pressed, though a busy window may hear of it late."""

from __future__ import annotations

import math
import sys
from collections import deque

# Windows stamps input on a 16 ms tick, so a smaller delay cannot be told from none.
_RESOLUTION_S = 0.02 if sys.platform == "win32" else 0.001
_DRIFT = 1e-4
# X11 and Wayland on this computer stamp input with the recorder's own clock.
_SAME_CLOCK_S = 1.0


class KeyClock:
    """Maps the window system's input stamps to the recorder's clock by their least delay."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._seen_s = 0.0
        self._awake_s: deque[float] = deque(maxlen=3)

    def note_awake(self, now_s: float) -> None:
        """The window is handling events, so none can be waiting from long before."""
        self._awake_s.append(now_s)

    def time_s(self, stamp_ms: int, now_s: float) -> float:
        """Call with every input event, so that the mapping is known before it matters."""
        if not stamp_ms:
            return now_s
        offset_s = now_s - stamp_ms / 1000
        if sys.platform == "linux" and 0 <= offset_s < _SAME_CLOCK_S:
            offset_s = _RESOLUTION_S / 2  # stamps are cut to whole milliseconds
        self._offset_s = min(self._offset_s + _DRIFT * (now_s - self._seen_s), offset_s)
        self._seen_s = now_s
        time_s = stamp_ms / 1000 + self._offset_s
        if not self._awake_s or time_s < self._awake_s[0] - _RESOLUTION_S:
            self._offset_s = offset_s  # the stamps wrapped round, or are on another clock
            return now_s
        return time_s if now_s - time_s > _RESOLUTION_S else now_s
