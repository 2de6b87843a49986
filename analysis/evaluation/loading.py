"""Reading a saved evaluation."""

from __future__ import annotations

import os
from dataclasses import fields
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ..models.cards import read_versioned_json
from .outcome import EVALUATION_VERSION, Evaluation
from .score_tables import all_tables
from .scores import Scores


def load_evaluation(path: str | os.PathLike[str]) -> Evaluation:
    """Read an evaluation that was saved.

    Parameters
    ----------
    path
        The file that `Evaluation.save` or `cabinlab evaluate --out` wrote.

    Returns
    -------
    Evaluation
        With the values that were saved, and lists in place of tuples.
    """
    stored = read_versioned_json(Path(path), EVALUATION_VERSION)
    try:
        values = {each.name: stored[each.name] for each in fields(Evaluation)}
        values["baseline"] = Scores.from_json(values["baseline"])
        values["calibrated"] = values["calibrated"] and Scores.from_json(values["calibrated"])
        evaluation = Evaluation.from_json(values)
        # Anything that cannot be shown is refused here, and not half-way through a view.
        for table in all_tables(evaluation):
            table.as_text()
    except KeyError as error:
        raise CabinlabError(f"{path} is not an evaluation: it lacks {error}.") from error
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise CabinlabError(f"{path} is not an evaluation: {error}.") from error
    return evaluation
