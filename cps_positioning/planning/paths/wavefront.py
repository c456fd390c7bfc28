"""Distances round obstacles on a square of cells, counted as ROS's DWA counts them: four neighbours to a cell."""

from __future__ import annotations

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.raster import Raster, to_cells

CELL = 0.05  # m
SIDE = 100  # cells; the local costmap of the thesis is 5 m square


class Wavefront:
    """The cells round `centre`. Those within `radii` (n,) of `obstacles` (n, 2) are blocked."""

    def __init__(self, centre: Array, obstacles: Array, radii: Array) -> None:
        left, bottom = ((np.floor(centre / CELL) - SIDE // 2) * CELL).tolist()
        self._blocked = Raster(np.zeros((SIDE, SIDE), bool), CELL, left, bottom)
        _cover(self._blocked, obstacles, radii / CELL)

    def holds(self, points: Array) -> Array:
        corner = np.array([self._blocked.left, self._blocked.bottom])
        return ((points >= corner) & (points < corner + SIDE * CELL)).all(axis=-1)

    def is_open(self, points: Array) -> Array:
        return ~self._blocked.values[self._cells(points)]

    def distances(self, sources: Array, points: Array) -> Array:
        """Metres from each of `points` (n, 2) to the nearest of `sources` (m, 2); inf where no way leads."""
        return CELL * _spread(self._blocked.values, *self._cells(sources))[self._cells(points)]

    def _cells(self, points: Array) -> tuple[Array, ...]:
        return tuple(np.clip(to_cells(self._blocked, *points.T), 0, SIDE - 1).astype(np.int64))


@njit(cache=True)
def _cover(raster: Raster, centres: Array, radii: Array) -> None:
    for k, radius in enumerate(radii):
        row, column = to_cells(raster, centres[k, 0], centres[k, 1])
        y, x = row - 0.5, column - 0.5
        for i in range(max(int(y - radius), 0), min(int(y + radius) + 1, SIDE)):
            for j in range(max(int(x - radius), 0), min(int(x + radius) + 1, SIDE)):
                raster.values[i, j] |= (j - x) ** 2 + (i - y) ** 2 < radius * radius


@njit(cache=True)
def _spread(blocked: Array, rows: Array, columns: Array) -> Array:
    steps = np.full((SIDE, SIDE), np.inf)
    queue, done, queued = np.empty(SIDE * SIDE + len(rows), np.int64), 0, len(rows)
    for k in range(len(rows)):
        steps[rows[k], columns[k]], queue[k] = 0, rows[k] * SIDE + columns[k]
    while done < queued:
        row, column = divmod(queue[done], SIDE)
        done += 1
        for i, j in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            if 0 <= i < SIDE and 0 <= j < SIDE and steps[i, j] == np.inf and not blocked[i, j]:
                steps[i, j], queue[queued] = steps[row, column] + 1, i * SIDE + j
                queued += 1
    return steps
