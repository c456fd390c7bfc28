"""The three types of cooperative positioning (chapter 2), each run along a route of true positions.

Without `rng` the measurements are exact, and the covariances are the prediction. With it, they carry noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.theory.propagation import Noise, Team


@dataclass(frozen=True, eq=False)
class Track:
    """Estimated positions (n, 2) of the stops, and their covariances (n, 2, 2)."""

    positions: Array
    covariances: Array

    @property
    def end_variance(self) -> float:
        """The trace at the last stop, in square metres."""
        return float(np.trace(self.covariances[-1]))


def range_and_angles(stops: Array, noise: Noise, rng: np.random.Generator | None = None) -> Track:
    """Type 1: two robots take `stops` (n, 2) in turn. The standing one measures the other, which sights back."""
    run = _Run(noise, rng)
    run.team.start(0, (*stops[0], 0.0))
    run.record(0)
    for k in range(1, len(stops)):
        distance, azimuth = run.measure(stops[k] - stops[k - 1])
        _, back_azimuth = run.measure(stops[k - 1] - stops[k])
        run.team.sight(k, k - 1, float(distance), float(azimuth), float(back_azimuth))
        run.record(k)
        run.team.forget(k - 1)
    return run.track()


def angles_only(stops: Array, noise: Noise, rng: np.random.Generator | None = None) -> Track:
    """Type 2: three robots take `stops` (n, 2) in turn. The first two are known; each other is seen from two before."""
    run = _Run(noise, rng)
    for k in (0, 1):
        run.team.start(k, stops[k])
        run.record(k)
    for k in range(2, len(stops)):
        _, azimuths = run.measure(stops[k] - stops[k - 2 : k])
        along, across = stops[k - 1] - stops[k - 2]
        run.team.triangulate(k, k - 2, k - 1, azimuths - np.arctan2(across, along))
        run.record(k)
        run.team.forget(k - 2)
    return run.track()


def dropped_landmarks(
    stops: Array,
    landmarks: Array,
    sight: float,
    noise: Noise,
    rng: np.random.Generator | None = None,
    fusion: str = "weighted",
) -> Track:
    """Type 3: one robot visits `stops` (n, 2) among `landmarks` (m, 2) that were put down at unknown places.

    At each stop it fixes its pose from the landmarks it knows within `sight` metres, then measures the new ones.
    """
    run = _Run(noise, rng)
    team = run.team
    for k, stop in enumerate(stops):
        visible = np.flatnonzero(np.hypot(*(landmarks - stop).T) <= sight).tolist()
        known = [index for index in visible if index in team.estimates]
        if k == 0:
            team.start("robot", (*stop, 0.0))
        elif len(known) < 2:
            raise GeometryError(
                f"the chain breaks at stop {k}: {len(known)} known landmarks in sight, and it needs two"
            )
        else:
            team.resect("robot", known, *run.measure(landmarks[known] - stop), fusion)
        run.record("robot")
        for index in set(visible) - set(known):
            team.sight(index, "robot", *map(float, run.measure(landmarks[index] - stop)))
        for name in set(team.estimates) - set(visible):
            team.forget(name)
    return run.track()


class _Run:
    def __init__(self, noise: Noise, rng: np.random.Generator | None) -> None:
        self.team, self._rng = Team(noise), rng
        self._positions: list[Array] = []
        self._covariances: list[Array] = []

    def measure(self, offsets: Array) -> tuple[Array, Array]:
        """Ranges and azimuths of offsets (..., 2), for a robot that truly faces along x."""
        ranges, azimuths = np.linalg.norm(offsets, axis=-1), np.arctan2(offsets[..., 1], offsets[..., 0])
        if not np.all(ranges > 0):
            raise GeometryError("two robots or landmarks stand at one place")
        if self._rng is None:
            return ranges, azimuths
        noise = self.team.noise
        noisy = self._rng.normal(ranges, noise.sigma_range), self._rng.normal(azimuths, noise.sigma_angle)
        return np.asarray(noisy[0]), np.asarray(noisy[1])

    def record(self, name: int | str) -> None:
        self._positions.append(self.team.estimates[name][:2])
        self._covariances.append(self.team.covariance(name)[:2, :2])

    def track(self) -> Track:
        return Track(np.array(self._positions), np.array(self._covariances))
