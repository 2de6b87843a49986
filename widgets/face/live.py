"""The face in the Record workspace: the switch for landmarks, and the glance calibration."""

from __future__ import annotations

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ...analysis.face.streams import STATE
from ...devices.link.reports import EngineLost, RecordingBegan, WindowMessage
from ...devices.link.rig_status import RigStatus
from ...sessions.base.errors import CabinlabError
from ..common.overlays import ShownFrame
from ..common.plain_text import plain_label
from ..common.theme import set_role
from ..models.record.face import GlanceCalibration, face_signals, is_tracked, newest_points
from ..models.record.live_rig import LiveRig
from .overlay import paint_face

_SAY = {"road": "Say: “Look at the road.”", "map": "Say: “Now look at the map.”"}


class LiveFace(QWidget):
    """Stands under the camera, and shows only while a camera tracks a face."""

    def __init__(self, live: LiveRig) -> None:
        super().__init__()
        self._live = live
        self._attempt: GlanceCalibration | None = None
        self._place = ""
        self.landmarks = QCheckBox("Landmarks")
        self.landmarks.setChecked(True)
        self.calibrate = QPushButton("Calibrate glances")
        self.calibrate.setToolTip("Guides a look at the road and one at the map, in 14 s")
        self.calibrate.clicked.connect(self._start_or_cancel)
        self.status = plain_label(wrap=True)
        self.progress = QProgressBar(textVisible=False)
        self.progress.setFixedHeight(8)
        top = QHBoxLayout()
        for part in (self.landmarks, self.calibrate):
            part.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves the keys to the pad
            top.addWidget(part)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(top)
        layout.addWidget(self.status)
        layout.addWidget(self.progress)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self.advance)
        self._end("")
        self.hide()
        live.on_message.append(self._on_message)

    def paint_over(self, painter: QPainter, frame: ShownFrame) -> None:
        if self.landmarks.isChecked() and is_tracked(self._live, frame.video_id):
            paint_face(painter, frame.box, newest_points(self._live, frame.video_id))

    def advance(self) -> None:
        if not self._attempt:
            return
        step = self._attempt.step
        self.progress.setValue(round(100 * step.share_done))
        if step.place != self._place:
            self._place = step.place
            QApplication.beep()
        if step.share_done >= 1 or self._attempt.obstacle(self._live):
            try:
                self._end(f"Calibrated. {self._attempt.finish()}", "good")
            except CabinlabError as error:
                self._end(f"Not calibrated. {error}", "alarm")
        elif step.measuring:
            self._tell(f"Measuring the look at the {step.place}…", "banner-quiet")
        else:
            self._tell(_SAY.get(step.place, "Say: “Back to the road.”"), "banner-info")

    def _start_or_cancel(self) -> None:
        if self._attempt:
            self._end("Cancelled; nothing was stored.", "muted")
            return
        try:
            self._attempt = GlanceCalibration(self._live)
        except CabinlabError as error:
            self._tell(str(error), "warning")
            return
        self.calibrate.setText("Cancel")
        self.progress.show()
        self._timer.start()
        self.advance()

    def _end(self, text: str, role: str = "") -> None:
        self._attempt, self._place = None, ""
        self._timer.stop()
        self.progress.hide()
        self.calibrate.setText("Calibrate glances")
        self._tell(text, role)

    def _tell(self, text: str, role: str) -> None:
        self.status.setText(text)
        self.status.setVisible(bool(text))
        set_role(self.status, role)

    def _on_message(self, message: WindowMessage) -> None:
        if isinstance(message, RecordingBegan):
            self._end("")
        elif isinstance(message, RigStatus | EngineLost):
            self.setVisible(bool(face_signals(self._live, STATE)))
