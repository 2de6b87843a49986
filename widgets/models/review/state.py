"""The state of one open session or clip, which every view in the Review workspace is handed."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter

from ....sessions.base.errors import CabinlabError
from ....sessions.labelling.labels import Label
from ....sessions.labelling.schemes import Scheme
from ....sessions.spreadsheets.cells import parse_seconds
from ....sessions.storage.attachments import Alignment, attachment_files
from ....sessions.storage.derived import derived_files
from ....sessions.storage.layers import CONSENSUS, file_stamp, layer_name
from ....sessions.video.subject import Subject
from ....sessions.video.video_tracks import VideoTrack
from .editor import TINY_S, Hint, LayerEditor
from .playhead import Playhead
from .sources import Sources
from .tiers import LabelSource, Tier, TierKind, make_tiers
from .traces import TraceChannel, Traces

_STEP_WITHOUT_VIDEO_S = 0.04
# While playing, a picture older than this is left over from before a jump.
_MAX_PICTURE_LAG_S = 1.0
_CAMERA_START_S = 0.25
_ONSET = attrgetter("onset_s")


class Review:
    """Listeners hear "time", "view", "transport", "labels", "selection", "tracks" or "traces".

    `selection` holds labels of `source`. `range_s` is a stretch picked out with the mouse, and
    `channel` the trace that bad marks apply to.
    """

    def __init__(self, subject: Subject, annotator: str, scheme: Scheme, blind: bool) -> None:
        self.subject, self.scheme, self.blind = subject, scheme, blind
        self.listeners: list[Callable[[str], None]] = []
        self.playhead = Playhead(*self._limits_s(), self.notify)
        self.playhead.seek(self._first_picture_s(), follow=False)
        self.traces = Traces(subject.session)
        self.main_video = ""
        self.rows_on_screen: dict[str, int] = {}
        self.selection: list[Label] = []
        self.range_s: tuple[float, float] | None = None
        self.channel: TraceChannel | None = None
        self.sources: list[LabelSource] = []
        self.tiers: list[Tier] = []
        self._others = Sources(subject)
        self._tiers_of: dict[LabelSource, list[Tier]] = {}
        self._attachment_stamps = self._stamp_attachments()
        self.editor = self._open_editor(annotator)
        self.source = LabelSource(TierKind.OWN, self.editor.name, [])
        self._others.refresh(self.editor.name)
        self.update_labels()
        if not self.editor.labels:
            self.source = next((x for x in self.sources if x.kind is TierKind.EVENTS), self.source)

    def close(self) -> None:
        self.listeners.clear()
        self.editor.close()
        self.traces.close()
        self.subject.close()

    def notify(self, topic: str) -> None:
        for listener in tuple(self.listeners):
            listener(topic)

    @property
    def problems(self) -> list[str]:
        session = self.subject.session
        return [
            *self.subject.problems,
            *(session.problems if session else ()),
            *self._others.problems,
        ]

    @property
    def streams_changed(self) -> bool:
        session = self.subject.session
        return session is not None and session.derived_paths != derived_files(session.path)

    def load_streams(self) -> None:
        """Take in derived streams, keeping the user's choice of streams and gain."""
        if session := self.subject.session:
            old = self.traces
            old.close()
            session.load_derived()
            self.traces, self.channel = Traces(session), None
            self.traces.hidden = (self.traces.hidden - old.traces.keys()) | old.hidden
            self.traces.gain = old.gain
            self.notify("traces")
            self.notify("time")

    # Layers

    @property
    def settled(self) -> Mapping[str, str]:
        """What the consensus layer says about each disagreement."""
        if self.editor.name.casefold() == CONSENSUS:
            return self.editor.settled
        return self._others.settled

    def set_annotator(self, annotator: str) -> None:
        if layer_name(self.subject.folder, annotator) != self.editor.name:
            editor = self._open_editor(annotator)
            self.editor.close()
            self.editor = editor
            self._others.refresh(editor.name)
            self.update_labels([])

    def set_scheme(self, scheme: Scheme) -> None:
        self.scheme, self.editor.groups, self._tiers_of = scheme, scheme.groups, {}
        self.update_labels()

    def set_blind(self, blind: bool) -> None:
        self.blind = blind
        self.update_labels()

    def refresh(self) -> None:
        """Take in what colleagues, commands and models have written."""
        if self._others.refresh(self.editor.name) | self.editor.refresh():
            self.update_labels()

    @property
    def attachments_changed(self) -> bool:
        return self._attachment_stamps != self._stamp_attachments()

    def set_tracks(self, tracks: list[VideoTrack], problems: list[str]) -> None:
        self.subject.tracks, self.subject.problems = tracks, problems
        self._attachment_stamps = self._stamp_attachments()
        self.editor.realign(self._alignments())
        self._others.forget()
        self._others.refresh(self.editor.name)
        self.notify("tracks")
        self.update_labels()
        self.playhead.set_limits(*self._limits_s())

    def update_labels(self, select: Sequence[Label] | None = None) -> None:
        """Bring tiers and views up to date; perhaps select labels of the layer being edited."""
        own = LabelSource(TierKind.OWN, self.editor.name, self.editor.labels)
        self.sources = [own, *filter(self._may_see, self._others.found)]
        self._tiers_of = {
            each: self._tiers_of.get(each) or make_tiers(each, self.scheme, self.tiers)
            for each in self.sources
        }
        self.tiers = [tier for tiers in self._tiers_of.values() for tier in tiers]
        same = (x for x in self.sources if (x.kind, x.name) == (self.source.kind, self.source.name))
        self.source = next(same, own) if select is None else own
        chosen = {id(each) for each in (self.selection if select is None else select)}
        self.selection = [each for each in self.source.labels if id(each) in chosen]
        self.notify("labels")
        self.notify("selection")

    def _may_see(self, source: LabelSource) -> bool:
        mine = (
            source.kind is TierKind.CARRIED
            and source.name.casefold() == self.editor.name.casefold()
        )
        return not self.blind or mine or source.kind is TierKind.EVENTS

    def _open_editor(self, annotator: str) -> LayerEditor:
        editor = LayerEditor(self.subject.folder, annotator, self._alignments(), self.anchor)
        editor.groups = self.scheme.groups
        return editor

    def claim_problem(self) -> str:
        """Take hold of a layer that exists; if it can only be looked at, say why."""
        try:
            if self.editor.path.exists():
                self.editor.claim()
        except CabinlabError as error:
            return f"{error} You can look, but not edit."
        return ""

    def _alignments(self) -> dict[str, Alignment]:
        return {x.id: x.attachment.alignment for x in self.subject.tracks if x.attachment}

    def _stamp_attachments(self) -> list[object]:
        return [(path, file_stamp(path)) for path in attachment_files(self.subject.folder)]

    def _first_picture_s(self) -> float:
        """A camera's first frame comes just after Record; opening at 0 would show no picture."""
        starts_s = (float(each.time_s[0]) for each in self.subject.tracks)
        return max([0.0, *(each for each in starts_s if each < _CAMERA_START_S)])

    def _limits_s(self) -> tuple[float, float]:
        tracks = self.subject.tracks
        first_s = min([0.0, *(float(each.time_s[0]) for each in tracks)])
        return first_s, max([self.subject.duration_s, *(each.end_s for each in tracks)])

    # Selection

    @property
    def selected(self) -> Label | None:
        return self.selection[0] if self.selection else None

    def select(self, source: LabelSource, labels: Sequence[Label]) -> None:
        self.source, self.selection, self.range_s = source, list(labels), None
        self.notify("selection")

    def set_range(self, start_s: float, end_s: float) -> None:
        ends_s = sorted(map(self.playhead.clamp, (start_s, end_s)))
        self.selection, self.range_s = [], (ends_s[0], ends_s[1]) if start_s != end_s else None
        self.notify("selection")

    def set_channel(self, channel: TraceChannel | None) -> None:
        self.channel = channel
        self.notify("traces")

    def chosen_span_s(self) -> tuple[float, float]:
        """The range, or the selected labels; an instant gets a second on each side."""
        if self.range_s:
            return self.range_s
        if not self.selection:
            raise Hint("Select a label first, or Shift-drag over a stretch of time.")
        start_s = min(each.onset_s for each in self.selection)
        end_s = max(each.end_s for each in self.selection)
        return (start_s, end_s) if end_s > start_s else (start_s - 1, end_s + 1)

    # Frames

    def track_at(self, time_s: float) -> VideoTrack | None:
        """The video whose frames count at a moment: the main one, or the first with a picture."""
        return self.subject.track_at(time_s, self.main_video)

    def anchor(self, label: Label) -> Label:
        return self.subject.anchor(label, self.main_video)

    def snap(self, time_s: float, pixel_s: float) -> float:
        """The start of the frame at a moment, unless the view is fine enough to aim inside one."""
        time_s = self.playhead.clamp(time_s)
        track = self.track_at(time_s)
        if track is None or track.period_s > 40 * pixel_s:
            return time_s
        return float(track.time_s[track.last_row_by(time_s)])

    @property
    def moment_s(self) -> float:
        """What the annotator is looking at. While playing, the picture trails the playhead."""
        time_s, track = self.playhead.time_s, self.track_at(self.playhead.time_s)
        if self.playhead.playing and track and track.id in self.rows_on_screen:
            shown_s = float(track.time_s[self.rows_on_screen[track.id]])
            if abs(time_s - shown_s) <= _MAX_PICTURE_LAG_S * max(1, self.playhead.rate):
                return shown_s
        return time_s

    def set_main_video(self, video_id: str) -> None:
        self.main_video = video_id
        self.notify("time")

    def next_main_video(self) -> None:
        time_s = self.playhead.time_s
        running = [each for each in self.subject.tracks if each.row_at(time_s) is not None]
        if len(running) < 2:
            raise Hint("There is no other video at the playhead.")
        current = self.track_at(time_s) or running[-1]
        self.set_main_video(running[(running.index(current) + 1) % len(running)].id)

    # Moving about

    def pause(self) -> None:
        if self.playhead.playing:
            moment_s = self.moment_s
            self.playhead.set_playing(False)
            self.playhead.seek(moment_s)

    def toggle_playing(self) -> None:
        if self.playhead.playing:
            self.pause()
        else:
            self.playhead.set_playing(True)

    def step(self, frames: int) -> None:
        self.pause()
        time_s = self.playhead.time_s
        track = self.track_at(time_s)
        if track and 0 <= (row := track.last_row_by(time_s) + frames) < len(track.time_s):
            self.playhead.seek(track.time_s[row])
        elif track and frames > 0:
            self.playhead.seek(track.end_s + 1e-5)
        else:
            step_s = min(_STEP_WITHOUT_VIDEO_S, self.playhead.width_s / 100)
            if track and self.playhead.first_s >= track.time_s[0]:
                step_s = time_s - self.playhead.first_s
            self.playhead.seek(time_s + frames * step_s)

    def typed_time(self, text: str) -> float:
        """Times are shown to the millisecond, so one that close to a frame means that frame."""
        try:
            time_s = parse_seconds(text)
        except ValueError:
            time_s = math.nan
        if math.isnan(time_s):
            raise Hint(f"'{text}' is not a time such as 83.5 or 1:23.5.")
        frame_s = self.snap(time_s + 0.0005, math.inf)
        is_frame = self.track_at(frame_s) and abs(frame_s - time_s) <= 0.0005
        return frame_s if is_frame else time_s

    def skip(self, by_s: float) -> None:
        time_s = self.playhead.time_s + by_s
        self.playhead.seek(self.snap(time_s, abs(by_s)))

    def go_to(self, label: Label) -> None:
        """Show the frame that a label was set on, even if its time has since been rounded."""
        time_s = label.onset_s
        track = self.subject.track(label.video) if label.video else self.track_at(time_s)
        if track and label.frame is not None:
            self.main_video = track.id
            if track.frame_at(time_s) != label.frame:
                found_s = track.time_of(label.frame, time_s)
                time_s = time_s if found_s is None else found_s
        self.playhead.seek(time_s)

    def jump(self, direction: int) -> None:
        """To the next or previous label of the source last used; in an empty layer, to events."""
        source = (
            self.source
            if self.source.labels
            else next((x for x in self.sources if x.labels), self.source)
        )
        labels, time_s, selected = source.labels, self.playhead.time_s, self.selected
        if selected and abs(selected.onset_s - time_s) < _STEP_WITHOUT_VIDEO_S:
            index = bisect_left(labels, selected.onset_s, key=_ONSET)
            while labels[index] is not selected:
                index += 1
            index += direction
        elif direction > 0:
            index = bisect_right(labels, time_s + TINY_S, key=_ONSET)
            if index and not selected and labels[index - 1].onset_s >= time_s - TINY_S:
                index = bisect_left(labels, time_s - TINY_S, key=_ONSET)
        else:
            index = bisect_left(labels, time_s - TINY_S, key=_ONSET) - 1
        if not 0 <= index < len(labels):
            raise Hint(f"{source.name} has no {'later' if direction > 0 else 'earlier'} label.")
        self.pause()
        self.select(source, [labels[index]])
        self.go_to(labels[index])

    def toggle_loop(self) -> None:
        if self.playhead.loop:
            self.playhead.set_loop(None)
            return
        span_s = self.chosen_span_s()
        self.playhead.seek(span_s[0])
        self.playhead.set_loop(span_s)
        self.playhead.set_playing(True)
