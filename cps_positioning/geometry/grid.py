"""Occupancy and cost grids, laid out as in nav_msgs/OccupancyGrid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import invert, transform

UNKNOWN, FREE, OCCUPIED = -1, 0, 100


@dataclass(frozen=True, eq=False)
class Grid:
    """`values[row, column]` is int8: -1 unknown, 0 free, up to 100 occupied.

    Columns run along the x axis of `origin` and rows along its y axis. `origin` is the pose of the outer corner of
    cell (0, 0), and `resolution` a cell's side in metres.
    """

    values: Array
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, before the grid is turned about its origin."""
        (left, bottom, _), (rows, columns) = self.origin, self.values.shape
        return left, left + columns * self.resolution, bottom, bottom + rows * self.resolution

    def cells(self, points: Array) -> tuple[Array, Array]:
        """Rows and columns of points (..., 2), which may lie outside the grid."""
        index = np.floor(transform(invert(self.origin), points) / self.resolution).astype(np.intp)
        return index[..., 1], index[..., 0]

    def centres(self, rows: Array, columns: Array) -> Array:
        """The middles (..., 2) of cells."""
        return transform(self.origin, (np.stack([columns, rows], axis=-1) + 0.5) * self.resolution)

    def at(self, points: Array, outside: float = UNKNOWN, layer: Array | None = None) -> Array:
        """The values at points (..., 2), or those of another `layer` of the same shape."""
        layer = self.values if layer is None else layer
        rows, columns = self.cells(points)
        inside = (rows >= 0) & (rows < layer.shape[0]) & (columns >= 0) & (columns < layer.shape[1])
        return np.where(inside, layer[rows * inside, columns * inside], outside)
