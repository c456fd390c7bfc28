"""How well a planned traverse would be fixed: the Cramer-Rao bound of the estimator's own model."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.shots import Rig, Shot
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.survey import Survey


def predicted_covariance(
    stations: Array,
    targets: Array,
    sights: Iterable[tuple[int, int]],
    rig: Rig,
    covariance: Array | None = None,
    calibration: Calibration | None = None,
    headings: Array | None = None,
) -> Array:
    """The covariance (n, 4, 4) of each station's (x, y, z, yaw), once all the shots are in.

    `stations` is (n, 4), `targets` (m, 3), and `sights` holds (station, target) indices in time order, beginning with
    station 0, whose `covariance` is as in `Survey`. Pass the live estimator's `calibration` to plan onward from it.
    With the children's `headings` (m,), sights near the edge of a cube's sector cost accuracy; without, each cube is
    taken as known, as the bound assumes. GeometryError names a station that the plan cannot fix.
    """
    poses, points = np.asarray(stations, float).tolist(), np.asarray(targets, float).tolist()
    shots = []
    for station, target in sights:
        (x, y, z, yaw), point = poses[station], points[target]
        dx, dy, dz = point[0] - x, point[1] - y, point[2] - z
        polar = math.hypot(dx, dy, dz), math.atan2(dy, dx) - yaw, math.atan2(dz, math.hypot(dx, dy))
        heading = 0.0 if headings is None else float(headings[target])
        shots.append(Shot(f"station {station}", f"target {target}", *polar, 0.0, 0.0, heading))
    problem = Problem(Survey(shots, rig, poses[0], covariance, calibration=calibration))
    table = problem.table
    if problem.unfixed:
        raise GeometryError(next(iter(problem.unfixed.values())))
    if len(table.setups) < len(poses):
        raise GeometryError("a station of the plan has no sights")
    if headings is None:
        problem.rings.cubes.settle()
    problem.step()
    setups = [table.setups[f"station {station}", 0] for station in range(len(poses))]
    columns = np.column_stack([table.position_at[table.setup_point[setups]], table.attitude_at[setups, 0]])
    return problem.factor.covariances(columns)
