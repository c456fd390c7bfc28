"""Whether odometry that keeps publishing still counts, judged by its own velocity, the commands and the scans."""

from __future__ import annotations

import copy
import math
from collections import deque

from cps_positioning.geometry.arrays import Vector
from cps_positioning.reasons import Reason

_LONGEST_STEP = 0.5  # s between two poses, beyond which nothing is known of the motion between them
_JITTER = 0.003  # m or rad by which a standing robot's pose wavers
_FOLLOWS, _SPAN = 0.2, 0.6  # the least share of a claimed motion that the pose shows, and over at least these seconds
_TELLING = (0.06, 0.15)  # m and rad of claimed motion that the pose cannot miss
_SUSPECT, _FROZEN, _STALLED = 0.3, 0.6, 1.5  # s for which the pose must have stood
_VERDICTS = 2  # scans in a row that must show a motion which odometry does not
_ALIVE = 0.02  # m or rad that a frozen pose must move to count again
_ABRUPT = 1.25  # times the base's braking, beyond which a stop is no braking
_JUMPS, _JUMP_TIME = 3, 2.0  # so many jumps in these seconds are no reset or relocation


class _Standstill:
    """How long the position (`axis` 0) or the heading (1) has failed to follow a velocity that is claimed for it."""

    def __init__(self, axis: int) -> None:
        self.axis = axis
        self.restart(0.0, (0.0, 0.0, 0.0))

    def restart(self, time: float, pose: Vector) -> None:
        self.since, self.pose, self._claimed, self.lasted, self.leeway = time, pose, 0.0, 0.0, _JITTER

    def distance(self, pose: Vector) -> float:
        if self.axis:
            return abs(math.remainder(pose[2] - self.pose[2], math.tau))
        return math.hypot(pose[0] - self.pose[0], pose[1] - self.pose[1])

    def add(self, time: float, elapsed: float, pose: Vector, rate: float) -> None:
        self._claimed += rate * elapsed
        self.leeway = _JITTER + _FOLLOWS * max(abs(self._claimed), abs(rate) * _SPAN)
        if not rate or self.distance(pose) > self.leeway:
            self.restart(time, pose)
        telling = abs(self._claimed) >= max(_TELLING[self.axis], 2 * self.leeway)
        self.lasted = time - self.since + 1e-6 if telling else 0.0


class OdometryCheck:
    """`fault` is set while odometry cannot be trusted. Only a pose that moves again ends a freeze."""

    def __init__(self, braking: float) -> None:
        self._braking = braking
        self.fault: Reason | None = None
        self.commanded = self.velocity = (0.0, 0.0)
        self._reported, self._ordered = (_Standstill(0), _Standstill(1)), (_Standstill(0), _Standstill(1))
        self._stuck: list[_Standstill] = []
        self._jumps: deque[float] = deque(maxlen=_JUMPS)
        self._time = self._stopped_dead = self._seen_standing = -math.inf
        self._verdicts, self._unwitnessed = 0, False
        self._first: tuple[float, ...] | None = None
        self.has_moved = False

    @property
    def doubted_since(self) -> float | None:
        """The time from which the pose has shown nothing of the commands, if that is long enough to ask the scans."""
        return min((axis.since for axis in self._ordered if axis.lasted >= _SUSPECT), default=None)

    @property
    def stalled(self) -> bool:
        """Whether the base has ignored its commands for longer than any lag explains."""
        return any(axis.lasted >= _STALLED for axis in self._ordered)

    def add(self, time: float, pose: Vector, velocity: tuple[float, float], jumped: bool) -> None:
        elapsed, earlier, self._time, self.velocity = time - self._time, self.velocity, time, velocity
        self._first = self._first or tuple(pose)
        self.has_moved = self.has_moved or tuple(pose) != self._first
        if elapsed < 0:
            self._jumps.clear()
            self._stopped_dead = self._seen_standing = -math.inf
        elif jumped:
            self._jumps.append(time)
        if len(self._jumps) == _JUMPS and time - self._jumps[0] < _JUMP_TIME:
            self.fault, self._stuck = Reason("odometry_jumps", "the pose from odometry keeps jumping"), []
        elif not self._stuck or any(axis.distance(pose) > _ALIVE + axis.leeway for axis in self._stuck):
            self.fault, self._stuck = None, []
        if jumped or self.fault or not 0 <= elapsed <= _LONGEST_STEP:
            for axis in (*self._reported, *self._ordered):
                axis.restart(time, pose)
            return
        for axes, rates in ((self._reported, velocity), (self._ordered, self.commanded)):
            for axis, rate in zip(axes, rates, strict=True):
                axis.add(time, elapsed, pose, rate)
        if velocity[0]:
            self._stopped_dead = -math.inf
        elif abs(earlier[0]) > _ABRUPT * self._braking * elapsed > 0:
            self._stopped_dead = time
        if any(axis.lasted >= _FROZEN for axis in self._reported):
            self._freeze(self._reported, "odometry reports a velocity, but its pose has frozen")
        elif self._ordered[0].lasted >= _FROZEN and self._seen_standing < self._stopped_dead:
            self._freeze(self._ordered, "odometry stopped dead while the robot drove, and no scan shows that it stands")
            self._unwitnessed = True

    def witness(self, agrees: bool | None) -> None:
        """Take a scan's verdict on odometry that is doubted."""
        self._verdicts = self._verdicts + 1 if agrees is False else 0 if agrees else self._verdicts
        if agrees:
            self._seen_standing = self._time
        if self._verdicts >= _VERDICTS:
            self._freeze(self._ordered, "odometry has frozen while the scans move")

    def acquit(self) -> None:
        """Odometry is not doubted."""
        self._verdicts = 0

    def retry(self) -> None:
        """Give up a fault that a bump would explain as well."""
        if self._unwitnessed:
            self.fault, self._stuck, self._unwitnessed = None, [], False

    def _freeze(self, axes: tuple[_Standstill, ...], text: str) -> None:
        self._stuck = [copy.copy(axis) for axis in axes if axis.lasted >= _SUSPECT]
        self.fault, self._stopped_dead = Reason("odometry_frozen", text), -math.inf
        self._verdicts, self._unwitnessed = 0, False
        for axis in axes:
            axis.restart(self._time, axis.pose)
