"""Signal processing, methods and their evaluation.

The names in `__all__` are public. Each loads on first use, so that importing this stays quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .agreement.annotators import agree
    from .checks.blinks import BlinkTest, measure_delays
    from .checks.verdict import Verdict, check_session
    from .evaluation.comparison import compare
    from .evaluation.loading import load_evaluation
    from .evaluation.outcome import Evaluation
    from .evaluation.train_and_evaluate import evaluate, train
    from .face.offline import track_face
    from .framework.contract import Method, Output, Tracker
    from .framework.needs import Input, Needs
    from .framework.settings import setting
    from .framework.training import Training
    from .models.calibration import calibrate
    from .models.cards import list_models
    from .models.model import Model, load_model
    from .models.offline import predict
    from .reporting.make import Report, report

__all__ = [
    "BlinkTest",
    "Evaluation",
    "Input",
    "Method",
    "Model",
    "Needs",
    "Output",
    "Report",
    "Tracker",
    "Training",
    "Verdict",
    "agree",
    "calibrate",
    "check_session",
    "compare",
    "evaluate",
    "list_models",
    "load_evaluation",
    "load_model",
    "measure_delays",
    "predict",
    "report",
    "setting",
    "track_face",
    "train",
]

_MODULES = {
    "agreement.annotators": ("agree",),
    "checks.blinks": ("BlinkTest", "measure_delays"),
    "checks.verdict": ("Verdict", "check_session"),
    "evaluation.comparison": ("compare",),
    "evaluation.loading": ("load_evaluation",),
    "evaluation.outcome": ("Evaluation",),
    "evaluation.train_and_evaluate": ("evaluate", "train"),
    "face.offline": ("track_face",),
    "framework.contract": ("Method", "Output", "Tracker"),
    "framework.needs": ("Input", "Needs"),
    "framework.settings": ("setting",),
    "framework.training": ("Training",),
    "models.calibration": ("calibrate",),
    "models.cards": ("list_models",),
    "models.model": ("Model", "load_model"),
    "models.offline": ("predict",),
    "reporting.make": ("Report", "report"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
