"""Keep or repeat: what can be told of a recording while the participant is still there."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.notes import summary
from ...sessions.base.progress import Progress, no_progress
from ...sessions.base.types import SYSTEM_SOURCE
from ...sessions.base.wording import counted, listed
from ...sessions.recording.protocol_log import ProtocolRun, read_protocol_runs
from ...sessions.storage.retiming import timing_advice
from ...sessions.storage.session import Session, open_session
from ...sessions.video.video_tracks import missing_videos
from ..framework.classes import labelled_events
from ..signals.quality import MAINS
from . import NEVER_CONNECTED
from .streams import NO_VALUE, ChannelQuality, StreamQuality, session_quality

KEEP, DOUBT, REPEAT = "keep", "doubt", "repeat"
_HEADLINES = {KEEP: "Keep", DOUBT: "Keep, with doubts", REPEAT: "Repeat"}

MISSING_TO_DOUBT, MISSING_TO_REPEAT = 0.005, 0.05
GAP_TO_DOUBT_S = 1.0
RATE_TO_DOUBT = 0.02
# A camera slows down in dim light, and loses nothing by it.
CAMERA_RATE_TO_DOUBT = 0.1
FAULT_TO_DOUBT, FAULT_TO_REPEAT = 0.05, 0.25
CHANNELS_TO_REPEAT = 0.25
NO_FACE_TO_DOUBT = 0.2
# Enough to judge by, and few enough to answer within seconds of Stop.
_QUICK_VALUES = 8_000_000


@dataclass(frozen=True)
class Reason:
    """One finding about a recording.

    Attributes
    ----------
    level
        "keep", "doubt" or "repeat".
    text
        What was found, as a sentence or two.
    """

    level: str
    text: str


@dataclass(frozen=True)
class Verdict:
    """Advice on a recording.

    Attributes
    ----------
    reasons
        Each has a `level` ("keep", "doubt" or "repeat") and a `text`. The gravest comes first.
    simulated
        Whether the session is simulated.
    """

    reasons: tuple[Reason, ...]
    simulated: bool

    @property
    def advice(self) -> str:
        """The level of the gravest reason: "keep", "doubt" or "repeat"."""
        return self.reasons[0].level

    @property
    def headline(self) -> str:
        """The advice as a title: "Keep", "Keep, with doubts" or "Repeat"."""
        return _HEADLINES[self.advice]

    @property
    def problems(self) -> list[str]:
        """The text of each reason to doubt or repeat, the gravest first."""
        return [each.text for each in self.reasons if each.level != KEEP]

    def lines(self) -> list[str]:
        """The verdict for a terminal.

        Returns
        -------
        list of str
            The headline, and then each reason after its level.
        """
        title = self.headline.upper() + (" (simulated data)" if self.simulated else "")
        return [title, *(f"  {each.level:6}  {each.text}" for each in self.reasons)]


def check_session(path: str | os.PathLike[str], progress: Progress = no_progress) -> Verdict:
    """Say whether to keep a recording or repeat it.

    To answer within seconds, it judges a long stream's channels by evenly spread stretches.

    Parameters
    ----------
    path
        The session's folder.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Verdict
        The advice, with its reasons.
    """
    with open_session(path) as session:
        quality = session_quality(session, most_values=_QUICK_VALUES, progress=progress)
        return judge(session, quality)


def judge(session: Session, quality: Sequence[StreamQuality]) -> Verdict:
    reasons: list[Reason] = []
    try:
        runs = read_protocol_runs(session.path)
    except CabinlabError as error:
        runs, reasons = [], [Reason(DOUBT, describe(error))]
    if (ended := session.attributes.get("ended", "stopped")) != "stopped":
        reasons.append(Reason(REPEAT, f"The recording ended early: {ended}."))
    if not quality:
        reasons.append(Reason(REPEAT, "It holds no signal and no video."))
    timing = [reason for each in quality for reason in _timing(each, session.duration_s, runs)]
    timing += _times(session)
    signals = [reason for each in quality for reason in _signals(each)]
    reasons += timing + signals
    reasons += [Reason(DOUBT, text) for text in (*missing_videos(session), *session.problems)]
    if quality and not timing:
        lost_s = max(each.missing_s for each in quality)
        loss = f"at most {lost_s:.2f} s missing" if lost_s else "no gap"
        reasons.append(Reason(KEEP, f"Every stream ran throughout at its rate, with {loss}."))
    judged = sum(MAINS in channel.shares for each in quality for channel in each.channels)
    if judged and not signals:
        text = f"No lasting flat line, railing or hum in {counted(judged, 'body channel')}."
        reasons.append(Reason(KEEP, text))
    reasons += [reason for run in runs for reason in _protocol(run)]
    reasons += _marks(session)
    order = (REPEAT, DOUBT, KEEP)
    return Verdict(tuple(sorted(reasons, key=lambda x: order.index(x.level))), session.simulated)


def _timing(
    stream: StreamQuality, duration_s: float, runs: Sequence[ProtocolRun]
) -> Iterator[Reason]:
    if not stream.samples:
        yield Reason(REPEAT, f"{stream.id} sent nothing.")
        return
    share = stream.missing_s / duration_s if duration_s > 0 else 0.0
    gaps_s = stream.missing.touching(0, duration_s).clip(0, duration_s)
    start_s, end_s = max(gaps_s.tolist(), key=lambda gap: gap[1] - gap[0], default=(0, 0))
    if share > MISSING_TO_DOUBT or end_s - start_s >= GAP_TO_DOUBT_S:
        hit = [
            str(step.trial)
            for step in (step for run in runs for step in run.steps)
            if step.kind == "trial"
            and step.kept
            and stream.missing.overlaps(step.onset_s, step.onset_s + step.duration_s)
        ]
        where = f"from {start_s:.1f} s"
        if len(gaps_s) > 1:
            longest = f"{end_s - start_s:.{1 if end_s - start_s >= 1 else 3}f} s"
            where = f"in {len(gaps_s):,} gaps; the longest is {longest}, {where}"
        yield Reason(
            REPEAT if share > MISSING_TO_REPEAT and not stream.is_face else DOUBT,
            f"{stream.id} lacks {stream.missing_s:.1f} s ({100 * share:.1f} %) {where}."
            + (f" Trials hit: {listed(hit)}." if hit else ""),
        )
    nominal_hz, true_hz = stream.nominal_rate_hz, stream.true_rate_hz
    allowed = RATE_TO_DOUBT if stream.channels else CAMERA_RATE_TO_DOUBT
    if nominal_hz and true_hz and abs(true_hz / nominal_hz - 1) > allowed:
        yield Reason(DOUBT, f"{stream.id} ran at {true_hz:.4g} Hz, not {nominal_hz:g} Hz.")


def _times(session: Session) -> Iterator[Reason]:
    """Every repair and doubt, of markers too, and times that today's method would not give."""
    for note in summary(session.notes):
        yield Reason(DOUBT, note)
    for stream in session.streams.values():
        for note in stream.timing_notes:
            yield Reason(DOUBT, f"{stream.id}: {note}")
    for advice in timing_advice(session):
        yield Reason(DOUBT, advice)


def _signals(stream: StreamQuality) -> Iterator[Reason]:
    if stream.is_face:
        if stream.channels and (share := stream.channels[0].shares[NO_VALUE]) > NO_FACE_TO_DOUBT:
            yield Reason(DOUBT, f"{stream.id} saw no face for {100 * share:.0f} % of the time.")
        return
    for kind in dict.fromkeys(each.type for each in stream.channels):
        channels = [each for each in stream.channels if each.type == kind]
        poor = [each for each in channels if each.unusable_share > FAULT_TO_DOUBT]
        lost = [each for each in poor if each.unusable_share > FAULT_TO_REPEAT]
        # A simulator may never fill some of its columns, which is no cause to drive again.
        grave = kind != "Vehicle" and len(lost) > CHANNELS_TO_REPEAT * len(channels)
        if poor:
            text = f"{stream.id}: {listed([_fault_text(each) for each in poor])}."
            yield Reason(REPEAT if grave else DOUBT, text)
    if hum := [x.name for x in stream.channels if x.shares.get(MAINS, 0) > FAULT_TO_REPEAT]:
        yield Reason(DOUBT, f"{stream.id}: mains hum outweighs the signal in {listed(hum)}.")


def _fault_text(channel: ChannelQuality) -> str:
    faults = {fault: share for fault, share in channel.shares.items() if fault != MAINS}
    worst = max(faults, key=lambda fault: faults[fault])
    state = "has no value" if worst == NO_VALUE else f"is {worst}"
    return f"{channel.name} {state} {100 * channel.unusable_share:.0f} % of the time"


def _protocol(run: ProtocolRun) -> Iterator[Reason]:
    trials = [step for step in run.steps if step.kind == "trial"]
    done = {step.step for step in trials if step.kept and step.outcome == "done"}
    first = min((step.step for step in run.steps), default=run.next_step) if run.resumed_from else 0
    planned = sum(step["kind"] == "trial" for step in run.plan[first:])
    tally = f"{len(done)} of {counted(planned, 'trial')} done"
    if not run.finished:
        level = REPEAT if len(done) < planned else DOUBT
        yield Reason(level, f"The protocol '{run.name}' was not finished: {tally}. Resume it.")
    else:
        level = DOUBT if len(done) < planned else KEEP
        yield Reason(level, f"The protocol '{run.name}' ran to its end: {tally}.")
    if run.silent:
        yield Reason(DOUBT, f"'{run.name}' was rehearsed with no sound: nothing was heard.")
    asked = [step for step in run.steps if step.kept and step.correct is not None]
    if 2 * (missed := sum(not step.answer for step in asked)) > len(asked):
        yield Reason(DOUBT, f"{missed} of {counted(len(asked), 'question')} got no answer.")


def _marks(session: Session) -> Iterator[Reason]:
    own = {each.label for each in session.events if each.source == SYSTEM_SOURCE}
    for label in sorted(each for each in own if each.startswith(NEVER_CONNECTED)):
        yield Reason(REPEAT, f"{label.removeprefix(NEVER_CONNECTED)} never connected.")
    if "model down" in own:
        yield Reason(DOUBT, "The live model was down for a time. Predict again to fill that in.")
    count = len(labelled_events(session))
    yield Reason(KEEP, f"{counted(count, 'mark')} in {session.duration_s:.0f} s.")
