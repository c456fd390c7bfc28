"""The state of the latest order or shot request, as a `GoalStatusArray` that names it by its stamp."""

from __future__ import annotations

from action_msgs.msg import GoalInfo, GoalStatus, GoalStatusArray

from cps_positioning.nodes.messages import exact_stamp, nanoseconds

EXECUTING, SUCCEEDED, ABORTED = GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED
NOTHING = (0, GoalStatus.STATUS_UNKNOWN)


def to_status(stamp: int, state: int) -> GoalStatusArray:
    """`stamp` is in nanoseconds. With none yet, the array is empty and serves only as a sign of life."""
    entry = GoalStatus(goal_info=GoalInfo(stamp=exact_stamp(stamp)), status=state)
    return GoalStatusArray(status_list=[entry] if stamp else [])


def from_status(message: GoalStatusArray) -> tuple[int, int]:
    entries = message.status_list
    return (nanoseconds(entries[-1].goal_info.stamp), entries[-1].status) if entries else NOTHING
