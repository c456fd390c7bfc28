"""The tour's map: waypoints, and the things that can be measured on the way into them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, invert, transform
from cps_positioning.perception.ultrasonic import UltrasonicArray

PASS_LENGTH = 0.5  # metres driven straight, up to a waypoint, while its landmark is measured
_BEAM_MARGIN = 5 * DEGREE
_END_MARGIN = 0.1  # metres of wall needed beyond the place of the echo


@dataclass(frozen=True, eq=False)
class Cylinder:
    name: str
    centre: Array
    radius: float

    def nearest(self, points: Array) -> Array:
        """The points (..., 2) of the surface that are nearest to `points`."""
        away = points - self.centre
        return self.centre + away * self.radius / np.maximum(np.linalg.norm(away, axis=-1, keepdims=True), self.radius)


@dataclass(frozen=True, eq=False)
class Wall:
    """A flat face between two `ends` (2, 2)."""

    name: str
    ends: Array

    def nearest(self, points: Array) -> Array:
        span = self.ends[1] - self.ends[0]
        return self.ends[0] + np.clip((points - self.ends[0]) @ span / (span @ span), 0, 1)[..., None] * span


Landmark = Cylinder | Wall


@dataclass(frozen=True, eq=False)
class Waypoint:
    """A `place` (2,) that may be passed on any of `headings`, and left for any of the waypoints named in `next`."""

    name: str
    place: Array
    headings: tuple[float, ...]
    next: tuple[str, ...] = ()
    landmarks: tuple[Landmark, ...] = ()


@dataclass(frozen=True, eq=False)
class LandmarkMap:
    waypoints: dict[str, Waypoint]
    landmarks: dict[str, Landmark]


def expected_echo(landmark: Landmark, pose: Vector, array: UltrasonicArray) -> Array:
    """The landmark's nearest point (2,) in the frame of the array on a robot at `pose`."""
    frame = compose(pose, array.frame)
    return transform(invert(frame), landmark.nearest(frame[:2]))


def in_view(landmark: Landmark, pose: Vector, array: UltrasonicArray) -> bool:
    """Whether the array hears a landmark all along the pass that ends at `pose`."""
    for behind in (PASS_LENGTH, 0.0):
        here = compose(pose, (-behind, 0.0, 0.0))
        echo = expected_echo(landmark, here, array)
        if not array.hears(echo, _BEAM_MARGIN):
            return False
        if isinstance(landmark, Wall):
            foot = transform(compose(here, array.frame), echo)
            if np.linalg.norm(landmark.ends - foot, axis=1).min() < _END_MARGIN:
                return False
    return True
