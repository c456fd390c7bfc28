"""Shadow edges of a view: the corners past which someone could step into sight."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.view import View

SURFACE_TOLERANCE = 0.04  # m: how far a point may stray from a straight wall, along its sight line
WALL_LENGTH, WALL_BEAMS = 0.3, 48  # m of straight surface that make a wall, and the most lines searched for them
STRAIGHT = 0.025  # m
NOISY_WALL = 5  # a wall's direction shows only along this many times the scatter of its ranges
NEAREST_CORNER = 0.12  # m: anything closer is part of the robot


class Shadows(NamedTuple):
    """A view with its narrow gaps closed, and the edges that remain.

    `bearings` and `ranges` (n,) run past the seam of a closed view. Edge k is on line `beams[k]`; `sides[k]` is +1 when
    the shadow lies anticlockwise of it, else -1; and the edge runs on for `openings[k]` metres beyond the corner.
    """

    bearings: Array
    ranges: Array
    seen: Array
    beams: Array
    sides: Array
    openings: Array


def find_shadows(view: View, min_gap: float, reach: float) -> Shadows:
    """The edges within `reach` whose opening and whose way out are both at least `min_gap` wide."""
    pad = len(view.bearings) // 6 if view.closed else 0
    bearings, ranges, seen = _wrapped(view.bearings, without_unknown(view), view.seen, pad)
    _close_gaps(bearings, ranges, seen, min_gap, reach + 2.0)
    edges = _edges(bearings, ranges, pad, min_gap, min(reach, view.limit - min_gap), view.limit, view.blur)
    return Shadows(bearings, ranges, seen, *edges)


def without_unknown(view: View) -> Array:
    """The ranges, with 0 on the lines that see nothing, so that no corner is found beside those."""
    return np.where(view.seen > 0, view.ranges, 0.0)


@njit(cache=True)
def _wrapped(bearings: Array, ranges: Array, seen: Array, pad: int) -> tuple[Array, Array, Array]:
    """Copies that repeat `pad` lines from the other end at either end."""
    count = len(bearings)
    out = np.empty((3, count + 2 * pad))
    for i in range(count + 2 * pad):
        turns = -1 if i < pad else 1 if i >= count + pad else 0
        source = i - pad - turns * count
        out[0, i], out[1, i], out[2, i] = bearings[source] + turns * math.tau, ranges[source], seen[source]
    return out[0], out[1], out[2]


@njit(cache=True)
def _close_gaps(bearings: Array, ranges: Array, seen: Array, min_gap: float, reach: float) -> None:
    """Bridge, in place, lone missing beams and gaps too narrow to pass.

    A beam with no return in such a gap is more likely a dark patch than a slit, so it no longer counts as having seen.
    """
    count = len(ranges)
    for i in range(1, count - 1):
        beside = max(ranges[i - 1], ranges[i + 1])
        if ranges[i] == np.inf and beside < np.inf:
            ranges[i], seen[i] = beside, min(seen[i], beside)
    for i in range(count - 2):
        near = ranges[i]
        if not NEAREST_CORNER < near < reach or ranges[i + 1] < near + 0.5 * min_gap:
            continue
        widest = math.asin(min(min_gap / near, 0.7))
        for j in range(i + 2, count):
            turn = bearings[j] - bearings[i]
            if turn > widest:
                break
            if (ranges[j] - near) ** 2 + near * ranges[j] * turn * turn < min_gap * min_gap:
                bridge = max(near, ranges[j])
                for k in range(i + 1, j):
                    if ranges[k] == np.inf:
                        seen[k] = min(seen[k], bridge)
                    ranges[k] = min(ranges[k], bridge)
                break


@njit(cache=True)
def _continued(bearings: Array, ranges: Array, beam: int, side: int) -> float:
    """The range that the next line past `beam` would have if the straight surface under `beam` went on.

    A wall seen at a glancing angle makes large steps in range that hide nothing. Along a straight wall, 1 / range is
    a sinusoid of the bearing. Returns the beam's own range where three lines do not lie on one wall.
    """
    middle, first = beam + side, beam + 2 * side
    if not 0 <= first < len(ranges) or not NEAREST_CORNER < ranges[first] < ranges[middle] < ranges[beam]:
        return ranges[beam]
    span = math.sin(bearings[beam] - bearings[first])
    if abs(span) < 1e-9:
        return ranges[beam]
    inverse = np.empty(2)
    for k, line in enumerate((middle, beam - side)):
        near, far = math.sin(bearings[beam] - bearings[line]), math.sin(bearings[line] - bearings[first])
        inverse[k] = (near / ranges[first] + far / ranges[beam]) / span
    along = ranges[beam] - ranges[first]
    if abs(1 / inverse[0] - ranges[middle]) > SURFACE_TOLERANCE + 0.15 * along:
        return ranges[beam]
    return 1 / inverse[1] if inverse[1] > 1e-6 else np.inf


@njit(cache=True)
def _shallow(bearings: Array, ranges: Array, beam: int, side: int, min_gap: float, blur: float) -> bool:
    """Whether the shadow falls on a straight wall that passes less than `min_gap` behind the corner.

    Such is the shadow of a pilaster or a closed door's frame: long, but too thin for a person. So is a step that a
    camera's noise makes in a wall.
    """
    start = beam - side
    scatter = blur * ranges[start] ** 2 if ranges[start] < np.inf else 0.0
    x, y = np.empty(WALL_BEAMS), np.empty(WALL_BEAMS)  # x runs along the corner's sight line
    count, run, rise, length = 0, 0.0, 0.0, 0.0
    while count < 3 or length < WALL_LENGTH + NOISY_WALL * scatter:
        line = start - side * count
        if count == WALL_BEAMS or not 0 <= line < len(ranges) or ranges[line] == np.inf:
            break
        turn = bearings[line] - bearings[beam]
        x[count], y[count] = ranges[line] * math.cos(turn), ranges[line] * math.sin(turn)
        run, rise = x[count] - x[0], y[count] - y[0]
        count, length = count + 1, math.hypot(run, rise)
    if length < WALL_LENGTH:
        return False
    for k in range(1, count - 1):
        if abs((x[k] - x[0]) * rise - (y[k] - y[0]) * run) > (STRAIGHT + scatter) * length:
            return False
    return run > 0 and abs((ranges[beam] - x[0]) * rise + y[0] * run) < min_gap * length


@njit(cache=True)
def _edges(
    bearings: Array, ranges: Array, pad: int, min_gap: float, reach: float, limit: float, blur: float
) -> tuple[Array, Array, Array]:
    count = len(ranges)
    beams, sides, openings = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    found = 0
    for i in range(count - 1):
        beam, side = (i, -1) if ranges[i] < ranges[i + 1] else (i + 1, 1)
        near, far = ranges[beam], min(ranges[beam - side], limit)
        if far - near < min_gap or not (NEAREST_CORNER < near <= reach and pad <= beam < count - pad):
            continue
        expected = 1.5 * (_continued(bearings, ranges, beam, side) - near) + 0.5 * min_gap
        least = max(math.hypot(min_gap, blur * near * near), expected)
        if far - near >= least and not _shallow(bearings, ranges, beam, side, min_gap, blur):
            beams[found], sides[found], openings[found] = beam, side, far - near
            found += 1
    return beams[:found], sides[:found], openings[:found]
