"""Learns how good one robot's odometry really is, from how far it had strayed at each fix."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.filters.odometry_filter import OWN_SIGMA, OdometryFilter
from cps_positioning.positioning.filters.odometry_model import OdometryNoise

STATED_WEIGHT = 0.5  # fixes that the stated noise is worth
MEMORY = 0.9  # share of its weight that a fix keeps at each later one
FACTOR_LIMITS = (0.1, 25.0)  # the least and the most that one fix may say of the stated variances
SHORTEST_MOVE = 1.0  # metres; a shorter one shows the errors of the fixes rather than those of odometry


class OdometryQuality:
    """`noise` is the `stated` noise, scaled so that the strays so far would have been of the usual size.

    This is variance component estimation with a single component.
    """

    def __init__(self, stated: OdometryNoise) -> None:
        self.noise = self._stated = stated
        self._factor, self._weight = 1.0, STATED_WEIGHT

    def learn(self, reckoned: OdometryFilter, position: Array) -> None:
        """`reckoned` has followed odometry with `noise` since the fix before, and `position` (2,) is the new fix."""
        if reckoned.displacement < SHORTEST_MOVE:
            return
        stray, expected = position - reckoned.pose[:2], reckoned.own_covariance[:2, :2] + OWN_SIGMA**2 / 2 * np.eye(2)
        shown = float(np.clip(self._factor * (stray @ np.linalg.solve(expected, stray)) / 2, *FACTOR_LIMITS))
        self._weight = MEMORY * self._weight + 1
        self._factor += (shown - self._factor) / self._weight
        scale, stated = math.sqrt(self._factor), self._stated
        self.noise = replace(stated, slip=scale * stated.slip, drift=scale * stated.drift, turn=scale * stated.turn)
