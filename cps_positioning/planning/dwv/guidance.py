"""The cost to go around what stands still, found by fast marching (Sethian). It leads out of dead ends."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import relative
from cps_positioning.planning.clearance import distance_raster
from cps_positioning.planning.dwv.parameters import DwvParameters
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot

CELL = 0.1
EAST, NORTH, TOLL = range(3)

_SIDE = 128
_SPACING = 0.05  # m between the points of a path
_SECTION = 120  # points
_BLOCKED = 300.0  # finite, so that a goal behind a closed door is still approached
_PATH_REACH = 1.15
_COSTMAP_TOLL = 2.0
_BERTH, _BERTH_TOLL = 1.15, 1.9  # m from a hiding place, and the extra cost of a metre right beside it


class Guidance(NamedTuple):
    """Rasters whose node (row, column) lies at (left + column * CELL, bottom + row * CELL).

    `to_go` is in metres of open floor. `layers[row, column]` holds the unit vector down it (EAST, NORTH) and the
    extra cost of a metre there (TOLL).
    """

    left: float
    bottom: float
    to_go: Array
    layers: Array
    goal_x: float
    goal_y: float
    tolerance: float


@njit(cache=True)
def local_section(path: Array) -> Array:
    """The start of the path: up to 6 m, and only until it has turned, lest the robot cut far across a bend."""
    for i in range(min(len(path), _SECTION)):
        along, away = _SPACING * i, math.sqrt((path[i, 0] - path[0, 0]) ** 2 + (path[i, 1] - path[0, 1]) ** 2)
        if (along > 1.0 and away < 0.6 * along) or (along > 2.5 and away < 0.85 * along):
            return path[:i]
    return path[:_SECTION]


def guide(situation: Situation, hiding_places: Array, robot: Robot, parameters: DwvParameters) -> Guidance:
    """Guidance to the end of the path's local section, giving a berth to the `hiding_places` (n, 2)."""
    section, here = local_section(situation.path), situation.pose[:2]
    final = len(section) == len(situation.path)
    centre = here + np.clip((section[-1] - here) / 2, -3, 3)
    left, bottom = ((np.round(centre / CELL) - _SIDE // 2) * CELL).tolist()

    def raster(points: Array, reach: float) -> Array:
        return distance_raster(np.ascontiguousarray(points), left, bottom, CELL, _SIDE, reach)

    obstacles = situation.obstacles[: 0 if "guidance" in parameters.without else None]
    gaps = raster(obstacles, robot.radius + parameters.comfort) - np.float32(robot.radius)
    layers = np.empty((_SIDE, _SIDE, 3), np.float32)
    off_path = np.square(raster(section[::-2], _PATH_REACH))
    layers[..., TOLL] = parameters.path_weight * off_path / (off_path + 0.4)
    if situation.costmap is not None:
        costs = np.array(situation.costmap.values, np.int8, order="C")
        first_node = relative(situation.costmap.origin, (left, bottom, 0.0)).tolist()
        _charge(layers, costs, float(situation.costmap.resolution), *first_node)
    if len(hiding_places):
        berth = robot.radius + _BERTH
        layers[..., TOLL] += _BERTH_TOLL * np.square((berth - raster(hiding_places, berth)) / _BERTH)

    # Earlier points are goals too, at a price, in case the last lies in or behind something.
    indices = np.arange(len(section) - 1, len(section) - 2 if final else len(section) // 2, -4)
    goals = np.column_stack([(section[indices] - (left, bottom)) / CELL, 4 * _SPACING * (len(section) - 1 - indices)])
    to_go = _march(_paces(gaps, layers, parameters.margin, parameters.comfort), goals, (here - (left, bottom)) / CELL)
    _point_down(to_go, layers)
    goal_x, goal_y = section[-1].tolist()
    return Guidance(left, bottom, to_go, layers, goal_x, goal_y, situation.tolerance if final else 0.3)


@njit(cache=True)
def _charge(layers: Array, costs: Array, resolution: float, x: float, y: float, yaw: float) -> None:
    """Adds a costmap's costs to the TOLL. (x, y, yaw) is the pose of the first node in the costmap's frame."""
    cos, sin = CELL * math.cos(yaw), CELL * math.sin(yaw)
    for row in range(_SIDE):
        for column in range(_SIDE):
            i, j = (y + sin * column + cos * row) / resolution, (x + cos * column - sin * row) / resolution
            if 0 <= i < costs.shape[0] and 0 <= j < costs.shape[1]:
                layers[row, column, TOLL] += _COSTMAP_TOLL / 100 * max(costs[int(i), int(j)], 0)


@njit(cache=True, fastmath=True, inline="always")
def crowding(gap: float, margin: float, comfort: float) -> float:
    """The extra cost of a metre driven with this gap to the nearest standing thing."""
    return 1.2 * max(1 - gap / comfort, 0.0) ** 2 + 100 * max(margin - gap, 0.0)


@njit(cache=True, fastmath=True)
def _paces(gaps: Array, layers: Array, margin: float, comfort: float) -> Array:
    """The cost of crossing each cell. A gap just wide enough may have no node in it, hence the allowance."""
    paces = np.empty((_SIDE, _SIDE))
    for row in range(_SIDE):
        for column in range(_SIDE):
            gap = gaps[row, column]
            extra = _BLOCKED if gap < -0.025 else crowding(gap, margin, comfort)
            paces[row, column] = CELL * (1 + layers[row, column, TOLL] + extra)
    return paces.ravel()


@njit(cache=True, fastmath=True)
def _march(paces: Array, goals: Array, robot: Array) -> Array:
    """Solves |grad T| = pace from goals (column, row, cost), until well past the robot's (column, row).

    The front is kept in buckets of cost rather than a heap (Yatziv et al.), which makes the march linear.
    """
    far, width, ring = 1e4, CELL / 4, 2048
    costs, settled = np.full(_SIDE * _SIDE, far), np.ones(_SIDE * _SIDE, np.bool_)
    for row in range(1, _SIDE - 1):
        settled[row * _SIDE + 1 : (row + 1) * _SIDE - 1] = False
    capacity = 4 * _SIDE * _SIDE + 16 * len(goals)
    heads, links, nodes = np.full(ring, -1, np.int32), np.empty(capacity, np.int32), np.empty(capacity, np.int32)
    size = 0
    for goal in range(len(goals)):
        x, y = min(max(goals[goal, 0], 2.0), _SIDE - 4.0), min(max(goals[goal, 1], 2.0), _SIDE - 4.0)
        for row in range(int(y) - 1, int(y) + 3):
            for column in range(int(x) - 1, int(x) + 3):
                node = row * _SIDE + column
                cost = goals[goal, 2] + math.sqrt((column - x) ** 2 + (row - y) ** 2) * min(paces[node], 4 * CELL)
                if cost < costs[node]:
                    bucket = int(cost / width) % ring
                    costs[node], nodes[size], links[size], heads[bucket] = cost, node, heads[bucket], size
                    size += 1
    target, waiting, front, enough = int(robot[1] + 0.5) * _SIDE + int(robot[0] + 0.5), size, 0, far
    while waiting and front * width < enough:
        entry = heads[front % ring]
        if entry < 0:
            front += 1
            continue
        node, heads[front % ring], waiting = nodes[entry], links[entry], waiting - 1
        if settled[node]:
            continue
        settled[node] = True
        if node == target:
            enough = costs[node] + 2.5
        for side in range(4):
            near = node + (1, -1, _SIDE, -_SIDE)[side]
            if settled[near]:
                continue
            across, up = min(costs[near - 1], costs[near + 1]), min(costs[near - _SIDE], costs[near + _SIDE])
            cost = min(across, up) + paces[near]
            if abs(across - up) < paces[near]:
                cost = (across + up + math.sqrt(2 * paces[near] ** 2 - (across - up) ** 2)) / 2
            if cost < costs[near] - 1e-4:
                bucket = min(max(int(cost / width), front), front + ring - 1) % ring
                costs[near], nodes[size], links[size], heads[bucket] = cost, near, heads[bucket], size
                size, waiting = size + 1, waiting + 1
    to_go = np.empty((_SIDE, _SIDE), np.float32)
    for row in range(_SIDE):
        for column in range(_SIDE):
            beyond = front * width + 0.3 * CELL * math.sqrt((column - robot[0]) ** 2 + (row - robot[1]) ** 2)
            to_go[row, column] = min(costs[row * _SIDE + column], beyond)
    return to_go


@njit(cache=True, fastmath=True, error_model="numpy")
def _point_down(to_go: Array, layers: Array) -> None:
    """Fills EAST and NORTH. Steep rises are capped, so that a wall beside a node does not decide its direction."""
    layers[:, :, :2] = 0
    for row in range(1, _SIDE - 1):
        for column in range(1, _SIDE - 1):
            top = to_go[row, column] + 2 * CELL
            east = min(to_go[row, column - 1], top) - min(to_go[row, column + 1], top)
            north = min(to_go[row - 1, column], top) - min(to_go[row + 1, column], top)
            scale = 1 / math.sqrt(east * east + north * north + 1e-12)
            layers[row, column, EAST], layers[row, column, NORTH] = east * scale, north * scale
