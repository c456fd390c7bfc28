"""The pictures of an adjustment."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from cps_positioning.geometry.angles import ARCSECOND
from cps_positioning.positioning.solution import Solution
from cps_positioning.report import page

MAX_LABELS = 45
MAX_ELLIPSES = 400
_NINETY_FIVE = 2.448


def _tick(sign: int, value: float, _: int) -> str:
    return f"{sign * value + 0:.10g}"


def plan(solution: Solution, axes_names: str) -> Figure:
    """From above with north up, whichever way the file's axes point."""
    xy, index = solution.positions[:, :2], {name: k for k, name in enumerate(solution.names)}
    width, height = np.ptp(xy, axis=0) + 1e-3
    figure = page.new_figure(10, float(np.clip(10 * height / width + 1.2, 3.5, 8)))
    axes, shots = figure.subplots(), solution.survey.shots
    for chosen, colour, label in (
        (shots, "#c3ccd8", "sight"),
        ([shots[blunder.shot] for blunder in solution.blunders], page.RED, "blunder"),
    ):
        if pairs := {(index[s.station], index[s.target]) for s in chosen if s.station in index and s.target in index}:
            lines = list(xy[sorted(pairs)])
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.7, label=label, zorder=1))
    size = 22 if len(xy) < 300 else 5
    for names, marker, colour, label in (
        (set(index) - set(solution.stations), "o", page.INK, "target"),
        (solution.stations, "^", page.BLUE, "station"),
        ([point.name for point in solution.survey.control if max(point.sigma) < math.inf], "s", page.GREEN, "control"),
    ):
        if places := [index[name] for name in names if name in index]:
            (x, y), area = xy[places].T, size / (2 if marker == "o" else 1)
            axes.scatter(x, y, s=area, marker=marker, c=colour, label=label, zorder=3)
    if suspects := [index[suspect.name] for suspect in solution.suspect_control]:
        x, y = xy[suspects].T
        axes.scatter(x, y, s=140, facecolors="none", edgecolors=page.RED, label="suspect control", zorder=4)

    every = 1 + len(xy) // MAX_ELLIPSES
    variances, directions = np.linalg.eigh(solution.covariances[::every, :2, :2])
    radii = _NINETY_FIVE * np.sqrt(np.maximum(variances, 0.0))
    if radii.max() > 0:
        ideal = max(0.04 * max(width, height) / radii.max(), 1.0)
        decade = 10 ** math.floor(math.log10(ideal))
        scale = decade * max(step for step in (1, 2, 5) if step * decade <= ideal)
        angles = np.degrees(np.arctan2(directions[:, 1, 0], directions[:, 0, 0]))
        widths, heights = 2 * scale * radii.T
        ellipses = EllipseCollection(widths, heights, angles, units="xy", offsets=xy[::every])
        ellipses.set(offset_transform=axes.transData, facecolor="none", edgecolor=page.ORANGE, linewidth=0.8)
        axes.add_collection(ellipses)
        axes.plot([], [], color=page.ORANGE, linewidth=0.8, label=f"95% ellipse, enlarged {scale:g} times")

    labelled = next((names for names in (solution.names, solution.stations) if len(names) <= MAX_LABELS), [])
    taken: list[np.ndarray] = []
    apart = max(width, height) * np.array([0.05, 0.02])
    for name in labelled:
        if all((np.abs(xy[index[name]] - other) > apart).any() for other in taken):
            taken.append(xy[index[name]])
            text = name[:16] if name.isprintable() and max(name) < "\u0500" else ""  # The font has no more.
            axes.annotate(text, tuple(taken[-1]), (4, 4), textcoords="offset points", fontsize=7, parse_math=False)
    for axis, towards, away in ((axes.xaxis, "e", "w"), (axes.yaxis, "n", "s")):
        letter = towards if towards in axes_names else away
        axis.set_label_text(f"{'xy'[axes_names.index(letter)]} (m)")
        axis.set_major_formatter(partial(_tick, 1 if letter == towards else -1))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.06)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=6, frameon=False, fontsize=9)
    page.tidy(axes)
    return figure


def residuals(solution: Solution) -> Figure:
    """Blunders are marked at the edge, as they would hide the rest."""
    figure = page.new_figure(10, 5)
    sound = np.ones(len(solution.residuals), bool)
    sound[[blunder.shot for blunder in solution.blunders]] = False
    numbers = np.arange(1, len(sound) + 1)
    panels = ("range (mm)", 1e-3), ('azimuth (")', ARCSECOND), ('elevation (")', ARCSECOND)
    for column, (axes, (label, unit)) in enumerate(zip(figure.subplots(3, sharex=True), panels, strict=True)):
        values = solution.residuals[:, column] / unit
        band = np.where(np.isnan(values), np.nan, solution.sigmas[:, column] / unit)
        limit = 1.15 * np.nanmax([1e-3, *np.abs(values[sound]), *(2 * band)])
        axes.fill_between(numbers, -band, band, step="mid", color=page.RULE, linewidth=0, label="stated sigma")
        axes.plot(numbers[sound], values[sound], ".", color=page.BLUE, markersize=3, label="observed less adjusted")
        if not sound.all():
            axes.plot(numbers[~sound], np.clip(values[~sound], -limit, limit), "x", color=page.RED, label="blunder")
        axes.set(ylabel=label, ylim=(-1.1 * limit, 1.1 * limit))
        page.tidy(axes)
    figure.axes[-1].set_xlabel("shot")
    figure.axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3, frameon=False, fontsize=9)
    return figure
