"""The views of one open session, put together."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QLineEdit, QSplitter, QTabWidget, QVBoxLayout, QWidget

from ..common.plain_text import button_text
from ..method_displays.body import BodyView
from ..models.body import review_excerpts
from ..models.review.coding import Coder
from ..models.review.state import Review
from ..models.review.traces import build_summaries
from .agreement_panel import AgreementPanel
from .code_pad import CodePad
from .commands import make_commands
from .controls import row
from .face_panel import FacePanel
from .label_table import LabelPanel
from .overview import Overview
from .reporter import Reporter
from .saving import Saver
from .tier_view import TierView
from .time_view import Ruler
from .trace_view import TraceView
from .transport import Transport
from .video_view import VideoGrid
from .videos_panel import VideosPanel

_LOOK_EVERY_MS = 2000
_SIDE_WIDTH = 380


def _column(*parts: QWidget, stretching: QWidget) -> QWidget:
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for part in parts:
        layout.addWidget(part, int(part is stretching))
    return column


def _split(orientation: Qt.Orientation, first: QWidget, second: QWidget) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=5)
    splitter.addWidget(first)
    splitter.addWidget(second)
    return splitter


class ReviewPage(QWidget):
    def __init__(self, review: Review, reporter: Reporter) -> None:
        super().__init__()
        self.review, self.reporter, self.coder = review, reporter, Coder(review)
        self.videos = VideoGrid(review)
        self.pad = CodePad(self.coder, reporter, self)
        self.ruler, self.overview = Ruler(review), Overview(review)
        self.tiers, self.traces = TierView(self.coder, reporter), TraceView(review)
        self.labels = LabelPanel(self.coder, reporter)
        self.agreement = AgreementPanel(self.coder, reporter)
        self.attachments = VideosPanel(self.coder, reporter)
        self.face = FacePanel(self.coder, reporter)
        self.face.tracked.connect(self._load_streams)
        self.videos.overlays.append(self.face.paint_over)
        self.body = BodyView(partial(review_excerpts, review), centred=True)
        self.saver = Saver(review, reporter, (self.ruler, self.tiers, self.traces))
        self.commands, self.menus = make_commands(self)
        self.transport = Transport(review, reporter, self.commands)
        self.tabs = QTabWidget()
        self._sized_by_user = False
        self._told: list[str] = []
        self._lay_out()
        self.stream_menu = self.menus["Display"].addMenu("Streams")
        self._show_streams()
        review.listeners.append(self._heard)
        for view in (self.tiers, self.traces, self.labels.table):
            view.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
            view.customContextMenuRequested.connect(
                lambda point, view=view: self.menus["Label"].popup(view.mapToGlobal(point))
            )
        self.setFocusProxy(self.tiers)
        self._watch = QTimer(self, interval=_LOOK_EVERY_MS)
        self._watch.timeout.connect(lambda: self.isVisible() and self.reload())
        self._watch.start()
        self._tell_problems()

    def _lay_out(self) -> None:
        top = QWidget()
        top.setLayout(layout := row(self.videos, self.pad))
        layout.setStretch(0, 1)
        self._lanes = _split(Qt.Orientation.Vertical, self.tiers, self.traces)
        self._lanes.setStretchFactor(1, 1)
        timeline = _column(
            self.transport, self.ruler, self._lanes, self.overview, stretching=self._lanes
        )
        self._stack = _split(Qt.Orientation.Vertical, top, timeline)
        for splitter in (self._lanes, self._stack):
            splitter.splitterMoved.connect(lambda: setattr(self, "_sized_by_user", True))
        self.tiers.wants_height.connect(self._share_height, Qt.ConnectionType.QueuedConnection)
        for panel, title in (
            (self.labels, "Labels"),
            (self.agreement, "Agreement"),
            (self.attachments, "Videos"),
            (self.face, "Face"),
            (self.body, "Body"),
        ):
            self.tabs.addTab(panel, title)
        for panel in (self.face, self.body):
            self.tabs.setTabVisible(self.tabs.indexOf(panel), bool(self.review.subject.session))
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.tabs.currentChanged.connect(lambda: self.tabs.tabBar().hasFocus() or self.setFocus())
        sides = _split(Qt.Orientation.Horizontal, self._stack, self.tabs)
        sides.setStretchFactor(0, 1)
        sides.setCollapsible(1, True)
        sides.setSizes([_SIDE_WIDTH, _SIDE_WIDTH])
        self.setLayout(row(sides))

    def _share_height(self) -> None:
        """Until a splitter is moved, tiers get what they need and video and traces the rest."""
        if self._sized_by_user:
            return
        total, review = self._stack.height(), self.review
        fixed = sum(each.height() + 2 for each in (self.transport, self.ruler, self.overview))
        tiers = min(self.tiers.content_height, total // 3)
        if not review.traces.traces:
            top = total - fixed - max(tiers, 90) - 8
        elif review.subject.tracks:
            top = round(total * 0.38)
        else:
            top = min(self.pad.content_height, total // 3)
        self._stack.setSizes([top, total - top - self._stack.handleWidth()])
        self._lanes.setSizes([tiers, max(total - top - fixed - tiers - 10, 1)])

    def _heard(self, topic: str) -> None:
        session = self.review.subject.session
        if topic == "tracks" and session and session.derived_paths:
            self._load_streams()  # those made from a video hold only while it stays in place

    def _load_streams(self) -> None:
        self.review.load_streams()
        self._show_streams()
        self.face.refresh()
        self._share_height()
        self._tell_problems()

    def _show_streams(self) -> None:
        traces, menu = self.review.traces, self.stream_menu
        self.traces.setVisible(bool(traces.traces))
        if traces.needs_summaries:
            build = partial(build_summaries, self.review.subject.path)
            self.reporter.start(build, self._summaries_made)
        menu.clear()
        menu.setEnabled(bool(traces.traces))

        def show(stream_id: str, shown: bool) -> None:
            traces.hidden = traces.hidden - {stream_id} if shown else traces.hidden | {stream_id}
            self.review.set_channel(None)

        for stream_id, trace in traces.traces.items():
            action = menu.addAction(button_text(trace.stream.info.name))
            action.setCheckable(True)
            action.setChecked(stream_id not in traces.hidden)
            action.toggled.connect(partial(show, stream_id))

    def reload(self) -> None:
        """Take in labels, results and videos that were added from outside."""
        self.reporter.run_aside(self.review.refresh)
        if self.review.attachments_changed:
            self.attachments.load_tracks()
        if self.review.streams_changed:
            self._load_streams()
        self._tell_problems()

    def _tell_problems(self) -> None:
        if new := [each for each in self.review.problems if each not in self._told]:
            self.reporter.fail(" ".join(new))
        self._told = self.review.problems

    def _summaries_made(self, _: object) -> None:
        self.review.traces.load_summaries()
        self.review.notify("traces")

    def finish_edits(self) -> None:
        self.labels.inspector.save_typing()
        self.coder.finish_open_spans()

    def shut(self) -> None:
        self._watch.stop()
        self.review.pause()
        self.reporter.run(self.finish_edits)
        self.reporter.before_command = None
        self.videos.close_feeds()
        self.hide()
        self.review.close()

    def escape(self) -> str:
        self.setFocus()
        return self.coder.escape()

    def write_note(self) -> None:
        self.coder.selected_own()
        self._type_in(self.labels.inspector.note, select=False)

    def search(self) -> None:
        self._type_in(self.labels.search)

    def type_time(self) -> None:
        self.review.pause()
        self.transport.time.setFocus()
        self.transport.time.selectAll()

    def _type_in(self, line: QLineEdit, *, select: bool = True) -> None:
        self.tabs.setCurrentWidget(self.labels)
        line.setFocus()
        if select:
            line.selectAll()

    def showEvent(self, event: QShowEvent) -> None:
        self.setFocus()

    def resizeEvent(self, event: QResizeEvent) -> None:
        QTimer.singleShot(0, self, self._share_height)
