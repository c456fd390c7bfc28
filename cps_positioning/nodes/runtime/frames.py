"""Where frames are: by tf2 where it exists, else by the robot's URDF and its `map_to_odom` topic."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import String

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import invert
from cps_positioning.geometry.rotations import RigidTransform, roll_pitch_yaw
from cps_positioning.nodes.convert.messages import MAP, planar_of, to_header, to_transform
from cps_positioning.nodes.convert.urdf import read_mounts
from cps_positioning.nodes.runtime import tf2
from cps_positioning.nodes.runtime.base import BEAT, LATCHED, NEWEST, Heartbeat, Node

_VALID_FOR = 0.5  # seconds by which `map -> odom` is post-dated, as AMCL does, so that lookups need not wait for it


class UnknownFrame(InputError):
    """No transform joins two frames."""


def frame_of(robot: str, name: str) -> str:
    """A robot's frame: its namespace is the prefix."""
    return f"{robot}/{name}".lstrip("/")


class Frames:
    def __init__(self, node: Node[Any], prefix: str = "") -> None:
        self._tf = tf2.Listener(node)
        self._links: dict[str, RigidTransform] = {}
        self._map_to_odom: TransformStamped | None = None
        self._node, self._localised = node, Heartbeat()
        node.listen(String, f"{prefix}robot_description", self._on_description, LATCHED)
        node.listen(TransformStamped, f"{prefix}map_to_odom", self._on_map_to_odom, NEWEST)

    def mount(self, base: str, sensor: str) -> RigidTransform:
        """The frame `sensor` on the robot whose base frame is `base`."""
        base, sensor = base.lstrip("/"), sensor.lstrip("/")
        if base == sensor:
            return RigidTransform()
        if found := self._tf.latest(base, sensor):
            return found
        # robot_state_publisher may have been told to put a prefix before the URDF's names.
        first, second = (self._links.get(name) or self._links.get(name.rpartition("/")[2]) for name in (base, sensor))
        if first and second:
            return first.inverse().then(second)
        if self._node.settled_in():
            self._tf.follow()
        raise UnknownFrame(f"neither tf nor robot_description says where '{sensor}' is mounted on '{base}'")

    def problem(self, now: float) -> str | None:
        """Whether the team's positioning has stopped telling the robot where it is."""
        return (
            None if self._localised.alive(now) else f"nothing comes on {self._node.resolve_topic_name('map_to_odom')}"
        )

    def planar(self, odom: str, frame: str) -> Array:
        """The latest (x, y, yaw) of `frame` in the robot's frame `odom`."""
        odom, frame = odom.lstrip("/"), frame.lstrip("/")
        if frame == odom:
            return np.zeros(3)
        own = self._map_to_odom
        if own and (own.header.frame_id, own.child_frame_id) == (frame, odom):
            return invert(planar_of(own.transform.translation, own.transform.rotation))
        if not (found := self._tf.latest(odom, frame)):
            self._tf.follow()
            raise UnknownFrame(f"no transform leads from '{frame}' to '{odom}'")
        return np.array([*found.position[:2], roll_pitch_yaw(found.rotation)[2]])

    def _on_map_to_odom(self, message: TransformStamped) -> None:
        self._map_to_odom = message
        self._localised.beat(self._node.now())

    def _on_description(self, message: String) -> None:
        self._links = read_mounts(message.data)


class MapToOdom:
    """Publishes a robot's `map -> odom`, on tf and on the robot's own topic."""

    def __init__(self, node: Node[Any], topic: str = "map_to_odom") -> None:
        self._publisher = node.create_publisher(TransformStamped, topic, 1)
        self._tf = tf2.Broadcaster(node)
        self._sent = -math.inf

    def send(self, time: float, odom: str, pose: Vector) -> None:
        """At most twice a BEAT, however fast odometry comes."""
        if 0 <= time - self._sent < BEAT / 2:
            return
        self._sent = time
        transform = to_transform(to_header(time + _VALID_FOR, MAP), odom, pose)
        self._publisher.publish(transform)
        self._tf.send([transform])
