"""Names what holds a robot back. It reads the planner's situation and not its costs, so it serves every planner."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import OCCUPIED
from cps_positioning.perception.blind_spots.finder import BlindSpot
from cps_positioning.perception.tracking.tracks import TrackTable
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot
from cps_positioning.reasons import Reason

_NEAR_PATH, _FAR_PATH = 30, 160  # points of the path (5 cm each) searched for a slow robot, and for a stuck one
_FORESIGHT = np.linspace(0.0, 3.0, 7)  # s ahead at which a walker's place is compared with the robot's way
_PERSONAL_SPACE = 0.5  # m between a walker and the robot's way, within which the robot gives way
_CLOSE = 0.3  # m between the robot and something standing, within which it slows
_INFLUENCE = 2.5  # m from the robot, beyond which nothing off its path is blamed
_OFF_COURSE = 0.5  # rad between the heading and the path
_LAST_STRETCH = 0.4  # m before the braking distance, from which the robot eases towards its goal
_SAME_THING = 0.1  # m between a lethal cell and a return that shows it


def explain(situation: Situation, robot: Robot, spot: BlindSpot | None, stuck: bool) -> Reason:
    """The likeliest cause of a low speed. `spot` is the blind spot that limits the speed, if one does."""
    position, path = situation.pose[:2], situation.path
    way = path[: _FAR_PATH if stuck else _NEAR_PATH : 2]
    walker_gap, walker = _nearest_walker(situation, np.vstack([position, path[:_NEAR_PATH:4]]), robot.radius)
    barrier = _first_on(way, situation.obstacles, robot.radius)
    if stuck and barrier is not None:
        return _standing(situation, barrier, "is in the way")
    if walker and walker_gap < _PERSONAL_SPACE:
        return walker
    if barrier is not None:
        return _standing(situation, barrier, "is in the way")
    if spot and not stuck:
        return Reason("blind_spot", "someone could step out of a blind spot", _place(spot.position))
    braking = situation.velocity[0] ** 2 / (2 * robot.max_acceleration) + situation.tolerance + _LAST_STRETCH
    if not stuck and len(path) < _FAR_PATH and math.dist(position, path[-1]) < braking:
        return Reason("goal", "it is stopping at its goal", _place(path[-1]))
    x, y = (path[min(_NEAR_PATH // 2, len(path) - 1)] - position).tolist()
    if not stuck and abs(wrap(math.atan2(y, x) - situation.pose[2])) > _OFF_COURSE:
        return Reason("turning", "it is turning onto its path")
    gaps = np.hypot(*(situation.obstacles - position).T) - robot.radius
    gap = gaps.min(initial=math.inf)
    if walker and gap > _CLOSE and walker_gap < _INFLUENCE:
        return walker
    if gap < _INFLUENCE:
        return _standing(situation, situation.obstacles[gaps.argmin()], "is close to its way")
    if stuck:
        return Reason("no_progress", "it gets no nearer to its goal, though nothing is seen in its way")
    return Reason("turning", "it is steering along its path")


def _nearest_walker(situation: Situation, way: Array, radius: float) -> tuple[float, Reason | None]:
    """The moving track that will come nearest to the points `way`, and the gap that it will leave."""
    rows = TrackTable.of(situation.tracks).rows
    rows = rows[rows["moving"] > 0]
    if not len(rows):
        return math.inf, None
    places = (rows["x"] + 1j * rows["y"])[:, None] + (rows["vx"] + 1j * rows["vy"])[:, None] * _FORESIGHT
    gaps = abs(places[..., None] - way @ (1, 1j)).min(axis=(1, 2)) - rows["radius"] - radius
    nearest = rows[gaps.argmin()]
    text = f"it gives way to someone moving (track {nearest['id']})"
    return float(gaps.min()), Reason("person", text, (float(nearest["x"]), float(nearest["y"])))


def _first_on(way: Array, obstacles: Array, radius: float) -> Array | None:
    """The first of the `obstacles` that a robot would touch on the points `way`."""
    near = obstacles[((obstacles > way.min(axis=0) - radius) & (obstacles < way.max(axis=0) + radius)).all(axis=1)]
    distances = abs((way @ (1, 1j))[:, None] - near @ (1, 1j))
    touching = np.flatnonzero(distances.min(axis=1, initial=math.inf) < radius)
    return near[distances[touching[0]].argmin()] if len(touching) else None


def _standing(situation: Situation, point: Array, what: str) -> Reason:
    """An obstacle, told from a lethal cell that the laser does not see, such as a keep-out zone."""
    costmap = situation.costmap
    if costmap is not None and np.hypot(*(situation.hits - point).T).min(initial=math.inf) > _SAME_THING:
        lethal = costmap.centres(*np.nonzero(costmap.values >= OCCUPIED))
        if np.hypot(*(lethal - point).T).min(initial=math.inf) < costmap.resolution:
            return Reason("costmap", f"a lethal cell of the costmap {what}", _place(point))
    return Reason("obstacle", f"an obstacle {what}", _place(point))


def _place(point: Array) -> tuple[float, float]:
    return float(point[0]), float(point[1])
