"""The blink test: how late each of EEG, EOG and camera stamps the same blinks."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress, no_progress
from ...sessions.base.units import known_type
from ...sessions.storage.session import Session, Stream, open_session
from ...sessions.video.video_tracks import VideoTrack, session_tracks
from ..face.offline import camera_tracks, face_streams
from ..face.streams import STATE
from ..framework.channels import electrode
from . import blink_timing as timing
from .blink_timing import MAX_DELAY_S, MIN_BLINKS, BlinkSource

USED_S = 120.0
_PICTURE_PX = (160, 160)
_SLOWEST_HZ = 8.0


@dataclass(frozen=True)
class Delay:
    """How much later than the reference a stream shows blinks, as its times are now corrected.

    Attributes
    ----------
    stream_id
        The stream.
    late_s
        In seconds; negative if it is early. None with a `problem`.
    uncertainty_s
        In seconds: half of a 95 % interval, plus half a sample or frame of each of the two. It is 0
        for the reference, and None with a `problem`.
    blinks
        How many blinks it was timed by.
    problem
        Why it could not be timed, or "".
    """

    stream_id: str
    late_s: float | None = None
    uncertainty_s: float | None = None
    blinks: int = 0
    problem: str = ""

    @property
    def is_clear(self) -> bool:
        """Whether it differs from no delay by more than its uncertainty."""
        return abs(self.late_s or 0) > (self.uncertainty_s or 0)

    def __str__(self) -> str:
        if self.late_s is None or self.uncertainty_s is None:
            return self.problem
        if not self.uncertainty_s:
            return "the reference"
        size = f"{1000 * abs(self.late_s):.0f} ± {1000 * self.uncertainty_s:.0f} ms"
        return f"{size} {'late' if self.late_s >= 0 else 'early'}, from {self.blinks} blinks"


@dataclass(frozen=True)
class BlinkTest:
    """The delays between streams that show the same blinks.

    Attributes
    ----------
    reference
        The id of the stream that stamps soonest. Its own delay cannot be measured this way.
    delays
        One for each stream of EEG, EOG or camera that was tried, the reference too. Each has
        `stream_id`, `late_s` and `uncertainty_s` in seconds, `blinks` and `problem`. With a
        problem, the seconds are None.
    simulated
        Whether the session is simulated.
    """

    reference: str
    delays: tuple[Delay, ...]
    simulated: bool


@dataclass(frozen=True, eq=False)
class _Seen:
    """`shapes` has a row for every blink, which is NaN if it fell in a gap."""

    shapes: np.ndarray
    step_s: float
    delay_s: float


def measure_delays(path: str | os.PathLike[str], progress: Progress = no_progress) -> BlinkTest:
    """Measure the delays between streams, from the blinks in a session's first two minutes.

    Parameters
    ----------
    path
        The session's folder. It needs EEG or EOG, and a second stream of EEG, EOG or video.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    BlinkTest
        How much later than the soonest each stream shows the blinks. Nothing is stored.

    Raises
    ------
    CabinlabError
        If there are fewer than six clear blinks, or no two streams show them.
    """
    with open_session(path) as session:
        electrical = {
            key: source for key, each in session.streams.items() if (source := _electrodes(each))
        }
        tracks = camera_tracks(session, session_tracks(session, progress)[0])
        cameras = [each for each in tracks if each.id in session.streams]
        if not electrical or len(electrical) + len(cameras) < 2:
            raise CabinlabError(
                "The blink test needs EEG or EOG, and a second stream of EEG, EOG or video."
            )
        found = map(timing.clearest_blinks, electrical.values())
        blinks_s, _ = max(found, key=lambda each: each[1])
        if len(blinks_s) < MIN_BLINKS:
            raise CabinlabError(
                f"Fewer than {MIN_BLINKS} clear blinks are in {' or '.join(electrical)}. Check the "
                "electrodes near the eyes, and ask for firm blinks about two seconds apart."
            )
        seen = {key: _look(session, key, each, blinks_s) for key, each in electrical.items()}
        for track in cameras:
            seen[track.id] = _look(session, track.id, _pictures(track, progress), blinks_s)
            if isinstance(seen[track.id], str) and (face := _eye_closure(session, track)):
                seen[track.id] = _look(session, track.id, face, blinks_s, 2 * track.period_s)
        return _compare(seen, session.simulated)


def _electrodes(stream: Stream) -> BlinkSource | None:
    info = stream.info
    kinds = [known_type(kind) for kind in info.channel_types]
    eyes, scalp = ([i for i, kind in enumerate(kinds) if kind == each] for each in ("EOG", "EEG"))
    front = [i for i in scalp if (electrode(info.channel_names[i]) or "").startswith(("Fp", "AF"))]
    if not info.is_signal or not (columns := eyes + (front or scalp)[:64]):
        return None
    time_s, data = stream.read(0, USED_S)
    data = data[:, columns]
    data = data[:, np.isfinite(data).sum(axis=0) > 0.5 * len(data)]
    good = np.isfinite(data).all(axis=1) & (time_s > np.r_[-1, np.fmax.accumulate(time_s)][:-1])
    if not data.size or good.sum() < 3 * _SLOWEST_HZ:
        return None
    return timing.smoothed(time_s[good], data[good])


def _pictures(track: VideoTrack, progress: Progress) -> BlinkSource | None:
    """Small grey frames. No face is looked for: the eyes are the pixels that move with blinks."""
    from ...sessions.video.frame_reader import VideoReader

    rows, pictures = [], []
    wanted = np.flatnonzero(track.time_s < USED_S)
    with VideoReader(track.path, cache_bytes=0) as reader:
        for row in wanted.tolist():
            progress(row / len(wanted), f"Looking for blinks in {track.name}")
            try:
                rgb = reader.rgb(int(track.frames[row]), _PICTURE_PX)
            except CabinlabError:
                continue  # a damaged frame is a gap
            rows.append(row)
            pictures.append(rgb[..., 1].ravel().copy())
    return BlinkSource(track.time_s[rows], np.array(pictures), 1.0) if len(rows) > 2 else None


def _eye_closure(session: Session, track: VideoTrack) -> BlinkSource | None:
    """For a head that moves too much for fixed pixels, if its face was tracked."""
    if not (state := face_streams(session, track.id).get(STATE)):
        return None
    time_s, data = state.read(0, USED_S)
    closure = data[:, [state.info.channel_names.index("eye_closure")]]
    known = np.isfinite(closure[:, 0])
    # A row holds the last frame before it, which is half a frame old on average.
    return (
        BlinkSource(time_s[known] - track.period_s / 2, closure[known]) if known.sum() > 2 else None
    )


def _look(
    session: Session,
    stream_id: str,
    source: BlinkSource | None,
    blinks_s: np.ndarray,
    step_s: float | None = None,
) -> _Seen | str:
    if source and source.step_s > 1 / _SLOWEST_HZ:
        return f"is too slow to time a blink: under {_SLOWEST_HZ:g} Hz"
    if not source or (covered := source.covers(blinks_s)).sum() < MIN_BLINKS:
        return f"has data around fewer than {MIN_BLINKS} of the blinks"
    found = timing.blink_shapes(source, blinks_s[covered])
    if found is None or abs(timing.LAGS_S[found.mean(axis=0).argmax()]) > MAX_DELAY_S + 0.1:
        return f"shows no blinks within {MAX_DELAY_S:g} s of the others"
    if timing.is_ambiguous(found.mean(axis=0)):
        return "fits more than one delay; ask for slower, uneven blinks"
    shapes = np.full((len(blinks_s), found.shape[1]), np.nan)
    shapes[covered] = found
    return _Seen(shapes, step_s or source.step_s, session.streams[stream_id].info.delay_s)


def _compare(seen: dict[str, _Seen | str], simulated: bool) -> BlinkTest:
    good = {key: each for key, each in seen.items() if isinstance(each, _Seen)}
    if len(good) < 2:
        problems = "; ".join(f"{key} {each}" for key, each in seen.items() if key not in good)
        raise CabinlabError(f"No two streams show the same blinks: {problems}.")
    # No device stamps a blink before it happens, so the soonest is nearest to the truth.
    stamped_s = {
        key: timing.closing_s(np.nanmean(each.shapes, axis=0)) + each.delay_s
        for key, each in good.items()
    }
    first = min(good, key=lambda key: stamped_s[key])
    delays = [
        Delay(key, problem=each) if isinstance(each, str) else _delay(key, each, good[first])
        for key, each in seen.items()
    ]
    delays = [replace(x, uncertainty_s=0.0) if x.stream_id == first else x for x in delays]
    return BlinkTest(first, tuple(delays), simulated)


def _delay(stream_id: str, own: _Seen, reference: _Seen) -> Delay:
    both = np.isfinite(own.shapes[:, 0] + reference.shapes[:, 0])
    if both.sum() < MIN_BLINKS:
        return Delay(stream_id, problem=f"shares fewer than {MIN_BLINKS} blinks with the reference")
    late_s, reach_s = timing.lateness(own.shapes[both], reference.shapes[both])
    return Delay(stream_id, late_s, reach_s + (own.step_s + reference.step_s) / 2, int(both.sum()))
