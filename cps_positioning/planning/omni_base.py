"""The omnidirectional base of Kurazume's cleaner: four crawlers at right angles, each free to roll sideways."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class OmniBase(Parameters):
    """A velocity is (forward, sideways, turn rate) in the robot's frame."""

    radius: float = parameter(0.3, "m", "Radius of the body", at_least=0.05, at_most=2)
    brush_radius: float = parameter(0.35, "m", "Reach of the brushes, which overhang the body", above=0)
    spacing: float = parameter(0.5, "m", "Distance between opposite crawlers", above=0)
    max_speed: float = parameter(0.45, "m/s", "Top speed of a crawler", at_least=0.05, at_most=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.brush_radius < self.radius:
            raise InputError("parameter 'brush_radius' must be at least 'radius'")

    def crawler_speeds(self, velocity: Vector) -> Array:
        """The four speeds that give a velocity (eq 6.1-6.4)."""
        forward, sideways, turn_rate = velocity
        return np.array([forward, sideways, -forward, -sideways]) + self.spacing / 2 * turn_rate

    def velocity(self, speeds: Vector) -> Array:
        """The velocity that fits four speeds best (eq 6.5-6.7)."""
        v0, v1, v2, v3 = speeds
        return np.array([(v0 - v2) / 2, (v1 - v3) / 2, (v0 + v1 + v2 + v3) / (2 * self.spacing)])

    def limited(self, velocity: Vector) -> Array:
        """The same motion, slowed until no crawler is too fast."""
        return np.asarray(velocity) / max(abs(self.crawler_speeds(velocity)).max() / self.max_speed, 1.0)
