"""The Face tab of the Review workspace: tracking a video, landmarks, and glance drafts."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPainter, QShowEvent
from PySide6.QtWidgets import QCheckBox, QGridLayout, QVBoxLayout, QWidget

from ...analysis.face import glances
from ...analysis.face.offline import (
    camera_tracks,
    face_streams,
    landmarks_at,
    summarise_face,
    track_face,
)
from ...analysis.face.streams import EMBEDDING, IMAGE_NETWORK, LANDMARKS, STATE
from ...analysis.networks.pretrained import is_installed
from ...sessions.base.progress import Progress
from ...sessions.storage.session import Stream
from ..common.networks_dialog import show_networks
from ..common.overlays import ShownFrame
from ..common.plain_text import plain_label
from ..face.overlay import paint_face
from ..models.review.coding import Coder
from ..models.review.editor import Hint
from ..models.review.playhead import time_text
from ..models.review.tiers import LabelSource, TierKind
from .controls import choice_box, row, tool_button
from .reporter import Reporter

_NOT_SET = "Use the selection"
_BY_HAND = (
    "Shift-drag over a steady look at the road and set it below; then over one at the map. "
    "Glances of the eyes alone are not seen."
)
_RECORDED = "The calibration made while recording is used, unless you set both looks here."


class FacePanel(QWidget):
    """`tracked` asks for the session's streams to be read again."""

    tracked = Signal()

    def __init__(self, coder: Coder, reporter: Reporter) -> None:
        super().__init__()
        self._coder, self._review, self._reporter = coder, coder.review, reporter
        self._looks: dict[str, glances.Span] = {}
        self._tracking = False
        self.video = choice_box("Video of the face")
        self.video.currentIndexChanged.connect(self.refresh)
        self.summary = plain_label(role="muted", wrap=True)
        self.embeddings = QCheckBox("With face embeddings")
        self.embeddings.setToolTip("Image features of the face, for the multimodal methods")
        self.track = tool_button("Track the face", partial(reporter.run, self._track))
        self.landmarks = QCheckBox("Show landmarks on the video")
        self.landmarks.setChecked(True)
        self.landmarks.toggled.connect(lambda: self._review.notify("time"))
        self.how = plain_label(role="muted", wrap=True)
        self.looks = {
            place: tool_button(_NOT_SET, partial(reporter.run, partial(self._take_look, place)))
            for place in ("road", "map")
        }
        self.propose = tool_button("Draft off-road glances", partial(reporter.run, self._propose))
        self._tracked_part = QWidget()
        self._lay_out()
        self._review.listeners.append(lambda topic: self._list() if topic == "tracks" else None)
        self._list()
        self.embeddings.setChecked(self._stream(EMBEDDING) is not None)

    def _lay_out(self) -> None:
        grid = QGridLayout()
        grid.setColumnStretch(2, 1)
        for line, (place, button) in enumerate(self.looks.items()):
            button.setMinimumWidth(150)
            grid.addWidget(plain_label(f"Look at the {place}"), line, 0)
            grid.addWidget(button, line, 1)
        part = QVBoxLayout(self._tracked_part)
        part.setContentsMargins(0, 0, 0, 0)
        part.addWidget(self.landmarks)
        part.addSpacing(8)
        part.addWidget(plain_label("Glances from head pose", "heading"))
        part.addWidget(self.how)
        part.addLayout(grid)
        part.addLayout(row(self.propose, None))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.video)
        layout.addWidget(self.summary)
        layout.addLayout(row(self.track, self.embeddings, None))
        layout.addWidget(self._tracked_part)
        layout.addStretch(1)
        for box in (self.embeddings, self.landmarks):
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def paint_over(self, painter: QPainter, frame: ShownFrame) -> None:
        assert frame.time_s is not None
        if self.landmarks.isChecked() and (stream := self._stream(LANDMARKS, frame.video_id)):
            paint_face(painter, frame.box, landmarks_at(stream, frame.time_s))

    def refresh(self) -> None:
        state, has_video = self._stream(STATE), self.video.count() > 0
        if self._review.subject.session is None:
            text = "A face is tracked in a session. Attach this clip to one, in its Videos tab."
        elif not has_video:
            text = "This session has no video of the participant. Attach one in the Videos tab."
        elif state is None:
            text = "Tracking adds head pose, eye closure, blinks and landmarks as streams."
        else:
            text = str(summarise_face(state)) if self.isVisible() else ""
        self.summary.setText(text)
        for part in (self.video, self.track, self.embeddings):
            part.setVisible(has_video)
        self.track.setText("Track the face" if state is None else "Track it again")
        self.track.setEnabled(not self._tracking)
        self._tracked_part.setVisible(state is not None)
        self.how.setText(_RECORDED if self._recorded_looks() else _BY_HAND)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _list(self) -> None:
        subject, before = self._review.subject, self.video.currentData()
        tracks = camera_tracks(subject.session, subject.tracks) if subject.session else []
        ids = [track.id for track in tracks]
        tracked = [each for each in ids if self._stream(STATE, each) is not None]
        self.video.blockSignals(True)
        self.video.clear()
        for track in tracks:
            self.video.addItem(track.name, track.id)
        self.video.setCurrentIndex(next((ids.index(x) for x in (before, *tracked) if x in ids), 0))
        self.video.blockSignals(False)
        self.refresh()

    def _stream(self, kind: str, video_id: str = "") -> Stream | None:
        session, video_id = self._review.subject.session, video_id or self.video.currentData()
        return face_streams(session, video_id).get(kind) if session and video_id else None

    def _recorded_looks(self) -> list[tuple[glances.Span, glances.Span]]:
        session = self._review.subject.session
        return glances.marked_looks(session.events) if session else []

    def _track(self) -> None:
        embeddings, video_id = self.embeddings.isChecked(), self.video.currentData()
        for name in ("face", IMAGE_NETWORK)[: 1 + embeddings]:
            if not is_installed(name):
                show_networks(self.window())
                raise Hint(f"Fetch the network '{name}' first, then track the face.")
        folder = self._review.subject.folder

        def work(progress: Progress) -> object:
            return track_face(
                folder, video=video_id, embeddings=embeddings, force=True, progress=progress
            )

        def then(summary: object) -> str:
            self.tracked.emit()
            self._set_tracking(False)
            return str(summary)

        self._reporter.start(work, then, partial(self._set_tracking, False))
        self._set_tracking(True)

    def _set_tracking(self, tracking: bool) -> None:
        self._tracking = tracking
        self.refresh()

    def _take_look(self, place: str) -> None:
        self._looks[place] = span_s = self._review.chosen_span_s()
        self.looks[place].setText(" to ".join(time_text(each, 1) for each in span_s))

    def _propose(self) -> str:
        if self._review.blind:
            raise Hint("Drafts from head pose are not shown while you label blind.")
        chosen, state = self._looks, self._stream(STATE)
        looks = [(chosen["road"], chosen["map"])] if len(chosen) == 2 else self._recorded_looks()
        if state is None or not looks:
            raise Hint("Set a look at the road and one at the map first.")
        known = glances.calibrations(state, looks)
        if not (drafts := glances.propose_glances(state, known)):
            raise Hint("The head never left the road for long enough.")
        if track := self._review.subject.track(self.video.currentData()):
            drafts = [track.anchor(each) for each in drafts]
        source = LabelSource(TierKind.MODEL, glances.ORIGIN, drafts)
        return f"{known[-1]} {self._coder.draft(source, drafts)}"
