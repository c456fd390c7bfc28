"""The one filter that every laser scan passes before anything else reads it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.own_parts import OwnParts
from cps_positioning.perception.scans.veiling import find_veiling

ERROR_CODES = 0.0195  # m: Hokuyo's drivers pass the codes 1 to 19 on as millimetres
_ROUNDING = 1e-6  # share by which a limit changes in single precision


@dataclass(frozen=True)
class ScanFilterParameters(Parameters):
    """What is taken out of each scan."""

    own_parts: bool = parameter(True, "", "Drop returns from the robot's own parts, and count what they hide unknown")
    veiling: bool = parameter(True, "", "Drop the false points between an edge and what lies behind it")


class ScanFilter:
    """For any number of lasers on a robot that a circle of `radius` covers. It learns the robot's parts as it goes."""

    def __init__(self, radius: float = 0.177, parameters: ScanFilterParameters | None = None) -> None:
        self._radius, self._parameters = radius, parameters or ScanFilterParameters()
        self._parts: dict[str, OwnParts] = {}

    def apply(self, scan: Scan, pose: Vector | None = None) -> Scan:
        """The scan as REP 117 has it: +inf for no return, -inf for too near, and NaN for what is unknown.

        Given the base's `pose`, it also learns parts that are added later. A filtered scan is returned as it is.
        """
        if scan.filtered:
            return scan
        scan.check()
        ranges = _returns(np.array(scan.ranges, float), float(scan.range_max))
        unknown = (ranges < scan.range_min * (1 - _ROUNDING)) & (ranges > 0)
        if self._parameters.veiling:
            unknown |= find_veiling(ranges)
        if self._parameters.own_parts:
            if (laser := scan.laser) not in self._parts:
                self._parts[laser] = OwnParts(self._radius)
            unknown |= self._parts[laser].hidden(scan, ranges, pose)
        ranges[unknown] = math.nan
        return replace(scan, ranges=ranges, filtered=True)


@njit(cache=True)
def _returns(ranges: Array, far: float) -> Array:
    """Turns every driver's way of saying "no return" into +inf, in place."""
    for beam in range(len(ranges)):
        if not (ERROR_CODES < ranges[beam] < far * (1 - _ROUNDING) or ranges[beam] == -np.inf):
            ranges[beam] = np.inf
    return ranges
