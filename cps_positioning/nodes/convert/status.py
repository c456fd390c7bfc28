"""The states of orders and shot requests, as a `GoalStatusArray` that names each by its stamp in nanoseconds."""

from __future__ import annotations

from collections.abc import Iterable

from action_msgs.msg import GoalInfo, GoalStatus, GoalStatusArray

from cps_positioning.nodes.convert.messages import exact_stamp, nanoseconds

EXECUTING, SUCCEEDED, ABORTED = GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED
NOTHING = (0, GoalStatus.STATUS_UNKNOWN)


def to_statuses(states: Iterable[tuple[int, int]]) -> GoalStatusArray:
    """From (stamp, state) pairs. With none, the array is empty and serves only as a sign of life."""
    entries = [GoalStatus(goal_info=GoalInfo(stamp=exact_stamp(at)), status=state) for at, state in states if at]
    return GoalStatusArray(status_list=entries)


def to_status(stamp: int, state: int) -> GoalStatusArray:
    return to_statuses([(stamp, state)])


def from_statuses(message: GoalStatusArray) -> dict[int, int]:
    return {nanoseconds(entry.goal_info.stamp): entry.status for entry in message.status_list}


def from_status(message: GoalStatusArray) -> tuple[int, int]:
    """The newest entry."""
    return next(reversed(from_statuses(message).items()), NOTHING)
