"""One robot as the fusion sees it: its stops, told apart by odometry, and its pose between them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, invert, relative
from cps_positioning.missions.leapfrog.messages import RobotState
from cps_positioning.missions.leapfrog.parameters import FusionParameters
from cps_positioning.positioning.child_pose import OdometryFilter

DRIFT_WINDOW = 2.0  # seconds; odometry that creeps by less than the thresholds in this time is a gyro's drift
TOP_SPEED = 5.0  # m/s; odometry that goes faster, or leaps to its very origin, has been reset
CLOCK_RESET = 5.0  # seconds backwards, beyond which a stamp is no mere straggler
SLOPE_SIGMA = 0.05  # metres of unknown climb for each metre driven
_SAVED = (
    "number", "used", "located", "heard", "moved", "sighted", "tried", "height", "height_sigma", "slope_ahead",
    "slope_left",
)  # fmt: skip


class Member:
    """`height` is that of the base. `used` says that a shot names the present stop, so the next needs a new name."""

    def __init__(self, name: str, pose: Vector, covariance: Array, parameters: FusionParameters) -> None:
        self.name, self._parameters = name, parameters
        self.filter = OdometryFilter(pose, covariance, odometry=np.zeros(3))
        self.height = self.height_sigma = self.slope_ahead = self.slope_left = 0.0
        self.number, self.used, self.located = 1, False, False
        self.heard = self.moved = self.sighted = self.tried = -math.inf
        self._odometry: Array | None = None
        self._reference, self._referred = np.zeros(3), -math.inf

    @property
    def stop(self) -> str:
        return f"{self.name}.{self.number}"

    @property
    def standing(self) -> bool:
        return self.heard - self.moved >= self._parameters.settle_time - 1e-6

    def hear(self, time: float, odometry: Array) -> bool:
        """Follow the odometry. Returns whether the robot has moved."""
        if self.heard - CLOCK_RESET < time <= self.heard:
            return False
        if time < self.heard or self._odometry is None:
            self.moved, self._referred = time - self._parameters.settle_time, time
            self.tried = -math.inf
        gap, self.heard = abs(time - self.heard), time
        jump = None if self._odometry is None else math.dist(odometry[:2], self._odometry[:2])
        if jump is None or jump > TOP_SPEED * gap + 0.5 or (jump > 0.1 and not odometry[:2].any()):
            self._reference = odometry
        self._odometry = odometry
        step = relative(self._reference, odometry)
        length = math.hypot(step[0], step[1])
        moved = length > self._parameters.still_distance or abs(step[2]) > self._parameters.still_angle
        if moved:
            assert self.filter.odometry is not None
            self.filter.advance(compose(self.filter.odometry, step))
            self.height_sigma += SLOPE_SIGMA * length
            self.moved = time
        if moved or time - self._referred >= DRIFT_WINDOW:
            self._reference, self._referred = odometry, time
        return moved

    def leave_stop(self) -> None:
        self.number += self.used
        self.used, self.located, self.sighted = False, False, -math.inf

    def state(self) -> RobotState:
        covariance = self.filter.covariance
        sigma = math.sqrt(covariance[0, 0] + covariance[1, 1])
        return RobotState(self.filter.pose, self.heard, self.standing, self.located, self.sighted, self.tried, sigma)

    def estimate(self) -> tuple[Array, Array]:
        """(x, y, z, yaw) of the base, and its covariance (4, 4)."""
        covariance = np.insert(np.insert(self.filter.covariance, 2, 0.0, axis=0), 2, 0.0, axis=1)
        covariance[2, 2] = self.height_sigma**2
        return np.insert(self.filter.pose, 2, self.height), covariance

    def map_to_odom(self) -> Array:
        return compose(self.filter.pose, invert(np.zeros(3) if self._odometry is None else self._odometry))

    def saved(self) -> dict[str, Any]:
        """Plain values, from which `restore` brings it back."""
        odometry = None if self._odometry is None else self._reference.tolist()
        return {"filter": self.filter.state(), "odometry": odometry} | {key: getattr(self, key) for key in _SAVED}

    def restore(self, saved: dict[str, Any]) -> None:
        try:
            self.filter = OdometryFilter.restored(saved["filter"])
            if saved["odometry"] is not None:
                self._odometry = self._reference = np.array(saved["odometry"], float).reshape(3)
            for key in _SAVED:
                setattr(self, key, type(getattr(self, key))(saved[key]))
        except (KeyError, TypeError, ValueError):
            raise InputError(f"the saved state of {self.name} is damaged, so the run cannot be resumed") from None
