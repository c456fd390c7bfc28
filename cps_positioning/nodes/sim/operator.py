"""What an operator would do at the start of a simulated run: say where the robots are, and where to go."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from rclpy.subscription import Subscription
from std_msgs.msg import Empty

from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes.convert.messages import MAP, SPATIAL, to_estimate, to_header, to_path, to_pose
from cps_positioning.nodes.runtime.base import LATCHED, NEWEST, Node
from cps_positioning.simulation.simulator import Simulator
from cps_positioning.team.protocol import PARENT

_REPEAT = 0.5  # seconds
_NEAR = 0.35  # metres from a goal at which a robot that stands has reached it
_UNFINISHED = "the run was stopped before the mission ended"


class SimulatedOperator:
    """Repeats a team's starting poses until the fusion has them, then `goals` until the coordinator has.

    `starts` has the parent's (x, y, z, yaw), which is exact unless it has a `covariance` (4, 4), and the others' poses.
    A `worker` is a name among them, with the topic on which its pose shows that it has been told. Without goals the
    mission is `started` on `start`. `failure` is None once the mission is complete.
    """

    def __init__(
        self,
        node: Node[Any],
        starts: Mapping[str, Array],
        goals: Sequence[Array],
        started: bool,
        covariance: Array | None = None,
        worker: tuple[str, str] | None = None,
    ) -> None:
        self.ended, self.progress, self.doing = False, 0.0, "starting the nodes"
        self.failure: str | None = _UNFINISHED
        self._node, self._goals = node, np.reshape([goal[:2] for goal in goals], (-1, 2))
        self._starts, self._covariance = dict(starts), np.zeros((4, 4)) if covariance is None else covariance
        self._unstarted, self._signal = started and not goals, node.create_publisher(Empty, "start", 1)
        if worker:
            node.listen(PoseWithCovarianceStamped, worker[1], lambda _: self._starts.pop(worker[0], None), NEWEST)
        self._header = to_header(_REPEAT, MAP)  # one stamp throughout, so that repeats are known as such
        topics = {name: "initialpose" if name == PARENT else f"{name}/initialpose" for name in self._starts}
        self._poses = {name: node.create_publisher(PoseWithCovarianceStamped, at, 1) for name, at in topics.items()}
        self._tours = node.create_publisher(Path, "goals", 1)
        self._states: Subscription | None = node.create_subscription(
            DiagnosticArray, "team_state", self._on_team_state, NEWEST
        )
        node.listen(DiagnosticStatus, "mission", self._on_mission, LATCHED)
        node.create_timer(_REPEAT, self._repeat)

    def _repeat(self) -> None:
        for name, pose in self._starts.items():
            covariance = self._covariance * (name == PARENT)
            self._poses[name].publish(to_estimate(self._header, pose, covariance, SPATIAL))
        if not self._starts and self._states:
            self._node.destroy_subscription(self._states)
            self._states = None
        if not self._starts and len(self._goals):
            self._tours.publish(to_path(self._header, self._goals))
        if not self._starts and self._unstarted:
            self._signal.publish(Empty())

    def _on_team_state(self, message: DiagnosticArray) -> None:
        for robot in message.status:
            self._starts.pop(robot.name, None)

    def _on_mission(self, message: DiagnosticStatus) -> None:
        if message.name != "idle":
            self._goals, self._unstarted = self._goals[:0], False
        self.ended, self.doing = message.name in ("arrived", "failed"), message.message
        self.failure = {"arrived": None, "failed": message.message}.get(message.name, _UNFINISHED)
        self.progress = float(message.values[0].value) if message.values else 0.0


class GoalSender:
    """Sends a lone robot to each of `goals` in turn on `goal_pose`, repeating each until the robot sets off."""

    def __init__(self, node: Node[Any], simulator: Simulator, name: str, goals: Sequence[Array]) -> None:
        self.ended, self.progress, self.doing = False, 0.0, "driving"
        self.failure: str | None = _UNFINISHED if goals else None
        self._node, self._simulator, self._name, self._goals = node, simulator, name, goals
        self._reached, self._set_off, self._before = 0, 0.0, simulator.true_pose(name)
        self._publisher = node.create_publisher(PoseStamped, "goal_pose", 1)
        node.create_timer(2 * _REPEAT, self._repeat)

    def _repeat(self) -> None:
        if self._reached == len(self._goals):
            return
        goal, pose = self._goals[self._reached], self._simulator.true_pose(self._name)
        standing, self._before = np.allclose(pose, self._before, atol=0.005), pose
        if standing and math.dist(pose[:2], goal[:2]) < _NEAR:
            self._reached, self._set_off = self._reached + 1, self._simulator.distance(self._name)
            self.progress, self.ended = self._reached / len(self._goals), self._reached == len(self._goals)
            self.failure = None if self.ended else self.failure
        elif standing and self._simulator.distance(self._name) < self._set_off + 0.05:
            yaw = goal[2] if len(goal) > 2 else math.atan2(goal[1] - pose[1], goal[0] - pose[0])
            self._publisher.publish(
                PoseStamped(header=to_header(self._node.now(), MAP), pose=to_pose((*goal[:2], yaw)))
            )
