"""How far a parent's published pose was from the truth, and whether its covariance said so."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.arrays import Array

ELLIPSOID_95 = 7.815  # the chi-square of three degrees of freedom that 95% of honest errors stay under
_EXACT = 1e-12  # m^2; a position that is claimed to be exact along some axis defines the frame, and is not judged


class Accuracy:
    """Each method takes the true pose, which tells the stops apart, and a position error (3,) with its covariance."""

    def __init__(self) -> None:
        self.worst = 0.0
        self._fixed_at: list[float] | None = None
        self._stations: list[bool] = []
        self._poses = self._poses_inside = 0

    def fix(self, true_pose: Array, error: Array, covariance: Array) -> None:
        """Only the last fix at each station counts."""
        if (inside := _is_inside(error, covariance)) is not None:
            if self._fixed_at == true_pose.tolist():
                self._stations.pop()
            self._stations.append(inside)
            self._fixed_at = true_pose.tolist()

    def pose(self, true_pose: Array, error: Array, covariance: Array) -> None:
        """A pose as it is published. Those from a station that has been fixed count only towards `worst`."""
        self.worst = max(self.worst, math.hypot(*error))
        if self._fixed_at != true_pose.tolist() and (inside := _is_inside(error, covariance)) is not None:
            self._poses += 1
            self._poses_inside += inside

    def metrics(self) -> dict[str, float]:
        shares = {"stations_inside_95": float(np.mean(self._stations))} if self._stations else {}
        return shares | ({"poses_inside_95": self._poses_inside / self._poses} if self._poses else {})


def _is_inside(error: Array, covariance: Array) -> bool | None:
    if covariance.diagonal().min() < _EXACT:
        return None
    return bool(error @ np.linalg.solve(covariance + _EXACT * np.eye(3), error) <= ELLIPSOID_95)
