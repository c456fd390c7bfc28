"""Ray casting against boxes, cylinders and ellipsoids in any attitude.

A solid is one row: kind, centre (3), rotation (9, row by row), half sizes (3), and its reach from the centre in plan.
Fixed solids are filed in square buckets, so a ray costs what it passes and not what the world holds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array

BOX, CYLINDER, ELLIPSOID = 0, 1, 2
KIND, CENTRE, ROTATION, HALF, REACH = 0, slice(1, 4), slice(4, 13), slice(13, 16), 16
NO_SOLIDS = np.zeros((0, 17))
_BUCKET = 0.5
_MAX_BUCKETS_A_SIDE = 500
_SKY = 1e4


def pack(kinds: Array | int, centres: Array, rotations: Array, halves: Array) -> Array:
    """Rows for solids with centres (n, 3), rotations (n, 3, 3) or one for all, and half sizes (n, 3)."""
    solids = np.empty((len(centres), 17))
    solids[:, KIND], solids[:, CENTRE], solids[:, HALF] = kinds, centres, halves
    solids[:, ROTATION] = np.reshape(rotations, (-1, 9))
    solids[:, REACH] = np.linalg.norm(_extents(solids)[:, :2], axis=1)
    return solids


def pack_posts(posts: Sequence[tuple[float, float, float, float, float]]) -> Array:
    """Rows for upright cylinders given as x, y, radius, bottom and top."""
    rows = [
        (CYLINDER, x, y, (bottom + top) / 2, 1, 0, 0, 0, 1, 0, 0, 0, 1, radius, radius, (top - bottom) / 2, radius)
        for x, y, radius, bottom, top in posts
    ]
    return np.array(rows, float).reshape(-1, 17)


def bounding_boxes(solids: Array) -> tuple[Array, Array]:
    """The lowest and highest corners (n, 3) of boxes along the world's axes that hold the solids."""
    extents = _extents(solids)
    return solids[:, CENTRE] - extents, solids[:, CENTRE] + extents


def _extents(solids: Array) -> Array:
    return (np.abs(solids[:, ROTATION]).reshape(-1, 3, 3) * solids[:, None, HALF]).sum(axis=2)


class RayCaster:
    """The fixed solids of a world."""

    def __init__(self, solids: Array) -> None:
        self._solids = np.ascontiguousarray(solids)
        low, high = (corner[:, :2] for corner in bounding_boxes(solids if len(solids) else np.zeros((1, 17))))
        self._corner = low.min(axis=0) - 0.01
        span = high.max(axis=0) + 0.01 - self._corner
        self._side = max(_BUCKET, float(span.max()) / _MAX_BUCKETS_A_SIDE)
        self._columns, self._rows = (int(count) + 1 for count in span // self._side)
        first, last = (((corner[: len(solids)] - self._corner) // self._side).astype(int) for corner in (low, high))
        widths, counts = (last - first + 1)[:, 0], (last - first + 1).prod(axis=1)
        owner = np.repeat(np.arange(len(solids)), counts)
        rows, columns = np.divmod(np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts), widths[owner])
        buckets = (first[owner, 1] + rows) * self._columns + first[owner, 0] + columns
        order = np.argsort(buckets, kind="stable")
        self._members = owner[order]
        self._starts = np.searchsorted(buckets[order], np.arange(self._rows * self._columns + 1))

    def cast(self, origin: Array, directions: Array, limit: float, loose: Array = NO_SOLIDS) -> Array:
        """How many times each direction (n, 3) leads from `origin` to the first surface; inf beyond `limit`.

        The origin is (3,), or (n, 3) for one to each ray. `loose` are further solids, tried for every ray. A solid that
        holds the origin is not met.
        """
        layout = (self._corner[0], self._corner[1], self._side, self._columns, self._rows)
        origins, directions = np.array(origin, float, order="C", ndmin=2), np.ascontiguousarray(directions, float)
        return _cast(origins, directions, float(limit), loose, self._solids, self._starts, self._members, *layout)


def top_heights(solids: Array, points: Array) -> Array:
    """The height (n,) of the highest surface over points (n, 2); -inf where there is none."""
    return _top_heights(solids, np.array(points, float, order="C"))


@njit(cache=True, error_model="numpy")
def _meet(solids: Array, i: int, x: float, y: float, z: float, dx: float, dy: float, dz: float) -> float:
    """Where a ray enters solid `i`, worked out in the frame in which that is a unit cube, cylinder or ball."""
    x, y, z = x - solids[i, 1], y - solids[i, 2], z - solids[i, 3]
    if (x * dy - y * dx) ** 2 > solids[i, 16] ** 2 * (dx * dx + dy * dy):
        return math.inf
    round_axes = 0 if solids[i, 0] == BOX else 2 if solids[i, 0] == CYLINDER else 3
    enter, leave, a, b, c = -math.inf, math.inf, 0.0, 0.0, -1.0
    for axis in range(3):
        u, v, w, half = solids[i, 4 + axis], solids[i, 7 + axis], solids[i, 10 + axis], solids[i, 13 + axis]
        place, rate = x * u + y * v + z * w, dx * u + dy * v + dz * w
        if axis < round_axes:
            place, rate = place / half, rate / half
            a, b, c = a + rate * rate, b + place * rate, c + place * place
        elif abs(rate) > 1e-12:
            middle, spread = -place / rate, half / abs(rate)
            enter, leave = max(enter, middle - spread), min(leave, middle + spread)
        elif abs(place) > half:
            return math.inf
    if a > 1e-18:
        if b * b < a * c:
            return math.inf
        root = math.sqrt(b * b - a * c)
        enter, leave = max(enter, (-b - root) / a), min(leave, (-b + root) / a)
    elif c > 0:
        return math.inf
    return enter if 0 <= enter <= leave else math.inf


@njit(cache=True, error_model="numpy")
def _top_heights(solids: Array, points: Array) -> Array:
    heights = np.empty(len(points))
    for n in range(len(points)):
        drop = math.inf
        for i in range(len(solids)):
            drop = min(drop, _meet(solids, i, points[n, 0], points[n, 1], _SKY, 0.0, 0.0, -1.0))
        heights[n] = _SKY - drop
    return heights


@njit(cache=True, error_model="numpy")
def _cast(
    origins: Array,
    directions: Array,
    limit: float,
    loose: Array,
    solids: Array,
    starts: Array,
    members: Array,
    left: float,
    bottom: float,
    side: float,
    columns: int,
    rows: int,
) -> Array:
    """Walks each ray from bucket to bucket (Amanatides and Woo) until what it has met lies behind it."""
    found = np.empty(len(directions))
    for n in range(len(directions)):
        own = min(n, len(origins) - 1)
        x, y, z = origins[own, 0], origins[own, 1], origins[own, 2]
        u, v = (x - left) / side, (y - bottom) / side
        dx, dy, dz = directions[n, 0], directions[n, 1], directions[n, 2]
        best = math.inf
        for i in range(len(loose)):
            best = min(best, _meet(loose, i, x, y, z, dx, dy, dz))
        column, row = math.floor(u), math.floor(v)
        column_step, row_step = (1 if dx >= 0 else -1), (1 if dy >= 0 else -1)
        column_time, row_time = side / max(abs(dx), 1e-12), side / max(abs(dy), 1e-12)
        next_column = (column + 1 - u if dx >= 0 else u - column) * column_time
        next_row = (row + 1 - v if dy >= 0 else v - row) * row_time
        while True:
            if 0 <= column < columns and 0 <= row < rows:
                for member in range(starts[row * columns + column], starts[row * columns + column + 1]):
                    best = min(best, _meet(solids, members[member], x, y, z, dx, dy, dz))
            if not min(next_column, next_row) < min(best, limit):
                break
            if next_column < next_row:
                column, next_column = column + column_step, next_column + column_time
            else:
                row, next_row = row + row_step, next_row + row_time
        found[n] = best if best <= limit else math.inf
    return found
