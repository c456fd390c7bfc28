"""Velocity commands as `Twist` (Jazzy's Nav2, Kobuki) or `TwistStamped` (Kilted on, TurtleBot3)."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.duration import Duration

from cps_positioning.nodes.convert.messages import to_header
from cps_positioning.nodes.runtime.base import Node


def velocity_type(stamped: bool) -> type:
    return TwistStamped if stamped else Twist


def twist_of(message: Twist | TwistStamped) -> Twist:
    return message.twist if isinstance(message, TwistStamped) else message


def type_mismatch(node: Node[Any], topic: str, stamped: bool) -> str | None:
    """A warning if some node uses the other type on `topic`: DDS would silently leave the two unconnected."""
    name, ours = node.resolve_topic_name(topic), velocity_type(stamped).__name__
    for end in node.get_subscriptions_info_by_topic(name) + node.get_publishers_info_by_topic(name):
        if (theirs := end.topic_type.rpartition("/")[2]) != ours:
            remedy = f"set the parameter 'stamped' to {str(not stamped).lower()}"
            return f"'{end.node_name}' uses {theirs} on {name}, but this node uses {ours}; {remedy}"
    return None


class VelocityOutput:
    def __init__(self, node: Node[Any], topic: str, stamped: bool) -> None:
        self.node, self._topic, self.stamped = node, topic, stamped
        self._publisher = node.create_publisher(velocity_type(stamped), topic, 1)
        self.frame = ""

    def send(self, speed: float, turn_rate: float) -> None:
        twist = Twist(linear=Vector3(x=float(speed)), angular=Vector3(z=float(turn_rate)))
        header = self.stamped and to_header(self.node.now(), self.frame)
        self._publisher.publish(TwistStamped(header=header, twist=twist) if header else twist)

    def forward(self, message: Twist | TwistStamped) -> None:
        self._publisher.publish(message)

    def stop_for_good(self) -> None:
        """Send zero, and stay until it has arrived."""
        self.send(0.0, 0.0)
        self._publisher.wait_for_all_acked(Duration(seconds=0.3))

    def inspect(self) -> None:
        self.node.report(f"type of {self._topic}", type_mismatch(self.node, self._topic, self.stamped))
