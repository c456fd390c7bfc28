"""One robot's pose between fixes: odometry, corrected whenever the total station has measured."""

from __future__ import annotations

import cmath
import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, relative
from cps_positioning.positioning.filters.odometry_model import OdometryNoise, propagate, shift_jacobian, step_covariance

# The chi-square of two degrees of freedom that a sound fix passes about once in a million.
CHI_SQUARE_GATE = 28.0
# How far a fix errs relative to the one before, in metres. The rest of its covariance is the whole team's drift.
OWN_SIGMA = 0.01
_BODY_RADIUS = 0.3
_ITERATIONS = 4

Model = Callable[[Array], tuple[Array, Array]]


def finite(values: Any, shape: tuple[int, ...], what: str) -> Array:
    array = np.array(values, float)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{what} must be {' x '.join(map(str, shape))} finite numbers, not {values}")
    return array


class OdometryFilter:
    """`pose` is (x, y, yaw) in the map frame, and `odometry` the latest pose in the robot's own odometry frame.

    Successive fixes share nearly all of their error, as the whole team drifts together. That part is carried beside the
    robot's own, so that it neither averages out nor hides what two fixes say about the heading. The first heading may
    be wholly unknown (a variance of about 3). Arrays are replaced, never changed in place.
    """

    def __init__(
        self, pose: Vector, covariance: Array, noise: OdometryNoise | None = None, odometry: Vector | None = None
    ) -> None:
        self.noise = noise or OdometryNoise()
        self.pose = finite(pose, (3,), "a pose")
        self.odometry = None if odometry is None else finite(odometry, (3,), "odometry")
        self._own, self._shared = finite(covariance, (3, 3), "a pose's covariance"), np.zeros((3, 3))
        self._arm = 0j  # The displacement since the last fix.

    @property
    def covariance(self) -> Array:
        return self._own + self._shared

    @property
    def own_covariance(self) -> Array:
        """The part of `covariance` that the robot does not share with its team."""
        return self._own

    @property
    def displacement(self) -> float:
        """The straight distance from the last fix."""
        return abs(self._arm)

    def copy(self) -> OdometryFilter:
        return copy.copy(self)

    def state(self) -> list[Any]:
        """Plain lists, from which `restored` makes an equal filter."""
        odometry = None if self.odometry is None else self.odometry.tolist()
        arm = [self._arm.real, self._arm.imag]
        return [self.pose.tolist(), self._own.tolist(), self._shared.tolist(), arm, odometry]

    @classmethod
    def restored(cls, state: list[Any], noise: OdometryNoise | None = None) -> OdometryFilter:
        try:
            pose, own, shared, arm, odometry = state
            result = cls(pose, own, noise, odometry)
            result._shared, result._arm = (
                finite(shared, (3, 3), "a covariance"),
                complex(*finite(arm, (2,), "a move")),
            )
        except (TypeError, ValueError):
            raise InputError(f"not the state of an odometry filter: {state!r:.60}") from None
        return result

    def advance(self, odometry_pose: Vector) -> None:
        """Follow the odometry to this pose. The first call only notes where it stands."""
        before, self.odometry = self.odometry, finite(odometry_pose, (3,), "odometry")
        if before is None or (before == self.odometry).all():
            return
        step = relative(before, self.odometry)
        moved = compose(self.pose, step)
        arm = complex(moved[0] - self.pose[0], moved[1] - self.pose[1])
        jacobian, variances = shift_jacobian(arm), self.noise.process().variances(abs(arm), step[2])
        self._own = propagate(self._own, jacobian, variances, shift_jacobian(arm / 2))
        self._shared = jacobian @ self._shared @ jacobian.T
        self.pose, self._arm = moved, self._arm + arm

    def fix_pose(self, pose: Vector, covariance: Array) -> None:
        """Take a full fix, such as the parent's from two children, in place of all that was known."""
        self.pose, self._shared = finite(pose, (3,), "a pose"), finite(covariance, (3, 3), "a pose's covariance")
        self._own, self._arm = np.zeros((3, 3)), 0j

    def fix_position(self, xy: Vector, covariance: Array) -> bool:
        """Move to a fix of the ring's axis, and turn by what it says about the heading since the last one.

        Returns False if odometry cannot explain it, as after a push. It is taken anyway, and the heading is doubted.
        """
        xy, covariance = finite(xy, (2,), "a position"), finite(covariance, (2, 2), "a position's covariance")
        noise = covariance * OWN_SIGMA**2 / max(np.trace(covariance), OWN_SIGMA**2)
        start = complex(*self.pose[:2]) - self._arm
        seen = complex(*xy) - start
        guess = cmath.phase(seen * self._arm.conjugate()) if abs(self._arm) > _BODY_RADIUS else 0.0

        def model(pose: Array) -> tuple[Array, Array]:
            return xy - pose[:2], np.eye(2, 3)

        self._widen(0.0, self._shared[2, 2])
        expected = self.update(model, noise, guess)
        if not expected:
            miss = abs(seen - self._arm) / max(abs(self._arm), _BODY_RADIUS)
            self._widen((abs(seen) - abs(self._arm)) ** 2, min(miss, 2.0) ** 2)
            self.update(model, noise, guess, math.inf)
        self.pose = np.array([*xy, self.pose[2]])
        own, self._shared = np.zeros((3, 3)), np.zeros((3, 3))
        own[:2, :2], own[2, 2], self._shared[:2, :2] = noise, self._own[2, 2], covariance - noise
        self._own = own
        return expected

    def fix_sighting(
        self,
        target_xy: Vector,
        target_covariance: Array,
        horizontal_range: float,
        azimuth: float,
        sigma_range: float = 0.005,
        sigma_azimuth: float = 0.001,
    ) -> bool:
        """Correct by one shot at a known target, with `azimuth` anticlockwise from the robot's heading.

        That leaves the robot's place on a circle round the target to odometry. Returns False, and changes nothing, if
        the two disagree.
        """
        target = complex(*finite(target_xy, (2,), "a position"))
        seen = cmath.rect(*finite((horizontal_range, azimuth), (2,), "a range and an azimuth"))
        excess, axes = np.linalg.eigh(finite(target_covariance, (2, 2), "a covariance") - self._shared[:2, :2])
        cos, sin = math.cos(self.pose[2] + azimuth), math.sin(self.pose[2] + azimuth)
        along = np.array([[cos, -sin], [sin, cos]])
        noise = (axes * np.maximum(excess, 0.0)) @ axes.T + OWN_SIGMA**2 / 2 * np.eye(2)
        noise += (along * (sigma_range**2, (horizontal_range * sigma_azimuth) ** 2)) @ along.T

        def model(pose: Array) -> tuple[Array, Array]:
            sight = seen * cmath.rect(1.0, pose[2])
            miss = target - complex(pose[0], pose[1]) - sight
            return np.array([miss.real, miss.imag]), shift_jacobian(sight)[:2]

        return self.update(model, noise, 0.0)

    def _widen(self, position: float, heading: float) -> None:
        """Add variances to the pose at the last fix."""
        self._own = self._own + step_covariance((position, position, heading), shift_jacobian(self._arm))

    def update(self, model: Model, noise: Array, guess: float, limit: float = CHI_SQUARE_GATE) -> bool:
        """An iterated Kalman update of the pose at the last fix, about which an error of heading swings the move."""
        back = shift_jacobian(-self._arm)
        prior, change = back @ self._own @ back.T, np.array([0.0, 0.0, guess])
        for _ in range(_ITERATIONS):
            arm = self._arm * cmath.rect(1.0, change[2])
            misfit, jacobian = model(self._changed(change))
            jacobian = jacobian @ shift_jacobian(arm)
            misfit = misfit + jacobian @ change
            weight = np.linalg.inv(jacobian @ prior @ jacobian.T + noise + 1e-12 * np.eye(2))
            gain = prior @ jacobian.T @ weight
            change = gain @ misfit
        if misfit @ weight @ misfit > limit:
            return False
        kept = shift_jacobian(arm) @ (np.eye(3) - gain @ jacobian)
        added = shift_jacobian(arm) @ gain
        self._own = kept @ prior @ kept.T + added @ noise @ added.T
        self.pose, self._arm = self._changed(change), 0j
        return True

    def _changed(self, change: Array) -> Array:
        swing = self._arm * (cmath.rect(1.0, change[2]) - 1)
        x, y, yaw = self.pose + change
        return np.array([x + swing.real, y + swing.imag, wrap(yaw)])
