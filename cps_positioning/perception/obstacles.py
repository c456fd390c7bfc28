"""What stands still around the robot, remembered after it has left the laser's view."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.scan import Sweep, seen_beyond
from cps_positioning.perception.tracking.tracks import TrackTable

_CELL = 0.04  # m; one point is kept in each
_REACH = 8.0  # m from the laser, along each axis
_TRAIL_TIME, _TRAIL_SLACK = 0.4, 0.08  # s behind a mover, and m round it, in which no obstacle is remembered
_RANGE_SLACK = 0.04  # m; a beam that ends this near a remembered point has seen its place again
_TRAIL = np.dtype([(name, float) for name in ("x", "y", "back_x", "back_y", "radius")])


class ObstacleMemory:
    """Laser returns that no moving track explains. One goes when its place is seen again, or after `lifetime` s."""

    def __init__(self, lifetime: float) -> None:
        self._lifetime = lifetime
        self._rows = np.empty((0, 3))

    @property
    def points(self) -> Array:
        """(n, 2), in the frame of the sweeps."""
        return self._rows[:, :2].copy()

    def reset(self) -> None:
        self._rows = np.empty((0, 3))

    def add(self, sweep: Sweep, tracks: TrackTable) -> None:
        movers = trails(tracks.rows, _TRAIL_TIME, 0.0)
        self._rows = _merged(self._rows, sweep, movers, sweep.time - self._lifetime)


@njit(cache=True)
def trails(tracks: Array, duration: float, unseen: float) -> Array:
    """Where movers are, and the way back to where they were `duration` seconds ago.

    There is one for each moving track that was last seen at most `unseen` seconds ago.
    """
    rows, size = np.empty(len(tracks), _TRAIL), 0
    for track in tracks:
        if track.moving and track.unseen <= unseen:
            trail, size = rows[size], size + 1
            trail.x, trail.y, trail.radius = track.x, track.y, track.radius + _TRAIL_SLACK
            trail.back_x, trail.back_y = -duration * track.vx, -duration * track.vy
    return rows[:size]


@njit(cache=True)
def _on_trail(x: float, y: float, movers: Array, share: float) -> bool:
    for trail in movers:
        dx, dy, back_x, back_y = x - trail.x, y - trail.y, trail.back_x, trail.back_y
        if abs(dx) > trail.radius + abs(back_x) or abs(dy) > trail.radius + abs(back_y):
            continue
        along = min(max((dx * back_x + dy * back_y) / (back_x**2 + back_y**2 + 1e-9), 0.0), share)
        if (dx - along * back_x) ** 2 + (dy - along * back_y) ** 2 < trail.radius**2:
            return True
    return False


@njit(cache=True)
def unexplained(points: Array, movers: Array) -> Array:
    """Which points (n, 2) lie on none of the `trails`."""
    clear = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        clear[i] = not _on_trail(points[i, 0], points[i, 1], movers, 1.0)
    return clear


@njit(cache=True)
def _merged(old: Array, sweep: Sweep, movers: Array, oldest: float) -> Array:
    """Rows of x, y and time seen: the sweep's returns, then the old rows that it could not check."""
    side, beams = int(2 * _REACH / _CELL), len(sweep.ranges)
    left, bottom = math.floor((sweep.x - _REACH) / _CELL), math.floor((sweep.y - _REACH) / _CELL)
    used, rows, size = np.zeros((side, side), np.bool_), np.empty((beams + len(old), 3)), 0
    for i in range(beams + len(old)):
        if i < beams:
            x, y, time, valid = sweep.points[i, 0], sweep.points[i, 1], sweep.time, sweep.ranges[i] < np.inf
        else:
            x, y, time = old[i - beams, 0], old[i - beams, 1], old[i - beams, 2]
            valid = oldest < time <= sweep.time
        row, column = math.floor(y / _CELL) - bottom, math.floor(x / _CELL) - left
        if not (valid and 0 <= row < side and 0 <= column < side) or used[row, column]:
            continue
        if (i >= beams and seen_beyond(sweep, x, y) > -_RANGE_SLACK) or _on_trail(x, y, movers, 1.0 * (i >= beams)):
            continue
        used[row, column], rows[size, 0], rows[size, 1], rows[size, 2] = True, x, y, time
        size += 1
    return rows[:size]
