"""All use of tf2_ros, which the rclpy wheels on PyPI lack. Without it, nothing is sent and nothing is found."""

from __future__ import annotations

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time

from cps_positioning.formats.messages import mount_from
from cps_positioning.geometry.rotations import Mount

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class Listener:
    def __init__(self, node: Node) -> None:
        # With the node, the buffer is cleared when the clock is set back.
        self._buffer = tf2_ros and tf2_ros.Buffer(node=node)
        self._listener = tf2_ros and tf2_ros.TransformListener(self._buffer, node)

    def latest(self, target: str, source: str) -> Mount | None:
        """The frame `source` in the frame `target`."""
        if self._buffer is None:
            return None
        try:
            return mount_from(self._buffer.lookup_transform(target, source, Time()).transform)
        except tf2_ros.TransformException:
            return None


class Broadcaster:
    def __init__(self, node: Node, static: bool = False) -> None:
        self.active = tf2_ros is not None
        if self.active:
            self._sender = (tf2_ros.StaticTransformBroadcaster if static else tf2_ros.TransformBroadcaster)(node)

    def send(self, transforms: list[TransformStamped]) -> None:
        if self.active:
            self._sender.sendTransform(transforms)
