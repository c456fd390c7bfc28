"""Shots as arrays, and the place of every unknown in the state vector."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.calibration import TERMS
from cps_positioning.positioning.shots import Rig, Shot

Key = TypeVar("Key", bound=Hashable)
Setup = tuple[str, int]
MAX_RANGE = 1e6
MAX_COORDINATE = 1e9
LEAST_SIGMA = 1e-12
_NUMBERS = operator.attrgetter(
    *("range", "azimuth", "elevation", "roll", "pitch", "target_yaw", "sigma_target_yaw"),
    *("target_height", "face", "instrument_height", "horizontal"),
)


class BadShot(InputError):
    """The shot at `index` cannot be a measurement."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def _column(values: tuple[float | None, ...]) -> Array:
    """None becomes NaN, which NumPy does slowly."""
    return np.full(len(values), np.nan) if values[0] is None and set(values) == {None} else np.array(values, float)


def _numbered(keys: Iterable[Key], known: dict[Key, int]) -> Array:
    return np.array([known.setdefault(key, len(known)) for key in keys], np.int64)


def first_of(groups: Array, count: int, among: Array | None = None) -> Array:
    """For each of `count` groups, the index of its first member (that is `among` the chosen), or -1."""
    members = np.arange(len(groups)) if among is None else np.flatnonzero(among)
    first = np.full(count, len(groups))
    np.minimum.at(first, groups[members], members)
    return np.where(first < len(groups), first, -1)


def last_of(groups: Array, count: int, among: Array | None = None) -> Array:
    """As `first_of`, for the last member."""
    members = np.arange(len(groups)) if among is None else np.flatnonzero(among)
    last = np.full(count, -1)
    np.maximum.at(last, groups[members], members)
    return last


class ShotTable:
    """One row a shot. `points`, `setups` and `rings` are numbered ahead of those that the shots name.

    A setup is one orientation of the instrument on a station, and a sight is all the shots from one setup to one
    target. The state holds the calibration, each point's position and its ring's heading, each setup's attitude (yaw,
    roll, pitch) and twist, for each sight which cube answered, each ring's turn on its mount, and the scale of the
    ranges; the arrays named `*_at` index it. `spare` indexes a last entry that is never free, for padding. `ring` gives
    each point's ring by number, or -1 if its name tells of none.
    """

    def __init__(
        self,
        shots: Sequence[Shot],
        rig: Rig,
        points: Sequence[str] = (),
        setups: Sequence[Setup] = (),
        rings: Sequence[str] = (),
    ) -> None:
        self.shots = shots
        self.points = {name: index for index, name in enumerate(points)}
        self.setups = {key: index for index, key in enumerate(setups)}
        ends = _numbered([name for shot in shots for name in (shot.station, shot.target)], self.points)
        self.station, self.target = ends[0::2], ends[1::2]
        self.setup = _numbered([(shot.station, shot.setup) for shot in shots], self.setups)
        self.setup_point = np.array([self.points[station] for station, _ in self.setups], np.int64)
        _, self.sight_shot, self.sight = np.unique(
            self.setup * len(self.points) + self.target, return_index=True, return_inverse=True
        )
        self._read_values(rig)
        self._check()

        count = len(self.points)
        self.rings, self.ring = {name: index for index, name in enumerate(rings)}, np.full(count, -1)
        owners = [name.rpartition(".")[0] for name in self.points]
        ringed = [point for point in np.unique(self.target[~np.isnan(self.target_yaw)]).tolist() if owners[point]]
        self.ring[ringed] = _numbered([owners[point] for point in ringed], self.rings)
        edges = np.cumsum(
            [len(TERMS), 3 * count, count, 4 * len(self.setups), len(self.sight_shot), len(self.rings), 1]
        )
        self.spare, self.size = int(edges[-1]), int(edges[-1]) + 1
        self.calibration_at = np.arange(edges[0])
        self.position_at = np.arange(edges[0], edges[1]).reshape(-1, 3)
        self.heading_at = np.arange(edges[1], edges[2])
        per_setup = np.arange(edges[2], edges[3]).reshape(-1, 4)
        self.attitude_at, self.twist_at = per_setup[:, :3], per_setup[:, 3]
        self.cube_at = np.arange(edges[3], edges[4])
        self.turn_at, self.scale_at = np.arange(edges[4], edges[5]), np.arange(edges[5], edges[6])
        self.columns = np.column_stack(
            [
                self.position_at[self.station],
                self.attitude_at[self.setup],
                self.position_at[self.target],
                self.heading_at[self.target],
                self.cube_at[self.sight],
                np.broadcast_to(np.append(self.calibration_at[2:], self.scale_at), (len(shots), 4)),
                np.append(self.turn_at, self.spare)[self.ring[self.target]],
            ]
        )

    def _read_values(self, rig: Rig) -> None:
        columns = zip(*map(_NUMBERS, self.shots), strict=True)
        values = np.array([_column(column) for column in columns]).reshape(11, -1).T.copy()
        values[:, 6] = np.where(np.isnan(values[:, 6]) | (values[:, 6] == 0), rig.sigma_target_yaw, values[:, 6])
        self._finite = ~(np.abs(values) > MAX_RANGE).any(axis=1) & ~np.isnan(values[:, 6:]).any(axis=1)
        self.measured = ~np.isnan(values[:, :3])
        self.readings = np.where(self.measured, values[:, :3], 0.0)
        self.tilt = values[:, 3:5]
        self.target_yaw, self.sigma_target_yaw, self.rise = values[:, 5], values[:, 6], values[:, 7] - values[:, 9]
        self.horizontal = values[:, 10] > 0
        sloping = self.measured[:, 2] | (self.measured[:, 0] & ~self.horizontal)
        self.levelled = np.zeros(len(self.points), bool)  # The points whose heights the shots bear on.
        self.levelled[self.station[sloping]] = self.levelled[self.target[sloping]] = True
        self.face = np.where(values[:, 8] == 2, -1.0, 1.0)
        self.sigmas = np.full((len(values), 3), rig.sigma_angle)
        self.sigmas[:, 0] = rig.sigma_range + 1e-6 * rig.range_ppm * self.readings[:, 0]
        if own := [index for index, shot in enumerate(self.shots) if shot.sigmas]:
            stated = np.array([self.shots[index].sigmas for index in own], float)
            self.sigmas[own] = np.where(np.isnan(stated), self.sigmas[own], stated)
        if rig.sigma_ring_lean:  # Leaning lifts one cube and lowers another.
            lift = rig.sigma_ring_lean * rig.ring_radius * ~np.isnan(self.target_yaw)
            self.sigmas[:, 2] = np.hypot(self.sigmas[:, 2], lift / np.maximum(self.readings[:, 0], 1.0))
        self.sigmas[~self.measured] = 1.0

    def _check(self) -> None:
        distance, elevation = self.readings[:, 0], self.readings[:, 2]
        for sound, problem in (
            (self._finite, "holds a value that is not finite, or beyond a million"),
            (self.station != self.target, "is from a point to itself"),
            (self.measured.any(axis=1), "holds neither a range nor an angle"),
            (~self.measured[:, 0] | ((distance > 0) & (distance < MAX_RANGE)), "needs a range between 0 and 1000 km"),
            (np.abs(elevation) <= np.pi / 2 + 1e-9, "has an elevation beyond 90 degrees"),
            (~(np.abs(self.tilt) >= np.pi / 2).any(axis=1), "has a tilt of 90 degrees or more"),
            (self.sigma_target_yaw > LEAST_SIGMA, "needs standard deviations above zero"),
            (
                ((self.sigmas > LEAST_SIGMA) & (self.sigmas < MAX_RANGE)).all(axis=1),
                "needs standard deviations above zero",
            ),
        ):
            if not sound.all():
                shot = self.shots[index := int(np.argmin(sound))]
                raise BadShot(index, f"the shot from '{shot.station}' to '{shot.target}' {problem}")
