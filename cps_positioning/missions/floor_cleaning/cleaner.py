"""The cleaner itself: it sweeps what it is given, and aims its tracker at the beacons in turn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import relative
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.missions.floor_cleaning.sweep import Sweep
from cps_positioning.planning.paths.coverage import Stroke
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.positioning.filters.bearings import GATE, BearingFilter
from cps_positioning.positioning.filters.standstill import SteadyOdometry
from cps_positioning.team.worker import Readings

DWELL = 3  # bearings on one beacon before the tracker turns to the next
TURN_RATE = 0.6
SEARCH = (0.0, 25 * DEGREE, -25 * DEGREE)  # pans from where a cube is expected, at which a standing cleaner seeks it
_PAN_MARGIN = 20 * DEGREE
_LONGEST_STEP = 0.3  # seconds; a pause in the calls must not throw the mark ahead


class Beacon(NamedTuple):
    """A standing child's place (2,), and its RMS error."""

    place: Array
    sigma: float


class Cleaner:
    """The mission's worker. `aim` is the bearing to which its tracker is turned."""

    def __init__(self, floor: FreeSpace, parameters: CleaningParameters, pose: Vector, covariance: Array) -> None:
        self.belief = BearingFilter(pose, covariance, parameters.noise, parameters.base.spacing)
        self.aim = 0.0
        self.sweep: Sweep | None = None
        self.bearings = 0
        self.unsighted = 0.0
        """Seconds of work since the last bearing."""
        self._floor, self._parameters = floor, parameters
        self._beacons: list[Beacon] = []
        self._target, self._taken, self._since = 0, 0, -math.inf
        self._looks: list[float] | None = None
        self._search = 0
        self._time, self._odometry = math.nan, np.zeros(3)
        self._steady = SteadyOdometry()

    @property
    def pose(self) -> Array:
        return self.belief.pose

    @property
    def covariance(self) -> Array:
        return self.belief.covariance

    @property
    def busy(self) -> bool:
        return self.sweep is not None or self._looks is not None

    def use(self, beacons: Sequence[Beacon]) -> None:
        self._beacons, self._target, self._taken, self._since = list(beacons), 0, 0, self._time
        self._search = 0

    def follow(self, strokes: Sequence[Stroke]) -> None:
        self.sweep, self._search = Sweep(strokes, self._parameters), 0

    def look(self) -> None:
        """Stand and take many bearings on each beacon. Nothing slips meanwhile, so their errors average out."""
        if self._beacons:
            self._looks = []
            self.use(self._beacons)

    def stop(self) -> None:
        self.sweep, self._looks = None, None

    def step(self, readings: Readings) -> Array:
        obstacles = readings.proximity() if self.sweep else np.empty((0, 2))
        velocity = self._velocity(readings.time, readings.odometry, obstacles)
        for bearing in readings.tracker(self.aim) if self.busy else ():
            self._sighted(bearing)
        return velocity

    def _sighted(self, bearing: float) -> None:
        """The bearing of the cube in the tracker's latest image, anticlockwise from the robot's heading."""
        if not self._beacons:
            return
        misfits = [abs(wrap(bearing - self.belief.expected(beacon.place))) for beacon in self._beacons]
        beacon = self._beacons[self._target]
        # Another child may cross the image while the head turns.
        if misfits[self._target] > min(misfits) + 2 * self._parameters.noise.bearing:
            return
        if self._looks is not None:
            self._looks.append(bearing)
        elif not self.belief.correct(*beacon, bearing):
            return
        self.bearings, self.unsighted = self.bearings + 1, 0.0
        self._taken, self._since = self._taken + 1, self._time

    def _velocity(self, time: float, odometry: Array, obstacles: Array) -> Array:
        """`obstacles` (n, 2) are what is felt, in the robot's frame."""
        duration = time - self._time if time > self._time else 0.0
        odometry = self._steady.update(time, odometry)
        if duration and (odometry != self._odometry).any():
            self.belief.advance(relative(self._odometry, odometry), duration)
        self._time, self._odometry = time, odometry
        if self.sweep and self.sweep.finished:
            self.sweep = None
        if not self.busy:
            return np.zeros(3)
        self.unsighted += duration
        turn_rate = self._track() if self._beacons else 0.0
        if self.sweep is None:
            return np.array([0.0, 0.0, turn_rate])
        velocity = self.sweep.velocity(self.belief.pose, obstacles @ (1, 1j), min(duration, _LONGEST_STEP))
        return self._parameters.base.limited((velocity.real, velocity.imag, turn_rate))

    def _track(self) -> float:
        """Aim at the beacon whose turn it is. Returns the turn rate that keeps it within the tracker's range."""
        parameters, tracker = self._parameters, self._parameters.tracker
        enough = DWELL if self._looks is None else parameters.looks
        search = math.pi / tracker.yaw_rate + 2 * parameters.noise.period
        overdue = not self._time - self._since < search * (1 if self._looks is None else 2)
        if overdue and self._looks == [] and self._search + 1 < len(SEARCH):
            self._search, self._since = self._search + 1, self._time
        elif overdue or self._taken >= enough:
            self._next_beacon()
        bearings = np.array([self.belief.expected(beacon.place) for beacon in self._beacons])
        bearings[self._target] = wrap(bearings[self._target] + SEARCH[self._search])
        self.aim = min(max(bearings[self._target], -tracker.yaw_range), tracker.yaw_range)
        if self.sweep:
            middle = np.angle(np.exp(1j * bearings).sum())
            slack = max(tracker.yaw_range - _PAN_MARGIN / 2 - abs(wrap(bearings - middle)).max(), 0.0)
            if abs(wrap(bearings[self._target] - middle)) < tracker.yaw_range:
                return float(np.clip(2 * (middle - np.clip(middle, -slack, slack)), -TURN_RATE, TURN_RATE))
        limit = tracker.yaw_range - _PAN_MARGIN * (0.25 if self._taken else 1.0)
        return math.copysign(TURN_RATE, self.aim) if abs(bearings[self._target]) > limit else 0.0

    def _next_beacon(self) -> None:
        # A few bearings from a search are more likely strays from another child than the cube that was sought.
        strays = self._search > 0 and self._taken < self._parameters.looks / 2
        self._taken, self._since, self._search = 0, self._time, 0
        if self._looks is None:
            order = np.roll(np.arange(len(self._beacons)), -self._target - 1)
            seen = self._floor.sees(self.belief.pose[:2], np.array([self._beacons[index].place for index in order]))
            self._target = int(order[seen.argmax()])
            return
        bearings, self._looks = self._looks, []
        if bearings and not strays:
            misfits = wrap(np.array(bearings) - bearings[0])
            kept = misfits[abs(misfits - np.median(misfits)) <= GATE * self._parameters.noise.bearing]
            if len(kept):
                self.belief.correct(*self._beacons[self._target], bearings[0] + kept.mean(), len(kept))
        self._target = (self._target + 1) % len(self._beacons)
        if not self._target:
            self._looks = None
