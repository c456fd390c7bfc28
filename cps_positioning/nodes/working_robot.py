"""A mission's own robot, behind its topics: odometry, a scan and a first pose in; commands and its pose out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from cps_positioning.errors import InputError
from cps_positioning.formats.messages import scan_from
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, invert
from cps_positioning.nodes.base import RELIABLE, Node
from cps_positioning.nodes.frames import Frames, MapToOdom
from cps_positioning.nodes.inputs import Feed, Motion, motion_of
from cps_positioning.nodes.messages import MAP, PLANAR, covariance_of, from_pose, nanoseconds, to_estimate, to_header
from cps_positioning.nodes.velocity import VelocityOutput
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan

_LEAST_DOUBT = np.diag([0.01, 0.01, 0.5 * DEGREE]) ** 2  # no robot is set down better than this
_BRAKING = 1.0  # seconds for which zero is sent once there is nothing to do; then the topic is left to others


@dataclass(frozen=True)
class WorkingRobotSettings(Parameters):
    sensor_timeout: float = parameter(0.4, "s", "Silence of a sensor after which the working robot stops", above=0)
    stamped: bool = parameter(False, "", "Send `TwistStamped` instead of `Twist`")


class WorkingRobot:
    """Topics begin with `prefix`. `on_start(pose, covariance)` is called at each new `initialpose`."""

    def __init__(
        self,
        node: Node[Any],
        settings: WorkingRobotSettings,
        prefix: str,
        scan_topic: str,
        on_start: Callable[[Array, Array], object],
    ) -> None:
        self.motion = Motion(-math.inf, np.zeros(3), np.zeros(2))
        self.scan: Scan | None = None
        self.base = self._odom = ""
        self._node, self._settings, self._prefix, self._on_start = node, settings, prefix, on_start
        self._frames, self._told, self._driven = Frames(node, prefix), 0, -math.inf
        self._output = VelocityOutput(node, f"{prefix}cmd_vel_planned", settings.stamped)
        self._poses = node.create_publisher(PoseWithCovarianceStamped, f"{prefix}pose", 1)
        self._map_to_odom = MapToOdom(node, f"{prefix}map_to_odom")
        self._feeds: list[Feed] = []
        self.depend_on(Odometry, "odom", self._on_odometry)
        self.depend_on(LaserScan, scan_topic, self._on_scan)
        node.listen(PoseWithCovarianceStamped, f"{prefix}initialpose", self._on_initial_pose, RELIABLE)

    def depend_on(self, kind: type, topic: str, use: Callable[[Any], object]) -> None:
        """Subscribe to a sensor without which the robot must not drive."""
        self._feeds.append(Feed(self._node, kind, self._prefix + topic, use, self._settings.sensor_timeout))

    def problem(self, now: float) -> str | None:
        return next(filter(None, (feed.problem(now) for feed in self._feeds)), None)

    def obstacles(self) -> Array:
        """The latest scan's returns (n, 2), in the robot's frame."""
        return self.scan.sweep().hits() if self.scan else np.empty((0, 2))

    def drive(self, forward: float, sideways: float, turn_rate: float) -> None:
        now = self._node.now()
        if forward or sideways or turn_rate:
            self._driven = now
        if abs(now - self._driven) <= _BRAKING:
            twist = Twist(linear=Vector3(x=float(forward), y=float(sideways)), angular=Vector3(z=float(turn_rate)))
            stamped = self._settings.stamped
            self._output.forward(TwistStamped(header=to_header(now, self.base), twist=twist) if stamped else twist)

    def publish(self, motion: Motion, pose: Vector, covariance: Array) -> None:
        """Say that the robot was at `pose` in the map when its odometry was `motion`."""
        self._poses.publish(to_estimate(to_header(motion.time, MAP), pose, covariance, PLANAR))
        self._map_to_odom.send(motion.time, self._odom, compose(pose, invert(motion.pose)))

    def inspect(self) -> None:
        self._output.inspect()

    def close(self) -> None:
        self._output.stop_for_good()

    def _on_odometry(self, message: Odometry) -> None:
        self.motion = motion_of(message)
        self._odom, self.base = message.header.frame_id or "odom", message.child_frame_id or "base_link"

    def _on_scan(self, message: LaserScan) -> None:
        if not self.base:
            raise InputError("no odometry has come yet")
        scan = scan_from(message, self._frames.mount(self.base, message.header.frame_id))
        scan.sweep()  # refuses a scan that cannot be used
        self.scan = scan

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message.header.frame_id not in ("", MAP):
            raise InputError(f"the pose must be in the frame '{MAP}', not '{message.header.frame_id}'")
        pose, covariance = from_pose(message.pose.pose), covariance_of(message, PLANAR)
        if not (stamp := nanoseconds(message.header.stamp)) or stamp != self._told:
            self._told = stamp
            self._on_start(pose, np.diag(covariance.diagonal()) + _LEAST_DOUBT)
