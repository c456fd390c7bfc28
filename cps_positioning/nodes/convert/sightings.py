"""Shots and tilts out of their messages."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import Imu

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.instruments.readings import Reading
from cps_positioning.nodes.convert.messages import from_orientation, from_point, to_header, to_point
from cps_positioning.nodes.runtime.base import Node
from cps_positioning.nodes.runtime.frames import Frames, frame_of
from cps_positioning.nodes.team.roster import INSTRUMENT, LEVELLED
from cps_positioning.team.protocol import PARENT, ShotRequest

_FRAME = frame_of(PARENT, INSTRUMENT)
_UNMEASURED = 1.0  # rad^2; drivers give an angle that they do not measure a variance of this or far more
_GRAVITY = (4.9, 14.7)  # m/s^2; outside this, an acceleration has had gravity taken out or is in other units


def reading_of(message: PoseWithCovarianceStamped) -> Reading:
    if message.header.frame_id not in (_FRAME, _FRAME + LEVELLED):
        raise InputError(f"a shot must be in the frame '{_FRAME}', not '{message.header.frame_id}'")
    reading = Reading.towards(from_point(message.pose.pose.position))
    return dataclasses.replace(reading, levelled=message.header.frame_id != _FRAME)


class TiltReader:
    """The parent's roll and pitch from any `Imu` on it: from its orientation, or else from gravity.

    An IMU that gives only yaw fills in an exact zero for both, and is refused.
    """

    def __init__(self, node: Node[Any]) -> None:
        self._node = node
        self._frames: Frames | None = None
        self._has_leant = False

    def read(self, message: Imu, base: str) -> tuple[float, float]:
        up = self._up(message)
        if message.header.frame_id not in ("", _FRAME, base):
            self._frames = self._frames or Frames(self._node, f"{PARENT}/")
            up = self._frames.mount(base, message.header.frame_id).rotation @ up
        return math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))

    def _up(self, message: Imu) -> Array:
        """The upward direction in the sensor's frame."""
        roll_variance, pitch_variance, yaw_variance = message.orientation_covariance[::4]
        ups = []
        if 0 <= roll_variance < _UNMEASURED and 0 <= pitch_variance < _UNMEASURED:
            ups.append(from_orientation(message.orientation)[2])
            if roll_variance > 0 and yaw_variance >= _UNMEASURED:  # an inclinometer, which may well read zero
                return ups[0]
        if message.linear_acceleration_covariance[0] != -1:
            acceleration = from_point(message.linear_acceleration)
            if _GRAVITY[0] < math.hypot(*acceleration) < _GRAVITY[1]:
                ups.append(acceleration)
        for up in ups:
            if up[:2].any():
                self._has_leant = True
                return up
        if ups and self._has_leant:
            return ups[0]
        raise InputError(
            "this IMU measures no roll and pitch: its orientation is absent or yaw only, as a Kobuki's is, and it "
            "shows no gravity; use an inclinometer, or on a level floor set 'inclinometer' to false"
        )


def to_aim(request: ShotRequest) -> PointStamped:
    return PointStamped(header=to_header(request.stamp, _FRAME), point=to_point(request.aim))
