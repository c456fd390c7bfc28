"""The parent's first pose from shots at surveyed prisms."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatusArray
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import Mount, rotation
from cps_positioning.nodes import status
from cps_positioning.nodes.base import NEWEST, RELIABLE, Node
from cps_positioning.nodes.frames import frame_of
from cps_positioning.nodes.messages import nanoseconds, to_header, to_point
from cps_positioning.nodes.sightings import reading_of
from cps_positioning.nodes.team import CONTROL, INSTRUMENT
from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import Rig, Shot
from cps_positioning.positioning.standstill import Standstill
from cps_positioning.positioning.survey import ControlPoint
from cps_positioning.team.parameters import FusionParameters
from cps_positioning.team.protocol import PARENT

_STATION = "resection"
_LONGEST_SHOT = 90.0  # seconds after which a request that got no answer is made anew


class Resection:
    """Shoots `points` (n, 3) of the map in turn, round after round, until they fix the standing parent."""

    def __init__(self, node: Node[Any], points: Array, sigma: float, rig: Rig, parameters: FusionParameters) -> None:
        self._node, self._points, self._rig, self._parameters = node, points, rig, parameters
        self._control = [
            ControlPoint(f"control{n}", tuple(at), (sigma,) * 3) for n, at in enumerate(points.tolist(), 1)
        ]
        self._standstill: Standstill | None = None
        self._aims = node.create_publisher(PointStamped, f"{CONTROL}/aim", 1)
        node.listen(PoseWithCovarianceStamped, f"{CONTROL}/prism", self._on_shot, RELIABLE)
        node.listen(GoalStatusArray, f"{PARENT}/shot_status", self._on_status, NEWEST)
        self.restart()

    def restart(self) -> None:
        """Forget every shot, as the parent has moved."""
        self.tilt: tuple[float, float] | None = None
        self._shots: dict[int, Shot] = {}
        self._turns, self._index = itertools.cycle(range(len(self._points))), -1
        self._request: PointStamped | None = None
        self._asked = 0.0

    def hear(self, odometry: Array, elapsed: float) -> None:
        """Follow the parent's odometry, `elapsed` seconds after its last message."""
        self._standstill = self._standstill or Standstill(self._parameters, odometry)
        if self._standstill.move_to(odometry, max(elapsed, 0.0)) is not None:
            self.restart()

    def step(self, rough: Array) -> tuple[Array, Array] | None:
        """(x, y, z, yaw) of the base and its covariance, at the end of a round. `rough` serves only for aiming.

        Raises GeometryError after a round that did not fix it; the next call starts another.
        """
        now, height = self._node.now(), self._parameters.instrument_height
        if self.tilt is None and self._parameters.inclinometer:
            return None
        mast = rotation(*(self.tilt or (0.0, 0.0)), rough[3])
        if self._request is None or now - self._asked > _LONGEST_SHOT:
            if self._index == len(self._points) - 1:
                self._index = -1
                pose, covariance = self._solve()
                pose[:3] -= rotation(*(self.tilt or (0.0, 0.0)), pose[3])[:, 2] * height
                return pose, covariance
            self._index, self._asked = next(self._turns), now
            aim = Mount(rough[:3] + mast[:, 2] * height, mast).inverse().apply(self._points[self._index])
            self._request = PointStamped(header=to_header(now, frame_of(PARENT, INSTRUMENT)), point=to_point(aim))
        self._aims.publish(self._request)
        return None

    def _solve(self) -> tuple[Array, Array]:
        shots, self._shots = list(self._shots.values()), {}
        if len(shots) < 2:
            seen = f"{len(shots)} of the {len(self._points)} surveyed prisms"
            raise GeometryError(f"the parent finds {seen} and needs two; check its starting pose and the sight lines")
        names = {shot.target for shot in shots}
        estimator = LiveEstimator(self._rig, control=[point for point in self._control if point.name in names])
        estimator.add(shots)
        if not estimator.is_fixed(_STATION):
            raise GeometryError("the shots disagree with 'control_points'; check those coordinates")
        pose, covariance = estimator.station(_STATION)
        return np.array(pose), covariance

    def _on_shot(self, message: PoseWithCovarianceStamped) -> None:
        if self._request and message.header.stamp == self._request.header.stamp:
            reading = reading_of(message)
            tilt = (None, None) if reading.levelled or self.tilt is None else self.tilt
            target = self._control[self._index].name
            self._shots[self._index] = Shot(_STATION, target, reading.range, reading.azimuth, reading.elevation, *tilt)
            self._request = None

    def _on_status(self, message: GoalStatusArray) -> None:
        if self._request and status.from_status(message) == (nanoseconds(self._request.header.stamp), status.ABORTED):
            self._request = None
