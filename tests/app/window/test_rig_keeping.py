from types import SimpleNamespace

import pytest

from cabinlab.app.window.preferences import last_rig_path
from cabinlab.devices.link.reports import ModelOutput, RigChanged
from cabinlab.devices.runtime.rig import DEFAULT_MARKERS, MarkerKey, Rig, load_rig, save_rig
from cabinlab.devices.simulated.driver import demo_devices
from cabinlab.sessions.base.predictions import ModelInfo, Prediction
from cabinlab.sessions.base.records import Predicted
from cabinlab.widgets.models.record.live_rig import LiveRig
from cabinlab.widgets.models.record.rig_keeping import is_unsaved
from tests.app.window.test_window import VEHICLE, answer_file_dialog, with_rig

OWN_PAD = (*DEFAULT_MARKERS, MarkerKey("horn", "F5"))


def test_only_what_is_in_no_file_and_no_demonstration_is_unsaved(tmp_path):
    save_rig(VEHICLE, file := tmp_path / "rig.toml")
    assert not any(is_unsaved(rig, file) for rig in (VEHICLE, Rig(), Rig(demo_devices())))
    assert is_unsaved(VEHICLE, None) and is_unsaved(VEHICLE, tmp_path / "gone.toml")
    for devices in ((), VEHICLE.devices):
        rig = Rig(devices, OWN_PAD)
        assert is_unsaved(rig, file) and not is_unsaved(rig, file, with_pad=False)


def test_nothing_replaces_an_unsaved_rig_without_asking(open_window, tmp_path):
    user = with_rig(open_window, VEHICLE)
    devices = user.view.devices
    save_rig(Rig(), tmp_path / "empty.toml")

    def load():
        devices.load_action.trigger()
        answer_file_dialog(user, tmp_path / "empty.toml")

    for replace in (devices.demo_action.trigger, devices.clear_action.trigger, load):
        replace()
        user.click(user.notice("unsaved").buttons["Cancel"])
        assert user.live.rig == VEHICLE == load_rig(last_rig_path())
    devices.cards[0].remove.trigger()
    user.click(user.notice("rig").buttons["Put it back"])
    assert user.live.rig == VEHICLE
    devices.clear_action.trigger()
    user.click(user.notice("unsaved").buttons["Save it first…"])
    answer_file_dialog(user, tmp_path / "mine.toml")
    assert (load_rig(tmp_path / "mine.toml"), user.live.rig.devices) == (VEHICLE, ())
    user.window.close()

    user = with_rig(open_window, VEHICLE)  # the next start knows that it is in a file
    user.view.devices.clear_action.trigger()
    assert not user.live.rig.devices


def test_closing_a_demonstration_asks_about_a_rig_made_in_it(open_window):
    user = open_window(demo="simulated")
    user.wait(lambda: user.live.rig.devices)
    user.live.change_rig(markers=OWN_PAD)
    assert not user.window.close()
    user.click(user.notice("unsaved").buttons["Discard it"])
    assert not user.window.isVisible()


def test_a_last_rig_that_does_not_load_is_not_overwritten(open_window):
    last_rig_path().write_text(text := '[[device]]\ndriver = "not-installed"')
    user = open_window()
    kept = last_rig_path().with_name("rig-not-loaded.toml")
    assert str(kept) in user.notice("rig").label.text()
    user.live.set_rig(VEHICLE)
    user.wait(last_rig_path().exists)
    assert kept.read_text() == text


@pytest.mark.parametrize("on_its_way", [0, 2])
def test_the_old_models_predictions_are_never_taken_for_the_new_ones(on_its_way):
    def predicted(name):
        model = ModelInfo(name, name, ("a", "b"), True, {})
        return ModelOutput(Predicted("EEG", model, (Prediction(0, 1, (1, 0)),)), (0,))

    def hear(*records):
        link.receive = lambda: records
        live.update(1)
        return live.model and live.model.name, len(live.predictions)

    live = LiveRig(link := SimpleNamespace(send=lambda *_, **__: None))
    assert hear(RigChanged(Rig(model="old").to_table()), predicted("old")) == ("old", 1)
    live.change_rig(model="new")
    assert hear(*[predicted("old")] * on_its_way) == (None, 0)
    assert hear(RigChanged(Rig(model="new").to_table())) == (None, 0)
    assert hear(predicted("new")) == ("new", 1)
