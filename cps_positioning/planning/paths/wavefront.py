"""Distances round obstacles on a square of cells, counted as ROS's DWA counts them: four neighbours to a cell."""

from __future__ import annotations

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array

CELL = 0.05  # m
SIDE = 100  # cells; the local costmap of the thesis is 5 m square


class Wavefront:
    """The cells round `centre`. Those within `radii` (n,) of `obstacles` (n, 2) are blocked."""

    def __init__(self, centre: Array, obstacles: Array, radii: Array) -> None:
        self._corner = (np.floor(centre / CELL) - SIDE // 2) * CELL
        self._blocked = _covered((obstacles - self._corner) / CELL - 0.5, radii / CELL)

    def holds(self, points: Array) -> Array:
        return ((points >= self._corner) & (points < self._corner + SIDE * CELL)).all(axis=-1)

    def is_open(self, points: Array) -> Array:
        return ~self._blocked[self._cells(points)]

    def distances(self, sources: Array, points: Array) -> Array:
        """Metres from each of `points` (n, 2) to the nearest of `sources` (m, 2); inf where no way leads."""
        return CELL * _spread(self._blocked, *self._cells(sources))[self._cells(points)]

    def _cells(self, points: Array) -> tuple[Array, Array]:
        cells = np.clip((points - self._corner) / CELL, 0, SIDE - 1).astype(np.int64)
        return cells[:, 0].copy(), cells[:, 1].copy()


@njit(cache=True)
def _covered(centres: Array, radii: Array) -> Array:
    covered = np.zeros((SIDE, SIDE), np.bool_)
    for k in range(len(radii)):
        x, y, radius = centres[k, 0], centres[k, 1], radii[k]
        for i in range(max(int(x - radius), 0), min(int(x + radius) + 1, SIDE)):
            for j in range(max(int(y - radius), 0), min(int(y + radius) + 1, SIDE)):
                covered[i, j] |= (i - x) ** 2 + (j - y) ** 2 < radius * radius
    return covered


@njit(cache=True)
def _spread(blocked: Array, xs: Array, ys: Array) -> Array:
    steps = np.full((SIDE, SIDE), np.inf)
    queue, done, queued = np.empty(SIDE * SIDE + len(xs), np.int64), 0, len(xs)
    for k in range(len(xs)):
        steps[xs[k], ys[k]], queue[k] = 0, xs[k] * SIDE + ys[k]
    while done < queued:
        x, y = divmod(queue[done], SIDE)
        done += 1
        for i, j in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)):
            if 0 <= i < SIDE and 0 <= j < SIDE and steps[i, j] == np.inf and not blocked[i, j]:
                steps[i, j], queue[queued] = steps[x, y] + 1, i * SIDE + j
                queued += 1
    return steps
