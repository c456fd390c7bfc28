"""Which blind spots `dwv` heeds."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.finder import BlindSpot

_CELL = 0.15  # m; things in neighbouring cells are one piece of cover
_STEP = 0.45  # m that someone comes out of hiding before they are tracked


def behind_cover(spots: Sequence[BlindSpot], obstacles: Array, length: float) -> list[BlindSpot]:
    """The spots cast by something that stretches `length` metres from its corner.

    Whoever walks behind something shorter was in view a moment ago, and is still tracked. A corner that is not among
    the `obstacles` was seen by a camera alone, and counts as long.
    """
    if not spots or length <= _CELL:
        return list(spots)
    long = _stretches(np.array([spot.corner for spot in spots]), obstacles, length)
    return [spot for spot, keep in zip(spots, long.tolist(), strict=True) if keep]


def stepped_out(spots: Sequence[BlindSpot]) -> list[BlindSpot]:
    """The spots with their people a step into view.

    A robot abreast of a hiding place no longer closes on it, yet is about to cross the way out of it.
    """
    return [
        BlindSpot(spot.id, spot.corner, spot.position + _STEP * spot.direction, spot.direction, spot.radius)
        for spot in spots
    ]


@njit(cache=True)
def _stretches(corners: Array, obstacles: Array, length: float) -> Array:
    """Floods the occupied cells from each corner."""
    half = math.ceil(length / _CELL) + 1
    side, long = 2 * half + 1, np.zeros(len(corners), np.bool_)
    stack = np.empty(side * side, np.int64)
    for k in range(len(corners)):
        distances = np.full(side * side, -1.0)
        for i in range(len(obstacles)):
            x, y = obstacles[i, 0] - corners[k, 0], obstacles[i, 1] - corners[k, 1]
            if max(abs(x), abs(y)) < (half - 0.5) * _CELL:
                cell = int(y / _CELL + half + 0.5) * side + int(x / _CELL + half + 0.5)
                distances[cell] = max(distances[cell], math.sqrt(x * x + y * y))
        stack[0], size, furthest = half * side + half, 1, -1.0
        while size:
            size -= 1
            middle = stack[size]
            for neighbour in range(9):
                cell = middle + (neighbour // 3 - 1) * side + neighbour % 3 - 1
                if distances[cell] >= 0:
                    furthest, distances[cell], stack[size] = max(furthest, distances[cell]), -1.0, cell
                    size += 1
        long[k] = furthest >= length or furthest < 0
    return long
