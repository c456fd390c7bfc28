"""A working robot's odometry, without what it jitters and drifts while the robot stands."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import compose, relative
from cps_positioning.positioning.filters.standstill import Standstill, StandstillParameters


class SteadyOdometry:
    """Its frame begins as that of the base's odometry, and parts from it by the drift that is left out."""

    def __init__(self) -> None:
        self._standstill: Standstill | None = None
        self._time, self._pose = math.nan, np.zeros(3)

    def hear(self, time: float, odometry: Array) -> Array:
        """The steady pose, which stays exactly the same while the robot stands."""
        if self._standstill is None:
            self._standstill, self._pose = Standstill(StandstillParameters(), odometry), odometry
        elif (step := self._standstill.move_to(odometry, max(time - self._time, 0.0))) is not None:
            self._pose = compose(self._pose, step)
        self._time = time
        return self._pose

    def converted(self, odometry: Array) -> Array:
        """A recent pose of the base's odometry in the steady frame."""
        return compose(self._pose, relative(self._standstill.rest, odometry)) if self._standstill else odometry
