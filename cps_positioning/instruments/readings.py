"""Readings in the instrument's body frame, and their relation to the circles that surveyors read."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector

BOTH_FACES = 0


@dataclass(frozen=True)
class Reading:
    """A slope range in metres, an azimuth anticlockwise from x and an elevation, in radians.

    `face` is 1 or 2, or BOTH_FACES for their mean. The angles are in the tilted body frame, unless `levelled` says
    that the instrument's compensator has already removed the tilt: then no inclinometer reading may be applied.
    """

    range: float
    azimuth: float
    elevation: float
    face: int = 1
    levelled: bool = False

    @classmethod
    def towards(cls, point: Vector) -> Reading:
        """What a perfect instrument reads for a point (x, y, z) of its frame."""
        x, y, z = map(float, point)
        return cls(math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y)))

    @classmethod
    def from_circles(cls, slope_range: float, horizontal: float, zenith: float, levelled: bool = False) -> Reading:
        """Reduce a clockwise horizontal reading and a zenith reading of either face."""
        zenith %= math.tau
        if zenith > math.pi:
            return cls(slope_range, wrap(math.pi - horizontal), zenith - 1.5 * math.pi, 2, levelled)
        return cls(slope_range, wrap(-horizontal), math.pi / 2 - zenith, 1, levelled)

    @property
    def circles(self) -> tuple[float, float]:
        """The horizontal and zenith readings in this face, from 0 to 2 pi."""
        if self.face == 2:
            return (math.pi - self.azimuth) % math.tau, 1.5 * math.pi + self.elevation
        return -self.azimuth % math.tau, math.pi / 2 - self.elevation

    @property
    def point(self) -> Array:
        """The point (3,) that was measured."""
        level = self.range * math.cos(self.elevation)
        height = self.range * math.sin(self.elevation)
        return np.array([level * math.cos(self.azimuth), level * math.sin(self.azimuth), height])

    def offset_from(self, other: Reading) -> complex:
        """How far this direction lies to the left of another (real part) and above it (imaginary part)."""
        return complex(wrap(self.azimuth - other.azimuth), self.elevation - other.elevation)


def mean_of_faces(first: Reading, second: Reading) -> Reading:
    """The mean of one reading in each face, which is free of collimation and vertical index error."""
    half = second.offset_from(first) / 2
    azimuth, elevation = wrap(first.azimuth + half.real), first.elevation + half.imag
    return Reading((first.range + second.range) / 2, azimuth, elevation, BOTH_FACES, first.levelled)
