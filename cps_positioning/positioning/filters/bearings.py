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
from cps_positioning.positioning.filters.odometry_model import ProcessNoise, propagate, shift_jacobian

GATE = 4.0  # standard deviations


@dataclass(frozen=True)
class BearingNoise(Parameters):
    """The figures of the thesis."""

    slip: float = parameter(0.014, "m/s", "Error of a moving crawler's mean speed over one period", above=0)
    period: float = parameter(0.7, "s", "Time between the tracker's images", at_least=0.1, at_most=5)
    bearing: float = parameter(5 * DEGREE, "rad", "Standard deviation of a bearing", above=0, at_most=0.3)

    def process(self, spacing: float) -> ProcessNoise:
        """The crawlers' part of eq 6.21 and 6.23."""
        rate = self.slip**2 * self.period
        return ProcessNoise(position_per_second=rate / 2, heading_per_second=rate * (1 / spacing**2))


def bearing_jacobian(towards: Array) -> Array:
    """How the bearings to cubes at offsets (..., 2) change with the pose: the last row of eq 6.17, negated."""
    squared = (towards**2).sum(axis=-1)
    return np.stack([towards[..., 1] / squared, -towards[..., 0] / squared, -np.ones_like(squared)], axis=-1)


class BearingFilter:
    """`pose` is (x, y, yaw) in the map frame. `spacing` is the distance between opposite crawlers."""

    def __init__(self, pose: Vector, covariance: Array, noise: BearingNoise, spacing: float) -> None:
        self.pose, self.covariance = np.array(pose, float), np.array(covariance, float)
        self._noise, self._process = noise, noise.process(spacing)

    @property
    def sigma(self) -> float:
        """The RMS error of position."""
        return math.sqrt(self.covariance[0, 0] + self.covariance[1, 1])

    def advance(self, step: Array, duration: float) -> None:
        """Move by odometry's `step` (3,) in the robot's frame (eq 6.8-6.10). Standing crawlers do not slip."""
        if step.any():
            before, self.pose = self.pose, compose(self.pose, step)
            jacobian = shift_jacobian(complex(*(self.pose - before)[:2]))
            self.covariance = propagate(self.covariance, jacobian, self._process.variances(duration=duration))

    def inflate(self, sigma: float) -> None:
        """Add `sigma` metres to the uncertainty of x and of y, where the world has contradicted the estimate."""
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
