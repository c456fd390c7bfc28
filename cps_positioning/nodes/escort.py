"""A node that stands in for the coordinator, and drives a working robot as well."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Empty

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid
from cps_positioning.missions.escort import Escort
from cps_positioning.nodes.base import LATCHED, RELIABLE
from cps_positioning.nodes.coordinator import CoordinatorNode
from cps_positioning.nodes.inputs import Motion
from cps_positioning.nodes.lineup import Lineup, team_nodes
from cps_positioning.nodes.messages import MAP, to_header, to_occupancy_grid
from cps_positioning.nodes.working_robot import WorkingRobot
from cps_positioning.simulation.team_scene import TeamSettings
from cps_positioning.team.parameters import LeapfrogParameters

_WITHOUT_GOALS = np.full((1, 2), np.nan)  # to the coordinator's node, no goals at all would mean to cancel


class EscortNode(CoordinatorNode):
    """The mission and its robot are stepped together, in the coordinator's thread.

    A message on `start` begins the work, as goals do. Nothing resumes after a restart, which loses the robot's place.
    """

    WORKER: ClassVar[str]
    SCAN: ClassVar[str]
    settings: Any

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.mission: Any = None
        self.robot = WorkingRobot(self, self.settings, f"{self.WORKER}/", self.SCAN, self._on_start)
        self._start: tuple[Array, Array] | None = None
        self._costmap: Grid | None = None
        self._costmaps = [
            self.create_publisher(OccupancyGrid, f"{name}/costmap", LATCHED) for name in self.settings.robots
        ]
        self.listen(Empty, "start", self._on_start_signal, RELIABLE)

    def make_mission(self, pose: Array, covariance: Array) -> Escort:
        raise NotImplementedError

    def work(self, motion: Motion) -> None:
        """Step the working robot, whose sensors are fresh, and command it."""
        raise NotImplementedError

    def _on_start(self, pose: Array, covariance: Array) -> None:
        if self.mission and self.mission.status == "running":
            raise InputError("the working robot cannot be given a new pose while it works; cancel first")
        self._start = pose, covariance

    def _on_start_signal(self, message: Empty) -> None:
        if not (self.mission and self.mission.status == "running"):
            self._want(_WITHOUT_GOALS)

    def _beat(self) -> None:
        problem = self.robot.problem(self.now())
        if not (self.mission or self._start):
            problem = f"waiting for a pose on {self.resolve_topic_name(f'{self.WORKER}/initialpose')}"
        self.report("work", f"the working robot stands: {problem}" if problem and self.settled_in() else None)
        if self.mission or not problem:
            super()._beat()
        if self._step is None and self._dispatch.problem(self.now()):
            self.robot.drive(0.0, 0.0, 0.0)

    def _think(self, wish: Array | None, now: float, *news: Any) -> None:
        if start := self._start:
            self._start, self.mission = None, self.make_mission(*start)
        self._coordinator = mission = self.mission
        if wish is not None:
            mission.go(wish[np.isfinite(wish).all(axis=1)]) if len(wish) else mission.cancel()
        self.robot.drive(0.0, 0.0, 0.0) if self.robot.problem(now) else self.work(self.robot.motion)
        mission.step(now, *news)
        if mission.costmap is not self._costmap and mission.costmap:
            self._costmap = mission.costmap
            message = to_occupancy_grid(to_header(now, MAP), mission.costmap)
            for publisher in self._costmaps:
                publisher.publish(message)

    def _keep(self, goals: Array) -> None:
        """No goals are kept for a restart."""

    def _tell(self, state: str, doing: str, progress: float, code: str, stuck: bool) -> None:
        super()._tell(state, doing, self.mission.done if self.mission else 0.0, code, stuck)

    def inspect(self) -> None:
        self.robot.inspect()
        if self.mission:
            self.figures.update(relocations=self.mission.relocations, setback=self.mission.setback or "none")

    def close(self) -> None:
        super().close()
        self.robot.close()


def leapfrog_of(settings: LeapfrogParameters) -> LeapfrogParameters:
    """The leapfrog's own among a node's settings."""
    return LeapfrogParameters(**{each.name: getattr(settings, each.name) for each in fields(LeapfrogParameters)})


def escort_nodes(
    node: type[EscortNode], settings: TeamSettings, own: dict[str, Any], run_directory: Path, port_directory: Path
) -> Lineup:
    """A simulated team's nodes, with `node` and its `own` parameters in the coordinator's place."""
    team = team_nodes(settings, run_directory, port_directory)
    nodes = {"mission_simulator": team.pop("simulator"), node.NAME: {**team.pop("coordinator"), **own}}
    return {**nodes, **team, f"{node.WORKER}/watchdog": {"use_sim_time": True}}
