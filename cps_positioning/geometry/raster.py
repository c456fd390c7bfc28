"""The raster that numba kernels take, and the conversions between its cells and places."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from cps_positioning.geometry.arrays import Array, Vector

INSIDE = 1.001  # a raster's size less this is a coordinate in its last cell


class Raster(NamedTuple):
    """Laid out as a `Grid` with no yaw: rows run along y, and (left, bottom) is the outer corner of cell (0, 0).

    A value holds for its whole cell, except in a raster that is `interpolated`: there it lies at the cell's lower left.
    """

    values: Array
    resolution: float
    left: float
    bottom: float


def corner_around(centre: Vector, resolution: float, half: int) -> tuple[float, float]:
    """The left and bottom of a square that reaches `half` cells each way from `centre`, and moves by whole cells."""
    return (round(centre[0] / resolution) - half) * resolution, (round(centre[1] / resolution) - half) * resolution


# With inline="always", numba prunes the caller afterwards and drops its writes through views of records.
@register_jitable(error_model="numpy")
def to_cells(raster: Raster, x: Any, y: Any) -> tuple[Any, Any]:
    """The fractional row and column of a place, or of arrays of places. Rounded down, they index its cell."""
    return (y - raster.bottom) / raster.resolution, (x - raster.left) / raster.resolution


@register_jitable
def cell_centre(raster: Raster, row: int, column: int) -> tuple[float, float]:
    return raster.left + (column + 0.5) * raster.resolution, raster.bottom + (row + 0.5) * raster.resolution


@njit(cache=True, fastmath=True, inline="always")
def interpolated(values: Array, row: float, column: float) -> float:
    """The bilinear value of a square raster at a fractional row and column; beyond the border, the border's."""
    last = values.shape[0] - INSIDE
    column, row = min(max(column, 0.0), last), min(max(row, 0.0), last)
    i, j, one = np.uint32(row), np.uint32(column), np.uint32(1)
    low = values[i, j] + (column - j) * (values[i, j + one] - values[i, j])
    high = values[i + one, j] + (column - j) * (values[i + one, j + one] - values[i + one, j])
    return low + (row - i) * (high - low)
