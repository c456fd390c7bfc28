"""The whole track of a robot whose prism is seen only now and then.

A Kalman filter learns the odometry's gains and the gyro's bias while there is sight. Rauch, Tung and Striebel's
backward pass then spreads what the next sighting reveals over the gap before it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, relative
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.positioning.filters.odometry_filter import CHI_SQUARE_GATE
from cps_positioning.positioning.filters.odometry_model import ProcessNoise, propagate, shift_jacobian

_KNOT_STEP, _KNOT_TURN = 0.15, 0.3  # metres and radians between the poses that are kept
_KNOWN = 1e-5  # the least standard deviation of a fixed error, which keeps the covariance regular
_LEAST_VARIANCES = (1e-10, 1e-10, 1e-12)  # m^2, m^2 and rad^2 that any step adds, for the same reason
_MAX_OUTLIERS = 5  # sightings in a row that must disagree alike before the odometry is given up


@dataclass(frozen=True)
class GyroOdometry(Parameters):
    """Standard deviations of odometry that takes distance from wheels and heading from a gyro."""

    slip: float = parameter(0.007, "m/sqrt(m)", "Random slip, along and across the track", above=0)
    wheel_scale: float = parameter(0.01, "", "Error of the wheels' radius, as a share", above=0)
    gyro_scale: float = parameter(0.01, "", "Error of the gyro's gain, as a share", above=0)
    gyro_bias: float = parameter(0.04 * DEGREE, "rad/s", "Drift of the heading while the robot moves", above=0)
    gyro_noise: float = parameter(0.07 * DEGREE, "rad/sqrt(s)", "Random walk of the heading meanwhile", above=0)

    def process(self) -> ProcessNoise:
        return ProcessNoise(position_per_metre=self.slip**2, heading_per_second=self.gyro_noise**2)


class Smoother:
    """The state is (x, y, yaw, wheel gain, gyro gain, gyro bias), kept at knots a few decimetres apart.

    After these come the fixed errors of the sightings, which are at first zero with the standard deviations `fixed`.
    """

    def __init__(self, pose: Vector, covariance: Array, noise: GyroOdometry, fixed: Vector = ()) -> None:
        self._process = noise.process()
        sigmas = [0, 0, 0, noise.wheel_scale, noise.gyro_scale, noise.gyro_bias, *np.maximum(fixed, _KNOWN)]
        first = np.diag(np.square(sigmas))
        first[:3, :3] = covariance
        self._states, self._covariances = [np.array([*pose, 1.0, 1.0, 0.0, *np.zeros(len(fixed))])], [first]
        self._predictions: list[tuple[Array, Array, Array]] = []
        self._at_knot = self._odometry = np.zeros(3)
        self._time, self._moving = math.nan, 0.0
        self._misses: list[Array] = []

    @property
    def pose(self) -> Array:
        return self.pose_at(self._odometry)

    @property
    def sigma(self) -> float:
        """The RMS error of the present position."""
        return math.sqrt(self._covariances[-1][0, 0] + self._covariances[-1][1, 1])

    @property
    def covariance(self) -> Array:
        return self._covariances[-1][:3, :3]

    @property
    def fixed_errors(self) -> tuple[Array, Array]:
        """The fixed errors of the sightings as learnt so far, and their standard deviations."""
        return self._states[-1][6:], np.sqrt(self._covariances[-1].diagonal()[6:])

    @property
    def knot(self) -> int:
        return len(self._states) - 1

    def offset(self, odometry: Array) -> Array:
        """A recent odometry pose as seen from the present knot."""
        return relative(self._at_knot, odometry)

    def pose_at(self, odometry: Array) -> Array:
        return compose(self._states[-1], self.offset(odometry))

    def advance(self, time: float, odometry: Array) -> None:
        if math.isnan(self._time):
            self._at_knot = odometry
        elif (odometry != self._odometry).any():
            self._moving += max(time - self._time, 0.0)
        self._time, self._odometry = time, odometry
        if (
            math.dist(odometry[:2], self._at_knot[:2]) > _KNOT_STEP
            or abs(wrap(odometry[2] - self._at_knot[2])) > _KNOT_TURN
        ):
            self._add_knot(0.0)

    def fix(self, place: Array, covariance: Array, odometry: Array, shifts: Array | None = None) -> bool:
        """Take a sighting (2,) of the robot's centre, made when its odometry read `odometry`. False if refused.

        `shifts` (2, n) is how far a unit of each fixed error moves the sighting.
        """
        state, known = self._states[-1], self._covariances[-1]
        arm = self.pose_at(odometry)[:2] - state[:2]
        shifts = np.zeros((2, len(state) - 6)) if shifts is None else shifts
        jacobian = np.hstack([shift_jacobian(complex(*arm))[:2], np.zeros((2, 3)), shifts])
        miss = place - state[:2] - arm - shifts @ state[6:]
        weight = np.linalg.inv(jacobian @ known @ jacobian.T + covariance)
        if miss @ weight @ miss > CHI_SQUARE_GATE:
            self._misses = [*(each for each in self._misses if math.dist(each, miss) < 0.05), miss]
            if len(self._misses) < _MAX_OUTLIERS:
                return False
            self._add_knot(math.hypot(*miss))  # The robot was pushed, or its wheels spun.
            return self.fix(place, covariance, odometry, shifts)
        self._misses = []
        gain = known @ jacobian.T @ weight
        kept = np.eye(len(state)) - gain @ jacobian
        self._states[-1], self._covariances[-1] = (
            state + gain @ miss,
            kept @ known @ kept.T + gain @ covariance @ gain.T,
        )
        return True

    def smoothed(self) -> tuple[Array, Array]:
        """The pose (n, 3) at each knot, given all sightings, and the RMS error (n,) of its position."""
        states, covariances = np.array(self._states), np.array(self._covariances)
        if self._predictions:
            priors, predicted, jacobians = map(np.array, zip(*self._predictions, strict=True))
            gains = np.linalg.solve(predicted, jacobians @ covariances[:-1]).transpose(0, 2, 1)
            for k in reversed(range(len(gains))):
                states[k] += gains[k] @ (states[k + 1] - priors[k])
                covariances[k] += gains[k] @ (covariances[k + 1] - predicted[k]) @ gains[k].T
        return states[:, :3], np.sqrt(np.maximum(covariances[:, 0, 0] + covariances[:, 1, 1], 0))

    def _add_knot(self, jump: float) -> None:
        state, duration = self._states[-1], self._moving
        forward, sideways, turn = self.offset(self._odometry)
        cos, sin, (wheels, gyro, bias) = math.cos(state[2]), math.sin(state[2]), state[3:6]
        dx, dy = cos * forward - sin * sideways, sin * forward + cos * sideways
        prior, jacobian = state.copy(), np.eye(len(state))
        prior[:3] += wheels * dx, wheels * dy, gyro * turn - bias * duration
        jacobian[:3, 2:6] = ((-wheels * dy, dx, 0, 0), (wheels * dx, dy, 0, 0), (1, 0, turn, -duration))
        variances = self._process.variances(math.hypot(dx, dy), turn, duration)
        variances += jump**2, jump**2, min(jump, 0.5) ** 2
        predicted = propagate(self._covariances[-1], jacobian, variances + _LEAST_VARIANCES)
        self._predictions.append((prior, predicted, jacobian))
        self._states.append(prior)
        self._covariances.append(predicted)
        self._at_knot, self._moving = self._odometry, 0.0
