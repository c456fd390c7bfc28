"""A robot's odometry and sensors as the core's frames, each with the pose at its stamp and a check of its age."""

from __future__ import annotations

import array
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, Image, LaserScan, PointCloud2

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.messages import cloud_from, depth_from, scan_from
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import advance
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.nodes.convert.messages import finite, from_pose, seconds
from cps_positioning.nodes.runtime.base import NEWEST, Node
from cps_positioning.nodes.runtime.frames import Frames
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan
from cps_positioning.reasons import Reason

_MOST_SKEW = 1.0  # seconds by which a stamp may differ from the node's clock
_WALL_CLOCK = 1e9  # stamps from the year 2001 on are not simulated time
_SILENT = {Odometry: "odometry_silent", LaserScan: "laser_silent"}  # the codes of reasons; any other is a camera
_LASERS = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)  # several may publish at the same moment
_HISTORY = 400  # odometry messages: four seconds at 100 Hz


@dataclass(frozen=True)
class SensorSettings(Parameters):
    depth_images: tuple[str, ...] = parameter((), "", "Depth image topics, each with `camera_info` beside it")
    depth_clouds: tuple[str, ...] = parameter((), "", "Point cloud topics of depth cameras")
    sensor_timeout: float = parameter(0.4, "s", "Silence after which odometry or the laser is stale", above=0)
    depth_timeout: float = parameter(1.0, "s", "The same for a depth camera", above=0)


class OdometrySample(NamedTuple):
    """One odometry message: (x, y, yaw) in the odom frame, and (speed, turn rate)."""

    time: float
    pose: Array
    velocity: Array


def odometry_of(message: Odometry) -> OdometrySample:
    twist = message.twist.twist
    velocity = finite("velocity", twist.linear.x, twist.angular.z)
    return OdometrySample(seconds(message.header.stamp), from_pose(message.pose.pose), velocity)


def check_stamp(stamp: float, now: float) -> None:
    """Refuse a stamp that cannot be from the same clock."""
    if abs(stamp - now) <= _MOST_SKEW:
        return
    if (stamp > _WALL_CLOCK) != (now > _WALL_CLOCK):
        theirs, ours = ("wall-clock", "simulated") if stamp > now else ("simulated", "wall-clock")
        raise InputError(f"stamps are in {theirs} time but this node on {ours} time; set use_sim_time alike on all")
    side = "ahead of" if stamp > now else "behind"
    raise InputError(f"stamps are {abs(stamp - now):.1f} s {side} this node's clock; is the link slow or a clock off?")


def _named_scan(message: LaserScan, mount: RigidTransform) -> Scan:
    return replace(scan_from(message, mount), frame=message.header.frame_id)


class Feed:
    """A subscription that knows when it last delivered something usable, and why not since."""

    def __init__(self, node: Node[Any], kind: type, topic: str, use: Callable[[Any], object], timeout: float) -> None:
        self._node, self._use, self._timeout = node, use, timeout
        self._name, self._heard = node.resolve_topic_name(topic), -math.inf
        self._fault: str | None = None
        self.code = _SILENT.get(kind, "camera_silent")
        self._refused: dict[str, tuple[float, float, str]] = {}  # by frame: since when, when last, and why
        node.listen(kind, topic, self._on_message, _LASERS if kind is LaserScan else NEWEST)

    def problem(self, now: float) -> str | None:
        if -_MOST_SKEW <= now - self._heard <= self._timeout - 1e-6:
            for frame, (since, last, fault) in self._refused.items():  # another sensor on the topic may be sound
                if last - since >= self._timeout >= abs(now - last):
                    return f"{self._name}, frame '{frame}': {fault}"
            return None
        if self._fault:
            return f"{self._name}: {self._fault}"
        if self._heard == -math.inf:
            return f"nothing has been received on {self._name}"
        return f"nothing has been received on {self._name} for {self._timeout:g} s"

    def _on_message(self, message: Any) -> None:
        now, frame = self._node.now(), message.header.frame_id
        try:
            check_stamp(seconds(message.header.stamp), now)
            self._heard, before = now, self._heard
            try:
                self._use(message)
            except InputError:
                self._heard = before
                raise
        except InputError as error:
            self._fault = str(error)
            self._refused[frame] = min(self._refused.get(frame, (now,))[0], now), now, self._fault
        else:
            self._refused.pop(frame, None)
            self._fault = None


class Inputs:
    """Calls `on_scan(scan, pose)` and `on_depth(frame, pose)`. `odom` and `base` are the odometry's frames.

    `on_scan` returns the scan filtered, which goes out on `scan_filtered` if `publish_scan`.
    """

    def __init__(
        self,
        node: Node[Any],
        settings: SensorSettings,
        on_scan: Callable[[Any, Array], Any] | None,
        on_depth: Callable[[Any, Array], object],
        publish_scan: bool = False,
    ) -> None:
        self.frames = Frames(node)
        self.odom = self.base = ""
        self.history: deque[OdometrySample] = deque(maxlen=_HISTORY)
        self._node, self._on_depth, self._depth_timeout = node, on_depth, settings.depth_timeout
        self._feeds = [Feed(node, Odometry, "odom", self._on_odometry, settings.sensor_timeout)]
        if on_scan:
            self._use_scan = self._sensor(_named_scan, on_scan)
            self._filtered = node.create_publisher(LaserScan, "scan_filtered", _LASERS.depth) if publish_scan else None
            self._feeds.append(Feed(node, LaserScan, "scan", self._on_scan, settings.sensor_timeout))
        for topic in filter(None, settings.depth_images):
            self._add_camera(topic)
        for topic in filter(None, settings.depth_clouds):
            self._feeds.append(Feed(node, PointCloud2, topic, self._sensor(cloud_from, on_depth), self._depth_timeout))

    def problem(self, now: float) -> str | None:
        """Why the robot cannot be sure of its surroundings, if so."""
        reason = self.reason(now)
        return reason.text if reason else None

    def reason(self, now: float) -> Reason | None:
        """The `problem`, with its code."""
        return next((Reason(feed.code, text) for feed in self._feeds if (text := feed.problem(now))), None)

    def pose_at(self, time: float) -> Array:
        """Interpolated between odometry messages, or carried on from the nearest at its velocity."""
        later = None
        for motion in reversed(self.history):
            if motion.time <= time:
                break
            later = motion
        if later is None or later is motion:
            return advance(motion.pose, motion.velocity[0], motion.velocity[1], time - motion.time)
        step = later.pose - motion.pose
        step[2] = wrap(step[2])
        return motion.pose + step * (time - motion.time) / (later.time - motion.time)

    def _on_odometry(self, message: Odometry) -> None:
        motion = odometry_of(message)
        if self.history and motion.time < self.history[-1].time:
            self.history.clear()
        self.history.append(motion)
        self.odom, self.base = message.header.frame_id or "odom", message.child_frame_id or "base_link"

    def _on_scan(self, message: LaserScan) -> None:
        filtered = self._use_scan(message)
        if self._filtered and self._filtered.get_subscription_count():
            message.ranges = array.array("f", filtered.ranges.astype("f").tobytes())
            self._filtered.publish(message)

    def _sensor(self, convert: Callable[..., Any], use: Callable[[Any, Array], object]) -> Callable[[Any], Any]:
        def on_message(message: Any) -> object:
            if not self.history:
                raise InputError("no odometry has come yet")
            frame = convert(message, self.frames.mount(self.base, message.header.frame_id))
            return use(frame, self.pose_at(frame.time))

        return on_message

    def _add_camera(self, topic: str) -> None:
        info_topic = self._node.resolve_topic_name(topic).rpartition("/")[0] + "/camera_info"
        infos: deque[CameraInfo] = deque(maxlen=1)

        def convert(image: Image, mount: Any) -> Any:
            if not infos:
                raise InputError(f"nothing has been received on {info_topic}")
            return depth_from(image, infos[0], mount)

        self._node.listen(CameraInfo, info_topic, infos.append, NEWEST)
        self._feeds.append(Feed(self._node, Image, topic, self._sensor(convert, self._on_depth), self._depth_timeout))
