"""Known walls as a laser and a depth camera would see them. A wall is a row of x1, y1, x2, y2, height."""

import math

import numpy as np

from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.depth.frames import DepthFrame, optical
from cps_positioning.perception.scan import Scan

ORIGIN = np.zeros(3)
CAMERA = optical(RigidTransform.at(z=0.5))


def walls(*corners, height=2.5):
    corners = np.array(corners, float)
    return np.column_stack([corners[:-1], corners[1:], np.full(len(corners) - 1, height)])


def box(x, y, width, height=2.5):
    half = width / 2
    corners = [(x - half, y - half), (x + half, y - half), (x + half, y + half), (x - half, y + half)]
    return walls(*corners, corners[0], height=height)


def junction(opening=2.0, at=2.0, left=0.8):
    """A corridor along x whose left wall opens at (`at`, `left`) into a side passage."""
    near, far = walls((-9, left), (at, left), (at, 9)), walls((at + opening, 9), (at + opening, left), (30, left))
    return np.vstack([near, far, walls((-9, -1), (30, -1))])


def cast(scene, origin, rays):
    """Multiples of `rays` (n, 3) from `origin` (3,) to the nearest wall."""
    nearest = np.full(len(rays), np.inf)
    for x1, y1, x2, y2, height in scene:
        with np.errstate(all="ignore"):
            across = rays[:, 0] * (y2 - y1) - rays[:, 1] * (x2 - x1)
            far = ((x1 - origin[0]) * (y2 - y1) - (y1 - origin[1]) * (x2 - x1)) / across
            along = ((x1 - origin[0]) * rays[:, 1] - (y1 - origin[1]) * rays[:, 0]) / across
            hit = (far > 0) & (along >= 0) & (along <= 1) & (origin[2] + far * rays[:, 2] <= height)
        nearest = np.where(hit, np.minimum(far, nearest), nearest)
    with np.errstate(all="ignore"):
        return np.minimum(nearest, np.where(rays[:, 2] < -1e-6, -origin[2] / rays[:, 2], np.inf))


def placed(mount, pose):
    return RigidTransform.at(pose[0], pose[1], yaw=pose[2]).then(mount)


def scan_of(scene, pose=ORIGIN, time=0.0, mount=None, first=-2.094, step=0.00628, beams=667, noise=0.0, seed=0):
    mount = mount or RigidTransform.at(z=0.3)
    angles, sensor = first + step * np.arange(beams), placed(mount, pose)
    rays = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(beams)]) @ sensor.rotation.T
    ranges = cast(scene, sensor.position, rays) + np.random.default_rng(seed).normal(0, noise, beams)
    return Scan(time, np.where(ranges < 8, ranges, np.inf), first, step, 0.02, 8.0, mount)


def depth_of(scene, pose=ORIGIN, time=0.0, mount=CAMERA, width=160, field=1.2):
    height, focal, sensor = width * 3 // 4, width / 2 / math.tan(field / 2), placed(mount, pose)
    cx, cy = (width - 1) / 2, (height - 1) / 2
    rows, columns = np.mgrid[:height, :width].reshape(2, -1)
    rays = np.column_stack([(columns - cx) / focal, (rows - cy) / focal, np.ones(len(rows))]) @ sensor.rotation.T
    depth = cast(scene, sensor.position, rays).reshape(height, width)
    return DepthFrame(time, np.where(depth < 10, depth, np.inf).astype(np.float32), focal, focal, cx, cy, mount)


def points_of(frame):
    """The frame's points (h * w, 3) in optical axes, NaN where there is no reading."""
    rows, columns = np.indices(frame.depth.shape)
    z = np.where(np.isfinite(frame.depth), frame.depth, np.nan)
    return np.stack([(columns - frame.cx) / frame.fx * z, (rows - frame.cy) / frame.fy * z, z], -1).reshape(-1, 3)
