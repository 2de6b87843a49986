"""Attaching outside videos, and placing them on the session's clock."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QGridLayout,
    QListWidget,
    QVBoxLayout,
    QWidget,
)

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.storage.attachments import (
    Alignment,
    Attachment,
    detach,
    read_attachments,
    save_attachment,
)
from ...sessions.storage.session import open_session
from ...sessions.video.frame_index import VIDEO_SUFFIXES
from ...sessions.video.video_tracks import attach_video, session_tracks
from ..common.file_dialogs import choose_file
from ..common.plain_text import plain_label
from ..models.review.coding import Coder
from ..models.review.editor import Hint
from ..models.review.playhead import time_text
from .controls import named, row, tool_button
from .reporter import Reporter

VIDEO_KINDS = f"Videos ({' '.join(f'*{suffix}' for suffix in VIDEO_SUFFIXES)});;All files (*)"
_NOT_SET = "Set at playhead"
_ABOUT_CLIPS = (
    "Labels on this clip carry over to every session in which it is attached and marked as shown."
)
_ABOUT_ATTACHING = (
    "Attach a dash-cam video, a screen capture or a stimulus clip. A recorded camera is on the "
    "session's clock already."
)


class VideosPanel(QWidget):
    def __init__(self, coder: Coder, reporter: Reporter) -> None:
        super().__init__()
        self._coder, self._review, self._reporter = coder, coder.review, reporter
        self._entries: list[tuple[str, Attachment | None]] = []
        self._moments: dict[tuple[int, int], float] = {}
        self._loading = False
        self.videos = named(QListWidget(), "Videos")
        self.videos.setMaximumHeight(110)
        self.videos.currentRowChanged.connect(self._chosen)
        self.add = tool_button("Attach a video…", self.ask_for_video)
        self.remove = tool_button("Detach", partial(reporter.run, self._detach))
        self.hint = plain_label(role="muted", wrap=True)
        self.offset = QDoubleSpinBox(decimals=3, suffix=" s", singleStep=0.04)
        self.offset.setKeyboardTracking(False)
        self.offset.setRange(-1e6, 1e6)
        self.offset.setAccessibleName("Session time of the first frame")
        self.offset.valueChanged.connect(lambda value: reporter.run(partial(self._move_to, value)))
        self.here = tool_button(
            "At playhead", lambda: reporter.run(lambda: self._move_to(self._review.playhead.time_s))
        )
        self.moments = {
            (pair, side): tool_button(
                _NOT_SET, partial(reporter.run, partial(self._take, pair, side))
            )
            for pair in (0, 1)
            for side in (0, 1)
        }
        self.align = tool_button("Align", partial(reporter.run, self._align))
        self.drift = plain_label(role="muted")
        self.stimulus = QCheckBox("The participant was shown this clip")
        self.stimulus.setToolTip("Labels made on the clip itself then carry over to this session")
        self.stimulus.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.stimulus.clicked.connect(lambda on: reporter.run(lambda: self._change(stimulus=on)))
        self._placing = QWidget()
        self._lay_out()
        self.add.setEnabled(self._review.subject.session is not None)
        self._review.listeners.append(self._heard)
        self._heard("tracks")

    def _lay_out(self) -> None:
        grid = QGridLayout()
        for side, title in enumerate(("In this video", "In the session")):
            grid.addWidget(plain_label(title, "muted"), 0, side + 1)
            grid.addWidget(plain_label(f"Moment {side + 1}"), side + 1, 0)
        for (pair, side), button in self.moments.items():
            button.setMinimumWidth(120)
            grid.addWidget(button, pair + 1, side + 1)
        how = (
            "Find a moment, such as a flash, in this video and set it. Then find it in the signals "
            "or another video. A second moment, far from the first, corrects drift."
        )
        placing = QVBoxLayout(self._placing)
        placing.setContentsMargins(0, 6, 0, 0)
        placing.addWidget(plain_label("Align by offset", "heading"))
        placing.addLayout(row(plain_label("Starts at"), self.offset, self.here, None))
        placing.addWidget(plain_label("Align by matching moments", "heading"))
        placing.addWidget(plain_label(how, "muted", wrap=True))
        placing.addLayout(grid)
        placing.addLayout(row(self.drift, None, self.align))
        placing.addWidget(self.stimulus)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.videos)
        layout.addLayout(row(self.add, self.remove, None))
        layout.addWidget(self.hint)
        layout.addWidget(self._placing)
        layout.addStretch(1)

    def ask_for_video(self) -> None:
        choose_file(self, "Attach a video", VIDEO_KINDS, self.attach, self._review.subject.path)

    def attach(self, video: Path) -> None:
        folder = self._review.subject.folder

        def work(progress: Progress) -> str:
            with open_session(folder) as session:
                return attach_video(session, video, Alignment(), progress=progress).id

        self._reporter.start(work, self.load_tracks)

    def load_tracks(self, choose: str = "") -> None:
        """Read the session's videos again, and perhaps select one."""
        folder = self._review.subject.folder
        if self._review.subject.session is None or (self._loading and not choose):
            return

        def work(progress: Progress) -> Any:
            with open_session(folder) as session:
                return session_tracks(session, progress)

        def then(found: Any) -> None:
            self._loading = False
            self._review.set_tracks(*found)
            if choose in (ids := [video_id for video_id, _ in self._entries]):
                self.videos.setCurrentRow(ids.index(choose))

        self._loading = True
        self._reporter.start(work, then)

    def _heard(self, topic: str) -> None:
        if topic != "tracks":
            return
        subject, before = self._review.subject, self._current()
        self._entries = [(track.id, track.attachment) for track in subject.tracks]
        texts = [
            f"{x.name}   {time_text(x.time_s[0], 1)} to {time_text(x.end_s, 1)}"
            for x in subject.tracks
        ]
        try:
            lost = [x for x in read_attachments(subject.folder) if not subject.track(x.id)]
        except CabinlabError:
            lost = []
        self._entries += [(each.id, each) for each in lost]
        ids = [video_id for video_id, _ in self._entries]
        self.videos.blockSignals(True)
        self.videos.clear()
        self.videos.addItems(texts + [f"{each.path.name}   missing" for each in lost])
        self.videos.setCurrentRow(ids.index(before.id) if before and before.id in ids else 0)
        self.videos.blockSignals(False)
        self._fill()

    def _current(self) -> Attachment | None:
        place = self.videos.currentRow()
        return self._entries[place][1] if 0 <= place < len(self._entries) else None

    def _chosen(self) -> None:
        self._moments = {}
        self._fill()

    def _fill(self) -> None:
        attachment, subject = self._current(), self._review.subject
        track = subject.track(attachment.id) if attachment else None
        self.remove.setEnabled(attachment is not None)
        self._placing.setVisible(track is not None)
        if subject.session is None:
            hint = _ABOUT_CLIPS
        elif attachment is None:
            hint = _ABOUT_ATTACHING
        else:
            hint = (
                "" if track else "Attach the same file from its new place; it keeps its alignment."
            )
        self.hint.setText(hint)
        self.hint.setVisible(bool(hint))
        for place, button in self.moments.items():
            button.setText(time_text(self._moments[place]) if place in self._moments else _NOT_SET)
        self.align.setEnabled(bool(self._matches()))
        if attachment:
            self.offset.blockSignals(True)
            self.offset.setValue(attachment.alignment.offset_s)
            self.offset.blockSignals(False)
            drift_s = 3600 * (attachment.alignment.scale - 1)
            self.drift.setText(f"Drift {drift_s:+.2f} s an hour" if drift_s else "")
            self.stimulus.setChecked(attachment.stimulus)

    def _matches(self) -> list[tuple[float, float]]:
        moments = self._moments
        whole = (pair for pair in (0, 1) if (pair, 0) in moments and (pair, 1) in moments)
        return [(moments[pair, 0], moments[pair, 1]) for pair in whole]

    def _take(self, pair: int, side: int) -> None:
        attachment, time_s = self._current(), self._review.playhead.time_s
        track = attachment and self._review.subject.track(attachment.id)
        if side == 0 and track and attachment:
            if (place := track.row_at(time_s)) is None:
                raise Hint(f"{track.name} shows no frame at the playhead.")
            time_s = attachment.alignment.to_video(float(track.time_s[place]))
        self._moments[pair, side] = time_s
        self._fill()

    def _align(self) -> str:
        return self._change(alignment=Alignment.from_matches(self._matches()))

    def _move_to(self, offset_s: float) -> str:
        attachment = self._current()
        assert attachment
        return self._change(alignment=replace(attachment.alignment, offset_s=offset_s))

    def _change(self, **changes: Any) -> str:
        attachment, subject = self._current(), self._review.subject
        assert attachment
        self._coder.finish_open_spans()
        changed = replace(attachment, **changes)
        try:
            save_attachment(subject.folder, changed)
            tracks = [x.moved(changed) if x.id == changed.id else x for x in subject.tracks]
            self._review.set_tracks(tracks, subject.problems)
        finally:
            self._fill()
        return f"{changed.path.name} starts at {time_text(changed.alignment.offset_s)}"

    def _detach(self) -> str:
        attachment = self._current()
        assert attachment
        detach(self._review.subject.folder, attachment.id)
        self.load_tracks()
        return f"Detached {attachment.path.name}. The file and its labels are untouched."
