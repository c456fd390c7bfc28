"""The ground: planes, and the slabs and ramps that a robot can drive onto from them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
import shapely

from cps_positioning.formats.worlds.sdf_geometry import Shape
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.rays import BOX, CYLINDER, ELLIPSOID, NO_SOLIDS, pack, top_heights
from cps_positioning.geometry.rotations import RigidTransform

STEP = 0.03
"""The highest edge, in metres, that is driven over rather than into."""

_KINDS = {"box": BOX, "plane": BOX, "cylinder": CYLINDER, "ellipsoid": ELLIPSOID}
_STEEPEST = math.radians(25)
_NARROWEST = 0.5
_ENDLESS = np.array([1e5, 1e5, 1.0])
_RIM_SPACING = 0.25
_MAX_RIM_POINTS = 400


class Terrain:
    """Picks the ground out of a world's shapes and keeps the rest as `obstacles`. With no plane, the floor is z = 0."""

    def __init__(self, shapes: Sequence[Shape] = ()) -> None:
        floors = [shape for shape in shapes if shape.kind == "plane" and _gentle(shape.pose.rotation[2, 2])]
        planes = [shape.pose for shape in floors if shape.solid] or [RigidTransform()]
        ground = [Shape("box", plane.then(RigidTransform.at(z=-_ENDLESS[2] / 2)), _ENDLESS) for plane in planes]
        self.solids = pack_shapes(ground)
        rims = {shape: rim for shape in shapes if (rim := _rim(shape)) is not None}
        slabs: dict[Shape, Array] = {}
        while joined := [shape for shape, rim in rims.items() if self._rise(rim).min() <= STEP]:
            slabs.update((shape, rims.pop(shape)) for shape in joined)
            self.solids = pack_shapes(ground + [shape for shape in slabs if shape.solid])
        self.obstacles = [shape for shape in shapes if shape not in slabs and shape not in floors]
        self.cliffs = [line for shape, rim in slabs.items() if shape.solid for line in self._cliffs(rim)]
        level = len(self.solids) == 1 and planes[0].rotation[2, 2] == 1
        self._level = float(planes[0].position[2]) if level else None

    def height(self, points: Vector) -> Array:
        """The ground's height at points (..., 2)."""
        points = np.asarray(points, float)
        if self._level is not None:
            return np.full(points.shape[:-1], self._level)
        return top_heights(self.solids, points.reshape(-1, 2)).reshape(points.shape[:-1])

    def _rise(self, rim: Array) -> Array:
        return rim[:, 2] - top_heights(self.solids, rim[:, :2])

    def _cliffs(self, rim: Array) -> list[shapely.LineString]:
        """The stretches of a slab's edge that stand more than a step above the ground beside them."""
        high = self._rise(rim) > 2 * STEP
        return list(shapely.linestrings(np.stack([rim[:-1, :2], rim[1:, :2]], axis=1)[high[:-1] & high[1:]]))


def pack_shapes(shapes: Sequence[Shape]) -> Array:
    if not shapes:
        return NO_SOLIDS
    columns = zip(*((_KINDS[s.kind], s.pose.position, s.pose.rotation, s.size / 2) for s in shapes), strict=True)
    return pack(*map(np.array, columns))


def _gentle(upward: float) -> bool:
    return upward >= math.cos(_STEEPEST)


def _rim(shape: Shape) -> Array | None:
    """Points (n, 3) all round and just outside the top of a box that is wide and flat enough to drive on."""
    upward = shape.pose.rotation[2]
    up = int(np.abs(upward).argmax())
    across = [axis for axis in range(3) if axis != up]
    if shape.kind != "box" or not _gentle(abs(upward[up])) or shape.size[across].min() < _NARROWEST:
        return None
    corners = np.empty((5, 3))
    corners[:, across] = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)]) * (shape.size[across] / 2 + 0.01)
    corners[:, up] = math.copysign(shape.size[up] / 2, upward[up])
    count = min(math.ceil(shape.size[across].max() / _RIM_SPACING), _MAX_RIM_POINTS) + 1
    return shape.pose.apply(np.vstack([np.linspace(a, b, count) for a, b in itertools.pairwise(corners)]))
