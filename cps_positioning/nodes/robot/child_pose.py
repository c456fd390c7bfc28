"""A child's pose and `map -> odom` at the rate of its odometry, between fixes and out of the team's reach too."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from cps_positioning.errors import InputError
from cps_positioning.geometry.poses import compose, invert
from cps_positioning.nodes.convert.messages import MAP, PLANAR, covariance_of, in_map, seconds, to_estimate, to_header
from cps_positioning.nodes.robot.inputs import OdometrySample, odometry_of
from cps_positioning.nodes.runtime.base import NEWEST, Node
from cps_positioning.nodes.runtime.frames import MapToOdom
from cps_positioning.positioning.filters.odometry_filter import OdometryFilter
from cps_positioning.positioning.filters.odometry_model import OdometryNoise

_HISTORY = 500  # odometry messages by which a fix may be late
_NO_HEADING = 3.0  # rad^2: the variance of a heading that may be anything


class ChildPoseNode(Node[OdometryNoise]):
    """A fix is applied at its stamp. One whose yaw variance is 3 or more fixes the position alone.

    The heading then comes from the move since the fix before.
    """

    NAME, SETTINGS = "child_pose", OdometryNoise

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._history: deque[tuple[OdometrySample, OdometryFilter | None]] = deque(maxlen=_HISTORY)
        self._filter: OdometryFilter | None = None
        self._height = (0.0, 0.0)  # and its variance
        self._poses = self.create_publisher(PoseWithCovarianceStamped, "pose", 10)
        self._map_to_odom = MapToOdom(self)
        self.listen(Odometry, "odom", self._on_odometry)
        self.listen(PoseWithCovarianceStamped, "fix", self._on_fix, NEWEST)

    def _on_odometry(self, message: Odometry) -> None:
        motion = odometry_of(message)
        if self._history and motion.time < self._history[-1][0].time:
            self._history.clear()
        self._follow(motion)
        if self._filter:
            pose = self._filter.pose
            self._map_to_odom.send(motion.time, message.header.frame_id, compose(pose, invert(motion.pose)))
            estimate = to_estimate(to_header(motion.time, MAP), pose, self._filter.covariance, PLANAR)
            estimate.pose.pose.position.z, estimate.pose.covariance[14] = self._height
            self._poses.publish(estimate)

    def _follow(self, motion: OdometrySample) -> None:
        if self._filter:
            self._filter.advance(motion.pose)
        self._history.append((motion, self._filter and self._filter.copy()))

    def _on_fix(self, message: PoseWithCovarianceStamped) -> None:
        time, pose, covariance = seconds(message.header.stamp), in_map(message), covariance_of(message, PLANAR)
        if not self._history or time < self._history[0][0].time - 1e-6:
            if self._filter and len(self._history) == _HISTORY:
                raise InputError("the fix is older than the odometry that is kept")
            return
        later = []
        while self._history[-1][0].time > time + 1e-6:
            later.append(self._history.pop()[0])
        motion, before = self._history.pop()
        if before and covariance[2, 2] >= _NO_HEADING:
            self._filter = before
            before.fix_position(pose[[0, 1]], covariance[:2, :2])
        else:
            self._filter = OdometryFilter(pose[[0, 1, 3]], covariance, self.settings, motion.pose)
        self._height = float(pose[2]), float(message.pose.covariance[14])
        for each in (motion, *reversed(later)):
            self._follow(each)

    def inspect(self) -> None:
        lacking = "odom" if not self._history else None if self._filter else "fix"
        topic = self.resolve_topic_name(lacking) if lacking and self.settled_in() else None
        self.report("inputs", topic and f"nothing has been received on {topic}")
        if self._filter:
            self.figures["sigma (m)"] = round(float(np.sqrt(self._filter.covariance[:2, :2].trace())), 4)
