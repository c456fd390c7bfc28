"""The robot's recent poses and commands: where it was when a scan was taken, and where it will be."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import advance
from cps_positioning.planning.robot import Robot

Velocity = tuple[float, float]
_HISTORY = 64


def reachable(robot: Robot, velocity: Velocity, wanted: Velocity, duration: float) -> Velocity:
    """The velocity nearest to `wanted` in the dynamic window (Fox et al.)."""
    faster, sharper = robot.max_acceleration * duration, robot.max_turn_acceleration * duration
    speed = min(max(wanted[0], velocity[0] - faster), velocity[0] + faster)
    turn_rate = min(max(wanted[1], velocity[1] - sharper), velocity[1] + sharper)
    return (
        min(max(speed, robot.min_speed), robot.max_speed),
        min(max(turn_rate, -robot.max_turn_rate), robot.max_turn_rate),
    )


class PoseHistory:
    """A short history in one continuous frame."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._poses: deque[tuple[float, Array, Velocity]] = deque(maxlen=_HISTORY)
        self._commands: deque[tuple[float, Velocity]] = deque(maxlen=_HISTORY)

    def observe(self, time: float, pose: Array, velocity: Velocity) -> bool:
        """Record a pose. False if the clock went back or the pose jumped, which starts a new history."""
        continuous = True
        if self._poses:
            then, before, earlier = self._poses[-1]
            speed, turn_rate = (max(abs(a), abs(b)) for a, b in zip(velocity, earlier, strict=True))
            elapsed = time - then
            continuous = (
                elapsed >= 0
                and math.dist(pose[:2], before[:2]) < 0.2 + elapsed * speed + elapsed**2 * self._robot.max_acceleration
                and abs(wrap(pose[2] - before[2])) < 0.3 + elapsed * (turn_rate + 1)
            )
        if not continuous:
            self._poses.clear()
            self._commands.clear()
        self._poses.append((time, pose, velocity))
        return continuous

    def command(self, time: float, velocity: Velocity) -> None:
        self._commands.append((time, velocity))

    def pose_at(self, time: float) -> Array:
        """Interpolated within the history, and extrapolated beyond it."""
        later, pose, velocity = self._poses[-1]
        for then, before, earlier in reversed(self._poses):
            if then <= time < later:
                change = np.array([*(pose - before)[:2], wrap(pose[2] - before[2])])
                return before + change * (time - then) / (later - then)
            if then <= time:
                break
            later, pose, velocity = then, before, earlier
        return pose if time == later else advance(pose, *velocity, time - later)

    def ahead(self) -> tuple[Array, Velocity]:
        """The pose and velocity once the commands on their way have acted."""
        now, pose, velocity = self._poses[-1]
        delay = self._robot.delay
        pending = [(sent + delay, wanted) for sent, wanted in self._commands if now - delay - 0.5 < sent < now]
        pieces = math.ceil(delay / self._robot.period - 1e-9)
        for piece in range(pieces):
            middle = now + (piece + 0.5) * delay / pieces
            wanted = next((wanted for due, wanted in reversed(pending) if due <= middle), velocity)
            velocity = reachable(self._robot, velocity, wanted, delay / pieces)
            pose = advance(pose, *velocity, delay / pieces)
        return pose, velocity
