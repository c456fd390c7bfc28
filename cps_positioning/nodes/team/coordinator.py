"""Runs a team's mission: takes its goals, gives the team its orders, and drives its worker if it has one."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, ClassVar

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.duration import Duration
from std_msgs.msg import Empty

from cps_positioning.errors import InputError
from cps_positioning.formats.values import rows_of
from cps_positioning.formats.worlds.world import load_world
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.missions.registry import mission_spec
from cps_positioning.nodes.convert.messages import MAP, from_occupancy_grid, to_header, to_occupancy_grid, to_pose
from cps_positioning.nodes.robot.working_robot import WorkingRobot
from cps_positioning.nodes.runtime import nav2
from cps_positioning.nodes.runtime.base import BEAT, LATCHED, RELIABLE, Node
from cps_positioning.nodes.runtime.run_directory import open_run_directory, save_goals, saved_goals
from cps_positioning.nodes.team.coordinator_settings import CoordinatorSettings, settings_for
from cps_positioning.nodes.team.dispatch import Dispatch
from cps_positioning.nodes.team.goals import goals_of, listen_for_goals
from cps_positioning.nodes.team.mission_status import MissionStatus
from cps_positioning.parameters import Parameters
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.team.coordinator import Coordinator
from cps_positioning.team.mission import Mission, MissionSetup
from cps_positioning.team.protocol import PARENT, News, Order, ShotRequest
from cps_positioning.team.team import Team

_NO_GOALS = np.empty((0, 2))
_NO_MAP = Grid(np.zeros((1, 1), np.int8), 1.0)
_QUICK = 0.02  # wall seconds for which the node's own thread waits for a step
_HELD = "team_held"  # the code for a team that lacks its map, its fusion or its instrument
_WORTH_A_WARNING = 2.0  # seconds of standing still


class CoordinatorNode(Node[Any]):
    """Planning a leg can take longer than a robot may go without its permit, so steps run in a thread.

    A mission with a worker does not resume after a restart, which loses the worker's place.
    """

    NAME, MISSION = "coordinator", "leapfrog"
    SETTINGS: ClassVar[type[Parameters]] = CoordinatorSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings, worker = self.settings, self._spec.worker
        self.folder = open_run_directory(settings.run_directory) if settings.run_directory else None
        self.mission: Any = None
        self._kept = saved_goals(self.folder) if self.folder and not worker else None
        goals = rows_of(settings.goals, "goals", "x, y") if self._kept is None else self._kept
        self._goals: Array | None = goals if len(goals) else None  # to be handed to the mission
        self._cancelled = self._outdated = False
        self._grid = None if self._spec.needs_map else _NO_MAP
        self._start: tuple[Array, Array] | None = None
        self._coordinator: Coordinator | None = None
        self._orders: dict[str, Order] = {}
        self._request: ShotRequest | None = None
        self._goal: nav2.Goal | None = None
        self._thread = ThreadPoolExecutor(1, self.NAME)
        self._step: Future[None] | None = None
        self._free = self._began = 0.0

        self._status, self._dispatch = MissionStatus(self), Dispatch(self, settings)
        self._robot = worker and WorkingRobot(self, settings, f"{worker.name}/", worker.sensors, self._on_worker_pose)
        if worker and worker.tracked:
            self._dispatch.track(worker.name, settings.shot_latency, settings.shot_jitter)
        if self._spec.needs_map and settings.map_file:
            self._grid = load_world(settings.map_file).grid()
            message = to_occupancy_grid(to_header(0, MAP), self._grid)
            self.create_publisher(OccupancyGrid, "map", LATCHED).publish(message)
        else:
            self.listen(OccupancyGrid, "map", self._on_map, LATCHED)
        listen_for_goals(self, self._want, self._cancel)
        self.listen(Empty, "start", self._on_start, RELIABLE)
        nav2.serve(self, "NavigateToPose", "navigate_to_pose", self._on_goal, self._cancel)
        self.create_timer(BEAT, self._beat)

    def default_settings(self) -> Parameters:
        name = str(self.get_parameter_or("mission").value or self.MISSION)
        self._spec = mission_spec(name)
        if not self._spec.mission:
            raise InputError(f"the mission '{name}' has no team to coordinate; its node is '{self._spec.node}'")
        return settings_for(self._spec)()

    def make_mission(self, grid: Grid, start: tuple[Array, Array] | None) -> Mission:
        settings, spec = self.settings, self._spec
        assert spec.mission
        setup = MissionSetup(FreeSpace(grid), spec.parameters_in(settings), settings.navigation, start)
        return spec.mission(Team(settings.leapfrog, settings.rig, settings.robot), setup)

    def after_step(self) -> None:
        """Called whenever `mission` has been stepped, and is not being stepped."""

    def _on_map(self, message: OccupancyGrid) -> None:
        """A new map counts from the next goal, or from a worker's next starting pose."""
        if not self._spec.needs_map:
            return
        if message.header.frame_id not in ("", MAP):
            raise InputError(f"the map must be in the frame '{MAP}', not '{message.header.frame_id}'")
        self._grid, self._outdated = from_occupancy_grid(message), not self._robot

    def _on_worker_pose(self, pose: Array, covariance: Array) -> None:
        if self._coordinator and self._coordinator.status == "running":
            raise InputError("the working robot cannot be given a new pose while it works; cancel first")
        self._start = pose, covariance

    def _on_start(self, message: Empty) -> None:
        if not (self._coordinator and self._coordinator.status == "running"):
            self._want(_NO_GOALS)

    def _on_goal(self, goal: nav2.Goal) -> None:
        try:
            self._want(goals_of(Path(header=goal.request.pose.header, poses=[goal.request.pose])))
            self._goal, self._began = goal, self.now()
        except InputError as error:
            goal.finish(False, nav2.TF_ERROR, str(error))

    def _cancel(self) -> None:
        self._want(None)

    def _want(self, goals: Array | None) -> None:
        """Run the mission with `goals`, or with None cancel it."""
        if self._goal:
            self._goal.finish(False, reason="cancelled" if goals is None else "replaced by a newer goal")
        self._goal, self._goals, self._cancelled = None, goals, goals is None
        self._keep(goals)
        self._dispatch.send({}, None, may_drive=False)

    @property
    def _changing(self) -> bool:
        """Whether goals or a cancellation wait for the next step."""
        return self._cancelled or self._goals is not None

    def _beat(self) -> None:
        now = self.now()
        if self._robot and not self._worker_is_ready(self._robot, now):
            return
        problem = self._dispatch.problem(now) if self._grid else f"no map has come on {self.resolve_topic_name('map')}"
        if self._step is None and not problem:
            if self._changing:
                self._orders, self._request = {}, None
            self._step = self._thread.submit(self._think, self._goals, self._cancelled, self._dispatch.news(now))
            self._goals, self._cancelled = None, False
        self._collect(_QUICK)
        self._dispatch.send(self._orders, self._request, may_drive=not problem and not self._changing)
        self._free = now if not problem else min(self._free, now) or now
        self.report("team", f"the team stands: {problem}" if now - self._free > _WORTH_A_WARNING else None)
        if problem and self._changing:
            self._status.tell("idle" if self._cancelled else "running", problem, 0.0, _HELD, not self._cancelled)
        elif problem and self._status.state == "running" and "team" in self.problems:
            self._status.tell("running", f"the team stands: {problem}", self._status.progress, _HELD, True)
        if problem and self._robot and self._step is None:
            self._robot.drive(0.0, 0.0, 0.0)

    def _worker_is_ready(self, robot: WorkingRobot, now: float) -> bool:
        """Whether the mission can be stepped. Once it exists, it goes on while its worker stands."""
        problem = robot.problem(now) if self._coordinator or self._start else robot.awaited_pose()
        self.report("work", f"the working robot stands: {problem}" if problem and self.settled_in() else None)
        return bool(self._coordinator or not problem)

    def _think(self, goals: Array | None, cancelled: bool, news: News) -> None:
        """The only code that runs in the thread."""
        assert self._grid
        if self._coordinator is None or self._start or (self._outdated and goals is not None):
            start, self._start, self._outdated = self._start, None, False
            self.mission = self.make_mission(self._grid, start)
            self._coordinator = Coordinator(self.mission)
        if cancelled:
            self._coordinator.cancel()
        elif goals is not None:
            self._coordinator.go(goals)
        if self._robot:
            self._robot.work(self.mission.worker, news.time)
        self._coordinator.step(news)

    def _collect(self, patience: float | None) -> None:
        """Take over what the latest step decided, if it is through."""
        if self._step is None or not wait([self._step], patience).done:
            return
        step, self._step = self._step, None
        step.result()
        coordinator = self._coordinator
        assert coordinator
        team, mission, running = coordinator.team, coordinator.mission, coordinator.status == "running"
        self._orders, self._request = dict(team.orders), team.request
        self._dispatch.send_costmap(mission.costmap)
        self.figures.update(mission.figures())
        self.after_step()
        if self._changing:
            return
        self._keep(mission.goals_left() if running else None)
        reasons, stuck = coordinator.reasons, coordinator.stuck
        code = reasons[0].code if reasons else ""
        self._status.tell(coordinator.status, coordinator.summary, mission.progress, code, stuck)
        self.report("delay", "; ".join(map(str, reasons)) if stuck else None)
        if team.leapfrog:
            self._status.show(team.leapfrog.route)
        if self._goal and running:
            self._give_feedback(self._goal, team, mission.progress)
        elif self._goal:
            arrived = coordinator.status == "arrived"
            self._goal.finish(arrived, 0 if arrived else nav2.NO_PROGRESS, "" if arrived else coordinator.message)
            self._goal = None

    def _give_feedback(self, goal: nav2.Goal, team: Team, done: float) -> None:
        if PARENT in team.states and team.leapfrog:
            now = self.now()
            spent = max(now - self._began, 0.0)
            goal.feedback(
                current_pose=PoseStamped(header=to_header(now, MAP), pose=to_pose(team.states[PARENT].pose)),
                navigation_time=Duration(seconds=spent).to_msg(),
                estimated_time_remaining=Duration(seconds=spent * (1 - done) / done if done > 0.01 else 0).to_msg(),
                distance_remaining=float(arc_lengths(team.leapfrog.route)[-1] * (1 - team.leapfrog.progress)),
            )

    def _keep(self, goals: Array | None) -> None:
        goals = _NO_GOALS if goals is None or self._robot else goals
        if self.folder and not np.array_equal(goals, _NO_GOALS if self._kept is None else self._kept):
            try:
                save_goals(self.folder, goals)
                self._kept = goals
                self.report("goals", None)
            except InputError as error:
                self.report("goals", str(error))

    def inspect(self) -> None:
        if self._robot:
            self._robot.inspect()

    def catch_up(self) -> None:
        self._collect(None)

    def close(self) -> None:
        self._dispatch.send({}, None, may_drive=False)
        if self._goal:
            self._goal.finish(False, nav2.UNKNOWN, "the coordinator is shutting down")
        self._thread.shutdown()
        if self._robot:
            self._robot.close()
