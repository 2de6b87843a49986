from contextlib import closing

import numpy as np
import pytest

from cabinlab.analysis.agreement.annotators import agree
from cabinlab.analysis.agreement.consensus import store_agreed
from cabinlab.sessions import Label
from cabinlab.sessions.labelling.schemes import Scheme
from cabinlab.sessions.storage.layers import LayerBusy, LayerWriter, layer_path, load_layer
from cabinlab.sessions.video.subject import open_subject
from cabinlab.widgets.models.review.consensus import add_agreed
from cabinlab.widgets.models.review.state import Review
from tests.helpers import write_session
from tests.numbered_video import camera

AGREEMENT = agree(
    {
        "a": [Label(2.0, 1, "yawn"), Label(7.0, 1, "yawn"), Label(12.0, 1, "yawn")],
        "b": [Label(2.2, 1, "yawn"), Label(7.2, 1, "yawn")],
    }
)


def filmed(folder):
    """The camera shows nothing from 5 to 10 s."""
    frames_s = np.r_[np.arange(50), np.arange(100, 150)] / 10
    return open_subject(write_session(folder, [camera("Cabin", frames_s)]))


def test_the_command_and_the_window_store_the_same_layer(tmp_path):
    with closing(filmed(tmp_path / "command")) as subject:
        news, unsettled = store_agreed(subject, AGREEMENT)
    with closing(Review(filmed(tmp_path / "window"), "a", Scheme("s"), blind=False)) as review:
        assert add_agreed(review, AGREEMENT) == news
    command, window = (
        load_layer(layer_path(tmp_path / name, "consensus")) for name in ("command", "window")
    )
    assert command == window and unsettled == 1
    assert [(x.video, x.frame) for x in command.labels] == [("Cabin", 21), ("", None)]


def test_a_layer_that_is_being_edited_is_left_alone(tmp_path):
    with closing(filmed(tmp_path / "s")) as subject, LayerWriter(subject.folder, "consensus"):
        with pytest.raises(LayerBusy):
            store_agreed(subject, AGREEMENT)
        assert not layer_path(subject.folder, "consensus").exists()
