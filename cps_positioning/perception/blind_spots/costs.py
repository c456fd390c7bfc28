"""What blind spots ask of a robot: a graded cost around each, and a speed from which it can stop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.raster import Raster, corner_around, to_cells
from cps_positioning.perception.blind_spots.model import BlindSpot, BlindSpotParameters

TOP_COST = 99  # the highest occupancy value that is not lethal; it stands for the thesis's 253
COST_STEPS = 8192


def cost_grid(spots: Sequence[BlindSpot], pose: Vector, parameters: BlindSpotParameters) -> Grid:
    """Eq 3.8 out to each spot's danger radius, from 0 to 99; where spots overlap, the higher cost.

    The square reaches `parameters.reach` each way from `pose`. It is aligned with the axes of the pose's frame and
    moves by whole cells, so that the cost of a place does not shimmer as the robot drives.
    """
    cell = parameters.resolution
    half = math.ceil(parameters.reach / cell)
    raster = Raster(np.zeros((2 * half, 2 * half), np.int8), cell, *corner_around(pose, cell, half))
    for spot in spots:
        costs = _costs(spot.radius, parameters.cost_decay)
        _stamp(raster.values, *to_cells(raster, *spot.position.tolist()), spot.radius / cell, costs)
    return Grid(raster.values, cell, (raster.left, raster.bottom, 0.0))


def safe_speed(
    spots: Sequence[BlindSpot], pose: Vector, parameters: BlindSpotParameters
) -> tuple[float, BlindSpot | None]:
    """The fastest forward speed at `pose`, and the spot that sets it (None at top speed).

    This is eq 3.7 solved for the speed, with a reaction time: closing on a hidden person, the robot must be able to
    stop a stride and a margin short of them. Within that distance it may still close at the creep speed.
    """
    speed, limiting = parameters.max_speed, None
    lag = parameters.deceleration * parameters.reaction_time
    for spot in spots:
        x, y = spot.position[0] - pose[0], spot.position[1] - pose[1]
        distance, ahead = math.hypot(x, y), x * math.cos(pose[2]) + y * math.sin(pose[2])
        room = max(distance - parameters.stride - parameters.margin, 0.0)
        closing = max(math.sqrt(lag * lag + 2 * parameters.deceleration * room) - lag, parameters.creep_speed)
        if closing * distance < speed * ahead:
            speed, limiting = float(closing * distance / ahead), spot
    return speed, limiting


@lru_cache(maxsize=16)
def _costs(radius: float, decay: float) -> Array:
    """Eq 3.8 at even steps of the squared distance up to `radius`, then a zero."""
    distances = radius * np.sqrt((np.arange(COST_STEPS) + 0.5) / COST_STEPS)
    return np.append(np.rint(TOP_COST * np.exp(-decay * distances)), 0).astype(np.int8)


@njit(cache=True, fastmath=True)
def _stamp(values: Array, y: float, x: float, radius: float, costs: Array) -> None:
    """Raise `values` to the cost around (x, y). All lengths are in cells."""
    scale = COST_STEPS / (radius * radius)
    first, last = max(int(x - radius), 0), min(int(x + radius) + 1, values.shape[1])
    for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, values.shape[0])):
        across, line = (row + 0.5 - y) ** 2, values[row]
        for column in range(first, last):
            step = min((across + (column + 0.5 - x) ** 2) * scale, COST_STEPS)
            line[np.uint32(column)] = max(line[np.uint32(column)], costs[np.uint32(step)])
