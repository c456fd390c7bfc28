"""Frames of a depth camera: images and point clouds. Mounts are in the base frame, whose z = 0 is the floor."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import RigidTransform

OPTICAL_AXES = RigidTransform(np.zeros(3), np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]]))
FINEST_FOCAL_LENGTH = 220.0  # pixels: a sharper image is thinned towards this, still 2 cm a pixel at 4 m
MOST_POINTS = 120_000


def optical(camera: RigidTransform) -> RigidTransform:
    """The optical frame (x right, y down, z forward) of a camera whose own x points forward and z up."""
    return camera.then(OPTICAL_AXES)


class Sample(NamedTuple):
    """Points (3, n) of float32 in the optical frame `mount`; those with no positive finite z are not readings.

    `field` is the field of view as x/z at its left and right, then y/z at its top and bottom. `spacing` is the angle
    between neighbouring points.
    """

    points: Array
    mount: RigidTransform
    field: tuple[float, float, float, float]
    spacing: float


@dataclass(frozen=True, eq=False)
class DepthFrame:
    """`depth` (h, w) is metres along the optical axis; 0, NaN and inf are no reading. `mount` is the optical frame."""

    time: float
    depth: Array
    fx: float
    fy: float
    cx: float
    cy: float
    mount: RigidTransform = field(default_factory=lambda: OPTICAL_AXES)

    def sample(self) -> Sample:
        if self.depth.ndim != 2 or self.depth.dtype.kind != "f" or not self.depth.size:
            raise InputError(f"a depth image is rows of metres, not {self.depth.dtype} of shape {self.depth.shape}")
        if not (self.fx > 0 and self.fy > 0 and math.isfinite(self.fx + self.fy + self.cx + self.cy)):
            raise InputError(f"the depth camera is not calibrated: its focal lengths are {self.fx:g} and {self.fy:g}")
        skip = max(int(min(self.fx, self.fy) / FINEST_FOCAL_LENGTH), 1)
        depth = self.depth[::skip, ::skip]
        across = ((np.arange(depth.shape[1]) * skip - self.cx) / self.fx).astype(np.float32)
        down = ((np.arange(depth.shape[0]) * skip - self.cy) / self.fy).astype(np.float32)
        points = np.empty((3, *depth.shape), np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            points[2] = depth
            np.multiply(points[2], across, out=points[0])
            np.multiply(points[2], down[:, None], out=points[1])
        edges = (float(across[0]), float(across[-1]), float(down[0]), float(down[-1]))
        return Sample(points.reshape(3, -1), _as_optical(self.mount), edges, skip / self.fx)


@dataclass(frozen=True, eq=False)
class Cloud:
    """A camera's points (n, 3), in optical or x-forward axes; which of the two is told from the points themselves.

    `mount` may be either of the camera's two frames, since Gazebo labels x-forward points with the optical frame.
    """

    time: float
    points: Array
    mount: RigidTransform = field(default_factory=RigidTransform)

    def sample(self) -> Sample:
        given = np.asarray(self.points).reshape(-1, 3)
        skip = len(given) // MOST_POINTS + 1
        with np.errstate(invalid="ignore", over="ignore"):
            points = np.ascontiguousarray(given[:: skip | 1].T, np.float32)  # an odd step visits every image column
            valid = np.isfinite(points.sum(axis=0)) & points.any(axis=0)
        points = points if valid.all() else np.compress(valid, points, axis=1)
        if not points.size:
            return Sample(points, _as_optical(self.mount), (0.0, 0.0, 0.0, 0.0), 1.0)
        if _is_optical(points):
            mount = _as_optical(self.mount)
        else:
            points = np.stack([-points[1], -points[2], points[0]])
            mount = self.mount if self.mount.rotation[2, 1] < -0.5 else optical(self.mount)
        points = points if points[2].min() > 0 else np.compress(points[2] > 0, points, axis=1)
        # A cloud does not state its field of view, but that is symmetric about the axis.
        wide, high = (max(float(np.abs(points[axis] / points[2]).max()), 0.01) for axis in (0, 1))
        return Sample(points, mount, (-wide, wide, -high, high), math.sqrt(4 * wide * high / points.shape[1]))


def _as_optical(mount: RigidTransform) -> RigidTransform:
    """No camera on a robot looks at the ceiling: a frame whose z points up is the camera's x-forward one."""
    return optical(mount) if mount.rotation[2, 2] > 0.5 else mount


def _is_optical(points: Array) -> bool:
    """Whether z rather than x is the axis along which all of the points (3, n) lie ahead."""
    x, z = points[0, ::7], points[2, ::7]
    ahead = [float(np.mean(axis > 0)) for axis in (x, z)]
    if max(ahead) < 0.99:
        raise InputError("the point cloud surrounds its sensor; blind spots need a camera's cloud, or a laser scan")
    return bool(z.mean() > x.mean()) if min(ahead) >= 0.99 else ahead[1] > ahead[0]
