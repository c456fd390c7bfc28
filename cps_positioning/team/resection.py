"""The parent's first pose from shots at surveyed prisms."""

from __future__ import annotations

import numpy as np

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import RigidTransform, rotation
from cps_positioning.positioning.filters.standstill import Standstill
from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import Rig, Shot
from cps_positioning.positioning.survey import ControlPoint
from cps_positioning.team.parameters import FusionParameters
from cps_positioning.team.protocol import CONTROL, ShotRequest

_STATION = "resection"
_LONGEST_SHOT = 90.0  # seconds after which a request that got no answer is made anew


class Resection:
    """Shoots `points` (n, 3) of the map in turn, round after round, until they fix the standing parent.

    Pass on `request` until it is answered by `measured` or `missed`, and keep `tilt` at the latest roll and pitch.
    `warning` names a control point that the last fix had to do without.
    """

    def __init__(self, points: Array, rig: Rig, parameters: FusionParameters) -> None:
        if len(points) < 2:
            raise InputError("a resection needs two 'control_points' or more")
        self._points, self._rig, self._parameters = points, rig, parameters
        self._control = [
            ControlPoint(f"control{n}", tuple(at), (parameters.control_sigma,) * 3)
            for n, at in enumerate(points.tolist(), 1)
        ]
        self._standstill: Standstill | None = None
        self.warning: str | None = None
        self.restart()

    def restart(self) -> None:
        """Forget every shot, as the parent has moved."""
        self.tilt: tuple[float, float] | None = None
        self.request: ShotRequest | None = None
        self._shots: dict[int, Shot] = {}
        self._index = -1

    def hear(self, odometry: Array, elapsed: float) -> None:
        """Follow the parent's odometry, `elapsed` seconds after its last message."""
        self._standstill = self._standstill or Standstill(self._parameters, odometry)
        if self._standstill.move_to(odometry, max(elapsed, 0.0)) is not None:
            self.restart()

    def step(self, time: float, rough: Array) -> tuple[Array, Array] | None:
        """(x, y, z, yaw) of the base and its covariance, at the end of a round. `rough` serves only for aiming.

        Raises GeometryError after a round that did not fix it; the next call starts another.
        """
        height, tilt = self._parameters.instrument_height, self.tilt or (0.0, 0.0)
        waiting = self.request and abs(time - self.request.stamp) <= _LONGEST_SHOT
        if waiting or (self.tilt is None and self._parameters.inclinometer):
            return None
        if self._index == len(self._points) - 1:
            self._index, self.request = -1, None
            pose, covariance = self._solve()
            pose[:3] -= rotation(*tilt, pose[3])[:, 2] * height
            return pose, covariance
        self._index, mast = self._index + 1, rotation(*tilt, rough[3])
        aim = RigidTransform(rough[:3] + mast[:, 2] * height, mast).inverse().apply(self._points[self._index])
        self.request = ShotRequest(time, CONTROL, aim)
        return None

    def measured(self, slope_range: float, azimuth: float, elevation: float, levelled: bool = False) -> None:
        tilt = (None, None) if levelled or self.tilt is None else self.tilt
        self._shots[self._index] = Shot(
            _STATION, self._control[self._index].name, slope_range, azimuth, elevation, *tilt
        )
        self.request = None

    def missed(self) -> None:
        self.request = None

    def _solve(self) -> tuple[Array, Array]:
        shots, self._shots = list(self._shots.values()), {}
        if len(shots) < 2:
            seen = f"{len(shots)} of the {len(self._points)} surveyed prisms"
            raise GeometryError(f"the parent finds {seen} and needs two; check its starting pose and the sight lines")
        names = {shot.target for shot in shots}
        estimator = LiveEstimator(self._rig, control=[point for point in self._control if point.name in names])
        estimator.add(shots)
        suspects = " or ".join(self._described(suspect.name) for suspect in estimator.suspect_control)
        if not estimator.is_fixed(_STATION):
            raise GeometryError(f"the shots disagree with 'control_points'; check {suspects or 'those coordinates'}")
        self.warning = (
            f"{suspects} disagrees with the shots and the other control, and is left out" if suspects else None
        )
        pose, covariance = estimator.station(_STATION)
        return np.array(pose), covariance

    def _described(self, name: str) -> str:
        index = [point.name for point in self._control].index(name)
        return "control point {} at ({:.3f}, {:.3f}, {:.3f})".format(index + 1, *self._points[index].tolist())
