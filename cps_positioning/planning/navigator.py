"""The one cycle that the node, the replay and the simulator all call: perceive, plan, command."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import OCCUPIED, Grid
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.blind_spots.finder import BlindSpot, BlindSpotFinder, BlindSpotParameters
from cps_positioning.perception.depth.frames import Cloud, DepthFrame
from cps_positioning.perception.obstacles import ObstacleMemory
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.filter import ScanFilter, ScanFilterParameters
from cps_positioning.perception.scans.health import HealthParameters, SensorHealth, warm_up_checks
from cps_positioning.perception.tracking import Track, TrackerParameters
from cps_positioning.perception.tracking.tracks import TrackTable
from cps_positioning.planning.dwv.parameters import DwvParameters
from cps_positioning.planning.dwv.planner import Dwv
from cps_positioning.planning.explanation import explain
from cps_positioning.planning.local_planner import LocalPlanner, Situation
from cps_positioning.planning.motion import PoseHistory, Velocity, reachable
from cps_positioning.planning.path_progress import PathProgress
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.surroundings import Surroundings
from cps_positioning.planning.thesis.parameters import ThesisParameters
from cps_positioning.planning.thesis.planners import THESIS_PLANNERS
from cps_positioning.plugins import load_class, options_of, plugin_name
from cps_positioning.reasons import Reason

Status = Literal["idle", "driving", "arrived", "blocked", "stale"]
_PLANNERS = {"dwv": Dwv, **THESIS_PLANNERS}
_AT_REST = (0.03, 0.06)  # m/s and rad/s
_FULL_SPEED = 0.85  # share of the speed within reach, below which the robot is being held back
_SLOWEST = 0.1  # m/s: the least that counts as creeping
_STALLED = Reason("stalled", "the base does not move as it is told to")
_SEEING_NOTHING = ("laser_silent", "laser_blind", "laser_covered", "laser_unproven")


@dataclass(frozen=True)
class NavigatorParameters(Parameters):
    """Everything that a navigator can be told."""

    planner: str = parameter("dwv", "", "dwv, dwv_classic, dwa, lattice, or a plug-in's name or `module:Name`")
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
    health: HealthParameters = field(default_factory=HealthParameters, kw_only=True)
    lag: float = parameter(0.0, "s", "Time constant of the wheels' speed control, after `robot.delay`", at_least=0)
    planner_options: tuple[str, ...] = parameter((), "", "KEY=VALUE for each option of a plug-in planner")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "planner", plugin_name(self.planner))
        options_of(_planner_class(self.planner), self.planner_options)


def _planner_class(name: str) -> Any:
    return _PLANNERS.get(name) or load_class("planner", name, dict.fromkeys(_PLANNERS, ""), LocalPlanner)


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
        # Wheels that take up each speed gradually end where prompt ones would that started `lag` later.
        self._robot = robot = replace(parameters.robot, delay=parameters.robot.delay + parameters.lag)
        blind = parameters.blind.updated(
            {"max_speed": min(robot.max_speed, 10), "deceleration": max(robot.max_acceleration, 0.05)}
        )
        kind = _planner_class(parameters.planner)
        own = parameters.thesis if kind in THESIS_PLANNERS.values() else options_of(kind, parameters.planner_options)
        self._planner = planner or (Dwv(robot, parameters.dwv, blind) if kind is Dwv else kind(robot, own))
        finder = BlindSpotFinder(blind) if parameters.blind_spots else None
        self._world = Surroundings(parameters.tracker, ObstacleMemory(parameters.obstacle_memory), finder)
        self._motion, scans = PoseHistory(robot), ScanFilter(robot.radius, parameters.filter)
        self._health = SensorHealth(scans, parameters.health, parameters.scan_timeout, robot.max_acceleration)
        self._scans: dict[str, tuple[Scan, Array]] = {}  # each laser's newest, until the next cycle
        self._fault: Reason | None = None
        self._progress: PathProgress | None = None
        self._blocked: PathProgress | None = None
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
            if self._health.stalled:
                self._reason = _STALLED
            elif self._slow or self.stuck:
                self._reason = explain(self._situation, self._robot, self.slowed_by, self.stuck)
            elif self._situation.max_speed < self._max_speed:
                self._reason = self._health.caution()
            elif self._max_speed < self._robot.max_speed:
                self._reason = Reason("speed_limit", f"the speed is limited to {self._max_speed:.2f} m/s")
        return self._reason

    @property
    def fault(self) -> Reason | None:
        """What is wrong with a laser or odometry, or leaves one in doubt, with or without a path."""
        return self._fault or self._health.caution()

    @property
    def stuck(self) -> bool:
        """Whether the robot has a path, and has got nowhere on it for some seconds."""
        return self._progress is not None and self._progress.is_stuck(self._top_speed())

    def follow(self, path: Array, final_yaw: float | None = None, tolerance: float | None = None) -> None:
        """Set out along points (n, 2). Call it again at every replan: tracks and the present plan are kept."""
        progress = PathProgress(path, final_yaw, self.parameters.goal_tolerance if tolerance is None else tolerance)
        if self._progress:
            progress.continue_from(self._progress)
        else:
            self._planner.reset()
            self._reason = None
            if self._blocked:
                progress.try_again(self._blocked)
        self._progress, self._blocked = progress, None

    def cancel(self) -> None:
        self._rest("idle")
        self._health.retry()

    def limit_speed(self, speed: float | None) -> None:
        """Drive no faster than `speed` (m/s); None lifts the limit."""
        if speed is not None and not speed > 0:
            raise InputError(f"a speed limit must be positive, not {speed}")
        self._max_speed = min(float(speed or math.inf), self._robot.max_speed)

    def use_costmap(self, costmap: Grid | None) -> None:
        """Cells of 100 are obstacles even where the laser sees none; lower costs are avoided in proportion."""
        self._world.use_costmap(costmap)

    def see_scan(self, scan: Scan, pose: Vector) -> Scan:
        """Keep a scan, taken with the base at `pose`, for the next `step`; for a robot with several lasers.

        Returns it filtered: +inf is no return, and NaN unknown, as is every beam of a laser that cannot be trusted.
        """
        pose = np.array(pose, float)
        if not np.isfinite(pose).all():
            raise InputError("the pose of a scan must be finite")
        filtered, usable = self._health.see(scan, pose)
        if usable:
            self._scans[scan.laser] = filtered, pose
        return filtered

    def see_depth(self, frame: DepthFrame | Cloud, pose: Vector) -> None:
        """Look for blind spots in a camera's frame, taken with the base at `pose`."""
        if self._world.finder and self._progress:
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
        """One cycle, every `robot.period`. Without a path it only checks the sensors, and tracks nobody.

        `scan` is None unless a new one has come. `scan_pose` is the pose at its stamp, otherwise interpolated from
        earlier steps. `tracks` come from another tracker, and replace this one's.
        """
        time, pose, velocity = float(time), np.array(pose, float), (float(velocity[0]), float(velocity[1]))
        if not math.isfinite(time + sum(pose.tolist()) + sum(velocity)):
            if self._progress:
                self._reason = Reason("odometry_invalid", "the time, pose or velocity from odometry is not finite")
            return Command(0.0, 0.0, "stale" if self._progress else self._resting)
        self._check_sensors(time, pose, velocity, scan, scan_pose)
        self._situation = None
        if self._progress is None:
            self._scans.clear()
            command = Command(0.0, 0.0, self._resting)
        elif not self._perceive(time, tracks) or self._fault:
            self._reason = self._fault or Reason("laser_silent", "no fresh and usable scan has come from a laser")
            command = Command(0.0, 0.0, "stale")
        else:
            command = self._drive(self._progress, time, pose, velocity)
        self._motion.command(time, command[:2])
        self._health.command(*command[:2])
        self._stepped = time
        return command

    def warm_up(self, depth: bool = False) -> None:
        """Compile every kernel on a made-up scene, so that no cycle has to; those for cameras too if `depth`."""
        trial = Navigator(replace(self.parameters, health=HealthParameters()))
        trial.follow(np.array([(0.0, 0.0), (3.0, 0.0)]))
        trial.use_costmap(Grid(np.full((1, 1), OCCUPIED, np.int8), 0.1, (2.0, 2.0, 0.0)))
        for step in range(5):
            ranges = np.repeat([1.0, 4.0], 100)
            ranges[140:155] = 2 - 0.1 * step
            trial.step(0.1 * step, np.zeros(3), (0, 0), Scan(0.1 * step, ranges, -1.0, 0.01, 0.1, 5.0))
        warm_up_checks()
        if trial._world.finder:
            trial._world.finder.warm_up(depth)

    def _check_sensors(
        self, time: float, pose: Array, velocity: Velocity, scan: Scan | None, scan_pose: Vector | None
    ) -> None:
        continuous, before = self._motion.observe(time, pose, velocity), self._fault
        self._health.move(time, pose.tolist(), velocity, not continuous)
        if scan is not None and abs(time - scan.time) <= self.parameters.scan_timeout:
            try:
                self.see_scan(scan, self._motion.pose_at(scan.time) if scan_pose is None else scan_pose)
            except InputError:
                if self._progress:
                    raise
        self._fault = self._health.fault(time)
        misplaced = before and not self._fault and before.code not in _SEEING_NOTHING  # it was told of wrong places
        if not continuous or misplaced:
            self._world.reset()
            self._planner.reset()
            self._sensed = -math.inf

    def _perceive(self, time: float, tracks: Sequence[Track] | None) -> bool:
        """Whether what is known is fresh enough to drive on."""
        timeout = self.parameters.scan_timeout
        fresh = [(scan, pose) for scan, pose in self._scans.values() if abs(time - scan.time) <= timeout]
        self._scans.clear()
        for scan, pose in sorted(fresh, key=lambda each: each[0].time):
            self._world.see(scan, pose, time)
            self._sensed = max(self._sensed, scan.time)
        if not fresh and tracks is None:
            self._world.predict(time)
        if tracks is not None:
            self._world.tracks = TrackTable.of(tracks)
        return time - self._sensed <= timeout or (tracks is not None and self._sensed == -math.inf)

    def _drive(self, progress: PathProgress, time: float, pose: Array, velocity: Velocity) -> Command:
        progress.advance(pose[:2], min(max(time - self._stepped, 0.0), 1.0))
        next_pose, next_velocity = self._motion.ahead()
        self._reason, top_speed = None, self._top_speed()
        if progress.there:
            x, y = progress.remaining[-1].tolist()
            doing = "stopping" if progress.final_yaw is None else "turning to its final heading"
            self._reason = Reason("goal", f"it is {doing} at its goal", (x, y))
            self._reason = _STALLED if self._health.stalled else self._reason
            tolerance = self.parameters.yaw_tolerance
            wanted = (0.0, progress.final_turn(next_pose[2], next_velocity[1], tolerance, self._robot))
            facing = progress.final_yaw is None or abs(wrap(progress.final_yaw - pose[2])) < tolerance
            if facing and abs(velocity[0]) < _AT_REST[0] and abs(velocity[1]) < _AT_REST[1]:
                return self._rest("arrived")
        else:
            world = self._world
            self._situation = Situation(
                time, pose, velocity, next_pose, next_velocity, progress.remaining, progress.tolerance, top_speed,
                world.hits, world.obstacles(pose[:2]), world.tracks, world.blind_spots(), world.costmap, world.sweep,
            )  # fmt: skip
            wanted = self._planner.plan(self._situation)
            if not math.isfinite(wanted[0] + wanted[1]):
                wanted = (0.0, 0.0)
        if progress.is_blocked(self.parameters.patience):
            self._blocked = progress
            return self._rest("blocked", self._why_blocked())
        wanted = (min(max(float(wanted[0]), -top_speed), top_speed), float(wanted[1]))
        speed, turn_rate = reachable(self._robot, next_velocity, wanted, self._robot.period)
        fastest = reachable(self._robot, next_velocity, (top_speed, 0.0), self._robot.period)[0]
        self._slow = speed < _FULL_SPEED * fastest or speed <= 0
        return Command(speed, turn_rate, "driving")

    def _top_speed(self) -> float:
        if self._health.caution():
            return min(self._max_speed, max(self.parameters.blind.creep_speed, _SLOWEST))
        return self._max_speed

    def _why_blocked(self) -> Reason:
        if self._health.stalled:
            return _STALLED
        if self._situation is None:
            return Reason("no_progress", "it cannot come to rest on its goal and final heading")
        return explain(self._situation, self._robot, None, stuck=True)

    def _rest(self, status: Status, reason: Reason | None = None) -> Command:
        self._reason = reason
        self._progress, self._situation, self._resting, self._world.tracks = None, None, status, TrackTable.of([])
        return Command(0.0, 0.0, status)
