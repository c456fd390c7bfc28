"""The goals that an operator sends to a mission, on `goal_pose` and `goals`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import QoSProfile

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes.convert.messages import MAP, from_path, nanoseconds
from cps_positioning.nodes.runtime.base import SENSOR, Node


def listen_for_goals(
    node: Node[Any], go: Callable[[Array], object], cancel: Callable[[], object], qos: QoSProfile = SENSOR
) -> None:
    """A path with no poses cancels, and one that repeats the last one's stamp is ignored."""
    last = 0

    def on_path(message: Path) -> None:
        nonlocal last
        stamp, goals = nanoseconds(message.header.stamp), goals_of(message)
        if not stamp or stamp != last:
            last = stamp
            go(goals) if len(goals) else cancel()

    node.listen(PoseStamped, "goal_pose", lambda pose: on_path(Path(header=pose.header, poses=[pose])))
    node.listen(Path, "goals", on_path, qos)


def goals_of(message: Path) -> Array:
    if message.poses and message.header.frame_id != MAP:
        raise InputError(f"a goal must be in the frame '{MAP}', not '{message.header.frame_id}'")
    return from_path(message.poses)[0]
