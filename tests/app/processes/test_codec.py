import hashlib
import io
from dataclasses import fields, is_dataclass
from typing import get_args, get_type_hints

import numpy as np

from cabinlab.app.engine.face_messages import TrackFrame
from cabinlab.app.processes.codec import Decoder, Malformed, packed, packed_views
from cabinlab.devices.link import LINK_VERSION
from cabinlab.devices.link.protocol_view import ProtocolView
from cabinlab.devices.link.reports import ModelOutput, NoteElsewhere, Report
from cabinlab.devices.link.requests import Hello, LoadProtocol, Request
from cabinlab.devices.link.rig_status import RecordingStatus, RigStatus
from cabinlab.devices.runtime.port import StreamStatus
from cabinlab.devices.runtime.supervisor import DeviceStatus
from cabinlab.sessions.base.predictions import ModelInfo, Prediction
from cabinlab.sessions.base.records import Predicted


def read(decoder, data):
    return list(decoder.read(io.BytesIO(data)))


def test_nested_messages_arrive_as_they_were_sent():
    stream = StreamStatus("EEG", True, 2500, 0, None, "", "")
    device = DeviceStatus("Headset", "connected", "", 0.8, {"C3": 1}, (stream,))
    recording = RecordingStatus("a", "P1", "drive", 1.5, 10, np.inf, {"EEG": np.int64(3)})
    model = ModelInfo("m", "0", ("a", "b"), True, {"deep": [1, None]})
    sent = [
        RigStatus("recording", (device,), recording=recording, alarms=("Silent.",)),
        ProtocolView(request=LoadProtocol("atc", "P1", "study"), actions=("start",)),
        ModelOutput(Predicted("EEG", model, (Prediction(0, 1, (1, 0), "", {"x": (2,)}),)), (4.0,)),
        NoteElsewhere(None),
    ]
    assert read(Decoder(Report), b"".join(map(packed, sent))) == sent


def test_a_picture_is_the_same_bytes_with_or_without_a_copy():
    bgr = np.arange(72, dtype=np.uint8).reshape(4, 6, 3)
    for frame in (TrackFrame(1.0, bgr), TrackFrame(1.0, bgr[::2, ::2])):
        assert b"".join(packed_views(frame)) == packed(frame)
    assert np.shares_memory(np.asarray(packed_views(TrackFrame(1.0, bgr))[1]), bgr)


def test_an_oversized_message_is_refused_and_the_next_is_read():
    data = packed(Hello("x" * 600)) + packed(Hello("y")) + packed(Hello("cut short"))[:-3]
    refused, following = read(Decoder(Hello, limit_bytes=512), data)
    assert isinstance(refused, Malformed) and "the limit is 512" in refused.text
    assert following == Hello("y")


def layout(kind):
    """The name and declared type of every field, to any depth."""
    if not is_dataclass(kind):
        return sorted(line for part in get_args(kind) for line in layout(part))
    own = [f"{kind.__name__}.{each.name}: {each.type}" for each in fields(kind)]
    inner = [line for hint in get_type_hints(kind).values() for line in layout(hint)]
    return [kind.__name__, *own, *inner]


def test_changed_messages_come_with_a_new_link_version():
    """If this fails, raise LINK_VERSION and note the new digest here."""
    digest = hashlib.sha256(repr(layout(Hello | Request | Report)).encode()).hexdigest()[:12]
    assert (LINK_VERSION, digest) == (1, "87df1ed1458a")
