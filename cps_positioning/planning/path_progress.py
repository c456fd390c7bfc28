"""One path to follow: how far along it the robot is, whether it is getting on, and the final turn."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths, resample
from cps_positioning.planning.dwv.guidance import local_section
from cps_positioning.planning.robot import Robot

_SPACING = 0.05
_LONGEST = 100_000.0  # m
_STRIDE = 0.25  # m that a robot must move to have left its place
_STUCK = 2.5  # s


class PathProgress:
    """`remaining` is the path from the place reached; `there` tells that only the final turn is left."""

    def __init__(self, path: Array, final_yaw: float | None, tolerance: float) -> None:
        path = np.asarray(path, float)
        if path.ndim != 2 or path.shape[1] != 2 or not len(path) or not np.isfinite(path).all():
            raise InputError("a path must be one or more finite (x, y) points")
        if arc_lengths(path)[-1] > _LONGEST:
            raise InputError(f"the path is longer than {_LONGEST / 1000:g} km")
        if not (math.isfinite(final_yaw or 0.0) and 0 < tolerance < math.inf):
            raise InputError("the final yaw must be finite, and the goal tolerance positive")
        self.remaining, self.final_yaw, self.tolerance = resample(path, _SPACING), final_yaw, float(tolerance)
        self.there = False
        self._joined = False
        self._best = math.inf
        self._anchor = (math.inf, math.inf)
        self._still = self._fruitless = 0.0
        self._given_up: tuple[float, float] | None = None

    def continue_from(self, earlier: PathProgress) -> None:
        """A new path to the same goal does not restart the wait for a robot that is stuck."""
        if math.dist(self.remaining[-1], earlier.remaining[-1]) < 0.25:
            self._anchor, self._still, self.there = earlier._anchor, earlier._still, False
            self._given_up = earlier._given_up

    def try_again(self, blocked: PathProgress) -> None:
        """After a path to the same goal was blocked, the robot has its patience again but is stuck until it moves."""
        if math.dist(self.remaining[-1], blocked.remaining[-1]) < 0.25:
            self._given_up = blocked._anchor

    def advance(self, position: Array, elapsed: float) -> None:
        """Drop the part of the path that lies behind."""
        searched = local_section(self.remaining) if self._joined else self.remaining
        x, y = position.tolist()
        distances = np.hypot(searched[:, 0] - x, searched[:, 1] - y)
        if not self._joined:  # the first stretch that comes near, so that a loop is not joined at its end
            near = distances < distances.min() + 0.5
            first = int(near.argmax())
            distances[first + len(local_section(searched[first:])) :] = np.inf
        nearest = int(distances.argmin())
        self.remaining, self._joined = self.remaining[nearest:], True
        left = _SPACING * (len(self.remaining) - 1)
        slack = 0.1 * self.there  # noise in the pose must not undo an arrival
        self.there = left < self.tolerance + 1 and math.dist((x, y), self.remaining[-1]) < self.tolerance + slack

        self._still, self._fruitless = self._still + elapsed, self._fruitless + elapsed
        if math.dist((x, y), self._anchor) > _STRIDE:
            self._anchor, self._still = (x, y), 0.0
        if self._given_up and math.dist((x, y), self._given_up) > 2 * _STRIDE:
            self._given_up = None
        if left + distances[nearest] < self._best - 0.1:
            self._best, self._fruitless = left + distances[nearest], 0.0

    def is_blocked(self, patience: float) -> bool:
        """Whether the robot has stayed put for `patience` seconds, or driven about four times as long for nothing."""
        return self._still > patience or self._fruitless > 4 * patience

    def is_stuck(self, top_speed: float) -> bool:
        """Whether the robot has got nowhere for longer than a turn on the spot, or a swerve, takes."""
        wait = max(_STUCK, 2 * _STRIDE / top_speed) * (2 if self.there else 1)
        return self._given_up is not None or self._still > wait or self._fruitless > 4 * wait

    def final_turn(self, yaw: float, turn_rate: float, tolerance: float, robot: Robot) -> float:
        """The turn rate towards the final heading; zero once there."""
        if self.final_yaw is None:
            return 0.0
        error = wrap(self.final_yaw - yaw)
        if abs(error) > 2.8 and error * turn_rate < 0:  # half a turn away: keep to the side already chosen
            error -= math.copysign(math.tau, error)
        if abs(error) < tolerance / 2:
            return 0.0
        brisk = min(3.0, 0.5 / robot.period) * abs(error)
        return math.copysign(min(max(brisk, 0.05), math.sqrt(robot.max_turn_acceleration * abs(error)), 1.5), error)
