"""The pictures of a replay: the site, the speeds, single moments, the walkers and a depth image."""

from __future__ import annotations

from itertools import groupby
from typing import Any, cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Polygon

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import FREE, OCCUPIED, Grid
from cps_positioning.geometry.poses import invert, transform
from cps_positioning.perception.blind_spots.finder import BlindSpot, BlindSpotParameters, cost_grid
from cps_positioning.perception.depth.frames import DepthFrame
from cps_positioning.report.replay_audit import Audit, Moment, TrackRow
from cps_positioning.report.replay_map import line_ends, returns
from cps_positioning.report.replay_sites import Site

UNSEEN, WALL, DANGER, ROBOT, WALKER = "#dde2e8", "#27313d", "#d62839", "#1d6fb8", "#1b9e77"
SPEEDS = LinearSegmentedColormap.from_list("speeds", [DANGER, "#f6a623", "#8fc1e3"])
COSTS = LinearSegmentedColormap.from_list(
    "costs", [(0.96, 0.65, 0.14, 0.0), (0.96, 0.55, 0.14, 0.45), (0.84, 0.16, 0.22, 0.7)]
)
WIDTH = 10.0  # inches
FEW = 5  # sites, all drawn large
CORNER_HEIGHT = 2.0  # m, as drawn


def site_map(audit: Audit, plan: Grid, sites: list[Site], numbered: int) -> Figure:
    """Every place that hid someone, and the robot's path coloured by the speed that was safe."""
    figure, axes = _on_plan(plan)
    _, elapsed, x, y, _, safe = np.array(audit.steps).T
    path, top = np.column_stack([x, y]), audit.parameters.max_speed
    order = np.flatnonzero(np.diff(elapsed) > 0)
    order = order[np.argsort(-safe[order], kind="stable")]  # the slow stretches lie on top
    scale = Normalize(min(audit.parameters.creep_speed, top / 2), top)
    lines = LineCollection(list(np.stack([path[order], path[order + 1]], 1)), cmap=SPEEDS, norm=scale, linewidths=2)
    lines.set_array(safe[order])
    axes.add_collection(lines, autolim=False)
    figure.colorbar(lines, ax=axes, label="safe speed on the path (m/s)", shrink=0.6, pad=0.015, aspect=30)
    axes.plot(*path[0], "s", color=ROBOT, markeredgecolor="white", markersize=8, label="start")
    if sites:
        longest = max(max(site.seconds for site in sites), 1e-9)
        shares = np.array([site.seconds / longest if len(sites) > FEW else 0.7 for site in sites])
        x, y = np.array([site.corner for site in sites]).T
        style: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.4, "zorder": 3}
        axes.scatter(x, y, 5 + 95 * shares, DANGER, alpha=0.45 + 0.55 * np.sqrt(shares), **style)
        axes.scatter([], [], 50, DANGER, label="blind corner; larger if marked for longer", **style)
    for number, site in enumerate(sites[:numbered], 1):
        _tag(axes, str(number), site.corner)
    _legend(figure, axes.get_legend_handles_labels()[0])
    return figure


def speed_plot(audit: Audit) -> Figure:
    """The speed driven against the speed that was safe."""
    _, elapsed, _, _, speed, safe = np.array(audit.steps).T
    figure = Figure(figsize=(WIDTH, 3.0), layout="constrained")
    axes, top = figure.subplots(), audit.parameters.max_speed
    axes.fill_between(elapsed, 0, safe, color="#e3f1ea", linewidth=0)
    axes.plot(elapsed, safe, color=WALKER, linewidth=0.9, label="safe")
    axes.plot(elapsed, speed, color=ROBOT, linewidth=0.9, label="driven")
    over = (speed > safe) & (safe < top)
    axes.vlines(elapsed[over], safe[over], speed[over], DANGER, linewidth=1.5, label="too fast for a blind spot")
    axes.set(xlabel="time since the start (s)", ylabel="speed (m/s)", xlim=(0, max(elapsed[-1], 0.1)))
    axes.set_ylim(min(0, np.percentile(speed, 0.5)), 1.15 * max(top, np.percentile(speed, 99.5)))
    axes.spines[["top", "right"]].set_visible(False)
    _legend(figure, axes.get_legend_handles_labels()[0])
    return figure


def moment_plots(audit: Audit, moments: list[tuple[str, Moment]]) -> Figure:
    """Titled moments from above: what was in sight, the hidden people and the cost around them."""
    columns = min(len(moments), 3)
    rows = -(-len(moments) // columns)
    side = WIDTH / max(columns, 1.6)
    figure = Figure(figsize=(side * columns, (side + 0.3) * rows + 0.6), layout="constrained")
    for index, (title, moment) in enumerate(moments, 1):
        axes = figure.add_subplot(rows, columns, index)
        _draw_moment(axes, audit, moment)
        axes.set_title(title, fontsize=10)
    handles = [
        Line2D([], [], color=ROBOT, marker="o", linestyle="", label="robot"),
        Line2D([], [], color=DANGER, marker="x", linestyle="", label="corner"),
        Line2D([], [], color=DANGER, marker="o", markersize=11, fillstyle="none", linestyle="", label="hidden person"),
        Patch(color=COSTS(0.5), label="cost"),
        Line2D([], [], color=WALKER, marker="o", linestyle="", label="walker"),
        Patch(color=UNSEEN, label="out of sight"),
    ]
    _legend(figure, handles)
    return figure


def track_map(plan: Grid, tracks: list[TrackRow]) -> Figure:
    """The path of every moving track while it was in view, ending in a dot."""
    figure, axes = _on_plan(plan)
    seen = sorted((row for row in tracks if not row.unseen), key=lambda row: row.id)
    paths = [np.array([(row.x, row.y) for row in rows]) for _, rows in groupby(seen, lambda row: row.id)]
    colours = colormaps["tab10"](np.arange(len(paths)) % 10)
    axes.add_collection(LineCollection(paths, colors=colours, linewidths=1.4, alpha=0.85), autolim=False)
    axes.scatter([path[-1, 0] for path in paths], [path[-1, 1] for path in paths], 14, colours)
    return figure


def depth_picture(frame: DepthFrame, pose: Array, spots: list[BlindSpot], parameters: BlindSpotParameters) -> Figure:
    """A depth image with each blind corner as a line, and the smallest person behind it as an outline."""
    height, width = frame.depth.shape
    figure = Figure(figsize=(WIDTH, min(0.86 * WIDTH * height / width + 0.2, WIDTH)), layout="constrained")
    axes = figure.subplots()
    depth = np.ma.masked_where(~(np.isfinite(frame.depth) & (frame.depth > 0)), frame.depth)
    furthest = np.percentile(depth.compressed(), 97) if depth.count() else 1.0
    image = axes.imshow(depth, cmap="YlGnBu", vmin=0, vmax=furthest, interpolation="nearest")
    figure.colorbar(image, ax=axes, label="depth (m); grey is no reading", shrink=0.8, pad=0.015)

    def pixels(ground: Array, heights: list[float]) -> Array:
        points = frame.mount.inverse().apply(np.column_stack([transform(invert(pose), ground), heights]))
        return points[:, :2] / np.maximum(points[:, 2:], 0.05) * (frame.fx, frame.fy) + (frame.cx, frame.cy)

    for spot in spots:
        axes.plot(*pixels(np.array([spot.corner] * 2), [0, CORNER_HEIGHT]).T, color=DANGER, linewidth=2.5)
        body = spot.position + np.outer([-1, 1, 1, -1], spot.direction) * parameters.shoulder_width / 2
        outline = pixels(body, [0, 0, parameters.hiding_height, parameters.hiding_height])
        axes.add_patch(Polygon(outline, facecolor=(0.84, 0.16, 0.22, 0.2), edgecolor=DANGER, linestyle="--"))
    axes.set(xlim=(0, width), ylim=(height, 0), xticks=[], yticks=[], facecolor=UNSEEN)
    return figure


def _on_plan(plan: Grid) -> tuple[Figure, Axes]:
    rows, columns = plan.values.shape
    figure = Figure(figsize=(WIDTH, float(np.clip(0.85 * WIDTH * rows / columns + 0.9, 3, 9))), layout="compressed")
    axes = figure.subplots()
    shades = (plan.values == FREE) + 2 * (plan.values == OCCUPIED)
    axes.imshow(shades, ListedColormap([UNSEEN, "white", WALL]), vmin=0, vmax=2, origin="lower", extent=plan.extent)
    axes.set(xlabel="x (m)", ylabel="y (m)", facecolor=UNSEEN)
    axes.grid(False)
    return figure, axes


def _legend(figure: Figure, handles: list[Any]) -> None:
    """One row in a strip below the plots. Matplotlib places a legend outside by itself only from 3.7 on."""
    strip, engine = 0.35 / figure.get_figheight(), cast(Any, figure.get_layout_engine())
    engine.set(rect=(0, strip, 1, 1 - strip))
    style: dict[str, Any] = {"frameon": False, "fontsize": 9, "columnspacing": 1.0, "handletextpad": 0.3}
    figure.legend(handles=handles, loc="lower center", ncols=len(handles), **style)


def _tag(axes: Axes, text: str, point: Array) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": WALL, "edgecolor": "none"}
    place = (point[0], point[1])
    axes.annotate(text, place, (6, 7), textcoords="offset points", color="white", fontsize=8, bbox=box, zorder=4)


def _draw_moment(axes: Axes, audit: Audit, moment: Moment) -> None:
    view, (x, y, yaw), reach = moment.view, moment.pose, audit.parameters.reach
    sight = np.vstack([view.origin, line_ends(view, np.minimum(view.seen, 3 * reach))])
    axes.add_patch(Polygon(sight, facecolor="white", edgecolor="none", zorder=0))
    costs = cost_grid(moment.spots, moment.pose, audit.parameters.updated({"reach": min(1.5 * reach, 15)}))
    axes.imshow(costs.values, COSTS, vmin=0, vmax=99, origin="lower", extent=costs.extent)
    axes.plot(*returns(view, 3 * reach).T, ".", color=WALL, markersize=2.5)
    for spot in moment.spots:
        axes.add_patch(Circle(tuple(spot.position), audit.parameters.shoulder_width / 2, fill=False, color=DANGER))
        axes.plot(*spot.corner, "x", color=DANGER, markersize=6)
        axes.arrow(*spot.position, *(0.45 * spot.direction), color=DANGER, head_width=0.1, linewidth=0.8)
    for track in moment.tracks:
        axes.add_patch(Circle(tuple(track.position), track.radius, color=WALKER, alpha=0.25 if track.unseen else 0.7))
        axes.plot(*np.array([track.position, track.position + track.velocity]).T, color=WALKER)
    axes.add_patch(Circle((x, y), 0.18, color=ROBOT, zorder=3))
    axes.arrow(x, y, 0.4 * np.cos(yaw), 0.4 * np.sin(yaw), color=ROBOT, head_width=0.14, zorder=3)
    x, y, half = x + 0.35 * reach * np.cos(yaw), y + 0.35 * reach * np.sin(yaw), 0.85 * reach
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), facecolor=UNSEEN)
    axes.tick_params(labelsize=8)
    axes.grid(False)
