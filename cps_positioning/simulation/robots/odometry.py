"""Dead reckoning by wheels for distance and a gyro for heading, as on a Kobuki base."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class OdometryErrors(Parameters):
    """Standard deviations. The scales and the drifts are drawn once for each robot."""

    wheel_scale: float = parameter(0.005, "", "Error of the wheels' radius, as a share", at_least=0, at_most=0.2)
    wheel_slip: float = parameter(0.003, "m/sqrt(m)", "Random slip, along and across the track", at_least=0)
    gyro_scale: float = parameter(0.005, "", "Error of the gyro's gain, as a share", at_least=0, at_most=0.2)
    gyro_bias: float = parameter(0.02 * DEGREE, "rad/s", "Drift of the heading while the robot moves", at_least=0)
    gyro_noise: float = parameter(0.05 * DEGREE, "rad/sqrt(s)", "Random walk of the heading meanwhile", at_least=0)
    rest_drift: float = parameter(2 * DEGREE / 60, "rad/s", "Drift of the heading while the robot stands", at_least=0)
    jitter: float = parameter(0.0003, "m", "Error of each reported x and y, which does not add up", at_least=0)

    def without_flaws(self) -> OdometryErrors:
        """Odometry that errs only while the robot moves."""
        return replace(self, rest_drift=0, jitter=0)


def after_arc(pose: Array, forward: float, sideways: float, turn: float) -> Array:
    """The pose after covering these distances in the turning body's frame."""
    (x, y, yaw), half = pose.tolist(), turn / 2
    chord = math.sin(half) / half if half else 1.0
    cos, sin = chord * math.cos(yaw + half), chord * math.sin(yaw + half)
    return np.array((x + forward * cos - sideways * sin, y + forward * sin + sideways * cos, wrap(yaw + turn)))


class Odometer:
    """Starts at the origin of its own frame. While the robot stands, its speeds read zero but its pose creeps."""

    def __init__(self, errors: OdometryErrors, rng: np.random.Generator) -> None:
        self.pose: Array = np.zeros(3)
        self._errors, self._rng = errors, rng
        self._wheel_gain, self._gyro_gain = rng.normal(1, (errors.wheel_scale, errors.gyro_scale)).tolist()
        self._bias = rng.normal(0, errors.gyro_bias)
        self._flaws = rng.spawn(1)[0]
        self._rest_drift, self._jitter = self._flaws.normal(0, errors.rest_drift), np.zeros(3)

    def reading(self) -> Array:
        """The pose as the base reports it, the same until the next step."""
        return self.pose + self._jitter

    def rest(self, duration: float) -> None:
        """Let time pass while the wheels stand."""
        if self._rest_drift:
            self.pose = after_arc(self.pose, 0.0, 0.0, self._rest_drift * duration)
        self.shake()

    def advance(self, forward: float, sideways: float, turn: float, duration: float) -> None:
        """Count a true movement, measured along the ground in the body's frame."""
        along, across, about = self._rng.standard_normal(3).tolist()
        slip = self._errors.wheel_slip * math.sqrt(math.hypot(forward, sideways))
        drift = self._bias * duration + about * self._errors.gyro_noise * math.sqrt(duration)
        forward, sideways = forward * self._wheel_gain + slip * along, sideways * self._wheel_gain + slip * across
        self.pose = after_arc(self.pose, forward, sideways, turn * self._gyro_gain + drift)
        self.shake()

    def velocity(self, speed: float, turn_rate: float) -> tuple[float, float]:
        return speed * self._wheel_gain, turn_rate * self._gyro_gain

    def shake(self) -> None:
        """Draw the jitter of the next reading."""
        if self._errors.jitter:
            self._jitter[:2] = self._flaws.normal(0, self._errors.jitter, 2)
