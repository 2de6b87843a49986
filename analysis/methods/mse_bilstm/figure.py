"""The figure of one distraction trial."""

from __future__ import annotations

from functools import partial
from typing import Any

from ...output.drawings import Drawing
from ...output.figure_style import BLUE, RED
from .distraction import PICTURE_HZ, MarkedTrial


def trial_figure(trial: MarkedTrial) -> Drawing:
    """The alpha band's spectrum and amplitude, its entropy, and speed, on one time axis."""
    title = f"{trial.session}, marker at {trial.marker_s:.1f} s"
    inches = (7.5, 6.7 if trial.motion else 5.2)
    return Drawing(title, inches, trial.simulated, partial(_draw_trial, trial))


def _draw_trial(trial: MarkedTrial, figure: Any) -> None:
    time_s = trial.time_s - trial.marker_s
    curves = [
        ("Alpha\namplitude (µV)", time_s, trial.amplitude_uv),
        ("Entropy", time_s, trial.entropy),
    ]
    if motion := trial.motion:
        curves.append(("Speed\n(km/h)", motion.time_s - trial.marker_s, motion.speed_km_h))
    picture, *others = axes = figure.subplots(1 + len(curves), sharex=True)
    mesh = picture.pcolormesh(time_s, PICTURE_HZ, trial.power.T, rasterized=True)
    picture.set_ylabel("Alpha\nband (Hz)")
    figure.colorbar(mesh, ax=picture, label="µV²/Hz", pad=0.01)
    for axis, (name, x, y) in zip(others, curves, strict=True):
        axis.plot(x, y, color=BLUE)
        axis.set_ylabel(name)
    position_text = f"distraction position ({trial.delay_s:+.1f} s)"
    for axis in axes:
        axis.axvline(0, color="white" if axis is picture else "black", label="marker")
        axis.axvline(trial.delay_s, color=RED, linestyle="--", label=position_text)
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.align_ylabels(axes)
    axes[-1].set_xlabel("Time from the marker (s)")
