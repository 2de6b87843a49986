import runpy
from pathlib import Path

import numpy as np
import pytest

from cabinlab.analysis import list_models, load_model, predict
from cabinlab.analysis.framework.training import span_targets
from cabinlab.sessions import open_session

ROOT = Path(__file__).parents[3]


def test_every_bundled_model_has_a_recipe_a_score_and_a_credit_within_20_mb():
    recipes = runpy.run_path(str(ROOT / "tools" / "rebuild_model.py"))["RECIPES"]
    cards = list_models()
    assert {"eeg-entropy", "eeg-hybrid", "demo-atc", "demo-glance"} <= {c.name for c in cards}
    assert sum(file.stat().st_size for card in cards for file in card.path.iterdir()) < 20e6
    for card in cards:
        assert card.description == recipes[card.name].description
        assert card.scores["uncalibrated"]["split"] == "participant"
        assert card.simulated == card.name.startswith("demo-")
        assert card.simulated or "ODC-By" in card.credit


@pytest.mark.parametrize("name", ["eeg-entropy", "eeg-hybrid"])
def test_the_eegmat_models_run_on_another_headset(name, flights):
    result = predict(flights[0], name)
    assert np.isfinite(result.probabilities[5:]).all()
    assert result.probabilities[5:, 0].std() > 0.01


def test_the_atc_demonstration_tells_the_levels_of_a_new_simulated_pilot(flights):
    result = predict(flights[0], "demo-atc")
    with open_session(flights[0]) as session:
        y = span_targets(result.start_s, result.end_s, session.events, result.model.classes)
    assert result.model.simulated
    assert (result.probabilities.argmax(axis=1) == y)[y >= 0].mean() > 0.75


def test_the_glance_demonstration_warns_a_new_simulated_driver(drives):
    result = predict(drives[0], load_model("demo-glance"))
    with open_session(drives[0]) as session:
        starts_s = np.array([e.onset_s for e in session.events if e.label == "map glance"][1:])
    alarms_s = result.end_s[result.probabilities[:, 1] > 0.5]
    leads_s = starts_s[:, None] - alarms_s
    assert ((leads_s > 0) & (leads_s <= 0.4)).any(axis=1).mean() > 0.7
    assert len(alarms_s) < 0.2 * len(result.end_s)
    assert "advice: glance too long" in {event.label for event in result.events}
