from types import SimpleNamespace

from cabinlab.devices.link.reports import RigChanged
from cabinlab.devices.runtime.rig import Rig
from cabinlab.widgets.models.record.live_rig import LiveRig


def test_a_late_answer_does_not_undo_a_newer_change_of_the_rig():
    link = SimpleNamespace(send=lambda request: None)
    live = LiveRig(link)

    def answer(rig):
        link.receive = lambda: [RigChanged(rig.to_table())]
        live.update(0.0)
        return live.rig

    first, second, another_windows = Rig(send_lsl=False), Rig(markers=()), Rig()
    live.set_rig(first)
    live.set_rig(second)
    assert [answer(first), answer(second)] == [second, second]
    assert answer(another_windows) == another_windows
