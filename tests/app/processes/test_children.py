"""The child host, with the real process that plays sound."""

import queue
from dataclasses import replace

import pytest

from cabinlab.app.processes.children import Child, Ended, Ready
from cabinlab.app.protocol.messages import SPEAKER, PlaySound, SoundHeard
from cabinlab.devices.link.requests import StopRecording


@pytest.fixture
def start_child():
    children = []

    def start(program=SPEAKER):
        received = queue.SimpleQueue()
        children.append(Child(program, "silent", lambda call: call(), received.put))
        return children[-1], lambda: received.get(timeout=60)

    yield start
    for child in children:
        child.close()


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        (StopRecording(), "'StopRecording' was refused"),
        (PlaySound("one", "a.wav"), "'PlaySound' was refused: 'token' cannot be 'one'"),
        (PlaySound(1, "no-such-sound.wav"), "no-such-sound.wav"),
    ],
)
def test_a_child_says_why_it_ends(start_child, request_, said):
    child, receive = start_child()
    assert receive() == Ready() and child.ready
    child.send(request_)
    assert said in receive().failure and child.process.returncode is not None


def test_a_child_that_sends_an_unknown_message_is_ended_and_the_message_named(start_child):
    child, receive = start_child(replace(SPEAKER, reports=SoundHeard))
    assert "'Ready' was refused" in receive().failure and child.process.returncode is not None


def test_a_killed_child_ends_with_no_reason(start_child):
    child, receive = start_child()
    assert receive() == Ready()
    child.process.kill()
    assert receive() == Ended("")


def test_a_child_leaves_when_its_pipe_closes(start_child):
    child, receive = start_child()
    assert receive() == Ready()
    child.process.stdin.close()
    assert child.process.wait(60) == 0
