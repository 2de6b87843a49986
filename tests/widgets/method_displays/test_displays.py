import math
import subprocess
import sys

import pytest

from cabinlab.sessions.base.predictions import ModelInfo, Prediction
from cabinlab.widgets.common.theme import colours
from cabinlab.widgets.method_displays import display_for


def model(method, channels=("F3", "F4", "O1", "O2"), **settings):
    return ModelInfo("m", "", ("a", "b"), False, settings, method, channels)


def estimate(**values):
    return Prediction(0, 1, (0.5, 0.5), "", {k.replace("__", " "): v for k, v in values.items()})


def glance(lead_s=math.nan, advice=0, watching=1):
    return estimate(watching=[watching], lead_s=[lead_s], advice=[advice], events=[3, 2])


def shown(qtbot, info):
    display = display_for(info)
    qtbot.addWidget(display)
    display.resize(display.sizeHint())
    return display


def painted(display):
    image = display.grab().toImage()
    return {image.pixelColor(x, y).name() for x in range(0, 300, 2) for y in range(20, 100, 2)}


@pytest.mark.parametrize(
    "info",
    [model("other"), model("mse-bilstm", features="vehicle"), model("psd-svm", ("ch1", "ch2"))],
)
def test_some_models_have_no_display(info):
    assert display_for(info) is None


def test_an_alarm_stays_long_enough_to_be_seen_and_then_goes(qtbot):
    display = shown(qtbot, model("glance-atp"))
    display.add(glance(0.234, advice=2), 10)
    display.add(glance(), 10.5)
    assert display.alarm_text == "Glance starts in ≈230 ms"
    assert display.advice_text == "Advice: watch the glance"
    assert colours().alarm in painted(display)
    display.add(glance(watching=2), 15)
    assert (display.alarm_text, display.advice_text) == ("", "")
    assert colours().alarm not in painted(display)
    qtbot.waitUntil(lambda: display.accessibleName() == "Watching for the end", timeout=30_000)


def test_the_entropy_curve_keeps_half_a_minute_and_marks_its_lowest_point(qtbot):
    display = shown(qtbot, model("mse-bilstm"))
    for second in range(60):
        entropy = {5: 0.1, 40: 0.5}.get(second, 1.5)
        lost = Prediction(0, 1, (), "gap in EEG")
        display.add(lost if second == 50 else estimate(entropy=[9, entropy]), second)
    assert display.lowest() == (40, 0.5)
    assert display.caption() == "Alpha entropy, scale 2: 1.50"
    assert len(painted(display)) > 5


def test_scalp_maps_show_a_rise_where_it_is(qtbot):
    display = shown(qtbot, model("hybrid-cnn-lstm"))
    for second in range(70):
        display.add(estimate(log__power__alpha=[1, 3, 1 + (second > 62), 1]), second)
        if second == 30:  # one unknown value must not spoil the running means
            display.add(estimate(log__power__alpha=[1, 3, float("nan"), 1]), second)
    assert display.bands == ["alpha"]
    assert display.change_db[0] == pytest.approx([0, 0, 8.6, 0], abs=0.3)
    image = display.grab().toImage()
    back_left, front_right = image.pixelColor(140, 82), image.pixelColor(165, 40)
    assert back_left.red() - back_left.blue() > 100 > abs(front_right.red() - front_right.blue())


def test_no_estimate_replaces_the_picture_with_its_reason(qtbot):
    display = shown(qtbot, model("glance-atp"))
    assert "Waiting" in display.reason
    display.add(glance(0.2), 1)
    display.add(Prediction(0, 1, (), "flat: O1"), 1.1)
    assert display.reason == "No estimate: flat: O1"
    assert colours().alarm not in painted(display)


def test_displays_load_no_heavy_library():
    code = (
        "import sys, cabinlab.widgets.method_displays;"
        "sys.exit(bool({'torch', 'numba', 'scipy', 'sklearn'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
