"""The one cycle that the node, the replay and the simulator all call: perceive, plan, command."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import OCCUPIED, Grid
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.blind_spots import BlindSpot, BlindSpotFinder, BlindSpotParameters
from cps_positioning.perception.depth import Cloud, DepthFrame
from cps_positioning.perception.obstacles import ObstacleMemory
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.filter import ScanFilter, ScanFilterParameters
from cps_positioning.perception.tracking import Track, Tracker, TrackerParameters
from cps_positioning.perception.tracks import TrackTable
from cps_positioning.planning.dwv import Dwv
from cps_positioning.planning.dwv_parameters import DwvParameters
from cps_positioning.planning.explanation import explain
from cps_positioning.planning.journey import Journey
from cps_positioning.planning.local_planner import LocalPlanner, Situation
from cps_positioning.planning.motion import Motion, Velocity, reachable
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.surroundings import Surroundings
from cps_positioning.planning.thesis_planners import NAMES, ThesisParameters, make_planner
from cps_positioning.reasons import Reason

Status = Literal["idle", "driving", "arrived", "blocked", "stale"]
_AT_REST = (0.03, 0.06)  # m/s and rad/s
_FULL_SPEED = 0.85  # share of the speed within reach, below which the robot is being held back


@dataclass(frozen=True)
class NavigatorParameters(Parameters):
    """Everything that a navigator can be told."""

    planner: str = parameter("dwv", "", "The local planner", choices=("dwv", *NAMES))
    blind_spots: bool = parameter(True, "", "Slow down and keep a berth where someone could step out")
    goal_tolerance: float = parameter(0.05, "m", "How near the path's end counts as there", above=0)
    yaw_tolerance: float = parameter(0.03, "rad", "How near the final heading counts as there", above=0)
    patience: float = parameter(15.0, "s", "Time without getting anywhere after which the way is blocked", above=0)
    scan_timeout: float = parameter(0.5, "s", "Age of the latest scan at which the robot stops", above=0)
    obstacle_memory: float = parameter(45.0, "s", "How long standing things are remembered out of view", at_least=0)
    robot: Robot = field(default_factory=Robot)
    dwv: DwvParameters = field(default_factory=DwvParameters)
    tracker: TrackerParameters = field(default_factory=TrackerParameters)
    blind: BlindSpotParameters = field(default_factory=BlindSpotParameters)
    thesis: ThesisParameters = field(default_factory=ThesisParameters)
    filter: ScanFilterParameters = field(default_factory=ScanFilterParameters, kw_only=True)


class Command(NamedTuple):
    """Both velocities are exactly zero unless the status is "driving"."""

    speed: float
    turn_rate: float
    status: Status


class Navigator:
    """Follows a path. Poses, paths and costmaps share one frame, which must not jump: odom rather than map.

    `planner` replaces the one that the parameters name.
    """

    def __init__(self, parameters: NavigatorParameters | None = None, planner: LocalPlanner | None = None) -> None:
        self.parameters = parameters = parameters or NavigatorParameters()
        self._robot = robot = parameters.robot
        blind = parameters.blind.updated(
            {"max_speed": min(robot.max_speed, 10), "deceleration": max(robot.max_acceleration, 0.05)}
        )
        self._planner = planner or (
            Dwv(robot, parameters.dwv, blind)
            if parameters.planner == "dwv"
            else make_planner(parameters.planner, robot, parameters.thesis)
        )
        finder = BlindSpotFinder(blind) if parameters.blind_spots else None
        self._world = Surroundings(Tracker(parameters.tracker), ObstacleMemory(parameters.obstacle_memory), finder)
        self._motion, self._filter = Motion(robot), ScanFilter(robot.radius, parameters.filter)
        self._journey: Journey | None = None
        self._situation: Situation | None = None
        self._resting: Status = "idle"
        self._reason: Reason | None = None
        self._slow = False
        self._max_speed = robot.max_speed
        self._sensed, self._stepped = -math.inf, math.inf

    @property
    def tracks(self) -> Sequence[Track]:
        return list(self._world.tracks)

    @property
    def blind_spots(self) -> list[BlindSpot]:
        return self._world.blind_spots()

    @property
    def candidates(self) -> list[Array]:
        """Paths (n, 2) to draw, the chosen one first."""
        return self._planner.candidates() if self._situation else []

    @property
    def slowed_by(self) -> BlindSpot | None:
        """The blind spot that holds `dwv` below its top speed, if one does."""
        return self._planner.slowed_by() if self._situation and isinstance(self._planner, Dwv) else None

    @property
    def reason(self) -> Reason | None:
        """Why the last cycle stopped or slowed the robot. After "blocked" it stays until the next path or `cancel`."""
        if self._reason is None and self._situation:  # worked out only for those who ask
            if self._slow or self.stuck:
                self._reason = explain(self._situation, self._robot, self.slowed_by, self.stuck)
            elif self._max_speed < self._robot.max_speed:
                self._reason = Reason("speed_limit", f"the speed is limited to {self._max_speed:.2f} m/s")
        return self._reason

    @property
    def stuck(self) -> bool:
        """Whether the robot has a path, and has got nowhere on it for some seconds."""
        return self._journey is not None and self._journey.is_stuck(self._max_speed)

    def follow(self, path: Array, final_yaw: float | None = None, tolerance: float | None = None) -> None:
        """Set out along points (n, 2). Call it again at every replan: tracks and the present plan are kept."""
        journey = Journey(path, final_yaw, self.parameters.goal_tolerance if tolerance is None else tolerance)
        if self._journey:
            journey.continue_from(self._journey)
        else:
            self._planner.reset()
            self._reason = None
        self._journey = journey

    def cancel(self) -> None:
        self._rest("idle")

    def limit_speed(self, speed: float | None) -> None:
        """Drive no faster than `speed` (m/s); None lifts the limit."""
        if speed is not None and not speed > 0:
            raise InputError(f"a speed limit must be positive, not {speed}")
        self._max_speed = min(float(speed or math.inf), self._robot.max_speed)

    def use_costmap(self, costmap: Grid | None) -> None:
        """Cells of 100 are obstacles even where the laser sees none; lower costs are avoided in proportion."""
        self._world.use_costmap(costmap)

    def see_depth(self, frame: DepthFrame | Cloud, pose: Vector) -> None:
        """Look for blind spots in a camera's frame, taken with the base at `pose`."""
        if self._world.finder and self._journey:
            self._world.finder.update_depth(frame, pose)

    def step(
        self,
        time: float,
        pose: Vector,
        velocity: Vector,
        scan: Scan | None,
        tracks: Sequence[Track] | None = None,
        scan_pose: Vector | None = None,
    ) -> Command:
        """One cycle, every `robot.period`. Without a path it does next to nothing, and tracks nobody.

        `scan` is None unless a new one has come. `scan_pose` is the pose at its stamp, otherwise interpolated from
        earlier steps. `tracks` come from another tracker, and replace this one's.
        """
        time, pose, velocity = float(time), np.array(pose, float), (float(velocity[0]), float(velocity[1]))
        if not math.isfinite(time + sum(pose.tolist()) + sum(velocity)):
            if self._journey:
                self._reason = Reason("odometry_invalid", "the time, pose or velocity from odometry is not finite")
            return Command(0.0, 0.0, "stale" if self._journey else self._resting)
        if not self._motion.observe(time, pose, velocity):
            self._world.reset()
            self._planner.reset()
            self._sensed = -math.inf
        self._situation = None
        if self._journey is None:
            command = Command(0.0, 0.0, self._resting)
        elif not self._perceive(time, scan, scan_pose, tracks):
            self._reason = Reason("laser_silent", "no fresh scan has come from the laser")
            command = Command(0.0, 0.0, "stale")
        else:
            command = self._drive(self._journey, time, pose, velocity)
        self._motion.command(time, command[:2])
        self._stepped = time
        return command

    def warm_up(self, depth: bool = False) -> None:
        """Compile every kernel on a made-up scene, so that no cycle has to; those for cameras too if `depth`."""
        trial = Navigator(self.parameters)
        trial.follow(np.array([(0.0, 0.0), (3.0, 0.0)]))
        trial.use_costmap(Grid(np.full((1, 1), OCCUPIED, np.int8), 0.1, (2.0, 2.0, 0.0)))
        for step in range(5):
            ranges = np.repeat([1.0, 4.0], 100)
            ranges[140:155] = 2 - 0.1 * step
            trial.step(0.1 * step, np.zeros(3), (0, 0), Scan(0.1 * step, ranges, -1.0, 0.01, 0.1, 5.0))
        if trial._world.finder:
            trial._world.finder.warm_up(depth)

    def _perceive(
        self, time: float, scan: Scan | None, scan_pose: Vector | None, tracks: Sequence[Track] | None
    ) -> bool:
        """Whether what is known is fresh enough to drive on."""
        timeout = self.parameters.scan_timeout
        if scan is not None and abs(time - scan.time) <= timeout and not scan.time <= self._sensed:
            pose = self._motion.pose_at(scan.time) if scan_pose is None else scan_pose
            self._world.see(self._filter.apply(scan, pose), pose, time)
            self._sensed = scan.time
        elif tracks is None:
            self._world.predict(time)
        if tracks is not None:
            self._world.tracks = TrackTable.of(tracks)
        return time - self._sensed <= timeout or (tracks is not None and self._sensed == -math.inf)

    def _drive(self, journey: Journey, time: float, pose: Array, velocity: Velocity) -> Command:
        journey.advance(pose[:2], min(max(time - self._stepped, 0.0), 1.0))
        next_pose, next_velocity = self._motion.ahead()
        self._reason = None
        if journey.there:
            x, y = journey.remaining[-1].tolist()
            doing = "stopping" if journey.final_yaw is None else "turning to its final heading"
            self._reason = Reason("goal", f"it is {doing} at its goal", (x, y))
            tolerance = self.parameters.yaw_tolerance
            wanted = (0.0, journey.final_turn(next_pose[2], next_velocity[1], tolerance, self._robot))
            facing = journey.final_yaw is None or abs(wrap(journey.final_yaw - pose[2])) < tolerance
            if facing and abs(velocity[0]) < _AT_REST[0] and abs(velocity[1]) < _AT_REST[1]:
                return self._rest("arrived")
        else:
            world = self._world
            self._situation = Situation(
                time, pose, velocity, next_pose, next_velocity, journey.remaining, journey.tolerance, self._max_speed,
                world.hits, world.obstacles(pose[:2]), world.tracks, world.blind_spots(), world.costmap, world.sweep,
            )  # fmt: skip
            wanted = self._planner.plan(self._situation)
            if not math.isfinite(wanted[0] + wanted[1]):
                wanted = (0.0, 0.0)
        if journey.is_blocked(self.parameters.patience):
            return self._rest("blocked", self._why_blocked())
        wanted = (min(max(float(wanted[0]), -self._max_speed), self._max_speed), float(wanted[1]))
        speed, turn_rate = reachable(self._robot, next_velocity, wanted, self._robot.period)
        fastest = reachable(self._robot, next_velocity, (self._max_speed, 0.0), self._robot.period)[0]
        self._slow = speed < _FULL_SPEED * fastest or speed <= 0
        return Command(speed, turn_rate, "driving")

    def _why_blocked(self) -> Reason:
        if self._situation is None:
            return Reason("no_progress", "it cannot come to rest on its goal and final heading")
        return explain(self._situation, self._robot, None, stuck=True)

    def _rest(self, status: Status, reason: Reason | None = None) -> Command:
        self._reason = reason
        self._journey, self._situation, self._resting, self._world.tracks = None, None, status, TrackTable.of([])
        return Command(0.0, 0.0, status)
