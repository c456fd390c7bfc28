"""How a step of odometry grows the covariance of a pose (x, y, yaw), for every planar filter.

An error of heading swings the step, and the step adds noise of its own. A shift in the map frame is a complex x + iy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.parameters import Parameters, parameter


class ProcessNoise(NamedTuple):
    """The variances, in m^2 and rad^2, that a moving robot gains. Each filter's parameters convert to this."""

    position_per_metre: float = 0.0
    position_per_second: float = 0.0
    heading_per_metre: float = 0.0
    heading_per_radian: float = 0.0
    heading_per_second: float = 0.0

    def variances(self, distance: float = 0.0, turn: float = 0.0, duration: float = 0.0) -> Array:
        """Of x, y and yaw, for one step."""
        position = self.position_per_metre * abs(distance) + self.position_per_second * duration
        heading = self.heading_per_metre * abs(distance) + self.heading_per_radian * abs(turn)
        return np.array([position, position, heading + self.heading_per_second * duration])


@dataclass(frozen=True)
class OdometryNoise(Parameters):
    """Random walks, wide enough to cover a wheel or gyro scale error over one move."""

    slip: float = parameter(0.015, "m/sqrt(m)", "Position error after driving one metre", above=0)
    drift: float = parameter(0.3 * DEGREE, "rad/sqrt(m)", "Heading error after driving one metre", above=0)
    turn: float = parameter(0.015, "rad/sqrt(rad)", "Heading error after turning one radian", above=0)

    def process(self) -> ProcessNoise:
        return ProcessNoise(self.slip**2, heading_per_metre=self.drift**2, heading_per_radian=self.turn**2)


def shift_jacobian(shift: complex) -> Array:
    """How an error of pose changes when the robot is displaced by `shift` (Kurazume, eq 6.19)."""
    return np.array([[1.0, 0.0, -shift.imag], [0.0, 1.0, shift.real], [0.0, 0.0, 1.0]])


def step_covariance(variances: Vector, by_noise: Array) -> Array:
    """What independent errors add to a state whose derivatives by them are `by_noise` (n, 3)."""
    return (by_noise * variances) @ by_noise.T


def propagate(covariance: Array, jacobian: Array, variances: Vector, by_noise: Array | None = None) -> Array:
    """Covariances (..., n, n) after a step. Without `by_noise`, the noise is added to the pose at the step's end."""
    added = step_covariance(variances, np.eye(len(jacobian), 3) if by_noise is None else by_noise)
    return jacobian @ covariance @ jacobian.T + added
