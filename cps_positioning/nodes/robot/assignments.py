"""What a planner has been told to do, by whom, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatusArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes.convert import status
from cps_positioning.nodes.convert.messages import from_path, nanoseconds
from cps_positioning.nodes.runtime import nav2
from cps_positioning.nodes.runtime.base import NEWEST, RELIABLE, Node

_CLOCK_RESET = 10**9  # nanoseconds by which the last order must lie in the future to show that the clock was set back


@dataclass(eq=False)
class Assignment:
    """Follow `points` (n, 2) of `frame`; with none, stop."""

    frame: str
    points: Array
    final_yaw: float | None
    stamp: int = 0
    is_order: bool = False
    goal: nav2.Goal | None = None


class Assignments:
    """Takes orders, paths, goal poses and FollowPath goals. The newest is `current`; `on_change` is told of it.

    An order or path is answered on `order_status` only once the robot stands, and its stamp is not obeyed again.
    """

    def __init__(self, node: Node[Any], action: str, on_change: Callable[[], None]) -> None:
        self.current: Assignment | None = None
        self._node, self._on_change = node, on_change
        self._last_order = 0
        self._states: dict[bool, tuple[int, int]] = {}  # of the last order (True) and the last path (False)
        self._outcomes: dict[bool, int] = {}
        self._publisher = node.create_publisher(GoalStatusArray, "order_status", 1)
        self._message = GoalStatusArray()
        node.listen(Path, "order", self._on_order, NEWEST)
        node.listen(Path, "path", self._on_path, RELIABLE)
        node.listen(PoseStamped, "goal_pose", self._on_goal_pose)
        nav2.serve(node, "FollowPath", action, self._on_goal, self._on_cancel)

    def end(self, succeeded: bool, code: int = 0, reason: str = "") -> None:
        ended, self.current = self.current, None
        if ended and ended.goal:
            ended.goal.finish(succeeded, code, reason)
        elif ended:
            self._outcomes[ended.is_order] = status.SUCCEEDED if succeeded else status.ABORTED

    def answer(self, standing: bool) -> None:
        """Publish the states; this is also the planner's sign of life."""
        if self._outcomes and (standing or self.current):
            self._states.update({kind: (self._states[kind][0], state) for kind, state in self._outcomes.items()})
            self._outcomes.clear()
            self._message = status.to_statuses(self._states.values())
        self._publisher.publish(self._message)

    def _on_order(self, message: Path) -> None:
        stamp = nanoseconds(message.header.stamp)
        if (
            stamp > self._last_order
            or self._last_order > self._node.get_clock().now().nanoseconds + _CLOCK_RESET > stamp
        ):
            self._last_order = stamp
            self._take(message, stamp, is_order=True)

    def _on_path(self, message: Path) -> None:
        stamp = nanoseconds(message.header.stamp)
        if not stamp or stamp != self._states.get(False, status.NOTHING)[0]:
            self._take(message, stamp or self._node.get_clock().now().nanoseconds or 1, is_order=False)

    def _on_goal_pose(self, message: PoseStamped) -> None:
        """Under Nav2 the topic is its navigator's, which plans a path and sends that."""
        readers = self._node.get_subscriptions_info_by_topic(self._node.resolve_topic_name("goal_pose"))
        if not any(reader.node_name == "bt_navigator" for reader in readers):
            self._on_path(Path(header=message.header, poses=[message]))

    def _take(self, message: Path, stamp: int, is_order: bool) -> None:
        """Even a path that is refused ends the one before: whoever sent it no longer wants that."""
        self.end(False, reason="replaced by a newer path")
        self._outcomes.pop(is_order, None)
        self._states.pop(is_order, None)
        self._states[is_order] = stamp, status.EXECUTING
        self._message = status.to_statuses(self._states.values())
        self.current = Assignment("", np.empty((0, 2)), None, stamp, is_order)
        try:
            self.current.frame, self.current.points, self.current.final_yaw = _read(message)
        except InputError:
            self.end(False)
            raise
        finally:
            self._on_change()

    def _on_goal(self, goal: nav2.Goal) -> None:
        self.end(False, reason="replaced by a newer goal")
        try:
            if not goal.request.path.poses:
                raise InputError("the path is empty")
            self.current = Assignment(*_read(goal.request.path), goal=goal)
        except InputError as error:
            self._node.get_logger().warning(f"refusing a goal: {error}")
            goal.finish(False, nav2.INVALID_PATH, str(error))
        self._on_change()

    def _on_cancel(self) -> None:
        self.end(False)
        self._on_change()


def _read(message: Path) -> tuple[str, Array, float | None]:
    frame = message.header.frame_id or next((pose.header.frame_id for pose in message.poses), "")
    if message.poses and not frame:
        raise InputError("the path has no frame_id")
    return frame, *from_path(message.poses)
