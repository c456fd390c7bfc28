"""A pose from slipping crawlers and bearings to corner cubes (Kurazume, eq 6.8-6.23).

With the misprints of 6.16 and 6.22 mended, the thesis's least squares equal this extended Kalman filter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose
from cps_positioning.parameters import Parameters, parameter

GATE = 4.0  # standard deviations


@dataclass(frozen=True)
class BearingNoise(Parameters):
    """The figures of the thesis."""

    slip: float = parameter(0.014, "m/s", "Error of a moving crawler's mean speed over one period", above=0)
    period: float = parameter(0.7, "s", "Time between the tracker's images", at_least=0.1, at_most=5)
    bearing: float = parameter(5 * DEGREE, "rad", "Standard deviation of a bearing", above=0, at_most=0.3)

    def drift(self, spacing: float) -> Array:
        """The variances (3,) that a second of driving adds: the crawlers' part of eq 6.21 and 6.23."""
        return self.slip**2 * self.period * np.array([0.5, 0.5, 1 / spacing**2])


def carried(covariance: Array, shift: Array) -> Array:
    """Covariances (..., 3, 3) after moving by `shift` (2,), which an error of heading swings (eq 6.19)."""
    jacobian = np.array([[1.0, 0.0, -shift[1]], [0.0, 1.0, shift[0]], [0.0, 0.0, 1.0]])
    return jacobian @ covariance @ jacobian.T


def bearing_jacobian(towards: Array) -> Array:
    """How the bearings to cubes at offsets (..., 2) change with the pose: the last row of eq 6.17, negated."""
    squared = (towards**2).sum(axis=-1)
    return np.stack([towards[..., 1] / squared, -towards[..., 0] / squared, -np.ones_like(squared)], axis=-1)


class BearingFilter:
    """`pose` is (x, y, yaw) in the map frame. `spacing` is the distance between opposite crawlers."""

    def __init__(self, pose: Vector, covariance: Array, noise: BearingNoise, spacing: float) -> None:
        self.pose, self.covariance = np.array(pose, float), np.array(covariance, float)
        self._noise, self._drift = noise, np.diag(noise.drift(spacing))

    @property
    def sigma(self) -> float:
        """The RMS error of position."""
        return math.sqrt(self.covariance[0, 0] + self.covariance[1, 1])

    def advance(self, step: Array, duration: float) -> None:
        """Move by odometry's `step` (3,) in the robot's frame (eq 6.8-6.10). Standing crawlers do not slip."""
        if step.any():
            before, self.pose = self.pose, compose(self.pose, step)
            self.covariance = carried(self.covariance, self.pose[:2] - before[:2]) + duration * self._drift

    def doubt(self, sigma: float) -> None:
        """Add `sigma` metres to the doubt of x and of y, where the world has contradicted the estimate."""
        self.covariance = self.covariance + np.diag([sigma**2, sigma**2, 0.0])

    def expected(self, cube: Array) -> float:
        """The bearing from the robot's heading to a cube (eq 6.11)."""
        return wrap(math.atan2(cube[1] - self.pose[1], cube[0] - self.pose[0]) - self.pose[2])

    def correct(self, cube: Array, cube_sigma: float, bearing: float, count: int = 1) -> bool:
        """Take the mean of `count` bearings to a cube. Returns False, and changes nothing, if it cannot be right."""
        towards = cube - self.pose[:2]
        jacobian, misfit = bearing_jacobian(towards), wrap(bearing - self.expected(cube))
        # Near a cube the bearing is far from linear in the position, and trusting it fully would breed false certainty.
        squared = towards @ towards
        noise = self._noise.bearing**2 / count + cube_sigma**2 / (2 * squared) + (self.sigma**2 / squared) ** 2
        pull = self.covariance @ jacobian
        variance = jacobian @ pull + noise
        if misfit**2 > GATE**2 * variance:
            return False
        self.pose = self.pose + pull * misfit / variance
        self.covariance = self.covariance - np.outer(pull, pull) / variance
        return True
