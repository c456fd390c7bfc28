"""Drives from waypoint to waypoint. At each, it measures the landmark and designs the next course from there."""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cps_positioning.errors import MissionError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.geometry.poses import relative, transform
from cps_positioning.missions.landmark_tour.landmarks import PASS_LENGTH, LandmarkMap
from cps_positioning.missions.landmark_tour.routes import Leg, Network
from cps_positioning.missions.landmark_tour.sighting import LandmarkFilter, Sighting
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.ultrasonic import UltrasonicArray
from cps_positioning.planning.paths.arc_line_arc import Course, Tricycle
from cps_positioning.positioning.filters.odometry_model import OdometryNoise
from cps_positioning.positioning.filters.standstill import SteadyOdometry

STOP = (0.0, 0.0)
GAP = 0.04  # metres kept between the robot and anything in its way
ECHO_TIMEOUT = 0.5
_STEERING_RESERVE = 15 * DEGREE  # beyond the arcs' angle, for keeping to the course
_BRAKING = 0.5  # m/s^2
_CREEP, _THERE = 0.02, 0.002


@dataclass(frozen=True)
class TourParameters(Parameters):
    landmarks: bool = parameter(True, "", "Measure landmarks; otherwise drive on odometry alone")
    patience: float = parameter(30.0, "s", "Wait for a blocked way or a hidden landmark before giving up", above=0)
    max_sigma: float = parameter(1.0, "m", "Uncertainty of position at which the robot counts as lost", above=0)
    tricycle: Tricycle = field(default_factory=Tricycle)
    array: UltrasonicArray = field(default_factory=UltrasonicArray)
    odometry: OdometryNoise = field(default_factory=OdometryNoise)


class LandmarkTour:
    """Call `step` about 20 times a second, and `hear` with every ping while `listening`."""

    def __init__(self, landmark_map: LandmarkMap, parameters: TourParameters) -> None:
        self.status: Literal["idle", "running", "arrived", "failed"] = "idle"
        self.message, self.held_up = "waiting for a goal", False
        self.belief: LandmarkFilter | None = None
        self.route: Array = np.empty((0, 2))
        self.progress = 0.0
        self.fixes = 0
        self.most_iterations = 0
        self._parameters, self._tricycle = parameters, parameters.tricycle
        self._network = Network(landmark_map, parameters.tricycle, parameters.array)
        self._legs: deque[Leg] = deque()
        self._count = 0
        self._course: Course | None = None
        self._along, self._index = np.zeros(1), 0
        self._sighting: Sighting | None = None
        self._time = self._heard = self._moved = math.nan
        self._steady = SteadyOdometry()

    @property
    def listening(self) -> bool:
        return self._sighting is not None

    def locate(self, pose: Vector, covariance: Array) -> None:
        """Say where the robot stands. That ends a tour."""
        self.belief = LandmarkFilter(pose, covariance, self._parameters.odometry)
        if self.status == "running":
            self.cancel()

    def go(self, goals: Array) -> None:
        """Tour the waypoints at `goals` (n, 2), in place of any earlier ones."""
        try:
            if self.belief is None or not len(goals):
                raise MissionError("no goal was given" if self.belief else "the robot has not been told where it is")
            self._legs = deque(self._network.route(self.belief.pose, goals))
        except MissionError as error:
            self._end("failed", str(error))
            return
        self.route = np.vstack([self.belief.pose[:2], *(course.poses[:, :2] for _, course in self._legs)])
        self.status, self.progress, self._count = "running", 0.0, len(self._legs)
        self._course, self._sighting, self._moved = None, None, math.nan

    def cancel(self) -> None:
        self._end("idle", "cancelled")

    def hear(self, paths: Array, odometry: Array) -> None:
        """One ping's path to each receiver, NaN where there was no echo, and the odometry's pose at that time."""
        if self._sighting and self.belief:
            self._sighting.hear(paths, self._steady.converted(odometry), self.belief)
            self._heard = self._time

    def step(self, time: float, odometry: Array, obstacles: Array) -> tuple[float, float]:
        """The rear axle's speed and turn rate. `obstacles` (n, 2) are what is sensed nearby, in the robot's frame."""
        self.held_up = False
        self._time, odometry = time, self._steady.update(time, odometry)
        if self.belief is not None:
            self.belief.advance(odometry)
            if self.status == "running":
                try:
                    return self._drive(self.belief, obstacles)
                except MissionError as error:
                    self._end("failed", str(error))
        return STOP

    def _end(self, status: Literal["idle", "arrived", "failed"], message: str) -> None:
        self.status, self.message, self._sighting = status, message, None

    def _drive(self, belief: LandmarkFilter, obstacles: Array) -> tuple[float, float]:
        if not self._moved <= self._time:
            self._moved = self._heard = self._time
        while self._course is None or self._advance(self._course, belief.pose) <= _THERE:
            if not self._next_leg(belief):
                self.progress = 1.0
                self._end("arrived", "arrived")
                return STOP
        passage, left = self._legs[0][0], self._advance(self._course, belief.pose)
        self.message = f"driving to '{passage.name}'"
        if self._parameters.landmarks:
            if (sigma := math.sqrt(np.trace(belief.covariance[:2, :2]))) > self._parameters.max_sigma:
                raise MissionError(
                    f"the position is uncertain by {sigma:.2f} m; put a landmark before '{passage.name}'"
                )
            if passage.landmark and left <= PASS_LENGTH and not self._sighting:
                self._sighting, self._heard = Sighting(passage.landmark, self._parameters.array), self._time
        if hindrance := self._hindrance(self._course, belief.pose, obstacles):
            if self._time - self._moved > self._parameters.patience:
                raise hindrance
            self.message, self.held_up = f"waiting: {hindrance}", True
            return STOP
        self._moved = self._time
        speed = self._tricycle.speed
        if len(self._legs) == 1:
            speed = min(speed, math.sqrt(2 * _BRAKING * left), max(left / (4 * self._tricycle.delay + 0.4), _CREEP))
        return self._tricycle.velocity(speed, self._steering(self._course, belief.pose))

    def _next_leg(self, belief: LandmarkFilter) -> bool:
        """Finish the present leg with its fix, and design the next from where the robot now believes it is."""
        if self._course is not None:
            self.fixes += bool(self._sighting and self._sighting.fix(belief))
            self._legs.popleft()
        self._sighting = None
        if not self._legs:
            return False
        passage, course = self._legs[0]
        # Close to a waypoint the design may be a loop. The map's own course is then regained by steering.
        with suppress(MissionError):
            fresh = passage.course_from(belief.pose, self._tricycle)
            course = fresh if fresh.length < course.length + self._tricycle.turning_radius else course
        self._course, self._along, self._index = course, arc_lengths(course.poses[:, :2]), 0
        self.most_iterations = max(self.most_iterations, course.iterations)
        self.progress = 1 - len(self._legs) / self._count
        return True

    def _advance(self, course: Course, pose: Array) -> float:
        """Move on to the course's nearest pose, and return the distance that is left."""
        ahead = course.poses[self._index : self._index_after(0.5) + 1, :2] - pose[:2]
        self._index += int((ahead**2).sum(axis=1).argmin())
        return self._along[-1] - self._along[self._index] - relative(course.poses[self._index], pose)[0]

    def _index_after(self, distance: float) -> int:
        return min(int(self._along.searchsorted(self._along[self._index] + distance)), len(self._along) - 1)

    def _hindrance(self, course: Course, pose: Array, obstacles: Array) -> MissionError | None:
        tricycle, sighting = self._tricycle, self._sighting
        if sighting and self._time - self._heard > ECHO_TIMEOUT:
            return MissionError("the ultrasonic array is silent")
        if sighting and sighting.doubt:
            return sighting.misplaced(sighting.doubt)
        if len(obstacles := obstacles[obstacles[:, 0] > 0]):
            reach = 0.1 + tricycle.speed * (tricycle.delay + tricycle.speed / (2 * _BRAKING))
            way = course.poses[self._index : self._index_after(reach) + 1, :2]
            beyond = np.linspace(
                0, max(reach - self._along[-1] + self._along[self._index], 0) * (len(self._legs) > 1), 4
            )
            way = np.vstack([way, transform(course.poses[self._index_after(reach)], beyond[:, None] * (1, 0))])
            gaps = np.linalg.norm(transform(pose, obstacles)[:, None] - (way - way[0] + pose[:2]), axis=2)
            if gaps.min() < tricycle.radius + GAP:
                return MissionError(
                    f"the way to '{self._legs[0][0].name}' is blocked at ({pose[0]:.1f}, {pose[1]:.1f})"
                )
        return None

    def _steering(self, course: Course, pose: Array) -> float:
        """The course's own angle, and what brings the robot back to the course without overshoot."""
        tricycle = self._tricycle
        _, aside, askew = relative(course.poses[self._index], pose)
        planned = course.steering[self._index_after(tricycle.speed * tricycle.delay)]
        settling = max(1.5 * tricycle.wheelbase, 1.2 * tricycle.speed * tricycle.steering / tricycle.steering_rate)
        curvature = -(np.clip(aside / settling, -0.6, 0.6) + 2 * askew) / settling
        limit = tricycle.steering + _STEERING_RESERVE
        return float(np.clip(math.atan(math.tan(planned) + tricycle.wheelbase * curvature), -limit, limit))
