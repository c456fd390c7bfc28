"""The report's picture of what was swept."""

from __future__ import annotations

import shapely
from matplotlib.figure import Figure
from shapely.plotting import plot_polygon

from cps_positioning.report import page
from cps_positioning.report.run_plots import View, draw_world
from cps_positioning.simulation.record import RunRecord


def swept_figure(record: RunRecord, view: View) -> Figure:
    left, bottom, right, top = view
    picture = page.new_figure(10, min(max(9.4 * (top - bottom) / (right - left) + 0.6, 3), 8))
    axes = picture.add_subplot()
    draw_world(axes, record.world, view)
    for region, colour in ((record.details.floor, "#d3ecdd"), (record.details.missed, page.RED)):
        for part in shapely.get_parts(region):
            if part.area > 1e-5:
                plot_polygon(part, axes, add_points=False, facecolor=colour, edgecolor="none", zorder=1)
    axes.plot(*record.robots[record.main].true[:, :2].T, color=page.BLUE, lw=0.8)
    axes.set(xlabel="x (m)", ylabel="y (m)", xlim=(left, right), ylim=(bottom, top))
    page.tidy(axes)
    return picture


def sections(record: RunRecord, view: View) -> list[page.Section]:
    note = (
        f"The brushes could reach {record.details.floor.area:.1f} m\N{SUPERSCRIPT TWO} (green), and missed "
        f"{record.details.missed.area:.2f} m\N{SUPERSCRIPT TWO} of it (red). The line is the cleaner's true path."
    )
    picture = page.figure(swept_figure(record, view), "The swept and the missed floor")
    return [page.Section("Swept floor", picture + page.paragraph(note))]
