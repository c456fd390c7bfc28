"""The last few seconds of scans: what they saw empty, what they saw standing, and how well they agree.

Odometry slips, stamps are late and a sweep takes time, so successive scans do not lie on each other. Each new scan is
therefore matched to the last on its straight stretches, and the past is moved to fit it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.view import quick_bearing
from cps_positioning.perception.scan import Sweep

TIME, X, Y, FIRST, STEP = range(5)
HIDDEN, OCCUPIED, EMPTY = range(3)

_KEPT, _SPACING = 32, 0.07  # sweeps, and the least seconds between them
_LAGS = (0.05, 0.15, 0.27, 0.45, 0.75, 1.1, 1.55, 2.2)  # s; short lags show walkers, long ones creepers
_MATCHED = 120  # beams
_STRAIGHT = 0.2  # m to either side of a point, over which no person is flat


class History(NamedTuple):
    """A ring of sweeps. Rows of `heads` are TIME, X, Y, FIRST and STEP; unused ones have the time -inf.

    `doubt` holds the errors, in radians and metres, that matching has lately had to correct.
    """

    heads: Array
    ranges: Array
    free: Array
    doubt: Array


def new_history(beams: int) -> History:
    """With room for a few more beams, since some drivers give a different number in every scan."""
    beams += beams // 8
    return History(np.full((_KEPT, 5), -np.inf), np.zeros((_KEPT, beams)), np.zeros((_KEPT, beams)), np.zeros(2))


@njit(cache=True)
def _latest(history: History, before: float) -> int:
    """The row of the latest sweep not later than a time, or -1."""
    row, time = -1, -np.inf
    for i in range(_KEPT):
        if time < history.heads[i, TIME] <= before:
            row, time = i, history.heads[i, TIME]
    return row


@njit(cache=True)
def remember(history: History, sweep: Sweep) -> None:
    last = _latest(history, np.inf)
    if last < 0 or sweep.time - history.heads[last, TIME] >= _SPACING:
        row = (last + 1) % _KEPT
        for column, value in enumerate((sweep.time, sweep.x, sweep.y, sweep.first, sweep.step)):
            history.heads[row, column] = value
        for beam in range(history.ranges.shape[1]):
            swept = beam < len(sweep.ranges)
            history.ranges[row, beam] = sweep.ranges[beam] if swept else np.inf
            history.free[row, beam] = sweep.free[beam] if swept else 0.0


@njit(cache=True)
def earlier_rows(history: History, time: float) -> Array:
    """The sweeps to compare with one taken at `time`, latest first."""
    rows, size = np.empty(len(_LAGS), np.int64), 0
    for lag in _LAGS:
        row = _latest(history, time - lag)
        if row >= 0 and (size == 0 or rows[size - 1] != row):
            rows[size], size = row, size + 1
    return rows[:size]


@njit(cache=True, inline="always")
def beam_at(first: float, step: float, dx: float, dy: float) -> int:
    """The beam nearest a direction; the number of beams or more if that is out of view."""
    turns = (quick_bearing(dy, dx) - first + step / 2) * (1 / math.tau)
    return int((turns - math.floor(turns)) * math.tau / step)


@njit(cache=True, inline="always")
def judge_place(
    ranges: Array, free: Array, row: int, beam: int, step: float, distance: float, turn: float, shift: float
) -> int:
    """What a sweep saw at a distance along a beam, allowing for noise and for a `turn` and `shift` of its pose."""
    if beam >= ranges.shape[1]:
        return HIDDEN
    depth = 0.05 + 0.01 * distance + shift
    spread = int((min(0.02 / max(distance, 0.05), 0.3) + 0.01 + turn) / step)
    verdict = EMPTY
    for i in range(max(beam - spread, 0), min(beam + spread + 1, ranges.shape[1])):
        if abs(ranges[row, i] - distance) < depth:
            return OCCUPIED
        if free[row, i] < distance + depth:
            verdict = HIDDEN
    return verdict


@njit(cache=True)
def flats(sweep: Sweep, most: int, growth: float) -> Array:
    """Rows of beam, place relative to the sensor, and normal, for at most `most` returns on straight stretches.

    A stretch is longer and rougher by the share `growth` for each metre of range, for lasers whose noise grows so.
    """
    count, points = len(sweep.ranges), sweep.points
    stride = 1 + count // most
    rows, size = np.empty((count // stride + 1, 5)), 0
    for beam in range(0, count, stride):
        if sweep.ranges[beam] == np.inf:
            continue
        scale = 1 + growth * sweep.ranges[beam]
        half = max(int(min(scale * _STRAIGHT / sweep.ranges[beam], 0.4) / sweep.step), 2)
        low, high = beam - half, beam + half
        if low < 0 or high >= count or max(sweep.ranges[low], sweep.ranges[high]) == np.inf:
            continue
        along_x, along_y = points[high, 0] - points[low, 0], points[high, 1] - points[low, 1]
        length = math.sqrt(along_x**2 + along_y**2) + 1e-9
        straight = 1.5 * _STRAIGHT < length < 10 * _STRAIGHT * scale
        for i in (beam - half // 2, beam, beam + half // 2):
            off = (points[i, 0] - points[low, 0]) * along_y - (points[i, 1] - points[low, 1]) * along_x
            straight = straight and sweep.ranges[i] < np.inf and abs(off) < 0.025 * scale * length
        if straight:
            rows[size, 0], rows[size, 1], rows[size, 2] = beam, points[beam, 0] - sweep.x, points[beam, 1] - sweep.y
            rows[size, 3], rows[size, 4] = along_y / length, -along_x / length
            size += 1
    return rows[:size]


@njit(cache=True)
def match(history: History, sweep: Sweep) -> Array:
    """Moves the past onto `sweep`, if enough wall says so. Returns the shift in x and y, the turn and the stretch.

    The turn is about the sensor. The stretch is the further turn of the last beam against the first, by which sweeps
    differ when the robot's turn rate changes. They are found by point-to-line matching with a shrinking gate.
    """
    last, walls, count = _latest(history, np.inf), flats(sweep, _MATCHED, 0.0), len(sweep.ranges)
    change, slopes = np.zeros(4), np.empty(4)
    if last < 0:
        return change
    head, ranges = history.heads[last], history.ranges[last]
    fading = math.exp(-(sweep.time - head[TIME]) / 3)
    history.doubt[0], history.doubt[1] = fading * history.doubt[0], fading * history.doubt[1]
    gain, agreeing = 0.0, 0.0
    for gate in (0.25, 0.12, 0.06, 0.04, 0.03):
        normal, gain, agreeing = np.zeros((4, 5)), 0.0, 0.0
        for axis, prior in enumerate((0.03, 0.03, 0.05, 0.03)):
            normal[axis, axis] = (0.02 / prior) ** 2
            normal[axis, 4] = -normal[axis, axis] * change[axis]
        first, step = head[FIRST] + change[2] - change[3] / 2, head[STEP] + change[3] / count
        x, y = head[X] + change[0] - sweep.x, head[Y] + change[1] - sweep.y
        for i in range(len(walls)):
            beam = beam_at(first, step, walls[i, 1] - x, walls[i, 2] - y)
            if beam >= len(ranges) or ranges[beam] == np.inf:
                continue
            dx, dy = ranges[beam] * math.cos(first + beam * step), ranges[beam] * math.sin(first + beam * step)
            error = (walls[i, 1] - x - dx) * walls[i, 3] + (walls[i, 2] - y - dy) * walls[i, 4]
            weight = 1 / (1 + (error / gate) ** 2) ** 2
            slopes[0], slopes[1], slopes[2] = walls[i, 3], walls[i, 4], dx * walls[i, 4] - dy * walls[i, 3]
            slopes[3] = slopes[2] * (beam / count - 0.5)
            for row in range(4):
                for column in range(4):
                    normal[row, column] += weight * slopes[row] * slopes[column]
                normal[row, 4] += weight * slopes[row] * error
            moved = slopes[0] * change[0] + slopes[1] * change[1] + slopes[2] * change[2] + slopes[3] * change[3]
            agreeing, gain = agreeing + weight, gain + weight * moved * moved
        for pivot in range(4):  # Gauss-Jordan; numpy.linalg takes seconds to compile
            for row in range(4):
                share = normal[row, pivot] / normal[pivot, pivot] * (row != pivot)
                for column in range(5):
                    normal[row, column] -= share * normal[pivot, column]
        for axis in range(4):
            change[axis] += normal[axis, 4] / normal[axis, axis]
    if agreeing < 8 or gain < 20 * 0.014**2:  # too little wall, or nothing that noise would not explain
        return np.zeros(4)
    history.doubt[0] = max(history.doubt[0], 0.5 * (abs(change[2]) + abs(change[3]) / 2))
    history.doubt[1] = max(history.doubt[1], math.sqrt(change[0] ** 2 + change[1] ** 2))
    pivot_x, pivot_y = head[X], head[Y]
    for row in range(_KEPT):
        old = history.heads[row]
        if old[TIME] > -np.inf:
            dx, dy = old[X] - pivot_x, old[Y] - pivot_y
            old[X], old[Y] = old[X] + change[0] - change[2] * dy, old[Y] + change[1] + change[2] * dx
            old[FIRST], old[STEP] = old[FIRST] + change[2] - change[3] / 2, old[STEP] + change[3] / count
    return change
