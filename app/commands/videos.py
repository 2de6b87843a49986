"""`cabinlab attach` and `cabinlab clip`: outside videos in, stretches of video out."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ..terminal import Commands, add_force, printable, progress_bar


def _seconds(text: str) -> float:
    from ...sessions.spreadsheets.cells import parse_seconds

    try:
        value = parse_seconds(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"'{text}' is not a time such as 83.5 or 1:23.5")
    return value


def _match(text: str) -> tuple[float, float]:
    if text.count("=") != 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not VIDEO_TIME=SESSION_TIME")
    video, session = text.split("=")
    return _seconds(video), _seconds(session)


def register(commands: Commands) -> None:
    attach = commands.add_parser("attach", help="attach an outside video to a session")
    attach.add_argument("session", type=Path, metavar="SESSION")
    attach.add_argument("video", type=Path, metavar="VIDEO")
    place = attach.add_mutually_exclusive_group()
    place.add_argument(
        "--offset", type=_seconds, default=0.0, metavar="S", help="session time of its first frame"
    )
    place.add_argument(
        "--match",
        type=_match,
        action="append",
        metavar="V=S",
        help="a moment in the video and in the session; give two to correct drift",
    )
    attach.add_argument(
        "--stimulus", action="store_true", help="it was shown, so its labels carry over"
    )
    attach.set_defaults(run=run_attach)

    clip = commands.add_parser("clip", help="save a stretch of video, or one frame")
    clip.add_argument("session", type=Path, metavar="SESSION_OR_CLIP")
    clip.add_argument("out", type=Path, metavar="OUT", help=".mp4, .mkv, or .png for one frame")
    clip.add_argument("--start", type=_seconds, required=True, metavar="S")
    clip.add_argument("--end", type=_seconds, metavar="S")
    clip.add_argument("--video", metavar="ID", help="which video (default: the first)")
    add_force(clip)
    clip.set_defaults(run=run_clip)


def run_attach(arguments: argparse.Namespace) -> None:
    from ...sessions.storage.attachments import Alignment
    from ...sessions.storage.session import open_session
    from ...sessions.video.video_tracks import attach_video

    matches = arguments.match
    alignment = Alignment.from_matches(matches) if matches else Alignment(arguments.offset)
    with open_session(arguments.session) as session, progress_bar() as progress:
        attached = attach_video(
            session, arguments.video, alignment, stimulus=arguments.stimulus, progress=progress
        )
    start_s, end_s = (attached.alignment.to_session(each) for each in (0, attached.duration_s))
    print(printable(f"attached {attached.id}: {start_s:.3f} to {end_s:.3f} s of the session"))


def run_clip(arguments: argparse.Namespace) -> None:
    from ...sessions.files.disk import check_replaceable
    from ...sessions.video.clips import save_clip
    from ...sessions.video.subject import open_subject

    out, start_s, end_s = arguments.out, arguments.start, arguments.end
    if out.suffix.lower() != ".png" and (end_s is None or end_s <= start_s):
        raise CabinlabError("A clip needs an --end later than its --start.")
    check_replaceable(out, force=arguments.force)
    with progress_bar() as progress:
        subject = open_subject(arguments.session, progress)
        subject.close()
        ids = [track.id for track in subject.tracks]
        track = subject.track(arguments.video or next(iter(ids), ""))
        if track is None:
            known = f"Its videos: {', '.join(ids) or 'none'}."
            raise CabinlabError(
                " ".join([f"{subject.path} has no such video.", known, *subject.problems])
            )
        count = save_clip(
            *(track, start_s, start_s if end_s is None else end_s, out),
            simulated=subject.simulated,
            folder=subject.cache_folder,
            progress=progress,
        )
    print(printable(f"wrote {out}: {count} frame{'s' if count != 1 else ''}"))
