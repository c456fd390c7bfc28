"""Triangle chains of section 3.2: three robots that measure only angles advance along y in two lanes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import unknown_name
from cps_positioning.positioning.theory.propagation import Noise
from cps_positioning.positioning.theory.systems import Track, angles_only

PATTERNS = ("A", "B")
_MOST_WIDTHS = 200
_STEP_TO_WIDTH = np.geomspace(0.1, 4, 25)


@dataclass(frozen=True)
class Chain:
    """Pattern A zigzags in isosceles triangles; B is a ladder of right triangles. `steps` cover `length` metres."""

    pattern: str
    steps: int
    length: float = 10.0
    width: float = 1.0

    def __post_init__(self) -> None:
        if self.pattern not in PATTERNS:
            raise unknown_name("pattern", self.pattern, PATTERNS)
        if not (self.steps >= 1 and 0 < self.length <= _MOST_WIDTHS * self.width < math.inf):
            raise InputError(f"a chain needs a step or more, and a length of up to {_MOST_WIDTHS} times its width")

    @property
    def stops(self) -> Array:
        k = np.arange(self.steps + 2 if self.pattern == "A" else 2 * self.steps + 2)
        advance = k - 1 if self.pattern == "A" else k // 2
        return np.c_[k % 2 * self.width, advance * self.length / self.steps]

    @property
    def angle(self) -> float:
        """The representative angle: at A's apex, or between B's diagonal and rung."""
        return (2 if self.pattern == "A" else 1) * math.atan(self.length / self.steps / self.width)

    def track(self, noise: Noise) -> Track:
        return angles_only(self.stops, noise)


def sweep_chains(pattern: str, noise: Noise, length: float = 10.0, width: float = 1.0) -> dict[Chain, float]:
    """End variances for a wide range of step counts (figure 3.5), best first. No neighbour of the best is better."""
    variances: dict[int, float] = {}

    def variance(steps: int) -> float:
        if steps not in variances:
            variances[steps] = Chain(pattern, steps, length, width).track(noise).end_variance
        return variances[steps]

    variance(1)
    best = min((max(1, round(length / width / ratio)) for ratio in _STEP_TO_WIDTH), key=variance)
    while (better := min(best, max(1, best - 1), best + 1, key=variance)) != best:
        best = better
    return {Chain(pattern, steps, length, width): variances[steps] for steps in sorted(variances, key=variance)}
