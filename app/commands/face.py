"""`cabinlab face` and `cabinlab glances`: face streams from video, and drafts from head pose."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...sessions.base.errors import CabinlabError, Cancelled, describe
from ..terminal import Commands, add_force, printable, progress_bar, warn
from .videos import _seconds


def register(commands: Commands) -> None:
    face = commands.add_parser("face", help="track the face in sessions' video, adding streams")
    face.add_argument("sessions", type=Path, nargs="+", metavar="SESSIONS")
    face.add_argument("--embeddings", action="store_true", help="add image features of the face")
    face.set_defaults(run=run_face)

    glances = commands.add_parser("glances", help="draft off-road glances from head pose")
    glances.add_argument("session", type=Path, metavar="SESSION")
    for place in ("road", "map"):
        glances.add_argument(
            f"--{place}",
            type=_seconds,
            nargs=2,
            metavar=("START", "END"),
            help=f"a steady look at the {place} (default: the recorded calibration)",
        )
    glances.add_argument(
        "--calibration",
        type=Path,
        metavar="SESSION",
        help="take the looks from another session with the same person, seat and camera",
    )
    glances.add_argument("--layer", default="head-pose", help="default: %(default)s")
    glances.set_defaults(run=run_glances)
    for parser in (face, glances):
        parser.add_argument("--video", default="", metavar="ID", help="if there are several")
        add_force(parser)


def run_face(arguments: argparse.Namespace) -> None:
    from ...analysis.face.offline import track_face
    from ...analysis.networks.pretrained import MissingNetwork
    from ...sessions.storage.finding import find_sessions

    paths, failed = find_sessions(arguments.sessions, lambda text: warn(printable(text))), 0
    for path in paths:
        try:
            with progress_bar() as progress:
                summary = track_face(
                    path,
                    video=arguments.video,
                    embeddings=arguments.embeddings,
                    force=arguments.force,
                    progress=progress,
                )
        except CabinlabError as error:
            if len(paths) == 1 or isinstance(error, MissingNetwork | Cancelled):
                raise
            warn(printable(describe(error)))
            failed += 1
        else:
            print(printable(f"{path}: {summary}"), flush=True)
    if failed:
        raise CabinlabError(f"{failed} of {len(paths)} sessions were not tracked.")


def run_glances(arguments: argparse.Namespace) -> None:
    from ...analysis.face import glances
    from ...sessions.storage.layers import write_layer
    from ...sessions.storage.session import open_session
    from ...sessions.video.video_tracks import session_tracks

    if bool(arguments.road) != bool(arguments.map):
        raise CabinlabError("Give both --road and --map, or neither.")
    with open_session(arguments.calibration or arguments.session) as source:
        state = glances.state_stream(source, arguments.video)
        looks = [(arguments.road, arguments.map)] if arguments.road else []
        if not (looks := looks or glances.marked_looks(source.events)):
            raise CabinlabError(
                f"{source.path} has no glance calibration. Name a steady look at each place with "
                "--road START END --map START END, or another session with --calibration."
            )
        known = glances.calibrations(state, looks[-1:] if arguments.calibration else looks)
    with open_session(arguments.session) as session:
        state = glances.state_stream(session, arguments.video)
        drafts = glances.propose_glances(state, known)
        for track in session_tracks(session)[0]:
            if track.id == state.info.details.get(glances.VIDEO_DETAIL):
                drafts = [track.anchor(each) for each in drafts]
        layer = write_layer(session.path, arguments.layer, drafts, force=arguments.force)
    print(*known, sep="\n")
    print(printable(f"wrote {layer}: {len(drafts)} draft glance{'s' if len(drafts) != 1 else ''}"))
