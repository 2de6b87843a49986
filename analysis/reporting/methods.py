"""The methods paragraph: what was done, with the settings that were used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib.metadata import version

from ...sessions.base.wording import counted, listed
from ..checks.streams import WINDOW_S
from ..measures.catalogue import by_topic
from ..measures.measure import MEAN, Account, Measure
from .gathering import StudyFindings


def methods_text(study: StudyFindings) -> str:
    """It tells only of what this report holds."""
    names = {row["measure"] for row in study.tables["summary"]}
    measured = [each for own in by_topic().values() for each in own if each.name in names]
    parts = (_data(study), _measures(study, measured), _pooling(study, measured))
    return " ".join(sentence for part in parts for sentence in part)


def _quoted(names: list[str]) -> str:
    return listed([f"“{name}”" for name in names], 12)


def _data(study: StudyFindings) -> Iterator[str]:
    kind = "SIMULATED session" if study.simulated else "session"
    yield (
        f"Cabinlab {version('cabinlab')} analysed {counted(len(study.sessions), kind)} of "
        f"{counted(study.participants, 'participant')}."
    )
    if layers := study.facts("layers"):
        yield (
            f"Where a session had the label layer {_quoted(layers)}, its labels took the place of "
            "recorded events of the same name."
        )
    yield (
        "A trial was a protocol's trial, a labelled span or a whole session. Gaps, spans marked "
        "bad, pauses and withdrawn attempts were left out, and never interpolated across."
    )
    if any(row["flat_share"] is not None for row in study.tables["channels"]):
        yield f"So were {WINDOW_S:g} s windows in which a body channel was flat or railing."


def _measures(study: StudyFindings, measured: Sequence[Measure]) -> Iterator[str]:
    account = Account(
        settings=study.settings,
        measured={each.id for each in measured},
        sources={quantity: listed(own) for quantity, own in study.sources().items()},
        glance_labels=_quoted(study.facts("glances")),
        stimulus_labels=_quoted(study.facts("stimuli")),
        brake_thresholds=listed(study.facts("thresholds")),
    )
    return filter(None, dict.fromkeys(each.sentence(account) for each in measured))


def _pooling(study: StudyFindings, measured: Sequence[Measure]) -> Iterator[str]:
    settings = study.settings
    if study.tables["event_averages"]:
        yield (
            f"Signals were averaged from {settings.before_s:g} s before each event's onset to "
            f"{settings.after_s:g} s after it, less their mean before it; an event needed data "
            "for half of either side, and neighbouring events were not removed."
        )
    if models := study.facts("models"):
        yield f"Model output is as stored by {listed(models)}."
    if study.tables["agreement"]:
        yield (
            "Agreement is Cohen's kappa over continuous time; events matched one to one if they "
            f"had the same label and onsets within {settings.tolerance_s:g} s."
        )
    yield from dict.fromkeys([MEAN.method, *(each.pooling.method for each in measured)])
    if study.participants > 1:
        yield (
            "Means and 95 % t intervals are over participants, with no correction for multiple "
            "comparisons."
        )
    yield "No conformance to ISO 15007, SAE J2944 or the NHTSA test procedure is claimed."
