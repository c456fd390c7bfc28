"""Where the children's prism rings truly sit, which is not quite where the team is told."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.positioning.shots import Rig


@dataclass(frozen=True)
class PrismRing:
    """The `offset` (x + iy) of a ring's axis from its child's, and how far anticlockwise it is turned."""

    offset: complex
    turn: float

    def cube_facing(self, point: Array, rig: Rig) -> tuple[float, float]:
        """x and y of the cube that best faces a point. Both are in the child's frame."""
        sector = math.tau / rig.ring_cubes
        towards = cmath.phase(complex(point[0], point[1]) - self.offset) - self.turn
        cube = self.offset + cmath.rect(rig.ring_radius, self.turn + round(towards / sector) * sector)
        return cube.real, cube.imag


@dataclass(frozen=True)
class RingErrors(Parameters):
    """Each child's ring is mounted with errors of its own, drawn for each seed."""

    offset: float = parameter(0.01, "m", "RMS distance of a ring's axis from its child's", at_least=0, at_most=0.1)
    turn: float = parameter(15 * DEGREE, "rad", "A ring is turned on its mount by up to this either way", at_least=0)

    def drawn(self, rng: np.random.Generator) -> PrismRing:
        return PrismRing(complex(*rng.normal(0.0, self.offset / math.sqrt(2), 2)), rng.uniform(-self.turn, self.turn))
