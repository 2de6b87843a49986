import contextlib
import signal
import sys
import threading

import pytest

from cabinlab.app.remote.listener import (
    MAX_CONNECTIONS,
    Listener,
    allowed_addresses,
    listening_address,
)
from cabinlab.app.remote.names import Names
from cabinlab.app.service.main import serving_engine
from cabinlab.devices.link.requests import SetNames
from cabinlab.devices.runtime.rig import DeviceConfig, Rig, save_rig
from cabinlab.sessions import CabinlabError, open_session
from tests.app.remote.script import Script, script_for
from tests.helpers import wait_for

VEHICLE = Rig((DeviceConfig("simulated", {"part": "vehicle"}),), send_lsl=False)


@pytest.fixture
def script(tmp_path):
    """A script connected to an idle engine whose study is `tmp_path`."""
    done = threading.Event()
    with serving_engine("test") as (engine, server):
        engine.set_rig(VEHICLE)
        server.remote.set_names(SetNames(str(tmp_path), "P001", "drive"))
        (listener := server.remote.open(0, ())).serve()

        def run():
            while not done.is_set():
                engine.step()

        (thread := threading.Thread(target=run)).start()
        with contextlib.closing(Script(listener.address[1])) as client:
            wait_for(lambda: engine.streams)
            yield client
        done.set()
        thread.join()


@pytest.fixture
def echo():
    listeners, heard = [], []

    def listen(*allowed):
        listeners.append(each := Listener(0, allowed, lambda line, _: heard.append(line) or "OK"))
        each.serve()
        assert each.address[0] == "127.0.0.1"
        return each, heard

    yield listen
    for listener in listeners:
        listener.close()


def markers(folder):
    with open_session(folder) as session:
        return session.participant, [e.label for e in session.events if e.source == "remote"]


def test_repeats_are_harmless_and_errors_are_told(script, tmp_path):
    assert script.ask("stop") == "OK"
    assert script.ask("marker early").startswith("ERROR Nothing is being recorded")
    for line in ("select none", "update", " START \r", "start", "marker <b>変更</b> 1"):
        assert script.ask(line) == "OK"
    for line, reason in (
        ("strat", "Did you mean 'start'?"),
        ("stop now", "takes nothing"),
        ("select name='EEG'", "chosen in the rig"),
        ("marker", "needs a label"),
        ("protocol skip", "No protocol is running"),
        (b"marker \xff", "not UTF-8"),
        ("marker " + "x" * 200_000, "over 4096 bytes"),
    ):
        assert reason in (reply := script.ask(line)) and reply.startswith("ERROR ")
    status = script.status()
    assert status["state"] == "recording" and status["streams"][0]["name"] == "Vehicle"
    assert script.ask("stop") == script.ask("stop") == "OK"
    assert [path.name for path in tmp_path.iterdir()] == ["P001_drive_run-01"]
    assert markers(script.status()["last_session"]) == ("P001", ["<b>変更</b> 1"])


def test_a_labrecorder_script_that_never_waits_gets_every_run(script, tmp_path):
    template = "{template:exp%n\\%p_block_%b.xdf}"
    lines = ["select all", f"filename {{root:{tmp_path}}} {template} {{run:2}} {{task:Memory}}"]
    for who in ("P003", "P004"):
        lines += [f"filename {{Participant:{who}}}", "start", f"marker {who}", "stop"]
    script.socket.sendall("".join(f"{line}\n" for line in lines).encode())
    assert [script.reply() for _ in lines] == ["OK"] * len(lines)
    for who in ("P003", "P004"):
        assert markers(tmp_path / "exp002" / f"{who}_block_Memory") == (who, [who])


@pytest.mark.parametrize(
    "option",
    [
        *("{root:..}", "{root:a/../..}", "{root:/}", "{root:Q:\\data}", "{root:..\\x}"),
        *("{template:../%p}", "{template:/x}", "{template:a\\..\\..\\b}", "{template:Q:x}"),
        *("{participant:../x}", "{task:a\\b}", "{run:-1}", "{colour:red}", "{task:a\0}", "P001"),
    ],
)
def test_a_name_that_would_leave_the_study_is_refused_and_the_rest_is_taken(tmp_path, option):
    names, problems = Names(tmp_path, task="drive").changed(f"{{participant:P007}} {option}")
    assert len(problems) == 1
    assert names.next_folder() == (tmp_path / "P007_drive_run-01", 1)


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_does_not_lead_out_of_the_study(tmp_path):
    (study := tmp_path / "study").mkdir()
    (study / "out").symlink_to(tmp_path)
    assert "outside the study" in Names(study).changed("{root:out}")[1][0]
    with pytest.raises(CabinlabError, match="outside the study"):
        Names(study).changed("{template:out/%p}")[0].next_folder()


@pytest.mark.parametrize(
    ("options", "first", "second"),
    [
        ("{run:4} {session:2}", "P1_ses-2_go_run-04", "P1_ses-2_go_run-05"),
        ("{template:sub-%p/%m/%b_%r.xdf}", "sub-P1/eeg/go_001", "sub-P1/eeg/go_002"),
        ("{root:pilot} {template:%p}", "pilot/P1", "pilot/P1-2"),
    ],
)
def test_a_name_that_is_taken_is_never_used_again(tmp_path, options, first, second):
    names = Names(tmp_path, "P1", "go").changed(options)[0]
    for expected in (first, second):
        folder = names.next_folder()[0]
        assert folder == tmp_path / expected
        folder.mkdir(parents=True)


def test_only_named_addresses_open_it_beyond_this_computer():
    assert listening_address(()) == listening_address(["127.0.0.2"]) == "127.0.0.1"
    assert listening_address(allowed_addresses(["192.0.2.7, 192.0.2.8"])) == "0.0.0.0"
    for text in ("0.0.0.0", "192.0.2.0/24", "*", "simulator", "255.255.255.255", "224.0.0.1"):
        with pytest.raises(CabinlabError, match="not one computer's address"):
            allowed_addresses([text])


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has only one loopback address")
def test_an_address_that_was_not_named_is_turned_away(echo):
    listener, heard = echo("127.0.0.2")
    assert Script(listener.address[1], "127.0.0.2").ask("named") == "OK"
    stranger = Script(listener.address[1], "127.0.0.3")
    assert stranger.reply() == "ERROR 127.0.0.3 is not an allowed address.\n"
    assert stranger.reply() == "" and (heard, listener.refused) == (["named"], "127.0.0.3")


def test_web_requests_cut_lines_and_too_many_connections_command_nothing(echo):
    listener, heard = echo()
    port = listener.address[1]
    browser, cut = Script(port), Script(port)
    assert "not a web server" in browser.ask("POST / HTTP/1.1\r\nHost: x\r\n\r\nstop")
    cut.socket.sendall(b"stop")
    cut.socket.shutdown(1)
    assert "no line end" in cut.reply() and browser.reply() == ""
    wait_for(lambda: not listener.connections)
    scripts = [Script(port) for _ in range(MAX_CONNECTIONS + 1)]
    assert "connections already" in scripts[-1].reply() and not heard
    with pytest.raises(CabinlabError, match=f"cannot use port {port}"):
        Listener(port, (), print)


def test_commands_count_though_the_script_leaves_without_reading(echo):
    listener, heard = echo()
    client = Script(listener.address[1])
    client.socket.sendall(b"one\ntwo\nthree\n")
    client.close()
    wait_for(lambda: heard == ["one", "two", "three"])


@pytest.mark.skipif(sys.platform == "win32", reason="it is ended with a signal")
def test_standing_by_records_only_what_a_script_starts(start, tmp_path):
    save_rig(VEHICLE, rig := tmp_path / "rig.toml")
    recorder = start(
        "record", study := tmp_path / "study", "--rig", rig, "--remote", 0, "--standby"
    )
    script = script_for(recorder)
    assert script.status()["state"] == "idle" and not study.exists()
    for line in ("filename {participant:P009} {task:a}", "start", "stop", "start", "marker second"):
        assert script.ask(line) == "OK"
    recorder.popen.send_signal(signal.SIGINT)
    assert recorder.finish() == 0
    assert markers(study / "P009_a_run-01") == ("P009", [])
    assert markers(study / "P009_a_run-02") == ("P009", ["second"])
