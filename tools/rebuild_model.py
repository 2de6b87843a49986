"""Rebuilds a bundled model: `python tools/rebuild_model.py NAME [--eegmat FOLDER]`."""

from __future__ import annotations

import argparse
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from cabinlab.app.cli import main as cabinlab
from cabinlab.devices.simulated.offline import simulate_session

MODELS = Path(__file__).resolve().parent.parent / "resources" / "models"
EEGMAT = "eegmat"
# Apart from the seeds of the demonstration rig and the tests, so that those are unseen people.
SEEDS = range(101, 107)
SIMULATED_S = 420.0
_ARITHMETIC = (
    *("--classes", "rest", "arithmetic", "--folds", "6"),
    "--credit",
    "EEG During Mental Arithmetic Tasks: Zyma et al. (2019), doi:10.13026/C2JQ1P, on PhysioNet "
    "(Goldberger et al., 2000); ODC-By 1.0",
    "--not-for",
    "Claims about driving or flying, which it has never seen; decisions about a person's health, "
    "fitness or employment; control of a real vehicle.",
)
_DEMONSTRATION = (
    *("--folds", "3", "--credit", "Cabinlab's simulated rig"),
    *("--not-for", "Anything but trying Cabinlab out: it knows only the simulated rig."),
)


@dataclass(frozen=True)
class Recipe:
    """`source` is EEGMAT or a scenario of the simulated rig. `words` go to `cabinlab train`."""

    source: str
    description: str
    words: tuple[str, ...]


RECIPES = {
    "eeg-workload": Recipe(
        EEGMAT,
        "Mental arithmetic against rest, not driving. Learnt from cleaned laboratory EEG of 24 "
        "seated people, on the ten channels shared with an Emotiv EPOC; untested on that headset.",
        (
            *("--method", "band-ensemble", "--channels", "F3,F4,F7,F8,T7,T8,P7,P8,O1,O2"),
            *(*_ARITHMETIC, "--folds", "24", "--calibrate"),
        ),
    ),
    "eeg-entropy": Recipe(
        EEGMAT,
        "Mental arithmetic against rest, from the multiscale entropy of O1 and O2.",
        ("--method", "mse-bilstm", *_ARITHMETIC),
    ),
    "eeg-hybrid": Recipe(
        EEGMAT,
        "Mental arithmetic against rest, from 1 s of the ten channels shared with an Emotiv EPOC.",
        (
            "--method",
            "hybrid-cnn-lstm",
            "--channels",
            "F7,F3,T7,P7,O1,O2,P8,T8,F4,F8",
            *_ARITHMETIC,
        ),
    ),
    "demo-atc": Recipe(
        "flight",
        "A demonstration: rest, short or long ATC message in the simulated flight.",
        (
            "--method",
            "hybrid-cnn-lstm",
            "--classes",
            "rest",
            "ATC low",
            "ATC high",
            *_DEMONSTRATION,
        ),
    ),
    "demo-glance": Recipe(
        "drive",
        "A demonstration: tells that a map glance will start or end in the simulated drive.",
        ("--method", "glance-atp", "--classes", "map glance", "hazard", *_DEMONSTRATION),
    ),
    "demo-hazard": Recipe(
        "drive",
        "A demonstration: raises an alarm at a hazard in the simulated drive, from EEG.",
        (
            *("--method", "hazard-lstm", "--classes", "hazard", "--other", "driving"),
            *("--set", "modalities=eeg", "--set", "network=none", *_DEMONSTRATION),
        ),
    ),
    "demo-attention": Recipe(
        "drive",
        "A demonstration: on the phone or attentive in the simulated drive, from EEG, pulse and "
        "skin.",
        (
            *("--method", "multimodal-elm", "--classes", "distracted=cellphone use"),
            *("--other", "attentive", "--set", "modalities=eeg,ppg,gsr"),
            *("--set", "network=none", "--set", "window_s=6", *_DEMONSTRATION),
        ),
    ),
    "demo-activity": Recipe(
        "activities",
        "A demonstration: which of 16 simulated driving activities the glasses show.",
        ("--method", "meme-cnn", "--set", "filters=32", "--set", "samples=300", *_DEMONSTRATION),
    ),
}


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=RECIPES)
    parser.add_argument("--eegmat", metavar="FOLDER", help="with SubjectNN_1.edf, SubjectNN_2.edf")
    parser.add_argument("--out", type=Path, help="default: in place of the bundled model")
    arguments = parser.parse_args(words)
    recipe = RECIPES[arguments.name]
    if recipe.source == EEGMAT and not arguments.eegmat:
        parser.error(f"{arguments.name} needs --eegmat FOLDER")
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch) / "study"
        if recipe.source == EEGMAT:
            naming = ("--names", "{participant}_{label}", "--rename", "1=rest")
            naming += ("--rename", "2=arithmetic")
            if code := cabinlab(["import", arguments.eegmat, str(study), *naming]):
                return code
        else:
            study.mkdir()
            for seed in SEEDS:
                folder = study / f"SIM{seed}-{recipe.source}"
                simulate_session(folder, duration_s=SIMULATED_S, seed=seed, scenario=recipe.source)
        out = ("--out", str(arguments.out or MODELS / arguments.name), "--force")
        return cabinlab(
            ["train", str(study), *recipe.words, "--description", recipe.description, *out]
        )


if __name__ == "__main__":
    sys.exit(main())
