"""The cost to go, a navigation function found by fast marching (Sethian). It leads out of dead ends."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import relative
from cps_positioning.geometry.raster import Raster, to_cells
from cps_positioning.planning.clearance import distance_raster
from cps_positioning.planning.dwv.parameters import DwvParameters
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot

_CELL = 0.1  # m
EAST, NORTH, EXTRA_COST = range(3)

_SIDE, _MAX_SHIFT = 128, 3  # nodes, and m from the robot to their middle
_SPACING, _SECTION = 0.05, 120  # m between the points of a path, and the most points used
_BENDS = (1.0, 0.6), (2.5, 0.85)  # after so many m, a path whose chord is under this share of them has turned
_GOAL_STRIDE, _SHORTFALL_WEIGHT = 4, 4  # points between goals, and the cost of a metre of path left over
_SECTION_TOLERANCE = 0.3  # m
# Weights are extra metres for each metre driven.
_BLOCKED_WEIGHT = 300.0  # finite, so that a goal behind a closed door is still approached
_BLOCKED_GAP = -0.025  # m; a passage just wide enough may have no node in it
_COMFORT_WEIGHT, _MARGIN_WEIGHT = 1.2, 100  # at no gap, and for each metre inside the margin
_COSTMAP_WEIGHT = 2.0  # at a cost of 100
_BERTH, _BERTH_WEIGHT = 1.15, 1.9  # m from a hiding place, and right beside it
_PATH_REACH, _PATH_SOFTNESS = 1.15, 0.4  # m from the path at which its cost levels off, and m^2 for half of it
# These are costs, in metres of open floor.
_UNREACHED, _OVERSHOOT, _TOLERANCE = 1e4, 2.5, 1e-4
_MAX_SEED_COST, _MAX_RISE, _OUTER_SLOPE = 4 * _CELL, 2 * _CELL, 0.3 * _CELL  # for each cell
_BUCKET, _BUCKETS = _CELL / 4, 2048


class Guidance(NamedTuple):
    """`to_go` is in metres of open floor, to be `interpolated`.

    On the same cells, `layers` holds the unit vector down it (EAST, NORTH) and the EXTRA_COST of a metre there.
    """

    to_go: Raster
    layers: Array
    goal_x: float
    goal_y: float
    tolerance: float


@njit(cache=True)
def local_section(path: Array) -> Array:
    """The start of the path: up to 6 m, and only until it has turned, so that the robot cuts no bend."""
    for i in range(min(len(path), _SECTION)):
        along, away = _SPACING * i, math.sqrt((path[i, 0] - path[0, 0]) ** 2 + (path[i, 1] - path[0, 1]) ** 2)
        for length, share in _BENDS:
            if along > length and away < share * along:
                return path[:i]
    return path[:_SECTION]


def guide(
    situation: Situation, obstacles: Array, hiding_places: Array, robot: Robot, parameters: DwvParameters
) -> Guidance:
    """Guidance to the end of the path's local section, giving a berth to the `hiding_places` (n, 2)."""
    section, here = local_section(situation.path), situation.pose[:2]
    final = len(section) == len(situation.path)
    centre = here + np.clip((section[-1] - here) / 2, -_MAX_SHIFT, _MAX_SHIFT)
    clearance = distance_raster(obstacles, centre, _CELL, _SIDE, robot.radius + parameters.comfort)

    def raster(points: Array, reach: float) -> Array:
        return distance_raster(points, centre, _CELL, _SIDE, reach).values

    layers = np.empty((_SIDE, _SIDE, 3), np.float32)
    off_path = np.square(raster(section[::-2], _PATH_REACH))
    layers[..., EXTRA_COST] = parameters.path_weight * off_path / (off_path + _PATH_SOFTNESS)
    if situation.costmap is not None:
        costs = np.array(situation.costmap.values, np.int8, order="C")
        first_node = relative(situation.costmap.origin, (clearance.left, clearance.bottom, 0.0)).tolist()
        _add_costmap(layers, costs, float(situation.costmap.resolution), *first_node)
    if len(hiding_places):
        berth = robot.radius + _BERTH
        layers[..., EXTRA_COST] += _BERTH_WEIGHT * np.square((berth - raster(hiding_places, berth)) / _BERTH)

    # Earlier points are goals too, at a price, in case the last lies in or behind something.
    shortfalls = np.arange(0, 1 if final else (len(section) - 1) // 2, _GOAL_STRIDE)
    goals, start = np.column_stack(to_cells(clearance, *section[::-1][shortfalls].T)), to_cells(clearance, *here)
    slopes = _slopes(clearance.values - np.float32(robot.radius), layers, parameters.margin, parameters.comfort)
    to_go = _march(slopes, goals, _SHORTFALL_WEIGHT * _SPACING * shortfalls, start)
    _point_down(to_go, layers)
    (goal_x, goal_y), tolerance = section[-1].tolist(), situation.tolerance if final else _SECTION_TOLERANCE
    return Guidance(clearance._replace(values=to_go), layers, goal_x, goal_y, tolerance)


@njit(cache=True)
def _add_costmap(layers: Array, costs: Array, resolution: float, x: float, y: float, yaw: float) -> None:
    """Adds a costmap's costs to the EXTRA_COST. (x, y, yaw) is the pose of the first node in the costmap's frame."""
    cos, sin = _CELL * math.cos(yaw), _CELL * math.sin(yaw)
    for row in range(_SIDE):
        for column in range(_SIDE):
            i, j = (y + sin * column + cos * row) / resolution, (x + cos * column - sin * row) / resolution
            if 0 <= i < costs.shape[0] and 0 <= j < costs.shape[1]:
                layers[row, column, EXTRA_COST] += _COSTMAP_WEIGHT / 100 * max(costs[int(i), int(j)], 0)


@njit(cache=True, fastmath=True, inline="always")
def inflation_cost(gap: float, margin: float, comfort: float) -> float:
    """The extra cost of a metre driven with this gap to the nearest standing thing."""
    return _COMFORT_WEIGHT * max(1 - gap / comfort, 0.0) ** 2 + _MARGIN_WEIGHT * max(margin - gap, 0.0)


@njit(cache=True, fastmath=True)
def _slopes(gaps: Array, layers: Array, margin: float, comfort: float) -> Array:
    slopes = np.empty((_SIDE, _SIDE))
    for row in range(_SIDE):
        for column in range(_SIDE):
            gap = gaps[row, column]
            extra = _BLOCKED_WEIGHT if gap < _BLOCKED_GAP else inflation_cost(gap, margin, comfort)
            slopes[row, column] = _CELL * (1 + layers[row, column, EXTRA_COST] + extra)
    return slopes.ravel()


@njit(cache=True, fastmath=True)
def _march(slopes: Array, goals: Array, goal_costs: Array, robot: tuple[float, float]) -> Array:
    """Solves |grad T| = `slopes` from the goals until well past the robot. Places are (row, column).

    The front is kept in buckets of cost rather than a heap (Yatziv et al.), which makes the march linear.
    """
    costs, settled = np.full(_SIDE * _SIDE, _UNREACHED), np.ones(_SIDE * _SIDE, np.bool_)
    for row in range(1, _SIDE - 1):
        settled[row * _SIDE + 1 : (row + 1) * _SIDE - 1] = False
    capacity = 4 * _SIDE * _SIDE + 16 * len(goals)
    heads, links, nodes = np.full(_BUCKETS, -1, np.int32), np.empty(capacity, np.int32), np.empty(capacity, np.int32)
    size = 0
    for goal in range(len(goals)):
        y, x = min(max(goals[goal, 0], 2.0), _SIDE - 4.0), min(max(goals[goal, 1], 2.0), _SIDE - 4.0)
        for row in range(int(y) - 1, int(y) + 3):
            for column in range(int(x) - 1, int(x) + 3):
                node = row * _SIDE + column
                cost = goal_costs[goal] + math.sqrt((column - x) ** 2 + (row - y) ** 2) * min(
                    slopes[node], _MAX_SEED_COST
                )
                if cost < costs[node]:
                    bucket = int(cost / _BUCKET) % _BUCKETS
                    costs[node], nodes[size], links[size], heads[bucket] = cost, node, heads[bucket], size
                    size += 1
    target, waiting, front, enough = int(robot[0] + 0.5) * _SIDE + int(robot[1] + 0.5), size, 0, _UNREACHED
    while waiting and front * _BUCKET < enough:
        entry = heads[front % _BUCKETS]
        if entry < 0:
            front += 1
            continue
        node, heads[front % _BUCKETS], waiting = nodes[entry], links[entry], waiting - 1
        if settled[node]:
            continue
        settled[node] = True
        if node == target:
            enough = costs[node] + _OVERSHOOT
        for side in range(4):
            near = node + (1, -1, _SIDE, -_SIDE)[side]
            if settled[near]:
                continue
            across, up = min(costs[near - 1], costs[near + 1]), min(costs[near - _SIDE], costs[near + _SIDE])
            cost = min(across, up) + slopes[near]
            if abs(across - up) < slopes[near]:
                cost = (across + up + math.sqrt(2 * slopes[near] ** 2 - (across - up) ** 2)) / 2
            if cost < costs[near] - _TOLERANCE:
                bucket = min(max(int(cost / _BUCKET), front), front + _BUCKETS - 1) % _BUCKETS
                costs[near], nodes[size], links[size], heads[bucket] = cost, near, heads[bucket], size
                size, waiting = size + 1, waiting + 1
    to_go = np.empty((_SIDE, _SIDE), np.float32)
    for row in range(_SIDE):
        for column in range(_SIDE):
            beyond = front * _BUCKET + _OUTER_SLOPE * math.sqrt((column - robot[1]) ** 2 + (row - robot[0]) ** 2)
            to_go[row, column] = min(costs[row * _SIDE + column], beyond)
    return to_go


@njit(cache=True, fastmath=True, error_model="numpy")
def _point_down(to_go: Array, layers: Array) -> None:
    """Fills EAST and NORTH. Steep rises are capped, so that a wall beside a node does not decide its direction."""
    layers[:, :, :2] = 0
    for row in range(1, _SIDE - 1):
        for column in range(1, _SIDE - 1):
            top = to_go[row, column] + _MAX_RISE
            east = min(to_go[row, column - 1], top) - min(to_go[row, column + 1], top)
            north = min(to_go[row - 1, column], top) - min(to_go[row + 1, column], top)
            scale = 1 / math.sqrt(east * east + north * north + 1e-12)
            layers[row, column, EAST], layers[row, column, NORTH] = east * scale, north * scale
