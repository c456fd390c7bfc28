"""The laser and the depth camera."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.rays import RayCaster, pack_posts
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.depth.frames import DepthFrame, optical
from cps_positioning.perception.scan import Scan

Cast = Callable[[Array, Array, float], Array]
"""From an origin (3,) or (n, 3), directions (n, 3) and a limit to how far each ray gets, in the world's frame."""

_VEILED_STEPS = (0.15, 1.5)  # m between two surfaces whose echoes can blend into one
_VEILED_FROM = 0.3  # m; nearer, a beam is too thin to straddle an edge
_DECK_POSTS = (-0.11, -0.11, -0.11, 0.11, 0.07, -0.11, 0.07, 0.11)
_STILL = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Laser(Parameters):
    """A level scanner. The defaults are a URG-04LX's, over the base's centre; the sizes of its flaws are estimates."""

    beams: int = parameter(667, "", "Beams in a scan", at_least=2, at_most=100_000)
    field_of_view: float = parameter(240 * DEGREE, "rad", "From the first beam to the last", above=0, at_most=6.284)
    range_min: float = parameter(0.02, "m", "Nearer returns read -inf", at_least=0)
    range_max: float = parameter(5.6, "m", "Farther returns read inf", above=0, at_most=1000)
    noise: float = parameter(0.01, "m", "Standard deviation of a range", at_least=0)
    height: float = parameter(0.25, "m", "Height of the beams above the floor", above=0)
    ahead: float = parameter(0.0, "m", "Place ahead of the base's centre", at_least=-2, at_most=2)
    noise_share: float = parameter(0.005, "", "Noise as a share of the range, where that is more", at_least=0)
    dropout: float = parameter(0.02, "", "Chance that a beam reads inf whatever it meets", at_least=0, at_most=1)
    veiling: float = parameter(
        0.5, "", "Chance that a beam on an edge ends between the surfaces", at_least=0, at_most=1
    )
    ripple: float = parameter(0.0, "beams", "Standard deviation of each sweep's first bearing", at_least=0)
    sweep_time: float = parameter(0.0667, "s", "Time from the first beam to the last", at_least=0, at_most=0.5)
    latency: float = parameter(0.03, "s", "Time from the last beam until the scan is had", at_least=0, at_most=1)
    post_radius: float = parameter(0.0, "m", "Radius of the robot's own posts in the beams; 0 for none", at_least=0)
    posts: tuple[float, ...] = parameter(_DECK_POSTS, "m", "x, y of each post on the base")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.posts) % 2:
            raise InputError(f"parameter 'posts' must list an x and a y for each post, not {len(self.posts)} numbers")

    def without_flaws(self) -> Laser:
        """The same scanner with its plain noise alone, and each scan taken in an instant."""
        return replace(self, noise_share=0, dropout=0, veiling=0, ripple=0, sweep_time=0, latency=0, post_radius=0)

    @cached_property
    def mount(self) -> RigidTransform:
        return RigidTransform.at(x=self.ahead, z=self.height)

    @cached_property
    def _shares(self) -> Array:
        """How far through the sweep each beam is, from 0 to 1."""
        return np.linspace(0, 1, self.beams)

    @cached_property
    def _bearings(self) -> Array:
        return np.linspace(-0.5, 0.5, self.beams) * self.field_of_view

    @cached_property
    def _own_ranges(self) -> Array:
        """How far each beam gets before it meets one of the robot's own posts."""
        posts = [(x, y, self.post_radius, 0.0, 2 * self.height) for x, y in np.reshape(self.posts, (-1, 2))]
        return RayCaster(pack_posts(posts)).cast(self.mount.position, _level(self._bearings), self.range_max)

    def scan(
        self, time: float, base: RigidTransform, cast: Cast, rng: np.random.Generator, moved: Vector = _STILL
    ) -> Scan:
        """One sweep whose first beam leaves at `time`, when the robot's base is at `base` in the world.

        By the last beam the base has `moved`: along the world's x and y, and about its own axis.
        """
        (east, north, turn), bearings = moved, self._bearings
        increment = self.field_of_view / (self.beams - 1)
        if self.ripple:
            bearings = bearings + rng.normal(0, self.ripple * increment)
        origins = base.apply(self.mount.position)
        if east or north or turn:
            swing = base.rotation @ (self.ahead * (math.cos(turn) - 1), self.ahead * math.sin(turn), 0.0)
            origins = origins + self._shares[:, None] * (swing + np.array((east, north, 0.0)))
            bearings = bearings + turn * self._shares
        ranges = cast(origins, _level(bearings) @ base.rotation.T, self.range_max)
        if self.post_radius:
            ranges = np.minimum(ranges, self._own_ranges)
        self._spoil(ranges, rng)
        return Scan(time, ranges, -self.field_of_view / 2, increment, self.range_min, self.range_max, self.mount)

    def _spoil(self, ranges: Array, rng: np.random.Generator) -> None:
        """Turn true ranges into readings, in place."""
        finite = np.minimum(ranges, self.range_max + _VEILED_STEPS[1])
        if self.veiling:
            steps = finite[1:] - finite[:-1]
            edges = np.flatnonzero((abs(steps) > _VEILED_STEPS[0]) & (abs(steps) < _VEILED_STEPS[1]))
            chance, depth = rng.random((2, len(edges)))
            ranges[edges] += steps[edges] * depth * ((chance < self.veiling) & (finite[edges] > _VEILED_FROM))
        ranges += np.maximum(self.noise, self.noise_share * finite) * rng.standard_normal(self.beams)
        ranges[ranges > self.range_max] = np.inf
        ranges[ranges < self.range_min] = -np.inf
        if self.dropout:
            ranges[rng.random(self.beams) < self.dropout] = np.inf


def _level(bearings: Array) -> Array:
    """Unit vectors (n, 3) in the plane."""
    directions = np.zeros((len(bearings), 3))
    directions[:, 0], directions[:, 1] = np.cos(bearings), np.sin(bearings)
    return directions


@dataclass(frozen=True)
class DepthCamera(Parameters):
    """A pinhole camera on the base, whose noise grows with the square of the depth as a stereo pair's does."""

    width: int = parameter(160, "px", "Columns of the image", at_least=2, at_most=4096)
    height: int = parameter(120, "px", "Rows of the image", at_least=2, at_most=4096)
    field_of_view: float = parameter(87 * DEGREE, "rad", "Horizontal field of view", above=0, at_most=3)
    range_min: float = parameter(0.2, "m", "Nearer pixels read NaN", at_least=0)
    range_max: float = parameter(6.0, "m", "Farther pixels read NaN", above=0, at_most=1000)
    noise: float = parameter(0.002, "1/m", "Standard deviation of a depth, over its square", at_least=0)
    x: float = parameter(0.1, "m", "Place ahead of the base's centre")
    y: float = parameter(0.0, "m", "Place to its left")
    z: float = parameter(0.45, "m", "Height above the floor", above=0)
    pitch: float = parameter(0.0, "rad", "Tilt, positive downwards")
    yaw: float = parameter(0.0, "rad", "Pan, positive to the left")

    @cached_property
    def mount(self) -> RigidTransform:
        """The optical frame (z forward, x right, y down) on the base."""
        return optical(RigidTransform.at(self.x, self.y, self.z, pitch=self.pitch, yaw=self.yaw))

    @cached_property
    def _intrinsics(self) -> tuple[float, float, float, float]:
        focal = self.width / 2 / math.tan(self.field_of_view / 2)
        return focal, focal, (self.width - 1) / 2, (self.height - 1) / 2

    @cached_property
    def _directions(self) -> Array:
        fx, fy, cx, cy = self._intrinsics
        rows, columns = np.indices((self.height, self.width)).reshape(2, -1)
        return np.column_stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(len(rows))])

    def frame(self, time: float, base: RigidTransform, cast: Cast, rng: np.random.Generator) -> DepthFrame:
        """One image of depths along the optical axis, from a robot whose base is at `base` in the world."""
        eye = base.then(self.mount)
        depth = cast(eye.position, self._directions @ eye.rotation.T, self.range_max).astype(np.float32)
        depth[(depth < self.range_min) | (depth > self.range_max)] = np.nan
        depth += self.noise * depth**2 * rng.standard_normal(len(depth), np.float32)
        return DepthFrame(time, depth.reshape(self.height, self.width), *self._intrinsics, self.mount)
