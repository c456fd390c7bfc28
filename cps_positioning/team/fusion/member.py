"""One robot as the fusion sees it: its stops, told apart by odometry, and its pose between them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, invert
from cps_positioning.positioning.filters.odometry_filter import OdometryFilter
from cps_positioning.positioning.filters.standstill import Standstill
from cps_positioning.team.parameters import FusionParameters
from cps_positioning.team.protocol import RobotState

TOP_SPEED = 5.0  # m/s; odometry that goes faster, or leaps to its very origin, has been reset
LEAP = 0.5  # metres that it may leap beyond that, as when messages come in bursts
STRAGGLER = 0.25  # seconds by which a message may be out of order; an older one shows that the clock was set back
SLOPE_SIGMA = 0.05  # metres of unknown climb for each metre driven
TILT_LASTS = 1.0  # seconds for which an inclinometer's reading gives the slope under a moving robot
_SAVED = (
    "number", "used", "located", "heard", "moved", "sighted", "tried", "height", "height_sigma", "slope_ahead",
    "slope_left",
)  # fmt: skip


class Member:
    """`height` is that of the base. `used` says that a shot names the present stop, so the next needs a new name."""

    def __init__(self, name: str, pose: Vector, covariance: Array, parameters: FusionParameters) -> None:
        self.name, self._parameters = name, parameters
        self.filter = OdometryFilter(pose, covariance, parameters.odometry, np.zeros(3))
        self.height = self.height_sigma = self.slope_ahead = self.slope_left = 0.0
        self.number, self.used, self.located = 1, False, False
        self.heard = self.moved = self.sighted = self.tried = -math.inf
        self._odometry: Array | None = None
        self._standstill: Standstill | None = None
        self._pitch, self._pitch_sigma, self._pitch_time = 0.0, 0.0, -math.inf
        self._climb_sigma, self.refusal = 0.0, ""

    @property
    def stop(self) -> str:
        return f"{self.name}.{self.number}"

    @property
    def standing(self) -> bool:
        return self.heard - self.moved >= self._parameters.settle_time - 1e-6

    def hear(self, time: float, odometry: Array) -> bool:
        """Follow the odometry. Returns whether the robot has moved."""
        if self.heard - STRAGGLER < time <= self.heard:
            return False
        if time < self.heard or self._odometry is None:
            self.moved, self.tried = time - self._parameters.settle_time, -math.inf
        elapsed, self.heard = (0.0 if self._odometry is None else max(time - self.heard, 0.0)), time
        before, self._odometry = self._odometry, odometry
        if self._standstill is None or before is None or _was_reset(before, odometry, elapsed):
            self._standstill = Standstill(self._parameters, odometry)
        if (step := self._standstill.move_to(odometry, elapsed)) is None:
            return False
        self._advance(step)
        self.moved = time
        return True

    def feel_slope(self, time: float, pitch: float, sigma: float) -> None:
        """Take an inclinometer's reading, by which the next moves climb. `sigma` is its standard deviation."""
        self._pitch, self._pitch_sigma, self._pitch_time = pitch, sigma, time

    def _advance(self, step: Array) -> None:
        assert self.filter.odometry is not None
        slope_sigma = math.hypot(SLOPE_SIGMA, self.slope_ahead, self.slope_left)
        if abs(self.heard - self._pitch_time) < TILT_LASTS:
            self.height -= float(step[0]) * math.sin(self._pitch)
            step[0] *= math.cos(self._pitch)
            slope_sigma = self._pitch_sigma
        # The errors of one move's climb add up, and are independent of the height at its start.
        climb_sigma = self._climb_sigma + slope_sigma * math.hypot(step[0], step[1])
        self.height_sigma = math.sqrt(self.height_sigma**2 + climb_sigma**2 - self._climb_sigma**2)
        self._climb_sigma = climb_sigma
        self.filter.advance(compose(self.filter.odometry, step))

    def leave_stop(self) -> None:
        if self.used:
            self.number, self._climb_sigma = self.number + 1, 0.0
        self.used, self.located, self.sighted = False, False, -math.inf

    def state(self) -> RobotState:
        covariance = self.filter.covariance
        sigma = math.sqrt(covariance[0, 0] + covariance[1, 1])
        stop = self.heard, self.standing, self.located, self.sighted, self.tried
        return RobotState(self.filter.pose, *stop, sigma, self.refusal, self.map_to_odom().tolist())

    def estimate(self) -> tuple[Array, Array]:
        """(x, y, z, yaw) of the base, and its covariance (4, 4)."""
        covariance = np.insert(np.insert(self.filter.covariance, 2, 0.0, axis=0), 2, 0.0, axis=1)
        covariance[2, 2] = self.height_sigma**2
        return np.insert(self.filter.pose, 2, self.height), covariance

    def map_to_odom(self) -> Array:
        return compose(self.filter.pose, invert(np.zeros(3) if self._odometry is None else self._odometry))

    def saved(self) -> dict[str, Any]:
        """Plain values, from which `restore` brings it back."""
        odometry = self._standstill and self._standstill.rest.tolist()
        return {"filter": self.filter.state(), "odometry": odometry} | {key: getattr(self, key) for key in _SAVED}

    def restore(self, saved: dict[str, Any]) -> None:
        try:
            self.filter = OdometryFilter.restored(saved["filter"], self._parameters.odometry)
            if saved["odometry"] is not None:
                self._odometry = np.array(saved["odometry"], float).reshape(3)
                self._standstill = Standstill(self._parameters, self._odometry)
            for key in _SAVED:
                setattr(self, key, type(getattr(self, key))(saved[key]))
        except (KeyError, TypeError, ValueError):
            raise InputError(f"the saved state of {self.name} is damaged, so the run cannot be resumed") from None


def _was_reset(before: Array, odometry: Array, elapsed: float) -> bool:
    jump = math.dist(odometry[:2], before[:2])
    return jump > TOP_SPEED * elapsed + LEAP or (jump > 0.1 and not odometry[:2].any())
