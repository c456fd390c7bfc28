"""Where frames are: by tf2 where it exists, else by the robot's URDF and its `map_to_odom` topic."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header, String

from cps_positioning.errors import InputError
from cps_positioning.formats.messages import mount_from
from cps_positioning.geometry.arrays import Vector
from cps_positioning.geometry.rotations import Mount, roll_pitch_yaw
from cps_positioning.nodes import tf2
from cps_positioning.nodes.base import LATCHED, NEWEST, Node
from cps_positioning.nodes.messages import to_transform
from cps_positioning.nodes.urdf import read_mounts


class UnknownFrame(InputError):
    """No transform joins two frames."""


def frame_of(robot: str, name: str) -> str:
    """A robot's frame: its namespace is the prefix."""
    return f"{robot}/{name}".lstrip("/")


class Frames:
    def __init__(self, node: Node[Any]) -> None:
        self._tf = tf2.Listener(node)
        self._links: dict[str, Mount] = {}
        self._map_to_odom: TransformStamped | None = None
        node.listen(String, "robot_description", self._on_description, LATCHED)
        node.listen(TransformStamped, "map_to_odom", lambda message: setattr(self, "_map_to_odom", message), NEWEST)

    def mount(self, base: str, sensor: str) -> Mount:
        """The frame `sensor` on the robot whose base frame is `base`."""
        base, sensor = base.lstrip("/"), sensor.lstrip("/")
        if base == sensor:
            return Mount()
        if found := self._tf.latest(base, sensor):
            return found
        # robot_state_publisher may have been told to put a prefix before the URDF's names.
        first, second = (self._links.get(name) or self._links.get(name.rpartition("/")[2]) for name in (base, sensor))
        if first and second:
            return first.inverse().then(second)
        raise UnknownFrame(f"neither tf nor robot_description says where '{sensor}' is mounted on '{base}'")

    def planar(self, odom: str, frame: str) -> Vector:
        """The latest (x, y, yaw) of `frame` in the robot's frame `odom`."""
        odom, frame = odom.lstrip("/"), frame.lstrip("/")
        if frame == odom:
            return 0.0, 0.0, 0.0
        own, found = self._map_to_odom, None
        if own and (own.header.frame_id, own.child_frame_id) == (frame, odom):
            found = mount_from(own.transform).inverse()
        if not (found := found or self._tf.latest(odom, frame)):
            raise UnknownFrame(f"no transform leads from '{frame}' to '{odom}'")
        return found.position[0], found.position[1], roll_pitch_yaw(found.rotation)[2]

    def _on_description(self, message: String) -> None:
        self._links = read_mounts(message.data)


class MapToOdom:
    """Publishes a robot's `map -> odom`, on tf and on the robot's own topic."""

    def __init__(self, node: Node[Any], topic: str = "map_to_odom") -> None:
        self._publisher = node.create_publisher(TransformStamped, topic, 1)
        self._tf = tf2.Broadcaster(node)

    def send(self, header: Header, odom: str, pose: Vector) -> None:
        transform = to_transform(header, odom, pose)
        self._publisher.publish(transform)
        self._tf.send([transform])
