"""The marker pad's keys, heard wherever the focus is."""

from __future__ import annotations

import math
from collections.abc import Iterable

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

from ...devices.driver import clock_s
from ...devices.runtime.rig import MarkerKey
from ..models.record.key_clock import KeyClock
from .text_keys import NoteField, is_field, is_searchable, is_text, takes_as_text

_SAME_EVENT_S = 0.02
_SETTLE_MS = 30
# Letters that follow each other this closely are one search in a list.
_SEARCH_S = 1.0
_TYPE = QEvent.Type
_MOUSE = (_TYPE.MouseMove, _TYPE.HoverMove, _TYPE.MouseButtonPress, _TYPE.MouseButtonRelease)
_KEYS = (_TYPE.KeyPress, _TYPE.KeyRelease, _TYPE.ShortcutOverride)
_HEARD = frozenset((*_KEYS, _TYPE.ApplicationDeactivate, *_MOUSE))
_MODIFIER = Qt.KeyboardModifier
_COMMANDS = _MODIFIER.ControlModifier | _MODIFIER.AltModifier | _MODIFIER.MetaModifier


class Hotkeys(QObject):
    """Active while `scope` is visible, also under a dialog. What is typed as text marks nothing.

    While `note` is set, it gets the text that no other field takes, wherever the focus is.
    """

    pressed = Signal(object, float)
    released = Signal(object, float)
    answered = Signal(str, float)

    def __init__(self, scope: QWidget) -> None:
        super().__init__(scope)
        self.clock = KeyClock()
        self.heard_elsewhere = False  # the participant window has the focus, and marks too
        self.recording = False
        self.note: NoteField | None = None
        self._mouse_s = (0.0, 0.0)  # when the last mouse event happened, and when it was heard
        self._scope = scope
        self._keys: dict[int, MarkerKey] = {}
        self._claimed: dict[int, str] = {}
        self._down: dict[int, MarkerKey | None] = {}  # None for a key of the participant's
        self._lifted: dict[int, tuple[int, float]] = {}
        self._typed: tuple[int, int] | None = None  # code and stamp of the key being typed
        self._searched_s = -math.inf
        self._settle = QTimer(self, interval=_SETTLE_MS, singleShot=True)
        self._settle.timeout.connect(self._emit_releases)
        if app := QApplication.instance():
            app.installEventFilter(self)

    def set_keys(self, markers: tuple[MarkerKey, ...]) -> None:
        self._keys = {_code(each.key): each for each in markers if each.key}

    def claim(self, keys: Iterable[str]) -> None:
        """From now on these keys are the participant's: they mark nothing, and give `answered`."""
        self._claimed = {_code(key): key for key in keys}
        if key := self._claimed.get(Qt.Key.Key_Return):
            self._claimed[Qt.Key.Key_Enter] = key  # the keypad's

    def click_s(self) -> float:
        """When the button that is being pressed or released was, by mouse or otherwise."""
        (time_s, heard_s), now_s = self._mouse_s, clock_s()
        return time_s if now_s - heard_s < _SAME_EVENT_S else now_s

    @property
    def letters_type(self) -> bool:
        """Whether the focus is where letters are text, and mark nothing."""
        if QApplication.activePopupWidget():
            return True
        focus = QApplication.focusWidget()
        return is_field(focus) or (is_searchable(focus) and not self._yields_to_marks(focus))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (kind := event.type()) not in _HEARD:
            return False
        if isinstance(event, QKeyEvent):
            return isinstance(watched, QWidget) and self._on_key(watched, event)
        if isinstance(event, QMouseEvent):
            self._mouse_s = (self.clock.time_s(event.timestamp(), now_s := clock_s()), now_s)
        elif kind == _TYPE.ApplicationDeactivate:  # the release will go to another program
            self._emit_releases()
            while self._down:
                if key := self._down.popitem()[1]:
                    self.released.emit(key, clock_s())
        return False

    def _emit_releases(self) -> None:
        while self._lifted:
            code, (_, time_s) = self._lifted.popitem()
            if key := self._down.pop(code):
                self.released.emit(key, time_s)

    def _on_key(self, target: QWidget, event: QKeyEvent) -> bool:
        code = event.key()
        if event.type() == _TYPE.ShortcutOverride:  # Ctrl+Z in a note is for its text
            return self._give_to_note(target, event)
        if event.isAutoRepeat():
            return code in self._down or self._give_to_note(target, event)
        time_s = self.clock.time_s(event.timestamp(), clock_s())
        if event.type() == _TYPE.KeyRelease:
            self._typed = None
            if code in self._down:
                self._lifted.setdefault(code, (event.timestamp(), time_s))
                self._settle.start()
            return code in self._down
        # X11 repeats a held key as a release and a press with one stamp, which Qt, when busy,
        # fails to flag. So a release counts only once no such press has followed it.
        if event.timestamp() and self._lifted.get(code, (0, 0))[0] == event.timestamp():
            del self._lifted[code]
            return True
        self._emit_releases()
        if not event.spontaneous() and self._typed == (code, event.timestamp()):
            return False  # a key that a field leaves unused comes by again, for each parent
        if self._give_to_note(target, event):
            return True
        if self._is_typed(target, event, time_s):
            return False
        known = code in self._keys or code in self._claimed
        if not known or event.modifiers() & _COMMANDS or not self._scope.isVisible():
            return False
        if code in self._claimed:
            self._down[code] = None
            self.answered.emit(self._claimed[code], time_s)
            return True
        self._down[code] = self._keys[code]
        self.pressed.emit(self._keys[code], time_s)
        return True

    def _give_to_note(self, target: QWidget, event: QKeyEvent) -> bool:
        if not self.note or is_field(target) or not self._scope.isVisible():
            return False
        if not (is_text(event) or event.modifiers() & _COMMANDS):
            return False
        self.note.event(event)
        return event.isAccepted() or (is_text(event) and not event.modifiers() & _COMMANDS)

    def _is_typed(self, target: QWidget, event: QKeyEvent, time_s: float) -> bool:
        typed = takes_as_text(target, event)
        if typed and self._yields_to_marks(target):
            known = event.key() in self._keys or event.key() in self._claimed
            typed = not known or time_s - self._searched_s < _SEARCH_S
            if typed and not known and event.text().isalpha():
                self._searched_s = time_s
        self._typed = (event.key(), event.timestamp()) if typed else None
        return typed

    def _yields_to_marks(self, widget: QWidget | None) -> bool:
        """The focus rests on a closed box long after its use, and a missed mark is gone."""
        if not (self.recording and widget and self._scope.isAncestorOf(widget)):
            return False
        return is_searchable(widget) and not is_field(widget)


def _code(key: str) -> int:
    return int(QKeySequence(key)[0].key())  # pyright: ignore[reportIndexIssue]
