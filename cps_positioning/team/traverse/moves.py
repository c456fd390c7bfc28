"""Who goes where, and by which path, among robots that stand."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.team.protocol import PARENT, Move
from cps_positioning.team.traverse.formation import facing
from cps_positioning.team.traverse.plan import Leg, Traverse
from cps_positioning.team.traverse.sites import DRIVING_GAP, WALL_GAP

LONGEST_DETOUR = 12.0  # metres; a longer way round means that the direct one is shut
ON_THE_SPOT = 0.1


def path_among(floor: FreeSpace, start: Array, goal: Array, others: Array, radius: float) -> Array | None:
    """A path that passes the robots at `others` (n, 2), or None where they or the walls leave none nearby."""
    discs = np.column_stack([others, np.full(len(others), radius)])
    try:
        path = floor.route(start, goal, radius, discs, margins=(DRIVING_GAP,))
    except MissionError:
        return None
    gaps = np.linalg.norm(path[:, None] - others, axis=2)
    if (gaps < np.minimum(2 * radius + 0.03, gaps[0] - 0.03)).any():
        return None
    return (
        path
        if np.linalg.norm(np.diff(path, axis=0), axis=1).sum() < 2 * math.dist(start, goal) + LONGEST_DETOUR
        else None
    )


def child_move(path: Array, stations: Array, cubes: int) -> Move:
    """`path`, ending with the least turn that faces cubes to the `stations` (n, 2)."""
    dx, dy = path[-1] - path[max(len(path) - 10, 0)]
    return path, facing(path[-1], stations, math.atan2(dy, dx), cubes)


def deployment(
    traverse: Traverse, leg: Leg, along: float, places: Mapping[str, Array], children: list[str], cubes: int
) -> dict[str, Move] | None:
    """The children's moves for a leg, or None if some robot could not get past another.

    `places` holds every robot, also those that have dropped out. Children keep their order along the route, so that
    none has to overtake. Those for which the leg has no spot park nearby.
    """
    corridor, parent = traverse.corridor, places[PARENT]
    fixed = [place for name, place in places.items() if name not in children]
    if np.linalg.norm(leg.spots[:, None] - fixed, axis=2).min() < 3 * corridor.radius:
        return None
    spots = traverse.with_parking(leg, parent, len(children))
    starts = np.array([places[child] for child in children])
    window = (along - 2 * (leg.along - along) - 10, leg.along + 10)
    ranks = [corridor.along[[corridor.index_near(point, *window) for point in side]] for side in (starts, spots)]
    costs = (ranks[0][:, None] - ranks[1]) ** 2 + 0.2 * ((starts[:, None] - spots) ** 2).sum(2)
    ends = {children[child]: spots[spot] for child, spot in zip(*linear_sum_assignment(costs), strict=True)}

    moves: dict[str, Move] = {}
    after, serving = {**places, **ends}, 0
    for child, end in ends.items():
        if math.dist(places[child], end) > ON_THE_SPOT:
            # The parent must be passed. The others' spots are kept clear too, where there is room.
            path = path_among(corridor.floor, places[child], end, _without(after, child), corridor.radius)
            path = (
                path_among(corridor.floor, places[child], end, np.array(fixed), corridor.radius)
                if path is None
                else path
            )
            if path is None:
                after[child] = places[child]
                continue
            moves[child] = child_move(path, np.array([parent, leg.station]), cubes)
        serving += bool((leg.spots == end).all(1).any())
    if serving < 2 or path_among(corridor.floor, parent, leg.station, _without(after, PARENT), corridor.radius) is None:
        return None
    return moves


def _without(places: Mapping[str, Array], name: str) -> Array:
    return np.reshape([place for other, place in places.items() if other != name], (-1, 2))


def starting_poses(floor: FreeSpace, start: Array, goal: Array, children: int, radius: float) -> Array:
    """Poses (children, 3) in which to set a team down: near a parent at `start`, in turn ahead of it and behind."""
    floor.require_room(start, radius, "start")
    path = floor.route(start, goal, radius)
    dx, dy = path[min(30, len(path) - 1)] - path[0]
    yaw = math.atan2(dy, dx)
    ahead, gap = np.array([math.cos(yaw), math.sin(yaw)]), 2 * radius + 0.5
    span = 2 + gap * children
    points = start[:2] + np.mgrid[-span:span:0.1, -span:span:0.1].reshape(2, -1).T
    points = points[floor.clearance(points) >= radius + WALL_GAP]
    points = points[floor.sees(start[:2], points, 0.9 * min(radius, float(floor.clearance(start[:2]))))]
    taken = [start[:2]]
    for child in range(children):
        points = points[np.linalg.norm(points - taken[-1], axis=1) >= gap]
        if not len(points):
            raise MissionError(f"there is no room for {children} children near the start ({start[0]:g}, {start[1]:g})")
        wanted = start[:2] + ahead * gap * (-1) ** child * (child // 2 + 1.3)
        taken.append(points[np.linalg.norm(points - wanted, axis=1).argmin()])
    return np.column_stack([taken[1:], np.full(children, yaw)])
