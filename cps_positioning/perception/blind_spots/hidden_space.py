"""Where a person could be without having been seen.

A square of cells follows the robot. A cell stands for a person's centre, and is ruled out whenever any part of a
person standing there would be in view. Once hidden again, it stays ruled out until someone could have walked in from
a cell that is not.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.raster import Raster, cell_centre, to_cells
from cps_positioning.perception.blind_spots.model import BlindSpotParameters, Sighting
from cps_positioning.perception.blind_spots.shadows import Shadows
from cps_positioning.perception.blind_spots.view import quick_bearing

CELL = 0.1  # m
SECTORS = 720
SECTOR = math.tau / SECTORS
BODY = 0.35  # m: nobody's centre is closer to a sensor than this
DEEPEST = 1.5  # m: a place further behind its corner gives warning enough
WIDEST = 0.45  # m: how much further than the shadow's very edge a place is looked for, sideways
LONG_AGO = -1e9  # s
BORDER, RECENTRE = 1.0, 0.5  # m of cells beyond the reach, and from the middle at which the square moves
DIAGONAL = 1.414  # cells
RULED_OUT, EARLIEST = range(2)
PLACE = np.dtype([(name, float, 2) for name in ("corner", "position", "direction")] + [("opening", float)])


class HiddenSpace:
    """Memory of what has been seen empty, in the continuous frame of the robot's pose."""

    def __init__(self, parameters: BlindSpotParameters) -> None:
        self._parameters = parameters
        self._half = math.ceil((parameters.reach + BORDER) / CELL)
        # Per cell: when it was last ruled out, and the earliest time at which someone could stand in it.
        self._times = np.full((2, 2 * self._half, 2 * self._half), LONG_AGO)
        self._first = (0, 0)  # column and row, counted from the frame's origin, of the square's first cell

    def update(self, time: float, origin: Vector, shadows: Shadows) -> list[Sighting]:
        """Take in a view from `origin`, and give the nearest place for a person behind each of its edges."""
        parameters, x, y = self._parameters, float(origin[0]), float(origin[1])
        self._follow(x, y)
        earliest = self._earliest_from(x, y)
        clear = _clear_ranges(shadows.bearings, shadows.seen, parameters.min_gap / 2)
        _rule_out(earliest, self._times[RULED_OUT], clear, time)
        _walk_in(self._times, time, CELL / parameters.walking_speed, parameters.memory)
        rows = _places(shadows, clear, earliest, time, parameters.shoulder_width / 2)
        corners, positions = rows["corner"] + (x, y), rows["position"] + (x, y)
        return list(map(Sighting, corners, positions, rows["direction"], rows["opening"].tolist()))

    def may_hold(self, point: Vector, time: float) -> bool:
        """Whether someone could be standing at a point."""
        return bool(_earliest(self._earliest_from(0.0, 0.0), point[0], point[1]) <= time)

    def _earliest_from(self, x: float, y: float) -> Raster:
        """The EARLIEST times, in a frame whose origin is at (x, y)."""
        return Raster(self._times[EARLIEST], CELL, self._first[0] * CELL - x, self._first[1] * CELL - y)

    def _follow(self, x: float, y: float) -> None:
        """Move the square once the sensor has left its middle. Cells that come in were never seen."""
        first = (round(x / CELL) - self._half, round(y / CELL) - self._half)
        shift = (first[1] - self._first[1], first[0] - self._first[0])
        if max(map(abs, shift)) * CELL < RECENTRE:
            return
        size, moved = 2 * self._half, np.full_like(self._times, LONG_AGO)
        if max(map(abs, shift)) < size:
            old = [slice(max(step, 0), size + min(step, 0)) for step in shift]
            new = [slice(max(-step, 0), size + min(-step, 0)) for step in shift]
            moved[:, new[0], new[1]] = self._times[:, old[0], old[1]]
        self._times, self._first = moved, first


@njit(cache=True, fastmath=True)
def _clear_ranges(bearings: Array, seen: Array, radius: float) -> Array:
    """Per sector from -pi, the range beyond which a disc of `radius` is wholly out of sight.

    A sight line at angle a from the disc's centre misses it if it ends in front of it, or if range > radius / sin(a).
    """
    window = int(math.asin(min(radius / BODY, 1.0)) / SECTOR)
    ahead = np.zeros(SECTORS + 2 * window, np.float32)
    for i in range(len(bearings)):
        start = math.floor((bearings[i] + math.pi) / SECTOR)
        stop = math.floor((bearings[min(i + 1, len(bearings) - 1)] + math.pi) / SECTOR)
        for sector in range(start, max(stop, start + 1)):
            far = seen[i] if sector == start else min(seen[i], seen[i + 1])
            slot = window + sector % SECTORS
            ahead[slot] = max(ahead[slot], min(far, 1e3) + radius)
    for k in range(window):
        ahead[k], ahead[SECTORS + window + k] = ahead[SECTORS + k], ahead[window + k]
    clear = np.full(SECTORS, BODY, np.float32)
    for k in range(window + 1):
        passes = np.float32(radius / math.sin(max(k, 1e-3) * SECTOR))
        before, after = ahead[window - k : window - k + SECTORS], ahead[window + k : window + k + SECTORS]
        for sector in range(SECTORS):
            clear[sector] = max(clear[sector], min(max(before[sector], after[sector]), passes))
    return clear


@njit(cache=True, fastmath=True, error_model="numpy")
def _rule_out(earliest: Raster, ruled_out: Array, clear: Array, now: float) -> None:
    """Stamp the cells in which a person would be in view. The sensor is at the origin."""
    size = len(ruled_out)
    sectors, squares = np.empty(size, np.int32), np.empty(size, np.float32)
    for row in range(size):
        for column in range(size):
            x, y = cell_centre(earliest, row, column)
            sector = np.int32((quick_bearing(y, x) + math.pi) * (1 / SECTOR))
            sectors[column] = min(sector, SECTORS - 1)  # type: ignore[call-overload]
            squares[column] = x * x + y * y
        for column in range(size):
            far = clear[np.uint32(sectors[column])]
            if squares[column] < far * far:
                ruled_out[row, column], earliest.values[row, column] = now, -LONG_AGO + now


@njit(cache=True)
def _walk_in(times: Array, now: float, crossing: float, memory: float) -> None:
    """Let hidden people advance, `crossing` seconds a cell, by a sweep each way through the cells ruled out before."""
    ruled_out, earliest = times[RULED_OUT], times[EARLIEST]
    size = len(earliest)
    rows, columns = np.empty(size * size, np.int32), np.empty(size * size, np.int32)
    count = 0
    for row in range(size):
        for column in range(size):
            if earliest[row, column] > now and ruled_out[row, column] < now:
                inner = 0 < row < size - 1 and 0 < column < size - 1  # anyone may be just outside the square
                earliest[row, column] = ruled_out[row, column] + inner * memory
                if inner:
                    rows[count], columns[count] = row, column
                    count += 1
    for step in range(2 * count):
        k, way = (step, -1) if step < count else (2 * count - 1 - step, 1)
        row, column = rows[k], columns[k]
        straight = min(earliest[row + way, column], earliest[row, column + way]) + crossing
        slanted = min(earliest[row + way, column - 1], earliest[row + way, column + 1]) + DIAGONAL * crossing
        earliest[row, column] = min(earliest[row, column], max(min(straight, slanted), ruled_out[row, column]))


@njit(cache=True)
def _earliest(raster: Raster, x: float, y: float) -> float:
    """The least value of the four cells around a point."""
    up, across = to_cells(raster, x, y)
    row, column, earliest = math.floor(up - 0.5), math.floor(across - 0.5), raster.values
    if not (0 <= row < len(earliest) - 1 and 0 <= column < len(earliest) - 1):
        return LONG_AGO
    lower, upper = earliest[row], earliest[row + 1]
    return min(lower[column], lower[column + 1], upper[column], upper[column + 1])


@njit(cache=True)
def _places(shadows: Shadows, clear: Array, earliest: Raster, now: float, radius: float) -> Array:
    """PLACEs, relative to the sensor, for the edges that can hide someone."""
    bearings, ranges, openings = shadows.bearings, shadows.ranges, shadows.openings
    rows, found = np.empty(len(openings), PLACE), 0
    for k, beam in enumerate(shadows.beams):
        side, place = shadows.sides[k], rows[found]
        cos, sin, best = math.cos(bearings[beam]), math.sin(bearings[beam]), np.inf
        along = radius
        while along <= max(min(openings[k] - radius, DEEPEST), radius) and along * along < best:
            forward, aside, line = ranges[beam] + along, radius, beam
            while aside <= radius + WIDEST and along * along + aside * aside < best:
                turn, far = math.atan2(aside, forward), math.hypot(aside, forward)
                # The place must lie in this corner's own shadow, not across open floor in another's.
                while 0 <= line < len(ranges) and abs(bearings[line] - bearings[beam]) < turn and ranges[line] < far:
                    line += side
                if 0 <= line < len(ranges) and abs(bearings[line] - bearings[beam]) < turn:
                    break
                x, y = forward * cos - side * aside * sin, forward * sin + side * aside * cos
                sector = math.floor((bearings[beam] + side * turn + math.pi) / SECTOR) % SECTORS
                if far >= clear[sector] and _earliest(earliest, x, y) <= now:
                    best = along * along + aside * aside
                    place.position[0], place.position[1] = x, y
                aside += CELL / 2
            along += CELL / 2
        if best < np.inf:
            place.corner[0], place.corner[1] = ranges[beam] * cos, ranges[beam] * sin
            place.direction[0], place.direction[1], place.opening = side * sin, -side * cos, openings[k]
            found += 1
    return rows[:found]
