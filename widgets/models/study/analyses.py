"""Running one of the papers' analyses on the design that is chosen in Study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ....analysis.methods.paper_analysis import Findings, PaperAnalysis
from ....sessions.base.progress import Progress
from .folder import Design, Kept, command_line

Options = Mapping[str, Any]


def run_analysis(
    analysis: PaperAnalysis, design: Design, own: Options, progress: Progress
) -> tuple[Findings, list[Kept]]:
    """Its evaluations are saved in the study. What could not be saved or drawn is a warning."""
    options = _all_options(analysis, design, own)
    findings = analysis.compute(design.sessions, progress=progress, **options)
    kept = [
        design.keep(evaluation, f"{analysis.command}-{name}")
        for name, evaluation in findings.evaluations.items()
    ]
    warnings = [findings.no_figure, *(problem for _, _, problem in kept), *findings.warnings]
    return replace(findings, warnings=list(dict.fromkeys(filter(None, warnings)))), kept


def analysis_command(analysis: PaperAnalysis, design: Design, own: Options) -> str:
    options = _all_options(analysis, design, own)
    if analysis.prints == "nothing":
        options["figure"] = f"{analysis.command}.png"
    return command_line(analysis.command, design.sessions, options)


def _all_options(analysis: PaperAnalysis, design: Design, own: Options) -> dict[str, Any]:
    offered = {**design.options, "classes": design.classes, "settings": design.settings}
    return {name: offered[name] for name in analysis.shared_keywords if name in offered} | dict(own)
