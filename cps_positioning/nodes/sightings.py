"""Shots and tilts out of their messages."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import Imu

from cps_positioning.errors import InputError
from cps_positioning.instruments.readings import Reading
from cps_positioning.missions.leapfrog.messages import PARENT
from cps_positioning.nodes.base import Node
from cps_positioning.nodes.frames import Frames, frame_of
from cps_positioning.nodes.messages import from_orientation, from_point
from cps_positioning.nodes.team import INSTRUMENT, LEVELLED

_FRAME = frame_of(PARENT, INSTRUMENT)


def reading_of(message: PoseWithCovarianceStamped) -> Reading:
    if message.header.frame_id not in (_FRAME, _FRAME + LEVELLED):
        raise InputError(f"a shot must be in the frame '{_FRAME}', not '{message.header.frame_id}'")
    reading = Reading.towards(from_point(message.pose.pose.position))
    return dataclasses.replace(reading, levelled=message.header.frame_id != _FRAME)


class TiltReader:
    """The parent's roll and pitch from any `Imu` on it: from its orientation, or else from gravity."""

    def __init__(self, node: Node[Any]) -> None:
        self._node = node
        self._frames: Frames | None = None

    def read(self, message: Imu, base: str) -> tuple[float, float]:
        if message.orientation_covariance[0] != -1:
            up = from_orientation(message.orientation)[2]
        elif not (up := from_point(message.linear_acceleration)).any():
            raise InputError("the message holds neither an orientation nor an acceleration")
        if message.header.frame_id not in ("", _FRAME, base):
            self._frames = self._frames or Frames(self._node, f"{PARENT}/")
            up = self._frames.mount(base, message.header.frame_id).rotation @ up
        return math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
