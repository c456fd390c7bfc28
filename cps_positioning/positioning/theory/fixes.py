"""Closed-form fixes of chapter 2. Angles are radians, anticlockwise; elevations are from the horizontal."""

from __future__ import annotations

import cmath
import math

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.arrays import Array, Vector

_SMALLEST_SINE = 1e-9


def polar_fix(station: Vector, distance: float, azimuth: float, elevation: float) -> Array:
    """Type 1 (2.1 to 2.3): the point (3,) at a slope distance from `station`, with azimuth from the world's x axis."""
    level = distance * math.cos(elevation)
    return np.add(station, (level * math.cos(azimuth), level * math.sin(azimuth), distance * math.sin(elevation)))


def triangulate(first: Vector, second: Vector, angles: Vector, elevations: Vector) -> Array:
    """Type 2 (2.4 to 2.6): the point (3,) that two robots see. Its height is the mean of what the two give.

    Both `angles` count from the direction of the baseline, `first` to `second`.
    """
    point, _, _ = intersect(first, second, angles)
    robots = zip((first, second), elevations, strict=True)
    heights = [robot[2] + math.dist(point, robot[:2]) * math.tan(elevation) for robot, elevation in robots]
    return np.append(point, np.mean(heights))


def intersect(first: Vector, second: Vector, angles: Vector) -> tuple[Array, Array, Array]:
    """The planar part of `triangulate` (3.1, 3.2), and its derivatives by the robots (2, 4) and the angles (2, 2).

    These are 3.7 and 3.8 over 3.5, written with sines so that a right angle is no special case.
    """
    start, baseline = complex(first[0], first[1]), complex(second[0] - first[0], second[1] - first[1])
    rays = cmath.rect(1, angles[0]), cmath.rect(1, angles[1])
    sine = math.sin(angles[1] - angles[0])
    if not baseline or abs(sine) < _SMALLEST_SINE:
        raise GeometryError("the three robots stand on one line, so two angles cannot fix the third")
    if min(rays[0].imag / sine, rays[1].imag / sine) <= 0:
        raise GeometryError("the two sight lines do not meet in front of the robots")
    share = rays[0] * rays[1].imag / sine
    by_angles = np.array([rays[1] * rays[1].imag, -rays[0] * rays[0].imag]) * baseline / sine**2
    point = start + share * baseline
    by_robots = np.hstack([_as_matrix(1 - share), _as_matrix(share)])
    return np.array([point.real, point.imag]), by_robots, np.array([by_angles.real, by_angles.imag])


def resect(landmarks: Array, ranges: Array, azimuths: Array) -> Array:
    """Type 3: the pose (x, y, yaw) that sees `landmarks` (n, 2) at level ranges and body azimuths, unweighted."""
    known, seen = landmarks[:, 0] + 1j * landmarks[:, 1], ranges * np.exp(1j * azimuths)
    turn = np.vdot(seen - seen.mean(), known - known.mean()) if len(known) > 1 else 0
    if abs(turn) < 1e-12:
        raise GeometryError("a pose needs two landmarks at different places")
    position = known.mean() - seen.mean() * turn / abs(turn)
    return np.array([position.real, position.imag, cmath.phase(turn)])


def _as_matrix(factor: complex) -> Array:
    return np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])
