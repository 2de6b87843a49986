"""The participant's window: text, clips and typed answers, each stamped as it is drawn."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QEvent, QRectF, QSizeF, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QColor, QImage, QPainter, QPaintEvent, QShortcut
from PySide6.QtWidgets import QWidget

from ...devices.driver import clock_s
from ...devices.link.protocol_view import SHORTCUTS, Scene
from ...devices.link.requests import ParticipantKey, PressMarker, ReleaseMarker, UndoMark, WriteNote
from ...devices.link.screen import (
    ClipEnded,
    ClipFailed,
    FrameShown,
    NoteEdited,
    SceneShown,
    ScreenClosed,
    ScreenReport,
    ShortcutPressed,
)
from ...devices.runtime.rig import MarkerKey
from ..models.record.clip_playback import ClipFrame, ClipPlayback
from ..record.hotkeys import Hotkeys
from ..record.text_keys import NoteField

_TICK_MS, _CLIP_TICK_MS = 20, 2
# The same in both themes: the light in a participant's eyes is part of the experiment.
_BACKGROUND, _INK = QColor("#000000"), QColor("#e8e8e8")
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
_SMALLEST_PX = 8


class ParticipantWindow(QWidget):
    """`send` reports to the engine what was shown and pressed, and when."""

    def __init__(self, send: Callable[[ScreenReport], None]) -> None:
        super().__init__()
        self.scene = Scene()
        self.hotkeys = Hotkeys(self)
        self._send = send
        self._stamped = 0
        self._playback: ClipPlayback | None = None
        self._upcoming: ClipPlayback | None = None
        self._frame: ClipFrame | None = None
        self._began_s: float | None = None
        self.setWindowTitle("Participant - Cabinlab (F11: full screen)")
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.resize(800, 450)
        keys = self.hotkeys
        # Never shown: a note is not for the participant's eyes. The main window shows its text.
        self._note = NoteField(self)
        self._note.textEdited.connect(lambda text: send(NoteEdited(text)))
        self._note.ended.connect(self._finish_note)
        keys.pressed.connect(self._press)
        keys.released.connect(lambda key, time_s: send(ReleaseMarker(key.label, time_s)))
        keys.answered.connect(lambda key, time_s: send(ParticipantKey(key, time_s)))
        QShortcut(
            "F11", self, lambda: self.showNormal() if self.isFullScreen() else self.showFullScreen()
        )
        QShortcut("Ctrl+Z", self, lambda: send(UndoMark()))
        for actions, key in SHORTCUTS.items():
            shortcut = QShortcut(key, self, lambda actions=actions: send(ShortcutPressed(actions)))
            shortcut.setAutoRepeat(False)
        self._timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def set_scene(self, scene: Scene) -> None:
        before, self.scene = self.scene, scene
        self.hotkeys.claim(scene.keys)
        if (scene.clip, scene.token) != (before.clip, before.token):
            self._change_clip(scene.clip)
        if scene.next_clip and not (self._upcoming and self._upcoming.clip == scene.next_clip):
            if self._upcoming:
                self._upcoming.close()
            self._upcoming = self._open(scene.next_clip)
        self.update()
        self._tick()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), _BACKGROUND)
            if self._frame:
                self._paint_frame(painter, self._frame)
            elif not self.scene.clip:
                typed = "" if self.scene.typed is None else f"\n\n{self.scene.typed or '_'}"
                self._paint_text(painter, self.scene.text + typed)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.ActivationChange and not self.isActiveWindow():
            self._finish_note()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._finish_note()
        self._timer.stop()
        for playback in filter(None, (self._playback, self._upcoming)):
            playback.close()
        self._send(ScreenClosed())

    def _press(self, key: MarkerKey, time_s: float) -> None:
        if key.kind == "note":
            self._finish_note()
            self.hotkeys.note = self._note
        self._send(PressMarker(key, time_s))

    def _finish_note(self) -> None:
        if self.hotkeys.note:
            self.hotkeys.note = None
            self._send(WriteNote(self._note.text()))
            self._note.clear()

    def _open(self, clip: str) -> ClipPlayback:
        size = self.screen().size() * self.devicePixelRatio()
        return ClipPlayback(clip, (size.width(), size.height()))

    def _change_clip(self, clip: str) -> None:
        if self._playback:
            self._playback.close()
        self._playback = self._frame = self._began_s = None
        if self._upcoming and self._upcoming.clip == clip:
            self._playback, self._upcoming = self._upcoming, None
        elif clip:
            self._playback = self._open(clip)
        self._timer.setInterval(_CLIP_TICK_MS if clip else _TICK_MS)

    def _tick(self) -> None:
        self.hotkeys.clock.note_awake(clock_s())
        handle = self.windowHandle()
        # What nobody could see gets no stamp; the engine then pauses, and says so.
        if not (self.isVisible() and handle.isExposed()) or self.isMinimized():
            return
        if self._playback:
            self._play(self._playback)
        elif self.scene.token not in (0, self._stamped) and not self.scene.clip:
            self.repaint()
            self._stamped = self.scene.token
            self._send(SceneShown(self.scene.token, clock_s()))

    def _play(self, playback: ClipPlayback) -> None:
        clip_s = 0.0 if self._began_s is None else clock_s() - self._began_s
        if frame := playback.due(clip_s):
            self._frame = frame
            self.repaint()
            time_s = clock_s()
            self._began_s = self._began_s or time_s
            self._send(
                FrameShown(self.scene.token, playback.clip, frame.number, frame.clip_s, time_s)
            )
        elif playback.failure:
            self._change_clip("")
            self._send(ClipFailed(playback.failure))
        elif playback.is_over(clip_s):
            self._change_clip("")
            self.repaint()
            self._send(ClipEnded(self.scene.token, clock_s()))

    def _paint_frame(self, painter: QPainter, frame: ClipFrame) -> None:
        height, width = frame.rgb.shape[:2]
        image = QImage(frame.rgb.data, width, height, 3 * width, QImage.Format.Format_RGB888)
        size = QSizeF(width, height).scaled(QSizeF(self.size()), Qt.AspectRatioMode.KeepAspectRatio)
        target = QRectF(0, 0, size.width(), size.height())
        target.moveCenter(QRectF(self.rect()).center())
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawImage(target, image)

    def _paint_text(self, painter: QPainter, text: str) -> None:
        side, top = self.width() // 10, self.height() // 10
        room, font = self.rect().adjusted(side, top, -side, -top), self.font()
        pixels = max(_SMALLEST_PX, self.height() // 14)
        while True:
            font.setPixelSize(pixels)
            painter.setFont(font)
            if pixels <= _SMALLEST_PX or room.contains(painter.boundingRect(room, _CENTRED, text)):
                break
            pixels = int(pixels * 0.85)
        painter.setPen(_INK)
        painter.drawText(room, _CENTRED, text)
