"""A resection's end of the wire: its requests out on `control/aim`, and the instrument's answers in."""

from __future__ import annotations

from typing import Any

from action_msgs.msg import GoalStatusArray
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped

from cps_positioning.nodes.convert import status
from cps_positioning.nodes.convert.messages import nanoseconds, to_stamp
from cps_positioning.nodes.convert.sightings import reading_of, to_aim
from cps_positioning.nodes.runtime.base import NEWEST, RELIABLE, Node
from cps_positioning.team.protocol import CONTROL, PARENT
from cps_positioning.team.resection import Resection


class ControlShots:
    def __init__(self, node: Node[Any], resection: Resection) -> None:
        self._resection = resection
        self._aims = node.create_publisher(PointStamped, f"{CONTROL}/aim", 1)
        node.listen(PoseWithCovarianceStamped, f"{CONTROL}/prism", self._on_shot, RELIABLE)
        node.listen(GoalStatusArray, f"{PARENT}/shot_status", self._on_status, NEWEST)

    def send(self) -> None:
        if self._resection.request:
            self._aims.publish(to_aim(self._resection.request))

    def _answers(self, stamp: int) -> bool:
        request = self._resection.request
        return request is not None and stamp == nanoseconds(to_stamp(request.stamp))

    def _on_shot(self, message: PoseWithCovarianceStamped) -> None:
        if self._answers(nanoseconds(message.header.stamp)):
            reading = reading_of(message)
            self._resection.measured(reading.range, reading.azimuth, reading.elevation, reading.levelled)

    def _on_status(self, message: GoalStatusArray) -> None:
        stamp, state = status.from_status(message)
        if state == status.ABORTED and self._answers(stamp):
            self._resection.missed()
