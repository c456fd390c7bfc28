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
from cps_positioning.geometry.rotations import RigidTransform, roll_pitch_yaw
from cps_positioning.planning.robot import Robot
from cps_positioning.simulation.robots.odometry import Odometer, after_arc
from cps_positioning.simulation.robots.wheels import PROMPT, Wheels
from cps_positioning.simulation.world.people import Post

INSTRUMENT_HEIGHT, PRISM_HEIGHT, BODY_HEIGHT = 0.9, 0.8, 0.42
_TREMBLING = 0.002  # m/s and rad/s of a robot that stands in a physics engine
_REMEMBERED = 2.0  # s of past poses, more than the oldest beam of a scan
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
    """Obeys each command until the next one: after the robot's delay, as its wheels can, and within its limits."""

    def __init__(
        self,
        kind: str,
        robot: Robot,
        pose: Vector,
        odometer: Odometer,
        ground: Callable[[Array], Array],
        wheels: Wheels = PROMPT,
    ) -> None:
        self.kind, self.build, self.robot, self.odometer = kind, BUILDS[kind], robot, odometer
        self.velocity = (0.0, 0.0, 0.0)
        """Forward, sideways and turning, in the body's frame."""
        self.distance, self.wheels = 0.0, wheels
        self._moves: deque[tuple[float, float, tuple[float, float, float]]] = deque()
        self._ground = ground
        self._wanted = self.velocity
        self._pending: deque[tuple[float, tuple[float, float, float]]] = deque()
        self.place(pose)

    def place(self, pose: Vector) -> None:
        """Be at `pose`, and have been there all along."""
        self._moves.clear()
        self._stand(pose)

    def _stand(self, pose: Vector) -> None:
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
        self.base, self.tilt = RigidTransform(position, np.array(matrix)), (roll, pitch)

    def command(self, time: float, speed: float, sideways: float, turn_rate: float) -> None:
        if not math.isfinite(speed + sideways + turn_rate):
            raise InputError(f"a velocity command must be finite, not ({speed}, {turn_rate})")
        robot = self.robot
        slowest = -robot.max_speed if self.build.holonomic else robot.min_speed
        sideways = _within(sideways, robot.max_speed if self.build.holonomic else 0.0)
        wanted = (min(max(speed, slowest), robot.max_speed), sideways, _within(turn_rate, robot.max_turn_rate))
        self._pending.append((time + robot.delay, self.wheels.heeded(wanted)))

    def accelerate(self, time: float, duration: float) -> bool:
        """Set the velocity for the step that begins at `time`, and tell whether the robot moves in it."""
        while self._pending and self._pending[0][0] <= time + 0.49 * duration:
            self._wanted = self._pending.popleft()[1]
        if self._wanted != self.velocity:
            linear, angular = self.robot.max_acceleration * duration, self.robot.max_turn_acceleration * duration
            target = self.wheels.approach(self.velocity, self._wanted, duration)
            forward, sideways, turn = (
                wanted if abs(wanted - now) <= limit else now + math.copysign(limit, wanted - now)
                for now, wanted, limit in zip(self.velocity, target, (linear, linear, angular), strict=True)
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
        self._stand(self.ahead(duration, share))
        self.odometer.advance(forward * duration * share, sideways * duration * share, turn * duration, duration)
        self.distance += math.hypot(forward, sideways) * duration * share
        if share < 1:
            self.velocity = (0.0, 0.0, turn)

    def remember(self, began: float, ended: float, before: Array) -> None:
        """Note that between these times the robot came from the pose `before` to its present one."""
        east, north, turn = (self.pose - before).tolist()
        self._moves.append((began, ended, (east, north, wrap(turn))))
        while self._moves[0][1] < ended - _REMEMBERED:
            self._moves.popleft()

    def moved_since(self, time: float) -> tuple[float, float, float]:
        """The change of x, y and yaw from a moment ago until now."""
        east = north = turn = 0.0
        for began, ended, (dx, dy, dyaw) in reversed(self._moves):
            if ended <= time:
                break
            share = min((ended - time) / (ended - began), 1.0)
            east, north, turn = east + share * dx, north + share * dy, turn + share * dyaw
        return east, north, turn

    def base_at(self, time: float) -> RigidTransform:
        """Where the base was a moment ago, but with its present height and lean."""
        east, north, turn = self.moved_since(time)
        cos, sin = math.cos(turn), math.sin(turn)
        back = np.array(((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)))
        return RigidTransform(self.base.position - (east, north, 0.0), self.base.rotation @ back)

    def arrive(self, base: RigidTransform, duration: float) -> None:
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

    def posts(self, time: float = math.inf) -> list[Post]:
        """The body and the mast, where they are or where they were at a recent `time`."""
        (x, y, z), (east, north, _) = self.base.position.tolist(), self.moved_since(time)
        x, y = x - east, y - north
        body = (x, y, self.robot.radius, z, z + BODY_HEIGHT)
        return [body, (x, y, self.build.mast, z + BODY_HEIGHT, z + self.build.height)] if self.build.mast else [body]


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
