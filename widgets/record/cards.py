"""One card for each device: its state, rates, loss, battery and signal quality."""

from __future__ import annotations

from collections import Counter

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QMenu, QSizePolicy, QToolButton, QVBoxLayout

from ...devices.link.readiness import LOW_BATTERY
from ...devices.runtime.supervisor import DeviceStatus
from ..common.plain_text import plain_label, plain_tooltip
from ..common.theme import set_role
from ..devices.vitals import VitalsView
from ..models.record.live_rig import LiveRig

_STATES = {
    "connecting": ("○ waiting", "warning"),
    "connected": ("● live", "good"),
    "trouble": ("▲ ALARM", "alarm"),
}
_VITALS_S = 30.0
_NAMED_CHANNELS = 4


class DeviceCard(QFrame):
    def __init__(self, live: LiveRig) -> None:
        super().__init__()
        self._live = live
        self.title = plain_label("", "heading")
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.state = plain_label()
        self.message = plain_label(wrap=True)
        self.facts = plain_label("", "muted", wrap=True)
        self.quality = plain_label("", "warning", wrap=True)
        self.vitals = VitalsView(self)
        self.menu = QMenu(self)
        self.edit, self.remove = self.menu.addAction("Settings…"), self.menu.addAction("Remove")
        self.more = QToolButton(autoRaise=True)
        self.more.setText("⋯")
        self.more.setAccessibleName("Device menu")
        self.more.setFixedSize(22, 18)
        self.more.clicked.connect(
            lambda: self.menu.popup(self.more.mapToGlobal(self.more.rect().bottomLeft()))
        )
        top = QHBoxLayout()
        top.addWidget(self.title, 1)
        top.addWidget(self.state)
        top.addWidget(self.more)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(7, 4, 4, 4)
        layout.setSpacing(1)
        layout.addLayout(top)
        for label in (self.message, self.facts, self.quality):
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
            layout.addWidget(label)
        layout.addWidget(self.vitals)

    def show_status(self, status: DeviceStatus) -> None:
        text, role = _STATES[status.state]
        metrics, width = self.title.fontMetrics(), self.title.width()
        self.title.setText(metrics.elidedText(status.label, Qt.TextElideMode.ElideMiddle, width))
        self.title.setToolTip(plain_tooltip(status.label))
        self.state.setText(text)
        set_role(self.state, role)
        set_role(self, "card-alarm" if status.state == "trouble" else "card")
        for label, lines in (
            (self.message, [status.message]),
            (self.facts, self._facts(status)),
            (self.quality, self._faults(status)),
        ):
            label.setText("\n".join(lines))
            label.setVisible(any(lines))
        # A slip of the mouse must not cost a working device in mid-recording.
        changeable = not self._live.status.recording or status.state != "connected"
        self.edit.setEnabled(changeable)
        self.remove.setEnabled(changeable)

    def show_vitals(self, status: DeviceStatus) -> None:
        signals = [self._live.signals.get(s.stream_id) for s in status.streams if not s.trouble]
        streams, problems = [], {}
        for signal in filter(None, signals):
            info = signal.info
            # The head map needs only verdicts; half a minute of a dense cap is costly to gather.
            only_eeg = set(info.channel_types) == {"EEG"}
            streams.append((info, *signal.recent(1.0 if only_eeg else _VITALS_S)))
            for index, problem in signal.problems.items():
                if info.channel_types[index] == "EEG":
                    problems[info.channel_names[index]] = problem
        self.vitals.show_streams(streams, status.contact, problems)

    def _facts(self, status: DeviceStatus) -> list[str]:
        lines, recording = [], self._live.status.recording
        # "Muse-EEG" and "Muse-PPG" need not repeat the card's title, and then fit on a line.
        makers = {stream.stream_id.rpartition("-")[0] for stream in status.streams}
        prefix = f"{makers.pop()}-" if len(makers) == 1 else ""
        for stream in status.streams:
            if not (info := self._live.infos.get(stream.stream_id)):
                continue
            rows = recording.rows_written.get(stream.stream_id, 0) if recording else stream.rows
            parts = [f"{len(info.channel_names)} ch"] if info.is_signal else []
            if stream.rate_hz:
                parts.append(f"{stream.rate_hz:.1f} {info.kind.rate_unit}")
            if stream.lost_rows:
                share = stream.lost_rows / (stream.lost_rows + stream.rows)
                parts.append(f"{stream.lost_rows:,} lost ({share:.1%})")
            if recording:
                parts.append(f"{rows:,}\N{NO-BREAK SPACE}saved")
            elif info.is_markers:
                parts.append(f"{rows:,} received")
            name = f"{stream.stream_id.removeprefix(prefix)}: " if len(status.streams) > 1 else ""
            lines.append(name + " · ".join(parts))
        if status.battery is not None and status.battery >= LOW_BATTERY:
            lines.append(f"Battery {status.battery:.0%}")
        return lines

    def _faults(self, status: DeviceStatus) -> list[str]:
        lines = [stream.warning for stream in status.streams if stream.warning]
        if status.battery is not None and status.battery < LOW_BATTERY:
            lines.append(f"Battery low: {status.battery:.0%}")
        found = [
            (problem, signal.info.channel_names[index])
            for stream in status.streams
            if (signal := self._live.signals.get(stream.stream_id))
            for index, problem in signal.problems.items()
            if problem
        ]
        for problem, count in Counter(problem for problem, _ in found).items():
            names = [name for each, name in found if each == problem]
            which = ", ".join(names) if count <= _NAMED_CHANNELS else f"{count} channels"
            lines.append(f"{problem}: {which}")
        return lines
