"""Takes a goal for the team, and leapfrogs it there."""

from __future__ import annotations

import math
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.duration import Duration

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.nodes import host, nav2
from cps_positioning.nodes.base import BEAT, LATCHED, Node
from cps_positioning.nodes.dispatch import Dispatch
from cps_positioning.nodes.messages import (
    MAP,
    from_occupancy_grid,
    from_path,
    nanoseconds,
    to_header,
    to_occupancy_grid,
    to_path,
    to_pose,
)
from cps_positioning.nodes.run_directory import open_run_directory, save_goals, saved_goals
from cps_positioning.nodes.team import Roster, rows_of
from cps_positioning.parameters import parameter
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.routes import Floor
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.coordinator import Coordinator
from cps_positioning.team.parameters import LeapfrogParameters
from cps_positioning.team.protocol import PARENT, Order, ShotRequest

_NO_GOALS = np.empty((0, 2))
_QUICK = 0.02  # wall seconds for which the node's own thread waits for a step
_HELD = "team_held"  # the code for a team that lacks its map, its fusion or its instrument
_WORTH_A_WARNING = 2.0  # seconds of standing still


@dataclass(frozen=True)
class CoordinatorSettings(LeapfrogParameters, Roster):
    run_directory: str = parameter("", "", "Folder where the goals are kept for a restart; empty: they are not")
    map_file: str = parameter("", "", "Nav2 map or SDF world, which is then published on `map`; empty to read `map`")
    goals: tuple[str, ...] = parameter((), "m", "x, y of each goal to set out for at once")
    robot: Robot = field(default_factory=Robot)
    rig: Rig = field(default_factory=Rig)


class CoordinatorNode(Node[CoordinatorSettings]):
    """Planning a leg can take longer than a robot may go without its permit, so steps run in a thread."""

    NAME = "coordinator"
    SETTINGS: ClassVar[type[CoordinatorSettings]] = CoordinatorSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings
        self._folder = open_run_directory(settings.run_directory) if settings.run_directory else None
        saved = saved_goals(self._folder) if self._folder else None
        goals = rows_of(settings.goals, "goals", "x, y") if saved is None else saved
        self._wish: Array | None = goals if len(goals) else None  # goals to hand over; none of them to cancel
        self._kept, self._wished_at = saved, 0
        self._grid: Grid | None = None
        self._floor: Floor | None = None
        self._coordinator: Coordinator | None = None
        self._orders: dict[str, Order] = {}
        self._request: ShotRequest | None = None
        self._goal: nav2.Goal | None = None
        self._thread = ThreadPoolExecutor(1, self.NAME)
        self._step: Future[None] | None = None
        self._free = self._began = 0.0
        self._told: tuple[str, str, float, bool] | None = None
        self._route: Array | None = None

        self._missions = self.create_publisher(DiagnosticStatus, "mission", LATCHED)
        self._routes = self.create_publisher(Path, "route", LATCHED)
        self._dispatch = Dispatch(self, settings)
        if settings.map_file:
            from cps_positioning.simulation.world import load_world

            self._grid = load_world(settings.map_file).grid()
            self.create_publisher(OccupancyGrid, "map", LATCHED).publish(
                to_occupancy_grid(to_header(0, MAP), self._grid)
            )
        else:
            self.listen(OccupancyGrid, "map", self._on_map, LATCHED)
        self.listen(PoseStamped, "goal_pose", lambda pose: self._on_goals(Path(header=pose.header, poses=[pose])))
        self.listen(Path, "goals", self._on_goals)
        nav2.serve(self, "NavigateToPose", "navigate_to_pose", self._on_goal, lambda: self._want(_NO_GOALS))
        self.create_timer(BEAT, self._beat)

    def make_coordinator(self, floor: Floor) -> Coordinator:
        """The object that is stepped."""
        return Coordinator(floor, self.settings, self.settings.rig, self.settings.robot)

    def _on_map(self, message: OccupancyGrid) -> None:
        """A new map counts from the next goal."""
        if message.header.frame_id not in ("", MAP):
            raise InputError(f"the map must be in the frame '{MAP}', not '{message.header.frame_id}'")
        self._grid, self._floor = from_occupancy_grid(message), None

    def _on_goals(self, message: Path) -> None:
        """A path with no poses cancels."""
        stamp, goals = nanoseconds(message.header.stamp), _goals_of(message)
        if not stamp or stamp != self._wished_at:
            self._wished_at = stamp
            self._want(goals)

    def _on_goal(self, goal: nav2.Goal) -> None:
        try:
            self._want(_goals_of(Path(header=goal.request.pose.header, poses=[goal.request.pose])))
            self._goal, self._began = goal, self.now()
        except InputError as error:
            goal.finish(False, nav2.TF_ERROR, str(error))

    def _want(self, goals: Array) -> None:
        if self._goal:
            self._goal.finish(False, reason="replaced by a newer goal" if len(goals) else "cancelled")
        self._goal, self._wish = None, goals
        self._keep(goals)
        self._dispatch.send({}, None, may_drive=False)

    def _beat(self) -> None:
        now = self.now()
        problem = self._dispatch.problem(now) if self._grid else f"no map has come on {self.resolve_topic_name('map')}"
        if self._step is None and not problem:
            wish, self._wish = self._wish, None
            if wish is not None:
                self._orders, self._request = {}, None
            news = (self._dispatch.states(), dict(self._dispatch.answers), self._dispatch.failed_shot(now))
            self._step = self._thread.submit(self._think, wish, now, *news)
        self._collect(_QUICK)
        self._dispatch.send(self._orders, self._request, may_drive=not problem and self._wish is None)
        self._free = now if not problem else min(self._free, now) or now
        self.report("team", f"the team stands: {problem}" if now - self._free > _WORTH_A_WARNING else None)
        if problem and self._wish is not None:
            self._tell("running" if len(self._wish) else "idle", problem, 0.0, _HELD, bool(len(self._wish)))
        elif problem and self._told and self._told[0] == "running" and "team" in self.problems:
            self._tell("running", f"the team stands: {problem}", self._told[2], _HELD, True)

    def _think(self, wish: Array | None, now: float, *news: Any) -> None:
        """The only code that runs in the thread."""
        assert self._grid
        if self._coordinator is None or (wish is not None and self._floor is None):
            self._floor = floor = Floor(self._grid)
            self._coordinator = self.make_coordinator(floor)
        if wish is not None:
            self._coordinator.go(wish) if len(wish) else self._coordinator.cancel()
        self._coordinator.step(now, *news)

    def _collect(self, patience: float | None) -> None:
        """Take over what the latest step decided, if it is through."""
        if self._step is None or not wait([self._step], patience).done:
            return
        step, self._step = self._step, None
        step.result()
        coordinator = self._coordinator
        assert coordinator
        self._orders, self._request = dict(coordinator.orders), coordinator.request
        if self._wish is not None:
            return
        self._keep(coordinator.goals if coordinator.status == "running" else _NO_GOALS)
        reasons, stuck = coordinator.reasons, coordinator.stuck
        self._tell(
            coordinator.status, coordinator.summary, coordinator.progress, reasons[0].code if reasons else "", stuck
        )
        self.report("delay", "; ".join(map(str, reasons)) if stuck else None)
        self.problems.pop("mission", None)
        if coordinator.status == "failed":
            self.problems["mission"] = f"the mission failed: {coordinator.message}"
        if coordinator.route is not self._route:
            self._route = route = coordinator.route
            self._routes.publish(to_path(to_header(0, MAP), np.vstack([route[:-1:5], route[-1:]]), 0.0))
        if self._goal and coordinator.status == "running":
            self._give_feedback(self._goal, coordinator)
        elif self._goal:
            arrived = coordinator.status == "arrived"
            self._goal.finish(arrived, 0 if arrived else nav2.NO_PROGRESS, "" if arrived else coordinator.message)
            self._goal = None

    def _give_feedback(self, goal: nav2.Goal, coordinator: Coordinator) -> None:
        now, states = self.now(), self._dispatch.states()
        if PARENT in states and len(coordinator.route):
            spent, done = max(now - self._began, 0.0), coordinator.progress
            goal.feedback(
                current_pose=PoseStamped(header=to_header(now, MAP), pose=to_pose(states[PARENT].pose)),
                navigation_time=Duration(seconds=spent).to_msg(),
                estimated_time_remaining=Duration(seconds=spent * (1 - done) / done if done > 0.01 else 0).to_msg(),
                distance_remaining=float(arc_lengths(coordinator.route)[-1] * (1 - done)),
            )

    def _keep(self, goals: Array) -> None:
        if self._folder and not (np.array_equal(goals, self._kept) if self._kept is not None else not len(goals)):
            try:
                save_goals(self._folder, goals)
                self._kept = goals
                self.report("goals", None)
            except InputError as error:
                self.report("goals", str(error))

    def _tell(self, state: str, doing: str, progress: float, code: str, stuck: bool) -> None:
        """`code` is that of the gravest reason in `doing`, if it has any."""
        if (state, doing, progress, stuck) == self._told:
            return
        if state == "failed" and (self._told or ())[:2] != (state, doing):
            self.get_logger().error(f"the mission failed: {doing}")
        elif state == "arrived" and (self._told or ())[:1] != (state,):
            self.get_logger().info("the team has arrived")
        self._told = state, doing, progress, stuck
        self.figures.update(mission=state, doing=doing, progress=f"{math.floor(100 * progress)}%", code=code or "none")
        level = DiagnosticStatus.ERROR if state == "failed" else DiagnosticStatus.WARN if stuck else DiagnosticStatus.OK
        values = [KeyValue(key="progress", value=f"{progress:.3f}"), KeyValue(key="code", value=code)]
        self._missions.publish(DiagnosticStatus(level=level, name=state, message=doing, values=values))

    def catch_up(self) -> None:
        if self._step:
            self._collect(None)

    def close(self) -> None:
        self._dispatch.send({}, None, may_drive=False)
        if self._goal:
            self._goal.finish(False, nav2.UNKNOWN, "the coordinator is shutting down")
        self._thread.shutdown()


def _goals_of(message: Path) -> Array:
    if message.poses and message.header.frame_id != MAP:
        raise InputError(f"a goal must be in the frame '{MAP}', not '{message.header.frame_id}'")
    return from_path(message.poses)[0]


def main() -> None:
    host.main(CoordinatorNode.NAME)
