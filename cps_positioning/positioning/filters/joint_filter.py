"""Robots that all move at once: one Kalman filter over the team, so that a sighting corrects everyone it bears on.

This is Roumeliotis and Bekey's collective localisation in the plane, with each robot's fixed errors as further states.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.parameters import Parameters, parameter, unknown_name
from cps_positioning.positioning.filters.odometry_filter import finite
from cps_positioning.positioning.filters.odometry_model import OdometryNoise, step_covariance

ERRORS = ("distance_scale", "turn_scale", "veer", "bearing_offset", "range_scale", "range_offset", "range_falloff")
_SIZE = 3 + len(ERRORS)
_BEARING, _RANGE = 6, slice(7, 10)
_NEAREST = 0.05


@dataclass(frozen=True)
class SightingNoise(Parameters):
    """A sensor of range and bearing, and how large the fixed errors of it and of the odometry may be."""

    sigma_range: float = parameter(0.02, "m", "Constant part of the range's standard deviation", above=0)
    range_share: float = parameter(0.01, "", "Part of it that grows with range", at_least=0)
    sigma_bearing: float = parameter(0.5 * DEGREE, "rad", "Standard deviation of a bearing", above=0)
    sigma_scale: float = parameter(0.05, "", "Scale error of distances, turns and ranges", at_least=0)
    sigma_veer: float = parameter(0.02, "rad/m", "Turn that the odometry misses on a straight run", at_least=0)
    sigma_bearing_offset: float = parameter(1 * DEGREE, "rad", "Error of the sensor's mounting", at_least=0)
    sigma_range_offset: float = parameter(0.05, "m", "Constant error of the ranges", at_least=0)
    sigma_range_falloff: float = parameter(
        0.0, "1/rad^2", "A camera's range error off its axis, as a share", at_least=0
    )
    gate: float = parameter(25.0, "", "Chi-square beyond which a sighting is refused", above=0)


class JointFilter:
    """Feed it each robot's moves and sightings in time order. A pose is (x, y, yaw) in the map frame."""

    def __init__(self, odometry: OdometryNoise | None = None, sightings: SightingNoise | None = None) -> None:
        self.odometry, self.sightings = odometry or OdometryNoise(), sightings or SightingNoise()
        self._starts: dict[str, int] = {}
        self._state, self._covariance = np.zeros(0), np.zeros((0, 0))

    def add(self, robot: str, pose: Vector, covariance: Array) -> None:
        """A robot joins, placed independently of the others."""
        if robot in self._starts:
            raise InputError(f"robot '{robot}' has already joined")
        noise, own = self.sightings, np.zeros((_SIZE, _SIZE))
        sigmas = [noise.sigma_scale, noise.sigma_scale, noise.sigma_veer, noise.sigma_bearing_offset, noise.sigma_scale]
        own[3:, 3:] = np.diag(np.square([*sigmas, noise.sigma_range_offset, noise.sigma_range_falloff]))
        own[:3, :3] = finite(covariance, (3, 3), "a pose's covariance")
        self._state = np.concatenate([self._state, finite(pose, (3,), "a pose"), np.zeros(len(ERRORS))])
        self._covariance = np.pad(self._covariance, (0, _SIZE))
        self._covariance[-_SIZE:, -_SIZE:] = own
        self._starts[robot] = len(self._state) - _SIZE

    def remove(self, robot: str) -> None:
        """A robot leaves. What it has taught the others stays."""
        kept = np.delete(np.arange(len(self._state)), self._start(robot) + np.arange(_SIZE))
        self._state, self._covariance = self._state[kept], self._covariance[np.ix_(kept, kept)]
        self._starts = {name: k * _SIZE for k, name in enumerate(name for name in self._starts if name != robot)}

    def pose(self, robot: str) -> Array:
        return self._state[self._start(robot) :][:3].copy()

    def covariance(self, robot: str, other: str | None = None) -> Array:
        """(3, 3) of a pose, or between two robots' poses."""
        return self._covariance[self._start(robot) :, self._start(other or robot) :][:3, :3].copy()

    def errors(self, robot: str) -> dict[str, float]:
        """The robot's fixed errors as learnt so far."""
        return dict(zip(ERRORS, self._state[self._start(robot) + 3 :][: len(ERRORS)].tolist(), strict=True))

    def advance(self, robot: str, distance: float, turn: float) -> None:
        """The odometry reports a short arc: metres forward and radians anticlockwise."""
        start = self._start(robot)
        if not math.isfinite(distance + turn):
            raise InputError(f"the odometry of '{robot}' is not finite")
        if not (distance or turn):
            return
        x, y, yaw, distance_scale, turn_scale, veer = self._state[start : start + 6].tolist()
        turned = turn * (1 + turn_scale) + distance * veer
        ahead = cmath.rect(distance * (math.sin(turned / 2) / (turned / 2) if turned else 1.0), yaw + turned / 2)
        arm = ahead * (1 + distance_scale)
        self._state[start : start + 3] = x + arm.real, y + arm.imag, wrap(yaw + turned)

        swing = arm * (0.5j - turned / 12)  # The chord turns by half, and shortens.
        by_turn = np.array([swing.real, swing.imag, 1.0])
        jacobian = np.eye(3, 6)
        jacobian[:2, 2:4] = (-arm.imag, ahead.real), (arm.real, ahead.imag)
        jacobian[:, 4:] = by_turn[:, None] * (turn, distance)
        covariance, pose, inputs = self._covariance, slice(start, start + 3), slice(start, start + 6)
        covariance[pose] = jacobian @ covariance[inputs]
        covariance[:, pose] = covariance[:, inputs] @ jacobian.T
        by_noise = np.column_stack([np.eye(3, 2), by_turn])
        covariance[pose, pose] += step_covariance(self.odometry.process().variances(distance, turn), by_noise)

    def sight(self, observer: str, target: str | Vector, bearing: float, distance: float | None = None) -> bool:
        """The observer sees another robot, or a landmark at a known (x, y), with or without its `distance`.

        Returns False, and changes nothing, if the sighting disagrees with the estimate.
        """
        if not math.isfinite(bearing) or not (distance is None or 0 < distance < math.inf):
            raise InputError(f"a sighting by '{observer}' needs a finite bearing, and a distance above zero or None")
        if (model := self._predict(observer, target, bearing)) is None:
            return False
        (predicted, jacobian), noise = model, self.sightings
        misfit, sigmas = [wrap(bearing - predicted[0])], [noise.sigma_bearing]
        if distance is not None:
            misfit.append(distance - predicted[1])
            sigmas.append(noise.sigma_range + noise.range_share * distance)
        jacobian = jacobian[: len(misfit)]
        cross = self._covariance @ jacobian.T
        weight = np.linalg.inv(jacobian @ cross + np.diag(np.square(sigmas)))
        if misfit @ weight @ misfit > noise.gate:
            return False
        gain = cross @ weight
        self._correct(gain @ misfit, self._covariance - gain @ cross.T)
        return True

    def _start(self, robot: str) -> int:
        if robot not in self._starts:
            raise unknown_name("robot", robot, self._starts)
        return self._starts[robot]

    def _predict(self, observer: str, target: str | Vector, bearing: float) -> tuple[tuple[float, float], Array] | None:
        """Bearing and range with their derivatives, or None for a target too near to have a bearing."""
        start = self._start(observer)
        other = self._start(target) if isinstance(target, str) else None
        own = self._state[start : start + _SIZE].tolist()
        there = finite(target, (2,), "a landmark") if other is None else self._state[other : other + 2]
        line = complex(there[0] - own[0], there[1] - own[1])
        if (length := abs(line)) < _NEAREST:
            return None
        (scale, offset, falloff), off_axis = own[_RANGE], wrap(bearing) ** 2
        stretch = 1 + scale + falloff * off_axis
        across, along = 1j * line / length**2, stretch * line / length
        by_target = np.array([[across.real, across.imag], [along.real, along.imag]])
        jacobian = np.zeros((2, len(self._state)))
        by_own = jacobian[:, start : start + _SIZE]
        by_own[:, :2], by_own[0, 2], by_own[0, _BEARING] = -by_target, -1.0, 1.0
        by_own[1, _RANGE] = length, 1.0, length * off_axis
        if other is not None:
            jacobian[:, other : other + 2] = by_target
        return (cmath.phase(line) - own[2] + own[_BEARING], length * stretch + offset), jacobian

    def _correct(self, change: Array, covariance: Array) -> None:
        """Each heading's error is made to swing about the new position, as in an invariant filter.

        Otherwise robots that see only one another would seem to learn the heading of the whole team.
        """
        self._state += change
        self._state[2::_SIZE] = wrap(self._state[2::_SIZE])
        for view in (covariance, covariance.T):
            view[0::_SIZE] -= change[1::_SIZE, None] * view[2::_SIZE]
            view[1::_SIZE] += change[0::_SIZE, None] * view[2::_SIZE]
        self._covariance = (covariance + covariance.T) / 2
