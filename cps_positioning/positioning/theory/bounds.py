"""Appendix B: where an error can lie when each measurement's error is only known to stay within limits.

The error obeys dx' = A dx + B dv (B.4), with every dv anywhere between its limits.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.geometry.arrays import Array, Vector

_PARALLEL = 1 - 1e-10


@dataclass(frozen=True, eq=False)
class Region:
    """The convex polytope B.10: `|normals @ (dx - centre)| <= reach`, in two or more dimensions.

    `axes` (m, m) maps a unit ball onto about the polytope's shape. Metres and radians differ by orders of magnitude,
    so vertices and areas are found in the coordinates that make it round.
    """

    centre: Array
    normals: Array
    reach: Array
    axes: Array

    @classmethod
    def box(cls, lower: Vector, upper: Vector) -> Region:
        centre, half = _centre_and_half(lower, upper)
        if len(half) < 2 or half.min() <= 0:
            raise InputError("the first region needs two or more dimensions, and some width in each")
        return cls(centre, np.eye(len(half)), half, np.diag(half))

    def vertices(self) -> Array:
        """The corners (n, m)."""
        return self.centre + _corners(self.normals @ self.axes / self.reach[:, None]) @ self.axes.T

    def extent(self, direction: Vector) -> tuple[float, float]:
        """The least and greatest `direction @ dx` in the region, by linear programming."""
        rows, aim = self.normals @ self.axes / self.reach[:, None], np.asarray(direction) @ self.axes
        size = float(np.linalg.norm(aim)) or 1.0
        result = linprog(-aim / size, np.r_[rows, -rows], np.ones(2 * len(rows)), bounds=(None, None))
        middle = float(np.dot(direction, self.centre))
        return middle + size * result.fun, middle - size * result.fun

    def advanced(self, a: Array, b: Array, lower: Vector, upper: Vector, most: int = 60) -> Region:
        """A region that holds every error possible one step later, with at most about `most` pairs of faces."""
        middle, half = _centre_and_half(lower, upper)
        inputs = b * half
        axes = np.linalg.qr(np.c_[a @ self.axes, inputs].T)[1].T
        # Steps 1 and 2: a new face for each way of eliminating m - 1 of the parameters.
        fresh = _eliminations(np.linalg.solve(axes, np.c_[a, inputs])) @ np.linalg.inv(axes)
        fresh_reach = (fresh @ a @ (self.vertices() - self.centre).T).max(axis=1)
        # Steps 3 and 4: the old faces move with the error (B.7), and all move out by what the inputs add (B.8, B.9).
        normals = np.r_[fresh, np.linalg.solve(a.T, self.normals.T).T]
        reach = np.r_[fresh_reach, self.reach] + np.abs(normals @ inputs).sum(axis=1)
        # Step 5: of the old faces, keep those of the largest area. The new ones alone keep the region bounded.
        areas = _face_areas(normals @ axes / reach[:, None])
        areas[: len(fresh)] = np.inf
        kept = np.argsort(-areas, kind="stable")[: min(max(most, len(fresh)), np.count_nonzero(areas))]
        return Region(a @ self.centre + b @ middle, normals[kept], reach[kept], axes)


def exact_extents(a: Array, b: Array, start: Vector, limits: Vector, steps: int) -> Array:
    """The greatest error (steps + 1, m) on each axis, from errors within +-`start` and inputs within +-`limits`."""
    power, accumulated, extents = np.eye(len(a)), np.zeros(len(a)), []
    for _ in range(steps + 1):
        extents.append(np.abs(power) @ np.asarray(start) + accumulated)
        accumulated = accumulated + np.abs(power @ b) @ np.asarray(limits)
        power = a @ power
    return np.array(extents)


def random_deviations(a: Array, b: Array, start: Vector, sigmas: Vector, steps: int) -> Array:
    """Standard deviations (steps + 1, m) if the same errors were independent and random instead (B.2)."""
    covariances = [np.diag(np.square(start))]
    for _ in range(steps):
        covariances.append(a @ covariances[-1] @ a.T + b * np.square(sigmas) @ b.T)
    return np.sqrt([np.diag(covariance) for covariance in covariances])


def straight_drive(speed: float, period: float) -> tuple[Array, Array]:
    """A and B for dead reckoning along y: errors of (x, y, yaw) from those of (speed, turn rate), held for a period."""
    travel = speed * period
    a = np.array([[1, 0, -travel], [0, 1, 0], [0, 0, 1]], float)
    return a, period * np.array([[0, -travel / 2], [1, 0], [0, 1]])


def _centre_and_half(lower: Vector, upper: Vector) -> tuple[Array, Array]:
    half = np.subtract(upper, lower) / 2
    if not (np.isfinite(half).all() and half.min() >= 0):
        raise InputError("limits must be finite, and no lower limit above its upper one")
    return np.add(lower, half), half


def _eliminations(columns: Array) -> Array:
    """The distinct unit normals of all hyperplanes that m - 1 of the columns (m, n) span."""
    lengths = np.linalg.norm(columns, axis=0)
    directions = (columns[:, lengths > 0] / lengths[lengths > 0]).T
    normals: list[Array] = []
    for chosen in itertools.combinations(directions, len(columns) - 1):
        _, singular, basis = np.linalg.svd(chosen)
        if singular[-1] > 1e-9 and all(abs(basis[-1] @ normal) < _PARALLEL for normal in normals):
            normals.append(basis[-1])
    return np.array(normals)


def _corners(rows: Array) -> Array:
    """The vertices of `|rows @ x| <= 1`."""
    halfspaces = np.c_[np.r_[rows, -rows], -np.ones(2 * len(rows))]
    try:
        return HalfspaceIntersection(halfspaces, np.zeros(rows.shape[1])).intersections
    except QhullError:
        raise GeometryError("the region is too thin to compute: its limits differ by too many powers of ten") from None


def _face_areas(rows: Array) -> Array:
    """The area of the faces that each row of `|rows @ x| <= 1` makes; zero for a row that bounds nothing."""
    corners = _corners(rows)
    simplices = corners[ConvexHull(corners, qhull_options="QJ").simplices]
    edges = simplices[:, 1:] - simplices[:, :1]
    sizes = np.sqrt(np.abs(np.linalg.det(edges @ edges.transpose(0, 2, 1))))
    owners = np.abs(simplices.mean(axis=1) @ rows.T).round(9).argmax(axis=1)
    return np.bincount(owners, sizes, len(rows))
