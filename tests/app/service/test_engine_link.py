import json
import math
import os
import select
import socket
import struct

import pytest

from cabinlab.app.engine.directory import Address, Listing, running_engines
from cabinlab.app.processes.channel import socket_channel
from cabinlab.app.processes.codec import Decoder, packed
from cabinlab.app.service.client import EngineClient
from cabinlab.app.service.main import serving_engine
from cabinlab.devices.driver import clock_s
from cabinlab.devices.link.reports import Refused, Report
from cabinlab.devices.link.requests import (
    AddSystemSpan,
    Hello,
    PressMarker,
    SetRig,
    StartRecording,
    StopRecording,
)
from cabinlab.devices.runtime.rig import MarkerKey
from cabinlab.sessions import open_session
from cabinlab.sessions.base.records import End, Mark
from cabinlab.sessions.files.home import home
from tests.app.engine.test_engine_faults import VEHICLE, until
from tests.helpers import wait_for


@pytest.mark.parametrize("hello", [packed(Hello("wrong")), b"GET / HTTP/1.1\r\n\r\n"])
def test_an_engine_obeys_nobody_without_its_token(tmp_path, hello):
    with serving_engine("test") as (engine, server):
        (address,) = running_engines()
        with socket.create_connection(("127.0.0.1", address.port), 30) as stranger:
            stranger.sendall(hello + packed(StartRecording(str(tmp_path), "P", "t")))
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


def framed(payload):
    return struct.pack("<I", len(payload)) + payload


def raw(name, values):
    return framed(framed(json.dumps([name, values]).encode()))


BAD_REQUESTS = [
    ("Reboot", raw("Reboot", {})),
    ("Message", raw("Message", {"kind": "stop", "body": {}})),
    ("End", packed(End(0.0, "a record, but no request"))),
    ("StopRecording", raw("StopRecording", {"now": True})),
    ("StopRecording", raw("StopRecording", None)),
    ("WriteNote", raw("WriteNote", {})),
    ("PressMarker", packed(PressMarker(MarkerKey(7), 1.0))),
    ("PressMarker", packed(PressMarker(MarkerKey("hazard"), "now"))),
    ("AddSystemSpan", packed(AddSystemSpan("span", math.nan, 1.0))),
    ("SetRig", packed(SetRig(["no table"]))),
    ("", framed(b"\xff" * 40)),
    ("", framed(b"")),
]


def test_bad_requests_are_refused_by_name_and_the_recording_goes_on(tmp_path):
    with serving_engine("test") as (engine, _):
        engine.set_rig(VEHICLE)
        recording = engine.start_recording(tmp_path / "a", "P1", "drive")
        until(engine, lambda: any(each.rows for each in engine.streams.values()))
        (address,) = running_engines()
        connection = socket.create_connection(("127.0.0.1", address.port), 30)
        window, received = socket_channel(connection, connection.makefile("rb")), []
        window.start(Decoder(Report), received.append)
        window.send(Hello(address.token))
        window.send_packed(*(message for _, message in BAD_REQUESTS))
        window.send(PressMarker(MarkerKey("hazard"), clock_s()))
        until(engine, lambda: engine.marks.marks)
        until(engine, lambda: any(isinstance(each, Mark) for each in received))
        refusals = [each for each in received if isinstance(each, Refused)]
        assert [each.name for each in refusals] == [name for name, _ in BAD_REQUESTS]
        assert all(each.name in each.text and "was refused" in each.text for each in refusals)
        assert not recording.end and not engine.status.alarms
        window.send(StopRecording())
        assert until(engine, lambda: engine.outcome).is_whole
        window.close()
    with open_session(tmp_path / "a") as session:
        assert [each.label for each in session.events] == ["hazard"]


def test_a_report_that_the_window_cannot_read_is_shown_and_loses_no_engine(open_window, tmp_path):
    with serving_engine("test") as (engine, server):
        recording = engine.start_recording(tmp_path / "a", "P1", "drive")
        user = open_window()
        until(engine, lambda: server.clients)
        server.clients[0].send_packed(raw("Weather", {}))
        user.wait(lambda: engine.step() or user.window.notices.shown("refused"))
        assert "'Weather' was refused" in user.notice("refused").label.text()
        assert user.live.status.recording and not recording.end and len(running_engines()) == 1
        user.window._leave()


@pytest.mark.parametrize("more", [{}, {"link_version": 9999, "unheard_of": 1}])
def test_another_versions_recording_is_named_and_left_alone(open_window, more):
    with socket.create_server(("127.0.0.1", 0)) as other:
        values = {"name": "old", "pid": os.getpid(), "port": other.getsockname()[1], "token": "t"}
        listing = Listing(Address(**values))
        try:
            (home("engines") / "old.json").write_text(json.dumps(values | more))
            listing.set_recording(True)
            user = open_window()
            user.wait(lambda: "Another version" in user.view.banner.text())
            assert f"process {os.getpid()}" in user.view.banner.text()
            user.wait(lambda: user.window.notices.shown("refused"))
            user.window.notices.withdraw("refused")
            user.live.stop()
            assert "no recorder" in user.notice("refused").label.text()
            assert not list(home("logs").glob("engine-*")), "a second engine was started"
            assert select.select([other], [], [], 0)[0] == [], "the window connected to it"
        finally:
            listing.remove()
