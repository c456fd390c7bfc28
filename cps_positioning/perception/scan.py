"""One sweep of a 2D laser, as the driver gave it and as the algorithms use it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.rotations import RigidTransform

_DROPOUT_BEAMS = 2  # a run of missing returns no longer than this says nothing about the space behind it
_ALL_ROUND = math.radians(350)
_CENTRAL = 0.15  # m from the base's centre
_SIDES = ("front", "left", "rear", "right")


class Sweep(NamedTuple):
    """A scan laid flat in a fixed frame, beams anticlockwise. Compiled code takes it as it is.

    Beam i leaves (x, y) on the bearing `first + i * step`. `ranges` (n,) is inf where nothing returned, and `points`
    (n, 2) means nothing there. `free` (n,) is how far a beam and both its neighbours saw empty space.
    """

    time: float
    x: float
    y: float
    first: float
    step: float
    ranges: Array
    points: Array
    free: Array

    def hits(self) -> Array:
        """The returns (m, 2)."""
        return self.points[np.isfinite(self.ranges)]


@dataclass(frozen=True, eq=False)
class Scan:
    """Ranges as the driver gave them (NaN, 0 and inf included), with the fields of sensor_msgs/LaserScan.

    `frame` names the laser, where a robot has several. In a scan that is `filtered`, NaN means unknown.
    """

    time: float
    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: RigidTransform = field(default_factory=RigidTransform)
    frame: str = ""
    filtered: bool = False

    @staticmethod
    def name_of(frame: str) -> str:
        return f"the laser '{frame.lstrip('/')}'"

    @cached_property
    def laser(self) -> str:
        """Words that tell this scan's laser from the robot's others: its frame, or else the side that it looks to."""
        if self.frame:
            return self.name_of(self.frame)
        first, step = self.bearings()
        span, (x, y) = step * len(self.ranges), self.mount.position[:2].tolist()
        facing = first + span / 2 if abs(span) < _ALL_ROUND else math.atan2(y, x) * (math.hypot(x, y) > _CENTRAL)
        place = f" at ({round(x, 1) + 0.0:g}, {round(y, 1) + 0.0:g})" if math.hypot(x, y) > _CENTRAL else ""
        return f"the {_SIDES[math.floor(facing / math.tau * 4 + 0.4) % 4]} laser{place}"

    def check(self) -> None:
        """Refuse a scan that cannot be laid flat."""
        numbers = (self.time, self.angle_min, self.angle_increment, self.range_min)
        if np.ndim(self.ranges) != 1 or not len(self.ranges):
            raise InputError("the scan has no ranges")
        if not (all(map(math.isfinite, numbers)) and self.angle_increment and self.range_max > self.range_min):
            raise InputError("the scan needs a finite stamp, a non-zero angle_increment and range_max above range_min")
        if abs(self.mount.rotation[2, 2]) < 0.9:
            raise InputError("the laser is tilted by more than 25 degrees; it must scan level, either way up")

    def bearings(self) -> tuple[float, float]:
        """The first beam's bearing in the base frame, and the step to the next, which is negative if clockwise."""
        turn = self.mount.rotation
        way = math.copysign(1, turn[2, 2])
        return float(math.atan2(turn[1, 0], turn[0, 0]) + way * self.angle_min), float(way * self.angle_increment)

    def ordered(self) -> Array:
        """The ranges in the order of a Sweep's beams."""
        return np.asarray(self.ranges)[:: 1 if self.bearings()[1] > 0 else -1]

    def sweep(self, pose: Vector = (0.0, 0.0, 0.0)) -> Sweep:
        """The scan in the frame in which the base is at `pose`.

        NaN, zero and readings outside the limits are no return; -inf is a return at `range_min` (REP 117). The unknown
        beams of a filtered scan have no return either, but see no free space.
        """
        self.check()
        ranges, (first, step) = np.array(self.ordered(), float), self.bearings()
        first += pose[2]
        if step < 0:
            first, step = first + step * (len(ranges) - 1), -step
        cos, sin, (ahead, left) = math.cos(pose[2]), math.sin(pose[2]), self.mount.position[:2]
        x, y = float(pose[0] + cos * ahead - sin * left), float(pose[1] + sin * ahead + cos * left)
        first, step = float(first), float(step)
        near, far = 0.0 if self.filtered else float(self.range_min), float(self.range_max)
        ranges[ranges == -np.inf] = max(self.range_min, 0.01)
        points, free = _lay_out(ranges, x, y, first, step, near, far, bool(self.filtered))
        return Sweep(float(self.time), x, y, first, step, ranges, points, free)


@njit(cache=True)
def _lay_out(
    ranges: Array, x: float, y: float, first: float, step: float, near: float, far: float, filtered: bool
) -> tuple[Array, Array]:
    """Cleans `ranges` in place; returns the points and the free distances."""
    count = len(ranges)
    points, seen, free = np.zeros((count, 2)), np.empty(count), np.empty(count)
    cos, sin, cos_step, sin_step = math.cos(first), math.sin(first), math.cos(step), math.sin(step)
    last = -1
    for i in range(count):
        reading = ranges[i]
        if reading > 0 and near <= reading <= far and reading < np.inf:
            ranges[i] = seen[i] = reading
            points[i, 0], points[i, 1] = x + reading * cos, y + reading * sin
            if last >= 0 and i - last - 1 <= _DROPOUT_BEAMS:
                for missing in range(last + 1, i):
                    seen[missing] = min(reading, ranges[last])
            last = i
        else:
            ranges[i], seen[i] = np.inf, 0.0 if filtered and math.isnan(reading) else far
        cos, sin = cos * cos_step - sin * sin_step, sin * cos_step + cos * sin_step
    for i in range(count):
        free[i] = min(seen[max(i - 1, 0)], seen[i], seen[min(i + 1, count - 1)])
    return points, free


@njit(cache=True)
def beam_towards(sweep: Sweep, x: float, y: float) -> int:
    """The beam that passes nearest a point, or -1 outside the field of view."""
    turns = (math.atan2(y - sweep.y, x - sweep.x) - sweep.first + sweep.step / 2) / math.tau
    beam = int((turns - math.floor(turns)) * math.tau / sweep.step)
    return beam if beam < len(sweep.ranges) else -1


@njit(cache=True)
def seen_beyond(sweep: Sweep, x: float, y: float, width: float = 0.0) -> float:
    """How far the laser saw past a point, on every beam within `width` of it; negative if the point was hidden."""
    beam = beam_towards(sweep, x, y)
    if beam < 0:
        return -np.inf
    distance = math.sqrt((x - sweep.x) ** 2 + (y - sweep.y) ** 2)
    spread = int(min(width / max(distance, 0.05), 0.3) / sweep.step)
    free = np.inf
    for i in range(max(beam - spread, 0), min(beam + spread + 1, len(sweep.free))):
        free = min(free, sweep.free[i])
    return free - distance
