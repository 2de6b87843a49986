import numpy as np
import pytest

from cabinlab.sessions import Event
from cabinlab.sessions.base.types import PAD_SOURCE
from cabinlab.sessions.labelling.labels import Label, bad_mark
from cabinlab.sessions.storage.layers import write_layer
from tests.helpers import stream_info, write_session
from tests.sessions.exchange.exporters import EEG, EEG_S, EVENTS, LABELS


@pytest.fixture(scope="session")
def drive(tmp_path_factory):
    """A simulated drive: EEG with a gap, a slower signal, an irregular one, video and labels."""
    gsr_s, speed_s = np.arange(512) / 51.2, np.array([0.5, 1, 4, 9.25])
    gsr = stream_info("Wrist", ["GSR"], 51.2, type="GSR", units=["µS"])
    speed = stream_info("Car", ["=speed"], 0, type="Vehicle", units=["m/s"])
    camera = stream_info(
        "Face", ["frame"], 5, type="Video", units=[""], dtype="int64",
        details={"video_file": "video/Face.mkv"},
    )  # fmt: skip
    streams = [
        (gsr, (2 + gsr_s)[:, None], gsr_s),
        (stream_info(simulated=True), EEG, EEG_S),
        (speed, 10 * speed_s[:, None], speed_s),
        (camera, np.arange(50)[:, None]),
    ]
    events = [Event(*each, "keyboard") for each in EVENTS] + [
        Event(8, 0, "remark: felt sick", PAD_SOURCE)
    ]
    folder = write_session(tmp_path_factory.mktemp("exports") / "drive", streams, events)
    (folder / "video").mkdir()
    (folder / "video/Face.mkv").write_bytes(b"pictures")
    write_layer(folder, "annotator-a", LABELS)
    write_layer(folder, "annotator-b", [Label(7, 1, "other"), bad_mark(0, 10, "EEG", "C4")])
    return folder
