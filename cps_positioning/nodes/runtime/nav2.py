"""All use of nav2_msgs, which the rclpy wheels on PyPI lack. Without it, goals come from topics alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import GoalEvent, ServerGoalHandle

from cps_positioning.nodes.runtime.base import RELIABLE, Node

try:
    from nav2_msgs import action, msg
except ImportError:
    action = msg = None

# The error codes of FollowPath.
UNKNOWN, TF_ERROR, INVALID_PATH, NO_PROGRESS, TIMED_OUT = 100, 102, 103, 105, 107
_RESULTS_KEPT = 20  # seconds; a behaviour tree sends a goal a second, and every kept one lengthens the status message


class Goal:
    """An accepted goal. It is executing until `finish`, with no thread or coroutine waiting on it."""

    def __init__(self, server: ActionServer, handle: ServerGoalHandle) -> None:
        self._server, self.handle, self.request = server, handle, handle.request
        self.finished = False
        if hasattr(handle, "executing"):
            handle.executing()
        else:  # rclpy 7.1.6 and older
            handle._update_state(GoalEvent.EXECUTE)  # noqa: SLF001

    def feedback(self, **values: Any) -> None:
        self.handle.publish_feedback(self._server.action_type.Feedback(**values))

    def finish(self, succeeded: bool, code: int = 0, reason: str = "") -> None:
        def conclude(handle: ServerGoalHandle) -> Any:
            (handle.succeed if succeeded else handle.canceled if handle.is_cancel_requested else handle.abort)()
            result = self._server.action_type.Result(error_code=code)
            if hasattr(result, "error_msg"):
                result.error_msg = reason
            return result

        if not self.finished:
            self.finished = True
            self._server.notify_execute(self.handle, conclude)


def serve(
    node: Node[Any], kind: str, name: str, on_goal: Callable[[Goal], None], on_cancel: Callable[[], None]
) -> None:
    """Serve the action `nav2_msgs/action/<kind>`. `on_cancel` is told when the newest goal is cancelled."""
    if action is None:
        return
    newest: list[Goal] = []

    def accepted(handle: ServerGoalHandle) -> None:
        newest[:] = [Goal(server, handle)]
        on_goal(newest[0])

    def cancelled(handle: ServerGoalHandle) -> CancelResponse:
        if newest and newest[0].handle == handle and not newest[0].finished:
            on_cancel()
        return CancelResponse.ACCEPT

    server = ActionServer(
        node,
        getattr(action, kind),
        name,
        execute_callback=lambda handle: None,
        handle_accepted_callback=accepted,
        cancel_callback=cancelled,
        result_timeout=_RESULTS_KEPT,
    )


def listen_for_speed_limit(node: Node[Any], top_speed: float, limit: Callable[[float | None], None]) -> None:
    """Pass on Nav2's `speed_limit` in metres a second, or None where it is lifted."""

    def on_limit(message: Any) -> None:
        limit(message.speed_limit * (top_speed / 100 if message.percentage else 1) or None)

    if msg is not None:
        node.listen(msg.SpeedLimit, "speed_limit", on_limit, RELIABLE)
