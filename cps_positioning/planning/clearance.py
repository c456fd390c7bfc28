"""Distances to the nearest of many points, on a square raster."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array

Box = tuple[float, float, float, float]
INSIDE = 1.001  # a raster's size less this is a coordinate in its last cell


@njit(cache=True, fastmath=True)
def distance_raster(points: Array, left: float, bottom: float, cell: float, side: int, reach: float) -> Array:
    """(side, side) exact distances, up to `reach`, from the nodes (left + column * cell, bottom + row * cell)."""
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


@njit(cache=True, fastmath=True, inline="always")
def interpolated(raster: Array, column: float, row: float) -> float:
    """The bilinear value between nodes; beyond the border, the border's."""
    last = raster.shape[0] - INSIDE
    column, row = min(max(column, 0.0), last), min(max(row, 0.0), last)
    i, j, one = np.uint32(row), np.uint32(column), np.uint32(1)
    low = raster[i, j] + (column - j) * (raster[i, j + one] - raster[i, j])
    high = raster[i + one, j] + (column - j) * (raster[i + one, j + one] - raster[i + one, j])
    return low + (row - i) * (high - low)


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
