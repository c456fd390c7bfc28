"""The replay of a run: its data, for templates/animation.js to play."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from markupsafe import Markup

from cps_positioning.geometry.arrays import Array
from cps_positioning.report import page
from cps_positioning.report.run_plots import ESTIMATED, ODOMETRY, TRUE, View, backdrop
from cps_positioning.simulation.record import SIGHT_LINE, RunRecord

_PERSON = "#c2579a"
_TEAM = (page.GREEN, "#0e9aa7", "#7a9a01", "#0b6b4f")
_DRAWINGS = ("#8a56d699", "#c9a100cc", "#0e9aa7aa", "#8c6d4faa", "#66717e99")
# A canvas draws in single precision, whose steps at map-projection coordinates are as large as a robot.
_ORIGIN_STEP = 1000.0  # m: the replay's own origin is the nearest multiple of this


def animation(record: RunRecord, view: View) -> Markup:
    team, shades = itertools.cycle(_TEAM), itertools.cycle(_DRAWINGS)
    robots = {name: TRUE if name == record.main else next(team) for name in record.robots}
    labels = dict.fromkeys(drawing.label for drawing in record.drawings)
    drawings = {label: page.RED if label == SIGHT_LINE else next(shades) for label in labels}
    origin = _ORIGIN_STEP * np.rint(np.reshape(view, (2, 2)).mean(axis=0) / _ORIGIN_STEP)
    run = {
        "view": np.subtract(view, np.tile(origin, 2)).tolist(),
        "backdrop": page.data_uri(backdrop(record.world, view), dpi=170),
        "colours": {"estimated": ESTIMATED, "odometry": ODOMETRY, "person": _PERSON, "contact": page.RED},
        "times": record.times.round(2).tolist(),
        "robots": [_robot(record, name, colour, origin) for name, colour in robots.items()],
        "people": [
            {"radius": float(radius), "places": _rows(record.people[:, index], 2, origin)}
            for index, radius in enumerate(record.people_radii)
        ],
        "contacts": [(contact.time, *(contact.position - origin).tolist()) for contact in record.contacts],
        "drawings": [
            {
                "style": drawing.style,
                "sight": drawing.label == SIGHT_LINE,
                "colour": drawings[drawing.label],
                "points": [row for row in _rows(drawing.points, 2, origin) if row],
                "start": round(drawing.start, 2),
                "end": round(drawing.end, 2) if math.isfinite(drawing.end) else None,
            }
            for drawing in record.drawings
        ],
    }
    legend = [*robots.items(), ("odometry alone", ODOMETRY), *drawings.items()]
    if np.isfinite(record.robots[record.main].estimated).any():
        legend.insert(len(robots), ("estimate", ESTIMATED))
    if record.people_radii:
        legend.append(("people", _PERSON))
    return page.render("animation.html", run=run, legend=legend)


def _robot(record: RunRecord, name: str, colour: str, origin: Array) -> dict[str, Any]:
    trace = record.robots[name]
    robot: dict[str, Any] = {"name": name, "main": name == record.main, "radius": trace.radius, "colour": colour}
    robot["true"] = _rows(trace.true, 3, origin)
    if name == record.main:
        robot.update(
            estimated=_rows(trace.estimated[:, :2], 3, origin), odometry=_rows(trace.odometry[:, :2], 3, origin)
        )
    return robot


def _rows(values: Array, digits: int, origin: Array) -> list[list[float] | None]:
    """Rounded rows whose x and y are from `origin`, with None for one that is not finite, since JSON has no NaN."""
    values = values - np.pad(origin, (0, values.shape[1] - 2))
    known = np.isfinite(values).sum(axis=1) == values.shape[1]
    return [row if present else None for row, present in zip(values.round(digits).tolist(), known, strict=True)]
