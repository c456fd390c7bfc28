"""Poses in the plane: (x, y, yaw) of a frame in its parent frame."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector


def compose(first: Vector, second: Vector) -> Array:
    """`second`, which is given in the frame `first`, in the parent frame of `first`."""
    cos, sin = math.cos(first[2]), math.sin(first[2])
    x, y = first[0] + cos * second[0] - sin * second[1], first[1] + sin * second[0] + cos * second[1]
    return np.array([x, y, wrap(first[2] + second[2])])


def invert(pose: Vector) -> Array:
    """The parent frame as seen from `pose`."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return np.array([-cos * pose[0] - sin * pose[1], sin * pose[0] - cos * pose[1], wrap(-pose[2])])


def relative(origin: Vector, pose: Vector) -> Array:
    """`pose` as seen from `origin`."""
    return compose(invert(origin), pose)


def transform(pose: Vector, points: Array) -> Array:
    """Points (..., 2) given in the frame `pose`, in its parent frame."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return points @ np.array([[cos, sin], [-sin, cos]]) + (pose[0], pose[1])


def advance(pose: Vector, speed: float, turn_rate: float, duration: float) -> Array:
    """Where a differential drive is after holding one velocity: the end of an exact arc."""
    half = turn_rate * duration / 2
    chord = speed * duration * (math.sin(half) / half if half else 1.0)
    return compose(pose, (chord * math.cos(half), chord * math.sin(half), 2 * half))
