"""The methods paragraph: what was done, with the settings that were used."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.metadata import version

from ..checks.streams import WINDOW_S
from ..checks.verdict import counted, listed
from ..signals.bands import BANDS_HZ
from ..signals.pulse import MAX_BPM, MIN_BPM
from ..signals.skin import RANGE_US as SKIN_RANGE_US
from . import signals, trials
from .gathering import StudyFindings


def methods_text(study: StudyFindings) -> str:
    """It tells only of what this report holds."""
    measured = {row["measure"] for row in study.tables["summary"]}
    parts = (
        _data(study),
        _glances(study),
        _driving(study, measured),
        _body(study),
        _pooling(study),
    )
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


def _glances(study: StudyFindings) -> Iterator[str]:
    if labels := study.facts("glances"):
        bridge_s, shortest_s = study.settings.bridge_s, study.settings.shortest_glance_s
        joined = f"up to {bridge_s:g} s apart" if bridge_s else "that touched"
        dropped = f"those under {shortest_s:g} s were" if shortest_s else "none was"
        yield (
            f"Glances away from the road were the spans labelled {_quoted(labels)}. Those "
            f"{joined} were joined, and {dropped} dropped. A glance across a trial's edge kept "
            "its whole length, but added only the part inside to the total. They were set against "
            "the limits of NHTSA (2013): at most 15 % of glances, rounded up, over 2 s; a mean of "
            "at most 2 s; a total of at most 12 s."
        )


def _driving(study: StudyFindings, measured: set[str]) -> Iterator[str]:
    if "lane position SD" in measured:
        yield (
            f"The SD of lane position ({listed(study.facts(signals.LANE))}) was taken about each "
            "trial's own mean with the denominator N − 1, at the simulator's reference point, "
            "unfiltered and with lane changes left in."
        )
    if kinds := [each for name, each in trials.REVERSALS.items() if name in measured]:
        how = " and ".join(f"over {gap:g}° at a cut-off of {hz:g} Hz" for gap, hz in kinds)
        lock = study.settings.steering_lock_deg
        yield (
            f"Steering reversals {how} were counted between stationary points of the wheel angle, "
            "after a second-order Butterworth low-pass run forwards and backwards."
            + (f" A steering ratio of 1 was taken as {lock:g}°." if lock else "")
        )
    if measured & {trials.PEDAL, trials.PRESS}:
        ends = {
            trials.PEDAL: f"the first brake sample above {listed(study.facts('thresholds'))}",
            trials.PRESS: "the first brake response that the protocol took",
        }
        for name in (name for name in ends if name in measured):
            yield (
                f"{name.capitalize()} time ran from the onset of {_quoted(study.facts('stimuli'))} "
                f"to {ends[name]}, within {study.settings.reaction_window_s:g} s and before the "
                "next stimulus or trial."
            )


def _body(study: StudyFindings) -> Iterator[str]:
    if sources := study.facts(signals.BAND_NAMES[0]):
        bands = ", ".join(f"{name} {low:g}–{high:g}" for name, (low, high) in BANDS_HZ.items())
        yield (
            f"EEG power ({bands} Hz; {listed(sources)}) came from {signals.EEG_WINDOW_S:g} s Hann "
            f"windows every {signals.EEG_STEP_S:g} s, averaged in dB over the channels that were "
            f"usable for {100 * (1 - signals.EEG_CHANNEL_SHARE):g} % of the session; eye and "
            "muscle artefacts were not removed."
        )
    if sources := study.facts(signals.HEART):
        yield (
            f"Heart rate ({listed(sources)}) came from the intervals between beats of an ECG or "
            f"PPG, or else from the device; values outside {MIN_BPM:g}–{MAX_BPM:g} bpm were left "
            "out."
        )
    if sources := study.facts(signals.SKIN):
        low, high = SKIN_RANGE_US
        yield (
            f"Skin conductance ({listed(sources)}) was converted to µS, and values outside "
            f"{low:g}–{high:g} µS were left out."
        )


def _pooling(study: StudyFindings) -> Iterator[str]:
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
    yield "A participant's value is the mean of their trials."
    if study.tables["glances"]:
        yield "Their longest glance is the longest in any."
    if study.participants > 1:
        yield (
            "Means and 95 % t intervals are over participants, with no correction for multiple "
            "comparisons."
        )
    yield "No conformance to ISO 15007, SAE J2944 or the NHTSA test procedure is claimed."
