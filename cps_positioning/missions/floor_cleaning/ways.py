"""The cleaner's way from one stroke to the next, among robots that stand."""

from __future__ import annotations

import numpy as np
import shapely

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.paths.coverage import Stroke
from cps_positioning.planning.paths.routes import FreeSpace

PASSING = 0.1  # metres by which the cleaner's body must clear a standing robot


def way_among(
    floor: FreeSpace, room: shapely.Polygon, ends: Array, radius: float, robots: Array, robot_radius: float
) -> Stroke | None:
    """A way between `ends` (2, 2) for a body of `radius`, whose centre belongs in `room`, past `robots` (n, 2).

    None where they and the walls leave no gap that the proximity ring would let it through.
    """
    # A robot that is nearer than that to either end already is only not approached any further.
    nearest = np.linalg.norm(robots[:, None] - ends, axis=2).min(axis=1)
    needed = np.minimum(radius + robot_radius + PASSING, nearest) - floor.grid.resolution / 4

    def passes(points: Array) -> bool:
        return bool((shapely.distance(shapely.LineString(points), shapely.points(robots)) >= needed).all())

    if room.buffer(0.1, 1).covers(shapely.LineString(ends)) and passes(ends):
        return Stroke(ends)
    discs = np.column_stack([robots, np.full(len(robots), robot_radius + radius / 2 + 1.5 * PASSING)])
    try:
        points = floor.route(ends[0], ends[1], radius / 2, discs, margins=(radius / 2 + 0.03, radius / 2 - 0.03))
    except MissionError:
        return None
    return Stroke(points) if passes(points) else None
