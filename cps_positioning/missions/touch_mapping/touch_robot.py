"""The touch robot: it follows walls or paths, and notes all that it touches and sees against its smoothed track."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.poses import compose, invert, transform
from cps_positioning.missions.touch_mapping.parameters import TouchParameters
from cps_positioning.missions.touch_mapping.wall_follower import WallFollower, braked
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.filter import ScanFilter
from cps_positioning.planning.navigator import Navigator, NavigatorParameters
from cps_positioning.positioning.filters.smoother import Smoother
from cps_positioning.positioning.filters.standstill import SteadyOdometry
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.worker import Readings

TEAM_MATE = 0.15  # metres beyond a team mate's body within which a touch or a return is taken for it
SIGMA_SIGHTING = 0.003  # metres, beyond the instrument's own error
CREEP = 0.05  # m/s at which the robot moves towards or away from what it touches, off a wall's track
RELEASE_TIME = 3.0  # seconds for which it backs out of a corner at most, before it drives off
_VIEW_STEP, _VIEW_TURN, _VIEW_BEAMS = 0.4, 0.7, 170


class Touch(NamedTuple):
    """The robot's `centre` and the `point` touched, as complex numbers in the frame of the smoother's `knot`."""

    knot: int
    centre: complex
    point: complex
    travel: float


class View(NamedTuple):
    """A thinned scan in the frame of a `knot`: the `eye`, the beams' `ends` (n,), and which of those are `hits`."""

    knot: int
    eye: complex
    ends: Array
    hits: Array


class TouchRobot:
    """The mission's worker. `mates` (n, 2) are the places of the team's other robots."""

    def __init__(
        self, parameters: TouchParameters, navigator: NavigatorParameters, rig: Rig, pose: Vector, covariance: Array
    ) -> None:
        fixed = rig.sigma_prism_constant, rig.sigma_ring_offset, rig.sigma_ring_offset, rig.sigma_ring_turn
        self.track = Smoother(pose, covariance, parameters.odometry, fixed)
        self.pose = np.array(pose, float)
        self.touches: list[Touch] = []
        self.views: list[View] = []
        self.mates: Array = np.empty((0, 2))
        self.stands: set[tuple[float, ...]] = set()
        """Every place at which a team mate has stood in the laser's way."""
        self.follower: WallFollower | None = None
        self.driving = False
        self.arrived = False
        self.travel = self.hidden = 0.0
        """Metres in all, and since the prism was last seen."""
        self._parameters, self._robot, self._rig = parameters, navigator.robot, rig
        wide = {
            "robot.radius": parameters.bumper_radius,
            "blind_spots": False,
            "goal_tolerance": 0.08,
            "yaw_tolerance": 0.1,
        }
        self.navigator = Navigator(navigator.updated(wide))
        self._history: deque[tuple[float, Array]] = deque(maxlen=200)
        self._steady, self._filter = SteadyOdometry(), ScanFilter(navigator.robot.radius, navigator.filter)
        self._viewed = np.full(3, np.inf)
        self._spin, self._release_by = 0.0, -math.inf

    @property
    def busy(self) -> bool:
        return self.driving or self.follower is not None or self._spin > 0

    @property
    def covariance(self) -> Array:
        return self.track.covariance

    @property
    def _wants_scan(self) -> bool:
        return self.driving or (self.busy and (not self.views or self._has_moved_on(self._history[-1][1])))

    def turn(self, angle: float) -> None:
        """Turn left on the spot."""
        self._spin = angle

    def follow_wall(self) -> WallFollower:
        self.follower = WallFollower(self._parameters, self._robot.delay)
        return self.follower

    def drive(self, path: Array, final_yaw: float | None, costmap: Grid | None) -> None:
        """Follow a path of the map's frame, clear of the walls."""
        to_odometry = compose(self._history[-1][1], invert(self.pose))
        if costmap:
            x, y, yaw = compose(to_odometry, costmap.origin)
            self.navigator.use_costmap(replace(costmap, origin=(x, y, yaw)))
        self.navigator.follow(transform(to_odometry, path), None if final_yaw is None else final_yaw + to_odometry[2])
        self.driving, self.arrived, self._release_by = True, False, self._history[-1][0] + RELEASE_TIME

    def stop(self) -> None:
        self.navigator.cancel()
        self.follower, self.driving, self._spin = None, False, 0.0

    def sighted(self, time: float, timing: float, station: Array, cube: Array) -> bool:
        """Take a shot from `station` (2,) at a `cube` (2,), made within about `timing` seconds of `time`."""
        if not self._history or time < self._history[0][0]:
            return False
        if len(self.mates) and np.linalg.norm(self.mates - cube, axis=1).min() < self._robot.radius:
            return False
        odometry = self._odometry_at(time)
        yaw, sector = self.track.pose_at(odometry)[2], math.tau / self._rig.ring_cubes
        (*_, turn), (*_, turn_sigma) = self.track.fixed_errors
        sight = (cube - station) / math.dist(cube, station)
        towards = wrap(math.atan2(*-sight[::-1]) - yaw - turn) / sector
        facing, ring = yaw + round(towards) * sector, self._rig.ring_radius
        # Near the edge of a cube's sector its neighbour may have answered.
        doubtful = abs(towards - round(towards)) > 0.46 - 2 * turn_sigma / sector
        sigma = math.hypot(self._rig.sigma_range, SIGMA_SIGHTING, ring * doubtful)
        smear = math.dist(self._odometry_at(time - timing)[:2], self._odometry_at(time + timing)[:2]) / 2
        forward, outward = (np.array([math.cos(angle), math.sin(angle)]) for angle in (yaw, facing))
        ahead, centre = smear * forward, cube - ring * outward
        # The prism constant, the ring's offset ahead and to the left, and its turn.
        shifts = np.column_stack([sight, forward, forward[::-1] * (-1, 1), ring * outward[::-1] * (-1, 1)])
        if not self.track.fix(centre, sigma**2 * np.eye(2) + np.outer(ahead, ahead), odometry, shifts):
            return False
        self.hidden = 0.0
        return True

    def step(self, readings: Readings) -> tuple[float, float, float]:
        touch = readings.contact() if self.busy else None
        scan = readings.scan() if self._wants_scan else None
        speed, turn_rate = self._velocity(readings.time, readings.odometry, readings.velocity, touch, scan)
        return speed, 0.0, turn_rate

    def _velocity(
        self, time: float, odometry: Array, velocity: Vector, touch: Array | None, scan: Scan | None
    ) -> tuple[float, float]:
        odometry = self._steady.update(time, odometry)
        if self._history:
            moved = math.dist(odometry[:2], self._history[-1][1][:2])
            self.travel, self.hidden = self.travel + moved, self.hidden + moved
            self._spin -= wrap(odometry[2] - self._history[-1][1][2]) * (self._spin > 0)
        self._history.append((time, odometry))
        self.track.advance(time, odometry)
        self.pose = self.track.pose
        if scan is not None and self.busy and self._has_moved_on(odometry):
            self._note_view(scan)
        if self.follower:
            if touch is not None:
                self._note_touch(touch, odometry)
            return self.follower.step(odometry, touch, velocity)
        if self.driving:
            return self._navigate(time, odometry, velocity, touch, scan)
        return braked(0.0, velocity[0]) if velocity[0] > CREEP else 0.0, float(self._spin > 0)

    def _navigate(
        self, time: float, odometry: Array, velocity: Vector, touch: Array | None, scan: Scan | None
    ) -> tuple[float, float]:
        if time < self._release_by and touch is not None and abs(touch[0]) > abs(touch[1]):
            return -math.copysign(CREEP, touch[0]), 0.0
        self._release_by = -math.inf
        speed, turn_rate, status = self.navigator.step(time, odometry, velocity, scan)
        self.driving, self.arrived = status in ("driving", "stale"), status == "arrived"
        if touch is not None and speed * touch[0] > 0.3 * abs(speed) * math.hypot(*touch):
            if math.hypot(*touch) < self._parameters.bumper_radius - 1.5 * self._parameters.pressure:
                self.stop()
                return 0.0, 0.0
            speed = math.copysign(min(abs(speed), CREEP), speed)
        return speed, turn_rate

    def _has_moved_on(self, odometry: Array) -> bool:
        return (
            math.dist(odometry[:2], self._viewed[:2]) > _VIEW_STEP
            or abs(wrap(odometry[2] - self._viewed[2])) > _VIEW_TURN
        )

    def _odometry_at(self, time: float) -> Array:
        later = None
        for stamp, odometry in reversed(self._history):
            if stamp <= time:
                break
            later = stamp, odometry
        if later is None or later[0] <= stamp:
            return odometry
        step = later[1] - odometry
        return odometry + np.array([step[0], step[1], wrap(step[2])]) * (time - stamp) / (later[0] - stamp)

    def _is_mate(self, points: Array) -> Array:
        away = np.linalg.norm(points[:, None] - self.mates, axis=2).min(axis=1, initial=np.inf)
        return away < self._robot.radius + TEAM_MATE + 2 * self.track.sigma

    def _note_touch(self, touch: Array, odometry: Array) -> None:
        if not self._is_mate(transform(self.pose, touch[None]))[0]:
            offset = self.track.offset(odometry)
            self.touches.append(
                Touch(self.track.knot, complex(*offset[:2]), complex(*transform(offset, touch)), self.travel)
            )

    def _note_view(self, scan: Scan) -> None:
        self._viewed = self._odometry_at(scan.time)
        sweep = self._filter.apply(scan).sweep(self.track.offset(self._viewed))
        beams = np.arange(0, len(sweep.ranges), max(len(sweep.ranges) // _VIEW_BEAMS, 1))
        hits, rays = np.isfinite(sweep.ranges[beams]), np.exp(1j * (sweep.first + sweep.step * beams))
        eye, ranges = complex(sweep.x, sweep.y), np.minimum(np.where(hits, sweep.ranges[beams], sweep.free[beams]), 8.0)
        ends = eye + ranges * rays
        to_map = compose(self.track.pose_at(self._viewed), invert(self.track.offset(self._viewed)))
        hits &= (ranges < 8.0) & ~self._is_mate(transform(to_map, np.column_stack([ends.real, ends.imag])))
        self.stands.update(map(tuple, self.mates.round(2).tolist()))
        self.views.append(View(self.track.knot, eye, ends, hits))
