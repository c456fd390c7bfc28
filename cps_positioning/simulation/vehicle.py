"""One simulated robot: its drive, its attitude on the ground, and its outline."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.rotations import Mount, roll_pitch_yaw
from cps_positioning.planning.robot import Robot
from cps_positioning.simulation.odometry import Odometer, after_arc
from cps_positioning.simulation.people import Post

INSTRUMENT_HEIGHT, PRISM_HEIGHT, BODY_HEIGHT = 0.9, 0.8, 0.42
_TREMBLING = 0.002  # m/s and rad/s of a robot that stands in a physics engine
_WHEELS = np.array([(0, 0), (0.1, 0), (-0.1, 0), (0, 0.1), (0, -0.1)])


@dataclass(frozen=True)
class Build:
    """What stands on the round body: a mast of this radius up to this height, in metres."""

    height: float = BODY_HEIGHT
    mast: float = 0.0
    prism: bool = False
    holonomic: bool = False


BUILDS = {
    "turtlebot2": Build(),
    "parent": Build(1.0, mast=0.06),
    "child": Build(0.83, mast=0.012, prism=True),
    "touch": Build(0.83, mast=0.012, prism=True),
    "cleaner": Build(holonomic=True),
}


class Vehicle:
    """Obeys each command after the robot's delay and within its limits, until the next one takes over."""

    def __init__(
        self, kind: str, robot: Robot, pose: Vector, odometer: Odometer, ground: Callable[[Array], Array]
    ) -> None:
        self.kind, self.build, self.robot, self.odometer = kind, BUILDS[kind], robot, odometer
        self.velocity = (0.0, 0.0, 0.0)
        """Forward, sideways and turning, in the body's frame."""
        self.distance = 0.0
        self._ground = ground
        self._wanted = self.velocity
        self._pending: deque[tuple[float, tuple[float, float, float]]] = deque()
        self.place(pose)

    def place(self, pose: Vector) -> None:
        """Stand on the ground at `pose`, leaning with the slope under the wheels."""
        x, y, yaw = np.asarray(pose, float).tolist()
        z, east, west, north, south = self._ground(np.add(_WHEELS, (x, y))).tolist()
        cos, sin, dx, dy = math.cos(yaw), math.sin(yaw), (east - west) / 0.2, (north - south) / 0.2
        pitch = -math.atan(dx * cos + dy * sin)
        roll = math.atan((dy * cos - dx * sin) * math.cos(pitch))
        self.settle(np.array([x, y, z]), roll, pitch, yaw)

    def settle(self, position: Array, roll: float, pitch: float, yaw: float) -> None:
        """Take exactly this position (3,) and attitude."""
        (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle), math.sin(angle)) for angle in (roll, pitch, yaw))
        matrix = (
            (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
            (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
            (-sp, cp * sr, cp * cr),
        )
        self.pose = np.array([position[0], position[1], yaw])
        self.base, self.tilt = Mount(position, np.array(matrix)), (roll, pitch)

    def command(self, time: float, speed: float, sideways: float, turn_rate: float) -> None:
        if not math.isfinite(speed + sideways + turn_rate):
            raise InputError(f"a velocity command must be finite, not ({speed}, {turn_rate})")
        robot = self.robot
        slowest = -robot.max_speed if self.build.holonomic else robot.min_speed
        sideways = _within(sideways, robot.max_speed if self.build.holonomic else 0.0)
        wanted = (min(max(speed, slowest), robot.max_speed), sideways, _within(turn_rate, robot.max_turn_rate))
        self._pending.append((time + robot.delay, wanted))

    def accelerate(self, time: float, duration: float) -> bool:
        """Set the velocity for the step that begins at `time`, and tell whether the robot moves in it."""
        while self._pending and self._pending[0][0] <= time + 0.49 * duration:
            self._wanted = self._pending.popleft()[1]
        if self._wanted != self.velocity:
            linear, angular = self.robot.max_acceleration * duration, self.robot.max_turn_acceleration * duration
            forward, sideways, turn = (
                wanted if abs(wanted - now) <= limit else now + math.copysign(limit, wanted - now)
                for now, wanted, limit in zip(self.velocity, self._wanted, (linear, linear, angular), strict=True)
            )
            self.velocity = (forward, sideways, turn)
        return any(self.velocity)

    def ahead(self, duration: float, share: float = 1.0) -> Array:
        """The pose after `duration`, if only `share` of the travel comes about. Slopes shorten it in plan."""
        (forward, sideways, turn), (roll, pitch) = self.velocity, self.tilt
        level, travel = math.cos(pitch), duration * share
        return after_arc(
            self.pose, forward * travel * level, sideways * travel, turn * duration * math.cos(roll) / level
        )

    def drive(self, duration: float, share: float = 1.0) -> None:
        """Move as `ahead` says. A robot that was stopped short loses its speed."""
        forward, sideways, turn = self.velocity
        self.place(self.ahead(duration, share))
        self.odometer.advance(forward * duration * share, sideways * duration * share, turn * duration, duration)
        self.distance += math.hypot(forward, sideways) * duration * share
        if share < 1:
            self.velocity = (0.0, 0.0, turn)

    def arrive(self, base: Mount, duration: float) -> None:
        """Be at `base` after `duration`, with the velocity that this implies. Odometry is not told."""
        roll, pitch, yaw = roll_pitch_yaw(base.rotation)
        forward, sideways, _ = ((base.position - self.base.position) @ base.rotation / duration).tolist()
        velocity = (forward, sideways, wrap(yaw - float(self.pose[2])) / duration)
        self.velocity = velocity if max(map(abs, velocity)) > _TREMBLING else (0.0, 0.0, 0.0)
        self.distance += math.hypot(*self.velocity[:2]) * duration
        self.settle(base.position, roll, pitch, yaw)

    def disc(self) -> tuple[float, float, float, float, float]:
        """x, y, radius and the velocity in the world's frame."""
        (x, y, yaw), (forward, sideways, _) = self.pose.tolist(), self.velocity
        cos, sin = math.cos(yaw), math.sin(yaw)
        return x, y, self.robot.radius, forward * cos - sideways * sin, forward * sin + sideways * cos

    def posts(self) -> list[Post]:
        x, y, z = self.base.position.tolist()
        body = (x, y, self.robot.radius, z, z + BODY_HEIGHT)
        return [body, (x, y, self.build.mast, z + BODY_HEIGHT, z + self.build.height)] if self.build.mast else [body]


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
