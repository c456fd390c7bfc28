"""What one sensor sees from one place, flattened onto the floor. Lasers and depth cameras both reduce to this."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import transform
from cps_positioning.perception.scan import Scan

FLOOR_RETURN = 0.04  # m: a descending beam that ends lower than this has met the floor
LEVEL = math.cos(math.radians(0.25))
SEAM = math.radians(3)  # a sweep that lacks less than this of a full turn is closed


@dataclass(frozen=True, eq=False)
class View:
    """Sight lines from `origin` (2,) at `bearings` (n,), which ascend without wrapping.

    `ranges` (n,) is the level distance to whatever could hide a person, and inf where nothing does. `seen` (n,) is how
    far each line is known to be empty. It is 0 where the robot's own parts are in the way. No line tells
    anything beyond `limit`. A range r is uncertain by `blur` * r * r, as a triangulating camera's is.
    """

    origin: Array
    bearings: Array
    ranges: Array
    seen: Array
    limit: float
    blur: float = 0.0

    @cached_property
    def closed(self) -> bool:
        """Whether the lines go all the way round."""
        if len(self.bearings) < 8:
            return False
        span = self.bearings[-1] - self.bearings[0]
        return bool(math.tau - span <= max(SEAM, 1.5 * span / (len(self.bearings) - 1)))

    def covers(self, point: Vector) -> bool:
        """Whether the direction of a point lies well inside the field of view."""
        if len(self.bearings) < 2:
            return False
        turn = (math.atan2(point[1] - self.origin[1], point[0] - self.origin[0]) - self.bearings[0]) % math.tau
        if not self.seen[min(int(self.bearings.searchsorted(self.bearings[0] + turn)), len(self.seen) - 1)]:
            return False
        return self.closed or bool(SEAM < turn < self.bearings[-1] - self.bearings[0] - SEAM)

    def placed(self, pose: Vector) -> View:
        """This view, given in the frame `pose`, in its parent frame."""
        return replace(self, origin=transform(pose, self.origin), bearings=self.bearings + pose[2])


def scan_view(scan: Scan, pose: Vector = (0.0, 0.0, 0.0)) -> View:
    """A scan from a base at `pose`. A tilted laser's ranges are levelled, and returns from the floor hide nobody."""
    sweep = scan.sweep(pose)
    ranges = sweep.ranges[: math.ceil(math.tau / sweep.step - 0.01)]  # some lasers repeat their first beams
    bearings = sweep.first + sweep.step * np.arange(len(ranges), dtype=float)
    seen = np.minimum(ranges, scan.range_max)
    normal, height = scan.mount.rotation[:, 2], scan.mount.position[2]
    if abs(normal[2]) < LEVEL:
        slope = -(normal[0] * np.cos(bearings - pose[2]) + normal[1] * np.sin(bearings - pose[2])) / normal[2]
        level = 1 / np.hypot(1, slope)
        floor = (slope < 0) & (height > FLOOR_RETURN) & (height + slope * seen * level < FLOOR_RETURN)
        ranges, seen = np.where(floor, np.inf, ranges * level), seen * level
    if scan.filtered and (unknown := np.isnan(scan.ordered()[: len(ranges)])).any():
        # A few unknown beams between returns are left out, so that the edge which they lie on stays one.
        kept, seen = ~unknown | (sweep.free[: len(ranges)] == 0), np.where(unknown, 0.0, seen)
        bearings, ranges, seen = bearings[kept], ranges[kept], seen[kept]
    return View(np.array([sweep.x, sweep.y]), bearings, ranges, seen, float(scan.range_max))


@njit(cache=True, inline="always", fastmath=True, error_model="numpy")
def quick_bearing(y: float, x: float) -> float:
    """atan2 to within 1e-4 rad, several times faster, and free of branches so that loops over it vectorise."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-12)
    square = ratio * ratio
    angle = ratio * (0.999214 + square * (-0.321175 + square * (0.146264 - square * 0.038986)))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle
