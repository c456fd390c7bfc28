"""What missions share in which the CPS team attends a robot that does the work."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import OCCUPIED, Grid
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.team.protocol import PARENT, Move, Steps
from cps_positioning.team.team import Team
from cps_positioning.team.traverse.moves import ON_THE_SPOT, child_move, path_among
from cps_positioning.team.traverse.plan import RANGE_MARGIN

STATION_TOLERANCE = 0.25  # metres; a station needs to be known exactly, not reached exactly
SIGHT_GAP = 0.12  # metres by which a planned sight line passes walls


class Escort:
    """Moves a team about for its worker. `setback` says why it last failed to get somewhere."""

    def __init__(self, team: Team) -> None:
        self._team, self._parameters, self._radius = team, team.parameters, team.robot.radius
        self.relocations, self.setback = 0, ""

    def relocate(self, floor: FreeSpace, station: Array) -> Steps[bool]:
        """Leapfrog to `station`. Returns False if there is no way there; raises if the team lost its place."""
        try:
            yield from self._team.traverse(floor, station[None], STATION_TOLERANCE)
        except MissionError as error:
            self.setback = str(error)
            if not self._team.states[PARENT].located or self._team.states[PARENT].sigma > self._parameters.max_sigma:
                raise
            return False
        self.relocations += 1
        return True

    def figures(self) -> dict[str, int | str]:
        return {"relocations": self.relocations, "setback": self.setback or "none"}

    def in_sight(self, floor: FreeSpace, stations: Array, points: Array) -> Array:
        """Whether the instrument could measure prisms at `points` from `stations`; both (..., 2) broadcast."""
        ranges = np.linalg.norm(points - stations, axis=-1)
        in_range = (ranges >= self._parameters.min_range + RANGE_MARGIN) & (ranges <= self._parameters.max_range)
        return in_range & floor.sees(stations, points, SIGHT_GAP)

    def moves_to(self, floor: FreeSpace, children: list[str], spots: Array) -> dict[str, Move] | None:
        """The moves that bring `children` to as many `spots` (n, 2), or None if one of them has no way."""
        team = self._team
        costs = ((team.places(children)[:, None] - spots) ** 2).sum(axis=2)
        ends = {children[child]: spots[spot] for child, spot in zip(*linear_sum_assignment(costs), strict=True)}
        moves = {}
        for child, end in ends.items():
            if math.dist(team.place(child), end) > ON_THE_SPOT:
                others = np.array([ends.get(name, team.place(name)) for name in team.states if name != child])
                if (path := path_among(floor, team.place(child), end, others, self._radius)) is None:
                    return None
                moves[child] = child_move(path, team.places([PARENT]), team.rig.ring_cubes)
        return moves

    def lay_by(self, floor: FreeSpace, here: Array, radius: float, station: Array) -> Array:
        """Where a working robot at `here` is least in the way of a parent that sets off for `station`."""
        way = KDTree(floor.route(self._team.place(PARENT), station, self._radius))
        spots = places(floor, here, 2.5, 0.15, radius + 0.15)
        spots = spots[floor.sees(here, spots, radius / 2) & apart(spots, self._team.places(self._team.states), 1.0)]
        spots = np.vstack([here, spots])
        room = np.minimum(way.query(spots)[0], 1.0) + np.minimum(np.linalg.norm(spots - station, axis=1), 1.5)
        return spots[(room - 0.15 * np.linalg.norm(spots - here, axis=1)).argmax()]


def places(floor: FreeSpace, centre: Vector, reach: float, step: float, clearance: float) -> Array:
    """Points (n, 2) of a lattice within `reach` of `centre` on either axis that keep `clearance` from walls."""
    count = round(reach / step)
    points = np.asarray(centre)[:2] + step * np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1).T
    return points[floor.clearance(points) >= clearance]


def apart(points: Array, others: Array, distance: float) -> Array:
    """Whether each of `points` (n, 2) is more than `distance` from all `others` (m, 2)."""
    return KDTree(others).query(points)[0] > distance if len(others) else np.ones(len(points), bool)


def with_robot(grid: Grid, centre: Array, radius: float) -> FreeSpace:
    """The floor of `grid`, with a standing robot as a wall."""
    return FreeSpace(replace(grid, values=np.where(within(grid, centre[None, :2], radius), OCCUPIED, grid.values)))


def within(grid: Grid, points: Array, radius: float) -> Array:
    """Which cells of `grid` have their middle within `radius` of one of `points` (n, 2), which may lie outside."""
    count = math.ceil(radius / grid.resolution)
    rows, columns = np.array(grid.cells(points))[:, None] + np.mgrid[-count : count + 1, -count : count + 1].reshape(
        2, -1, 1
    )
    near = np.linalg.norm(grid.centres(rows, columns) - points, axis=-1) <= radius
    near &= (rows >= 0) & (rows < grid.values.shape[0]) & (columns >= 0) & (columns < grid.values.shape[1])
    mask = np.zeros(grid.values.shape, bool)
    mask[rows[near], columns[near]] = True
    return mask
