"""The examples on the devices page work as printed."""

import os
import re
import tomllib
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock
from xml.etree import ElementTree

from cabinlab.devices.emulators.ends import free_udp_port
from cabinlab.devices.runtime.registry import driver_names
from cabinlab.devices.runtime.rig import Rig
from cabinlab.devices.wire.text_lines import decode_row, event_label, parse_columns
from cabinlab.sessions import open_session
from tests.devices.harness import attempt
from tests.manual.pages import blocks, text

PAGE = text("devices")


def test_every_hardware_driver_has_a_row():
    rows = re.findall(r"^\| [^|]+, `([a-z-]+)` \|.*mulator.*\|$", PAGE, re.M)
    assert set(rows) == set(driver_names()) - {"lsl", "webcam", "simulated"}


def test_rigs_and_column_lists_are_accepted_and_fit_their_lines():
    assert all(Rig.from_table(tomllib.loads(each)).devices for each in blocks("devices", "toml"))
    example, flightgear, _ = map(parse_columns, re.findall(r'columns = "(.*?)"', PAGE))
    row, event = blocks("devices", "")[0].splitlines()
    assert round(decode_row(row, example)["speed"], 6) == 27 and event_label(event, "event")
    assert len(ElementTree.fromstring(blocks("devices", "xml")[0]).findall(".//chunk")) == len(
        flightgear
    )


def test_the_carla_recipe_against_a_stand_in_vehicle():
    port, vehicle = free_udp_port(), Mock()
    vehicle.get_control.return_value = SimpleNamespace(steer=-0.25, brake=0.5)
    vehicle.get_velocity().length.return_value = 20.0
    vehicle.get_acceleration().dot.return_value = -3.0
    names = {"vehicle": vehicle, "world": SimpleNamespace(on_tick=lambda send: send(None))}
    with attempt(driver="udp-text", port=port) as run:
        run.info("Simulator")
        recipe, changes = re.subn(
            r'(?<="127.0.0.1", )\d+', str(port), blocks("devices", "python")[0]
        )
        assert changes == 1
        exec(recipe, names)
        assert run.data("Simulator").tolist() == [[20, -3, -0.25, 0.5]]
    names["link"].close()


def test_the_pedal_driver_records_from_a_package_of_its_own(desk, start):
    Path("site/pedal-1.dist-info").mkdir(parents=True)
    Path("site/pedal.py").write_text(blocks("devices", "python")[1] + "read_pedal = lambda: 2.0\n")
    Path("site/pedal-1.dist-info/METADATA").write_text("Name: pedal\nVersion: 1\n")
    Path("site/pedal-1.dist-info/entry_points.txt").write_text(
        "[cabinlab.drivers]\npedal = pedal:Pedal\n"
    )
    Path("rig.toml").write_text('[[device]]\ndriver = "pedal"\ngain = 1.5\n')
    environment = os.environ | {"PYTHONPATH": str(desk / "site")}
    recorder = start("record", "OUT", "--rig", "rig.toml", "--duration", 1, env=environment)
    assert recorder.finish() == 0, recorder.err
    with open_session("OUT") as session:
        assert set(session.streams["Pedal"].data[:, 0]) == {3.0}
