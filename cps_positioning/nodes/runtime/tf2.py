"""All use of tf2_ros, which the rclpy wheels on PyPI lack. Without it, nothing is sent and nothing is found."""

from __future__ import annotations

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from cps_positioning.formats.recordings.messages import mount_from
from cps_positioning.geometry.rotations import RigidTransform

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None


class Listener:
    """Reads /tf_static, and /tf only from `follow` on: a team shares that topic, and every reader loads the radio."""

    def __init__(self, node: Node) -> None:
        self._node, self._listener = node, None
        # With the node, the buffer is cleared when the clock is set back.
        self._buffer = tf2_ros and tf2_ros.Buffer(node=node)
        if tf2_ros:
            latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            node.create_subscription(TFMessage, "/tf_static", self._on_static, latched)

    def follow(self) -> None:
        if tf2_ros and not self._listener:
            self._listener = tf2_ros.TransformListener(self._buffer, self._node)

    def _on_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "unknown")

    def latest(self, target: str, source: str) -> RigidTransform | None:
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
