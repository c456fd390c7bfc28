"""The height and tilt of a camera whose mount nobody recorded, from the floor that it sees."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.depth.frames import Cloud, DepthFrame, optical

POINTS, TRIALS = 3000, 600
STEEPEST = math.cos(math.radians(45))
TOLERANCE = 0.03  # m
MIN_SHARE = 0.04  # of all points, on the floor
BELOW_PENALTY = 4  # nothing lies under a floor, which tells it from a table top


def mount_from_floor(frame: DepthFrame | Cloud) -> RigidTransform | None:
    """The optical frame of a roughly upright camera above the origin, facing along x; None if no floor is in view."""
    points = frame.sample().points.T
    points = points[(points[:, 2] > 0) & (points[:, 2] < 6)].astype(float)
    rng = np.random.default_rng(0)
    points = points[rng.permutation(len(points))[:POINTS]]
    lower = points[points[:, 1] > 0]
    if len(lower) < 30:
        return None
    first, second, third = lower[rng.integers(len(lower), size=(3, TRIALS))]
    normals = np.cross(second - first, third - first)
    normals *= (-np.sign(normals[:, 1]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12))[:, None]
    heights = -np.sum(normals * first, axis=1)
    above = points @ normals.T + heights
    on = np.abs(above) < TOLERANCE
    scores = on.mean(axis=0) - BELOW_PENALTY * (above < -4 * TOLERANCE).mean(axis=0)
    scores[(-normals[:, 1] < STEEPEST) | (heights < 0.05)] = -1
    if scores.max() < MIN_SHARE:
        return None
    floor = points[on[:, scores.argmax()]]
    up = np.linalg.svd(floor - floor.mean(axis=0), full_matrices=False)[2][2]
    if abs(up[1]) < STEEPEST:  # the points were a strip of wall
        return None
    up *= -np.sign(up[1])
    return optical(
        RigidTransform.at(z=-up @ floor.mean(axis=0), roll=math.atan2(-up[0], -up[1]), pitch=math.asin(-up[2]))
    )
