"""The report's pictures of a map made by touch."""

from __future__ import annotations

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from cps_positioning.report import page
from cps_positioning.report.run_plots import View, draw_world
from cps_positioning.simulation.record import RunRecord


def map_figure(record: RunRecord, view: View) -> Figure:
    """The Nav2 map with its glass, beside the error of its walls."""
    left, bottom, right, top = view
    mapped, touch_map = record.details, record.details.touch_map
    picture = page.new_figure(10, min(max(4.4 * (top - bottom) / (right - left) + 0.8, 2.5), 8))
    made, judged = picture.subplots(1, 2, sharey=True)
    shades = ListedColormap([page.RULE, "white", page.INK])
    made.set_facecolor(page.RULE)
    made.imshow(np.sign(touch_map.grid.values), shades, vmin=-1, vmax=1, origin="lower", extent=touch_map.grid.extent)
    made.add_collection(LineCollection(touch_map.segments[touch_map.glass], colors="#2aa9d6", linewidths=2.5))
    draw_world(judged, record.world, view)
    dots = judged.scatter(*mapped.samples.T, s=7, c=1e3 * mapped.errors, cmap="plasma", vmin=0, lw=0, zorder=3)
    picture.colorbar(dots, ax=judged, label="error (mm)", shrink=0.8).outline.set_visible(False)
    for axes in (made, judged):
        axes.set(xlabel="x (m)", xlim=(left, right), ylim=(bottom, top))
        page.tidy(axes)
    made.set_ylabel("y (m)")
    return picture


def sections(record: RunRecord, view: View) -> list[page.Section]:
    if not len(record.details.errors):
        return []
    note = (
        "Left: map.yaml, with the walls that were touched but not seen by the laser in blue. "
        "Right: the distance from the segments of walls.csv to the true walls."
    )
    if rough := record.metrics["rough_m"]:
        note += f" {rough:.1f} m of wall were placed mainly by odometry, as their `sigma` in walls.csv shows."
    picture = page.figure(map_figure(record, view), "The map, and its error")
    return [page.Section("Map", picture + page.paragraph(note))]
