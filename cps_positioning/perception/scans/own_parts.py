"""The robot's own posts, masts and cables in a laser's plane, learnt from the scans.

A part is a run of returns that lies wholly inside the robot's outline, in a direction in which the laser has never seen
further, or that stays there while the robot moves. Anything else inside the outline is an obstacle that touches it.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.perception.scan import Scan

_SECTORS = 720
_SECTOR = math.tau / _SECTORS
_SLACK = 0.035  # m by which noise may put a part's return outside the outline
_JUMP = 0.06  # m between neighbouring ranges that parts two things
_SURE, _SEEN_THROUGH = 8.0, -3.0  # scans: the most evidence kept either way, and that which shows a sector to be open
_NO_RETURN = 0.25  # worth of a beam without a return as evidence of an open sector, since parts drop beams too
_AHEAD, _WIDEST_AHEAD = math.radians(30), math.radians(15)  # no robot hides more than this of the way that it drives
_CARRIED = 0.1  # m or rad of motion that count as one scan's evidence for a part that has been added


class OwnParts:
    """Those seen by one laser, on a robot that a circle of `radius` covers."""

    def __init__(self, radius: float) -> None:
        self._radius = float(radius)
        self._evidence = np.zeros(_SECTORS)
        self._anchor: tuple[float, float, float] | None = None

    def hidden(self, scan: Scan, ranges: Array, pose: Vector | None) -> Array:
        """Which beams end on the robot. `ranges` are the scan's, with +inf for no return and -inf for too near."""
        x, y = scan.mount.position[:2].tolist()
        first, step = scan.bearings()
        return _hidden(self._evidence, ranges, x, y, first, step, self._radius, self._has_moved(pose))

    def _has_moved(self, pose: Vector | None) -> bool:
        if pose is None:
            return False
        anchor = self._anchor
        moved = anchor is not None and max(math.dist(pose[:2], anchor[:2]), abs(wrap(pose[2] - anchor[2]))) > _CARRIED
        if moved or anchor is None:
            self._anchor = float(pose[0]), float(pose[1]), float(pose[2])
        return moved


@njit(cache=True)
def _enclosed(ranges: Array, distances: Array, first: float, step: float, radius: float) -> Array:
    """Which beams belong to a run of returns that could be a part. `distances` are from the robot's centre."""
    count, start = len(ranges), 0
    enclosed = np.zeros(count, np.bool_)
    while start < count:
        if ranges[start] == np.inf:
            start += 1
            continue
        last, total, size, furthest = start, 0.0, 0, 0.0
        for beam in range(start, count):
            if ranges[beam] < np.inf and abs(max(ranges[beam], 0.0) - max(ranges[last], 0.0)) < _JUMP:
                last, total, size, furthest = beam, total + distances[beam], size + 1, max(furthest, distances[beam])
            elif ranges[beam] < np.inf or beam - last > 2:
                break
        if total < radius * size and furthest < radius + _SLACK:
            ahead = 0.0
            for beam in range(start, last + 1):
                ahead += abs(step) * (math.cos(first + beam * step) > math.cos(_AHEAD))
            for beam in range(start, last + 1):
                enclosed[beam] = ahead <= _WIDEST_AHEAD
        start = last + 1
    return enclosed


@njit(cache=True)
def _hidden(
    evidence: Array, ranges: Array, x: float, y: float, first: float, step: float, radius: float, moved: bool
) -> Array:
    """Weighs this scan into the `evidence` for a part in each sector, and marks the beams that parts stop."""
    count, reach = len(ranges), math.sqrt(x * x + y * y) + radius + _SLACK
    distances, sectors, alive = np.full(count, np.inf), np.empty(count, np.int64), False
    for beam in range(count):
        bearing, length = first + beam * step, max(ranges[beam], 0.0)
        sectors[beam], alive = math.floor(bearing / _SECTOR + 0.5) % _SECTORS, alive or length < np.inf
        if length < reach:
            distances[beam] = math.hypot(x + length * math.cos(bearing), y + length * math.sin(bearing))
    enclosed = _enclosed(ranges, distances, first, step, radius)
    for beam in range(count if alive else 0):  # a laser that is still spinning up shows nothing either way
        known = evidence[sectors[beam]]
        if enclosed[beam]:
            evidence[sectors[beam]] = min(known + (moved or known > _SEEN_THROUGH), _SURE)
        elif distances[beam] > radius + _SLACK:
            evidence[sectors[beam]] = max(known - (1.0 if ranges[beam] < np.inf else _NO_RETURN), -_SURE)
    hidden, spread = np.zeros(count, np.bool_), 2 + int(abs(step) / _SECTOR)  # a sweep's bearings waver
    for beam in range(count):
        own = ranges[beam] == np.inf and evidence[sectors[beam]] > 0
        if distances[beam] <= radius + _SLACK:
            for sector in range(sectors[beam] - spread, sectors[beam] + spread + 1):
                own = own or evidence[sector % _SECTORS] > 0
        if own:
            for near in range(max(beam - 1, 0), min(beam + 2, count)):  # the next beam grazes the part
                hidden[near] = True
    return hidden
