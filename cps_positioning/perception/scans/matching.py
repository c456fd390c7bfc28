"""How well a motion of the base lays one sweep on an earlier one, and which motion does so best.

Sweeps are in the base frame. A motion is the later base's (x, y, yaw) in the earlier one's frame.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.scan import Sweep, seen_beyond
from cps_positioning.perception.tracking.scan_history import beam_at, flats

X, Y, NORMAL_X, NORMAL_Y, WALL = range(5)
ERROR, LEVER, TOWARDS_X, TOWARDS_Y = range(4)

_SAMPLES = 240  # beams of a sweep that are compared
_SEARCH, _PROBE = 0.5, 0.015  # m: how far a partner is looked for, and the finest spacing of the returns tried
_GROWTH = 0.25  # 1/m: how much longer and rougher a straight stretch is with range
_STEEP = 0.04  # m by which a range exceeds its neighbour's on a surface seen edge-on
_ALONG = 0.15  # m along a wall, beyond which a return is no partner
_GATES = (0.4, 0.25, 0.15, 0.08, 0.05, 0.03)  # m: the errors that still pull, in each round of a fit
_DAMPING = 0.3  # in samples; it keeps a fit from sliding along a corridor


@njit(cache=True)
def samples(sweep: Sweep, walls_only: bool) -> Array:
    """Evenly spaced returns, as rows of X, Y, NORMAL_X, NORMAL_Y and the metres of WALL that each stands for.

    The last three are zero for a return that is not on a straight stretch. Such a return is left out where its surface
    is seen edge-on, since it then lies where the beam happens to fall.
    """
    stride, straight = 1 + len(sweep.ranges) // _SAMPLES, flats(sweep, _SAMPLES, _GROWTH)
    rows, size, wall = np.zeros((len(sweep.ranges) // stride + 1, 5)), 0, 0
    for beam in range(0, len(sweep.ranges), stride):
        on_wall = wall < len(straight) and straight[wall, 0] == beam
        if on_wall:
            rows[size, NORMAL_X], rows[size, NORMAL_Y] = straight[wall, 3], straight[wall, 4]
            rows[size, WALL], wall = sweep.ranges[beam] * sweep.step * stride, wall + 1
        beside = min(sweep.ranges[max(beam - 1, 0)], sweep.ranges[min(beam + 1, len(sweep.ranges) - 1)])
        if on_wall or (not walls_only and sweep.ranges[beam] < min(beside + _STEEP, np.inf)):
            rows[size, X], rows[size, Y], size = sweep.points[beam, 0], sweep.points[beam, 1], size + 1
    return rows[:size]


@njit(cache=True)
def misfits(rows: Array, earlier: Sweep, motion: Array) -> Array:
    """For each sample, rows of the ERROR to what `earlier` saw, its LEVER about the base, and the unit vector TOWARDS.

    The error is inf where `earlier` saw nothing near.
    """
    result, count = np.zeros((len(rows), 4)), len(earlier.ranges)
    cos, sin = math.cos(motion[2]), math.sin(motion[2])
    for i in range(len(rows)):
        arm_x, arm_y = cos * rows[i, X] - sin * rows[i, Y], sin * rows[i, X] + cos * rows[i, Y]
        x, y, result[i, ERROR] = motion[0] + arm_x, motion[1] + arm_y, np.inf
        middle = beam_at(earlier.first, earlier.step, x - earlier.x, y - earlier.y)
        if middle >= count:
            continue
        spacing = max(math.sqrt((x - earlier.x) ** 2 + (y - earlier.y) ** 2), _SEARCH) * earlier.step
        half, least, dx, dy = int(_SEARCH / spacing) + 1, _SEARCH**2, np.inf, np.inf
        for beam in range(max(middle - half, 0), min(middle + half + 1, count), 1 + int(_PROBE / spacing)):
            square = (earlier.points[beam, 0] - x) ** 2 + (earlier.points[beam, 1] - y) ** 2
            if square < least and earlier.ranges[beam] < np.inf:
                least, dx, dy = square, earlier.points[beam, 0] - x, earlier.points[beam, 1] - y
        if dx == np.inf:
            continue
        if rows[i, WALL] > 0:
            normal_x = cos * rows[i, NORMAL_X] - sin * rows[i, NORMAL_Y]
            normal_y = sin * rows[i, NORMAL_X] + cos * rows[i, NORMAL_Y]
            if abs(dx * normal_y - dy * normal_x) > _ALONG:
                continue
            across = dx * normal_x + dy * normal_y
            dx, dy = across * normal_x, across * normal_y
        error = math.sqrt(dx * dx + dy * dy) + 1e-12
        result[i, ERROR], result[i, LEVER] = error, (arm_x * dy - arm_y * dx) / error
        result[i, TOWARDS_X], result[i, TOWARDS_Y] = dx / error, dy / error
    return result


def fit(rows: Array, earlier: Sweep, motion: Array) -> Array:
    """The motion near this one that fits best, by iterated closest points with a shrinking gate."""
    for gate in _GATES:
        found = misfits(rows, earlier, motion)
        found = found[found[:, ERROR] < np.inf]
        slopes = found[:, (TOWARDS_X, TOWARDS_Y, LEVER)]
        weighted = slopes.T / (1 + (found[:, ERROR] / gate) ** 2) ** 2
        motion = motion + np.linalg.solve(weighted @ slopes + _DAMPING * np.eye(3), weighted @ found[:, ERROR])
    return motion


@njit(cache=True)
def count_seen_through(points: Array, sweep: Sweep, depth: float) -> int:
    """How many of the points (n, 2) lie at least `depth` inside the space that a sweep saw empty."""
    count = 0
    for i in range(len(points)):
        count += seen_beyond(sweep, points[i, 0], points[i, 1]) > depth
    return count
