"""Distances to the nearest of many points, on a square raster."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.raster import Raster, corner_around

Box = tuple[float, float, float, float]


def distance_raster(points: Array, centre: Vector, resolution: float, side: int, reach: float) -> Raster:
    """Exact distances up to `reach`, to be `interpolated`, on a square of `side` cells round `centre`."""
    left, bottom = corner_around(centre, resolution, side // 2)
    distances = _distances(np.ascontiguousarray(points), left, bottom, resolution, side, reach)
    return Raster(distances, resolution, left, bottom)


@njit(cache=True, fastmath=True)
def _distances(points: Array, left: float, bottom: float, cell: float, side: int, reach: float) -> Array:
    width = 8 * math.ceil((2 * reach / cell + 1) / 8)  # whole vectors
    padded = side + 2 * width
    squares = np.full(padded * padded, reach**2, np.float32)
    across = np.empty(width, np.float32)
    for i in range(len(points)):
        x, y = (points[i, 0] - left) / cell + width, (points[i, 1] - bottom) / cell + width
        column, row = math.ceil(x - reach / cell), math.ceil(y - reach / cell)
        if not (0 <= column < side + width and 0 <= row < side + width):
            continue
        for j in range(width):
            across[j] = ((column + j - x) * cell) ** 2
        for line in range(row, int(y + reach / cell) + 1):
            up, start = np.float32(((line - y) * cell) ** 2), np.uint64(line * padded + column)
            for j in range(width):
                at = start + np.uint64(j)
                value = across[j] + up
                squares[at] = value if value < squares[at] else squares[at]
    distances = np.empty((side, side), np.float32)
    for row in range(side):
        start = np.uint64((row + width) * padded + width)
        for column in range(side):
            distances[row, column] = np.sqrt(squares[start + np.uint64(column)])
    return distances


@njit(cache=True, fastmath=True)
def bounds(xs: Array, ys: Array) -> Box:
    left, right, bottom, top = xs[0], xs[0], ys[0], ys[0]
    for i in range(len(xs)):
        left, right, bottom, top = min(left, xs[i]), max(right, xs[i]), min(bottom, ys[i]), max(top, ys[i])
    return left, right, bottom, top


@njit(cache=True, fastmath=True)
def is_near(x: float, y: float, box: Box, distance: float) -> bool:
    left, right, bottom, top = box
    return max(left - x, x - right, bottom - y, y - top) <= distance
