"""Places along a route where the parent and the children could stand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.planning.paths.routes import PATH_STEP, FreeSpace

WALL_GAP = 0.15  # metres between a standing robot and a wall
PASSING_GAP = 0.15  # and between it and a robot that passes
DRIVING_GAP = 0.07  # the least between a moving robot and a wall
_ACROSS = np.linspace(-2.0, 2.0, 81)


@dataclass(frozen=True, eq=False)
class Sites:
    """`points` (n, 2), with the distance along the route and its direction (n, 2) beside each.

    `slack` is the width to spare when another robot passes one that stands there: negative where it plugs the way.
    """

    points: Array
    along: Array
    tangents: Array
    slack: Array


class Corridor:
    """A route, and how far to each side of it a robot can drive."""

    def __init__(self, floor: FreeSpace, path: Array, radius: float) -> None:
        self.floor, self.path, self.radius = floor, path, radius
        self.along = arc_lengths(path)
        steps = ndimage.uniform_filter1d(np.gradient(path, axis=0), 11, axis=0, mode="nearest")
        headings = np.arctan2(steps[:, 1], steps[:, 0])
        self._tangents = np.column_stack([np.cos(headings), np.sin(headings)])
        self._normals = self._tangents[:, ::-1] * (-1, 1)
        self._tree = KDTree(path)
        fits = floor.clearance(path[:, None] + _ACROSS[:, None] * self._normals[:, None]) >= radius + DRIVING_GAP
        middle, step = len(_ACROSS) // 2, _ACROSS[1] - _ACROSS[0]
        self._left = step * np.cumprod(fits[:, middle + 1 :], axis=1).sum(1)
        self._right = step * np.cumprod(fits[:, middle - 1 :: -1], axis=1).sum(1)

    def index_near(self, point: Array, low: float, high: float) -> int:
        """The path's point nearest to `point` among those from `low` to `high` metres along it."""
        first, last = np.minimum(np.searchsorted(self.along, (low, high)), len(self.path) - 1)
        return int(first + np.linalg.norm(self.path[first : last + 1] - point, axis=1).argmin())

    def regions(self, blocker: Array, points: Array, reach: float) -> Array:
        """Labels for `points` (n, 2), equal where one can drive between them past a robot at `blocker`; 0 for none.

        Ways round that stray more than `reach` from the blocker do not count.
        """
        half = round(reach / PATH_STEP)
        offsets = np.moveaxis(np.mgrid[-half : half + 1, -half : half + 1], 0, -1) * PATH_STEP
        free = self.floor.clearance(blocker + offsets) >= self.radius + DRIVING_GAP
        free &= np.hypot(offsets[..., 0], offsets[..., 1]) >= 2 * self.radius + DRIVING_GAP
        # Robots stop a little off their marks, so a point just beside the free space belongs to it.
        labels = ndimage.label(free)[0]
        labels = np.pad(np.where(free, labels, ndimage.maximum_filter(labels, 5)), 1)
        cells = np.clip(np.round((points - blocker) / PATH_STEP).astype(int) + half + 1, 0, 2 * half + 2)
        return labels[cells[:, 0], cells[:, 1]]

    def sites(self, points: Array, beside: Array | None = None) -> Sites:
        """Describe `points`. `beside` says which point of the path each belongs to, since a route may cross itself."""
        away, nearest = self._tree.query(points)
        beside = nearest if beside is None else beside
        aside = ((points - self.path[nearest]) * self._normals[nearest]).sum(1)
        # A robot just outside a doorway plugs it too, so take the narrowest cross-section nearby.
        window = 2 * round(3 * self.radius / PATH_STEP) + 1
        left, right = (ndimage.minimum_filter1d(side, window)[nearest] for side in (self._left, self._right))
        room = np.maximum.reduce([left - aside, right + aside, away])
        return Sites(points, self.along[beside], self._tangents[beside], room - 2 * self.radius - PASSING_GAP)

    def stations(self, step: float, offsets: tuple[float, ...]) -> Sites:
        """Places for the parent in route order, on the path and at `offsets` beside it. Both ends come exactly."""
        last = len(self.path) - 1
        inner = np.linspace(0, last, int(self.along[-1] / step) + 2).round().astype(int)[1:-1]
        beside, aside = (part.ravel() for part in np.meshgrid(inner, (0.0, *offsets), indexing="ij"))
        points = self.path[beside] + aside[:, None] * self._normals[beside]
        narrow = np.minimum(self._left, self._right)[beside] < _ACROSS[-1] - PATH_STEP
        roomy = self.floor.clearance(points) >= self.radius + WALL_GAP
        keep = (aside == 0) | (narrow & roomy & (aside <= self._left[beside]) & (-aside <= self._right[beside]))
        return self.sites(np.vstack([self.path[0], points[keep], self.path[-1]]), np.r_[0, beside[keep], last])

    def spots(self, reach: float, spacing: float) -> Sites:
        """Places for children within `reach` of the route: `spacing` apart near walls, sparser in the open."""
        lattice = np.mgrid[-3:4, -3:4].reshape(2, -1).T
        span = int(reach / (7 * spacing)) + 1
        blocks = np.unique(np.round(self.path / (7 * spacing)).astype(int), axis=0)
        around = np.mgrid[-span : span + 1, -span : span + 1].reshape(2, -1).T
        blocks = np.unique((blocks[:, None] + around).reshape(-1, 2), axis=0)
        cells = (7 * blocks[:, None] + lattice).reshape(-1, 2)
        room = self.floor.clearance(cells * spacing)
        stride = np.select([room < 0.7, room < 1.5, room < 3.0], [1, 2, 4], 8)
        points = cells[(room >= self.radius + WALL_GAP) & (cells % stride[:, None] == 0).all(1)] * spacing
        return self.sites(points[self._tree.query(points, distance_upper_bound=reach)[0] <= reach])
