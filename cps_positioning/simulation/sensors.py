"""The laser and the depth camera."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import Mount
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.depth import DepthFrame, optical
from cps_positioning.perception.scan import Scan

Cast = Callable[[Array, Array, float], Array]
"""From an origin (3,), directions (n, 3) and a limit to how far each ray gets, all in the world's frame."""


@dataclass(frozen=True)
class Laser(Parameters):
    """A level scanner over the base's centre. The defaults are those of a URG-04LX."""

    beams: int = parameter(667, "", "Beams in a scan", at_least=2, at_most=100_000)
    field_of_view: float = parameter(240 * DEGREE, "rad", "From the first beam to the last", above=0, at_most=6.284)
    range_min: float = parameter(0.02, "m", "Nearer returns read -inf", at_least=0)
    range_max: float = parameter(5.6, "m", "Farther returns read inf", above=0, at_most=1000)
    noise: float = parameter(0.01, "m", "Standard deviation of a range", at_least=0)
    height: float = parameter(0.25, "m", "Height of the beams above the floor", above=0)

    @cached_property
    def mount(self) -> Mount:
        return Mount.at(z=self.height)

    @cached_property
    def _directions(self) -> Array:
        angles = np.linspace(-0.5, 0.5, self.beams) * self.field_of_view
        return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(self.beams)])

    def scan(self, time: float, base: Mount, cast: Cast, rng: np.random.Generator) -> Scan:
        """One sweep from a robot whose base is at `base` in the world."""
        ranges = cast(base.apply(self.mount.position), self._directions @ base.rotation.T, self.range_max)
        ranges += self.noise * rng.standard_normal(self.beams)
        ranges[ranges > self.range_max] = np.inf
        ranges[ranges < self.range_min] = -np.inf
        increment = self.field_of_view / (self.beams - 1)
        return Scan(time, ranges, -self.field_of_view / 2, increment, self.range_min, self.range_max, self.mount)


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
    def mount(self) -> Mount:
        """The optical frame (z forward, x right, y down) on the base."""
        return optical(Mount.at(self.x, self.y, self.z, pitch=self.pitch, yaw=self.yaw))

    @cached_property
    def _intrinsics(self) -> tuple[float, float, float, float]:
        focal = self.width / 2 / math.tan(self.field_of_view / 2)
        return focal, focal, (self.width - 1) / 2, (self.height - 1) / 2

    @cached_property
    def _directions(self) -> Array:
        fx, fy, cx, cy = self._intrinsics
        rows, columns = np.indices((self.height, self.width)).reshape(2, -1)
        return np.column_stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(len(rows))])

    def frame(self, time: float, base: Mount, cast: Cast, rng: np.random.Generator) -> DepthFrame:
        """One image of depths along the optical axis, from a robot whose base is at `base` in the world."""
        eye = base.then(self.mount)
        depth = cast(eye.position, self._directions @ eye.rotation.T, self.range_max).astype(np.float32)
        depth[(depth < self.range_min) | (depth > self.range_max)] = np.nan
        depth += self.noise * depth**2 * rng.standard_normal(len(depth), np.float32)
        return DepthFrame(time, depth.reshape(self.height, self.width), *self._intrinsics, self.mount)
