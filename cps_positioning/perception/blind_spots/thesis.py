"""The detectors of Kobayashi's thesis, chapter 3, as published. Everything here is in the base frame."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.model import BlindSpotParameters, Sighting
from cps_positioning.perception.blind_spots.shadows import NEAREST_CORNER, without_unknown
from cps_positioning.perception.blind_spots.view import View

STEEPEST = math.tan(math.radians(60))  # eq 3.3 diverges towards 90 degrees


def danger_centre(corner: Array, side: int, shoulder_width: float) -> Array:
    """Eq 3.3: the corner, shifted in y by shoulder_width * tan(bearing).

    The shadow lies anticlockwise of the corner for `side` +1 and clockwise for -1. The thesis draws it on the outer
    side only. On the inner side the shift would land on open floor, so the centre stays on the corner.
    """
    outward = side * corner[0] * corner[1] > 0
    tangent = min(abs(corner[1]) / max(abs(corner[0]), 1e-9), STEEPEST)
    return np.array([corner[0], corner[1] + math.copysign(outward * shoulder_width * tangent, corner[1])])


def range_jumps(view: View, parameters: BlindSpotParameters) -> list[Sighting]:
    """A blind spot at the nearer point of every step in range that exceeds the threshold (section 3.3.3)."""
    ranges, count = without_unknown(view), len(view.ranges)
    lone = np.isinf(ranges) & np.isfinite(beside := np.maximum(np.roll(ranges, 1), np.roll(ranges, -1)))
    ranges[lone] = beside[lone]
    ranges = np.minimum(ranges, view.limit)
    steps = (np.roll(ranges, -1) - ranges)[: count if view.closed else count - 1]
    sightings = []
    for first in np.flatnonzero(np.abs(steps) > parameters.jump):
        beam, side = (first, -1) if steps[first] > 0 else ((first + 1) % count, 1)
        if NEAREST_CORNER < ranges[beam] <= parameters.reach:
            sight = np.array([math.cos(view.bearings[beam]), math.sin(view.bearings[beam])])
            sightings.append(_sighting(view.origin + ranges[beam] * sight, side, abs(steps[first]), parameters))
    return sightings


def cluster_ends(points: Array, clusters: Array, parameters: BlindSpotParameters) -> list[Sighting]:
    """Eq 3.10 for the nearest cluster on either hand: its greatest x and middle y. `clusters` (n,) labels `points`."""
    nearest: dict[int, tuple[float, Array]] = {}
    for label in np.unique(clusters):
        members = points[clusters == label]
        corner = np.array([members[:, 0].max(), (members[:, 1].max() + members[:, 1].min()) / 2])
        side, distance = (1 if corner[1] >= 0 else -1), float(np.hypot(*members.T).min())
        if side not in nearest or distance < nearest[side][0]:
            nearest[side] = distance, corner
    within = {side: corner for side, (_, corner) in nearest.items() if math.hypot(*corner) <= parameters.reach}
    return [_sighting(corner, side, 0.0, parameters) for side, corner in within.items()]


def _sighting(corner: Array, side: int, opening: float, parameters: BlindSpotParameters) -> Sighting:
    direction = side * np.array([corner[1], -corner[0]]) / max(math.hypot(*corner), 1e-9)
    return Sighting(corner, danger_centre(corner, side, parameters.shoulder_width), direction, float(opening))
