"""Veiling points: a beam that grazes an edge reports a range between the two surfaces, where nothing is."""

from __future__ import annotations

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array

_EDGE = 0.15  # m between two surfaces, below which a point between them does no harm
_NOISE, _NOISE_SHARE = 0.03, 0.01  # m, and share of the range, by which a point may stand off its surface
_BEND = 0.3  # share of the step in range by which a surface may depart from a straight line
_BRIDGED = 2  # beams without a return across which two returns still count as neighbours


@njit(cache=True)
def _continues(ranges: Array, first: int, second: int, beam: int, noise: float) -> bool:
    """Whether `beam` ends on the straight surface under two others. Along one, 1 / range is nearly linear."""
    if abs(second - first) > _BRIDGED + 1:
        return False
    inverse = 1 / ranges[second] + (1 / ranges[second] - 1 / ranges[first]) * (beam - second) / (second - first)
    return inverse > 0 and abs(1 / inverse - ranges[beam]) < noise + _BEND * abs(ranges[beam] - ranges[second])


@njit(cache=True)
def find_veiling(ranges: Array) -> Array:
    """Which beams end between a nearer and a farther neighbour, and on the surface of neither.

    A thin leg is nearer than both its neighbours, and a wall seen at a glancing angle is straight, so both stay.
    """
    veiled, beams, size = np.zeros(len(ranges), np.bool_), np.empty(len(ranges), np.int64), 0
    for beam in range(len(ranges)):
        if 0 < ranges[beam] < np.inf:
            beams[size], size = beam, size + 1
    for k in range(1, size - 1):
        before, beam, after = beams[k - 1], beams[k], beams[k + 1]
        rise, further = ranges[beam] - ranges[before], ranges[after] - ranges[beam]
        noise = _NOISE + _NOISE_SHARE * ranges[beam]
        between = rise * further > 0 and min(abs(rise), abs(further)) > noise and abs(rise + further) > _EDGE
        if between and max(beam - before, after - beam) <= _BRIDGED + 1:
            veiled[beam] = True
            for way in (-1, 1):
                if 0 <= k + 3 * way < size:
                    third, second, first = beams[k + 3 * way], beams[k + 2 * way], beams[k + way]
                    if _continues(ranges, second, first, beam, noise) and _continues(
                        ranges, third, second, first, noise
                    ):
                        veiled[beam] = False
    return veiled
