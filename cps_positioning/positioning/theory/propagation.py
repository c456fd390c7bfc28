"""Error propagation in the plane (chapters 3 and 4), with every correlation between robots kept."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.angles import ARCSECOND, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.parameters import Parameters, parameter, unknown_name
from cps_positioning.positioning.theory.fixes import intersect, resect

FUSIONS = ("weighted", "mean")
_REFINEMENTS = 3


@dataclass(frozen=True)
class Noise(Parameters):
    """White Gaussian noise that does not depend on range, as section 4.2 finds."""

    sigma_range: float = parameter(0.003, "m", "Standard deviation of a range", at_least=1e-6, at_most=1)
    sigma_angle: float = parameter(5 * ARCSECOND, "rad", "Standard deviation of an angle", at_least=1e-8, at_most=0.1)

    def of_points(self, offsets: Array) -> Array:
        """Covariances (..., 2, 2) of points measured at `offsets` (..., 2) from the instrument (4.39)."""
        along = offsets[..., :, None] * offsets[..., None, :]
        squared = (offsets**2).sum(axis=-1)[..., None, None]
        return self.sigma_range**2 * along / squared + self.sigma_angle**2 * (squared * np.eye(2) - along)


def carried(offsets: Array) -> Array:
    """Derivatives (..., 2, 3) of points at world `offsets` (..., 2) from a pose by that pose, as they turn with it."""
    jacobians = np.zeros((*offsets.shape, 3))
    jacobians[..., 0, 0] = jacobians[..., 1, 1] = 1
    jacobians[..., 0, 2], jacobians[..., 1, 2] = -offsets[..., 1], offsets[..., 0]
    return jacobians


def fusion_gain(offsets: Array, covariance: Array, fusion: str = "weighted") -> Array:
    """B of 4.27, (3, 2n): from the misfits of n points, with joint `covariance`, to a correction of the pose.

    "weighted" is least squares over all points; "mean" is the arithmetic mean of the poses that each pair gives.
    """
    if fusion not in FUSIONS:
        raise unknown_name("fusion", fusion, FUSIONS)
    if len(offsets) < 2 or np.ptp(offsets, axis=0).max() < 1e-6:
        raise GeometryError("position and heading need two children or landmarks at different places")
    if fusion == "weighted":
        design = carried(offsets).reshape(-1, 3)
        weighted = np.linalg.solve(covariance, design).T
        return np.linalg.solve(weighted @ design, weighted)
    gain = np.zeros((3, offsets.size))
    for one, other in itertools.combinations(range(len(offsets)), 2):
        rows = [2 * one, 2 * one + 1, 2 * other, 2 * other + 1]
        gain[:, rows] += fusion_gain(offsets[[one, other]], covariance[np.ix_(rows, rows)])
    return gain / math.comb(len(offsets), 2)


class Team:
    """Estimates of named points (x, y) and poses (x, y, yaw), with their joint covariance.

    Each measurement makes a new estimate from earlier ones, which it leaves as they are.
    """

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self.estimates: dict[Hashable, Array] = {}
        self._covariance = np.zeros((0, 0))

    def covariance(self, *names: Hashable) -> Array:
        rows = self._rows(names)
        return self._covariance[np.ix_(rows, rows)]

    def start(self, name: Hashable, value: Vector) -> None:
        """Add a point or pose that is known exactly."""
        self._derive(name, value, [], np.zeros((len(value), 0)), np.zeros((len(value), len(value))))

    def forget(self, name: Hashable) -> None:
        self._covariance = self.covariance(*(other for other in self.estimates if other != name))
        del self.estimates[name]

    def sight(
        self, name: Hashable, station: Hashable, distance: float, azimuth: float, back_azimuth: float | None = None
    ) -> None:
        """Add a point seen from the pose `station` (4.30 to 4.38, with the station's heading included).

        If the new robot has measured the azimuth back to the station, that fixes its heading, and it is a pose.
        """
        pose = self.estimates[station]
        offset = distance * np.array([math.cos(pose[2] + azimuth), math.sin(pose[2] + azimuth)])
        value, jacobian, noise = pose[:2] + offset, carried(offset), self.noise.of_points(offset)
        if back_azimuth is not None:
            value = np.append(value, wrap(pose[2] + azimuth + math.pi - back_azimuth))
            shared = self.noise.sigma_angle**2 * jacobian[:, 2:]
            noise = np.block([[noise, shared], [shared.T, 2 * self.noise.sigma_angle**2]])
            jacobian = np.vstack([jacobian, (0, 0, 1)])
        self._derive(name, value, [station], jacobian, noise)

    def triangulate(self, name: Hashable, first: Hashable, second: Hashable, angles: Vector) -> None:
        """Add a point seen from two points, at angles from the baseline `first` to `second` (3.9 to 3.15)."""
        point, by_robots, by_angles = intersect(self.estimates[first], self.estimates[second], angles)
        self._derive(name, point, [first, second], by_robots, self.noise.sigma_angle**2 * by_angles @ by_angles.T)

    def resect(
        self, name: Hashable, points: Sequence[Hashable], ranges: Array, azimuths: Array, fusion: str = "weighted"
    ) -> None:
        """Add the pose that sees known points at these ranges and azimuths (4.20 to 4.29, each shot independent)."""
        known = np.array([self.estimates[point] for point in points]).reshape(-1, 2)
        pose, prior = resect(known, ranges, azimuths), self.covariance(*points)
        for _ in range(_REFINEMENTS):
            offsets = ranges[:, None] * np.c_[np.cos(pose[2] + azimuths), np.sin(pose[2] + azimuths)]
            noise = block_diag(*self.noise.of_points(offsets))
            # Linearising at the known points lets an error that they share pass through as a rigid motion.
            gain = fusion_gain(known - pose[:2], prior + noise, fusion)
            pose = pose + gain @ (known - pose[:2] - offsets).ravel()
        self._derive(name, pose, points, gain, gain @ noise @ gain.T)

    def _derive(
        self, name: Hashable, value: Vector, sources: Sequence[Hashable], jacobian: Array, noise: Array
    ) -> None:
        if name in self.estimates:
            raise ValueError(f"'{name}' is already estimated; a robot that has moved takes a new name")
        rows = self._rows(sources)
        cross = jacobian @ self._covariance[rows]
        own = cross[:, rows] @ jacobian.T + noise
        # Along a chain, any asymmetry left by rounding would grow exponentially.
        self._covariance = np.block([[self._covariance, cross.T], [cross, (own + own.T) / 2]])
        self.estimates[name] = np.array(value, float)

    def _rows(self, names: Sequence[Hashable]) -> list[int]:
        ends = dict(zip(self.estimates, itertools.accumulate(map(len, self.estimates.values())), strict=True))
        return [row for name in names for row in range(ends[name] - len(self.estimates[name]), ends[name])]
