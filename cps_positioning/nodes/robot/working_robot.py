"""A mission's own robot, behind its topics: odometry, a scan and a first pose in; commands and its pose out."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped, Twist, TwistStamped, Vector3, Vector3Stamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.messages import scan_from
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, invert
from cps_positioning.nodes.convert.messages import (
    MAP,
    PLANAR,
    covariance_of,
    from_point,
    from_pose,
    nanoseconds,
    seconds,
    to_estimate,
    to_header,
)
from cps_positioning.nodes.convert.velocity import VelocityOutput
from cps_positioning.nodes.robot.inputs import Feed, OdometrySample, check_stamp, odometry_of
from cps_positioning.nodes.runtime.base import RELIABLE, Node
from cps_positioning.nodes.runtime.frames import Frames, MapToOdom
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan
from cps_positioning.team.worker import Sensor, Worker

_LEAST_DOUBT = np.diag([0.01, 0.01, 0.5 * DEGREE]) ** 2  # no robot is set down better than this
_BRAKING = 1.0  # seconds for which zero is sent once there is nothing to do; then the topic is left to others


@dataclass(frozen=True)
class WorkingRobotSettings(Parameters):
    sensor_timeout: float = parameter(0.4, "s", "Silence of a sensor after which the working robot stops", above=0)
    stamped: bool = parameter(False, "", "Send `TwistStamped` instead of `Twist`")


class WorkingRobot:
    """Topics begin with `prefix`. `on_start(pose, covariance)` is called at each new `initialpose`.

    It serves as the worker's `Readings`. The bumper reports on `contact` at every cycle, with the origin for no touch.
    The tracker is told where to pan on `tracker/aim`, and gives the direction of a cube on `tracker/cube`.
    """

    def __init__(
        self,
        node: Node[Any],
        settings: WorkingRobotSettings,
        prefix: str,
        sensors: Sequence[Sensor],
        on_start: Callable[[Array, Array], object],
    ) -> None:
        self.motion = OdometrySample(-math.inf, np.zeros(3), np.zeros(2))
        self.time, self.odometry, self.velocity = self.motion
        self._scans: dict[Sensor, Scan] = {}
        self._contact: Array | None = None
        self._bearings: deque[float] = deque(maxlen=3)
        self.base = self._odom = ""
        self._node, self._settings, self._prefix, self._on_start = node, settings, prefix, on_start
        self._frames, self._told, self._driven = Frames(node, prefix), 0, -math.inf
        self._output = VelocityOutput(node, f"{prefix}cmd_vel_planned", settings.stamped)
        self._poses = node.create_publisher(PoseWithCovarianceStamped, f"{prefix}pose", 1)
        self._map_to_odom = MapToOdom(node, f"{prefix}map_to_odom")
        self._feeds: list[Feed] = []
        self._depend_on(Odometry, "odom", self._on_odometry)
        for sensor in sensors:
            if sensor == "tracker":
                self._aims = node.create_publisher(Float64, f"{prefix}tracker/aim", 1)
                node.listen(Vector3Stamped, f"{prefix}tracker/cube", self._on_cube)
            elif sensor == "contact":
                self._depend_on(PointStamped, sensor, self._on_contact)
            else:
                self._depend_on(LaserScan, sensor, partial(self._on_scan, sensor))
        node.listen(PoseWithCovarianceStamped, f"{prefix}initialpose", self._on_initial_pose, RELIABLE)

    def _depend_on(self, kind: type, topic: str, use: Callable[[Any], object]) -> None:
        """Subscribe to a sensor without which the robot must not drive."""
        self._feeds.append(Feed(self._node, kind, self._prefix + topic, use, self._settings.sensor_timeout))

    def problem(self, now: float) -> str | None:
        return next(filter(None, (feed.problem(now) for feed in self._feeds)), None)

    def awaited_pose(self) -> str:
        return f"waiting for a pose on {self._node.resolve_topic_name(f'{self._prefix}initialpose')}"

    def work(self, worker: Worker, now: float) -> None:
        """Step a worker and command its robot, which stands while one of its sensors is silent."""
        if self.problem(now):
            return self.drive(0.0, 0.0, 0.0)
        self.time, self.odometry, self.velocity = motion = self.motion
        self.drive(*worker.step(self))
        self._bearings.clear()
        self.publish(motion, worker.pose, worker.covariance)
        self._node.figures["sigma (m)"] = round(math.sqrt(worker.covariance[:2, :2].trace()), 3)

    def scan(self) -> Scan | None:
        return self._scans.get("scan")

    def proximity(self) -> Array:
        return self._scans["proximity"].sweep().hits() if "proximity" in self._scans else np.empty((0, 2))

    def contact(self) -> Array | None:
        return self._contact

    def tracker(self, aim: float) -> list[float]:
        self._aims.publish(Float64(data=float(aim)))
        return [self._bearings.popleft() for _ in range(len(self._bearings))]

    def drive(self, forward: float, sideways: float, turn_rate: float) -> None:
        now = self._node.now()
        if forward or sideways or turn_rate:
            self._driven = now
        if abs(now - self._driven) <= _BRAKING:
            twist = Twist(linear=Vector3(x=float(forward), y=float(sideways)), angular=Vector3(z=float(turn_rate)))
            stamped = self._settings.stamped
            self._output.forward(TwistStamped(header=to_header(now, self.base), twist=twist) if stamped else twist)

    def publish(self, motion: OdometrySample, pose: Vector, covariance: Array) -> None:
        """Say that the robot was at `pose` in the map when its odometry was `motion`."""
        self._poses.publish(to_estimate(to_header(motion.time, MAP), pose, covariance, PLANAR))
        self._map_to_odom.send(motion.time, self._odom, compose(pose, invert(motion.pose)))

    def inspect(self) -> None:
        self._output.inspect()

    def close(self) -> None:
        self._output.stop_for_good()

    def _on_odometry(self, message: Odometry) -> None:
        self.motion = odometry_of(message)
        self._odom, self.base = message.header.frame_id or "odom", message.child_frame_id or "base_link"

    def _on_scan(self, sensor: Sensor, message: LaserScan) -> None:
        if not self.base:
            raise InputError("no odometry has come yet")
        scan = scan_from(message, self._frames.mount(self.base, message.header.frame_id))
        scan.sweep()  # refuses a scan that cannot be used
        self._scans[sensor] = scan

    def _on_contact(self, message: PointStamped) -> None:
        if message.header.frame_id not in ("", self.base):
            raise InputError(f"a contact must be in the frame '{self.base}', not '{message.header.frame_id}'")
        point = from_point(message.point)[:2]
        self._contact = point if point.any() else None

    def _on_cube(self, message: Vector3Stamped) -> None:
        check_stamp(seconds(message.header.stamp), self._node.now())
        x, y, _ = from_point(message.vector)
        if message.header.frame_id not in ("", self.base) or not (x or y):
            raise InputError(f"a cube's direction must be a vector of the frame '{self.base}', and not upright")
        self._bearings.append(math.atan2(y, x))

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message.header.frame_id not in ("", MAP):
            raise InputError(f"the pose must be in the frame '{MAP}', not '{message.header.frame_id}'")
        pose, covariance = from_pose(message.pose.pose), covariance_of(message, PLANAR)
        if not (stamp := nanoseconds(message.header.stamp)) or stamp != self._told:
            self._told = stamp
            self._on_start(pose, np.diag(covariance.diagonal()) + _LEAST_DOUBT)
