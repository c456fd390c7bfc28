"""Figures for `cps formation` and `cps theory`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.spatial import ConvexHull

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.theory.bounds import Region
from cps_positioning.positioning.theory.chains import Chain
from cps_positioning.positioning.theory.closed_forms import in_line_covariance, symmetric_covariance
from cps_positioning.positioning.theory.formations import March, end_variance
from cps_positioning.positioning.theory.propagation import Noise
from cps_positioning.positioning.theory.repeatability import Repeatability
from cps_positioning.positioning.theory.systems import Track

_RMS = "RMS end error (mm)"
_SUFFIXES = (".png", ".svg", ".pdf")


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write {path}: the name must end with one of {', '.join(_SUFFIXES)}")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def plot_formations(named: Mapping[str, Sequence[Array]], march: March, max_range: float) -> Figure:
    """The formations, their error when scaled (figure 5.8), and that of all symmetric and in-line ones (5.6, 5.7)."""
    figure, (layout, scaled, symmetric, in_line) = _panels(2, 2)
    longest = np.geomspace(max_range / 100, max_range, 60)
    for index, (name, formations) in enumerate(named.items()):
        for number, child in enumerate(np.concatenate(formations)):
            layout.plot([0, child[0]], [0, child[1]], f"C{index}o-", markevery=[1], label=None if number else name)
        size = np.linalg.norm(np.concatenate(formations), axis=1).max()
        # The odd factor keeps a round scale from putting a child exactly on the parent's last stop.
        errors = [end_variance([f * 1.003 * reach / size for f in formations], march) for reach in longest]
        scaled.loglog(longest, 1e3 * np.sqrt(errors), label=name)
    layout.plot(0, 0, "k^", label="parent")
    layout.set(title="Children after the parent's move along y", xlabel="x (m)", ylabel="y (m)")
    layout.set_aspect("equal", "datalim")
    layout.legend()
    scaled.set(title="The same shapes at other sizes", xlabel="longest sight after the move (m)", ylabel=_RMS)
    scaled.legend()

    span = np.linspace(max_range / 100, max_range, 70)
    ahead = np.linspace(-max_range / 4, max_range, 88)
    _contours(symmetric, span, ahead, np.array([[symmetric_covariance(d, h, march) for d in span] for h in ahead]))
    symmetric.set(title="Symmetric formations (A, B)", xlabel="each child aside, d (m)", ylabel="both ahead, h (m)")
    _contours(in_line, span, span, np.array([[in_line_covariance(a, b, march) for a in span] for b in span]))
    in_line.set(title="Formations in line (C)", xlabel="one child ahead (m)", ylabel="one behind (m)")
    return figure


def plot_tracks(tracks: Mapping[str, Track]) -> Figure:
    figure, panels = _panels(len(tracks), 1, height=2.4)
    _draw_tracks(panels, tracks)
    return figure


def plot_chains(sweeps: Sequence[Mapping[Chain, float]], noise: Noise) -> Figure:
    """The best chain of each sweep (figure 3.4), and the variance against the representative angle (3.5)."""
    figure, (*panels, curves) = _panels(len(sweeps) + 1, 1, height=2.6)
    best = [next(iter(sweep)) for sweep in sweeps]
    _draw_tracks(panels, {f"Pattern {chain.pattern}, {chain.steps} steps": chain.track(noise) for chain in best})
    for chain, sweep in zip(best, sweeps, strict=True):
        angles, variances = np.array(sorted((each.angle, variance) for each, variance in sweep.items())).T
        curves.semilogy(np.degrees(angles), 1e6 * variances, ".-", label=chain.pattern)
    curves.set(xlabel="representative angle (deg)", ylabel="end variance (mm²)")
    curves.legend()
    return figure


def plot_repeatability(results: Mapping[str, tuple[Repeatability, float]], ranges: Sequence[float]) -> Figure:
    """Figures 4.5, 4.7 and 4.8. `results` maps a label to an analysis and the size of the label's unit."""
    figure, panels = _panels(len(results), 3, height=2.6)
    for row, (label, (result, unit)) in enumerate(results.items()):
        by_range, correlation, histogram = panels[3 * row : 3 * row + 3]
        by_range.plot(ranges, result.sigmas / unit, ".")
        by_range.set(xlabel="range (m)", ylabel=f"deviation of {label}", ylim=(0, None))
        lags = np.arange(len(result.autocorrelation))
        correlation.fill_between(lags, *result.white_band, color="0.85", label="white noise, 95%")
        correlation.plot(lags, result.autocorrelation, "o")
        correlation.set(xlabel="lag (shots)", ylabel="autocorrelation")
        correlation.locator_params("x", integer=True)
        correlation.legend()
        values = result.residuals / unit
        histogram.hist(values, bins=25, density=True)
        if result.sigma:
            x = np.linspace(-4, 4, 100)
            histogram.plot(x * values.std(), np.exp(-(x**2) / 2) / values.std() / math.sqrt(math.tau))
        histogram.set(xlabel=f"residual of {label}", ylabel="density")
    return figure


def plot_bounds(regions: Mapping[float, Region], distances: Array, worst: Array, random: Array) -> Figure:
    """Figures B.3 and B.2: the regions at some distances along y, and the growth of both kinds of error."""
    figure, (plan, growth) = _panels(1, 2)
    for distance, region in regions.items():
        corners = region.vertices()[:, :2] + (0, distance)
        plan.fill(*corners[ConvexHull(corners, qhull_options="QJ").vertices].T, color="C0", linewidth=1)
    plan.set(title="Where the robot may be", xlabel="x (m)", ylabel="y (m)")
    for axis, name in enumerate(("across", "along")):
        growth.loglog(distances[1:], worst[1:, axis], f"C{axis}-", label=f"{name}, systematic bound")
        growth.loglog(distances[1:], random[1:, axis], f"C{axis}--", label=f"{name}, random deviation")
    growth.set(title="Growth of the error", xlabel="distance (m)", ylabel="error (m)")
    growth.legend()
    return figure


def _panels(rows: int, columns: int, height: float = 4.2) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10.5, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns)]


def _contours(axes: Axes, x: Array, y: Array, covariances: Array) -> None:
    errors = 1e3 * np.sqrt(covariances[..., 0, 0] + covariances[..., 1, 1])
    levels = errors.min() * np.array([1, 1.005, 1.01, 1.02, 1.03, 1.05, 1.1, 1.2, 1.5, 2, 4])
    filled = axes.contourf(x, y, np.interp(errors, levels, range(len(levels))), range(len(levels)), extend="max")
    bar = axes.figure.colorbar(filled, ax=axes, label=_RMS)
    bar.set_ticks(range(len(levels)), labels=[f"{level:.4g}" for level in levels])
    row, column = np.unravel_index(errors.argmin(), errors.shape)
    axes.plot(x[column], y[row], "w+")


def _draw_tracks(panels: Sequence[Axes], tracks: Mapping[str, Track]) -> None:
    """Travel runs to the right. All the ellipses (3.16) share one magnification."""
    length = max(np.ptp(track.positions[:, 1]) for track in tracks.values())
    largest = math.sqrt(max(track.end_variance for track in tracks.values()))
    magnification = float(f"{0.04 * length / largest:.1g}")
    for axes, (name, track) in zip(panels, tracks.items(), strict=True):
        positions, covariances = track.positions[:, ::-1], track.covariances[:, ::-1, ::-1]
        axes.plot(*positions.T, ".-", color="0.6", linewidth=0.8)
        for position, covariance in zip(positions, covariances, strict=True):
            variances, directions = np.linalg.eigh(covariance)
            width, height = 2 * magnification * np.sqrt(variances.clip(0))
            angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
            axes.add_patch(Ellipse(position, width, height, angle=angle, fill=False, color="C3"))
        axes.set(title=f"{name} (error ellipses magnified {magnification:g} times)", xlabel="y (m)", ylabel="x (m)")
        axes.set_aspect("equal", "datalim")
