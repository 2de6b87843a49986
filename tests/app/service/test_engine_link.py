import socket

import pytest

from cabinlab.app.engine.directory import running_engines
from cabinlab.app.processes.channel import packed
from cabinlab.app.service.client import EngineClient
from cabinlab.app.service.main import serving_engine
from cabinlab.sessions.base.records import Message
from tests.helpers import wait_for


@pytest.mark.parametrize("hello", [packed(Message("wrong", {})), b"GET / HTTP/1.1\r\n\r\n"])
def test_an_engine_obeys_nobody_without_its_token(tmp_path, hello):
    with serving_engine("test") as (engine, server):
        (address,) = running_engines()
        body = {"study": str(tmp_path), "participant": "P", "task": "t", "duration_s": 0}
        with socket.create_connection(("127.0.0.1", address.port), 30) as stranger:
            stranger.sendall(hello + packed(Message("start", body)))
            try:
                answer = stranger.recv(1)
            except ConnectionResetError:
                answer = b""
        engine.step()
        assert (answer, server.clients, engine.recording) == (b"", [], None)
    assert running_engines() == []


def test_an_idle_engine_ends_with_its_window():
    client = EngineClient()
    wait_for(client.receive, 60)
    assert len(running_engines()) == 1
    client.close()
    wait_for(lambda: not running_engines())
