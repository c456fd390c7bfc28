"""The still pictures of a run: the world from above, the paths, and the error."""

from __future__ import annotations

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import OCCUPIED, UNKNOWN
from cps_positioning.report import page
from cps_positioning.simulation.record import SIGHT_LINE, RunRecord

View = tuple[float, float, float, float]
"""Left, bottom, right and top."""

TRUE, ESTIMATED, ODOMETRY = page.BLUE, page.INK, page.ORANGE
_FLOOR, _WALL, _LOW, _UNKNOWN, _GLASS = "#fafbfc", "#4a5563", "#c5ccd6", "#d5dae1", "#55c2e6"
_HILLSIDE = LinearSegmentedColormap.from_list("hillside", ["#f6faf3", "#d5e4c8"])
_TALL = 1.5
_WHOLE_WORLD_UP_TO = 40.0


def view_of(record: RunRecord) -> View:
    """All of a small world, or the part of a large one where the robots went."""
    paths = np.vstack([record.robots[record.main].odometry, *(trace.true for trace in record.robots.values())])[:, :2]
    paths = np.vstack([paths, *(goal[:2] for goal in record.scenario.goals)])
    low, high = np.nanmin(paths, axis=0), np.nanmax(paths, axis=0)
    outlines = record.world.footprints()
    walls = shapely.total_bounds(outlines).reshape(2, 2) if len(outlines) else np.array([low - 3, high + 3])
    if (walls[1] - walls[0]).max() > _WHOLE_WORLD_UP_TO:
        margin = max(5.0, 0.15 * (high - low).max())
        walls = np.clip(walls, low - margin, high + margin)
    (left, bottom), (right, top) = np.minimum(low - 1, walls[0] - 0.5), np.maximum(high + 1, walls[1] + 0.5)
    return float(left), float(bottom), float(right), float(top)


def draw_world(axes: Axes, world: World, view: View) -> None:
    """Walls dark, low obstacles pale, glass blue, and height as contours."""
    left, bottom, right, top = view
    axes.set_facecolor(_FLOOR)
    if (grid := world.occupancy) is not None:
        shades = np.linspace(to_rgb(_FLOOR), to_rgb(_WALL), OCCUPIED + 2)
        shades[UNKNOWN] = to_rgb(_UNKNOWN)
        placing = Affine2D().rotate_around(*grid.origin) + axes.transData
        pixels = (255 * shades).astype(np.uint8)[grid.values]
        axes.imshow(pixels, origin="lower", extent=grid.extent, transform=placing)
    else:
        xs, ys = np.meshgrid(np.linspace(left, right, 200), np.linspace(bottom, top, 200))
        heights = world.height(np.stack([xs, ys], axis=-1))
        if np.ptp(heights) > 0.1:
            axes.contourf(xs, ys, heights, 14, cmap=_HILLSIDE)
            axes.clabel(axes.contour(xs, ys, heights, 7, colors="#9db38c", linewidths=0.5), fmt="%g m", fontsize=7)
        _fill(axes, world.footprints(), _GLASS, 1.2)
        _fill(axes, world.footprints(seen=True), _LOW, 1.3)
        _fill(axes, world.footprints(seen=True, taller_than=_TALL), _WALL, 1.3)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")


def _fill(axes: Axes, outlines: Array, colour: str, edge: float) -> None:
    polygons = [shapely.get_coordinates(outline) for outline in outlines]
    axes.add_collection(PolyCollection(polygons, facecolors=colour, edgecolors=colour, linewidths=edge, zorder=1.5))


def backdrop(world: World, view: View) -> Figure:
    """The world alone, filling the figure."""
    size = np.subtract(view[2:], view[:2])
    picture = Figure(figsize=tuple(12 * size / size.max()), facecolor=_FLOOR)
    axes = picture.add_axes((0, 0, 1, 1))
    draw_world(axes, world, view)
    axes.set_axis_off()
    return picture


def paths_figure(record: RunRecord, view: View) -> Figure:
    left, bottom, right, top = view
    picture = page.new_figure(10, float(np.clip(9.4 * (top - bottom) / (right - left) + 0.8, 3, 8)))
    axes, trace = picture.add_subplot(), record.robots[record.main]
    draw_world(axes, record.world, view)
    if sights := [drawing.points for drawing in record.drawings if drawing.label == SIGHT_LINE]:
        axes.add_collection(LineCollection(sights, colors="#f2bfc2", linewidths=0.8, label="sight lines", zorder=1.8))
    others = [other for name, other in record.robots.items() if name != record.main]
    for index, other in enumerate(others):
        axes.plot(*other.true[:, :2].T, color=page.GREEN, lw=0.7, alpha=0.45, label=None if index else "other robots")
    axes.plot(*trace.true[:, :2].T, color=TRUE, lw=2.6, label="true")
    if np.isfinite(trace.estimated).any():
        axes.plot(*trace.estimated[:, :2].T, color=ESTIMATED, lw=1, ls=(0, (2, 2)), label="estimated")
    axes.plot(*trace.odometry[:, :2].T, color=ODOMETRY, lw=1.4, ls="--", label="odometry alone")
    axes.plot(*trace.true[0, :2], "o", mfc="white", mec=TRUE, mew=2, label="start")
    if record.scenario.goals:
        goals = np.array([goal[:2] for goal in record.scenario.goals])
        axes.plot(*goals.T, "*", color=page.PURPLE, ms=11, mec="white", mew=0.5, label="goal")
    if record.contacts:
        places = np.array([contact.position for contact in record.contacts])
        axes.plot(*places.T, "x", color=page.RED, ms=9, mew=2, label="contact")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    page.tidy(axes)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=8, frameon=False, fontsize=9)
    return picture


def error_figure(record: RunRecord) -> Figure:
    """The estimate's error within its band and, on a scale of its own, beside odometry's."""
    rows = [(fix.distance, 1e3 * fix.error, 1e3 * fix.sigma, 1e3 * fix.odometry_error) for fix in record.fixes]
    distance, error, sigma, odometry = np.array(rows).T
    picture = page.new_figure(10, 3.5)
    close, wide = picture.subplots(1, 2, width_ratios=(3, 2))
    if np.isfinite(sigma).any():
        close.fill_between(distance, 0, 2 * sigma, color=TRUE, alpha=0.1, lw=0, label="twice the predicted RMS error")
        close.fill_between(distance, 0, sigma, color=TRUE, alpha=0.16, lw=0, label="predicted RMS error")
    close.plot(distance, error, ".-" if len(rows) < 100 else "-", color=TRUE, label="true error")
    wide.plot(distance, odometry, "--", color=ODOMETRY, label="odometry alone")
    wide.plot(distance, error, color=TRUE, label="estimate")
    for axes in (close, wide):
        axes.set(xlabel="distance driven (m)", ylabel="position error (mm)", xlim=(0, None), ylim=(0, None))
        axes.grid(axis="y", color=page.RULE, lw=0.6)
        axes.legend(loc="upper left", frameon=False, fontsize=9)
        page.tidy(axes)
    return picture
