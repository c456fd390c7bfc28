"""The coordinator's end of the wire: orders, the permit and shot requests out; answers and the team's state in."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import shapely
from action_msgs.msg import GoalStatusArray
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Path

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid
from cps_positioning.nodes.convert import status
from cps_positioning.nodes.convert.messages import MAP, nanoseconds, to_header, to_occupancy_grid, to_path, to_stamp
from cps_positioning.nodes.convert.reasons import from_reason_status
from cps_positioning.nodes.convert.sightings import reading_of, to_aim
from cps_positioning.nodes.convert.team_state import from_team_state
from cps_positioning.nodes.runtime.base import LATCHED, NEWEST, RELIABLE, Heartbeat, Node
from cps_positioning.nodes.team.roster import Roster
from cps_positioning.reasons import Reason
from cps_positioning.team.delays import NOTICE
from cps_positioning.team.protocol import PARENT, Answer, News, Order, RobotState, ShotRequest, TrackingShot

_PATH_TOLERANCE = 0.01  # metres; so thinned, most orders fit one datagram
_ACKNOWLEDGED_WITHIN = 5.0  # seconds; a shot that the fusion has not taken by then was lost, and counts as failed
_STRAGGLERS = 20.0  # seconds for which the start waits for more children than two


class Dispatch:
    """Everything is repeated until it is answered, so any message may be lost."""

    def __init__(self, node: Node[Any], roster: Roster) -> None:
        self._node, self._roster = node, roster
        self._answers: dict[str, Answer] = {}
        self._states: dict[str, RobotState] = {}
        self._fusion_problem: str | None = None
        self._fusion, self._instrument = Heartbeat(), Heartbeat()
        self._planners = {name: Heartbeat() for name in roster.robots}
        self._reports: dict[str, dict[int, int]] = {name: {} for name in roster.robots}
        self._reasons: dict[str, Reason | None] = {}
        self._sent: dict[str, tuple[Order, Path]] = {}
        self._shot, self._shot_since = status.NOTHING, 0.0
        self._quorate = math.inf
        self._orders = {name: node.create_publisher(Path, f"{name}/order", NEWEST) for name in roster.robots}
        self._aims = {name: node.create_publisher(PointStamped, f"{name}/aim", NEWEST) for name in roster.children}
        self._costmaps = [node.create_publisher(OccupancyGrid, f"{name}/costmap", LATCHED) for name in roster.robots]
        self._costmap: Grid | None = None
        self._tracking_shots: deque[TrackingShot] = deque(maxlen=3)
        self._permits = node.create_publisher(GoalStatusArray, "permit", NEWEST)
        node.listen(DiagnosticArray, "team_state", self._on_team_state, NEWEST)
        node.listen(GoalStatusArray, f"{PARENT}/shot_status", self._on_shot_status, NEWEST)
        for name in roster.robots:
            node.listen(GoalStatusArray, f"{name}/order_status", partial(self._on_order_status, name), NEWEST)
            node.listen(DiagnosticStatus, f"{name}/reason", partial(self._on_reason, name), LATCHED)

    def states(self) -> dict[str, RobotState]:
        """A robot counts as heard only while its planner is heard too."""
        return {
            name: dataclasses.replace(
                state, heard=min(state.heard, self._planners[name].heard), reason=self._reason(name, state)
            )
            for name, state in self._states.items()
            if name in self._planners
        }

    def _reason(self, name: str, state: RobotState) -> Reason | None:
        now = self._node.now()
        heard = {"planner": self._planners[name].heard, "odometry": state.heard}
        if silent := [part for part, time in heard.items() if now - time > NOTICE]:
            return Reason("robot_silent", f"nothing is heard of its {' and '.join(silent)}")
        return state.in_map(self._reasons.get(name))

    def track(self, name: str, latency: float, jitter: float) -> None:
        """Also serve shots at the moving prism of `name`, which come `latency` seconds late, give or take `jitter`."""

        def on_shot(message: PoseWithCovarianceStamped) -> None:
            self._tracking_shots.append(
                TrackingShot(name, self._node.now() - latency, jitter, reading_of(message).point)
            )

        self._aims[name] = self._node.create_publisher(PointStamped, f"{name}/aim", NEWEST)
        self._node.listen(PoseWithCovarianceStamped, f"{name}/prism", on_shot, RELIABLE)

    def news(self, now: float) -> News:
        shots = [self._tracking_shots.popleft() for _ in range(len(self._tracking_shots))]
        return News(now, self.states(), dict(self._answers), self._failed_shot(now), shots)

    def _failed_shot(self, now: float) -> float | None:
        stamp, state = self._shot
        lost = state == status.SUCCEEDED and now - self._shot_since > _ACKNOWLEDGED_WITHIN
        return stamp / 1e9 if state == status.ABORTED or lost else None

    def problem(self, now: float) -> str | None:
        """Why the whole team must stand still, if so."""
        if not self._fusion.alive(now):
            return "the fusion is silent"
        if self._fusion_problem or not self._instrument.alive(now):
            return self._fusion_problem or "the total station is silent or has lost its link"
        heard = [name for name, state in self.states().items() if state.heard > -math.inf]
        if PARENT in heard and len(heard) > 2:
            self._quorate = min(self._quorate, now)
        missing = [name for name in self._roster.robots if name not in heard]
        if missing and now - self._quorate < _STRAGGLERS:
            return f"waiting for the pose, odometry or planner of {', '.join(missing)}"
        return None

    def send(self, orders: Mapping[str, Order], request: ShotRequest | None, may_drive: bool) -> None:
        stamps = {name: nanoseconds(to_stamp(order.stamp)) for name, order in orders.items()}
        self._permits.publish(status.to_statuses((stamp, status.EXECUTING) for stamp in stamps.values() if may_drive))
        for name, order in orders.items():
            if stamps[name] not in self._reports[name]:
                if name not in self._sent or self._sent[name][0] is not order:
                    self._sent[name] = (
                        order,
                        to_path(to_header(order.stamp, MAP), _thinned(order.path), order.final_yaw),
                    )
                self._orders[name].publish(self._sent[name][1])
        if request and may_drive and self._shot[0] != nanoseconds(to_stamp(request.stamp)):
            self._aims[request.child].publish(to_aim(request))

    def send_costmap(self, costmap: Grid | None) -> None:
        """Give every robot's planner a costmap that is new."""
        if costmap and costmap is not self._costmap:
            self._costmap, message = costmap, to_occupancy_grid(to_header(self._node.now(), MAP), costmap)
            for publisher in self._costmaps:
                publisher.publish(message)

    def _on_team_state(self, message: DiagnosticArray) -> None:
        self._states, self._fusion_problem = from_team_state(message)
        self._fusion.beat(self._node.now())

    def _on_reason(self, name: str, message: DiagnosticStatus) -> None:
        self._reasons[name] = from_reason_status(message)

    def _on_shot_status(self, message: GoalStatusArray) -> None:
        self._instrument.beat(now := self._node.now())
        if (shot := status.from_status(message)) != self._shot:
            self._shot, self._shot_since = shot, now

    def _on_order_status(self, name: str, message: GoalStatusArray) -> None:
        self._planners[name].beat(self._node.now())
        self._reports[name] = report = status.from_statuses(message)
        if name in self._sent:
            order, path = self._sent[name]
            if (state := report.get(nanoseconds(path.header.stamp))) in (status.SUCCEEDED, status.ABORTED):
                self._answers[name] = Answer(order.stamp, state == status.SUCCEEDED)


def _thinned(path: Array) -> Array:
    if len(path) < 3:
        return np.reshape(path, (-1, 2))
    return shapely.get_coordinates(shapely.simplify(shapely.LineString(path), _PATH_TOLERANCE))
